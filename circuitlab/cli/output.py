"""Results go to stdout and to files."""

import json
import math
import sys
from collections.abc import Mapping
from typing import Any

import attrs
import click

from ..base.display import Sheet
from ..base.errors import CircuitLabError
from ..base.files import as_path, write_text


def _jsonable(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(data: object) -> None:
    click.echo(json.dumps(_jsonable(data)))


def print_tables(*things: Any) -> None:
    from rich.console import Console

    console = Console(width=None if sys.stdout.isatty() else 140)
    for i, thing in enumerate(things):
        console.print(*[""] * bool(i), end="\n" * bool(i))
        console.print(thing.renderable() if isinstance(thing, Sheet) else thing)


def _as_data(result: Any) -> dict[str, Any]:
    if not hasattr(result, "save"):
        seed = getattr(result, "seed", None)
        return {**result.metrics(), **({} if seed is None else {"seed": seed})}
    if hasattr(result, "time"):
        values = {name: result[name] for name in result.names}
        return {
            "settings": result.settings,
            "firings": result.firings,
            "time": result.time,
            "values": values,
        }
    return {"settings": result.settings, "seed": result.seed, "columns": result.as_columns()}


@attrs.frozen
class Output:
    """Made before the work starts, so that a mistyped name costs no result."""

    out: str | None = None
    plot: str | None = None
    as_json: bool = False

    def __attrs_post_init__(self) -> None:
        for path, endings in (
            (self.out, (".csv", ".tsv", ".json", ".npz")),
            (self.plot, (".png", ".pdf", ".svg", ".jpg", ".eps", ".tiff")),
        ):
            if path is None or (path == "-" and path is self.out):
                continue
            if as_path(path).suffix.lower() not in endings:
                raise CircuitLabError(
                    f"Cannot tell the format of {path}. End its name in {', '.join(endings)}."
                )
            if not as_path(path).parent.is_dir():
                raise CircuitLabError(f"Cannot write {path}: its folder does not exist.")

    def deliver(self, result: Any) -> None:
        """`result` is a Trajectory, a table, or anything with metrics()."""
        from ..plugins.analysis import metrics_sheet

        try:
            self._save(result)
            if self.plot and not hasattr(result, "plot"):
                raise CircuitLabError("This analyzer has no plot.")
            if self.plot:
                self.draw(result.plot)
        finally:
            if self.as_json:
                print_json(_as_data(result))
            elif self.out != "-":
                print_tables(
                    result if hasattr(result, "__rich__") else metrics_sheet("", result.metrics())
                )

    def draw(self, plot: Any) -> None:
        import matplotlib

        from ..plots.style import save_plot

        assert self.plot is not None
        matplotlib.use("agg")
        drawn = plot()
        from matplotlib import pyplot

        save_plot(drawn if hasattr(drawn, "figure") else pyplot.gcf(), self.plot)

    def _save(self, result: Any) -> None:
        import numpy as np

        from ..formats.tables import table_blocks, write_table

        if self.out is None:
            return
        ending, stored = as_path(self.out).suffix.lower(), getattr(result, "table", result)
        if ending == ".json":
            write_text(self.out, json.dumps(_jsonable(_as_data(result))) + "\n")
        elif ending == ".npz":
            if not hasattr(stored, "save"):
                raise CircuitLabError(
                    "Only trajectories and tables go into .npz. Use .csv or .json."
                )
            stored.save(self.out)
        else:
            columns = (
                getattr(stored, "as_exported", stored.as_columns)()
                if hasattr(stored, "save")
                else {k: np.array([v]) for k, v in result.metrics().items()}
            )
            if self.out != "-":
                write_table(self.out, columns)
            elif not self.as_json:
                sys.stdout.writelines(table_blocks(columns))
