"""Chapter 14's designs and claims, against enumeration and a generic optimiser."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.special import logsumexp
from scipy.stats import norm

import corrlib as cl

pytestmark = pytest.mark.xdist_group("14_echoes")
NAME = "14_echoes"
OTHER = {
    "fa_probability": 1e-3,
    "noise_variance": 2,
    "height": 11,
    "delays": [1, 5],
    "gains": [0.3, 0.9],
    "spill": 0.5,
}


def signs(count):
    return np.array(list(product([-1, 1], repeat=count)))


def unit(w):
    return w / np.linalg.norm(w)


def log_miss(w, arrivals, fa_probability=1e-6, noise_variance=1):
    tails = norm.logsf(arrivals @ unit(w) / np.sqrt(noise_variance) - norm.isf(fa_probability))
    return logsumexp(tails) - np.log(len(arrivals))


def ratio(misses, worse, better):
    return np.exp(misses[worse] - misses[better])


def cases(chapter):
    """For each source, the page's designs, the waveform and every outcome of the interference."""
    t, spill = np.arange(24), chapter.spill
    s = chapter.height * np.exp(-(((t - 9) / 3) ** 2))
    copies = [
        gain * np.eye(24, k=-int(delay)) @ s
        for delay, gain in zip(chapter.delays, chapter.gains, strict=True)
    ]
    u = 7 * signs(10) / np.sqrt(1 + 2 * spill**2)
    return [
        (chapter.with_echoes(chapter.height), s, signs(len(copies)) @ copies),
        (chapter.with_cross_talk(spill), chapter.word, u[:, 1:9] + spill * (u[:, :8] + u[:, 2:])),
    ]


def best_by_search(s, cgf, chapter):
    sigma, r = np.sqrt(chapter.noise_variance), norm.isf(chapter.fa_probability)

    def loss(v):
        deviation = sigma * np.linalg.norm(v)
        return cgf(v) + deviation**2 / 2 + r * deviation - v @ s

    return unit(minimize(loss, s / 100).x)


@pytest.mark.parametrize("parameters", [{}, OTHER])
@pytest.mark.parametrize("source", range(2))
def test_each_design_is_best_for_its_belief_and_misses_as_stated(page, parameters, source):
    chapter = page(NAME, **parameters)
    (weights, misses), s, z = cases(chapter)[source]
    pooled, repeats = np.unique(z.round(9), return_counts=True)
    beliefs = {
        "matched": lambda v: 0,
        "independent": lambda v: logsumexp(-np.outer(v, pooled), 1, repeats / z.size).sum(),
        "covariance": lambda v: np.mean((z @ v) ** 2) / 2,
        "optimal": lambda v: logsumexp(-z @ v) - np.log(len(z)),
    }
    for name, cgf in beliefs.items():
        assert unit(weights[name]) == pytest.approx(best_by_search(s, cgf, chapter), abs=1e-4)
        exact = log_miss(weights[name], s + z, chapter.fa_probability, chapter.noise_variance)
        assert misses[name] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_visible_method_agrees_with_corrlib(page, parameters):
    chapter = page(NAME, **parameters)
    assert chapter.found.x == pytest.approx(chapter.best.lam * chapter.best.weights, abs=1e-5)
    assert -chapter.found.fun == pytest.approx(24 * chapter.best.md_exponent)


def test_the_two_samples_by_hand():
    arrivals = np.array([[11, 19], [-3, 5]])
    for w, lands, miss in [
        ([4, 12], [21.5, 3.79], 0.42),
        ([0, 1], [19, 5], 0.20),
        ([-1, 1], [5.66, 5.66], 0.18),
        ([-3, 5], [10.6, 5.83], 0.07),
    ]:
        assert [float(f"{x:.3g}") for x in arrivals @ unit(w)] == lands
        assert np.exp(log_miss(w, arrivals)).round(2) == miss
    shared = cl.Channel(cl.Sources(cl.Binary(7), [[1], [1]]))  # Exercise 14.1
    pair = cl.optimal_correlator([4, 12], shared, fa_probability=1e-6)
    assert (pair.lam * pair.weights).round(2).tolist() == [-0.55, 0.95]
    assert round(np.exp(-2 * pair.md_exponent), 2) == 0.28


def test_three_echoes_are_missed_once_in_nine_six_thousand_and_five_million(page):
    chapter = page(NAME)
    matched, independent, covariance, optimal = np.exp(-np.array([*chapter.echo_misses.values()]))
    assert independent < matched
    assert (round(matched), round(covariance, -3)) == (9, 6000)
    assert 5e6 < optimal < 6e6
    for name in "covariance", "optimal":
        assert chapter.echo_weights[name].argmax() < 9 < chapter.echo_weights[name].argmin()


def test_only_the_first_echo_is_taken_away(page):
    chapter = page(NAME)
    v = chapter.found.x
    shares = np.tanh(v @ chapter.A)
    assert shares.round(2).tolist() == [1, -0.06, -0.16]
    assert unit(chapter.s - chapter.A @ shares) == pytest.approx(unit(v), abs=1e-4)
    without_the_others = chapter.s - chapter.A[:, 0]
    assert without_the_others[17:20].max() < 0.01
    assert v[17:20].min() > 0


def test_a_random_phase_cuts_the_gain_over_covariances_to_16(page):
    chapter = page(NAME)
    amplitudes = np.sqrt(2) * np.cos(2 * np.pi * np.arange(48) / 48)
    arrivals = chapter.s + np.array(list(product(amplitudes, repeat=3))) @ chapter.A.T
    both = chapter.echo_weights["covariance"], chapter.redesigned.weights
    for name, w in zip(("covariance", "optimal"), both, strict=True):
        assert chapter.phase_misses[name] == pytest.approx(log_miss(w, arrivals), rel=1e-6)
    assert round(ratio(chapter.phase_misses, "covariance", "optimal")) == 16


def test_what_the_height_of_the_pulse_does(page):
    chapter = page(NAME)
    troughs = [chapter.with_echoes(h)[0]["covariance"].min() for h in (4, 8, 12, 16)]
    assert (np.diff(troughs) < 0).all()
    assert chapter.with_echoes(16)[0]["optimal"] == pytest.approx(
        chapter.echo_weights["optimal"], abs=0.05
    )
    low = chapter.with_echoes(4)[1]
    assert min(low.values()) > np.log(0.2)
    assert 1 < ratio(low, "optimal", "covariance") < 1.02

    def needed(name):
        return brentq(lambda h: chapter.with_echoes(h)[1][name] - np.log(1e-6), 4, 17, xtol=0.01)

    assert needed("matched") / needed("optimal") == pytest.approx(2, abs=0.15)


def test_the_optimum_responds_to_few_symbols_of_cross_talk(page):
    chapter = page(NAME)
    weights, misses = chapter.with_cross_talk(1)
    assert np.log10(ratio(misses, "matched", "covariance")).round() == 10
    assert np.log10(ratio(misses, "covariance", "optimal")).round() == 4
    shapes = chapter.symbol_shapes(chapter.taps_for(1))
    responses = np.abs(weights["optimal"] @ shapes)
    assert np.flatnonzero(responses > 0.6).tolist() == [1, 2, 7, 8]
    assert responses[[1, 2, 7, 8]].min() > 1.5 * np.abs(weights["covariance"] @ shapes).max()


def test_against_echoes_the_independent_weights_are_nearly_matched(page):
    weights = page(NAME).echo_weights
    assert unit(weights["independent"]) @ unit(weights["matched"]) > 0.99


def test_the_independent_weights_serve_for_a_small_spill(page):
    at = page(NAME).with_cross_talk
    weights = at(0)[0]
    assert weights["independent"] == pytest.approx(weights["optimal"], abs=1e-6)
    assert weights["covariance"] == pytest.approx(weights["matched"], abs=1e-6)
    assert all(ratio(at(k / 25)[1], "covariance", "independent") > 100 for k in range(4))
    assert all(ratio(at(k / 25)[1], "covariance", "independent") < 1 for k in range(6, 26))


def test_the_exercises(page):
    chapter = page(NAME)
    gains = {name: np.exp(logs[0] - logs[1]) for name, logs in chapter.by_law.items()}
    assert round(gains["binary"], -2) == 900
    assert 3 < gains["uniform"] < 4
    assert gains["gaussian"] == pytest.approx(1)
    assert 1 < gains["laplace"] < 1.3


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("fa_probability", 0),
        ("noise_variance", 0),
        ("height", 2),
        ("delays", [2, 4, 7.5]),
        ("gains", [0.5]),
        ("spill", -1),
        ("seed", -1),
    ],
)
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})


def test_the_saving_over_covariances_makes_their_misses_equal(page):
    chapter = page("14_echoes")
    gaussian = cl.Echoes(cl.Gaussian(1), chapter.delays, chapter.gains)
    optimal = chapter.height_needed(chapter.sea.interference, chapter.sea)
    for belief, db in (chapter.sea.interference, optimal), (gaussian, optimal + chapter.savings[0]):
        gain = 10 ** (db / 20)
        w = cl.optimal_correlator(gain * chapter.s, cl.Channel(belief), fa_probability=1e-6).weights
        heights = gain * (chapter.s + chapter.signs(3) @ chapter.A.T) @ w / np.linalg.norm(w)
        assert norm.sf(heights - norm.isf(1e-6)).mean() == pytest.approx(1e-6, rel=0.03)
