"""On traffic like the paper's: python -m benchmarks.quality [grid] [others] [meshes] [time] [exact] [bounds]."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import agents
import wdm_gym
from agents.solver import AgentSolver
from baselines.methods import PAPER_METHODS, Method
from baselines.studies.evaluation import draw_test_instances
from benchmarks.bound_with_cuts import bound_with_cuts
from benchmarks.running import OUT, carried, evaluate, main, percent, with_worst
from wdm_gym.evaluation.charts import STYLES
from wdm_gym.evaluation.table import format_table
from wdm_gym.files.storage import write_atomic
from wdm_gym.pictures.files import figure_bytes
from wdm_gym.suites import PAPER_GRID

RIVALS = ("ilp-relaxed/short-first", "priced-greedy", "lp-greedy", "forecast-greedy")


def grid() -> str:
    """Every method on the suite, under its own router and the optimised one; then the agent against each rival."""
    methods = [*PAPER_METHODS, "random", *RIVALS[1:], {"agent": agents.load()}]
    report, tight = evaluate([*methods, "search"], "paper-grid-v1"), _known("paper-grid-v1", "tight_bound")
    optimised = carried(evaluate(methods[2:3] + methods[4:], "paper-grid-v1", router="optimised"))
    rows = []
    for (name, own), summary in zip(carried(report).items(), report.summary().values(), strict=True):
        better = optimised.get(name.removesuffix("/short-first"))
        shares = percent(own / tight, ".2f"), f"{100 * (own / tight).min():.1f}"
        rows.append(
            [
                name,
                *shares,
                "" if better is None else f"{100 * (better / tight).mean():.2f}",
                f"{summary.seconds.mean:.3f}",
            ]
        )
    instances: dict[str, wdm_gym.Instance] = {}
    for index, (wavelengths, transceivers) in enumerate(PAPER_GRID):
        instances |= draw_test_instances(5, 1000 + 5 * index, wavelengths=wavelengths, transceivers=transceivers)
    results = carried(evaluate([*RIVALS[:3], {"agent": agents.load()}], instances, bounds=[]))
    leads = {rival: results["agent"] / results[rival] - 1 for rival in RIVALS[:3]}
    against = [[rival, percent(lead, "+.2f"), f"{(lead > 0).sum()} of {len(lead)}"] for rival, lead in leads.items()]
    header = ["method", "% of the tight bound", "lowest", "with optimised routes", "seconds"]
    return f"{format_table(header, rows)}\n\n{format_table(['agent against', 'gain, %', 'ahead on'], against)}"


def _known(suite: str, what: str) -> np.ndarray:
    return np.array([getattr(each, what) for each in wdm_gym.known_values(suite).values()])


def others() -> str:
    """Other sizes, with resources scaled to the ring, and other kinds of traffic."""
    groups, rows = {}, []
    for nodes, count in ((6, 40), (10, 20), (24, 8), (32, 4), (50, 3)):
        scale = nodes / 16
        wavelengths = max(1, round(4 * scale**2)), round(15 * scale**2)
        transceivers = round(7 * scale), round(13 * scale)
        groups[f"{nodes} nodes"] = draw_test_instances(
            count, nodes=nodes, wavelengths=wavelengths, transceivers=transceivers
        )
    for kind in ("per-request", "hubs", "distance-weighted", "tight-delay", "uneven", "light", "sparse"):
        spans = ((1, 4), (2, 6)) if kind in ("light", "sparse") else ((5, 15), (8, 13))  # or else all of it fits
        groups[kind] = draw_test_instances(20, traffic=kind, wavelengths=spans[0], transceivers=spans[1])
    for name, instances in groups.items():
        report = evaluate([*RIVALS, {"agent": agents.load()}], instances, bounds=["paper"])
        *rivals, agent = carried(report).values()
        bounds = np.array([each.paper_bound for each in report.by_method()["agent"]])
        lowest = f"{100 * (agent / np.max(rivals, axis=0)).min():.1f}"
        rows.append([name, *(f"{100 * (each / bounds).mean():.1f}" for each in (*rivals, agent)), lowest])
    return format_table(["% of the paper's bound", *RIVALS, "agent", "agent's lowest, % of the best rule"], rows)


def meshes() -> str:
    """mesh-v1, with four candidates for all. The agent was trained on polska, nobel-us and atlanta."""
    results = carried(evaluate([*RIVALS, {"agent": agents.load()}, "search"], "mesh-v1", paths=4))
    tight = _known("mesh-v1", "tight_bound")
    is_seen = np.array(
        [any(each in name for each in ("polska", "nobel-us", "atlanta")) for name in wdm_gym.known_values("mesh-v1")]
    )
    rows = [[name, *(with_worst((own / tight)[part]) for part in (is_seen, ~is_seen))] for name, own in results.items()]
    return format_table(
        ["% of the tight bound (lowest)", f"{is_seen.sum()} on seen networks", f"{(~is_seen).sum()} on unseen"], rows
    )


def time() -> str:
    """Quality against time on every fourth instance of the paper grid, drawn to runs/benchmarks/."""
    agent, limits = agents.load(), (0.1, 0.25, 0.5, 1, 2)
    series: dict[str, dict[str, Any]] = {
        **{name: {"": Method(name, router="short-first")} for name in (*PAPER_METHODS, "random", *RIVALS[1:3])},
        "agent": {f" x{samples}": AgentSolver(agent, samples=samples) for samples in (1, 8, 32)},
        "search": {f" {limit} s": Method("search", time_limit=limit) for limit in limits},
        "agent-search": {f" {limit} s": AgentSolver(agent, True, time_limit=limit) for limit in limits[1:]},
    }
    solvers = {name + label: solver for name, points in series.items() for label, solver in points.items()}
    report = evaluate([solvers], dict(list(wdm_gym.load_suite("paper-grid-v1").items())[::4]), baseline="search 2 s")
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
    """Search for 2 s against `exact` for 20 s, and against the same ILP without the plan that `exact` starts from."""
    from baselines.exact import exact as solve_exactly

    suite = wdm_gym.load_suite("paper-grid-v1")
    instances = {name: suite[name] for name in ("paper-n16-w5-t10", "paper-n16-w10-t12", "paper-n16-w15-t8")}
    solvers = {"exact": Method("exact", time_limit=20), "ILP alone": lambda each: solve_exactly(each, 0, 20, None)}
    results = evaluate(["search", solvers], instances).by_method()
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
    main(grid, others, meshes, time, exact, bounds)
