"""Theorem 1 in any channel, by Newton's method on the whole vector.

With v = λw, maximise the concave function v·s − K(v) − vᵀΣv/2 − T(v). K belongs to the interference
and the clutter, and T(v) = min over τ of [r²/2 + C₀(τv)]/τ is the threshold at which the Chernoff
bound on a false alarm is exp(−r²/2). C₀ is the CGF of the noise and the clutter. The optimum has
∇K(v) + Σv + ∇C₀(τv) = s. Without clutter, T is r standard deviations, and ∇C₀(τv) = τΣv.

Far above the noise K has sharp corners, and a pole can act as a wall. Newton's method stalls at
either, so it goes by continuation: from more noise to less, and with a fading barrier at each pole.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corrlib._arguments import Floats, Indices
from corrlib._numerics.banded import BandPlusLowRank
from corrlib._numerics.roots import CHECK_UNITS, EPS, ConvergenceError, positive_roots
from corrlib._statistics.sums import Correlation
from corrlib.channel import Disturbance, Hypotheses
from corrlib.interference import Expansion

_ACCURACY = 1e-8  # of the last Newton decrement; far less is left after it
_STAGE_RATIO = 10
_LAST_STAGE = 3  # from a noise variance this much larger, the true problem is a few full steps away
_MAX_STEPS = 500
_FAILURE = f"Newton's method did not reach the best weights. {CHECK_UNITS}"


def best_weights(hypotheses: Hypotheses, r: float) -> Floats:
    """The best v = λw. If none has a positive exponent, the direction that comes nearest."""
    return _Problem(hypotheses.signal.levels, hypotheses.absent, hypotheses.present, r).solve()


class _Point(NamedTuple):
    v: Floats
    objective: float
    gradient: Floats
    cgf: Expansion
    """Of K at v."""
    clutter: Expansion | None
    """Of the clutter's part of C₀, at τv."""
    tau: float
    sigma_v: Floats
    """Σv, the noise's covariance times v."""


@dataclass(frozen=True, eq=False)
class _Problem:
    s: Floats
    absent: Disturbance
    present: Disturbance
    r: float
    continuation: float = 1.0
    """What multiplies the noise's variance in a miss: 1 in the true problem."""

    def solve(self) -> Floats:
        v = self._most_detectable()
        snr = float(v @ self.s)
        noise = self.absent.noise.variance_of(v)
        slack = snr - (noise + self.r**2) / 2 - self.absent.cgf(-v).value
        if slack < 1e-12 * snr:
            return v
        margin = 1 - self._threshold(v, noise)[0] / snr
        sources = max(1, sum(law.sources for law in self.present.components))
        variance = Correlation.of(self.present, v).variance
        continuation = max(1.0, variance / snr, margin**2 * snr / sources)
        v *= min(margin / continuation, self.present.longest_step(np.zeros_like(v), v) / 2)
        # A barrier in C₀ raises the threshold. One this weak leaves some exponent positive.
        barrier = margin * float(v @ self.s) / _STAGE_RATIO
        alarm_barrier = slack / 100
        solved = None
        stages = math.ceil(math.log(continuation / _LAST_STAGE**2, _STAGE_RATIO))
        for power in reversed(range(stages)):
            continuation = _LAST_STAGE * float(_STAGE_RATIO) ** power
            stage = self._relaxed(barrier, alarm_barrier, continuation)
            solved = stage.maximise(stage.at(v), relative=1, absolute=0.03 * sources)
            v = solved.v
            barrier = solved.objective / _STAGE_RATIO
            alarm_barrier = min(alarm_barrier, barrier * solved.tau)
        while self.present.with_barrier(barrier) is not self.present:
            stage = self._relaxed(barrier, alarm_barrier, 1)
            solved = stage.maximise(stage.at(v), relative=1, absolute=0.1 * barrier / sources)
            in_threshold = self.r and self.absent.components
            duality_gap = max(barrier, alarm_barrier / solved.tau if in_threshold else 0)
            if duality_gap < _ACCURACY / _STAGE_RATIO * solved.objective:
                return solved.v
            v = solved.v
            barrier /= _STAGE_RATIO
            alarm_barrier = min(alarm_barrier, max(alarm_barrier / 100, barrier * solved.tau))
        # Beside a corner the Newton decrement is about 1, however much lies beyond.
        start = self.at(v, solved and solved.cgf)
        return self.maximise(start, relative=_ACCURACY, absolute=1e-3).v

    def _most_detectable(self) -> Floats:
        """The u that maximises u·s − C₀(u). Without clutter it is the whitened matched filter."""
        noise = self.absent.noise
        origin = np.zeros_like(self.s)
        if self.absent.components:
            # C₀(u) is the clutter's K(−u), so this is a miss of the signal −s
            return -_Problem(-self.s, Disturbance(noise, ()), self.absent, 0.0).solve()
        white = BandPlusLowRank(origin[None])
        return white.solve(self.s, diagonals=noise.autocovariance, minus_outer=origin)

    def _relaxed(self, barrier: float, alarm_barrier: float, continuation: float) -> "_Problem":
        absent = self.absent.with_barrier(alarm_barrier)
        return _Problem(self.s, absent, self.present.with_barrier(barrier), self.r, continuation)

    def _threshold(self, v: Floats, noise: float) -> tuple[float, float]:
        """T(v), and its τ."""
        alarms = Correlation(v, noise, self.absent.parts(v))
        return alarms.threshold(self.r**2 / 2, summarise=False)

    def at(self, v: Floats, known: Expansion | None = None) -> _Point:
        sigma_v = self.present.noise.times(v)
        noise = float(v @ sigma_v)
        cgf = known or self.present.cgf(v)
        threshold, tau = self._threshold(v, noise)
        # v·s − K(v) − vᵀΣv/2 − T(v)
        objective = float(v @ self.s) - cgf.value - self.continuation * noise / 2 - threshold
        gradient = self.s - cgf.gradient - (self.continuation + tau) * sigma_v
        clutter = None
        if self.absent.components:
            clutter = self.absent.cgf(-tau * v)
            gradient += clutter.gradient
        return _Point(v, objective, gradient, cgf, clutter, tau, sigma_v)

    def maximise(self, point: _Point, *, relative: float, absolute: float) -> _Point:
        """Until the Newton decrement is below both limits, or below what rounding can show."""
        previous = point
        for _ in range(_MAX_STEPS):
            if point.objective <= 0:  # the origin is higher, and steps would stick in its corner
                previous = point = self.at(point.v / 2)
                continue
            step, radial = self._newton_step(point, previous)
            previous = point
            decrement = float(point.gradient @ step)
            sizes = np.abs(self.s) + np.abs(point.cgf.gradient)
            rounding = 16 * EPS * (np.abs(point.v) @ sizes)
            if decrement <= rounding:
                # The objective no longer shows it, but a last step still sharpens the weights.
                last = self.at(point.v + step)
                inside = self.present.longest_step(point.v, step) > 1
                return last if inside and last.objective >= point.objective - rounding else point
            point = self._line_search(point, step, decrement, radial)
            if decrement <= min(relative * point.objective, absolute):
                return point
        raise ConvergenceError(_FAILURE)

    def _newton_step(self, point: _Point, previous: _Point) -> tuple[Floats, Floats]:
        """Also gives u, where minus the Hessian is K″ + continuation · Σ + τC₀″ − uuᵀ."""
        hessian = point.cgf.hessian(previous.cgf.state)
        radial = point.sigma_v
        if point.clutter and previous.clutter:
            of_clutter = point.clutter.hessian(previous.clutter.state)
            hessian = hessian.plus(of_clutter, point.tau)
            radial = radial + of_clutter.times(point.v)
        radial = radial * math.sqrt(point.tau / (point.v @ radial))  # T is straight along v
        noise = (self.continuation + point.tau) * self.present.noise.autocovariance
        try:
            return hessian.solve(point.gradient, diagonals=noise, minus_outer=radial), radial
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(_FAILURE) from error

    def _line_search(self, point: _Point, step: Floats, decrement: float, radial: Floats) -> _Point:
        """The whole step if it is good, or else a point near the maximum on the way."""
        trial = point
        longest = min(1.0, 0.9 * self.present.longest_step(point.v, step))

        def descent(length: Floats, _: Indices) -> tuple[Floats, Floats]:
            nonlocal trial
            trial = self.at(point.v + length * step)
            slope = float(trial.gradient @ step) / decrement
            risen = slope >= 0 or trial.objective >= point.objective + 0.1 * length[0] * decrement
            if risen and (slope < 0.5 or length[0] == longest):
                return np.zeros(1), np.ones(1)
            curvature = (self.continuation + trial.tau) * self.present.noise.variance_of(step)
            curvature += trial.cgf.curvature(step) - float(radial @ step) ** 2
            curvature += trial.tau * trial.clutter.curvature(step) if trial.clutter else 0
            return np.array([-slope]), np.array([curvature / decrement])

        start = np.array([longest])
        value, rate = descent(start, np.arange(1))
        if value.any():  # most steps are good, and need no search
            nearer = start - value / rate
            positive_roots(descent, nearer if 0 < nearer[0] < longest else start / 2, start)
        return trial
