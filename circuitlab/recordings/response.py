"""The response to a stimulus in a measured series."""

import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.arrays import Floats
from ..base.errors import CircuitLabError
from ..dynamics.excursions import (
    comes_back,
    completed,
    episodes,
    half_crossings,
    last_part,
    measure_samples,
)

_FEWEST_AFTER = 5
_LAST = 0.1  # the share of the time that gives the final level
_SMOOTH_ENOUGH = 0.01  # the noise that is left, as a share of the amplitude
_LONGEST_WINDOW = 201
_RESTLESS = "It does not rest before the stimulus: it moves about as much then as after it."
_UNFINISHED = "It is still changing when the trace ends."


@attrs.frozen(eq=False)
class TracedResponse:
    """`time` counts from the stimulus, and `curve` is what was measured from then on."""

    regime: str
    reason: str
    measures: dict[str, float]
    time: Floats
    curve: Floats


def _windows(time: Floats, values: Floats, size: int) -> tuple[Floats, Floats]:
    """About each sample, with times from it in units of the window's length."""
    firsts = np.clip(np.arange(len(time)) - size // 2, 0, len(time) - size)
    times, samples = (sliding_window_view(each, size)[firsts] for each in (time, values))
    return (times - time[:, None]) / np.ptp(times, axis=1, keepdims=True), samples


def _scatter(time: Floats, values: Floats) -> float:
    """The noise from sample to sample, by the part of every five that no cubic explains."""
    times, samples = _windows(time, values, 5)
    weights = 1 / (times[:, :, None] - times[:, None, :] + np.eye(5)).prod(axis=2)
    misfits = np.sort(np.abs((weights * samples).sum(axis=1)) / np.linalg.norm(weights, axis=1))
    scatter = float(misfits[: math.ceil(0.9 * len(misfits))].mean() / 0.657)  # as for N(0, 1)
    # Whole counts that flicker are as noisy as half a step, however seldom they do.
    levels = np.unique(values)
    flickers = scatter > 1e-9 * np.ptp(values) and 1 < len(levels) < len(values) / 4
    return max(scatter, float(np.diff(levels).min()) / 2) if flickers else scatter


def _without_spikes(values: Floats, scatter: float) -> Floats:
    """A single sample far off two neighbours that agree is no measurement of the signal."""
    middle, apart = (values[2:] + values[:-2]) / 2, np.abs(values[2:] - values[:-2])
    outer = np.pad(np.abs(np.diff(values)), 1)
    is_spike = np.abs(values[1:-1] - middle) > 6 * scatter + 3 * np.maximum(
        apart, np.maximum(outer[:-3], outer[3:])
    )
    return np.hstack([values[0], np.where(is_spike, middle, values[1:-1]), values[-1]])


def _local_cubics(time: Floats, values: Floats, size: int) -> Floats:
    if size < 5:
        return values
    times, samples = _windows(time, values, size)
    powers = np.stack([np.ones_like(times), times, times**2, times**2 * times], axis=2)
    across = powers.swapaxes(1, 2)
    fits = np.linalg.solve(across @ powers + 1e-14 * np.eye(4), across @ samples[..., None])
    # At an edge a cubic overshoots.
    return np.asarray(fits[:, 0, 0].clip(samples.min(axis=1), samples.max(axis=1)))


def _smoothed(time: Floats, offsets: Floats, scatter: float) -> tuple[Floats, int]:
    """As much as the noise calls for, but over no more than the pulse's rise allows."""
    curve, size = offsets, 1
    for _ in range(4):
        top = int(np.abs(curve).argmax())
        if not curve[top]:
            break
        rise, fall = half_crossings(time, curve / curve[top], top)
        edges = [2 * rise - time[top], np.fmin(fall, 2 * time[top] - rise)]
        room = float(np.ptp(time.searchsorted(edges)))
        wanted = min(
            2.25 * (scatter / (_SMOOTH_ENOUGH * curve[top])) ** 2, _LONGEST_WINDOW, len(time) - 1
        )
        # Until the peak stands out of the noise, its shape says nothing.
        room = (
            max(room, min(3 * size + 4, len(time) / 8))
            if abs(curve[top]) < 6 * scatter / math.sqrt(size)
            else room
        )
        if (longer := int(min(wanted, room)) | 1) <= size:
            break
        curve, size = _local_cubics(time, offsets, longer), longer
    return curve, size


def _refine_peak(found: dict[str, float], time: Floats, curve: Floats) -> None:
    """Between the samples, if they resolve the top."""
    top, baseline = int(time.searchsorted(found["time_to_peak"])), found["baseline"]
    drops = curve[max(top - 1, 0) : top + 2] - found["peak"]
    if len(drops) == 3 and 0 < np.abs(drops).max() < 0.2 * abs(found["peak"] - baseline):
        bend, slope, _ = np.polyfit(time[top - 1 : top + 2] - time[top], drops, 2)
        found["time_to_peak"] -= slope / (2 * bend)
        found["peak"] -= slope**2 / (4 * bend)
        heights = (curve - baseline) / (found["peak"] - baseline)
        found["rise"], found["fall"] = half_crossings(time, heights, top)


@attrs.frozen
class _Noise:
    """`scatter` is from sample to sample, and `wander` what slower noise the rest shows besides.

    `ceiling` is as far as the smoothed trace would get from its baseline without a stimulus.
    """

    scatter: float
    wander: float
    ceiling: float

    @classmethod
    def of(cls, rest: Floats, scatter: float, window: int, samples: int) -> "_Noise":
        reach, count = math.sqrt(2 * math.log(samples)) + 1, len(rest)
        ceiling = reach * scatter * math.sqrt(min(4 / window, 1) + 1 / count)
        wander = math.sqrt(max(rest.var() - scatter**2 * (1 + math.sqrt(2 / count)), 0))
        # A short look at slow noise sees few independent values, and too little of their spread.
        memory = min(wander**2 / (wander**2 + scatter**2 or 1), 0.9)
        independent = max(count * (1 - memory) / (1 + memory), 2)
        return cls(scatter, wander, math.hypot(ceiling, reach * wander * (1 + 2 / independent)))


def _split(time: Floats, values: Floats, at: float) -> tuple[Floats, Floats]:
    """The samples that there are, with time from the stimulus."""
    known = np.isfinite(values)
    time, first = np.unique(time[known] - at, return_index=True)
    if (time >= 0).sum() < _FEWEST_AFTER:
        few = f"There are fewer than {_FEWEST_AFTER} samples"
        raise CircuitLabError(f"{few} from the stimulus at {at:g} on. Check at=.")
    if time[0] > 0:
        raise CircuitLabError(f"There is no baseline: no sample precedes the stimulus at {at:g}.")
    return time, values[known][first]


def _at_rest(before: Floats, scatter: float) -> Floats:
    """Without a first half in which the signal was still settling."""
    early, late = np.array_split(before, 2)
    is_settling = len(late) >= 4 and early.std() > 3 * max(late.std(), scatter)
    return _at_rest(late, scatter) if is_settling else before


def trace_response(time: Floats, values: Floats, at: float) -> TracedResponse:
    time, values = _split(time, values, at)
    scatter = _scatter(time, values)
    values = _without_spikes(values, scatter)
    rest = _at_rest(values[time < 0], scatter) if time[0] < 0 else values[:1]
    baseline, time, values = float(rest.mean()), time[time >= 0], values[time >= 0]
    offsets, window = _smoothed(time, values - baseline, scatter)
    curve, final = baseline + offsets, float(last_part(time, values, _LAST))
    amplitude = float(offsets[np.abs(offsets).argmax()])
    found = measure_samples(time, curve, baseline, final, math.copysign(1, amplitude))
    _refine_peak(found, time, curve)
    noise, nothing = _Noise.of(rest, scatter, window, len(time)), dict.fromkeys(found, math.nan)
    if abs(amplitude) > noise.ceiling + 1e-12 * abs(baseline):
        is_clear = abs(amplitude) > 2 * noise.ceiling  # or noise would pass for more excursions
        starts = time[episodes(offsets / amplitude) if is_clear else slice(0)]
        regime, reason, known = _judged(found, starts, time, values, noise)
    elif noise.wander > 5 * scatter + 1e-9 * abs(baseline):
        regime, reason, known = "undecided", _RESTLESS, {}
    else:
        regime, known = "none", {"peak": baseline, "final": baseline, "area": 0.0}
        reason = f"It stays within {noise.ceiling:.3g} of its baseline, as noise alone would."
    measures = completed(nothing | {"baseline": baseline} | known)
    return TracedResponse(regime, reason, {k: float(v) for k, v in measures.items()}, time, curve)


def _judged(
    found: dict[str, float], starts: Floats, time: Floats, values: Floats, noise: _Noise
) -> tuple[str, str, dict[str, float]]:
    """The regime of what stands out of the noise, the reason, and the measures that hold."""
    goes_out, size = f"It goes out {len(starts)} times", abs(found["peak"] - found["baseline"])
    if len(starts) >= 3 and time[-1] - starts[-1] < 1.5 * np.diff(starts).max():
        return "oscillating", f"{goes_out}, up to the end: Phases times that.", {}
    regime = "pulse" if comes_back(found) else "step"
    reason = f"{goes_out}, of which the farthest is measured." * (len(starts) > 1)
    drift = abs(found["final"] - float(last_part(time, values, _LAST, 1)))
    error = math.hypot(noise.scatter * math.sqrt(2 / (_LAST * len(time))), noise.wander)
    if drift > 0.02 * size + 4 * error:
        if regime == "step":
            return "undecided", f"{_UNFINISHED} It may yet come back.", {}
        reason = f"{reason} {_UNFINISHED} Its final level is only the last one seen.".lstrip()
    elif regime == "step" and abs(found["peak"] - found["final"]) <= noise.ceiling + 1e-3 * size:
        found = found | {"peak": found["final"], "time_to_peak": math.nan}
    return regime, reason, found
