"""Finding parameter values and small edits that make a metric as low or high as can be."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from ...analyzers.defaults import default_analyzer
from ...analyzers.response import Response
from ...base.errors import CircuitLabError, quoted, require_bounds, require_count, unknown, warn
from ...base.files import PathLike
from ...circuit import Circuit, require_circuit, with_settings
from ...model.values import as_names
from ...plugins.analysis import Analyzer
from ...scans.checkpoint import Checkpoint, Plan
from ...scans.designs import varied_parameters
from ...scans.runner import fair_budget
from ...scans.settings import describe, is_random, seed_of, seeded
from ...simulation.parallel import worker_count
from ...simulation.seeds import resolve_seed
from .aim import Aim, Bounds
from .arms import Arm
from .edits import KINDS, Knob, Move, edits_of
from .race import Race
from .report import Candidate, Improvement
from .scales import Scales
from .trials import Trial, Trials

_REACH = 10  # of a varied parameter without bounds
_FINALISTS, _PARENTS, _REPEATS = 5, 2, 12
_LEAST_BUDGET = 30
_MARGIN = 1.5  # from the bounds, in standard deviations of one analysis


def improve(
    circuit: Circuit,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    keep: Mapping[str, tuple[float | None, float | None]] | None = None,
    vary: Iterable[str] | str = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    edits: int = 0,
    moves: Iterable[Move] | Move | None = None,
    analyzer: Analyzer | None = None,
    budget: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Improvement:
    """Minimise or maximise a metric of `analyzer`, while those in `keep` stay within their bounds.

    The parameters in `vary` may change within `bounds`, by default a factor of 10 either way, and
    the structure by up to `edits` steps. `moves` says which: any of "making", "loss", "binding",
    "decoy", "chain" and "copy", reactions as text, or functions from a circuit to a circuit.
    `budget` is the most analyses to run. With a `checkpoint` folder, the same call resumes.

    Every edit is first tried at up to five strengths. The best 12, then 6, then 4 have their
    numbers tuned by an evolution strategy, and the next edit builds on the best two. A variant that
    fails, is undecided, or needs many times the original's work has no result. For "copy", a gene
    is a conserved total of 1 or 2 that makes something. New rates in text start from the circuit's
    own scales, and those that a function adds stay within a factor of 1000.

    With a noisy analyzer, early rounds take fewer pulses or runs, and the search keeps 1.5 standard
    deviations clear of the bounds. The finalists are measured on 12 fresh seeds, and the report
    says if none is clearly better than the original. The result depends on `seed`, and not on
    `workers`, `executor` or `checkpoint`.
    """
    require_circuit(circuit)
    aim, knobs = _aim(minimize, maximize, keep or {}), _knobs(circuit, vary, bounds or {})
    kinds = (
        KINDS
        if moves is None
        else (moves,)
        if isinstance(moves, str) or callable(moves)
        else tuple(moves)
    )
    edits = require_count("edits", edits, least=0, most=10) or int(moves is not None)
    if not (knobs or edits):
        raise CircuitLabError("Say what may change: parameters with vary=[...], or edits=1.")
    most = math.inf if budget is None else require_count("budget", budget, least=_LEAST_BUDGET)
    analyzer = default_analyzer(circuit) if analyzer is None else analyzer
    if isinstance(analyzer, type) or not hasattr(analyzer, "analyze"):
        raise CircuitLabError(f"Expected an analyzer such as Phases(), not {quoted(analyzer)}.")
    getattr(analyzer, "check", require_circuit)(circuit)
    request = describe(
        {
            "aim": aim,
            "vary": knobs,
            "edits": edits,
            "moves": kinds,
            "analyzer": analyzer,
            "budget": budget,
            "seed": seed,
        }
    )
    store = None if checkpoint is None else Checkpoint(checkpoint, circuit, request)
    plan = (store and store.stored_plan()) or Plan(
        resolve_seed(seed_of(analyzer) if seed is None else seed), 1, {}
    )
    metrics, work = fair_budget(
        circuit, seeded(analyzer, plan.seed), 6 if is_random(analyzer) else 30
    )
    numeric = [name for name, value in metrics.items() if isinstance(value, Real)]
    for name in aim.metrics:
        if name not in numeric:
            raise unknown(
                "numeric metric",
                name,
                numeric,
                "With noise there are more." * (not is_random(analyzer)),
            )
    if store:
        store.begin(plan)
    trials = Trials(
        analyzer=analyzer,
        metrics=aim.metrics,
        plan=plan,
        work=work,
        workers=worker_count(workers, executor),
        executor=executor,
        checkpoint=store,
        progress=progress,
        spent=1,
    )
    found = _search(circuit, aim, knobs, [kinds] * edits, trials, most)
    if not found.meets_bounds:
        warn(f"No candidate meets the bounds. The nearest has {found.candidates[0].summary()}.")
    return found


def _aim(minimize: str | None, maximize: str | None, keep: Mapping[str, Any]) -> Aim:
    if (minimize is None) == (maximize is None):
        raise CircuitLabError("Name one metric, with either minimize= or maximize=.")
    if not isinstance(keep, Mapping):
        raise CircuitLabError("Give keep as a mapping, such as {'peak_A': (300, 1200)}.")
    return Aim(
        str(minimize or maximize),
        1 if minimize else -1,
        {n: _open_bounds(n, b) for n, b in keep.items()},
    )


def _open_bounds(name: str, pair: Any) -> Bounds:
    """None or an infinity leaves a side open."""
    if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
        return require_bounds(name, pair)
    low, high = (
        sign * math.inf if end is None else end for sign, end in zip((-1, 1), pair, strict=True)
    )
    require_bounds(name, (-1e308 if low == -math.inf else low, 1e308 if high == math.inf else high))
    return float(low), float(high)


def _knobs(
    circuit: Circuit, vary: Iterable[str] | str, bounds: Mapping[str, Bounds]
) -> tuple[Knob, ...]:
    names, knobs = as_names(vary) or tuple(bounds), []
    for name in bounds.keys() - names:
        raise unknown("varied parameter in bounds", name, names)
    for name, value in varied_parameters(circuit, names).items() if names else ():
        low, high = require_bounds(name, bounds.get(name, sorted((value / _REACH, value * _REACH))))
        if low == high:
            raise CircuitLabError(f"{name!r} has no room to move from {value:g}. Give it bounds.")
        knobs.append(Knob(name, low, high))
    return tuple(knobs)


def _scales(circuit: Circuit, analyzer: Analyzer) -> Scales:
    """A circuit that waits for a stimulus shows its sizes only after it."""
    if isinstance(analyzer, Response) and (stimulus := analyzer.stimulus_of(circuit)):
        circuit = with_settings(circuit, {stimulus.input: circuit.value(stimulus.to)})
    return Scales.of(circuit)


def _children(
    parents: Sequence[Arm], moves: Sequence[Move], analyzer: Analyzer
) -> tuple[list[Arm], list[int | None]]:
    """Each with the place of the knob that says how strong its new edit is."""
    arms, strengths, seen = [], [], set()
    for parent in parents:
        circuit = parent.tuned()
        for edit in edits_of(circuit, _scales(circuit, analyzer), moves):
            # The same two edits may be reached in either order.
            lines = frozenset([*str(edit.circuit).split("\n"), *parent.words, edit.words])
            shape = lines, None if edit.knobs else edit.circuit
            settable = {*edit.circuit.parameters, *edit.circuit.species_names}
            if shape not in seen:
                seen.add(shape)
                knobs = [knob for knob in parent.knobs if knob.name in settable]
                arms.append(Arm((*parent.words, edit.words), edit.circuit, (*knobs, *edit.knobs)))
                strengths.append(len(knobs) if edit.knobs else None)
    return arms, strengths


def _search(
    circuit: Circuit,
    aim: Aim,
    knobs: tuple[Knob, ...],
    steps: Sequence[Sequence[Move]],
    trials: Trials,
    budget: float,
) -> Improvement:
    is_noisy, original = is_random(trials.analyzer), Arm((), circuit, ())
    repeats = int(np.clip(budget / (4 * _FINALISTS + 4), 3, _REPEATS)) if is_noisy else 1
    places = int(np.clip(budget / (4 * repeats), 1, _FINALISTS))
    ((means, errors),) = trials.repeated([Trial(circuit, {})], repeats, "Measuring the original")
    aim = attrs.evolve(aim, size=abs(float(np.nan_to_num(means[0, 0]))) or 1.0)
    # A search that ends on a bound would be past it half of the time when measured again.
    with np.errstate(all="ignore"):
        steered = aim.narrowed(_MARGIN * math.sqrt(repeats) * np.abs(errors / means)[0, 1:])
    race, base = (
        Race(trials, steered, is_noisy, np.random.default_rng(trials.plan.seed)),
        Arm((), circuit, knobs),
    )
    # Tuning alone needs far fewer analyses than a step of edits does.
    shares = np.cumsum([float(bool(knobs)), *[4.0] * len(steps)])
    limits = trials.spent + (budget - trials.spent - places * repeats) * (shares / shares[-1]).clip(
        1e-9
    )
    everyone, finalists, parents = [base], list[Arm](), [base]
    if knobs:
        race.limit = limits[0]
        finalists += race.run(race.scatter(base))
    for moves, race.limit in zip(steps, limits[1:], strict=True):
        arms = race.screen(*_children(parents, moves, trials.analyzer))
        everyone += arms
        finalists += (best := race.run(arms))
        parents = best[:_PARENTS]
    finalists = _shortlist(finalists, aim, places, is_noisy=is_noisy)
    measured = trials.repeated(
        [Trial(arm.tuned(), {}) for arm in finalists], repeats, "Measuring the finalists"
    )
    candidates = [
        Candidate.of(arm, circuit, aim, mean[0], error[0])
        for arm, (mean, error) in zip(
            [original, *finalists], [(means, errors), *measured], strict=True
        )
    ]
    tried = np.array([figures for arm in everyone for figures in arm.figures]).reshape(
        -1, len(aim.metrics)
    )
    return Improvement(
        candidates=sorted(candidates, key=lambda each: aim.rank(each.figures(aim))),
        original=candidates[0],
        analyses=trials.spent,
        seed=trials.plan.seed,
        aim=aim,
        tried=tried,
        structures=len(everyone) - 1,
        left_out=race.left_out,
        repeats=repeats,
    )


def _shortlist(arms: list[Arm], aim: Aim, places: int, *, is_noisy: bool) -> list[Arm]:
    """The best with each number of edits comes first, so that one sees what a further edit buys."""
    ranked = sorted(
        arms, key=lambda arm: (arm.score, 0.0) if is_noisy else min(map(aim.rank, arm.figures))
    )
    firsts = {len(arm.words): arm for arm in reversed(ranked)}.values()
    return sorted(ranked, key=lambda arm: arm not in firsts)[:places]
