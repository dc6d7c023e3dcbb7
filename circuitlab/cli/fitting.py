"""The command fit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import click

from ..base.errors import CircuitLabError
from ..base.files import as_path
from . import options
from .output import Output, print_json, print_tables

if TYPE_CHECKING:
    from ..design.fitting import Experiment
    from ..design.fitting.report import Fit

_ONLY_FOR_TRACES = (
    *("vary", "bounds", "measure", "ignore", "scale", "offset", "noise", "free_phase"),
    *("time_column", "preset", "changes", "phases"),
)


@click.command()
@click.argument("source", metavar="CIRCUIT")
@click.argument("files", metavar="[DATA]...", nargs=-1)
@click.option("--vary", multiple=True, metavar="NAME", help="A parameter or initial value to fit.")
@click.option(
    "--bounds", multiple=True, metavar="NAME=LOW:HIGH", help="By default 1000-fold either way."
)
@click.option("--measure", multiple=True, metavar="COLUMN=EXPRESSION", help="What a column holds.")
@click.option("--ignore", multiple=True, metavar="COLUMN", help="Leave a column out.")
@click.option("--time-column", metavar="NAME", help="Where the data have their times.")
@click.option("--scale", is_flag=True, help="Fit a scale for each column.")
@click.option("--offset", is_flag=True, help="Fit an offset for each column.")
@click.option("--noise", metavar="SD|relative", help="By default it is constant, and fitted.")
@click.option(
    "--free-phase/--fixed-phase",
    default=None,
    help="Whether rhythmic data may begin anywhere in a cycle; by default they decide.",
)
@click.option("--starts", type=int, help="How many searches to run.")
@options.circuit_options
@options.run_options
@options.scheduler_option
@click.option("--out", metavar="FILE", help="Save the fitted circuit: .yaml, .xml or .ant.")
@click.option("--table", metavar="FILE", help="Save the estimates: .csv or .tsv.")
@options.plot_option
@options.json_option
def fit(source: str, files: tuple[str, ...], **given: Any) -> None:
    """Fit a circuit to data files, or fit a PEtab problem.

    \b
      circuitlab fit hal trace.csv --vary omega,mu_B --out fitted.yaml --plot fit.png
      circuitlab fit problem.yaml --starts 100 --table estimates.csv
    """
    from ..design.fitting import fit, load_problem

    output = Output(None, given["plot"], given["as_json"])
    _check_target(
        "--out",
        given["out"],
        (".yaml", ".yml", ".xml", ".sbml", ".ant"),
        [source, *files][bool(files) :],
    )
    _check_target("--table", given["table"], (".csv", ".tsv"), files)
    shared = {key: given[key] for key in ("starts", "seed", "workers")}
    if not files:
        if given["vary"] or as_path(source).suffix.lower() not in (".yaml", ".yml"):
            raise CircuitLabError(
                f"Give a data file after the circuit, as in: circuitlab fit {source} trace.csv "
                "--vary NAME. Only a PEtab problem comes alone, and without --vary."
            )
        options.warn_ignored({key: given[key] for key in _ONLY_FOR_TRACES}, "for a PEtab problem.")
        result = fit(load_problem(source), executor=options.connect(given["scheduler"]), **shared)
    else:
        circuit = options.open_circuit(source, given["preset"], given["changes"], given["phases"])
        if not given["vary"] and not given["bounds"]:
            raise CircuitLabError("Say what to fit, as in: --vary omega,mu_B")
        noise = given["noise"]
        result = fit(
            circuit,
            _experiments(files, given),
            options.names(given["vary"]),
            bounds=options.ranges(given["bounds"]),
            noise=noise if noise in (None, "relative") else options.number(noise),
            executor=options.connect(given["scheduler"]),
            **{key: given[key] for key in ("scale", "offset", "free_phase")},
            **shared,
        )
    _deliver(result, output, given["out"], given["table"])


def _check_target(flag: str, path: str | None, endings: Sequence[str], read: Sequence[str]) -> None:
    """Before the work, so that a mistyped name costs no result."""
    if path is None:
        return
    target = as_path(path)
    if target.suffix.lower() not in endings:
        raise CircuitLabError(
            f"The name after {flag} must end in {' or '.join(endings)}; {path} does not. "
            "--out takes the circuit, --table the estimates and --plot the figure."
        )
    if not target.parent.is_dir():
        raise CircuitLabError(f"Cannot write {path}: its folder does not exist.")
    if any(target.resolve() == as_path(each).resolve() for each in read):
        raise CircuitLabError(f"{flag} would overwrite the input {path}. Choose another name.")


def _experiments(files: Sequence[str], given: dict[str, Any]) -> list["Experiment"]:
    from ..base.errors import unknown
    from ..design.fitting import Experiment
    from ..recordings.traces import load_trace

    traces = [load_trace(path, time=given["time_column"]) for path in files]
    columns = [name for trace in traces for name in trace.names]
    ignored = [
        n
        for text in given["ignore"]
        for n in ([text] if text in columns else options.names([text]))
    ]
    measures = {**options.pairs(given["measure"], "COLUMN=EXPRESSION"), **dict.fromkeys(ignored)}
    for name in measures.keys() - columns:
        raise unknown("column", name, columns)
    return [
        Experiment(trace, measures={k: v for k, v in measures.items() if k in trace}, name=path)
        for path, trace in zip(files, traces, strict=True)
    ]


def _deliver(result: "Fit", output: Output, out: str | None, table: str | None) -> None:
    """A file that cannot be written does not keep the others from it."""
    from ..formats.circuits import save

    writers: list[tuple[str | None, Callable[[Any], None]]] = [
        (out, partial(save, result.circuit)),
        (table, result.to_csv),
        (output.plot, lambda _: output.draw(result.plot)),
    ]
    errors = []
    for path, write in writers:
        try:
            if path:
                write(path)
        except CircuitLabError as error:
            errors.append(str(error))
    if output.as_json:
        data = {
            key: getattr(result, key)
            for key in ("values", "interval", "unidentified", "notes", "seed")
        }
        combinations = {text: attrs.asdict(each) for text, each in result.combinations.items()}
        print_json({**result.metrics(), **data, "combinations": combinations})
    else:
        print_tables(result)
    if errors:
        raise CircuitLabError(" ".join(errors))
