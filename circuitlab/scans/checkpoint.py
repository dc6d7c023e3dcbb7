"""A folder of finished chunks, from which a scan resumes."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs

from ..base.arrays import Column
from ..base.errors import CircuitLabError, warn
from ..base.files import PARTIAL_SUFFIX, PathLike, as_path
from ..circuit import Circuit
from ..formats.archive import pack_circuit, read_archive, unpack_circuit, write_archive
from ..model.inputs import inputs_of
from .designs import Sets


@attrs.frozen(eq=False)
class Plan:
    """All that a scan draws or decides before it starts."""

    seed: int
    chunk_size: int
    sets: Sets

    def chunk(self, first: int) -> Sets:
        rows = slice(first, first + self.chunk_size)
        return {name: values[rows].copy() for name, values in self.sets.items()}


class Checkpoint:
    """`request` is the scan as it was asked for, before any seed was drawn."""

    def __init__(self, folder: PathLike, circuit: Circuit, request: Mapping[str, Any]) -> None:
        self.folder, self.circuit, self.request = as_path(folder), circuit, request
        self._plan = self.folder / "plan.npz"

    def stored_plan(self) -> Plan | None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            present = [path for path in self.folder.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise CircuitLabError(
                f"Cannot use {self.folder} as a checkpoint: {error.strerror}."
            ) from None
        if not present:
            return None
        if self._plan not in present:
            raise CircuitLabError(
                f"{self.folder} holds other files. A checkpoint needs its own folder."
            )
        header, sets = read_archive(self._plan, ["checkpoint"])
        stored = unpack_circuit(header, self._plan)
        differing = [
            key for key, value in self.request.items() if header["request"].get(key) != value
        ]
        if _ordered(stored) != _ordered(self.circuit):
            differing.append("circuit")
        if differing:
            work = "scan" if "design" in self.request else "search"
            raise CircuitLabError(
                f"{self.folder} is the checkpoint of a different {work}: it has another "
                f"{' and '.join(differing)}. Repeat that {work}, or choose another folder."
            )
        for leftover in self.folder.glob(f".chunk-*{PARTIAL_SUFFIX}"):
            with suppress(OSError):
                leftover.unlink()
        plan = Plan(header["seed"], header["chunk_size"], sets)
        if lost := [name for name in sets if _inputs(stored, name) != _inputs(self.circuit, name)]:
            warn(f"The chunks in {self.folder} lack the input on {lost[0]!r}, and are made again.")
            for chunk in self.folder.glob("chunk-*.npz"):
                chunk.unlink()
            self.begin(plan)
        return plan

    def begin(self, plan: Plan) -> None:
        header = {"request": self.request, "seed": plan.seed, "chunk_size": plan.chunk_size}
        write_archive(self._plan, "checkpoint", header | pack_circuit(self.circuit), plan.sets)

    def write(self, plan: Plan, first: int, columns: Mapping[str, Column]) -> None:
        header = {"first": first, "seed": plan.seed}
        write_archive(self.folder / f"chunk-{first:09d}.npz", "chunk", header, columns)

    def read(self, plan: Plan, first: int) -> dict[str, Column] | None:
        """None if the chunk is missing, damaged or another scan's, and so has to be computed."""
        with suppress(CircuitLabError):
            header, columns = read_archive(self.folder / f"chunk-{first:09d}.npz", ["chunk"])
            if (header["first"], header["seed"]) == (first, plan.seed):
                return columns
        return None


def _inputs(circuit: Circuit, name: str) -> int:
    """The first release stored an input as a plain expression, which a scan then replaced whole."""
    return len(inputs_of(circuit.parameters.get(name, 0.0)))


def _ordered(circuit: Circuit) -> object:
    """Order is no part of equality, but it does decide a run's bits."""
    return circuit, circuit.species, circuit.reactions, list(circuit.parameters)
