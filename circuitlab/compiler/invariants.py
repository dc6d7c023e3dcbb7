"""The weighted sums of species that a circuit's equations keep, at its own numbers.

Unlike the totals of the stoichiometry, these take in rates of change that were written by hand,
and rate constants of zero.
"""

import numpy as np

from ..base.arrays import Column, Floats, Integers
from ..model.model import Model
from .cache import cached
from .dataflow import STATE, TIME, Dataflow
from .layout import Evaluator, layout_of
from .terms import rate_terms


def _split(
    flow: Dataflow, register: int, varying: set[int], depth: int = 16
) -> tuple[int, list[int]]:
    """A register as a number that holds for a whole run, and factors that do not."""
    op, operands = flow.nodes[register]
    if register not in varying:
        return register, []
    if depth and (op in ("mul", "neg") or (op == "div" and operands[1] not in varying)):
        parts = [_split(flow, each, varying, depth - 1) for each in operands]
        return flow.apply(op, *(fixed for fixed, _ in parts)), [
            f for _, rest in parts for f in rest
        ]
    return flow.one, [register]


class Coefficients:
    """The rates of change are a matrix of fixed numbers times a vector of distinct functions."""

    def __init__(self, circuit: Model) -> None:
        layout = layout_of(circuit)
        lowering = layout.lower(circuit, holds=(TIME, STATE, TIME | STATE))
        flow, terms = lowering.flow, rate_terms(circuit, lowering)
        varying = set(range(1 + len(layout.recorded)))
        for register, (_, operands) in enumerate(flow.nodes):
            if not varying.isdisjoint(operands):
                varying.add(register)
        columns: dict[object, int] = {}
        entries = []
        for species, constant, *factors in terms:
            fixed, rest = _split(flow, constant, varying)
            function = tuple(sorted(each for each in (*rest, *factors) if each != flow.one))
            entries.append((species, columns.setdefault(function, len(columns)), fixed))
        self._rows, self._columns, registers = np.array(entries, dtype=int).reshape(-1, 3).T
        self._shape, self._values = (len(layout.recorded), len(columns)), Evaluator(flow, registers)

    def __call__(self, rows: Floats) -> Floats:
        """For each row of the layout: a matrix with a row for each recorded name."""
        matrices = np.zeros((len(rows), *self._shape))
        np.add.at(
            matrices, (np.arange(len(rows))[:, None], self._rows, self._columns), self._values(rows)
        )
        return np.nan_to_num(matrices)


def free_directions(
    circuit: Model, rows: Floats, places: Integers, sizes: Floats, assigned: Column
) -> tuple[Floats, Integers]:
    """For each row: orthonormal columns, of which so many leading ones keep every invariant.

    They are in the `places` of a row, in units of their `sizes`. One of size 0 is left as it is.
    Events break the invariants of those that are `assigned`.
    """
    matrices = cached(circuit, "coefficients", lambda: Coefficients(circuit))(rows)[:, places - 1]
    if circuit.events:
        matrices = np.concatenate([matrices, np.eye(len(places)) * assigned[:, None, :]], axis=2)
    matrices *= (sizes > 0)[..., None]
    heights = np.ones(sizes.shape)
    for _ in range(3):  # so that the rank depends on no unit
        matrices /= _nonzero(np.abs(matrices).max(axis=1, keepdims=True, initial=0))
        height = _nonzero(np.abs(matrices).max(axis=2, initial=0))
        matrices, heights = matrices / height[..., None], heights * height
    left, values, _ = np.linalg.svd(matrices, full_matrices=matrices.shape[2] < len(places))
    counts = (values > 1e-12).sum(axis=1)
    weights = (
        np.where(np.abs(left) > 1e-11, left, 0)[..., ::-1] * (_nonzero(sizes) / heights)[..., None]
    )
    return np.linalg.qr(weights)[0][..., ::-1], counts


def _nonzero(values: Floats) -> Floats:
    return np.where(values > 0, values, 1.0)
