"""Whole trade-off curves in one call."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, vector
from corrlib._correlators import designers
from corrlib._detectors.with_term import optimal_detector
from corrlib._exponents.few_samples import check_correlator
from corrlib._exponents.likelihood_ratio import lrt_exponent, lrt_point
from corrlib._model.channel import Channel
from corrlib._model.design import ONE_TARGET, Design, Target
from corrlib._model.signal import SignalLike, visible_signal
from corrlib._numerics.blocks import TABLE_BLOCK, in_blocks

_SOLVERS: dict[Callable[..., Design], designers.Solver] = {
    designers.matched_correlator: designers.solve_matched,
    designers.sign_correlator: designers.solve_sign,
    designers.optimal_correlator: designers.solve_optimal,
}


class Tradeoff(NamedTuple):
    """A designer's exponents at several operating points."""

    theta: Floats
    """The thresholds per sample."""
    fa_exponent: Floats
    """The false-alarm exponent at each."""
    md_exponent: Floats
    """The missed-detection exponent at each."""


def tradeoff_curve(
    designer: Callable[..., Any],
    *problem: Any,
    theta: ArrayLike | None = None,
    fa_exponent: ArrayLike | None = None,
    fa_probability: ArrayLike | None = None,
    **options: Any,
) -> Tradeoff:
    """Run any designer at many thresholds, or at many false-alarm exponents.

    Pass the designer and then its own arguments, with a list in place of the one ``theta``,
    ``fa_exponent`` or ``fa_probability``. In the paper's channel the matched, sign and optimal
    correlators solve all the points at once.
    :func:`lrt_exponent` counts as a designer, whose ``theta`` is a log-likelihood ratio per sample.

    >>> from corrlib import Binary, Channel, four_ask, optimal_correlator
    >>> curve = tradeoff_curve(optimal_correlator, four_ask(4), Channel(Binary(7)), theta=[0, 2, 9])
    >>> curve.fa_exponent.tolist(), curve.md_exponent.round(3).tolist()
    ([0.0, 2.0, 40.5], [6.681, 1.608, 0.0])
    """
    forms = {"theta": theta, "fa_exponent": fa_exponent, "fa_probability": fa_probability}
    given = [(name, vector(values, name)) for name, values in forms.items() if values is not None]
    if len(given) != 1:
        raise ValueError(ONE_TARGET)
    ((name, points),) = given
    requests: list[dict[str, Any]] = [{name: point} for point in points.tolist()]
    channels = [part for part in (*problem, *options.values()) if isinstance(part, Channel)]
    if designer in _SOLVERS and all(channel.memoryless for channel in channels):
        return _all_at_once(_SOLVERS[designer], requests, *problem, **options)
    if name != "fa_exponent" and (designer is lrt_exponent or designer is optimal_detector):
        raise ValueError(f"{designer.__name__} sets its own threshold; give fa_exponent= instead.")
    if designer is lrt_exponent:
        requests = [request | options for request in requests]
        thresholds, md = np.array([lrt_point(*problem, **request) for request in requests]).T
        return Tradeoff(thresholds, points, md)
    designs = (designer(*problem, **request, **options) for request in requests)
    return Tradeoff(*np.array([(d.theta, d.fa_exponent, d.md_exponent) for d in designs]).T)


def _all_at_once(
    solver: designers.Solver,
    requests: list[dict[str, float]],
    signal: SignalLike,
    channel: Channel,
    *,
    power: float = 1.0,
) -> Tradeoff:
    signal, forms = visible_signal(signal), ("theta", "fa_exponent", "fa_probability")
    targets = []
    for request in requests:
        threshold, exponent, probability = map(request.get, forms)
        targets.append(Target.checked(signal, channel, threshold, exponent, probability, power))
    theta, fa, unit_theta = np.array([(t.theta, t.fa_exponent, t.unit_theta) for t in targets]).T
    rows = TABLE_BLOCK // len(signal)
    (md,) = in_blocks(lambda part: [solver(signal, channel, part).md], unit_theta, size=rows)
    if channel.law.measured:  # the lowest threshold leans most on extreme samples
        weights, _, lam = solver(signal, channel, unit_theta.min(keepdims=True))
        check_correlator(channel.law, lam[0] * weights[0], signal.probabilities)
    return Tradeoff(theta, fa, md)
