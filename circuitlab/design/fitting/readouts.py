"""From runs to the formulas that were measured, with derivatives."""

from collections.abc import Sequence

import attrs
import numpy as np

from ...base.arrays import Floats, Integers
from ...compiler.partials import readout_partials
from .launches import Launcher, Trials
from .study import Series
from .unknowns import Unknowns


@attrs.frozen(eq=False)
class Solved:
    """The runs of a launcher, by trial and condition. The last time is rest, if that is read."""

    rows: Floats  # at the start
    row_slopes: Floats
    values: Floats
    slopes: Floats  # by the directions of the launcher


class Readout:
    """The series of one launcher that have the same formula and noise."""

    def __init__(
        self,
        launcher: Launcher,
        members: Sequence[tuple[int, Series, slice]],
        times: Floats,
        unknowns: Unknowns,
    ) -> None:
        first, lengths = members[0][1], [len(series.times) for _, series, _ in members]
        extras = tuple(first.extras)
        self._formulas = readout_partials(launcher.circuit, (first.formula, first.noise), extras)
        self._width, self._recorded = launcher.width, len(launcher.recorded)
        self.points: Integers = np.concatenate([np.arange(s.start, s.stop) for *_, s in members])
        self._conditions = np.repeat([condition for condition, *_ in members], lengths)
        self._times = np.concatenate([series.times for _, series, _ in members])
        self._moments = np.searchsorted(times, self._times)
        self._directions = launcher.directions[self._conditions]
        sources = [[series.extras[name] for name in extras] for _, series, _ in members]
        numbers = [[0 if isinstance(s, str) else s for s in row] for row in sources]
        causes = [[unknowns.index.get(str(s), len(unknowns)) for s in row] for row in sources]
        self._numbers = np.array(numbers, float).repeat(lengths, axis=0)
        self._causes = np.array(causes, int).repeat(lengths, axis=0)
        in_noise = self._formulas.inputs[self._formulas.owners == 1] - self._width
        self.noise_varies = bool(
            (in_noise < 0).any() or (self._causes[:, in_noise] < len(unknowns)).any()
        )

    def read(self, solved: Solved, trials: Trials, values: Floats, slopes: Floats) -> None:
        """Fills in its points. Both arrays go by formula and noise, and then by trial."""
        count, width, points = len(solved.rows), self._width, np.arange(len(self.points))
        where = slice(None), self._conditions, self._moments
        inputs = np.empty((count, len(points), width + self._causes.shape[1]))
        inputs[..., :width] = solved.rows[:, self._conditions]
        inputs[..., 0], inputs[..., 1 : 1 + self._recorded] = self._times, solved.values[where]
        inputs[..., width:] = self._numbers + trials.values[:, self._causes]
        found, partials = self._formulas(inputs, derivatives=trials.derivatives)
        values[:, :, self.points] = np.moveaxis(found, 2, 0)
        for output in range(len(slopes) if trials.derivatives else 0):
            total = np.zeros((count, len(points), trials.columns))
            along = np.zeros((count, *self._directions.shape))
            for k in np.flatnonzero(self._formulas.owners == output):
                place, partial = self._formulas.inputs[k], partials[..., k]
                if place <= self._recorded:
                    along += _product(partial, solved.slopes[*where, place - 1])
                elif place < width:
                    total += _product(partial, solved.row_slopes[:, self._conditions, place])
                else:
                    causes = self._causes[:, place - width]
                    total[:, points, causes] += partial * trials.slopes[:, causes]
            total[:, points[:, None], self._directions] += along
            slopes[output][:, self.points] = total[..., :-1]


def _product(partial: Floats, slopes: Floats) -> Floats:
    """What does not move has no effect, even under a root at zero."""
    product = partial[..., None] * slopes
    return product if np.isfinite(partial).all() else np.where(slopes == 0, 0, product)
