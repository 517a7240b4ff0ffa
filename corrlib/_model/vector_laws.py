"""Interference as the solvers see it: the CGF of the whole vector, with its gradient and Hessian.

The CGF is K(v) = ln E exp(−v·Z), since a miss is a lower-tail event.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from corrlib._arguments import Floats
from corrlib._numerics.banded import BandPlusLowRank, require_affordable
from corrlib._numerics.blocks import in_blocks
from corrlib.laws import Laplace, Law


class Expansion(NamedTuple):
    """K near one point. The Hessian is dear, so it is built only on request."""

    value: float
    gradient: Floats
    bend: Callable[[Floats], float]
    """The second derivative along a given direction."""
    hessian: Callable[["Expansion"], BandPlusLowRank]
    """Takes the previous point's expansion, which can show a corner that lies in between."""
    sources: tuple[Floats, ...] = ()
    """Each source's tilt, and its tilted mean and variance, if Z is a mix of sources."""


class VectorLaw(ABC):
    sources: int
    """How many independent random choices make up Z."""

    @abstractmethod
    def cgf(self, v: Floats) -> Expansion: ...

    def variance_of(self, weights: Floats) -> float:
        return self.cgf(np.zeros_like(weights)).bend(weights)

    def room(self, v: Floats, direction: Floats) -> float:
        """How many steps in this direction lie between v and a pole of K."""
        return math.inf

    def fenced(self, strength: float) -> "VectorLaw":
        """With a logarithmic barrier added at each pole, whose strengths sum to `strength`."""
        return self


@dataclass(frozen=True, eq=False)
class Matrix:
    """A mixing matrix A with few columns, or few rows."""

    entries: Floats

    def to_samples(self, u: Floats) -> Floats:
        return self.entries @ u

    def to_sources(self, v: Floats) -> Floats:
        return v @ self.entries

    def covariance(self, variances: Floats) -> BandPlusLowRank:
        """A diag(variances) Aᵀ."""
        n, sources = self.entries.shape
        require_affordable(n, sources, "sources or pulses")
        return BandPlusLowRank(np.zeros((1, n)), self.entries * np.sqrt(variances))


@dataclass(frozen=True, eq=False)
class Filter:
    """A mixing matrix A that is a band: it scales the sources, and filters them."""

    taps: Floats
    scales: Floats | float = 1.0

    def to_samples(self, u: Floats) -> Floats:
        return np.convolve(self.scales * u, self.taps, "valid")

    def to_sources(self, v: Floats) -> Floats:
        return self.scales * np.convolve(v, self.taps[::-1])

    def covariance(self, variances: Floats) -> BandPlusLowRank:
        """A diag(variances) Aᵀ."""
        taps, scaled = self.taps, variances * self.scales**2
        n = scaled.size - taps.size + 1
        require_affordable(n, taps.size, "taps")
        diagonals = [
            np.convolve(scaled[lag:], taps[lag:] * taps[: taps.size - lag], "valid")
            for lag in range(min(taps.size, n))
        ]
        return BandPlusLowRank(np.array(diagonals))


@dataclass(frozen=True, eq=False)
class MixedSources(VectorLaw):
    """Z = AU for independent draws U of one law, so K(v) is the sum of C(−Aᵀv)."""

    law: Law
    mixing: Matrix | Filter
    sources: int
    barrier: float = 0.0

    def cgf(self, v: Floats) -> Expansion:
        u = -self.mixing.to_sources(v)
        value, mean, variance = in_blocks(self._of_sources, u)

        def hessian(before: Expansion) -> BandPlusLowRank:
            (curvature,) = in_blocks(_curvature, u, mean, variance, *before.sources)
            return self.mixing.covariance(curvature)

        def bend(direction: Floats) -> float:
            return float(variance @ self.mixing.to_sources(direction) ** 2)

        gradient = -self.mixing.to_samples(mean)
        return Expansion(float(value.sum()), gradient, bend, hessian, (u, mean, variance))

    def variance_of(self, weights: Floats) -> float:
        on_sources = self.mixing.to_sources(weights)
        return self.law.variance * float(on_sources @ on_sources)

    def _of_sources(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """C and its two derivatives."""
        if math.isfinite(self.law.pole):
            u = np.clip(u, -self.law.reach, self.law.reach)
        tilt = self.law.tilt(u)
        value, mean, variance = tilt.cgf(u), tilt.mean, tilt.variance
        if share := self.barrier / self.sources:
            wall = Laplace(self.law.pole).tilt(u)
            value, mean = value + share * wall.cgf(u), mean + share * wall.mean
            variance = variance + share * wall.variance
        return value, mean, variance

    def fenced(self, strength: float) -> "MixedSources":
        return self if math.isinf(self.law.pole) else replace(self, barrier=strength)

    def room(self, v: Floats, direction: Floats) -> float:
        if math.isinf(self.law.pole):
            return math.inf
        u, speed = self.mixing.to_sources(v), self.mixing.to_sources(direction)
        with np.errstate(divide="ignore", over="ignore"):
            return float(((self.law.reach - u * np.sign(speed)) / np.abs(speed)).min())


def _curvature(
    u: Floats, mean: Floats, variance: Floats, last_u: Floats, last_mean: Floats, last: Floats
) -> tuple[Floats]:
    """A source that has just leapt over a corner of C finds no curvature where it lands, and would
    leap back. Most of its secant stands in, which changes nothing once the steps are short."""
    secant = (mean - last_mean) / np.where(u == last_u, np.inf, 1.05 * (u - last_u))
    return (np.where(secant > np.maximum(variance, last), secant, variance),)


@dataclass(frozen=True, eq=False)
class OneOfRows(VectorLaw):
    """Z is one of the rows, whose mean is 0, so K is a log-mean-exp."""

    rows: Floats
    sources: int = 1

    def cgf(self, v: Floats) -> Expansion:
        x = -(self.rows @ v)
        top = float(x.max())
        shares = np.exp(x - top)
        # Near v = 0 the first-order terms, which sum to 0, would drown the rest.
        value = math.log1p((np.expm1(x) - x).mean()) if top < 1 else top + math.log(shares.mean())
        shares /= shares.sum()
        mean = shares @ self.rows
        return Expansion(
            value,
            -mean,
            lambda direction: float(shares @ (self.rows @ direction - mean @ direction) ** 2),
            lambda _: Matrix((self.rows - mean).T).covariance(shares),
        )


@dataclass(frozen=True, eq=False)
class Photons(VectorLaw):
    """Sample t gets a Poisson number of jumps, `rates[t]` on average, each of a random gain."""

    rates: Floats
    gains: Floats
    probabilities: Floats
    sources: int

    def cgf(self, v: Floats) -> Expansion:
        value, gradient, variance = in_blocks(self._of_samples, v, self.rates)
        return Expansion(
            float(value.sum()),
            gradient,
            lambda direction: float(variance @ direction**2),
            lambda _: BandPlusLowRank(variance[None]),
        )

    def _of_samples(self, v: Floats, rates: Floats) -> Floats:
        """Each sample's part of K, and its two derivatives."""
        sums = np.zeros((3, v.size))
        for gain, probability in zip(self.gains, self.probabilities, strict=True):
            x = np.minimum(-gain * v, 200)  # so far from any optimum that only finiteness matters
            growth = np.expm1(x)
            sums[0] += probability * (growth - x)
            sums[1] -= probability * gain * growth
            sums[2] += probability * gain**2 * np.exp(x)
        return sums * rates
