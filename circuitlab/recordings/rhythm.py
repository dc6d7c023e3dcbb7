"""Whether a band of periods holds more power than correlated noise would put there.

The cosine transform makes the coefficients of white noise and of a random walk independent, and
nearly so for what lies between, so their likelihood is a sum. Noise is any spectrum of a family
that falls with frequency. A rhythm is a band, with or without its harmonic, above that spectrum.
"""

import math

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from .noise import reach
from .quick import from_zero, is_even, quantile, root_mean_square, span, steps_of
from .spectra import Spectra, spectra_for

_SHORTLIST = 6


@attrs.frozen
class Rhythm:
    """`chance` is that of noise showing a band as strong, at any period that was searched."""

    period: float = math.nan
    chance: float = 1.0


def _evened(time: Floats, values: Floats) -> tuple[Floats, float]:
    """The values at even steps, with long gaps closed up; and that step."""
    if is_even(time):
        return values, float(time[-1] - time[0]) / (len(time) - 1)
    steps = steps_of(time)
    usual = quantile(steps, 0.75)
    closed = from_zero(np.where(steps > 5 * usual, usual, steps).cumsum())
    even = np.interp(np.linspace(0, closed[-1], len(time)), closed, values)
    return even, float(closed[-1]) / len(steps)


def _level_moves(values: Floats) -> Floats:
    """From each sample to the next, scaled to a size of 1 all along, as the test assumes."""
    from scipy.ndimage import uniform_filter1d

    moves = steps_of(values)
    for _ in range(2):
        local = uniform_filter1d(moves**2, max(len(moves) // 3, 24))
        moves = moves / np.sqrt(local + 0.01 * root_mean_square(moves) ** 2 + 1e-300)
        # A jump, as when the medium is changed, would put power at every period.
        largest = np.argpartition(np.abs(moves), -2)[-2:]
        jumps = largest[np.abs(moves[largest]) > reach(len(moves))]
        moves[jumps] = 2 * np.sign(moves[jumps])
    return moves


def _power(values: Floats, spectra: Spectra) -> Column:
    """In each bin, with any straight trend taken out."""
    from scipy.fft import dct

    ramp = np.arange(len(values)) - (len(values) - 1) / 2
    squares = dct(values - ramp * (ramp @ values) / (ramp @ ramp), norm="ortho") ** 2
    # Below this floor a smooth series has only what leaks from its ends.
    power = np.add.reduceat(squares, spectra.edges[:-1]) / steps_of(spectra.edges) + 0.005
    return np.asarray(power, np.float32)


def _gains(spectra: Spectra, whitened: Column) -> tuple[Column, Integers]:
    """The log-likelihood that each band adds to the best noise, and the noise that goes with it.

    `whitened` has a row for each noise. The second row of a result takes the harmonic too.
    """
    sums = np.zeros((len(whitened), whitened.shape[1] + 1))
    np.cumsum(whitened, axis=1, out=sums[:, 1:])
    counts = from_zero(spectra.weights.cumsum()).astype(np.float32)
    whole, total = sums[:, -1:].astype(np.float32), counts[-1]
    rest, others, in_bands, rises, costs = whole, total, 0, True, []
    for first, last in zip(spectra.first, spectra.last, strict=True):
        power = (sums[:, last] - sums[:, first]).astype(np.float32) + 1e-20
        count = counts[last] - counts[first]
        rises = rises & (power * others > rest * count) & (count > 0)
        rest, others = np.maximum(rest - power * rises, 1e-7 * whole), others - count * rises
        in_bands = in_bands + count * rises * np.log(power / np.maximum(count, 1))
        costs.append(in_bands + others * np.log(rest / np.maximum(others, 1)))
    both = np.array(costs)
    return (total * np.log(whole / total).min() - both.min(axis=1)) / 2, both.argmin(axis=1)


@attrs.frozen(eq=False)
class Spectrum:
    step: float
    _spectra: Spectra
    _level: Floats
    _power: Column
    _gains: Column
    _noises: Integers

    @classmethod
    def of(cls, time: Floats, values: Floats) -> "Spectrum":
        even, step = _evened(time, values)
        # Tracks of about one length share their spectra, at the cost of 3% of the samples.
        spare = len(even) % 2 ** max(len(even).bit_length() - 6, 0)
        spectra = spectra_for(len(even) - spare)
        level = from_zero(_level_moves(even[spare:] / (span(even) or 1)).cumsum())
        power, weights = _power(level, spectra), spectra.weights
        scales = spectra.whiteners @ (power * weights)
        # A strong rhythm drags the likeliest noise towards itself, but hardly moves logarithms.
        misfits = spectra.norms - 2 * (spectra.log_shapes @ (np.log(power) * weights))
        best = np.ravel([np.argpartition(s, _SHORTLIST)[:_SHORTLIST] for s in (scales, misfits)])
        gains, noises = _gains(spectra, spectra.whiteners[best] * (power * weights))
        return cls(step, spectra, level, power, gains, best[noises])

    @property
    def is_plain(self) -> bool:
        """Whether no band at all is worth a closer look."""
        return bool(self._gains.max() < 6)

    def rhythm(self, shortest: float, longest: float) -> Rhythm:
        spectra = self._spectra
        periods = 2 * spectra.edges[-1] * self.step / spectra.centres
        first, last = spectra.first[0], spectra.last[0]
        middles = np.sqrt(periods[first] * periods[last - 1])
        searched = np.flatnonzero((middles >= shortest) & (middles <= longest))
        if not len(searched):
            return Rhythm()
        gains = self._gains[:, searched].astype(float) - [[0], [1]]  # a harmonic has its price
        most, (kind, at) = max(gains.max(), 0), divmod(int(gains.argmax()), len(searched))
        # The mean likelihood ratio pays for the search. Its tail is that of half a chi-square.
        ratio = np.exp(gains - most).mean() * math.sqrt(1 + 4 * math.pi * most)
        best = searched[at]
        excess = self._power * spectra.whiteners[self._noises[kind, best]].astype(float)
        band, second = map(slice, spectra.first[:, best], spectra.last[:, best])
        # A band that only leans on its harmonic is no fundamental.
        leans = kind and excess[second].max(initial=0) > 10 * excess[band].max()
        if leans and periods[second].min() >= shortest:
            band = second
        weights = (self._power * excess)[band]
        period = float(periods[band] @ weights / weights.sum())
        return Rhythm(period, min(math.exp(-most) / float(ratio), 1))

    def chance_of_wave(self, period: float) -> float:
        """That a fixed wave of about this period explains so much of noise.

        A few cycles leak into so many coefficients that no band of them stands out.
        """
        from scipy.special import chdtrc

        level, spectra = self._level, self._spectra
        at = np.linspace(-0.5, 0.5, len(level))
        turns = len(level) * self.step / period + np.linspace(-0.3, 0.3, 5)
        angles = 2 * np.pi * turns[:, None] * at
        trends = [np.broadcast_to(at**power, angles.shape) for power in (0, 1, 2)]
        terms = np.stack([np.cos(angles), np.sin(angles), *trends], axis=1)
        moments = terms @ level
        fits = (np.linalg.pinv(terms @ terms.mT, hermitian=True) @ moments[..., None])[..., 0]
        best = (fits * moments).sum(axis=1).argmax()
        left = _power(level - fits[best, :2] @ terms[best, :2], spectra)
        # Far above the wave, all that it changes is what leaks from the ends.
        left = np.where(spectra.centres < 2 * turns[best] + 8, left, self._power)
        before, after = (
            (spectra.whiteners @ (p * spectra.weights)).min() for p in (self._power, left)
        )
        gain = float(spectra.weights.sum()) * math.log(max(before / after, 1))
        return min(len(level) / 2 * float(chdtrc(3, gain)), 1)
