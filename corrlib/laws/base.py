"""What every law provides: its `Tilt`, which is the CGF, its `Pieces`, and its draws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, Seed, count, real_array
from corrlib._numerics.roots import EPS

__all__ = ["Law", "Pieces", "Segment", "Tilt"]


class Segment(NamedTuple):
    """A stretch of a density that is flat or exponential, for :meth:`Pieces.of_segments` (ours).

    From ``low`` to ``high`` the density of :math:`z` is ``exp(log_height + rate * z)``. One end may
    be infinite, if the density falls towards it.

    Examples
    --------
    The right half of a Laplace density:

    >>> Segment(log_height=0, rate=-2, low=0, high=math.inf)
    Segment(log_height=0, rate=-2, low=0, high=inf)
    """

    log_height: float
    """The logarithm of the density, if it were continued to 0."""
    rate: float
    """The slope of the density's logarithm."""
    low: float
    """The left end."""
    high: float
    """The right end."""

    @property
    def finite_ends(self) -> list[float]:
        return [end for end in (self.low, self.high) if math.isfinite(end)]


@dataclass(frozen=True, eq=False)
class Pieces:
    """A distribution as a mixture of atoms and segments, as :meth:`Law.pieces` gives it (ours).

    An atom is a single value or a Gaussian, and a :class:`Segment` is a stretch of flat or
    exponential density. Each has closed forms once Gaussian noise is added, and the exact
    probabilities and the nonlinear detectors rest on those. Build one with :meth:`atoms`,
    :meth:`of_segments` or :meth:`mixed`.

    Examples
    --------
    >>> len(Pieces.atoms([-1, 0, 1], [0.25, 0.5, 0.25]))
    3
    """

    log_masses: Floats
    """The logarithm of each atom's probability."""
    locations: Floats
    """Each atom's mean."""
    variances: Floats
    """Each atom's variance, which may be 0."""
    records: Floats
    """How many measured samples stand behind each atom; infinite if it is exact."""
    segments: tuple[Segment, ...] = ()
    """The rest of the distribution."""
    noise: float = 0.0
    """The variance of the Gaussian noise that is added to every piece. The solvers set it."""
    body: float = math.inf
    """If the pieces only approximate a density: a length that holds nearly all of its mass."""

    @classmethod
    def atoms(cls, locations: ArrayLike, masses: ArrayLike, *, variance: float = 0.0) -> Self:
        """Atoms alone. The nodes and weights of a quadrature rule serve for a smooth density.

        Parameters
        ----------
        locations
            The atoms' means.
        masses
            Their probabilities, each above 0.
        variance
            Of every atom. With 0 they are single values.

        Returns
        -------
        Pieces
            With no segments.

        Examples
        --------
        >>> Pieces.atoms([-1, 1], [0.5, 0.5], variance=0.1).variances.tolist()
        [0.1, 0.1]
        """
        z = np.asarray(locations, dtype=np.float64)
        return cls(np.log(masses), z, np.full_like(z, variance), np.full_like(z, np.inf))

    @classmethod
    def of_segments(cls, *segments: Segment) -> Self:
        """Segments alone.

        Parameters
        ----------
        *segments
            Their densities add up, and together they integrate to 1.

        Returns
        -------
        Pieces
            With no atoms.

        Examples
        --------
        >>> from corrlib import Uniform
        >>> Pieces.of_segments(Segment(-math.log(4), 0, -2, 2)) == Uniform(2).pieces(1)
        True
        """
        return replace(cls.atoms([], []), segments=segments)

    @classmethod
    def mixed(cls, parts: Sequence["Pieces"], weights: ArrayLike) -> Self:
        """A mixture, which may have both atoms and segments.

        Parameters
        ----------
        parts
            The distributions to mix.
        weights
            The probability of each, above 0.

        Returns
        -------
        Pieces
            With all the parts' atoms and segments.

        Examples
        --------
        >>> parts = Pieces.atoms([0], [1]), Pieces.of_segments(Segment(0, 0, -0.5, 0.5))
        >>> len(Pieces.mixed(parts, [0.9, 0.1]))
        2
        """
        scaled = list(zip(parts, np.log(weights).tolist(), strict=True))
        atoms = [(p.log_masses + shift, p.locations, p.variances, p.records) for p, shift in scaled]
        segments = (Segment(h + shift, *rest) for p, shift in scaled for h, *rest in p.segments)
        exact = all(math.isinf(part.body) for part in parts)
        body = math.inf if exact else max(part.extent for part in parts)
        log_masses, locations, variances, records = np.hstack(atoms)
        return cls(log_masses, locations, variances, records, tuple(segments), body=body)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pieces) and self._numbers == other._numbers

    def __hash__(self) -> int:
        return hash(self._numbers)

    @property
    def _numbers(self) -> tuple[bytes, ...]:
        return tuple(np.array(getattr(self, f.name), dtype=float).tobytes() for f in fields(self))

    def __len__(self) -> int:
        return self.locations.size + len(self.segments)

    @property
    def measured(self) -> bool:
        return bool(np.isfinite(self.records).any())

    @property
    def columns(self) -> tuple[Floats, Floats, Floats]:
        """The atoms' log masses, locations and variances with the noise, one atom to a row."""
        variances = self.variances + self.noise
        return self.log_masses[:, None], self.locations[:, None], variances[:, None]

    @property
    def pole(self) -> float:
        """The decay rate of the heaviest exponential tail."""
        tails = [abs(part.rate) for part in self.segments if len(part.finite_ends) < 2]
        return min(tails, default=math.inf)

    @property
    def landmarks(self) -> Floats:
        """Where the density can change within one standard deviation of the noise."""
        return np.append(self.locations, [z for part in self.segments for z in part.finite_ends])

    @property
    def extent(self) -> float:
        """A length that no piece's own scale exceeds."""
        widest = math.sqrt(self.noise + self.variances.max(initial=0))
        return min(float(np.abs(self.landmarks).max()) + 1 / self.pole, self.body) + widest

    def mirrored(self) -> Self:
        """That of −Z.

        :meta private:
        """
        segments = tuple(Segment(h, -rate, -high, -low) for h, rate, low, high in self.segments)
        return replace(self, locations=-self.locations, segments=segments)

    def truncated(self, limit: float) -> tuple[Self, float]:
        """Infinite segments cut off at ±limit, and the logarithm of the mass that this drops.

        :meta private:
        """
        kept = []
        dropped = -math.inf
        for part in self.segments:
            if len(part.finite_ends) < 2:
                decay = abs(part.rate)
                dropped = np.logaddexp(dropped, part.log_height - decay * limit - math.log(decay))
                part = part._replace(low=max(part.low, -limit), high=min(part.high, limit))
            kept.append(part)
        return replace(self, segments=tuple(kept)), float(dropped)


NO_PIECES = Pieces.atoms([0], [1])
"""Nothing but the noise, once that is set."""


Shape = int | tuple[int, ...]


class Tilt(NamedTuple):
    r"""A CGF and its first two derivatives at some points ``v``, as :meth:`Law.tilt` gives them.

    The derivatives are the mean and the variance after exponential tilting by :math:`e^{vZ}`. The
    split into four arrays, each of ``v``'s shape, is ours:

    .. math:: C(v) = v \cdot \text{anchor} + \text{log rest}, \qquad
        \dot C(v) = \text{anchor} + \text{offset}.

    An anchor of 0 is always right. A strong tilt piles a bounded distribution up against its edge,
    and anchoring there keeps the digits that tell two such distributions apart in a mixture.

    Examples
    --------
    A Gaussian of variance 4 has the CGF ``2 * v**2``.

    >>> v = np.array([1.0, 3.0])
    >>> tilt = Tilt(anchor=0 * v, log_rest=2 * v**2, offset=4 * v, variance=np.full_like(v, 4))
    >>> tilt.cgf(v).tolist(), tilt.mean.tolist()
    ([2.0, 18.0], [4.0, 12.0])
    """

    anchor: Floats
    """The value of :math:`Z` from which the next two are measured."""
    log_rest: Floats
    """The CGF of ``Z - anchor``."""
    offset: Floats
    """The tilted mean of ``Z - anchor``."""
    variance: Floats
    """The tilted variance, which is the CGF's second derivative."""

    @property
    def mean(self) -> Floats:
        """The tilted mean, which is the CGF's first derivative."""
        return self.anchor + self.offset

    def cgf(self, v: Floats) -> Floats:
        """The CGF itself.

        Parameters
        ----------
        v
            The points at which this tilt was worked out.

        Returns
        -------
        ndarray
            ``v * anchor + log_rest``.

        Examples
        --------
        >>> from corrlib import Gaussian
        >>> v = np.array([3.0])
        >>> Gaussian(4).tilt(v).cgf(v).tolist()
        [18.0]
        """
        return v * self.anchor + self.log_rest


class Reach(NamedTuple):
    """The tilts v that solvers may use, from `low`, which is below 0, to `high`, which is above."""

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def shared(cls, reaches: Iterable["Reach"]) -> Self:
        lows, highs = zip(cls(), *reaches, strict=True)
        return cls(max(lows), min(highs))

    @property
    def finite(self) -> bool:
        return self.low > -math.inf or self.high < math.inf

    def towards(self, v: Floats) -> Floats:
        """How far one may go from 0 on the side of each v."""
        return np.where(v < 0, -self.low, self.high)

    def over(self, scale: float) -> "Reach":
        """That of v, where this is the reach of scale · v."""
        low, high = self if scale > 0 else (self.high, self.low)
        return Reach(low / scale, high / scale)


class HeavyTailError(ValueError):
    """A correlator needs the CGF on a side where there is none."""


class Law(ABC):
    """The probability distribution of one sample :math:`Z` of interference or clutter, with mean 0.

    The solvers know it by its cumulant generating function (CGF), equation (3). Every law has a
    ``variance``, a :meth:`cgf` and a :meth:`sample` method. A subclass of your own supplies
    ``variance``, :meth:`tilt`, :meth:`pieces` and :meth:`draw`, and perhaps :attr:`bounded`, and
    :attr:`pole` or :attr:`domain`. A frozen ``scipy.stats`` distribution goes wherever a law does.

    Examples
    --------
    >>> from corrlib import Binary
    >>> law = Binary(3)
    >>> isinstance(law, Law), law.variance
    (True, 9.0)
    """

    variance: float
    pole: float = math.inf
    """The CGF is finite for ``abs(v)`` below this. By default it is infinite."""
    bounded: bool = False
    """Whether :math:`Z` has a least and a greatest value. By default it has not."""

    @property
    def domain(self) -> tuple[float, float]:
        """The CGF is finite between these two. By default they are ``-pole`` and ``pole``."""
        return -self.pole, self.pole

    @property
    def reach(self) -> Reach:
        """The tilts that solvers use, with room for rounding when v is rescaled."""
        low, high = self.domain
        return Reach(low * (1 - 8 * EPS), high * (1 - 8 * EPS))

    @property
    def restricted(self) -> bool:
        """Whether a tail is measured or heavy, so that results need `check_tilts`."""
        return 0 in self.domain

    def check_tilts(self, v: Floats, importance: Floats) -> None:  # noqa: B027
        """Warn or refuse if a result with these tilts asks too much of a tail.

        :meta private:
        """

    @abstractmethod
    def tilt(self, v: Floats) -> Tilt:
        """The CGF and its first two derivatives at once, with no checks. The solvers call this.

        Parameters
        ----------
        v
            An array of any shape, perhaps empty, within the :attr:`domain`.

        Returns
        -------
        Tilt
            Four new arrays of that shape.

        Examples
        --------
        >>> from corrlib import Gaussian
        >>> Gaussian(4).tilt(np.array([3.0])).mean.tolist()
        [12.0]
        """

    @abstractmethod
    def pieces(self, resolution: float) -> Pieces:
        """The distribution as atoms and segments, for whatever needs its density.

        Parameters
        ----------
        resolution
            The standard deviation of the Gaussian noise that will be added. That noise hides
            much finer detail, which may therefore be summarised.

        Returns
        -------
        Pieces
            With a total probability of 1.

        Examples
        --------
        >>> from corrlib import Binary, Pieces
        >>> Binary(3).pieces(resolution=1) == Pieces.atoms([-3, 3], [0.5, 0.5])
        True
        """

    @abstractmethod
    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        """Independent draws, with no checks. :meth:`sample` calls this.

        Parameters
        ----------
        shape
            A count or a shape.
        rng
            The NumPy generator to draw from.

        Returns
        -------
        ndarray
            Of that shape.

        Examples
        --------
        >>> from corrlib import Binary
        >>> abs(Binary(3).draw(2, np.random.default_rng(0))).tolist()
        [3.0, 3.0]
        """

    @overload
    def cgf(self, v: float, derivative: int = 0) -> float: ...
    @overload
    def cgf(self, v: ArrayLike, derivative: int = 0) -> Floats: ...
    def cgf(self, v: ArrayLike, derivative: int = 0) -> float | Floats:
        r"""The cumulant generating function :math:`C(v) = \ln E\{e^{vZ}\}`, equation (3).

        Parameters
        ----------
        v
            A number or an array.
        derivative
            0, 1 or 2.

        Returns
        -------
        float or ndarray
            Like ``v``. Where the expectation diverges, :math:`C` and its second derivative are
            ``inf``, and its first derivative is infinite with the sign of ``v``.

        Raises
        ------
        ValueError
            If ``v`` is not finite, or ``derivative`` is none of those.

        Examples
        --------
        >>> from corrlib import Laplace
        >>> Laplace(q=2).cgf([0, 1, 2]).round(4).tolist()
        [0.0, 0.2877, inf]
        """
        if derivative not in (0, 1, 2):
            raise ValueError(f"derivative must be 0, 1 or 2, but is {derivative!r}.")
        points = real_array(v, "v")
        low, high = self.domain
        finite = ((low < points) & (points < high)) | (points == 0)
        inside = points[finite]
        tilt = self.tilt(inside)
        result = np.where((derivative == 1) & (points < 0), -np.inf, np.inf)
        result[finite] = (tilt.cgf(inside), tilt.mean, tilt.variance)[int(derivative)]
        return result if result.ndim else float(result)

    def sample(self, size: Shape, rng: Seed = None) -> Floats:
        """Independent draws of :math:`Z`.

        Parameters
        ----------
        size
            A count or a shape.
        rng
            A seed or a NumPy generator.

        Returns
        -------
        ndarray
            Of that size.

        Raises
        ------
        ValueError
            If a length is negative or not whole.

        Examples
        --------
        >>> from corrlib import Uniform
        >>> Uniform(1).sample((2, 3), rng=0).shape
        (2, 3)
        """
        lengths = size if isinstance(size, tuple | list) else (size,)
        shape = tuple(count(length, "size", least=0) for length in lengths)
        return self.draw(shape, np.random.default_rng(rng))
