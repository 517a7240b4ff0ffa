"""Exact probabilities against sums, quadrature and series that use no transform."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammaln, log_ndtr, logsumexp

import corrlib as cl

import oracles
from oracles import LAWS
from reference import FINITE_N, FINITE_N_ENERGY, FOUR_LEVEL_LAW

BINARY = cl.Channel(cl.Binary(7))


def from_both_tails(log_event, log_rest):
    return log_event if log_event < log_rest else np.log1p(-np.exp(log_rest))


def one_sample(law, s, w, alpha, term, x):
    """P(wY + αT(Y) ≥ x) and its complement, by integrating the density between the roots."""
    cuts = list(np.roots([alpha, w, -x])) if term == "energy" else []
    if term == "absolute":
        cuts = [0, *(x / slope for slope in (w + alpha, w - alpha) if slope)]
    cuts = [cut.real for cut in cuts if not cut.imag and abs(cut) < 400]
    edges = np.unique([*np.arange(-400.0, 401), *cuts])
    nodes, weights = np.polynomial.legendre.leggauss(24)
    y = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    masses = (np.diff(edges)[:, None] * weights / 2).ravel() * oracles.density(law, y.ravel() - s)
    above = (w * y + alpha * (y**2 if term == "energy" else np.abs(y)) >= x).ravel()
    return masses[above].sum(), masses[~above].sum()


@pytest.mark.parametrize(("n", "expected"), FINITE_N)
def test_reference_correlator(n, expected):
    s = np.repeat([4, 12], n // 2)
    found = cl.error_probabilities(cl.Detector(s / np.sqrt(80), 1), s, BINARY)
    assert found == pytest.approx((float(mp.log(mp.ncdf(-mp.sqrt(n)))), expected), rel=1e-9)


@pytest.mark.parametrize(("n", "expected"), FINITE_N_ENERGY)
def test_reference_energy(n, expected):
    detector = cl.Detector(np.ones(n), 1, 0.25)
    found = cl.error_probabilities(detector, np.full(n, 2), cl.Channel(cl.Gaussian(1)))
    assert found.log_md == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("n", [1, 2, 7, 300, 100_000])
@pytest.mark.parametrize("theta", [0, 3, 8.9, 9, 9.05, 14])
@pytest.mark.parametrize("z0", [0.01, 7, 300])
def test_sign_correlator_matches_a_binomial_sum(n, theta, z0):
    ups = np.arange(n + 1)
    chances = gammaln(n + 1) - gammaln(ups + 1) - gammaln(n - ups + 1)
    chances -= logsumexp(chances)
    gaps = (n * (theta - 9) - z0 * (2 * ups - n)) / np.sqrt(n)
    tails = logsumexp(chances + log_ndtr([gaps, -gaps]), axis=1)
    detector, channel = cl.Detector(np.ones(n), theta), cl.Channel(cl.Binary(z0))
    found = cl.error_probabilities(detector, np.full(n, 9), channel).log_md
    assert found == pytest.approx(from_both_tails(*tails), rel=1e-8, abs=1e-300)


def test_unequal_weights_match_enumeration():
    rng = np.random.default_rng(0)
    law = cl.Discrete([-1, 9], [0.9, 0.1])
    s, w = rng.normal(0, 6, (2, 9))
    w += s
    picks = np.array(list(itertools.product([0, 1], repeat=9)))
    gaps = (9 * 2 - (s + law.values[picks]) @ w) / np.linalg.norm(w)
    expected = logsumexp(np.log(law.probabilities[picks]).sum(axis=1) + log_ndtr(gaps))
    found = cl.error_probabilities(cl.Detector(w, 2), s, cl.Channel(law)).log_md
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize(
    ("w", "alpha", "term"),
    [
        (1, 0, "energy"),
        (1, 0.3, "energy"),
        (0, 1, "energy"),
        (1, 0.3, "absolute"),
        (0.3, 1, "absolute"),
        (1, 1, "absolute"),
    ],
)
@pytest.mark.parametrize(("s", "theta"), [(9, 0.5), (2, 3), (0.5, 12)])
def test_one_sample_matches_quadrature(law, w, alpha, term, s, theta):
    found = cl.error_probabilities(cl.Detector([w], theta, alpha, term), [s], cl.Channel(law))
    absent = np.log(one_sample(None, 0, w, alpha, term, theta))
    present = np.log(one_sample(law, s, w, alpha, term, theta))
    expected = from_both_tails(*absent), from_both_tails(*present[::-1])
    assert found == pytest.approx(expected, rel=1e-6 if alpha else 1e-8, abs=0)


@pytest.mark.parametrize("theta", [300, 3000, 40_000])
def test_near_certain_miss_with_a_tail_that_has_no_transform(theta):
    law = cl.Laplace(0.5)
    found = cl.error_probabilities(cl.Detector([1], theta, 1), [2], cl.Channel(law)).log_md
    assert found == pytest.approx(np.log1p(-one_sample(law, 2, 1, 1, "energy", theta)[0]), 1e-6, 0)


@pytest.mark.parametrize("term", ["energy", "absolute"])
def test_two_samples_match_nested_quadrature(term):
    law, w, s, alpha, theta = cl.Uniform(3), [0.9, -0.2], [4, -1], 0.5, 1.0

    def given_first(y):
        left = 2 * theta - w[0] * y - alpha * (y * y if term == "energy" else abs(y))
        return oracles.density(law, y - s[0]) * one_sample(law, s[1], w[1], alpha, term, left)[1]

    corners = np.roots([alpha, w[0], -2.02]) if term == "energy" else [0, 2 / 1.4]
    expected = quad(given_first, -9, 3, points=corners, epsabs=0, epsrel=1e-8)[0]
    found = cl.error_probabilities(cl.Detector(w, theta, alpha, term), s, cl.Channel(law))
    assert found.log_md == pytest.approx(np.log(expected), rel=1e-6)


@pytest.mark.parametrize("n", [3, 100, 100_000])
def test_pure_energy_detector_matches_the_incomplete_gamma_function(n):
    detector = cl.Detector(np.zeros(n), 2, 1)
    found = cl.error_probabilities(detector, np.zeros(n), cl.Channel(cl.Gaussian(9)))
    upper = mp.gammainc(mp.mpf(n) / 2, n, mp.inf, regularized=True)
    lower = mp.gammainc(mp.mpf(n) / 2, 0, mp.mpf(n) / 10, regularized=True)
    assert found == pytest.approx((float(mp.log(upper)), float(mp.log(lower))), rel=1e-8)


@pytest.mark.parametrize(
    ("law", "alpha", "summed_over_every_sample"),
    [
        (cl.Binary(7), 0, (-33769.677766589855, -5074.466879473159)),
        (cl.Binary(7), 0.2, (-13845.73940452236, -18713.346305156738)),
        (cl.Laplace(0.5), 0, (-33769.677766589855, -15325.40129466705)),
        (cl.Laplace(0.5), 0.2, (-13845.73940452236, -29706.325675391025)),
    ],
)
def test_condensing_many_samples_changes_nothing(law, alpha, summed_over_every_sample):
    s = 12 * np.sin(np.arange(12_000) ** 1.5)
    condensed = cl.error_probabilities(cl.Detector(np.tanh(s / 5), 2, alpha), s, cl.Channel(law))
    assert condensed == pytest.approx(summed_over_every_sample, rel=1e-9)


def test_a_statistic_that_cannot_be_negative_never_misses_at_zero():
    detector = cl.Detector([0.5, -1], 0, 1, "absolute")
    assert cl.error_probabilities(detector, [1, 2], BINARY) == (0, -np.inf)


def test_a_result_lost_to_rounding_is_an_error():
    with pytest.raises(cl.ConvergenceError, match="rounding"):
        cl.error_probabilities(cl.Detector([1], 0), [30], cl.Channel(FOUR_LEVEL_LAW))


@pytest.mark.parametrize(("alpha", "term"), [(0, "energy"), (0.3, "energy"), (0.3, "absolute")])
@pytest.mark.parametrize("probability", [0.3, 1e-6, 1e-100])
def test_threshold_gives_the_wanted_false_alarms(alpha, term, probability):
    theta = cl.threshold_for(cl.Detector([2], 0, alpha, term), BINARY, fa_probability=probability)
    assert one_sample(None, 0, 2, alpha, term, theta)[0] == pytest.approx(probability, 1e-7, 0)


def test_threshold_from_a_logarithm():
    detector = cl.Detector(np.linspace(-1, 1, 50), 0, 0.1)
    tuned = detector.with_theta(cl.threshold_for(detector, BINARY, log_fa=-5000))
    assert cl.error_probabilities(tuned, np.ones(50), BINARY).log_fa == pytest.approx(-5000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"fa_probability": 0}, "between 0 and 1"),
        ({"fa_probability": 0.7}, "at most 0.5"),
        ({"log_fa": 1}, "log_fa"),
    ],
)
def test_threshold_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        cl.threshold_for(cl.Detector([1], 0), BINARY, **options)


def test_a_waveform_is_needed():
    with pytest.raises(ValueError, match=r"waveform\(n\)"):
        cl.error_probabilities(cl.Detector([1, 1], 0), cl.Signal([1, 2], [0.9, 0.1]), BINARY)
    with pytest.raises(TypeError, match=r"\.detector"):
        cl.error_probabilities(cl.sign_correlator([1], BINARY, theta=0), [1], BINARY)
