"""Repeating a noisy analyzer with other seeds, which is how its error is found."""

import numpy as np

from ..base.arrays import Floats
from ..circuit import Circuit
from ..plugins.analysis import Analyzer
from .designs import Sets, Table
from .runner import scan
from .settings import reseeded
from .table import ScanTable


def numeric_metrics(table: ScanTable) -> dict[str, Floats]:
    return {k: v for k, v in table.metrics.items() if v.dtype.kind == "f" and np.isfinite(v).any()}


def replicates(
    circuit: Circuit, sets: Sets, analyzer: Analyzer, seed: int, numbers: range, workers: int | None
) -> tuple[dict[str, Floats], str]:
    """Each numeric metric, with a row a replicate and a column a set; and the first reason."""
    tables = [
        scan(circuit, Table(sets), reseeded(analyzer, (seed, number)), workers=workers)
        for number in numbers
    ]
    found, nothing = [numeric_metrics(table) for table in tables], np.full(len(tables[0]), np.nan)
    names = dict.fromkeys(name for each in found for name in each)
    columns = {name: np.array([each.get(name, nothing) for each in found]) for name in names}
    return columns, str(tables[0]["reason"][0])


def mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """Down the rows, of those that have a value."""
    known = np.isfinite(values)
    count = known.sum(axis=0)
    with np.errstate(all="ignore"):
        mean = np.where(known, values, 0).sum(axis=0) / count
        squares = np.where(known, (values - mean) ** 2, 0).sum(axis=0)
        return mean, np.sqrt(squares / (count * (count - 1)))
