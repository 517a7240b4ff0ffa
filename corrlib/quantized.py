"""Section 3's correlators whose weights take only a few values, equations (23) to (27)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, Indices, count, real_array, vector
from corrlib._branch_and_bound import best_member
from corrlib._numerics.roots import ConvergenceError
from corrlib.channel import Channel, require_channel
from corrlib.correlators import conjugate, optimal_design, solve_optimal
from corrlib.detector import Design, Detector, Target
from corrlib.signals import Signal, SignalLike, nonzero_signal

__all__ = ["QuantizedDesign", "alternating_iteration", "quantized_correlator"]

_EXACT_AMPLITUDES = 2000


@dataclass(frozen=True, eq=False)
class QuantizedDesign(Design):
    """A :class:`Design` whose weight depends only on the cell that a sample falls in.

    :func:`quantized_correlator` returns one.

    Examples
    --------
    >>> from corrlib import Gaussian
    >>> design = quantized_correlator([-3, -1, 1, 3], Channel(Gaussian(1)), levels=2, theta=1)
    >>> design.cell_weights.round(9).tolist(), design.boundaries.round(9).tolist()
    ([-1.0, 1.0], [0.0])
    """

    cell_weights: Floats
    """The paper's ω, the weight of each cell, from the lowest cell up."""
    boundaries: Floats
    """The paper's a, the levels between cells. A sample on one belongs to the cell above."""
    loss_bound: float
    """No correlator with as many levels beats this exponent by more. It is 0 for an exact
    optimum, and infinite for a step of the alternating iteration, which promises nothing."""


def quantized_correlator(
    signal: SignalLike,
    channel: Channel,
    *,
    levels: int,
    theta: float | None = None,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
    power: float = 1.0,
) -> QuantizedDesign:
    """The best correlator whose weights take only a few values, equations (23) and (24).

    A quantiser cuts the signal's amplitudes into cells, and all the samples in a cell share one
    weight. Cells and weights together maximise the missed-detection exponent. Our search finds the
    global optimum by dynamic programming. It is exact up to 2,000 distinct amplitudes. Beyond that,
    amplitudes are binned and the result's ``loss_bound`` says how much exponent this can have cost.

    Parameters
    ----------
    signal, channel
        As in :func:`optimal_correlator`. The channel must be the paper's.
    levels
        The most different weights, the paper's :math:`k`. The time taken grows in proportion.
    theta, fa_exponent, fa_probability, power
        As in :func:`optimal_correlator`.

    Returns
    -------
    QuantizedDesign
        A :class:`Design` with the cells' ``boundaries`` and ``cell_weights``.

    Raises
    ------
    ValueError
        If the channel has clutter, coloured noise or interference that spans samples, or ``levels``
        is not a whole number, 1 or more.
    ConvergenceError
        If the search does not close.

    Examples
    --------
    >>> from corrlib import Binary, Channel, four_ask
    >>> design = quantized_correlator(four_ask(4), Channel(Binary(7)), levels=3, theta=1)
    >>> design.weights.round(3).tolist()
    [-1.414, 0.0, 0.0, 1.414]
    """
    require_channel(channel, "quantized_correlator")
    signal = nonzero_signal(signal)
    levels = count(levels, "levels")
    target = Target.checked(signal, channel, theta, fa_exponent, fa_probability, power)
    amplitudes = signal.distinct()
    bins = np.arange(len(amplitudes))
    if len(amplitudes) > max(_EXACT_AMPLITUDES, levels):
        bins = _bins(amplitudes, max(_EXACT_AMPLITUDES, 2 * levels))
    starts = bins[_best_cells(_merged(amplitudes, bins), levels, channel, target.unit_theta)]
    cells = optimal_design(_merged(amplitudes, starts), channel, target)
    # Equation (25) holds at an exact optimum; after binning it can miss the gap between cells.
    s = amplitudes.levels
    inner = starts[1:]
    boundaries = _neighbour_rule(cells, channel).clip(np.nextafter(s[inner - 1], np.inf), s[inner])
    loss = _binning_loss(amplitudes, bins, channel, target, cells.md_exponent)
    return _per_sample(cells, boundaries, signal, loss)


def alternating_iteration(
    signal: SignalLike,
    channel: Channel,
    *,
    boundaries: ArrayLike,
    theta: float | None = None,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
    power: float = 1.0,
    max_steps: int = 10_000,
) -> list[QuantizedDesign]:
    """The paper's Lloyd–Max iteration for a quantised correlator, up to a fixed point.

    Each step fits weights to the cells by (26), with λ and ρ tuned afresh, then moves the
    boundaries by (25). A cell that empties is dropped. The exponent never falls, but the fixed
    point can be far below the optimum that :func:`quantized_correlator` finds.

    Parameters
    ----------
    signal, channel
        As in :func:`optimal_correlator`. The channel must be the paper's.
    boundaries
        The amplitudes between the first step's cells, in increasing order.
    theta, fa_exponent, fa_probability, power
        As in :func:`optimal_correlator`.
    max_steps
        The most steps to take.

    Returns
    -------
    list of QuantizedDesign
        Every step's design. The last is the fixed point.

    Raises
    ------
    ValueError
        If the channel has clutter, coloured noise or interference that spans samples, or the
        boundaries do not increase.
    ConvergenceError
        If the cells still move after ``max_steps``.

    Examples
    --------
    >>> from corrlib import Binary, Channel
    >>> signal = [-12, -11, -4, -3, 0, 1, 4, 5, 12, 20]
    >>> steps = alternating_iteration(signal, Channel(Binary(7)), boundaries=[0], theta=1)
    >>> round(steps[-1].md_exponent, 3)
    0.457
    """
    require_channel(channel, "alternating_iteration")
    signal = nonzero_signal(signal)
    cuts = vector(boundaries, "boundaries")
    target = Target.checked(signal, channel, theta, fa_exponent, fa_probability, power)
    if (np.diff(cuts) <= 0).any():
        raise ValueError("boundaries must increase; sort them and remove repeats.")
    amplitudes = signal.distinct()
    steps: list[QuantizedDesign] = []
    visited = set()
    for _ in range(count(max_steps, "max_steps") + 1):
        inner, first = np.unique(np.searchsorted(amplitudes.levels, cuts), return_index=True)
        inside = (inner > 0) & (inner < len(amplitudes))
        starts = np.concatenate([[0], inner[inside]])
        if starts.tobytes() in visited:
            return steps
        visited.add(starts.tobytes())
        cells = optimal_design(_merged(amplitudes, starts), channel, target)
        steps.append(_per_sample(cells, cuts[first[inside]], signal, math.inf))
        cuts = _neighbour_rule(cells, channel)
    raise ConvergenceError(f"The iteration still moves after {max_steps} steps; raise max_steps.")


def _best_cells(amplitudes: Signal, cells: int, channel: Channel, theta: float) -> Indices:
    law = channel.law
    s = amplitudes.levels

    def best_at(kappa: float) -> Indices:
        table = conjugate(law, s, kappa).v

        def objective(means: Floats) -> Floats:
            return conjugate(law, means, kappa, start=np.interp(means, s, table)).value

        return best_partition(amplitudes, cells, objective)

    strongest = best_partition(amplitudes, cells, np.square)
    return best_member(best_at, partial(_merged, amplitudes), strongest, s[[0, -1]], channel, theta)


def _merged(amplitudes: Signal, starts: Indices) -> Signal:
    """The cells' means and masses. A weight that is constant on a cell sees nothing else."""
    masses = np.add.reduceat(amplitudes.probabilities, starts)
    moments = np.add.reduceat(amplitudes.probabilities * amplitudes.levels, starts)
    return Signal(moments / masses, masses)


def _neighbour_rule(cells: Design, channel: Channel) -> Floats:
    """Equation (25): the levels at which neighbouring cells' weights are equally good."""
    means = cells.signal.levels
    boundaries = (means[:-1] + means[1:]) / 2  # its limit as λ tends to 0
    if cells.lam > 0:
        v = cells.lam * cells.weights
        kappa = channel.noise_variance + cells.rho / cells.lam**2
        cost = channel.law.cgf(-v) + kappa * v**2 / 2
        # a = Δ[K(v) + κv²/2] / Δv
        np.divide(np.diff(cost), np.diff(v), out=boundaries, where=np.diff(v) > 0)
    return np.clip(boundaries, means[:-1], means[1:])


def _per_sample(cells: Design, boundaries: Floats, signal: Signal, loss: float) -> QuantizedDesign:
    """Give each sample of the signal its cell's weight."""
    weights = cells.weights[np.searchsorted(boundaries, signal.levels, side="right")]
    shared = vars(replace(cells, detector=Detector(weights, cells.theta), signal=signal))
    cuts = real_array(boundaries, "boundaries")
    return QuantizedDesign(**shared, cell_weights=cells.weights, boundaries=cuts, loss_bound=loss)


def _bins(amplitudes: Signal, number: int) -> Indices:
    """First indices of bins that are small in both mass and width."""
    s = amplitudes.levels
    steps = np.linspace(0, 1, number // 2, endpoint=False)
    by_mass = np.searchsorted(np.cumsum(amplitudes.probabilities), steps)
    by_width = np.searchsorted(s, s[0] + steps * (s[-1] - s[0]))
    return np.unique(np.minimum(np.concatenate([by_mass, by_width]), s.size - 1))


def _binning_loss(
    amplitudes: Signal, bins: Indices, channel: Channel, target: Target, achieved: float
) -> float:
    """The most that boundaries inside bins could add.

    A step in v inside a bin gains at most its height times E{(S − bin's mean)⁺; bin}, and the
    heights sum to at most the range of v. Nor can any design beat unlimited levels.
    """
    s = amplitudes.levels
    theta = target.unit_theta
    norm = math.sqrt(amplitudes.power)
    if bins.size == s.size or theta >= norm:
        return 0.0
    means = np.repeat(_merged(amplitudes, bins).levels, np.diff(bins, append=s.size))
    positive_part = np.add.reduceat(amplitudes.probabilities * np.maximum(s - means, 0), bins).max()
    least_kappa = channel.noise_variance * norm / (norm - theta)
    v_range = np.ptp(conjugate(channel.law, s[[0, -1]], least_kappa).v)
    unlimited = solve_optimal(amplitudes, channel, theta).md
    return float(np.clip(unlimited - achieved, 0, positive_part * v_range))


# The best intervals of sorted amplitudes, by dynamic programming ----------------------------------


_CellObjective = Callable[[Indices, Indices], Floats]


def best_partition(amplitudes: Signal, cells: int, objective: Callable[..., Floats]) -> Indices:
    """First indices of at most `cells` intervals that maximise Σ mass · objective(mean).

    `objective` must be convex, and the amplitudes sorted, distinct and of positive probability.
    """
    s = amplitudes.levels
    size = len(amplitudes)
    if cells >= size:
        return np.arange(size)
    masses = np.concatenate([[0], np.cumsum(amplitudes.probabilities)])
    moments = np.concatenate([[0], np.cumsum(amplitudes.probabilities * s)])

    def cell_objective(first: Indices, end: Indices) -> Floats:
        mass = masses[end] - masses[first]
        mean = (moments[end] - moments[first]) / np.where(mass > 0, mass, 1)
        total: Floats = mass * objective(np.clip(mean, s[first], s[end - 1]))
        return total

    ends = np.arange(1, size + 1)
    best = np.concatenate([[0], cell_objective(np.zeros_like(ends), ends)])
    choices = []
    for _ in range(cells - 2):
        best, choice = _add_cell(best, cell_objective)
        choices.append(choice)
    starts = [0]
    if cells > 1:
        starts.append(int(np.argmax(best[:-1] + cell_objective(ends - 1, np.full(size, size)))))
    for choice in reversed(choices):
        starts.append(int(choice[starts[-1]]))
    return np.unique(starts)


def _add_cell(best: Floats, cell_objective: _CellObjective) -> tuple[Floats, Indices]:
    """For every prefix, its best objective with one more cell, and where that last cell starts.

    With a convex objective, the last cell's start never moves left as the prefix grows. So each
    round settles the prefixes halfway between those already known, in one pass over the data.
    """
    size = best.size - 1
    improved = np.zeros_like(best)
    choice = np.zeros(size + 2, dtype=np.intp)
    choice[-1] = size
    for power in reversed(range(size.bit_length())):
        stride = 2**power
        ends = np.arange(stride, size + 1, 2 * stride)
        least = choice[ends - stride]
        most = np.minimum(choice[np.minimum(ends + stride, size + 1)], ends - 1)
        counts = most - least + 1
        offsets = np.cumsum(counts) - counts
        firsts = np.arange(counts.sum()) + np.repeat(least - offsets, counts)
        totals = best[firsts] + cell_objective(firsts, np.repeat(ends, counts))
        improved[ends] = np.maximum.reduceat(totals, offsets)
        tops = np.flatnonzero(totals == np.repeat(improved[ends], counts))
        choice[ends] = firsts[tops[np.searchsorted(tops, offsets)]]
    return improved, choice
