"""What trajectories and scan tables share: being saved and exported."""

from typing import TYPE_CHECKING, Any

from ..arrays import Column
from ..display import Displayed
from ..files import PathLike

if TYPE_CHECKING:
    import pandas as pd


class Result(Displayed):
    __slots__ = ()

    def _columns(self) -> dict[str, Column]:
        raise NotImplementedError

    def save(self: Any, path: PathLike) -> None:
        """Write a file that load_result reads. A name that ends in .csv or .tsv gives a table."""
        from ..formats.results import save_result

        save_result(self, path)

    def to_csv(self, path: PathLike) -> None:
        from ..formats.tables import write_table

        write_table(path, self._columns())

    def to_pandas(self) -> "pd.DataFrame":
        from ..formats.tables import data_frame

        return data_frame(self._columns())
