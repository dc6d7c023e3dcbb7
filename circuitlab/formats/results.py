"""Trajectories and scan tables on disk."""

from typing import Any

import numpy as np

from ..arrays import Column
from ..files import PathLike, as_path
from ..scans.columns import Columns, Words
from ..scans.table import ScanTable
from ..simulation.trajectory import Trajectory
from .archive import damaged, pack_circuit, read_archive, unpack_circuit, write_archive
from .tables import TABLE_SUFFIXES


def save_result(result: Trajectory | ScanTable, path: PathLike) -> None:
    if as_path(path).suffix.lower() in TABLE_SUFFIXES:
        result.to_csv(path)
        return
    header = {
        **pack_circuit(result.circuit),
        "settings": result.settings,
        "circuitlab": result.version,
    }
    arrays: dict[str, Column]
    if isinstance(result, Trajectory):
        arrays = {"time": result.time, **{f"values/{k}": v for k, v in result._values.items()}}
        arrays |= {} if result.steps is None else {"steps": np.asarray(result.steps)}
        write_archive(path, "trajectory", {**header, "time_unit": result.time_unit}, arrays)
        return
    stored = result.metrics.stored
    arrays = {f"parameters/{name}": values for name, values in result.parameters.items()}
    arrays |= {f"metrics/{k}": v.codes if isinstance(v, Words) else v for k, v in stored.items()}
    labels = {
        name: list(column.labels) for name, column in stored.items() if isinstance(column, Words)
    }
    write_archive(path, "scan", {**header, "labels": labels}, arrays)


def load_result(path: PathLike) -> Trajectory | ScanTable:
    """Read what the `save` of a Trajectory or a ScanTable wrote."""
    header, arrays = read_archive(path, ["trajectory", "scan"])
    try:
        return (_scan if header["kind"] == "scan" else _trajectory)(header, arrays, path)
    except (KeyError, TypeError, ValueError):
        raise damaged(path) from None


def _group(arrays: dict[str, Column], prefix: str) -> dict[str, Column]:
    return {name.removeprefix(prefix): v for name, v in arrays.items() if name.startswith(prefix)}


def _trajectory(header: dict[str, Any], arrays: dict[str, Column], path: PathLike) -> Trajectory:
    circuit = unpack_circuit(header, path) if header["circuit"] else None
    steps = arrays.get("steps")
    run = Trajectory._simulated(
        circuit,
        arrays["time"],
        _group(arrays, "values/"),
        header["settings"],
        steps if steps is None or steps.ndim else int(steps),
    )
    run.time_unit, run.version = header["time_unit"], header["circuitlab"]
    return run


def _scan(header: dict[str, Any], arrays: dict[str, Column], path: PathLike) -> ScanTable:
    columns = Columns(len(arrays["metrics/reason"]))
    for name, values in _group(arrays, "metrics/").items():
        labels = header["labels"].get(name)
        columns.stored[name] = (
            Words(values, {w: i for i, w in enumerate(labels)}) if labels else values
        )
    circuit, parameters = unpack_circuit(header, path), _group(arrays, "parameters/")
    return ScanTable(circuit, parameters, columns, header["settings"], header["circuitlab"])
