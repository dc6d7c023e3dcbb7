"""The command improve."""

import math
from typing import Any

import click

from ..base.errors import CircuitLabError
from . import options
from .output import Output
from .settings import WithAnalyzer, make_analyzer


def _kept(name: str, text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise CircuitLabError(f"Write the bounds of {name!r} as {name}=LOW:HIGH. One may be empty.")
    low, high = (part.strip() for part in text.split(":"))
    return options.number(low) if low else -math.inf, options.number(high) if high else math.inf


@click.command(cls=WithAnalyzer)
@click.argument("source", metavar="CIRCUIT")
@click.argument("settings", nargs=-1, type=click.UNPROCESSED)
@options.circuit_options
@click.option("--minimize", metavar="METRIC")
@click.option("--maximize", metavar="METRIC")
@click.option(
    "--keep", multiple=True, metavar="METRIC=LOW:HIGH", help="A metric to keep in bounds."
)
@click.option("--vary", multiple=True, metavar="NAME", help="A parameter that may change.")
@click.option(
    "--bounds", multiple=True, metavar="NAME=LOW:HIGH", help="By default 10-fold either way."
)
@click.option("--edits", default=0, help="The most changes of structure.")
@click.option(
    "--move", multiple=True, help="A kind of edit, or a reaction to try; by default all kinds."
)
@click.option("--analyzer", help="The analyzer whose metrics are meant; by default phases.")
@click.option("--budget", type=int, help="The most analyses to run.")
@click.option("--checkpoint", metavar="DIR", help="Keep finished work here, and resume from it.")
@options.run_options
@options.scheduler_option
@click.option("--out", metavar="FILE", help="Save the best circuit: .yaml, .xml or .ant.")
@options.plot_option
@options.json_option
def improve(source: str, settings: tuple[str, ...], out: str | None, **given: Any) -> None:
    """Find values and small edits that make a metric lowest or highest.

    \b
      circuitlab improve hal --maximize duration_B --keep peak_A=500: --vary omega --out best.yaml
      circuitlab improve hal --minimize cv_A --edits 1 --method ssa --margin 20 --out best.yaml
    """
    from ..design.improving import improve
    from ..formats.circuits import check_circuit_path, save

    output = Output(None, *map(given.pop, ("plot", "as_json")))
    if out:
        check_circuit_path(out)
    circuit = options.open_circuit(source, *map(given.pop, ("preset", "changes", "phases")))
    name = given.pop("analyzer") or ("response" if circuit.stimulus else "phases")
    kept = options.pairs(given.pop("keep"), "METRIC=LOW:HIGH")
    found = improve(
        circuit,
        keep={metric: _kept(metric, text) for metric, text in kept.items()},
        vary=options.names(given.pop("vary")),
        bounds=options.ranges(given.pop("bounds")),
        moves=given.pop("move") or None,
        analyzer=make_analyzer(name, settings),
        executor=options.connect(given.pop("scheduler")),
        **given,
    )
    if out and found.meets_bounds:
        save(found.circuit, out)
    output.deliver(found)
    if not found.meets_bounds:
        raise CircuitLabError("No candidate meets the bounds, so no circuit was written.")
