"""What one turn does to small changes, apart from the shift along the cycle itself."""

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from .flow import Rows

NEUTRAL = 1e-7  # a multiplier this near to 1 in size neither attracts nor repels


def product(left: Floats, right: Floats) -> Floats:
    """numpy rounds by the layout in memory, and a set's bits must not depend on its batch."""
    return np.asarray(np.ascontiguousarray(left) @ np.ascontiguousarray(right))


def times(matrices: Floats, vectors: Floats) -> Floats:
    return product(matrices, vectors[:, :, None])[:, :, 0]


def across(velocity: Floats) -> Floats:
    """Projections along each velocity; the identity for one that is zero."""
    unit = velocity / np.maximum(np.linalg.norm(velocity, axis=1, keepdims=True), 1e-300)
    return np.asarray(np.eye(velocity.shape[1]) - unit[:, :, None] * unit[:, None, :])


def complement(vector: Floats) -> Floats:
    """Orthonormal columns at right angles to it."""
    return np.asarray(np.linalg.qr(vector[:, None], mode="complete")[0][:, 1:])


@attrs.define(eq=False)
class ReturnMaps(Rows):
    """In orthonormal coordinates. `velocity` is zero where the period is no unknown."""

    monodromy: Floats
    velocity: Floats
    multipliers: Column
    noise: Floats  # how far off a multiplier may be
    solver: Floats  # from a residual to a step

    @classmethod
    def of(cls, monodromy: Floats, rates: Floats, noise: Floats) -> "ReturnMaps":
        # In a stiff circuit the rates at a point are mostly its error. A turn damps that away.
        velocity = times(monodromy, rates)
        maps = cls(monodromy, velocity, velocity, noise, monodromy)
        maps.multipliers = np.linalg.eigvals(maps.sections).astype(complex)
        return maps

    @property
    def sections(self) -> Floats:
        project = across(self.velocity)
        return product(product(project, self.monodromy), project)

    @property
    def neutral(self) -> Column:
        return np.asarray(
            (np.abs(np.abs(self.multipliers) - 1) < NEUTRAL) & (self.noise < NEUTRAL)[:, None]
        )

    @property
    def growing(self) -> Column:
        return np.asarray((np.abs(self.multipliers) - 1 > self.noise[:, None]) & ~self.neutral)

    @property
    def margin(self) -> Floats:
        """How near to 1 in size the multipliers come that are not neutral."""
        gaps = np.where(self.neutral, 1, np.abs(np.abs(self.multipliers) - 1))
        return np.asarray(gaps.min(axis=1).clip(NEUTRAL / 10, 1))

    def aim(self, shift: Floats) -> None:
        """At Newton's step, or with a shift, at an implicit one over 1 / shift turns.

        The imaginary part leaves alone the directions whose multipliers cannot be told from 1.
        """
        blur = np.where(
            self.neutral.any(axis=1), (self.margin / 10).clip(100 * NEUTRAL, 1e-3), self.noise
        )
        matrices = (1 + shift + 1j * blur)[:, None, None] * np.eye(self.velocity.shape[1])
        self.solver = product(
            np.linalg.inv(matrices - self.sections).real.astype(float), across(self.velocity)
        )

    def step(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """The changes of the start and of the period, and the residual that they should leave."""
        step = times(self.solver, residual)
        missed = residual + times(self.monodromy, step) - step
        delay = -(missed * self.velocity).sum(axis=1) / np.square(self.velocity).sum(axis=1).clip(
            1e-300
        )
        return step, delay, missed + delay[:, None] * self.velocity
