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
    return float(
        misfits[: math.ceil(0.9 * len(misfits))].mean() / 0.657
    )  # the same mean for N(0, 1)


def _without_spikes(values: Floats, scatter: float) -> Floats:
    """A single sample far off two neighbours that agree is no measurement of the signal."""
    middle, apart = (values[2:] + values[:-2]) / 2, np.abs(values[2:] - values[:-2])
    outer = np.pad(np.abs(np.diff(values)), 1)
    is_spike = np.abs(values[1:-1] - middle) > 6 * scatter + 3 * np.maximum(
        apart, np.maximum(outer[:-3], outer[3:])
    )
    return np.r_[values[0], np.where(is_spike, middle, values[1:-1]), values[-1]]


def _local_cubics(time: Floats, values: Floats, size: int) -> Floats:
    if size < 5:
        return values
    times, samples = _windows(time, values, size)
    powers = np.stack([np.ones_like(times), times, times**2, times**2 * times], axis=2)
    across = powers.swapaxes(1, 2)
    return np.asarray(
        np.linalg.solve(across @ powers + 1e-14 * np.eye(4), across @ samples[..., None])[:, 0, 0]
    )


def _smoothed(time: Floats, offsets: Floats, scatter: float) -> tuple[Floats, int]:
    """As much as the noise calls for, but over no more than the pulse's rise allows."""
    curve, size = offsets, 1
    for _ in range(4):
        top = int(np.abs(curve).argmax())
        if not curve[top]:
            break
        rise, fall = half_crossings(time, curve / curve[top], top)
        room = np.ptp(
            time.searchsorted([2 * rise - time[top], np.fmin(fall, 2 * time[top] - rise)])
        )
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
    top, amplitude = (
        int(time.searchsorted(found["time_to_peak"])),
        found["peak"] - found["baseline"],
    )
    near = slice(top - 1, top + 2)
    if 0 < top < len(time) - 1 and 0 < np.abs(curve[near] - found["peak"]).max() < 0.2 * abs(
        amplitude
    ):
        bend, slope, _ = np.polyfit(time[near] - time[top], curve[near] - found["peak"], 2)
        found["time_to_peak"] -= slope / (2 * bend)
        found["peak"] -= slope**2 / (4 * bend)
        curve = np.r_[curve[:top], found["peak"], curve[top + 1 :]]
        heights = (curve - found["baseline"]) / (found["peak"] - found["baseline"])
        found["rise"], found["fall"] = half_crossings(time, heights, top)


def trace_response(time: Floats, values: Floats, at: float) -> TracedResponse:
    time, first = np.unique(time[np.isfinite(values)] - at, return_index=True)
    values = values[np.isfinite(values)][first]
    if (time >= 0).sum() < _FEWEST_AFTER:
        raise CircuitLabError(
            f"There are fewer than {_FEWEST_AFTER} samples from the stimulus at {at:g} on. Check at=."
        )
    if time[0] > 0:
        raise CircuitLabError(
            f"The first sample comes after the stimulus at {at:g}, so there is no baseline."
        )
    scatter = _scatter(time, values)
    values = _without_spikes(values, scatter)
    rest = values[time < 0] if time[0] < 0 else values[:1]
    rest = rest[len(rest) // 2 :] if len(rest) >= 40 else rest  # the start may still be settling
    baseline, time, values = float(rest.mean()), time[time >= 0], values[time >= 0]
    offsets, size = _smoothed(time, values - baseline, scatter)
    curve, final = baseline + offsets, float(last_part(time, values, _LAST))
    amplitude = float(offsets[np.abs(offsets).argmax()])
    found = measure_samples(time, curve, baseline, final, math.copysign(1, amplitude))
    _refine_peak(found, time, curve)
    # White noise, which smoothing thins out, and whatever slower wander the rest shows besides.
    left = scatter * math.sqrt((1 if size < 5 else min(4 / size, 1)) + 1 / len(rest))
    wander = math.sqrt(max(rest.var() - scatter**2 * (1 + 2 * math.sqrt(2 / len(rest))), 0))
    ceiling = math.hypot((math.sqrt(2 * math.log(len(time))) + 1) * left, 5 * wander) + 1e-12 * abs(
        baseline
    )
    if abs(amplitude) <= ceiling:
        restless = wander > 5 * scatter + 1e-9 * abs(baseline)
        regime, reason = (
            (
                "undecided",
                "It does not rest before the stimulus: it moves about as much as after it.",
            )
            if restless
            else ("none", f"It stays within {ceiling:.3g} of its baseline, as noise alone would.")
        )
        flat = {"peak": baseline, "final": baseline, "area": 0.0} if regime == "none" else {}
        return TracedResponse(regime, reason, _only(found, baseline=baseline, **flat), time, curve)
    starts = time[episodes(offsets / amplitude)] if abs(amplitude) > 8 * left else time[:1]
    if len(starts) >= 3 and time[-1] - starts[-1] < 1.5 * np.diff(starts).max():
        reason = f"It goes out {len(starts)} times, up to the end: Phases times that."
        return TracedResponse("oscillating", reason, _only(found, baseline=baseline), time, curve)
    regime, notes = "pulse" if comes_back(found) else "step", []
    if len(starts) > 1:
        notes.append(f"It goes out {len(starts)} times, of which the farthest is measured.")
    drift = abs(final - float(last_part(time, values, _LAST, 1)))
    if drift > 0.02 * abs(amplitude) + 4 * math.hypot(
        scatter * math.sqrt(2 / (_LAST * len(time))), wander
    ):
        regime = "pulse" if regime == "pulse" else "undecided"
        notes.append(
            "It is still changing when the trace ends, so its final level is only the last one seen."
        )
    elif regime == "step" and abs(found["peak"] - final) <= ceiling + 1e-3 * abs(amplitude):
        found |= {"peak": final, "time_to_peak": math.nan}
    measures = {name: float(value) for name, value in completed(found).items()}
    return TracedResponse(regime, " ".join(notes), measures, time, curve)


def _only(found: dict[str, float], **known: float) -> dict[str, float]:
    return {
        name: float(value)
        for name, value in completed(dict.fromkeys(found, math.nan) | known).items()
    }
