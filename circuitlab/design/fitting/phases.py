"""A recording may begin anywhere in a cycle. Its circuit then has a lead: it started earlier."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from ...base.arrays import Floats
from ...circuit import Circuit
from ...compiler.layout import layout_of
from ...model.expression import names_in
from ...model.inputs import baseline_of
from ...model.validation import changing_parameters, expressions_of
from .crew import Crew, effort_of
from .likelihood import Likelihood
from .matching import likeness
from .study import Condition, Run, Study
from .unknowns import Unknown, Unknowns

_PHASES = 16  # that are tried in one cycle
LONGEST_LEAD = 64  # in cycles


def _reads_time(circuit: Circuit) -> bool:
    return any("time" in names_in(text) for _, text in expressions_of(circuit))


def _undisturbed(circuit: Circuit) -> Circuit | None:
    """Without its inputs and timed events. None if the clock or its own start still acts on it."""
    if _reads_time(circuit):
        timed = changing_parameters(circuit, {"time"})
        circuit = circuit.evolve(
            parameters={name: baseline_of(value) for name, value in circuit.parameters.items()},
            events=[event for event in circuit.events if timed.isdisjoint(names_in(event.when))],
        )
    return None if _reads_time(circuit) or layout_of(circuit).captured else circuit


class Leads:
    """A study in which each rhythmic run that can has a lead. They are its last unknowns.

    An initial value that is varied, or that an experiment sets, is the one after the lead.
    """

    def __init__(self, study: Study, periods: Mapping[int, float]) -> None:
        runs, unknowns, quiet = list(study.runs), list(study.unknowns), {}
        self.runs: list[int] = []
        for i, period in periods.items():
            run, circuit = runs[i], runs[i].condition.circuit
            if id(circuit) not in quiet:
                quiet[id(circuit)] = _undisturbed(circuit)
            if (before := quiet[id(circuit)]) is None:
                continue
            name = f"lead({run.name})" if run.name else "lead"
            while name in (each.name for each in unknowns):
                name += "'"
            moving = {each.name for each in circuit.species if not each.constant}
            own = moving & run.condition.settings.keys()
            settings = {k: v for k, v in run.condition.settings.items() if k not in own}
            carried = tuple(each for each in layout_of(before).recorded if each not in own)
            runs[i] = attrs.evolve(
                run, before=Condition(before, settings), carried=carried, lead=name
            )
            unknowns.append(Unknown(name, 0, 0, LONGEST_LEAD * period, period / math.tau))
            self.runs.append(i)
        self.study = attrs.evolve(study, unknowns=Unknowns(unknowns), runs=tuple(runs))
        self.columns = np.arange(len(study.unknowns), len(unknowns))

    def from_first_points(self) -> Study:
        """Where nothing is tied to time 0, the wait for the first point is just more lead."""

        def shifted(run: Run) -> Run:
            circuit = run.condition.circuit
            if run.lead and run.carried == layout_of(circuit).recorded and not _reads_time(circuit):
                return run.only(np.isfinite, run.times[0])
            return run

        return attrs.evolve(self.study, runs=tuple(map(shifted, self.study.runs)))

    def aligned(
        self, crew: Crew, likelihood: Likelihood, trials: Floats, earliest: Floats
    ) -> Floats:
        """With the leads that best match the data, from `earliest` cycles to a good one more."""
        if not self.runs:
            return trials
        tried = trials[:, None].repeat(_PHASES, axis=1)
        cycles = earliest.reshape(len(trials), 1, -1) + np.linspace(0, 1.1, _PHASES)[:, None]
        tried[..., self.columns] = math.tau * cycles
        tried = likelihood.unknowns.clipped(tried)
        scores = likeness(crew, likelihood, tried.reshape(-1, trials.shape[1]))
        best = scores.reshape(len(trials), _PHASES, -1)[..., self.runs].argmax(axis=1)
        trials = trials.copy()
        trials[:, self.columns] = tried[np.arange(len(trials))[:, None], best, self.columns]
        return trials

    def sliding(self, study: Study) -> Study:
        """With the whole state taken from the end of the lead."""
        runs = (
            attrs.evolve(run, carried=layout_of(run.before.circuit).recorded)
            if run.lead and run.before
            else run
            for run in study.runs
        )
        return attrs.evolve(study, runs=tuple(runs))

    def with_initial_values(self, sliding: Likelihood, trials: Floats) -> Floats:
        """The initial values that are varied become those at the end of the first run's lead."""
        if not self.runs:
            return trials
        run, unknowns = self.study.runs[self.runs[0]], sliding.unknowns
        values = unknowns.values(trials)
        found = sliding.predictor(trials, effort_of(sliding, 1e-4), derivatives=False)
        for i, name in enumerate(run.condition.circuit.species_names):
            if name not in run.carried and run.condition.settings.get(name) == name:
                values[:, unknowns.index[name]] = found.starts[self.runs[0]][:, i]
        moved = unknowns.clipped(unknowns.coordinates(values))
        return np.where(np.isfinite(moved), moved, trials)
