"""A `Detector`, the false-alarm `Target` that a designer is given, and the `Design` it returns."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from corrlib import _arguments as check
from corrlib._arguments import Floats
from corrlib._numerics.summaries import TABLE_BLOCK
from corrlib.channel import Channel, require_channel
from corrlib.signals import Signal

__all__ = ["Design", "Detector"]

Term = Literal["energy", "absolute"]


class ThresholdTest(ABC):
    """Compares a test statistic of n samples with θn."""

    weights: NDArray[Any]
    theta: float

    @abstractmethod
    def _statistic(self, y: NDArray[Any], name: str) -> Floats:
        """Of samples that are not yet checked, and that an error is to call `name`."""

    def statistic(self, y: ArrayLike) -> Floats:
        r"""The test statistic, which is compared with :math:`\theta n`.

        A large array is taken a block at a time, so a sliding view of a recording is never copied.

        Parameters
        ----------
        y
            Received samples, with one along the last axis for each weight. Any other axes run over
            receptions.

        Returns
        -------
        ndarray
            One value for each reception.

        Raises
        ------
        ValueError
            If that axis has another length, or a sample is not finite.

        Examples
        --------
        >>> Detector([1, -1], theta=0.5).statistic([[3, 1], [1, 3]]).tolist()
        [2.0, -2.0]
        """
        samples = y if isinstance(y, np.ndarray) else check.real_array(y, "y", real=False)
        if samples.shape[-1:] != self.weights.shape:
            raise ValueError(
                f"y has shape {samples.shape}, but its last axis must have length "
                f"{self.weights.size}: one sample for each of the weights."
            )
        return self._in_blocks(samples, "y")

    def _in_blocks(self, y: NDArray[Any], name: str) -> Floats:
        if y.ndim == 1 or y.size <= TABLE_BLOCK:
            return self._statistic(y, name)
        rows = TABLE_BLOCK // y[0].size
        sums = np.empty(y.shape[:-1])
        for first in range(0, len(y), rows or 1):
            part = slice(first, first + rows) if rows else first
            label = f"{first}:" if rows else first
            sums[part] = self._in_blocks(y[part], f"{name}[{label}]")
        return sums

    def decide(self, y: ArrayLike) -> NDArray[np.bool_]:
        r"""Whether the test statistic is at least :math:`\theta n`.

        Parameters
        ----------
        y
            Received samples, with one along the last axis for each weight. Any other axes run over
            receptions.

        Returns
        -------
        ndarray of bool
            True for each reception in which the detector finds the signal.

        Raises
        ------
        ValueError
            If that axis has another length, or a sample is not finite.

        Examples
        --------
        >>> Detector([1, -1], theta=0.5).decide([[3, 1], [1, 3]]).tolist()
        [True, False]
        """
        return self.statistic(y) >= self.theta * self.weights.size


class Detector(ThresholdTest):
    r"""Says "signal" when :math:`\sum_t w_t y_t + \alpha \sum_t T(y_t) \ge \theta n`.

    With ``alpha=0`` this is the correlator of Section 2. The limiter is ours.

    Parameters
    ----------
    weights
        One for each sample, or level, of the signal.
    theta
        The threshold per sample. It is 0 or more, except behind a limiter.
    alpha, term
        The size and kind of Section 5's second term: :math:`T(y) = y^2` for ``"energy"``, and
        :math:`|y|` for ``"absolute"``.
    limit
        If given, each sample is first clipped to lie between ``-limit`` and ``limit``.

    Raises
    ------
    ValueError
        If the sum would always be 0, or both a second term and a limit are given.

    Examples
    --------
    >>> float(Detector([1, -1], theta=0.5).statistic([30, 1]))
    29.0
    >>> float(Detector([1, -1], theta=0.5, limit=2).statistic([30, 1]))
    1.0
    """

    def __init__(
        self,
        weights: ArrayLike,
        theta: float,
        alpha: float = 0.0,
        term: Term = "energy",
        *,
        limit: float | None = None,
    ) -> None:
        self.weights: Floats = check.vector(weights, "weights")
        self.limit = None if limit is None else check.positive(limit, "limit")
        # Clipping skewed clutter can leave a negative mean.
        self.theta = (check.number if self.limit else check.non_negative)(theta, "theta")
        self.alpha = check.non_negative(alpha, "alpha")
        self.term = require_term(term)
        if self.alpha == 0 and not self.weights.any():
            raise ValueError("weights are all zero and alpha is 0; make one of them non-zero.")
        if self.alpha and self.limit:
            raise ValueError("a detector may have a second term or a limit; set alpha to 0.")

    def __repr__(self) -> str:
        extra = f", alpha={self.alpha!r}, term={self.term!r}" if self.alpha else ""
        extra += f", limit={self.limit!r}" if self.limit else ""
        return f"Detector({self.weights!r}, theta={self.theta!r}{extra})"

    @property
    def linear(self) -> bool:
        """Whether this is a plain correlator."""
        return not (self.alpha or self.limit)

    def with_theta(self, theta: float) -> "Detector":
        """The same detector with another threshold.

        Parameters
        ----------
        theta
            The new threshold per sample.

        Returns
        -------
        Detector
            A copy. This one is not changed.

        Raises
        ------
        ValueError
            If ``theta`` is negative and there is no limit.

        Examples
        --------
        >>> Detector([1, -1], theta=0.5).with_theta(2).theta
        2.0
        """
        return Detector(self.weights, theta, self.alpha, self.term, limit=self.limit)

    def _statistic(self, y: NDArray[Any], name: str) -> Floats:
        return weighted_sum(check.real_array(y, name), self.weights, self)


def adopt_weights(weights: Floats, theta: float) -> Detector:
    """Takes over a solver's array. A copy of a long one would cost a tenth of the design."""
    detector = Detector([1], theta)
    detector.weights = check.real_array(weights, "weights", copy=False)
    return detector


def term_value(y: Floats, term: Term) -> Floats:
    return y * y if term == "energy" else np.abs(y)


def limited(y: Floats, limit: float | None) -> Floats:
    return np.clip(y, -limit, limit) if limit else y


def weighted_sum(y: Floats, weights: Floats, detector: Detector) -> Floats:
    """The detector's sum over some of its samples, which have these weights."""
    total: Floats = limited(y, detector.limit) @ weights
    if detector.alpha:
        total += detector.alpha * term_value(y, detector.term).sum(axis=-1)
    return total


def require_term(term: Term) -> Term:
    if term not in get_args(Term):
        raise ValueError(f'term must be "energy" or "absolute", but is {term!r}.')
    return term


def require_supported(detector: ThresholdTest, channel: Channel) -> Detector:
    require_channel(channel)
    if not isinstance(detector, Detector):
        raise TypeError(f"detector must be like a design's .detector, but is {detector!r:.60}.")
    if detector.limit:
        require_channel(channel, "a detector with a limiter", "clutter")
    if detector.alpha:
        require_channel(channel, f"a detector with an {detector.term} term")
    return detector


def checked_waveform(detector: Detector, waveform: ArrayLike) -> Floats:
    samples = check.vector(waveform, "waveform")
    check.same_length("weights", detector.weights.size, "the waveform", samples.size)
    return samples


@dataclass(frozen=True, eq=False)
class Design:
    """A detector, the signal that it is for, and how well it does. The designers return one.

    Over :math:`n` samples, an error exponent :math:`E` means a probability of at most
    :math:`e^{-nE}`. For a correlator the two exponents are equations (12) and (16).

    Examples
    --------
    >>> from corrlib import Gaussian, matched_correlator
    >>> design = matched_correlator([5, -5], Channel(Gaussian(3)), theta=1)
    >>> design.weights.tolist(), design.fa_exponent, round(design.md_exponent, 9)
    ([1.0, -1.0], 0.5, 2.0)
    """

    detector: Detector
    """Ready to apply to received samples."""
    signal: Signal
    """The signal as levels and their probabilities."""
    fa_exponent: float
    """The false-alarm exponent, in nats per sample."""
    md_exponent: float
    """The missed-detection exponent, in nats per sample."""
    lam: float
    """The paper's λ, the Chernoff parameter that attains the missed-detection exponent."""

    @property
    def weights(self) -> Floats:
        """One weight for each sample or level, in the signal's order."""
        return self.detector.weights

    @property
    def theta(self) -> float:
        """The threshold per sample."""
        return self.detector.theta

    @property
    def rho(self) -> float:
        r"""The Lagrange multiplier of a correlator's power, :math:`\rho = \lambda\theta/P_w`."""
        if not self.detector.linear:
            raise AttributeError("rho belongs to a correlator, but this has alpha > 0 or a limit.")
        return self.lam * self.theta / float(self.signal.probabilities @ self.weights**2)


@dataclass(frozen=True)
class Target:
    """The false-alarm requirement, in its equivalent forms for a correlator in white noise."""

    theta: float
    fa_exponent: float
    power: float
    log_fa: float | None = None
    """If a probability was asked for. Any other detector or channel must meet this one."""

    @classmethod
    def checked(
        cls,
        length: Signal | int | None,
        channel: Channel,
        theta: float | None = None,
        fa_exponent: float | None = None,
        fa_probability: float | None = None,
        power: float = 1.0,
    ) -> Self:
        require_channel(channel)
        power = check.positive(power, "power")
        scale = 2 * channel.noise_variance * power  # equation (13)
        check.exactly_one(theta=theta, fa_exponent=fa_exponent, fa_probability=fa_probability)
        if theta is not None:
            if channel.coloured or channel.clutter is not None:
                raise ValueError(
                    "in coloured noise or clutter theta does not fix the false alarms, which "
                    "depend on the weights' shape too; give fa_probability= or fa_exponent=."
                )
            theta = check.non_negative(theta, "theta")
            return cls(theta, theta**2 / scale, power)
        log_fa = None
        if fa_probability is not None:
            probability = check.number(fa_probability, "fa_probability")
            if not 0 < probability <= 0.5:
                raise ValueError(f"fa_probability must lie in (0, 0.5], but is {probability:g}.")
            if length is None:
                raise ValueError("fa_probability needs the number of samples; give n= as well.")
            if isinstance(length, Signal):
                length = length.samples(", and fa_probability needs the number of samples").size
            fa_exponent = float(ndtri(probability)) ** 2 / (2 * length)
            log_fa = math.log(probability)
        assert fa_exponent is not None
        fa_exponent = check.non_negative(fa_exponent, "fa_exponent")
        return cls(math.sqrt(scale * fa_exponent), fa_exponent, power, log_fa)

    @classmethod
    def without_theta(
        cls, signal: Signal, channel: Channel, exponent: float | None, probability: float | None
    ) -> Self:
        """For a designer whose threshold is a result."""
        check.exactly_one(fa_exponent=exponent, fa_probability=probability)
        return cls.checked(signal, channel, fa_exponent=exponent, fa_probability=probability)

    @property
    def unit_theta(self) -> float:
        """The threshold for weights of power 1, which is what the solvers work with."""
        return self.theta / math.sqrt(self.power)
