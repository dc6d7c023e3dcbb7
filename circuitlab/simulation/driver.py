"""Drives a kernel in short slices, between which Ctrl-C, cancellation and budgets act."""

import math
import os
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Protocol

import attrs
import numpy as np

from .._ode import Kernel as OdeKernel
from .._ode import lanes as ode_lanes
from .._ssa import Kernel as SsaKernel
from .._ssa import lanes as ssa_lanes
from .._ssa import supports
from ..base.errors import CircuitLabError, unknown
from ..compiler.deterministic import Equations
from ..compiler.stochastic import Reactions
from ..kernels.jobs import Accuracy, Jobs, Legs, Watch
from .seeds import generator_states

WIDTHS = ("scalar", "portable", "avx2", "avx512")  # the order of enum Width
_SLICE_SECONDS = 0.04
FIRINGS_PER_ODE_STEP = 25


class CancelledError(BaseException):
    """Unwinds a worker whose caller has given up."""


class Flag(Protocol):
    def is_set(self) -> bool: ...


@attrs.define
class Scope:
    """What the simulations inside one piece of parallel work answer to.

    The piece may spend `budget` for each of its `sets`, and no single run more than `budget`.
    """

    cancelled: tuple[Flag, ...] = ()
    budget: float = math.inf
    sets: int = 1
    spent: float = 0.0
    told: dict[Hashable, object] = attrs.Factory(dict)  # the warnings that the whole work has had
    quiet: bool = False  # its circuits are of our own making, so their slips are not the user's

    def check(self, under_way: float = 0, longest_run: float = 0) -> None:
        if any(event.is_set() for event in self.cancelled):
            raise CancelledError
        if self.spent + under_way > self.budget * self.sets or longest_run > self.budget:
            raise CircuitLabError(
                f"This set used up its work budget of {self.budget:,.0f}. It may be running away; "
                "if not, raise the scan's budget."
            )


current_scope: ContextVar[Scope | None] = ContextVar("scope", default=None)


@contextmanager
def scope(
    *,
    cancelled: Flag | None = None,
    budget: float = math.inf,
    sets: int = 1,
    told: dict[Hashable, object] | None = None,
    quiet: bool = False,
) -> Iterator[Scope]:
    """A scope inside the current one, which is cancelled with it and has no larger budget."""
    outer = current_scope.get() or Scope()
    inner = Scope((*outer.cancelled, *filter(None, [cancelled])), min(budget, outer.budget), sets)
    inner.told = outer.told if told is None else told
    inner.quiet = quiet or outer.quiet
    token = current_scope.set(inner)
    try:
        yield inner
    finally:
        current_scope.reset(token)


@cache
def supported_widths() -> list[str]:
    return [name for width, name in enumerate(WIDTHS) if supports(width)]


def _forced_width() -> int | None:
    if forced := os.environ.get("CIRCUITLAB_WIDTH"):
        if forced not in supported_widths():
            raise unknown("CIRCUITLAB_WIDTH for this processor", forced, supported_widths())
        return WIDTHS.index(forced)
    return None


def _ode_width(jobs: int) -> int:
    """The narrowest that holds them all: even two are faster side by side than in turn."""
    if (forced := _forced_width()) is not None:
        return forced
    widths = [WIDTHS.index(name) for name in supported_widths()]
    return next((width for width in widths if ode_lanes(width) >= jobs), widths[-1])


def _ssa_width(jobs: int) -> int:
    if (forced := _forced_width()) is not None:
        return forced
    widest = WIDTHS.index(supported_widths()[-1])
    # A round costs the same however few lanes have work.
    return widest if 4 * jobs > ssa_lanes(widest) and jobs > 4 else 0


def _drive(
    start: Callable[[], OdeKernel | SsaKernel], jobs: Jobs, weight: int, rounds: int
) -> None:
    if limits := current_scope.get():
        jobs.max_steps = min(jobs.max_steps, limits.budget / weight + 1)
    kernel, left = start(), len(jobs.inputs)
    while left:
        started = time.perf_counter()
        left = kernel.advance(rounds)
        pace = _SLICE_SECONDS / max(time.perf_counter() - started, 1e-6)
        rounds = max(1, int(rounds * min(pace, 8)))
        if limits:
            under_way = kernel.steps_under_way() + float(jobs.steps.sum())
            limits.check(weight * under_way, weight * float(jobs.steps.max()))
    if limits:
        limits.spent += weight * float(jobs.steps.sum())


def check_ode_budget(steps: float) -> None:
    """For a set whose steps are spread over several runs, in a batch with others."""
    if limits := current_scope.get():
        limits.check(longest_run=FIRINGS_PER_ODE_STEP * steps)


def run_ode(
    equations: Equations,
    jobs: Jobs,
    accuracy: Accuracy,
    watch: Watch | None = None,
    legs: Legs | None = None,
) -> None:
    legs = legs or Legs.alike(jobs, equations.network.states, accuracy.rtol)
    width = _ode_width(len(jobs.inputs))
    work = (1 + len(equations.pattern.lower) + len(equations.rates)) * (1 + legs.tangents.shape[2])
    rounds = 1 + 20_000 // work
    _drive(
        partial(OdeKernel, equations, jobs, legs, accuracy, width, watch),
        jobs,
        FIRINGS_PER_ODE_STEP,
        rounds,
    )


def run_ssa(
    reactions: Reactions,
    jobs: Jobs,
    seed: int,
    first_run: int = 0,
    watch: Watch | None = None,
) -> None:
    seeds = generator_states(seed, first_run, len(jobs.inputs))
    width = _ssa_width(len(jobs.inputs))
    rounds = 256 if np.size(reactions.network.clock_switches) else 4096
    _drive(partial(SsaKernel, reactions, jobs, seeds, width, watch), jobs, 1, rounds)
