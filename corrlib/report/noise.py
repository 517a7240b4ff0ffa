"""A record of noise: its defects, its covariance, a correlator's sums, and its share in pulses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import cholesky, solve_triangular, svd, svdvals
from scipy.special import ndtr, ndtri

from corrlib._arguments import Floats, Indices, real_array, vector
from corrlib.report.trials import BLOCKS, Count, count, margin_of_mean, words

Spans = list[list[int]]  # each a start and a stop, as in a slice

_OUTLIER = 7.0  # deviations, which Gaussian noise passes once in 4 × 10¹¹ samples
_RESOLVED = 10  # windows beyond a threshold, for the record to say where that threshold lies
_CELLS = 5 * BLOCKS  # of each half, which is enough for a chart of its level
_EDGE = 4.0  # deviations: a glitch reaches as far as the samples beyond this
_PAUSE = 32  # quiet samples that part one glitch from the next
_PARTS = 20  # of a record: what comes in most of them is its noise, and no glitch
_SHORTEST_GAP = 16  # equal samples, which no noise that spans a few steps gives by chance
_STEP = np.array([-1.0, 1])  # the weights whose sum is the step from one sample to the next
_NEIGHBOURS = np.delete(np.arange(-8, 9), 8)  # the steps among which a join stands alone
_ENOUGH = 500_000  # samples, for a median
_LONGEST = 4096  # samples in a window of coloured noise, whose covariance is dense
_BATCH = 2**17  # windows that are transformed at once


@dataclass(frozen=True, eq=False)
class NoiseRecord:
    """The windows of a record that reach across no cut, numbered in order of time."""

    samples: Floats
    """All that the user gave, with the stretches end to end."""
    cuts: Spans
    """What is left out. An empty cut parts two stretches, or marks an end of the record."""
    n: int
    """The samples in a window."""

    @classmethod
    def of(cls, noise: Any, n: int) -> "NoiseRecord":
        if n > _LONGEST:
            raise ValueError(words("long_signal", n, _LONGEST))
        if isinstance(noise, list | tuple) and noise and np.ndim(noise[0]):
            pieces = [_stretch(stretch, "each stretch of noise") for stretch in noise]
        else:
            pieces = [_stretch(noise, "noise")]
        edges = np.cumsum([0] + [piece.size for piece in pieces]).tolist()
        return cls(_joined(pieces), [[edge, edge] for edge in edges], n)

    def without(self, cuts: Spans) -> "NoiseRecord":
        return replace(self, cuts=self.cuts + cuts)

    @cached_property
    def stretches(self) -> Indices:
        """The start and stop of each that holds a window."""
        starts, stops = np.array(sorted(self.cuts)).T
        between = np.c_[np.maximum.accumulate(stops)[:-1], starts[1:]]
        return np.asarray(between[between[:, 1] - between[:, 0] >= self.n])

    @cached_property
    def _windows_before(self) -> Indices:
        return np.append(0, np.cumsum(np.diff(self.stretches) - self.n + 1))

    @property
    def windows(self) -> int:
        return int(self._windows_before[-1])

    @property
    def singles(self) -> "NoiseRecord":
        """The same record in windows of one sample."""
        return replace(self, n=1)

    def kept(self) -> Floats:
        """The samples that are not left out."""
        return _joined([self.samples[start:stop] for start, stop in self.singles.stretches])

    @cached_property
    def halves(self) -> tuple["NoiseRecord", "NoiseRecord"]:
        middle = int(self.singles.start_of(self.singles.windows // 2))
        return self.without([[middle, self.samples.size]]), self.without([[0, middle]])

    def checked(self) -> "NoiseRecord":
        """The record itself, if it is enough for a design and a test."""
        needed = BLOCKS * max(self.n, 10)
        if not self.windows or min(half.windows for half in self.halves) < needed:
            size = self.singles.windows
            raise ValueError(words("short_noise", size, self.n, 2 * (needed + self.n)))
        if not all(np.ptp(half.kept()) for half in self.halves):
            raise ValueError("half of the noise record is constant; cut any silence from it.")
        return self

    def start_of(self, windows: ArrayLike) -> Indices:
        """The first sample of each of these windows."""
        stretch = np.searchsorted(self._windows_before, windows, side="right") - 1
        return np.asarray(self.stretches[stretch, 0] - self._windows_before[stretch] + windows)

    def covered(self, starts: Indices, stops: Indices) -> Spans:
        """The samples of each of these runs of windows."""
        return list(np.c_[self.start_of(starts), self.start_of(stops - 1) + self.n].tolist())

    def rows(self, windows: ArrayLike) -> Floats:
        return np.asarray(sliding_window_view(self.samples, self.n)[self.start_of(windows)])

    def spread(self, number: int) -> Indices:
        """So many windows, at the middles of equal spans of the record."""
        return np.asarray((np.arange(number) + 0.5) * self.windows / number, np.intp)

    def sums(self, weights: Floats, offset: float = 0.0) -> Floats:
        """The correlator's sum on every window."""
        return _joined([scipy.signal.correlate(y, weights, "valid") for y in self._batches(offset)])

    def covariance(self, offset: float) -> Floats:
        """The mean of y yᵀ over every window y.

        A Toeplitz matrix would count windows that overhang a stretch, whose cut edges pass for
        broadband noise. But each step down a diagonal only drops a product at a stretch's head and
        adds one at its tail, so the first row gives all the rest.
        """
        heads = self.rows(self._windows_before[:-1])[:, :-1] - offset
        tails = self.rows(self._windows_before[1:] - 1)[:, 1:] - offset
        total = np.zeros((self.n, self.n))
        for y in self._batches(offset):
            total[0] += scipy.signal.correlate(y, y[: y.size - self.n + 1], "valid")
        total[1:, 0] = total[0, 1:]
        total[1:, 1:] = tails.T @ tails - heads.T @ heads
        for row in range(1, self.n):
            total[row, 1:] += total[row - 1, :-1]
        return total / self.windows

    def _batches(self, offset: float) -> Iterator[Floats]:
        """Short stretches that hold each window just once."""
        for start, stop in self.stretches:
            for first in range(start, stop - self.n + 1, _BATCH):
                yield self.samples[first : min(first + _BATCH + self.n - 1, stop)] - offset


def _joined(pieces: list[Floats]) -> Floats:
    """A single piece is not copied, as it may be large."""
    return np.concatenate(pieces) if pieces[1:] else pieces[0]


def _stretch(samples: Any, name: str) -> Floats:
    """Checked as a vector is, but a long array is only viewed and not copied."""
    if isinstance(samples, np.ndarray) and samples.ndim == 1 and samples.size:
        return real_array(samples.view(), name, copy=False)
    return vector(samples, name)


def find_defects(record: NoiseRecord, pulse: Floats, raw: bool, loading: float) -> dict[str, Spans]:
    """The places that are not like the rest of a record, by their kind.

    A gap is a run of one value for far longer than chance allows. A glitch is a burst far outside
    the noise. Bursts that come all through the record are part of the noise, and are not listed. A
    join is a jump from one sample to the next that does not come back. Last, the whitened filter
    of the `pulse` shows stray pulses and fainter glitches. A `raw` one holds the noise's offset.

    Each kind is cut out before the next is sought, so that none is listed twice.

    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> noise[100:140], noise[3000] = 0, 50
    >>> find_defects(NoiseRecord.of(noise, 8), np.hanning(8), False, 1e-5)
    {'gap': [[100, 140]], 'glitch': [[3000, 3001]], 'join': [], 'pulse': []}
    """
    found = {}
    for kind, search, n in ("gap", _gaps, 2), ("glitch", _glitches, 1), ("join", _joins, 2):
        found[kind] = search(replace(record, n=n))
        record = record.without(found[kind])
        if record.windows < _PARTS:
            return found
    offset = float(record.kept().mean())
    whiten = Whitener(record.covariance(offset), loading)
    waveform = pulse - offset if raw else pulse
    distance = _in_deviations(record.sums(whiten.matched(waveform), offset))
    peaks = scipy.signal.find_peaks(distance, height=_OUTLIER, distance=record.n)[0]
    template = whiten(waveform)
    alike = np.array([_is_like(template, whiten(record.rows(x) - offset)) for x in peaks], bool)
    faint = peaks[~alike & (distance[peaks] > _glitch_level(distance))]
    found["glitch"] = sorted(found["glitch"] + record.covered(faint, faint + 1))
    return found | {"pulse": record.covered(peaks[alike], peaks[alike] + 1)}


def _gaps(pairs: NoiseRecord) -> Spans:
    repeats = pairs.sums(_STEP) == 0
    starts, stops = _bursts(repeats, pause=1)
    lengths = stops - starts + 1
    # Quantised noise repeats values by itself, so go by the longest hundredth of all its runs.
    rank = np.sum(~repeats) // 100
    ordinary = np.sort(lengths)[-rank - 1] if 0 < rank < lengths.size else 1
    long = lengths >= max(_SHORTEST_GAP, 8 * ordinary)
    return pairs.covered(starts[long], stops[long])


def _glitches(singles: NoiseRecord) -> Spans:
    distance = _in_deviations(singles.kept().copy())
    starts, stops = _bursts(distance > _EDGE, _PAUSE)
    high = np.maximum.reduceat(distance, starts) > _glitch_level(distance)
    skirts = (stops - starts) // 8  # a burst begins before it stands out, and ends after
    return singles.covered(*np.clip([starts - skirts, stops + skirts], 0, distance.size)[:, high])


def _joins(pairs: NoiseRecord) -> Spans:
    steps = _in_deviations(pairs.sums(_STEP))
    at = np.flatnonzero(steps > _OUTLIER)
    around = steps.take(at[:, None] + _NEIGHBOURS, mode="clip")
    # A spike comes back, and a steep wave takes several samples. A join does neither.
    alone = around.max(axis=1) < np.minimum(steps[at] / 3, _OUTLIER)
    return [[start + 1, start + 1] for start in pairs.start_of(at[alone]).tolist()]


def _in_deviations(series: Floats) -> Floats:
    """Each value's distance from the median, in deviations that outliers do not inflate.

    It works in place, as the series may be large.
    """
    some = series[:: 1 + series.size // _ENOUGH]
    series -= np.median(some)
    np.abs(series, out=series)
    # The 90th percentile, since the median distance is 0 in coarsely quantised noise.
    series /= np.quantile(some, 0.9) / ndtri(0.95) or np.inf
    return series


def _glitch_level(distance: Floats) -> float:
    """Twice as far as the noise usually gets in a twentieth of the record, and an outlier."""
    peaks = [part.max() for part in np.array_split(distance, _PARTS)]
    return max(_OUTLIER, 2 * float(np.median(peaks)))


def _bursts(marked: NDArray[np.bool_], pause: int) -> tuple[Indices, Indices]:
    """The starts and stops of the runs of marks, where a run goes on over shorter pauses."""
    starts, stops = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).T
    bridged = np.flatnonzero(starts[1:] - stops[:-1] < pause)
    return np.delete(starts, bridged + 1), np.delete(stops, bridged)


def _is_like(template: Floats, window: Floats) -> bool:
    """Whether the window, less its multiple of the template, is little more than white noise."""
    along = (template @ window) ** 2 / (template @ template)
    n = window.size
    # White noise leaves n ± √(2n), and a pulse may differ from the mean by a fifth of its energy.
    return bool(window @ window - along < n + _EDGE * math.sqrt(2 * n) + along / 5)


class Whitener:
    """Coordinates in which noise of a given covariance, or variance, is white with variance 1."""

    def __init__(self, covariance: Floats | float, loading: float = 0.0) -> None:
        matrix = np.asarray(covariance, float)
        if matrix.ndim:
            floor = loading * matrix.diagonal().mean()
            self._root: Floats = cholesky(matrix + floor * np.eye(len(matrix)), lower=True)
        else:
            self._root = np.sqrt(matrix)

    def __call__(self, rows: Floats, *, back: bool = False) -> Floats:
        """Whiten each row. With `back`, take weights from white coordinates to the raw ones."""
        if not self._root.ndim:
            return np.asarray(rows / self._root)
        solved = solve_triangular(self._root, rows.T, lower=True, trans="T" if back else "N")
        return np.asarray(solved.T)

    def matched(self, waveform: Floats) -> Floats:
        """The whitened matched filter, Σ⁻¹s."""
        return self(self(waveform), back=True)

    def deviation_of(self, weights: Floats) -> float:
        """Of a correlator's sum, √(wᵀΣw)."""
        return float(np.linalg.norm(np.dot(weights, self._root)))

    def averager(self, samples: Indices, n: int) -> Floats:
        """The n weights that best estimate a constant level from just these samples."""
        weights = np.zeros(n)
        weights[samples] = 1
        if self._root.ndim:
            rows = self._root[samples]
            weights[samples] = np.linalg.solve(rows @ rows.T, weights[samples])
        return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class WhiteSums:
    """A correlator's sums in noise that is taken to be white and Gaussian."""

    deviation: float

    def threshold(self, probability: float) -> float:
        return float(-ndtri(probability) * self.deviation)

    def share_below(self, levels: Floats) -> Floats:
        return np.asarray(ndtr(levels / self.deviation))

    def without_block(self, block: int) -> "WhiteSums":
        return self


class Sums:
    """A correlator's sums on every window of a record, in ``_CELLS`` equal spans of time.

    Attributes
    ----------
    cells
        Each in ascending order, so that a count is a binary search.
    moments
        For each cell, the mean of the sums, and of their second and fourth powers about `mean`.
    """

    def __init__(self, cells: list[Floats], moments: Floats) -> None:
        self.cells = cells
        self.moments = moments
        self.size = sum(cell.size for cell in cells)
        self.mean = float(moments[:, 0].mean())
        self.deviation = math.sqrt(moments[:, 1].mean())

    @classmethod
    def of(cls, sums: Floats) -> "Sums":
        """It takes the array over, which may be too large to copy."""
        mean = sums.mean()
        cells = np.array_split(sums, _CELLS)
        moments = []
        for cell in cells:
            cell.sort()
            squares = np.square(cell - mean)
            moments.append([cell.mean(), squares.mean(), np.square(squares).mean()])
        return cls(cells, np.array(moments))

    def gaussian_threshold(self, probability: float) -> float:
        return float(self.mean - ndtri(probability) * self.deviation)

    def threshold(self, probability: float) -> float:
        """The Gaussian one, unless the record's own tail asks for more, or clearly allows less."""
        share = max(probability, _RESOLVED / self.size)
        # That level lies above the lowest of the cells' own, so only the sums from there count.
        lowest = min(cell[int((1 - share) * cell.size)] for cell in self.cells)
        top = np.concatenate([cell[cell.searchsorted(lowest) :] for cell in self.cells])
        own = float(np.quantile(top, max(1 - share * self.size / top.size, 0), method="hazen"))
        if share == probability and self._is_light_tailed():
            return own
        return max(own, self.gaussian_threshold(probability))

    def _is_light_tailed(self) -> bool:
        """As a hum makes it: the fourth moment is surely below the Gaussian's 3."""
        # In the form of Hermite's z⁴ − 6z² + 3, a cell's own variance cancels.
        _, second, fourth = self.moments.T
        excess = fourth / self.deviation**4 - 6 * second / self.deviation**2 + 3
        return bool(excess.mean() + margin_of_mean(excess) < 0)

    def share_below(self, levels: Floats) -> Floats:
        return np.asarray(sum(cell.searchsorted(levels) for cell in self.cells) / self.size)

    def alarms(self, threshold: float) -> Floats:
        """The share of each cell's windows that reach the threshold."""
        return np.array([1 - cell.searchsorted(threshold) / cell.size for cell in self.cells])

    def count(self, predicted: float, threshold: float, overlap: int) -> Count:
        alarms = self.alarms(threshold)
        rate = float(np.average(alarms, weights=[cell.size for cell in self.cells]))
        return count(predicted, rate, margin_of_mean(alarms), self.size, overlap)

    def countable(self) -> list[float]:
        """The powers of ten that the record is long enough to count."""
        return [10.0**-k for k in range(1, 1 + int(math.log10(self.size / _RESOLVED)))]

    def without_block(self, block: int) -> "Sums":
        kept = np.flatnonzero(np.arange(_CELLS) * BLOCKS // _CELLS != block)
        return Sums([self.cells[k] for k in kept], self.moments[kept])


def scatter_spectrum(rows: Floats) -> Floats:
    """The mean periodogram of the rows about their mean, at the frequencies of ``rfftfreq``."""
    taper = np.hanning(rows.shape[1] + 2)[1:-1]
    power = np.abs(np.fft.rfft((rows - rows.mean(axis=0)) * taper)) ** 2
    return np.asarray(power.mean(axis=0) / (taper @ taper))


def noise_floor(pulses: Floats) -> float:
    """The variance of the white noise that would give the pulses their median singular value."""
    pair = pulses, np.random.default_rng(0).standard_normal(pulses.shape)
    ours, unit = (np.median(svdvals(x - x.mean(axis=0))[: len(x) - 1]) for x in pair)
    return float(ours / unit) ** 2


def without_noise(pulses: Floats) -> Floats:
    """Pulses that carried white noise of variance 1, with that noise's share of each pattern gone.

    A pattern of true variance p, noise included, shows as p + γp/(p − 1) among m pulses, where
    γ = n/m. Noise alone reaches (1 + √γ)², so a pattern below that is dropped.
    """
    m, n = pulses.shape
    mean = pulses.mean(axis=0)
    gamma = n / (m - 1)
    amounts, sizes, patterns = svd(pulses - mean, full_matrices=False)
    shown = sizes**2 / (m - 1)
    kept = shown > (1 + math.sqrt(gamma)) ** 2
    middle = (shown[kept] + 1 - gamma) / 2
    own = middle + np.sqrt(np.maximum(middle**2 - shown[kept], 0)) - 1
    aligned = np.maximum(own**2 - gamma, 0) / (own + gamma)  # the part along the pattern found
    return np.asarray(mean + amounts[:, kept] * np.sqrt(aligned * (m - 1)) @ patterns[kept])
