"""Near-repeats, and what shooting can make of them."""

from enum import IntEnum

import attrs
import numpy as np

from ..base.arrays import Floats, Integers
from .flow import Flow, Rows

_FIRST_ACCURACY = 3e-4


class Outcome(IntEnum):
    OPEN = 0
    STABLE = 1
    NEUTRAL = 2
    WATCHED = 3  # it repeats and nothing grows, but it was not solved for
    AT_REST = 4
    UNSTABLE = 5
    LOST = 6


@attrs.define(eq=False)
class Shots(Rows):
    """Near-repeats, and what becomes of them. Sizes and `escape` go by the places of the Flow."""

    rows: Floats
    period: Floats
    sizes: Floats
    peaks: Floats  # the sizes in the last turn
    swing: Floats  # as a share of the size
    drive: Integers
    steps_left: Floats
    accuracy: Floats  # the rtol, as a share of the swing
    outcome: Integers
    measures: Floats  # for each signal: time in phase, episodes, peak and trough
    escape: Floats  # the way off an unstable cycle that the run lies on

    @classmethod
    def new(
        cls,
        flow: Flow,
        rows: Floats,
        period: Floats,
        sizes: Floats,
        swing: Floats,
        drive: Integers,
        steps_left: Floats,
    ) -> "Shots":
        measures = np.full((len(rows), len(flow.signals), 4), np.nan)
        accuracy, outcome = np.full(len(rows), _FIRST_ACCURACY), np.zeros(len(rows), int)
        return cls(
            rows,
            period,
            sizes,
            sizes.copy(),
            swing,
            drive,
            steps_left,
            accuracy,
            outcome,
            measures,
            0 * sizes,
        )

    @property
    def signal_swings(self) -> Floats:
        """As a share of each signal's size, against the same share for the cycle as a whole."""
        peak, trough = self.measures[..., 2], self.measures[..., 3]
        return np.asarray((peak - trough) / np.maximum(peak, -trough) / self.swing[:, None])
