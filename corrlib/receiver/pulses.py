"""Tell a recording's pulses from its noise, whether they are marked or not, and line them up.

The rule: a peak is a pulse if it is too high for noise, and has the pulse's shape. Only where the
pulses leave no noise to compare with does their rhythm vouch for them.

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
    moving_sum,
    near,
    parts,
    power,
    spread,
)
from corrlib.receiver.fitting import Marks, Training, analytic, carriers, size_limited
from corrlib.receiver.scanning import OUTLIER, Peaks, noise_energy, usual_dead
from corrlib.receiver.scoring import COUNTABLE, HALF, GaussianPeaks

BY_CHANCE = 4  # top peaks of noise that is not Gaussian, which are all upright one time in 16
_SURE = 20  # peaks that a lower bar must win for each one that noise would give
_LIKELY = 2  # likewise, where pulses are just as many as the peaks of noise
_BEYOND_DOUBT = 1e-6  # peaks that noise would give, which leaves room for a wrong model of it
_SAME = 0.8  # of a window's energy, for one shape: a correlation of 0.9
_SAME_MISFIT = (1 - _SAME) / _SAME
_EXACT = 0.9998  # likewise, for the very same samples but for rounding
_FAINT = 1 / 3  # of the size of a strong pulse, which is 10 dB
_BAND = 1.25  # from the least height in a band to the greatest: 1 deviation, at a usual bar
_MODELS = 20  # pulses, whose average has a twentieth of one's noise
_FAR_MORE = 400  # in squared heights, which is some twenty pulses at a usual bar
_ROUNDS = 3  # each leaves a fraction of the pulses that the one before left
_SHORT_ORDER = 4  # flattens a slope or two resonances, but cannot cancel a train of pulses
_USUAL_OVER = 4096  # samples, whose median energy gives the noise's level to about 1%
_MOST_PULSES = 500  # marked, and as many others: more hardly improve an average
_NONE = np.zeros(0, np.intp)


class Found(NamedTuple):
    """The starts of peaks, by what the rule makes of them."""

    pulses: Indices
    """Those that nobody marked, from the likest to the given pulse on."""
    unsure: Indices = _NONE
    """Neither pulses nor noise: those just under the bar, and pulses that are upside down."""
    strangers: Indices = _NONE
    """Too high for noise, but of another shape or sign."""
    evidence: float = 0.0
    """The sum of the pulses' squared heights."""
    of_marks: float = 0.0
    """The same for the marked ones."""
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
    plain: Chain | None
    """Pearson's correlation with the pulse as it was given, if it has a shape for that."""
    delay: int = 0
    """Of a pulse's peak: the filter ends with the template, and the whitened pulse does not."""
    is_steady: bool = False
    """Whether the noise, less its clicks, varies in energy no more than Gaussian noise does."""
    width: float = 1.0
    """The deviation of heights in the noise, which is above 1 if some colour is left in it."""
    tail: float = 1.0
    """How many times higher still their top twentieth is, in noise that is not steady."""

    @classmethod
    def of(cls, data: Training, order: int, plain: Chain | None) -> "Finder":
        whole = data.matched(order)
        chain = whole.head
        echo = scipy.signal.correlate(whole.pulse[0], chain.pulse[0], "valid")
        delay = int(np.abs(echo).argmax())
        y = _without_clicks(chain.whitened(data.noise[: ENOUGH // 4 + 16 * data.length]), chain)
        height, misfit = cls(replace(chain, weights=chain.weights[-1:]), None).fit(y)
        free = np.flatnonzero(height)
        if not free.size:
            return cls(chain, plain, delay)
        is_steady = bool(np.mean(misfit[free] < 0) > 0.9)
        # Pulses that are still in the noise widen its tail, so the median is the first choice.
        shares = [0.5, 0.5 if is_steady else 0.95]
        gaussian = scipy.stats.chi.ppf(shares, 1 if chain.coherent else 2)
        width, wider = np.maximum(np.quantile(np.abs(height[free]), shares) / gaussian, 1)
        return cls(chain, plain, delay, is_steady, width, max(wider / width, 1))

    def find(self, samples: Samples, marks: Indices) -> Found:
        y = self.chain.whitened(samples)
        at, height, misfit = self._peaks(y)
        is_marked = near(at, marks, self.chain.duration - 1)
        is_upright = height > 0

        # The pulse's shape: it explains more than it leaves, after whitening or before.
        likeness, is_alike, is_twin = self._plainly(samples, at, height)
        is_shaped = (misfit < 1) | is_alike

        # Too high for noise. Gaussian noise would have so many peaks above each, and any other
        # noise shows itself by peaks that are upside down, unless they are clearly pulses.
        model = GaussianPeaks.of(self.chain, usual_dead(self.chain.duration))
        chance = np.sum(~np.isnan(samples)) * model.per_sample(np.abs(height).clip(1))
        is_clear = (misfit < _SAME_MISFIT) & (chance < _BEYOND_DOUBT)
        is_decoy = ~is_upright & ~is_marked & ~is_clear
        votes = np.select([is_shaped & is_upright, is_shaped & is_decoy], [1, -_LIKELY])
        is_high = _above_the_bar(chance, votes, _SURE) | is_clear
        is_likely = _above_the_bar(chance, votes, _LIKELY) | is_clear

        # Noise hides a weak peak's shape, but not that of many peaks' average. A twin of the pulse
        # needs no such test, unless the user passed it over.
        is_safe = is_marked | is_twin & np.isin(np.searchsorted(marks, at), [0, marks.size])
        kept = np.flatnonzero(is_upright & (is_marked | is_likely & is_shaped))
        for measure in height, likeness:
            kept = kept[is_safe[kept] | ~self._unlike(y, at[kept], measure[kept], is_marked[kept])]

        new = kept[~is_marked[kept]]
        pulses, unsure = new[is_high[new]], new[~is_high[new]]
        unsure = unsure[np.argsort(chance[unsure])[: pulses.size + is_marked.sum()]]
        is_inverted = is_clear & ~is_upright
        is_loud = height * self.tail > model.level(1 / (_SURE * samples.size))
        return Found(
            pulses=at[pulses[np.argsort(-likeness[pulses])]],
            unsure=np.append(at[unsure], at[is_inverted]),
            strangers=np.setdiff1d(at[is_loud | is_inverted], at[kept]),
            evidence=float(np.sum(height[pulses] ** 2)),
            of_marks=float(np.sum(height[is_marked & is_upright] ** 2)),
            is_explained=self.is_steady and bool(np.sum(misfit[kept] > 0) <= kept.size / 2),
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
        quartiles = scipy.ndimage.percentile_filter(energy[places], 25, windows)
        variances = quartiles / (2 * scipy.special.gammaincinv(length * parts(y) / 2, 0.25))
        usual = np.interp(np.arange(energy.size), places, variances)
        excess = energy - explained - usual * parts(y) * noise_energy(chain)

        height = chain.significance(explained / energy)
        if self.is_steady:  # the usual level is far better known than a short window's
            height = np.where(excess < 0, np.maximum(height, np.sqrt(explained / usual)), height)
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
        return (at - self.delay).clip(0), height[at], misfit[at]

    def _plainly(self, samples: Samples, at: Indices, height: Floats) -> tuple[Floats, Mask, Mask]:
        """Without whitening: how like the given pulse each peak is, whether that explains half of
        it, and whether it is a twin, with the shape and roughly the size of the likest few."""
        if not self.plain:
            return np.abs(height), np.zeros(at.size, bool), np.zeros(at.size, bool)
        score, _, output = self.plain.run(samples)
        likeness, sizes = score[at] * np.sign(height), np.abs(output[at])
        usual = sizes[np.argsort(-likeness)[:BY_CHANCE]].min(initial=np.inf)
        is_twin = (likeness > self.plain.significance(_SAME)) & (sizes > _FAINT * usual)
        return likeness, likeness > self.plain.significance(HALF), is_twin

    def _unlike(self, y: Samples, at: Indices, measure: Floats, is_marked: Mask) -> Mask:
        """The bands of a measure whose average has another shape than the top few peaks have, and
        that hold under half their share of the marks."""
        is_unlike = np.zeros(at.size, bool)
        if at.size:
            measure = measure.clip(1)
            top = np.argsort(-measure)[: min(_MODELS, at.size // 4 + 2)]
            most = _SAME_MISFIT + 2 * self._misfit_of_average(y, at[top])
            bands = np.log(np.median(measure[top]) / measure) // math.log(_BAND)
            for band in np.unique(bands[bands > 0]):
                members = bands == band
                if is_marked[members].mean() <= is_marked.mean() / 2:
                    is_unlike[members] = self._misfit_of_average(y, at[members]) > most
        # A few cost little if they are listed, but as noise they would lift the threshold.
        return np.asarray(is_unlike & (is_unlike.sum() > at.size / 10))

    def _misfit_of_average(self, y: Samples, at: Indices) -> float:
        length = self.chain.length
        windows = size_limited(np.nan_to_num(cut(y, spread(at, ENOUGH // length), length)))
        amplitude, waveform = self.chain.fit(windows)
        left = (windows - waveform) * np.sign(amplitude[:, None]).conj()
        # The mean product of two different rows holds only what they have in common.
        pairs = max(len(left) * (len(left) - 1), 1)
        common = (power(left.sum(axis=0)).sum() - power(left).sum()) / pairs
        scatter = power(left).mean() * math.sqrt(2 * length / pairs)
        return float(max(common - 2 * scatter, 0) / np.median(power(waveform).sum(axis=1)))


@dataclass(frozen=True, eq=False)
class Train:
    """The rule where pulses follow one another in a rhythm. A whitener takes them for noise, and
    cancels them, so there each plain match is a pulse."""

    plain: Chain
    least: float = 0.0
    """Of its larger neighbour's size. A smaller match is that pulse's own second wave."""

    def find(self, samples: Samples, marks: Indices) -> Found:
        at, _ = self.matches(samples)
        return Found(at[~near(at, marks, self.plain.length / 2)])

    def fills(self, samples: Samples, known: Indices) -> bool:
        """Whether the matches keep a rhythm, and the ``known`` pulses are ordinary ones."""
        at, sizes = self.matches(samples)
        if at.size < COUNTABLE:
            return False
        steps = np.diff(at)
        # A skipped beat doubles a step. Noise that is an octave wide slips so once in six.
        slips = np.log(steps / scipy.ndimage.median_filter(steps, 9))
        keeps_time = np.mean(np.abs(slips) < math.log(1.5)) > 0.9
        # Over four steps, a free rhythm strays twice as far as over one, and hum no further.
        one, four = (np.mean(np.abs(d - np.median(d))) for d in (steps, at[4:] - at[:-4]))
        is_ordinary = near(at, known, self.plain.length / 4) & (sizes < 2 * np.median(sizes))
        return bool(keeps_time and four > 2**0.5 * one and is_ordinary.sum() >= known.size * 0.6)

    def matches(self, samples: Samples) -> tuple[Indices, Floats]:
        """The starts and sizes of the windows of which the pulse explains half. They may overlap
        by a quarter, as a mark may be off by so much."""
        score, _, output = self.plain.run(samples)
        at, height, _ = Peaks.of(score, 3 * self.plain.length // 4)
        at = at[height > self.plain.significance(HALF)]
        sizes = np.abs(output[at])
        is_large = sizes >= self.least * scipy.ndimage.maximum_filter(sizes, 3)
        return at[is_large], sizes[is_large]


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


def _without_clicks(y: Samples, chain: Chain) -> Samples:
    """Limited at three deviations of the samples around, so that a click hides no pulse."""
    cell = max(2 * chain.length, 64)
    sizes = np.pad(np.nan_to_num(np.abs(y)), (0, -y.size % cell), "symmetric").reshape(-1, cell)
    limits = 3 * np.median(sizes, axis=1, keepdims=True) / median_size(y)
    factors = np.where((sizes > limits) & (limits > 0), limits / (sizes + 1e-300), 1)
    return np.asarray(y * factors.ravel()[: y.size])


def _plain(data: Training) -> Chain | None:
    with suppress(ValueError):  # the template is too short, or flat
        return data.build("pearson", 0)
    return None


def _shares(shapes: Samples, pulses: Samples) -> Floats:
    energies = power(shapes).sum(axis=-1) * power(pulses).sum(axis=-1)
    return np.asarray(power(np.vecdot(shapes, pulses)) / (energies + 1e-300))


class Separation(NamedTuple):
    readings: list[Training]
    """The waveform, and the envelope if that may serve, each with its pulses and its noise."""
    finder: Finder | Train
    found: Found
    is_train: bool
    copy: Indices
    """Where the template was cut from, if that was in this recording."""

    @property
    def is_thinned(self) -> bool:
        """Whether some of the noise's highest peaks may have been taken for pulses."""
        return bool(self.found.pulses.size)


def separate(data: Training, marks: Indices) -> Separation:
    """Find the pulses that nobody marked, and take all of them out of the noise."""
    readings = [_lined_up(data, marks).without(marks, _SHORT_ORDER)]
    # The pulses' carriers may differ, unless a template says what the carrier is.
    if parts(data.samples) == 2 and (data.template is None or not np.angle(data.template).any()):
        template = None if data.template is None else np.abs(data.template)
        envelope = replace(data, template=template, envelope=True, coherent=True, bank=np.zeros(1))
        readings.append(replace(_lined_up(envelope, marks), noise=readings[0].noise))
    best, finder, found = _first_search(readings, marks)
    plain = finder.plain

    # Without the pulses the noise is known better, and with them the pulse is. Only those likest
    # to the given one are its models, or look-alikes could take it over step by step.
    for _ in range(_ROUNDS if found.pulses.size else 0):
        before = found.pulses.size
        best = best.without(found.with_marks(marks), finder.chain.history)
        best, finder, found = _search(_lined_up(best, marks, found.pulses[:_MODELS]), marks, plain)
        if abs(found.pulses.size - before) <= before / 100:
            break

    known = np.union1d(marks, found.pulses) if found.pulses.size > BY_CHANCE else marks
    trains = [Train(plain, 2 / 3), Train(plain)] if plain else []
    train = next((train for train in trains if train.fills(data.samples, known)), None)
    rule: Finder | Train = finder
    if train and train.matches(data.samples)[0].size > 1.25 * known.size:
        rule, found = train, train.find(data.samples, marks)

    finished = []
    for reading in readings:
        reading = best if reading.envelope == best.envelope else reading
        with suppress(ValueError) if reading.envelope else nullcontext():  # no room for its noise
            reading = reading.without(found.with_marks(marks), finder.chain.history)
            finished.append(_lined_up(reading, marks, np.sort(found.pulses)))
    copy = _NONE
    if plain and data.template is not None:
        score = plain.run(data.samples).score
        copy = np.flatnonzero(score >= max(score.max(), plain.significance(_EXACT)))[:1]
    return Separation(finished, rule, found, bool(train), copy)


def _first_search(readings: list[Training], marks: Indices) -> tuple[Training, Finder, Found]:
    """With the pulse as it was given, unless another reading of it finds far more."""
    searches = [_search(data, marks, _plain(data)) for data in readings]
    data, finder, found = searches[0]
    # Whitening can ruin a template that is drawn, or cut from a baseline, and cancels pulses that
    # rule the spectrum. So try too what the plain matches say, both of the pulse and of the noise.
    if finder.plain and not data.bank.any():
        at, sizes = Train(finder.plain).matches(data.samples)
        if at.size > BY_CHANCE:
            seeds = marks
            if not marks.size:
                seeds = np.sort(at[np.argsort(-sizes)[:BY_CHANCE]])
                data = replace(_lined_up(data, _NONE, seeds), averaged=True)
            with suppress(ValueError):  # the matches leave too little noise
                data = data.without(np.union1d(marks, at), _SHORT_ORDER)
            searches.append(_search(data, seeds, finder.plain))
    best = max(searches, key=lambda search: search[2].evidence)
    return best if best[2].evidence > found.evidence + _FAR_MORE else searches[0]


def _search(data: Training, marks: Indices, plain: Chain | None) -> tuple[Training, Finder, Found]:
    """Regular pulses have spectral lines, as hum has, and a long whitener cancels them. So a short
    one is tried too, and the one under which the pulses stand out most is taken."""
    orders = sorted({min(_SHORT_ORDER, data.order), data.order}, reverse=True)
    finders = [Finder.of(data, order, plain) for order in orders]
    searches = [(data, finder, finder.find(data.samples, marks)) for finder in finders]
    return max(searches, key=lambda search: search[2].evidence + search[2].of_marks)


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
    pulses = size_limited(data.pulses(chain))
    given = scipy.signal.convolve(data.template, chain.whitener)[: data.length]
    gains = _shares(pulses.sum(axis=0) - pulses, pulses) / (_shares(given, pulses) + 1e-300)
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
