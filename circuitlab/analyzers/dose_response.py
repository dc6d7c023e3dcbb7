"""How the response depends on the size of the stimulus."""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.display import Sheet, cell_text, with_unit
from ..base.errors import CircuitLabError, require_bounds, require_count, unknown
from ..circuit import Circuit
from ..compiler.cache import cached
from ..compiler.influence import species_read_by
from ..compiler.layout import layout_of
from ..dynamics.excursions import METRICS
from ..model.labels import species_colors
from ..model.validation import kinds_of
from ..plugins.analysis import Analyzer, Metric, Report
from ..scans.columns import Columns, as_column
from ..scans.settings import describe
from ..scans.table import ScanTable
from .response import Response
from .response.report import TIMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AT_ONCE = 15  # doses in a round of refinement, which the lanes run together
_PRECISION = 1e-7
_NEAR = 0.05  # an all-or-none response makes half its rise within this share of the threshold
_JUMP = 0.1  # or jumps by this share of its largest amplitude


@attrs.frozen(eq=False, repr=False, kw_only=True)
class DoseResponseReport(Report):
    """`threshold` is the dose that gives half the `largest_amplitude` in the range, and `kind` is
    "graded", "all-or-none" or "undecided". `table` has the metrics of Response by "dose".

    `steepness` is the Hill coefficient of a curve that is as steep at its threshold.
    """

    signal: str
    input: str
    kind: str
    threshold: float
    largest_amplitude: float
    steepness: float
    reason: str
    table: ScanTable

    def metrics(self) -> dict[str, Metric]:
        return {
            name: getattr(self, name)
            for name in ("kind", "threshold", "largest_amplitude", "steepness", "reason")
        }

    def plot(self, metric: str = "amplitude", ax: "Axes | None" = None) -> "Axes":
        from ..plots.responses import draw_doses

        if metric not in METRICS:
            raise unknown("metric", metric, METRICS)
        circuit = self.table.circuit
        label = with_unit(
            f"{metric.replace('_', ' ').capitalize()} of {self.signal}",
            circuit.time_unit * (metric in TIMES),
        )
        color, labels = species_colors(circuit)[self.signal], (f"Dose of {self.input}", label)
        return draw_doses(
            self.table["dose"],
            self.table[metric],
            self.threshold,
            color=color,
            labels=labels,
            ax=ax,
        )

    def __repr__(self) -> str:
        return f"<DoseResponseReport {self.kind}: threshold {self.threshold:.6g}>"

    def sheets(self) -> list[Sheet]:
        names = ("dose", "regime", "amplitude", "time_to_peak", "width", "adaptation")
        rows = list(zip(*(self.table[name].tolist() for name in names), strict=True))
        title = f"{self.table.circuit.name}: {self.signal} against {self.input}, {self.kind}"
        title += f", threshold {cell_text(self.threshold)}" * math.isfinite(self.threshold)
        facts = f"The largest amplitude is {cell_text(self.largest_amplitude)}."
        facts += f" The steepness is {self.steepness:.3g}." * (self.kind == "graded")
        return [
            Sheet(
                title,
                [name.replace("_", " ") for name in names],
                rows[:: math.ceil(len(rows) / 30)],
                [facts, self.reason],
            )
        ]


@attrs.frozen
class DoseResponse(Analyzer):
    """Measures the Response of `signal` as `input` is set to doses from `low` to `high`.

    The `points` doses are even on a log scale if both ends are above 0. The threshold is refined
    between them. `signal`, `input` and `duration` default to the circuit's own.
    """

    signal: str | None = None
    input: str | None = attrs.field(default=None, kw_only=True)
    low: float = attrs.field(kw_only=True)
    high: float = attrs.field(kw_only=True)
    points: int = attrs.field(default=25, kw_only=True)
    duration: float | str | None = attrs.field(default=None, kw_only=True)
    max_steps: int = attrs.field(default=10**6, kw_only=True)

    def __attrs_post_init__(self) -> None:
        low, high = require_bounds("the doses", (self.low, self.high))
        if low == high:
            raise CircuitLabError("The range of doses is empty. For one dose, use Response.")
        require_count("points", self.points, least=3, most=10**5)
        self._response(self.low)

    def _response(self, to: float | str) -> Response:
        return Response(
            self.signal, input=self.input, to=to, duration=self.duration, max_steps=self.max_steps
        )

    def check(self, circuit: Circuit) -> None:
        for dose in (self.low, self.high):
            self._response(dose).check(circuit)

    def analyze(self, circuit: Circuit) -> DoseResponseReport:
        self.check(circuit)
        curve, low, high = _Curve(circuit, self), float(self.low), float(self.high)
        doses = (np.geomspace if low > 0 else np.linspace)(low, high, int(self.points))
        found = curve.response.responses(curve.circuit, curve.settings(doses))
        sizes, within = np.abs(found.measures["amplitude"]), f"from {low:g} to {high:g}"
        if np.isnan(sizes).all():
            raise CircuitLabError(
                f"No dose of {curve.input!r} {within} gives a response to measure. {found.reason[-1]}"
            )
        if not (sizes > 0).any():
            raise CircuitLabError(
                f"{curve.signal!r} does not respond to any dose of {curve.input!r} {within}. "
                "Widen the range, or check that the one acts on the other."
            )
        kicks = np.abs(found.measures["first"] - found.measures["baseline"])
        if (
            curve.input in species_read_by(circuit, (curve.signal,))
            and not (sizes > 2 * kicks).any()
        ):
            raise CircuitLabError(
                f"No dose of {curve.input!r} {within} sets off a response: {curve.signal!r} never "
                "goes twice as far as the kick itself puts it. Widen the range."
            )
        columns = Columns(len(doses))
        metrics = {
            "regime": found.regime.astype(str),
            **{k: found.measures[k] for k in METRICS},
            "reason": found.reason,
        }
        columns.put(0, {name: as_column(name, values) for name, values in metrics.items()})
        table = ScanTable(
            circuit, {"dose": doses}, columns.finish(), {"design": {}, "analyzer": describe(self)}
        )
        largest = curve.largest(doses, found.measures["amplitude"])
        kind, threshold, steepness, reason = curve.threshold(doses, sizes, abs(largest))
        if lost := int(np.isnan(sizes).sum()):
            reason += f" {lost} of the doses have no amplitude: the table says why."
        return DoseResponseReport(
            signal=curve.signal,
            input=curve.input,
            kind=kind,
            threshold=threshold,
            largest_amplitude=largest,
            steepness=steepness,
            reason=reason.strip(),
            table=table,
        )


class _Curve:
    """The amplitude as a function of the dose, which is one more parameter of the circuit."""

    def __init__(self, circuit: Circuit, settings: DoseResponse) -> None:
        self.name = "dose"
        while self.name in kinds_of(circuit):
            self.name += "_"
        self.response = settings._response(self.name)
        self.circuit = cached(
            circuit,
            "with a dose",
            lambda: circuit.evolve(parameters={**circuit.parameters, self.name: 0}),
        )
        layout = layout_of(circuit)
        self._numbers = dict(zip(layout.free, layout.numbers(circuit)[0, 1:], strict=True))
        stimulus = self.response.stimulus_of(self.circuit)
        assert stimulus is not None
        self.signal, self.input, self._resting = (
            self.response.signal_in(circuit),
            stimulus.input,
            circuit.value(stimulus.input),
        )

    def settings(self, doses: Floats) -> dict[str, Floats]:
        return {
            **{name: np.full(len(doses), value) for name, value in self._numbers.items()},
            self.name: doses,
        }

    def amplitudes(self, doses: Floats) -> Floats:
        return self.response.responses(self.circuit, self.settings(doses)).measures["amplitude"]

    def largest(self, doses: Floats, amplitudes: Floats) -> float:
        """It may lie between two doses, or just past a threshold."""
        for _ in range(6):
            sizes = np.abs(amplitudes)
            top = int(np.nanargmax(sizes))
            near = [max(top - 1, 0), min(top + 1, len(doses) - 1)]
            best = float(amplitudes[top])
            if np.ptp(sizes[[*near, top]]) <= 1e-6 * sizes[top] or (
                top in near and len(doses) == _AT_ONCE + 1
            ):
                break
            inner = np.linspace(*doses[near], _AT_ONCE + (top in near))
            doses, amplitudes = inner, self.amplitudes(inner)
            if not (np.abs(amplitudes) >= abs(best)).any():
                break
        return max(best, *amplitudes[np.isfinite(amplitudes)].tolist(), key=abs)

    def threshold(
        self, doses: Floats, sizes: Floats, largest: float
    ) -> tuple[str, float, float, str]:
        """The kind of response, its threshold, its steepness and a remark."""
        known = np.isfinite(sizes)
        doses, sizes = doses[known], sizes[known] / largest
        passes = np.flatnonzero(np.diff(sizes >= 0.5))
        if not len(passes):
            return (
                "undecided",
                math.nan,
                math.nan,
                "Every dose gives over half the largest amplitude, so the threshold lies outside the range.",
            )
        first = passes[np.abs(doses[passes] + doses[passes + 1] - 2 * self._resting).argmin()]
        ends, values = doses[first : first + 2], sizes[first : first + 2]
        least = _PRECISION * 1e-3 * float(np.ptp(ends))
        while np.ptp(ends) > _PRECISION * np.abs(ends).max() + least:
            inner = np.linspace(*ends, _AT_ONCE + 2)
            tried = np.r_[values[0], np.abs(self.amplitudes(inner[1:-1])) / largest, values[1]]
            inner, tried = inner[np.isfinite(tried)], tried[np.isfinite(tried)]
            at = int(np.flatnonzero(np.diff(tried >= 0.5))[0])
            stalled = inner[at + 1] - inner[at] > 0.6 * np.ptp(ends)
            ends, values = inner[at : at + 2], tried[at : at + 2]
            if stalled and np.ptp(ends) > 1e-4 * np.abs(ends).max():
                return (
                    "undecided",
                    math.nan,
                    math.nan,
                    f"Half the largest amplitude is passed between {ends[0]:.5g} and {ends[1]:.5g}, where it does not settle.",
                )
            if stalled:
                break
        threshold = float(np.interp(0.5, np.sort(values), ends[values.argsort()]))
        reach = abs(threshold) or float(np.ptp(doses))
        probes = (
            np.abs(self.amplitudes(threshold + reach * np.array([-_NEAR, _NEAR, -1e-3, 1e-3])))
            / largest
        )
        jumps = np.ptp(values) > _JUMP
        kind = "all-or-none" if jumps or np.ptp(probes[:2]) >= 0.5 else "graded"
        steepness = math.inf if jumps else 4 * float(np.ptp(probes[2:])) / 2e-3
        remark = f"Half the largest amplitude is passed {len(passes)} times; this is the nearest to the resting level."
        return kind, threshold, steepness, remark * (len(passes) > 1)
