"""What a correlator achieves in any channel: its miss exponent, and the law of its sum."""

import math
from dataclasses import replace

import numpy as np

from corrlib._arguments import Complexes, Floats, Indices
from corrlib._exponents.few_samples import check_correlator
from corrlib._exponents.statistic import Statistic
from corrlib._model.channel import Window
from corrlib._model.detector import Detector
from corrlib._model.vector_laws import MixedSources, OneOfRows, Photons
from corrlib._numerics.blocks import TABLE_BLOCK, in_blocks
from corrlib._numerics.condense import Points, condense
from corrlib._numerics.roots import EPS, positive_roots
from corrlib._numerics.series import exp_remainder
from corrlib.laws.pieces import Pieces


def chernoff_bound(
    window: Window, weights: Floats, threshold: float, guess: float | None = None
) -> tuple[float, float]:
    """Minus the logarithm of the best bound on a miss, and the λ that attains it."""
    law, origin, bound = window.interference, np.zeros_like(weights), 0.0
    margin, noise = float(weights @ window.s) - threshold, window.noise.variance_of(weights)
    if margin <= 8 * EPS * threshold:
        return 0.0, 0.0

    def stationarity(lam: Floats, _: Indices) -> tuple[Floats, Floats]:
        nonlocal bound  # it is flat at the root, so its last value stands
        cgf = law.cgf(lam * weights)
        bound = float(lam[0] * (margin - noise * lam[0] / 2)) - cgf.value
        pull = noise * lam + cgf.gradient @ weights
        return pull / margin - 1, np.array([noise + cgf.bend(weights)]) / margin

    start = guess or margin / (noise + law.variance_of(weights))
    upper = min(margin / noise, law.room(origin, weights))
    lam = float(positive_roots(stationarity, np.array([start]), np.array([upper]))[0])
    if isinstance(law, MixedSources) and law.law.measured:
        check_correlator(law.law, lam * law.mixing.to_sources(weights), np.ones(law.sources))
    return max(bound, 0.0), lam


def centred_statistic(window: Window, weights: Floats) -> Statistic:
    """w·(Z + N) as a weighted sum of independent parts, which share the noise's variance out."""
    noise, pieces, parts = window.noise.variance_of(weights), Pieces.atoms([0], [1]), np.ones(1)
    match window.interference:
        case MixedSources(law, mixing) if (on_sources := mixing.to_sources(weights)).any():
            parts = on_sources
            pieces = law.pieces(math.sqrt(noise / (parts @ parts)))
        case OneOfRows(rows):
            pieces = Pieces.atoms(rows @ weights, np.full(len(rows), 1 / len(rows)))
        case Photons() as photons if (weights * photons.rates).any():
            return PoissonStatistic.of_photons(photons, weights, noise)
    pieces = replace(pieces, noise=noise / float(parts @ parts))
    return Statistic.of(Detector(parts, 0), pieces, np.zeros_like(parts), np.ones_like(parts))


class PoissonStatistic(Statistic):
    """Each Y is a Poisson count less its mean, which `levels` holds, plus Gaussian noise."""

    @classmethod
    def of_photons(cls, photons: Photons, weights: Floats, noise: float) -> "PoissonStatistic":
        sizes, position = np.unique(np.outer(weights, photons.gains), return_inverse=True)
        rates = np.bincount(
            position.ravel(), np.outer(photons.rates, photons.probabilities).ravel()
        )
        # The noise hides the difference between jumps of nearly one size.
        widest = min(math.sqrt(noise) / 16, np.ptp(sizes) / 64)
        jumps = Points(sizes[rates > 0], 0 * sizes[rates > 0], rates[rates > 0].astype(np.float64))
        x, _, means = condense(jumps, lambda *_: widest)
        pieces = replace(Pieces.atoms([0], [1]), noise=noise / float(x @ x))
        return cls(pieces, x, means, np.ones_like(x), 0.0, "energy")

    @property
    def scale(self) -> float:
        return math.sqrt(self.weights**2 @ (self.levels + self.pieces.noise))

    @property
    def _is_large(self) -> bool:
        return False

    def log_tail_in_closed_form(self, x: float) -> None:
        return None

    def log_mgf(self, c: Complexes) -> tuple[Complexes, Floats]:
        def jumps(c: Complexes) -> list[Complexes]:
            x = np.outer(c, self.weights)
            x -= np.maximum(x.real - 300, 0)  # only a search's overshoot is ever cut
            return [exp_remainder(x) @ self.levels]

        gaussian = c * c * self.pieces.noise * (self.weights @ self.weights) / 2
        lines, position = np.unique(c.real, return_inverse=True)
        size = TABLE_BLOCK // self.weights.size
        (logs,), (bounds,) = (in_blocks(jumps, points, size=size) for points in (c, lines))
        return logs + gaussian, bounds[position] + gaussian.real
