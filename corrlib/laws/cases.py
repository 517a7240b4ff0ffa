"""The paper's four laws, Cases 1-4 of Section 2."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from corrlib._arguments import Floats, positive
from corrlib.laws.base import Law, Pieces, Segment, Shape, Tilt

__all__ = ["Binary", "Gaussian", "Laplace", "Uniform", "named_law"]

# Series in x² of (sinh(x)/x − 1)/x² and of the derivative of sinh(x)/x over x, exact for x < 1.
_SINHC_EXCESS = [1 / math.factorial(2 * k + 1) for k in range(1, 10)]
_SINHC_SLOPE = [2 * k / math.factorial(2 * k + 1) for k in range(1, 10)]


@dataclass(frozen=True)
class Gaussian(Law):
    r"""The Gaussian distribution: Case 1, equation (4), :math:`C(v) = \sigma_Z^2 v^2 / 2`.

    Parameters
    ----------
    variance
        :math:`\sigma_Z^2`.

    Raises
    ------
    ValueError
        Unless the variance is positive and finite.

    Examples
    --------
    >>> Gaussian(variance=4).cgf(3)
    18.0
    """

    variance: float

    def __post_init__(self) -> None:
        vars(self).update(variance=positive(self.variance, "variance"))

    def tilt(self, v: Floats) -> Tilt:
        mean = self.variance * v
        return Tilt(np.zeros_like(v), mean * v / 2, mean, np.full_like(v, self.variance))

    def pieces(self, resolution: float) -> Pieces:
        return Pieces.atoms([0], [1], variance=self.variance)

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return rng.normal(0, math.sqrt(self.variance), shape)


@dataclass(frozen=True)
class Laplace(Law):
    r"""The Laplace distribution: Case 2, equation (5), :math:`C(v) = -\ln(1-v^2/q^2)`.

    Its density is :math:`\frac{q}{2} e^{-q|z|}`, and its variance is :math:`2/q^2`.

    Parameters
    ----------
    q
        The rate, so a small ``q`` means strong interference.

    Raises
    ------
    ValueError
        Unless ``q`` is positive and finite.

    Examples
    --------
    >>> Laplace(q=0.5).variance
    8.0
    """

    q: float

    def __post_init__(self) -> None:
        q = positive(self.q, "q")
        vars(self).update(q=q, variance=2 / q**2, pole=q)

    def tilt(self, v: Floats) -> Tilt:
        return laplace_tilt(self.q, v)

    def pieces(self, resolution: float) -> Pieces:
        right = Pieces.of_segments(Segment(math.log(self.q), -self.q, 0, math.inf))
        return Pieces.mixed([right.mirrored(), right], [0.5, 0.5])

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return rng.laplace(0, 1 / self.q, shape)


def laplace_tilt(q: Floats | float, v: Floats) -> Tilt:
    # q − v is exact beside the pole, where 1 − (v/q)² would cancel.
    above, below = 1 / (q - v), 1 / (q + v)
    half_mean = v * above * below
    return Tilt(np.zeros_like(v), np.log1p(v * half_mean), 2 * half_mean, above**2 + below**2)


@dataclass(frozen=True)
class _Bounded(Law):
    """A law that reaches from −z0 to z0."""

    z0: float
    bounded = True
    _peak_to_mean_power = 1

    def __post_init__(self) -> None:
        z0 = positive(self.z0, "z0")
        vars(self).update(z0=z0, variance=z0**2 / self._peak_to_mean_power)

    @abstractmethod
    def _unit_tilt(self, x: Floats, far: NDArray[np.bool_]) -> tuple[Floats, Floats, Floats]:
        """Log rest, offset and variance for z0 = 1 and x ≥ 0, anchored at 1 where `far`."""

    def tilt(self, v: Floats) -> Tilt:
        x = self.z0 * np.abs(v)
        far = x >= 1
        log_rest, offset, variance = self._unit_tilt(x, far)
        edge = np.copysign(self.z0, v)
        return Tilt(np.where(far, edge, 0), log_rest, edge * offset, self.z0**2 * variance)


class Binary(_Bounded):
    r"""Equally often :math:`\pm z_0`: Case 3, equation (6), :math:`C(v) = \ln\cosh(z_0 v)`.

    Parameters
    ----------
    z0
        The magnitude, which is also the standard deviation.

    Raises
    ------
    ValueError
        Unless ``z0`` is positive and finite.

    Examples
    --------
    >>> round(Binary(z0=7).cgf(1000), 4)
    6999.3069
    """

    def _unit_tilt(self, x: Floats, far: NDArray[np.bool_]) -> tuple[Floats, Floats, Floats]:
        odds = np.exp(-2 * x)
        doubled_chance = 2 / (1 + odds)  # of +1, under the tilt
        one_minus_tanh = odds * doubled_chance
        anchor_gap = np.where(far, 0.0, 1.0)  # from the anchor up to 1
        log_rest = x * anchor_gap - np.log(doubled_chance)
        offset = anchor_gap - one_minus_tanh
        # Those cancel near 0. The functions that do not are three times as slow.
        small = np.flatnonzero(x < 0.25)
        if small.size:
            tanh = np.tanh(x.take(small))
            np.put(offset, small, tanh)
            np.put(log_rest, small, -0.5 * np.log1p(-tanh * tanh))
        return log_rest, offset, doubled_chance * one_minus_tanh

    def pieces(self, resolution: float) -> Pieces:
        return Pieces.atoms([-self.z0, self.z0], [0.5, 0.5])

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return rng.choice([-self.z0, self.z0], shape)


class Uniform(_Bounded):
    r"""Uniform on :math:`[-z_0, z_0]`: Case 4, equation (7), :math:`C(v)=\ln(\sinh(z_0v)/(z_0v))`.

    Parameters
    ----------
    z0
        The largest magnitude. The variance is :math:`z_0^2/3`.

    Raises
    ------
    ValueError
        Unless ``z0`` is positive and finite.

    Examples
    --------
    >>> round(Uniform(z0=3).cgf(0, derivative=2), 12)
    3.0
    """

    _peak_to_mean_power = 3

    def _unit_tilt(self, x: Floats, far: NDArray[np.bool_]) -> tuple[Floats, Floats, Floats]:
        log_rest, offset, variance = (np.empty_like(x) for _ in range(3))

        inverse = 1 / x[far]
        odds = np.exp(-2 * x[far])
        excess_coth = 2 * odds / (1 - odds)
        log_rest[far] = np.log((1 - odds) * inverse / 2)
        offset[far] = excess_coth - inverse
        variance[far] = inverse**2 - excess_coth * (2 + excess_coth)

        small = x[~far]
        square = small**2
        excess = square * polynomial.polyval(square, _SINHC_EXCESS)
        mean_over_x = polynomial.polyval(square, _SINHC_SLOPE) / (1 + excess)
        log_rest[~far] = np.log1p(excess)
        offset[~far] = mean_over_x * small
        variance[~far] = 1 - mean_over_x * (2 + mean_over_x * square)
        return log_rest, offset, variance

    def pieces(self, resolution: float) -> Pieces:
        return Pieces.of_segments(Segment(-math.log(2 * self.z0), 0, -self.z0, self.z0))

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return rng.uniform(-self.z0, self.z0, shape)


def named_law(name: str, variance: float) -> Law:
    """One of the paper's four distributions, (4) to (7), at a given variance.

    Parameters
    ----------
    name
        ``"gaussian"``, ``"laplace"``, ``"binary"`` or ``"uniform"``.
    variance
        The same variance for each compares like with like.

    Returns
    -------
    Law
        A :class:`Gaussian`, :class:`Laplace`, :class:`Binary` or :class:`Uniform`.

    Raises
    ------
    ValueError
        If the name is none of those, or the variance is not positive.

    Examples
    --------
    >>> named_law("uniform", variance=3)
    Uniform(z0=3.0)
    """
    variance = positive(variance, "variance")
    laws = {
        "gaussian": Gaussian(variance),
        "laplace": Laplace(math.sqrt(2 / variance)),
        "binary": Binary(math.sqrt(variance)),
        "uniform": Uniform(math.sqrt(3 * variance)),
    }
    if str(name).lower() not in laws:
        raise ValueError(f"the law's name must be one of {', '.join(laws)}, but is {name!r}.")
    return laws[name.lower()]
