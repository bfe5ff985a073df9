"""Computing the bounds and best-known throughputs that the suites ship with."""

from typing import Any

from baselines.methods import Method
from baselines.studies.evaluation import evaluate
from wdm_gym.suites import Known, SuiteValues, draw_suite

# Runs of search and their moves: counts rather than seconds, so that the values repeat. Others are solved exactly.
_SEARCHES = {"paper-grid-v1": (2, 400_000), "hard-v1": (2, 400_000), "large-v1": (1, 100_000), "mesh-v1": (1, 200_000)}
_SEARCHES |= {"realistic-v1": (2, 120_000)}


def recompute(suite: str, **running: Any) -> SuiteValues:
    """`running` goes to `evaluate`."""
    methods = {"exact": Method("exact")}
    if suite in _SEARCHES:
        runs, moves = _SEARCHES[suite]
        methods = {f"seed {seed}": Method("search", seed, iterations=moves) for seed in range(runs)}
    report, entries = evaluate(methods, draw_suite(suite), **running), []
    for results in zip(*report.by_method().values(), strict=True):
        best = max(results, key=lambda result: result.throughput or 0)
        if report.failures or best.throughput is None or best.paper_bound is None or best.tight_bound is None:
            raise RuntimeError("; ".join(report.failures))
        values = best.paper_bound, best.tight_bound, best.throughput
        proven = best.throughput in (best.tight_bound, best.upper_bound)
        entries.append(Known(best.instance, report.checksums[best.instance], *values, proven))
    return SuiteValues(suite, entries)
