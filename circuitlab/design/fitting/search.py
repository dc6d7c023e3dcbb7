"""From many starts to the best fit.

Over many cycles the likelihood is a comb, with a tooth for each cycle that a fit could slip. So
rhythmic data are first fitted over a cycle and a half, and then over twice as long each time.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from ...base.arrays import Floats
from ...base.errors import CircuitLabError
from ...base.sampling import unit_samples
from .crew import Crew, effort_of
from .descent import Descent, Stage
from .likelihood import Comparison, Likelihood
from .matching import gauged, ranking
from .phases import LONGEST_LEAD, Leads
from .rhythm import off_the_beat, periods_of
from .study import Study

_EARLY = Stage(rtol=1e-3, gain=0.02, trials=25, pull=0.5)
_ROUGH = Stage(rtol=1e-4, gain=1e-4, trials=500)
_PHASING = attrs.evolve(_ROUGH, gain=1e-2, trials=20)
_LAST = attrs.evolve(_ROUGH, gain=1e-8, trials=5)
_FINEST_RTOL = 1e-10
_FIRST_CYCLES = 1.5
_SCREENED = 8  # candidates for each start
_CONTENDING = 10  # how far in nllh a start may be from the best, and still be refined
_BEHIND = math.log(1.5)  # in nllh a point: residuals that are half as large again
_TIE = 0.5
_LEAD_DOUBT = 0.01  # the chance of a lead where there is none


@attrs.frozen(eq=False)
class Outcome:
    """A descent for each start, the best first. The likelihood may have gained leads.

    `rtol` is a tolerance at which the integration's error is small beside the noise.
    """

    likelihood: Likelihood
    descents: list[Descent]
    rtol: float


@attrs.frozen(eq=False)
class Search:
    """`starts` is a count, or coordinates. With `from_guess`, the first start is the guess."""

    crew: Crew
    starts: int | Floats
    seed: int
    from_guess: bool
    free_phase: bool | None

    def run(self, likelihood: Likelihood) -> Outcome:
        periods = periods_of(likelihood)
        leads = Leads(likelihood.study, {} if self.free_phase is False else periods)
        if self.free_phase and not leads.runs:
            raise CircuitLabError(
                "A free phase needs two cycles or more in the data, and a circuit in which only "
                "inputs and events read the time. Vary the initial values instead."
            )
        if periods:
            likelihood, starts, hopeful = self._through_cycles(likelihood, leads, periods)
        else:
            starts = self._screened(likelihood, self._drawn(likelihood), by_shape=False)
            hopeful = len(starts)
        descents = self.crew.descend("Fitting", likelihood, starts, _ROUGH, hopeful)
        best = _best(descents).point
        if best.failure:
            raise CircuitLabError(
                f"All {len(descents)} starts failed. {best.failure} "
                "Check the circuit with simulate, or narrow the bounds."
            )
        rtol, error = _tolerance(likelihood, best.coordinates)
        near = np.flatnonzero(_values(descents) < best.nllh + _CONTENDING * (1 + error))
        stage = attrs.evolve(_ROUGH, rtol=rtol)
        refined = self.crew.descend("Refining", likelihood, _ends(descents)[near], stage)
        for i, descent in zip(near, refined, strict=True):
            descents[i] = descent
        descents.sort(key=lambda each: each.point.nllh)
        stage = attrs.evolve(_LAST, rtol=max(rtol / 1000, _FINEST_RTOL))
        last = self.crew.descend("Polishing", likelihood, _ends(descents[:1]), stage)[0].point
        if not last.failure:
            descents[0] = attrs.evolve(descents[0], point=last)
        return Outcome(likelihood, descents, rtol)

    def _drawn(self, likelihood: Likelihood) -> Floats:
        if not isinstance(self.starts, int):
            return self.starts
        unknowns = likelihood.unknowns
        drawn = unknowns.draw(
            unit_samples("random", _SCREENED * self.starts, len(unknowns), self.seed)
        )
        return np.vstack([unknowns.guess, drawn[1:]]) if self.from_guess else drawn

    def _screened(self, likelihood: Likelihood, trials: Floats, *, by_shape: bool) -> Floats:
        """Most draws lie where the circuit does nothing like the data, and no slope leads away."""
        trials = gauged(self.crew, likelihood, trials)
        if not isinstance(self.starts, int):
            return trials
        order = [0] * self.from_guess + ranking(self.crew, likelihood, trials, by_shape=by_shape)
        return trials[list(dict.fromkeys(order))[: self.starts]]

    def _through_cycles(
        self, plain: Likelihood, leads: Leads, periods: Mapping[int, float]
    ) -> tuple[Likelihood, Floats, int]:
        """Starts for the whole of the data. So many of the first have kept up with the best."""
        whole = leads.from_first_points()
        horizons = _horizons(whole, periods)
        first = Likelihood(off_the_beat(leads.sliding(horizons[0]), periods))
        trials = self._drawn(plain)
        trials = np.hstack([trials, np.zeros((len(trials), len(leads.runs)))])
        # Some circuits are on their cycle at once, and some take a few turns to get there.
        turns = np.resize([0.0, 1, 0, 2, 4], len(trials))
        trials = self._screened(
            first, leads.aligned(self.crew, first, trials, turns), by_shape=True
        )
        trials, hopeful = leads.with_initial_values(first, trials), len(trials)
        for i, horizon in enumerate(horizons if leads.runs else horizons[:-1], 1):
            label = f"Fitting stretch {i} of {len(horizons)}"
            descents = self.crew.descend(label, Likelihood(horizon), trials, _EARLY, hopeful)
            descents.sort(key=lambda each: each.point.nllh)
            trials, limit = (
                _ends(descents),
                descents[0].point.nllh + _BEHIND * len(horizon.measured),
            )
            hopeful = max(int((_values(descents) < limit).sum()), len(trials) // 4, 1)
        if not leads.runs:
            return plain, trials, len(trials)
        return *self._with_or_without_leads(plain, leads, trials), hopeful

    def _with_or_without_leads(
        self, plain: Likelihood, leads: Leads, trials: Floats
    ) -> tuple[Likelihood, Floats]:
        """The period is known by now. What is left is how long the circuit had run, if at all."""
        from scipy.stats import chi2

        led, descend = Likelihood(leads.study), partial(self.crew.descend, "Finding the phase")
        turns = np.append(0, 2 ** np.arange(math.log2(LONGEST_LEAD)))
        tried = leads.aligned(self.crew, led, trials[:1].repeat(len(turns), axis=0), turns)
        found = descend(led, np.vstack([trials[:1], tried]), _PHASING)
        # Once the circuit is on its cycle, a longer lead is only more work.
        best = next(each for each in found if each.point.nllh <= _values(found).min() + _TIE)
        unled = trials[:, : len(plain.unknowns)]
        if not self.free_phase:
            rivals = np.vstack([best.point.coordinates[: len(plain.unknowns)], unled[:1]])
            rival = _best(descend(plain, rivals, _PHASING))
            if rival.point.nllh <= best.point.nllh + chi2.isf(_LEAD_DOUBT, len(leads.runs)) / 2:
                return plain, np.vstack([rival.point.coordinates, unled[1:]])
        earliest = np.maximum(best.point.coordinates[leads.columns] / math.tau - 0.55, 0)
        trials = leads.aligned(self.crew, led, trials, np.tile(earliest, (len(trials), 1)))
        return led, np.vstack([best.point.coordinates, trials[1:]])


def _ends(descents: Sequence[Descent]) -> Floats:
    return np.array([each.point.coordinates for each in descents])


def _values(descents: Sequence[Descent]) -> Floats:
    return np.array([each.point.nllh for each in descents])


def _best(descents: Sequence[Descent]) -> Descent:
    return descents[int(_values(descents).argmin())]


def _horizons(study: Study, periods: Mapping[int, float]) -> list[Study]:
    """Ever longer beginnings of the rhythmic runs. The last is the whole study."""
    horizons, cycles = [], _FIRST_CYCLES
    while any(np.ptp(study.runs[i].times) > 1.2 * cycles * p for i, p in periods.items()):
        runs = list(study.runs)
        for i, period in periods.items():
            runs[i] = runs[i].only(partial(np.greater_equal, runs[i].times[0] + cycles * period))
        horizon = attrs.evolve(study, runs=tuple(runs))
        if len(horizon.measured) >= 2 * len(study.unknowns):
            horizons.append(horizon)
        cycles *= 2
    return [*horizons, study]


def _tolerance(likelihood: Likelihood, best: Floats) -> tuple[float, float]:
    """The loosest that a tighter one does not improve on; and how far off the rough nllh is."""

    def compared(rtol: float) -> Comparison:
        found = likelihood.compare(best[None], effort_of(likelihood, rtol), derivatives=False)
        if found.failures:
            raise CircuitLabError(
                f"The best fit does not survive a more accurate run. {found.failures[0]} "
                "Narrow the bounds, to keep the search away from such values."
            )
        return found

    rtol = _ROUGH.rtol
    rough = loose = compared(rtol)
    while rtol > 2 * _FINEST_RTOL:
        tight = compared(rtol / 10)
        # A hundredth of the noise moves no estimate by more than a hundredth of its error.
        moved = np.linalg.norm(tight.misses - loose.misses)
        if moved < 0.01 and abs(tight.nllh - loose.nllh) < _ROUGH.gain:
            break
        loose, rtol = tight, rtol / 10
    return rtol, float(abs(rough.nllh - loose.nllh)[0])
