"""ln E exp(kY + bT(Y)) for one received sample Y = s + Z + N, in closed form.

k and b may be complex. The Gaussian noise integrates out, which leaves elementary functions for
an atom and the scaled error function for a segment. The logarithms follow their exponents rather
than a principal branch, so their imaginary parts do not wrap around.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike, NDArray
from scipy.special import erfcx

from corrlib._arguments import Complexes, Floats
from corrlib.detector import Term
from corrlib.laws.base import Pieces, Segment

_NODES, _WEIGHTS = leggauss(12)
_CIRCLE = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)[:, None]

_Product = tuple[ArrayLike, ArrayLike]
"""An exponent and a factor, standing for factor · exp(exponent)."""


def log_transforms(pieces: Pieces, k: Complexes, b: Complexes, s: Floats, term: Term) -> Complexes:
    """Each piece's part of the expectation, one piece to a row. k, b and s are 1-D and alike."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):  # in unused branches
        if not b.any():
            return _linear(pieces, k, s)
        if term == "energy":
            return _energy(pieces, k, b, s)
        sides = _positive_side(pieces, b + k, s), _positive_side(pieces.mirrored(), b - k, -s)
        return log_sum(np.stack(sides))


def log_density(pieces: Pieces, x: Floats) -> Floats:
    """The logarithm of each piece's part of the density of Z + N."""
    log_masses, z, variance = pieces.columns
    rows = [log_masses - (x - z) ** 2 / (2 * variance) - np.log(2 * np.pi * variance) / 2]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        rows += [_segment_density(part, x, pieces.noise)[None] for part in pieces.segments]
    return np.concatenate(rows)


def log_sum(exponents: Complexes, factors: Complexes | None = None) -> Complexes:
    """ln Σ factor · exp(exponent) down the first axis, continuing the largest term's exponent."""
    total: Complexes = exponents[0]
    if len(exponents) > 1:
        dominant = np.take_along_axis(exponents, exponents.real.argmax(axis=0)[None], axis=0)[0]
        dominant = np.where(np.isfinite(dominant), dominant, 0)
        terms = np.exp(exponents - dominant)
        with np.errstate(divide="ignore"):
            total = dominant + np.log((terms if factors is None else factors * terms).sum(axis=0))
    return total


def _log_of_products(products: list[_Product]) -> Complexes:
    arrays = np.broadcast_arrays(*(array for product in products for array in product))
    exponents = np.stack(arrays[::2]) + 0j
    factors = np.stack(arrays[1::2])
    return log_sum(np.where(factors != 0, exponents, -np.inf), factors)


def _linear(pieces: Pieces, k: Complexes, s: Floats) -> Complexes:
    log_masses, z, variance = pieces.columns
    rows = [log_masses + k * (s + z + k * variance / 2)]
    for part in pieces.segments:
        noise = k * (s + k * pieces.noise / 2)
        rows.append((noise + _log_exponential_integral(part, k))[None])
    return np.concatenate(rows)


def _log_exponential_integral(part: Segment, k: Complexes) -> Complexes:
    """ln ∫ density · exp(kz) dz, measured from the end where the integrand is largest."""
    slope = k + part.rate
    rising = np.real(slope) > 0
    edge: Floats | float
    if len(part.finite_ends) == 1:
        edge = part.finite_ends[0]
        width = 1 / (slope if math.isinf(part.low) else -slope)
    else:
        edge = np.where(rising, part.high, part.low)
        fall = np.where(rising, slope, -slope) * (part.high - part.low)
        width = (part.high - part.low) * np.where(np.abs(fall) > 1e-100, -np.expm1(-fall) / fall, 1)
    return np.asarray(part.log_height + slope * edge + np.log(width))


def _energy(pieces: Pieces, k: Complexes, b: Complexes, s: Floats) -> Complexes:
    def atom(x: Floats, variance: Floats | float) -> Complexes:
        shrink = 1 - 2 * b * variance
        return np.asarray((k * x + b * x * x + k * k * variance / 2) / shrink - np.log(shrink) / 2)

    def segment(part: Segment) -> Complexes:
        shrink = 1 - 2 * b * pieces.noise
        linear = (k + 2 * b * s) / shrink + part.rate
        return atom(s, pieces.noise) + _log_gaussian_integral(part, 0.0, linear, b / shrink)

    log_masses, z, variance = pieces.columns
    rows = [log_masses + atom(s + z, variance)]
    return np.concatenate(rows + [segment(part)[None] for part in pieces.segments])


def _segment_density(part: Segment, x: Floats, noise: float) -> Floats:
    integral = _log_gaussian_integral(part, x, part.rate, np.full(x.shape, -0.5 / noise + 0j))
    return np.asarray(part.rate * x + integral.real - math.log(2 * math.pi * noise) / 2)


def _log_gaussian_integral(part: Segment, x: Any, linear: Any, quadratic: Complexes) -> Complexes:
    """ln ∫ height · exp(linear · (z − x) + quadratic · (z − x)²) dz over the segment."""

    def exponent(z: Any) -> Any:
        return (z - x) * (linear + quadratic * (z - x))

    def slope(z: Any) -> Any:
        return linear + 2 * quadratic * (z - x)

    root = np.sqrt(-quadratic)
    unit = math.sqrt(math.pi) / (2 * root)
    products: list[_Product] = []
    sides: list[Floats | int] = []
    for end, direction in (part.low, 1), (part.high, -1):
        if math.isinf(end):
            sides.append(-direction)
            continue
        distance = -slope(end) / (2 * root)
        side = np.where(distance.real < 0, -1.0, 1.0)
        sides.append(side)
        products.append((exponent(end), direction * side * unit * erfcx(side * distance)))
    vertex = part.finite_ends[0] - slope(part.finite_ends[0]) / (2 * quadratic)
    products.append((exponent(vertex), (sides[1] - sides[0]) * unit))
    result = _log_of_products(products)

    if len(part.finite_ends) == 2:  # where the integrand is nearly flat, those terms cancel
        middle, half = (part.low + part.high) / 2, (part.high - part.low) / 2
        first = slope(middle) * half
        second = quadratic * half**2
        flat = np.abs(first) + np.abs(second) < 0.5
        shape = np.exp(first[flat, None] * _NODES + second[flat, None] * _NODES**2) @ _WEIGHTS
        result[flat] = exponent(middle)[flat] + np.log(half * shape)
    return part.log_height + result


def _positive_side(pieces: Pieces, u: Complexes, s: Floats) -> Complexes:
    """ln E{exp(uY); Y > 0} for each piece."""
    log_masses, z, variance = pieces.columns
    rows = [log_masses + _positive_atom(s + z, u, variance)]
    rows += [_positive_segment(part, u, s, pieces.noise)[None] for part in pieces.segments]
    return np.concatenate(rows)


def _positive_atom(x: Floats, u: Complexes, variance: Floats | float) -> Complexes:
    whole, tail = _half_gaussian(x, u, variance)
    # `_log_of_products` for just two terms, which is where long signals spend their time.
    tilted = u * (x + u * variance / 2)
    edge = -x * x / (2 * variance)
    leads = whole & (tilted.real >= edge)
    lesser = np.exp(np.where(leads, edge - tilted, np.where(whole, tilted - edge, -np.inf)))
    total = np.where(leads, 1 + tail * lesser, tail + lesser)
    return np.where(leads, tilted, edge) + np.log(total + 0j)


def _positive_segment(part: Segment, u: Complexes, s: Floats, noise: float) -> Complexes:
    """By its primitive, except where that is a difference of nearly equal terms."""
    result = _by_primitive(part, u, s, noise)
    if math.isinf(part.high):
        return result
    extent = np.abs(s) + max(map(abs, part.finite_ends)) + math.sqrt(noise)
    middle, half = (part.low + part.high) / 2, (part.high - part.low) / 2
    flat = (np.abs(u) + abs(part.rate) + extent / noise) * half < 1
    if flat.any():
        z = middle + half * _NODES[:, None]
        atoms = part.log_height + part.rate * z + _positive_atom(s[flat] + z, u[flat], noise)
        result[flat] = log_sum(atoms, half * _WEIGHTS[:, None])
    # The primitive is 0/0 at u = −rate, so average it over a circle around that place.
    radius = 0.1 / (extent + abs(part.rate) * noise)
    near = ~flat & (np.abs(u + part.rate) < radius / 2)
    if near.any():
        around = _by_primitive(part, u[near] + radius[near] * _CIRCLE, s[near], noise)
        result[near] = log_sum(around, np.full(1, 1 / len(_CIRCLE)))
    return result


def _half_gaussian(
    x: Floats, u: Complexes | float, variance: Floats | float
) -> tuple[NDArray[np.bool_], Complexes]:
    """E{exp(uY); Y > 0} for a Gaussian Y of mean x, as whole · E exp(uY) + tail · exp(−x²/2V)."""
    distance = -(x + u * variance) / np.sqrt(2 * variance)
    whole = np.real(distance) < 0
    side = np.where(whole, -1, 1)
    return whole, side * erfcx(side * distance) / 2


def _by_primitive(part: Segment, u: Complexes, s: Floats, noise: float) -> Complexes:
    """With H(u) as in `_half_gaussian`, exp(rate·z)(H(u) − H(−rate))/(u + rate) is a primitive."""
    rate = part.rate
    inverse = 1 / (u + part.rate)
    products: list[_Product] = []
    wholes = []
    flats = []
    for end, direction in (part.low, -1), (part.high, 1):
        whole = flat = np.array(end > 0)
        if math.isfinite(end):
            whole, tail = _half_gaussian(s + end, u, noise)
            flat, flat_tail = _half_gaussian(s + end, -rate, noise)
            exponent = rate * end - (s + end) ** 2 / (2 * noise)
            products.append((exponent, direction * (tail - flat_tail) * inverse))
        wholes.append(whole)
        flats.append(flat)
    gaussian = u * (s + u * noise / 2)
    products.append((gaussian + _log_exponential_integral(part, u) - part.log_height, wholes[0]))
    if math.isfinite(part.high):
        products.append((gaussian + (u + rate) * part.high, (wholes[1] & ~wholes[0]) * inverse))
    products.append((rate * (rate * noise / 2 - s), (flats[1] & ~flats[0]) * -inverse))
    return part.log_height + _log_of_products(products)
