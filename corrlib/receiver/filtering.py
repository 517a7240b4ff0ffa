"""Sliding sums, windows and whitening, over long arrays in which NaN marks a missing sample."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from corrlib._arguments import Floats, Indices

Samples = NDArray[Any]  # real or complex
Mask = NDArray[np.bool_]

ENOUGH = 1 << 20  # numbers in a table of windows: plenty for an average, and quick
_DIRECT = 8  # taps, up to which plain multiplication is quicker than the FFT
_BATCH = 1 << 17  # samples in one call of the FFT, so that they stay in the cache
_LANES = 8  # rows that the FFT transforms side by side
_RESTART = 512  # orders that are kept for a restart, whose table grows with their square
_CUT = 6.0  # times the mean: Gaussian noise passes this in one periodogram of 400
_FLOOR = 1e-13  # of the highest power, so that the equations stay solvable


class Correlator:
    """``numpy.correlate(x, row, "valid")`` for each row of a bank, by overlap-save.

    It works in the precision of ``x``.
    """

    def __init__(self, bank: Samples) -> None:
        self.bank = np.atleast_2d(bank)
        self.taps = self.bank.shape[1]
        target_size = min(max(8 * self.taps, 1024), max(3 * self.taps, 1 << 14))
        # Rows whose length is a power of two would compete for the same places in the cache.
        self._size = 5 << (target_size - 1).bit_length() - 2
        self._spectra = fft.fft(self.bank, self._size).conj()

    def __call__(
        self,
        x: Samples,
        row: int = 0,
        prepared: Callable[[Samples], Samples] = np.ascontiguousarray,
    ) -> Samples:
        """Each piece of ``x`` is ``prepared`` first, which is quick while it is in the cache."""
        given = prepared(x[:1]).dtype
        real = given.kind == "f" and np.isrealobj(self.bank)
        complex_type = np.result_type(given, np.complex64)
        kind = given if real else complex_type
        if self.taps <= _DIRECT:
            return np.correlate(prepared(x), self.bank[row].astype(kind), "valid")
        spectrum = self._spectra[row, : self._size // 2 + 1 if real else None].astype(complex_type)
        forward: Callable[..., Samples] = fft.rfft if real else fft.fft
        back: Callable[..., Samples] = fft.irfft if real else fft.ifft
        hop = self._size - self.taps + 1
        n_outputs = x.size - self.taps + 1
        result = np.empty((math.ceil(n_outputs / hop), hop), kind)
        batch = _LANES * math.ceil(_BATCH / self._size / _LANES)
        for first in range(0, len(result), batch):
            rows = result[first : first + batch]
            needed = rows.size + self.taps - 1
            piece = prepared(x[first * hop :][:needed])
            if piece.size < needed:
                piece = np.concatenate([piece, np.zeros(needed - piece.size, given)])
            product = forward(
                as_strided(piece, (len(rows), self._size), [hop * given.itemsize, given.itemsize])
            )
            product *= spectrum
            rows[:] = back(product, overwrite_x=True)[:, :hop]
        return result.ravel()[:n_outputs]


def moving_sum(x: Samples, length: int) -> Floats:
    """The sum of every ``length`` neighbours, from the sums of 1, 2, 4, 8... of them.

    Nothing is subtracted, so a huge sample spoils only the sums that hold it.
    """
    total = np.zeros(max(x.size - length + 1, 0), np.result_type(x, np.float32))
    step = max(_BATCH, length)
    for first in range(0, total.size, step):
        part = total[first : first + step]
        sums = x[first : first + step + length].astype(total.dtype, copy=False)
        for width in (1 << bit for bit in range(int(length).bit_length())):
            if length & width:
                part += sums[length % width :][: part.size]
            sums = sums[:-width] + sums[width:]
    return total


def moving_percentile(x: Samples, percent: float, length: int) -> Floats:
    """Of every ``length`` neighbours, with the ends reflected. SciPy would reflect them itself,
    but before 1.16.3 it corrupts memory if ``x`` is the shorter.

    >>> moving_percentile(np.array([5.0, 1.0, 3.0]), 50, 9).tolist()
    [3.0, 3.0, 3.0]
    """
    padded = np.pad(x, length, "symmetric")
    return scipy.ndimage.percentile_filter(padded, percent, length)[length:-length]


def power(x: Samples) -> Samples:
    """The squared magnitude."""
    return np.square(np.abs(x) if np.iscomplexobj(x) else x)


def parts(x: Samples) -> int:
    """The real numbers in each sample."""
    return 2 if np.iscomplexobj(x) else 1


def median_size(x: Samples) -> float:
    """The median magnitude of Gaussian noise like ``x``, if each part has deviation 1."""
    return math.sqrt(2 * scipy.special.gammaincinv(parts(x) / 2, 0.5))


def cut(samples: Samples, starts: Indices, length: int) -> Samples:
    """A window for each start, one to a row, with NaN outside the recording."""
    before = max(-starts.min(initial=0), 0)
    after = max(starts.max(initial=0) + length - samples.size, 0)
    if before or after:
        samples = np.pad(samples, (before, after), constant_values=np.nan)
    return np.asarray(sliding_window_view(samples, length)[starts + before])


def batches(count: int, width: int) -> Iterator[slice]:
    """Slices of so many windows, each few enough to hold in memory. There is at least one."""
    step = max(ENOUGH // width, 1)
    return (slice(first, first + step) for first in range(0, max(count, 1), step))


def spread(values: Indices, most: int) -> Indices:
    """At most so many of the values, evenly spaced."""
    most = min(max(most, 1), values.size)
    return values[(2 * np.arange(most) + 1) * values.size // max(2 * most, 1)]


def runs(marked: Mask) -> tuple[Indices, Indices]:
    """The starts and stops of the runs of marks."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def spans(starts: Indices, stops: Indices, size: int) -> Indices:
    """The places below ``size`` that lie in any of these spans, in order."""
    order = np.argsort(starts)
    stops = np.maximum.accumulate(stops[order]).clip(0, size)
    starts = np.maximum(starts[order], np.append(0, stops[:-1]))
    lengths = (stops - starts).clip(0)
    return np.asarray(np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum()))


def blanked(samples: Samples, starts: Indices, length: int) -> Samples:
    """A copy in which the window at each start is missing."""
    samples = samples.copy()
    samples[spans(starts, starts + length, samples.size)] = np.nan
    return samples


def near(places: Indices, others: Samples, distance: float) -> Mask:
    """Whether each place is within ``distance`` of any of the sorted ``others``."""
    first = np.searchsorted(others, places - distance)
    return np.asarray(np.searchsorted(others, places + distance, side="right") > first)


def robust_spectrum(x: Samples, segment: int) -> Floats:
    """Welch's estimate of the power spectrum, in the order of ``numpy.fft.fftfreq``.

    The median at each frequency ignores a minority of spoilt segments, but scatters more than the
    mean. So the result is the mean of the periodograms, clipped at six times that first estimate.

    >>> noise = np.random.default_rng(0).normal(scale=2, size=100_000)
    >>> noise[500] = 1e6
    >>> robust_spectrum(noise, 8).round().tolist()
    [4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0]
    """
    starts, stops = runs(~np.isnan(x))
    whole = spans(starts, stops - segment + 1, x.size)
    hops = whole[:: max(segment // 3, 1)]
    segments = sliding_window_view(x, segment)[spread(hops, 2 * ENOUGH // segment)]
    taper = np.hanning(segment + 2)[1:-1]
    powers = power(fft.fft(segments * taper)) / (taper @ taper)
    # A periodogram is exponentially distributed, so its mean is its median over ln 2.
    robust_mean = np.median(powers, axis=0) / math.log(2)
    spectrum = np.minimum(powers, _CUT * robust_mean).mean(axis=0)
    return np.asarray(spectrum + _FLOOR * max(spectrum.max(), 1))


def whitening_filter(spectrum: Floats, order: int, *, real: bool = True) -> Samples:
    """The causal filter that turns noise of this spectrum into white noise of variance 1.

    It subtracts from each sample the best linear prediction from the ``order`` samples before it,
    by the Yule-Walker equations, and scales what is left.

    >>> spectrum = 1 / abs(np.fft.fft([1, -0.5], 64)) ** 2
    >>> whitening_filter(spectrum, 1).round(3).tolist()
    [1.0, -0.5]
    """
    lags = fft.ifft(spectrum)[: order + 1]
    taps = scipy.linalg.solve_toeplitz(lags.real if real else lags, np.eye(1, order + 1)[0])
    return np.asarray(taps / math.sqrt(taps[0].real))


def whiten(whitening: Correlator, x: Samples) -> Samples:
    """The whitened samples, but for the first few that are only their history.

    A lone missing sample is given its likeliest value. After any other gap the whitener starts
    afresh, and predicts from as many samples as there are.
    """
    order = whitening.taps - 1
    missing = np.isnan(x)
    y = np.pad(whitening(np.where(missing, 0, x)), (order, 0))
    starts, stops = runs(missing)
    if order and starts.size:
        room = np.append(starts, x.size) - np.append(0, stops)
        is_lone = (stops - starts == 1) & (np.minimum(room[:-1], room[1:]) > order)
        taps = whitening.bank[0, ::-1].conj()
        places = starts[is_lone, None] + np.arange(order + 1)
        y[places] -= np.outer(y[places] @ taps.conj() / power(taps).sum(), taps)
        _restart(whitening, x, y, stops[~is_lone])
    y[missing] = np.nan
    return y[order:]


def _restart(whitening: Correlator, x: Samples, y: Samples, firsts: Indices) -> None:
    order = whitening.taps - 1
    table = _shorter_whiteners(whitening.bank.tobytes(), whitening.bank.dtype)
    for batch in batches(firsts.size, order) if firsts.size else ():
        heads = cut(x, firsts[batch], order)
        row, lag = np.nonzero(np.logical_and.accumulate(~np.isnan(heads), axis=1))
        heads = np.nan_to_num(heads)
        fresh = heads[:, : len(table)] @ table.T
        if order > len(table):
            later = scipy.signal.fftconvolve(heads, table[-1:, ::-1], axes=1)
            fresh = np.hstack([fresh, later[:, len(table) : order]])
        y[firsts[batch][row] + lag] = fresh[row, lag]


@lru_cache(maxsize=4)
def _shorter_whiteners(bank: bytes, kind: np.dtype[Any]) -> Samples:
    """Row k whitens the sample that has k before it. This is Levinson's recursion, backwards."""
    taps = np.frombuffer(bank, kind)[::-1].conj()
    size = min(taps.size - 1, _RESTART)
    table = np.zeros((size, size), kind)
    while taps.size > 1:
        reflection = taps[-1] / taps[0].conjugate()
        taps = (taps - reflection * taps[::-1].conj())[:-1] / math.sqrt(1 - abs(reflection) ** 2)
        if taps.size <= size:
            table[taps.size - 1, : taps.size] = taps[::-1]
    return table
