"""Estimate error probabilities by drawing received samples and running the detector on them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from corrlib._arguments import Floats, Indices, Seed, count
from corrlib._numerics.integrals import gauss_rule
from corrlib._numerics.summaries import exp_remainder
from corrlib._progress import progress_bar
from corrlib._statistics.density import Received, density_of
from corrlib._statistics.sample_transform import log_transforms
from corrlib._statistics.sums import PiecewiseSum, PoissonSum, Statistic, Total
from corrlib.beyond.probabilities import FalseAlarms, Misses
from corrlib.channel import Channel
from corrlib.detector import (
    Detector,
    ThresholdTest,
    checked_waveform,
    require_supported,
    weighted_sum,
)
from corrlib.laws.base import Pieces
from corrlib.laws.measured import warn_if

__all__ = ["Simulation", "simulate"]


class Simulation(NamedTuple):
    """Estimates of the natural logarithms of the error probabilities, with standard errors.

    The standard error of a logarithm is the relative standard error of the probability. If no
    trial erred, the estimate is ``-inf`` and its standard error is ``inf``. For a measured law, it
    also covers how much another record of as many samples would change the probability.

    Examples
    --------
    >>> run = simulate(Detector([1], theta=2), [3], Channel(), trials=10_000, rng=0)
    >>> round(math.exp(run.log_md), 2), run.log_md_error < 0.02
    (0.16, True)
    """

    log_fa: float
    """Of a false alarm."""
    log_md: float
    """Of a missed detection."""
    log_fa_error: float
    """The standard error of ``log_fa``."""
    log_md_error: float
    """The standard error of ``log_md``."""


def simulate(
    detector: ThresholdTest,
    waveform: ArrayLike,
    channel: Channel,
    *,
    trials: int,
    rng: Seed = None,
    tilted: bool = True,
    progress: bool = True,
) -> Simulation:
    """Run the detector on ``trials`` random receptions under each hypothesis (ours).

    By default this is importance sampling, which reaches very small probabilities. Where the
    interference or the clutter spans samples, its sources are drawn and go straight into the sum.
    A tail that is heavier than exponential has no tilt, so there it sees only what plain trials do.

    Parameters
    ----------
    detector, waveform, channel
        As in :func:`error_probabilities`.
    trials
        The number of receptions. Memory does not grow with it.
    rng
        A seed or a NumPy generator.
    tilted
        Draw from the exponentially tilted law that makes errors common, and weight each trial
        back to the true law. ``False`` gives plain Monte Carlo, which cannot see a probability
        much below ``1 / trials``.
    progress
        Show a bar on standard error once the run has taken two seconds.

    Returns
    -------
    Simulation
        The logarithms of the two estimates, and their standard errors.

    Raises
    ------
    ValueError
        If the lengths differ, or this kind of detector cannot be evaluated in this channel.

    Examples
    --------
    >>> from corrlib import Binary, Channel, matched_correlator
    >>> waveform, channel = [4, 12] * 32, Channel(Binary(7))
    >>> detector = matched_correlator(waveform, channel, theta=1).detector
    >>> run = simulate(detector, waveform, channel, trials=20_000, rng=1)
    >>> abs(run.log_md + 138.5554) < 3 * run.log_md_error < 0.1
    True
    """
    if hasattr(detector, "simulate"):  # another kind of detector answers for itself
        options = {"trials": trials, "rng": rng, "tilted": tilted, "progress": progress}
        return Simulation(*detector.simulate(waveform, channel, **options))
    detector = require_supported(detector, channel)
    s = checked_waveform(detector, waveform)
    experiments = [_experiment(detector, s, channel, present, tilted) for present in (False, True)]
    return run(experiments, trials, rng, progress)


# Exact draws from an exponentially tilted law -----------------------------------------------------


_CELLS = 32  # to a panel
_FLATTEST = 1e-100  # stands in for a slope of 0, whose formulas are 0/0


# Each sampler has `cgf`, the logarithm of its tilt's normalising constant summed over the samples,
# and `draw`, which gives a row for each sample and a column for each trial.


class LinearTilt:
    """Y = s + Z + N reweighted by exp(kY). Each piece keeps its kind, so pick one and draw."""

    def __init__(self, pieces: Pieces, k: Floats, s: Floats) -> None:
        logs = log_transforms(pieces, k, np.zeros_like(k), s, "energy")
        top = logs.max(axis=0)
        cumulative = np.cumsum(np.exp(logs - top), axis=0)
        self.cgf = float((top + np.log(cumulative[-1])).sum())
        self._cumulative = (cumulative / cumulative[-1]).T
        self._has_segments = bool(pieces.segments)
        variances = np.append(pieces.variances, np.zeros(len(pieces.segments))) + pieces.noise
        self._deviations = np.sqrt(variances if np.ptp(variances) else variances[:1])
        self._centres = s[:, None] + k[:, None] * variances
        self._centres[:, : pieces.locations.size] += pieces.locations
        self._lengths, self._spans = np.zeros((2, *self._centres.shape))
        for column, part in enumerate(pieces.segments, start=pieces.locations.size):
            slope = np.where(k + part.rate == 0, _FLATTEST, k + part.rate)
            self._centres[:, column] += np.where(slope > 0, part.high, part.low)
            self._lengths[:, column] = 1 / slope
            self._spans[:, column] = np.expm1(-np.abs(slope) * (part.high - part.low))

    def draw(self, trials: int, rng: Generator) -> Floats:
        count, pieces = self._cumulative.shape
        rows = np.arange(count)[:, None]
        chosen = rows * pieces
        if pieces > 8:
            steps = (self._cumulative + rows).ravel()
            found = np.searchsorted(steps, rng.random((count, trials)) + rows, side="right")
            chosen = np.clip(found, chosen, chosen + pieces - 1)
        elif pieces > 1:
            uniform = rng.random((count, trials))
            for piece in range(pieces - 1):
                chosen = chosen + (uniform >= self._cumulative[:, piece, None])
        y = rng.standard_normal((count, trials))
        y *= self._deviations.take(chosen % pieces if self._deviations.size > 1 else 0)
        y += self._centres.take(chosen)
        if self._has_segments:
            fractions = rng.random(y.shape) * self._spans.take(chosen)
            y += self._lengths.take(chosen) * np.log1p(fractions)
        return y


class PoissonTilt:
    """A Poisson count less its mean, plus noise, reweighted by exp(kY). It stays Poisson."""

    def __init__(self, noise: float, k: Floats, means: Floats) -> None:
        self.cgf = float(means @ exp_remainder(k) + noise * (k @ k) / 2)
        self._rates = (means * np.exp(k))[:, None]
        self._centres = (noise * k - means)[:, None]
        self._deviation = noise**0.5

    def draw(self, trials: int, rng: Generator) -> Floats:
        shape = self._rates.size, trials
        return rng.poisson(self._rates, shape) + rng.normal(self._centres, self._deviation, shape)


class TermTilt:
    """Y reweighted by exp(kY + bT(Y)), by rejection from a close, piecewise exponential law."""

    def __init__(self, law: Received, k: Floats, s: Floats, b: float) -> None:
        self._s = s
        self._log, panels = law.panels(k, s, b)
        cgfs = gauss_rule(self._log, panels).log_integrals
        self.cgf = float(cgfs.sum() + k @ law.anchor(k, s))
        points = panels.points(np.linspace(0, 1, 2 * _CELLS + 1))
        logs = self._log(points, panels.owner)
        starts, middles, ends = logs[:, :-1:2], logs[:, 1::2], logs[:, 2::2]
        # A chord misses by most near its middle. Twice the panel's worst leaves room to spare.
        self._margin = 2 * np.abs(middles - (starts + ends) / 2).max(axis=1).repeat(_CELLS)
        self._left = points[:, :-1:2].ravel()
        self._width = panels.width.repeat(_CELLS) / _CELLS
        self._start = starts.ravel()
        self._rise = (ends - starts).ravel()
        self._rise[self._rise == 0] = _FLATTEST
        self._growth = np.expm1(self._rise)
        owner = panels.owner.repeat(_CELLS)
        areas = np.exp(self._start + self._margin - cgfs[owner]) * self._growth / self._rise
        masses = areas * self._width
        self._steps = np.cumsum(masses / np.bincount(owner, masses)[owner])
        self._first = panels.firsts * _CELLS
        self._last = np.append(self._first[1:], owner.size) - 1

    def draw(self, trials: int, rng: Generator) -> Floats:
        y = np.empty(self._s.size * trials)
        pending: Indices = np.arange(y.size)
        while pending.size:
            row = pending // trials
            pick, place, uniform = rng.random((3, row.size))
            cell = np.searchsorted(self._steps, pick + row, side="right")
            cell = np.clip(cell, self._first[row], self._last[row])
            rise = np.log1p(place * self._growth[cell])
            x = self._left[cell] + self._width[cell] * rise / self._rise[cell]
            y[pending] = x + self._s[row]
            doubtful = np.flatnonzero(uniform > 1 - 2 * self._margin[cell])
            cell = cell[doubtful]
            log_proposal = self._start[cell] + rise[doubtful] + self._margin[cell]
            chance = np.exp(self._log(x[doubtful, None], row[doubtful])[:, 0] - log_proposal)
            pending = pending[doubtful[uniform[doubtful] > chance]]
        return y.reshape(self._s.size, trials)


Sampler = LinearTilt | PoissonTilt | TermTilt


# The trials ---------------------------------------------------------------------------------------


_SAMPLES_AT_ONCE = 256
_DRAWS_AT_ONCE = 2**15
_TRIALS_AT_ONCE = 2**20


class Experiment(NamedTuple):
    """Trials under one hypothesis."""

    hits: Callable[[int, Generator, Any], Floats]
    """Runs so many trials, moves a bar on by as many, and gives the log weights of the hits."""
    at_once: int
    hits_are_errors: bool = True
    law_error: float = 0.0
    """The standard error that measured laws leave in the logarithm of the hits' probability."""


def run(experiments: list[Experiment], trials: int, rng: Seed, progress: bool) -> Simulation:
    """The first experiment is without the signal, and the second with it."""
    trials = count(trials, "trials", least=2)
    generator = np.random.default_rng(rng)
    with progress_bar(2 * trials, shown=progress) as bar:
        alarms, misses = (_estimate(each, trials, generator, bar) for each in experiments)
    return Simulation(alarms[0], misses[0], alarms[1], misses[1])


def _estimate(experiment: Experiment, trials: int, rng: Generator, bar: Any) -> tuple[float, float]:
    """The logarithm of the error probability, and its standard error."""
    log_total = log_squares = -math.inf
    for done in range(0, trials, experiment.at_once):
        log_weights = experiment.hits(min(experiment.at_once, trials - done), rng, bar)
        if log_weights.size:
            log_total = np.logaddexp(log_total, logsumexp(log_weights))
            log_squares = np.logaddexp(log_squares, logsumexp(2 * log_weights))
    if log_total == -math.inf:
        return -math.inf if experiment.hits_are_errors else 0.0, math.inf
    log_hit = float(log_total) - math.log(trials)
    # When every trial agrees, the estimate is still uncertain by about one trial.
    variance = max((math.exp(log_squares - 2 * log_total) * trials - 1) / (trials - 1), trials**-2)
    error = math.sqrt(variance + experiment.law_error**2)
    if experiment.hits_are_errors:
        return log_hit, error
    if log_hit >= 0:
        return -math.inf, math.inf
    hit = math.exp(log_hit)
    return math.log1p(-hit), error * hit / (1 - hit)


def _experiment(
    detector: Detector, s: Floats, channel: Channel, present: bool, tilted: bool
) -> Experiment:
    """The sum as independent summands, each of weights times random draws."""
    if present:
        misses = Misses(detector, s, channel)
        statistic, threshold = -misses.statistic, detector.theta * s.size - misses.signal_part
    else:
        statistic, threshold = FalseAlarms(detector, channel).statistic, detector.theta * s.size
    c, law_error = _tilt_to(statistic, threshold)
    c = c if tilted else 0.0
    # The tilt makes the rarer decision common. If that is the right one, take 1 minus it.
    hits_are_alarms = c > 0 or (c == 0 and not present)

    def weights_and_means(summand: Statistic) -> Floats:
        if isinstance(summand, PoissonSum):
            return np.array([summand.weights, summand.means])
        if isinstance(summand, PiecewiseSum) and channel.memory and (present or channel.clutter):
            weights = np.sort(summand.weights.repeat(summand.counts.round().astype(np.intp)))
            return np.array([weights, 0 * weights])
        return np.array([detector.weights, s if present and not detector.linear else 0 * s])

    def sampler(summand: Statistic, k: Floats, means: Floats) -> Sampler:
        if isinstance(summand, PoissonSum):
            return PoissonTilt(summand.noise, k, means)
        if isinstance(summand, PiecewiseSum) and c * detector.alpha == 0:
            return LinearTilt(summand.pieces, k, means)
        law = Received(density_of(channel, present=present), detector.limit, detector.term)
        return TermTilt(law, k, means, c * detector.alpha)

    summands = statistic.summands if isinstance(statistic, Total) else [statistic]
    groups = [
        (summand, draws[:, first : first + _SAMPLES_AT_ONCE])
        for summand, draws in zip(summands, map(weights_and_means, summands), strict=True)
        for first in range(0, draws.shape[1], _SAMPLES_AT_ONCE)
    ]

    def hits(trials: int, rng: Generator, bar: Any) -> Floats:
        sums = np.zeros(trials)
        cgf = 0.0
        for summand, (weights, means) in groups:
            source = sampler(summand, c * weights, means)
            cgf += source.cgf
            for batch in np.array_split(sums, 1 + trials * weights.size // _DRAWS_AT_ONCE):
                batch += weighted_sum(source.draw(batch.size, rng).T, weights, detector)
                bar.update(batch.size / len(groups))
        counted: Floats = sums[(sums >= threshold) == hits_are_alarms]
        return cgf - c * counted if c else np.zeros_like(counted)

    return Experiment(hits, _TRIALS_AT_ONCE, hits_are_alarms != present, law_error)


def _tilt_to(statistic: Statistic, threshold: float) -> tuple[float, float]:
    """The c that moves the mean to the threshold, or 0 if there is none, and the laws' error."""
    sign = 1 if threshold > statistic.mean else -1
    oriented = statistic if sign > 0 else -statistic
    c = oriented.exponent(sign * threshold)[1] if oriented.pole > 0 else 0.0
    if math.isinf(c):
        return 0.0, 0.0
    warn_if(oriented.is_thin(c))
    return sign * c, math.sqrt(oriented.law_variance(c))
