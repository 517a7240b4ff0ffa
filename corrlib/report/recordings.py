"""Aligned receptions: design on the first half of the recordings, and test on the second."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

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
from corrlib.report.checks import HARMLESS_SHIFT, Cuts, Noise
from corrlib.report.comparison import checked_probability, correlation_limit
from corrlib.report.noise import NoiseRecord, Sums, Whitener, WhiteSums, noise_floor, without_noise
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
_AMPLE = 4  # deviations above the threshold, from where noise all but never takes a pulse below it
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
    clipping. What the checks and the test find is in each trial's ``cautions``.

    A baseline or gain may differ by too little for the pulses to prove it. Then the threshold is
    raised by a margin, and the errors are those of the least favourable case. Where it costs less,
    the weights are made to sum to zero, which no baseline can move.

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
        With ``"baseline"`` or ``"gain"``, the design allows for no difference in it.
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
    if not checks.LEAST_LOADING <= number(diagonal_loading, "diagonal_loading") <= 1:
        raise ValueError(f"diagonal_loading must be from 1e-12 to 1, but is {diagonal_loading:g}.")
    variance = None if noise_variance is None else positive(noise_variance, "noise_variance")
    offset = number(noise_offset, "noise_offset")
    template = None if waveform is None else vector(waveform, "waveform")
    rows = _checked_pulses(pulses, noise is not None, template, interference)
    measured = pulses is not None
    first = np.array_split(rows, 2)[0]

    if noise is None:
        known = _white_noise(first, variance, offset, leave_out)
        found: list[Caution] = []
    else:
        known, found = _measured_noise(noise, first, measured, leave_out, diagonal_loading)
        if variance or offset:
            found.append(Caution("unused", words("unused", known), failed=False))
    if measured:
        found = [*checks.check_pulses(rows, known, attenuation > 1, fa_probability), *found]
        rows = rows - known.offset
    if known.record and not {"clipping", "steps", "gap"} & {x.kind for x in found}:
        # A modelled waveform is added to the record, which needs a linear receiver too.
        scaled = attenuation > 1 or not measured
        found += checks.check_converter("noise", known.record.kept(), known, scaled)

    design = _Design(rows, measured, interference, known, fa_probability, 1 / attenuation)
    failures = [x for x in checks.sifted(found, accepted) if x.failed]
    if measured and design.trust(zero_sum=False) < 0.5:
        raise ValueError(words("lost_in_scatter", failures))
    if measured and not failures:  # bounds from data that need mending would mean nothing
        design.allow_for_doubts({*accepted, *(caution.kind for caution in found)})
    trials, miss_level = _trials(design, design.candidates(template), progress)
    for trial in trials.values():
        trial.cautions[:] = checks.sifted(found + trial.cautions, accepted)
    # Only measured pulses can speak for the optimal weights, and the signs are for comparison.
    eligible = ["whitened", "matched"] if known.coloured else ["matched", "whitened"]
    if measured:
        eligible.append("optimal")
    best, reasons = choose({name: trials[name] for name in eligible if name in trials})
    reasons = {name: reasons.get(name) or words("ineligible", name) for name in trials}
    return Study(design.waveform, known.offset, known.variance, trials, best, miss_level, reasons)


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


def _white_noise(pulses: Floats, variance: float | None, offset: float, leave_out: Cuts) -> Noise:
    """Without a record, the pulses' quiet patterns give the variance."""
    if len(leave_out):
        raise ValueError("leave_out names samples of a noise record, but there is none.")
    if variance is None:
        variance = noise_floor(pulses)
        if variance <= 1e-24 * np.mean(pulses**2):  # no more than rounding leaves
            raise ValueError("the pulses show no noise; give a noise record or noise_variance.")
    return Noise(offset, variance, Whitener(variance))


def _measured_noise(
    noise: object, pulses: Floats, raw: bool, leave_out: Cuts, loading: float
) -> tuple[Noise, list[Caution]]:
    """The first half of a record, and what is wrong with it. `raw` pulses hold its offset."""
    pulse = pulses.mean(axis=0)
    record, found = checks.cleaned(
        NoiseRecord.of(noise, pulse.size), pulse, raw, leave_out, loading
    )
    first = record.halves[0]
    offset = float(first.kept().mean())
    covariance = first.covariance(offset)
    found += checks.check_looping(record)
    found += checks.check_loading(covariance, pulse - offset if raw else pulse, loading)
    correlation = np.abs(covariance[0, 1:]).max(initial=0) / covariance[0, 0]
    coloured = bool(correlation > correlation_limit(first.windows))
    whiten = Whitener(covariance, loading)
    return Noise(offset, float(first.kept().var()), whiten, record, coloured), found


@dataclass(eq=False)
class _Design:
    """Checked data and the target, from which each detector is designed."""

    rows: Floats
    """The pulses less the noise's offset, or else copies of the waveform."""
    measured: bool
    interference: Law | None
    noise: Noise
    fa_probability: float
    strength: float
    baselines: tuple[float, float] = (0, 0)
    """The least and the greatest that the pulses may have."""
    gain: float = 1
    """The greatest that they may have, over the noise's."""
    ignores_baseline: bool = False

    def __post_init__(self) -> None:
        self.halves = np.array_split(self.rows, 2)
        self.waveform: Floats = self.halves[0].mean(axis=0)
        n = self.waveform.size
        self._averager = self.noise.whiten.averager(np.arange(n), n)
        if self.interference is not None:
            drawn = self.interference.sample((min(_DRAWS, _MOST_DRAWN // n), n), rng=0)
            self.halves = [self.waveform + drawn] * 2

    def trust(self, zero_sum: bool) -> float:
        """The share of the mean pulse, as the weights see it, that is real and not scatter."""
        level = self._averager @ self.waveform if zero_sum else 0
        white = self.noise.whiten(self.halves[0] - level)
        chance = white.var(axis=0, ddof=1).sum() / len(white)
        energy = np.sum(white.mean(axis=0) ** 2)
        return float(1 - chance / energy) if energy > chance else 0.0

    def allow_for_doubts(self, kinds: set[str]) -> None:
        """Bound the pulses' baseline and gain, unless that is among the kinds accepted or found."""
        first = self.halves[0]
        whiten = self.noise.whiten
        if "baseline" not in kinds:
            self.baselines = checks.baseline_bounds(first, whiten)
            self.ignores_baseline = self._is_better_ignored(whiten.matched(self.waveform))
        if (record := self.noise.record) and not kinds & {"gain", "unproved gain"}:
            scatter = checks.Scatter(first, record.halves[0], whiten, "clipping" in kinds)
            self.gain = scatter.greatest_gain()

    def margin(self, w: Floats, threshold: float, deviation: float) -> float:
        """How far the least favourable baseline and gain move a sum, beyond what is harmless.

        The errors of their bounds are independent, so they add in squares.
        """
        shift = max(0, *(baseline * w.sum() for baseline in self.baselines))
        return max(math.hypot(shift, (self.gain - 1) * threshold) - HARMLESS_SHIFT * deviation, 0)

    def _is_better_ignored(self, w: Floats) -> bool:
        """Whether a zero sum costs these weights less than their margin, or not one pulse."""
        deviation = self.noise.whiten.deviation_of(w)
        margin = self.margin(w, 0, deviation)
        immune = self._zero_sum(w)
        if not margin or not immune.any():
            return False
        # The pulses' sums in deviations, with the margin on either side and with a zero sum.
        plain = self.strength * self.trust(zero_sum=False) * w @ self.waveform
        guarded = (plain - 2 * margin) / deviation
        sums = self.halves[0] @ immune / self.noise.whiten.deviation_of(immune)
        sums *= self.strength * self.trust(zero_sum=True)
        return bool(sums.mean() > guarded or sums.min() > _AMPLE - ndtri(self.fa_probability))

    def _zero_sum(self, w: Floats) -> Floats:
        """The nearest weights that sum to 0, and so ignore any baseline."""
        return np.asarray(w - w.sum() * self._averager)

    def candidates(self, template: Floats | None) -> dict[str, Floats]:
        """Each detector's weights, with mean square 1."""
        shape = self.waveform if template is None else template
        weights = {"matched": shape}
        if self.noise.record:
            weights["whitened"] = self.noise.whiten.matched(shape)
        weights["optimal"] = self._optimal()
        if self.ignores_baseline and np.ptp(shape):  # nothing would be left of a flat template
            weights = {name: self._zero_sum(w) for name, w in weights.items()}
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

    def respond(self, w: Floats, half: int) -> "_Response":
        on_pulses = self.halves[half] @ w
        if half == 0 and self.measured:  # scatter in the mean flatters weights fitted to it
            on_pulses -= (1 - self.trust(self.ignores_baseline)) * on_pulses.mean()
        if not self.noise.record:
            return _Response(self, WhiteSums(self.noise.whiten.deviation_of(w)), on_pulses)
        record = self.noise.record.halves[half]
        if half == 0:
            # Akaike's factor: n weights fitted to some noise pass more of the noise that follows.
            w = w * math.sqrt((record.windows + w.size) / (record.windows - w.size))
        return _Response(self, Sums.of(record.sums(w, self.noise.offset)), on_pulses)


class _Response:
    """The sums that some weights give on one half of the data, and the errors that follow.

    Attributes
    ----------
    pulses
        The sum on each, at its recorded strength.
    level
        What the noise's sums pass with the wanted probability.
    """

    def __init__(self, design: _Design, noise: Sums | WhiteSums, pulses: Floats) -> None:
        self.design = design
        self.noise = noise
        self.pulses = pulses
        self.level = max(noise.threshold(design.fa_probability), 0)
        # Measured pulses are drawn together until the noise's variance is gone from their sums.
        spread = pulses.var(ddof=1)
        own = noise.deviation**2 if design.measured else 0
        kept = math.sqrt(1 - own / spread) if spread > own else 0
        self._noiseless = (pulses.mean() + kept * (pulses - pulses.mean())) / noise.deviation

    def without_block(self, block: int) -> "_Response":
        start, stop = (self.pulses.size * k // BLOCKS for k in (block, block + 1))
        pulses = np.delete(self.pulses, slice(start, stop))
        return _Response(self.design, self.noise.without_block(block), pulses)

    def predicted_miss(self, threshold: float) -> float:
        return _missed(threshold / self.noise.deviation, self.design.strength * self._noiseless)

    def threshold_missing(self, share: float) -> float:
        sums = self.design.strength * self._noiseless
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

    def counted_misses(self, threshold: float) -> Floats:
        """For each pulse. Weakening it weakens its noise too, which the record then tops up."""
        gaps = threshold - self.design.strength * self.pulses
        top_up = math.sqrt(1 - self.design.strength**2)
        return self.noise.share_below(gaps / top_up) if top_up else (gaps > 0).astype(float)


def _missed(level: float, sums: Floats) -> float:
    """The share of these noiseless sums that noise of deviation 1 takes below the level."""
    return float(ndtr(level - sums).mean())


def _trials(
    design: _Design, weights: dict[str, Floats], progress: bool
) -> tuple[dict[str, Trial[Detector]], float]:
    """Each detector's trial, and the miss probability at which their gains are read."""
    reference = "whitened" if design.noise.record else "matched"
    # That is the reference's own, or as near as the held-out pulses resolve.
    two_pulses = 2 / len(design.halves[1]) if design.measured else 0
    misses = _Test(design, weights[reference]).predicted_miss
    miss_level = float(np.clip(misses, max(two_pulses, 0.01), 0.3))
    trials = {}
    with progress_bar(len(weights), shown=progress) as bar:
        for name, w in weights.items():  # one at a time, as a long record's sums are large
            trials[name] = _Test(design, w).trial(miss_level)
            bar.update(1)
    return judge(trials, reference), miss_level


class _Test:
    """One detector's promises, from the first half, beside what it does on the second.

    The threshold stands a margin above the level that the noise calls for. In the least favourable
    case the noise is that much higher, or the pulses that much lower. So false alarms are counted
    at the noise's own level, and misses at two margins above it.
    """

    def __init__(self, design: _Design, weights: Floats) -> None:
        self.design = design
        self.weights = weights
        self.first = design.respond(weights, 0)
        self.margin = design.margin(weights, self.first.level, self.first.noise.deviation)
        self.to_pass = self.first.level + 2 * self.margin
        self.predicted_miss = self.first.predicted_miss(self.to_pass)

    def trial(self, miss_level: float) -> Trial[Detector]:
        second = self.design.respond(self.weights, 1)
        # Rivals are compared at the threshold that gives the wanted false alarms in each part.
        parts = [second, *map(second.without_block, range(BLOCKS))]
        even = [(part, part.level + 2 * self.margin) for part in parts]
        threshold = self.first.level + self.margin
        strength_db = 20 * math.log10(self.design.strength)
        trial = Trial(
            detector=Detector(self.weights, threshold / self.weights.size),
            pulses=0,
            miss_rates=np.zeros(len(parts)),
            needed_db=np.array([part.needed_db(level, miss_level) for part, level in even]),
            threshold=threshold,
            predicted_miss=self.predicted_miss,
            spare_db=strength_db - self.first.needed_db(self.to_pass, miss_level),
        )
        if self.design.measured:
            rates = np.array([part.counted_misses(level).mean() for part, level in even])
            trial = replace(trial, pulses=second.pulses.size, miss_rates=rates)
            trial.misses.extend(self._misses(second))
            trial.cautions.extend(_disagreement("misses", trial.misses))
        if isinstance(self.first.noise, Sums) and isinstance(second.noise, Sums):
            trial = self._with_alarms(trial, self.first.noise, second.noise)
        return replace(trial, limits=list(self._limits(trial)))

    def _misses(self, second: _Response) -> Iterator[Count]:
        resolved = [p for p in _MISS_LEVELS if p * second.pulses.size >= 2]
        moved = [(p, self.first.threshold_missing(p)) for p in resolved]
        for p, level in (self.predicted_miss, self.to_pass), *moved:
            missed = second.counted_misses(level)
            yield count(p, float(missed.mean()), margin_of_mean(missed), missed.size)

    def _with_alarms(self, trial: Trial[Detector], first: Sums, second: Sums) -> Trial[Detector]:
        n = self.weights.size
        moved = [(p, first.threshold(p)) for p in second.countable()]
        aims = [(self.design.fa_probability, self.first.level), *moved]
        counts = [second.count(p, level, n) for p, level in aims]
        trial.cautions.extend(_disagreement("false alarms", counts))
        trial.cautions.extend(checks.check_tails(first, second, n, counted=counts[0].confirmed))
        trial.cautions.extend(checks.check_drift(first, second))
        assert self.design.noise.record
        middles = [x.start_of(x.spread(len(first.cells))) for x in self.design.noise.record.halves]
        levels = [cell.std() / first.deviation for cell in first.cells + second.cells]
        alarms = [half.alarms(self.first.level) for half in (first, second)]
        history = History(np.concatenate(middles), np.array(levels), np.concatenate(alarms))
        return replace(trial, false_alarms=counts, history=history)

    def _limits(self, trial: Trial[Detector]) -> Iterator[str]:
        for kind, counts in ("false alarms", trial.false_alarms), ("misses", trial.misses):
            if not counts or counts[0].verdict == "unclear":
                yield words("untested", kind, counts)
        if self.design.ignores_baseline and np.isclose(self.weights.sum(), 0):
            yield words("immune")
        if self.margin:
            yield words("margin", self.margin / self.first.noise.deviation)


def _disagreement(kind: str, counts: list[Count]) -> Iterator[Caution]:
    """Too many errors at any threshold fail the test. Too few at its own draw a note."""
    if broken := [one for one in counts if one.verdict == "more"]:
        yield Caution(kind, words("disagreement", kind, broken[0], broken[0] is counts[0]))
    elif counts[0].verdict == "fewer":
        yield Caution(kind, words("disagreement", kind, counts[0], True), failed=False)
