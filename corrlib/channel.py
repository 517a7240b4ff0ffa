"""What is added to the signal: the receiver's noise, clutter and interference."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from corrlib._arguments import Floats, positive, vector
from corrlib._numerics.banded import BandPlusLowRank, require_affordable
from corrlib.interference import Expansion, Filtered, Part, Pulses, Sources, Structured, VectorLaw
from corrlib.laws.base import Law
from corrlib.laws.cases import Gaussian
from corrlib.laws.distributions import LawLike, as_law
from corrlib.signals import Signal

__all__ = ["Channel"]

# The noise's covariance ---------------------------------------------------------------------------


_FLOOR = 1e-6  # of the variance: the least power that any pattern of samples is trusted to have
_CHECKED_AT_ONCE = 256


class Noise:
    """Stationary, so Σ is a band whose k-th diagonal is `autocovariance[k]`.

    In white noise, an entry may stand for `counts` samples.
    """

    def __init__(
        self, variance: float, correlation: tuple[float, ...], n: int, counts: Floats | None = None
    ) -> None:
        self._counts = counts
        lags = np.array(correlation[:n])
        # Lags whose sizes sum to less than this move no variance by 1e-8 of itself.
        lags = lags[np.cumsum(np.abs(lags[::-1]))[::-1] > 1e-8 * _FLOOR / 2]
        require_affordable(n, lags.size, "lags of noise_correlation")
        if not _exceeds(_FLOOR, tuple(lags), n):
            _require_possible(lags, n)
            warnings.warn(
                "noise_correlation is nearly singular: some pattern of samples has almost no "
                "noise, which weights would exploit and new data would not bear out. White noise "
                "60 dB below noise_variance was added. Your receiver's own floor may be higher.",
                stacklevel=1,
            )
            lags[0] += _FLOOR
        self.autocovariance: Floats = variance * lags
        self._kernel = np.concatenate([self.autocovariance[:0:-1], self.autocovariance])

    def times(self, v: Floats) -> Floats:
        """Σv."""
        first = self.autocovariance.size - 1
        return np.convolve(v, self._kernel)[first : first + v.size]

    def variance_of(self, weights: Floats) -> float:
        """wᵀΣw, the variance of the weighted sum."""
        counted = weights if self._counts is None else self._counts * weights
        return float(counted @ self.times(weights))


def checked_correlation(values: ArrayLike) -> tuple[float, ...]:
    lags = vector(values, "noise_correlation")
    if abs(lags[0] - 1) > 1e-9:
        raise ValueError(
            f"noise_correlation must start with 1, its value at lag 0, but starts with "
            f"{lags[0]:g}; divide an autocovariance by its first value."
        )
    _require_possible(lags[:_CHECKED_AT_ONCE], min(lags.size, _CHECKED_AT_ONCE))
    return (1.0, *lags[1:].tolist())


def _require_possible(lags: Floats, n: int) -> None:
    if not _exceeds(-_FLOOR / 2, tuple(lags), n):
        raise ValueError(
            f"no noise has this noise_correlation over {n:,} samples: some weighted sum would "
            "have a negative variance (the matrix is not positive definite). It counts as 0 past "
            "its end, so give every lag up to the waveform's length. If it was measured, divide "
            "each lag's sum of products by the record's whole length."
        )


@lru_cache(maxsize=32)
def _exceeds(least: float, lags: tuple[float, ...], n: int) -> bool:
    """Whether every eigenvalue of the n × n correlation matrix is above `least`."""
    if lags[0] - 2 * np.abs(lags[1:]).sum() > least:
        return True
    band = np.tile((lags[0] - least, *lags[1:]), (n, 1)).T
    return not lapack.dpbtrf(band, lower=1, overwrite_ab=1)[1]


# The channel --------------------------------------------------------------------------------------


Clutter = Law | Sources | Filtered | Pulses
_FAINT = 1e-40  # of the noise's variance: interference that changes no digit of any result


@dataclass(frozen=True, init=False, repr=False)
class Channel:
    r"""What is added to the signal.

    A sample is :math:`Y_t = N_t + X_t` without the signal, and :math:`Y_t = s_t + Z_t + N_t + X_t`
    with it. The three random terms are independent. With no clutter :math:`X`, these are
    equations (1) and (2). A frozen ``scipy.stats`` distribution, such as ``gennorm(4)``, can stand
    for any :class:`Law`, and is taken less its mean.

    Parameters
    ----------
    interference
        :math:`Z`, which arrives only with the signal: a :class:`Law` for independent samples, or
        one of the kinds that span samples, such as :class:`Pulses` or :class:`Echoes`. ``None``
        is no interference.
    noise_variance
        :math:`\sigma_N^2`, of the Gaussian noise that is always there.
    noise_correlation
        That noise's correlation at lags 0, 1, 2 and so on: 1 first, and 0 past its end. By default
        the noise is white. If it is nearly singular, white noise 60 dB down is added, with a
        warning.
    clutter
        :math:`X`, which is there with and without the signal, and so causes false alarms: a
        :class:`Law` for independent samples, :class:`Sources`, :class:`Filtered`, or
        :class:`Pulses` whose rows are measured windows of noise. Its mean is 0, so subtract the
        pulses' ``mean`` from what you receive.

    Raises
    ------
    TypeError
        If the interference or the clutter is of none of those kinds.
    ValueError
        If the variance is not positive, or no noise has this correlation.

    Examples
    --------
    >>> from corrlib import Binary, Laplace
    >>> Channel(Binary(7), noise_correlation=[1, 0.4])
    Channel(interference=Binary(z0=7.0), noise_variance=1.0, noise_correlation=(1.0, 0.4))
    >>> Channel(clutter=Laplace(0.5))
    Channel(noise_variance=1.0, clutter=Laplace(q=0.5))
    """

    interference: Law | Structured | None = None
    noise_variance: float = 1.0
    noise_correlation: tuple[float, ...] | None = None
    clutter: Clutter | None = None

    def __init__(
        self,
        interference: LawLike | Structured | None = None,
        noise_variance: float = 1.0,
        *,
        noise_correlation: ArrayLike | None = None,
        clutter: LawLike | Clutter | None = None,
    ) -> None:
        if not isinstance(interference, Structured | None):
            interference = as_law(interference, "interference")
        if not isinstance(clutter, Structured | None):
            clutter = as_law(clutter, "clutter")
        if not isinstance(clutter, Clutter | None):
            raise TypeError(
                f"clutter must be a law, Sources, Filtered or Pulses, but is {clutter!r:.60}. "
                "What depends on the signal, such as its echoes, is interference."
            )
        lags = None if noise_correlation is None else checked_correlation(noise_correlation)
        variance = positive(noise_variance, "noise_variance")
        vars(self).update(interference=interference, noise_variance=variance)
        vars(self).update(noise_correlation=lags, clutter=clutter)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Channel({', '.join(given)})"

    @property
    def coloured(self) -> bool:
        """Whether the Gaussian noise's samples are correlated."""
        return self.noise_correlation is not None and any(self.noise_correlation[1:])

    @property
    def extras(self) -> list[str]:
        """The names of all that it has beyond the paper's channel.

        :meta private:
        """
        kinds = self.interference, self.clutter
        names = [type(kind).__name__ for kind in kinds if isinstance(kind, Structured)]
        has = {"coloured noise": self.coloured, "clutter": self.clutter is not None}
        return [name for name in has if has[name]] + names

    @property
    def memory(self) -> str | None:
        """What makes the order of the samples matter, if anything does."""
        return next((name for name in self.extras if name != "clutter"), None)

    @property
    def memoryless(self) -> bool:
        """Whether this is the paper's channel, with independent samples and no clutter."""
        return not self.extras

    @property
    def law(self) -> Law:
        """The interference's distribution. Any channel but the paper's raises ``ValueError``."""
        require_channel(self, "this")
        return (self.laws(present=True) or [Gaussian(_FAINT * self.noise_variance)])[0]

    def laws(self, *, present: bool) -> list[Law]:
        """What each of independent samples holds beside the noise, under one hypothesis.

        :meta private:
        """
        kinds = self.clutter, self.interference if present else None
        return [kind for kind in kinds if isinstance(kind, Law)]

    def noise(self, n: int, counts: Floats | None = None) -> Noise:
        """The Gaussian noise's covariance over n samples.

        :meta private:
        """
        return Noise(self.noise_variance, self.noise_correlation or (1.0,), n, counts)


def require_channel(channel: Channel, what: str = "", *extras: str) -> None:
    """If `what` is named, it takes only the paper's channel, perhaps with these `extras`."""
    if not isinstance(channel, Channel):
        raise TypeError(f"channel must be like Channel(Binary(7)), but is {channel!r:.60}.")
    if what and (refused := [name for name in channel.extras if name not in extras]):
        perhaps = f", perhaps with {' or '.join(extras)}" if extras else ""
        raise ValueError(
            f"{what} needs the paper's channel, of white noise and independent interference of one "
            f"law{perhaps}, but this one has {' and '.join(refused)}. The optimal, matched and "
            "sign correlators take any channel, and limited_correlator takes clutter."
        )


# A channel over the samples of one signal ---------------------------------------------------------


@dataclass(frozen=True, eq=False)
class Disturbance:
    """All that is random under one hypothesis: Gaussian `noise`, and independent `components`.

    The methods are those of a `VectorLaw`, for the sum of the components.
    """

    noise: Noise
    components: tuple[VectorLaw, ...]

    def cgf(self, v: Floats) -> Expansion:
        expansions = [law.cgf(v) for law in self.components]
        if len(expansions) == 1:
            return expansions[0]

        def hessian(before: list[Expansion]) -> BandPlusLowRank:
            pairs = zip(expansions, before, strict=True)
            matrices = (now.hessian(last.state) for now, last in pairs)
            return reduce(BandPlusLowRank.plus, matrices, BandPlusLowRank(np.zeros((1, v.size))))

        return Expansion(
            sum(each.value for each in expansions),
            sum((each.gradient for each in expansions), np.zeros(v.size)),
            lambda direction: sum(each.curvature(direction) for each in expansions),
            hessian,
            expansions,
        )

    def parts(self, weights: Floats) -> list[Part]:
        return [part for law in self.components for part in law.parts(weights)]

    def longest_step(self, v: Floats, direction: Floats) -> float:
        return min((law.longest_step(v, direction) for law in self.components), default=math.inf)

    def with_barrier(self, strength: float) -> "Disturbance":
        count = len(self.components)
        components = tuple(law.with_barrier(strength / count) for law in self.components)
        return self if components == self.components else Disturbance(self.noise, components)


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """A channel over the n samples of one signal. A level counts n times its probability."""

    channel: Channel
    signal: Signal

    def __post_init__(self) -> None:
        if self.channel.memory:
            self.signal.samples(", and in this channel the order of the samples matters")

    @cached_property
    def absent(self) -> Disturbance:
        """All that is there without the signal."""
        noise = self.channel.noise(len(self.signal), self._counts)
        return Disturbance(noise, self._components(self.channel.clutter))

    @cached_property
    def present(self) -> Disturbance:
        """All that is added to the signal."""
        components = self.absent.components + self._components(self.channel.interference)
        return Disturbance(self.absent.noise, components)

    @property
    def counts(self) -> Floats:
        return np.broadcast_to(1.0, len(self.signal)) if self._counts is None else self._counts

    @cached_property
    def _counts(self) -> Floats | None:
        signal = self.signal
        return None if signal.evenly_weighted else len(signal) * signal.probabilities

    def _components(self, kind: Law | Structured | None) -> tuple[VectorLaw, ...]:
        if isinstance(kind, Law):
            return (VectorLaw.of_samples(kind, len(self.signal), self._counts),)
        return () if kind is None else (kind.on(self.signal.levels),)
