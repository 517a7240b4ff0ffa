"""The designers side by side: any of them at many thresholds, and all of them by cost."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrlib import correlators
from corrlib._arguments import Floats, count, exactly_one, vector
from corrlib._numerics.summaries import in_blocks
from corrlib._statistics.sums import Correlation
from corrlib.beyond.likelihood_ratio import LikelihoodRatioTest, lrt_exponent
from corrlib.channel import Channel, Hypotheses
from corrlib.correlators import matched_correlator, optimal_correlator, sign_correlator
from corrlib.detector import Design, Target
from corrlib.nonlinear import optimal_detector
from corrlib.quantized import quantized_correlator
from corrlib.signals import SignalLike, nonzero_signal

__all__ = ["Rung", "Tradeoff", "ladder", "tradeoff_curve"]


class Tradeoff(NamedTuple):
    """A designer's exponents at several thresholds, as :func:`tradeoff_curve` returns them.

    Examples
    --------
    >>> from corrlib import matched_correlator
    >>> curve = tradeoff_curve(matched_correlator, [3], Channel(), theta=[1, 2])
    >>> curve.fa_exponent.tolist(), curve.md_exponent.round(9).tolist()
    ([0.5, 2.0], [2.0, 0.5])
    """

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

    The curve of one exponent against the other is the large-deviations form of the ROC. The paper's
    Figures 1 to 3 plot the missed-detection exponent against the threshold.

    In the paper's channel the matched, sign and optimal correlators solve all the points at once.

    Parameters
    ----------
    designer
        Any function that returns a :class:`Design`, or a ``functools.partial`` of one.
        :func:`lrt_exponent` counts too, and its ``theta`` is a log-likelihood ratio per sample.
    *problem, **options
        The designer's own arguments.
    theta, fa_exponent, fa_probability
        Exactly one of these, as a list.

    Returns
    -------
    Tradeoff
        The threshold and the two exponents at each point.

    Raises
    ------
    ValueError
        If ``theta`` is given to a designer that sets its own threshold.
    TypeError
        If the designer is no function, or returns no design.

    Examples
    --------
    >>> from corrlib import Binary, Channel, four_ask, optimal_correlator
    >>> curve = tradeoff_curve(optimal_correlator, four_ask(4), Channel(Binary(7)), theta=[0, 2, 9])
    >>> curve.fa_exponent.tolist(), curve.md_exponent.round(3).tolist()
    ([0.0, 2.0, 40.5], [6.681, 1.608, 0.0])
    """
    if not callable(designer):
        raise TypeError(f"designer must be like optimal_correlator, but is {designer!r:.60}.")
    while isinstance(designer, partial):
        problem = designer.args + problem
        options = designer.keywords | options
        designer = designer.func
    name, values = exactly_one(theta=theta, fa_exponent=fa_exponent, fa_probability=fa_probability)
    requests: list[dict[str, Any]] = [{name: point} for point in vector(values, name).tolist()]
    is_plain = designer in (matched_correlator, sign_correlator, optimal_correlator)
    if is_plain and (curve := _all_at_once(designer, requests, *problem, **options)):
        return curve
    takes = inspect.getfullargspec(designer)
    if name == "theta" and not takes.varkw and name not in takes.args + takes.kwonlyargs:
        raise ValueError("designer sets its own threshold; give fa_exponent= or fa_probability=.")
    solve: Callable[..., Any] = LikelihoodRatioTest if designer is lrt_exponent else designer
    points = [_point(solve(*problem, **request, **options)) for request in requests]
    return Tradeoff(*np.transpose(points))


def _point(design: Any) -> tuple[float, ...]:
    if not hasattr(design, "md_exponent"):
        raise TypeError(
            f"designer must return a design, but returned {design!r:.60}. Pass lrt_exponent "
            "itself, or a functools.partial of it."
        )
    return design.theta, design.fa_exponent, design.md_exponent


def _all_at_once(
    designer: Any, requests: list[Any], signal: SignalLike, channel: Channel, power: float = 1.0
) -> Tradeoff | None:
    """None unless that saves time, which it does for a short signal in the paper's channel."""
    signal = nonzero_signal(signal)
    targets = [Target.checked(signal, channel, power=power, **request) for request in requests]
    if not channel.memoryless or len(signal) > correlators.FEW_SAMPLES:
        return None
    theta, fa, unit_theta = np.array([(t.theta, t.fa_exponent, t.unit_theta) for t in targets]).T
    weights = signal.levels / math.sqrt(signal.power)
    if designer is not optimal_correlator or channel.law.restricted:
        # The lowest threshold asks most of the tails, so this design makes all the checks.
        lowest = designer(signal, channel, theta=unit_theta.min())
        weights = weights if designer is optimal_correlator else lowest.weights
    mean = signal.mean_product(weights, signal.levels)

    def md_exponents(thetas: Floats) -> list[Floats]:
        if designer is optimal_correlator:
            return [correlators.optimum(signal, channel, thetas).md]
        misses = Correlation.of(Hypotheses(channel, signal).present, -weights)
        return [misses.exponents(len(signal) * (mean - thetas))[0] / len(signal)]

    md = np.zeros_like(theta)
    useful = unit_theta < mean * correlators.DETECTABLE
    (md[useful],) = in_blocks(md_exponents, unit_theta[useful], width=len(signal))
    return Tradeoff(theta, fa, md)


class Rung(NamedTuple):
    """A kind of detector and what it costs to run: one entry of :func:`ladder`.

    Examples
    --------
    >>> rung = ladder(n=100, levels=3)["quantized"]
    >>> rung.label, rung.multiplications, rung.additions
    ('3 levels', 0.02, 1)
    """

    label: str
    """Its name in tables and legends."""
    designer: Callable[..., Design]
    """Takes the signal, the channel and ``fa_exponent=``."""
    multiplications: float
    """For each sample."""
    additions: int
    """For each sample."""


def ladder(n: int, levels: int = 3) -> dict[str, Rung]:
    """The six detectors by name, with their costs on a waveform of ``n`` samples (ours).

    Few levels need one running sum each and ``levels - 1`` multiplications at the end. With the
    absolute value, a sample's sign selects one of two stored weights. With the energy, the sample
    is multiplied by its weight plus the sample itself, after scaling α to 1.

    Parameters
    ----------
    n
        The number of samples.
    levels
        How many different weights the quantised correlator has.

    Returns
    -------
    dict
        A :class:`Rung` for each name, the cheapest first.

    Raises
    ------
    ValueError
        Unless both arguments are whole numbers, 1 or more.

    Examples
    --------
    >>> list(ladder(n=100))
    ['sign', 'quantized', 'matched', 'optimal', 'absolute', 'energy']
    """
    n = count(n, "n")
    levels = count(levels, "levels")
    quantized = partial(quantized_correlator, levels=levels)
    return {
        "sign": Rung("sign", sign_correlator, 0, 1),
        "quantized": Rung(f"{levels} levels", quantized, (levels - 1) / n, 1),
        "matched": Rung("matched", matched_correlator, 1, 1),
        "optimal": Rung("optimal", optimal_correlator, 1, 1),
        "absolute": Rung("plus |y|", partial(optimal_detector, term="absolute"), 1, 1),
        "energy": Rung("plus y²", optimal_detector, 1, 2),
    }
