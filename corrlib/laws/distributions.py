"""Any frozen `scipy.stats` distribution as a `Law`, from nothing but its log density.

The distribution is held as exact atoms plus a density. A continuous one is all density, but for a
sliver at each finite end, where rounding hides the distance to the end. One on the integers has
atoms around its median, and beyond them its probabilities change slowly enough to be a density.

The CGF is an integral over both. Its domain ends at each tail's rate of decay, which is fitted as
far out as SciPy's log density is finite. The same fit continues the density from there.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.polynomial.legendre import leggauss

from corrlib._arguments import Floats, Indices
from corrlib._numerics.integrals import find_panels, gauss_rule
from corrlib._numerics.roots import EPS
from corrlib._numerics.summaries import Points, Table, condense
from corrlib.laws.base import HeavyTailError, Law, Pieces, Reach, Segment, Shape, Tilt
from corrlib.laws.measured import NO_EXPONENT, Discrete, mix, tilt_in_blocks

_NOTHING = -1e100  # the logarithm of no density, which sums and products still survive
_SLIVER = 1e-9  # of the spread. No CGF moves by more than this fraction if a sliver is one atom.
_ATOMS = 2048  # each way from the median. A sum beyond them is an integral to 1/(24 · 2048²).
_OCTAVES = 100  # of the spread, which the integrals cover
_NO_TILT = 1e-9  # over the spread: all that a heavy tail is allowed, which moves no exponent
_BESIDE_POLE = 1e-6  # solvers and tables stay this far from a pole, relatively
_STRETCH = 8  # of ln|v|, to a table
_DEEPEST = 700.0  # `pieces` follows the density until it has fallen by exp(−700) ...
_FURTHEST = 1e4  # ... or for so many spreads, and from there lets it fall exponentially
_LIGHT = 1e14  # over the spread: a tail that falls faster has no pole that any solver could meet
_WHAT_WORKS = f"{NO_EXPONENT} error_probabilities works for any Detector."
_NODES, _WEIGHTS = leggauss(24)


class Frozen(Protocol):
    """Such as ``scipy.stats.gennorm(4)``."""

    def support(self) -> Any: ...


LawLike = Law | Frozen


def as_law(law: Any, name: str) -> Law:
    if isinstance(law, Law):
        if not hasattr(law, "variance"):
            raise TypeError(f"{name} has no variance; give {type(law).__name__} that attribute.")
        return law
    family = getattr(law, "dist", law)
    if not hasattr(family, "numargs") or (family is law and family.numargs):
        raise TypeError(
            f"{name} must be a law such as Binary(7), or a frozen scipy.stats distribution such "
            f"as norm(0, 2), but is {law!r:.60}. For measured samples, use Empirical."
        )
    if hasattr(family, "xk"):  # a list of values
        return Discrete(family.xk - family.xk @ family.pk, family.pk)
    # The mean goes in any case, and a large `loc` would only cost digits.
    arguments = getattr(law, "args", ())
    options = dict(zip(("loc", "scale"), arguments[family.numargs :], strict=False))
    options |= getattr(law, "kwds", {})
    options.pop("loc", None)
    with np.errstate(all="ignore"):
        return Distribution(family(*arguments[: family.numargs], **options))


class _Tail(NamedTuple):
    """Beyond the distance `start`, ln f = height − rate · (d − start) + power · ln(d/start)."""

    start: float
    height: float
    rate: float
    power: float
    pole: float
    """The tilt at which the CGF becomes infinite, or can no longer be told."""

    def log_density(self, distance: Floats) -> Floats:
        bend = self.power * np.log(distance / self.start)
        return np.asarray(self.height - self.rate * (distance - self.start) + bend)


class Distribution(Law):
    """A frozen distribution less its mean. Inside, z is measured from the median."""

    variance = math.inf

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        self._tables: dict[complex, Table] = {}
        self._known_pieces: dict[float, Pieces] = {}
        mean, variance = frozen.stats("mv")
        if np.ndim(mean) or not np.isfinite(mean) or variance == 0:
            raise ValueError(
                f"{self!r} has the mean {mean} and the variance {variance}, but a law is one "
                "distribution with a finite mean and some spread. Check its parameters."
            )
        self._median = float(frozen.median())
        self._spread = float(frozen.isf(0.01) - frozen.ppf(0.01))
        if np.isfinite(variance):
            self.variance = float(variance)
            self._spread = math.sqrt(variance)
        self._on_integers = hasattr(frozen.dist, "logpmf")
        self._ends = np.array(frozen.support()) - self._median
        endless = np.sign(self._ends[np.isinf(self._ends)])
        self._tails = {side: self._fit_tail(side) for side in endless}
        self.bounded = not self._tails
        self.pole = min(-self.domain[0], self.domain[1])
        self._atoms, self._log_masses, self._edges = self._cut_up()
        halves = np.union1d(self._edges, (self._edges[:-1] + self._edges[1:]) / 2)
        z, _, masses = self._points(halves, -math.inf, math.inf)
        if not abs(masses.sum() - 1) < 1e-6:
            raise ValueError(f"the density of {self!r} does not add up to 1 over its support.")
        # Our own total and mean, in place of SciPy's, make C(0) and C′(0) exactly 0.
        self._total = float(masses.sum())
        self._mean = float(masses @ z) / self._total
        self._weakly_tilted = Discrete(z - self._mean, masses / self._total)

    def __repr__(self) -> str:
        options = (f"{name}={value}" for name, value in self.frozen.kwds.items())
        return f"{self.frozen.dist.name}({', '.join([*map(str, self.frozen.args), *options])})"

    @cached_property
    def domain(self) -> tuple[float, float]:
        poles = {side: tail.pole for side, tail in self._tails.items()}
        return -poles.get(-1, math.inf), poles.get(1, math.inf)

    @cached_property
    def reach(self) -> Reach:
        """Closer to a pole than this, the integrand's rounding would show."""
        if math.isinf(self.variance):
            raise HeavyTailError(f"{self!r} has an infinite variance. {_WHAT_WORKS}")
        low, high = Reach(*self.domain).over(1 + _BESIDE_POLE)
        return Reach(min(low, -_NO_TILT / self._spread), max(high, _NO_TILT / self._spread))

    def check_tilts(self, v: Floats, importance: Floats) -> None:
        for side, end, name in zip((-1, 1), self.domain, ("lower", "upper"), strict=True):
            if end == 0 and importance @ (side * v > 0) > _NO_TILT * importance.sum():
                cause = f"the {name} tail of {self!r} is heavier than exponential"
                raise HeavyTailError(f"{cause}, and this design needs that side. {_WHAT_WORKS}")

    def draw(self, shape: Shape, rng: np.random.Generator) -> Floats:
        return np.asarray(self.frozen.rvs(size=shape, random_state=rng) - self._median - self._mean)

    # The density ----------------------------------------------------------------------------------

    def _from_scipy(self, z: Floats) -> Floats:
        if not self._on_integers:
            return np.asarray(self.frozen.logpdf(self._median + z))
        # A parabola through the three nearest integers.
        k = z.round()
        left, middle, right = (self.frozen.logpmf(self._median + k + i) for i in (-1, 0, 1))
        x = z - k
        bend = x * (right - left + x * (right - 2 * middle + left)) / 2
        return np.asarray(middle + np.where(np.isfinite(bend), bend, 0))

    def _fit_tail(self, side: float) -> _Tail:
        """From the last three distances, an octave apart, at which SciPy can be trusted."""
        distances = self._spread * 2 ** np.arange(-4, _OCTAVES - 20, 1 / 8)
        logs = self._from_scipy(side * distances)
        trusted = np.logical_and.accumulate(logs > -1e30)
        if logs[trusted][-1] > -100 and not trusted.all():  # it ends, whatever its support says
            return _Tail(distances[trusted.sum()], _NOTHING, 0, 0, math.inf)
        if logs[trusted][-1] > -750:  # it underflows, and loses its digits on the way
            trusted &= logs > -_DEEPEST
        (first, middle, last), logs = distances[trusted][-17::8], logs[trusted][-17::8]
        # Over the octave from d, ln f falls by rate · d − power · ln 2. So an exponential tail's
        # fall doubles, but for the power. A heavier tail's grows less, and a lighter one's more.
        near, far = -np.diff(logs)
        slack = near * min(0.2, 1e-9 + 40 / near)
        rate = 0.0 if far < 2 * near - slack else (far - near) / first
        pole = far / middle if far > 2 * near + slack else rate
        pole = pole if pole * self._spread < _LIGHT else math.inf
        return _Tail(last, logs[-1], rate, (rate * middle - far) / math.log(2), float(pole))

    def _log_density(self, z: Floats) -> Floats:
        logs = np.full_like(z, np.nan)
        for side, tail in self._tails.items():
            logs[side * z > tail.start] = tail.log_density(side * z[side * z > tail.start])
        with np.errstate(all="ignore"):
            # A hair to one side, since a density may be 0 or infinite at its very centre.
            logs[np.isnan(logs)] = self._from_scipy(z[np.isnan(logs)] + 1e-30 * self._spread)
        return np.where(np.isfinite(logs), logs, _NOTHING)

    def _beside_atoms(self, z: Floats) -> Floats:
        """The log density of all that the atoms leave."""
        logs = np.full_like(z, _NOTHING)
        outside = np.abs(z) > (_ATOMS + 0.5 if self._on_integers else -1)
        logs[outside] = self._log_density(z[outside])
        return logs

    def _cut_up(self) -> tuple[Floats, Floats, Floats]:
        """The atoms, their log masses, and edges between which the rest is smooth."""
        outward = self._spread * 4 ** np.arange(-1, _OCTAVES / 2)
        edges = np.concatenate([-outward, [0], outward])
        low, high = self._ends
        if self._on_integers:
            z = np.arange(max(low, -_ATOMS), min(high, _ATOMS) + 1)
            z = np.union1d(z, self._ends[np.isfinite(self._ends)])
            edges = np.append(edges, [-_ATOMS - 0.5, _ATOMS + 0.5]).clip(low + 0.5, high - 0.5)
            return z, self._log_density(z), np.union1d(edges, [-0.5, 0.5])
        inward = self._spread * np.geomspace(_SLIVER, 1, 16)
        edges = np.concatenate([edges, low + inward, high - inward])
        edges = np.unique(edges[np.isfinite(edges)].clip(low + inward[0], high - inward[0]))
        masses = self.frozen.cdf(self._median + edges[0]), self.frozen.sf(self._median + edges[-1])
        finite = np.isfinite(self._ends) & (np.array(masses) > 0)
        # A table's panels close in on any corner or jump. Far tails have none.
        body = edges[np.abs(edges) < 100 * self._spread]
        typical = 1 / self._spread
        table = Table(lambda z: np.exp(self._log_density(z)), body, floor=typical, tolerance=1e-9)
        z = (self._ends + edges[[0, -1]]) / 2
        return z[finite], np.log(masses)[finite], np.union1d(edges, table.edges)

    def _points(self, edges: Floats, low: float, high: float) -> Points:
        """Gauss rules between the edges, with the atoms from `low` up to `high`."""
        halves = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + halves * (_NODES + 1)
        atoms = (self._atoms >= low) & (self._atoms < high)
        z = np.append(nodes, self._atoms[atoms])
        masses = halves * _WEIGHTS * np.exp(self._beside_atoms(nodes))
        masses = np.append(masses, np.exp(self._log_masses[atoms]))
        order = np.argsort(z)
        order = order[masses[order] > math.exp(-_DEEPEST)]
        return Points(z[order], np.zeros(order.size), masses[order])

    # The CGF --------------------------------------------------------------------------------------

    def tilt(self, v: Floats) -> Tilt:
        """From tables against u = ln(|v|/(1 − |v|/pole)), which are made as they are needed."""
        poles = Reach(*self.domain).towards(v)
        # So near 0, and in a heavy tail's trace of a tilt, the CGF is a parabola.
        far = (np.abs(v) * self._spread > EPS) & (poles > 0)
        ratios = np.full((3, *v.shape), self.variance)
        u = np.log(np.abs(v[far]) * self._spread) - np.log1p(-np.abs(v[far]) / poles[far])
        beside_pole = np.abs(v[far]) > self.reach.towards(v[far]) * (1 + 8 * EPS)
        keys = np.where(beside_pole, 0, u // _STRETCH + 1j * np.sign(v[far]))
        logs = np.empty((3, u.size))
        for key in np.unique(keys):
            own = keys == key
            logs[:, own] = self._table(key)(u[own]) if key else self._log_ratios(v[far][own])
        ratios[:, far] *= np.exp(logs)
        return Tilt(np.zeros_like(v), ratios[0] * v**2 / 2, ratios[1] * v, ratios[2])

    def _table(self, key: complex) -> Table:
        """Over the stretch of u and the sign of v that are the key's two parts."""
        if key not in self._tables:
            side = key.imag
            pole = abs(self.domain[0 if side < 0 else 1]) * self._spread
            edges = _STRETCH * (key.real + np.array([0, 0.5, 1]))
            edges = np.unique(np.minimum(edges, math.log(1.01 * pole / _BESIDE_POLE)))
            self._tables[key] = Table(
                lambda u: self._log_ratios(side / (np.exp(-u) + 1 / pole) / self._spread),
                edges,
                floor=[1, 100, 1e12],  # far out, the integrals leave the derivatives fewer digits
                tolerance=1e-11,
                finest=1 / 64,
            )
        return self._tables[key]

    def _log_ratios(self, v: Floats) -> Floats:
        """Of C, C′ and C″ to those of a Gaussian with the same variance."""
        tilt = self._summed(v)
        cgf, variance = tilt.cgf(v), tilt.variance
        # Rounding hides the width of so high a peak, but not how far the peak moves with v.
        high = cgf > 1e8
        variance[high] = (tilt.mean[high] - self._summed(0.99 * v[high]).mean) / (0.01 * v[high])
        variance = np.maximum(variance, 1e-12 * tilt.mean / v)
        return np.log(np.array([2 * cgf / v**2, tilt.mean / v, variance]) / self.variance)

    def _summed(self, v: Floats) -> Tilt:
        """A weak tilt needs no new quadrature rule, and a fixed one keeps C's digits near 0."""
        strong = np.abs(v) > np.minimum(1 / self._spread, Reach(*self.domain).towards(v)) / 4
        parts = np.empty((4, *v.shape))
        parts[:, ~strong] = self._weakly_tilted.tilt(v[~strong])
        if strong.any():
            size = self._atoms.size + self._edges.size
            parts[:, strong] = tilt_in_blocks(self._integrated, v[strong], size)
        return Tilt(*parts)

    def _integrated(self, v: Floats) -> Tilt:
        def tilted(z: Floats, row: Indices) -> Floats:
            return self._beside_atoms(z) + v[row, None] * z

        rule = gauss_rule(tilted, find_panels(tilted, np.tile(self._edges, (v.size, 1)), v))
        mean, deviation = rule.centred(rule.nodes)
        # Mix the atoms with one last part, which is the density.
        parts = np.zeros((4, self._atoms.size + 1, v.size))
        parts[:2, :-1] = np.array([self._atoms, self._log_masses])[..., None]
        parts[1:, -1] = rule.log_integrals, mean, rule.mean(deviation**2)
        tilt = mix(Tilt(*parts), np.full(len(parts[0]), 1 / self._total), v)
        return tilt._replace(anchor=tilt.anchor - self._mean)

    # The pieces -----------------------------------------------------------------------------------

    def pieces(self, resolution: float) -> Pieces:
        if resolution not in self._known_pieces:
            body = self._weakly_tilted.values[[0, -1]] + self._mean + [-resolution, resolution]
            furthest = _FURTHEST * self._spread
            low, high = body.clip(*self._edges[[0, -1]]).clip(-furthest, furthest)
            parts = [*self._pieces(low, 0, resolution), *self._pieces(0, high, resolution)]
            parts += [self._far_tail(end) for end in (low, high) if abs(end) == furthest]
            whole = Pieces.mixed(parts, np.full(len(parts), 1 / self._total))
            self._known_pieces[resolution] = replace(whole, body=10 * self._spread + resolution)
        return self._known_pieces[resolution]

    def _far_tail(self, end: float) -> Pieces:
        here, further = self._log_density(np.array([end, 2 * end]))
        rate = (further - here) / end
        start = end - self._mean
        ends = sorted((start, math.copysign(math.inf, end)))
        return Pieces.of_segments(Segment(here - rate * start, rate, *ends))

    def _is_narrow(self, low: float, high: float, resolution: float) -> bool:
        """Whether eight atoms can stand for a stretch, under any tilt that makes it matter."""
        logs = self._log_density(np.linspace(low, high, 17)[1::2]) + math.log(self._spread)
        gentle = np.ptp(logs) < 8 + abs(logs.max()) / 30
        # A strong tilt piles a distribution up against its end, and magnifies what lies there.
        to_an_end = min(low - self._ends[0], self._ends[1] - high)
        widest = min(4 * resolution, 4 * to_an_end) if gentle else 0.0
        return bool(high - low < max(widest, resolution / 1000))

    def _pieces(self, low: float, high: float, resolution: float) -> Iterator[Pieces]:
        """Halve a stretch until it is exponential, or narrow enough for the noise to smooth."""
        inner = self._edges[(self._edges > low) & (self._edges < high)]
        first = -math.inf if low <= self._edges[0] else low
        last = math.inf if high >= self._edges[-1] else high
        points = self._points(np.concatenate([[low], inner, [high]]), first, last)
        if not points.x.size:
            return
        z = np.linspace(low, high, 33)[1::2]
        logs = self._beside_atoms(np.append(z, points.x))
        rate = (logs[15] - logs[0]) / (z[-1] - z[0])
        heights = logs - rate * (np.append(z, points.x) - self._mean)
        # The less probability a stretch holds, the less exactly it need be followed.
        allowed = min(1e-6 / points.masses.sum() ** (2 / 3), 0.2)
        if high - low > 8 * resolution and np.ptp(heights) < allowed and logs.min() > _NOTHING:
            height = float(np.average(heights[16:], weights=points.masses))
            yield Pieces.of_segments(Segment(height, rate, low - self._mean, high - self._mean))
        elif self._is_narrow(low, high, resolution):
            z, _, masses = condense(points, lambda *_: math.inf)
            yield Pieces.atoms(z - self._mean, masses)
        else:
            yield from self._pieces(low, (low + high) / 2, resolution)
            yield from self._pieces((low + high) / 2, high, resolution)
