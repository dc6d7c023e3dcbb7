"""Which parameter sets a scan runs. A design may also name a species, to vary its start."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..base import limits
from ..base.arrays import Floats
from ..base.errors import (
    CircuitLabError,
    quoted,
    require_bounds,
    require_choice,
    require_count,
    require_number,
    unknown,
    warn,
)
from ..base.files import PathLike
from ..base.sampling import unit_samples
from ..circuit import Circuit, setting_of
from ..model.values import as_names, named_values

if TYPE_CHECKING:
    from ..formats.tables import Reading

Sets = dict[str, Floats]


def check_sampling(samples: int, sampler: str = "random") -> None:
    require_count("samples", samples, most=limits.SCAN_SETS)
    require_choice("sampler", sampler, ("random", "latin-hypercube", "sobol"))


def check_grid(lengths: Iterable[int]) -> None:
    require_count("The grid's size", math.prod(lengths), most=limits.SCAN_SETS)


def check_names(circuit: Circuit, names: Iterable[str]) -> None:
    known = [*circuit.parameters, *circuit.species_names]
    for name in names:
        if name not in known:
            raise unknown("parameter", name, known)


def varied_parameters(circuit: Circuit, chosen: Iterable[str] | str = ()) -> dict[str, float]:
    """The values of the chosen names, or else of all that are plain numbers other than 0.

    Compartment sizes and parameters that events set are varied only if chosen.
    """
    names = as_names(chosen)
    check_names(circuit, names)
    if names:
        return {name: setting_of(circuit, name) for name in names}
    fixed = {s.compartment for s in circuit.species} | {n for e in circuit.events for n in e.assign}
    values = {
        name: value
        for name, value in circuit.parameters.items()
        if isinstance(value, float) and value and name not in fixed
    }
    if not values:
        raise CircuitLabError("The circuit has no parameters to vary. Give its rates names.")
    return values


def warn_of_zeros(circuit: Circuit, chosen: Iterable[str]) -> None:
    if zeros := [name for name in chosen if not setting_of(circuit, name)]:
        warn(f"No factor changes {', '.join(zeros)}, since it is 0. Give it a value first.")


@attrs.frozen
class Around:
    """Each parameter log-uniform between its value divided and multiplied by `factor`."""

    factor: float = 2.0
    samples: int = 1000
    seed: int | None = None
    parameters: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    sampler: str = attrs.field(default="random", kw_only=True)

    def __attrs_post_init__(self) -> None:
        if require_number("factor", self.factor) < 1:
            raise CircuitLabError(f"factor must be 1 or more, not {self.factor:g}.")
        check_sampling(self.samples, self.sampler)

    def sets(self, circuit: Circuit) -> Sets:
        centres = varied_parameters(circuit, self.parameters)
        columns = self._positions(list(centres))
        for column, centre in zip(columns, centres.values(), strict=True):
            column[:] = centre * float(self.factor) ** (2 * column - 1)
        return dict(zip(centres, columns, strict=True))

    def _positions(self, names: list[str]) -> Floats:
        return unit_samples(self.sampler, self.samples, len(names), self.seed).T


@attrs.frozen
class Paired(Around):
    """Gives a parameter the same factors in any circuit: those of Around if among `leading`."""

    leading: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    def _positions(self, names: list[str]) -> Floats:
        drawn = dict(zip(self.leading, Around._positions(self, list(self.leading)), strict=True))
        for name in set(names) - set(drawn):
            generator = np.random.default_rng([int(self.seed or 0), *name.encode()])
            drawn[name] = generator.random(int(self.samples))
        return np.array([drawn[name] for name in names])


def _as_bounds(bounds: Mapping[str, Any]) -> Mapping[str, tuple[float, float]]:
    return named_values(bounds, "parameter", lambda pair: require_bounds("its range", pair))


@attrs.frozen
class Ranges:
    """Samples between a (low, high) for each parameter, on a "log" or "linear" scale."""

    bounds: Mapping[str, tuple[float, float]] = attrs.field(converter=_as_bounds)
    samples: int = 1000
    seed: int | None = None
    scale: str = attrs.field(default="log", kw_only=True)
    sampler: str = attrs.field(default="random", kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_sampling(self.samples, self.sampler)
        require_choice("scale", self.scale, ("log", "linear"))
        if not self.bounds:
            raise CircuitLabError("Ranges needs bounds for at least one parameter.")
        for name, (low, _) in self.bounds.items():
            if self.scale == "log" and low <= 0:
                raise CircuitLabError(f"The range of {name!r} reaches {low:g}: use scale='linear'.")

    def sets(self, circuit: Circuit) -> Sets:
        check_names(circuit, self.bounds)
        columns = unit_samples(self.sampler, self.samples, len(self.bounds), self.seed).T
        for column, (low, high) in zip(columns, self.bounds.values(), strict=True):
            column[:] = (
                low * (high / low) ** column if self.scale == "log" else low + (high - low) * column
            )
        return dict(zip(self.bounds, columns, strict=True))


def _as_column(values: ArrayLike) -> Floats:
    try:
        column = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        column = np.empty(0)
    if column.ndim != 1 or not len(column):
        raise CircuitLabError(f"give a list of one or more numbers, not {quoted(values)}.")
    return column


def _as_columns(values: Any) -> Mapping[str, Floats]:
    columns = named_values(
        dict(values) if hasattr(values, "keys") else values, "parameter", _as_column
    )
    if not columns:
        raise CircuitLabError("A design needs values for at least one parameter.")
    return columns


@attrs.frozen(init=False, eq=False)
class Grid:
    """Every combination of the given values. The last parameter changes fastest."""

    values: Mapping[str, Floats]

    def __init__(self, values: Mapping[str, ArrayLike] | None = None, /, **more: ArrayLike) -> None:
        columns = _as_columns({**(values or {}), **more} if more else values)
        check_grid(map(len, columns.values()))
        self.__attrs_init__(columns)

    def sets(self, circuit: Circuit) -> Sets:
        check_names(circuit, self.values)
        meshes = np.meshgrid(*self.values.values(), indexing="ij", copy=False)
        return {name: mesh.flatten() for name, mesh in zip(self.values, meshes, strict=True)}


@attrs.frozen(init=False, eq=False)
class Table:
    """The given sets: a column of values for each parameter, or a CSV file of them.

    A file's column of words, such as remarks, or one that numbers the sets, is passed over unless
    it names a parameter.
    """

    values: Mapping[str, Floats]
    _file: "Reading | None" = attrs.field(repr=False)

    def __init__(self, values: Mapping[str, ArrayLike] | PathLike) -> None:
        if isinstance(values, str | os.PathLike):
            from ..formats.tables import read_table

            reading = read_table(values)
            self.__attrs_init__(reading.complete(), reading)
            return
        columns = _as_columns(values)
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise CircuitLabError(f"The columns of a Table differ in length: {lengths}.")
        self.__attrs_init__(columns, None)

    def sets(self, circuit: Circuit) -> Sets:
        columns = self.values
        if self._file:
            known = [*circuit.parameters, *circuit.species_names]
            columns = self._file.match(known, circuit.time_unit)
        check_names(circuit, columns)
        return {name: column.copy() for name, column in columns.items()}


Design = Around | Ranges | Grid | Table
