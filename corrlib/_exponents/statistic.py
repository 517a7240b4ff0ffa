"""The distribution of a detector's statistic under either hypothesis, through its transform."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import log_ndtr, logsumexp

from corrlib._arguments import Complexes, Floats
from corrlib._exponents.sample_transform import log_sum, log_transforms
from corrlib._model.channel import Channel
from corrlib._model.detector import Detector, Term
from corrlib._numerics.condense import Points, condense, thinned
from corrlib._numerics.peak import peak
from corrlib.laws.pieces import Pieces

_BLOCK_ENTRIES = 2**15
# With more samples times pieces than this, the samples are condensed first.
_DIRECT_ENTRIES = 20_000


def noise_alone(channel: Channel) -> Pieces:
    return replace(Pieces.atoms([0], [1]), noise=channel.noise_variance)


def noise_and_interference(channel: Channel) -> Pieces:
    pieces = channel.law.pieces(math.sqrt(channel.noise_variance))
    return replace(pieces, noise=channel.noise_variance)


@dataclass(frozen=True, eq=False)
class Statistic:
    """The sum of count · (wY + αT(Y)) over independent samples Y = s + a draw from `pieces`.

    Counts that sum to 1 give quantities per sample. Everything here is about the upper tail, so
    negate the statistic for the lower.
    """

    pieces: Pieces
    weights: Floats
    levels: Floats
    counts: Floats
    alpha: float
    term: Term

    @classmethod
    def of(cls, detector: Detector, pieces: Pieces, levels: Floats, counts: Floats) -> Self:
        """With equal samples merged, and sorted by level and then by weight."""
        w = detector.weights
        keys = levels + 1j * w if np.ptp(levels) else w  # real numbers sort much faster
        distinct, position = np.unique(keys, return_inverse=True)
        totals = np.bincount(position, counts).astype(np.float64)
        examples = np.empty(distinct.size, np.intp)
        examples[position] = np.arange(w.size)
        kept = examples[totals > 0]
        return cls(pieces, w[kept], levels[kept], totals[totals > 0], detector.alpha, detector.term)

    def __neg__(self) -> Self:
        return replace(self, weights=-self.weights, alpha=-self.alpha)

    @property
    def pole(self) -> float:
        """The moment generating function is finite from 0 up to this."""
        if self.term == "energy" and self.alpha < 0:
            return math.inf
        if self.term == "energy" and self.alpha > 0:
            widest = self.pieces.noise + self.pieces.variances.max(initial=0)
            return 1 / (2 * self.alpha * float(widest)) if math.isinf(self.pieces.pole) else 0
        steepest = float(np.abs(self.weights).max()) + self.alpha
        return self.pieces.pole / steepest if steepest > 0 else math.inf

    @property
    def never_positive(self) -> bool:
        slack = 0 if self.term == "energy" else -self.alpha
        return self.alpha < 0 and bool(np.abs(self.weights).max() <= slack)

    @cached_property
    def scale(self) -> float:
        """A rough upper estimate of the standard deviation."""
        extent = self.pieces.extent
        reach = 2 * (np.abs(self.levels) + extent) if self.term == "energy" else 1
        return extent * math.sqrt(
            self.counts @ (np.abs(self.weights) + abs(self.alpha) * reach) ** 2
        )

    @cached_property
    def mean(self) -> float:
        """By a complex step, to about 1e-9 of `scale`."""
        step = 1e-5 / self.scale
        compact = self.condensed(-step if self.pole == 0 else step)
        return float(compact.log_mgf(np.array([1j * step]))[0][0].imag) / step

    def parts(self, c: Complexes, samples: slice = slice(None)) -> Complexes:
        """Each piece's part of each sample's log transform, indexed by piece, c and sample."""
        k, b, s = np.broadcast_arrays(
            c[:, None] * self.weights[samples], c[:, None] * self.alpha, self.levels[samples]
        )
        flat = log_transforms(self.pieces, k.ravel(), b.ravel(), s.real.ravel(), self.term)
        return flat.reshape(-1, *k.shape)

    def log_mgf(self, c: Complexes) -> tuple[Complexes, Floats]:
        """ln E exp(c · statistic), and a bound on its real part in which no pieces cancel."""
        logs, bounds = np.zeros(c.size, dtype=np.complex128), np.zeros(c.size)
        width = max(1, min(self.counts.size, _BLOCK_ENTRIES // len(self.pieces)))
        height = max(1, _BLOCK_ENTRIES // (width * len(self.pieces)))
        for top in range(0, c.size, height):
            for first in range(0, self.counts.size, width):
                rows, samples = slice(top, top + height), slice(first, first + width)
                parts = self.parts(c[rows], samples)
                total = log_sum(parts)
                logs[rows] += total.real @ self.counts[samples]
                logs[rows] += 1j * (total.imag @ self.counts[samples])
                bounds[rows] += log_sum(parts.real).real @ self.counts[samples]
        return logs, bounds

    def cgf(self, c: float) -> float:
        return float(self.log_mgf(np.array([c + 0j]))[0][0].real)

    def best_tilt(self, gain: Callable[[float, float], float]) -> tuple[Self, float, float]:
        """The c > 0 that maximises gain(c, cgf(c)), with a statistic that is as good as this one
        near that c but may be cheaper, and the gain there."""

        def search(stand_in: Statistic, guess: float) -> tuple[float, float]:
            return peak(lambda c: gain(c, stand_in.cgf(c)), guess, self.pole)

        c, best = search(compact := self.thinned(32) if self._is_large else self, 1 / self.scale)
        while self._is_large:
            compact, rough = self.condensed(c), c
            c, best = search(compact, rough)
            if c < 1.2 * rough:
                break
        return compact, c, best

    def exponent(self, x: float) -> tuple[float, float]:
        """The Chernoff exponent of exceeding x, and the c that attains it."""
        if x >= 0 and self.never_positive:
            return math.inf, math.inf
        if x <= self.mean + 1e-9 * self.scale:
            return 0.0, 0.0
        _, c, best = self.best_tilt(lambda c, cgf: c * x - cgf)
        return max(best, 0.0), c

    def threshold(self, exponent: float) -> float:
        """The x that is exceeded with this Chernoff exponent."""
        return -self.best_tilt(lambda c, cgf: -(exponent + cgf) / c)[2]

    def log_tail_in_closed_form(self, x: float) -> float | None:
        """ln P(statistic > x), if it is one draw from a mixture of Gaussians."""
        if self.alpha or self.pieces.segments or self.counts.tolist() != [1]:
            return None
        log_masses, z, variances = self.pieces.columns
        scores = (self.weights * (self.levels + z) - x) / np.sqrt(self.weights**2 * variances)
        return min(float(logsumexp(log_masses + log_ndtr(scores))), 0.0)

    def thinned(self, size: int) -> Self:
        return self._at(thinned(self._points, size))

    def condensed(self, c: float) -> Self:
        """Fewer samples with the same transform near c, if the weights follow the levels."""
        if not self._is_large:
            return self
        points = self._points
        first, last = points.x[[0, -1]]

        def widest(low: float, high: float) -> float:
            # A pole is felt first by the extremes, so bins shrink towards them.
            return float(min((last - first) / 8, 8 * (low - first), 8 * (last - high)))

        def witness(nodes: Points) -> Floats:
            return log_sum(self._at(nodes).parts(np.array([c + 0j]))[:, 0]).real

        return self._at(condense(points, widest, witness, self._rules))

    @cached_property
    def _rules(self) -> dict[tuple[int, int], Points | None]:
        return {}

    @property
    def _is_large(self) -> bool:
        return self.counts.size > max(256, _DIRECT_ENTRIES // len(self.pieces))

    @property
    def _one_level(self) -> bool:
        return bool(self.levels[0] == self.levels[-1])

    @cached_property
    def _points(self) -> Points:
        if not self._one_level:
            return Points(self.levels, self.weights, self.counts)
        order = np.argsort(self.weights, kind="stable")
        return Points(self.weights[order], self.levels, self.counts[order])

    def _at(self, points: Points) -> Self:
        if self._one_level:
            levels = np.full_like(points.x, self.levels[0])
            return replace(self, weights=points.x, levels=levels, counts=points.masses)
        return replace(self, weights=points.y, levels=points.x, counts=points.masses)
