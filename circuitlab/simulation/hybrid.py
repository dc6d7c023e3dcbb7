"""Runs in which some species jump at exact random times, and the rest flow."""

import math
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError, unknown, warn
from ..circuit import Circuit
from ..compiler.cache import cached
from ..compiler.dataflow import table
from ..compiler.deterministic import equations_at_rest, equations_of
from ..compiler.layout import layout_of
from ..compiler.stochastic import molecules_per_unit
from ..kernels.jobs import Accuracy, Chance, Jobs, Legs, Status, Watch
from ..model.hybrid import Jumping, with_jumps
from ..model.structure import net_changes
from ..model.values import Value, as_names
from .driver import run_ode
from .magnitudes import explore
from .outcome import explain
from .seeds import generator_states

DEFAULT_RTOL = 1e-6
_FEW = 100  # molecules, whose noise is then a tenth of their number or more
_ENDINGS = (Status.FINISHED, Status.CYCLE, Status.STEADY, Status.OUT_OF_STEPS)


class RunFailedError(CircuitLabError):
    pass


def _most_copies(circuit: Circuit, volume: float) -> Floats:
    row, count = layout_of(circuit).checked_start(circuit), len(circuit.species)
    peaks = np.abs(explore(circuit, row, np.arange(count))[0]).max(axis=0)
    return np.asarray(peaks * molecules_per_unit(circuit, volume))


def discrete_species(
    circuit: Circuit, volume: float, named: Iterable[str] | str | None, *variants: Circuit
) -> tuple[str, ...]:
    """Those named, or else those of reactions that stay at few copies in the ODE, as they must in
    each of the `variants` too."""
    changed = [
        circuit.species_names[i] for i in sorted({i for each in net_changes(circuit) for i in each})
    ]
    if named is None:
        peaks = np.max([_most_copies(each, volume) for each in (circuit, *variants)], axis=0)
        copies = dict(zip(circuit.species_names, peaks.tolist(), strict=True))
        if not (few := tuple(name for name in changed if copies[name] < _FEW)):
            warn(
                f"No species of a reaction stays under {_FEW} molecules, so none is discrete and "
                "the hybrid run has no noise. Name some with `discrete`."
            )
        return few
    for name in (names := as_names(named)):
        if name in circuit.species_names and name not in changed:
            raise CircuitLabError(f"No reaction changes {name!r}, so it cannot be discrete.")
        if name not in changed:
            raise unknown("discrete species", name, changed)
    return names


@attrs.frozen(eq=False)
class Hybrid:
    circuit: Circuit
    discrete: tuple[str, ...]
    volume: float
    accuracy: Accuracy = attrs.Factory(lambda: Accuracy(DEFAULT_RTOL))

    def _built(self, signals: Mapping[str, Value]) -> tuple[Circuit, Jumping]:
        def build() -> tuple[Circuit, Jumping]:
            jumping = with_jumps(self.circuit, self.discrete, self.volume)
            observables = {**jumping.arguments["observables"], **signals}
            return self.circuit.evolve(**jumping.arguments | {"observables": observables}), jumping

        key = ("hybrid", self.discrete, self.volume)
        return build() if signals else cached(self.circuit, key, build)

    def check(self) -> None:
        self._built({})
        counts = self.circuit.initial_state() * molecules_per_unit(self.circuit, self.volume)
        for name, count in zip(self.circuit.species_names, counts.tolist(), strict=True):
            if name in self.discrete and not (
                count >= 0 and math.isclose(count, round(count), abs_tol=1e-9, rel_tol=1e-13)
            ):
                raise CircuitLabError(
                    f"{name!r} starts at {count:.12g} molecules, but a discrete species needs a "
                    "whole number. Change its initial value or the volume, or let it flow."
                )

    def watching(self, signals: Mapping[str, Value]) -> "Runner":
        """`signals` are expressions under names that the circuit does not have."""
        return Runner(self, *self._built(signals), tuple(signals))


@attrs.frozen(eq=False)
class Runner:
    hybrid: Hybrid
    built: Circuit
    jumping: Jumping
    signals: tuple[str, ...]

    def run(
        self,
        seed: int,
        runs: range,
        times: Floats,
        max_steps: float,
        watch: Watch | None = None,
        read: tuple[str, ...] = (),
    ) -> tuple[Jobs, Floats]:
        """The jobs in the layout of the circuit itself, and the names to `read` at the times."""
        circuit, built = self.hybrid.circuit, self.built
        old, new, equations = (
            layout_of(circuit),
            layout_of(built),
            equations_of(built, read or self.signals),
        )
        start = old.checked_start(circuit)
        rows = new.start(built, old.as_settings(circuit)).repeat(len(runs), axis=0)
        jobs, readings = (
            Jobs(equations.network, rows, times, max_steps),
            np.empty((len(runs), len(read), len(times))),
        )
        chance = Chance(
            generator_states(seed, runs.start, len(runs)),
            table(map(new.positions.__getitem__, self.jumping.draws)),
        )
        legs = Legs.alike(
            jobs, new.states, self.hybrid.accuracy.rtol, chance=chance, readings=readings
        )
        run_ode(equations, jobs, self.hybrid.accuracy, watch, legs)
        for job in np.flatnonzero(~np.isin(jobs.status, _ENDINGS)).tolist():
            raise RunFailedError(f"{self._explain(jobs, job)} (Run {runs[job]} of seed {seed}.)")
        own = Jobs(
            equations_at_rest(circuit).network, start.repeat(len(runs), axis=0), max_steps=max_steps
        )
        places = np.array([new.positions[name] for name in old.recorded], int)
        own.values, own.last = jobs.values[:, places - 1], jobs.last[:, np.append(0, places)]
        own.status, own.steps = jobs.status, jobs.steps
        return own, readings

    def _explain(self, jobs: Jobs, job: int) -> str:
        added = int(jobs.culprit[job]) - len(self.hybrid.circuit.events)
        if jobs.status[job] == Status.BAD_ASSIGNMENT and added >= 0:
            return f"At time {jobs.last[job, 0]:.6g} {self.jumping.faults[added]}."
        return explain(self.built, jobs, job, stochastic=False)
