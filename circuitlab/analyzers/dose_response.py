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
from ..dynamics.doses import find_threshold, largest_amplitude
from ..dynamics.excursions import METRICS
from ..dynamics.responses import Responses
from ..model.labels import species_colors
from ..model.validation import kinds_of
from ..plugins.analysis import Analyzer, Metric, Report
from ..scans.columns import Columns, as_column
from ..scans.settings import describe
from ..scans.table import ScanTable
from .response import Response
from .response.report import TIMES, batch_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
            jumps=self.kind == "all-or-none",
            regimes=self.table["regime"],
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

    The threshold is good to 1e-7. If every dose is past it, the `kind` is "undecided", and a range
    without any response is an error. A kick in the signal itself counts as answered only if the
    signal goes twice as far as the kick put it.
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
        found = curve.responses(doses)
        curve.require_response(found, f"from {low:g} to {high:g}")
        amplitudes = found.measures["amplitude"]
        largest = largest_amplitude(curve.amplitudes, doses, amplitudes)
        threshold = find_threshold(
            lambda doses: np.abs(curve.amplitudes(doses) / largest),
            doses,
            np.abs(amplitudes / largest),
            circuit.value(curve.input),
        )
        lost = int(np.isnan(amplitudes).sum())
        gaps = f" {lost} of the doses have no amplitude: the table says why." * bool(lost)
        columns = Columns(len(doses))
        columns.put(0, {k: as_column(k, v) for k, v in batch_columns(found, None).items()})
        settings = {"design": {}, "analyzer": describe(self)}
        return DoseResponseReport(
            signal=curve.signal,
            input=curve.input,
            kind=threshold.kind,
            threshold=threshold.dose,
            largest_amplitude=largest,
            steepness=threshold.steepness,
            reason=(threshold.remark + gaps).strip(),
            table=ScanTable(circuit, {"dose": doses}, columns.finish(), settings),
        )


class _Curve:
    """The response as a function of the dose, which is one more parameter of the circuit."""

    def __init__(self, circuit: Circuit, settings: DoseResponse) -> None:
        name, layout = "dose", layout_of(circuit)
        while name in kinds_of(circuit):
            name += "_"
        parameters = {**circuit.parameters, name: 0}
        # It is compiled once for each structure, so this circuit's numbers go in as settings.
        self._circuit = cached(circuit, "dosed", lambda: circuit.evolve(parameters=parameters))
        self._numbers = layout.as_settings(circuit)
        self._name, self._response = name, settings._response(name)
        stimulus = self._response.stimulus_of(self._circuit)
        assert stimulus is not None
        self.signal, self.input = self._response.signal_in(circuit), stimulus.input

    def responses(self, doses: Floats) -> Responses:
        fixed = {name: value.repeat(len(doses)) for name, value in self._numbers.items()}
        return self._response.responses(self._circuit, {**fixed, self._name: doses})

    def amplitudes(self, doses: Floats) -> Floats:
        return self.responses(doses).measures["amplitude"]

    def require_response(self, found: Responses, within: str) -> None:
        sizes, doses = np.abs(found.measures["amplitude"]), f"dose of {self.input!r} {within}"
        if np.isnan(sizes).all():
            raise CircuitLabError(f"No {doses} gives a response to measure. {found.reason[-1]}")
        if not (sizes > 0).any():
            raise CircuitLabError(
                f"{self.signal!r} shows no response to any {doses}. "
                "Widen the range, or check that the one acts on the other."
            )
        kicks = np.abs(found.measures["first"] - found.measures["baseline"])
        is_kicked = self.input in species_read_by(self._circuit, (self.signal,))
        if is_kicked and not (sizes > 2 * kicks).any():
            raise CircuitLabError(
                f"There is no response to any {doses}: {self.signal!r} never goes twice as far "
                "as the kick itself puts it. Widen the range."
            )
