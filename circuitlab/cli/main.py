"""The circuitlab command."""

import sys
import warnings
from functools import partial
from typing import Any

import click

from ..base.errors import CircuitLabError
from ..base.version import VERSION
from .fitting import fit
from .improving import improve
from .inspecting import convert, list_plugins, show
from .running import analyze, compare, reproduce, simulate, tune
from .scanning import scan


def _show_warning(shown: set[str], message: object, *_: object, **__: object) -> None:
    if (line := " ".join(str(message).split())) not in shown:
        shown.add(line)
        click.echo(f"Warning: {line}", err=True)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")
        try:
            with warnings.catch_warnings():
                warnings.showwarning = partial(_show_warning, set())
                return super().invoke(ctx)
        except CircuitLabError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Ask for fewer points, runs or sets."
            ) from None


@click.group(
    cls=_Commands,
    commands=[
        list_plugins,
        show,
        simulate,
        analyze,
        scan,
        compare,
        tune,
        fit,
        improve,
        convert,
        reproduce,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION, prog_name="circuitlab")
def main() -> None:
    """Simulate and analyse pulse-generating gene circuits.

    CIRCUIT is a name from 'circuitlab list', or a .yaml, .xml, .sbml, .ant or .omex file.
    """
