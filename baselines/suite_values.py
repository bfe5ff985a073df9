"""Computing the bounds and best-known throughputs that the suites ship with."""

from typing import Any

from baselines.evaluation import evaluate
from baselines.methods import Method
from wdm_gym.suites import Known, SuiteValues, draw_suite

# Counts of moves rather than seconds, so that the values repeat. The small suite is solved exactly.
_MOVES = {"paper-grid-v1": 400_000, "hard-v1": 400_000, "large-v1": 100_000}


def recompute(suite: str, **running: Any) -> SuiteValues:
    """`running` goes to `evaluate`."""
    instances = draw_suite(suite)
    method = Method("search", iterations=_MOVES[suite]) if suite in _MOVES else Method("exact")
    report = evaluate({"best": method}, instances, **running)
    entries = []
    for result in report.results:
        if result.throughput is None or result.paper_bound is None or result.tight_bound is None:
            raise RuntimeError("; ".join(report.failures))
        proven = result.throughput in (result.tight_bound, result.upper_bound)
        values = result.paper_bound, result.tight_bound, result.throughput
        entries.append(Known(result.instance, report.checksums[result.instance], *values, proven))
    return SuiteValues(suite, entries)
