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
    "n": 32,
    "impulse_probability": 0.1,
    "impulse_variance": 120,
    "noise_variance": 2,
    "fa_probability": 0.01,
    "md_probability": 0.3,
    "limit": 2,
    "seed": 5,
}


def tail(threshold, groups):
    """Pr{Σ w D ≥ threshold} among the sparks, for groups of (weight, number of samples)."""
    variance, chance = 0.0, 1.0
    for weight, count in groups:
        struck = np.arange(count + 1)
        variance = np.add.outer(variance, weight**2 * (count + 100 * struck))
        chance = np.multiply.outer(chance, binom.pmf(struck, count, 0.05))
    return np.sum(chance * norm.sf(threshold / np.sqrt(variance)))


def impulses(rng, shape):
    """The disturbance of OTHER."""
    return rng.normal(0, np.sqrt(2 + 120 * (rng.random(shape) < 0.1)))


def beside_neighbour(threshold, groups):
    """The same tail beside the neighbour."""
    mean, chance = 0.0, 1.0
    for weight, count in groups:
        raised = np.arange(count + 1)
        mean = np.add.outer(mean, 4 * weight * (2 * raised - count))
        chance = np.multiply.outer(chance, binom.pmf(raised, count, 0.5))
    deviation = np.sqrt(sum(count * weight**2 for weight, count in groups))
    return np.sum(chance * norm.sf(threshold, mean, deviation))


TAILS = {"neighbour": beside_neighbour, "sparks": tail}


def threshold(tail, groups, probability=1e-6):
    return brentq(lambda x: tail(x, groups) - probability, 0, 1e5)


def linear_snr(tail, ratio, level=3, counts=(8, 8)):
    """The required SNR of the weights 1 and `ratio`, on the levels 1 and `level`."""
    groups = list(zip([1, ratio], counts, strict=True))
    fa, md = (threshold(tail, groups, p) for p in (1e-6, 0.1))
    amplitude = (fa + md) / np.dot(counts, [1, ratio * level])
    return 10 * np.log10(amplitude**2 * np.dot(counts, [1, level**2]))


def ratio(w):
    return abs(w).max() / abs(w).min()


def test_the_equal_weights_worked_by_hand():
    assert round(norm.isf(1e-6), 2) == 4.75
    assert 19 / 96**0.5 < 2
    assert round(4.75 * 96**0.5, 1) == 46.5
    assert round(binom.pmf(3, 16, 0.05), 3) == 0.036
    assert round(46.5 / 316**0.5, 1) == 2.6
    assert 100 < binom.pmf(3, 16, 0.05) * norm.sf(46.5 / 316**0.5) / 1e-6 < 200
    assert threshold(beside_neighbour, [(1, 16)]) < 4.75 * (16 * 17) ** 0.5


def test_the_false_alarms_and_the_matched_filters_snr(page):
    chapter = page(NAME)
    for (name, hall), variance in zip(chapter.halls.items(), (17, 6), strict=True):
        expected = TAILS[name](3.5 * (80 * variance) ** 0.5, [(1, 8), (3, 8)])
        assert np.exp(chapter.log_fa(hall, 3.5)) == approx(expected, rel=1e-6)
    matched = np.array(list(chapter.matched_snr.values()))
    assert matched == approx([linear_snr(x, 3) for x in TAILS.values()], abs=0.005)
    assert round(chapter.least_snr, 1) == 15.6
    assert (matched - chapter.least_snr).round().tolist() == [11, 12]


def test_the_limiter_detects_nine_in_ten_at_its_required_snr(page):
    chapter, rng, size = page(NAME), np.random.default_rng(0), (40_000, 16)
    s = chapter.s * np.sqrt(10 ** (chapter.limited_snr[2.5] / 10) / (chapter.s @ chapter.s))
    theta = cl.threshold_for(cl.Detector(s, 0, limit=2.5), chapter.sparks, fa_probability=1e-6)
    y = rng.normal(s, np.sqrt(1 + 100 * (rng.random(size) < 0.05)))
    assert np.mean(y.clip(-2.5, 2.5) @ s > 16 * theta) == approx(0.9, abs=0.005)


@pytest.mark.weekly
def test_the_limiter_meets_its_targets_in_a_simulation(page):
    chapter, rng, size = page(NAME, **OTHER), np.random.default_rng(0), (200_000, 32)
    noise = impulses(rng, size)
    for limit, snr_db in chapter.limited_snr.items():
        s = chapter.s * (2 * 10 ** (snr_db / 10) / (chapter.s @ chapter.s)) ** 0.5
        threshold = np.quantile(noise.clip(-limit, limit) @ s, 0.99)
        assert np.mean((s + noise).clip(-limit, limit) @ s > threshold) == approx(0.7, abs=0.02)


@pytest.mark.parametrize("name", TAILS)
def test_the_visible_weights_are_corrlibs(page, name):
    chapter = page(NAME)
    hall = chapter.halls[name]
    design = cl.optimal_correlator(chapter.s, hall, fa_exponent=np.log(1e6) / 16)
    mu, exponent = chapter.best_mu(hall, chapter.s)
    assert chapter.weights(hall, chapter.s, mu) == approx(design.lam * design.weights, rel=1e-4)
    assert exponent == approx(design.md_exponent)


def test_the_best_weights_make_misses_a_million_times_rarer(page):
    chapter, misses = page(NAME), []
    for large in 3, ratio(chapter.optimal.weights):
        groups = [(1, 8), (large, 8)]
        margin = 8 * (4 + 12 * large) - threshold(beside_neighbour, groups)
        misses.append(beside_neighbour(margin, groups))
    assert chapter.logs[:2, -1] == approx(np.log(misses), abs=1e-3)
    assert round(np.log10(np.divide(*misses))) == 6
    assert (np.diff(chapter.logs, axis=0) < 0).all()


def test_a_dead_zone_beside_the_neighbour(page):
    chapter = page(NAME)
    mu, s = chapter.mu, np.array([4, 6, 7.9, 12])
    v = chapter.weights(chapter.neighbour, s, mu)
    assert 4 * np.tanh(4 * mu * v) + mu * v + 4 * np.tanh(4 * v) + v == approx(s)
    assert (v[:-1] / v[-1] < [0.07, 0.12, 0.21]).all()


def test_always_on_symbols_double_the_dead_zone():
    channel = cl.Channel(None, 0.01, clutter=cl.Binary(1))
    w = cl.optimal_correlator([1.5, 1.9, 2.5, 3], channel, fa_exponent=3).weights
    assert w[1] < 0.05 * w[3]
    assert w[2] / w[3] == approx(0.5, rel=1e-3)


def test_what_weights_and_waveform_win_back(page):
    chapter = page(NAME)
    matched, optimal, joint = chapter.crossings
    assert matched == approx(linear_snr(beside_neighbour, 3), abs=0.01)
    assert joint == approx(linear_snr(beside_neighbour, 1, 1, (1, 1)), abs=0.1)
    assert matched - optimal == approx(0.25, abs=0.05)
    assert round(matched, 1) - round(joint, 1) == approx(2.5)
    sent = chapter.best_waveform(chapter.neighbour, 10 ** (joint / 10) / 16, 16).signal.levels
    assert np.count_nonzero(sent) == 2
    for each in TAILS.values():
        best = minimize_scalar(lambda x, each=each: linear_snr(each, x), bounds=(1, 30))
        assert linear_snr(each, 3) - best.fun == approx(0.25, abs=0.05)


def test_the_waveforms_by_hand_and_their_yields(page):
    reach = [(n * a**2, 4 * n, n * a, n * (a - 4)) for n, a in [(8, 6), (2, 12)]]
    assert reach == [(288, 32, 48, 16), (288, 8, 24, 16)]
    chapter = page(NAME)
    s = np.linspace(0.5, 12, 47)
    for mu in np.geomspace(0.01, 100, 9):
        assert (np.diff(chapter.contribution(chapter.neighbour, s, mu) / s**2) > 0).all()


def test_weights_and_waveform_win_under_a_decibel_among_the_sparks(page):
    chapter = page(NAME)
    exact = linear_snr(tail, ratio(chapter.tuned.weights)), linear_snr(tail, 1, 1)
    assert chapter.by_design == approx(exact, abs=0.005)
    assert 0 < chapter.matched_snr["sparks"] - min(exact) < 1


def test_the_limiter_by_hand(page):
    assert (round(303**0.5), round(1 - 2 * norm.sf(2.5), 2)) == (17, 0.99)
    detector = cl.Detector(np.ones(16), 0, limit=2.5)
    theta = cl.threshold_for(detector, page(NAME).sparks, fa_probability=1e-6)
    assert 19 < 16 * theta < 21


def test_the_locally_optimum_nonlinearity_and_the_efficiencies(page):
    chapter = page(NAME)
    assert np.interp([0.5, 30], chapter.y, chapter.nonlinearities["locally optimum"]) == approx(
        [0.5, 30 / 101], rel=0.01
    )
    f0 = 0.95 * norm.pdf(0) + 0.05 * norm.pdf(0, 0, 101**0.5)
    assert round(0.95 * norm.pdf(0), 2) == 0.38
    assert (round(f0, 2), round(24 * f0**2, 1)) == (0.38, 3.5)
    matched, sign, limiter, best = chapter.predicted.values()
    assert 10 ** (sign / 10) == approx(24 * f0**2, rel=1e-3)
    assert round(sign, 1) == 5.4
    assert matched == approx(0, abs=1e-4)
    assert 0 < best - limiter < 1


def test_the_simulated_curves_meet_the_exact_required_snrs(page):
    chapter = page(NAME)
    for limit, snr in (chapter.limited_snr | {None: chapter.matched_snr["sparks"]}).items():
        assert np.interp(snr, chapter.snrs, chapter.curves[limit]) == approx(0.1, abs=0.02)


@pytest.mark.parametrize("name", TAILS)
def test_the_likelihood_ratio_test_meets_both_targets_and_needs_least(page, name):
    chapter, rng, size = page(NAME), np.random.default_rng(0), (40_000, 16)
    snr = chapter.benchmark[name]
    assert chapter.least_snr < snr < chapter.least_snr + 1
    assert chapter.limited_snr[2.5] - chapter.benchmark["sparks"] < 1.5
    assert chapter.crossings[2] - chapter.benchmark["neighbour"] > 8
    s = chapter.at_snr(snr)
    if name == "neighbour":
        y = rng.normal(s + rng.choice([-4, 4], size))
        present, absent = (norm.pdf(x, -4) + norm.pdf(x, 4) for x in (y - s, y))
    else:
        y = rng.normal(s, np.sqrt(1 + 100 * (rng.random(size) < 0.05)))
        present, absent = (19 * norm.pdf(x) + norm.pdf(x, 0, 101**0.5) for x in (y - s, y))
    ratios = np.prod(present / absent, axis=1)
    # Dividing by the ratio turns receptions with the signal into ones without it.
    assert np.mean((ratios > np.quantile(ratios, 0.1)) / ratios) == approx(1e-6, rel=0.15)


def test_subtracting_the_neighbour_wins_early_and_then_loses_a_stronger_signal(page):
    chapter = page(NAME)
    assert [missed < 0.1 for missed in chapter.subtracting.values()] == [False, True, False]
    y = np.linspace(-12, 12, 24_001)
    density = (norm.pdf(y - 4) + norm.pdf(y + 4)) / 2
    psi = y - 4 * np.tanh(4 * y)
    assert psi[1:-1] == approx(-np.gradient(np.log(density), y)[1:-1], abs=1e-4)
    # Without the signal, tilted noise counts the false alarms at the bench's threshold.
    unit, r = chapter.s / np.linalg.norm(chapter.s), norm.isf(1e-6)
    rng = np.random.default_rng(0)
    noise = rng.normal(r * unit, size=(50_000, 16))
    heard = noise + rng.choice([-4, 4], noise.shape)
    passed = (heard - 4 * np.tanh(4 * heard)) @ unit >= r
    assert np.mean(passed * np.exp(r**2 / 2 - r * noise @ unit)) == approx(1e-6, rel=0.15)


def test_the_limiter_wins_most_of_what_the_sparks_cost(page):
    chapter = page(NAME)
    snr = chapter.limited_snr
    assert round(chapter.matched_snr["sparks"] - snr[2.5]) == 10
    assert min(snr, key=snr.get) == 2.5
    matched, limited = (chapter.snrs[np.argmax(chapter.curves[L] < 1e-3)] for L in (None, 2.5))
    assert 0 < matched - limited < 5
    assert chapter.required_snr(chapter.s, chapter.sparks, limit=3 * 6**0.5) > snr[2.5] + 4
    median = brentq(lambda x: tail(x, [(1, 1)]) - 0.25, 0, 9)
    assert median == approx(norm.isf(0.25), rel=0.06)


def test_beside_the_neighbour_no_threshold_is_safe_for_the_limiter(page):
    assert page(NAME).scores["limiter"][0] == np.inf
    assert (norm.sf(2.5 - 4) / 2) ** 16 > 1e-6  # the neighbour alone reaches the largest sum


def test_a_low_limit_on_16_samples_cannot_meet_the_false_alarms(page):
    chapter = page(NAME)
    assert chapter.required_snr(np.ones(16), chapter.sparks, np.ones(16), 0.1) == np.inf


def best_of_two_magnitudes(chapter, hall):
    """The exponent (16.4), by trying every pair on a grid at the power 80 and the peak 12."""
    lows = np.linspace(0, 80**0.5, 180, endpoint=False)[:, None]
    highs = np.linspace(80**0.5, 12, 30)
    share = (80 - lows**2) / (highs**2 - lows**2)

    def loss(mu):
        low, high = (chapter.contribution(hall, x, mu) for x in (lows, highs))
        return chapter.fa_exponent / mu - np.max((1 - share) * low + share * high)

    return -minimize_scalar(loss, bounds=(0.01, 10)).fun


@pytest.mark.parametrize(("share", "ternary"), [(1, True), (0.3, True), (0.01, False)])
def test_three_levels_win_where_the_peak_yields_most_and_else_four(page, share, ternary):
    chapter = page(NAME)
    hall, design = chapter.sending(share), chapter.joint[share]
    assert design.md_exponent == approx(best_of_two_magnitudes(chapter, hall), abs=1e-3)
    mu, _ = chapter.best_mu(hall, design.magnitudes, design.shares)
    amplitudes = np.linspace(0.1, 12, 120)
    highest = amplitudes[np.argmax(chapter.contribution(hall, amplitudes, mu) / amplitudes**2)]
    lead = design.md_exponent / chapter.ternary_exponent(hall)
    if ternary:
        assert design.magnitudes == approx([0, 12], abs=1e-6)
        assert (highest, lead) == approx((12, 1))
    else:
        assert highest < design.magnitudes.min()
        assert 1.01 < lead < 1.03


def test_the_limiter_gains_little_in_laplace_clutter(page):
    matched, limited = page(NAME).laplace_snr
    assert 0 < matched - limited < 1


@pytest.mark.parametrize(
    "changes",
    [
        {"cl.four_ask(4 * sigma).waveform(n)": "np.tile([6.0, 0, -12], 8)"},
        {"np.sign(y),": 'np.sign(y), "blanker": y * (abs(y) < 3),'},
    ],
)
@pytest.mark.weekly
def test_a_natural_edit_runs_and_stays_in_view(changes, edited):
    chapter = edited(NAME, changes)
    assert max(chapter.predicted, key=chapter.predicted.get) == "locally optimum"
    assert chapter.exponent == approx(chapter.optimal.md_exponent)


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
