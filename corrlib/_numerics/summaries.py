"""Ways to cope with long data or a costly function: blocks, a few points, or a table."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike, NDArray

from corrlib._arguments import Complexes, Floats, Indices
from corrlib._numerics.roots import EPS, ConvergenceError

# Blocks, which bound memory and keep the work in the cache ----------------------------------------


BLOCK = 2**14
"""So many numbers at a time keep a chain of NumPy operations inside the processor's cache."""
TABLE_BLOCK = 2**16
"""The most entries at a time of a table, such as a law's pieces by the points asked for."""
SORTED_AT_ONCE = 2**15
"""Beyond this many numbers, sorting costs more than a histogram or a table."""


def in_blocks(
    function: Callable[..., Iterable[NDArray[Any]]], *arrays: NDArray[Any], width: int = 4
) -> list[NDArray[Any]]:
    """Each result of a function that treats the entries of its 1-D arguments one by one.

    Its working tables have `width` numbers for each entry.
    """
    count = arrays[0].size
    size = max(TABLE_BLOCK // width, 1)
    if count <= size:
        return list(function(*arrays))
    results: list[NDArray[Any]] = []
    for first in range(0, count, size):
        parts = list(function(*(array[first : first + size] for array in arrays)))
        results = results or [np.empty(count, part.dtype) for part in parts]
        for whole, part in zip(results, parts, strict=True):
            whole[first : first + size] = part
    return results


# A histogram in one pass, with no sorting ---------------------------------------------------------


# Neighbours in a smooth signal share a cell, and each addition to it would wait for the last.
# So they take turns among this many copies of the histogram.
_COPIES = 4


def two_point_histogram(
    x: Floats, masses: Floats | None, span: tuple[float, float], cells: int
) -> tuple[Floats, Floats]:
    """Cut x into equal cells, and give each two points that keep its mass, mean and variance.

    Sums of a smooth function then err by the fourth power of the cell's width. `span` holds the
    least and greatest x. Without `masses`, all x count equally.
    """
    low = span[0]
    width = (span[1] - span[0]) / cells or 1.0
    size = _COPIES * (cells + 1)
    moments = np.zeros((3, size))
    turns = np.tile(np.arange(0, size, cells + 1), min(x.size, BLOCK) // _COPIES + 1)
    for first in range(0, x.size, BLOCK):
        place = x[first : first + BLOCK] - low
        place *= 1 / width
        whole = np.floor(place)
        place -= whole
        cell = whole.astype(np.intp)
        cell += turns[: cell.size]
        mass = None if masses is None else masses[first : first + BLOCK]
        moments[0] += np.bincount(cell, mass, size)
        weighted = place if mass is None else mass * place
        moments[1] += np.bincount(cell, weighted, size)
        moments[2] += np.bincount(cell, weighted * place, size)
    moments = moments.reshape(3, _COPIES, -1).sum(axis=1)
    occupied = np.flatnonzero(moments[0])
    total, first_moment, second_moment = moments[:, occupied]
    mean = first_moment / total
    deviation = np.sqrt(np.maximum(second_moment / total - mean**2, 0))
    points = low + width * ((occupied + mean)[:, None] + deviation[:, None] * [-1, 1])
    return points.ravel(), total.repeat(2) / (2 * total.sum())


# A few weighted points that give the same sums of smooth functions --------------------------------
#
# The points are cut into bins, and each bin is replaced by its own Gauss quadrature rule, which
# keeps its first fifteen moments.


_NODES = 8
_RESIDUAL = 1e-6  # a least-squares residual enters sums only through its square
_AGREEMENT = 1e-11
_ROUNDING = 1e-14  # of a test function, which is a logarithm and so has no units


class Points(NamedTuple):
    """Sorted positions x with their masses. `y` is a second coordinate, which may follow x."""

    x: Floats
    y: Floats
    masses: Floats

    def part(self, first: int, end: int) -> "Points":
        return Points(*(column[first:end] for column in self))


def condense(
    points: Points,
    widest: Callable[[float, float], float],
    test_function: Callable[[Points], Floats] | None = None,
    rules: dict[tuple[int, int], Points | None] | None = None,
) -> Points:
    """`widest(low, high)` is the most that a bin between those positions may span.

    A bin is also split unless y is a polynomial in x there, and unless `test_function`, which is
    like those that will be summed, has the same sum on the bin's rule as on its two halves'.
    The bins' rules are the dear part. Calls on the same points can share them through `rules`.
    """
    if np.abs(np.diff(points.y)).sum() > 50 * np.ptp(points.y):
        return points  # y is no smooth function of x, so splitting would only reach every point
    y_size = np.sqrt(points.masses @ points.y**2 / points.masses.sum())
    known = {} if rules is None else rules

    def rule(first: int, end: int) -> Points | None:
        if (first, end) not in known:
            known[first, end] = _gauss_rule(points.part(first, end), _RESIDUAL * y_size)
        return known[first, end]

    def agrees(whole: Points, *halves: Points | None) -> bool:
        parts = [half for half in halves if half is not None]
        if test_function is None or len(parts) < 2:
            return False
        joined = _joined([whole, *parts])
        terms = joined.masses * test_function(joined)
        allowed = _AGREEMENT * np.abs(terms).sum() + _ROUNDING * joined.masses.sum()
        return bool(abs(terms[: whole.x.size].sum() - terms[whole.x.size :].sum()) <= allowed)

    kept = []
    pending = [(0, points.x.size)]
    while pending:
        first, end = pending.pop()
        low, high = points.x[first], points.x[end - 1]
        middle = first + int(np.searchsorted(points.x[first:end], (low + high) / 2, side="right"))
        if end - first <= 2 * _NODES or middle == end:
            kept.append(points.part(first, end))
        elif (
            high - low <= widest(low, high)
            and (whole := rule(first, end)) is not None
            and (test_function is None or agrees(whole, rule(first, middle), rule(middle, end)))
        ):
            kept.append(whole)
        else:
            pending += [(middle, end), (first, middle)]
    return _joined(kept)


def thinned(points: Points, size: int) -> Points:
    """A rough surrogate: points at evenly spaced quantiles, and the two extremes."""
    if points.x.size <= size:
        return points
    cumulative = np.cumsum(points.masses)
    picks = np.searchsorted(cumulative, (np.arange(size) + 0.5) / size * cumulative[-1])
    picks = np.concatenate([[0], picks, [points.x.size - 1]])
    masses = np.full(size + 2, cumulative[-1] / size)
    masses[[0, -1]] = points.masses[[0, -1]]
    return Points(points.x[picks], points.y[picks], masses * (cumulative[-1] / masses.sum()))


def _gauss_rule(points: Points, tolerance: float) -> Points | None:
    """By Lanczos' recurrence. None if y is further than `tolerance` from every polynomial."""
    x, y, masses = points
    if x.size <= 2 * _NODES or x[0] == x[-1]:
        return points
    middle = (x[0] + x[-1]) / 2
    half = (x[-1] - x[0]) / 2
    total = masses.sum()
    local = (x - middle) / half
    basis = np.empty((_NODES, x.size))
    basis[0] = np.sqrt(masses / total)
    for order in range(1, _NODES):
        row = local * basis[order - 1]
        for _ in range(2):  # the second pass removes the first one's rounding
            row -= (basis[:order] @ row) @ basis[:order]
        size = np.linalg.norm(row)
        if size < 1e-9:  # the points form only this many clusters
            basis = basis[:order]
            break
        basis[order] = row / size
    series = basis @ (basis[0] * y)
    if np.linalg.norm(basis[0] * y - series @ basis) > tolerance:
        return None
    nodes, vectors = np.linalg.eigh((basis * local) @ basis.T)
    return Points(middle + half * nodes, series @ vectors / vectors[0], total * vectors[0] ** 2)


def _joined(parts: list[Points]) -> Points:
    return Points(*(np.concatenate(column) for column in zip(*parts, strict=True)))


# Polynomials in place of a smooth function --------------------------------------------------------

_MAX_PANELS = 500_000
_SPARE_TERMS = 2
_GRID_CELLS = 2**13


class Table:
    """Approximates `function`, which maps an array of points to one row for each of its results.

    Panels start at `edges` and are halved until the error is below `tolerance` times the sum of
    `floor` and the result's least size on the panel. A feature that is too narrow to show from
    afar must lie on an edge. For a function with noise of its own, `finest` ends the halving.
    """

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        edges: Floats,
        *,
        floor: ArrayLike,
        tolerance: float,
        degree: int = 12,
        finest: float = 0.0,
    ) -> None:
        nodes, to_chebyshev, to_powers = _basis(degree)
        left, right = edges[:-1], edges[1:]
        lefts = []
        coefficients = []
        while left.size:
            if left.size > _MAX_PANELS:
                raise ConvergenceError("A function is too rough to tabulate.")
            middle, half = (left + right) / 2, (right - left) / 2
            points = middle[:, None] + half[:, None] * nodes
            values = function(points.ravel()).reshape(-1, *points.shape)
            series = values @ to_chebyshev
            allowed = tolerance * (np.abs(values).min(axis=2) + np.reshape(floor, (-1, 1)))
            # Rounding of the points themselves blurs a steep function.
            allowed += 4 * EPS * np.abs(middle) / half * np.ptp(values, axis=2)
            error = np.abs(series[..., -_SPARE_TERMS:]).sum(axis=2)
            good = (error <= allowed).all(axis=0) | (half <= 64 * EPS * np.abs(middle) + finest)
            lefts.append(left[good])
            coefficients.append(series[:, good, :-_SPARE_TERMS] @ to_powers)
            left, middle, right = left[~good], middle[~good], right[~good]
            left, right = np.append(left, middle), np.append(middle, right)
        starts = np.concatenate(lefts)
        order = np.argsort(starts)
        self.edges: Floats = np.append(starts[order], edges[-1])
        self._middles = (self.edges[:-1] + self.edges[1:]) / 2
        self._inverse_halves = 2 / np.diff(self.edges)
        self._powers = np.concatenate(coefficients, axis=1)[:, order].transpose(0, 2, 1).copy()

    def __call__(self, x: Floats, panel: Indices | None = None) -> list[Floats]:
        """Each result at x. `panel` says where the points lie, if known, and broadcasts with x."""
        if panel is None:
            panel = np.searchsorted(self.edges[1:-1], x, side="right")
        # Every index is valid, and "clip" is NumPy's fastest way to say so.
        local = x - self._middles.take(panel, mode="clip")
        local *= self._inverse_halves.take(panel, mode="clip")
        results = []
        for powers in self._powers:
            total = powers[-1].take(panel, mode="clip") * local
            for coefficient in powers[-2:0:-1]:
                total += coefficient.take(panel, mode="clip")
                total *= local
            total += powers[0].take(panel, mode="clip")
            results.append(total)
        return results

    def in_bulk(self, x: Floats) -> list[Floats]:
        """The same for a long 1-D array within the edges, with a grid to find panels fast."""
        low = self.edges[0]
        scale = _GRID_CELLS / (self.edges[-1] - self.edges[0])
        places = (self.edges[1:-1] - low) * scale
        cells = np.arange(_GRID_CELLS + 1)
        # A point this near an edge is served as well by either panel.
        index = np.searchsorted(places, cells + 1e-9)
        index[index != np.searchsorted(places, cells + (1 - 1e-9))] = -1

        def evaluate(block: Floats) -> list[Floats]:
            panel = index.take(((block - low) * scale).astype(np.intp))
            if panel.min() < 0:
                panel[panel < 0] = np.searchsorted(self.edges[1:-1], block[panel < 0], side="right")
            return self(block, panel)

        return in_blocks(evaluate, x)


def at_each(function: Callable[[Floats], Floats], x: Floats, panels: int, floor: float) -> Floats:
    """A costly, smooth function at every x: directly if few differ, or else through a table."""
    if x.size <= SORTED_AT_ONCE or x.min() == x.max():
        distinct, position = np.unique(x, return_inverse=True)
        if distinct.size <= 32 * panels:
            return function(distinct)[position]
    edges = np.linspace(x.min(), x.max(), panels + 1)
    degree = 4 if panels > 8 else 12  # a low degree is quicker to read off, but needs more panels
    return Table(function, edges, floor=floor, tolerance=1e-7, degree=degree).in_bulk(x)[0]


@cache
def _basis(degree: int) -> tuple[Floats, Floats, Floats]:
    """Nodes that include both ends, and matrices from values to a series to powers of x."""
    nodes = chebyshev.chebpts2(degree + 1 + _SPARE_TERMS)
    to_powers = np.zeros((degree + 1, degree + 1))
    for order in range(degree + 1):
        to_powers[order, : order + 1] = chebyshev.cheb2poly([0] * order + [1])
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1)).T
    return nodes, to_chebyshev.astype(np.float64), to_powers


_EXP_REMAINDER = [1 / math.factorial(k) for k in range(2, 12)]


def exp_remainder(x: Complexes) -> Complexes:
    """exp(x) − 1 − x."""
    return np.where(np.abs(x) < 0.1, x**2 * polynomial.polyval(x, _EXP_REMAINDER), np.expm1(x) - x)
