"""Integrals along the real line, and along a vertical line in the complex plane."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import spherical_jn

from corrlib._arguments import Complexes, Floats, Indices
from corrlib._numerics.roots import EPS, ConvergenceError

# Integrals of exp(g) for many g at once, wherever their peaks are ---------------------------------


_NODES, _WEIGHTS = leggauss(32)
_PREVIEW = np.linspace(0, 1, 7)
_QUARTERS = np.linspace(0, 1, 5)
_SPREAD = 20  # the Gauss rule is exact to rounding while g varies by less than this
_DEPTH = 42  # a panel this far below the largest adds nothing
_MAX_ROUNDS = 60
_MAX_GROWTH = 200

LogIntegrand = Callable[[Floats, Indices], Floats]
"""Takes points, one panel to a row, and the number of each row's function."""


class Panels(NamedTuple):
    """The intervals that matter to each function, grouped by function."""

    owner: Indices
    left: Floats
    width: Floats

    def points(self, fractions: Floats) -> Floats:
        return self.left[:, None] + self.width[:, None] * fractions

    @property
    def firsts(self) -> Indices:
        return np.flatnonzero(np.diff(self.owner, prepend=-1))


class Rule(NamedTuple):
    """Each exp(g), normalised to a probability distribution on quadrature nodes."""

    panels: Panels
    nodes: Floats
    shares: Floats
    log_integrals: Floats

    @property
    def owner(self) -> Indices:
        return self.panels.owner

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.owner, (self.shares * values).sum(axis=1)).astype(np.float64)

    def centred(self, values: Floats) -> tuple[Floats, Floats]:
        """Each function's mean of the values, and their deviations from it."""
        mean = self.mean(values)
        return mean, values - mean[self.owner, None]


def find_panels(g: LogIntegrand, edges: Floats, slopes: Floats | None = None) -> Panels:
    """Each function has a row of `edges`, between which it is close to a polynomial.

    If g is a small difference between slope · x and another term, `slopes` tells its rounding.
    """
    count = edges.shape[0]
    width = np.diff(edges)
    owner, column = np.nonzero(width > 0)
    panels = Panels(owner, edges[owner, column], width[owner, column])
    best = np.full(count, -np.inf)
    rounding = 16 * EPS if slopes is None else 1024 * EPS
    finished = []
    for _ in range(_MAX_ROUNDS):
        values = g(panels.points(_PREVIEW), panels.owner).T.copy()
        top = values.max(axis=0)
        spread = top - values.min(axis=0)
        size = top + np.log(panels.width)
        np.maximum.at(best, panels.owner, size - np.log1p(spread))
        depth = best[panels.owner] - size
        deepest = _DEPTH + rounding * np.abs(best)  # far out, rounding alone can exceed the depth
        # A peak can hide between the previewed points.
        matters = depth < deepest[panels.owner] + 0.1 * spread
        resolved = spread <= _SPREAD + np.clip(depth, 0, _DEPTH) + 16 * EPS * np.abs(top)
        if slopes is not None:
            resolved |= spread <= rounding * np.abs(slopes[panels.owner] * panels.left)
        resolved |= panels.width <= 64 * EPS * np.abs(panels.left)
        finished.append([column[matters & resolved] for column in (*panels, size)])
        rough = Panels._make(column[matters & ~resolved] for column in panels)
        if rough.owner.size == 0:
            owner, left, width, size = map(np.concatenate, zip(*finished, strict=True))
            order = np.argsort(owner, kind="stable")
            order = order[(size >= (best - deepest)[owner])[order]]
            if np.bincount(owner[order], minlength=count).min() == 0:
                break
            return Panels(owner[order], left[order], width[order])
        if rough.owner.size > _MAX_GROWTH * edges.size:  # only rounding makes g so rough
            break
        cuts = rough.points(_QUARTERS)
        panels = Panels(rough.owner.repeat(4), cuts[:, :-1].ravel(), np.diff(cuts).ravel())
    raise ConvergenceError("An integral's peak could not be resolved.")


def gauss_rule(g: LogIntegrand, panels: Panels) -> Rule:
    nodes = panels.points((_NODES + 1) / 2)
    values = g(nodes, panels.owner)
    top = np.maximum.reduceat(values.max(axis=1), panels.firsts)
    masses = np.exp(values - top[panels.owner, None]) * (panels.width[:, None] * _WEIGHTS / 2)
    totals = np.bincount(panels.owner, masses.sum(axis=1))
    return Rule(panels, nodes, masses / totals[panels.owner, None], top + np.log(totals))


# A tail probability from a moment generating function ---------------------------------------------
#
# P(S > x) = (1/π) Re ∫ M(c + iu) exp(−(c + iu)x) / (c + iu) du over u > 0, for any c > 0 at which
# M is finite. Through the saddle point the integrand is largest at u = 0 and cancels least. With
# few samples it can oscillate and decay slowly, so each panel's steady oscillation is integrated
# exactly (Filon's method) and panels double in length outwards.


_ORDERS = np.arange(_NODES.size)
_TO_LEGENDRE = legvander(_NODES, _ORDERS[-1]) * _WEIGHTS[:, None] * (_ORDERS + 0.5)
_TOLERANCE = 1e-14
_MAX_DOUBLINGS = 120
_MAX_PANELS = 200_000
_SAFE_LENGTH = 24  # in widths of the narrowest late peak

OnLine = Callable[[Floats], tuple[Complexes, Floats]]
"""The integrand's logarithm at each u, and that of a bound on its size that has no late peaks."""


def line_integral(f: OnLine, width: float, rounding: float, late: float) -> tuple[float, ...]:
    """Re ∫ over u > 0, and its error, of an integrand that is 1 at 0.

    It has a peak of the given `width` there and no later one narrower than `late`, and is computed
    with a relative error of `rounding`.
    """
    sums = np.zeros(2)
    for start, end in pairwise([0, *(6 * width * 2.0 ** np.arange(_MAX_DOUBLINGS))]):
        value, error, remainder = _interval(f, start, end, width, rounding, late)
        sums += value, error
        if remainder <= _TOLERANCE * width:
            return sums[0], sums[1] + remainder
    raise ConvergenceError("The transform of the statistic decays too slowly to invert.")


def _interval(
    integrand: OnLine, start: float, end: float, width: float, rounding: float, late: float
) -> tuple[float, float, float]:
    """The integral from start to end, its error, and an estimate of all that lies beyond."""
    middles = np.array([(start + end) / 2])
    half = (end - start) / 2
    total = error = remainder = 0.0
    while middles.size:
        if middles.size > _MAX_PANELS:
            raise ConvergenceError("The transform of the statistic oscillates too fast to invert.")
        u = middles[:, None] + half * _NODES
        logs, log_bounds = (array.reshape(u.shape) for array in integrand(u.ravel()))
        frequency = np.median(np.diff(logs.imag) / np.diff(_NODES), axis=1)
        series = np.exp(logs - 1j * frequency[:, None] * _NODES) @ _TO_LEGENDRE
        size = np.exp(logs.real.max(axis=1))
        bound = np.exp(log_bounds.max(axis=1))
        truncation = np.abs(series[:, -3:]).sum(axis=1)
        rounding_error = size * (rounding + 1e-15 * np.abs(logs.imag).max(axis=1))
        bound_is_tight = bound <= 4 * size
        good = (truncation * half <= _TOLERANCE * width) | (truncation <= 100 * rounding_error)
        good &= bound_is_tight | (2 * half <= _SAFE_LENGTH * late)
        good |= bound * half <= _TOLERANCE * width

        moments = 2 * 1j**_ORDERS * spherical_jn(_ORDERS, np.abs(frequency[good, None]))
        moments = np.where(frequency[good, None] < 0, moments.conj(), moments)
        total += half * float((series[good] * moments).sum().real)
        cancelling = 1 / np.maximum(1, np.abs(frequency))
        error += half * float(((truncation / 10 + rounding_error) * cancelling)[good].sum())
        if good[-1] and middles[-1] + 1.5 * half > end:
            oscillates = bound_is_tight[-1] and cancelling[-1] < 0.1
            decay_length = half * cancelling[-1] if oscillates else end
            remainder = math.exp(log_bounds[-1, -4:].max()) * decay_length
        half /= 2
        middles = (middles[~good, None] + [-half, half]).ravel()
    return total, error, remainder
