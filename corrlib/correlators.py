"""Section 3 and Theorem 1: the best weights for a given signal, and the matched and sign weights.

Theorem 1 says that each best weight is a function of its own sample, w = g⁻¹(s), for the curve `g`
of equation (19). `solve_optimal` finds the λ and ρ of that curve, in two nested steps:

1. `conjugate` inverts g, sample by sample;
2. `optimum` tunes the one scalar τ = ρ/λ² that is left.

The solvers write v = λw, and K(v) = C(−v) for the CGF seen from the lower tail, where misses
happen. Independent clutter needs the same two steps, and a channel with memory goes to
`beyond.whole_vector`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from corrlib._arguments import Floats, Indices, non_negative, positive, real_array
from corrlib._numerics.roots import EPS, positive_roots, solve_log_odds
from corrlib._numerics.summaries import Table, at_each
from corrlib._statistics.sums import supported_exponent, supported_threshold
from corrlib.beyond.probabilities import FalseAlarms
from corrlib.beyond.whole_vector import best_weights
from corrlib.channel import Channel, Hypotheses, require_channel
from corrlib.detector import Design, Detector, Target, adopt_weights
from corrlib.error_exponents import alarm_statistic, miss_exponent
from corrlib.laws.base import Law
from corrlib.laws.mixtures import ScaledSum
from corrlib.signals import Signal, SignalLike, nonzero_signal

__all__ = ["g", "g_inverse", "matched_correlator", "optimal_correlator", "sign_correlator"]


def g(w: ArrayLike, channel: Channel, *, lam: float, rho: float = 0.0) -> Floats:
    r"""The signal amplitude for which ``w`` is the best weight, equation (19).

    .. math:: g(w|\rho,\lambda) = \dot C(\lambda w) + (\rho/\lambda + \sigma_N^2\lambda)\,w

    For an asymmetric distribution the first term is :math:`-\dot C(-\lambda w)`.

    Parameters
    ----------
    w
        Weights, in an array of any shape.
    channel
        The paper's channel, whose interference has the CGF :math:`C`.
    lam
        The Chernoff parameter :math:`\lambda > 0`. A :class:`Design` has its own as ``lam``.
    rho
        The Lagrange multiplier :math:`\rho \ge 0` of the weights' power, likewise.

    Returns
    -------
    ndarray
        An amplitude for each weight. It is infinite beyond a pole of :math:`C`.

    Raises
    ------
    ValueError
        If the channel is not the paper's, or ``lam`` or ``rho`` is out of range.

    Examples
    --------
    >>> from corrlib import Channel, Gaussian
    >>> g([1, 2], Channel(Gaussian(3)), lam=0.5, rho=1).tolist()
    [4.0, 8.0]
    """
    kappa = _kappa(channel, lam, rho)
    v = lam * real_array(w, "w")
    # g = K′(v) + κv
    return kappa * v - channel.law.cgf(-v, derivative=1)


def g_inverse(s: ArrayLike, channel: Channel, *, lam: float, rho: float = 0.0) -> Floats:
    r"""The best weight for the signal amplitude ``s``: Theorem 1 and equation (21).

    It is the one :math:`w` with :math:`g(w|\rho,\lambda) = s`, for the increasing curve :func:`g`.

    Parameters
    ----------
    s
        Amplitudes, in an array of any shape.
    channel
        The paper's channel, whose interference has the CGF :math:`C`.
    lam
        The Chernoff parameter :math:`\lambda > 0`. A :class:`Design` has its own as ``lam``.
    rho
        The Lagrange multiplier :math:`\rho \ge 0` of the weights' power, likewise.

    Returns
    -------
    ndarray
        A weight for each amplitude.

    Raises
    ------
    ValueError
        If the channel is not the paper's, or ``lam`` or ``rho`` is out of range.

    Examples
    --------
    >>> from corrlib import Channel, Gaussian
    >>> g_inverse([4, 8], Channel(Gaussian(3)), lam=0.5, rho=1).tolist()
    [1.0, 2.0]
    """
    kappa = _kappa(channel, lam, rho)
    levels = real_array(s, "s")
    return conjugate(channel.law, levels.ravel(), kappa).v.reshape(levels.shape) / lam


def _kappa(channel: Channel, lam: float, rho: float) -> float:
    require_channel(channel, "Theorem 1's curve g")
    # κ = σ² + ρ/λ²
    return channel.noise_variance + non_negative(rho, "rho") / positive(lam, "lam") ** 2


def optimal_correlator(
    signal: SignalLike,
    channel: Channel,
    *,
    theta: float | None = None,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
    power: float = 1.0,
) -> Design:
    r"""The correlator with the largest missed-detection exponent, Theorem 1.

    A correlator says "signal" when :math:`\sum_t w_t y_t \ge \theta n`. In the paper's channel the
    best weights are :math:`w_t = g^{-1}(s_t)`, for the curve :func:`g` of equation (19). The form
    below, which serves any channel, is ours.

    Let :math:`C_0` be the CGF of all that is there without the signal, and :math:`C_1` that of all
    that is added to it. At the false-alarm exponent :math:`F`, the weights are proportional to the
    :math:`v` that solves the concave problem

    .. math::

        n E_{\rm MD} = \max_{v,\; t > 0} \; v \cdot s - C_1(-v) - t\,[nF + C_0(v/t)].

    If :math:`F` is so large that no correlator has a positive exponent, the design has exponent 0
    and the optimum's limit as its weights. Without clutter, that is the whitened matched filter.

    In coloured noise, or if the interference or the clutter spans samples, the signal must be a
    waveform. An exponent is then minus the logarithm of the Chernoff bound, over :math:`n`.

    Parameters
    ----------
    signal
        A waveform, or a :class:`Signal`.
    channel
        The noise, the clutter and the interference.
    theta, fa_exponent, fa_probability
        The threshold per sample, or the false-alarm exponent or exact probability that fixes it.
        Give exactly one. A probability needs a waveform, and ``theta`` needs white noise and no
        clutter. In clutter, the exponent that goes with a probability depends on the weights. The
        two are then tuned in turn, and the best design on the way is kept, or the matched one if
        that is better.
    power
        The mean square of the weights, :math:`P_w`.

    Returns
    -------
    Design
        The detector, with its threshold set and its two exponents.

    Raises
    ------
    ValueError
        If the signal is all zero, its length does not suit the channel, or the target is not
        given in exactly one way.
    ConvergenceError
        If rounding keeps a solver from its accuracy.

    Examples
    --------
    >>> from corrlib import Binary, Channel, four_ask
    >>> design = optimal_correlator(four_ask(4), Channel(Binary(7)), theta=1)
    >>> round(design.md_exponent, 4), design.weights.round(3).tolist()
    (3.6449, [-1.414, -0.035, 0.035, 1.414])
    >>> in_clutter = optimal_correlator([4, 12], Channel(clutter=Binary(5)), fa_exponent=2)
    >>> round(in_clutter.md_exponent, 4), in_clutter.weights.round(3).tolist()
    (0.2352, [0.094, 1.411])
    """
    signal = nonzero_signal(signal)
    target = Target.checked(signal, channel, theta, fa_exponent, fa_probability, power)
    if channel.memoryless:
        return optimal_design(signal, channel, target)
    return _optimal_beyond_the_paper(Hypotheses(channel, signal), target)


def matched_correlator(
    signal: SignalLike,
    channel: Channel,
    *,
    theta: float | None = None,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
    power: float = 1.0,
) -> Design:
    r"""The matched filter, :math:`w_t = s_t \sqrt{P_w / E\{S^2\}}`: the classical correlator.

    It is the best correlator in white Gaussian noise and Gaussian interference, Example 1. Its
    weights are not whitened in coloured noise or clutter.

    Parameters
    ----------
    signal, channel, theta, fa_exponent, fa_probability, power
        As in :func:`optimal_correlator`.

    Returns
    -------
    Design
        The detector, with its threshold set and its two exponents.

    Raises
    ------
    ValueError
        As :func:`optimal_correlator` does.

    Examples
    --------
    >>> from corrlib import Binary, Channel, four_ask
    >>> round(matched_correlator(four_ask(4), Channel(Binary(7)), theta=1).md_exponent, 4)
    2.1099
    """
    signal = nonzero_signal(signal)
    target = Target.checked(signal, channel, theta, fa_exponent, fa_probability, power)
    return _design_along(signal.levels, Hypotheses(channel, signal), target)


def sign_correlator(
    signal: SignalLike,
    channel: Channel,
    *,
    theta: float | None = None,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
    power: float = 1.0,
) -> Design:
    r"""The correlator with no multiplications, :math:`w_t = \sqrt{P_w}\,\mathrm{sgn}(s_t)`.

    It is Section 3's correlator with weights of one magnitude. A zero sample gets the positive one.

    Parameters
    ----------
    signal, channel, theta, fa_exponent, fa_probability, power
        As in :func:`optimal_correlator`.

    Returns
    -------
    Design
        The detector, with its threshold set and its two exponents.

    Raises
    ------
    ValueError
        As :func:`optimal_correlator` does.

    Examples
    --------
    >>> from corrlib import Binary, Channel
    >>> sign_correlator([-2, 0, 5], Channel(Binary(7)), theta=1).weights.tolist()
    [-1.0, 1.0, 1.0]
    """
    signal = nonzero_signal(signal)
    target = Target.checked(signal, channel, theta, fa_exponent, fa_probability, power)
    return _design_along(np.where(signal.levels < 0, -1, 1.0), Hypotheses(channel, signal), target)


# Theorem 1 ----------------------------------------------------------------------------------------


class Solution(NamedTuple):
    """The best correlator of power 1 in the paper's channel."""

    weights: Floats
    md: float
    lam: float


def optimal_design(signal: Signal, channel: Channel, target: Target) -> Design:
    """In the paper's channel, with the weights scaled to the power that is wanted."""
    weights, md, lam = solve_optimal(signal, channel, target.unit_theta)
    if channel.law.restricted:
        channel.law.check_tilts(-lam * weights, signal.probabilities * weights**2)
    amplitude = math.sqrt(target.power)
    detector = adopt_weights(weights if amplitude == 1 else amplitude * weights, target.theta)
    return Design(detector, signal, target.fa_exponent, md, lam / amplitude)


def solve_optimal(signal: Signal, channel: Channel, theta: float) -> Solution:
    norm = math.sqrt(signal.power)
    if not theta < norm * DETECTABLE:
        # The optimum's limit is the matched filter. With no signal, any weights will do.
        return Solution(signal.levels / norm if norm else np.ones(len(signal)), 0.0, 0.0)
    solve = optimum if len(signal) <= FEW_SAMPLES else _long_signal
    (v,), _, (md,), (lam,) = solve(signal, channel, np.array([theta]))
    v /= lam
    return Solution(v, float(md), float(lam))


# Step 1: maximise v·s − K(v) − κv²/2 over v, where κ = σ² + τ -------------------------------------


class Conjugate(NamedTuple):
    v: Floats
    value: Floats
    dv_ds: Floats
    """It is 0 where v is held at the pole."""


def conjugate(
    law: Law, s: Floats, kappa: Floats | float, start: Floats | None = None, last_step: float = 1e-8
) -> Conjugate:
    """Solve K′(v) + κv = s, sample by sample.

    `start` is a guess at v. Wherever one Newton step from it is relatively smaller than
    `last_step`, that step finishes the work. The other samples go to a bracketed search.
    """
    start = s / (kappa + law.variance) if start is None else start
    reach = law.reach.over(-1)
    if reach.finite:
        start = np.clip(start, *reach)
    found, step, residual = _newton_step(law, s, kappa, start)
    unsettled = np.abs(step) > last_step * np.abs(start)
    if reach.finite:  # beside a pole the step is tiny however far the root is
        unsettled |= np.abs(residual) > last_step * np.abs(s)
        unsettled |= (found.v < reach.low) | (found.v > reach.high)
    if unsettled.any():
        s, kappa = (np.broadcast_to(array, step.shape)[unsettled] for array in (s, kappa))
        guess = np.where(found.v * start > 0, found.v, start)[unsettled]
        for whole, part in zip(found, _bracketed_search(law, s, kappa, guess), strict=True):
            whole[unsettled] = part
    return found


def _newton_step(
    law: Law, s: Floats, kappa: Floats | float, v: Floats
) -> tuple[Conjugate, Floats, Floats]:
    tilt = law.tilt(-v)
    from_anchor = s + tilt.anchor
    kappa_v = kappa * v
    # s − K′(v) − κv
    residual = from_anchor + tilt.offset - kappa_v
    dv_ds = 1 / (kappa + tilt.variance)
    step = residual * dv_ds
    # vs − K(v) − κv²/2, and what the step adds to it
    value = v * (from_anchor - kappa_v / 2) - tilt.log_rest + residual * step / 2
    return Conjugate(v + step, value, dv_ds), step, residual


def _bracketed_search(law: Law, s: Floats, kappa: Floats, guess: Floats) -> Conjugate:
    # In a mixture the pole can be narrower than floating point resolves, and acts as a wall.
    reach = law.reach.over(-1)
    at_pole = np.zeros(s.shape, dtype=bool)
    for end in filter(lambda end: math.isfinite(end) and np.any(s / end >= kappa), reach):
        # K′(v) + κv, which is the largest amplitude that v can serve
        at_pole |= end * s >= end * (kappa * end - law.tilt(np.array([-end])).mean)
    # Below this the Gaussian solution is exact to rounding, and the residual would underflow.
    free = ~at_pole & (np.abs(s) > 1e-100 * np.sqrt(kappa + law.variance))
    size = np.abs(s[free])
    sign = np.sign(s[free])
    free_kappa = kappa[free]

    def stationarity(x: Floats, which: Indices) -> tuple[Floats, Floats]:
        direction = sign[which]
        target = size[which]
        k = free_kappa[which]
        tilt = law.tilt(-direction * x)
        return (k * x - direction * tilt.mean) / target - 1, (k + tilt.variance) / target

    longest = reach.towards(s)
    v = np.where(at_pole, np.copysign(longest, s), s / (kappa + law.variance))
    start = np.abs(np.where(guess == 0, v, guess))[free]
    upper = np.minimum(size / free_kappa, longest[free])
    v[free] = sign * positive_roots(stationarity, start, upper)
    tilt = law.tilt(-v)
    value = v * (s + tilt.anchor - kappa * v / 2) - tilt.log_rest
    return Conjugate(v, value, np.where(at_pole, 0, 1 / (kappa + tilt.variance)))


# Step 2: the one scalar τ -------------------------------------------------------------------------
#
# With v = λw and weights of power 1, maximise E{vS − K(v) − σ²v²/2} − θ‖v‖. The problem is concave.
# Its optimum has K′(v) + (σ² + τ)v = s at every sample, for the one τ at which τ‖v‖ = θ.


DETECTABLE = 1 - 8 * EPS
"""Of the mean sum. Above it, only rounding would leave a threshold any exponent."""
FEW_SAMPLES = 512  # up to here a good start saves less than it costs
_MANY_SAMPLES = 2**15  # from here a table of the weights beats solving for each
# A Newton step this small is the last, since it leaves an error of its square.
_LAST_STEP = 3e-5
_AGREEMENT = 1e-9
_GRID = np.linspace(-1, 1, 2049)


class Optimum(NamedTuple):
    """One row, or entry, for each threshold."""

    v: Floats
    tau: Floats
    md: Floats
    norm: Floats


def optimum(signal: Signal, channel: Channel, thetas: Floats) -> Optimum:
    """For a short signal, at thresholds below its root mean square."""
    # These starts are exact for Gaussian interference.
    total = channel.noise_variance + channel.law.variance
    tau = total * thetas / (math.sqrt(signal.power) - thetas)
    v = signal.levels / (total + tau[:, None])
    return _solve_for_tau(signal, channel, thetas, tau, v, 1e-8)


def _solve_for_tau(
    signal: Signal, channel: Channel, theta: Floats, tau: Floats, v: Floats, last_step: float
) -> Optimum:
    """Newton's method on τ, around Newton's method on each v, from the given τ and v."""
    s, shares = signal.levels, np.ascontiguousarray(signal.probabilities)
    last_tau = tau.copy()
    objective = np.empty_like(tau)
    dv_dtau = np.zeros_like(v)

    def stationarity(trial: Floats, rows: Indices) -> tuple[Floats, Floats]:
        kappa = channel.noise_variance + trial[:, None]
        found = conjugate(channel.law, s, kappa, v[rows], last_step)
        v[rows] = found.v
        derivative = -found.v * found.dv_ds
        dv_dtau[rows] = derivative
        last_tau[rows] = trial
        # V(τ) = E{vS − K(v) − (σ² + τ)v²/2}
        objective[rows] = found.value @ shares
        energy = found.v**2 @ shares
        # τ − θ/‖v‖ is nearly linear in τ, so Newton's step is taken on that.
        wanted = theta[rows] / np.sqrt(energy)
        slope = 1 + wanted * ((found.v * derivative) @ shares) / energy
        unit = np.where(wanted > 0, wanted, 1)  # θ = 0 has its root at τ = 0, where it starts
        return (trial - wanted) / unit, slope / unit

    tau = positive_roots(stationarity, tau, np.full(tau.size, np.inf), last_step)
    norm = np.sqrt(v**2 @ shares)
    # E_MD = V(τ) + τ‖v‖²/2 − θ‖v‖
    md = objective + norm * (last_tau * norm / 2 - theta)
    # The last step in τ was taken without solving again, so v and the exponent follow it here.
    change = dv_dtau * (last_tau - tau)[:, None]
    residual = last_tau - theta / norm
    md -= residual * ((v * change) @ shares) / 2
    v = np.clip(v - change, *channel.law.reach.over(-1))
    return Optimum(v, tau, np.maximum(md, 0), np.sqrt(v**2 @ shares))


def _long_signal(signal: Signal, channel: Channel, theta: Floats) -> Optimum:
    """Solve on a histogram and read the weights off a table, or else solve from its estimate."""
    s = signal.levels
    many = len(signal) > _MANY_SAMPLES
    span = signal.span
    coarse = signal.histogram(2048 if many else 128)
    tau, levels, grid = _first_tau(coarse, max(map(abs, span)), channel, theta[0])

    def solved(signal: Signal) -> Optimum:
        start = np.interp(signal.levels, levels, grid)[None]
        return _solve_for_tau(signal, channel, theta, np.array([tau]), start, _LAST_STEP)

    if many and span[0] < span[1]:
        summary = solved(coarse)
        tau = float(summary.tau[0])
        kappa = channel.noise_variance + tau
        table = Table(
            lambda s: conjugate(channel.law, s, kappa, np.interp(s, levels, grid)).v,
            np.linspace(*span, 257),
            floor=summary.norm,
            tolerance=_AGREEMENT / 4,
            degree=4,
        )
        (v,) = table.in_bulk(s)
        energy = signal.mean_product(v, v)
        correlation = signal.mean_product(v, s)
        expected = summary.norm[0] ** 2, coarse.mean_product(summary.v[0], coarse.levels)
        # The histogram's exponent stands only if the samples themselves bear its sums out.
        allowed = _AGREEMENT * summary.md[0] / correlation
        if np.allclose((energy, correlation), expected, rtol=allowed, atol=0):
            return summary._replace(v=v[None], norm=np.sqrt([energy]))
    return solved(signal)


def _first_tau(
    signal: Signal, peak: float, channel: Channel, theta: float
) -> tuple[float, Floats, Floats]:
    """A first τ, and levels s with their v at that τ.

    s is an explicit function of v, so one evaluation of K′ on a grid of v serves every τ.
    """
    law = channel.law
    noise = channel.noise_variance
    margin = max(math.sqrt(signal.power) - theta, 1e-15 * theta)
    least = noise * theta / margin
    spread = math.sqrt(law.variance)
    grid = np.sinh(_GRID * math.asinh(spread * peak / (noise + least))) / spread
    longest = np.minimum(law.reach.towards(-grid), 1e8 * grid[-1])
    grid = longest * np.tanh(grid / longest)
    tilt = law.tilt(-grid)
    without_tau = noise * grid - tilt.mean

    @cache  # the root finder starts by trying the ends again
    def residual(log_tau: float) -> float:
        tau = math.exp(log_tau)
        v = np.interp(signal.levels, without_tau + tau * grid, grid)
        return math.log(tau * math.sqrt(v * v @ signal.probabilities) / theta)

    tau = least
    if theta > 0:
        ends = math.log(least / 2), math.log(2 * (noise + tilt.variance.max()) * theta / margin)
        if residual(ends[0]) < 0 < residual(ends[1]):
            tau = math.exp(brentq(residual, *ends, xtol=1e-6))
    return tau, without_tau + tau * grid, grid


# The same two steps in independent clutter --------------------------------------------------------
#
# Let Λ be the CGF of the clutter, and let false alarms have the tilt τv. With τ held, a sample of
# height s is worth the maximum over v of
#
#     vs − C(−v) − Λ(−v) − Λ(τv)/τ − σ²(1 + τ)v²/2,
#
# which is step 1 for a law that depends on τ. The exponent is the mean worth less F/τ.


def law_in_clutter(channel: Channel, tau: float) -> Law:
    terms = [(1.0, law, 1.0) for law in channel.laws(present=True)]
    return ScaledSum(terms + [(1 / tau, law, -tau) for law in channel.laws(present=False)])


def _weights_in_clutter(signal: Signal, channel: Channel, fa_exponent: float) -> Floats:
    """The exponent is flat in τ at its optimum, so a histogram of the signal finds it."""
    noise = channel.noise_variance
    (clutter,) = channel.laws(present=False)
    summary = signal.summary(256)
    s, shares = summary.levels, summary.probabilities
    v = s / (2 * noise + sum(law.variance for law in channel.laws(present=True)))

    def solved(levels: Floats, tau: float) -> Conjugate:
        start = np.interp(levels, s, v)
        return conjugate(law_in_clutter(channel, tau), levels, noise * (1 + tau), start)

    def fa_exponent_at(log_tau: float) -> tuple[float, float]:
        tau = math.exp(log_tau)
        v[:], _, dv_ds = solved(s, tau)
        u = tau * v
        alarm = clutter.tilt(u)
        variance = noise + alarm.variance
        # False alarms and misses have one mean. But beside a pole, or at one that acts as a wall,
        # only the other's mean can be trusted.
        at_wall = np.abs(u) >= clutter.reach.towards(u) * (1 - 1e-14)
        miss_share = np.where(at_wall, 1, tau * variance * dv_ds)
        miss_mean = s - noise * v + sum(law.tilt(-v).mean for law in channel.laws(present=True))
        mean = miss_share * miss_mean + (1 - miss_share) * (noise * u + alarm.mean)
        # F = E{u · mean − σ²u²/2 − Λ(u)}
        reached = shares @ (u * (mean - noise * u / 2) - alarm.cgf(u))
        return reached, shares @ (u**2 * variance * (1 - miss_share))

    tau = math.exp(solve_log_odds(fa_exponent_at, fa_exponent, -0.5))
    return at_each(lambda levels: solved(levels, tau).v, signal.levels, 256, np.abs(v).mean())


# Any other channel, and from weights to a design --------------------------------------------------


_ROUNDS = 3
_LONG = 2**15  # by this length the bound ranks weights as the exact probability does


def _optimal_beyond_the_paper(hypotheses: Hypotheses, target: Target) -> Design:
    """Theorem 1 in clutter, in coloured noise, or in interference that spans samples."""
    channel = hypotheses.channel
    signal = hypotheses.signal

    def designed_at(exponent: float) -> Design:
        if not channel.memory:
            return _design_along(_weights_in_clutter(signal, channel, exponent), hypotheses, target)
        v = best_weights(hypotheses, math.sqrt(2 * len(signal) * exponent))
        return _design_along(v, hypotheses, target, lam=1.0)

    # In clutter, the exponent that goes with a probability is known only once the weights are.
    designs = []
    exponent = target.fa_exponent
    for _ in range(_ROUNDS):
        designs.append(designed_at(exponent))
        if math.isclose(designs[-1].fa_exponent, exponent, rel_tol=0.01):
            break
        exponent = designs[-1].fa_exponent
    if target.log_fa and channel.clutter is not None and len(signal) < _LONG:
        designs.insert(0, _design_along(signal.levels, hypotheses, target))
    return max(reversed(designs), key=lambda design: design.md_exponent)


def calibrated_design(
    detector: Detector, hypotheses: Hypotheses, target: Target, lam: float | None = None
) -> Design:
    """Set a new detector's threshold to meet the target, and work out its exponents."""
    channel = hypotheses.channel
    n = len(hypotheses.signal)
    fa_exponent = target.fa_exponent
    gaussian = detector.linear and channel.clutter is None
    if gaussian and not channel.coloured:
        detector.theta = target.theta
    elif gaussian or target.log_fa is None:
        alarms = alarm_statistic(detector, hypotheses)
        detector.theta = supported_threshold(alarms, n * fa_exponent) / n
    else:
        false_alarms = FalseAlarms(detector, channel)
        detector.theta = false_alarms.theta_for(target.log_fa)
        fa_exponent = supported_exponent(false_alarms.total, n * detector.theta)[0] / n
    md_exponent, lam = miss_exponent(detector, hypotheses, lam)
    return Design(detector, hypotheses.signal, fa_exponent, md_exponent, lam)


def _design_along(
    v: Floats, hypotheses: Hypotheses, target: Target, lam: float | None = None
) -> Design:
    """The correlator whose weights are proportional to v. `lam` is a guess at λ for v itself."""
    size = math.sqrt(hypotheses.signal.mean_product(v, v) / target.power)
    return calibrated_design(adopt_weights(v / size, 0.0), hypotheses, target, lam and lam * size)
