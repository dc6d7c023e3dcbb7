"""Opening a saved trajectory or scan table."""

from ..base.files import PathLike
from ..formats.archive import damaged, read_archive
from ..simulation.trajectory import Trajectory, restored_trajectory
from .table import ScanTable, restored_table


def load_result(path: PathLike) -> Trajectory | ScanTable:
    """Read what the `save` of a Trajectory or a ScanTable wrote."""
    header, arrays = read_archive(path, ["trajectory", "scan"])
    restored = restored_table if header["kind"] == "scan" else restored_trajectory
    try:
        return restored(header, arrays, path)
    except (KeyError, TypeError, ValueError):
        raise damaged(path) from None
