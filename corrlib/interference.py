"""Interference and clutter that span samples: pulses, echoes, cross-talk, fading and shot noise.

Users build the kinds in the second half of this file. On a given waveform each becomes a
`VectorLaw`, which is all that the solvers see: the CGF of the whole vector, with its derivatives.
That CGF is K(v) = ln E exp(−v·Z), since a miss is a lower-tail event.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, distribution, real_array, same_length, table, vector
from corrlib._numerics.banded import BandPlusLowRank, require_affordable
from corrlib._numerics.summaries import in_blocks
from corrlib.laws.base import Law
from corrlib.laws.distributions import LawLike, as_law
from corrlib.laws.measured import Discrete
from corrlib.laws.mixtures import Barrier, CompoundPoisson, OnePerPulse, ScaledSum

__all__ = ["Echoes", "Filtered", "Multiplicative", "Pulses", "ShotNoise", "Sources"]

_MOST_PRODUCTS = 10**10  # samples × taps², for each of Newton's ten or more steps: some seconds


class Part(NamedTuple):
    """A sum of independent draws of one law, each coefficient multiplying `counts` of them."""

    law: Law
    coefficients: Floats
    counts: Floats


class Expansion(NamedTuple):
    """K near one point. The Hessian is dear, so it is built only on request."""

    value: float
    gradient: Floats
    curvature: Callable[[Floats], float]
    """The second derivative along a given direction."""
    hessian: Callable[[Any], BandPlusLowRank]
    """Takes the previous point's `state`, which can show a corner that lies in between."""
    state: Any = None


class VectorLaw(ABC):
    sources: int
    """How many independent random choices make up Z."""

    @staticmethod
    def of_samples(law: Law, n: int, counts: Floats | None) -> "VectorLaw":
        """Independent samples, each of which adds up `counts` draws of the law, or else one."""
        return MixedSources(law, Identity(), n, counts)

    @abstractmethod
    def cgf(self, v: Floats) -> Expansion: ...

    @abstractmethod
    def parts(self, weights: Floats) -> list[Part]:
        """The weighted sum w·Z, as independent parts. None, if the weights cannot see Z."""

    def longest_step(self, v: Floats, direction: Floats) -> float:
        """How many steps in this direction lie between v and a pole of K."""
        return math.inf

    def with_barrier(self, strength: float) -> "VectorLaw":
        """With a logarithmic barrier added at each pole, whose strengths sum to `strength`."""
        return self


class Identity:
    """The mixing matrix A of independent samples."""

    def to_samples(self, u: Floats) -> Floats:
        return u

    to_sources = to_samples

    def covariance(self, variances: Floats) -> BandPlusLowRank:
        return BandPlusLowRank(variances[None])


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
        taps = self.taps
        scaled = variances * self.scales**2
        n = scaled.size - taps.size + 1
        require_affordable(n, taps.size, "taps", widest=math.isqrt(_MOST_PRODUCTS // n))
        products = (taps[lag:] * taps[: taps.size - lag] for lag in range(min(taps.size, n)))
        diagonals = [np.convolve(scaled[lag:], row, "valid") for lag, row in enumerate(products)]
        return BandPlusLowRank(np.array(diagonals))


@dataclass(frozen=True, eq=False)
class MixedSources(VectorLaw):
    """Z = AU for independent draws U of one law, so K(v) is the sum of C(−Aᵀv)."""

    law: Law
    mixing: Identity | Matrix | Filter
    sources: int
    counts: Floats | None = None
    """How many draws each source adds up, if not one."""

    def cgf(self, v: Floats) -> Expansion:
        u = -self.mixing.to_sources(v)
        value, mean, variance = in_blocks(self._of_sources, u)
        if self.counts is not None:
            for derivative in value, mean, variance:
                derivative *= self.counts

        def hessian(before: tuple[Floats, Floats, Floats]) -> BandPlusLowRank:
            if self.counts is not None:  # shot noise has no corners
                return self.mixing.covariance(variance)
            return self.mixing.covariance(*in_blocks(_secant_curvature, u, mean, variance, *before))

        def curvature(direction: Floats) -> float:
            return float(variance @ self.mixing.to_sources(direction) ** 2)

        gradient = -self.mixing.to_samples(mean)
        return Expansion(float(value.sum()), gradient, curvature, hessian, (u, mean, variance))

    def parts(self, weights: Floats) -> list[Part]:
        a = self.mixing.to_sources(weights)
        counts = np.broadcast_to(1.0, self.sources)
        if self.counts is not None:
            a, counts = a[self.counts > 0], self.counts[self.counts > 0]
        return [Part(self.law, a, counts)] if a.any() else []

    def _of_sources(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """C and its two derivatives."""
        if self.law.reach.finite:
            u = np.clip(u, *self.law.reach)
        tilt = self.law.tilt(u)
        return tilt.cgf(u), tilt.mean, tilt.variance

    def with_barrier(self, strength: float) -> "MixedSources":
        if not self.law.reach.finite:
            return self
        barrier = strength / self.sources, Barrier(self.law.reach), 1.0
        return replace(self, law=ScaledSum([(1.0, self.law, 1.0), barrier]))

    def longest_step(self, v: Floats, direction: Floats) -> float:
        if not self.law.reach.finite:
            return math.inf
        u = -self.mixing.to_sources(v)
        du = -self.mixing.to_sources(direction)
        with np.errstate(divide="ignore", over="ignore"):
            return float(((self.law.reach.towards(du) - u * np.sign(du)) / np.abs(du)).min())


def _secant_curvature(u: Floats, mean: Floats, variance: Floats, *last: Floats) -> tuple[Floats]:
    """A source that has just leapt over a corner of C finds no curvature where it lands, and would
    leap back. Most of its secant stands in, which changes nothing once the steps are short."""
    last_u, last_mean, last_variance = last
    secant = (mean - last_mean) / np.where(u == last_u, np.inf, 1.05 * (u - last_u))
    return (np.where(secant > np.maximum(variance, last_variance), secant, variance),)


@dataclass(frozen=True, eq=False)
class OneOfRows(VectorLaw):
    """Z is one of the rows, whose mean is 0, so K is a log-mean-exp."""

    rows: Floats
    measured: bool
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

    def parts(self, weights: Floats) -> list[Part]:
        sums = self.rows @ weights
        spread = float(np.ptp(sums))
        if spread == 0:
            return []
        values = (sums - sums[0]) / spread  # centred afresh, in case only rounding is left
        kind = OnePerPulse if self.measured else Discrete
        law = kind(values - values.mean(), np.full(sums.size, 1 / sums.size))
        return [Part(law, np.array([spread]), np.ones(1))]


# The kinds that users build -----------------------------------------------------------------------


class Structured(ABC):
    """Goes where a law goes in a channel."""

    @abstractmethod
    def on(self, waveform: Floats) -> VectorLaw:
        """The law of the whole vector Z that arrives with this waveform.

        :meta private:
        """

    def __repr__(self) -> str:
        with np.printoptions(threshold=8, edgeitems=2):
            fields = (" ".join(f"{name}={value}".split()) for name, value in vars(self).items())
            return f"{type(self).__name__}({', '.join(fields)})"


class Pulses(Structured):
    """Whole pulses: :math:`Z` is one of the ``rows``, all equally likely, less their mean row.

    That row is kept as ``mean``, and is usually the waveform to design for. As clutter, the rows
    are windows of noise. The model is ours.

    Parameters
    ----------
    rows
        One pulse to a row. Complex rows are for :func:`noncoherent_correlator`.
    measured
        Whether the rows are a sample of the pulses that can occur. The model knows no others, so
        it cannot vouch for errors rarer than one in the number of rows, and a result that rests on
        a handful of them comes with a :class:`FewSamplesWarning`. ``False`` says that the rows
        are all there is.

    Raises
    ------
    ValueError
        If ``rows`` is not a table of finite numbers with at least two rows.

    Examples
    --------
    >>> Pulses([[1, 4], [3, 8]]).mean.tolist()
    [2.0, 6.0]
    """

    def __init__(self, rows: ArrayLike, *, measured: bool = True) -> None:
        pulses = table(rows, "rows", real=False)
        if len(pulses) < 2:
            raise ValueError("rows has only 1 row, which shows no variation; give at least 2.")
        self.mean = real_array(pulses.mean(axis=0), "rows", real=False)
        centred = pulses - self.mean
        centred -= centred.mean(axis=0)  # what rounding left of a large mean
        self.rows = real_array(centred, "rows", real=False, copy=False)
        self.measured = measured

    def on(self, waveform: Floats) -> VectorLaw:
        same_length("the waveform", waveform.size, "each of the pulses", self.mean.size)
        return OneOfRows(real_array(self.rows, "each of the pulses", copy=False), self.measured)


class _Mixed(Structured):
    """Z = AU, where U holds independent draws of one law. The kinds differ only in A."""

    def __init__(self, law: LawLike) -> None:
        self.law = as_law(law, "law")

    @abstractmethod
    def _mixing(self, waveform: Floats) -> Matrix | Filter: ...

    def on(self, waveform: Floats) -> VectorLaw:
        mixing = self._mixing(waveform)
        return MixedSources(self.law, mixing, mixing.to_sources(waveform).size)


class Sources(_Mixed):
    """Independent sources of known shapes and random amplitudes, ``Z = matrix @ U`` (ours).

    Parameters
    ----------
    law
        The distribution of each amplitude in ``U``.
    matrix
        One row for each sample of the waveform, and one column for each source's shape.

    Raises
    ------
    TypeError
        If ``law`` is not a :class:`Law`.
    ValueError
        If ``matrix`` is not a table of finite real numbers.

    Examples
    --------
    The best weights cancel a strong source that moves both samples alike.

    >>> from corrlib import Binary, Channel, optimal_correlator
    >>> channel = Channel(Sources(Binary(100), [[1], [1]]))
    >>> optimal_correlator([9, 3], channel, theta=1).weights.round(2).tolist()
    [1.0, -1.0]
    """

    def __init__(self, law: LawLike, matrix: ArrayLike) -> None:
        super().__init__(law)
        self.matrix = table(matrix, "matrix")

    def _mixing(self, waveform: Floats) -> Matrix:
        same_length("the waveform", waveform.size, "each column of matrix", len(self.matrix))
        return Matrix(self.matrix)


class Filtered(_Mixed):
    """Cross-talk or a band-limited jammer, ``Z = numpy.convolve(U, taps, "valid")`` (ours).

    Parameters
    ----------
    law
        The distribution of each of the independent draws in ``U``.
    taps
        The filter's impulse response. One tap of 1 is the paper's model.

    Raises
    ------
    TypeError
        If ``law`` is not a :class:`Law`.
    ValueError
        If ``taps`` is not a list of finite real numbers.

    Examples
    --------
    >>> from corrlib import Binary, Channel, optimal_correlator
    >>> channel = Channel(Filtered(Binary(3), [1, 1]))
    >>> optimal_correlator([2, 9, 2], channel, theta=1).weights.round(2).tolist()
    [-0.12, 1.72, -0.12]
    """

    def __init__(self, law: LawLike, taps: ArrayLike) -> None:
        super().__init__(law)
        self.taps = vector(taps, "taps")

    def _mixing(self, waveform: Floats) -> Filter:
        return Filter(self.taps)


class Echoes(_Mixed):
    r"""Multipath: delayed copies of the signal with random amplitudes (ours).

    .. math:: Z_t = \sum_k g_k U_k s_{t - d_k},

    where the signal :math:`s` is 0 outside its own samples.

    Parameters
    ----------
    law
        The distribution of each of the independent amplitudes :math:`U_k`.
    delays
        The :math:`d_k`, in whole samples. A negative delay comes early.
    gains
        The :math:`g_k`, one for each delay.

    Raises
    ------
    TypeError
        If ``law`` is not a :class:`Law`.
    ValueError
        If a delay is not whole, or the two lists differ in length.

    Examples
    --------
    >>> from corrlib import Binary, Channel, optimal_correlator
    >>> channel = Channel(Echoes(Binary(1), delays=[1], gains=[0.8]))
    >>> optimal_correlator([6, 6, 0], channel, theta=1).weights.round(2).tolist()
    [1.41, 0.73, -0.68]
    """

    def __init__(self, law: LawLike, delays: ArrayLike, gains: ArrayLike) -> None:
        super().__init__(law)
        given = vector(delays, "delays")
        self.delays = real_array(given.round(), "delays")
        self.gains = vector(gains, "gains")
        # A delay is often a time over a sampling interval, such as 0.3 / 0.1.
        broken = given[~np.isclose(given, self.delays, rtol=1e-12, atol=1e-9)]
        if broken.size:
            raise ValueError(
                f"delays must be whole numbers of samples, but one is {broken[0]}; round it, or "
                "put the interpolated echo in a column of Sources."
            )
        same_length("gains", self.gains.size, "delays", self.delays.size)

    def _mixing(self, waveform: Floats) -> Matrix:
        n = waveform.size
        require_affordable(n, self.delays.size, "echoes")
        padded = np.pad(waveform, n)
        firsts = n - np.clip(self.delays, -n, n).astype(int)
        return Matrix(np.array([padded[first : first + n] for first in firsts]).T * self.gains)


class Multiplicative(_Mixed):
    """Fast fading, :math:`Z_t = s_t U_t`, with a fresh draw for every sample (ours).

    Parameters
    ----------
    law
        The distribution of :math:`U_t`, by which a sample's gain differs from 1.

    Raises
    ------
    TypeError
        If ``law`` is not a :class:`Law`.

    Examples
    --------
    >>> from corrlib import Channel, Uniform, optimal_correlator
    >>> channel = Channel(Multiplicative(Uniform(1)))
    >>> optimal_correlator([4, 12], channel, theta=1).weights.round(2).tolist()
    [0.99, 1.01]
    """

    def _mixing(self, waveform: Floats) -> Filter:
        return Filter(np.ones(1), waveform)


class ShotNoise(Structured):
    r"""A photodiode: :math:`s_t + Z_t` is the sum of a Poisson number of random gains (ours).

    On average :math:`s_t / E\{g\}` photons arrive, so the waveform is the mean current, and cannot
    be negative.

    Parameters
    ----------
    gains
        The values :math:`g` that one photon can add to a sample.
    probabilities
        One for each gain.

    Raises
    ------
    ValueError
        If a gain is negative, their mean is 0, or the probabilities do not sum to 1.

    Examples
    --------
    >>> from corrlib import Channel, optimal_correlator
    >>> channel = Channel(ShotNoise(gains=[1], probabilities=[1]))
    >>> optimal_correlator([4, 12], channel, theta=1).weights.round(2).tolist()
    [0.73, 1.21]
    """

    def __init__(self, gains: ArrayLike, probabilities: ArrayLike) -> None:
        self.gains = vector(gains, "gains")
        self.probabilities = distribution(probabilities, "probabilities", "gains", self.gains.size)
        if self.gains.min() < 0 or not self.probabilities @ self.gains > 0:
            raise ValueError(
                f"gains must be 0 or more, with a mean above 0, but one is {self.gains.min():g}."
            )

    def on(self, waveform: Floats) -> VectorLaw:
        if waveform.min() < 0:
            raise ValueError(
                f"the waveform is {waveform.min():g} at index {waveform.argmin()}, but with "
                "ShotNoise it is light, which cannot be negative."
            )
        occurs = self.probabilities > 0
        rates = waveform / (self.probabilities @ self.gains)
        law = CompoundPoisson(self.gains[occurs], self.probabilities[occurs])
        return VectorLaw.of_samples(law, rates.size, rates)
