"""The figures of docs/results.md: python -m benchmarks.quality [grid] [sizes] [hard] [time] [exact] [bounds].

Each result is kept in runs/quality/ as it arrives; delete that folder after changing a method.
"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import agents
import baselines
import wdm_gym
from agents.solver import AgentSolver
from baselines.methods import PAPER_METHODS, Method
from baselines.studies.evaluation import draw_test_instances
from benchmarks.bound_with_cuts import bound_with_cuts
from wdm_gym.evaluation.charts import STYLES
from wdm_gym.evaluation.estimates import estimate, format_estimate
from wdm_gym.evaluation.report import Report
from wdm_gym.evaluation.table import format_table
from wdm_gym.files.storage import write_atomic
from wdm_gym.pictures.files import figure_bytes
from wdm_gym.suites import PAPER_GRID

OUT = Path("runs/quality")
RIVALS = ("ilp-relaxed/short-first", "priced-greedy", "lp-greedy")


def _run(methods: list[Any], instances: Any, **options: Any) -> Report:
    report = baselines.evaluate(methods, instances, store=OUT / "store", **options)
    if report.failures:
        raise SystemExit("\n".join(report.failures))
    return report


def _against_rivals(groups: Mapping[str, Mapping[str, wdm_gym.Instance]]) -> str:
    """Shares of the paper's LP bound, and on how many instances the agent is level with ilp-relaxed or ahead."""
    rows = []
    for name, instances in groups.items():
        report = _run([*RIVALS, {"agent": agents.load()}], instances, bounds=["paper"])
        shares = [format_estimate(row.share_of_paper_bound, ".1f", 100) for row in report.summary().values()]
        pairs = zip(report.by_method()["agent"], report.by_method()[RIVALS[0]], strict=True)
        level = sum((ours.throughput or 0) >= (theirs.throughput or 0) for ours, theirs in pairs)
        rows.append([name, *shares, f"{level} of {len(instances)}"])
    return format_table(["% of the paper's LP bound", *RIVALS, "agent", "agent no worse"], rows)


def grid() -> str:
    """Every method on the suite; then the agent against its rivals, setting by setting, on five instances each."""
    report = _run([*PAPER_METHODS, "random", *RIVALS[1:], {"agent": agents.load()}, "search"], "paper-grid-v1")
    lowest = {name: min(each.share("tight") or 0 for each in results) for name, results in report.by_method().items()}
    lines = [
        str(report),
        "",
        format_table(["method", "lowest % of tight"], [[n, f"{100 * v:.1f}"] for n, v in lowest.items()]),
    ]
    instances: dict[str, wdm_gym.Instance] = {}
    for index, (wavelengths, transceivers) in enumerate(PAPER_GRID):
        instances |= draw_test_instances(5, 1000 + 5 * index, wavelengths=wavelengths, transceivers=transceivers)
    results = _run([*RIVALS, {"agent": agents.load()}], instances, bounds=[]).by_method()
    carried = {name: np.array([each.throughput for each in own]).reshape(-1, 5) for name, own in results.items()}
    rows = []
    for rival in RIVALS:
        lead = 100 * (carried["agent"] / carried[rival] - 1)
        ahead = (carried["agent"].sum(axis=1) > carried[rival].sum(axis=1)).sum()
        rows.append(
            [rival, format_estimate(estimate(lead.ravel()), "+.2f"), f"{ahead} of 52", f"{(lead > 0).sum()} of 260"]
        )
    return "\n".join([*lines, "", format_table(["agent against", "gain %", "settings ahead", "instances ahead"], rows)])


def sizes() -> str:
    """Wavelengths and transceivers are drawn around the paper's, scaled to the ring."""
    groups = {}
    for nodes, count in ((6, 40), (8, 20), (10, 20), (12, 20), (20, 10), (24, 10), (32, 6), (50, 4)):
        scale = nodes / 16
        wavelengths, transceivers = (
            (max(1, round(4 * scale**2)), round(15 * scale**2)),
            (round(7 * scale), round(13 * scale)),
        )
        instances = draw_test_instances(count, nodes=nodes, wavelengths=wavelengths, transceivers=transceivers)
        groups[f"{nodes} nodes, W {wavelengths[0]}-{wavelengths[1]}, T {transceivers[0]}-{transceivers[1]}"] = instances
    return _against_rivals(groups)


def hard() -> str:
    ring: dict[str, Any] = {"wavelengths": (5, 15), "transceivers": (8, 13)}
    kinds = [kind for kind in wdm_gym.traffic.TRAFFIC if kind != "paper"]
    few: dict[str, Any] = {"wavelengths": (1, 4), "transceivers": (2, 6)}  # or else all of the thin traffic fits
    rings = {kind: few if kind in ("light", "sparse") else ring for kind in kinds}
    return _against_rivals({kind: draw_test_instances(20, traffic=kind, **rings[kind]) for kind in kinds})


def time() -> str:
    """Quality against time on every fourth instance of the paper grid, drawn to runs/quality/."""
    agent, limits = agents.load(), (0.1, 0.25, 0.5, 1, 2)
    series: dict[str, dict[str, Any]] = {
        **{name: {"": Method(name, router="short-first")} for name in (*PAPER_METHODS, "random", *RIVALS[1:])},
        "agent": {f" x{samples}": AgentSolver(agent, samples=samples) for samples in (1, 8, 32)},
        "search": {f" {limit} s": Method("search", time_limit=limit) for limit in limits},
        "agent-search": {f" {limit} s": AgentSolver(agent, True, time_limit=limit) for limit in limits[1:]},
    }
    solvers = {name + label: solver for name, points in series.items() for label, solver in points.items()}
    report = _run([solvers], dict(list(wdm_gym.load_suite("paper-grid-v1").items())[::4]), baseline="search 2 s")
    summary, figure = report.summary(), Figure(figsize=(10, 4.4), layout="constrained")
    whole, top = figure.subplots(1, 2)
    for (name, points), (colour, marker) in zip(
        series.items(), [*STYLES[::-1], ("black", "X"), ("#882255", "<")], strict=True
    ):
        rows = [summary[name + label] for label in points]
        share, interval = 100 * np.array([row.share_of_tight_bound for row in rows], dtype=float).T
        for axes in (whole, top):
            axes.errorbar([row.seconds.mean for row in rows], share, interval, color=colour, marker=marker, label=name)
    for axes in (whole, top):
        axes.set(xscale="log", xlabel="seconds on one core", ylabel="% of the tight bound")
        axes.grid(alpha=0.3)
    top.set(ylim=(97, 100), xlim=(0.02, 3), title="closer up; agent with 1, 8 and 32 samples")
    whole.legend(loc="lower right", fontsize=9)
    write_atomic(OUT / "quality-against-time.png", figure_bytes(figure, "png"))
    return str(report)


def exact() -> str:
    """Search for 2 s against `exact` for 60 s, and against the same ILP without the plan that `exact` starts from."""
    from baselines.exact import exact as solve_exactly

    suite = wdm_gym.load_suite("paper-grid-v1")
    instances = {name: suite[name] for name in ("paper-n16-w5-t10", "paper-n16-w10-t12", "paper-n16-w15-t8")}
    solvers = {"exact": Method("exact", time_limit=60), "ILP alone": lambda each: solve_exactly(each, 0, 60, None)}
    results = _run(["search", solvers], instances).by_method()
    rows = [
        [
            first.instance,
            *(f"{each.throughput} in {each.seconds:.0f} s" for each in (first, *rest)),
            rest[0].upper_bound,
        ]
        for first, *rest in zip(*results.values(), strict=True)
    ]
    return format_table(["instance", *results, "proven bound"], rows)


def bounds() -> str:
    """The three bounds where transceivers are few, beside the best plan known."""
    rows = []
    for suite, names in (
        ("paper-grid-v1", ("paper-n16-w10-t12", "paper-n16-w13-t8", "paper-n16-w15-t8", "paper-n16-w15-t9")),
        ("hard-v1", ("tight-delay-n16-w13-t9", "uneven-n16-w13-t9", "hubs-n16-w13-t9")),
    ):
        instances, known = wdm_gym.load_suite(suite), wdm_gym.known_values(suite)
        for name in names:
            values = (
                known[name].paper_bound,
                bound_with_cuts(instances[name]),
                known[name].tight_bound,
                known[name].best_known,
            )
            rows.append([name, *(f"{value:.1f}" for value in values)])
    instances, known = wdm_gym.load_suite("paper-grid-v1"), wdm_gym.known_values("paper-grid-v1")
    ratio = np.mean([known[name].tight_bound / bound_with_cuts(instance) for name, instance in instances.items()])
    table = format_table(["instance", "paper LP", "pair cuts only", "tight", "best known"], rows)
    return f"{table}\n\nOver the paper grid, the tight bound is {ratio:.3%} of the bound with pair cuts only."


if __name__ == "__main__":
    parts = {part.__name__: part for part in (grid, sizes, hard, time, exact, bounds)}
    for chosen in sys.argv[1:] or parts:
        print(parts[chosen](), end="\n\n", flush=True)
