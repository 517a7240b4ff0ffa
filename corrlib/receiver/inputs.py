"""Check what a caller gives to learn from, and read it with its gaps marked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, Indices, count, non_negative, vector
from corrlib.files import Recording, Source
from corrlib.receiver.filtering import Samples, runs, spread
from corrlib.receiver.fitting import FEWEST_LENGTHS, STAGES
from corrlib.receiver.receiver import caution, series
from corrlib.receiver.scanning import Gaps, usual_dead
from corrlib.report.trials import Caution

PIECE = 1 << 21  # samples that learning holds at a time, or else 32 templates
_STRETCHES = 128  # of a longer recording, so that a hundredth of it cannot fall between them
_SHORTEST_GAP = 32
_NEVER = 1 << 40
_EXCLUSIVE = (
    {"cfar", "fast-cfar", "normalised", "pearson", "twin"},
    {"optimal", "clutter", "pearson", "twin"},
)


@dataclass(frozen=True, eq=False)
class Reader:
    """A recording of any length, in double precision and with NaN in its gaps."""

    source: Source
    length: int
    """The template's."""
    gaps: Gaps
    size: float
    """Of a typical sample."""
    rounding: float
    """The deviation of the noise that stands in for silence, or else 0."""

    @classmethod
    def of(cls, source: Source, length: int) -> "Reader":
        """Decide what a gap is: a run of one value, far longer than the recording's usual ones."""
        stretches = _stretches(source.size, length, np.zeros(0, np.intp))
        samples = np.concatenate([source.read(*stretch) for stretch in stretches])
        samples = samples[np.isfinite(samples)] * np.float64(1)
        steps = np.abs(np.diff(samples))
        if not steps.any():
            raise ValueError("the recording holds nothing but one value, or missing samples.")
        # A filter leaves a gap not quite constant, but far stiller than any noise.
        least_step = float(np.median(steps[steps > 0])) / 1000
        lengths = np.diff(np.flatnonzero(steps > least_step), prepend=-1, append=steps.size)
        # Coarse noise repeats values. Its runs are geometric, so none is 8 times the top percent.
        gaps = Gaps(max(_SHORTEST_GAP, 8 * int(np.quantile(lengths, 0.99))), least_step)
        size = float(np.median(np.abs(samples[samples != 0])))
        starts, stops = runs(
            ~np.isnan(Gaps(_SHORTEST_GAP, least_step).marked(samples, size, length))
        )
        between = stops - starts
        is_mostly_still = 0 < between.sum() < samples.size / 2
        if is_mostly_still and np.median(between) < FEWEST_LENGTHS * length:  # pulses, not noise
            rounding = max(float(steps[steps > 0].min()), least_step) / math.sqrt(12)
            return cls(source, length, Gaps(_NEVER, 0.0), size, rounding)
        return cls(source, length, gaps, size, 0.0)

    def read(self, start: int, stop: int) -> Samples:
        samples = self.gaps.marked(
            self.source.read(start, stop) * np.float64(1), self.size, self.length
        )
        if self.rounding:
            numbers = samples.view(float)
            numbers += np.random.default_rng(start).normal(0, self.rounding, numbers.size)
        return samples

    def excerpt(self, marks: Indices) -> tuple[Samples, Indices, Indices]:
        """What the rivals are fitted to, each sample's place in the recording, and the marks in it.

        It is all of a short recording, and else stretches from all over it, with a gap after each.
        """
        stretches = _stretches(self.source.size, self.length, marks)
        samples = np.concatenate([np.append(self.read(a, b), np.nan) for a, b in stretches])[:-1]
        places = np.concatenate([np.arange(a, b + 1) for a, b in stretches])[:-1]
        starts = np.searchsorted(places, marks[np.isin(marks, places)])
        starts = starts[starts + self.length <= samples.size]
        missing = np.append(0, np.cumsum(np.isnan(samples)))
        return samples, places, starts[missing[starts + self.length] - missing[starts] < 1]

    def pieces(self) -> Iterator[tuple[int, Samples]]:
        """The whole recording, in equal pieces, each with its start."""
        number = math.ceil(self.source.size / _piece(self.length))
        for start, stop in pairwise(self.source.size * k // number for k in range(number + 1)):
            yield start, self.read(start, stop)


def _piece(length: int) -> int:
    return max(PIECE, 32 * length)


def _stretches(size: int, length: int, marks: Indices) -> list[tuple[int, int]]:
    """Evenly spaced ones, and as many samples again around the marks."""
    most = _piece(length)
    if size <= most:
        return [(0, size)]
    width = max(most // _STRETCHES, FEWEST_LENGTHS * length)
    even = np.linspace(0, size - width, most // width).astype(np.intp)
    rim = 2 * max(length, 512)  # for the whitener's history, and a mark that is a little off
    around = spread(marks, most // (length + 2 * rim))
    starts = np.append(even, around - rim).clip(0)
    stops = np.append(even + width, around + length + rim).clip(max=size)
    stops = np.maximum.accumulate(stops[np.argsort(starts)])
    starts = np.sort(starts)
    is_first = np.append(True, starts[1:] > stops[:-1])
    return list(zip(starts[is_first].tolist(), stops[np.roll(is_first, -1)].tolist(), strict=True))


def checked_template(
    template: ArrayLike | Recording, source: Source, rate: float, cautions: list[Caution]
) -> Samples:
    if isinstance(template, Recording):
        if template.rate and not math.isclose(template.rate, rate, rel_tol=1e-3):
            raise ValueError(
                f"the template has {template.rate:g} samples a second, and the recording "
                f"{rate:g}; resample the template."
            )
        template = template.samples
    shape = series(template, "template")
    if not np.isfinite(shape).all() or not shape.any():
        raise ValueError("template must hold finite numbers, and not only zeros.")
    if shape.size > source.size:
        raise ValueError(
            f"the template has {shape.size:,} samples, and the recording only {source.size:,}. "
            "Are they swapped?"
        )
    if np.iscomplexobj(shape) and not source.is_complex:
        raise ValueError("template is complex, but the recording is real; give its real part.")
    if np.isrealobj(shape):
        shape = shape.astype(float)
        clearance = max(shape.min(), -shape.max())  # above 0 only if it keeps to one side
        if 0 < np.ptp(shape) < 5 * clearance:
            baseline = np.median([shape[0], shape[-1], np.median(shape)])
            shape -= baseline
            cautions.append(caution("baseline", baseline))
    return shape.astype(complex if source.is_complex else float)


def checked_window(window: tuple[int, int] | None, size: int) -> tuple[int, int]:
    if window is None or np.shape(window) != (2,):
        raise ValueError("events need window=(before, after), in samples around each event.")
    before = count(window[0], "window's before", least=0)
    after = count(window[1], "window's after", least=0 if before else 1)
    if before + after > size:
        raise ValueError(
            f"the window has {before + after:,} samples, and the recording only {size:,}. Are its "
            "units right?"
        )
    return before, after


def event_starts(
    events: ArrayLike, before: int, reader: Reader, cautions: list[Caution]
) -> Indices:
    marks = vector(np.atleast_1d(events), "events")
    broken = marks[np.abs(marks - marks.round()) > 1e-6]
    if broken.size:
        raise ValueError(
            f"events must be sample indices, but one is {broken[0]:g}. If they are in seconds, "
            "multiply them by the rate, and round."
        )
    size = reader.source.size
    starts = np.unique(marks.round().clip(-1, 2 * size)).astype(np.intp) - before
    starts = starts[(starts >= 0) & (starts + reader.length <= size)]
    is_whole = [not np.isnan(reader.read(k, k + reader.length)).any() for k in starts.tolist()]
    starts = starts[np.array(is_whole, bool)]
    if not starts.size:
        raise ValueError(
            f"no event has its whole window inside the recording's {size:,} samples; "
            f"the events run from {marks.min():g} to {marks.max():g}. Are their units right?"
        )
    if starts.size < marks.size:
        cautions.append(caution("left_out", marks.size - starts.size, marks.size))
    return np.asarray(starts)


def dead_samples(
    dead_time: float | None, length: int, rate: float, size: int, fa_rate: float
) -> int:
    """How far to each side a detection must be the highest score. ``fa_rate`` is a sample's."""
    dead = usual_dead(length)
    if dead_time is not None:
        dead = math.ceil(non_negative(dead_time, "dead_time") * rate - 1e-6) - 1
    dead = max(dead, 1)
    if dead > size / 4 and dead_time:
        raise ValueError(
            f"dead_time is {dead_time:g} s, too long for a recording of {size / rate:g} s."
        )
    if fa_rate * dead > 0.25:
        raise ValueError(
            f"false_alarm_rate is {fa_rate * rate:g} a second, but a dead time of "
            f"{(dead + 1) / rate:g} s leaves room for {0.25 * rate / dead:.3g}. Is the rate right?"
        )
    return dead


def checked_bank(offsets: ArrayLike | None, rate: float) -> Floats:
    """In Hz, sorted."""
    bank = np.unique(vector(np.atleast_1d(0 if offsets is None else offsets), "frequency_offsets"))
    if np.abs(bank).max() > rate / 2:
        raise ValueError(
            f"frequency_offsets reach {np.abs(bank).max():g} Hz, which is over half the rate of "
            f"{rate:g} Hz. Is the rate right?"
        )
    return bank


def is_coherent(phase: str | None, is_complex: bool, bank: Floats) -> bool:
    if phase not in (None, "known", "unknown"):
        raise ValueError(f"phase must be 'known' or 'unknown', but is {phase!r}.")
    if phase == "known" and bank.any():
        raise ValueError("frequency_offsets turn the phase, so it cannot be 'known'.")
    return phase == "known" if phase else not (is_complex or bank.any())


def checked_rival(name: str) -> str:
    """The name in its usual spelling."""
    stages = {part.strip() for part in str(name).lower().replace("normaliz", "normalis").split("+")}
    if not stages <= set(STAGES):
        raise ValueError(f"rival {name!r} is unknown; join any of {', '.join(STAGES)} with +.")
    for group in _EXCLUSIVE:
        if len(stages & group) > 1:
            raise ValueError(f"rival {name!r} may have only one of {', '.join(sorted(group))}.")
    if stages - {"envelope", "matched"}:
        stages.discard("matched")
    else:
        stages.add("matched")
    return "+".join(stage for stage in STAGES if stage in stages)
