"""Section 4 and Theorem 2: the best signal, designed together with its detector.

Theorem 2 says that the best signal and its weights are proportional, and have at most two
magnitudes. `joint_design` finds them. They are the ends of a chord of `cgf_envelope`, the convex
envelope of p ↦ C(√p). The paper's own case, equation (45), is `CorrelatorWaveforms._without_peak`.
The rest adds a peak limit, a whole number of samples, clutter or an energy term.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from corrlib import correlators
from corrlib._arguments import Floats, count, positive, real_array
from corrlib._branch_and_bound import best_member
from corrlib._numerics.roots import (
    COARSE,
    FINE,
    ConvergenceError,
    Curve,
    Resolution,
    minimum,
    supporting_chord,
)
from corrlib.channel import Channel, Hypotheses, require_channel
from corrlib.correlators import calibrated_design, conjugate, law_in_clutter, solve_optimal
from corrlib.detector import Design, Detector, Target, Term
from corrlib.error_exponents import alarm_statistic
from corrlib.laws.base import Law
from corrlib.laws.distributions import LawLike, as_law
from corrlib.nonlinear import ConcaveProblem, design_from
from corrlib.signals import Signal, as_signal

__all__ = ["Envelope", "JointDesign", "cgf_envelope", "joint_design", "stationary_levels"]

Regime = Literal["linear", "convex", "concave", "neither"]


@dataclass(frozen=True, eq=False)
class JointDesign(Design):
    """A :class:`Design` whose signal was chosen too, by :func:`joint_design`.

    Examples
    --------
    >>> from corrlib import Laplace
    >>> design = joint_design(Channel(Laplace(1)), signal_power=16, theta=1)
    >>> design.regime, design.magnitudes.tolist(), design.signal.levels.tolist()
    ('convex', [4.0], [-4.0, 4.0])
    """

    regime: Regime
    """Whether p ↦ C(√p) is "linear" (Gaussian), "convex", "concave" or "neither". In clutter,
    C includes the clutter's share of both errors, at the optimum."""
    magnitudes: Floats
    """The different values of the signal's magnitude, in increasing order."""
    shares: Floats
    """The share of the time spent at each magnitude."""


def joint_design(
    channel: Channel,
    *,
    signal_power: float,
    peak: float | None = None,
    n: int | None = None,
    term: Term | None = None,
    theta: float | None = None,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
    power: float = 1.0,
) -> JointDesign:
    r"""The waveform and correlator that together have the largest missed-detection exponent.

    This is Theorem 2. It solves equation (41), over signals with :math:`E\{S^2\} \le P_s` and
    weights with :math:`E\{W^2\} \le P_w`:

    .. math::

        \max_{S,\, W,\, \lambda \ge 0} \; \lambda (E\{WS\} - \theta) - E\{C(-\lambda W)\}
        - \tfrac12 \lambda^2 \sigma_N^2 E\{W^2\}.

    Without ``n``, the result is the global optimum for long signals, and has at most two
    magnitudes. If that optimum is a single spike, the exponent is its limit, ``magnitudes`` is
    ``[0, inf]``, and ``signal`` holds a spike so rare that it attains the limit to rounding.

    Independent clutter, the model of Marciano and Merhav's follow-up paper, leads to the same
    envelope for each value of one more scalar. That is scanned, and each of its peaks is refined.
    With ``fa_probability``, the signal is chosen at the exponent that this probability has in
    Gaussian noise, and the threshold then meets the probability exactly.

    With ``n``, ``signal`` is a waveform of that length and the exponents are its own. The shares
    are rounded to whole samples and the levels tuned again, and one sample may take up the energy
    that a peak limit leaves over. This is optimal in the linear, convex and concave regimes; in
    the other, the design without ``n`` bounds what rounding has cost.

    Parameters
    ----------
    signal_power
        The limit :math:`P_s` on the signal's mean square.
    peak
        A limit on the magnitude of every sample.
    n
        The number of samples.
    term
        ``None`` for a correlator, or ``"energy"`` to design Section 5's energy term as well. That
        takes no ``theta``. It improves waveform and detector in turn from three starts, so the
        result is at least as good as the correlator's but is not proven to be the global optimum.
    channel, theta, fa_exponent, fa_probability, power
        As in :func:`optimal_correlator`. A probability needs ``n``.

    Returns
    -------
    JointDesign
        A :class:`Design` with the chosen ``signal``, and its ``magnitudes`` and ``shares``.

    Raises
    ------
    ValueError
        If the samples are not independent, or a ``term`` is asked for in clutter.

    Examples
    --------
    >>> from corrlib import Binary, Channel
    >>> design = joint_design(Channel(Binary(7)), signal_power=80, peak=20, theta=2)
    >>> design.regime, design.magnitudes.tolist(), design.shares.round(6).tolist()
    ('concave', [0.0, 20.0], [0.8, 0.2])
    """
    require_channel(channel, "joint_design", "clutter")
    if term:
        require_channel(channel, "joint_design with a term")
    n = None if n is None else count(n, "n")
    target = Target.checked(n, channel, theta, fa_exponent, fa_probability, power)
    if term not in (None, "energy"):
        raise ValueError(f'term must be None or "energy" in a joint design, but is {term!r}.')
    if term and theta is not None:
        raise ValueError("with a term, theta is a result; give fa_exponent= or fa_probability=.")
    limit = math.inf if peak is None else positive(peak, "peak")
    signal_power = min(positive(signal_power, "signal_power"), limit**2)
    family = CorrelatorWaveforms if channel.clutter is None else ClutterWaveforms
    problem = (EnergyWaveforms if term else family)(channel, target, signal_power)
    signal = problem.best_levels(limit) if n is None else problem.best_samples(limit, n)

    magnitudes, position = np.unique(np.abs(signal.levels), return_inverse=True)
    shares = np.bincount(position, signal.probabilities).astype(np.float64)
    if peak is None and shares[-1] < 2 * _RAREST_SHARE:
        magnitudes[-1] = math.inf
        shares[-1] = 0
    design = problem.design(_with_both_signs(signal, problem.is_symmetric, n))
    if (term or channel.clutter) and fa_probability is not None:
        design = calibrated_design(design.detector, Hypotheses(channel, design.signal), target)
    regime = regime_of(problem.law_of(design))
    return JointDesign(**vars(design), regime=regime, magnitudes=magnitudes, shares=shares)


def _with_both_signs(signal: Signal, is_symmetric: bool, n: int | None) -> Signal:
    """Use ±level equally wherever the sign does not matter, so that the signal has little DC."""
    either = is_symmetric & (signal.levels != 0)
    if n is None:
        shares = signal.probabilities / np.where(either, 2, 1)
        levels = np.concatenate([-signal.levels[either], signal.levels])
        order = np.argsort(levels)
        return Signal(levels[order], np.concatenate([shares[either], shares])[order])
    waveform = signal.waveform(n)[::-1]
    waveform[np.flatnonzero(np.isin(waveform, signal.levels[either]))[1::2]] *= -1
    return Signal(waveform)


# The envelope, and the shape of p ↦ C(√p) ---------------------------------------------------------


_FLAT = 1e-10
_SAME_SLOPE = 1e-6  # far out, a CGF that comes from quadrature has no more digits in its slope
# No law has structure this many standard deviations' worth of tilt away.
_HORIZON = 1e14


class Envelope(NamedTuple):
    """The convex envelope at each power p, and the two powers whose mix attains it.

    :func:`cgf_envelope` returns one.

    Examples
    --------
    >>> from corrlib import Gaussian
    >>> value, low, high = cgf_envelope(Gaussian(2), 9)
    >>> float(value), float(low), float(high)
    (9.0, 9.0, 9.0)
    """

    value: Floats
    """The least mean of the CGF."""
    low: Floats
    """The smaller power."""
    high: Floats
    """Equal to ``low`` where no mix helps. Infinite for a bounded law, whose best is a spike."""


def cgf_envelope(law: LawLike, p: ArrayLike) -> Envelope:
    r"""The lower convex envelope of :math:`p \mapsto C(\sqrt p)`: equation (44) at λ = 1.

    It is the least :math:`E\{C(V)\}` of any :math:`V` with mean square ``p``, which time-sharing
    between two powers attains. For an asymmetric distribution, each magnitude takes the sign with
    the smaller :math:`C`.

    Parameters
    ----------
    law
        The interference's distribution, whose CGF is :math:`C`.
    p
        Powers, in an array of any shape.

    Returns
    -------
    Envelope
        The envelope's ``value`` at each, and the two powers ``low`` and ``high``.

    Raises
    ------
    TypeError
        If ``law`` is not a :class:`Law`.
    ValueError
        If a power is negative.

    Examples
    --------
    >>> from corrlib import Binary, Laplace, Mixture
    >>> law = Mixture([Binary(0.5), Laplace(5)], [0.95, 0.05])
    >>> envelope = cgf_envelope(law, 9)
    >>> float(envelope.low), round(float(envelope.high) ** 0.5, 4)
    (0.0, 4.7113)
    """
    law = as_law(law, "law")
    powers = real_array(p, "p")
    if (powers < 0).any():
        raise ValueError(f"p is a power and must be 0 or more, but is {powers.min():g}.")
    if _allows_a_spike(law):
        zeros = np.zeros_like(powers)
        return Envelope(zeros, zeros.copy(), np.where(powers > 0, np.inf, 0))

    def negated_cgf(p: Floats) -> tuple[Floats, Floats]:
        cost, slope = _cheaper_side(law, np.sqrt(p))
        return -cost, -slope / (2 * np.sqrt(p))

    top = _largest_tilt(law, max(-law.reach.low, law.reach.high)) ** 2
    chord = 0.0, 0.0
    low, high = np.empty((2, powers.size))
    for index, power in enumerate(powers.flat):
        if not chord[0] < power < chord[1]:
            chord = supporting_chord(negated_cgf, float(power), top)
        low[index], high[index] = chord
    at_low, at_high = (np.minimum(law.cgf(v), law.cgf(-v)) for v in np.sqrt([low, high]))
    mixed = high > low
    share = (powers.ravel() - low)[mixed] / (high - low)[mixed]
    at_low[mixed] += share * (at_high[mixed] - at_low[mixed])
    return Envelope(*(array.reshape(powers.shape) for array in (at_low, low, high)))


def stationary_levels(law: LawLike, slope: float, *, lam: float = 1.0) -> Floats:
    r"""The magnitudes that a joint design's weights can take, the set :math:`\mathcal S(\zeta)`.

    They are all the :math:`w \ge 0` that solve equation (58),
    :math:`\dot C(\lambda w) = \text{slope}\cdot w`. For an asymmetric distribution the left side is
    :math:`-\dot C(-\lambda w)`.

    Parameters
    ----------
    law
        The interference's distribution, whose CGF is :math:`C`.
    slope
        The paper's :math:`\zeta - \rho/\lambda`, above 0.
    lam
        The Chernoff parameter :math:`\lambda > 0`.

    Returns
    -------
    ndarray
        The solutions in increasing order, starting with 0.

    Raises
    ------
    TypeError
        If ``law`` is not a :class:`Law`.
    ValueError
        If ``slope`` or ``lam`` is not positive, or every :math:`w` is a solution, as it is for a
        Gaussian at one slope.

    Examples
    --------
    >>> from corrlib import Binary, Laplace, Mixture
    >>> law = Mixture([Binary(0.5), Laplace(5)], [0.95, 0.05])
    >>> stationary_levels(law, 0.13).round(3).tolist()
    [0.0, 3.712, 4.569]
    """
    law = as_law(law, "law")
    lam = positive(lam, "lam")
    wanted = positive(slope, "slope") / lam

    def residual(v: Floats) -> Floats:
        return -law.tilt(-v).mean / (v * wanted) - 1

    def log_slope(v: Floats) -> Floats:
        tilt = law.tilt(-v)
        return tilt.variance * v / -tilt.mean - 1

    grid = _tilt_grid(law, -law.reach.low)
    if np.abs(residual(grid)).max() < _FLAT:
        raise ValueError(
            f"slope is {slope:g}, at which every w solves the equation for this Gaussian law; "
            "any other slope leaves only w = 0."
        )
    # With the turning points added, two roots that nearly touch still lie in different intervals.
    roots = _crossings(residual, np.union1d(grid, _crossings(log_slope, grid)))
    if math.isfinite(law.domain[0]) and residual(grid[-1:])[0] < 0:
        roots = np.append(roots, grid[-1])  # within rounding of the pole
    return np.append(0.0, roots / lam)


def regime_of(law: Law) -> Regime:
    """Whether the slope of p ↦ C(√p) only rises, only falls, does both or is constant."""
    reach = max(-law.reach.low, law.reach.high)
    grid = _tilt_grid(law, reach)
    slopes = _cheaper_side(law, grid)[1] / grid
    rises = (slopes > np.minimum.accumulate(slopes) * (1 + _SAME_SLOPE)).any()
    falls = (slopes < np.maximum.accumulate(slopes) * (1 - _SAME_SLOPE)).any()
    if rises or (math.isfinite(reach) and falls):  # a pole turns it up, however narrow
        return "neither" if falls else "convex"
    return "concave" if falls else "linear"


def _allows_a_spike(law: Law) -> bool:
    """Measured samples are always bounded, but show it only if many agree on each end."""
    return law.bounded and not law.reach.finite


def _cheaper_side(law: Law, v: Floats) -> tuple[Floats, Floats]:
    """The smaller of C(v) and C(−v), and its slope in v."""
    (up, down), (up_slope, down_slope) = _cost(law, np.array([v, -v]))
    return np.minimum(up, down), np.where(up < down, up_slope, -down_slope)


def _cost(law: Law, v: Floats) -> tuple[Floats, Floats]:
    """C(v), which counts as infinite beyond the law's reach, and its slope."""
    inside = v.clip(*law.reach)
    tilt = law.tilt(inside)
    return np.where(np.abs(v) > np.abs(inside) * (1 + _SAME), np.inf, tilt.cgf(inside)), tilt.mean


def _largest_tilt(law: Law, reach: float) -> float:
    return min(reach, _HORIZON / math.sqrt(law.variance))


def _tilt_grid(law: Law, reach: float) -> Floats:
    top = _largest_tilt(law, reach)
    return np.geomspace(1e-8 * min(top, 1 / math.sqrt(law.variance)), top, 4000)


def _crossings(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Where the function changes sign by more than rounding."""
    values = function(grid)
    clear = np.abs(values) > 1e-14
    grid, values = grid[clear], values[clear]
    changes = np.flatnonzero(values[:-1] * values[1:] < 0)
    brackets = zip(grid[changes], grid[changes + 1], strict=True)
    roots = [brentq(lambda v: function(np.array([v]))[0], *ends, xtol=1e-300) for ends in brackets]
    return np.array(roots)


# The search for a correlator's signal levels ------------------------------------------------------


SPIKE_SHARE = 1e-80
"""A spike this rare has the exponent of the limit, to rounding."""
_RAREST_SHARE = 1e-16
"""Where the limit has no closed form, a level this rare stands for a spike."""
_SAME = 1e-12
_QUADRATURE = 1e-9  # the accuracy of a CGF that comes from quadrature


@dataclass(frozen=True)
class CorrelatorWaveforms:
    """Signals of a given power, judged by their optimal correlators."""

    channel: Channel
    target: Target
    signal_power: float
    tie: ClassVar[float] = _SAME
    """Exponents that differ by less than this, relatively, are equal."""

    @property
    def theta(self) -> float:
        return self.target.unit_theta

    def design(self, signal: Signal) -> Design:
        return correlators.optimal_design(signal, self.channel, self.target)

    def law_of(self, design: Design) -> Law:
        """The law whose envelope a design lies on."""
        return self.channel.law

    @property
    def is_symmetric(self) -> bool:
        """Whether a level's negative does as well as the level."""

        def symmetric(law: Law) -> bool:
            v = min(law.reach.high, 4 / math.sqrt(law.variance)) * np.array([0.1, 0.4, 0.9])
            return np.allclose(law.cgf(v), law.cgf(-v), rtol=_QUADRATURE, atol=0)

        return all(map(symmetric, self.channel.laws(present=True)))

    def best_levels(self, peak: float) -> Signal:
        constant = self.constant()
        if (to_beat := self.exponent(constant)) == 0:
            return constant
        free = self._without_peak(constant)
        if free is not constant and self.exponent(free) < to_beat * (1 + _QUADRATURE):
            free = constant
        if np.abs(free.levels).max() <= peak:
            return free
        best_at = partial(self._best_mix_at, self.channel.law, peak, FINE)
        extremes = np.array([-peak, peak])
        return best_member(best_at, as_signal, constant, extremes, self.channel, self.theta)

    def best_samples(self, peak: float, n: int) -> Signal:
        """Levels whose probabilities are multiples of 1/n."""
        energy = n * self.signal_power
        peak = min(peak, math.sqrt(energy))
        ideal = self.best_levels(peak)
        if len(ideal) == 1:
            return ideal
        low, high = ideal.levels
        wanted = n * ideal.probabilities[1]
        fewer = math.floor(wanted * (1 + _SAME))
        candidates = [self.constant()]
        for high_count in (fewer, fewer + 1):
            if 0 < high_count < n:
                candidates.append(self._tuned(np.copysign(1, ideal.levels), high_count / n, peak))
        if wanted - fewer > _SAME * wanted:
            middle = math.sqrt(low**2 + (wanted - fewer) * (high**2 - low**2))
            counts = np.array([n - fewer - 1, 1, fewer])
            for sign in (1, -1):
                levels = np.array([low, sign * middle, high])
                candidates.append(Signal(levels[counts > 0], counts[counts > 0] / n))
        return self._best_of(candidates)

    def exponent(self, signal: Signal) -> float:
        return solve_optimal(signal, self.channel, self.theta).md

    def constant(self) -> Signal:
        return self._best_of([Signal([sign * math.sqrt(self.signal_power)]) for sign in (1, -1)])

    def _best_of(self, signals: list[Signal]) -> Signal:
        """The first, and so the simplest, of those that tie for the best exponent."""
        scores = np.array([self.exponent(signal) for signal in signals])
        return signals[int(np.argmax(scores >= scores.max() * (1 - self.tie)))]

    def _without_peak(self, constant: Signal) -> Signal:
        """Equation (45). It is concave in λ²P, so the optimum lies on whichever chord of the
        envelope passes under the best constant signal's λ²P, and there it is a parabola in λ√P."""
        law = self.channel.law
        if _allows_a_spike(law):
            spike = math.sqrt(self.signal_power / SPIKE_SHARE)
            return Signal([0, spike], [1, SPIKE_SHARE])
        lam = solve_optimal(constant, self.channel, self.theta).lam
        _, low, high = cgf_envelope(law, lam**2)
        if low == high:
            return constant
        v = np.sqrt([low, high])
        up, down = _cost(law, np.array([v, -v]))[0]
        v = np.where(up < down * (1 - _SAME), -v, v)
        cost = np.minimum(up, down)
        slope = (cost[1] - cost[0]) / (high - low)
        amplitude = math.sqrt(self.signal_power)
        # λ maximises λ(√P_s − θ) − (slope + σ²/2)λ²
        lam = (amplitude - self.theta) / (self.channel.noise_variance + 2 * slope)
        share = (lam**2 - low) / (high - low)
        return Signal(v * amplitude / lam, [1 - share, share]) if 0 < share < 1 else constant

    def _best_mix_at(self, law: Law, peak: float, resolution: Resolution, kappa: float) -> Signal:
        def objective(s: Floats) -> tuple[Floats, Floats]:
            v, value, _ = conjugate(law, s, kappa)
            return value, v

        return self._best_mix(objective, [1, -1], peak, resolution)

    def _best_mix(self, worth: Curve, signs: list[int], peak: float, grid: Resolution) -> Signal:
        """One or two levels that use all the power and maximise `worth`, which is 0 at 0."""

        def better_sign(magnitudes: Floats) -> tuple[Floats, Floats, Floats]:
            s = np.outer(signs, magnitudes)
            value, slope = (part.reshape(s.shape) for part in worth(s.ravel()))
            last_wins = value[-1] > value[0] + _SAME * np.abs(value[0])
            side = np.where(last_wins, -1, 0), np.arange(magnitudes.size)
            return s[side], value[side], slope[side]

        def against_power(p: Floats) -> tuple[Floats, Floats]:
            s, value, slope = better_sign(np.sqrt(p))
            return value, slope / (2 * s)

        low, high = supporting_chord(against_power, self.signal_power, peak**2, grid)
        levels = better_sign(np.minimum(np.sqrt([low, high]), peak))[0]
        if low == high:
            return Signal(levels[:1])
        share = (self.signal_power - low) / (high - low)
        return Signal(levels, [1 - share, share])

    def _tuned(self, signs: Floats, share: float, peak: float) -> Signal:
        """The best split of the power between two levels with fixed shares."""

        def split(low_power: float) -> Signal:
            high_power = (self.signal_power - (1 - share) * low_power) / share
            magnitudes = np.minimum(np.sqrt([low_power, high_power]), peak)
            return Signal(signs * magnitudes, [1 - share, share])

        least = max(0, (self.signal_power - share * peak**2) / (1 - share))
        if least < _SAME * self.signal_power:
            least = 0
        accuracy = 1e-7 * self.signal_power
        best, _ = minimum(lambda p: -self.exponent(split(p)), least, self.signal_power, accuracy)
        return self._best_of([split(least), split(best)])


# The same in clutter ------------------------------------------------------------------------------
#
# With τ held, the problem is the paper's for the one law `law_in_clutter`. So the best signal
# lies on the same envelope, and only τ is left to search.


class _GeneralWaveforms(CorrelatorWaveforms):
    """Signals that are judged by a whole `design`."""

    tie: ClassVar[float] = 1e-9

    def exponent(self, signal: Signal) -> float:
        return self.design(signal).md_exponent


class ClutterWaveforms(_GeneralWaveforms):
    def design(self, signal: Signal) -> Design:
        exponent, power = self.target.fa_exponent, self.target.power
        return correlators.optimal_correlator(
            signal, self.channel, fa_exponent=exponent, power=power
        )

    def law_of(self, design: Design) -> Law:
        alarms = alarm_statistic(design.detector, Hypotheses(self.channel, design.signal))
        _, c = alarms.exponent(len(design.signal) * design.theta)
        return law_in_clutter(self.channel, c / design.lam if c and design.lam else 1.0)

    def best_levels(self, peak: float) -> Signal:
        noise = self.channel.noise_variance
        fa_exponent = max(self.target.fa_exponent, _SAME**2)
        top = min(peak, math.sqrt(self.signal_power / _RAREST_SHARE))

        @cache
        def best_at(octave: float) -> tuple[float, Signal]:
            tau = 2**octave
            law, kappa = law_in_clutter(self.channel, tau), noise * (1 + tau)
            signal = self._best_mix_at(law, top, COARSE, kappa)
            worth = conjugate(law, signal.levels, kappa).value @ signal.probabilities
            return float(worth) - fa_exponent / tau, signal

        # No signal is worth more than P_s/(2σ²(1 + τ)). So below the first τ there is no exponent,
        # and the scan can end once that bound is below the best so far.
        octaves = [math.log2(2 * noise * fa_exponent / self.signal_power)]
        best = 0.0
        while self.signal_power / (2 * noise * 2 ** octaves[-1]) > best and octaves[-1] < 30:
            best = max(best, best_at(octaves[-1])[0])
            octaves.append(octaves[-1] + 0.5)
        # The exponent can have several peaks in τ, so each is refined.
        values = np.array([-math.inf, *(best_at(octave)[0] for octave in octaves), -math.inf])
        candidates = [self.constant()]
        for peak_at in np.array(octaves)[values[1:-1] > np.maximum(values[:-2], values[2:])]:
            best, _ = minimum(lambda x: -best_at(x)[0], peak_at - 0.5, peak_at + 0.5, 1e-5)
            candidates.append(best_at(best)[1])
        return self._best_of(candidates)


# The same with Section 5's energy term ------------------------------------------------------------
#
# With α and both Chernoff parameters held, each sample's objective depends on its own level alone,
# and the best mix of levels lies on that objective's concave envelope against power, as above.
# With the mix held, the best detector is a concave problem. The search takes these steps in turn.


_MAX_ROUNDS = 200


class EnergyWaveforms(_GeneralWaveforms):
    @property
    def _largest_level(self) -> float:
        """A level that already acts as a spike, but that quadrature can still resolve."""
        noise = self.channel.noise_variance
        size = math.sqrt(self.signal_power + noise + self.channel.law.variance)
        return min(1e4 * size, max(1e6 * math.sqrt(noise), 100 * size))

    def design(self, signal: Signal) -> Design:
        # Beyond the largest level the weight is proportional to the level.
        excess = np.maximum(np.abs(signal.levels) / self._largest_level, 1)
        shares = signal.probabilities * excess**2
        problem = ConcaveProblem(self.channel, "energy")
        levels, position = np.unique(signal.levels / excess, return_inverse=True)
        masses = np.bincount(position, shares) / shares.sum()
        v = problem.solve(levels, masses, self.target.fa_exponent)[position] * excess
        found = design_from(v, problem, signal, replace(self.target, log_fa=None))
        scale = math.sqrt(self.target.power)
        unit = found.detector
        detector = Detector(scale * unit.weights, scale * unit.theta, scale * unit.alpha)
        return replace(found, detector=detector, lam=found.lam / scale)

    def best_levels(self, peak: float) -> Signal:
        constant = self.constant()
        top = min(peak, self._largest_level)
        if self.exponent(constant) == 0 or top**2 <= self.signal_power * (1 + self.tie):
            return constant
        plain = CorrelatorWaveforms(self.channel, self.target, self.signal_power).best_levels(top)
        share = self.signal_power / top**2
        on_off = Signal([0, top], [1 - share, share])
        starts = {start.levels.round(9).tobytes(): start for start in (constant, plain, on_off)}
        found = [self._alternate(start, top) for start in starts.values()]
        return self._best_of([constant, *(self._raised(signal, top, peak) for signal in found)])

    def _alternate(self, signal: Signal, top: float) -> Signal:
        problem = ConcaveProblem(self.channel, "energy")
        best_exponent = 0.0
        best = signal
        for _ in range(_MAX_ROUNDS):
            reached = problem.md_exponent(signal, self.target.fa_exponent)
            if reached <= best_exponent * (1 + 10 * self.tie):
                return best
            best_exponent = reached
            best = signal
            signal = self._best_mix_for(problem, top)
        raise ConvergenceError(f"The waveform still improves after {_MAX_ROUNDS} rounds.")

    def _best_mix_for(self, problem: ConcaveProblem, top: float) -> Signal:
        def objective(s: Floats) -> tuple[Floats, Floats]:
            v, present = problem.match_means(s)
            threshold = problem.false_alarms(v).cgf * problem.one_minus_beta / problem.beta
            value = -present.cgf - threshold
            return value, problem.one_minus_beta * (v + 2 * problem.alpha * present.y)

        silent, _ = objective(np.zeros(1))

        def above_silence(s: Floats) -> tuple[Floats, Floats]:
            value, slope = objective(s)
            return value - silent, slope

        signs = [1] if self.is_symmetric else [1, -1]
        return self._best_mix(above_silence, signs, top, COARSE)

    def _raised(self, signal: Signal, top: float, peak: float) -> Signal:
        """A level that has risen to the search's ceiling belongs as high as is allowed."""
        if top == peak or abs(signal.levels[-1]) < top * (1 - self.tie):
            return signal
        low = signal.levels[0]
        spare_power = self.signal_power - signal.levels[0] ** 2
        share = spare_power / (peak**2 - low**2) if math.isfinite(peak) else SPIKE_SHARE
        high = math.copysign(min(peak, math.sqrt(low**2 + spare_power / share)), signal.levels[-1])
        return Signal([low, high], [1 - share, share])
