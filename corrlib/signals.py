"""A signal as levels with shares of the time, and the signals of the paper's examples."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from corrlib._arguments import Floats, count, distribution, positive, vector
from corrlib._numerics.summaries import SORTED_AT_ONCE, Points, two_point_histogram

__all__ = ["Signal", "four_ask", "uniform_signal"]


class Signal:
    """The paper's :math:`S`: a signal's amplitudes, and the share of the time at each.

    For independent samples the exponents do not depend on the samples' order, equation (14), so
    this is all that they need. Wherever a signal is taken, a list or array stands for a waveform.

    Parameters
    ----------
    levels
        The amplitudes.
    probabilities
        The share of the time at each. By default the shares are equal.

    Raises
    ------
    ValueError
        If a level is not finite and real, or the probabilities do not sum to 1.

    Examples
    --------
    >>> Signal([0, 10], [0.8, 0.2]).power
    20.0
    """

    def __init__(self, levels: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        self.levels = vector(levels, "signal" if probabilities is None else "levels")
        size = self.levels.size
        self.evenly_weighted = probabilities is None
        self.probabilities: Floats = (
            np.broadcast_to(1 / size, size)
            if probabilities is None
            else distribution(probabilities, "probabilities", "levels", size)
        )

    def __repr__(self) -> str:
        return f"Signal({self.levels!r}, {self.probabilities!r})"

    def __len__(self) -> int:
        return self.levels.size

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.samples(""), dtype=dtype, copy=copy)

    @cached_property
    def power(self) -> float:
        r"""The mean square :math:`E\{S^2\}`, equation (8)."""
        return self.mean_product(self.levels, self.levels)

    def waveform(self, n: int) -> Floats:
        """Samples whose shares are as near the probabilities as can be.

        Parameters
        ----------
        n
            The number of samples.

        Returns
        -------
        ndarray
            All the samples of the first level, then all those of the second, and so on.

        Raises
        ------
        ValueError
            Unless ``n`` is a whole number, 1 or more.

        Examples
        --------
        >>> Signal([0, 10], [0.8, 0.2]).waveform(5).tolist()
        [0.0, 0.0, 0.0, 0.0, 10.0]
        """
        n = count(n, "n")
        wanted = n * self.probabilities
        repeats = np.floor(wanted).astype(np.intp)
        repeats[np.argsort(repeats - wanted, kind="stable")[: n - repeats.sum()]] += 1
        return np.repeat(self.levels, repeats)

    def mean_product(self, first: Floats, second: Floats) -> float:
        """E{first · second}, for two values at each level.

        :meta private:
        """
        with np.errstate(over="ignore"):
            if self.evenly_weighted:
                return float(first @ second) / len(self)
            return float(self.probabilities @ (first * second))

    def samples(self, why: str) -> Floats:
        """The levels, if they are a waveform. `why` goes into the error if they are not.

        :meta private:
        """
        if not self.evenly_weighted and np.ptp(self.probabilities) > 0:
            raise ValueError(
                f"this signal's levels have unequal probabilities, so it is not a waveform{why}; "
                "use its .waveform(n) or its .levels."
            )
        return self.levels

    def histogram(self, cells: int) -> "Signal":
        """Two levels for each cell that keep its mean and variance.

        :meta private:
        """
        masses = None if self.evenly_weighted else self.probabilities
        return Signal(*two_point_histogram(self.levels, masses, self.span, cells))

    @cached_property
    def span(self) -> tuple[float, float]:
        return float(self.levels.min()), float(self.levels.max())

    def summary(self, cells: int) -> "Signal":
        """Few levels, in order, whose means of a smooth function are nearly the signal's.

        :meta private:
        """
        signal = self.distinct() if len(self) <= SORTED_AT_ONCE else self
        return signal if len(signal) <= 2 * cells else signal.histogram(cells).distinct()

    def points(self) -> Points:
        """The distinct levels, ready to be condensed.

        :meta private:
        """
        distinct = self.distinct()
        return Points(distinct.levels, np.zeros(len(distinct)), distinct.probabilities)

    def distinct(self) -> "Signal":
        """The levels that occur, sorted and merged.

        :meta private:
        """
        occurs = self.probabilities > 0
        levels, position = np.unique(self.levels[occurs], return_inverse=True)
        masses = np.bincount(position, self.probabilities[occurs])
        return Signal(levels, masses / masses.sum())


SignalLike = Signal | ArrayLike


def as_signal(signal: SignalLike) -> Signal:
    return signal if isinstance(signal, Signal) else Signal(signal)


def nonzero_signal(signal: SignalLike) -> Signal:
    """The signal, if a correlator can see it."""
    result = as_signal(signal)
    if result.power == 0 and not result.levels[result.probabilities > 0].any():
        raise ValueError(
            "signal is all zero, so no correlator can see it; give it a non-zero sample."
        )
    if not 0 < result.power < math.inf:
        raise ValueError("signal's power is beyond floating point; change its units.")
    return result


def four_ask(a: float) -> Signal:
    """The 4-ASK signal of the paper's Examples 2 to 4.

    Parameters
    ----------
    a
        Half the distance between neighbouring amplitudes.

    Returns
    -------
    Signal
        With the levels ``-3a``, ``-a``, ``a`` and ``3a``, equally often.

    Raises
    ------
    ValueError
        Unless ``a`` is positive and finite.

    Examples
    --------
    >>> four_ask(4).power
    80.0
    """
    return Signal(positive(a, "a") * np.array([-3, -1, 1, 3]))


def uniform_signal(amplitude: float, points: int = 1680) -> Signal:
    """Example 1's signal, which is uniformly distributed, on an even grid.

    Parameters
    ----------
    amplitude
        The signal runs from ``-amplitude`` to ``amplitude``.
    points
        The number of equal cells. Results for k different weights are those of the continuous
        distribution whenever k divides ``points``, as every k up to 8 does by default.

    Returns
    -------
    Signal
        Its levels are the middles of the cells, so its power falls short of the continuous
        distribution's by the fraction ``1 / points**2``.

    Raises
    ------
    ValueError
        If the amplitude is not positive, or there are fewer than two points.

    Examples
    --------
    >>> uniform_signal(4, points=4).levels.tolist()
    [-3.0, -1.0, 1.0, 3.0]
    """
    points = count(points, "points", least=2)
    return Signal(positive(amplitude, "amplitude") * np.arange(1 - points, points, 2) / points)
