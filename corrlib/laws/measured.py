"""Laws on finitely many values: exact ones, and measured ones with the limits of their evidence."""

import itertools
import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from traceback import walk_stack

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from corrlib._arguments import Floats, distribution, real_array, vector
from corrlib._numerics.summaries import Points, Table, condense, exp_remainder, in_blocks
from corrlib.laws.base import HeavyTailError, Law, Pieces, Reach, Shape, Tilt

__all__ = ["Discrete", "Empirical", "FewSamplesWarning"]

_FEW_VALUES = 16  # up to here, summing over the values beats a table
_HANDFUL = 10  # samples. With fewer, a mean's relative error is above a third.
_ENOUGH_OF_THE_SIGNAL = 0.1
_UNSEEN = 0.1  # the share of exp(C) that may lie beyond the record, which moves C by 0.1 nats
_CLEARLY = 3  # standard errors
NO_EXPONENT = (
    "Such a tail has no CGF, so a correlator's exponent is 0: its errors fall more slowly than "
    "exponentially. limited_correlator does have one."
)
_MEAN_TOLERANCE = 1e-9  # in standard deviations


class Discrete(Law):
    r"""Finitely many values, so :math:`C(v) = \ln \sum_i p_i e^{v z_i}`. It need not be symmetric.

    This distribution is ours.

    Parameters
    ----------
    values
        The :math:`z_i`. Their mean must be 0, so move any other mean into the signal.
    probabilities
        The :math:`p_i`, one for each value.

    Raises
    ------
    ValueError
        If the probabilities do not sum to 1, the mean is not 0, or only one value is possible.

    Examples
    --------
    >>> Discrete([-1, 9], [0.9, 0.1]).variance
    9.0
    """

    bounded = True

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        points = vector(values, "values")
        self.probabilities = distribution(probabilities, "probabilities", "values", points.size)
        possible = self.probabilities > 0
        if np.ptp(points[possible]) == 0:
            raise ValueError("values has variance 0; give at least two different possible values.")
        mean = math.fsum(self.probabilities * points)
        if abs(mean) > _MEAN_TOLERANCE * math.sqrt(self.probabilities @ points**2):
            raise ValueError(
                f"values has mean {mean:g}, but interference must have mean 0; subtract the mean "
                "from values and add it to the signal."
            )
        self.values = real_array(points - mean, "values")
        self._points = self.values[possible]
        self._masses = self.probabilities[possible]
        self.variance = float(self._masses @ self._points**2)

    def __repr__(self) -> str:
        return f"Discrete({listed(self.values)}, {listed(self.probabilities)})"

    def tilt(self, v: Floats) -> Tilt:
        return tilt_in_blocks(self._tilt_block, v, self._points.size)

    def _tilt_block(self, v: Floats) -> Tilt:
        points = self._points[:, None]
        zeros = np.zeros((points.size, v.size))
        tilt = mix(Tilt(points + zeros, zeros, zeros, zeros), self._masses, v)
        near = tilt.cgf(v) < 1
        # The first-order terms sum to the mean, 0. Leaving them out keeps every term's sign.
        x = points * v[near]
        growth = np.expm1(x)
        excess = self._masses @ exp_remainder(x)
        tilt.anchor[near] = 0
        tilt.log_rest[near] = np.log1p(excess)
        tilt.offset[near] = self._masses @ (points * growth) / (1 + excess)
        return tilt

    def pieces(self, resolution: float) -> Pieces:
        return Pieces.atoms(self._points, self._masses)

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return rng.choice(self._points, shape, p=self._masses)


def mix(parts: Tilt, masses: Floats, v: Floats) -> Tilt:
    """Mix tilted parts, one to a row, measuring all of them from the part that dominates."""
    log_masses = np.log(masses)[:, None]
    dominant = np.argmax(log_masses + parts.cgf(v), axis=0), np.arange(v.size)
    anchor = parts.anchor[dominant]
    log_rest = parts.log_rest[dominant]
    offset = parts.offset[dominant]
    apart = parts.anchor - anchor
    shares = np.exp(v * apart + (parts.log_rest - log_rest) + log_masses)
    total = shares.sum(axis=0)
    shares /= total
    apart += parts.offset - offset
    shift = (shares * apart).sum(axis=0)
    variance = (shares * (parts.variance + (apart - shift) ** 2)).sum(axis=0)
    return Tilt(anchor, log_rest + np.log(total), offset + shift, variance)


def tilt_in_blocks(tilt: Callable[[Floats], Tilt], v: Floats, parts: int) -> Tilt:
    """Keep the table of parts by arguments small, however many there are of either."""
    rows = in_blocks(tilt, v.ravel(), width=parts)
    return Tilt(*(row.reshape(v.shape) for row in rows))


def listed(values: Floats) -> str:
    return np.array2string(
        values, separator=", ", threshold=20, formatter={"float_kind": "{:.12g}".format}
    )


class Empirical(Law):
    r"""The empirical distribution of :math:`m` measurements, less their mean (ours).

    Its CGF is :math:`C(v) = \ln \frac1m \sum_i e^{v z_i}`, and any asymmetry stays. A strong tilt
    :math:`v` hands that sum to the most extreme samples, which say little of the true tail. So
    designs and exponents keep to the tilts at which, in effect, :math:`\sqrt m` samples carry that
    sum and 10 carry its second derivative. A result that this holds back comes with a
    :class:`FewSamplesWarning`. If the tail there looks heavier than exponential, or the samples are
    too few for any tilt, a correlator is refused. For a distribution that you know exactly, use
    :class:`Discrete`.

    Parameters
    ----------
    samples
        The measurements, taken as independent. Their mean is removed and kept as ``mean``; add it
        to the signal if it belongs there.

    Raises
    ------
    ValueError
        Unless the samples are finite, real and not all equal.

    Examples
    --------
    >>> law = Empirical([1, 1, 1, 5])
    >>> law.mean, law.variance
    (2.0, 3.0)
    """

    bounded = True
    restricted = True

    def __init__(self, samples: ArrayLike) -> None:
        raw = vector(samples, "samples")
        if np.ptp(raw) == 0:
            raise ValueError("samples has variance 0; give at least two different values.")
        self.mean = float(raw.mean())
        centred = raw - self.mean
        centred -= centred.mean()  # what rounding left of a large mean
        self.samples = vector(centred, "samples")
        values, repeats = np.unique(centred, return_counts=True)
        self._values = Points(values, np.zeros_like(values), repeats / raw.size)
        self.variance = float(self._values.masses @ values**2)
        self._known_pieces: dict[float, Pieces] = {}

    def __repr__(self) -> str:
        return f"Empirical({self.samples.size} samples, mean {self.mean:.6g} removed)"

    @cached_property
    def reach(self) -> Reach:
        return Reach(-self._supported_tilt(-1), self._supported_tilt(1))

    def _supported_tilt(self, side: int) -> float:
        """The strongest tilt towards one side that enough samples carry."""
        z, masses = self._discrete.values[:, None], self._discrete.probabilities
        v = side * 2 ** np.arange(-10, 30, 1 / 16) / math.sqrt(self.variance)
        # A sample adds exp(vz) to exp(C), and exp(vz)(z − C′)² to C″.
        terms = softmax(v * z, axis=0)
        terms = np.array([terms, terms * (z - (masses @ (terms * z)) / (masses @ terms)) ** 2])
        # Kish's effective sample size of each sum, (Σx)²/Σx²
        with np.errstate(invalid="ignore"):
            for_cgf, for_curvature = self.samples.size * (masses @ terms) ** 2 / (masses @ terms**2)
        thin = (for_cgf < math.sqrt(self.samples.size)) | (for_curvature < _HANDFUL)
        if thin[0]:
            raise ValueError(
                f"the variance of these {self.samples.size:,} measured samples rests on under "
                f"{_HANDFUL}, too few for an exponent. Record more, remove any glitch, or "
                "fit a scipy.stats distribution. If no other values can occur, use Discrete."
            )
        # If the tail is exponential, a share m^(v/rate − 1) of exp(C) lies beyond all m samples.
        rate, heaviness = self._tail(side)
        unseen = rate * (1 + math.log(_UNSEEN, self.samples.size))
        return float(np.abs(v[thin]).min(initial=unseen if heaviness > -_CLEARLY else math.inf))

    def check_tilts(self, v: Floats, importance: Floats) -> None:
        held = np.abs(v) > 0.99 * self.reach.towards(v)
        for side in np.unique(np.sign(v[held])):
            if self._tail(side)[1] > _CLEARLY:
                raise HeavyTailError(
                    "this result would rest on the few most extreme of the measured samples, whose "
                    f"tail looks heavier than exponential. {NO_EXPONENT} If they are glitches, "
                    "remove them."
                )
        warn_if(bool(held.any()), held=True)

    def _tail(self, side: float) -> tuple[float, float]:
        """Its rate of decay, and by how many standard errors it is heavier than exponential.

        Over a high level, an exponential tail's k excesses have the mean 1/rate, and a standard
        deviation that equals it to within 1/√k. A heavier tail's is larger.
        """
        highest = np.sort(side * self.samples)[-2 * math.isqrt(self.samples.size) :]
        excesses = highest[highest > highest[0]] - highest[0]
        if excesses.size < _HANDFUL:  # the samples pile up at their end
            return math.inf, -math.inf
        return 1 / excesses.mean(), (excesses.std() / excesses.mean() - 1) * excesses.size**0.5

    def _summary(self, narrowest: float, widest: float) -> Points:
        """A few hundred points with the same CGF. A strong tilt magnifies the extremes, so bins
        narrow towards them."""
        first, last = self._values.x[[0, -1]]

        def width(low: float, high: float) -> float:
            return min(widest, max(narrowest, min(low - first, last - high) / 2))

        return condense(self._values, width)

    def pieces(self, resolution: float) -> Pieces:
        if resolution not in self._known_pieces:
            # Noise limits the tilt. Up to 80 dB above it, no narrower bin could be told apart.
            points, _, masses = self._summary(resolution / 1000, 2 * resolution)
            atoms = Pieces.atoms(points, masses)
            self._known_pieces[resolution] = replace(atoms, records=masses * self.samples.size)
        return self._known_pieces[resolution]

    @cached_property
    def _discrete(self) -> Discrete:
        # One far outlier would leave all the other samples at a single edge, so limit widths too.
        points, _, masses = self._summary(0, 2 * math.sqrt(self.variance))
        return Discrete(points, masses)

    @cached_property
    def _table(self) -> Table:
        """C/v², C′/v and C″, out to where only the most extreme sample counts."""

        def smooth_parts(v: Floats) -> Floats:
            v = np.where(v == 0, 1e-30 * unit, v)
            tilt = self._discrete.tilt(v)
            return np.stack([tilt.cgf(v) / v**2, tilt.mean / v, tilt.variance])

        unit = 1 / math.sqrt(self.variance)
        gap = np.diff(self._values.x)[[0, -1]].min()
        outward = unit * 2.0 ** np.arange(-8, math.log2(min(64 / (gap * unit), 1e20)) + 1)
        edges = np.concatenate([-outward[::-1], [0], outward])
        return Table(smooth_parts, edges, floor=[0, 0, self.variance], tolerance=1e-12)

    def tilt(self, v: Floats) -> Tilt:
        if self._values.x.size <= _FEW_VALUES or (np.abs(v) > self._table.edges[-1]).any():
            return self._discrete.tilt(v)
        cgf, mean, variance = self._table(v)
        return Tilt(np.zeros_like(v), cgf * v**2, mean * v, np.maximum(variance, 0))

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return rng.choice(self.samples, shape)


# Results that rest on too few samples -------------------------------------------------------------


class FewSamplesWarning(UserWarning):
    """The errors that set a result need interference or clutter that was measured only a few times.

    A design or an exponent from :class:`Empirical` is then held to what the samples support, so
    the truth may be better. An exact probability, or any result from :class:`Pulses`, is that of
    the record itself, and another record could give a much less hopeful one.

    Examples
    --------
    >>> import warnings
    >>> from corrlib import Channel, Empirical, matched_correlator
    >>> channel = Channel(Empirical(np.random.default_rng(0).normal(size=1000)))
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     design = matched_correlator([9], channel, theta=1)
    >>> caught[0].category.__name__
    'FewSamplesWarning'
    """


_HOPEFUL = (
    "This result rests on only a few of the measured samples or pulses, so it may be "
    "far too hopeful. Record more of them, or compare with a named law."
)
_HELD = (
    "The best result would rest on a few of the most extreme measured samples, so this one was "
    "held to what they support. More of them, or a fitted distribution, may give a better one."
)


def is_thin(records: Floats, shares: Floats, importance: Floats) -> bool:
    """Whether a result rests on too few measured samples.

    `shares` gives each piece's chance (rows) given an error, for several signal samples. The first
    pieces are atoms, and `records` says how many measured samples stand behind each.
    """
    concentration = (shares[: records.size] ** 2 / records[:, None]).sum(axis=0)
    thin = concentration > 1 / _HANDFUL
    return bool(importance @ thin > _ENOUGH_OF_THE_SIGNAL * importance.sum())


def warn_if(thin: bool, *, held: bool = False) -> None:
    if thin:
        # The warning points at the user's line, however deep in corrlib it arose.
        callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe()))
        ours = itertools.takewhile(lambda name: name.startswith("corrlib."), callers)
        warnings.warn(_HELD if held else _HOPEFUL, FewSamplesWarning, stacklevel=len([*ours]) + 1)
