"""Searches in one variable: roots, maxima and the chords of an envelope.

The roots come from Newton's method with a bracket, for many equations at once.
`scipy.optimize.elementwise` has no method that takes derivatives or a starting point. The
designers nest one solve in another and have both, so they would pay for that twice over.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar

from corrlib._arguments import Floats, Indices

__all__ = ["ConvergenceError"]

EPS = float(np.finfo(np.float64).eps)
CHECK_UNITS = "Check that the signal, the interference and the noise are in the same units."
MOST_LOG_ODDS = 40.0
"""Of ln(β/(1 − β)). Beyond this, one of the two exponents is 0 to rounding."""
_MAX_STEPS = 300

Equation = Callable[[Floats, Indices], tuple[Floats, Floats]]
_Advance = tuple[NDArray[np.bool_], Floats, Floats, Floats]
"""Which equations are solved, their roots, Newton's next points, and the brackets' middles."""


class ConvergenceError(RuntimeError):
    """A solver could not reach its accuracy, so it returned nothing."""


def positive_roots(
    equation: Equation, start: Floats, upper: Floats, last_step: float = 1e-8
) -> Floats:
    """The points in (0, upper] where each of several functions turns from negative to positive.

    `equation(x, which)` gives the values and slopes of the functions numbered `which`. Values
    must be relative residuals. A function that is negative throughout gives its `upper`. A Newton
    step relatively smaller than `last_step` is taken unchecked, and leaves an error of its square.
    """

    def advance(x: Floats, value: Floats, step: Floats, low: Floats, high: Floats) -> _Advance:
        size, residual = np.abs(step), np.abs(value)
        # Beside a pole the step is tiny however far the root is, so the residual must agree.
        settled = (size <= last_step * x) & (residual <= last_step)
        done = settled | (residual <= 2 * EPS) | (high - low <= 4 * EPS * x)
        root = np.where(settled, (x - step).clip(low, high), x)
        newton = x - np.copysign(np.maximum(size, 2 * EPS * x), step)
        middle = np.minimum(np.sqrt(low) * np.sqrt(high), 1e3 * low)
        return done, root, newton, np.where(low > 0, middle, high / 2)

    return _safeguarded_newton(equation, np.minimum(start, upper), (0, upper), advance)


def rising_roots(
    equation: Equation, start: Floats, limits: tuple[float, float], stride: float, tolerance: float
) -> Floats:
    """Like `positive_roots`, for roots of either sign and of unknown size.

    `stride` is the longest first step. A root beyond one of the `limits` gives that limit.
    """
    longest_steps = (stride * 4.0**attempt for attempt in itertools.count())

    def advance(x: Floats, value: Floats, step: Floats, low: Floats, high: Floats) -> _Advance:
        longest = next(longest_steps)
        newton = np.clip(x - np.clip(step, -longest, longest), *limits)
        settled = np.abs(value) <= tolerance
        done = settled | (newton == x) | (high - low <= 16 * EPS * (np.abs(x) + EPS * stride))
        is_short = (newton > low) & (newton < high) & (np.abs(step) <= 1e-3 * (stride + np.abs(x)))
        middle = np.where(np.isfinite(high - low), (low + high) / 2, newton)
        return done, np.where(settled & is_short, newton, x), newton, middle

    return _safeguarded_newton(equation, np.clip(start, *limits), (-np.inf, np.inf), advance)


def _safeguarded_newton(
    equation: Equation, x: Floats, bracket: tuple[ArrayLike, ...], advance: Callable[..., _Advance]
) -> Floats:
    """Newton's steps while they stay inside the bracket and shrink fast, and bisection if not."""
    roots = np.empty_like(x)
    which: Indices = np.arange(x.size)
    low, high = bracket
    last_move = earlier_move = np.full_like(x, np.inf)
    for _ in range(_MAX_STEPS):
        value, slope = equation(x, which)
        if np.isnan(value).any():
            break
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            step = np.where(slope > 0, value / slope, np.copysign(np.inf, value))
            done, root, newton, middle = advance(x, value, step, low, high)
        roots[which] = root
        if done.all():
            return roots
        trusted = (newton > low) & (newton < high) & (np.abs(step) <= earlier_move / 2)
        moved = np.where(trusted, newton, middle)
        unsolved = np.flatnonzero(~done) if done.any() else slice(None)
        which = which[unsolved]
        state = moved, low, high, np.abs(moved - x), last_move
        x, low, high, last_move, earlier_move = (array[unsolved] for array in state)
    raise ConvergenceError(f"Newton's method found no root. {CHECK_UNITS}")


def solve_log_odds(
    fa_exponent_at: Callable[[float], tuple[float, float]], target: float, start: float
) -> float:
    """The ln(β/(1 − β)) at which the false-alarm exponent is `target`, or else the nearer limit.

    `fa_exponent_at` gives the exponent and its slope. It is called at least once.
    """
    if target == 0:
        fa_exponent_at(-MOST_LOG_ODDS)
        return -MOST_LOG_ODDS

    def residual(log_odds: Floats, _: Indices) -> tuple[Floats, Floats]:
        reached, slope = fa_exponent_at(float(log_odds[0]))
        reached = max(reached, 1e-300)
        return np.array([math.log(reached) - math.log(target)]), np.array([slope / reached])

    limits = -MOST_LOG_ODDS, MOST_LOG_ODDS
    return float(rising_roots(residual, np.array([start]), limits, stride=2, tolerance=1e-7)[0])


# A maximum, without derivatives -------------------------------------------------------------------


_STRIDE = 1.5
_FURTHEST = 120  # in natural logarithms, from the guess
_CLOSEST = 1e-14  # to the pole, relatively


def maximise(function: Callable[[float], float], guess: float, pole: float) -> tuple[float, float]:
    """Where in (0, pole) a function with one peak is largest, and its value there."""

    def position(u: float) -> float:
        """Logarithmic both near 0 and near the pole."""
        return 1 / ((1 + _CLOSEST) / pole + math.exp(-u) / guess)

    @cache
    def loss(u: float) -> float:
        return -function(position(u))

    guess = min(guess, pole)
    here = 0.0
    stride = _STRIDE if loss(_STRIDE) < loss(here) else -_STRIDE
    while loss(here + stride) < loss(here) and abs(here) < _FURTHEST:
        here += stride
    offset, least = minimum(lambda offset: loss(here + offset), -_STRIDE, _STRIDE, 1e-7)
    if abs(here) >= _FURTHEST:
        raise ConvergenceError("The search for the best Chernoff parameter found no peak.")
    return position(here + offset), -least


def minimum(
    function: Callable[[float], float], low: float, high: float, accuracy: float
) -> tuple[float, float]:
    """Where between two bounds a function with one valley is least, and its value there."""
    found = minimize_scalar(function, bounds=(low, high), options={"xatol": accuracy})
    if not (found.success and math.isfinite(found.fun)):
        raise ConvergenceError(f"The search for an optimum failed: {found.message}")
    return float(found.x), float(found.fun)


# The chord of a concave envelope that passes over a given point -----------------------------------

_BESIDE = 0.5 ** np.arange(3, 9)
_SUBDIVISION = np.arange(1, 16) / 16

Curve = Callable[[Floats], tuple[Floats, Floats]]
"""A function's values and slopes."""


class Resolution(NamedTuple):
    """How closely to look, and below what relative size a difference is only rounding."""

    per_decade: int
    decades_below: int
    refinements: int
    rounding: float


FINE = Resolution(per_decade=100, decades_below=12, refinements=9, rounding=1e-13)
COARSE = Resolution(per_decade=10, decades_below=5, refinements=4, rounding=1e-9)


def supporting_chord(
    function: Curve, x: float, top: float, resolution: Resolution = FINE
) -> tuple[float, float]:
    """The points of [0, top] whose mix, with mean x, has the largest mean of the function.

    `function` is 0 at 0. Both points are x if no mix beats x itself.
    A logarithmic grid finds the chord, and is then refined wherever the function runs parallel
    to it.
    """
    if x <= 0 or x >= top:
        return x, x
    per_decade, decades_below, refinements, rounding = resolution
    below = x * np.logspace(-decades_below, 0, decades_below * per_decade, endpoint=False)
    above = np.geomspace(x, top, math.ceil(per_decade * math.log10(top / x)) + 16)
    # Where a mix only just wins, one of its ends is close to x.
    below = np.append(below, x * (1 - _BESIDE))
    above = np.append(above, x * (1 + _BESIDE))
    points = np.unique(np.concatenate([below, above[(above > x) & (above < top)], [x, top]]))
    values, slopes = function(points)
    points, values, slopes = np.column_stack([[0, 0, slopes[0]], [points, values, slopes]])

    for remaining in range(refinements, -1, -1):
        here = int(np.searchsorted(points, x))
        low, high = _highest_chord(points, values, here)
        slope = (values[high] - values[low]) / (points[high] - points[low])
        gain = values[low] + slope * (x - points[low]) - values[here]
        mixed = gain > rounding * abs(values[here])
        excess_slope = slopes - (slope if mixed else slopes[here])
        excess_slope[np.abs(excess_slope) < rounding * abs(slope)] = 0
        turns_down = (excess_slope[:-1] > 0) & (excess_slope[1:] <= 0)
        tangents = np.flatnonzero(turns_down & (mixed | (points[1:] != x)))
        if remaining == 0 or tangents.size == 0:
            break
        extra = (points[tangents, None] + np.diff(points)[tangents, None] * _SUBDIVISION).ravel()
        points, order = np.unique(np.append(points, extra), return_index=True)
        values, slopes = np.hstack([[values, slopes], function(extra)])[:, order]
    if not mixed:
        return x, x

    # Values are flat at a contact and slopes are not, so the slopes place it more finely.
    contacts = np.concatenate([[0, top], points[tangents]])
    left = min(contacts[contacts < x], key=lambda contact: abs(contact - points[low]))
    right = min(contacts[contacts > x], key=lambda contact: abs(contact - points[high]))
    return float(left), float(right)


def _highest_chord(points: Floats, values: Floats, here: int) -> tuple[int, int]:
    """The highest chord with one end on each side of points[here], found one end at a time."""
    left, right = slice(0, here), slice(here + 1, None)
    low = 0
    tried = set()
    while low not in tried:
        tried.add(low)
        rises = (values[right] - values[low]) / (points[right] - points[low])
        high = here + 1 + int(np.argmax(rises))
        low = int(np.argmin((values[high] - values[left]) / (points[high] - points[left])))
    return low, high
