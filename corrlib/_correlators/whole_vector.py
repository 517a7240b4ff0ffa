"""Theorem 1 for any interference in coloured noise, by Newton's method on the whole vector.

With v = λw, ‖v‖² = vᵀΣv and a threshold of r noise deviations, maximise the concave function
v·s − K(v) − ‖v‖²/2 − r‖v‖. Its optimum has ∇K(v) + (1 + τ)Σv = s, where τ = r/‖v‖.

Far above the noise K has sharp corners, and a pole can act as a wall. Newton's method stalls at
either, so it first solves gentler problems: with louder noise, and with a barrier at each pole.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corrlib._arguments import Floats, Indices
from corrlib._model.channel import Window
from corrlib._model.vector_laws import Expansion
from corrlib._numerics.banded import BandPlusLowRank
from corrlib._numerics.roots import EPS, ConvergenceError, positive_roots

_ACCURACY = 1e-8  # what the last step promises; far less is left after it
_STAGE_RATIO = 10
_LAST_STAGE = 3  # from noise this much louder, the true problem is a few full steps away
_MAX_STEPS = 500
_FAILURE = (
    "Newton's method did not reach the best weights. Check that the signal, the interference and "
    "the noise are in the same units."
)


def best_weights(window: Window, r: float) -> Floats:
    """The best v = λw. If none has a positive exponent, the whitened matched filter."""
    s, law, noise = window
    origin = np.zeros_like(s)
    v = BandPlusLowRank(origin[None]).solve(s, diagonals=noise.autocovariance, less=origin)
    snr = float(v @ s)
    if (spare := 1 - r / math.sqrt(snr)) < 1e-12:
        return v
    loudness = max(1 + law.variance_of(v) / snr, spare**2 * snr / law.sources)
    v *= min(spare / loudness, law.room(origin, v) / 2)
    barrier = spare * float(v @ s) / _STAGE_RATIO
    reached = None
    for power in reversed(range(math.ceil(math.log(loudness / _LAST_STAGE**2, _STAGE_RATIO)))):
        level = _LAST_STAGE * float(_STAGE_RATIO) ** power
        stage = _Problem(window._replace(interference=law.fenced(barrier)), r, level)
        reached = stage.climb(stage.at(v), relative=1, absolute=0.03 * law.sources)
        v, barrier = reached.v, reached.gain / _STAGE_RATIO
    while (fenced := law.fenced(barrier)) is not law:
        stage = _Problem(window._replace(interference=fenced), r, 1)
        v, gain, *_ = stage.climb(stage.at(v), relative=1, absolute=0.1 * barrier / law.sources)
        if barrier < _ACCURACY / _STAGE_RATIO * gain:  # it costs at most its strength
            return v
        barrier /= _STAGE_RATIO
    # Beside a corner a step promises about 1, however much lies beyond.
    true = _Problem(window, r, 1)
    return true.climb(true.at(v, reached and reached.cgf), relative=_ACCURACY, absolute=1e-3).v


class _Point(NamedTuple):
    v: Floats
    gain: float
    gradient: Floats
    cgf: Expansion
    price: float
    """1 + τ, by which Σ is multiplied."""
    radial: Floats
    """Minus the Hessian is K″ + price · Σ − radial radialᵀ."""


@dataclass(frozen=True)
class _Problem:
    window: Window
    r: float
    loudness: float
    """What multiplies the noise's variance in a miss: 1 in the true problem."""

    def at(self, v: Floats, known: Expansion | None = None) -> _Point:
        s, law, noise = self.window
        pull, cgf = noise.times(v), known or law.cgf(v)
        norm = math.sqrt(v @ pull)
        gain = float(v @ s) - cgf.value - norm * (self.loudness * norm / 2 + self.r)
        tau = self.r / norm
        price = self.loudness + tau
        gradient = s - cgf.gradient - price * pull
        return _Point(v, gain, gradient, cgf, price, pull * (math.sqrt(tau) / norm))

    def climb(self, here: _Point, *, relative: float, absolute: float) -> _Point:
        """Until a step promises less than both limits, or than rounding can show."""
        before = here
        for _ in range(_MAX_STEPS):
            if here.gain <= 0:  # the origin is higher, and steps would stick in its corner
                before = here = self.at(here.v / 2)
                continue
            step, before = self._newton_step(here, before), here
            promise = float(here.gradient @ step)
            sizes = np.abs(self.window.s) + np.abs(here.cgf.gradient)
            if promise <= (rounding := 16 * EPS * (np.abs(here.v) @ sizes)):
                # The gain no longer shows it, but a last step still sharpens the weights.
                last = self.at(here.v + step)
                inside = self.window.interference.room(here.v, step) > 1
                return last if inside and last.gain >= here.gain - rounding else here
            here = self._along(here, step, promise)
            if promise <= min(relative * here.gain, absolute):
                return here
        raise ConvergenceError(_FAILURE)

    def _newton_step(self, here: _Point, before: _Point) -> Floats:
        noise = here.price * self.window.noise.autocovariance
        hessian = here.cgf.hessian(before.cgf)
        try:
            return hessian.solve(here.gradient, diagonals=noise, less=here.radial)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(_FAILURE) from error

    def _along(self, here: _Point, step: Floats, promise: float) -> _Point:
        """The whole step if it is good, or else a point near the summit on the way."""
        there, noise = here, self.window.noise
        longest = min(1.0, 0.9 * self.window.interference.room(here.v, step))

        def descent(length: Floats, _: Indices) -> tuple[Floats, Floats]:
            nonlocal there
            there = self.at(here.v + length * step)
            slope = float(there.gradient @ step) / promise
            risen = slope >= 0 or there.gain >= here.gain + 0.1 * length[0] * promise
            if risen and (slope < 0.5 or length[0] == longest):
                return np.zeros(1), np.ones(1)
            bend = there.cgf.bend(step) + there.price * noise.variance_of(step)
            return np.array([-slope]), np.array([bend - (there.radial @ step) ** 2]) / promise

        value, bend = descent(start := np.array([longest]), np.arange(1))
        if value.any():  # most steps are good, and need no search
            nearer = start - value / bend
            positive_roots(descent, nearer if nearer[0] > 0 else start / 2, start)
        return there
