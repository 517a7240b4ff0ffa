"""The two error exponents of a given detector, Sections 2 and 5."""

from typing import NamedTuple

import numpy as np

from corrlib._arguments import same_length
from corrlib._numerics.roots import EPS
from corrlib._statistics.density import LimitedSum, density_of, pieces_of
from corrlib._statistics.sums import Correlation, PiecewiseSum, Statistic, supported_exponent
from corrlib.channel import Channel, Hypotheses
from corrlib.detector import Detector, ThresholdTest, require_supported
from corrlib.signals import SignalLike, as_signal, nonzero_signal

__all__ = ["Exponents", "exponents"]


class Exponents(NamedTuple):
    """How fast the error probabilities fall with n, in nats per sample.

    An exponent :math:`E` means a probability of at most :math:`e^{-nE}`. :func:`exponents` returns
    this pair.

    Examples
    --------
    >>> from corrlib import Gaussian
    >>> fa, md = exponents(Detector([1, -1], theta=1), [5, -5], Channel(Gaussian(3)))
    >>> fa, md
    (0.5, 2.0)
    """

    fa: float
    """The false-alarm exponent."""
    md: float
    """The missed-detection exponent."""


def exponents(detector: ThresholdTest, signal: SignalLike, channel: Channel) -> Exponents:
    r"""The false-alarm and missed-detection exponents of any detector.

    For a correlator they are equations (12) and (16):

    .. math::

        E_{\rm FA} &= \frac{\theta^2}{2\sigma_N^2 E\{W^2\}}, \\
        E_{\rm MD} &= \sup_{\lambda \ge 0} \Big\{ \lambda (E\{WS\} - \theta) \\
        &\qquad - E\{C(-\lambda W)\} \\
        &\qquad - \tfrac12 \lambda^2 \sigma_N^2 E\{W^2\} \Big\}.

    The minus sign inside :math:`C` matters only for an asymmetric law. With
    :math:`\alpha > 0` they are (59) and (64) for the energy term, and (68) and (69) for the
    absolute value, whose misprints are corrected. These are accurate to about 1e-13 absolute.
    In every other case, with clutter, a limiter, coloured noise or interference that spans
    samples, each is minus the logarithm of the Chernoff bound, over the number of samples.

    Parameters
    ----------
    detector
        With one weight for each sample or level of the signal.
    signal
        A waveform, or a :class:`Signal` if the samples are independent.
    channel
        The noise, the clutter and the interference.

    Returns
    -------
    Exponents
        ``fa`` and ``md``, in nats per sample.

    Raises
    ------
    ValueError
        If the lengths differ, or this kind of detector cannot be evaluated in this channel.

    Examples
    --------
    >>> from corrlib import Channel, Detector, Gaussian
    >>> exponents(Detector([1, -1], theta=1), [5, -5], Channel(Gaussian(3)))
    Exponents(fa=0.5, md=2.0)
    """
    if hasattr(detector, "exponents"):  # another kind of detector answers for itself
        return Exponents(*detector.exponents(signal, channel))
    detector = require_supported(detector, channel)
    signal = as_signal(signal)
    same_length("weights", detector.weights.size, "the signal", len(signal))
    hypotheses = Hypotheses(channel, signal if detector.alpha else nonzero_signal(signal))
    fa, _ = supported_exponent(alarm_statistic(detector, hypotheses), len(signal) * detector.theta)
    return Exponents(fa / len(signal), miss_exponent(detector, hypotheses)[0])


def alarm_statistic(detector: Detector, hypotheses: Hypotheses) -> Correlation | Statistic:
    """The detector's sum without the signal."""
    if detector.linear:
        return Correlation.of(hypotheses.absent, detector.weights)
    return _nonlinear_sum(detector, hypotheses, present=False)


def miss_statistic(detector: Detector, hypotheses: Hypotheses) -> Correlation | Statistic:
    """Minus the sum with the signal. A correlator's w·s is left out, which keeps digits."""
    if detector.linear:
        return Correlation.of(hypotheses.present, -detector.weights)
    return -_nonlinear_sum(detector, hypotheses, present=True)


def miss_exponent(
    detector: Detector, hypotheses: Hypotheses, guess: float | None = None
) -> tuple[float, float]:
    """Equation (16), (64) or (69), and its maximising λ, at which `guess` may be a guess."""
    statistic = miss_statistic(detector, hypotheses)
    signal = hypotheses.signal
    margin = -detector.theta
    if detector.linear:
        margin += signal.mean_product(detector.weights, signal.levels)
        if margin <= 8 * EPS * detector.theta:  # only rounding would leave a trace of exponent
            return 0.0, 0.0
    md, lam = supported_exponent(statistic, len(signal) * margin, guess)
    return md / len(signal), lam


def _nonlinear_sum(detector: Detector, hypotheses: Hypotheses, *, present: bool) -> Statistic:
    levels = hypotheses.signal.levels
    samples = detector.weights, levels if present else np.zeros_like(levels), hypotheses.counts
    if detector.limit:
        density = density_of(hypotheses.channel, present=present)
        return LimitedSum(*samples, density, detector.limit).merged()
    (pieces,) = pieces_of(hypotheses.channel, present=present)
    return PiecewiseSum(*samples, pieces, detector.term, alpha=detector.alpha).merged()
