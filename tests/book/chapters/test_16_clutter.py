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
    matched = chapter.required["matched filter"]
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
    design = cl.optimal_correlator(chapter.s, chapter.halls[name], fa_exponent=np.log(1e6) / 16)
    assert chapter.optimal[name] == approx(design.lam * design.weights, rel=1e-4)
    assert chapter.best[name][1] == approx(design.md_exponent)


def test_the_misses_at_full_strength(page):
    chapter, factors = page(NAME), []
    for name, tail in TAILS.items():
        misses = []
        for large in 3, ratio(chapter.optimal[name]):
            groups = [(1, 8), (large, 8)]
            misses.append(tail(8 * (4 + 12 * large) - threshold(tail, groups), groups))
        assert chapter.misses[name] == approx(np.log(misses), abs=1e-3)
        factors.append(misses[0] / misses[1])
    assert (round(np.log10(factors[0])), round(factors[1])) == (6, 3)


def test_a_dead_zone_beside_the_neighbour_and_even_weights_among_the_sparks(page):
    chapter = page(NAME)
    mu, _ = chapter.best["neighbour"]
    s = np.array([4, 6, 7.9, 12])
    v = chapter.weights(chapter.neighbour, s, mu)
    assert 4 * np.tanh(4 * mu * v) + mu * v + 4 * np.tanh(4 * v) + v == approx(s)
    assert (v[:-1] / v[-1] < [0.07, 0.12, 0.21]).all()
    assert ratio(chapter.optimal["sparks"]) < 1.5


def test_always_on_symbols_double_the_dead_zone():
    channel = cl.Channel(None, 0.01, clutter=cl.Binary(1))
    w = cl.optimal_correlator([1.5, 1.9, 2.5, 3], channel, fa_exponent=3).weights
    assert w[1] < 0.05 * w[3]
    assert w[2] / w[3] == approx(0.5, rel=1e-3)


def test_what_weights_and_waveform_win_back(page):
    chapter = page(NAME)
    matched, optimal, joint = np.array(list(chapter.required.values())[:3])
    assert optimal == approx(
        [linear_snr(tail, ratio(chapter.optimal[name])) for name, tail in TAILS.items()], abs=0.005
    )
    two_pulses, bipolar = linear_snr(beside_neighbour, 1, 1, (1, 1)), linear_snr(tail, 1, 1)
    assert joint[1] == approx(bipolar, abs=0.02)
    assert two_pulses - 0.1 < joint[0] < two_pulses
    assert matched - optimal == approx([0.25, 0.25], abs=0.06)
    assert matched.round(1) - joint.round(1) == approx([2.5, 0.9])
    for (snr, sent), used in zip(chapter.waveforms.values(), (2, 16), strict=True):
        assert np.count_nonzero(sent) == used
        assert abs(sent).max() <= 12
        assert 10 * np.log10(sent @ sent) == approx(snr)
    for each, snr in zip(TAILS.values(), matched, strict=True):
        best = minimize_scalar(lambda x, each=each: linear_snr(each, x), bounds=(1, 30))
        assert snr - best.fun < 0.3


def test_why_the_limiter_saves_more_than_its_efficiency(page):
    chapter = page(NAME)
    as_gaussian = chapter.least_snr + 10 * np.log10(6)
    heavy_tail = next(iter(chapter.required.values()))[1] - as_gaussian
    assert np.round([as_gaussian, heavy_tail], 1).tolist() == [23.4, 4.4]
    assert 0 < chapter.required["limiter"][1] - (as_gaussian - 6.5) < heavy_tail / 2
    assert (norm.sf(2.5 - 4) / 2) ** 16 > 1e-6  # the neighbour alone reaches the largest sum


def test_the_locally_optimum_nonlinearity_and_the_efficiencies(page):
    chapter = page(NAME)
    y = np.linspace(0, 40, 4001)
    psi = chapter.nonlinearities["locally optimum"]
    assert psi(y, "sparks")[[50, 3000]] == approx([0.5, 30 / 101], rel=0.01)
    assert psi(y, "neighbour")[100:-1] == approx(y[100:-1] - 4, abs=0.01)
    f0 = 0.95 * norm.pdf(0) + 0.05 * norm.pdf(0, 0, 101**0.5)
    assert round(0.95 * norm.pdf(0), 2) == 0.38
    assert (round(f0, 2), round(24 * f0**2, 1)) == (0.38, 3.5)
    matched, sign, limiter, best = chapter.predicted.values()
    assert 10 ** (sign[1] / 10) == approx(24 * f0**2, rel=1e-3)
    assert round(sign[1], 1) == 5.4
    assert matched == approx([0, 0], abs=1e-4)
    assert 10 ** (best[0] / 10) == approx(17, rel=1e-2)
    assert limiter[0] < -10
    assert 0 < best[1] - limiter[1] < 1


def test_the_simulated_curves_meet_the_exact_required_snrs(page):
    chapter = page(NAME)
    for kind, row in ("matched", "matched filter"), ("optimal", "optimal weights"):
        for name, snr in zip(TAILS, chapter.required[row], strict=True):
            assert np.interp(snr, chapter.snrs, chapter.curves[name][kind]) == approx(0.9, abs=0.02)
    for limit, snr in chapter.limited_snr.items():
        assert np.interp(snr, chapter.snrs, chapter.clipped["sparks", limit]) == approx(
            0.9, abs=0.02
        )


def test_the_threshold_by_convolution(page):
    chapter = page(NAME)
    for name, tail in TAILS.items():
        found = chapter.threshold_by_convolution(lambda a: a * chapter.y, chapter.s, name)
        assert found == approx(threshold(tail, [(4, 8), (12, 8)]), rel=1e-3)


@pytest.mark.parametrize(("column", "name"), list(enumerate(TAILS)))
def test_the_likelihood_ratio_test_meets_both_targets_and_needs_least(page, column, name):
    chapter, rng, size = page(NAME), np.random.default_rng(0), (40_000, 16)
    snr = chapter.required["likelihood-ratio test"][column]
    assert chapter.least_snr < snr == min(row[column] for row in chapter.required.values())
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
    chapter, rng, size = page(NAME), np.random.default_rng(0), (20_000, 16)
    curve = chapter.curves["neighbour"]["locally optimum"]
    disturbance = rng.choice([-4, 4], size) + rng.normal(size=size)
    for snr, found in zip(chapter.snrs[::6], curve[::6], strict=True):
        s = chapter.at_snr(snr)
        y = s + disturbance
        # Without the signal the guess is all but always right, and the sum Gaussian.
        passed = (y - 4 * np.tanh(4 * y)) @ s > norm.isf(1e-6) * np.linalg.norm(s)
        assert found == approx(passed.mean(), abs=0.02)
    first = np.argmax(curve >= 0.9)
    reached, never = chapter.required["locally optimum (simulated)"]
    assert chapter.snrs[first - 1] < reached <= chapter.snrs[first]
    assert never == np.inf
    assert round(chapter.required["matched filter"][0] - reached) == 10
    lost = first + np.argmax(curve[first:] < 0.9)
    assert 3 < chapter.at_snr(chapter.snrs[lost]).max() < 4
    assert curve[first:].min() < 0.7


def test_the_locally_optimum_detector_discards_a_strong_signal_among_the_sparks(page):
    curve = page(NAME).curves["sparks"]["locally optimum"]
    assert 0.5 < curve.max() < 0.75
    assert curve[-1] == 0


def test_the_limiter_wins_most_of_what_the_sparks_cost(page):
    chapter = page(NAME)
    snr = chapter.limited_snr
    assert round(chapter.matched_snr - snr[2.5]) == 10
    assert min(snr, key=snr.get) == 2.5
    assert np.all(np.diff(chapter.clipped["sparks", 2.5]) >= 0)
    assert chapter.required_snr(chapter.s, chapter.sparks, limit=3 * 6**0.5) > snr[2.5] + 4
    median = brentq(lambda x: tail(x, [(1, 1)]) - 0.25, 0, 9)
    assert median == approx(norm.isf(0.25), rel=0.06)


def test_the_limiter_is_useless_beside_the_neighbour(page):
    assert (norm.sf(2.5 - 4) / 2) ** 16 > 1e-6
    assert not page(NAME).clipped["neighbour", 2.5].any()


def test_a_low_limit_on_16_samples_cannot_meet_the_false_alarms(page):
    chapter = page(NAME)
    assert chapter.required_snr(np.ones(16), chapter.sparks, np.ones(16), 0.1) == np.inf


def test_a_long_signal_gains_from_the_limiter_alone(page):
    neighbour, sparks, limiter = page(NAME).long_gains.values()
    assert (round(neighbour, 1), round(sparks, 1), round(limiter)) == (0, 0.1, 8)


def best_of_two_magnitudes(chapter, hall, lows):
    """The exponent (16.4), by trying every pair on a grid at the power 80 and the peak 12."""
    highs = np.linspace(80**0.5, 12, 30)
    share = (80 - lows[:, None] ** 2) / (highs**2 - lows[:, None] ** 2)

    def mean_contribution(mu):
        low, high = (chapter.contribution(hall, x, mu) for x in (lows[:, None], highs))
        return np.max((1 - share) * low + share * high)

    return chapter.best_mu(mean_contribution)[1]


LOWS = np.linspace(0, 80**0.5, 180, endpoint=False)


def test_a_balanced_ternary_optimum_and_a_bipolar_one(page):
    chapter = page(NAME)
    assert chapter.joint["neighbour"].magnitudes == approx([0, 12], abs=1e-6)
    assert chapter.joint["sparks"].magnitudes == approx([80**0.5])
    for name, hall in chapter.halls.items():
        on_a_grid = best_of_two_magnitudes(chapter, hall, LOWS)
        assert on_a_grid == approx(chapter.joint[name].md_exponent)


def test_four_levels_win_against_a_neighbour_who_seldom_sends(page):
    chapter = page(NAME)
    four, ternary = (best_of_two_magnitudes(chapter, chapter.seldom, x) for x in (LOWS, LOWS[:1]))
    assert chapter.rare.md_exponent == approx(four, abs=1e-3)
    assert four > 1.01 * ternary
    assert np.count_nonzero(chapter.rare.magnitudes) == 2


def test_the_limiter_gains_little_in_laplace_clutter(page):
    matched, limited = page(NAME).laplace_snr
    assert 0 < matched - limited < 1


@pytest.mark.parametrize(
    "changes",
    [
        {"cl.four_ask(4 * sigma).waveform(n)": "np.tile([6.0, 0, -12], 8)"},
        {"np.sign(y),": 'np.sign(y), "blanker": lambda y, name: y * (abs(y) < 3),'},
    ],
)
@pytest.mark.weekly
def test_a_natural_edit_runs_and_stays_in_view(changes, edited):
    chapter = edited(NAME, changes)
    assert max(chapter.predicted, key=chapter.predicted.get) == "locally optimum"
    for name, (_, exponent) in chapter.best.items():
        assert exponent == approx(chapter.library[name][1])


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
