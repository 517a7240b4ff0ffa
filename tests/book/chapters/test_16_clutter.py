"""Chapter 16's numbers and claims, against binomial sums, direct search and simulation."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import binom, norm

import corrlib as cl

approx = pytest.approx
pytestmark = pytest.mark.xdist_group("16_clutter")
NAME = "16_clutter"
# Both errors are common here, so that plain simulation can count them.
OTHER = {
    "n": 30,
    "impulse_probability": 0.1,
    "impulse_variance": 120,
    "noise_variance": 2,
    "fa_probability": 0.01,
    "md_probability": 0.3,
    "limit": 2,
    "seed": 5,
}


def tail(threshold, groups):
    """Pr{Σ w D ≥ threshold} in the factory, for groups of (weight, number of samples)."""
    variance, chance = 0.0, 1.0
    for weight, count in groups:
        struck = np.arange(count + 1)
        variance = np.add.outer(variance, weight**2 * (count + 100 * struck))
        chance = np.multiply.outer(chance, binom.pmf(struck, count, 0.05))
    return np.sum(chance * norm.sf(threshold / np.sqrt(variance)))


def linear_snr(ratio, level, counts):
    """The required SNR of the weights 1 and `ratio`, on the levels 1 and `level`."""
    groups = list(zip([1, ratio], counts, strict=True))
    fa, md = (brentq(lambda x, p=p: tail(x, groups) - p, 0, 1e5) for p in (1e-6, 0.1))
    amplitude = (fa + md) / np.dot(counts, [1, ratio * level])
    return 10 * np.log10(amplitude**2 * np.dot(counts, [1, level**2]) / 0.5)


def impulses(rng, shape):
    """The clutter of OTHER."""
    return rng.normal(0, np.sqrt(2 + 120 * (rng.random(shape) < 0.1)))


def test_the_equal_weights_worked_by_hand():
    assert round(norm.isf(1e-6), 2) == 4.75
    assert 47.5 / 600**0.5 < 2
    assert round(4.75 * 600**0.5) == 116
    assert round(binom.pmf(10, 100, 0.05), 3) == 0.017
    assert round(116 / 1100**0.5, 1) == 3.5
    assert round(norm.sf(3.5), 5) == 0.00023
    assert round(0.017 * 0.00023 / 1e-6) == 4


def test_gaussian_thresholds_raise_too_many_false_alarms(page):
    chapter = page(NAME)
    for name, threshold in chapter.rules.items():
        expected = tail(threshold, [(500**-0.5, 50), (3 * 500**-0.5, 50)])
        assert np.exp(chapter.alarms[name]) == approx(expected, rel=1e-6)
    assert round(np.exp(chapter.alarms["total variance"]) / 1e-6) == 44
    assert chapter.alarms["true distribution"] == approx(np.log(1e-6))
    assert np.round([chapter.least_snr, chapter.matched_snr], 1).tolist() == [18.6, 28.2]


def test_the_limiter_meets_its_targets_in_a_simulation(page):
    chapter, rng, size = page(NAME, **OTHER), np.random.default_rng(0), (40_000, 30)
    noise = impulses(rng, size) + rng.normal(0, 2**0.5, size)
    for limit, snr_db in chapter.limited_snr.items():
        s = chapter.shape * (2 * 10 ** (snr_db / 10)) ** 0.5
        threshold = np.quantile(noise.clip(-limit, limit) @ s, 0.99)
        assert np.mean((s + noise).clip(-limit, limit) @ s > threshold) == approx(0.7, abs=0.02)


def test_the_visible_weights_against_a_neighbour_are_corrlibs(page):
    chapter = page(NAME)
    v = chapter.weights(chapter.neighbour, chapter.amplitudes, chapter.mu)
    design = cl.optimal_correlator([4, 12], chapter.neighbour, fa_exponent=1)
    assert v == approx(design.lam * design.weights, rel=1e-5)
    assert chapter.our_exponent == approx(design.md_exponent)
    assert chapter.lifted == approx(chapter.lowered)


def test_the_neighbours_exponents_in_decibels(page):
    chapter = page(NAME)

    def decibels(designer, exponent):
        def excess(db):
            s = chapter.amplitudes * 10 ** (db / 20)
            return designer(s, chapter.neighbour, fa_exponent=1).md_exponent - exponent

        return round(brentq(excess, 0, 1, xtol=0.005), 1)

    assert decibels(cl.matched_correlator, chapter.our_exponent) == 0.6
    assert decibels(cl.optimal_correlator, chapter.ours[0]) == 0.1


def test_the_two_means_meet_where_the_figure_shows(page):
    chapter = page(NAME)
    for v, mean in (chapter.mu * chapter.v, chapter.lifted), (chapter.v, [4, 12] - chapter.lifted):
        assert 4 * np.tanh(4 * v) + v == approx(mean)


def test_amplitudes_below_8_get_little_weight(page):
    chapter = page(NAME)
    v = chapter.weights(chapter.neighbour, np.array([4, 6, 7.9, 12]), chapter.mu)
    assert (v[:-1] / v[-1] < [0.07, 0.12, 0.21]).all()


def test_always_on_symbols_double_the_dead_zone():
    channel = cl.Channel(None, 0.01, clutter=cl.Binary(1))
    w = cl.optimal_correlator([1.5, 1.9, 2.5, 3], channel, fa_exponent=3).weights
    assert w[1] < 0.05 * w[3]
    assert w[2] / w[3] == approx(0.5, rel=1e-3)


def test_the_best_weights_gain_a_tenth_of_a_decibel_against_impulses(page):
    chapter = page(NAME)
    best = minimize_scalar(linear_snr, args=(3, [50, 50]), bounds=(1, 3), options={"xatol": 0.01})
    assert chapter.matched_snr == approx(linear_snr(3, 3, [50, 50]), abs=0.005)
    assert round(chapter.matched_snr - best.fun, 1) == 0.1
    assert chapter.optimal_snr == approx(best.fun, abs=0.02)
    sizes = np.abs(chapter.design.weights)
    assert round(sizes.max() / sizes.min()) == 2


def test_the_locally_optimum_nonlinearity_and_the_efficiencies(page):
    chapter = page(NAME)
    y = np.array([0.5, 30.0])
    assert chapter.locally_optimum(y) == approx(y / [1, 101], rel=0.01)
    f0 = 0.95 * norm.pdf(0) + 0.05 * norm.pdf(0, 0, 101**0.5)
    assert (round(f0, 2), round(24 * f0**2, 1)) == (0.38, 3.5)
    predicted = chapter.predicted
    assert 10 ** (predicted["sign detector"] / 10) == approx(24 * f0**2, rel=1e-3)
    assert round(predicted["sign detector"], 1) == 5.4
    assert predicted["matched filter"] == approx(0, abs=1e-4)
    assert 0 < predicted["locally optimum"] - predicted["limiter"] < 0.5


def test_the_limiter_nearly_removes_the_impulses(page):
    chapter = page(NAME)
    gain = chapter.matched_snr - chapter.limited_snr[1.5]
    assert round(gain, 1) == 8.4
    assert round(10 ** (gain / 10)) == 7
    assert gain > chapter.predicted["limiter"]
    assert round(chapter.limited_snr[1.5] - chapter.least_snr) == 1
    weak = chapter.at_snr(chapter.limited_snr[1.5])
    best = cl.limited_correlator(weak, chapter.factory, fa_probability=1e-6)
    assert 0 < chapter.limited_snr[1.5] - chapter.required_snr(best.detector) < 0.15


def test_the_limit_needs_no_fine_tuning(page):
    chapter = page(NAME)
    snr = chapter.limited_snr
    best, inflated = (
        chapter.required_snr(cl.Detector(chapter.shape, 0, limit=limit))
        for limit in (1.75, 3 * 6**0.5)
    )
    assert 0.2 < max(snr[1], snr[2.5]) - best < 0.35
    assert snr[30] == approx(chapter.matched_snr, abs=0.1)
    assert round(inflated - snr[1.5]) == 4
    median = brentq(lambda x: tail(x, [(1, 1)]) - 0.25, 0, 9)
    assert np.round([norm.isf(0.25), median], 2).tolist() == [0.67, 0.71]


def test_a_low_limit_on_16_samples_cannot_meet_the_false_alarms(page):
    shape = np.full(16, 0.25)
    assert page(NAME).required_snr(cl.Detector(shape, 0, limit=0.1), shape=shape) == np.inf


def test_weights_matter_for_a_peaky_waveform(page):
    chapter = page(NAME)
    w, snr = chapter.evened.weights, chapter.peaky_snr
    assert round(w[0] / w[-1]) == 2
    assert snr["matched filter"] == approx(linear_snr(10, 10, [98, 2]), abs=0.02)
    assert snr["optimal weights"] == approx(linear_snr(w[0] / w[-1], 10, [98, 2]), abs=0.02)
    assert round(snr["matched filter"] - snr["optimal weights"], 1) == 2.7
    assert snr["limiter"] < snr["optimal weights"] - 6


def test_a_balanced_ternary_optimum(page):
    chapter = page(NAME)
    exponent, magnitudes, _ = chapter.ours
    joint = chapter.joint
    assert magnitudes.tolist() == [0, 12]
    assert joint.magnitudes == approx([0, 12], abs=1e-6)
    assert joint.shares[-1] == approx(80 / 144)
    assert exponent == approx(joint.md_exponent)
    assert round(exponent, 2) == 2.14
    guess = cl.optimal_correlator([0] * 4 + [12] * 5, chapter.neighbour, fa_exponent=1)
    assert exponent == approx(guess.md_exponent)


def test_four_levels_win_against_a_neighbour_who_seldom_sends(page):
    contests = page(NAME).contests
    assert [best[1][0] > 0 for best, _ in contests.values()] == [True] * 3 + [False] * 3
    best, ternary = contests[0.01]
    assert (round(best[0], 2), round(ternary[0], 2)) == (11.59, 11.39)
    assert round(best[0] / ternary[0], 2) == 1.02


@pytest.mark.parametrize(
    "chosen", [slice(1, 2), pytest.param(slice(None), marks=pytest.mark.weekly)], ids=str
)
def test_the_explorers_signals_are_corrlibs(page, chosen):
    chapter = page(NAME)
    for p in chapter.activity.values[chosen]:
        exponent, magnitudes, _ = chapter.contests[p][0]
        joint = cl.joint_design(chapter.sending(p), signal_power=80, peak=12, fa_exponent=1)
        assert magnitudes == approx(joint.magnitudes, abs=0.05)
        assert exponent == approx(joint.md_exponent, abs=1e-3)


def test_the_limiters_cost_in_gaussian_noise(page):
    x = np.linspace(-9, 9, 100_001)
    clipped, f0 = x.clip(-1.5, 1.5), norm.pdf(x)
    expected = np.trapezoid(clipped * x * f0, x) ** 2 / np.trapezoid(clipped**2 * f0, x)
    assert page(NAME).at_night == approx(expected, rel=1e-6)


def test_the_limiter_gains_little_in_laplace_clutter(page):
    matched, limited = page(NAME).laplace_snr.values()
    assert round(matched - limited, 1) == 0.9


@pytest.mark.parametrize(
    "changes",
    [
        {"cl.four_ask(1).waveform(n)": "np.tile([1.0, 0, -2], 24)"},
        {
            "np.sign,": 'np.sign, "blanker": lambda y: y * (abs(y) < 3),',
            "clutter=cl.Binary(4)": "clutter=cl.Uniform(5)",
            "peaky[:2] = 10": "peaky[:1] = 30",
        },
    ],
)
@pytest.mark.weekly
def test_a_natural_edit_runs_and_stays_in_view(changes, edited):
    chapter = edited(NAME, changes)
    assert max(chapter.predicted, key=chapter.predicted.get) == "locally optimum"
    assert chapter.our_exponent == approx(chapter.beside_neighbour["optimal"])
    assert chapter.ours[0] == approx(chapter.joint.md_exponent, abs=3e-3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n", 2),
        ("impulse_probability", 1),
        ("impulse_variance", -1),
        ("noise_variance", 0),
        ("fa_probability", 1e-20),
        ("md_probability", 0.9),
        ("limit", 0),
        ("seed", -1),
    ],
)
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})
