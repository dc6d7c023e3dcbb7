"""The function `fit`: its arguments checked, and its answer put together."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...base.errors import CircuitLabError, quoted, require_count
from ...circuit import Circuit, require_circuit, with_settings
from ...compiler.layout import layout_of
from ...model.values import as_names
from ...scans.designs import check_names
from ...simulation.parallel import worker_count
from ...simulation.seeds import resolve_seed
from ...simulation.trajectory import Trajectory
from .crew import Crew, effort_of
from .experiment import Experiment
from .from_traces import Noise, Observation, Signals, study_of
from .likelihood import Likelihood
from .problem import Problem, Values, coordinates_of
from .ranges import Bounds
from .report import Fit
from .search import Outcome, Search

Data = Trajectory | Experiment
_MOST_STARTS = 100_000


def fit(
    circuit: Circuit | Problem,
    data: Data | Iterable[Data] | None = None,
    vary: Iterable[str] | str = (),
    *,
    bounds: Bounds | None = None,
    starts: int | Sequence[Values] | None = None,
    seed: int | None = None,
    scale: Signals = False,
    offset: Signals = False,
    noise: Noise | Mapping[str, Noise] = None,
    free_phase: bool | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Fit:
    """The most likely values of what `vary` names, given a trace or several Experiments.

    Each stays within its `bounds`, by default a factor of 1000 either way. `starts` is a count,
    or a list of values to start from. `scale` and `offset` are True, or name the columns that get
    one. `noise` is estimated for each column, unless it is a known standard deviation; "relative"
    makes it a share of the signal. Rhythmic data may begin at any phase: `free_phase` insists on
    that or forbids it, and by default the data decide.

    A PEtab problem brings its own data, bounds and noise, and all its starts are random.

    There are by default 16 starts, and 4 more for each unknown. The first is the circuit as given,
    and each other the best of about eight random draws. They descend by scipy's trust-region method
    with exact derivatives, on a log scale unless the bounds or the initial value reach 0. A start
    fails if its run does, or needs over 5,000 steps and over 20 times those of the given circuit.
    The result depends on `seed`, and not on `workers` or `executor`.

    "relative" noise is log-normal, and a mapping gives each column its own. Columns of one name
    share their noise, scale and offset. A column that matches nothing, time units that differ, and
    fewer points than unknowns are refused.

    So that a fit does not slip a cycle, data that repeat are first fitted over a cycle and a half,
    and then over twice as long each time. A lead runs without the circuit's inputs, and is in
    `leads`; for a single trace, the fitted circuit starts where the lead ends. A circuit with
    `initial(...)`, or one that reads the time other than through inputs and events, gets no lead:
    vary its initial values instead.

    Intervals use the F test's limit where the noise is estimated. They are worked out when first
    asked for, which can take longer than the fit if many unknowns are loose.
    """
    worker_count(workers)
    crew, seed, observation = (
        Crew(workers, executor, progress),
        resolve_seed(seed),
        Observation(scale, offset, noise),
    )
    if isinstance(circuit, Problem):
        if data is not None or vary or bounds or free_phase or observation != Observation():
            raise CircuitLabError(
                "A PEtab problem has its own data, parameters, bounds, scales and noise. "
                "Change its tables, and give fit only starts, seed and workers."
            )
        return _fit_problem(circuit, starts, seed, crew)
    require_circuit(circuit)
    if bounds is not None and not isinstance(bounds, Mapping):
        raise CircuitLabError(f"Give bounds as {{name: (low, high)}}, not {quoted(bounds)}.")
    names = as_names(vary) or tuple(name for name in bounds or () if "(" not in name)
    if not names:
        raise CircuitLabError("Say which parameters or initial values to fit, with vary=[...].")
    check_names(circuit, names)
    likelihood = Likelihood(study_of(circuit, _experiments(data), names, bounds or {}, observation))
    outcome = Search(crew, _starts(likelihood, starts), seed, True, free_phase).run(likelihood)
    values = outcome.likelihood.unknowns.named(outcome.descents[0].point.coordinates)
    fitted = with_settings(circuit, {name: values[name] for name in names})
    return Fit(_at_its_phase(fitted, outcome), names, outcome, _local(crew), seed)


def _fit_problem(
    problem: Problem, starts: int | Sequence[Values] | None, seed: int, crew: Crew
) -> Fit:
    likelihood, unknowns = problem.likelihood, problem.likelihood.unknowns
    if not len(unknowns):
        raise CircuitLabError(
            f"{problem.name} estimates nothing. Set 'estimate' to 1 in its table."
        )
    outcome = Search(crew, _starts(likelihood, starts), seed, False, False).run(likelihood)
    best, remarks = outcome.descents[0].point, []
    values = unknowns.named(best.coordinates)
    settings = {k: values[v] for k, v in problem.settings.items() if isinstance(v, str)}
    with suppress(CircuitLabError):
        if (nominal := problem.nllh()) < best.nllh - 0.1:
            remarks.append(
                f"The nominal values fit better, with nllh {nominal:.7g}. Use more starts, or "
                "start from them."
            )
    fitted = with_settings(problem.circuit, settings)
    return Fit(fitted, unknowns.names, outcome, _local(crew), seed, remarks)


def _local(crew: Crew) -> Crew:
    """For the work that a report does later, when the executor may be gone."""
    return Crew(None, None, crew.progress) if crew.executor is not None else crew


def _experiments(data: Data | Iterable[Data] | None) -> list[Experiment]:
    is_list = isinstance(data, Iterable) and not isinstance(data, str | Mapping | np.ndarray)
    listed: list[Any] = list(data) if is_list else [data]  # type: ignore[arg-type]
    if not listed or data is None:
        raise CircuitLabError("Give fit a trace, or a list of Experiments, after the circuit.")
    return [each if isinstance(each, Experiment) else Experiment(each) for each in listed]


def _starts(likelihood: Likelihood, starts: int | Sequence[Values] | None) -> Any:
    unknowns = likelihood.unknowns
    if starts is None:
        return min(16 + 4 * int(likelihood.searched.sum()), 100)
    if not isinstance(starts, list | tuple) or not starts:
        return require_count("starts", starts, most=_MOST_STARTS)
    return unknowns.clipped(np.array([coordinates_of(unknowns, each) for each in starts]))


def _at_its_phase(fitted: Circuit, outcome: Outcome) -> Circuit:
    """The circuit of a single trace starts where that does."""
    likelihood = outcome.likelihood
    run, *others = likelihood.study.runs
    if others or not run.lead:
        return fitted
    best, effort = outcome.descents[0].point.coordinates[None], effort_of(likelihood, outcome.rtol)
    state = likelihood.predictor(best, effort, derivatives=False).starts[0][0].tolist()
    start = zip(layout_of(run.condition.circuit).recorded, state, strict=True)
    constant = {each.name for each in fitted.species if each.constant}
    kept = {*run.carried} - constant - run.condition.settings.keys()
    return with_settings(fitted, {name: value for name, value in start if name in kept})
