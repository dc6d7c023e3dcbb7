"""The arrays that a kernel fills for a batch of runs. The C headers describe them."""

import math
from enum import IntEnum
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Table
from ..compiler.network import Network

NO_TIMES: Floats = np.empty(0)
_NO_TANGENTS: Floats = np.empty((0, 0, 0))


class Status(IntEnum):
    """The order is that of enum Status in common/network.h."""

    RUNNING = 0
    FINISHED = 1
    STEADY = 2
    CYCLE = 3
    UNSETTLED = 4
    OUT_OF_STEPS = 5
    STEP_TOO_SMALL = 6
    BAD_RATE = 7
    NEGATIVE_COUNT = 8
    BAD_ASSIGNMENT = 9
    ENDLESS_EVENTS = 10
    CHATTERING = 11
    CLOCK_UNRESOLVED = 12
    NEGATIVE_DELAY = 13
    NO_MEMORY = 14


class Jobs:
    """Without output times, the runs go on until watching them ends them."""

    def __init__(
        self,
        network: Network,
        inputs: Floats,
        times: Floats = NO_TIMES,
        max_steps: float = math.inf,
    ) -> None:
        count, recorded = len(inputs), len(network.recorded)
        self.inputs = np.ascontiguousarray(inputs)
        self.times = times
        self.end = float(times[-1]) if len(times) else math.inf
        self.max_steps = max_steps
        self.values = np.empty((count, recorded, len(times)))
        self.last = np.zeros((count, 1 + recorded))
        self.status, self.culprit, self.steps = np.zeros((3, count), dtype=np.int64)

    def final_rows(self) -> Floats:
        """Where each run ended, in the layout of its inputs."""
        return np.hstack([self.last, self.inputs[:, self.last.shape[1] :]])


@attrs.frozen
class Accuracy:
    rtol: float
    atol: float = 0.0
    max_step: float = math.inf
    slack: float = 1.0
    tangent_slack: float = 1.0
    fixed_step: float = 0.0


@attrs.frozen(eq=False)
class Chance:
    """Four words for each job, and the registers that get fresh uniform numbers at every stop."""

    seeds: NDArray[np.uint64]
    draws: Table


@attrs.frozen(eq=False)
class Legs:
    """What each deterministic job has of its own. An empty array is not filled."""

    ends: Floats
    rtols: Floats
    max_steps: Floats
    peaks: Floats
    resumed: bool = False
    extents: Floats = NO_TIMES
    tangents: Floats = _NO_TANGENTS
    assigned: Floats = NO_TIMES
    slopes: Floats = NO_TIMES
    readings: Floats = NO_TIMES
    chance: Chance | None = None
    may_be_explicit: bool = False

    @classmethod
    def alike(cls, jobs: Jobs, states: int, rtol: float, **others: Any) -> "Legs":
        count = len(jobs.inputs)
        each = np.array([[jobs.end], [rtol], [math.inf]]).repeat(count, axis=1)
        peaks = np.zeros((count, states))
        return cls(each[0], each[1], each[2], peaks, may_be_explicit=True, **others)


@attrs.frozen(eq=False)
class Watch:
    """A watcher by its name in watch/. `settings` and `findings` have a row for each job."""

    name: str
    settings: Floats
    findings: Floats
    tables: tuple[Table, ...] = ()
