"""Commands that make, check and draw plans."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from wdm_cli.options import AGENT_METHODS, agent_solver, require_method, require_output, solver_options


@contextmanager
def _ends_on_interrupt() -> Iterator[None]:
    """HiGHS does not return to Python for Ctrl-C, so let it end the process. Nothing is being written meanwhile."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _plan(instance: Any, method: str, router: str | None, start: str | None, options: dict[str, Any]) -> Any:
    import baselines
    import wdm_gym

    unused = {
        "--router": router if method == "agent-search" else None,
        "--start": start,
        "--iterations": options["iterations"] if method == "agent" else None,
    }
    if method not in AGENT_METHODS:
        unused = {"--agent": options["agent"], "--samples": None if options["samples"] == 1 else options["samples"]}
    for flag, value in unused.items():
        if value is not None:
            raise click.UsageError(f"{flag} {value} does not apply to the method {method}")
    if method in AGENT_METHODS:
        return agent_solver(f"{method}/{router or ''}", **options)(instance)
    first = None if start is None else wdm_gym.load_plan(start)
    seed, limit, iterations = options["seed"], options["time_limit"], options["iterations"]
    return baselines.solve(
        instance,
        method,
        seed,
        limit,
        router=router,
        iterations=iterations,
        start=first,
        paths=options["paths"],
        path_order=options["path_order"],
    )


@click.command()
@click.argument("instance_file", metavar="INSTANCE")
@click.option(
    "--method",
    default="search",
    metavar="NAME",
    help="greedy-demands, greedy-net-traffic, ilp-relaxed, random, priced-greedy, lp-greedy, forecast-greedy, search, "
    "exact, agent or agent-search.",
)
@solver_options
@click.option("--router", metavar="paper|short-first|optimised", help="Instead of the method's usual one.")
@click.option("--start", metavar="PLAN", help="A plan for search to improve.")
@click.option("--bound", type=click.Choice(["tight", "paper"]), help="For the gap.  [default: tight up to 20 nodes]")
@click.option(
    "--bound-time-limit",
    type=click.FloatRange(0, 1e9, min_open=True),
    default=30,
    metavar="SECONDS",
    help="A looser bound is given when it runs out.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the account as JSON.")
@click.option("-o", "--out", metavar="PLAN")
def solve(
    instance_file: str,
    method: str,
    router: str | None,
    start: str | None,
    bound: str | None,
    bound_time_limit: float,
    as_json: bool,
    out: str | None,
    **options: Any,
) -> int:
    """Plan an instance. An account of the plan is printed, with its proven gap."""
    import wdm_gym
    from wdm_gym.files.documents import dumps

    instance = wdm_gym.load_instance(instance_file)
    require_output(out, instance_file)
    require_method(method)
    if instance.links is None and (options["paths"] or options["path_order"]):
        raise click.UsageError(
            "--paths and --path-order are for meshes; on the paper's ring, every path is a candidate"
        )
    with _ends_on_interrupt():
        plan = _plan(instance, method, router, start, options)
    if _report_violations(instance, plan):
        return 1
    if out is not None:
        wdm_gym.save_plan(plan, out)
    from baselines.studies.account import account_of
    from baselines.studies.usage import usage_of
    from wdm_gym.progress import status_line

    usage = usage_of(instance, plan)
    if not as_json:
        click.echo(f"{usage}\n")
    with _ends_on_interrupt(), status_line("proving a bound") as report:
        account = account_of(instance, plan, usage, bound, bound_time_limit, report)
    click.echo(dumps("account", account).rstrip() if as_json else account.verdict())
    return 0


def _report_violations(instance: Any, plan: Any) -> bool:
    from wdm_gym import check

    violations = check(instance, plan)
    for violation in violations:
        click.echo(violation)
    return bool(violations)


@click.command()
@click.argument("instance_file", metavar="INSTANCE")
@click.argument("plan_file", metavar="PLAN")
def check(instance_file: str, plan_file: str) -> int:
    """Name every rule that a plan breaks."""
    from wdm_gym import load_instance, load_plan

    instance, plan = load_instance(instance_file), load_plan(plan_file)
    if _report_violations(instance, plan):
        return 1
    click.echo(f"ok: the plan is legal, with throughput {plan.throughput} of {instance.offered} offered")
    return 0


@click.command()
@click.argument("instance_file", metavar="INSTANCE")
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "-o", "--out", required=True, metavar="PICTURE", help="A .png, .svg or .pdf; a .gif shows it being built."
)
def draw(instance_file: str, plan_file: str, out: str) -> int:
    """Draw a plan."""
    import wdm_gym

    instance, plan = wdm_gym.load_instance(instance_file), wdm_gym.load_plan(plan_file)
    require_output(out, instance_file, plan_file)
    if _report_violations(instance, plan):
        return 1
    wdm_gym.draw(instance, plan, out)
    click.echo(out)
    return 0


COMMANDS = (solve, check, draw)
