"""Values over time: simulated, or measured."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Column, Floats, Integers
from ..base.display import Sheet, with_unit
from ..base.errors import CircuitLabError, require_number, unknown
from ..base.files import PathLike
from ..base.version import VERSION
from ..circuit import Circuit
from ..compiler.cache import cached
from ..formats.archive import Contents, group, unpack_circuit
from ..formats.tables import write_table
from ..model.expression import PLACEMENTS, RESERVED, as_node, plain_spelling
from ..model.printing import to_text
from ..model.validation import kinds_of
from ..model.values import as_names
from .derived import Derived
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Trajectory(Result):
    """`run["A"]` has the shape (points,), or (runs, points) for an ensemble.

    Any species, parameter, observable or named reaction can be asked for. The constructor
    makes one from measurements, in which NaN marks a gap.
    """

    def __init__(
        self, time: ArrayLike, values: Mapping[str, ArrayLike], *, time_unit: str = ""
    ) -> None:
        try:
            self.time: Floats = np.array(time, dtype=float)
            self._values = {str(name): np.array(each, dtype=float) for name, each in values.items()}
        except (TypeError, ValueError, AttributeError) as error:
            raise CircuitLabError(f"A trajectory takes times and named numbers: {error}.") from None
        if (
            self.time.ndim != 1
            or not np.isfinite(self.time).all()
            or (np.diff(self.time) < 0).any()
        ):
            raise CircuitLabError("The times of a trajectory must be finite and in rising order.")
        for name, column in self._values.items():
            if column.shape != self.time.shape:
                raise CircuitLabError(
                    f"{name!r} has {column.size} values for {self.time.size} times."
                )
        self.time_unit = time_unit
        self.circuit: Circuit | None = None
        self.settings: Mapping[str, Any] = {"method": "measured"}
        self.steps: int | Integers | None = None
        self.version = VERSION

    @property
    def seed(self) -> int | None:
        return self.settings.get("seed")

    @property
    def firings(self) -> int | Integers | None:
        """The reactions fired by the SSA, for each run."""
        return self.steps if self.settings["method"] == "ssa" else None

    @property
    def names(self) -> tuple[str, ...]:
        """What is exported: species, parameters that events set, and observables."""
        observables = self.circuit.observables if self.circuit else ()
        return tuple(dict.fromkeys([*self._values, *observables]))  # delayed ones are in both

    @property
    def _shape(self) -> tuple[int, ...]:
        runs = self.settings.get("runs")
        return (len(self.time),) if runs is None else (runs, len(self.time))

    @property
    def _kinds(self) -> Mapping[str, str]:
        circuit = self.circuit
        return cached(circuit, "kinds", lambda: kinds_of(circuit)) if circuit else {}

    @cached_property
    def _derived(self) -> Derived:
        assert self.circuit is not None
        return Derived(self.circuit, self.time, list(self._values.values()), self._shape)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_derived"}

    def _resolve(self, name: str) -> str:
        plain = plain_spelling(str(name))
        # An imported symbol whose name is reserved has had an underscore added.
        for candidate in (name, plain, f"{plain}_" if plain in RESERVED else plain):
            if candidate in self or (candidate == "time" and "time_" not in self):
                return candidate
        raise unknown("name", name, [*self.names, *sorted(self._kinds.keys() - self.names)])

    def __getitem__(self, name: str) -> Floats:
        name = name if name in self._values else self._resolve(name)
        if name in self._values:
            return self._values[name]
        return np.broadcast_to(self.time, self._shape) if name == "time" else self._derived[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values or name in self._kinds

    def _size(self, compartment: float | str) -> float | Floats:
        is_changing = compartment in self and compartment not in self._derived.fixed
        return self[str(compartment)] if is_changing else self._derived.size(compartment)

    def _placement(self, name: str) -> tuple[float | Floats, bool]:
        """The size of a symbol's compartment, and whether its value is an amount."""
        if self.circuit is None:
            raise CircuitLabError("A measured trace has no compartments to convert with.")
        name = self._resolve(name)
        if species := self._derived.species.get(name):
            return self._size(species.compartment or 1.0), species.is_amount
        if name not in self.circuit.observables:
            raise CircuitLabError(
                f"{name!r} is no species, so it has no amount. Use run[{name!r}]."
            )
        node = as_node(self.circuit.observables[name])
        if node.op in PLACEMENTS:
            return self._size(to_text(node.args[1])), node.op == "amount"
        return 1.0, False

    def amount(self, name: str) -> Floats:
        """The concentration times compartment size and volume: for the SSA, molecules."""
        size, is_amount = self._placement(name)
        amounts: Floats = self[name] * ((1 if is_amount else size) * self.settings["volume"])
        if self.settings["method"] in ("ssa", "hybrid"):
            whole = np.rint(amounts)
            return np.where(np.isclose(amounts, whole, rtol=1e-14, atol=0), whole, amounts)
        return amounts

    def concentration(self, name: str) -> Floats:
        size, is_amount = self._placement(name)
        return self[name] / size if is_amount else self[name]

    def as_columns(self) -> dict[str, Column]:
        """One row for each run and time."""
        named = {name: self[name].ravel() for name in self.names}
        index: dict[str, Column] = {"time": np.broadcast_to(self.time, self._shape).ravel()}
        if len(self._shape) == 2:
            index = {"run": np.arange(self._shape[0]).repeat(len(self.time)), **index}
        return {**{f"{k} index" if k in named else k: v for k, v in index.items()}, **named}

    def as_exported(self) -> dict[str, Column]:
        """The time comes again at the end, with its unit: programs look for plain "time"."""
        columns = self.as_columns()
        clock, bracketed = next(iter(columns)), any(name[-1:] in ")]" for name in self.names)
        if len(self._shape) == 1 and (self.time_unit or bracketed):
            columns.setdefault(f"{clock} ({self.time_unit or '-'})", self.time)
        return columns

    def to_csv(self, path: PathLike) -> None:
        write_table(path, self.as_exported())

    def between(self, start: float | None = None, end: float | None = None) -> "Trajectory":
        """The values of `names` from one time to another, as a trace without a circuit."""
        low = -math.inf if start is None else require_number("start", start)
        high = math.inf if end is None else require_number("end", end, above=low)
        part = slice(self.time.searchsorted(low), self.time.searchsorted(high, "right"))
        values = {name: self[name][..., part] for name in self.names}
        cut = simulated(None, self.time[part], values, self.settings, self.steps)
        cut.time_unit = self.time_unit
        return cut

    def as_stored(self) -> Contents:
        arrays: dict[str, Column] = {"time": self.time}
        arrays |= {f"values/{name}": values for name, values in self._values.items()}
        arrays |= {} if self.steps is None else {"steps": np.asarray(self.steps)}
        return "trajectory", {"time_unit": self.time_unit}, arrays

    def plot(self, species: Iterable[str] | str = (), ax: "Axes | None" = None) -> "Axes":
        """Draw some signals: by default the phase species, or else all."""
        from ..model.labels import species_colors
        from ..plots.series import draw_time_course
        from ..plots.style import palette

        circuit = self.circuit
        if isinstance(species, str) and species in self:
            species = [species]
        names = (
            as_names(species)
            or (circuit and (circuit.phases or circuit.species_names))
            or self.names
        )
        return draw_time_course(
            self.time,
            {name: self[name] for name in names},
            {**palette(names), **(species_colors(circuit) if circuit else palette(self.names))},
            labels=(with_unit("Time", self.time_unit), self._value_label()),
            stepped=self.firings is not None,
            ax=ax,
        )

    def _value_label(self) -> str:
        if self.circuit is None:
            return "Signal"
        if any(species.compartment for species in self.circuit.species):
            return "Value (model units)"
        return (
            "Concentration (molecules per unit volume)"
            if self.firings is not None
            else "Concentration"
        )

    def __repr__(self) -> str:
        return f"<Trajectory {self.settings['method']}: {len(self.names)} × {self._shape}>"

    def sheets(self) -> list[Sheet]:
        if not len(self.time):
            return [Sheet("Trace: no points")]
        rows = []
        for name in self.names:
            values = self[name]
            known = values[np.isfinite(values)]
            spread = (known.min(), known.mean(), known.max()) if known.size else (None,) * 3
            rows.append((name, *spread, values[..., -1].mean()))
        how = ", ".join(
            f"{key} {value}" for key, value in self.settings.items() if value is not None
        )
        span = f"{len(self.time):,} points up to time {self.time[-1]:g} {self.time_unit}".strip()
        title = f"{self.circuit.name if self.circuit else 'Trace'}: {span}"
        return [Sheet(title, ("", "lowest", "mean", "highest", "last"), rows, [how])]


def simulated(
    circuit: Circuit | None,
    time: Floats,
    values: dict[str, Floats],
    settings: Mapping[str, Any],
    steps: int | Integers | None,
) -> Trajectory:
    """A trajectory that takes its arrays as they are, without checks or copies."""
    run = Trajectory.__new__(Trajectory)
    run.time, run._values, run.circuit = time, values, circuit
    run.settings, run.steps = settings, steps
    run.time_unit, run.version = circuit.time_unit if circuit else "", VERSION
    return run


def measured(time: Floats, values: dict[str, Floats], time_unit: str, clock: str) -> Trajectory:
    """From arrays that a reader has checked. `clock` says where the times came from."""
    trace = simulated(None, time, values, {"method": "measured", "clock": clock}, None)
    trace.time_unit = time_unit
    return trace


def restored_trajectory(
    header: dict[str, Any], arrays: dict[str, Column], path: PathLike
) -> Trajectory:
    circuit = unpack_circuit(header, path) if header["circuit"] else None
    steps = arrays.get("steps")
    run = simulated(
        circuit,
        arrays["time"],
        group(arrays, "values/"),
        header["settings"],
        steps if steps is None or steps.ndim else int(steps),
    )
    run.time_unit, run.version = header["time_unit"], header["circuitlab"]
    return run
