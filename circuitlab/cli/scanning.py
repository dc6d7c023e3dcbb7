"""The command scan."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ..base import limits
from ..base.errors import CircuitLabError, require_count
from . import options
from .output import Output
from .settings import WithAnalyzer, make_analyzer, warn_of_unused_seed

if TYPE_CHECKING:
    from ..scans.designs import Design


def _axis(name: str, text: str) -> tuple[int, Callable[[], Any]]:
    """Its length, and a function that makes it, so that too large a grid is never made."""
    import numpy as np

    parts = text.split(":")
    if len(parts) == 1:
        values = [options.number(part) for part in text.split(",")]
        return len(values), values.copy
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise CircuitLabError(
            f"Write the grid as {name}=LOW:HIGH:COUNT, with :log if wanted, or as {name}=1,2,5."
        )
    low, high, count = map(options.number, parts[:3])
    if parts[3:] and min(low, high) <= 0:
        raise CircuitLabError(f"A logarithmic grid of {name} needs bounds above 0.")
    length = require_count(f"The count of {name}", count, most=limits.SCAN_SETS)
    return length, lambda: (np.geomspace if parts[3:] else np.linspace)(low, high, length)


def _design(given: dict[str, Any]) -> "Design":
    from ..scans.designs import Around, Grid, Ranges, Table, check_grid

    chosen = [key for key in ("grid", "range", "table") if given[key]]
    allowed = {
        "range": ("samples", "sampler", "linear"),
        "": ("samples", "sampler", "factor", "vary"),
    }
    kind = chosen[0] if chosen else ""
    for key in (*chosen[1:], "samples", "sampler", "linear", "factor", "vary"):
        if (
            given[key] not in (None, ())
            and given[key] is not False
            and key not in allowed.get(kind, ())
        ):
            raise CircuitLabError(
                f"--{key} does not go with --{kind}." if kind else f"--{key} needs --range."
            )
    if kind == "grid":
        axes = {name: _axis(name, text) for name, text in options.pairs(given["grid"]).items()}
        check_grid(length for length, _ in axes.values())
        return Grid({name: make() for name, (_, make) in axes.items()})
    if kind == "table":
        return Table(given["table"])
    sampling = {
        key: given[key]
        for key in ("samples", "seed", "sampler", "factor")
        if given[key] is not None
    }
    if kind == "range":
        return Ranges(
            options.ranges(given["range"]), scale="linear" if given["linear"] else "log", **sampling
        )
    return Around(parameters=options.names(given["vary"]), **sampling)


@click.command(cls=WithAnalyzer)
@click.argument("source", metavar="CIRCUIT")
@click.argument("words", metavar="[ANALYZER] [SETTINGS]...", nargs=-1, type=click.UNPROCESSED)
@options.circuit_options
@click.option(
    "--factor", type=float, help="Vary parameters this many times either way; by default 2."
)
@click.option("--vary", multiple=True, metavar="NAME", help="Vary only these by the factor.")
@click.option(
    "--range", multiple=True, metavar="NAME=LOW:HIGH", help="Sample this range, logarithmically."
)
@click.option("--linear", is_flag=True, help="Sample the ranges linearly.")
@click.option("--samples", type=int, help="Sets to draw; by default 1000.")
@click.option("--sampler", help="random, latin-hypercube or sobol.")
@click.option(
    "--grid", multiple=True, metavar="NAME=LOW:HIGH:COUNT[:log]", help="An axis; or NAME=1,2,5."
)
@click.option("--table", metavar="FILE", help="Take the sets from a CSV file.")
@click.option(
    "--checkpoint", metavar="DIR", help="Keep finished chunks here, and resume from them."
)
@click.option("--budget", type=float, help="The work that one set may take, in SSA firings.")
@options.run_options
@options.scheduler_option
@options.output_options
def scan(source: str, words: tuple[str, ...], **given: Any) -> None:
    """Run an analyzer, by default phases, over many parameter sets.

    \b
      circuitlab scan hal --samples 5000 --seed 1 --out scan.csv
      circuitlab scan hal --grid mu_B=5:1000:60:log --grid omega=1e-3:1:60:log --plot map.png
    """
    from ..scans.runner import scan

    output = Output(*map(given.pop, ("out", "plot", "as_json")))
    circuit = options.open_circuit(source, *map(given.pop, ("preset", "changes", "phases")))
    name, *settings = words if words and not words[0].startswith("--") else ("phases", *words)
    analyzer, design = make_analyzer(name, settings, seed=given["seed"]), _design(given)
    warn_of_unused_seed(given["seed"], analyzer, design)
    passed = {
        key: given[key] for key in ("workers", "checkpoint", "budget") if given[key] is not None
    }
    output.deliver(
        scan(
            circuit,
            design,
            analyzer,
            executor=options.connect(given["scheduler"]),
            **passed,
        )
    )
