"""Section 5: detectors with an energy or absolute-value term. Also the limiter, which is ours.

The paper gives these detectors' exponents, and leaves their design open. `optimal_detector` designs
them by solving a `ConcaveProblem`, and `limited_correlator` designs the one that clips.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import erfcx, expit, log_ndtr

from corrlib._arguments import Floats, Indices, positive
from corrlib._numerics.roots import EPS, MOST_LOG_ODDS, minimum, rising_roots, solve_log_odds
from corrlib._numerics.summaries import Points, at_each, condense
from corrlib._statistics.density import Moments, Received, density_of, within_precision
from corrlib.channel import Channel, Hypotheses, require_channel
from corrlib.correlators import calibrated_design, optimal_correlator
from corrlib.detector import Design, Detector, Target, Term, require_term, term_value
from corrlib.laws.base import HeavyTailError
from corrlib.signals import Signal, SignalLike, as_signal, nonzero_signal

__all__ = ["limited_correlator", "optimal_detector"]


def optimal_detector(
    signal: SignalLike,
    channel: Channel,
    *,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
    term: Term = "energy",
) -> Design:
    r"""The best weights, :math:`\alpha \ge 0` and threshold at a given false-alarm target.

    The detector says "signal" when :math:`\sum_t h_t(y_t) \ge \theta n`, where
    :math:`h_t(y) = w_t y + \alpha T(y)`, as in Section 5. The paper leaves its design open. At the
    false-alarm exponent :math:`F`, ours solves

    .. math::

        E_{\rm MD} = \max_{w,\; \alpha \ge 0,\; u > 0} \; -\frac1n \sum_t \Big[
        \ln E_1 e^{-h_t(Y_t)} + u \ln E_0 e^{h_t(Y_t)/u} \Big] - uF,

    where :math:`E_1` and :math:`E_0` are means with and without the signal.

    The problem is concave, so this is the global optimum. The signal may be all zero. The detector
    is scaled so that its weights have power 1, or so that :math:`\alpha = 1` if it needs none.
    Where the term cannot help, the result is the optimal correlator, with :math:`\alpha = 0`.

    Parameters
    ----------
    signal, channel
        As in :func:`optimal_correlator`. The channel must be the paper's.
    fa_exponent, fa_probability
        Give exactly one. A probability needs a waveform, and the threshold meets it exactly. The
        weights are then designed at the exponent that gives a correlator that probability.
    term
        ``"energy"`` adds :math:`\alpha \sum y_t^2` to the correlation, and ``"absolute"`` adds
        :math:`\alpha \sum |y_t|`.

    Returns
    -------
    Design
        Its detector has ``alpha`` and ``term`` beside the weights.

    Raises
    ------
    ValueError
        If the channel has clutter, coloured noise or interference that spans samples.
    ConvergenceError
        If the signal or the interference is so far above the noise, beyond 120 dB, that
        rounding hides the noise.

    Examples
    --------
    >>> from corrlib import Channel, Laplace, four_ask
    >>> design = optimal_detector(four_ask(4), Channel(Laplace(0.1)), fa_exponent=2)
    >>> round(design.md_exponent, 4)
    1.3875
    """
    require_channel(channel, "optimal_detector")
    signal = as_signal(signal)
    target = Target.without_theta(signal, channel, fa_exponent, fa_probability)
    if channel.interference is None and signal.power == 0:
        raise ValueError("signal is all zero and there is no interference, so nothing shows it.")
    with within_precision(signal, channel):
        problem = ConcaveProblem(channel, require_term(term))
        return design_from(problem.weights(signal, target.fa_exponent), problem, signal, target)


# The distributions of a sample in a false alarm and in a miss -------------------------------------
#
# Each is the sample's own law tilted by exp(kY + bT(Y)), where T is the detector's term.


def noise_tilted_by_energy(k: Floats, noise: float, widening: float) -> Moments:
    """A Gaussian again, whose variance has grown by the `widening` 1/(1 − 2bσ²)."""
    variance = np.full_like(k, noise * widening)
    mean = k * variance
    cgf = (k * mean + math.log(widening)) / 2
    tt = 2 * variance * (variance + 2 * mean**2)
    return Moments(cgf, mean, variance + mean**2, variance, 2 * mean * variance, tt)


def noise_tilted_by_absolute(k: Floats, b: float, noise: float) -> Moments:
    """Two halves of Gaussians, one above 0 and one below."""
    sigma = math.sqrt(noise)
    u = sigma * (b + np.stack([k, -k]))
    # Far below 0 the two terms of the plain form cancel.
    logs = np.where(u < 0, np.log(erfcx(np.abs(u) / math.sqrt(2)) / 2), u * u / 2 + log_ndtr(u))
    cgf = np.logaddexp(*logs)
    up, down = chances = np.exp(logs - cgf)
    hazard = np.exp(-logs) / math.sqrt(2 * math.pi)
    above, below = sigma * (u + hazard)
    within = noise * chances * (1 - hazard * (u + hazard))
    return Moments(
        cgf,
        up * above - down * below,
        up * above + down * below,
        within[0] + within[1] + up * down * (above + below) ** 2,
        within[0] - within[1] + up * down * (above**2 - below**2),
        within[0] + within[1] + up * down * (above - below) ** 2,
    )


# The best weights and α ---------------------------------------------------------------------------
#
# A sample adds h(y) = wy + αT(y) to the statistic. False alarms follow the noise tilted by exp(βh),
# and misses the signal's law tilted by exp(−(1 − β)h). At the optimum:
#
# 1. the two agree in the mean of Y, level by level, which sets each weight w;
# 2. they agree in the overall mean of T(Y), which sets α;
# 3. the false-alarm exponent is the one asked for, which sets β.
#
# Each condition is monotone in its own unknown, so Newton's method solves 1 inside 2 inside 3.


_TOLERANCE = 1e-7
_ROUNDING = 16 * EPS / _TOLERANCE  # a large exponent leaves fewer digits for the moments


class ConcaveProblem:
    """Holds α and β for one channel and term. Each solve starts from where the last one ended."""

    largest_weight = math.inf
    shortfall = 0.0
    """How far the last solve's false-alarm exponent fell short, where no detector reaches it."""

    def __init__(self, channel: Channel, term: Term, limit: float | None = None) -> None:
        self.channel = channel
        self.term = term
        self.noise = channel.noise_variance
        self._present = Received(density_of(channel), limit, term)
        self._total_variance = self.noise + sum(law.variance for law in channel.laws(present=True))
        self._unit = float(term_value(np.sqrt(self.noise), term))
        # The start is β = 1/2, and the α that is best in Gaussian interference.
        self.log_odds = 0.0
        self.alpha = (1 - self.noise / self._total_variance) / (2 * self._unit)
        self._widening = 1 / (1 - self._pole_factor * self.alpha)

    @property
    def beta(self) -> float:
        return float(expit(self.log_odds))

    @property
    def one_minus_beta(self) -> float:
        """With its own digits."""
        return float(expit(-self.log_odds))

    @property
    def _pole_factor(self) -> float:
        """The tilted noise's variance is infinite once this times α reaches 1."""
        return 2 * self.noise * self.beta if self.term == "energy" else 0.0

    def false_alarms(self, w: Floats) -> Moments:
        if self.term == "energy":
            return noise_tilted_by_energy(self.beta * w, self.noise, self._widening)
        return noise_tilted_by_absolute(self.beta * w, self.beta * self.alpha, self.noise)

    def match_means(self, s: Floats, start: Floats | None = None) -> tuple[Floats, Moments]:
        """Condition 1: each level's weight at the present α and β, and the law of its misses."""
        latest = np.empty((len(Moments._fields) + 1, s.size))

        def mean_residual(w: Floats, which: Indices) -> tuple[Floats, Floats]:
            alarm = self.false_alarms(w)
            k, b = -self.one_minus_beta * w, -self.one_minus_beta * self.alpha
            miss = self._present.moments(k, s[which], b)
            latest[:, which] = w, *miss
            size = np.sqrt(np.minimum(alarm.yy, miss.yy)) * (1 + _ROUNDING * np.abs(miss.cgf))
            size += 1e-6 * (self._present.limit or 0)  # both may be clipped for certain
            slope = self.beta * alarm.yy + self.one_minus_beta * miss.yy
            return (alarm.y - miss.y) / size, slope / size

        start = s / self._total_variance if start is None else start
        stride = (1 + np.abs(s).max() / math.sqrt(self.noise)) / math.sqrt(self.noise)
        limits = -self.largest_weight, self.largest_weight
        w = rising_roots(mean_residual, start, limits, stride, _TOLERANCE)
        # Carry the moments over the last Newton step, which was taken without them.
        miss = Moments(*latest[1:])
        shift = self.one_minus_beta * (latest[0] - w)
        return w, miss._replace(
            cgf=miss.cgf + shift * miss.y, y=miss.y + shift * miss.yy, t=miss.t + shift * miss.yt
        )

    def _match_term(self, s: Floats, shares: Floats, w: Floats) -> Moments:
        """Condition 2: set α, and w in place, at the present β. Gives the law of the misses.

        The unknown is α times the widening of the tilted noise, which has no pole to avoid.
        """
        factor = self._pole_factor
        dw_dalpha = np.zeros_like(w)
        miss: Moments

        def move_to(unknown: float) -> None:
            self._widening = 1 + factor * unknown
            w[:] += dw_dalpha * (unknown / self._widening - self.alpha)
            self.alpha = unknown / self._widening

        def term_residual(unknown: Floats, _: Indices) -> tuple[Floats, Floats]:
            nonlocal miss
            move_to(float(unknown[0]))
            w[:], miss = self.match_means(s, w)
            alarm = self.false_alarms(w)
            dw_dalpha[:], schur_by_level = self._curvatures(alarm, miss)[1:]
            schur = float(shares @ schur_by_level)
            gap = shares @ (alarm.t - miss.t + dw_dalpha * (alarm.y - miss.y))
            size = math.sqrt(schur) + 0.01 * self._unit
            size += _ROUNDING * float(shares @ (miss.t + np.abs(miss.cgf) * self._unit))
            return np.array([gap / size]), np.array([schur / self._widening**2 / size])

        start = np.array([self.alpha / max(1 - factor * self.alpha, 1 / (4 * self._widening))])
        stride = 1 / self._unit + start[0]
        move_to(float(rising_roots(term_residual, start, (0, np.inf), stride, _TOLERANCE)[0]))
        return miss

    def solve(self, s: Floats, shares: Floats, fa_exponent: float) -> Floats:
        """Condition 3, and so all three. Gives the best weights, and leaves α and β at theirs."""
        w = s / self._total_variance

        def fa_exponent_at(log_odds: float) -> tuple[float, float]:
            self.log_odds = log_odds
            reached, slope = self._fa_exponent(w, shares, self._match_term(s, shares, w))
            self.shortfall = fa_exponent - reached if log_odds == MOST_LOG_ODDS else 0.0
            return reached, slope

        solve_log_odds(fa_exponent_at, fa_exponent, self.log_odds)
        return w

    def md_exponent(self, signal: Signal, fa_exponent: float) -> float:
        """The best miss exponent, to the solver's tolerance, less any shortfall."""
        s, shares = signal.levels, signal.probabilities
        w, miss = self.match_means(s, self.solve(s, shares, fa_exponent))
        mean = w * miss.y + self.alpha * miss.t
        return float(-shares @ (self.one_minus_beta * mean + miss.cgf)) - self.shortfall

    def weights(self, signal: Signal, fa_exponent: float) -> Floats:
        """The best for each level of a signal of any length."""
        s, _, shares = self.summary(signal)
        known = self.solve(s, shares, fa_exponent)
        floor = np.abs(known).mean() + 1e-6 / math.sqrt(self.noise)

        def weight(level: Floats) -> Floats:
            return self.match_means(level, np.interp(level, s, known))[0]

        return at_each(weight, signal.levels, 8, floor)

    def summary(self, signal: Signal) -> Points:
        """The exponent is flat in α and β at its optimum, so a few levels find them."""
        levels = signal.points()
        widest = np.ptp(levels.x) / 8
        finest = 2 * math.sqrt(self.noise)
        return condense(levels, lambda low, high: min(widest, max(finest, abs(low + high) / 16)))

    def _curvatures(self, alarm: Moments, miss: Moments) -> tuple[Floats, Floats, Floats]:
        """For each level: the Hessian's entry for w, dw/dα, and the Schur complement for α."""
        yy, yt, tt = self.beta * np.array(alarm[3:]) + self.one_minus_beta * np.array(miss[3:])
        yy = np.maximum(yy, 1e-300)  # it is 0 where a limiter clips for certain
        return yy, -yt / yy, np.maximum(tt - yt**2 / yy, 0)

    def _fa_exponent(self, w: Floats, shares: Floats, miss: Moments) -> tuple[float, float]:
        """The right side of condition 3, and its slope in β's log odds as w and α follow."""
        alarm = self.false_alarms(w)
        alpha = self.alpha
        beta = self.beta
        # Raising β tilts both laws toward a higher h, so each mean moves by its covariance
        # with h. The gaps that this opens in conditions 1 and 2 then move w and α.
        y_with_h = alarm.yy * w + alarm.yt * alpha
        t_with_h = alarm.yt * w + alarm.tt * alpha
        gap_y = miss.yy * w + miss.yt * alpha - y_with_h
        gap_t = miss.yt * w + miss.tt * alpha - t_with_h
        yy, dw_dalpha, schur = self._curvatures(alarm, miss)
        d_alpha = 0.0
        if alpha > 0 and shares @ schur > 1e-9 * self._unit**2:
            d_alpha = float(shares @ (gap_t + dw_dalpha * gap_y) / (shares @ schur))
        d_w = gap_y / yy + dw_dalpha * d_alpha
        slope = beta * shares @ (y_with_h * (w + beta * d_w) + t_with_h * (alpha + beta * d_alpha))
        reached = float(shares @ (beta * (w * alarm.y + alpha * alarm.t) - alarm.cgf))
        if reached < 1e-10:  # that difference is lost to rounding, but its leading term is not
            reached = beta**2 * float(shares @ (y_with_h * w + t_with_h * alpha)) / 2
        return reached, float(slope * beta * self.one_minus_beta)


# From a solution to a design ----------------------------------------------------------------------


def design_from(v: Floats, problem: ConcaveProblem, signal: Signal, target: Target) -> Design:
    """The detector that `problem` has found, unless its term adds nothing to a correlator."""
    channel = problem.channel
    term = problem.term
    designs = []
    if problem.alpha > 0:
        detector = _scaled(v, problem, signal)
        designs.append(calibrated_design(detector, Hypotheses(channel, signal), target))
    if signal.levels[signal.probabilities > 0].any():
        try:
            plain = optimal_correlator(signal, channel, fa_exponent=target.fa_exponent)
        except HeavyTailError:  # a term keeps an exponent where the correlator has none
            if designs:
                return designs[0]
            raise
        designs.insert(0, replace(plain, detector=Detector(plain.weights, plain.theta, 0.0, term)))
    return max(designs, key=lambda design: design.md_exponent)


def _scaled(v: Floats, problem: ConcaveProblem, signal: Signal) -> Detector:
    """The statistic vy + αT(y), with weights of power 1 unless they vanish."""
    sigma = math.sqrt(problem.noise)
    alpha = problem.alpha
    size = math.sqrt(signal.probabilities @ v**2)
    if size * sigma < 1e-12 * alpha * term_value(np.array(sigma), problem.term):
        return Detector(np.zeros_like(v), 0, 1, problem.term)
    return Detector(v / size, 0, alpha / size, problem.term)


# The limiter --------------------------------------------------------------------------------------


def limited_correlator(
    signal: SignalLike,
    channel: Channel,
    *,
    limit: float | None = None,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
) -> Design:
    r"""The best correlator behind a limiter, which is the usual defence against impulses (ours).

    The detector says "signal" when :math:`\sum_t w_t \,\mathrm{clip}(y_t, -L, L) \ge \theta n`.
    For a given limit :math:`L` the problem is concave, and the weights are its global optimum.
    They have power 1. As :math:`L` grows this becomes :func:`optimal_correlator`, and as it
    shrinks, a detector that sees only the samples' signs.

    Parameters
    ----------
    signal
        A waveform, or a :class:`Signal`.
    channel
        With independent samples: white noise, and a law or nothing as clutter and as interference.
    limit
        :math:`L`, in the samples' units. ``None`` tries limits an octave apart, from a sixteenth of
        the noise's deviation to where nothing is clipped, and refines the best of them. Where
        clipping does not help, as in Gaussian noise, that is just some limit that never acts.
    fa_exponent, fa_probability
        Give exactly one. A probability needs a waveform, and the threshold meets it to about four
        digits. The weights are then designed at the exponent that gives a correlator in Gaussian
        noise that probability. With few samples and a low limit the sum has atoms; if the
        probability falls inside one, false alarms are rarer than was asked.

    Returns
    -------
    Design
        Its ``detector.limit`` is :math:`L`.

    Raises
    ------
    ValueError
        If the samples are not independent, or no threshold meets the target at the given limit.

    Examples
    --------
    >>> from corrlib import Channel, Gaussian, Mixture
    >>> impulses = Channel(clutter=Mixture([Gaussian(0.01), Gaussian(100)], [0.95, 0.05]))
    >>> design = limited_correlator([0.5, 1.5], impulses, fa_exponent=0.02)
    >>> round(design.md_exponent, 3), round(design.detector.limit, 1)
    (0.257, 1.4)
    """
    require_channel(channel, "limited_correlator", "clutter")
    signal = nonzero_signal(signal)
    target = Target.without_theta(signal, channel, fa_exponent, fa_probability)
    with within_precision(signal, channel):
        limit = _best_limit(signal, channel, target) if limit is None else positive(limit, "limit")
        weights = _Limiter(channel, limit).weights(signal, target.fa_exponent)
        weights /= math.sqrt(signal.mean_product(weights, weights))
        detector = Detector(weights, 0, limit=limit)
        return calibrated_design(detector, Hypotheses(channel, signal), target)


class _Limiter(ConcaveProblem):
    """Y stands for the clipped sample, and α is held at 0."""

    def __init__(self, channel: Channel, limit: float) -> None:
        super().__init__(channel, "absolute", limit)
        self.alpha = 0.0
        self._absent = Received(density_of(channel, present=False), limit)
        # By this tilt every sample is clipped.
        self.largest_weight = 1e6 / min(limit, math.sqrt(self.noise)) + 2 * limit / self.noise

    def false_alarms(self, w: Floats) -> Moments:
        return self._absent.moments(self.beta * w, 0 * w)

    def _match_term(self, s: Floats, shares: Floats, w: Floats) -> Moments:
        w[:], miss = self.match_means(s, w)
        return miss

    def largest_fa_exponent(self, signal: Signal) -> float:
        """Of any threshold. It is that of clipping every sample."""
        k = self.largest_weight * np.array([-1, 1])
        clipped = self._absent.moments(k, 0 * k)
        shares = signal.probabilities @ np.transpose([signal.levels < 0, signal.levels > 0])
        return float(shares @ (k * clipped.y - clipped.cgf))


def _best_limit(signal: Signal, channel: Channel, target: Target) -> float:
    """The exponent can have several peaks, so a scan comes before the search."""
    needed = target.fa_exponent if target.log_fa is None else -target.log_fa / len(signal)
    lowest = math.sqrt(channel.noise_variance) / 16
    while _Limiter(channel, lowest).largest_fa_exponent(signal) < 1.001 * needed:
        lowest *= 1.2
    highest = lowest + float(np.abs(signal.levels).max()) + 8 * density_of(channel).extent
    summary = signal.summary(8)

    def loss(octave: float) -> float:
        return -_Limiter(channel, lowest * 2**octave).md_exponent(summary, target.fa_exponent)

    losses = [loss(octave) for octave in range(math.ceil(math.log2(highest / lowest)) + 1)]
    best = int(np.argmin(losses))
    refined, least = minimum(loss, max(best - 1, 0), best + 1, 3e-3)
    return lowest * 2 ** (refined if least < losses[best] else best)
