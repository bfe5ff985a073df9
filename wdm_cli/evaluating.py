"""Commands that compare methods."""

from pathlib import Path
from typing import Any

import click

from wdm_cli.options import (
    AGENT_METHODS,
    FAMILY,
    agent_solver,
    given,
    require_method,
    require_output,
    ring_options,
    running,
    solver_options,
    sweep_options,
    tell_of_topology,
)

_DEFAULT_METHODS = "greedy-demands,greedy-net-traffic,ilp-relaxed,priced-greedy,lp-greedy,agent"


def _methods(names: list[str], options: dict[str, Any]) -> list[Any]:
    for name in names:
        require_method(name)
    if options["agent"] and not any(name.startswith(AGENT_METHODS) for name in names):
        names = [*names, "agent"]
    return [
        {name: agent_solver(name, **options)} if name.startswith(AGENT_METHODS) else name
        for name in dict.fromkeys(names)
    ]


def _budget(options: dict[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in ("seed", "time_limit", "iterations", "paths", "path_order")}


def _failed(report: Any) -> int:
    from wdm_gym.errors import printable

    for failure in report.failures:
        click.echo(f"failed: {printable(failure)}", err=True)
    return int(bool(report.failures))


def finish_report(report: Any, folder: Path | None) -> int:
    """Print the table, store the report in `folder`, and return the exit code."""
    click.echo(report)
    if folder is not None:
        report.save_json(folder / "report.json")
        report.save_csv(folder / "summary.csv")
        report.save_results_csv(folder / "results.csv")
        board = folder / "tensorboard" / "evaluation"  # apart from any training curves in the same folder
        for stale in board.glob("*/events.out.tfevents.*"):  # of the report that was just replaced
            stale.unlink()
        report.save_tensorboard(board)
    return _failed(report)


def _instances(files: tuple[str, ...], suite: str | None, count: int | None, first: int | None, ring: dict) -> Any:
    from baselines.studies.evaluation import draw_test_instances
    from wdm_gym import load_instance

    drawn = given({"instances": count, "first": first, **ring})
    sources = [name for name, used in (("instance files", files), ("--suite", suite)) if used]
    if len(sources) + bool(drawn) > 1:
        raise click.UsageError(f"{' and '.join([*sources, *(f'--{name}' for name in drawn)][:2])} cannot both be given")
    if sources:
        return suite or {file: load_instance(file) for file in files}
    tell_of_topology(ring)
    return draw_test_instances(20 if count is None else count, first or 0, **given(ring))


@click.command()
@click.argument("files", nargs=-1, metavar="[INSTANCE]...")
@click.option(
    "--methods",
    "--method",
    multiple=True,
    default=[_DEFAULT_METHODS],
    metavar="LIST",
    help="As for solve, with commas between. NAME/ROUTER sets the router; the paper's heuristics get two.",
)
@click.option("--suite", metavar="NAME", help="small-v1, paper-grid-v1, large-v1, hard-v1, mesh-v1 or realistic-v1.")
@ring_options
@click.option("--instances", "count", type=int, help="How many to draw from the test seeds.  [default: 20]")
@click.option("--first", type=int, help="The first test seed.  [default: 0]")
@click.option("--baseline", metavar="NAME", help="For paired differences.  [default: ilp-relaxed/short-first]")
@click.option("--router", metavar="paper|short-first|optimised", help="Route every method's lightpaths with this one.")
@click.option("--bounds", default="paper,tight", metavar="LIST", help="Leave out tight where it is too slow.")
@solver_options
@sweep_options
@click.option(
    "-o", "--out", metavar="DIR", help="Keep each result here as it arrives, and write CSV, JSON and TensorBoard."
)
def evaluate(
    files: tuple[str, ...],
    methods: tuple[str, ...],
    suite: str | None,
    count: int | None,
    first: int | None,
    baseline: str | None,
    bounds: str,
    router: str | None,
    jobs: int,
    scheduler: str | None,
    out: str | None,
    **options: Any,
) -> int:
    """Compare methods on the same instances. They are files, a suite, or drawn."""
    import baselines

    folder = None if out is None else Path(out)
    require_output(None if folder is None else str(folder / "report.json"))
    instances = _instances(files, suite, count, first, {name: options.pop(name) for name in FAMILY})
    solvers = _methods([name.strip() for name in ",".join(methods).split(",")], options)
    with running(jobs, scheduler) as where:
        rest: dict[str, Any] = _budget(options) | where | {"store": folder and folder / "store"}
        report = baselines.evaluate(
            solvers, instances, baseline=baseline, router=router, bounds=bounds.split(","), **rest
        )
    return finish_report(report, folder)


@click.command()
@click.option("-o", "--out", required=True, metavar="DIR")
@click.option("--instances", type=int, default=10, help="Traffic matrices for each point.")
@click.option("--all-methods", is_flag=True, help="Add priced-greedy, lp-greedy, agent, search and the tight bound.")
@solver_options
@sweep_options
def reproduce(out: str, instances: int, all_methods: bool, jobs: int, scheduler: str | None, **options: Any) -> int:
    """Redraw the paper's Figures 3-10. Its claims are set beside what is measured."""
    from baselines.studies.reproduction import reproduce
    from wdm_gym.evaluation.table import format_table

    others = _methods(["priced-greedy", "lp-greedy", "agent", "search"] if all_methods else [], options)
    with running(jobs, scheduler) as where:
        report, claims = reproduce(out, instances, others, **_budget(options) | where)
    click.echo(format_table(claims[0], claims[1:]))
    return _failed(report)


COMMANDS = (evaluate, reproduce)
