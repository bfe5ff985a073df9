"""The `wdm-gym` command: arguments and printing only. Each command imports what it needs, so that help is quick."""

import sys
from collections.abc import Sequence

import click

from wdm_cli import evaluating, instances, plans, simulating, sizing, training

__all__ = ["main"]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110})
@click.version_option(package_name="wdm-gym")
def command() -> None:
    """Delay-constrained traffic grooming in WDM rings and meshes.

    Exit codes: 0 success, 1 a plan that fails its check or a solve that fails, 2 bad input.
    """


for _each in (
    *instances.COMMANDS,
    *plans.COMMANDS,
    *sizing.COMMANDS,
    *training.COMMANDS,
    *evaluating.COMMANDS,
    *simulating.COMMANDS,
):
    command.add_command(_each)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show must not end the run
            stream.reconfigure(errors="backslashreplace")
    try:
        return int(command.main(arguments, "wdm-gym", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.Abort:
        click.echo("wdm-gym: interrupted", err=True)
        return 130
    except click.ClickException as error:
        message = error.format_message()
    except ValueError as error:
        from wdm_gym import InputError

        if not isinstance(error, InputError):
            raise
        message = str(error)
    click.echo(f"wdm-gym: {' '.join(line.strip() for line in message.splitlines())}", err=True)
    return 2
