"""Running solvers on the same instances, checking their plans, and reporting. `baselines.evaluate` is the way in."""
