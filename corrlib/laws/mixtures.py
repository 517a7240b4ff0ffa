"""Laws that are built from other laws."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from corrlib._arguments import Floats, distribution
from corrlib._numerics.roots import EPS
from corrlib.laws.base import Law, Pieces, Reach, Shape, Tilt
from corrlib.laws.cases import laplace_tilt
from corrlib.laws.distributions import LawLike, as_law
from corrlib.laws.measured import Discrete, is_thin, listed, mix, tilt_in_blocks, warn_if

__all__ = ["Mixture"]


class Mixture(Law):
    r"""A draw from ``laws[i]`` with probability ``weights[i]``, as in equation (56).

    Its CGF is :math:`C(v) = \ln \sum_i p_i e^{C_i(v)}`. A rare part with a large variance models
    impulses.

    Parameters
    ----------
    laws
        The parts, whose CGFs are the :math:`C_i`.
    weights
        The :math:`p_i`, one for each part.

    Raises
    ------
    TypeError
        If a part is not a :class:`Law`.
    ValueError
        If there are no parts, or the weights are not probabilities that sum to 1.

    Examples
    --------
    >>> from corrlib import Binary, Laplace
    >>> round(Mixture([Binary(0.5), Laplace(5)], [0.95, 0.05]).variance, 4)
    0.2415
    """

    def __init__(self, laws: Sequence[LawLike], weights: ArrayLike) -> None:
        if not isinstance(laws, Iterable):
            raise TypeError(f"laws must be a list of laws, but is {laws!r:.60}.")
        self.laws = tuple(as_law(law, "each of laws") for law in laws)
        if not self.laws:
            raise ValueError("laws is empty; give at least one law.")
        self.weights = distribution(weights, "weights", "laws", len(self.laws))
        self._parts = [law for law, share in zip(self.laws, self.weights, strict=True) if share > 0]
        self._masses = self.weights[self.weights > 0]
        self.variance = float(self._masses @ [part.variance for part in self._parts])
        self.pole = min(part.pole for part in self._parts)
        self.bounded = all(part.bounded for part in self._parts)

    def __repr__(self) -> str:
        return f"Mixture({list(self.laws)}, {listed(self.weights)})"

    @property
    def domain(self) -> tuple[float, float]:
        return Reach.shared(Reach(*part.domain) for part in self._parts)

    @cached_property
    def reach(self) -> Reach:
        return Reach.shared(part.reach for part in self._parts)

    @property
    def restricted(self) -> bool:
        return any(part.restricted for part in self._parts)

    def check_tilts(self, v: Floats, importance: Floats) -> None:
        for part in self._parts:
            part.check_tilts(v, importance)

    def tilt(self, v: Floats) -> Tilt:
        return tilt_in_blocks(self._tilt_block, v, len(self._parts))

    def _tilt_block(self, v: Floats) -> Tilt:
        parts = Tilt(*np.stack([part.tilt(v) for part in self._parts], axis=1))
        tilt = mix(parts, self._masses, v)
        near = tilt.cgf(v) < 1
        growth = np.expm1(parts.cgf(v)[:, near])
        excess = self._masses @ growth
        tilt.anchor[near] = 0
        tilt.log_rest[near] = np.log1p(excess)
        tilt.offset[near] = self._masses @ (parts.mean[:, near] * (1 + growth)) / (1 + excess)
        return tilt

    def pieces(self, resolution: float) -> Pieces:
        return Pieces.mixed([part.pieces(resolution) for part in self._parts], self._masses)

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self._parts), shape, p=self._masses)
        draws = np.empty(shape)
        for index, part in enumerate(self._parts):
            mine = chosen == index
            draws[mine] = part.draw(int(mine.sum()), rng)
        return draws


# Laws that the solvers make for themselves --------------------------------------------------------


class OnePerPulse(Discrete):
    """Equally likely values, each of which was measured once."""

    restricted = True

    def check_tilts(self, v: Floats, importance: Floats) -> None:
        shares = softmax(np.outer(self.values, v), axis=0)
        warn_if(is_thin(np.ones(self.values.size), shares, importance))

    def pieces(self, resolution: float) -> Pieces:
        return replace(super().pieces(resolution), records=np.ones(self.values.size))


class _OnlyCGF(Law):
    """Has no need of pieces or draws."""

    def __post_init__(self) -> None:
        self.variance = float(self.tilt(np.zeros(1)).variance[0])

    def pieces(self, resolution: float) -> Pieces:
        raise NotImplementedError

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        raise NotImplementedError


@dataclass(eq=False)
class CompoundPoisson(_OnlyCGF):
    """The sum of a Poisson number of random gains, one on average, less its mean."""

    gains: Floats
    probabilities: Floats

    def tilt(self, v: Floats) -> Tilt:
        sums = np.zeros((4, *v.shape))
        for gain, probability in zip(self.gains, self.probabilities, strict=True):
            x = np.minimum(gain * v, 200)  # so far from any optimum that only finiteness matters
            growth = np.expm1(x)
            sums[1] += probability * (growth - x)
            sums[2] += probability * gain * growth
            sums[3] += probability * gain**2 * np.exp(x)
        return Tilt(*sums)


@dataclass(eq=False)
class Barrier(_OnlyCGF):
    """A Laplace CGF on each side, which rises without limit just beyond the `reach`."""

    walls: Reach

    @property
    def reach(self) -> Reach:
        return self.walls

    def tilt(self, v: Floats) -> Tilt:
        return laplace_tilt(self.reach.towards(v) * (1 + 8 * EPS), v)


@dataclass(eq=False)
class ScaledSum(_OnlyCGF):
    """The CGF Σ weight · C(scale · v), for `terms` of a weight, a law and a scale."""

    terms: list[tuple[float, Law, float]]

    @cached_property
    def reach(self) -> Reach:
        return Reach.shared(law.reach.over(scale) for _, law, scale in self.terms)

    def tilt(self, v: Floats) -> Tilt:
        sums = np.zeros((4, *v.shape))
        for weight, law, scale in self.terms:
            # Each derivative brings a factor of the scale.
            for total, part, order in zip(sums, law.tilt(scale * v), (1, 0, 1, 2), strict=True):
                total += weight * scale**order * part
        return Tilt(*sums)
