"""The likelihood-ratio test, which no detector can beat."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_ndtr

from corrlib._arguments import Floats
from corrlib._numerics.integrals import Rule
from corrlib._numerics.roots import MOST_LOG_ODDS, solve_log_odds
from corrlib._numerics.summaries import Points, condense, thinned
from corrlib._statistics.density import density_of, within_precision
from corrlib.channel import Channel, require_channel
from corrlib.detector import Target
from corrlib.laws.measured import is_thin, warn_if
from corrlib.signals import SignalLike, as_signal

__all__ = ["lrt_exponent"]

_DIRECT_LEVELS = 256


def lrt_exponent(
    signal: SignalLike,
    channel: Channel,
    *,
    fa_exponent: float | None = None,
    fa_probability: float | None = None,
) -> float:
    r"""The missed-detection exponent of the likelihood-ratio test: the best of any detector.

    With :math:`\mu(\beta) = E_S \ln \int p_0^{1-\beta} p_1^\beta \, dy`, the two exponents are
    :math:`\beta\dot\mu - \mu` and :math:`(\beta-1)\dot\mu - \mu` for :math:`0 \le \beta \le 1`.
    Here :math:`p_0` and :math:`p_1` are a sample's densities without and with the signal. The
    comparison is ours.

    Parameters
    ----------
    signal
        A waveform, or a :class:`Signal`.
    channel
        With independent samples: white noise, and a law or nothing as clutter and as interference.
    fa_exponent, fa_probability
        Give exactly one. A probability :math:`p` needs a waveform, and stands for the exponent
        :math:`Q^{-1}(p)^2 / 2n` that it has for a correlator in Gaussian noise. For other designs
        the exponent at :math:`p` differs a little, so bound one by passing its own ``fa_exponent``.

    Returns
    -------
    float
        In nats per sample.

    Raises
    ------
    ValueError
        If the samples are not independent.

    Examples
    --------
    >>> from corrlib import Binary, Channel, four_ask
    >>> round(lrt_exponent(four_ask(4), Channel(Binary(7)), fa_exponent=2), 4)
    2.9469
    """
    return LikelihoodRatioTest(signal, channel, fa_exponent, fa_probability).md_exponent


class LikelihoodRatioTest:
    """The test at one false-alarm target. Like a design, it has a `theta` and two exponents."""

    def __init__(
        self,
        signal: SignalLike,
        channel: Channel,
        fa_exponent: float | None = None,
        fa_probability: float | None = None,
    ) -> None:
        require_channel(channel, "the likelihood-ratio test", "clutter")
        self.signal = signal = as_signal(signal)
        target = Target.without_theta(signal, channel, fa_exponent, fa_probability)
        self.fa_exponent = target.fa_exponent
        with within_precision(signal, channel):
            # The densities of Y − s with the signal and of Y without it. For Gaussian noise alone,
            # a formula is faster than a table.
            self.present = density_of(channel)
            self.absent = None if channel.clutter is None else density_of(channel, present=False)
            self.levels, log_odds = self._operating_point(signal.points())
            mu, self.theta, _ = self.moments(self.levels.x, log_odds) @ self.levels.masses
        self.md_exponent = 0.0
        if log_odds < MOST_LOG_ODDS:
            # E_MD = (β − 1)μ′ − μ
            self.md_exponent = max(float(-mu - expit(-log_odds) * self.theta), 0.0)
            self._check_evidence(thinned(self.levels, 16), log_odds)

    def log_absent(self, y: Floats) -> Floats:
        noise = self.present.noise
        if self.absent:
            return self.absent.log(y)
        return -y * y / (2 * noise) - math.log(2 * math.pi * noise) / 2

    def geometric_mixture(self, s: Floats, log_odds: float) -> Rule:
        beta, one_minus_beta = expit([log_odds, -log_odds])
        corners = self.absent.edges if self.absent else 0.0
        return self.present.rule(
            s, lambda log, y, _: beta * log + one_minus_beta * self.log_absent(y), corners
        )

    def moments(self, levels: Floats, log_odds: float) -> Floats:
        """μ and its first two derivatives, for each level."""

        def block(s: Floats) -> Floats:
            rule = self.geometric_mixture(s, log_odds)
            ratio = self.present.log(rule.nodes) - self.log_absent(rule.nodes + s[rule.owner, None])
            mean, deviation = rule.centred(ratio)
            return np.stack([rule.log_integrals, mean, rule.mean(deviation**2)])

        return self.present.in_blocks(block, levels)

    def _check_evidence(self, levels: Points, log_odds: float) -> None:
        for density, shifts in (self.present, 0 * levels.x), (self.absent, levels.x):
            if density and density.measured:
                rule = self.geometric_mixture(levels.x, log_odds)
                for law, shares in density.evidence(rule, rule.nodes + shifts[rule.owner, None]):
                    warn_if(is_thin(law.records, shares, levels.masses))

    def log_md(self) -> float | None:
        """The log miss probability, by a saddle point, where false alarms have the normal quantile
        √(2nF).

        None if the threshold lies above the statistic's mean with the signal, or too near to tell.
        """
        n = len(self.signal)
        target = math.sqrt(2 * n * self.fa_exponent)

        def quantiles(log_odds: float) -> Floats:
            """The normal quantiles of the two error probabilities (Barndorff-Nielsen's r*)."""
            mu, mean, variance = n * self.moments(self.levels.x, log_odds) @ self.levels.masses
            tilts = expit(np.array([log_odds, -log_odds]))
            roots = np.sqrt(2 * np.maximum(tilts * [mean, -mean] - mu, 1e-300))
            return np.asarray(roots + np.log(tilts * math.sqrt(variance) / roots) / roots)

        low = high = 0.0
        while quantiles(low)[0] > target and low > -20:
            low -= 1
        while quantiles(high)[0] < target and high < 7:
            high += 1
        if not quantiles(low)[0] <= target <= quantiles(high)[0]:
            return None
        log_odds = brentq(lambda x: quantiles(x)[0] - target, low, high)
        return float(log_ndtr(-quantiles(log_odds)[1]))

    def _operating_point(self, levels: Points) -> tuple[Points, float]:
        """The signal's levels, condensed if they are many, and the log odds of β."""
        rough = thinned(levels, _DIRECT_LEVELS)
        log_odds = self._solve(rough, 0.0)
        if rough is levels:
            return levels, log_odds
        span = np.ptp(levels.x) / 8
        levels = condense(levels, lambda *_: span, lambda at: self.moments(at.x, log_odds)[0])
        return levels, self._solve(levels, log_odds)

    def _solve(self, levels: Points, start: float) -> float:
        def fa_exponent_at(log_odds: float) -> tuple[float, float]:
            mu, mean, variance = self.moments(levels.x, log_odds) @ levels.masses
            beta, one_minus_beta = expit([log_odds, -log_odds])
            # β·mean − μ is lost to rounding for a tiny β, where its leading term is exact enough.
            leading = beta**2 * variance / 2
            reached = leading if leading < 1e-11 and beta < 1e-4 else beta * mean - mu
            return reached, beta**2 * one_minus_beta * variance

        return solve_log_odds(fa_exponent_at, self.fa_exponent, start)
