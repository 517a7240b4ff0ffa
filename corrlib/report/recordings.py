"""Aligned receptions: design on the first half of the recordings, and test on the second."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from corrlib._arguments import Floats, number, positive, table, vector
from corrlib._progress import progress_bar
from corrlib.channel import Channel
from corrlib.correlators import optimal_correlator
from corrlib.detector import Detector
from corrlib.interference import Pulses, Sources
from corrlib.laws.base import Law
from corrlib.report import checks
from corrlib.report.checks import Baseline, Cuts, Noise
from corrlib.report.comparison import checked_probability
from corrlib.report.noise import NoiseRecord, Sums, WhiteSums, without_noise
from corrlib.report.trials import (
    BLOCKS,
    Caution,
    Count,
    History,
    Trial,
    choose,
    count,
    judge,
    margin_of_mean,
    words,
)

_DRAWS = 20_000  # of modelled interference, which give a miss rate of 1% to within a tenth
_MOST_DRAWN = 10**7  # samples in all, or 80 MB
_MISS_LEVELS = 0.3, 0.1, 0.03, 0.01, 0.003, 0.001  # at which the prediction is tested too
_STEP_DB = 4  # of a search: a weak and a strong group of pulses can make the misses rise again


@dataclass(frozen=True, eq=False)
class Study:
    """What :func:`design_and_test` found."""

    waveform: Floats
    """At its recorded strength, less the offset."""
    offset: float
    noise_variance: float
    trials: dict[str, Trial[Detector]]
    """For ``"sign"``, ``"matched"``, ``"optimal"`` and, with a noise record, ``"whitened"``."""
    recommended: str
    """The plain matched filter, or in coloured noise the whitened one, unless the held-out data
    show that another does better. Build it only if its trial has not ``failed``."""
    miss_level: float
    """The miss probability at which the gains are read."""
    reasons: dict[str, str]
    """Why each detector won or lost."""


def design_and_test(
    pulses: ArrayLike | None = None,
    noise: ArrayLike | Sequence[ArrayLike] | None = None,
    *,
    fa_probability: float,
    waveform: ArrayLike | None = None,
    interference: Law | None = None,
    noise_variance: float | None = None,
    noise_offset: float = 0.0,
    attenuation: float = 1.0,
    leave_out: Cuts = (),
    accept: str | Collection[str] = (),
    diagonal_loading: float = 1e-5,
    progress: bool = False,
) -> Study:
    """Design correlators on the first half of some recordings, and test them on the second.

    The data are checked first, for what would make the test itself untrue: pulses whose baseline,
    gain or spectrum is not the noise's, receptions in columns, copies, gaps, glitches, joins and
    clipping. What the checks and the test find is in each trial's ``cautions``. If the pulses
    cannot show that their baseline is the noise's, and it costs little, the weights are made to sum
    to zero.

    Parameters
    ----------
    pulses
        Raw receptions with the signal, aligned, one to a row and in the order of time.
    noise
        A record without the signal, or a list of such stretches.
    waveform, interference
        In place of ``pulses``, as a model. With ``pulses``, a ``waveform`` is the template of
        the sign and matched correlators, which otherwise use the mean pulse.
    noise_variance, noise_offset
        In place of ``noise``, which is then taken as white and Gaussian. By default the variance
        is estimated from the pulses.
    attenuation
        How many times weaker the signal will arrive than it was recorded, in the same noise.
    leave_out
        Spans of the noise to do without, as in ``"500:560, 3000:3040"`` or ``[(500, 560)]``. Each
        counts from 0 and leaves out its end, as a slice does. Stretches are counted end to end.
        ``"found"`` cuts out every gap, glitch, join and stray pulse that the checks find.
    accept
        Checks whose finding you know to be harmless, as in ``"baseline, gain"``. They become notes.
        With ``"baseline"``, no weights are made to sum to zero.
    diagonal_loading
        The white floor added to the noise's covariance, as a share of its variance.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    Study
        A trial of each detector, and the name of the one to choose.

    Raises
    ------
    ValueError
        If the arguments contradict each other, or the data are too few for a design and a test.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> noise = 5 + np.convolve(rng.normal(size=90_000), [1, 0.9], "valid")
    >>> pulses = noise[:3000].reshape(-1, 3) + [0, 4, 0]
    >>> study = design_and_test(pulses, noise[3000:], fa_probability=1e-3)
    >>> study.recommended, study.trials["whitened"].false_alarms[0].verdict
    ('whitened', 'agrees')
    >>> halved = design_and_test(pulses, 5 + (noise[3000:] - 5) / 2, fa_probability=1e-3)
    >>> [caution.kind for caution in halved.trials["whitened"].cautions]
    ['gain']
    """
    fa_probability = checked_probability(fa_probability)
    accepted = checks.accepted_kinds(accept)
    if positive(attenuation, "attenuation") < 1:
        raise ValueError(f"attenuation must be at least 1, but is {attenuation:g}.")
    template = None if waveform is None else vector(waveform, "waveform")
    rows = _checked_pulses(pulses, noise is not None, template, interference)
    measured = pulses is not None
    given = noise_variance, number(noise_offset, "noise_offset")
    background = _background(noise, rows, measured, *given, leave_out, diagonal_loading)
    found = checks.check_data(rows, measured, background, attenuation > 1, fa_probability)
    rows = rows - background.offset if measured else rows
    data = _Data(
        rows, measured, interference, background, fa_probability, 1 / attenuation, accepted
    )
    if measured and data.trust(0) < 0.5:
        raise ValueError(words("lost_in_scatter", checks.sifted(found, accepted)))
    return _study(data, data.candidates(template), found, progress)


def _study(
    data: "_Data", weights: dict[str, Floats], found: list[Caution], progress: bool
) -> Study:
    """Try each detector, judge the trials, and choose."""
    noise = data.noise
    reference = "whitened" if noise.record else "matched"
    miss_level = _Test(data, weights[reference]).miss_level
    trials = {}
    with progress_bar(len(weights), shown=progress) as bar:
        for name, w in weights.items():  # one at a time, as a long record's sums are large
            trial = _Test(data, w).trial(miss_level)
            cautions = checks.sifted(found + trial.cautions, data.accepted)
            trials[name] = replace(trial, cautions=cautions)
            bar.update(1)
    trials = judge(trials, reference)
    # Only measured pulses can speak for the optimal weights, and the signs are for comparison.
    eligible = ["whitened", "matched"] if noise.coloured else ["matched", "whitened"]
    if data.measured:
        eligible.append("optimal")
    best, reasons = choose({name: trials[name] for name in eligible if name in trials})
    reasons = {name: reasons.get(name) or words("ineligible", name) for name in trials}
    return Study(data.waveform, noise.offset, noise.variance, trials, best, miss_level, reasons)


def _checked_pulses(
    pulses: ArrayLike | None, has_noise: bool, waveform: Floats | None, interference: Law | None
) -> Floats:
    """A model's waveform stands in for pulses that never vary."""
    if pulses is None:
        if waveform is None or not has_noise:
            raise ValueError("give pulses, or else a noise record and a waveform.")
        if not waveform.any():
            raise ValueError("waveform is all zero, so no correlator can see it.")
        return np.broadcast_to(waveform, (4 * BLOCKS, waveform.size))
    rows = table(pulses, "pulses")
    if interference is not None:
        raise ValueError("give pulses or interference, not both: the pulses show their own.")
    if len(rows) < 2 * BLOCKS:
        raise ValueError(words("too_few_pulses", *rows.shape, 2 * BLOCKS))
    if waveform is not None and (waveform.size != rows.shape[1] or not waveform.any()):
        raise ValueError(words("wrong_waveform", waveform.size, rows.shape[1]))
    return rows


def _background(
    noise: ArrayLike | Sequence[ArrayLike] | None,
    pulses: Floats,
    measured: bool,
    variance: float | None,
    offset: float,
    leave_out: Cuts,
    loading: float,
) -> Noise:
    """The noise as the record shows it, or else white with the given variance and offset."""
    if not checks.LEAST_LOADING <= number(loading, "diagonal_loading") <= 1:
        raise ValueError(f"diagonal_loading must lie between 1e-12 and 1, but is {loading:g}.")
    variance = None if variance is None else positive(variance, "noise_variance")
    first = np.array_split(pulses, 2)[0]
    if noise is None:
        if len(leave_out):
            raise ValueError("leave_out names samples of a noise record, but there is none.")
        return checks.white_noise(first, variance, offset)
    record = NoiseRecord.of(noise, pulses.shape[1])
    found = checks.measured_noise(record, first.mean(axis=0), measured, leave_out, loading)
    if variance is None and not offset:
        return found
    unused = Caution("unused", words("unused", found), failed=False)
    return replace(found, cautions=[*found.cautions, unused])


@dataclass(frozen=True)
class _Response:
    """The sums that some weights give on one half of the data, and the errors that follow."""

    noise: Sums | WhiteSums
    pulses: Floats
    """On each pulse, at its recorded strength."""
    noisy: bool
    """Whether the pulses carry the receiver's noise, as measured ones do."""

    def without_block(self, block: int) -> "_Response":
        start, stop = (self.pulses.size * k // BLOCKS for k in (block, block + 1))
        pulses = np.delete(self.pulses, slice(start, stop))
        return _Response(self.noise.without_block(block), pulses, self.noisy)

    @cached_property
    def _noiseless(self) -> Floats:
        """The pulses' sums in deviations, drawn together until the noise's variance is gone."""
        mean = self.pulses.mean()
        spread = self.pulses.var(ddof=1)
        own = self.noise.deviation**2 if self.noisy else 0
        kept = math.sqrt(1 - own / spread) if spread > own else 0
        return np.asarray((mean + kept * (self.pulses - mean)) / self.noise.deviation)

    def predicted_miss(self, threshold: float, strength: float) -> float:
        return _missed(threshold / self.noise.deviation, strength * self._noiseless)

    def threshold_missing(self, share: float, strength: float) -> float:
        sums = strength * self._noiseless
        root = brentq(lambda level: _missed(level, sums) - share, sums.min() - 9, sums.max() + 9)
        return float(root) * self.noise.deviation

    def needed_db(self, threshold: float, share: float) -> float:
        """The least strength, in dB above the recorded one, at which just `share` is missed."""
        level = threshold / self.noise.deviation
        sums = self._noiseless

        # brentq keeps its function alive for a while, so that must not hold on to the noise.
        def excess(decibels: float) -> float:
            return _missed(level, 10 ** (decibels / 20) * sums) - share

        # Below this, even the strongest pulse is missed too often.
        start = 20 * math.log10((level - ndtri(share)) / np.abs(sums).max())
        for enough in start + _STEP_DB * np.arange(1, 20):
            if excess(enough) < 0:
                return float(brentq(excess, enough - _STEP_DB - 0.1, enough, xtol=1e-6))
        return math.inf

    def counted_misses(self, threshold: float, strength: float) -> Floats:
        """For each pulse. Weakening it weakens its noise too, which the record then tops up."""
        gaps = threshold - strength * self.pulses
        top_up = math.sqrt(1 - strength**2)
        return self.noise.share_below(gaps / top_up) if top_up else (gaps > 0).astype(float)


def _missed(level: float, sums: Floats) -> float:
    """The share of these noiseless sums that noise of deviation 1 takes below the level."""
    return float(ndtr(level - sums).mean())


@dataclass(frozen=True, eq=False)
class _Data:
    """Checked data and the target, from which each detector is designed and tried."""

    rows: Floats
    """The pulses less the noise's offset, or else copies of the waveform."""
    measured: bool
    interference: Law | None
    noise: Noise
    fa_probability: float
    strength: float
    accepted: list[str]

    @cached_property
    def halves(self) -> list[Floats]:
        if self.interference is None:
            return np.array_split(self.rows, 2)
        n = self.rows.shape[1]
        drawn = self.rows[0] + self.interference.sample((min(_DRAWS, _MOST_DRAWN // n), n), rng=0)
        return [drawn, drawn]

    @cached_property
    def waveform(self) -> Floats:
        return np.asarray(np.array_split(self.rows, 2)[0].mean(axis=0))

    def trust(self, level: float) -> float:
        """The share of the mean pulse, less a level, that is real and not the pulses' scatter."""
        white = self.noise.whiten(self.halves[0] - level)
        chance = white.var(axis=0, ddof=1).sum() / len(white)
        energy = np.sum(white.mean(axis=0) ** 2)
        return float(1 - chance / energy) if energy > chance else 0.0

    @cached_property
    def ignored(self) -> Baseline | None:
        """The first half's baseline, if the weights are to be immune to it."""
        if not self.measured or "baseline" in self.accepted:
            return None
        baseline = Baseline(self.halves[0], self.noise, self.fa_probability)
        w = self.noise.whiten.matched(self.waveform)
        pulses = self.strength * self.trust(baseline.fitted) * self.halves[0]
        return baseline if baseline.calls_for_immunity(w, pulses) else None

    @cached_property
    def baseline(self) -> Baseline:
        return Baseline(self.rows, self.noise, self.fa_probability)

    def candidates(self, template: Floats | None) -> dict[str, Floats]:
        """Each detector's weights, with mean square 1."""
        shape = self.waveform if template is None else template
        weights = {"matched": shape}
        if self.noise.record:
            weights["whitened"] = self.noise.whiten.matched(shape)
        weights["optimal"] = self._optimal()
        if self.ignored:
            weights = {name: self.ignored.immune(w) for name, w in weights.items()}
        weights = {"sign": np.where(shape < 0, -1.0, 1.0), **weights}
        return {name: w / math.sqrt(np.mean(w**2)) for name, w in weights.items()}

    def _optimal(self) -> Floats:
        """The paper's weights, which are designed where the noise is white."""
        whiten = self.noise.whiten
        variation: Pulses | Sources
        if self.interference is None:
            white = whiten(self.halves[0])
            clean = without_noise(white) if self.measured else white
            # No warning of few pulses is needed, since the held-out half judges the result.
            variation = Pulses(self.strength * clean, measured=False)
        else:
            mixing = whiten(np.eye(self.waveform.size)).T
            variation = Sources(self.interference, self.strength * mixing)
        signal = self.strength * whiten(self.waveform)
        best = optimal_correlator(signal, Channel(variation), fa_probability=self.fa_probability)
        return whiten(best.weights, back=True)

    def respond(self, w: Floats, half: int) -> _Response:
        on_pulses = self.halves[half] @ w
        if half == 0 and self.measured:  # scatter in the mean flatters weights fitted to it
            trust = self.trust(self.ignored.fitted if self.ignored else 0)
            on_pulses -= (1 - trust) * on_pulses.mean()
        if not self.noise.record:
            return _Response(WhiteSums(self.noise.whiten.deviation_of(w)), on_pulses, self.measured)
        record = self.noise.record.halves[half]
        if half == 0:
            # Akaike's factor: n weights fitted to some noise pass more of the noise that follows.
            w = w * math.sqrt((record.windows + w.size) / (record.windows - w.size))
        return _Response(Sums.of(record.sums(w, self.noise.offset)), on_pulses, self.measured)


@dataclass(frozen=True, eq=False)
class _Test:
    """One detector's promises, from the first half, beside what it does on the second."""

    data: _Data
    weights: Floats

    @cached_property
    def first(self) -> _Response:
        return self.data.respond(self.weights, 0)

    @cached_property
    def threshold(self) -> float:
        return self._threshold_in(self.first)

    def _threshold_in(self, part: _Response) -> float:
        return max(part.noise.threshold(self.data.fa_probability), 0)

    @cached_property
    def predicted_miss(self) -> float:
        return self.first.predicted_miss(self.threshold, self.data.strength)

    @property
    def miss_level(self) -> float:
        """Where to read gains: at these misses, or as near as the held-out pulses resolve."""
        two_pulses = 2 / len(self.data.halves[1]) if self.data.measured else 0
        return float(np.clip(self.predicted_miss, max(two_pulses, 0.01), 0.3))

    def trial(self, miss_level: float) -> Trial[Detector]:
        second = self.data.respond(self.weights, 1)
        # Rivals are compared at the threshold that gives the wanted false alarms in each part.
        parts = [second, *map(second.without_block, range(BLOCKS))]
        even = [(part, self._threshold_in(part)) for part in parts]
        strength = self.data.strength
        trial = Trial(
            detector=Detector(self.weights, self.threshold / self.weights.size),
            pulses=0,
            miss_rates=np.zeros(len(parts)),
            needed_db=np.array([part.needed_db(level, miss_level) for part, level in even]),
            threshold=self.threshold,
            predicted_miss=self.predicted_miss,
            spare_db=20 * math.log10(strength) - self.first.needed_db(self.threshold, miss_level),
        )
        if self.data.measured:
            rates = [part.counted_misses(level, strength).mean() for part, level in even]
            trial = self._with_misses(replace(trial, miss_rates=np.array(rates)), second)
        if isinstance(self.first.noise, Sums) and isinstance(second.noise, Sums):
            trial = self._with_alarms(trial, self.first.noise, second.noise)
        return replace(trial, limits=list(self._limits(trial)))

    def _with_misses(self, trial: Trial[Detector], second: _Response) -> Trial[Detector]:
        strength = self.data.strength
        resolved = [p for p in _MISS_LEVELS if p * second.pulses.size >= 2]
        moved = [(p, self.first.threshold_missing(p, strength)) for p in resolved]
        counts = []
        for p, level in (self.predicted_miss, self.threshold), *moved:
            missed = second.counted_misses(level, strength)
            counts.append(count(p, float(missed.mean()), margin_of_mean(missed), missed.size))
        cautions = [
            *self.data.baseline.check(self.weights),
            *_disagreement("misses", counts),
        ]
        return replace(trial, pulses=second.pulses.size, misses=counts, cautions=cautions)

    def _with_alarms(self, trial: Trial[Detector], first: Sums, second: Sums) -> Trial[Detector]:
        n = self.weights.size
        moved = [(p, first.threshold(p)) for p in second.countable()]
        aims = [(self.data.fa_probability, self.threshold), *moved]
        counts = [second.count(p, level, n) for p, level in aims]
        cautions = [
            *trial.cautions,
            *_disagreement("false alarms", counts),
            *checks.check_tails(first, second, n, counted=counts[0].confirmed),
            *checks.check_drift(first, second),
        ]
        return replace(
            trial, false_alarms=counts, cautions=cautions, history=self._history(first, second)
        )

    def _history(self, first: Sums, second: Sums) -> History:
        assert self.data.noise.record
        middles = [
            x.place(x.start_of(x.spread(len(first.cells)))) for x in self.data.noise.record.halves
        ]
        levels = [cell.std() / first.deviation for cell in first.cells + second.cells]
        alarms = [half.alarms(self.threshold) for half in (first, second)]
        return History(np.concatenate(middles), np.array(levels), np.concatenate(alarms))

    def _limits(self, trial: Trial[Detector]) -> Iterator[str]:
        for kind, counts in ("false alarms", trial.false_alarms), ("misses", trial.misses):
            if not counts or counts[0].verdict == "unclear":
                yield words("untested", kind, counts)
        if self.data.measured:
            yield from self.data.baseline.limits(self.weights)


def _disagreement(kind: str, counts: list[Count]) -> Iterator[Caution]:
    """Too many errors at any threshold fail the test. Too few at its own draw a note."""
    if broken := [one for one in counts if one.verdict == "more"]:
        yield Caution(kind, words("disagreement", kind, broken[0], broken[0] is counts[0]))
    elif counts[0].verdict == "fewer":
        yield Caution(kind, words("disagreement", kind, counts[0], True), failed=False)
