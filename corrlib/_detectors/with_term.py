"""The best detector with an energy or absolute-value term, Section 5."""

import math

import numpy as np

from corrlib._arguments import Floats, non_negative
from corrlib._correlators.designers import optimal_correlator
from corrlib._detectors.concave_problem import ConcaveProblem
from corrlib._exponents.chernoff import absent_statistic, miss_exponent_with_term
from corrlib._exponents.likelihood_ratio import level_points
from corrlib._model.channel import Channel, require_memoryless
from corrlib._model.design import Design
from corrlib._model.detector import Detector, Term, intensity, require_term
from corrlib._model.signal import Signal, SignalLike, as_signal
from corrlib._numerics.condense import condense
from corrlib._numerics.table import Table

_DIRECT_LEVELS = 256


def optimal_detector(
    signal: SignalLike, channel: Channel, *, fa_exponent: float, term: Term = "energy"
) -> Design:
    r"""The best weights, :math:`\alpha \ge 0` and threshold at a given false-alarm exponent.

    The problem is concave, so this is the global optimum. The signal may be all zero. The detector
    is scaled so that its weights have power 1, or so that :math:`\alpha = 1` if it needs none.
    Where the term cannot help, the result is the optimal correlator, with :math:`\alpha = 0`.

    Parameters
    ----------
    signal, channel, fa_exponent
        As in :func:`optimal_correlator`.
    term
        ``"energy"`` adds :math:`\alpha \sum y_t^2` to the correlation, and ``"absolute"`` adds
        :math:`\alpha \sum |y_t|`.

    Examples
    --------
    >>> from corrlib import Channel, Laplace, four_ask
    >>> design = optimal_detector(four_ask(4), Channel(Laplace(0.1)), fa_exponent=2)
    >>> round(design.md_exponent, 4)
    1.3875
    """
    require_memoryless(channel, "optimal_detector")
    signal, fa_exponent = as_signal(signal), non_negative(fa_exponent, "fa_exponent")
    problem = ConcaveProblem(channel, require_term(term))
    return design_from(_best_weights(problem, signal, fa_exponent), problem, signal, fa_exponent)


def design_from(v: Floats, problem: ConcaveProblem, signal: Signal, fa_exponent: float) -> Design:
    """The detector that `problem` has found, unless its term adds nothing to a correlator."""
    channel, term = problem.channel, problem.term
    designs = []
    if signal.levels[signal.probabilities > 0].any():
        plain = optimal_correlator(signal, channel, fa_exponent=fa_exponent)
        detector = Detector(plain.weights, plain.theta, 0.0, term)
        designs.append(Design(detector, signal, fa_exponent, plain.md_exponent, plain.lam))
    if problem.alpha > 0:
        designs.append(_with_term(v, problem.alpha, term, signal, channel, fa_exponent))
    return max(designs, key=lambda design: design.md_exponent)


def _with_term(
    v: Floats, a: float, term: Term, signal: Signal, channel: Channel, fa_exponent: float
) -> Design:
    """Scale the statistic vy + aT(y), set its threshold, and work out its exponent afresh."""
    sigma = math.sqrt(channel.noise_variance)
    size = math.sqrt(signal.probabilities @ v**2)
    if size * sigma < 1e-12 * a * intensity(np.array(sigma), term):
        v, size = np.zeros_like(v), a
    weights, alpha = v / size, a / size
    theta = _chernoff_threshold(
        Detector(weights, 0, alpha, term), signal.probabilities, channel, fa_exponent
    )
    detector = Detector(weights, theta, alpha, term)
    md, lam = miss_exponent_with_term(detector, signal, channel)
    return Design(detector, signal, fa_exponent, md, lam)


def _chernoff_threshold(
    detector: Detector, shares: Floats, channel: Channel, fa_exponent: float
) -> float:
    """The theta at which the detector has this false-alarm exponent."""
    if fa_exponent > 1e-11:
        return absent_statistic(detector, shares, channel).threshold(fa_exponent)
    # This near its mean the statistic is Gaussian, and the exponent would drown in rounding.
    noise = channel.noise_variance
    mean, variance = noise, 2 * noise**2
    if detector.term == "absolute":
        mean, variance = math.sqrt(2 * noise / math.pi), noise * (1 - 2 / math.pi)
    variance = detector.alpha**2 * variance + noise * float(shares @ detector.weights**2)
    return detector.alpha * mean + math.sqrt(2 * fa_exponent * variance)


def _best_weights(problem: ConcaveProblem, signal: Signal, fa_exponent: float) -> Floats:
    levels = level_points(signal)
    if levels.x.size <= _DIRECT_LEVELS:
        return np.interp(
            signal.levels, levels.x, problem.solve(levels.x, levels.masses, fa_exponent)
        )
    # The exponent is flat in a and β at its optimum, so a summary of the levels finds them.
    span, sigma = np.ptp(levels.x), math.sqrt(problem.noise)
    few = condense(levels, lambda low, high: min(span / 8, max(2 * sigma, abs(low + high) / 16)))
    known = problem.solve(few.x, few.masses, fa_exponent)

    def weight(s: Floats) -> Floats:
        return problem.match_means(s, np.interp(s, few.x, known))[0]

    edges = np.unique(np.concatenate([few.x[::8], levels.x[[0, -1]]]))
    table = Table(weight, edges, floor=np.abs(known).mean() + 1e-6 / sigma, tolerance=1e-7)
    return table(np.clip(signal.levels, edges[0], edges[-1]))[0]
