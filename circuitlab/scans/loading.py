"""Opening a saved trajectory or table."""

from ..base.files import PathLike
from ..formats.archive import damaged, read_archive
from ..simulation.trajectory import Trajectory, restored_trajectory
from .survey_table import SurveyTable, restored_survey
from .table import ScanTable, restored_table


def load_result(path: PathLike) -> Trajectory | ScanTable | SurveyTable:
    """Read what the `save` of a Trajectory, a scan or a survey wrote."""
    header, arrays = read_archive(path, ["trajectory", "scan", "survey"])
    try:
        if header["kind"] == "survey":
            return restored_survey(header, arrays, path)
        restored = restored_table if header["kind"] == "scan" else restored_trajectory
        return restored(header, arrays, path)
    except (KeyError, TypeError, ValueError):
        raise damaged(path) from None
