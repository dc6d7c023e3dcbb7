"""What `analyze` does with a file of measurements."""

from collections.abc import Sequence
from typing import Any

import click

from ..base.errors import CircuitLabError, require_count
from . import options
from .settings import make_analyzer, settings_of

_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".npz")
_OPTIONS = {
    "time_column": ("NAME", "The column of a recording that has its times."),
    "cell": ("A,B", "The columns that tell cells apart; or 'columns' or 'rows', a cell each."),
    "signals": ("A,B", "The columns that were measured."),
    "step": ("TIME", "The time between frames, such as 5 or 5min."),
    "sheet": ("NAME", "One of the file's sheets or tables."),
    "between": ("START:END", "Analyse only these times."),
    "by": ("LABEL", "The label to summarise cells by."),
}


def recording_options(command: options.F) -> options.F:
    for name, (metavar, text) in reversed(_OPTIONS.items()):
        command = click.option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)(command)
    return command


def take_recording_options(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given.pop(name) for name in _OPTIONS}


def with_own_options(name: str, settings: Sequence[str], how: dict[str, Any]) -> list[str]:
    """An analyzer keeps its own --step, say, which is then taken out of `how`."""
    from ..plugins.registry import find_analyzer

    own = settings_of(find_analyzer(name.partition(" ")[0]))
    taken = {key: value for key, value in how.items() if key in own and value is not None}
    how.update(dict.fromkeys(taken))
    return [*settings, *(f"--{key}={value}" for key, value in taken.items())]


def is_recording(source: str) -> bool:
    return source.lower().removesuffix(".gz").endswith(_ENDINGS)


def _window(text: str | None) -> tuple[float | None, float | None]:
    start, colon, end = (text or ":").partition(":")
    if not colon:
        raise CircuitLabError(f"Write --between as START:END, not {text!r}.")
    return (options.number(start) if start else None, options.number(end) if end else None)


def _read(source: str, analyzer: Any, how: dict[str, Any]) -> Any:
    """One trace if the file or the analyzer says that it is one; otherwise many cells."""
    from ..formats.tables.choosing import read_block
    from ..recordings.cells import recording_of
    from ..recordings.source import Source
    from ..recordings.traces import holds_one_trace, trace_of

    table = Source.of(
        read_block(source, how["sheet"]), how["time_column"], how["cell"], how["step"]
    )
    named = getattr(analyzer, "species", None) or getattr(analyzer, "signal", None) or ()
    names = [named] if isinstance(named, str) else list(named)
    if how["cell"] is None and how["signals"] is None and holds_one_trace(table, names):
        for note in table.notes:
            click.echo(note, err=True)
        return trace_of(table)
    recording = recording_of(table, how["cell"], how["signals"])
    recording.tell()
    return recording[0] if len(recording) == 1 else recording


def analyze_recording(
    source: str, name: str, settings: Sequence[str], how: dict[str, Any], given: dict[str, Any]
) -> Any:
    from ..scans.loading import load_result
    from ..scans.survey import require_trace_analyzer, survey
    from ..simulation.trajectory import Trajectory

    analyzer, window = (
        make_analyzer(name, with_own_options(name, settings, how), species=given["phases"]),
        _window(how["between"]),
    )
    require_trace_analyzer(analyzer)
    if given["preset"] or given["changes"]:
        raise CircuitLabError("A trace takes no --set or --preset.")
    subject: Any
    unused = {
        "seed": given["seed"],
        "phases": None if hasattr(analyzer, "species") else given["phases"],
    }
    if source.lower().endswith(".npz"):
        unused |= {key: value for key, value in how.items() if key not in ("between", "by")}
        if not isinstance(subject := load_result(source), Trajectory):
            raise CircuitLabError(
                f"{source} holds a table, and no trace. Print it with 'circuitlab show'."
            )
    else:
        subject = _read(source, analyzer, how)
    subject = subject.between(*window) if how["between"] else subject
    if isinstance(subject, Trajectory):
        options.warn_ignored(unused | {"by": how["by"]}, "for this trace.")
        return analyzer.analyze(subject)
    options.warn_ignored(unused, "for a recording.")
    if given["workers"] in (None, 1):
        return survey(subject, analyzer, by=how["by"])
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor(require_count("workers", given["workers"], most=1024)) as pool:
        return survey(subject, analyzer, by=how["by"], executor=pool)
