"""The steady states along one parameter as a curve, and Newton's method onto it."""

import math

import attrs
import numpy as np

from ..base.arrays import Floats
from ..circuit import Circuit
from ..compiler.layout import layout_of
from .equilibria import Balance
from .linearisation import Spectrum

SPAN = 10.0  # the length of the parameter's range, against e-folds of a species
NEARBY = 1e-6  # how far along the tangent the eigenvalues are taken again, for their slopes
_SHIFT = 1e-5


@attrs.frozen(eq=False)
class Point:
    """`orientation` is the sign of the Jacobian bordered by the tangent. It changes where
    another branch crosses, and not at a fold."""

    at: Floats  # in the curve's coordinates, the parameter last
    tangent: Floats
    orientation: float
    spectrum: Spectrum
    slopes: Floats  # of the eigenvalues' real parts, along the tangent

    def reversed(self) -> "Point":
        return Point(self.at, -self.tangent, -self.orientation, self.spectrum, -self.slopes)


class Curve:
    """Coordinates are logarithmic for large values and linear around zero, so that steps are
    relative and yet a species can reach zero. The parameter runs from 0 to SPAN."""

    def __init__(self, circuit: Circuit, parameter: str, low: float, high: float) -> None:
        self.circuit, self.parameter, self.low, self.high = circuit, parameter, low, high
        self.balance = Balance(circuit, shared_ends=False)
        self.knee = np.ones(len(self.balance.free))

    def values(self, positions: Floats) -> Floats:
        share = positions / SPAN
        if self.low > 0:
            return np.asarray(self.low * (self.high / self.low) ** share)
        return self.low + (self.high - self.low) * share

    def value(self, position: float) -> float:
        return float(self.values(np.array(position)))

    def position(self, value: float) -> float:
        if self.low > 0:
            return SPAN * math.log(value / self.low) / math.log(self.high / self.low)
        return SPAN * (value - self.low) / (self.high - self.low)

    def state(self, at: Floats) -> Floats:
        return np.asarray(self.knee * np.sinh(at[..., :-1]))

    def coordinates(self, state: Floats, position: float) -> Floats:
        return np.append(np.arcsinh(state / self.knee), position)

    def start(self, *positions: float) -> Floats:
        settings = {self.parameter: self.values(np.array(positions))}
        return layout_of(self.circuit).start(self.circuit, settings)

    def spectrum(self, at: Floats) -> Spectrum:
        return self.balance.spectrum(self.state(at), self.start(at[-1]))

    def linearise(self, at: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals, the size of the terms in them, and their derivatives by coordinates."""
        state, starts = self.state(at)[None], self.start(at[-1], at[-1] + _SHIFT, at[-1] - _SHIFT)
        (values, above, below), sizes = self.balance.residuals(state.repeat(3, axis=0), starts)
        by_state = self.balance.jacobians(state, starts[:1], infinity=1e100)[0]
        by_parameter = np.nan_to_num((above - below) / (2 * _SHIFT))
        matrix = np.column_stack([by_state * self.knee * np.cosh(at[:-1]), by_parameter])
        return values, sizes[0] + np.abs(by_state) @ np.abs(state[0]), matrix

    def correct(self, guess: Floats, normal: Floats) -> Point | None:
        """The steady state in the plane through `guess` that is at right angles to `normal`."""
        at = guess
        with np.errstate(all="ignore"):
            for _ in range(8):
                values, _, matrix = self.linearise(at)
                heights = np.abs(matrix).max(axis=1)
                heights[heights == 0] = 1
                bordered = np.vstack([matrix / heights[:, None], normal])
                targets = np.column_stack([np.append(-values / heights, 0), np.eye(len(at))[-1]])
                try:
                    step, tangent = np.linalg.solve(bordered, targets).T
                except np.linalg.LinAlgError:
                    return None
                at = at + step
                if not np.abs(step).max() < 1:
                    return None
                if np.abs(step).max() < 1e-9:
                    return self.point(at, tangent, float(np.linalg.slogdet(bordered)[0]))
        return None

    def point(self, at: Floats, tangent: Floats, orientation: float) -> Point:
        tangent = tangent / np.linalg.norm(tangent)
        # A species that is zero but for rounding must not be negative under a root.
        at = np.append(np.where(np.abs(at[:-1]) < 1e-20, 0, at[:-1]), at[-1])
        here, ahead = self.spectrum(at), self.spectrum(at + NEARBY * tangent)
        count = min(len(here.values), len(ahead.values))  # with delays, only the leading ones
        with np.errstate(invalid="ignore"):
            slopes = (ahead.values[:count] - here.values[:count]).real / NEARBY
        return Point(at, tangent, orientation, here, slopes)

    def at_position(self, guess: Floats, position: float) -> Point | None:
        return self.correct(np.append(guess[:-1], position), np.eye(len(guess))[-1])

    def allows(self, at: Floats) -> bool:
        """Whether the state is finite, and has no negative concentration."""
        return bool((at[:-1][~self.balance.signed] > -1e-9).all() and (np.abs(at[:-1]) < 45).all())
