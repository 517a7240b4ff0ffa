"""The first look for pulses: the plain twins of the given one, in shape and in size.

It needs no model of the noise, so it serves where the pulses are most of the recording, and a
whitener would cancel them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from corrlib._arguments import Floats, Indices
from corrlib.receiver.chain import Chain
from corrlib.receiver.filtering import Samples, moving_percentile, power
from corrlib.receiver.fitting import FLOOR, Training, likeness_to_the_others
from corrlib.receiver.scanning import Peaks

BY_CHANCE = 4  # top peaks of noise that is not Gaussian, which are all upright one time in 16
_HALF = 0.5  # of a window's energy: a pulse then explains more than it leaves
_LEAST_SHARE = 0.4  # the same with the floor, for a pulse a little under the usual size
_SAME = 0.8  # of a window's energy, for one shape: a correlation of 0.9
_BLUR = 0.07  # of √(−ln(1 − ρ²)), which is about its scatter in a window of 100 samples
_CYCLES = 50  # a second of the mains. A heart or a breath forgets its phase in ten or twenty


@dataclass(frozen=True, eq=False)
class Twins:
    """A bar on Pearson's correlation with the pulse, in which a faint match counts for less."""

    chain: Chain
    bar: float
    are_pulses: bool
    """Whether the peaks above the bar are more than noise would give."""
    fill: bool
    """Whether close matches take a third of the recording, which leaves few windows of noise."""

    @classmethod
    def of(cls, data: Training, *, is_first: bool) -> "Twins | None":
        """None if the pulse has no plain twins. At the first look, hum is never taken for pulses,
        since whitening may yet show others beneath it."""
        if not data.plain or not data.coherent:  # without a sign, noise could not show itself
            return None
        # The usual pulse is the median of those known. Failing any, large and close matches count.
        score, _, output = data.plain.run(data.samples)
        known, weights = data.marks.starts.clip(0, score.size - 1), np.ones(data.marks.starts.size)
        if not known.size:
            known = _above(score, data.plain.significance(_HALF), data.length)
            weights = np.abs(output[known]) * score[known] ** 2
        if not known.size:
            return None

        def usual(values: Floats) -> float:
            return float(np.quantile(values[known], 0.5, weights=weights, method="inverted_cdf"))

        chain = replace(data.plain, floor=FLOOR * usual(power(output)) / data.plain.gain)
        score = chain.run(data.samples).score
        lowest = float(chain.significance(_LEAST_SHARE))
        if usual(score) < lowest:
            return None
        heights = score[_above(score, lowest / 2, data.length)]
        bar, is_valley = _emptiest(heights, lowest, usual(score), chain.window_freedom)

        # Noise has as many twins upside down. So has a smooth wave, but that keeps time.
        at = _above(score, bar, data.length)
        inverted = np.sum(score[Peaks.of(np.abs(score), data.length // 2).at] < -bar)
        are_pulses = is_valley and (at.size > 2 * inverted + BY_CHANCE or _keeps_time(at))
        if _is_hum(score, at):
            are_pulses = not is_first and _are_alike(data.pulses(chain))
        close = np.sum(heights > chain.significance(_HALF))
        return cls(chain, bar, bool(are_pulses), bool(close * data.length > score.size / 3))

    def find(self, samples: Samples) -> Indices:
        """Their starts, if they are pulses."""
        if not self.are_pulses:
            return np.zeros(0, np.intp)
        return _above(self.chain.run(samples).score, self.bar, self.chain.length)


def _above(score: Floats, bar: Floats | float, length: int) -> Indices:
    """The peaks above a bar. They may overlap by a quarter, as a mark may be off by so much."""
    at, height, _ = Peaks.of(score, 3 * length // 4)
    return at[height > bar]


def _emptiest(heights: Floats, lowest: float, highest: float, freedom: int) -> tuple[float, bool]:
    """The level between these two that the fewest heights lie near, and whether twice as many lie
    near a higher one. If not, the heights above it are only the tail of those below."""
    blur = _BLUR * math.sqrt(freedom)
    levels = np.arange(lowest, heights.max() + blur, blur / 3)
    crowd = np.array([np.exp(-(((level - heights) / blur) ** 2) / 2).sum() for level in levels])
    emptiest = crowd[levels <= highest].argmin()
    return float(levels[emptiest]), bool(crowd[emptiest:].max() > 2 * crowd[emptiest])


def _keeps_time(at: Indices) -> bool:
    """A skipped beat doubles a step. Noise that is an octave wide slips so once in six."""
    steps = np.diff(at)
    if steps.size <= BY_CHANCE:
        return False
    slips = np.log(steps / moving_percentile(steps, 50, 9))
    return bool(np.mean(np.abs(slips) < math.log(1.5)) > 0.9)


def _is_hum(score: Floats, at: Indices) -> bool:
    """Whether the score repeats itself many cycles later."""
    if at.size < 2 * _CYCLES:
        return False
    lag = _CYCLES * int(np.median(np.diff(at)))
    later = score[lag:] - score.mean()
    earlier = score[: later.size - lag // 10] - score.mean()
    return bool(scipy.signal.correlate(later, earlier, "valid").max() > _SAME * earlier @ earlier)


def _are_alike(pulses: Samples) -> bool:
    """Whether the known pulses are twins of one another, as pulses that ride on hum are not."""
    return len(pulses) > 1 and bool(np.median(likeness_to_the_others(pulses)) > _SAME)
