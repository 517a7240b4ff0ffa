"""The best correlator over a whole family of signals, by branch and bound on the scalar τ.

Cells of a quantiser and waveforms under a peak limit are two such families. Since
−θ‖v‖ = max over τ of −τ‖v‖²/2 − θ²/(2τ), the best exponent is the maximum over τ of
V(τ) − θ²/(2τ), where V(τ) is the largest objective of any member at κ = σ² + τ. That function can
have several peaks. But V is convex, so a chord between two values bounds all that lies between.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from corrlib._arguments import Floats
from corrlib._numerics.roots import EPS, ConvergenceError
from corrlib.channel import Channel
from corrlib.correlators import conjugate, solve_optimal
from corrlib.signals import Signal

Member = TypeVar("Member")

_TOLERANCE = 1e-11
_MAX_PROBES = 2000


class _Probe(NamedTuple):
    tau: float
    objective: float
    curvature: float
    """At least K″(v), for every v that any member uses at this τ or above."""


def best_member(
    best_at: Callable[[float], Member],
    signal_of: Callable[[Member], Signal],
    strongest: Member,
    extremes: Floats,
    channel: Channel,
    theta: float,
) -> Member:
    """The member whose optimal correlator of power 1 has the largest exponent at `theta`.

    `best_at(κ)` is the member with the largest objective at κ, and `strongest` the one with the
    most power. No member has a level outside `extremes`.
    """
    noise = channel.noise_variance
    if theta == 0:
        return best_at(noise)
    known: dict[bytes, float] = {}

    def exponent(signal: Signal) -> float:
        key = signal.levels.tobytes() + signal.probabilities.tobytes()
        if key not in known:
            known[key] = solve_optimal(signal, channel, theta).md
        return known[key]

    power = signal_of(strongest).power
    lower_bound = exponent(signal_of(strongest))
    if lower_bound == 0:
        return strongest
    incumbent = strongest

    def probe(tau: float) -> _Probe:
        nonlocal lower_bound, incumbent
        member = best_at(noise + tau)
        signal = signal_of(member)
        found = exponent(signal)
        if found > lower_bound:
            lower_bound = found
            incumbent = member
        v, value, _ = conjugate(channel.law, np.append(extremes, signal.levels), noise + tau)
        # K″ is at most E{Z² exp(−vZ)}, which is convex in v and so largest at an extreme.
        tilt = channel.law.tilt(-v)
        with np.errstate(over="ignore"):
            curvature = np.exp(tilt.cgf(-v)) * (tilt.variance + tilt.mean**2)
        objective = float(value[extremes.size :] @ signal.probabilities)
        return _Probe(tau, objective, curvature.max())

    # Without interference V would be power/(2(σ² + τ)), which confines τ to this range.
    lowest = noise * theta / (math.sqrt(power) - theta)
    highest = max((power - theta**2) / (2 * lower_bound), 2 * lowest)
    ends = probe(lowest), probe(highest)
    pending = [(*_chord_bound(*ends, noise, theta), *ends)]
    for _ in range(_MAX_PROBES):
        negated_bound, split, left, right = heapq.heappop(pending)
        if -negated_bound <= lower_bound * (1 + _TOLERANCE) + 256 * EPS * right.objective:
            return incumbent
        middle = probe(split)
        for ends in (left, middle), (middle, right):
            heapq.heappush(pending, (*_chord_bound(*ends, noise, theta), *ends))
    raise ConvergenceError(f"The search over τ did not close within {_MAX_PROBES} steps.")


def _chord_bound(left: _Probe, right: _Probe, noise: float, theta: float) -> tuple[float, float]:
    """Minus a bound on the exponent between two probes, and the τ at which to split them.

    V is convex even in 1/(σ² + τ + c) when c ≥ K″. That chord is far tighter than the one in τ
    where the interference looks Gaussian.
    """
    precision = 1 / (noise + left.curvature)
    span = right.tau - left.tau
    drop = max(left.objective - right.objective, 0) * (1 + precision * right.tau) / span
    inverse_tau = math.sqrt(2 * drop * (1 + precision * left.tau)) / theta - precision
    tau = 1 / min(max(inverse_tau, 1 / right.tau), 1 / left.tau)
    bound = left.objective - drop * (tau - left.tau) / (1 + precision * tau) - theta**2 / (2 * tau)
    margin = (right.tau / left.tau) ** 0.1
    return -bound, min(max(tau, left.tau * margin), right.tau / margin)
