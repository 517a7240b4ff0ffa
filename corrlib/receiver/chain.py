"""The stages that turn samples into a score. Every rival is this one chain, with some of them on.

    envelope → whitening → limiter → correlation → running level, or normalisation

A score is in standard deviations of the noise. With an unknown phase it is a magnitude, in
deviations of one of its two parts. A missing sample is NaN, and adds nothing to any sum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from corrlib._arguments import Floats, Indices
from corrlib.receiver.filtering import (
    Correlator,
    Samples,
    cut,
    moving_percentile,
    moving_sum,
    parts,
    power,
    whiten,
)

_SINGLE_PRECISION = 1e5  # whitened deviations, up to which float32 rounds far below the noise
_SIDELOBE_FLOOR = 0.05  # of a pulse's height, for one that is not quite the template
_LEAST_COVERAGE = 0.5  # the share of the weights' energy that must be there for a score
_LOUDEST_CELL = 4  # times its neighbours' median, which noise alone hardly ever reaches


class Scores(NamedTuple):
    """What a chain makes of each place where the template could start."""

    score: Floats
    row: NDArray[np.int16]
    """The row of the bank that gave the score."""
    output: Samples
    """The correlator's output for the last row, before any division by a level."""


@dataclass(frozen=True, eq=False)
class Chain:
    """The settings of every stage."""

    envelope: bool
    """Whether to take each sample's distance from the ``centre`` first."""
    offset: complex
    scale: float
    """The samples, less the offset, are divided by this, to keep them in float32's range."""
    whitener: Samples
    weights: Samples
    """One row for each frequency offset, to correlate with the whitened samples."""
    coherent: bool
    """Whether the phase is known."""
    pulse: Samples
    """The whitened pulse of amplitude 1, likewise."""
    duration: int
    """The template's length. The weights may be longer, since a whitener rings."""
    limit: float = 0.0
    """The limiter's level, in deviations of the whitened noise. At 0 it is off."""
    reference: int = 0
    """The samples on each side that give the running noise level. At 0 it is off."""
    normalised: bool = False
    """Whether to divide by the energy under the template."""
    centred: bool = False
    """Whether that energy is taken about the mean under the template, as Pearson's is."""
    centre: complex = 0j
    floor: float = 0.0
    """An energy that is added to that under the template, so that a faint match scores low."""

    @property
    def adapts(self) -> bool:
        """Whether it measures the noise's level as it goes."""
        return bool(self.reference or self.normalised)

    @property
    def history(self) -> int:
        """The samples that whitening uses before the template's first."""
        return self.whitener.size - 1

    @property
    def length(self) -> int:
        return int(self.weights.shape[1])

    @property
    def cell(self) -> int:
        """The running level is constant over this many samples."""
        return max(self.length // 4, self.reference // 32, 8)

    @property
    def reach(self) -> int:
        """How far the running level looks to each side, guard included, in whole cells."""
        cells = math.ceil(self.length / self.cell) + math.ceil(self.reference / self.cell)
        return self.cell * cells if self.reference else 0

    @property
    def level_window(self) -> int:
        """Enough samples to measure the noise's level in."""
        return max(1 << 14, 128 * self.length)

    @cached_property
    def head(self) -> "Chain":
        """Without the ringing, under which the next pulse may lie already."""
        own = slice(self.duration)
        return replace(self, weights=self.weights[:, own], pulse=self.pulse[:, own])

    @cached_property
    def autocorrelation(self) -> Floats:
        """The magnitude of the output's, in white noise, from lag 0 on."""
        lags = np.abs(scipy.signal.correlate(self.weights[0], self.weights[0]))[self.length - 1 :]
        return np.asarray(lags / lags[0])

    @cached_property
    def sidelobes(self) -> Floats:
        """A bound on a pulse's sidelobes at each lag, as a share of its height."""
        bound = np.maximum.accumulate(self.autocorrelation[::-1])[::-1]
        return np.asarray(np.pad(bound, (0, self.history)) + _SIDELOBE_FLOOR)

    @cached_property
    def echoes(self) -> Floats:
        """The same with the whitener's ringing, which may go on past the weights' end."""
        bare = scipy.signal.lfilter([1], self.whitener, self.pulse[0, : self.duration])
        whole = np.pad(scipy.signal.convolve(bare, self.whitener), (0, 2 * self.length))
        bound = np.zeros(self.sidelobes.size)
        for weights in self.weights[0], self.head.weights[0]:  # for its score, and for its fit
            lags = np.abs(scipy.signal.correlate(whole, weights, "valid"))
            later = np.maximum.accumulate(lags[::-1])[::-1][: bound.size]
            bound = np.maximum(bound, later / lags[0])
        return np.asarray(np.maximum(self.sidelobes, bound + _SIDELOBE_FLOOR))

    def freedom(self, samples: int) -> float:
        """The degrees of freedom in the mean power of so many outputs."""
        squares = self.autocorrelation[:samples] ** 2
        memory = 2 * squares @ (1 - np.arange(squares.size) / samples) - 1
        return float(samples / memory * parts(self.weights))

    @cached_property
    def _whitening(self) -> Correlator:
        return Correlator(self.whitener[::-1].conj())

    @cached_property
    def _correlation(self) -> Correlator:
        return Correlator(self.weights)

    @cached_property
    def _shares(self) -> Correlator:
        return Correlator(power(self.weights[0]) / power(self.weights[0]).sum())

    @cached_property
    def _both(self) -> Correlator:
        return Correlator(scipy.signal.convolve(self.weights, self._whitening.bank))

    def standardised(self, samples: Samples) -> Samples:
        """The samples as whitening takes them."""
        if self.envelope:
            samples = np.abs(samples - (self.centre if parts(samples) == 2 else self.centre.real))
        x = samples - (self.offset if parts(samples) == 2 else self.offset.real)
        x *= 1 / self.scale
        return x

    def whitened(self, samples: Samples) -> Samples:
        """Whitened samples in the places of the given ones, with NaN for the missing."""
        x = np.append(np.full(self.history, np.nan), self.standardised(samples))
        return whiten(self._whitening, x)

    def windows(self, samples: Samples, starts: Indices, length: int) -> Samples:
        """Whitened windows, one to a row, with 0 for a missing sample. Whitening comes first,
        since a window's cut edges would pass for a broadband signal."""
        raw = cut(samples, starts - self.history, self.history + length)
        whitened = (
            self.whitened(raw.ravel()).reshape(raw.shape)[:, self.history :] if raw.size else raw
        )
        if self.centred:
            whitened = whitened - np.ma.masked_invalid(whitened).mean(axis=1).filled(0)[:, None]
        return np.where(np.isnan(whitened), 0, whitened)

    def limited(self, y: Samples) -> Samples:
        if not self.limit:
            return y
        if parts(y) == 1:
            return y.clip(-self.limit, self.limit)
        return y * (self.limit / np.maximum(np.abs(y), self.limit))

    def scores(self, samples: Samples) -> Scores:
        """Score ``i`` is for the template that starts at sample ``i + history``."""
        numbers = samples.view(samples.real.dtype)
        extent = float(numbers.max()) - float(numbers.min())
        has_gaps = math.isnan(extent)
        if has_gaps:
            extent = float(np.fmax.reduce(numbers)) - float(np.fmin.reduce(numbers))
        largest = extent / self.scale + np.fmax(abs(self.standardised(samples[:1])[0]), 0)
        single = largest * np.linalg.norm(self.whitener) < _SINGLE_PRECISION
        kind = np.result_type(
            np.float32 if single else float, 1j if parts(self.whitener) == 2 else 1
        )

        def prepared(piece: Samples) -> Samples:
            return self.standardised(piece).astype(kind, copy=False)

        if not (has_gaps or self.limit or self.normalised):
            return self._best_row(lambda row: self._both(samples, row, prepared), None)
        coverage = None
        present: Floats | float = self.length
        if has_gaps:
            y = whiten(self._whitening, prepared(samples))
            missing = np.isnan(y).astype(np.float32)
            y[missing > 0] = 0
            coverage = 1 - self._shares(missing)
            present = (self.length - moving_sum(missing, self.length)).clip(1)
        else:
            y = self._whitening(samples, 0, prepared)
        y = self.limited(y)
        if self.centred:  # a difference of large sums, which needs double precision
            mean = moving_sum(y.astype(float), self.length) / present

        def correlate(row: int) -> Samples:
            output = self._correlation(y, row)
            if self.centred and has_gaps:  # a missing sample counts as the mean, and not as 0
                return output + mean * self._correlation(missing, row)
            return output

        found = self._best_row(correlate, coverage)
        if not self.normalised:
            return found
        energy = moving_sum(power(y.astype(float) if self.centred else y), self.length)
        if self.centred:
            energy = (energy - present * mean**2).clip(0)
        # The small addition keeps rounding errors in silence from looking like a match.
        energy += self.floor + 1e-6 * self.length
        energy *= self.gain * self.length / present
        share = np.square(found.score) / energy
        return found._replace(score=np.copysign(self.significance(share), found.score))

    def run(self, samples: Samples) -> Scores:
        """A score for each sample of a whole recording."""
        return self.scores(np.pad(samples, (self.history, self.length - 1), constant_values=np.nan))

    def _best_row(self, correlate: Callable[[int], Samples], coverage: Floats | None) -> Scores:
        for row in range(len(self.weights)):
            output = correlate(row)
            score = output.real if self.coherent else np.abs(output)
            if self.reference:
                score = score / self.running_level(output, coverage)
            if row == 0:
                best = score
                rows = np.zeros(score.size, np.int16)
            else:
                rows[score > best] = row
                best = np.maximum(best, score)
        if coverage is not None:
            best = np.where(coverage >= _LEAST_COVERAGE, best, 0)
            output = np.where(coverage >= _LEAST_COVERAGE, output, 0)
        return Scores(best, rows, output)

    def running_level(self, output: Samples, coverage: Floats | None) -> Floats:
        """Cell-averaging CFAR: the output's deviation on both sides, beyond a guard of one
        template. Each cell's deviation is capped, so that a strong pulse hides no neighbour."""
        starts = np.arange(0, output.size, self.cell)
        energy = np.add.reduceat(power(output), starts) / parts(output)
        held = np.diff(starts, append=output.size)
        known = held if coverage is None else np.add.reduceat(coverage, starts).clip(0)
        outer = self.reach // self.cell
        guard = math.ceil(self.length / self.cell)

        def around(cells: Floats) -> Floats:
            wide = moving_sum(np.pad(cells, outer), 2 * outer + 1)
            return wide - moving_sum(np.pad(cells, guard), 2 * guard + 1)

        # The root of a mean power is too low on average, by this factor.
        deviations = np.sqrt(energy * known) * (1 + 1 / (4 * self.freedom(self.cell)))
        usual = moving_percentile(deviations, 50, 2 * outer + 1).clip(self.cell)
        deviations = np.minimum(deviations, _LOUDEST_CELL * usual)
        # One cell of the learnt level stands in where nothing else is there.
        level = (around(deviations) + self.cell) / (around(known) + self.cell)
        return np.repeat(level.astype(energy.dtype), held)

    @cached_property
    def gain(self) -> float:
        """The squared output for a window of energy 1 that has the weights' own shape."""
        weights = self.weights[0]
        return float(power(weights.real if parts(self.whitener) == 1 else weights).sum())

    @cached_property
    def between_samples(self) -> float:
        """The share of a pulse's energy that is found if it comes half a sample off: cos²(ω/2) at
        frequency ω. A tenth is taken to be lost anyway, as no pulse is quite the template."""
        w = self.weights[0]
        return float(min((1 + np.vdot(w[:-1], w[1:]).real / power(w).sum()) / 2, 0.9))

    @property
    def window_freedom(self) -> int:
        return max(self.length * parts(self.whitener) - 2 - self.centred, 0)

    def significance(self, share: Floats | float) -> Floats:
        """If the template explains a share ρ² of m real numbers' energy, √(−m ln(1 − ρ²)). In
        Gaussian noise of any level, that has nearly the tail of the matched filter's score."""
        return np.asarray(np.sqrt(-self.window_freedom * np.log1p(-np.clip(share, 0, 0.9999))))

    def fit(self, windows: Samples, rows: Indices | None = None) -> tuple[Samples, Samples]:
        """The pulse's amplitude in each whitened window by least squares, and its waveform. By
        default each window takes its best row of the bank."""
        if rows is None:
            rows = np.abs(windows @ self.weights.conj().T).argmax(axis=1)
        pulse = self.pulse[rows]
        # A real waveform of unknown phase is the real part of a pulse with twice its energy.
        energy = power(self.pulse).sum(axis=1)[rows] * parts(self.whitener) / parts(self.pulse)
        amplitude = np.vecdot(pulse, windows) / energy
        amplitude = amplitude.real if self.coherent else amplitude
        waveform = amplitude[:, None] * pulse
        return amplitude, waveform if parts(self.whitener) == 2 else waveform.real
