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
from .crew import Crew
from .descent import FINE, ROUGH, Descent, Stage
from .likelihood import Likelihood
from .matching import gauged, most_promising
from .phases import LONGEST_LEAD, Leads
from .rhythm import periods_of
from .study import Study

_EARLY = Stage(rtol=1e-4, gain=0.02, trials=25, pull=0.5)
_FIRST_CYCLES = 1.5
_SCREENED = 8  # candidates for each start
_CONTENDING = 10  # how far in nllh a start may be from the best, and still be refined
_LEAD_DOUBT = 0.01  # the chance of a lead where there is none


@attrs.frozen(eq=False)
class Outcome:
    """A descent for each start, the best first. The likelihood may have gained leads."""

    likelihood: Likelihood
    descents: list[Descent]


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
            likelihood, starts = self._through_cycles(likelihood, leads, periods)
        else:
            starts = self._gauged(likelihood, self._drawn(likelihood, 1))
        descents = self.crew.descend("Fitting", likelihood, starts, ROUGH)
        limit = min(each.point.nllh for each in descents) + _CONTENDING
        near = [i for i, each in enumerate(descents) if each.point.nllh < limit]
        refined = self.crew.descend("Refining", likelihood, _ends(descents)[near], FINE)
        for i, descent in zip(near, refined, strict=True):
            descents[i] = descent
        descents.sort(key=lambda each: each.point.nllh)
        if failure := descents[0].point.failure:
            raise CircuitLabError(
                f"All {len(descents)} starts failed. {failure} "
                "Check the circuit with simulate, or narrow the bounds."
            )
        return Outcome(likelihood, descents)

    def _drawn(self, likelihood: Likelihood, each: int) -> Floats:
        if not isinstance(self.starts, int):
            return self.starts
        unknowns = likelihood.unknowns
        drawn = unknowns.draw(unit_samples("random", each * self.starts, len(unknowns), self.seed))
        return np.vstack([unknowns.guess, drawn[1:]]) if self.from_guess else drawn

    def _gauged(self, likelihood: Likelihood, trials: Floats) -> Floats:
        return gauged(self.crew, likelihood, trials)

    def _through_cycles(
        self, plain: Likelihood, leads: Leads, periods: Mapping[int, float]
    ) -> tuple[Likelihood, Floats]:
        whole = leads.from_first_points()
        horizons = _horizons(whole, periods)
        first = Likelihood(leads.sliding(horizons[0]))
        trials = self._drawn(plain, _SCREENED)
        trials = np.hstack([trials, np.zeros((len(trials), len(leads.runs)))])
        # Some circuits are on their cycle at once, and some take a few turns to get there.
        turns = np.resize([0.0, 1, 0, 2, 4], len(trials))
        trials = self._gauged(first, leads.aligned(self.crew, first, trials, turns))
        if isinstance(self.starts, int):
            trials = most_promising(self.crew, first, trials, self.starts)
        trials = leads.with_initial_values(first, trials)
        for i, horizon in enumerate(horizons if leads.runs else horizons[:-1], 1):
            label = f"Fitting stretch {i} of {len(horizons)}"
            descents = self.crew.descend(label, Likelihood(horizon), trials, _EARLY)
            trials = _ends(descents)
        if not leads.runs:
            return plain, trials
        return self._with_or_without_leads(plain, leads, trials[np.argsort(_values(descents))])

    def _with_or_without_leads(
        self, plain: Likelihood, leads: Leads, trials: Floats
    ) -> tuple[Likelihood, Floats]:
        """The period is known by now. What is left is how long the circuit had run, if at all."""
        from scipy.stats import chi2

        led, descend = Likelihood(leads.study), partial(self.crew.descend, "Finding the phase")
        turns = np.append(0, 2 ** np.arange(math.log2(LONGEST_LEAD)))
        tried = leads.aligned(self.crew, led, trials[:1].repeat(len(turns), axis=0), turns)
        best = _best(descend(led, np.vstack([trials[:1], tried]), _CHOOSING))
        unled = trials[:, : len(plain.unknowns)]
        if not self.free_phase:
            rivals = np.vstack([best.point.coordinates[: len(plain.unknowns)], unled[:3]])
            rival = _best(descend(plain, rivals, _CHOOSING))
            if rival.point.nllh <= best.point.nllh + chi2.isf(_LEAD_DOUBT, len(leads.runs)) / 2:
                return plain, np.vstack([rival.point.coordinates, unled[1:]])
        earliest = np.maximum(best.point.coordinates[leads.columns] / math.tau - 0.55, 0)
        trials = leads.aligned(self.crew, led, trials, np.tile(earliest, (len(trials), 1)))
        return led, np.vstack([best.point.coordinates, trials[1:]])


_CHOOSING = attrs.evolve(ROUGH, gain=1e-3, trials=40)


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
