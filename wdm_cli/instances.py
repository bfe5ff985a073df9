"""Commands that make instances."""

from typing import Any

import click

from wdm_cli.options import (
    given,
    optical_options,
    require_output,
    ring_options,
    running,
    sweep_options,
    tell,
    tell_of_topology,
)


def _save(instance: Any, path: str) -> None:
    from wdm_gym import save_instance

    save_instance(instance, path)
    if instance.links is not None:
        from baselines.studies.usage import hopeless, hopeless_notes

        tell(hopeless_notes(*hopeless(instance)))
    links = "" if instance.links is None else f"{len(instance.links)} links, "
    click.echo(
        f"{path}: {len(instance.nodes)} nodes, {links}{len(instance.demands)} demands, {instance.offered} units offered"
    )


@click.command()
@ring_options
@click.option("--seed", type=int, default=0)
@click.option("-o", "--out", required=True, metavar="INSTANCE")
def generate(out: str, **ring: Any) -> None:
    """Draw an instance with random traffic."""
    import wdm_gym

    require_output(out, ring["topology"])
    tell_of_topology(ring)
    _save(wdm_gym.generate(**given(ring)), out)


def _rates(context: click.Context, parameter: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of whole numbers such as 1,3,12") from None


@click.command("import")
@click.argument("traffic")
@click.option("--wavelengths", type=int, required=True, help="On each fibre.")
@click.option("--transceivers", type=int, required=True, help="At each node.")
@click.option("--topology", metavar="NAME|FILE", help="The network, or without --mesh the order of the ring's nodes.")
@click.option("--mesh", is_flag=True, help="Keep the network's links and their lengths, instead of making a ring.")
@optical_options
@click.option(
    "--unit",
    type=str.lower,
    metavar="bps|kbps|mbps|gbps|tbps|oc|units",
    help="Of the volumes, unless the file names it.",
)
@click.option("--unit-mbps", type=float, help="The size of one unit.  [default: 51.84, an OC-1]")
@click.option("--symmetric", is_flag=True, help="Each pair is listed once, for both directions.")
@click.option("--capacity", type=int, default=48, help="Of a lightpath, in units.")
@click.option(
    "--rates",
    callback=_rates,
    metavar="LIST",
    help="Volumes are cut into these requests.  [default: 1,3,12; with --unit-mbps, Ethernet's]",
)
@click.option("--grooming-delay", type=float, default=3, help="At each node.")
@click.option("--delay-bound", type=float, help="For the demands that state none.  [default: no bound]")
@click.option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode, such as cp1250.")
@click.option("--decimal", metavar="point|comma", help="The decimal mark, where the numbers do not show it.")
@click.option("--sheet", metavar="NAME", help="Of a workbook with several tables.")
@click.option("--labels", metavar="both|top|side|none", help="Where a matrix has its nodes' names or numbers.")
@click.option("--ignore-titles", is_flag=True, help="Take no unit or scale from the text round a table.")
@click.option("--layer", metavar="NAME", help="Of a Net2Plan file, for its demands.")
@click.option("--coordinates", metavar="geographic|pixels", help="Whether lengths may be taken from them.")
@click.option("-o", "--out", required=True, metavar="INSTANCE")
def import_(traffic: str, out: str, **options: Any) -> None:
    """Make an instance from traffic. It is a demand list, a matrix, or a network's file or name that has some."""
    from wdm_gym import import_traffic

    require_output(out, traffic, options["topology"])
    instance, notes = import_traffic(traffic, **options)
    tell(notes)
    _save(instance, out)


@click.command()
@click.argument("name")
@click.option("-o", "--out", metavar="DIR", help="Write the instances and their values here.")
@click.option("--recompute", is_flag=True, help="Compute the values again instead of showing the shipped ones.")
@sweep_options
def suite(name: str, out: str | None, recompute: bool, jobs: int, scheduler: str | None) -> None:
    """Show a benchmark suite. NAME is small-v1, paper-grid-v1, large-v1, hard-v1 or mesh-v1."""
    from pathlib import Path

    import wdm_gym
    from wdm_gym.evaluation.table import format_table
    from wdm_gym.files.documents import write_document
    from wdm_gym.suites import SuiteValues, draw_suite

    if recompute:
        from baselines.studies import suite_values

        with running(jobs, scheduler) as where:
            values = suite_values.recompute(name, store=out and Path(out, "store"), **where)
    else:
        values = SuiteValues(name, list(wdm_gym.known_values(name).values()))
    if out is not None:
        for key, instance in (draw_suite if recompute else wdm_gym.load_suite)(name).items():
            wdm_gym.save_instance(instance, Path(out, "instances", f"{key}.json"))
        write_document(Path(out, f"{name}.json"), "suite", values)
    rows = [
        [each.name, f"{each.paper_bound:.1f}", f"{each.tight_bound:.0f}", each.best_known, "yes" if each.proven else ""]
        for each in values.instances
    ]
    click.echo(format_table(["instance", "paper LP bound", "tight bound", "best known", "optimal"], rows))


@click.command()
@click.argument("part", required=False, metavar="[TEXT]")
def networks(part: str | None) -> None:
    """List the public networks that --topology takes. TEXT picks names that hold it; "" lists them all."""
    from wdm_gym.evaluation.table import format_table
    from wdm_gym.importing.catalogue import describe_networks

    rows = describe_networks(part)
    if not rows:
        raise click.UsageError(f"no network's name holds {part!r}")
    click.echo(format_table(["name", "nodes", "links", "km", "demands"], rows))
    if part is None:
        click.echo("\nMore are listed by: wdm-gym networks backbone (or caida, or gabriel)")


COMMANDS = (generate, import_, suite, networks)
