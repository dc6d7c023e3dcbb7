"""One estimated number, and its profile likelihood."""

from typing import TYPE_CHECKING

import attrs

from ...base.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen
class Estimate:
    """A value in its 95% interval. If the data do not determine it, `doubt` says in what way."""

    value: float
    low: float
    high: float
    doubt: str = ""


@attrs.frozen(eq=False)
class Profile:
    """The least `nllh` at each of some `values`. The interval is where it is below `threshold`."""

    name: str
    values: Floats
    nllh: Floats
    threshold: float
    is_log: bool

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from ...plots.fits import draw_profile

        return draw_profile(self.values, self.nllh, self.threshold, self.name, self.is_log, ax)
