"""Statistics of a metric over sampled sets, with 95% intervals."""

import math

import numpy as np

from ..base.arrays import Floats

STATISTICS = {"mean": "mean", "cv": "CV", "p05": "5%", "median": "median", "p95": "95%"}
Interval = tuple[float, float]
_Z = 1.96


def statistics(values: Floats) -> dict[str, float]:
    if not len(values):
        return dict.fromkeys(STATISTICS, math.nan)
    mean = float(values.mean())
    cv = float(values.std(ddof=1)) / abs(mean) if len(values) > 1 and mean else math.nan
    return dict(
        zip(STATISTICS, (mean, cv, *np.percentile(values, [5, 50, 95]).tolist()), strict=True)
    )


def share_interval(share: float, count: int) -> Interval:
    """Wilson's, which also holds for a share of none or all."""
    pull = _Z**2 / count
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = ((share + pull / 2 + side) / (1 + pull) for side in (-half, half))
    return max(min(low, share), 0), min(max(high, share), 1)


def cv_interval(values: Floats) -> Interval:
    """By the jackknife of its logarithm, which widens when a few sets make most of the spread."""
    count, cv = len(values), statistics(values)["cv"]
    if count < 4 or not cv > 0:
        return (cv, cv) if count >= 4 else (math.nan, math.nan)
    centred = values - values.mean()
    with np.errstate(all="ignore"):
        squares = np.maximum(centred @ centred - centred**2 * count / (count - 1), 0)
        without = np.log(np.sqrt(squares) / np.abs(values.mean() - centred / (count - 1)))
        reach = np.exp(_Z * np.nan_to_num(without.std(), nan=np.inf) * math.sqrt(count - 1))
    return float(cv / reach), float(cv * reach)


def span_text(interval: Interval, form: str = ".3g") -> str | None:
    return None if math.isnan(interval[0]) else f"{interval[0]:{form}} to {interval[1]:{form}}"
