"""Check aligned recordings for what would make a held-out test untrue, since both halves share it.

A check can fail only a difference that the data prove. `baseline_bounds` and `Scatter` bound
what they leave open, so that the threshold can allow for it. The wording of each finding, with its
remedy, is in ``templates/wording.txt``.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.linalg import svd, svdvals
from scipy.special import ndtri

from corrlib._arguments import Floats, Indices
from corrlib.report.noise import NoiseRecord, Spans, Sums, Whitener, find_defects, scatter_spectrum
from corrlib.report.trials import BLOCKS, Caution, margin_of_mean, words

Cuts = str | Sequence[tuple[int, int]]
Blocks = tuple[Indices, Indices]  # an outer block of samples, and the one next to it

HARMLESS_SHIFT = 0.15  # deviations of the sum, which at most doubles false alarms down to 10⁻⁶
LEAST_LOADING = 1e-12  # below this, rounding errors would pass for a quiet band
_DEFECTS = "gap", "glitch", "pulse", "join"
_ACCEPTABLE = "baseline", "gain", "spectrum", "columns", *_DEFECTS
_PROBE = 64  # samples that would never come twice by chance
_SURE = 4.0  # standard errors, so that a report's many tests seldom fail by chance
_ALLOWED = 3.0  # standard errors of a bound, which the truth passes about once in a thousand
_REFERENCES = 30  # tables of noise windows, which show what chance can do
_MOST_SAMPLES = 50_000  # in each of those tables, which gives a power to about 1%
_BANDS = 8  # few enough for short receptions to resolve
_SAME_BAND = 2.5  # a factor of power: a taper leaks that much between the bands of a short window
_SAME_POWER = 1.3  # about 1 dB; a smaller excess is as likely to be interference as a gain
_STRONGEST_INTERFERENCE = 1000  # times the noise's power; beyond 30 dB, other units are likelier
_DRIFT = 0.1  # of the noise's power or the sums' spread: errors of 10⁻³ then rise by over a third
_TINY = 1e-300  # in place of 0, under a logarithm or a division
_MUCH = 0.1  # of a signal's energy, which is about half a decibel
_QUIET = 0.2  # of a pulse's height: the samples below this hold little of its energy


class Noise(NamedTuple):
    """What the design knows of the noise: the first half of a record, or else that it is white."""

    offset: float
    variance: float
    whiten: Whitener
    record: NoiseRecord | None = None
    coloured: bool = False


def accepted_kinds(accept: str | Collection[str]) -> list[str]:
    kinds = re.findall(r"[^\s,]+", accept) if isinstance(accept, str) else list(accept)
    for kind in kinds:
        if kind not in _ACCEPTABLE:
            raise ValueError(f"accept may name {', '.join(_ACCEPTABLE)}, but names {kind!r}.")
    return kinds


def sifted(found: Sequence[Caution], accepted: Collection[str]) -> list[Caution]:
    """The failures and then the notes, to which the accepted kinds now belong."""
    found = [x for x in found if x.kind != "unproved gain" or "gain" not in accepted]
    failures = [x for x in found if x.failed and x.kind not in accepted]
    # These causes spoil every later measurement, whose findings would only mislead.
    for kinds in ["columns"], ["repeats", *_DEFECTS]:
        if causes := [x for x in failures if x.kind in kinds]:
            return causes
    return failures + [Caution(x.kind, x, failed=False) for x in found if x not in failures]


def cleaned(
    record: NoiseRecord, pulse: Floats, raw: bool, leave_out: Cuts, loading: float
) -> tuple[NoiseRecord, list[Caution]]:
    """The record less what is to be left out, and a caution on that or on the defects that stay."""
    if isinstance(leave_out, str) and leave_out == "found":
        size = record.checked().kept().size
        for _ in range(2):  # a large defect hides smaller ones
            for spans in find_defects(record.checked(), pulse, raw, loading).values():
                record = record.without(spans)
        lost = size - record.checked().kept().size
        return record, [Caution("left out", words("left_out", lost), failed=False)] if lost else []
    record = record.without(_spans(leave_out, record.samples.size))
    found = find_defects(record.checked(), pulse, raw, loading)
    return record, [Caution(x, words("defects", x, found[x])) for x in found if found[x]]


def _spans(cuts: Cuts, size: int) -> Spans:
    """Spans from text such as ``"500:560, 3000:3040"``, or from pairs."""
    pairs = [part.split(":") for part in cuts.split(",")] if isinstance(cuts, str) else list(cuts)
    spans = []
    for pair in pairs:
        found = re.fullmatch(r"\s*(\d+)\s*:\s*(\d+)\s*", ":".join(map(str, np.ravel(pair))))
        if not found or not int(found[1]) <= int(found[2]) <= size:
            raise ValueError(words("wrong_spans", size, f"{cuts!r:.60}"))
        spans.append([int(found[1]), int(found[2])])
    return spans


def check_looping(record: NoiseRecord) -> Iterator[Caution]:
    """A record that was copied to make it longer tests a design on the data that shaped it."""
    first, second = (half.kept() for half in record.halves)
    earlier = first.tobytes()
    for start in np.linspace(0, second.size - _PROBE, 5).astype(int):
        probe = second[start : start + _PROBE]
        is_varied = np.unique(probe, return_counts=True)[1].max() <= _PROBE / 2
        if is_varied and (byte := earlier.find(probe.tobytes())) >= 0:
            yield Caution("repeats", words("looped", first.size + start - byte // first.itemsize))
            return


def check_loading(covariance: Floats, waveform: Floats, loading: float) -> Iterator[Caution]:
    """What the white floor under the covariance costs the whitened matched filter."""
    true = Whitener(covariance, LEAST_LOADING)

    def deflection(floor: float) -> float:
        w = Whitener(covariance, floor).matched(waveform)
        return float(w @ waveform / true.deviation_of(w))

    loss = 20 * math.log10(deflection(LEAST_LOADING) / deflection(loading))
    if loss > 0.5:  # decibels; less is not worth a remark
        yield Caution("loading", words("loading", loading, loss), failed=False)


def check_converter(name: str, samples: Floats, noise: Noise, scaled: bool) -> Iterator[Caution]:
    """Clipping and coarse steps. Either makes a weak pulse other than a scaled strong one."""
    levels, counts = np.unique(samples.ravel()[:1_000_000], return_counts=True)
    if levels.size < 2 or counts.max() < 5:
        return
    step = float(np.diff(levels).min())
    if scaled and math.sqrt(noise.variance) < 0.6 * step:
        yield Caution("steps", words("steps", name, step, math.sqrt(noise.variance)))
        return
    for end, inner in (0, slice(1, 4)), (-1, slice(-4, -1)):
        usual = counts[inner].max()
        if counts[end] > max(usual + 6 * math.sqrt(usual), counts.sum() / 1e4):
            text = words("clipping", name, counts[end] / counts.sum(), levels[end], scaled)
            yield Caution("clipping", text, failed=scaled)
            return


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
    if _differ(*means, by=HARMLESS_SHIFT * first.deviation):
        yield Caution("drift", words("offset_drifts", (second.mean - first.mean) / first.deviation))


def check_tails(first: Sums, second: Sums, n: int, counted: bool) -> Iterator[Caution]:
    """A tail that is heavier than the Gaussian's fails a threshold that was not `counted`."""
    tails = [x.count(p, x.gaussian_threshold(p), n) for x in (first, second) for p in x.countable()]
    if heavy := [tail for tail in tails if tail.verdict == "more"]:
        worst = max(heavy, key=lambda tail: tail.counted / tail.predicted)
        yield Caution("tails", words("tails", worst), failed=not counted)


def check_pulses(
    pulses: Floats, noise: Noise, weakened: bool, fa_probability: float
) -> Iterator[Caution]:
    """What is wrong with raw pulses, whichever detector is built."""
    yield from _check_layout(pulses, noise.record)
    converter = list(check_converter("pulses", pulses, noise, weakened))
    yield from converter
    if noise.record:
        clipped = any(caution.kind == "clipping" for caution in converter)
        yield from Scatter(pulses, noise.record, noise.whiten, clipped).check(fa_probability)
    yield from _check_baseline(pulses - noise.offset, noise)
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


def _check_baseline(pulses: Floats, noise: Noise) -> Iterator[Caution]:
    """Pulses that surely rest away from 0, or that never rest and hold a large constant."""
    s = pulses.mean(axis=0)
    w = noise.whiten.matched(s)
    # About the standard error of the first half's mean, which is taken for the offset.
    error = margin_of_mean(noise.record.kept()) / math.sqrt(2) if noise.record else 0
    blocks = _resting_blocks(pulses, 0)
    ends = (s[0] + s[-1]) / 2
    # A binary code rests at its ends too, but swings as far to the other side of 0.
    if not blocks and abs(s.max() + s.min()) > abs(ends) / 2:
        blocks = _resting_blocks(pulses, ends)
    readings = [_reading(pulses, noise.whiten, pair, _SURE, error) for pair in blocks]
    if sure := [level for level, low, high in readings if low > 0 or high < 0]:
        if abs(sure[0] * w.sum()) > HARMLESS_SHIFT * noise.whiten.deviation_of(w):
            yield Caution("baseline", words("baseline", sure[0], noise))
    elif not blocks:
        level = noise.whiten.averager(np.arange(s.size), s.size) @ s
        # The constant's share of the matched filter's sum, and of the signal's energy.
        if min(level * w.sum() / (w @ s), s.mean() ** 2 / np.mean(s**2)) > _MUCH:
            yield Caution("baseline", words("constant", level, noise))


def baseline_bounds(pulses: Floats, whiten: Whitener) -> tuple[float, float]:
    """The least and the greatest baseline that the pulses allow.

    Only where a pulse comes to rest can a baseline be told from a constant in the signal. If it
    does not, or rests at two levels as a step does, the baseline may be any level that it reaches.
    """
    s = pulses.mean(axis=0)
    quiet = _QUIET * np.abs(s).max()
    loud_ends = [s[end] for end in (0, -1) if abs(s[end]) > quiet + _chance(pulses)[end]]
    blocks = _resting_blocks(pulses, 0)
    if blocks and not any(_resting_blocks(pulses, end) for end in loud_ends):
        levels, lows, highs = np.transpose([_reading(pulses, whiten, x, _ALLOWED) for x in blocks])
        if np.abs(levels).min() < quiet:  # among few pulses, chance lets any level pass for rest
            return lows.max(), highs.min()
    return s.min(), s.max()


def _reading(
    pulses: Floats, whiten: Whitener, blocks: Blocks, errors: float, offset_error: float = 0
) -> tuple[float, float, float]:
    """The level in the outer block, and the baselines within so many standard errors of it."""
    here, within = (pulses @ whiten.averager(x, pulses.shape[1]) for x in blocks)
    level = float(here.mean())
    # A pulse that is falling may fall as far again, and one that rings may settle at any swing.
    swings = pulses[:, blocks[0]] - here[:, None]
    beyond_chance = np.abs(swings.mean(axis=0)) - _chance(swings)
    reached = level + np.sign(swings.mean(axis=0)) * np.maximum(beyond_chance, 0)
    levels = [level, 2 * level - within.mean(), *reached]
    chance = errors * math.hypot(scipy.stats.sem(here), offset_error)
    return level, min(levels) - chance, max(levels) + chance


def _chance(rows: Floats) -> Floats:
    """For each column, an error of its mean that about one of them passes."""
    return np.asarray(max(2, -ndtri(1 / rows.shape[1])) * scipy.stats.sem(rows))


def _resting_blocks(pulses: Floats, level: float) -> list[Blocks]:
    """Blocks of the samples in which the pulse is most at rest, each with the block next to it.

    There are none unless the mean pulse is near the level at the window's ends, and not just here
    and there as a wave or a code is. Its two ends hold most such samples, or a quarter of all.
    """
    heights = np.abs(pulses.mean(axis=0) - level)
    n = heights.size
    loud = np.flatnonzero(heights > _QUIET * heights.max() + _chance(pulses))
    start, stop = (loud[0], loud[-1] + 1) if loud.size else (n // 2, n // 2)
    resting = n - (stop - start)
    at_both_ends = start > 0 and stop < n and resting > (n - loud.size) / 2
    if not at_both_ends and resting <= max(1, n / 4):
        return []
    middles = np.arange(n) + 0.5
    inwards = np.argsort(np.minimum(middles / (start + _TINY), middles[::-1] / (n - stop + _TINY)))
    narrow = min(max(2, n // 8), resting, n // 2)
    return [(inwards[:k], inwards[k : 2 * k]) for k in (narrow, max(narrow, resting // 2))]


class _Ratio(NamedTuple):
    """Of some measure of the pulses' scatter to the noise's, as a logarithm with its error."""

    log: Floats
    error: Floats

    @property
    def sure(self) -> Floats:
        """The ratio, or 1 if it may be 1."""
        return np.where(np.abs(self.log) > _SURE * self.error, np.exp(self.log), 1)


class Scatter:
    """The pulses' scatter about their mean, beside that of like tables of noise windows."""

    def __init__(self, pulses: Floats, record: NoiseRecord, whiten: Whitener, clipped: bool):
        size = record.singles.windows
        m = min(len(pulses), max(2 * BLOCKS, min(_MOST_SAMPLES, size // 2) // record.n))
        rows = pulses[np.linspace(0, len(pulses) - 1, m).astype(int)]
        tables = [rows, *_reference_tables(record, m)]
        deviation = tables[1].std() or 1  # a record that is nearly all gap may show none
        self._tables = [(x - x.mean(axis=0)) / deviation for x in tables]
        # Tables that overlap in a short record scatter too little.
        self._widening = math.sqrt(1 + 2 * rows.size / size)
        self._clipped = clipped
        self._usual, self._quiet = map(_Ratio, *self._ratio(lambda x: _pattern_powers(whiten(x))))
        # The paper's interference is at every sample, as a gain is, but it changes the shape.
        self._reshaped = self._usual.sure > 1 and self._ratio(_shape).sure != 1

    def _ratio(self, measure: Callable[[Floats], Any]) -> _Ratio:
        ours, *noise = np.log([np.maximum(measure(x), _TINY) for x in self._tables])
        return _Ratio(ours - np.mean(noise, axis=0), self._widening * np.std(noise, axis=0, ddof=1))

    def _least(self) -> _Ratio:
        """The measure that bounds the pulses' noise best, as it holds the least interference."""
        bounds = [self._usual]
        if self._usual.sure > 1:
            bounds += [self._quiet, self._ratio(lambda x: np.quantile(x.var(axis=0), 0.25))]
        if self._reshaped and not self._clipped:  # clipping passes for fine structure
            bounds.append(self._ratio(_most_noise))
        return min(bounds, key=lambda bound: bound.log + _ALLOWED * bound.error)

    def greatest_gain(self) -> float:
        """The most by which the pulses' gain may exceed the noise's."""
        least = self._least()
        return max(math.exp((least.log + _ALLOWED * least.error) / 2), 1)

    def check(self, fa_probability: float) -> Iterator[Caution]:
        """The pulses hold the receiver's noise, so in no band may they scatter less than it.

        They may scatter more, if something bounds their noise and so shows the rest to be signal.
        """
        bands = self._ratio(_band_powers).sure
        power = min(float(self._usual.sure), float(self._ratio(_most_noise).sure))
        if not self._clipped and (bands.min() < 1 / _SAME_BAND or power < 1 / _SAME_POWER):
            if bands.min() < 1 / _SAME_BAND and bands.max() >= 1:
                yield Caution("spectrum", words("spectrum", bands.tolist()))
            else:
                yield Caution("gain", words("too_quiet", min(power, bands.min()) ** -0.5))
        elif self._quiet.sure > (_STRONGEST_INTERFERENCE if self._reshaped else _SAME_POWER):
            yield Caution("gain", words("too_loud", self._quiet.sure**0.5))
        elif (gain := self._least().sure ** 0.5) > 1 + HARMLESS_SHIFT / -ndtri(fa_probability):
            yield Caution("unproved gain", words("unproved_gain", gain), failed=False)


def _reference_tables(noise: NoiseRecord, m: int) -> Iterator[Floats]:
    """Of m windows each. Pulses may have come far apart, or one after another in slow noise."""
    rng = np.random.default_rng(0)
    in_turn = min(noise.n, noise.windows // m) * np.arange(m)
    for _ in range(_REFERENCES // 2):
        yield noise.rows(rng.integers(noise.windows, size=m))
        yield noise.rows((rng.integers(noise.windows) + in_turn) % noise.windows)


def _band_powers(rows: Floats) -> Floats:
    power = scatter_spectrum(rows)
    return np.array([band.mean() for band in np.array_split(power, min(_BANDS, power.size))])


def _pattern_powers(rows: Floats) -> tuple[float, float]:
    """The usual power of a centred table's patterns, and that of the quiet ones.

    The first leaves out the loudest quarter, where fading or an echo would be.
    """
    powers = svdvals(rows)[: len(rows) - 1] ** 2
    return powers[powers.size // 4 :].mean(), np.quantile(powers, 0.25)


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
