"""What trajectories and scan tables share: being saved and exported."""

from typing import TYPE_CHECKING, Any

from ..base.arrays import Column
from ..base.display import Displayed
from ..base.files import PathLike, as_path
from ..formats.archive import Contents, pack_circuit, write_archive
from ..formats.tables import TABLE_SUFFIXES, data_frame, write_table

if TYPE_CHECKING:
    import pandas as pd


class Result(Displayed):
    """A subclass has `circuit`, `settings` and `version`, and lays itself out in two ways."""

    __slots__ = ()

    def as_columns(self) -> dict[str, Column]:
        raise NotImplementedError

    def as_stored(self) -> Contents:
        raise NotImplementedError

    def save(self: Any, path: PathLike) -> None:
        """Write a file that load_result reads. A name that ends in .csv or .tsv gives a table."""
        if as_path(path).suffix.lower() in TABLE_SUFFIXES:
            self.to_csv(path)
            return
        kind, header, arrays = self.as_stored()
        shared = {"settings": self.settings, "circuitlab": self.version}
        write_archive(path, kind, {**pack_circuit(self.circuit), **shared, **header}, arrays)

    def to_csv(self, path: PathLike) -> None:
        write_table(path, self.as_columns())

    def to_pandas(self) -> "pd.DataFrame":
        return data_frame(self.as_columns())
