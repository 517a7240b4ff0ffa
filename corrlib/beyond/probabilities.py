"""The true error probabilities of a detector at a finite number of samples."""

import bisect
import math
import warnings
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtri_exp

from corrlib._arguments import Complexes, Floats, exactly_one, number
from corrlib._numerics.integrals import line_integral
from corrlib._numerics.roots import EPS, ConvergenceError
from corrlib._statistics.sums import Correlation, PiecewiseSum, Statistic, supported_threshold
from corrlib.channel import Channel, Hypotheses
from corrlib.detector import Detector, ThresholdTest, checked_waveform, require_supported
from corrlib.error_exponents import alarm_statistic, miss_statistic
from corrlib.laws.measured import FewSamplesWarning, warn_if
from corrlib.signals import Signal

__all__ = ["ErrorProbabilities", "error_probabilities", "threshold_for"]

_STEADY = 0.05  # the standard error, from record to record, that a logarithm may have relatively
_SMALLEST_LOG = -750  # below this, 1 − p has a logarithm of 0 in floating point


class ErrorProbabilities(NamedTuple):
    """The two error probabilities, as :func:`error_probabilities` returns them.

    They are natural logarithms, which stay accurate far below the smallest floating-point number.

    Examples
    --------
    >>> errors = error_probabilities(Detector([1], theta=2), [3], Channel())
    >>> np.exp(errors).round(4).tolist()
    [0.0228, 0.1587]
    """

    log_fa: float
    """Of a false alarm."""
    log_md: float
    """Of a missed detection."""


def error_probabilities(
    detector: ThresholdTest, waveform: ArrayLike, channel: Channel
) -> ErrorProbabilities:
    r"""The exact false-alarm and miss probabilities of any detector on a given waveform (ours).

    For the test statistic :math:`R`, they are :math:`P_{\rm FA} = \Pr\{R \ge \theta n\}` without
    the signal, and :math:`P_{\rm MD} = \Pr\{R < \theta n\}` with it.

    The statistic's transform is inverted along the line through its saddle point. The logarithms
    are right to 1e-8 relative for a correlator and 1e-6 with a term, also for probabilities near
    1. Behind a limiter the samples' laws are convolved numerically, and the smaller of a
    probability and its complement is right to about four digits. If a strong signal clips nearly
    every sample, a probability below 1e-30 may be only an upper bound, and a warning says so.
    For a ``scipy.stats`` distribution, a probability is right to about three digits at worst.

    Parameters
    ----------
    detector
        With one weight for each sample.
    waveform
        The signal's samples.
    channel
        The noise, the clutter and the interference.

    Returns
    -------
    ErrorProbabilities
        ``log_fa`` and ``log_md``, which are natural logarithms.

    Raises
    ------
    ValueError
        If the lengths differ, or this kind of detector cannot be evaluated in this channel.
    ConvergenceError
        Where rounding would spoil that accuracy.

    Examples
    --------
    >>> from corrlib import Binary, Channel, matched_correlator
    >>> waveform, channel = [4, 12] * 512, Channel(Binary(7))
    >>> detector = matched_correlator(waveform, channel, theta=1).detector
    >>> round(error_probabilities(detector, waveform, channel).log_md, 4)
    -2165.3949
    """
    if hasattr(detector, "error_probabilities"):  # another kind of detector answers for itself
        return ErrorProbabilities(*detector.error_probabilities(waveform, channel))
    detector = require_supported(detector, channel)
    s = checked_waveform(detector, waveform)
    log_fa = FalseAlarms(detector, channel).log_probability(detector.theta)
    return ErrorProbabilities(log_fa, Misses(detector, s, channel).log_probability(detector.theta))


def threshold_for(
    detector: ThresholdTest,
    channel: Channel,
    *,
    fa_probability: float | None = None,
    log_fa: float | None = None,
) -> float:
    r"""The ``theta`` at which a detector's true false-alarm probability is the one wanted.

    For a correlator in white noise, equation (10) gives
    :math:`\theta = \sigma_N \|w\| \, Q^{-1}(P_{\rm FA}) / n`. In other cases we search on the exact
    probability of :func:`error_probabilities`.

    Parameters
    ----------
    detector
        Its own threshold is ignored.
    channel
        Only the noise and the clutter matter.
    fa_probability, log_fa
        Give the probability or its natural logarithm.

    Returns
    -------
    float
        The threshold per sample. Behind a limiter the sum has atoms. If the probability falls
        inside one, the threshold lies just above it, and false alarms are rarer than was asked.

    Raises
    ------
    ValueError
        If no threshold that the detector can have gives this probability.

    Examples
    --------
    >>> from corrlib import Binary, Channel, Detector
    >>> round(threshold_for(Detector([1] * 4, 0), Channel(Binary(7)), fa_probability=1e-6), 4)
    2.3767
    """
    log_fa = wanted_log(fa_probability, log_fa)
    if hasattr(detector, "threshold_for"):
        return float(detector.threshold_for(channel, log_fa=log_fa))
    return FalseAlarms(require_supported(detector, channel), channel).theta_for(log_fa)


class Tail:
    """The chance that a sum exceeds a threshold. It is set up once, and then serves any."""

    def __init__(self, total: Correlation | Statistic) -> None:
        self.total = total
        self.deviation = None
        if isinstance(total, Correlation) and not total.parts:  # the sum is Gaussian
            self.deviation = math.sqrt(total.noise)

    @cached_property
    def statistic(self) -> Statistic:
        return self.total.exact()

    def log_above(self, x: float) -> float:
        if self.deviation:
            return float(log_ndtr(-x / self.deviation))
        return _log_above(self.statistic, x)


class FalseAlarms(Tail):
    """A detector's sum without the signal."""

    def __init__(self, detector: Detector, channel: Channel) -> None:
        self.n = detector.weights.size
        self._least = -(detector.limit or 0) * float(np.abs(detector.weights).max())
        super().__init__(alarm_statistic(detector, Hypotheses(channel, Signal(np.zeros(self.n)))))

    def log_probability(self, theta: float) -> float:
        return self.log_above(theta * self.n)

    def chernoff_theta(self, log_bound: float) -> float:
        """The threshold at which the Chernoff bound has this logarithm."""
        return self.total.threshold(-log_bound)[0] / self.n

    def theta_for(self, log_fa: float) -> float:
        quantile = float(ndtri_exp(log_fa))
        if self.deviation and quantile <= 0:
            return abs(quantile) * self.deviation / self.n

        parts = self.total.parts if isinstance(self.total, Correlation) else []
        # A heavy or measured tail has no useful bound, so search for a ceiling.
        if unbounded := any(part.law.restricted for part in parts):
            statistic = self.statistic
            bound = statistic.scale
        else:
            bound, c = self.total.threshold(-log_fa)
            statistic = self.total.exact(near=c)

        @cache
        def residual(theta: float) -> float:
            """As a normal quantile, in which the tail is so straight that few steps are needed."""
            found = min(_log_above(statistic, theta * self.n), -1e-300)
            near = abs(found - log_fa) < statistic.accuracy * min(1, -log_fa)
            return 0.0 if near else float(ndtri_exp(max(found, 4 * log_fa - 100))) - quantile

        high = bound / self.n
        with warnings.catch_warnings(action="ignore", category=FewSamplesWarning):
            while unbounded and residual(high) > 0:
                high *= 2
            low = max(self._least, high - 1.5 * statistic.scale / self.n)
            low = low if residual(low) >= 0 else self._least
            if residual(low) < 0:
                raise ValueError(
                    f"fa_probability must be at most {math.exp(self.log_probability(0)):.6g} for "
                    "this detector, since theta cannot be negative."
                )
            width = 1e-12 * (abs(high) + high - low)
            theta = float(brentq(residual, low, high, xtol=width))
            if residual(theta) > 1e-4:  # the root is a jump, at an atom
                theta += 1000 * width
        if statistic.measured:
            exponent, c = statistic.exponent(theta * self.n)
            is_held = self.total.exponent(theta * self.n)[1] < 0.99 * c
            if is_held or _is_unsupported(statistic, exponent, c):
                # The record has hardly seen that far. A bound at a tilt that it supports holds.
                warn_if(True, held=True)
                return max(theta, supported_threshold(self.total, -log_fa) / self.n)
        return theta


class Misses(Tail):
    """The same with the signal. In a miss, the negated sum exceeds `signal_part` − nθ."""

    def __init__(self, detector: Detector, s: Floats, channel: Channel) -> None:
        self.n = s.size
        self.signal_part = math.fsum(detector.weights * s) if detector.linear else 0.0
        super().__init__(miss_statistic(detector, Hypotheses(channel, Signal(s))))

    def log_probability(self, theta: float) -> float:
        return self.log_above(self.signal_part - theta * self.n)


def wanted_log(fa_probability: float | None, log_fa: float | None) -> float:
    name, given = exactly_one(fa_probability=fa_probability, log_fa=log_fa)
    value = number(given, name)
    low, high = (0, 1) if log_fa is None else (-math.inf, 0)
    if not low < value < high:
        raise ValueError(f"{name} must lie between {low} and {high}, but is {value:g}.")
    return math.log(value) if log_fa is None else value


def _log_above(statistic: Statistic, x: float) -> float:
    """Work out whichever tail is the smaller, since its complement follows without loss."""
    if statistic.never_exceeds(x):
        return -math.inf
    if (-statistic).never_exceeds(-x):
        return 0.0
    if x >= statistic.mean:
        direct = _log_tail(statistic, x, log_only=True)
        if direct < -0.1:
            return direct
    complement = _log_tail(-statistic, -x, log_only=False)
    if complement > -0.1 and x < statistic.mean:  # so skewed that the mean misleads
        return _log_tail(statistic, x, log_only=True)
    return math.log1p(-math.exp(complement))


def _log_tail(statistic: Statistic, x: float, *, log_only: bool) -> float:
    """ln P(statistic > x). With `log_only`, only the logarithm need be accurate."""
    if statistic.pole == 0 and isinstance(statistic, PiecewiseSum):
        return _log_heavy_tail(statistic, x)
    condensed, c, exponent = statistic.best_tilt(lambda c, cgf: c * x - cgf + math.log(c))
    if not log_only and math.log(c) - exponent < _SMALLEST_LOG:
        return -math.inf
    if log_only:
        warn_if(_is_unsupported(condensed, exponent, c))
    direct = condensed.direct_log_tail(x, c)
    if direct is not None:
        return direct
    # In a heavy tail the saddle point presses on a pole, whose peak is far narrower than any other.
    heavy = statistic.tolerance > 1e-6 and statistic.pole * statistic.scale < 1
    c = min(c, statistic.pole / 2) if heavy else c
    centre = condensed.cgf(c)

    def integrand(u: Floats) -> tuple[Complexes, Floats]:
        logs, bounds = condensed.log_mgf(c + 1j * u)
        kernel = -np.log1p(1j * u / c) - centre
        return logs + kernel - 1j * u * x, bounds + kernel.real

    rounding = 4 * EPS * (statistic.size + abs(centre) + abs(c * x))
    # The peak is no wider than the distance to a singularity. Shrink to where it is a parabola.
    width = min(c, statistic.pole - c)
    while (drop := -integrand(np.array([width]))[0][0].real) > 0.1 + 10 * rounding:
        width /= max(2, math.sqrt(10 * drop))
    width = min(c, width / math.sqrt(2 * max(drop, 1e-3)))
    late_width = 1 / statistic.scale if heavy else width
    value, error = line_integral(integrand, width, rounding, late_width)
    if value > 0:
        result = min(math.log(value / (math.pi * c)) + centre - float(c) * x, 0.0)
        if error <= statistic.tolerance * value * (max(1, -result) if log_only else 1):
            return result
        if not log_only and result + math.log1p(error / value) < _SMALLEST_LOG:
            return -math.inf
    raise ConvergenceError(
        "This probability is so far below its Chernoff bound that rounding hides it. That happens "
        "when a very rare part of a mixture decides the errors."
    )


def _is_unsupported(statistic: Statistic, exponent: float, c: float) -> bool:
    """Over many samples, one rare value can set a tail and yet hold little of any one tilt."""
    return statistic.is_thin(c) or statistic.law_variance(c) > max(1, _STEADY * exponent) ** 2


def _log_heavy_tail(statistic: PiecewiseSum, x: float) -> float:
    """The energy of Laplace interference has no transform on this side.

    So cut the law off far enough out that any sample beyond the cut crosses the threshold.
    """
    complement = _log_tail(-statistic, -x, log_only=True)
    if complement < -1e-4:
        return math.log(-math.expm1(complement))
    n = statistic.counts.sum()

    def cut(depth: int) -> tuple[PiecewiseSum, float]:
        pieces, log_dropped = statistic.pieces.truncated(depth / statistic.pieces.pole)
        return replace(statistic, pieces=pieces), log_dropped + math.log(n)

    def inside_matters(depth: int) -> bool:
        inside, log_outside = cut(depth)
        return -inside.exponent(x)[0] > log_outside

    depths = range(20 + round(math.log(n)), 50 - _SMALLEST_LOG, 2)
    last = math.inf
    for depth in depths[bisect.bisect_left(depths, True, key=inside_matters) :]:
        inside, log_outside = cut(depth)
        total = float(np.logaddexp(_log_tail(inside, x, log_only=False), log_outside))
        if last - total < 3e-7:
            return total
        last = total
    return -math.inf
