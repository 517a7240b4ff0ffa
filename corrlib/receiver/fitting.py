"""The rivals, and the fit of their whitener and weights to a recording's noise and pulses."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from scipy.fft import fft, fftfreq, ifft, next_fast_len

from corrlib._arguments import Floats, Indices
from corrlib.channel import Channel
from corrlib.correlators import optimal_correlator
from corrlib.interference import Pulses
from corrlib.receiver.chain import Chain
from corrlib.receiver.filtering import (
    ENOUGH,
    Mask,
    Samples,
    batches,
    blanked,
    median_size,
    parts,
    power,
    robust_spectrum,
    runs,
    spans,
    spread,
    whitening_filter,
)
from corrlib.report.noise import without_noise

STAGES = {
    "envelope": "the magnitude of each sample",
    "matched": "the whitened matched filter",
    "twin": "normalised correlation, with no whitening, for pulses of the usual size",
    "optimal": "the paper's optimal weights",
    "clutter": "the paper's weights, with measured noise as clutter",
    "limiter": "a limiter",
    "cfar": "a running noise level (CFAR)",
    "fast-cfar": "a quickly running noise level (CFAR)",
    "normalised": "normalised correlation, after whitening",
    "pearson": "normalised correlation, with no whitening",
}
# From the simplest on, since a tie goes to the earlier one.
RIVALS = (
    *list(STAGES)[1:],
    "limiter+cfar",
    *(f"envelope+{stage}" for stage in ("matched", "clutter", "fast-cfar", "pearson", "twin")),
)
FLOOR = 0.1  # of the usual pulse's energy, so that a match of a third its size counts half
FEWEST_LENGTHS = 4  # of the template, in noise
_FEWEST_SAMPLES = 100  # of noise, which give its deviation to 7%
_FEWEST_PULSES = 10  # in each half, to see how they vary
_REFERENCE = {"cfar": (16, 1024), "fast-cfar": (3, 128)}  # template lengths, and fewest samples
_LONGEST_REFERENCE = 1 << 18
_LIMIT = 2.0  # deviations, which costs 0.05 dB in Gaussian noise
_PARTS = 8  # of the recording, which go to the two halves by turns
_SEGMENTS = 6  # in each half, at least, for a median spectrum
_TRUSTED_DIP = 0.1
_STEEP_DB = 20  # in an octave: natural noise changes by 6 or 12
_LOADING = 0.2  # Gaussian variance beside the measured clutter, for the patterns that it lacks
_MOST_WEIGHTS = {"optimal": 2048, "clutter": 256}  # beyond which the design takes minutes


def described(name: str) -> str:
    stages = name.split("+")
    if not {"matched", "optimal", "clutter", "normalised", "pearson", "twin"} & set(stages):
        stages.insert(stages.count("envelope"), "matched")
    return " and ".join(STAGES[stage] for stage in stages).replace(" and ", " with ", 1)


class Marks(NamedTuple):
    """Where each pulse starts, and how it is turned against the template."""

    starts: Indices
    frequencies: Floats
    """In cycles a sample."""
    phases: Floats
    given: Mask
    """Whether the user marked it."""


@dataclass(frozen=True, eq=False)
class Training:
    """What a chain is fitted to: all of a recording, or one half of it."""

    samples: Samples
    """The recording, with NaN in its gaps."""
    noise: Samples
    """The same without its pulses."""
    template: Samples | None
    marks: Marks
    length: int
    coherent: bool
    bank: Floats
    """The frequency offsets, in cycles a sample."""
    averaged: bool
    """Whether the pulse to look for is the marks' average, and not the template."""
    envelope: bool = False
    is_explained: bool = False
    """Whether the pulses have the one shape, so that subtracting it leaves only noise."""

    @cached_property
    def sides(self) -> Indices:
        """The half that each sample belongs to. Both get as much of the noise."""
        counted = np.cumsum(~np.isnan(self.noise))
        return np.asarray(counted * _PARTS // (counted[-1] + 1) % 2, np.int8)

    @cached_property
    def halves(self) -> list["Training"]:
        """Each has every second eighth of the noise, and every second pulse."""
        halves = []
        for side in 0, 1:
            marks = Marks._make(column[side::2] for column in self.marks)
            noise = np.where(self.sides == side, self.noise, np.nan)
            halves.append(replace(self, noise=noise, marks=marks if marks[0].size else self.marks))
        return halves

    def noise_of(self, samples: Samples, starts: Indices, order: int) -> Samples:
        """The samples with the pulses at these starts cut out, or subtracted if cutting would
        leave room for a template at under an eighth of the places, or half if they are explained.
        Short stretches resolve no hum, and may be just where the pulses were too weak to find."""
        noise = blanked(samples, starts, self.length)
        room = whole_windows(noise, self.length).size
        share = 1 / 2 if self.is_explained else 1 / _PARTS
        least = max(share * whole_windows(samples, self.length).size, _FEWEST_SAMPLES)
        if room < least and starts.size and not self.envelope:
            return samples - self._train(samples, starts, order)
        return noise

    def without(self, starts: Indices, order: int) -> "Training":
        """With its noise taken from beside, or beneath, the pulses at these starts."""
        noise = self.noise_of(self.samples, starts, order)
        present = int(np.sum(~np.isnan(noise)))
        least = max(_FEWEST_SAMPLES, FEWEST_LENGTHS * self.length)
        if present < least or whole_windows(noise, self.length).size < _FEWEST_SAMPLES / 2:
            raise ValueError(
                f"apart from its gaps and pulses, the recording has {present:,} samples of noise, "
                f"but {least:,} are needed, in stretches as long as the template. Give a longer "
                "one, or a shorter template or window."
            )
        return replace(self, noise=noise)

    def _train(self, samples: Samples, starts: Indices, order: int) -> Samples:
        """The pulses alone. They are fitted after whitening, where their cut edges do no harm."""
        chain = self.matched(min(order, self.segment // 2))
        train = np.zeros(samples.size + chain.length, samples.dtype)
        inside = starts[(starts >= 0) & (starts < samples.size)]
        for batch in batches(inside.size, chain.history + chain.length):
            windows = chain.windows(samples, inside[batch], chain.length)
            places = inside[batch, None] + np.arange(chain.length)
            np.add.at(train, places, chain.fit(windows)[1])
        size = next_fast_len(2 * train.size)
        raw = chain.scale * ifft(fft(train, size) / fft(chain.whitener, size))[: samples.size]
        return np.asarray(raw if parts(train) == 2 else raw.real)

    @cached_property
    def unwhitened(self) -> Chain:
        """A chain that only takes away the offset, and scales."""
        noise = self.noise[spread(np.flatnonzero(~np.isnan(self.noise)), ENOUGH)]
        centre = 0j
        if self.envelope:
            centre = _usual(noise).mean()
            noise = np.abs(noise - centre)
        noise = _usual(noise)
        one = np.ones((1, 1))
        offset, scale = complex(noise.mean()), float(noise.std())
        chain = Chain(self.envelope, offset, scale, one[0], one, self.coherent, one, self.length)
        return replace(chain, centre=complex(centre))

    @cached_property
    def segment(self) -> int:
        """The longest that there are enough of, and that a third of the noise can fill."""
        starts, stops = runs(~np.isnan(self.noise))
        lengths = np.sort(stops - starts)
        usual = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() * 2 / 3)]
        most = min(usual, lengths.sum() / _SEGMENTS, max(8 * self.length, 1024), 1 << 14)
        return 1 << int(math.log2(max(most, 1)))

    @cached_property
    def spectrum(self) -> Floats:
        spectrum = robust_spectrum(self.unwhitened.standardised(self.noise), self.segment)
        # A filter that took the noise away took the signal too. There a pulse's sidelobes and cut
        # edges must not pass for signal, so trust little below the usual noise, or below the noise
        # in a template's own band.
        spectrum = np.maximum(spectrum, _TRUSTED_DIP * np.median(spectrum))
        if self.template is None or self.averaged or not _is_filtered(spectrum):
            return spectrum
        shares = sum(_spectrum_of(row, self.segment) for row in self.shifted(self.template))
        in_band = np.quantile(spectrum, 0.2, weights=shares, method="inverted_cdf")
        return np.asarray(np.maximum(spectrum, _TRUSTED_DIP * in_band))

    @cached_property
    def order(self) -> int:
        """Of the shortest whitener that, fitted to one half, comes within 0.1 dB of the best SNR
        on the other, and leaves its noise nearly as white as any does."""
        shortest = min(part.segment for part in (self, *self.halves))
        orders = [0, *(1 << k for k in range(shortest.bit_length() - 1))]
        merit = np.zeros(len(orders))
        for k, order in enumerate(orders):
            for own, other in self.halves, self.halves[::-1]:
                chain = own.matched(order)
                left = power(fft(chain.whitener, other.segment)) * other.spectrum
                noise = _spectrum_of(chain.weights[0], other.segment) @ left
                signal = power(np.vdot(chain.weights[0], other.expected(chain)[0]))
                merit[k] += 5 * math.log10(signal / noise + 1e-300)
                # Whiteness counts for less, but the limiter and normalisation need it.
                merit[k] -= 5 * math.log10(left.mean() / power(chain.whitener[0])) / 4
        return orders[np.argmax(merit >= merit.max() - 0.1)]

    def whitening(self, order: int) -> Chain:
        real = self.envelope or np.isrealobj(self.samples)
        return replace(self.unwhitened, whitener=whitening_filter(self.spectrum, order, real=real))

    def matched(self, order: int) -> Chain:
        """The whitened matched filter."""
        chain = self.whitening(order)
        pulse = self.expected(chain)
        return replace(chain, pulse=self._quadratures(pulse), weights=self._weights(chain, pulse))

    def pulses(self, chain: Chain) -> Samples:
        """The whitened pulses, each turned back to the template's phase and frequency."""
        pulses = chain.windows(self.samples, self.marks.starts, self.length)
        if self.coherent:
            return pulses
        turned = analytic(pulses) / carriers(self.marks.frequencies, self.length)
        turned /= np.exp(1j * self.marks.phases)[:, None]
        return turned if parts(pulses) == 2 else turned.real

    def expected(self, chain: Chain) -> Samples:
        """The whitened pulse, for each frequency offset."""
        if self.template is None or self.averaged:
            return self.shifted(size_limited(self.pulses(chain)).mean(axis=0)) / self._size
        shifted = self.shifted(self.template / chain.scale)
        rows = scipy.signal.convolve(shifted, chain.whitener[None])
        energy = power(rows).sum(axis=0).cumsum()  # whose last 0.2% is worth 0.01 dB
        return rows[:, : max(self.length, np.searchsorted(energy, 0.998 * energy[-1]) + 1)]

    @cached_property
    def _size(self) -> float:
        """How many times the template the pulses' average is, whatever their baselines."""
        if self.template is None:
            return 1.0
        shape = self.template - self.template.mean() if self.template.std() else self.template
        mean = size_limited(self.pulses(self.whitening(0))).mean(axis=0)
        unit = self.unwhitened.scale / abs(self.whitening(0).whitener[0])
        return float(unit * abs(np.vdot(shape, mean)) / power(shape).sum())

    def shifted(self, shape: Samples) -> Samples:
        if not self.bank.any():
            return shape[None]
        rows = analytic(shape) * carriers(self.bank, shape.size)
        return rows.real if np.isrealobj(self.samples) else rows

    def _quadratures(self, rows: Samples) -> Samples:
        return rows if self.coherent else analytic(rows)

    def _weights(self, chain: Chain, rows: Samples) -> Samples:
        """Scaled so that each part of the output has variance 1 in whitened noise."""
        if not rows.any():
            raise ValueError("the events average to nothing; check their times and the window.")
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return self._quadratures(rows * math.sqrt(parts(chain.whitener)))

    def clean_pulses(self, chain: Chain) -> Samples:
        """The whitened pulses, less the noise that came with them."""
        pulses = np.ascontiguousarray(self.pulses(chain), chain.whitener.dtype)
        if len(pulses) < 2:
            return pulses
        unit = math.sqrt(parts(pulses))
        return (without_noise(pulses.view(float) * unit) / unit).view(pulses.dtype)

    def waveforms(self, chain: Chain) -> Samples:
        """Pulses to add to raw noise, at the last frequency offset, in units of the score."""
        if self.template is None or self.averaged:
            pulses = self.clean_pulses(chain)
            size = np.median(np.linalg.norm(pulses, axis=1))
            pulses = np.array([self.shifted(pulse)[-1] for pulse in pulses])
            raw = scipy.signal.lfilter([chain.scale], chain.whitener, pulses)
        else:
            size = np.linalg.norm(self.expected(chain)[-1])
            raw = self.shifted(self.template)[-1:]
        return np.asarray(raw / size / math.sqrt(parts(chain.whitener)))

    def noise_windows(self, chain: Chain, length: int) -> Samples:
        starts = whole_windows(self.noise, length)
        if not starts.size:
            raise ValueError("no stretch of noise is as long as the template")
        return chain.windows(self.noise, spread(starts, ENOUGH // (length + chain.history)), length)

    def with_limiter(self, chain: Chain) -> Chain:
        """The limit follows the noise between the impulses, which the median measures."""
        sizes = np.abs(chain.whitened(self.noise))
        deviation = (
            np.nanmedian(sizes) * math.sqrt(parts(chain.whitener)) / median_size(chain.whitener)
        )
        return replace(chain, limit=_LIMIT * float(deviation))

    def optimal(self, chain: Chain, kind: str, level: float, fa_rate: float) -> Chain:
        """The paper's weights for the pulses' own variation, in Gaussian noise that needs a
        threshold of ``level`` deviations. For the kind "clutter", they are for the measured noise
        and ``fa_rate`` false alarms a sample.

        With an unknown phase the best weights are those of the real problem on I and Q.
        """
        if chain.length > _MOST_WEIGHTS[kind]:
            raise ValueError(f"the template has over {_MOST_WEIGHTS[kind]:,} samples")
        if self.bank.size > 1:
            raise ValueError("there is a bank of frequency offsets")
        unit = math.sqrt(parts(chain.whitener))
        signal = np.array(self.expected(chain)[0], chain.whitener.dtype).view(float) * unit
        interference = None
        if self.averaged and self.marks.starts.size >= _FEWEST_PULSES:
            interference = Pulses(self.clean_pulses(chain).view(float) * unit, measured=False)
            signal = interference.mean
        elif kind == "optimal":
            raise ValueError(
                f"it needs {2 * _FEWEST_PULSES} pulses that are not just the template. For a pulse "
                "that never varies, the paper's weights are the matched filter's"
            )
        else:  # a pulse that is found 39 times in 40
            signal *= (level + 2) / np.linalg.norm(signal)
        channel = Channel(interference)
        exponent = level**2 / 2
        if kind == "clutter":
            windows = self.noise_windows(chain, chain.length).view(float) * unit
            channel = Channel(interference, _LOADING, clutter=Pulses(windows, measured=False))
            exponent = -math.log(fa_rate)
        design = optimal_correlator(signal, channel, fa_exponent=exponent / signal.size)
        weights = np.array(design.weights).view(chain.whitener.dtype)[None]
        return replace(chain, weights=self._weights(chain, weights))

    @cached_property
    def plain(self) -> Chain | None:
        """Pearson's correlation with the pulse, unless that is too short or flat."""
        with suppress(ValueError):
            return self.build("pearson", 0)
        return None

    def build(self, name: str, order: int, level: float = 0.0, fa_rate: float = 0.0) -> Chain:
        """A rival's chain. The paper's weights need the matched filter's threshold, and the
        wanted false alarms."""
        stages = set(name.split("+"))
        if "twin" in stages:
            stages.add("pearson")
        chain = self.matched(0 if "pearson" in stages else order)
        for kind in stages & set(_MOST_WEIGHTS):
            chain = self.optimal(chain, kind, level, fa_rate)
        if "limiter" in stages:
            chain = self.with_limiter(chain)
        for kind in stages & set(_REFERENCE):
            lengths, fewest = _REFERENCE[kind]
            longest = max(_LONGEST_REFERENCE, 2 * chain.length)
            chain = replace(chain, reference=min(max(lengths * self.length, fewest), longest))
        if stages & {"normalised", "pearson"}:
            if chain.length < 5:
                raise ValueError("it needs a template of 5 samples or more")
            chain = replace(chain, normalised=True)
        if "pearson" in stages and parts(chain.whitener) == 1:
            rows = chain.pulse.real - chain.pulse.real.mean(axis=1, keepdims=True)
            if abs(rows).max() < 1e-9 * abs(chain.pulse).max():
                raise ValueError("a flat template has no shape to correlate with")
            weights = self._weights(chain, rows)
            chain = replace(chain, pulse=self._quadratures(rows), weights=weights, centred=True)
        if "twin" in stages:
            if not self.marks.starts.size:
                raise ValueError("it needs pulses, to know their size")
            sizes = power(chain.fit(self.pulses(chain))[1]).sum(axis=1)
            chain = replace(chain, floor=FLOOR * float(np.median(sizes)))
        return chain


def whole_windows(samples: Samples, length: int) -> Indices:
    """The starts of the windows in which no sample is missing."""
    starts, stops = runs(~np.isnan(samples))
    return spans(starts, stops - length + 1, samples.size)


def carriers(frequencies: Floats, length: int) -> Samples:
    return np.exp(2j * np.pi * np.outer(frequencies, np.arange(length)))


def analytic(rows: Samples) -> Samples:
    """Real rows with their quadrature parts. Complex rows have them already."""
    if parts(rows) == 2:
        return rows
    length = rows.shape[-1]
    return np.asarray(scipy.signal.hilbert(rows, next_fast_len(2 * length))[..., :length])


def size_limited(pulses: Samples) -> Samples:
    """Pulses scaled down to the median size, so that a glitch in one cannot rule their mean."""
    sizes = np.linalg.norm(pulses, axis=1, keepdims=True) + 1e-30
    return np.asarray(pulses * np.minimum(np.median(sizes) / sizes, 1))


def likeness(shapes: Samples, pulses: Samples) -> Floats:
    """The share ρ² of each pulse's energy that a shape explains."""
    energies = power(shapes).sum(axis=-1) * power(pulses).sum(axis=-1)
    return np.asarray(power(np.vecdot(shapes, pulses)) / (energies + 1e-300))


def likeness_to_the_others(pulses: Samples) -> Floats:
    pulses = size_limited(pulses)
    return likeness(pulses.sum(axis=0) - pulses, pulses)


def _usual(noise: Samples) -> Samples:
    """Without glitches. Coarse steps leave noise mostly at one value, which tells no size."""
    sizes = np.abs(noise - noise[noise.size // 2])
    if not sizes.any():
        raise ValueError("the recording holds no noise to learn from: it is constant.")
    return np.asarray(noise[sizes <= 10 * np.quantile(sizes[sizes > 0], 0.9)])


def _is_filtered(spectrum: Floats) -> bool:
    """Whether the spectrum has a cliff. Medians over thirds of an octave pass over any hum."""
    thirds = np.floor(3 * np.log2(np.abs(fftfreq(spectrum.size)).clip(12 / spectrum.size, 0.499)))
    decibels = [10 * np.log10(np.median(spectrum[thirds == k])) for k in np.unique(thirds)[1:]]
    return bool((np.abs(np.diff(decibels)) > _STEEP_DB / 3).any())


def _spectrum_of(shape: Samples, segment: int) -> Floats:
    """A waveform's energy in each of so many bands."""
    fine = 2 * math.ceil(shape.size / segment / 2) + 1
    energy = np.roll(power(fft(shape, fine * segment)), fine // 2)
    return np.asarray(energy.reshape(segment, fine).mean(axis=1) / segment)
