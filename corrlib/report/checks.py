"""Check aligned recordings for what would make a held-out test untrue, since both halves share it.

The wording of each finding, with its remedy, is in ``templates/wording.txt``.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.linalg import svd, svdvals
from scipy.special import ndtr, ndtri

from corrlib._arguments import Floats, Indices
from corrlib.report.comparison import correlation_limit
from corrlib.report.noise import NoiseRecord, Sums, Whitener, noise_floor, scatter_spectrum
from corrlib.report.trials import BLOCKS, Caution, margin_of_mean, words

Cuts = str | Sequence[tuple[int, int]]
Measure = Callable[[Floats], Any]

_HARMLESS_SHIFT = 0.15  # deviations of the sum, which at most doubles false alarms down to 10⁻⁶
_GRAVE_SHIFT = 1.0  # deviations, which multiplies false alarms of 10⁻³ by 18
LEAST_LOADING = 1e-12  # below this, rounding errors would pass for a quiet band
_DEFECTS = "gap", "glitch", "pulse", "join"
_ACCEPTABLE = "baseline", "gain", "spectrum", "columns", *_DEFECTS
_PROBE = 64  # samples that would never come twice by chance
_SURE = 4.0  # standard errors, so that a report's many tests seldom fail by chance
_REFERENCES = 20  # tables of noise windows from each half, which show what chance can do
_MOST_SAMPLES = 50_000  # in each of those tables, which gives a power to about 1%
_BANDS = 8  # few enough for short receptions to resolve
_SAME_BAND = 2.5  # a factor of power: a taper leaks that much between the bands of a short window
_SAME_POWER = 1.3  # about 1 dB; a smaller excess is as likely to be interference as a gain
_STRONGEST_INTERFERENCE = 1000  # times the noise's power; beyond 30 dB, other units are likelier
_DRIFT = 0.1  # of the noise's power or the sums' spread: errors of 10⁻³ then rise by over a third
_TINY = 1e-300  # in place of 0, under a logarithm or a division
_CHEAP = 0.1  # of the output SNR, which is under half a decibel
_QUIET = 0.2  # of a pulse's height: the samples below this hold little of its energy


@dataclass(frozen=True, eq=False)
class Noise:
    """What the design knows of the noise: the first half of a record, or else that it is white."""

    offset: float
    variance: float
    whiten: Whitener
    record: NoiseRecord | None = None
    coloured: bool = False
    cautions: Sequence[Caution] = ()


def white_noise(pulses: Floats, variance: float | None, offset: float) -> Noise:
    """Without a record, the pulses' quiet patterns give the variance."""
    if variance is None:
        variance = noise_floor(pulses)
        if variance <= 1e-24 * np.mean(pulses**2):  # no more than rounding leaves
            raise ValueError("the pulses show no noise; give a noise record or noise_variance.")
    return Noise(offset, variance, Whitener(variance))


def measured_noise(
    record: NoiseRecord, mean_pulse: Floats, raw: bool, leave_out: Cuts, loading: float
) -> Noise:
    """A `raw` pulse still holds the noise's offset."""
    record, cautions = _cleaned(record, mean_pulse, raw, leave_out, loading)
    design = record.halves[0]
    offset = float(design.samples.mean())
    covariance = design.covariance(offset)
    cautions += _check_looping(record)
    cautions += _check_loading(covariance, mean_pulse - offset if raw else mean_pulse, loading)
    correlation = np.abs(covariance[0, 1:]).max(initial=0) / covariance[0, 0]
    coloured = bool(correlation > correlation_limit(design.windows))
    whiten = Whitener(covariance, loading)
    return Noise(offset, float(design.samples.var()), whiten, record, coloured, cautions)


def _cleaned(
    record: NoiseRecord, mean_pulse: Floats, raw: bool, leave_out: Cuts, loading: float
) -> tuple[NoiseRecord, list[Caution]]:
    """The record less what is to be left out, and a caution on that or on the defects that stay."""
    if isinstance(leave_out, str) and leave_out == "found":
        size = record.samples.size
        for _ in range(2):  # a large defect hides smaller ones
            defects = record.defects(mean_pulse, raw, loading)
            record = record.without([(defect.start, defect.stop) for defect in defects])
        lost = size - record.samples.size
        return record, [Caution("left out", words("left_out", lost), failed=False)] if lost else []
    record = record.without(_spans(leave_out, record.samples.size))
    defects = record.defects(mean_pulse, raw, loading)
    cautions = []
    for kind in _DEFECTS:
        if own := [(x.start, x.stop - 1) for x in defects if x.kind == kind]:
            cautions.append(Caution(kind, words("defects", kind, record.place(own).tolist())))
    return record, cautions


def _spans(cuts: Cuts, size: int) -> list[tuple[int, int]]:
    """Spans from text such as ``"500:560, 3000:3040"``, or from pairs."""
    pairs = [part.split(":") for part in cuts.split(",")] if isinstance(cuts, str) else list(cuts)
    spans = []
    for pair in pairs:
        found = re.fullmatch(r"\s*(\d+)\s*:\s*(\d+)\s*", ":".join(map(str, np.ravel(pair))))
        if not found or not int(found[1]) <= int(found[2]) <= size:
            raise ValueError(words("wrong_spans", size, f"{cuts!r:.60}"))
        spans.append((int(found[1]), int(found[2])))
    return spans


def check_data(
    pulses: Floats, measured: bool, noise: Noise, weakened: bool, fa_probability: float
) -> list[Caution]:
    """What is wrong with the data, whichever detector is built."""
    found = list(_check_pulses(pulses, noise, weakened, fa_probability)) if measured else []
    found += noise.cautions
    if noise.record and not {"clipping", "steps", "gap"} & {x.kind for x in found}:
        # A modelled waveform is added to the record, which needs a linear receiver too.
        scaled = weakened or not measured
        found += _check_converter("noise samples", noise.record.samples, noise.variance, scaled)
    return found


def accepted_kinds(accept: str | Collection[str]) -> list[str]:
    kinds = re.findall(r"[^\s,]+", accept) if isinstance(accept, str) else list(accept)
    for kind in kinds:
        if kind not in _ACCEPTABLE:
            raise ValueError(f"accept may name {', '.join(_ACCEPTABLE)}, but names {kind!r}.")
    return kinds


def sifted(found: Sequence[Caution], accepted: Collection[str]) -> list[Caution]:
    """The failures and then the notes, to which the accepted kinds now belong."""
    found = [x for x in found if x.kind not in [f"unproved {kind}" for kind in accepted]]
    failures = [x for x in found if x.failed and x.kind not in accepted]
    # These causes spoil every later measurement, whose findings would only mislead.
    for kinds in ["columns"], ["repeats", *_DEFECTS]:
        if causes := [x for x in failures if x.kind in kinds]:
            return causes
    return failures + [Caution(x.kind, x, failed=False) for x in found if x not in failures]


def _differ(one: Floats, other: Floats, *, by: float) -> bool:
    """Whether the means of two series differ beyond doubt, and by more than this."""
    margins = margin_of_mean(one), margin_of_mean(other)
    # A burst widens its own half's margin, and must not hide behind that.
    margin = min(math.hypot(*margins), 4 * min(margins))
    widened = 1.75 * margin  # several tests are made
    return bool(abs(one.mean() - other.mean()) > max(by, widened))


def check_drift(first: Sums, second: Sums) -> Iterator[Caution]:
    """Whether a detector's sums have one level and one mean in both halves of the noise."""
    means, powers, _ = np.stack([first.moments, second.moments]).transpose(2, 0, 1)
    if _differ(*powers, by=_DRIFT * min(first.deviation, second.deviation) ** 2):
        yield Caution("drift", words("level_drifts", second.deviation / first.deviation))
    if _differ(*means, by=_HARMLESS_SHIFT * first.deviation):
        yield Caution("drift", words("offset_drifts", (second.mean - first.mean) / first.deviation))


def check_tails(first: Sums, second: Sums, n: int, counted: bool) -> Iterator[Caution]:
    """A tail that is heavier than the Gaussian's fails a threshold that was not `counted`."""
    tails = [x.count(p, x.gaussian_threshold(p), n) for x in (first, second) for p in x.countable()]
    if heavy := [tail for tail in tails if tail.verdict == "more"]:
        worst = max(heavy, key=lambda tail: tail.counted / tail.predicted)
        yield Caution("tails", words("tails", worst), failed=not counted)


def _check_looping(record: NoiseRecord) -> Iterator[Caution]:
    """A record that was copied to make it longer tests a design on the data that shaped it."""
    first, second = (half.samples for half in record.halves)
    for start in np.linspace(0, second.size - _PROBE, 5).astype(int):
        probe = second[start : start + _PROBE]
        if np.unique(probe, return_counts=True)[1].max() > _PROBE / 2:
            continue
        matches = np.flatnonzero(first[: first.size - _PROBE + 1] == probe[0])
        for lag in range(1, _PROBE):
            matches = matches[first[matches + lag] == probe[lag]]
        if matches.size:
            places = record.place([matches[0], first.size + start]).tolist()
            yield Caution("repeats", words("looped", *places))
            return


def _check_loading(covariance: Floats, waveform: Floats, loading: float) -> Iterator[Caution]:
    """What the white floor under the covariance costs the whitened matched filter."""
    true = Whitener(covariance, LEAST_LOADING)

    def deflection(floor: float) -> float:
        w = Whitener(covariance, floor).matched(waveform)
        return float(w @ waveform / true.deviation_of(w))

    loss = 20 * math.log10(deflection(LEAST_LOADING) / deflection(loading))
    if loss > 0.5:  # decibels; less is not worth a remark
        yield Caution("loading", words("loading", loading, loss), failed=False)


def _check_pulses(
    pulses: Floats, noise: Noise, weakened: bool, fa_probability: float
) -> Iterator[Caution]:
    yield from _check_layout(pulses, noise.record)
    converter = list(_check_converter("pulses' samples", pulses, noise.variance, weakened))
    yield from converter
    if noise.record:
        clipped = any(caution.kind == "clipping" for caution in converter)
        ratio = _scatter_beside_noise(pulses, noise.record)
        usual = float(ratio(lambda x: _usual_power(noise.whiten(x))).sure)
        too_quiet = [] if clipped else list(_check_too_quiet(ratio, usual))  # clipping is quiet
        yield from too_quiet or _check_too_loud(ratio, usual, noise.whiten, clipped, fa_probability)
    # Along the mean of all the pulses, which favours neither half.
    white = noise.whiten(pulses - noise.offset)
    first, second = np.array_split(white @ white.mean(axis=0), 2)
    if _differ(first, second, by=_DRIFT * first.std()):
        yield Caution("drift", words("pulses_drift", second.mean() / first.mean() - 1))


def _check_layout(pulses: Floats, record: NoiseRecord | None) -> Iterator[Caution]:
    """Receptions in columns, rows that repeat, and rows that are wildly unlike the others."""
    m, n = pulses.shape
    down = pulses.mean(axis=1)
    across = pulses.mean(axis=0)
    # Slow noise moves whole rows too.
    wander = record.rows(record.spread(500)).mean(axis=1).var() if record else 0
    varies_down = down.var() > max(across.var() * max(1, 4 * m / n), 4 * wander)
    if n > 3 and varies_down and _roughness(down) < 1.5 * _roughness(across):
        yield Caution("columns", words("columns", m, n))
    repeats = m - len(np.unique(pulses, axis=0))
    # Short, coarse receptions repeat by chance, and do so with their samples shuffled too.
    chance = m - len(np.unique(np.random.default_rng(0).permuted(pulses, axis=0), axis=0))
    if repeats > m / 50 + 3 * chance:
        yield Caution("repeats", words("repeated_rows", m - repeats, m))
    peaks = np.abs(pulses - np.median(pulses, axis=0)).max(axis=1)
    wild = np.flatnonzero(peaks > 6 * np.quantile(peaks, 0.9))
    if wild.size and not repeats:
        yield Caution("glitch", words("wild_rows", wild.tolist()))


def _roughness(series: Floats) -> float:
    return float(np.mean(np.diff(series) ** 2) / series.var()) if np.ptp(series) else math.inf


class _Reading(NamedTuple):
    level: float
    least: float
    most: float


class Baseline:
    """What the pulses show of their own baseline, less the noise's.

    Only where a pulse comes to rest can a baseline be told from a constant in the signal. Shifting
    it by b moves a correlator's sum by b Σw, so each set of weights is judged by that consequence.

    Attributes
    ----------
    fitted
        The constant that fits the pulses best.
    level
        Where they surely rest, or 0 if that may be the noise's level. If they do not come to rest,
        it is the fitted constant.
    least, most
        The sizes of shift that they allow, within two standard errors. If they do not come to rest,
        those are 0 and infinity.
    """

    def __init__(self, pulses: Floats, noise: Noise, fa_probability: float) -> None:
        self._noise = noise
        self._threshold = float(-ndtri(fa_probability))  # in deviations of the sum
        # The weights that best estimate a constant level are Σ⁻¹1 / 1ᵀΣ⁻¹1.
        flat = noise.whiten.matched(np.ones(pulses.shape[1]))
        self._averager = flat / flat.sum()
        readings = [self._read(pulses, *blocks) for blocks in _resting_blocks(pulses)]
        self.fitted = float(pulses.mean(axis=0) @ self._averager)
        self.level = max((x.level for x in readings), key=abs, default=self.fitted)
        self.least = max((x.least for x in readings), default=0.0)
        self.most = min((x.most for x in readings), default=math.inf)

    def _read(self, pulses: Floats, *blocks: Indices) -> _Reading:
        """What an outer block of samples shows, beside an inner one."""
        outer, inner = (pulses @ self._noise.whiten.averager(x, pulses.shape[1]) for x in blocks)
        level = float(outer.mean())
        heights = np.sign(level) * outer
        falls = np.sign(level) * (inner - outer)
        if falls.mean() > scipy.stats.sem(falls):  # a pulse that is falling may fall as far again
            heights = heights - falls
        is_sure = heights.mean() > _SURE * self._error(heights)
        least = max(heights.mean() - 2 * self._error(heights), 0)
        return _Reading(level if is_sure else 0.0, least, abs(level) + 2 * self._error(outer))

    def _error(self, levels: Floats) -> float:
        record = self._noise.record
        return math.hypot(scipy.stats.sem(levels), record.error_of_mean if record else 0)

    def _shift(self, w: Floats, baseline: float) -> float:
        """How many deviations this baseline moves the sum."""
        if math.isclose(w[w > 0].sum(), -w[w < 0].sum()):  # Σw is 0, but for rounding
            return 0.0
        return abs(baseline * float(w.sum())) / self._noise.whiten.deviation_of(w)

    def immune(self, w: Floats) -> Floats:
        """The nearest weights that sum to 0, and so ignore any baseline."""
        return np.asarray(w - w.sum() * self._averager)

    def calls_for_immunity(self, w: Floats, pulses: Floats) -> bool:
        """Whether a baseline that the data allow would do harm, and immunity costs little.

        That is under half a decibel or, against grave harm, not one miss among these `pulses`.
        """
        at_rest = self.most < math.inf
        if at_rest and self.level:  # then it is the data that need mending
            return False
        harm = self._shift(w, self.most)
        # The share of the output SNR that a constant carries is (Σw)² / (wᵀΣw 1ᵀΣ⁻¹1).
        if (self._shift(w, 1) / self._shift(self._averager, 1)) ** 2 < _CHEAP:
            return harm > _HARMLESS_SHIFT
        immune = self.immune(w)
        safe = (self._threshold + 1) * self._noise.whiten.deviation_of(immune)
        return bool(at_rest and harm > _GRAVE_SHIFT and (pulses @ immune).min() > safe)

    def check(self, w: Floats) -> Iterator[Caution]:
        likely_harmful = self._shift(w, self.least) > _HARMLESS_SHIFT
        may_reach_threshold = self._shift(w, self.most) > max(self._threshold, _GRAVE_SHIFT)
        if self._shift(w, self.level) > _HARMLESS_SHIFT:
            passage = "baseline" if self.most < math.inf else "constant"
            yield Caution("baseline", words(passage, self.level, self._noise))
        elif likely_harmful or may_reach_threshold:
            yield Caution("unproved baseline", words("unproved_baseline"), failed=False)

    def limits(self, w: Floats) -> Iterator[str]:
        harm = self._shift(w, self.most)
        if not harm:
            yield words("immune")
        elif _HARMLESS_SHIFT < harm <= self._threshold and not self.level:
            yield words("baseline_unresolved", self.most, ndtr(harm - self._threshold))


def _resting_blocks(pulses: Floats) -> list[tuple[Indices, Indices]]:
    """Blocks of the samples in which the pulse is most at rest, each with the block next to it.

    There are none unless the mean pulse is quiet at the window's ends, and not just here and there
    as a wave or a code is. Its two ends hold most of its quiet samples, or a quarter of all.
    """
    s = pulses.mean(axis=0)
    n = s.size
    chance = max(2, -ndtri(1 / n)) * scipy.stats.sem(pulses)  # passed about once in a window
    # A binary code rests at its ends too, but swings as far to the other side of 0.
    ends = (s[0] + s[-1]) / 2
    rests = [0, ends] if abs(s.max() + s.min()) > abs(ends) / 2 else [0]
    for heights in np.abs(s - np.c_[rests]):
        loud = np.flatnonzero(heights > _QUIET * heights.max() + chance)
        start, stop = (loud[0], loud[-1] + 1) if loud.size else (n // 2, n // 2)
        resting = n - (stop - start)
        at_both_ends = start > 0 and stop < n and resting > (n - loud.size) / 2
        if at_both_ends or resting > max(1, n / 4):
            middles = np.arange(n) + 0.5
            depth = np.minimum(middles / (start + _TINY), middles[::-1] / (n - stop + _TINY))
            inwards = np.argsort(depth)
            narrow = min(max(2, n // 8), resting, n // 2)
            return [(inwards[:k], inwards[k : 2 * k]) for k in (narrow, max(narrow, resting // 2))]
    return []


class _Ratio(NamedTuple):
    """Of some measure of the pulses to the noise's, with bounds that chance does not pass."""

    value: Floats
    low: Floats
    high: Floats

    @property
    def sure(self) -> Floats:
        """The value, or 1 if it may be 1."""
        return np.where((self.low > 1) | (self.high < 1), self.value, 1)


Compare = Callable[[Measure], _Ratio]


def _check_too_quiet(ratio: Compare, usual: float) -> Iterator[Caution]:
    """The pulses hold the receiver's noise, so in no band may they scatter less than it."""
    bands = ratio(_band_powers).sure
    least = min(usual, float(ratio(_most_noise).sure))
    if bands.min() < 1 / _SAME_BAND and bands.max() >= 1:
        yield Caution("spectrum", words("spectrum", bands.tolist()))
    elif bands.min() < 1 / _SAME_BAND or least < 1 / _SAME_POWER:
        yield Caution("gain", words("too_quiet", min(least, bands.min()) ** -0.5))


def _check_too_loud(
    ratio: Compare, usual: float, whiten: Whitener, clipped: bool, fa_probability: float
) -> Iterator[Caution]:
    """They may scatter more, if something bounds their noise and so shows the rest to be signal."""
    # Noise of this power passes the threshold one and a half times as often.
    harmless = min(_SAME_POWER, (ndtri(fa_probability / 1.5) / ndtri(fa_probability)) ** 2)
    if usual <= harmless:
        return
    quiet = ratio(lambda x: np.quantile(_pattern_powers(whiten(x)), 0.25))
    bounds = [quiet, ratio(lambda x: np.quantile(x.var(axis=0), 0.25))]
    # The paper's interference is at every sample too, but changes the distribution's shape.
    reshaped = ratio(_shape).sure != 1
    if reshaped and not clipped:  # a pile of clipped samples passes for fine structure
        bounds.append(ratio(_most_noise))
    if quiet.sure > (_STRONGEST_INTERFERENCE if reshaped else _SAME_POWER):
        yield Caution("gain", words("too_loud", quiet.value**0.5))
    elif not any(bound.value < harmless and bound.high < usual for bound in bounds):
        yield Caution("unproved gain", words("unproved_gain", usual**0.5), failed=False)


def _scatter_beside_noise(pulses: Floats, record: NoiseRecord) -> Compare:
    """A function that compares the pulses' scatter with that of like tables of noise windows."""
    m = min(len(pulses), max(2 * BLOCKS, _MOST_SAMPLES // record.n))
    rows = pulses[np.linspace(0, len(pulses) - 1, m).astype(int)]
    tables = [rows, *(x for half in record.halves for x in _reference_tables(half, m))]
    tables = [(x - x.mean(axis=0)) / tables[1].std() for x in tables]
    # Tables that overlap in a short record scatter too little.
    errors = _SURE * math.sqrt(1 + 2 * rows.size / record.samples.size)

    def ratio(measure: Measure) -> _Ratio:
        logs = np.log([np.maximum(measure(x), _TINY) for x in tables])
        halves = np.stack(np.split(logs[1:], 2))  # a finding must hold against both
        gaps = logs[0] - halves.mean(axis=1)
        chance = errors * halves.std(axis=1, ddof=1)
        with np.errstate(over="ignore"):  # a measure that is now and then 0 has no upper bound
            return _Ratio(*np.exp([gaps.mean(0), (gaps - chance).min(0), (gaps + chance).max(0)]))

    return ratio


def _reference_tables(noise: NoiseRecord, m: int) -> Iterator[Floats]:
    """Of m windows each. Pulses may have come far apart, or one after another in slow noise."""
    rng = np.random.default_rng(0)
    for _ in range(_REFERENCES // 2):
        yield noise.rows(rng.integers(noise.windows, size=m))
        yield noise.rows((rng.integers(noise.windows) + noise.n * np.arange(m)) % noise.windows)


def _band_powers(rows: Floats) -> Floats:
    power = scatter_spectrum(rows)
    return np.array([band.mean() for band in np.array_split(power, min(_BANDS, power.size))])


def _pattern_powers(rows: Floats) -> Floats:
    """The powers of a centred table's patterns, loudest first."""
    return np.asarray(svdvals(rows)[: len(rows) - 1] ** 2)


def _usual_power(rows: Floats) -> float:
    """Without the loudest quarter of the patterns, where fading or an echo would be."""
    powers = _pattern_powers(rows)
    return float(powers[powers.size // 4 :].mean())


def _shape(rows: Floats) -> Floats:
    """A typical sample's mean distance over its deviation, which is √(2/π) for a Gaussian.

    The loudest patterns go first, since fading or an echo has its own distribution.
    """
    loudest = svd(rows, full_matrices=False)[2][: min(rows.shape) // 16]
    rest = rows - rows @ loudest.T @ loudest
    return np.asarray(np.median(np.abs(rest).mean(axis=0) / (rest.std(axis=0) + _TINY)))


def _most_noise(scatter: Floats) -> Floats:
    """The greatest variance v of Gaussian noise that samples of about unit noise could hold.

    Noise smooths a distribution. Whatever is added to it, the characteristic function stays below
    exp(−vω²/2), so each frequency at which that can be measured gives a bound on v.
    """
    step = 0.02  # deviations, whose rounding adds only 0.003% to v
    cells = 2**14  # so the frequencies are about as fine
    histogram = np.bincount(np.rint(scatter.ravel() / step % cells).astype(int), minlength=cells)
    omega = 2 * np.pi * np.fft.rfftfreq(cells, step)
    size = np.abs(np.fft.rfft(histogram, cells)) / scatter.size - _SURE / math.sqrt(scatter.size)
    # Beyond 2.5, unit noise leaves nothing to measure but a converter's steps.
    useful = (omega > 0) & (omega < 2.5) & (size > 0)
    return np.asarray(np.min(-2 * np.log(size[useful]) / omega[useful] ** 2, initial=1e12))


def _check_converter(
    name: str, samples: Floats, variance: float, scaled: bool
) -> Iterator[Caution]:
    """Clipping and coarse steps. Either makes a weak pulse other than a scaled strong one."""
    levels, counts = np.unique(samples.ravel()[:1_000_000], return_counts=True)
    if levels.size < 2 or counts.max() < 5:
        return
    step = float(np.diff(levels).min())
    if scaled and math.sqrt(variance) < 0.6 * step:
        yield Caution("steps", words("steps", name, step, math.sqrt(variance)))
        return
    for end, inner in (0, slice(1, 4)), (-1, slice(-4, -1)):
        usual = counts[inner].max()
        if counts[end] > max(usual + 6 * math.sqrt(usual), counts.sum() / 1e4):
            text = words("clipping", name, counts[end] / counts.sum(), levels[end], scaled)
            yield Caution("clipping", text, failed=scaled)
            return
