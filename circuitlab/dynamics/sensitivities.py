"""Time courses and resting states, each with its derivatives along some directions."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from ..circuit import Circuit
from ..compiler.deterministic import Equations, equations_of
from ..compiler.field import field_of
from ..compiler.partials import clock_switches_at
from ..kernels.jobs import NO_TIMES, Accuracy, Jobs, Legs, Status
from ..simulation.driver import run_ode
from ..simulation.outcome import explain

_LEGS_TO_REST = 14  # each is ten times as long as the last
_FAR_FUTURE = 1e30
_ROUNDING = 1e-14
_RESTLESS = "The circuit does not come to rest."


@attrs.frozen
class Effort:
    rtol: float
    max_steps: float = 1e7


@attrs.define(eq=False)
class Courses:
    """Each array has a row for each job. Those of a job in `failures` mean nothing."""

    values: Floats  # by time and recorded name
    slopes: Floats  # by time, recorded name and direction
    rows: Floats  # at the end
    tangents: Floats  # at the end, by place and direction
    peaks: Floats
    steps: Integers
    failures: dict[int, str]


@attrs.frozen(eq=False)
class Tracer:
    """Runs from rows of the layout. Tangents start in what is recorded, and in `varied` places."""

    circuit: Circuit
    varied: tuple[int, ...]

    @property
    def _equations(self) -> Equations:
        return equations_of(self.circuit, (), self.varied)

    @property
    def places(self) -> Sequence[int]:
        """Those of a tangent: the time, what is recorded, and the rest."""
        variations = self._equations.variations
        assert variations is not None
        return variations.variables[:, 0].tolist()  # type: ignore[no-any-return]

    def run(
        self,
        rows: Floats,
        tangents: Floats,
        ends: Floats,
        effort: Effort,
        times: Floats = NO_TIMES,
        peaks: Floats | None = None,
    ) -> Courses:
        """With `peaks`, the jobs go on from the middle of runs that had those."""
        equations, count = self._equations, len(rows)
        jobs = Jobs(equations.network, rows, times)
        legs = Legs(
            np.ascontiguousarray(ends, float),
            np.full(count, effort.rtol),
            np.full(count, effort.max_steps, float),
            np.zeros((count, equations.network.states)) if peaks is None else peaks.copy(),
            resumed=peaks is not None,
            tangents=np.array(tangents, order="C"),
            slopes=np.zeros((count, len(times), jobs.values.shape[1], tangents.shape[2])),
        )
        run_ode(equations, jobs, Accuracy(0, tangent_slack=100), legs=legs)
        failures = {
            job: f"A run needs more than {effort.max_steps:,.0f} steps."
            if jobs.status[job] == Status.OUT_OF_STEPS
            else explain(self.circuit, jobs, job, stochastic=False)
            for job in np.flatnonzero(jobs.status != Status.FINISHED).tolist()
        }
        values, last = jobs.values.swapaxes(1, 2), jobs.final_rows()
        return Courses(values, legs.slopes, last, legs.tangents, legs.peaks, jobs.steps, failures)

    def to_rest(self, begun: Courses, effort: Effort) -> None:
        """Carries runs on until ten times as long changes neither them nor their tangents."""
        going = np.setdiff1d(np.arange(len(begun.rows)), list(begun.failures))
        for _ in range(_LEGS_TO_REST):
            if not len(going):
                return
            rows, tangents = begun.rows[going], begun.tangents[going]
            ends = 10 * np.maximum(rows[:, 0], 1)
            leg = self.run(rows, tangents, ends, effort, peaks=begun.peaks[going])
            begun.rows[going], begun.tangents[going] = leg.rows, leg.tangents
            begun.peaks[going] = leg.peaks
            begun.steps[going] = np.maximum(begun.steps[going], leg.steps)
            over = self._at_rest(rows, tangents, leg, max(effort.rtol, 1e-8))
            for job, reason in leg.failures.items():
                over[job], begun.failures[int(going[job])] = True, f"{_RESTLESS} {reason}"
            going = going[~over]
        begun.failures.update(dict.fromkeys(going.tolist(), _RESTLESS))

    def _at_rest(self, rows: Floats, tangents: Floats, leg: Courses, tolerance: float) -> Column:
        field, species = field_of(self.circuit), slice(1, 1 + leg.peaks.shape[1])
        with np.errstate(all="ignore"):
            sizes = np.abs(leg.rows[:, species]) + 1e-3 * leg.peaks
            gross = np.nan_to_num(field.jacobians(leg.rows, gross=True), posinf=0)
            turnover = field.turnover(leg.rows) + (gross * sizes[:, None]).sum(axis=2)
            # Rounding lets a conserved total drift, in proportion to the flux through it.
            allowed = 10 * tolerance * sizes + _ROUNDING * turnover * leg.rows[:, :1]
            still = np.abs(leg.rows - rows)[:, species] <= allowed
            # What is too slow to have moved yet shows as gains that do not match the losses.
            balanced = np.abs(field.rates(leg.rows)) <= 10 * tolerance * turnover
            lengths = np.abs(leg.tangents[:, species])
            moved = np.abs(leg.tangents - tangents)[:, species]
            restless = moved > 100 * (allowed[..., None] + tolerance * lengths)
            restless &= sizes[..., None] > 0
        now, later = (
            clock_switches_at(self.circuit, leg.rows, t) for t in (leg.rows[:, 0], _FAR_FUTURE)
        )
        settled: Column = (still & balanced).all(1) & ~restless.any((1, 2)) & (now == later).all(1)
        return settled
