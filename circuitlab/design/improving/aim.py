"""What counts as better."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from ...base.arrays import Floats

Bounds = tuple[float, float]


@attrs.frozen
class Aim:
    """Figures come in rows: the objective, and then each metric to `keep` within its bounds."""

    objective: str
    sign: int  # 1 to minimise, -1 to maximise
    keep: Mapping[str, Bounds]
    size: float = 1.0  # of the objective

    @property
    def metrics(self) -> tuple[str, ...]:
        return (self.objective, *self.keep)

    def gaps(self, figures: Floats) -> Floats:
        """How far each metric is past each finite bound: like the logarithm of their ratio."""
        gaps = [np.empty((*figures.shape[:-1], 0))]
        for column, pair in enumerate(self.keep.values(), 1):
            ends = [
                (side, end) for side, end in zip((-1, 1), pair, strict=True) if math.isfinite(end)
            ]
            for side, end in ends:
                unit = 1e-6 * abs(end) or 0.1 * max(abs(other) for _, other in ends) or 1
                past = np.arcsinh(figures[..., column : column + 1] / unit) - np.arcsinh(end / unit)
                gaps.append(side * past)
        return np.concatenate(gaps, axis=-1)

    def excess(self, figures: Floats) -> Floats:
        """0 for what meets the bounds; infinite for what lacks a metric."""
        total = np.maximum(self.gaps(figures), 0).sum(axis=-1)
        return np.where(np.isfinite(figures).all(axis=-1), total, np.inf)

    def cost(self, figures: Floats) -> Floats:
        """Like the objective's logarithm, but defined through 0."""
        return np.asarray(self.sign * np.arcsinh(100 * figures[..., 0] / self.size))

    def score(self, figures: Floats, penalty: float) -> Floats:
        return np.nan_to_num(
            self.cost(figures) + penalty * self.excess(figures), nan=np.inf, posinf=np.inf
        )

    def rank(self, figures: Floats) -> tuple[float, float]:
        return float(self.excess(figures)), float(np.nan_to_num(self.cost(figures), nan=np.inf))

    def narrowed(self, shares: Floats) -> "Aim":
        """With each pair of bounds drawn in by a share of themselves."""
        keep = {}
        for (name, (low, high)), share in zip(
            self.keep.items(), np.nan_to_num(shares), strict=True
        ):
            room = (high - low) / 5
            margins = [min(share * abs(b), room) if math.isfinite(b) else 0 for b in (low, high)]
            keep[name] = low + margins[0], high - margins[1]
        return attrs.evolve(self, keep=keep)
