"""I/Q samples of unknown phase, which are detected by the magnitude of a complex correlation.

With I and Q side by side, Re(wᴴy) is a real correlation over 2n samples. A miss puts wᴴy in a disc,
and so in every half-plane around that disc. The best of those gives the exponent.

The detector's methods that are named after corrlib's functions answer for them.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import i0e, logsumexp, roots_legendre, softmax

from corrlib import _arguments as check
from corrlib._arguments import Complexes, Floats, Seed
from corrlib._numerics.roots import minimum
from corrlib.beyond.probabilities import ErrorProbabilities, wanted_log
from corrlib.beyond.simulation import Experiment, LinearTilt, Simulation, run
from corrlib.channel import Channel, require_channel
from corrlib.correlators import optimal_correlator
from corrlib.detector import Detector, ThresholdTest
from corrlib.error_exponents import Exponents, exponents
from corrlib.interference import Pulses
from corrlib.laws.base import NO_PIECES, Law
from corrlib.laws.cases import Gaussian
from corrlib.laws.measured import is_thin, warn_if

__all__ = ["NoncoherentDesign", "NoncoherentDetector", "noncoherent_correlator"]

_SAMPLES_AT_ONCE = 2**16


class NoncoherentDetector(ThresholdTest):
    r"""Says "signal" when :math:`|\sum_t w_t^* y_t| \ge \theta n`, whatever the phase of ``y``.

    This is the envelope detector, which the paper does not treat. It goes to :func:`exponents`,
    :func:`error_probabilities`, :func:`threshold_for` and :func:`simulate`, with the waveforms and
    channels of :func:`noncoherent_correlator`.

    Parameters
    ----------
    weights
        One for each sample, real or complex. The waveform itself gives the matched filter.
    theta
        The threshold per sample.

    Raises
    ------
    ValueError
        If the weights are all zero, or ``theta`` is negative.

    Examples
    --------
    >>> detector = NoncoherentDetector([1, 1j], theta=1)
    >>> detector.statistic([[2, 2j], [2j, -2], [2, -2j]]).tolist()
    [4.0, 4.0, 0.0]
    """

    def __init__(self, weights: ArrayLike, theta: float) -> None:
        self.weights: Complexes = check.vector(weights, "weights", real=False)
        self.theta = check.non_negative(theta, "theta")
        if not self.weights.any():
            raise ValueError("weights are all zero; make one of them non-zero.")

    def __repr__(self) -> str:
        return f"NoncoherentDetector({self.weights!r}, theta={self.theta!r})"

    def with_theta(self, theta: float) -> "NoncoherentDetector":
        """The same detector with another threshold.

        Parameters
        ----------
        theta
            The new threshold per sample.

        Returns
        -------
        NoncoherentDetector
            A copy. This one is not changed.

        Raises
        ------
        ValueError
            If ``theta`` is negative.

        Examples
        --------
        >>> NoncoherentDetector([1, 1j], theta=1).with_theta(2).theta
        2.0
        """
        return NoncoherentDetector(self.weights, theta)

    def _statistic(self, y: NDArray[Any], name: str) -> Floats:
        return np.abs(check.real_array(y, name, real=False) @ self.weights.conj())

    def threshold_for(
        self, channel: Channel, *, fa_probability: float | None = None, log_fa: float | None = None
    ) -> float:
        r"""Solves :math:`P_{\rm FA} = \exp\{-(\theta n)^2 / (w^H \Sigma w)\}` for ``theta``.

        Parameters
        ----------
        channel
            Its noise has the covariance :math:`\Sigma`.
        fa_probability, log_fa
            Give the probability or its natural logarithm.

        Returns
        -------
        float
            The threshold per sample.

        Raises
        ------
        ValueError
            If :func:`noncoherent_correlator` cannot take this channel.

        Examples
        --------
        >>> NoncoherentDetector([1, 1j], theta=0).threshold_for(Channel(), log_fa=-8)
        2.0
        """
        require_circular(channel)
        log_fa = wanted_log(fa_probability, log_fa)
        return math.sqrt(-log_fa * noise_power(self.weights, channel)) / self.weights.size

    def exponents(self, signal: ArrayLike, channel: Channel) -> Exponents:
        """The two error exponents.

        That of a miss is the best coherent one of these weights, over all their phases.

        Parameters
        ----------
        signal, channel
            The waveform and the channel, as in :func:`noncoherent_correlator`.

        Returns
        -------
        Exponents
            In nats per complex sample.

        Raises
        ------
        ValueError
            If the lengths differ, or :func:`noncoherent_correlator` cannot take this channel.

        Examples
        --------
        >>> np.round(NoncoherentDetector([1, 1j], 2).exponents([3, 3j], Channel()), 9).tolist()
        [4.0, 1.0]
        """
        _, md = Reception.checked(signal, channel).half_plane(self.weights, self.theta)
        return Exponents(-self._log_fa(channel) / self.weights.size, md)

    def error_probabilities(self, waveform: ArrayLike, channel: Channel) -> ErrorProbabilities:
        """The exact probabilities of the two errors.

        That of a miss is :math:`1 - Q_1`, for Marcum's Q function, averaged over the pulses if any.

        Parameters
        ----------
        waveform, channel
            As in :func:`noncoherent_correlator`. Of the laws, only :class:`Gaussian` is taken.

        Returns
        -------
        ErrorProbabilities
            Natural logarithms, which are right to 1e-10 relative.

        Raises
        ------
        ValueError
            If the lengths differ, or the channel is of another kind.

        Examples
        --------
        >>> errors = NoncoherentDetector([1, 1j], 2).error_probabilities([3, 3j], Channel())
        >>> np.exp(errors).round(4).tolist()
        [0.0003, 0.0178]
        """
        reception = Reception.checked(waveform, channel)
        variance = noise_power(self.weights, channel) / 2
        if isinstance(reception.law, Gaussian):
            variance += reception.law.variance * np.vdot(self.weights, self.weights).real
        elif reception.law is not None:
            raise ValueError(
                "an envelope's exact miss probability needs no interference, Gaussian or Pulses, "
                f"but this channel has {type(reception.law).__name__}. Use simulate to estimate it."
            )
        deviation = math.sqrt(variance)
        centres = np.abs(reception.sums(self.weights)) / deviation
        if self.theta == 0:
            return ErrorProbabilities(0.0, -math.inf)
        logs = log_rice_cdf(centres, self.theta * self.weights.size / deviation)
        if reception.measured:
            warn_if(is_thin(np.ones_like(logs), softmax(logs)[:, None], np.ones(1)))
        return ErrorProbabilities(self._log_fa(channel), log_mean_exp(logs))

    def simulate(
        self,
        waveform: ArrayLike,
        channel: Channel,
        *,
        trials: int,
        rng: Seed = None,
        tilted: bool = True,
        progress: bool = True,
    ) -> Simulation:
        """Estimates both errors, in any channel that the designer takes.

        A miss is a disc, which the tilt hits less often than a half-plane. So a very strong signal
        needs more trials than it does with a known phase, and the standard errors show when.

        Parameters
        ----------
        waveform, channel
            As in :func:`noncoherent_correlator`.
        trials, rng, tilted, progress
            As in :func:`corrlib.simulate`.

        Returns
        -------
        Simulation
            The logarithms of the two estimates, and their standard errors.

        Raises
        ------
        ValueError
            If the lengths differ, or :func:`noncoherent_correlator` cannot take this channel.

        Examples
        --------
        >>> run = NoncoherentDetector([1, 1j], 2).simulate([3, 3j], Channel(), trials=9999, rng=0)
        >>> abs(run.log_fa + 8) < 3 * run.log_fa_error < 0.1
        True
        """
        reception = Reception.checked(waveform, channel)
        alarms = false_alarms(-self._log_fa(channel), tilted)
        return run([alarms, misses(reception, self, tilted)], trials, rng, progress)

    def _log_fa(self, channel: Channel) -> float:
        """Minus the squared threshold over the noise's power in the sum."""
        return -((self.theta * self.weights.size) ** 2) / noise_power(self.weights, channel)


# The best complex weights, from the real solver ---------------------------------------------------


_SETTLED = 1e-5  # the change in weights of power 1
_MOST_ROUNDS = 100  # every round improves the bound, so stopping early is safe


@dataclass(frozen=True, eq=False)
class NoncoherentDesign:
    """A detector for I/Q samples of unknown phase, and how well it does.

    :func:`noncoherent_correlator` returns one.

    Examples
    --------
    >>> design = noncoherent_correlator([3, 3j], Channel(), fa_probability=np.exp(-8))
    >>> abs(design.weights).round(9).tolist(), round(design.theta, 9), round(design.fa_exponent, 9)
    ([1.0, 1.0], 2.0, 4.0)
    """

    detector: NoncoherentDetector
    """Ready to apply to received samples."""
    fa_exponent: float
    r""":math:`-\ln P_{\rm FA}/n`, in nats per complex sample."""
    md_exponent: float
    """Minus the logarithm of the Chernoff bound on a miss, in nats per complex sample."""

    @property
    def weights(self) -> Complexes:
        """One complex weight for each sample. Their mean square magnitude is 1."""
        return self.detector.weights

    @property
    def theta(self) -> float:
        """The threshold per sample."""
        return self.detector.theta


def noncoherent_correlator(
    waveform: ArrayLike, channel: Channel, *, fa_probability: float
) -> NoncoherentDesign:
    r"""The best complex weights for a signal of unknown phase, detected by its envelope (ours).

    The samples are :math:`Y = N` without the signal, and :math:`Y = e^{j\phi}(s + Z) + N` with it,
    for an unknown :math:`\phi`. The detector says "signal" when :math:`|w^H y| \ge \theta n`, so

    .. math:: P_{\rm FA} = \exp\{-(\theta n)^2 / (w^H \Sigma w)\}

    exactly. The weights with the best Chernoff bound on a miss are those of Theorem 1 for I and Q
    side by side, each with half the noise's variance, at a threshold of
    :math:`\sqrt{-2 \ln P_{\rm FA}}` standard deviations.

    The rows of :class:`Pulses` need no common phase. The design turns each row to face the weights
    and solves again, until the weights settle. That finds a local optimum, whose bound is never
    worse than that of the rows as given.

    Parameters
    ----------
    waveform
        The complex samples :math:`s`. With :class:`Pulses`, give their ``mean``. Real samples are
        taken as I with a Q of 0; ``scipy.signal.hilbert`` gives the I and Q of a real carrier.
    channel
        Its noise is circular, white or coloured, and :math:`E|N_t|^2` is its ``noise_variance``.
        Its interference is ``None``, :class:`Pulses`, or a :class:`Law` that is drawn for I and Q
        apart, so that :math:`E|Z_t|^2` is twice the law's variance.
    fa_probability
        The exact probability of a false alarm.

    Returns
    -------
    NoncoherentDesign
        Its ``detector`` goes to :func:`exponents`, :func:`error_probabilities`,
        :func:`threshold_for` and :func:`simulate`.

    Raises
    ------
    ValueError
        If the channel has clutter or another kind of interference, or the waveform is all zero.

    Examples
    --------
    >>> from corrlib import Channel, error_probabilities
    >>> waveform = np.array([3, 3j, -3, -3j])
    >>> design = noncoherent_correlator(waveform, Channel(), fa_probability=1e-6)
    >>> design.detector.decide([waveform, 1j * waveform, -waveform, 0 * waveform]).tolist()
    [True, True, True, False]
    >>> np.exp(error_probabilities(design.detector, waveform, Channel())).round(6).tolist()
    [1e-06, 0.000478]
    """
    # Only the final weights are to warn of too few pulses.
    reception = replace(Reception.checked(waveform, channel), measured=False)
    log_fa = wanted_log(check.number(fa_probability, "fa_probability"), None)

    def solve(aligned_to: Complexes | None) -> Complexes:
        s, real_channel = reception.real_problem(aligned_to)
        design = optimal_correlator(s, real_channel, fa_exponent=-log_fa / s.size, power=0.5)
        return np.ascontiguousarray(design.weights).view(np.complex128)

    def alternate(weights: Complexes) -> Complexes:
        for _ in range(_MOST_ROUNDS):
            previous = weights
            weights = solve(previous)
            if np.abs(weights - previous).max() < _SETTLED:
                break
        return weights

    def theta(weights: Complexes) -> float:
        return NoncoherentDetector(weights, 0).threshold_for(channel, log_fa=log_fa)

    if len(reception.pulses) == 1:
        weights = solve(None)
    else:
        # Where the rows' phases are scattered their mean says little, but their main shape remains.
        mean = reception.pulses.mean(axis=0)
        shape = np.linalg.svd(reception.pulses, full_matrices=False).Vh[0]
        shape *= np.exp(1j * np.angle(np.vdot(shape, mean)))
        starts = [solve(None), shape] if mean.any() else [shape]
        # Rows that are symmetric, in time or in frequency, would hold those starts at a saddle.
        # So one more leans to the end, and its phase turns.
        starts.append(shape * np.arange(1, shape.size + 1) ** (1 + 0.3j))
        optima = map(alternate, starts)
        weights = max(optima, key=lambda w: reception.coherent_exponent(w, theta(w)))
    detector = NoncoherentDetector(weights, theta(weights))
    return NoncoherentDesign(detector, *detector.exponents(waveform, channel))


# What arrives on I and Q, as a real problem -------------------------------------------------------


@dataclass(frozen=True, eq=False)
class Reception:
    """One of the `pulses`, a draw of `law` on each I and Q, if there is a law, and the noise."""

    pulses: Complexes
    law: Law | None
    channel: Channel
    measured: bool = False
    """Whether the pulses are only a sample, so that a result may rest on too few of them."""

    @classmethod
    def checked(cls, waveform: ArrayLike, channel: Channel) -> Self:
        kind = require_circular(channel)
        s = check.vector(waveform, "waveform", real=False).astype(np.complex128)
        if not isinstance(kind, Pulses):
            return cls(s[None], kind, channel)
        check.same_length("the waveform", s.size, "each of the pulses", kind.mean.size)
        return cls(s + kind.rows, None, channel, kind.measured)

    def sums(self, weights: Complexes) -> Complexes:
        """wᴴp for each pulse p."""
        check.same_length("weights", weights.size, "the waveform", self.pulses.shape[1])
        return self.pulses @ weights.conj()

    def real_problem(self, aligned_to: Complexes | None = None) -> tuple[Floats, Channel]:
        """The waveform and channel with I and Q side by side.

        The magnitude cannot see a pulse's own phase. So each pulse may be turned until its sum with
        the weights `aligned_to` is positive, which gives it a half-plane of its own.
        """
        pulses = self.pulses
        if aligned_to is not None:
            pulses = pulses * np.exp(-1j * np.angle(self.sums(aligned_to)))[:, None]
        rows = side_by_side(pulses)
        interference = Pulses(rows, measured=self.measured) if len(rows) > 1 else self.law
        lags = np.kron(self.channel.noise_correlation or [1], [1, 0])  # I and Q are uncorrelated
        halved = self.channel.noise_variance / 2
        return rows.mean(axis=0), Channel(interference, halved, noise_correlation=lags)

    def half_plane(self, weights: Complexes, theta: float) -> tuple[Complexes, float]:
        """The weights, turned to give the best half-plane, and its missed-detection exponent."""
        centre = self.sums(weights)[0]
        radius = theta * weights.size

        def exponent(angle: float) -> float:
            return self.coherent_exponent(np.exp(1j * angle) * weights, theta)

        angle = np.angle(centre)
        if self.law is not None and abs(centre) > radius:
            # A law on I and Q is not circular. Among the half-planes that leave the centre out, the
            # exponent has one peak, because the logarithm of the bound is convex in a complex λ.
            widest = math.acos(radius / abs(centre))
            angle, _ = minimum(lambda x: -exponent(x), angle - widest, angle + widest, 1e-9)
        return np.exp(1j * angle) * weights, exponent(angle)

    def coherent_exponent(self, weights: Complexes, theta: float) -> float:
        """Of Re(wᴴy) < θn, per complex sample. If there is no law, the pulses are aligned first."""
        problem = self.real_problem(None if self.law else weights)
        return 2 * exponents(Detector(side_by_side(weights), theta / 2), *problem).md


def side_by_side(samples: Complexes) -> Floats:
    """I, Q, I, Q and so on, along the last axis."""
    return np.ascontiguousarray(samples, np.complex128).view(np.float64)


def noise_power(weights: Complexes, channel: Channel) -> float:
    """E|wᴴN|², which is wᴴΣw."""
    noise = channel.noise(weights.size)
    return noise.variance_of(weights.real) + noise.variance_of(weights.imag)


def require_circular(channel: Channel) -> Law | Pulses | None:
    """The interference, if the channel is one in which the false alarms are Rayleigh."""
    require_channel(channel, "a noncoherent correlator", "coloured noise", "Pulses")
    return cast(Law | Pulses | None, channel.interference)


# The Rice distribution's lower tail, where SciPy's underflows -------------------------------------


_NODES, _WEIGHTS = roots_legendre(64)
_DEPTH = 45  # the density is followed until it has fallen by exp(−45)


def log_rice_cdf(a: Floats, b: float) -> Floats:
    """ln(1 − Q₁(a, b)), where Q₁ is Marcum's function, for each a ≥ 0 and one b > 0.

    It is the log probability that a point at distance a from the origin, with standard Gaussian
    noise on each coordinate, falls within b of the origin. The smaller tail of the density
    x exp(−(x² + a²)/2) I₀(ax) is integrated, outwards from b.
    """
    inside = b < np.hypot(a, 1)
    outwards = np.where(inside, -1, 1)
    gap = outwards * (b - a)
    length = 2 * _DEPTH / (np.sqrt(gap**2 + 2 * _DEPTH) + gap)
    length = np.where(inside, np.minimum(length, b), length)
    u = np.outer((_NODES + 1) / 2, length)
    x = b + outwards * u
    density = x * i0e(a * x) * np.exp(-gap * u - u**2 / 2)  # but for the factor exp(−gap²/2)
    log_tail: Floats = np.log(_WEIGHTS @ density) + np.log(length / 2) - gap**2 / 2
    log_tail[~inside] = np.log1p(-np.exp(log_tail[~inside]))
    return log_tail


def log_mean_exp(logs: Floats) -> float:
    """The logarithm of the mean of some probabilities, which keeps its digits near 0 too."""
    top = float(logs.max())
    return top + float(np.log1p(np.expm1(logs - top).mean()))


# Simulated receptions, as the log weights of those that err ---------------------------------------


def false_alarms(threshold: float, tilted: bool) -> Experiment:
    """`threshold` is on the squared envelope, in units of its mean, which the tilt raises to it."""
    tilted_mean = max(threshold, 1) if tilted else 1

    def hits(trials: int, rng: np.random.Generator, bar: Any) -> Floats:
        bar.update(trials)
        powers: Floats = tilted_mean * (rng.standard_normal((2, trials)) ** 2).mean(axis=0)
        return math.log(tilted_mean) - powers[powers >= threshold] * (1 - 1 / tilted_mean)

    return Experiment(hits, _SAMPLES_AT_ONCE)


def misses(reception: Reception, detector: NoncoherentDetector, tilted: bool) -> Experiment:
    """The tilt is exp(−λ Re R), where R is the sum with the weights of the best half-plane."""
    weights, theta = detector.weights, detector.theta
    power = noise_power(weights, reception.channel)
    lam = 0.0
    if tilted:  # the best λ is the slope of the log bound against the threshold
        weights, exponent = reception.half_plane(weights, theta)
        step = 0.01 * math.sqrt(power)
        further = reception.coherent_exponent(weights, theta + step / weights.size)
        lam = (exponent - further) * weights.size / step
    centres = reception.sums(weights)
    centres = centres if reception.law else np.abs(centres)
    log_shares = -lam * centres.real - math.log(centres.size)
    log_mgf = float(logsumexp(log_shares))

    # White noise of this variance, on each I and Q, gives the sum the true noise's distribution.
    white = power / (2 * np.vdot(weights, weights).real)
    pieces = reception.law.pieces(math.sqrt(white)) if reception.law else NO_PIECES
    tilts = -lam * side_by_side(weights)
    sampler = LinearTilt(replace(pieces, noise=white), tilts, np.zeros_like(tilts))

    def hits(trials: int, rng: np.random.Generator, bar: Any) -> Floats:
        bar.update(trials)
        added = np.ascontiguousarray(sampler.draw(trials, rng).T).view(np.complex128)
        sums = rng.choice(centres, trials, p=softmax(log_shares)) + added @ weights.conj()
        missed: Floats = sums[np.abs(sums) < theta * weights.size].real
        return log_mgf + sampler.cgf + lam * missed

    return Experiment(hits, 1 + _SAMPLES_AT_ONCE // weights.size)
