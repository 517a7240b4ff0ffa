"""Tell a recording's pulses from its noise, whether they are marked or not, and line them up.

The rule: a peak is a pulse if it stands apart from the noise, and has the pulse's shape. It is
looked for twice: as it is, by :class:`Twins`, and here, after whitening.

Counted as noise, pulses would bend its spectrum and lift the threshold above themselves. But they
are found by their height above that noise, so the two are estimated by turns.
"""

import math
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from corrlib._arguments import Floats, Indices
from corrlib.receiver.chain import Chain
from corrlib.receiver.filtering import (
    ENOUGH,
    Mask,
    Samples,
    cut,
    median_size,
    moving_percentile,
    moving_sum,
    near,
    parts,
    power,
    spread,
)
from corrlib.receiver.fitting import (
    Marks,
    Training,
    analytic,
    carriers,
    likeness,
    likeness_to_the_others,
    size_limited,
)
from corrlib.receiver.scanning import OUTLIER, Peaks, noise_energy, shadows, usual_dead
from corrlib.receiver.scoring import GaussianPeaks
from corrlib.receiver.twins import BY_CHANCE, Twins

_SURE = 20  # peaks that a lower bar must win for each one that noise would give
_LIKELY = 2  # likewise, where pulses are just as many as the peaks of noise
_BEYOND_DOUBT = 1e-6  # peaks that noise would give, which leaves room for a wrong model of it
_SAME_MISFIT = 0.25  # of the pulse's energy, for one shape: a correlation of 0.9
_EXACT = 0.9998  # of a window's energy, for the very same samples but for rounding
_CLEARLY_MORE = 1.25  # pulses, for another reading than the given one to be worth its risk
_ROUNDS = 3  # each leaves a fraction of the pulses that the one before left
_SHORT_ORDER = 4  # flattens a slope or two resonances, but cannot cancel a train of pulses
_USUAL_OVER = 4096  # samples, whose median energy gives the noise's level to about 1%
_MOST_PULSES = 500  # marked, and as many others: more hardly improve an average
_BELOW = np.linspace(-2.5, 1, 15)  # deviations, up to where pulses begin to move a quantile
_LEAST_WINDOWS = 100  # of noise, for the lowest of those quantiles to be seen
_NONE = np.zeros(0, np.intp)


class Found(NamedTuple):
    """The starts of peaks, by what the rule makes of them."""

    pulses: Indices
    """Those that nobody marked."""
    unsure: Indices = _NONE
    """Neither pulses nor noise: those just under the bar, and pulses that are upside down."""
    strangers: Indices = _NONE
    """Too high for noise, but of another shape or sign."""
    evidence: float = 0.0
    """The sum of the squared heights of the marked pulses or, without marks, of all."""
    is_explained: bool = True
    """Whether one pulse and steady noise account for the recording, as far as it shows."""

    def with_marks(self, marks: Indices) -> Indices:
        """All that is no noise."""
        return np.union1d(marks, np.append(self.pulses, self.unsure))


@dataclass(frozen=True, eq=False)
class Finder:
    """The rule, for one whitener."""

    chain: Chain
    """The matched filter."""
    twins: Twins | None
    echoes: Floats
    """The most that a pulse may ring at each lag, as a share of its height."""
    delay: int = 0
    """Of a pulse's peak: the filter ends with the template, and the whitened pulse does not."""
    skewness: float = 0.0
    """Of the filter's output in noise. Powers and counts have a long upper tail."""
    is_steady: bool = False
    """Whether the noise, less its clicks, varies in energy no more than Gaussian noise does."""
    width: float = 1.0
    """The deviation of heights in the noise, which is above 1 if some colour is left in it."""
    tail: float = 1.0
    """How many times higher still their top hundredth is, in noise that is not steady."""

    @classmethod
    def of(cls, data: Training, order: int, twins: Twins | None) -> "Finder":
        whole = data.matched(order)
        chain = whole.head
        echo = scipy.signal.correlate(whole.pulse[0], chain.pulse[0], "valid")
        delay = int(np.abs(echo).argmax())
        y = _without_clicks(chain.whitened(data.noise[: ENOUGH // 4 + 16 * data.length]), chain)
        finder = cls(chain, twins, whole.echoes, delay, _skewness(y, chain))
        height, misfit = replace(finder, chain=replace(chain, weights=chain.weights[-1:])).fit(y)
        free = np.flatnonzero(height)
        if not free.size:
            return finder
        is_steady = bool(np.mean(misfit[free] < 0) > 0.9)
        # Pulses that are still in the noise widen its tail, so the median is the first choice.
        shares = [0.5, 0.5 if is_steady else 0.99]
        gaussian = scipy.stats.chi.ppf(shares, 1 if chain.coherent else 2)
        width, wider = np.maximum(np.quantile(np.abs(height[free]), shares) / gaussian, 1)
        return replace(finder, is_steady=is_steady, width=width, tail=max(wider / width, 1))

    def find(self, samples: Samples, marks: Indices) -> Found:
        twins = self.twins.find(samples) if self.twins else _NONE
        y = self.chain.whitened(samples)
        at, height, misfit = self._peaks(y)
        is_known = near(at, np.union1d(marks, twins), self.chain.duration - 1)
        is_upright = height > 0
        is_shaped = misfit < 1  # the pulse explains more than it leaves

        # Too high for noise. Gaussian noise would have so many peaks above each, and any other
        # noise shows itself by peaks that are upside down, unless they are clearly pulses.
        model = GaussianPeaks.of(self.chain, usual_dead(self.chain.duration))
        chance = np.sum(~np.isnan(samples)) * model.per_sample(np.abs(height).clip(1))
        is_clear = (misfit < _SAME_MISFIT) & (chance < _BEYOND_DOUBT)
        is_decoy = ~is_upright & ~is_known & ~is_clear
        votes = np.select([is_shaped & is_upright, is_shaped & is_decoy], [1, -_LIKELY])
        is_high = _above_the_bar(chance, votes, _SURE) | is_clear
        is_likely = _above_the_bar(chance, votes, _LIKELY) | is_clear

        # Noise hides a weak peak's shape, but not that of many peaks' average.
        known = np.flatnonzero(is_known & is_upright)
        new = np.flatnonzero(is_upright & is_likely & is_shaped & ~is_known)
        if twins.size and new.size and known.size:
            # If far fewer marks are on such peaks than their share, the user does not want them.
            due = marks.size * new.size / (known.size + new.size)
            is_shunned = due > 3 * max(int(np.sum(~near(marks, twins, self.chain.duration / 2))), 1)
            if self._difference(y, at[new], at[known]) > _SAME_MISFIT / (5 if is_shunned else 1):
                new = _NONE

        pulses, unsure = new[is_high[new]], new[~is_high[new]]
        every = np.union1d(pulses, known)
        # Only weak pulses have fellows under the bar. Strong ones must not thin the noise's tail.
        unsure = unsure[np.argsort(chance[unsure])[: np.sum(chance[every] > _BEYOND_DOUBT)]]
        witnesses = every[near(at[every], marks, self.chain.duration - 1)] if marks.size else every
        is_inverted = is_clear & ~is_upright & ~is_known
        is_loud = height * self.tail > model.level(1 / (_SURE * samples.size))
        return Found(
            pulses=np.union1d(twins[~near(twins, marks, self.chain.duration / 2)], at[pulses]),
            unsure=np.append(at[unsure], at[is_inverted]),
            strangers=np.setdiff1d(at[is_loud & ~is_known | is_inverted], at[new]),
            evidence=float(np.sum(height[witnesses] ** 2)),
            is_explained=self.is_steady and bool(np.sum(misfit[every] > 0) <= every.size / 2),
        )

    def fit(self, whitened: Samples) -> tuple[Floats, Floats]:
        """Fit the pulse at every start. Its height has the sign of the fit. Its misfit is the
        energy that it leaves, beyond the usual noise's, over the energy that it explains."""
        chain, length = self.chain, self.chain.length
        y = np.pad(whitened, (0, length - 1), constant_values=np.nan)
        is_whole = moving_sum(np.isnan(y), length) <= length / 4
        y = np.nan_to_num(y)
        bare = replace(chain, envelope=False, offset=0j, scale=1, whitener=np.ones(1, y.dtype))
        output = np.where(is_whole, bare.scores(y).score, 0)
        energy = moving_sum(power(y), length) + 1e-6 * length
        explained = np.square(output, dtype=float) / chain.gain

        # The usual variance nearby, from the lower quartile of χ², which pulses hardly move.
        places = np.flatnonzero(is_whole)[::length] if is_whole.any() else np.zeros(1, np.intp)
        windows = max(_USUAL_OVER // length, 33)
        quartiles = moving_percentile(energy[places], 25, windows)
        variances = quartiles / (2 * scipy.special.gammaincinv(length * parts(y) / 2, 0.25))
        usual = np.interp(np.arange(energy.size), places, variances)
        excess = energy - explained - usual * parts(y) * noise_energy(chain)

        height = chain.significance(explained / energy)
        if self.is_steady:  # the usual level is far better known than a short window's
            matched = np.sqrt(explained / usual)
            if skew := self.skewness:  # Wilson and Hilferty's cube root makes that tail Gaussian
                upright = 6 / skew * (np.cbrt(1 + skew * matched / 2) - 1)
                matched = np.where(output > 0, upright, matched)
            height = np.where(excess < 0, np.maximum(height, matched), height)
        height = np.copysign(height / (self.width * self.tail), output)
        return height, excess / (explained + 1e-12 * energy)

    def _peaks(self, y: Samples) -> tuple[Indices, Floats, Floats]:
        """Their places, heights and misfits, with the clicks or without, whichever is higher."""
        whole, clean = self.fit(y), self.fit(_without_clicks(y, self.chain))
        height, misfit = np.where(np.abs(clean[0]) > np.abs(whole[0]), clean, whole)
        # A trough must be clearly the deeper, since a weak pulse's sidelobe often is by chance.
        merit = height**2 - np.where(height < 0, OUTLIER**2 / 2, 0)
        at = Peaks.of(merit, usual_dead(self.chain.duration)).at
        at = at[merit[at] > 1]
        sizes = np.abs(self.chain.fit(np.nan_to_num(cut(y, at, self.chain.length)))[0])
        at = at[sizes > shadows(at, sizes, self.echoes)]
        return (at - self.delay).clip(0), height[at], misfit[at]

    def _difference(self, y: Samples, *groups: Indices) -> float:
        """The energy by which two groups' average shapes differ, as a share of the pulse's. Their
        noise's part in it is taken off, with two deviations to spare."""
        length = self.chain.length
        means = []
        noise = 0.0
        for at in groups:
            windows = np.nan_to_num(cut(y, spread(at, ENOUGH // length), length))
            amplitude, waveform = self.chain.fit(windows)
            left = size_limited((windows - waveform) / amplitude[:, None])
            means.append(left.mean(axis=0))
            noise += power(left).sum() / len(left) ** 2
        excess = power(means[0] - means[1]).sum() - noise * (1 + 2 * math.sqrt(2 / length))
        return float(excess / power(waveform[0] / amplitude[0]).sum())


def _above_the_bar(chance: Floats, votes: Indices, odds: float) -> Mask:
    """Lower a bar for as long as it wins ``odds`` votes for each peak that Gaussian noise would
    give. ``chance`` is how many peaks that noise would have above each."""
    order = np.argsort(chance, kind="stable")
    profit = np.cumsum(votes[order]) - odds * chance[order]
    # Then one recording of Gaussian noise in a hundred has a pulse. Where other noise shows, its
    # top few peaks may be upright by chance.
    least = 0.8 + min(int(np.sum((votes < 0) & (chance < 1 / odds))), BY_CHANCE)
    above = np.zeros(chance.size, bool)
    if profit.max(initial=0) > least:
        above[order[: profit.argmax() + 1]] = True
    return above


def _skewness(y: Samples, chain: Chain) -> float:
    """Of the output, by the larger of two measures that weak pulses hardly move."""
    samples = y[~np.isnan(y)].real.clip(-OUTLIER, OUTLIER)
    if not chain.coherent or not np.diff(samples).any():
        return 0.0
    # Independent samples give Σw³ times their own, which is six times their mean less median.
    weights = chain.weights[-1].real
    skewness = 6 * (samples.mean() - np.median(samples)) / samples.std() * np.sum(weights**3)

    # White samples may still be dependent, as a slow envelope's are. Then the output's quantiles
    # below the pulses tell, as Cornish and Fisher's parabola z + γ(z² − 1)/6.
    output = np.correlate(y.real, weights)
    output = output[~np.isnan(output)]
    windows = output.size / chain.length
    if windows > _LEAST_WINDOWS:
        bend, slope, _ = np.polyfit(_BELOW, np.quantile(output, scipy.special.ndtr(_BELOW)), 2)
        by_chance = 2 * math.sqrt(6 / windows)
        skewness = max(skewness, 6 * bend / (slope + 1e-300) - by_chance)
    return float(skewness) if skewness > 1e-3 else 0.0  # less moves no height


def _without_clicks(y: Samples, chain: Chain) -> Samples:
    """Limited at three deviations of the samples around, so that a click hides no pulse."""
    cell = max(2 * chain.length, 64)
    sizes = np.pad(np.nan_to_num(np.abs(y)), (0, -y.size % cell), "symmetric").reshape(-1, cell)
    limits = 3 * np.median(sizes, axis=1, keepdims=True) / median_size(y)
    factors = np.where((sizes > limits) & (limits > 0), limits / (sizes + 1e-300), 1)
    return np.asarray(y * factors.ravel()[: y.size])


class Separation(NamedTuple):
    readings: list[Training]
    """The waveform, and the envelope if that may serve, each with its pulses and its noise."""
    finder: Finder
    found: Found
    copy: Indices
    """Where the template was cut from, if that was in this recording."""

    @property
    def is_thinned(self) -> bool:
        """Whether some of the noise's highest peaks may have been taken for pulses."""
        return bool(self.found.pulses.size)

    @property
    def ceiling(self) -> float:
        """The twins' bar, if they are pulses and fill the recording. Between them there may then
        be only the rest of their wave, which is no noise to set a threshold by."""
        twins = self.finder.twins
        return twins.bar if twins and twins.are_pulses and twins.fill else math.inf


def separate(data: Training, marks: Indices) -> Separation:
    """Find the pulses that nobody marked, and take all of them out of the noise."""
    readings = [_lined_up(data, marks).without(marks, _SHORT_ORDER)]
    copy = _NONE
    if data.template is not None and (plain := readings[0].plain):
        score = plain.run(data.samples).score
        copy = np.flatnonzero(score >= max(score.max(), plain.significance(_EXACT)))[:1]
    # The pulses' carriers may differ, unless a template says what the carrier is.
    if parts(data.samples) == 2 and (data.template is None or not np.angle(data.template).any()):
        template = None if data.template is None else np.abs(data.template)
        envelope = replace(data, template=template, envelope=True, coherent=True, bank=np.zeros(1))
        readings.append(replace(_lined_up(envelope, marks), noise=readings[0].noise))

    best, finder, found = _search(readings[0], marks)
    others = readings[1:]
    template = data.template
    if template is not None and found.pulses.size < BY_CHANCE and template[0] and template.std():
        # It may be cut from another baseline, and whitening makes much of the step at its start.
        others.append(replace(readings[0], template=template - template[0]))
    for other in others:
        with suppress(ValueError):  # it cannot be fitted
            search = _search(other, marks)
            if search[2].pulses.size > _CLEARLY_MORE * found.pulses.size + BY_CHANCE:
                best, finder, found = search

    finished = []
    for reading in readings:
        reading = best if reading.envelope == best.envelope else reading
        with suppress(ValueError) if reading.envelope else nullcontext():  # no room for its noise
            reading = reading.without(found.with_marks(marks), finder.chain.history)
            finished.append(_lined_up(reading, marks, found.pulses))
    return Separation(finished, finder, found, copy)


def _search(data: Training, marks: Indices) -> tuple[Training, Finder, Found]:
    """Without the pulses the noise is known better, and with them the pulse is. So look again."""
    twins = Twins.of(data, is_first=True)
    at = twins.find(data.samples) if twins else _NONE
    found = Found(at[~near(at, marks, data.length / 2)])
    order = _SHORT_ORDER
    for turn in range(_ROUNDS):
        before = found.pulses.size
        if before or turn:
            with suppress(ValueError):  # they leave too little noise
                data = data.without(found.with_marks(marks), order)
            data = _lined_up(data, marks, found.pulses)
            twins = Twins.of(data, is_first=False)
        # Regular pulses have spectral lines, as hum has, and a long whitener cancels them.
        finders = [Finder.of(data, k, twins) for k in {min(_SHORT_ORDER, data.order), data.order}]
        looks = [(finder, finder.find(data.samples, marks)) for finder in finders]
        finder, found = max(looks, key=lambda look: look[1].evidence)
        order = finder.chain.history
        data = replace(data, is_explained=found.is_explained)
        # Marked cycles of a steady wave pass for hum at the first look, so they get a second.
        is_too_soon = marks.size and not turn and not before
        if abs(found.pulses.size - before) <= before / 100 and not is_too_soon:
            break
    return data, finder, found


def _lined_up(data: Training, marks: Indices, others: Indices = _NONE) -> Training:
    """With these pulses as its marks. Their average takes a template's place if it matches the
    pulses that are left out of it a tenth better than the template does."""
    most = min(_MOST_PULSES, max(ENOUGH // data.length, 4))
    starts = np.union1d(spread(marks, most), spread(others, most))
    zeros = np.zeros(starts.size)
    data = replace(data, marks=Marks(starts, zeros, zeros, np.isin(starts, marks)))
    if data.template is not None and (starts.size < 4 or data.bank.any()):
        return replace(data, averaged=False)
    chain = data.whitening(data.segment // 4)
    data = replace(data, marks=_aligned(chain, data))
    if data.template is None:
        return data
    pulses = data.pulses(chain)
    given = scipy.signal.convolve(data.template, chain.whitener)[: data.length]
    gains = likeness_to_the_others(pulses) / (likeness(given, pulses) + 1e-300)
    # Lining up flatters the average, which also lacks the whitener's ringing.
    return replace(data, averaged=bool(np.median(gains) > 1.1))


def _aligned(chain: Chain, data: Training) -> Marks:
    """Match each pulse in turn to the sum of the others, in time, phase and frequency.

    A mark moves by up to a quarter of the window, and only if the likelihood gains more than a
    search of noise would. On the median, the marks stay where they were.
    """
    starts = data.marks.starts
    length = data.length
    slack = max(length // 4, 1)
    wide = size_limited(chain.windows(data.samples, starts - slack, length + 2 * slack))
    wide = wide if chain.coherent else analytic(wide)
    tones = np.ones((1, length)) if chain.coherent else carriers(data.bank, length)
    shifts = np.full(starts.size, slack)
    rows = np.full(starts.size, np.abs(data.bank).argmin())
    phases = np.zeros(starts.size)
    pulses = np.zeros((starts.size, length), wide.dtype)
    total = wide[0, slack:-slack] * 1e-9  # something to match the first pulse to
    for k in [*range(starts.size)] * 3:
        total = total - pulses[k]
        weights = tones * total / (np.linalg.norm(total) + 1e-300)
        sums = np.array(
            [
                np.correlate(wide[k], row)
                if length < 512
                else scipy.signal.correlate(wide[k], row, "valid")
                for row in weights
            ]
        )
        fit = np.maximum(sums.real, 0) ** 2 if chain.coherent else power(sums)
        noise = max(power(wide[k]).sum() - fit.max(), 0) / wide.shape[1]
        fit[:, slack] += 2 * noise / parts(wide) * (1 + math.log(2 * slack + 1))
        rows[k], shifts[k] = np.unravel_index(fit.argmax(), fit.shape)
        pulses[k] = wide[k, shifts[k] :][:length] / tones[rows[k]]
        if not chain.coherent:
            phases[k] = np.angle(sums[rows[k], shifts[k]])
            pulses[k] /= np.exp(1j * phases[k])
        total = total + pulses[k]
    middle = round(np.median(shifts[data.marks.given] if data.marks.given.any() else shifts))
    phases += 2 * np.pi * data.bank[rows] * (slack - middle)
    return Marks(starts + shifts - middle, data.bank[rows], phases, data.marks.given)
