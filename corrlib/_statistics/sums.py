"""The distribution of a detector's statistic under either hypothesis, through its transform."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from corrlib._arguments import Complexes, Floats, Indices
from corrlib._numerics import summaries
from corrlib._numerics.roots import maximise, positive_roots
from corrlib._numerics.summaries import BLOCK, Points, condense, exp_remainder, in_blocks, thinned
from corrlib._statistics.sample_transform import log_sum, log_transforms
from corrlib.channel import Disturbance
from corrlib.detector import Term
from corrlib.interference import Part
from corrlib.laws.base import NO_PIECES, Pieces
from corrlib.laws.measured import is_thin, warn_if
from corrlib.laws.mixtures import CompoundPoisson


class Statistic(ABC):
    """A sum of independent terms. Everything is about its upper tail; negate it for the lower."""

    scale: float
    """A rough upper estimate of the standard deviation."""
    size: float
    """The number of terms, each of which adds its rounding."""
    pole: float = math.inf
    """The moment generating function is finite from 0 up to this."""
    tolerance: float = 1e-8
    """The largest relative error that a tail's logarithm may have."""
    measured: bool = False
    accuracy: float = 1e-10
    """Of a tail's logarithm, beyond which a search for a threshold gains nothing."""

    @abstractmethod
    def __neg__(self) -> Self: ...

    @abstractmethod
    def log_mgf(self, c: Complexes) -> tuple[Complexes, Floats]:
        """ln E exp(c · statistic), and a bound on its real part in which no pieces cancel."""

    def never_exceeds(self, x: float) -> bool:
        return False

    def direct_log_tail(self, x: float, c: float) -> float | None:
        """ln P(statistic > x), if there is a better way than inverting along the line through c."""
        return None

    def is_thin(self, c: float) -> bool:
        """Whether the tilt c rests on only a few measured samples."""
        return False

    def law_variance(self, c: float) -> float:
        """Of the log tail whose tilt is c, from one record of measured samples to another."""
        return 0.0

    def supported(self, c: float) -> float:
        """The strongest tilt up to c that enough measured samples carry. It warns if less."""
        tilts = c * 0.9 ** np.arange(100)
        held = float(next((tilt for tilt in tilts if not self.is_thin(tilt)), tilts[-1]))
        warn_if(held < c, held=True)
        return held

    def condensed(self, c: float | None) -> Self:
        """Fewer terms with the same transform near c. For None, a rough surrogate at every c."""
        return self

    def exact(self, near: float = 0.0) -> Self:
        return self

    @cached_property
    def mean(self) -> float:
        """By a complex step, to about 1e-9 of `scale`."""
        step = 1e-5 / self.scale
        condensed = self.condensed(-step if self.pole == 0 else step)
        return float(condensed.log_mgf(np.array([1j * step]))[0][0].imag) / step

    @cached_property
    def deviation(self) -> float:
        """The standard deviation, from the characteristic function near 0."""
        step = 1e-2 / self.scale
        logs = self.condensed(step).log_mgf(np.array([0, 1j * step]))[0].real
        return math.sqrt(2 * max(logs[0] - logs[1], 1e-300)) / step

    def cgf(self, c: float) -> float:
        return float(self.log_mgf(np.array([c + 0j]))[0][0].real)

    def best_tilt(self, objective: Callable[[float, float], float]) -> tuple[Self, float, float]:
        """The c > 0 that maximises objective(c, cgf(c)), with a statistic that is as good as this
        one near that c but may be cheaper, and the maximum."""

        def search(surrogate: Statistic, guess: float) -> tuple[float, float]:
            return maximise(lambda c: objective(c, surrogate.cgf(c)), guess, self.pole)

        condensed = self.condensed(None)
        c, best = search(condensed, 1 / self.scale)
        previous_c = 0.0
        while condensed is not self and c >= 1.2 * previous_c:
            previous_c = c
            condensed = self.condensed(previous_c)
            c, best = search(condensed, previous_c)
        return condensed, c, best

    def exponent(self, x: float, guess: float | None = None) -> tuple[float, float]:
        """The Chernoff exponent of exceeding x, and the c that attains it."""
        if self.never_exceeds(x):
            return math.inf, math.inf
        if x <= self.mean + 1e-9 * self.scale:
            return 0.0, 0.0
        _, c, best = self.best_tilt(lambda c, cgf: c * x - cgf)
        return max(best, 0.0), c

    def threshold(self, exponent: float) -> tuple[float, float]:
        """The x that is exceeded with this Chernoff exponent, and its c."""
        if exponent > 1e-11 * self.size:
            _, c, best = self.best_tilt(lambda c, cgf: -(exponent + cgf) / c)
            return -best, c
        # This near its mean the statistic is Gaussian, and the exponent would drown in rounding.
        return self.mean + math.sqrt(2 * exponent) * self.deviation, 0.0


class Total(Statistic):
    """The sum of independent statistics, such as the clutter's and the interference's."""

    def __init__(self, summands: list[Statistic]) -> None:
        self.summands = summands
        self.scale = math.hypot(*(summand.scale for summand in summands))
        self.size = sum(summand.size for summand in summands)
        self.pole = min(summand.pole for summand in summands)
        self.measured = any(summand.measured for summand in summands)
        self.tolerance = max(summand.tolerance for summand in summands)

    def __neg__(self) -> "Total":
        return Total([-summand for summand in self.summands])

    def log_mgf(self, c: Complexes) -> tuple[Complexes, Floats]:
        logs, bounds = np.sum([summand.log_mgf(c) for summand in self.summands], axis=0)
        return logs, bounds.real

    def is_thin(self, c: float) -> bool:
        return any(summand.is_thin(c) for summand in self.summands)

    def law_variance(self, c: float) -> float:
        return sum(summand.law_variance(c) for summand in self.summands)

    def condensed(self, c: float | None) -> "Total":
        summands = [summand.condensed(c) for summand in self.summands]
        return self if summands == self.summands else Total(summands)


# Sums of independent samples, with their transforms in closed form --------------------------------


_BLOCK_ENTRIES = 2**15
# With more samples times pieces than this, the samples are condensed first.
_DIRECT_ENTRIES = 20_000


@dataclass(eq=False)
class SampleSum(Statistic):
    """A sum over independent samples. Each has a weight and a level, and occurs `counts` times."""

    weights: Floats
    levels: Floats
    counts: Floats
    alpha: float = field(default=0.0, kw_only=True)
    cost: int = field(init=False)
    """Of one sample's transform, in closed forms."""
    _rules: dict[tuple[int, int], Points | None] = field(default_factory=dict, init=False)

    @abstractmethod
    def piece_transforms(self, c: Complexes, samples: slice = slice(None)) -> Complexes:
        """Each piece's part of each sample's log transform, indexed by piece, c and sample."""

    @abstractmethod
    def evidence(self, c: float) -> Iterator[tuple[Pieces, Floats]]:
        """Each measured law, and its pieces' chances (rows) at each sample under the tilt c."""

    def is_thin(self, c: float) -> bool:
        if not self.measured or not 0 < c < math.inf:
            return False
        few = self.thinned(32)
        importance = few.counts * (1 if self.alpha else few.weights**2)
        return any(is_thin(law.records, shares, importance) for law, shares in few.evidence(c))

    def law_variance(self, c: float) -> float:
        """By the delta method. The log tail moves with the CGF, and so with each atom's mass."""
        if not self.measured:
            return 0.0
        few = self.thinned(32)
        # Even at its mean, a Gaussian's log tail has the slope √(2/π) over the deviation.
        c = max(c, math.sqrt(2 / math.pi) / few.deviation)
        variance = 0.0
        for pieces, shares in few.evidence(c):
            atoms = np.flatnonzero(np.isfinite(pieces.records))
            records = pieces.records[atoms]
            influence = shares[atoms] @ few.counts * records.sum() / records
            # If the samples' mean was removed, each also shifts all the others. Allow for either.
            step = 1e-6 * pieces.extent
            slope = (replace(few, levels=few.levels + step).cgf(c) - few.cgf(c)) / step
            either = np.array([influence, influence - slope * pieces.locations[atoms]])
            variance += np.cov(either, aweights=records, bias=True).diagonal().max() / records.sum()
        return variance

    def merged(self) -> Self:
        """With equal samples merged, and sorted by level and then by weight."""
        # Real numbers sort much faster.
        keys = self.levels + 1j * self.weights if np.ptp(self.levels) else self.weights
        _, examples, position = np.unique(keys, return_index=True, return_inverse=True)
        totals = np.bincount(position, self.counts).astype(np.float64)
        kept = examples[totals > 0]
        counts = totals[totals > 0]
        return replace(self, weights=self.weights[kept], levels=self.levels[kept], counts=counts)

    def log_mgf(self, c: Complexes) -> tuple[Complexes, Floats]:
        logs = np.zeros(c.size, dtype=np.complex128)
        bounds = np.zeros(c.size)
        width = max(1, min(self.counts.size, _BLOCK_ENTRIES // self.cost))
        height = max(1, _BLOCK_ENTRIES // (width * self.cost))
        for top in range(0, c.size, height):
            for first in range(0, self.counts.size, width):
                rows = slice(top, top + height)
                samples = slice(first, first + width)
                by_piece = self.piece_transforms(c[rows], samples)
                total = log_sum(by_piece)
                logs[rows] += total.real @ self.counts[samples]
                logs[rows] += 1j * (total.imag @ self.counts[samples])
                bounds[rows] += log_sum(by_piece.real).real @ self.counts[samples]
        return logs, bounds

    def condensed(self, c: float | None) -> Self:
        """This succeeds if the weights follow the levels."""
        if self.counts.size <= max(256, _DIRECT_ENTRIES // self.cost):
            return self
        if c is None:
            return self.thinned(32)
        first, last = self._points.x[[0, -1]]

        def widest(low: float, high: float) -> float:
            # A pole is felt first by the extremes, so bins shrink towards them.
            return float(min((last - first) / 8, 8 * (low - first), 8 * (last - high)))

        def test_function(nodes: Points) -> Floats:
            return log_sum(self._at(nodes).piece_transforms(np.array([c + 0j]))[:, 0]).real

        return self._at(condense(self._points, widest, test_function, self._rules))

    def thinned(self, size: int) -> Self:
        return self._at(thinned(self._points, size))

    @cached_property
    def _points(self) -> Points:
        """Along the levels, or along the weights if there is only one level."""
        if self.levels[0] != self.levels[-1]:
            return Points(self.levels, self.weights, self.counts)
        order = np.argsort(self.weights, kind="stable")
        return Points(self.weights[order], self.levels, self.counts[order])

    def _at(self, points: Points) -> Self:
        x, y, counts = points
        if self.levels[0] != self.levels[-1]:
            return replace(self, weights=y, levels=x, counts=counts)
        return replace(self, weights=x, levels=np.full_like(x, self.levels[0]), counts=counts)


@dataclass(eq=False)
class PiecewiseSum(SampleSum):
    """The sum of wY + αT(Y), where Y is the level plus a draw from `pieces`."""

    pieces: Pieces
    term: Term = "energy"

    def __post_init__(self) -> None:
        pieces = self.pieces
        self.size = float(self.counts.sum())
        self.cost = len(pieces)
        self.measured = pieces.measured
        self.pole = self._pole()
        # Pieces that only approximate a density are no more exact than 1e-4.
        self.tolerance = 1e-4 if math.isfinite(pieces.body) else 1e-6 if self.alpha else 1e-8
        term_slope = 2 * (np.abs(self.levels) + pieces.extent) if self.term == "energy" else 1
        slopes = np.abs(self.weights) + abs(self.alpha) * term_slope
        self.scale = pieces.extent * math.sqrt(self.counts @ slopes**2)

    @classmethod
    def of_draws(cls, weights: Floats, counts: Floats, pieces: Pieces) -> Self:
        return cls(weights, np.zeros_like(weights), counts, pieces).merged()

    def __neg__(self) -> Self:
        return replace(self, weights=-self.weights, alpha=-self.alpha)

    def _pole(self) -> float:
        if self.term == "energy" and self.alpha < 0:
            return math.inf
        if self.term == "energy" and self.alpha > 0:
            widest = self.pieces.noise + self.pieces.variances.max(initial=0)
            return 1 / (2 * self.alpha * float(widest)) if math.isinf(self.pieces.pole) else 0
        # A tail that falls at some rate meets the weights that point its way.
        rates = [part.rate for part in self.pieces.segments if len(part.finite_ends) < 2]
        steepest = [float((self.weights / -rate).max()) + self.alpha / abs(rate) for rate in rates]
        return 1 / max(steepest) if max(steepest, default=0) > 0 else math.inf

    def never_exceeds(self, x: float) -> bool:
        slack = 0 if self.term == "energy" else -self.alpha
        return x >= 0 > self.alpha and bool(np.abs(self.weights).max() <= slack)

    def piece_transforms(self, c: Complexes, samples: slice = slice(None)) -> Complexes:
        k, b, s = np.broadcast_arrays(
            c[:, None] * self.weights[samples], c[:, None] * self.alpha, self.levels[samples]
        )
        flat = log_transforms(self.pieces, k.ravel(), b.ravel(), s.real.ravel(), self.term)
        return flat.reshape(-1, *k.shape)

    def direct_log_tail(self, x: float, c: float) -> float | None:
        """One draw from a mixture of Gaussians has a closed form."""
        if self.alpha or self.pieces.segments or self.counts.tolist() != [1]:
            return None
        log_masses, z, variances = self.pieces.columns
        scores = (self.weights * (self.levels + z) - x) / np.sqrt(self.weights**2 * variances)
        return min(float(logsumexp(log_masses + log_ndtr(scores))), 0.0)

    def evidence(self, c: float) -> Iterator[tuple[Pieces, Floats]]:
        yield self.pieces, softmax(self.piece_transforms(np.array([c + 0j]))[:, 0].real, axis=0)


class PoissonSum(Statistic):
    """The sum of weight · (a Poisson count − its mean + Gaussian noise)."""

    def __init__(self, weights: Floats, means: Floats, noise: float) -> None:
        self.weights = weights
        self.means = means
        self.noise = noise
        self.scale = math.sqrt(weights**2 @ (means + noise))
        self.size = weights.size

    @classmethod
    def of_jumps(cls, jumps: Floats, rates: Floats, total_noise: float) -> Self:
        sizes, position = np.unique(jumps, return_inverse=True)
        means = np.bincount(position.ravel(), rates.ravel()).astype(np.float64)
        # The noise hides the difference between jumps of nearly one size.
        widest = min(math.sqrt(total_noise) / 16, np.ptp(sizes) / 64)
        points = Points(sizes[means > 0], 0 * sizes[means > 0], means[means > 0])
        x, _, means = condense(points, lambda *_: widest)
        return cls(x, means, total_noise / float(x @ x))

    def __neg__(self) -> "PoissonSum":
        return PoissonSum(-self.weights, self.means, self.noise)

    def log_mgf(self, c: Complexes) -> tuple[Complexes, Floats]:
        def jumps(c: Complexes) -> list[Complexes]:
            x = np.outer(c, self.weights)
            x -= np.maximum(x.real - 300, 0)  # only a search's overshoot is ever cut
            return [exp_remainder(x) @ self.means]

        gaussian = c * c * self.noise * (self.weights @ self.weights) / 2
        lines, position = np.unique(c.real, return_inverse=True)
        (logs,), (bounds,) = (in_blocks(jumps, at, width=self.weights.size) for at in (c, lines))
        return logs + gaussian, bounds[position] + gaussian.real


# A correlator's sum, in any channel ---------------------------------------------------------------

_MANY_DRAWS = 2**15  # from here a histogram of a part's coefficients is tried in their place
_CELLS = 4096
_FEW_CELLS = 128, 256, 512, 1024
_AGREEMENT = 1e-9


@dataclass(frozen=True, eq=False)
class Correlation:
    """A weighted sum of what is added to the signal: a Gaussian, plus independent `parts`.

    Its CGF K has derivatives in closed form, so Newton's method finds the Chernoff parameter c.
    Everything is about the upper tail. For the lower, negate the weights.
    """

    weights: Floats
    noise: float
    """The Gaussian's variance."""
    parts: list[Part]

    @classmethod
    def of(cls, disturbance: Disturbance, weights: Floats) -> "Correlation":
        noise = disturbance.noise.variance_of(weights)
        if noise == 0:
            raise ValueError("weights are zero at every level that occurs; make one non-zero.")
        return cls(weights, noise, disturbance.parts(weights))

    def exponent(self, x: float, guess: float | None = None) -> tuple[float, float]:
        """The Chernoff exponent of exceeding x, and the c that attains it."""
        if x <= 0:
            return 0.0, 0.0
        return self._solved(lambda total: total.exponents(np.array([x]), guess), not guess)

    def threshold(self, exponent: float, *, summarise: bool = True) -> tuple[float, float]:
        """The x that is exceeded with this Chernoff exponent, and its c."""
        if exponent == 0 or not self.parts:
            return math.sqrt(2 * exponent * self.noise), math.sqrt(2 * exponent / self.noise)
        return self._solved(lambda total: total.thresholds(np.array([exponent])), summarise)

    def exponents(self, x: Floats, guess: float | None = None) -> Floats:
        """Two rows: the greatest cx − K(c) for each x > 0, and its c."""
        best = np.empty_like(x)

        def stationarity(c: Floats, which: Indices) -> tuple[Floats, Floats]:
            cgf, mean, variance = self.cumulants(c)
            # cx − K(c) is flat at the root, so its last value stands.
            best[which] = c * x[which] - cgf
            return mean / x[which] - 1, variance / x[which]

        start = np.full_like(x, guess) if guess else x / self.variance
        c = positive_roots(stationarity, start, np.minimum(x / self.noise, self._reach))
        return np.array([np.maximum(best, 0), c])

    def thresholds(self, exponents: Floats) -> Floats:
        """Two rows: the least (F + K(c))/c for each exponent F > 0, and its c."""
        best = np.empty_like(exponents)

        def stationarity(c: Floats, which: Indices) -> tuple[Floats, Floats]:
            cgf, mean, variance = self.cumulants(c)
            best[which] = (exponents[which] + cgf) / c
            return (c * mean - cgf) / exponents[which] - 1, c * variance / exponents[which]

        upper = np.minimum(np.sqrt(2 * exponents / self.noise), self._reach)
        c = positive_roots(stationarity, np.sqrt(2 * exponents / self.variance), upper)
        return np.array([best, c])

    def supported(self, c: float) -> float:
        """c itself, since a law's reach has already held it. The laws may warn or refuse."""
        for law, coefficients, counts in self.parts:
            if law.restricted:
                law.check_tilts(c * coefficients, counts * coefficients**2)
        return c

    def cgf(self, c: float) -> float:
        return float(self.cumulants(np.array([c]))[0, 0])

    def exact(self, near: float = 0.0) -> Statistic:
        """The whole distribution, perhaps only for tilts `near` one, with fewer coefficients.

        The parts share the Gaussian's variance out between them.
        """
        for cells in _FEW_CELLS if near and self._is_long else ():
            coarse = replace(self, parts=[_histogram(part, cells) for part in self._summary.parts])
            if self._is_accurate(coarse, cells, near):
                return coarse.exact()
        if not self.parts:
            pieces = replace(NO_PIECES, noise=self.noise / float(self.weights @ self.weights))
            return PiecewiseSum.of_draws(self.weights, np.ones_like(self.weights), pieces)
        sums = [_exact(part, self.noise / len(self.parts)) for part in self.parts]
        return sums[0] if len(sums) == 1 else Total(sums)

    def _solved(self, solve: Callable[[Self], Floats], summarise: bool) -> tuple[float, float]:
        for total in [self._summary, self] if summarise and self._is_long else [self]:
            value, c = solve(total)[:, 0].tolist()
            if total is self or self._is_accurate(total, _CELLS, c):
                break
        return value, c

    @property
    def _is_long(self) -> bool:
        return any(part.coefficients.size > _MANY_DRAWS for part in self.parts)

    @cached_property
    def _summary(self) -> Self:
        return replace(self, parts=[_histogram(part, _CELLS) for part in self.parts])

    def _is_accurate(self, summary: "Correlation", cells: int, c: float) -> bool:
        """Whether the third moments, which a histogram's cells lose, leave the exponent alone."""
        error = 0.0
        for (law, points, counts), whole in zip(summary.parts, self.parts, strict=True):
            v = c * points
            width = c * np.ptp(whole.coefficients) / cells
            if v.min() - width <= law.reach.low or v.max() + width >= law.reach.high:
                return False
            rise = law.tilt(v + width).cgf(v + width) - law.tilt(v - width).cgf(v - width)
            error += float(counts @ np.abs(rise - 2 * width * law.tilt(v).mean)) / 20
        cgf, mean, _ = summary.cumulants(np.array([c]))[:, 0]
        return bool(error < _AGREEMENT * (c * mean - cgf))

    def cumulants(self, c: Floats) -> Floats:
        """K and its first two derivatives."""
        sums = self.noise * np.array([c * c / 2, c, np.ones_like(c)])
        for law, coefficients, counts in self.parts:
            for first in range(0, coefficients.size, BLOCK):
                a = coefficients[first : first + BLOCK]
                count = counts[first : first + BLOCK]
                v = c[:, None] * a
                tilt = law.tilt(v)
                sums += tilt.cgf(v) @ count, tilt.mean @ (count * a), tilt.variance @ (count * a**2)
        return sums

    @cached_property
    def variance(self) -> float:
        return self.noise + sum(law.variance * float(n @ a**2) for law, a, n in self.parts)

    @cached_property
    def _reach(self) -> float:
        """The largest c that keeps every draw short of its pole."""
        extremes = [(law, np.array([a.min(), a.max()])) for law, a, _ in self.parts]
        steepest = [float((np.abs(a) / law.reach.towards(a)).max()) for law, a in extremes]
        return 1 / max(steepest) if any(steepest) else math.inf


Sum = Correlation | Statistic


def supported_exponent(total: Sum, x: float, guess: float | None = None) -> tuple[float, float]:
    """The Chernoff exponent of exceeding x and its c, as far as measured samples support them."""
    exponent, c = total.exponent(x, guess)
    held = total.supported(c)
    # Every c gives a true bound, cx − K(c), so a smaller one is only more cautious.
    return (max(held * x - total.cgf(held), 0.0), held) if held < c else (exponent, c)


def supported_threshold(total: Sum, exponent: float) -> float:
    """Likewise the x that is exceeded with this Chernoff exponent."""
    x, c = total.threshold(exponent)
    held = total.supported(c)
    return (exponent + total.cgf(held)) / held if held < c else x


def _exact(part: Part, noise: float) -> Statistic:
    law, coefficients, counts = part
    if isinstance(law, CompoundPoisson):
        jumps = np.outer(coefficients, law.gains)
        return PoissonSum.of_jumps(jumps, np.outer(counts, law.probabilities), noise)
    each = noise / float(counts @ coefficients**2)
    pieces = replace(law.pieces(math.sqrt(each)), noise=each)
    return PiecewiseSum.of_draws(coefficients, counts, pieces)


def _histogram(part: Part, cells: int) -> Part:
    law, coefficients, counts = part
    if coefficients.size <= 2 * cells:
        return part
    span = float(coefficients.min()), float(coefficients.max())
    masses = counts if np.ptp(counts) else None
    points, shares = summaries.two_point_histogram(coefficients, masses, span, cells)
    return Part(law, points, shares * counts.sum())
