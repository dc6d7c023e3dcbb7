"""The commands simulate, analyze, compare, tune and reproduce."""

from pathlib import Path
from typing import Any

import click

from ..base.display import Sheet
from ..base.errors import CircuitLabError
from . import options
from .options import (
    circuit_options,
    json_option,
    open_circuit,
    output_options,
    plot_option,
    run_options,
)
from .output import Output, print_json, print_tables
from .recorded import (
    analyze_recording,
    is_recording,
    recording_options,
    take_recording_options,
    with_own_options,
)
from .settings import WithAnalyzer, make_analyzer, split_words, warn_of_unused_seed


@click.command()
@click.argument("source", metavar="CIRCUIT")
@click.argument("until", metavar="END", type=float, required=False)
@circuit_options
@click.option("--end", type=float, help="The same as END.")
@click.option("--points", type=int, help="Output times, from 0 to END.")
@click.option(
    "--method", default="ode", help="ode, ssa, hybrid, or an integrator of scipy's such as LSODA."
)
@click.option("--runs", type=int, help="The size of a stochastic ensemble.")
@click.option("--volume", default=1.0, help="Molecules for each unit of concentration.")
@click.option("--discrete", metavar="A,B", help="The species that jump in the hybrid method.")
@click.option("--rtol", type=float)
@click.option("--atol", type=float)
@click.option("--max-step", type=float, help="The longest step that the solver may take.")
@click.option("--max-steps", type=int, help="Give up after this many steps or firings.")
@run_options
@options.scheduler_option
@output_options
def simulate(
    source: str, until: float | None, end: float | None, scheduler: str | None, **given: Any
) -> None:
    """Simulate a circuit from time 0 to END."""
    from ..simulation.simulate import simulate

    output = Output(*map(given.pop, ("out", "plot", "as_json")))
    circuit = open_circuit(source, *map(given.pop, ("preset", "changes", "phases")))
    if until is None and end is None:
        raise CircuitLabError(f"Say how long to simulate, as in: circuitlab simulate {source} 600")
    options.warn_ignored({"end": None if until is None else end}, "beside END.")
    if given["method"].lower() == "ssa":
        unused = {key: given.pop(key) for key in ("rtol", "atol", "max_step")}
        options.warn_ignored(unused, "with --method ssa, which is exact.")
    elif given["method"].lower() != "hybrid":
        unused, scheduler = {"seed": given.pop("seed"), "scheduler": scheduler}, None
        options.warn_ignored(unused, "without --method ssa.")
    output.deliver(
        simulate(
            circuit, end if until is None else until, executor=options.connect(scheduler), **given
        )
    )


@click.command(cls=WithAnalyzer)
@click.argument("source", metavar="CIRCUIT")
@click.argument("analyzer")
@click.argument("settings", nargs=-1, type=click.UNPROCESSED)
@circuit_options
@recording_options
@run_options
@output_options
def analyze(source: str, analyzer: str, settings: tuple[str, ...], **given: Any) -> None:
    """Run an analyzer on a circuit, or on a recording (.csv, .tsv, .xlsx, .gz, .npz).

    SETTINGS are the analyzer's own options, which --help lists after its name:

    \b
      circuitlab analyze hal phases --method ssa --pulses 2000
      circuitlab analyze hal bifurcations mu_B 1 1000
      circuitlab analyze cells.csv phases --out report.csv --plot report.png
    """
    output = Output(*map(given.pop, ("out", "plot", "as_json")))
    how = take_recording_options(given)
    if is_recording(source):
        report = analyze_recording(source, analyzer, settings, how, given)
    else:
        shared = {key: given.pop(key) for key in ("seed", "workers")}
        chosen = make_analyzer(analyzer, with_own_options(analyzer, settings, how), **shared)
        circuit = open_circuit(source, **given)
        warn_of_unused_seed(shared["seed"], chosen)
        options.warn_ignored(how, "for a circuit.")
        report = chosen.analyze(circuit)
    output.deliver(report)
    if getattr(report, "regime", None) == "failed":
        raise CircuitLabError(f"The analysis failed. {report.reason}")
    if is_recording(source) and hasattr(report, "failed") and report.failed.all():
        raise CircuitLabError(f"The analysis failed for every cell. {report['reason'][0]}")


@click.command(cls=WithAnalyzer)
@click.argument(
    "words", metavar="CIRCUIT... [SETTINGS]", nargs=-1, required=True, type=click.UNPROCESSED
)
@circuit_options
@click.option("--factor", default=2.0, help="Each parameter varies this many times either way.")
@click.option("--samples", default=1000, help="Parameter sets for each circuit.")
@click.option("--analyzer", help="The analyzer to run on each set; by default phases.")
@run_options
@output_options
def compare(words: tuple[str, ...], **given: Any) -> None:
    """Run the same robustness scan on several circuits. --set and --preset apply to all."""
    from ..analyzers.robustness import compare

    output = Output(*map(given.pop, ("out", "plot", "as_json")))
    chosen = [given.pop(key) for key in ("preset", "changes", "phases")]
    sources, settings = split_words(words)
    given["analyzer"] = make_analyzer(given["analyzer"] or "phases", settings)
    output.deliver(compare({source: open_circuit(source, *chosen) for source in sources}, **given))


@click.command(cls=WithAnalyzer)
@click.argument("source", metavar="CIRCUIT")
@click.argument("words", metavar="METRIC=VALUE... [SETTINGS]", nargs=-1, type=click.UNPROCESSED)
@circuit_options
@click.option("--target", multiple=True, metavar="METRIC=VALUE", help="The same as the argument.")
@click.option("--vary", multiple=True, metavar="NAME", help="A parameter that may change.")
@click.option(
    "--bounds", multiple=True, metavar="NAME=LOW:HIGH", help="By default 1000-fold either way."
)
@click.option("--analyzer", help="The analyzer whose metrics are meant; by default phases.")
@click.option("--tolerance", default=1e-3, help="The relative error allowed in each target.")
@run_options
@click.option("--out", metavar="FILE", help="Save the tuned circuit: .yaml, .xml or .ant.")
@plot_option
@json_option
def tune(source: str, words: tuple[str, ...], target: tuple[str, ...], **given: Any) -> None:
    """Find parameter values that give target metrics.

    \b
      circuitlab tune hal duration_B=100 --vary omega
      circuitlab tune hal duration_B=300 --vary omega --method ssa --pulses 200
    """
    from ..circuit import setting_of
    from ..design.tuning import tune
    from ..formats.circuits import save
    from ..scans.settings import seeded

    output = Output(None, given["plot"])
    circuit = open_circuit(source, *map(given.pop, ("preset", "changes", "phases")))
    goals, settings = split_words(words)
    targets = {
        name: options.number(text)
        for name, text in options.pairs([*goals, *target], "METRIC=VALUE").items()
    }
    bounds = options.ranges(given["bounds"])
    vary = options.names(given["vary"]) or list(bounds)
    if not targets or not vary:
        raise CircuitLabError("Give a target and a parameter, as in: duration_B=100 --vary omega")
    shared = {key: given[key] for key in ("seed", "workers")}
    analyzer = make_analyzer(given["analyzer"] or "phases", settings, **shared)
    warn_of_unused_seed(given["seed"], analyzer)
    chosen = analyzer if given["analyzer"] or settings else None
    tuned = tune(
        circuit, targets, vary, bounds=bounds, analyzer=chosen, tolerance=given["tolerance"]
    )
    analyzer = seeded(analyzer, 0)
    before, report = analyzer.analyze(circuit).metrics(), analyzer.analyze(tuned)
    after = report.metrics()
    if given["as_json"]:
        print_json(
            {"parameters": {name: setting_of(tuned, name) for name in vary}, "metrics": after}
        )
    else:
        rows = [(name, setting_of(circuit, name), setting_of(tuned, name), None) for name in vary]
        rows += [(name, before.get(name), after[name], goal) for name, goal in targets.items()]  # type: ignore[misc]
        print_tables(Sheet(f"{circuit.name}, tuned", ("", "before", "after", "target"), rows))
    if given["out"]:
        save(tuned, given["out"])
    if output.plot:
        output.draw(report.plot)


@click.command()
@click.argument("name", metavar="CIRCUIT")
@click.option(
    "--out", required=True, metavar="DIR", help="The folder for the figures and the report."
)
@run_options
def reproduce(name: str, out: str, **given: int | None) -> None:
    """Recompute the paper behind a circuit, and report where the two differ."""
    from ..plugins.registry import find_plugin

    plugin = find_plugin(name)
    if plugin.reproduce is None:
        raise CircuitLabError(f"The plugin {name!r} has no paper to reproduce.")
    click.echo(
        plugin.reproduce(
            Path(out), **{key: value for key, value in given.items() if value is not None}
        )
    )
