"""Run a chain along a recording of any length, a block at a time, and list each pulse once.

A peak above the threshold is listed if the pulse explains it better than a click or the opposite
sign does. Whatever it is, it is then taken out, and its surroundings are looked at again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, Indices
from corrlib.files import Source
from corrlib.receiver.chain import Chain, Scores
from corrlib.receiver.filtering import (
    Correlator,
    Mask,
    Samples,
    batches,
    blanked,
    cut,
    median_size,
    near,
    parts,
    power,
    runs,
    spans,
)

BLOCK = 1 << 21
OVERLOAD = 1e12  # times the noise: instruments mark an overload with a value such as 9.9e37
OUTLIER = 4.0  # deviations, which Gaussian noise passes once in 30,000 samples
_TAIL = 0.25  # of a pulse: a template that is cut off higher than this is not that pulse
_LOOKS = 8  # each uncovers what the one before hid, and the last few seldom find anything
_FEWEST_CELLS = 64  # template lengths, whose median gives an offset to a sixth of a deviation


class Gaps(NamedTuple):
    """What makes a gap: a run of ``shortest`` samples, with no step over ``least_step``."""

    shortest: int
    least_step: float

    def marked(self, samples: Samples, scale: float, length: int) -> Samples:
        """The samples with NaN for infinities, overloads and gaps, or else themselves.

        A run that is shorter than the pulse, and not at zero, may be the pulse's clipped top.
        """
        numbers = samples.view(samples.real.dtype)
        with np.errstate(over="ignore"):  # the norm bounds every sample, and takes one pass
            norm = math.sqrt(numbers @ numbers)
        if not norm < OVERLOAD * scale:
            samples = np.where(np.abs(samples) < np.float64(OVERLOAD * scale), samples, np.nan)
        stride = self.shortest // 2  # every gap holds two of these, which are quick to look at
        suspects = np.flatnonzero(
            np.abs(np.diff(samples[::stride].copy())) <= stride * self.least_step
        )
        if not suspects.size:
            return samples
        steps = np.abs(np.diff(cut(samples, stride * suspects, stride)))
        if not np.all(steps <= self.least_step, axis=1).any():
            return samples
        starts, stops = runs(np.abs(np.diff(samples)) <= self.least_step)
        least = np.where(samples[starts] == 0, self.shortest, max(self.shortest, length))
        long = stops - starts + 1 >= least
        samples = samples.copy()
        samples[spans(starts[long], stops[long] + 1, samples.size)] = np.nan
        return samples


class Peaks(NamedTuple):
    """Places in order of time, with their scores and their rows of the bank."""

    at: Indices
    score: Floats
    row: Indices

    @classmethod
    def of(cls, score: Floats, dead: int) -> Self:
        """The scores that have no higher one within ``dead`` samples."""
        tops = scipy.ndimage.maximum_filter1d(score, 2 * dead + 1)
        at = np.flatnonzero((score == tops) & (score > 0))
        at = at[np.diff(at, prepend=-np.inf) > dead]
        return cls(at, score[at], np.zeros(at.size, np.intp))

    def take(self, which: ArrayLike) -> Self:
        which = np.asarray(which)
        return type(self)(self.at[which], self.score[which], self.row[which])


def usual_dead(length: int) -> int:
    """A template's length, less 5%, since back-to-back pulses may come a little early."""
    return max(length - 1 - length // 20, 1)


def highest(at: Indices, score: Floats, dead: int) -> Indices:
    """Which places have no higher score within ``dead`` samples. Of equal ones, the first."""
    if not at.size:
        return at
    # Only the first of the highest in each dead time's length can be one, which leaves few to try.
    firsts = np.flatnonzero(np.diff(at // (dead + 1), prepend=-np.inf))
    best = np.repeat(np.maximum.reduceat(score, firsts), np.diff(firsts, append=at.size))
    tops = np.flatnonzero(score == best)
    tops = tops[np.searchsorted(tops, firsts)]
    ends = np.searchsorted(at, at[tops, None] + [-dead, dead + 1]).ravel()
    tops = tops[score[tops] >= np.maximum.reduceat(np.append(score, -np.inf), ends)[::2]]
    return tops[np.diff(at[tops], prepend=-np.inf) > dead]


def _merits(chain: Chain, score: Floats, threshold: float) -> Floats:
    """Twice the log-likelihood, less a handicap for a trough. In noise, a sidelobe of the wrong
    sign often wins by chance. So does a tone's, if the crests fall between the samples."""
    squares = np.square(score, dtype=float)
    is_trough = score < 0
    troughs = squares[is_trough]
    if chain.normalised:  # the loss is one of the share that the pulse explains
        shares = -np.expm1(-troughs / max(chain.window_freedom, 1))
        troughs = chain.significance(chain.between_samples * shares) ** 2
    else:
        troughs *= chain.between_samples
    squares[is_trough] = troughs - threshold**2 / 2
    return squares


def shadows(at: Indices, height: Floats, bound: Floats) -> Floats:
    """The most that a higher peak may add at each, given the ``bound`` on its share at each lag."""
    shadow = np.zeros(at.size)
    for k in range(1, at.size):
        early = np.flatnonzero(at[k:] - at[:-k] < bound.size)
        if not early.size:
            break
        share = bound[at[early + k] - at[early]]
        for one, other in (early, early + k), (early + k, early):
            cast = np.where(height[other] > height[one], share * height[other], 0)
            shadow[one] = np.maximum(shadow[one], cast)
    return shadow


def noise_energy(chain: Chain) -> float:
    """What whitened noise may leave in a window: its mean energy, and three deviations more."""
    return chain.length * (1 + 3 * math.sqrt(2 / (chain.length * parts(chain.whitener))))


# What the pulse's fit says of a peak. The height is in deviations of the learnt noise.
FIT = np.dtype(
    [(name, np.intp) for name in ("at", "row", "worst")]
    + [(name, float) for name in ("score", "height", "amplitude", "correlation")]
    + [(name, bool) for name in ("is_click", "is_shaped", "is_lower")]
)


def fitted(chain: Chain, samples: Samples, peaks: Peaks, threshold: float) -> Samples:
    """Fit the pulse at each peak, and weigh it against the other explanations."""
    fits = np.zeros(peaks.at.size, FIT)
    fits["at"], fits["score"], fits["row"] = peaks
    for batch in batches(fits.size, chain.history + chain.length):
        if fits[batch].size:
            _fit(chain.head, samples, fits[batch], threshold)
    return fits


def _fit(chain: Chain, samples: Samples, fits: Samples, threshold: float) -> None:
    wide = chain.windows(samples, fits["at"], chain.length + chain.history)
    y = wide[:, : chain.length]
    amplitude, waveform = chain.fit(y, fits["row"])
    explained = power(waveform).sum(axis=1)
    fits["correlation"] = np.sqrt(explained / (power(y).sum(axis=1) + 1e-300)).clip(max=1)

    # A click is one wrong sample, which whitening turns into a copy of the whitener.
    click = Correlator(chain.whitener / np.linalg.norm(chain.whitener))
    as_click = power(click(np.pad(wide.ravel(), (0, chain.history))))
    as_click = as_click.reshape(wide.shape)[:, : chain.length]
    fits["worst"] = fits["at"] + as_click.argmax(axis=1)
    # It must explain twice as much as the pulse does, and by more than noise could account for.
    lead = (as_click.max(axis=1) - 2 * explained) * parts(y)
    fits["is_click"] = (lead > threshold**2 / 2) & (not chain.limit)

    left = y - waveform
    rough = np.flatnonzero(np.abs(left).max(axis=1) > (chain.limit or OUTLIER + 1))
    for _ in range(3 if rough.size else 0):  # Huber's fit, which a few wrong samples hardly move
        misfit = y[rough] - waveform[rough]
        deviation = np.median(np.abs(misfit), axis=1, keepdims=True) / median_size(y)
        most = (chain.limit or OUTLIER) * deviation.clip(1)
        left[rough] = misfit * most / np.maximum(np.abs(misfit), most)
        cleaned = waveform[rough] + left[rough]
        amplitude[rough], waveform[rough] = chain.fit(cleaned, fits["row"][rough])
    explained = power(waveform).sum(axis=1) + 1e-300
    leftover = power(left).sum(axis=1)
    fits["amplitude"] = np.abs(amplitude)
    fits["height"] = np.sqrt(explained * parts(y))
    level = (fits["height"] / np.abs(fits["score"])).clip(1) if chain.reference else 1
    stands_out = chain.significance(explained / (explained + leftover)) > OUTLIER
    fits["is_shaped"] = stands_out | (leftover < explained + noise_energy(chain) * level**2)
    # What is no pulse may ring with all its energy.
    is_other = fits["is_click"] | ~fits["is_shaped"]
    fits["height"][is_other] = np.linalg.norm(y[is_other], axis=1) * math.sqrt(parts(y))


class Block(NamedTuple):
    pulses: Samples
    """A fit for each pulse, in order of time."""
    inverted: int
    """How many more there are that are clearly upside down."""
    output: Samples
    gaps: list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Scanner:
    chain: Chain
    threshold: float
    dead: int
    gaps: Gaps

    def blocks(self, source: Source) -> Iterator[Block]:
        """Each block is read with a rim, so that it sees what lies just beyond its ends."""
        chain = self.chain
        rim = 2 * chain.reach + chain.history + chain.length + self.dead
        rim = chain.cell * math.ceil(rim / chain.cell)
        step = chain.cell * (max(BLOCK, 4 * rim) // chain.cell)
        starts = {*range(0, source.size, step)}
        if source.size > max(
            BLOCK // 8, 8 * rim
        ):  # the two ends take the slow way of a gap, so keep their blocks short
            edges = rim + chain.history + chain.cell, source.size - rim - chain.length
            starts |= {edge // chain.cell * chain.cell for edge in edges}
        for start, stop in pairwise([*sorted(starts), source.size]):
            first = start - rim - chain.history
            samples, gaps = self._read(source, first, stop + rim + chain.length)
            gaps = [(max(a, start), min(b, stop)) for a, b in gaps if a < stop and b > start]
            scores = chain.scores(samples)
            pulses, inverted = self.pulses(samples, scores)
            pulses["at"] += start - rim
            own = (pulses["at"] >= start) & (pulses["at"] < stop)
            yield Block(pulses[own], inverted, scores.output[rim:][: stop - start], gaps)

    def _read(self, source: Source, first: int, last: int) -> tuple[Samples, list[tuple[int, int]]]:
        """Samples at the learnt offset, with NaN in gaps and beyond the recording, and the gaps."""
        chain = self.chain
        extra = max(min(self.gaps.shortest, BLOCK), chain.length)  # to see a gap that only begins
        begin = max(first - extra, 0)
        raw = source.fetch(begin, min(last + extra, source.size))
        raw = np.ascontiguousarray(raw, np.result_type(raw.dtype, np.float32))
        samples = self.gaps.marked(raw, chain.scale + abs(chain.offset), chain.length)
        gaps = [] if samples is raw else (begin + np.transpose(runs(np.isnan(samples)))).tolist()
        samples = at_the_learnt_offset(chain, samples[max(first, 0) - begin : last - begin])
        if first < 0 or last > source.size:
            beyond = max(-first, 0), max(last - source.size, 0)
            samples = np.pad(samples, beyond, constant_values=np.nan)
        return samples, gaps

    def pulses(self, samples: Samples, scores: Scores) -> tuple[Samples, int]:
        """The pulses in samples that start with the chain's history, and how many are inverted."""
        chain = self.chain
        is_loud = scores.score >= self.threshold
        is_loud |= scores.score <= -self.threshold
        at = np.flatnonzero(is_loud)
        loud = Peaks(at, scores.score[at], scores.row[at].astype(np.intp))
        listed = taken = np.zeros(0, FIT)
        inverted = 0
        for _ in range(_LOOKS):
            if not loud.at.size:
                break
            peaks, is_lower = self._tops(loud)
            fits = fitted(
                chain, samples, peaks._replace(at=peaks.at + chain.history), self.threshold
            )
            fits["at"] -= chain.history
            fits["is_lower"] = is_lower
            settled = ~self._in_shadow(fits)
            is_pulse = settled & fits["is_shaped"] & ~fits["is_click"]
            is_pulse &= ~self._is_tail(fits, taken)
            is_upright = is_pulse & (fits["score"] > 0)
            inverted += int(np.sum(is_pulse & ~is_upright))
            listed = np.sort(np.append(listed, fits[is_upright]), order="at")
            hidden = loud.at[~near(loud.at, listed["at"], self.dead)]
            if chain.normalised and chain.length > chain.duration:  # a neighbour's window holds it
                hidden = np.append(hidden, fits["at"][is_upright])
            if not hidden.size:
                break
            taken = np.sort(np.append(taken, fits[settled & ~fits["is_click"]]), order="at")
            starts = taken["at"] + chain.history
            samples = blanked(samples, starts, chain.duration)
            samples[fits["worst"][fits["is_click"]].clip(max=samples.size - 1)] = np.nan
            loud = self._look_again(samples, hidden)
            loud = loud.take(~near(loud.at, listed["at"], self.dead))
        return listed, inverted

    def _tops(self, loud: Peaks) -> tuple[Peaks, Mask]:
        """The highest peaks of either sign, and which have a deeper trough in their own carrier."""
        is_trough = loud.score < 0
        peaks = loud.take(
            highest(loud.at, _merits(self.chain, loud.score, self.threshold), self.dead)
        )
        deepest = highest(loud.at, np.abs(loud.score), self.dead)
        return peaks, near(peaks.at, loud.at[deepest[is_trough[deepest]]], self.chain.duration / 4)

    def _in_shadow(self, fits: Samples) -> Mask:
        """Whether each would fall below the threshold without a higher one's sidelobe. The first
        deviation is let pass, since it hardly adds false alarms."""
        shadow = shadows(fits["at"], fits["height"], self.chain.echoes) - 1
        spare = fits["height"] * (1 - self.threshold / np.abs(fits["score"]))
        spare[~fits["is_shaped"] | (fits["score"] < 0)] = 0  # no hurry, and it may hide a pulse
        return np.asarray(shadow > spare.clip(0))

    def _is_tail(self, fits: Samples, taken: Samples) -> Mask:
        """A pulse may go on beyond the template's ends, and must not count twice for that."""
        is_tail = np.zeros(fits.size, bool)
        after = np.searchsorted(taken["at"], fits["at"])
        for k in (after - 1, after) if taken.size else ():
            other = taken[k.clip(0, taken.size - 1)]
            touches = np.abs(other["at"] - fits["at"]) <= self.chain.duration
            is_tail |= touches & (fits["height"] < _TAIL * other["height"])
        return is_tail

    def _look_again(self, samples: Samples, hidden: Indices) -> Peaks:
        """The loud scores within a template's length of these places."""
        chain = self.chain
        span = chain.history + chain.length
        places = spans(hidden - chain.length, hidden + chain.length, samples.size - span + 1)
        cells = np.unique(places // chain.cell)  # whole ones, so that the running level is the same
        rim = 2 * chain.reach // chain.cell
        ends = cells + rim + 2 + span // chain.cell
        read = spans((cells - rim) * chain.cell, ends * chain.cell, samples.size)
        score, row, _ = chain.scores(samples[read])
        at = np.searchsorted(read, places)
        peaks = Peaks(places, score[at], row[at].astype(np.intp))
        return peaks.take(np.abs(peaks.score) >= self.threshold)


def at_the_learnt_offset(chain: Chain, samples: Samples) -> Samples:
    """Bring each stretch of noise back to the learnt offset, if the weights would add that up."""
    response = abs(chain.whitener.sum()) * np.abs(chain.weights.sum(axis=1)).max()
    if chain.envelope or response <= 1 or samples.size < _FEWEST_CELLS * chain.length:
        return samples
    samples = samples.copy()
    for stretch in np.array_split(samples, max(samples.size // (2 * chain.level_window), 1)):
        cells = stretch[: stretch.size // chain.length * chain.length].reshape(-1, chain.length)
        means = cells.mean(axis=1)
        means = means[~np.isnan(means)]
        if means.size < _FEWEST_CELLS:
            continue
        middle = np.median(means.view(means.real.dtype).reshape(means.size, -1), axis=0)
        level = middle.view(means.dtype)[0]
        # Where the means scatter twice as much as noise would, their median is one of pulses.
        usual = chain.scale / abs(chain.whitener.sum()) / math.sqrt(chain.length * parts(means))
        if np.median(np.abs(means - level)) < 2 * usual * median_size(means):
            stretch -= level - (chain.offset if parts(means) == 2 else chain.offset.real)
    return samples
