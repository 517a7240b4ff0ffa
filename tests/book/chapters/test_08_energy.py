"""Chapter 8's lemma, search and claims, against direct integration."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import corrlib as cl

pytestmark = pytest.mark.xdist_group("08_energy")
NAME = "08_energy"
OTHER = {"a": 1, "z0": 2.5, "q": 0.5, "gaussian_variance": 2, "noise_variance": 0.5}
OTHER |= {"fa_exponent": 0.7, "peak": 4}


@pytest.mark.parametrize(("k", "b"), [(0.7, 0.2), (-1.1, -0.6)])
def test_the_lemma(k, b):
    x, variance = 1.2, 1.69
    d = 1 - 2 * b * variance
    direct = quad(lambda y: np.exp(norm.logpdf(y, x, 1.3) + k * y + b * y * y), -60, 60)[0]
    lemma = (k * x + b * x**2 + variance * k**2 / 2) / d - np.log(d) / 2
    assert lemma == pytest.approx(np.log(direct))


def test_the_rules_worked_by_hand():
    def inside(low, high, centres):
        return np.mean(norm.cdf(high, centres) - norm.cdf(low, centres))

    for fence, misses in ((-np.inf, 2.33), 0.5), ((-2.58, 2.58), 0.17), ((-2.33, 6), 0.13):
        assert 1 - inside(*fence, [0]) == pytest.approx(0.01, abs=2e-4)
        assert round(inside(*fence, [-3, 11]), 2) == misses
    assert np.polymul([1, 2.33], [1, -6]) == pytest.approx([1, -3.67, -14], abs=0.02)


def test_the_three_fences_against_counting(page):
    chapter, rng = page(NAME), np.random.default_rng(0)
    noise = rng.normal(size=(2, 200_000))
    received = 4 + rng.choice([-7, 7], noise.shape) + noise
    for outline, misses in chapter.fence(0), chapter.fence(3.67 / 2):
        centre, radius = outline[:, :-1].mean(), np.ptp(outline[0]) / 2
        assert np.mean(np.hypot(*(noise - centre)) > radius) == pytest.approx(0.01, abs=1e-3)
        assert np.mean(np.hypot(*(received - centre)) < radius) == pytest.approx(misses, abs=1e-3)
    counted = np.mean(received.sum(axis=0) < chapter.crossing)
    assert counted == pytest.approx(chapter.line_misses, abs=4e-3)
    assert chapter.moved_misses < chapter.centred_misses / 2 < chapter.line_misses / 10


def test_the_zero_waveform_worked_by_hand():
    by_hand = 2 / 4 + np.log(1 - 2 / 4) / 2, -2 / 8 + np.log(1 + 8 / 8) / 2
    solver = cl.exponents(cl.Detector([0], 2, alpha=1), [0], cl.Channel(cl.Gaussian(3)))
    assert solver == pytest.approx(by_hand)
    assert np.round(by_hand, 2).tolist() == [0.15, 0.10]


def test_the_loss_is_its_definition_and_concave_in_the_power(page):
    chapter, v, lam, alpha = page(NAME, **OTHER), 0.9, 0.3, 0.4

    def factor(x):  # x is Z + N
        return norm.pdf(x, [-1.5, 1.5], 0.5**0.5).mean() * np.exp(-v * x - lam * alpha * x**2)

    assert chapter.loss(v, lam, alpha, 1.5) == pytest.approx(np.log(quad(factor, -20, 20)[0]))
    assert (np.diff(chapter.loss(np.sqrt(np.arange(50)), lam, alpha, 7), 2) < 0).all()


@pytest.mark.parametrize("alpha", [0.01, 0.3, 10])
def test_each_balance_has_the_exponents_that_the_explorer_draws(page, alpha):
    chapter = page(NAME)
    e_md, weights = chapter.best_at(alpha, 10)

    def exponents(w):
        detector = cl.Detector(w, chapter.threshold(alpha), alpha)
        return cl.exponents(detector, chapter.s, cl.Channel(cl.Binary(10)))

    assert exponents(weights) == pytest.approx((2, e_md), rel=1e-6)
    others = 2**0.5 * np.exp(1j * np.linspace(0, 2 * np.pi, 24, endpoint=False))
    assert max(exponents([w.real, w.imag]).md for w in others) <= e_md


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_visible_search_finds_corrlibs_detector(page, parameters):
    chapter = page(NAME, **parameters)
    given = {"a": 4, "z0": 7, "noise_variance": 1, "fa_exponent": 2, "peak": 20} | parameters
    channel = cl.Channel(cl.Binary(given["z0"]), given["noise_variance"])
    found = cl.exponents(chapter.design.detector, cl.four_ask(given["a"]), channel)
    assert found == pytest.approx((given["fa_exponent"], chapter.e_md), rel=1e-6)
    assert chapter.alpha == pytest.approx(chapter.design.detector.alpha, rel=1e-3)
    assert chapter.w == pytest.approx(chapter.design.weights[2:], abs=1e-3)
    assert chapter.joint.magnitudes.max() <= given["peak"]
    assert chapter.gains[1][0] == f"Laplace, {2 / chapter.q**2:.4g}"


def test_when_the_energy_is_needed_and_how_finely_to_tune_it(page):
    chapter, shares = page(NAME), {}
    for edge in 2, 3, 4, 5, 6, 7, 8, 10:
        problem = chapter.signal, cl.Channel(cl.Binary(edge))
        best = cl.optimal_detector(*problem, fa_exponent=2)
        shares[edge] = cl.optimal_correlator(*problem, fa_exponent=2).md_exponent / best.md_exponent
        assert 0.95 < chapter.best_at(2 * best.detector.alpha, edge)[0] / best.md_exponent <= 1
    assert chapter.best_at(best.detector.alpha / 2, 10)[0] < 0.7 * best.md_exponent
    assert min(shares[2], shares[3], shares[4]) > 0.99
    assert (round(shares[7], 2), round(shares[10], 2)) == (0.56, 0.08)
    assert round(chapter.best_at(1e3)[0] / chapter.e_md, 2) == 0.71
    assert chapter.w[0] < 0


def test_what_the_term_gains(page):
    gains = {name: row for name, *row in page(NAME).gains}
    assert 12 < gains["Laplace, 200"][1] / gains["Laplace, 200"][0] < 13
    assert gains["Gaussian, 4"][1] / gains["Gaussian, 4"][0] == pytest.approx(1.05, abs=0.006)
    short, ahead = (
        cl.optimal_correlator(
            cl.four_ask(4 * 10 ** (db / 20)), cl.Channel(cl.Laplace(0.1)), fa_exponent=2
        ).md_exponent
        for db in (11.45, 11.55)
    )
    assert short < gains["Laplace, 200"][1] < ahead
    assert all(energy > 0.97 * best for _, energy, best in gains.values())
    for name in "Gaussian, 4", "Gaussian, 49":
        assert gains[name][1] == pytest.approx(gains[name][2], rel=1e-9)


def test_the_best_waveform_is_on_off_and_silence_beats_4_ask(page):
    chapter = page(NAME)
    sending, silent, joint, plain = (each.md_exponent for each in chapter.waveforms.values())
    assert silent > 3 * sending
    assert joint > 2 * plain
    assert chapter.joint.magnitudes == pytest.approx([0, 20], abs=1e-6)
    assert chapter.joint.shares == pytest.approx([0.8, 0.2])
    levels = chapter.joint.signal.levels
    assert chapter.joint.weights == pytest.approx(levels / np.sqrt(80), abs=1e-6)


@pytest.mark.parametrize("peak", [40, 160])
def test_the_tags_pulses_follow_the_peak(page, peak):
    chapter = page(NAME)
    joint = cl.joint_design(chapter.binary, **chapter.limits | {"peak": peak}, term="energy")
    assert joint.magnitudes[-1] == pytest.approx(peak)
    assert joint.shares[-1] == pytest.approx(80 / peak**2, rel=0.05)


def test_a_signal_that_copies_the_effective_weights_makes_both_errors_rarer():
    u, alpha, channel = np.array([1.0, 5]), 0.1, cl.Channel(cl.Laplace(1))

    def exponents(angle):  # of a signal of power 50
        s = 10 * np.array([np.cos(angle), np.sin(angle)])
        return cl.exponents(cl.Detector(u - 2 * alpha * s, 4, alpha), s, channel)

    for error in 0, 1:
        best = minimize_scalar(lambda x, k=error: -exponents(x)[k], bounds=(0, 2)).x
        assert np.tan(best) == pytest.approx(5, rel=1e-3)


def test_the_exercises(page):
    chapter = page(NAME)
    ratios = np.array([3, 3 / 5])  # the threshold, against each variance
    solver = cl.exponents(cl.Detector([0], 3, alpha=1), [0], cl.Channel(cl.Gaussian(4)))
    assert solver == pytest.approx((ratios - 1 - np.log(ratios)) / 2)
    _, correlator, energy = np.transpose(chapter.louder)
    assert (np.diff(correlator) < 0).all()
    assert np.sign(np.diff(energy)).tolist() == [-1, -1, 1]
    factor, correlator, energy = np.transpose(chapter.misjudged)
    assert correlator == pytest.approx(2 / factor)
    assert (energy[1:] < correlator[1:]).all()
    assert energy[-1] == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("a", 0), ("z0", -1), ("q", 0), ("gaussian_variance", 0)],
        *[("noise_variance", 0), ("fa_exponent", -1), ("peak", 8)],
    ],
)
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})
