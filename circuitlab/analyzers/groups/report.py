"""What Groups found."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ...base.arrays import Floats
from ...base.display import Sheet
from ...model.labels import metric_colors, metric_label
from ...plugins.analysis import Metric, Report
from ...scans.table import ScanTable
from .indices import Link

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def formula(exponents: Mapping[str, float]) -> str:
    """As an expression of the circuit."""
    above, below = (
        [
            name if power == side else f"{name}^{side * power:g}"
            for name, power in exponents.items()
            if side * power > 0
        ]
        for side in (1, -1)
    )
    divisor = f" / ({' * '.join(below)})" if len(below) > 1 else "".join(f" / {b}" for b in below)
    return (" * ".join(above) or "1") + divisor


@attrs.frozen(eq=False, repr=False, kw_only=True)
class GroupsReport(Report):
    """`exponents` define the group, and `formula` writes it out.

    `explained` is the share of the variance of the metric's logarithm that a smooth function of the
    group explains, in sets that it was not fitted to. If that is not `enough`, `second` is another
    group. `negligible` parameters each have a part in under 0.5% of the variance.
    """

    metric: str
    exponents: Mapping[str, float]
    explained: float
    explained_error: float
    enough: bool
    second: Mapping[str, float]
    explained_by_both: float
    negligible: Sequence[str]
    table: ScanTable
    _link: Link
    _is_logged: bool
    _held_out: int
    _is_noisy: bool

    @property
    def formula(self) -> str:
        return formula(self.exponents)

    @property
    def seed(self) -> int | None:
        return self.table.seed

    def metrics(self) -> dict[str, Metric]:
        return {
            "group": self.formula,
            "explained": self.explained,
            "explained_error": self.explained_error,
            "second_group": formula(self.second) if self.second else "",
            "explained_by_both": self.explained_by_both,
            **{f"exponent_{name}": self.exponents.get(name, 0) for name in self.table.parameters},
        }

    def _values(self, exponents: Mapping[str, float]) -> Floats:
        logs = sum(
            power * np.log(np.abs(self.table.parameters[n])) for n, power in exponents.items()
        )
        return np.asarray(np.exp(logs))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Every set against the group: if that governs the metric, they fall on one curve."""
        from ...plots.design import draw_collapse

        circuit, known = self.table.circuit, np.isfinite(self.table[self.metric])
        group, values = self._values(self.exponents)[known], self.table[self.metric][known]
        along = np.geomspace(np.percentile(group, 0.5), np.percentile(group, 99.5), 200)
        curve = self._link.of_sums(np.log(along)[:, None])
        return draw_collapse(
            (group, values),
            (along, np.sign(values[0]) * np.exp(curve) if self._is_logged else curve),
            (formula(self.second), self._values(self.second)[known]) if self.second else None,
            color=metric_colors([self.metric], circuit)[self.metric],
            labels=(
                self.formula,
                metric_label(self.metric, circuit),
                f"explains {self.explained:.1%}",
            ),
            ax=ax,
        )

    def __repr__(self) -> str:
        return f"<GroupsReport: {self.formula} explains {self.explained:.1%} of {self.metric}>"

    def sheets(self) -> list[Sheet]:
        circuit, missing = self.table.circuit, 1 - np.isfinite(self.table[self.metric]).mean()
        share = f"{self.explained:.1%} ± {self.explained_error:.1%}"
        rows = [(self.formula, circuit.value(self.formula), share)]
        if self.second:
            second = formula(self.second)
            rows += [(f"and {second}", circuit.value(second), f"{self.explained_by_both:.1%}")]
        of_what = f"{'the logarithm of ' * self._is_logged}{self.metric}"
        notes = [
            f"One group is {'far from' if self.explained < 0.5 else 'not'} enough."
            * (not self.enough),
            "A second does not add much." * (not self.enough and not self.second),
            f"These hardly matter: {', '.join(self.negligible)}." * bool(self.negligible),
            f"Shares are of the variance of {of_what}, in {self._held_out:,} sets that were "
            f"held out; seed {self.seed}.",
            f"{missing:.1%} of the sets have no {self.metric}, and are left out." * bool(missing),
            "No group can explain the analyzer's own noise." * self._is_noisy,
        ]
        title = f"{circuit.name}: what governs {self.metric}"
        return [Sheet(title, ("group", "value", "explains"), rows, notes)]
