"""A record of noise: its defects, its covariance, a correlator's sums, and its share in pulses."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import cholesky, solve_triangular, svd, svdvals
from scipy.special import ndtr, ndtri

from corrlib._arguments import Floats, Indices, real_array, vector
from corrlib.report.trials import BLOCKS, Count, count, margin_of_mean, words

_OUTLIER = 7.0  # deviations, which Gaussian noise passes once in 4 × 10¹¹ samples
_RESOLVED = 10  # windows beyond a threshold, for the record to say where that threshold lies
_CELLS = 5 * BLOCKS  # of each half, which is enough for a chart of its level
_EDGE = 4.0  # deviations: a glitch reaches as far as the samples beyond this
_PAUSE = 32  # quiet samples that part one glitch from the next
_PARTS = 20  # of a record: what comes in most of them is its noise, and no glitch
_SHORTEST_GAP = 16  # equal samples, which no noise that spans a few steps gives by chance
_NEIGHBOURS = np.delete(np.arange(-8, 9), 8)  # the steps among which a join stands alone
_ENOUGH = 500_000  # samples, for a median
_LONGEST = 4096  # samples in a window of coloured noise, whose covariance is dense
_BATCH = 2**17  # windows that are transformed at once


class Defect(NamedTuple):
    """A place in a record that is not like the rest of it."""

    kind: Literal["gap", "glitch", "join", "pulse"]
    start: int
    """The first sample, counted from 0."""
    stop: int
    """The sample after the last. A join holds none, so there it equals ``start``."""


def find_defects(samples: Floats) -> list[Defect]:
    """The gaps, glitches and joins of a record, in order of time.

    A gap is a run of one value for far longer than chance allows. A glitch is a burst
    far outside the noise. Bursts that come all through the record are part of the noise, and are
    not listed. A join is a jump from one sample to the next that does not come back.

    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> noise[100:140], noise[3000] = 0, 50
    >>> find_defects(noise)
    [Defect(kind='gap', start=100, stop=140), Defect(kind='glitch', start=3000, stop=3001)]
    """
    gaps = _gaps(samples)
    skipped = np.zeros(samples.size, bool)
    for gap in gaps:
        skipped[gap.start : gap.stop] = True
    if skipped.sum() + 2 * _PARTS > samples.size:
        return gaps
    glitches = _glitches(samples, skipped)
    for glitch in glitches:
        skipped[glitch.start : glitch.stop] = True
    return sorted(gaps + glitches + _joins(samples, skipped), key=lambda defect: defect.start)


def _in_deviations(samples: Floats, skipped: NDArray[np.bool_] | None = None) -> Floats:
    """Each sample's distance from the median, in deviations that outliers do not inflate."""
    step = 1 + samples.size // _ENOUGH
    usual = samples[::step] if skipped is None else samples[::step][~skipped[::step]]
    if not usual.size:
        return np.zeros(samples.size)
    centre = np.median(usual)
    # The 90th percentile, since the median distance is 0 in coarsely quantised noise.
    deviation = np.quantile(np.abs(usual - centre), 0.9) / ndtri(0.95)
    distance = samples - centre
    distance /= deviation or np.inf
    np.abs(distance, out=distance)  # in place, as the record may be large
    if skipped is not None:
        distance[skipped] = 0
    return np.asarray(distance)


def _glitch_level(distance: Floats) -> float:
    """Twice as far as the noise usually gets in a twentieth of the record, and an outlier."""
    peaks = np.array([part.max() for part in np.array_split(distance, _PARTS)])
    return max(_OUTLIER, 2 * float(np.median(peaks[peaks > 0]))) if peaks.any() else _OUTLIER


def _bursts(marked: NDArray[np.bool_], pause: int) -> tuple[Indices, Indices]:
    """The starts and stops of the runs of marks, where a run goes on over shorter pauses."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    starts = edges[::2]
    stops = edges[1::2]
    bridged = np.flatnonzero(starts[1:] - stops[:-1] < pause)
    return np.delete(starts, bridged + 1), np.delete(stops, bridged)


def _gaps(samples: Floats) -> list[Defect]:
    repeats = samples[1:] == samples[:-1]
    starts, stops = _bursts(repeats, pause=1)
    lengths = stops - starts + 1
    # Quantised noise repeats values by itself, so go by the longest hundredth of all its runs.
    rank = (samples.size - int(repeats.sum())) // 100
    ordinary = np.sort(lengths)[-rank - 1] if 0 < rank < lengths.size else 1
    long = lengths >= max(_SHORTEST_GAP, 8 * ordinary)
    spans = zip(starts[long].tolist(), stops[long].tolist(), strict=True)
    return [Defect("gap", start, stop + 1) for start, stop in spans]


def _glitches(samples: Floats, skipped: NDArray[np.bool_]) -> list[Defect]:
    distance = _in_deviations(samples, skipped)
    starts, stops = _bursts(distance > _EDGE, _PAUSE)
    high = np.maximum.reduceat(distance, starts) > _glitch_level(distance)
    skirts = (stops - starts) // 8  # a burst begins before it stands out, and ends after
    starts = np.maximum(starts - skirts, 0)[high]
    stops = np.minimum(stops + skirts, samples.size)[high]
    return [Defect("glitch", int(a), int(b)) for a, b in zip(starts, stops, strict=True)]


def _joins(samples: Floats, skipped: NDArray[np.bool_]) -> list[Defect]:
    steps = _in_deviations(np.diff(samples), skipped[1:] | skipped[:-1])
    at = np.flatnonzero(steps > _OUTLIER)
    around = np.clip(at[:, None] + _NEIGHBOURS, 0, steps.size - 1)
    # A spike comes back, and a steep wave takes several samples. A join does neither.
    alone = steps[around].max(axis=1) < np.minimum(steps[at] / 3, _OUTLIER)
    return [Defect("join", int(index) + 1, int(index) + 1) for index in at[alone]]


@dataclass(frozen=True, eq=False)
class NoiseRecord:
    """Stretches of noise, end to end. No window reaches across two of them."""

    samples: Floats
    edges: Indices
    """Where each stretch starts in ``samples``, and then their end."""
    origins: Indices
    """Where each stretch started in the record that the user gave."""
    n: int
    """The samples in a window."""

    @classmethod
    def of(cls, noise: ArrayLike | Sequence[ArrayLike], n: int) -> "NoiseRecord":
        if n > _LONGEST:
            raise ValueError(words("long_signal", n, _LONGEST))
        if isinstance(noise, list | tuple) and noise and np.ndim(noise[0]):
            pieces = [_stretch(stretch, "each stretch of noise") for stretch in noise]
        else:
            pieces = [_stretch(noise, "noise")]
        edges = np.cumsum([0] + [piece.size for piece in pieces])
        return cls(np.concatenate(pieces) if pieces[1:] else pieces[0], edges, edges[:-1], n)

    def without(self, cuts: Sequence[tuple[int, int]]) -> "NoiseRecord":
        """The record less these spans of ``samples``. An empty span only parts a stretch."""
        if not cuts:
            return self
        spans = []
        reached = 0
        for start, stop in sorted([*cuts, *((edge, edge) for edge in self.edges.tolist())]):
            if start > reached:
                spans.append((reached, start))
            reached = max(reached, stop)
        if not spans:
            raise ValueError("leave_out leaves nothing of the noise record.")
        samples = np.concatenate([self.samples[start:stop] for start, stop in spans])
        edges = np.cumsum([0] + [stop - start for start, stop in spans])
        return NoiseRecord(samples, edges, self.place([start for start, _ in spans]), self.n)

    def place(self, index: ArrayLike) -> Indices:
        """Where samples stood in the record that the user gave."""
        index = np.asarray(index, np.intp)
        stretch = np.searchsorted(self.edges[:-1], index, side="right") - 1
        return np.asarray(index - self.edges[stretch] + self.origins[stretch])

    @cached_property
    def halves(self) -> tuple["NoiseRecord", "NoiseRecord"]:
        size = self.samples.size
        needed = BLOCKS * max(self.n, 10)
        halves = self._part(0, size // 2), self._part(size // 2, size)
        for half in halves:
            if half.windows < needed:
                raise ValueError(words("short_noise", size, self.n, 2 * (needed + self.n)))
            if not np.ptp(half.samples):
                raise ValueError("half of the noise record is constant; cut any silence from it.")
        return halves

    @cached_property
    def error_of_mean(self) -> float:
        """About the standard error of the first half's mean, which is taken for the offset."""
        return margin_of_mean(self.samples) / math.sqrt(2)

    @property
    def windows(self) -> int:
        return int(self._windows_before[-1])

    def start_of(self, windows: ArrayLike) -> Indices:
        """The first sample of each of these windows, which are numbered in order of time."""
        windows = np.asarray(windows, np.intp)
        stretch = np.searchsorted(self._windows_before, windows, side="right") - 1
        return np.asarray(windows - self._windows_before[stretch] + self.edges[stretch])

    def rows(self, windows: ArrayLike) -> Floats:
        return np.asarray(sliding_window_view(self.samples, self.n)[self.start_of(windows)])

    def spread(self, number: int) -> Indices:
        """So many windows, at the middles of equal spans of the record."""
        return np.asarray((np.arange(number) + 0.5) * self.windows / number, np.intp)

    def sums(self, weights: Floats, offset: float) -> Floats:
        """The correlator's sum on every window."""
        return np.concatenate(
            [scipy.signal.correlate(y, weights, "valid") for y in self._batches(offset)]
        )

    def covariance(self, offset: float) -> Floats:
        return window_covariance(self._batches(offset), self.n)

    def defects(self, pulse: Floats, raw: bool, loading: float) -> list[Defect]:
        """Those of the samples, and then those that only the pulse's whitened filter shows.

        A `raw` pulse still holds the noise's offset.
        """
        known = set(self.edges.tolist())
        found = [x for x in find_defects(self.samples) if x.kind != "join" or x.start not in known]
        seen = np.zeros(self.samples.size, bool)
        for defect in found:
            seen[defect.start : defect.stop + 1] = True
        waveform = pulse - self.halves[0].samples.mean() if raw else pulse
        found += [x for x in self._strays(waveform, loading) if not seen[x.start : x.stop].any()]
        return sorted(found, key=lambda defect: defect.start)

    def _strays(self, waveform: Floats, loading: float) -> Iterator[Defect]:
        offset = float(self.samples.mean())
        whiten = Whitener(self.covariance(offset), loading)
        distance = _in_deviations(self.sums(whiten.matched(waveform), offset))
        rare = _glitch_level(distance)
        for first, last in zip(*_bursts(distance > _OUTLIER, self.n), strict=True):
            start, final = self.start_of([first, last - 1]).tolist()
            peak = first + distance[first:last].argmax()
            if _is_like(*whiten(np.stack([waveform, self.rows(peak) - offset]))):
                yield Defect("pulse", start, final + self.n)
            elif distance[peak] > rare:
                yield Defect("glitch", start, final + self.n)

    @cached_property
    def _windows_before(self) -> Indices:
        return np.append(0, np.cumsum(np.maximum(np.diff(self.edges) - self.n + 1, 0)))

    def _part(self, start: int, stop: int) -> "NoiseRecord":
        edges = np.unique(np.clip(self.edges, start, stop))
        return NoiseRecord(self.samples[start:stop], edges - start, self.place(edges[:-1]), self.n)

    def _batches(self, offset: float) -> Iterator[Floats]:
        """Short stretches that hold each window just once."""
        for start, stop in zip(self.edges[:-1], self.edges[1:], strict=True):
            for first in range(start, stop - self.n + 1, _BATCH):
                yield self.samples[first : min(first + _BATCH + self.n - 1, stop)] - offset


def _is_like(template: Floats, window: Floats) -> bool:
    """Whether the window, less its multiple of the template, is little more than white noise."""
    along = (template @ window) ** 2 / (template @ template)
    n = window.size
    # White noise leaves n ± √(2n), and a pulse may differ from the mean by a fifth of its energy.
    return bool(window @ window - along < n + _EDGE * math.sqrt(2 * n) + along / 5)


def _stretch(samples: Any, name: str) -> Floats:
    """Checked as a vector is, but a long array is only viewed and not copied."""
    if isinstance(samples, np.ndarray) and samples.ndim == 1 and samples.size:
        return real_array(samples.view(), name, copy=False)
    return vector(samples, name)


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


@dataclass(frozen=True)
class Sums:
    """A correlator's sums on every window of a record, in ``_CELLS`` equal spans of time."""

    cells: list[Floats]
    """Each in ascending order, so that a count is a binary search."""
    moments: Floats
    """For each cell, the mean of the sums, and of their second and fourth powers about `mean`."""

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

    @cached_property
    def size(self) -> int:
        return sum(cell.size for cell in self.cells)

    @cached_property
    def mean(self) -> float:
        return float(self.moments[:, 0].mean())

    @cached_property
    def deviation(self) -> float:
        return math.sqrt(self.moments[:, 1].mean())

    def gaussian_threshold(self, probability: float) -> float:
        return float(self.mean - ndtri(probability) * self.deviation)

    def threshold(self, probability: float) -> float:
        """The Gaussian one, unless the record's own tail asks for more, or clearly allows less."""
        level = max(probability, _RESOLVED / self.size)
        own = self._level_passed_by(level)
        if level == probability and self._is_light_tailed():
            return own
        return max(own, self.gaussian_threshold(probability))

    def _level_passed_by(self, share: float) -> float:
        # It lies among the cells' own such levels, so only the sums between those are merged.
        own = [cell[int((1 - share) * cell.size)] for cell in self.cells]
        ends = min(own), np.nextafter(max(own), math.inf)
        between = np.sort(np.concatenate([x[slice(*x.searchsorted(ends))] for x in self.cells]))
        shares = self.share_below(between[0]) + (np.arange(between.size) + 0.5) / self.size
        return float(np.interp(1 - share, shares, between))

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


def window_covariance(stretches: Iterable[Floats], n: int) -> Floats:
    """The mean of y yᵀ over every window y of n samples.

    A Toeplitz matrix would count windows that overhang a stretch, whose cut edges pass for
    broadband noise. But each step down a diagonal only drops a product at a stretch's head and
    adds one at its tail, so the first row gives all the rest.
    """
    total = np.zeros((n, n))
    heads = []
    tails = []
    windows = 0
    for y in stretches:
        count = y.size - n + 1
        total[0] += scipy.signal.correlate(y, y[:count], "valid")
        heads.append(y[: n - 1].copy())
        tails.append(y[count:].copy())
        windows += count
    total[1:, 0] = total[0, 1:]
    total[1:, 1:] = np.transpose(tails) @ np.array(tails) - np.transpose(heads) @ np.array(heads)
    for row in range(1, n):
        total[row, 1:] += total[row - 1, :-1]
    return total / windows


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
