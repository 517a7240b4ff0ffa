"""The density of one received sample, integrals against it, and the limiter's sum."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import permutations
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from corrlib._arguments import Complexes, Floats, Indices
from corrlib._numerics.integrals import LogIntegrand, Panels, Rule, find_panels, gauss_rule
from corrlib._numerics.roots import ConvergenceError
from corrlib._numerics.summaries import Table, in_blocks
from corrlib._statistics.sample_transform import log_density, log_sum
from corrlib._statistics.sums import SampleSum
from corrlib.channel import Channel
from corrlib.detector import Term, limited, term_value
from corrlib.laws.base import NO_PIECES, Pieces
from corrlib.signals import Signal

_DECIBELS = 120
_OUTWARD_STEPS = 8.0 ** np.arange(12)

Reweighting = Callable[[Floats, Floats, Indices], Floats]
"""A log integrand, from the log density, the received values y and the number of each row."""


class Density:
    """The log density of Y − s, tabulated once. It is the sum of draws from one or two `parts`."""

    def __init__(self, *parts: Pieces) -> None:
        self.parts = parts
        self.noise = sum(part.noise for part in parts)
        self.extent = sum(part.extent for part in parts)
        self.measured = any(part.measured for part in parts)
        self._summands = [Density(part) for part in parts] if len(parts) > 1 else []
        landmarks = reduce(np.add.outer, (part.landmarks for part in parts)).ravel()
        spacing = 4 * math.sqrt(self.noise)
        _, distinct = np.unique(np.round(landmarks / spacing), return_index=True)
        outward = 2 * self.extent * _OUTWARD_STEPS[: 8 if self._summands else None]
        edges = np.unique(np.concatenate([-outward, landmarks[distinct], outward]))
        tolerance = 1e-11 if self._summands else 1e-12
        self._table = Table(self._exact, edges, floor=1, tolerance=tolerance)
        self.edges = self._table.edges

    def _exact(self, x: Floats) -> Floats:
        """In units of the noise, so that the table's accuracy does not depend on units."""
        if self._summands:
            first, second = self._summands

            def convolved(x: Floats) -> list[Floats]:
                rule = first.rule(-x, lambda log, y, _: log + second.log(-y), -second.edges)
                return [rule.log_integrals]

            (logs,) = first.in_blocks(convolved, x)
        else:
            (part,) = self.parts
            (logs,) = in_blocks(lambda x: [log_sum(log_density(part, x))], x, width=len(part))
        return np.asarray(logs + math.log(self.noise) / 2)

    def log(self, x: Floats) -> Floats:
        """For points whose rows each lie between two neighbouring `edges`."""
        x = np.clip(x, self.edges[0], self.edges[-1])  # beyond these nothing is left
        panel = np.searchsorted(self.edges[1:-1], x[:, [0, -1]].mean(axis=1), side="right")
        return self._table(x, panel[:, None])[0] - math.log(self.noise) / 2

    def panels(
        self, s: Floats, reweighting: Reweighting, corners: ArrayLike = 0.0
    ) -> tuple[LogIntegrand, Panels]:
        """For each signal level, the log integrand in x = y − s and where it matters.

        The reweighting is smooth between the values of y in `corners`.
        """

        def log_integrand(x: Floats, row: Indices) -> Floats:
            return reweighting(self.log(x), x + s[row, None], row)

        shared = np.broadcast_to(self.edges, (s.size, self.edges.size))
        own = np.clip(np.subtract(corners, s[:, None]), self.edges[0], self.edges[-1])
        return log_integrand, find_panels(log_integrand, np.sort(np.hstack([shared, own])))

    def rule(self, s: Floats, reweighting: Reweighting, corners: ArrayLike = 0.0) -> Rule:
        """For each signal level, the reweighted law of x = y − s."""
        return gauss_rule(*self.panels(s, reweighting, corners))

    def evidence(self, rule: Rule, x: Floats) -> Iterator[tuple[Pieces, Floats]]:
        """Each measured part, and its atoms' chances (rows) under each of the rule's laws.

        The rule's nodes lie at x. There an atom's chance is its mass, times the density of all the
        rest at what it leaves of x, over the whole density.
        """
        whole = self.log(x)
        for part, other in permutations([*self.parts, NO_PIECES][:2]):
            if part.measured:
                rest = _tabulated(replace(other, noise=self.noise))
                logs = (rest.log((x - z).reshape(-1, 1)).reshape(x.shape) for z in part.locations)
                ratios = np.array([rule.mean(np.exp(log - whole)) for log in logs])
                yield part, np.exp(part.log_masses)[:, None] * ratios

    def in_blocks(self, integrals: Callable[..., Iterable[Floats]], *per_level: Floats) -> Floats:
        """The rows of `integrals`, for as many signal levels at a time as fit in memory."""
        return np.array(in_blocks(integrals, *per_level, width=4 * self.edges.size))


@contextmanager
def within_precision(signal: Signal, channel: Channel) -> Iterator[None]:
    """Integrals over a sample fail once rounding hides the noise. Say so, if that is the cause."""
    variances = (law.variance for law in channel.laws(present=True))
    power = signal.power + sum(filter(math.isfinite, variances))
    decibels = 10 * math.log10(1 + power / channel.noise_variance)
    extreme = decibels > _DECIBELS
    try:
        with np.errstate(all="ignore", invalid="raise") if extreme else nullcontext():
            yield
    except (ConvergenceError, FloatingPointError) as error:
        if not extreme:
            raise
        raise ConvergenceError(
            f"The signal, interference and clutter are {decibels:.0f} dB above the noise, which is "
            "lost to rounding beside them. Check their units, or raise noise_variance to within "
            f"{_DECIBELS} dB of them. optimal_correlator works at any level."
        ) from error


def pieces_of(channel: Channel, *, present: bool = True) -> list[Pieces]:
    """The independent laws that add up to Y − s. They share the noise's variance out."""
    laws = channel.laws(present=present)
    noise = channel.noise_variance / max(len(laws), 1)
    parts = [law.pieces(math.sqrt(noise)) for law in laws] or [NO_PIECES]
    return [replace(pieces, noise=noise) for pieces in parts]


def density_of(channel: Channel, *, present: bool = True) -> Density:
    # Pieces compare by value. The channel is no key: a user's law may be unhashable, or may change.
    return _tabulated(*pieces_of(channel, present=present))


_tabulated = lru_cache(maxsize=8)(Density)


# One sample, tilted by what a detector makes of it ------------------------------------------------


class Moments(NamedTuple):
    """The CGF, the means of Y and T(Y), and their covariances, for each signal level."""

    cgf: Floats
    y: Floats
    t: Floats
    yy: Floats
    yt: Floats
    tt: Floats


@dataclass(frozen=True, eq=False)
class Received:
    """Y, a level s plus a draw from `density`, clipped at any `limit`. It is tilted by
    exp(kY + bT(Y)), where T is the `term`."""

    density: Density
    limit: float | None = None
    term: Term = "absolute"

    def moments(self, k: Floats, s: Floats, b: float = 0.0) -> Moments:
        def block(k: Floats, s: Floats) -> Floats:
            rule = gauss_rule(*self.panels(k, s, b))
            received = limited(rule.nodes + s[rule.owner, None], self.limit)
            cgf = rule.log_integrals + k * self.anchor(k, s)
            y, dy = rule.centred(received)
            if self.limit:  # which never comes with a term
                return np.stack([cgf, y, 0 * y, rule.mean(dy * dy), 0 * y, 0 * y])
            t, dt = rule.centred(term_value(received, self.term))
            return np.stack([cgf, y, t, *map(rule.mean, (dy * dy, dy * dt, dt * dt))])

        return Moments(*self.density.in_blocks(block, k, s))

    def panels(self, k: Floats, s: Floats, b: float = 0.0) -> tuple[LogIntegrand, Panels]:
        """The log of the tilted density of Y − s, less k · anchor, and where it matters."""
        anchor = self.anchor(k, s)

        def tilted(log: Floats, y: Floats, row: Indices) -> Floats:
            if self.limit:
                return log + k[row, None] * (limited(y, self.limit) - anchor[row, None])
            return log + k[row, None] * y + b * term_value(y, self.term)

        return self.density.panels(s, tilted, [-self.limit, self.limit] if self.limit else 0.0)

    def anchor(self, k: Floats, s: Floats) -> Floats:
        """Near where a tilt piles a clipped law up. Measuring from there keeps digits."""
        return limited(s + k * self.density.noise, self.limit) if self.limit else 0 * s


# The sum behind a limiter, Σ w·clip(Y) ------------------------------------------------------------
#
# Every sample may be clipped, so the sum has atoms, and its transform never decays enough to be
# inverted along a line. Its tail comes from convolving the samples' tilted laws on a lattice.

_CELLS = 2**16
_MOST_ATOMS = 10**5
_FLOOR = 1e-10  # of the Chernoff bound: the least that stands clear of the FFT's rounding
_NEGLIGIBLE = math.log(1e-30)


@dataclass(eq=False)
class LimitedSum(SampleSum):
    density: Density
    limit: float
    inclusive: bool = True
    """Whether a sum that equals x counts as above it. An alarm does, so a miss does not."""
    accuracy = 1e-4

    def __post_init__(self) -> None:
        self.law = Received(self.density, self.limit)
        self.size = float(self.counts.sum())
        self.cost = 100
        self.measured = self.density.measured
        sizes = np.abs(self.weights) + 1e-100
        self.maximum = self.limit * float(self.counts @ sizes)
        self.scale = min(self.limit, self.density.extent) * math.sqrt(self.counts @ sizes**2)
        # There is no pole, but by this tilt the sum has all but reached its maximum.
        self.pole = 1e8 / self.maximum + 1e3 * self.limit / (self.density.noise * sizes.max())

    def __neg__(self) -> Self:
        return replace(self, weights=-self.weights, inclusive=not self.inclusive)

    def never_exceeds(self, x: float) -> bool:
        return self._strictly(x) >= self.maximum

    def piece_transforms(self, c: Complexes, samples: slice = slice(None)) -> Complexes:
        """To second order in the imaginary part, which serves only for derivatives."""
        k, s = np.broadcast_arrays(c[:, None] * self.weights[samples], self.levels[samples])
        sample = self.law.moments(k.real.ravel(), s.ravel())
        turn = k.imag.ravel()
        logs: Complexes = sample.cgf + 1j * turn * sample.y - turn**2 * sample.yy / 2
        return logs.reshape(1, *k.shape)

    def threshold(self, exponent: float) -> tuple[float, float]:
        x, c = super().threshold(exponent)
        if x > self.maximum:
            raise ValueError(
                f"no threshold makes false alarms this rare behind a limit of {self.limit:g}, "
                "since all the samples are clipped at once more often than that. Raise the limit, "
                "use more samples, or allow more false alarms."
            )
        return x, c

    def evidence(self, c: float) -> Iterator[tuple[Pieces, Floats]]:
        rule = gauss_rule(*self.law.panels(c * self.weights, self.levels))
        return self.density.evidence(rule, rule.nodes)

    def direct_log_tail(self, x: float, c: float) -> float:
        w = self.weights
        counts = self.counts
        x = self._strictly(x)
        cgfs, means, _, variances, *_ = self.law.moments(c * w, self.levels)
        centre = float(counts @ (w * means))
        # The lattice wraps around, so it must span all that matters of the tilted sum.
        rule = gauss_rule(*self.law.panels(c * w, self.levels))
        clipped = limited(rule.nodes + self.levels[rule.owner, None], self.limit)
        deviations = np.abs(clipped - means[rule.owner, None])
        jumps = np.abs(w) * np.maximum.reduceat(deviations.max(axis=1), rule.panels.firsts)
        spread = math.sqrt(counts @ (w**2 * variances))
        half_width = min(8 * spread + 3 * jumps.max(), counts @ jumps)
        step = 2.1 * (half_width + abs(x - centre)) / _CELLS
        spectra = np.ones((2, _CELLS // 2 + 1), dtype=np.complex128)
        atoms: Floats | None = np.array([[0.0], [1.0]])
        used = w != 0
        for weight, level, count in zip(w[used], self.levels[used], counts[used], strict=True):
            y, chances = self._cells(c * weight, level, step / abs(weight) / 2)
            places = weight * (y - chances @ y) / step
            spectra[0] *= _spectrum(places, chances, count)
            atoms = _with_atoms(atoms, weight * self.limit, chances[:2], count)
            if atoms is not None:
                spectra[1] *= _spectrum(places[:2], chances[:2], count)
        # A lattice would blur the atoms, so where they can be listed they are counted apart.
        masses = np.fft.irfft(spectra[0] if atoms is None else spectra[0] - spectra[1])
        beyond = np.fft.fftfreq(_CELLS, 1 / _CELLS) * step + (centre - x)
        masses *= np.clip(beyond / step + 0.5, 0, 1)
        total = masses @ np.exp(-c * np.maximum(beyond, 0))
        if atoms is not None:
            values, chances = atoms[:, atoms[0] > x]
            total += chances @ np.exp(-c * (values - x))
        log_tail = float(counts @ cgfs) - c * x + math.log(max(total, _FLOOR))
        if total < _FLOOR:  # a strong signal clips nearly every sample, and x lies between atoms
            hidden = "This probability is so far below its Chernoff bound that rounding hides it."
            if log_tail > _NEGLIGIBLE:
                raise ConvergenceError(hidden)
            warnings.warn(f"{hidden} The value given is an upper bound, below 1e-30.", stacklevel=1)
        return min(log_tail, 0.0)

    def _cells(self, k: float, s: float, width: float) -> tuple[Floats, Floats]:
        """Values and their chances: the two limits first, then even cells no wider than `width`."""
        rule = gauss_rule(*self.law.panels(np.array([k]), np.array([s])))
        y = rule.nodes + s
        atoms = [rule.shares[y <= -self.limit].sum(), rule.shares[y >= self.limit].sum()]
        inside = np.abs(y[:, 16]) < self.limit
        if not inside.any():
            return np.array([-self.limit, self.limit]), np.array(atoms)
        low = rule.panels.left[inside].min() + s
        length = (rule.panels.left + rule.panels.width)[inside].max() + s - low
        count = max(2048, math.ceil(length / min(width, math.sqrt(self.density.noise) / 8)))
        y = low + (np.arange(count) + 0.5) * (length / count)
        logs = self.density.log(y[:, None] - s)[:, 0] + k * (y - low)
        chances = np.exp(logs - logs.max())
        chances *= rule.shares[inside].sum() / chances.sum()
        return np.append([-self.limit, self.limit], y), np.append(atoms, chances)

    def _strictly(self, x: float) -> float:
        """Moved by a little more than rounding, so that an atom at x falls on its proper side."""
        shift = 1e-13 * min(self.maximum, abs(x) + 100 * self.scale)
        return x - shift if self.inclusive else x + shift


def _spectrum(places: Floats, chances: Floats, count: float) -> Complexes:
    """Of the sum of `count` draws. Three cells share each chance, keeping two moments."""
    nearest = places.round()
    offset = places - nearest
    shares = [offset * (offset - 1) / 2, 1 - offset**2, offset * (offset + 1) / 2]
    cells = (nearest.astype(np.intp) + np.array([[-1], [0], [1]])) % _CELLS
    spectrum = np.fft.rfft(np.bincount(cells.ravel(), (chances * shares).ravel(), _CELLS))
    return np.asarray(spectrum if count == 1 else spectrum**count)


def _with_atoms(atoms: Floats | None, jump: float, chances: Floats, count: float) -> Floats | None:
    """Rows of values and chances, after `count` more samples that are clipped to ∓`jump`.

    None once the atoms are too many or too light to matter.
    """
    if atoms is None or count % 1 or atoms[0].size * (count + 1) > _MOST_ATOMS:
        return None
    up = np.arange(count + 1)
    logs = gammaln(count + 1) - gammaln(up + 1) - gammaln(count - up + 1)
    logs += xlogy(count - up, chances[0]) + xlogy(up, chances[1])
    values = np.add.outer(atoms[0], jump * (2 * up - count)).ravel()
    masses = np.outer(atoms[1], np.exp(logs)).ravel()
    return np.array([values, masses])[:, masses > 1e-15] if masses.sum() > 1e-7 else None
