"""The command that finds the least that carries everything."""

from pathlib import Path

import click

from wdm_cli.options import require_output


@click.command()
@click.argument("instance_file", metavar="INSTANCE")
@click.option("--least", type=click.Choice(["wavelengths", "transceivers"]), help="[default: wavelengths]")
@click.option("--curve", is_flag=True, help="The fewest transceivers for each number of wavelengths.")
@click.option("--time-limit", type=float, default=10.0, help="Seconds; with --curve, for each point.")
@click.option("--seed", type=int, default=0)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option(
    "-o", "--out", metavar="DIR", help="For the sized instance and its plan; with --curve, a CSV and a picture."
)
def size(
    instance_file: str, least: str | None, curve: bool, time_limit: float, seed: int, as_json: bool, out: str | None
) -> int:
    """Find the least that carries all traffic. Ctrl-C keeps the best so far."""
    import baselines
    from wdm_gym import load_instance
    from wdm_gym.files.documents import dumps
    from wdm_gym.progress import status_line

    instance = load_instance(instance_file)
    for name in ("curve.csv",) if curve else ("instance.json", "plan.json", "sizing.json"):
        require_output(out and str(Path(out) / name), instance_file)
    try:
        with status_line("sizing") as tell:
            result: baselines.Curve | baselines.Sized = (
                baselines.size_curve(instance, time_limit, seed=seed, progress=tell)
                if curve
                else baselines.size(instance, least or "wavelengths", time_limit, seed=seed, progress=tell)
            )
    except baselines.NoPlanFound as error:
        click.echo(f"wdm-gym: {error}", err=True)
        return 1
    if out is not None:
        result.save(out)
    click.echo(dumps("curve" if curve else "sizing", result.summary()).rstrip() if as_json else result)
    return 130 if result.interrupted else 0


COMMANDS = (size,)
