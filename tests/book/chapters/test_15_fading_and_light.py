"""Chapter 15's designs and claims, against closed forms and simulation of the mechanisms."""

import numpy as np
import pytest
from scipy.special import lambertw
from scipy.stats import norm, poisson

import corrlib as cl

pytestmark = pytest.mark.xdist_group("15_fading_and_light")
NAME = "15_fading_and_light"
# Misses are common here, so that plain simulation can count them.
OTHER = {
    "fa_probability": 1e-4,
    "noise_variance": 9,
    "height": 12,
    "pedestal": 0.5,
    "depth": 0.8,
    "photon_gain": 6,
}


def scaled(design):
    return design.lam * design.weights


def ratio(misses, worse, better):
    return np.exp(misses[worse] - misses[better])


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_visible_bisection_agrees_with_corrlib_and_lamberts_function(page, parameters):
    chapter = page(NAME, **parameters)
    for ours, design in [
        (chapter.v_fading, chapter.in_air),
        (chapter.v_light, chapter.in_light),
        (chapter.v_avalanche, chapter.avalanche_designs["optimal"]),
    ]:
        assert ours == pytest.approx(scaled(design), rel=1e-5)
    sigma, gain = np.sqrt(chapter.noise_variance), chapter.photon_gain
    price = sigma**2 + norm.isf(chapter.fa_probability) * sigma / np.linalg.norm(chapter.v_light)
    assert gain * chapter.v_light == pytest.approx(lambertw(gain * chapter.s / price).real)


def test_the_miss_probabilities_are_those_of_the_mechanisms(page):
    chapter, rng, shape = page(NAME, **OTHER), np.random.default_rng(0), (100_000, 24)
    s = 0.5 + 12 * np.exp(-(((np.arange(24) - 9) / 3) ** 2))
    photons = rng.poisson(s / 6, shape)
    strong = rng.binomial(photons, 0.5)
    for (designs, misses), arrivals in [
        (chapter.with_fading(0.8), s * rng.uniform(0.2, 1.8, shape)),
        (chapter.with_light(chapter.diode.interference, 9), 6 * photons),
        ((chapter.avalanche_designs, chapter.avalanche_misses), 1.5 * photons + 9 * strong),
    ]:
        for name, design in designs.items():
            w = design.weights / np.linalg.norm(design.weights)
            tails = norm.sf(arrivals @ w / 3 - norm.isf(1e-4))
            error = tails.std() / np.sqrt(tails.size)
            assert np.exp(misses[name]) == pytest.approx(tails.mean(), abs=4 * error)


def test_deep_fading_calls_for_equal_weights(page):
    chapter = page(NAME)
    designs, misses = chapter.with_fading(1)
    assert ratio(misses, "matched", "optimal") == pytest.approx(45, abs=1.5)
    price = 1 + norm.isf(1e-6) / np.linalg.norm(chapter.v_fading)
    assert chapter.v_fading[chapter.s > 8] == pytest.approx(price**-0.5, rel=1e-3)
    assert (np.diff(designs["covariance"].weights[5:10]) < 0).all()


def test_covariances_mislead_in_milder_fading(page):
    designs, misses = page(NAME).with_fading(0.6)
    optimal, matched = designs["optimal"].weights, designs["matched"].weights
    assert np.corrcoef(optimal, matched)[0, 1] > 0.999
    assert optimal.min() > 2 * matched.min()
    assert ratio(misses, "covariance", "matched") > 1e10


def test_the_photodiodes_weights_turn_logarithmic(page):
    chapter = page(NAME)
    light = chapter.diode.interference
    designs = [chapter.with_light(light, noise)[0]["optimal"] for noise in chapter.noises.values]
    logarithm = np.log(np.sort(chapter.s) / chapter.s.min())
    shares = [chapter.rise(design)[-1] / logarithm[-1] for design in designs]
    assert (np.diff(shares) < 0).all()
    assert chapter.rise(designs[0]) == pytest.approx(shares[0] * logarithm, abs=0.02)
    assert 0.85 < shares[0] < 1
    assert (np.diff([design.weights.max() for design in designs]) > 0).all()


def test_what_the_weights_are_worth_to_a_photodiode(page):
    chapter = page(NAME)
    light = chapter.diode.interference
    quiet, usual, loud = (chapter.with_light(light, noise)[1] for noise in (1e-5, 1, 10))
    assert list(quiet.values()) == pytest.approx([-chapter.s.sum() / 4] * 3, abs=0.01)
    assert ratio(usual, "matched", "optimal") == pytest.approx(4, abs=0.5)
    assert ratio(usual, "covariance", "optimal") < 1.3
    assert np.ptp(list(loud.values())) < np.log(1.3)
    assert chapter.avalanche_misses["optimal"] - usual["matched"] > np.log(10)
    random_gain = chapter.avalanche_designs["optimal"]
    assert random_gain.weights == pytest.approx(chapter.fixed_designs["optimal"].weights, rel=0.1)


def test_the_optimal_weights_have_the_best_bound_where_covariances_miss_less(page):
    chapter, noise = page(NAME), 10**-1.75
    designs, misses = chapter.with_light(chapter.diode.interference, noise)
    assert ratio(misses, "covariance", "optimal") == pytest.approx(0.75, abs=0.03)
    channel = cl.Channel(chapter.diode.interference, noise)
    bounds = {k: cl.exponents(x.detector, chapter.s, channel).md for k, x in designs.items()}
    assert max(bounds, key=bounds.get) == "optimal"


def test_the_gains_in_decibels(page):
    chapter = page(NAME)
    assert round(ratio(chapter.with_fading(0.6)[1], "matched", "optimal")) == 9
    gains = np.round([*chapter.fading_db.values(), *chapter.light_db.values()], 1)
    assert gains.tolist() == [[0.1, 2.4], [0, 0.2], [0, 0.6]]


def test_the_bearable_noise_gives_the_asked_misses_in_a_simulation(page):
    chapter, rng = page(NAME), np.random.default_rng(0)
    db = chapter.bearable_db(cl.matched_correlator, chapter.air.interference, 0.1)
    sums = rng.uniform(0, 2, (50_000, 24)) @ chapter.s**2 / np.linalg.norm(chapter.s)
    assert norm.sf(sums / 10 ** (db / 20) - norm.isf(1e-6)).mean() == pytest.approx(0.1, abs=0.003)


def test_no_gain_is_given_for_misses_below_the_quantum_limit(page):
    assert page(NAME).gain_db(cl.ShotNoise([20], [1]), 1e-6) is None


def test_in_daylight_the_likelihood_ratio_is_a_correlation(page):
    chapter = page(NAME)
    s, w = chapter.s, chapter.daylight_weights(3)
    counts = np.random.default_rng(0).poisson(2, (20, 24))
    log_ratios = (poisson.logpmf(counts, (s + 3) / 4) - poisson.logpmf(counts, 3 / 4)).sum(axis=1)
    slopes = (log_ratios + s.sum() / 4) / (counts @ w)
    assert slopes == pytest.approx(slopes[0])
    assert chapter.by_day == pytest.approx(w, rel=1e-4)


def test_a_darker_sky_flattens_the_weights(page):
    chapter = page(NAME)
    bright, dusk, dark = map(chapter.daylight_weights, chapter.skies.values())
    assert bright == pytest.approx(chapter.s / np.sqrt(np.mean(chapter.s**2)), abs=0.06)
    assert np.ptp(bright) > np.ptp(dusk) > np.ptp(dark)
    worth = [np.log1p(20 / b) / np.log1p(1 / b) for b in (100, 0.01)]
    assert (round(worth[0]), round(worth[1], 1)) == (18, 1.6)


def test_slow_fading_leaves_the_weights_matched(page):
    chapter = page(NAME)
    slow = cl.Channel(cl.Echoes(chapter.fade, [0], [1]))
    ratios = cl.optimal_correlator(chapter.s, slow, fa_probability=1e-6).weights / chapter.s
    assert ratios == pytest.approx(ratios[0])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("fa_probability", 1),
        ("noise_variance", 0),
        ("height", -20),
        ("pedestal", -1),
        ("depth", 1.5),
        ("photon_gain", 0),
        ("seed", 0.5),
    ],
)
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})


@pytest.mark.parametrize(
    "changes",
    [
        {"np.arange(24)": "np.arange(40)"},
        {"(t - 9) / 3": "(t - 9) / 1"},
        {"np.exp(-(((t - 9) / 3) ** 2))": "(abs(t - 9) < 4)"},
        {"fading = cl.Uniform": "fading = cl.Binary"},
        {"[0.25, 1.75]), [0.5, 0.5]": "[0.5, 1, 2]), [0.5, 0.25, 0.25]"},
        {"b = 3": "b = 10"},
    ],
)
@pytest.mark.weekly
def test_after_a_natural_edit_the_explorers_follow_the_visible_code(changes, edited):
    chapter = edited(NAME, changes)
    assert chapter.v_fading == pytest.approx(scaled(chapter.with_fading(1)[0]["optimal"]), rel=1e-5)
    assert chapter.v_light == pytest.approx(scaled(chapter.fixed_designs["optimal"]), rel=1e-5)
    assert chapter.v_avalanche == pytest.approx(
        scaled(chapter.avalanche_designs["optimal"]), rel=1e-5
    )
