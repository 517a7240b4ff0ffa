"""Set a rival's threshold from the noise's peaks, and try it on data that it was not fitted to."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import scipy
from scipy.special import erf, ndtr, pdtr, pdtrc

from corrlib._arguments import Floats, Indices
from corrlib.receiver.chain import Chain
from corrlib.receiver.filtering import Mask, Samples, cut, near, parts, power, spread
from corrlib.receiver.fitting import Training, whole_windows
from corrlib.receiver.scanning import Peaks, shadows
from corrlib.report.trials import BLOCKS, Trial, margin_of_mean, miss_rates

BY_THE_TWINS = "by the twins"  # a threshold that promises no rate of false detections
COUNTABLE = 10  # false detections, which are then known to within a factor of 2
_TAIL = 80  # peaks that a tail is fitted to
_BREAK = 1.5  # from one peak to the next: beyond the tenth, even a heavy tail hardly ever drops so
_SIGNIFICANCE = 0.005  # a count less likely than this refutes a model
LIMITED_KURTOSIS = {1: -0.54, 2: -0.17}  # of real and complex noise, limited at 2 deviations
_LOWEST = 1.0  # deviations: no threshold is set below this
_LEVELS = np.geomspace(_LOWEST, 1e4, 2000)  # in steps of 0.5%, between which a tail is straight
_STRENGTHS = np.append(0, 2 ** np.arange(0.5, 12, 0.5))  # of an added pulse, in units of the score
_NUMBERS = 1 << 16  # in the windows that one half's pulses are added to
_MOST_ADDED = 300  # to one half, which gives their mean strength to about 0.1 dB
_USUAL_EXCESS = 0.04  # of the variance of a whitened output, 19 times in 20


class Threshold(NamedTuple):
    value: float
    method: Literal["counted", "gaussian", "tail"]


@dataclass(frozen=True)
class GaussianPeaks:
    """Rice's formula for sampled scores: how often Gaussian noise makes a peak above a level."""

    coherent: bool
    neighbour: complex
    """The correlation of neighbouring outputs, taken with their quadrature parts."""
    rows: Floats
    """The magnitude of the correlation of neighbouring rows of the bank."""
    dead: int
    kurtosis: float = 0.0
    """The score's excess kurtosis. A limiter makes it negative, which thins the tail."""
    scatter: float = 0.0
    """The variance of a running level, which thickens it."""

    @classmethod
    def of(cls, chain: Chain, dead: int) -> "GaussianPeaks":
        bank = chain.weights / np.linalg.norm(chain.weights, axis=1, keepdims=True)
        w = np.pad(bank[0], 1)
        w = scipy.signal.hilbert(w) if np.isrealobj(w) else w
        rows = np.abs((bank[1:] * bank[:-1].conj()).sum(axis=1))
        kurtosis = 0.0
        if chain.limit and not chain.normalised:
            kurtosis = LIMITED_KURTOSIS[parts(chain.whitener)] * np.sum(np.abs(bank[0]) ** 4)
        scatter = 0.5 / chain.freedom(2 * chain.reference) if chain.reference else 0
        neighbour = np.vdot(w[:-1], w[1:]) / np.vdot(w, w)
        return cls(chain.coherent, neighbour, rows, dead, kurtosis, scatter)

    def per_sample(self, level: Floats | float) -> Floats:
        if self.scatter:  # Student's tail
            level = np.sqrt(np.log1p(2 * self.scatter * level**2) / (2 * self.scatter))
        level = level - self.kurtosis * (level**3 - 3 * level) / 24  # Cornish and Fisher

        def rises(correlation: float) -> Floats:
            # The chance that a score above the level has its neighbour below it.
            r = np.clip(correlation, 0, 1 - 1e-12)
            return np.asarray(erf(level * np.sqrt((1 - r) / (2 + 2 * r))))

        rate = np.exp(-(level**2) / 2) * rises(abs(self.neighbour))
        if self.coherent:  # crossings of one carrier's cycles come in groups, under its envelope
            crossings = ndtr(-level) * rises(self.neighbour.real) + 1e-300
            rate = -crossings * np.expm1(-rate / crossings)  # Vanmarcke's interpolation
        rate = rate * (1 + sum(map(rises, self.rows)))
        span = 2 * self.dead + 1
        return np.asarray(-np.expm1(-rate * span) / span)

    def level(self, per_sample: float) -> float:
        """The level that so many peaks a sample pass."""
        return float(np.interp(-math.log(per_sample), self._rarities, _LEVELS))

    @cached_property
    def _rarities(self) -> Floats:
        return np.maximum.accumulate(-np.log(self.per_sample(_LEVELS) + 1e-300))


def threshold_for(
    fa_rate: float, peaks: Floats, samples: float, deviation: float, model: GaussianPeaks
) -> Threshold:
    """The threshold for ``fa_rate`` false detections a sample, from the ``peaks`` in so many
    ``samples`` of noise. Gaussian scores would have this ``deviation``."""
    ranked = np.append(np.sort(peaks)[::-1], _LOWEST * deviation)
    expected = fa_rate * samples
    if expected >= COUNTABLE:
        return Threshold(
            float(np.interp(expected - 0.5, np.arange(ranked.size), ranked)), "counted"
        )
    # Whatever a model says, the record itself must not show far too many false detections.
    allowed = int(np.argmax(pdtr(np.arange(3 * COUNTABLE), expected) > 0.95))
    least = 1.01 * ranked[min(allowed, ranked.size - 1)]
    # The nearer the wanted level is to what was seen, the shorter the stretch that must be fitted.
    top = min(_TAIL if expected < 1 else 3 * COUNTABLE, ranked.size // 3)
    gaussian = Threshold(max(deviation * model.level(fa_rate), least), "gaussian")
    if top < COUNTABLE:
        return gaussian
    # Events of another kind form a crowd of their own, which the peaks below say nothing about.
    breaks = np.flatnonzero(ranked[COUNTABLE:top] > _BREAK * ranked[COUNTABLE + 1 : top + 1])
    top = COUNTABLE + int(breaks[0]) if breaks.size else top
    tail = Threshold(max(_beyond(ranked[: top + 1], expected), least), "tail")
    too_many, too_few = _against(model, ranked / deviation, samples)
    return tail if too_many or (too_few and tail.value < gaussian.value) else gaussian


def _against(model: GaussianPeaks, ranked: Floats, samples: float) -> tuple[bool, bool]:
    """Whether the highest peaks are more, or fewer, than the model says, give or take 15%."""
    ranks = np.array([rank for rank in (2, 5, 15, 50, 150) if rank <= ranked.size // 3])
    due = samples * model.per_sample(ranked[ranks - 1])
    too_many = pdtrc(ranks - 1, 1.15 * due) < _SIGNIFICANCE
    too_few = pdtr(ranks - 1, due / 1.15) < _SIGNIFICANCE
    return bool(too_many.any()), bool(too_few.any())


def _beyond(top: Floats, expected: float) -> float:
    """Peaks over a threshold: the squared score's excess is exponential, as in Gaussian noise of
    any level, unless the highest peaks show that it has a Pareto tail."""
    excess = top[:-1] ** 2 - top[-1] ** 2
    excess[:2] = excess[2]  # so that a glitch or two cannot bend the fit
    rarity = math.log(excess.size / expected)
    mean = excess.mean() * excess.size / (excess.size - 2)
    # Hosking and Wallis's estimate of the shape, by probability-weighted moments.
    weighted = np.mean(excess * (np.arange(excess.size) + 0.35) / excess.size)
    shape = 2 - mean / (mean - 2 * weighted) if mean else 0
    if shape > 2 / math.sqrt(excess.size):
        rarity = (1 - shape) * math.expm1(shape * rarity) / shape
    return math.sqrt(top[-1] ** 2 + mean * rarity)


@dataclass(frozen=True, eq=False)
class Alarms:
    """The peaks that a chain finds in noise."""

    at: Indices
    score: Floats
    samples: float
    """How much noise that was."""
    squares: Floats
    """The score's mean square in each of some blocks, scaled to be 1 in the expected noise."""
    chain: Chain
    model: GaussianPeaks
    thinned: bool
    """Whether some of the noise's highest peaks may have been taken out with the pulses."""

    @classmethod
    def of(cls, chain: Chain, score: Floats, free: Indices, dead: int, thinned: bool) -> "Alarms":
        """From the scores at the ``free`` starts, whose windows hold nothing but noise."""
        alone = np.zeros_like(score)  # so that a pulse's tail counts, where a scan would list it
        alone[free] = score[free]
        at, height, _ = Peaks.of(alone, dead)
        height = height - (shadows(at, height, chain.sidelobes) - 1).clip(0)
        # The maximum over a bank is no Gaussian score, so there the expected level is taken.
        squares = np.ones(BLOCKS)
        if len(chain.weights) == 1:
            powers = power(score[free])
            # Gaussian noise never reaches this cap, which keeps a glitch from ruling the mean.
            powers = np.minimum(powers, 30 * np.quantile(powers[::7], 0.7))
            squares = np.array([part.mean() for part in np.array_split(powers, BLOCKS)], float)
            squares /= 1 if chain.coherent else 2
        model = GaussianPeaks.of(chain, dead)
        return cls(at, height, free.size, squares, chain, model, thinned)

    def joined(self, other: "Alarms", keep: int) -> "Alarms":
        """With those of more noise. Only so many of the highest are kept."""
        at, score = np.append(self.at, other.at), np.append(self.score, other.score)
        top = np.argsort(-score)[:keep]
        squares = np.append(self.squares, other.squares)
        samples = self.samples + other.samples
        return replace(self, at=at[top], score=score[top], samples=samples, squares=squares)

    @cached_property
    def deviation(self) -> float:
        """As measured, but drawn towards the expected 1 if the record cannot tell them apart."""
        excess = max(float(self.squares.mean()), 1e-12) - 1
        margin = margin_of_mean(self.squares)
        if self.chain.centred:  # nothing is whitened, so nothing is expected
            return math.sqrt(1 + excess + margin / 2)
        trust = 1 if abs(excess) > margin else 1 / (1 + (margin / _USUAL_EXCESS) ** 2)
        return math.sqrt(1 + trust * excess)

    @property
    def peak_level(self) -> float:
        """A level that enough peaks pass for it to be well known."""
        top = np.sort(self.score)[::-1][: min(self.score.size // 2, 200)]
        return float(top.mean()) if top.size > 20 else self.deviation

    def threshold(self, fa_rate: float) -> Threshold:
        found = threshold_for(fa_rate, self.score, self.samples, self.deviation, self.model)
        gaussian = self.model.level(fa_rate)
        least = 0.0
        if self.chain.adapts and not self.chain.centred:  # such a score has deviation 1 by design
            least = gaussian
        if self.thinned:
            least = max(least, self.deviation * gaussian)
        return found._replace(value=max(found.value, least))


def best_near(at: Indices, score: Floats, starts: Indices, length: int) -> Floats:
    """The highest of these peaks within half a template of each start, or else 0."""
    ends = np.searchsorted(at, starts[:, None] + np.array([-1, 1]) * (length + 1) / 2)
    return np.array([score[first:last].max(initial=0) for first, last in ends])


class Outcome(NamedTuple):
    """What the trial of a rival shows, beyond the figures that the choice needs."""

    scores: Floats
    """Of the recording's own pulses, as a share of the threshold."""
    is_tested: Mask
    """Which of them are evidence. A pulse is none for a receiver that was fitted to it alone."""
    optimism: float
    """How much higher the noise's peaks are in data that the fit never saw."""
    level: float
    """The threshold, in the half chains' units."""
    ceiling: float
    """The most that the threshold may be."""


@dataclass(frozen=True, eq=False)
class Bench:
    """The noise and the pulses on which all rivals are tried."""

    data: Training
    waveforms: list[Samples]
    """Each half's pulses, to add to the noise."""
    copy: Indices
    """Where the template was cut from."""
    dead: int
    rate: float
    fa_rate: float
    """False detections a sample."""
    thinned: bool
    bar: float
    """The most that the threshold of the rival "twin" may be."""

    @cached_property
    def free(self) -> Indices:
        return whole_windows(self.data.noise, self.data.length)

    def alarms(self, chain: Chain, score: Floats) -> Alarms:
        return Alarms.of(chain, score, self.free, self.dead, self.thinned)

    def trial(self, chains: list[Chain]) -> Trial[Outcome]:
        """``chains[k]`` was fitted to half k."""
        data = self.data
        runs = [chain.run(data.noise) for chain in chains]
        # The halves' noise may differ in level, so put both scores on one scale before pooling.
        levels = [self.alarms(chains[0], run.score).peak_level for run in runs]
        scales = np.mean(levels) / np.array(levels)
        scores = [scale * run.score for scale, run in zip(scales, runs, strict=True)]
        held_out = self.alarms(chains[0], np.where(data.sides == 1, *scores))
        fitted = self.alarms(chains[0], np.where(data.sides == 0, *scores))
        level, method = held_out.threshold(self.fa_rate)

        own = np.zeros(data.marks.starts.size)
        places = []
        added = []
        for side, other in (0, 1), (1, 0):
            chain, scale = chains[side], scales[side]
            if own.size:
                at, score, _ = Peaks.of(scale * chain.run(data.samples).score, self.dead)
                own[other::2] = best_near(at, score, data.marks.starts[other::2], data.length)
            free = self.free[data.sides[self.free] == other]
            count = min(max(_NUMBERS // data.length, BLOCKS), _MOST_ADDED)
            places.append(spread(free if free.size else self.free, count))
            enough = 1.3 * level / scale  # for any of the jackknife's thresholds
            added.append(scale * self._add(chain, runs[side].output, places[-1], other, enough))
        is_tested = ~near(data.marks.starts, self.copy, data.length / 2)
        is_tested &= own.size > 1 or not data.averaged
        tested = own[is_tested]
        ceiling = self.bar if chains[0].floor else math.inf
        threshold = min(level, ceiling)
        table = np.concatenate(added)

        needed = self._needed(held_out, np.concatenate(places), table, ceiling)
        bars = np.sort(held_out.score)[::-1][:100]
        shown = (
            tested
            if tested.size
            else table[:, np.abs(_STRENGTHS - 10 ** (needed[0] / 20)).argmin()]
        )
        alarm_rates = np.arange(1, bars.size + 1) * self.rate / held_out.samples
        optimism = held_out.peak_level / fitted.peak_level
        return Trial(
            detector=Outcome(own / threshold, is_tested, optimism, level, ceiling),
            pulses=tested.size,
            miss_rates=miss_rates(tested < threshold),
            needed_db=needed,
            threshold=threshold / (1 if chains[0].adapts else held_out.deviation),
            threshold_method=method if level < ceiling else BY_THE_TWINS,
            roc=(alarm_rates, (shown > bars[:, None]).mean(axis=1)),
        )

    def _add(self, chain: Chain, output: Samples, at: Indices, side: int, enough: float) -> Floats:
        """The scores of added pulses, a row for each, at each strength. Each goes into its own
        copy of the noise, so that it disturbs no other."""
        level = np.ones(at.size)
        if chain.reference:
            level = chain.running_level(output, (output != 0).astype(float))[at]
        local = replace(chain, weights=chain.weights[-1:], reference=0)
        windows = cut(self.data.noise, at - chain.history, chain.history + chain.length)
        pulses = np.resize(self.waveforms[side], (at.size, self.data.length))
        pulses = np.pad(pulses, [(0, 0), (chain.history, chain.length - self.data.length)])
        scores = np.zeros((at.size, _STRENGTHS.size))
        for k, strength in enumerate(_STRENGTHS):
            score = local.scores((windows + strength * pulses).ravel()).score
            scores[:, k:] = (score[:: windows.shape[1]] / level)[:, None]
            if scores[:, k].min() > enough:
                break
        return np.maximum.accumulate(scores, axis=1)

    def _needed(self, alarms: Alarms, places: Indices, added: Floats, ceiling: float) -> Floats:
        """The mean strength in dB at which added pulses are detected, then the same without each
        block. Blocks hold equal shares of the noise, and leaving one out moves the threshold."""
        if np.median(added[:, -1]) < min(alarms.threshold(self.fa_rate).value, ceiling):
            return np.full(1 + BLOCKS, np.inf)
        edges = self.free[np.arange(1, BLOCKS) * self.free.size // BLOCKS]
        needed = []
        for block in range(-1, BLOCKS):
            score = alarms.score[np.searchsorted(edges, alarms.at) != block]
            samples = alarms.samples * (1 if block < 0 else 1 - 1 / BLOCKS)
            threshold = replace(alarms, score=score, samples=samples).threshold(self.fa_rate).value
            threshold = min(threshold, ceiling)
            rows = added[np.searchsorted(edges, places) != block]
            # Each step of strength counts for as much of it as lies below the threshold.
            below = ((threshold - rows[:, :-1]) / (np.diff(rows) + 1e-30)).clip(0, 1)
            strengths = below @ np.diff(_STRENGTHS)
            needed.append(20 * np.log10(np.maximum(strengths, 1)).mean())
        return np.array(needed)
