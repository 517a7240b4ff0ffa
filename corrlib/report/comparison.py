"""Without recordings: all the detectors in the paper's model, and a test that it fits."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, count, number, real_array, vector
from corrlib._progress import progress_bar
from corrlib.beyond.comparisons import Rung, ladder
from corrlib.beyond.likelihood_ratio import LikelihoodRatioTest
from corrlib.beyond.probabilities import ErrorProbabilities, FalseAlarms, Misses
from corrlib.channel import Channel, require_channel
from corrlib.detector import Detector, Target
from corrlib.laws.measured import FewSamplesWarning
from corrlib.signals import Signal

_WITH_TERM = "absolute", "energy"
_HARMLESS = 0.1  # a smaller correlation changes little, however certain it is


@dataclass(frozen=True, eq=False)
class Candidate:
    """One detector, with its threshold set to the wanted false-alarm probability."""

    rung: Rung
    detector: Detector
    md_exponent: float
    errors: ErrorProbabilities
    few_samples: bool
    """Whether the result rests on a handful of extreme interference samples."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """What :func:`compare` found."""

    waveform: Floats
    channel: Channel
    fa_exponent: float
    candidates: dict[str, Candidate]
    """By the names of :func:`corrlib.ladder`, cheapest first."""
    lrt_exponent: float
    lrt_log_md: float | None
    """The likelihood-ratio test's log miss probability, by the saddle-point approximation. It is
    ``None`` if even that test misses about half the time or more."""

    @property
    def recommended(self) -> str:
        """The cheapest detector that misses at most twice as often as the best, or whose log miss
        probability is within 5% of the best."""
        return _cheapest_good(self.candidates)

    @property
    def recommended_correlator(self) -> str:
        """The same choice without the detectors that have a term, unless the signal is all zero.

        A term takes any extra variance as evidence of the signal, even the receiver's own noise
        left in a record of interference.
        """
        plain = {name: one for name, one in self.candidates.items() if name not in _WITH_TERM}
        return _cheapest_good(plain or self.candidates)

    def roc(self, name: str, points: int = 5) -> tuple[Floats, Floats]:
        """A detector's receiver operating characteristic (ROC), as its threshold moves.

        Parameters
        ----------
        name
            One of the ``candidates``.
        points
            How many thresholds to try, its own included.

        Returns
        -------
        tuple of numpy.ndarray
            The natural logarithms of the false-alarm and of the miss probabilities.

        Examples
        --------
        >>> from corrlib import Binary, Channel
        >>> comparison = compare([4, 12], Channel(Binary(7)), fa_probability=0.01)
        >>> log_fa, log_md = comparison.roc("matched", points=3)
        >>> bool(log_fa[0] < log_fa[-1] and log_md[0] > log_md[-1])
        True
        """
        own = self.candidates[name]
        alarms = FalseAlarms(own.detector, self.channel)
        misses = Misses(own.detector, self.waveform, self.channel)
        curve = [tuple(own.errors)]
        with warnings.catch_warnings(action="ignore", category=FewSamplesWarning):
            for factor in np.linspace(0.3, 1.4, points - 1) ** 2:
                theta = alarms.chernoff_theta(-factor * self.fa_exponent * self.waveform.size)
                curve.append((alarms.log_probability(theta), misses.log_probability(theta)))
        log_fa, log_md = np.array(sorted(curve)).T
        return log_fa, log_md


def _cheapest_good(candidates: dict[str, Candidate]) -> str:
    best = min(candidate.errors.log_md for candidate in candidates.values())
    enough = max(best + math.log(2), 0.95 * best) if best < -math.log(4) else best
    return next(name for name, one in candidates.items() if one.errors.log_md <= enough)


def compare(
    waveform: ArrayLike,
    channel: Channel,
    *,
    fa_probability: float,
    levels: int = 3,
    progress: bool = False,
) -> Comparison:
    """Design every detector for a waveform, and work out its exact miss probability.

    The weights are designed at the false-alarm exponent Q⁻¹(P_FA)² / 2n, which gives a correlator
    of n weights the wanted P_FA. Each threshold is then set to meet that probability exactly.

    Parameters
    ----------
    waveform
        The signal's samples.
    channel
        The paper's channel: white Gaussian noise, and independent interference samples.
    fa_probability
        The wanted P_FA, between 0 and 0.5.
    levels
        Of the few-level correlator.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    Comparison
        Each detector with its errors, and the likelihood-ratio test's bound.

    Raises
    ------
    ValueError
        If the channel has clutter or memory, or an argument is out of range.

    Examples
    --------
    >>> from corrlib import Binary, Channel
    >>> compare([4, 12] * 4, Channel(Binary(7)), fa_probability=1e-6).recommended
    'absolute'
    """
    require_channel(channel, "compare")
    s = vector(waveform, "waveform")
    probability = checked_probability(fa_probability)
    fa_exponent = Target.without_theta(Signal(s), channel, None, probability).fa_exponent
    # No correlator sees a zero signal.
    rungs = {x: rung for x, rung in ladder(s.size, levels).items() if s.any() or x in _WITH_TERM}
    candidates = {}
    with progress_bar(len(rungs), shown=progress) as bar:
        for name, rung in rungs.items():
            candidates[name] = _candidate(rung, s, channel, fa_exponent, probability)
            bar.update(1)
    with warnings.catch_warnings(action="ignore", category=FewSamplesWarning):
        test = LikelihoodRatioTest(s, channel, fa_exponent)
    return Comparison(s, channel, fa_exponent, candidates, test.md_exponent, test.log_md())


def _candidate(rung: Rung, s: Floats, channel: Channel, exponent: float, p: float) -> Candidate:
    """Designed for this false-alarm exponent, and then given the threshold for just `p`."""
    with warnings.catch_warnings(record=True, action="always", category=FewSamplesWarning) as seen:
        design = rung.designer(s, channel, fa_exponent=exponent)
        alarms = FalseAlarms(design.detector, channel)
        theta = alarms.theta_for(math.log(p))
        detector = design.detector.with_theta(theta)
        log_md = Misses(detector, s, channel).log_probability(theta)
    others = [warning for warning in seen if warning.category is not FewSamplesWarning]
    for warning in others:
        warnings.warn(warning.message, stacklevel=3)
    errors = ErrorProbabilities(alarms.log_probability(theta), log_md)
    return Candidate(rung, detector, design.md_exponent, errors, len(others) < len(seen))


def checked_probability(fa_probability: float) -> float:
    probability = number(fa_probability, "fa_probability")
    if not 0 < probability < 0.5:
        raise ValueError(f"fa_probability must lie between 0 and 0.5, but is {probability:g}.")
    return probability


class Independence(NamedTuple):
    """What :func:`check_independence` found."""

    autocorrelation: Floats
    """At lags 1, 2 and so on."""
    limit: float
    """Independent samples stay within this of 0. It is four standard errors, and at least 0.1."""

    @property
    def plausible(self) -> bool:
        """Whether every lag stays within the limit."""
        return bool((np.abs(self.autocorrelation) <= self.limit).all())

    def plot(self, ax: Any) -> None:
        """Draw the autocorrelation and the limit.

        Parameters
        ----------
        ax
            Matplotlib axes.
        """
        lags = np.arange(1, self.autocorrelation.size + 1)
        ax.axhspan(-self.limit, self.limit, color="#cfe5de", label="independent samples")
        ax.bar(lags, self.autocorrelation, color="dimgrey")
        ax.set(xlabel="lag", ylabel="autocorrelation", ylim=(-1, 1))
        ax.locator_params(axis="x", integer=True)
        ax.legend(loc="lower right")


def check_independence(samples: ArrayLike, lags: int = 20) -> Independence:
    """Test whether samples look independent, by their autocorrelation.

    At lag k that is Σ x[t] x[t + k] / Σ x[t]², with the mean taken off. Dependence that leaves
    samples uncorrelated goes unseen.

    Parameters
    ----------
    samples
        A record, or several with one to a row.
    lags
        The longest lag to test.

    Returns
    -------
    Independence
        The autocorrelation, and whether it is ``plausible`` for independent samples.

    Raises
    ------
    ValueError
        If the samples are all equal, or ``lags`` is below 1.

    Examples
    --------
    >>> check_independence([1, 2, 3, 4, 5, 4, 3, 2] * 100).plausible
    False
    """
    rows = np.atleast_2d(real_array(samples, "samples"))
    if rows.shape[-1] < 2 or np.ptp(rows) == 0:
        raise ValueError("samples must hold at least two different values in a row.")
    rows = rows - rows.mean()
    products = [
        np.einsum("...i,...i", rows[..., lag:], rows[..., : rows.shape[-1] - lag]).sum()
        for lag in range(min(count(lags, "lags"), rows.shape[-1] - 1) + 1)
    ]
    return Independence(np.array(products[1:]) / products[0], correlation_limit(rows.size))


def correlation_limit(size: int) -> float:
    return max(_HARMLESS, 4 / math.sqrt(size))
