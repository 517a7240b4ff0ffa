"""Chapter 5's search against reference values, and its sentences over the explorer's range."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom, norm

import corrlib as cl

from reference import FIGURES_1_TO_3

pytestmark = pytest.mark.xdist_group("05_examples")
NAME = "05_examples"


def gain(chapter, law, thetas=(0,)):
    classical, optimal = chapter.by_corrlib(law, thetas)
    return optimal / classical - 1


@pytest.mark.parametrize(("law", "theta", "classical", "optimal", "_"), FIGURES_1_TO_3)
def test_the_search_meets_the_reference(page, law, theta, classical, optimal, _):
    chapter, name = page(NAME), type(law).__name__.lower()
    assert chapter.exponent_38(name, theta, 0.2**0.5) == pytest.approx(classical, rel=1e-8)
    assert chapter.best_38(name, theta) == pytest.approx(optimal, rel=1e-8)


def test_the_two_routes_agree_with_other_parameters(page):
    chapter = page(NAME, a=2, z0=3, q=0.5, noise_variance=0.5, power=4)
    assert chapter.end == pytest.approx(80**0.5)
    for name, law in chapter.distributions.items():
        searched = chapter.by_search(name)
        assert searched == pytest.approx(chapter.by_corrlib(law, chapter.checkpoints), rel=1e-8)
        assert searched[1, 0] != pytest.approx(page(NAME).best_38(name, 0), rel=0.01)


def test_the_two_routes_agree_in_faint_noise(page):
    chapter = page(NAME, noise_variance=1e-9)
    for name, law in chapter.distributions.items():
        expected = chapter.by_corrlib(law, chapter.checkpoints)
        assert chapter.by_search(name) == pytest.approx(expected, rel=1e-8)


def test_the_estimates_by_hand_are_close(page):
    chapter = page(NAME)
    assert chapter.exponent_38("binary", 0, 0.2**0.5) == pytest.approx(3.6 + np.log(2), abs=1e-5)
    estimate = 25 / 4 + np.log(2) / 2
    assert chapter.exponent_38("binary", 0, 0) == pytest.approx(estimate)
    assert 6.59 < estimate < chapter.best_38("binary", 0) < 6.7


def test_figure_1s_gain_peaks_and_then_collapses(page):
    chapter = page(NAME)
    thetas = chapter.thetas[:-1]
    gains = gain(chapter, cl.Binary(7), thetas)
    assert (round(gains.max(), 2), round(thetas[gains.argmax()], 1)) == (0.8, 1.6)
    assert gains[thetas >= chapter.end / 2].max() < 0.01


def test_the_gain_is_small_beyond_the_highest_worst_case(page):
    chapter = page(NAME)
    alpha = np.linspace(-(2**0.5), 2**0.5, 201)
    worst = (4 * alpha - 7 * np.abs(alpha) + 5 * np.sqrt(np.clip(2 - alpha**2, 0, None))) / 2
    assert worst.max() == pytest.approx(5 / 2**0.5)
    beyond = np.linspace(worst.max(), 0.99 * chapter.end, 20)
    assert gain(chapter, cl.Binary(7), beyond).max() < 0.05


def test_uniform_interference_does_less_harm_than_binary(page):
    chapter = page(NAME)
    binary, uniform = (
        chapter.by_corrlib(chapter.distributions[name], chapter.thetas[:-1])
        for name in ("binary", "uniform")
    )
    assert (uniform > binary).all()
    assert gain(chapter, cl.Uniform(7)) < gain(chapter, cl.Binary(7)) / 2


@pytest.mark.parametrize(("family", "ratio"), [(cl.Binary, 2.5), (cl.Uniform, 1.4)])
def test_the_gain_is_largest_at_an_edge_between_the_levels(page, family, ratio):
    chapter, edges = page(NAME), np.arange(2, 33) / 2
    gains = np.array([gain(chapter, family(edge), chapter.coarse[:-1:4]) for edge in edges])
    assert edges[gains[:, 0].argmax()] == 9.5
    assert gains.max() == gains[:, 0].max() == pytest.approx(ratio - 1, abs=0.05)
    assert gains[[0, -1]].max() < 0.022


def test_the_laplace_gain_rises_and_falls_with_q(page):
    chapter = page(NAME)
    at_zero = chapter.gains[:, 0]
    assert (np.diff(at_zero[: chapter.best_rate + 1]) > 0).all()
    assert (np.diff(at_zero[chapter.best_rate :]) < 0).all()
    assert (np.diff(chapter.gains, axis=1) < 0).all()
    assert 9 < at_zero.max() < 10
    percents = [round(100 * gain(chapter, cl.Laplace(q))[0], 1) for q in (0.1, 2, 10)]
    assert percents == [0.4, 8.9, 0.3]
    quieter = chapter.signal, cl.Channel(cl.Laplace(2), 0.25)
    designers = cl.optimal_correlator, cl.matched_correlator
    optimal, matched = (designer(*quieter, theta=0).md_exponent for designer in designers)
    assert round(optimal / matched, 2) == 1.12


def test_strong_laplace_interference_leaves_the_cgf_near_its_parabola(page):
    design = cl.optimal_correlator(page(NAME).signal, cl.Channel(cl.Laplace(0.1)), theta=0)
    v = design.lam * design.weights.max()
    assert cl.Laplace(0.1).cgf(v) == pytest.approx(200 * v**2 / 2, rel=0.15)


def test_the_gain_needs_a_strong_signal(page):
    chapter = page(NAME)
    assert round(10 * np.log10(chapter.signal.power)) == 19
    for law in chapter.distributions.values():
        matched, optimal = chapter.by_corrlib(law, chapter.thetas[:-1], chapter.noise_at(5))
        assert (optimal < 1.01 * matched).all()


def test_the_two_worst_patterns_of_four_samples():
    patterns = [4, 4, 12, 12] + 7 * np.array(list(product([-1, 1], repeat=4)))
    matched = patterns @ [1, 1, 3, 3] / 5**0.5
    worst = matched.argsort()[:4]
    assert matched[worst].round(1).tolist() == [10.7, 17.0, 17.0, 23.3]
    assert (patterns[worst] @ [0, 0, 1, 1] * 2**0.5).round(1).tolist() == [14.1] * 4


def counted_miss(designer, n, snr_db, a=4, theta=None):
    """Sums over how many small and how many large samples the interference helps."""
    sigma = np.sqrt(5 * a**2 / 10 ** (snr_db / 10))
    spread = sigma / np.sqrt(n)
    if theta is None:
        theta = norm.isf(1e-6) * spread
    channel = cl.Channel(cl.Binary(7), sigma**2)
    alpha, beta = designer(cl.four_ask(a), channel, theta=theta).weights[2:]
    helped = np.arange(n // 2 + 1)
    push = 7 * (2 * helped / n - 0.5)
    centres = np.add.outer(alpha * (a / 2 + push), beta * (3 * a / 2 + push))
    chances = binom.pmf(helped, n // 2, 0.5)
    return chances @ norm.cdf(theta, centres, spread) @ chances


def small_samples_when_hardest(levels, counts, z0, p_md):
    """Their sum, in the worst pattern that the matched filter cannot give up."""
    helped = np.indices(np.add(counts, 1)).reshape(2, -1).T
    sums = np.multiply(levels, counts) + z0 * (2 * helped - counts)
    order = np.argsort(sums @ levels)
    given_up = np.cumsum(binom.pmf(helped, counts, 0.5).prod(axis=1)[order])
    return sums[order[np.searchsorted(given_up, p_md)], 0]


def test_the_savings_in_decibels_against_counting(page):
    chapter = page(NAME)
    for (n, p_md), snrs in chapter.needed.items():
        for designer, snr in zip(chapter.designers.values(), snrs, strict=True):
            assert counted_miss(designer, n, snr + 0.002) < p_md
            assert counted_miss(designer, n, snr - 0.002) > p_md
    saved = {case: matched - optimal for case, (matched, optimal) in chapter.needed.items()}
    assert (round(saved[4, 0.1], 2), round(saved[8, 1e-6], 1)) == (-0.15, 1.9)
    common = [chapter.snr_needed(designer, 8, 0.1) for designer in chapter.designers.values()]
    assert max(np.ptp(common), abs(saved[40, 1e-6])) < 0.01
    assert round(saved[4, 0.01], 1) == 1.6
    for (n, p_md), db in saved.items():
        assert (db > 1) == (small_samples_when_hardest([4, 12], [n // 2] * 2, 7, p_md) < 0)
    assert small_samples_when_hardest([4, 12], [2, 2], 7, 0.01) == -3 - 3
    assert small_samples_when_hardest([4, 12], [2, 2], 7, 0.1) == 11 - 3

    def excess(snr_db, designer):  # with the noise's variance held at 1
        return counted_miss(designer, 8, snr_db, a=np.sqrt(10 ** (snr_db / 10) / 5)) - 1e-6

    matched, optimal = (brentq(excess, 17, 21, args=(f,)) for f in chapter.designers.values())
    assert round(matched - optimal, 1) == 0.7


@pytest.mark.parametrize(
    ("levels", "counts", "z0", "p_md", "saved"),
    [
        ([4, 12], [1, 1], 7, 0.1, 1.7),
        ([4, 12], [4, 4], 11, 0.01, 5.8),
        ([2, 16], [31, 1], 7, 0.01, 2.4),
    ],
)
def test_the_mechanism_holds_for_other_waveforms_and_edges(levels, counts, z0, p_md, saved):
    s = np.repeat(levels, counts)

    def excess(noise_db, designer):
        problem = s, cl.Channel(cl.Binary(z0), 10 ** (noise_db / 10))
        detector = designer(*problem, fa_probability=1e-6).detector
        return cl.error_probabilities(detector, *problem).log_md - np.log(p_md)

    designers = cl.matched_correlator, cl.optimal_correlator
    matched, optimal = (brentq(excess, -20, 15, args=(f,), xtol=1e-3) for f in designers)
    assert round(optimal - matched, 1) == saved
    assert small_samples_when_hardest(levels, counts, z0, p_md) < 0


def test_a_target_that_the_interference_alone_forbids_is_reported(page):
    assert "over 35 dB" in page(NAME, z0=14).text


def test_the_gap_follows_its_seventh_power_law(page):
    chapter = page(NAME)
    for name in "binary", "uniform":
        matched, optimal = chapter.by_corrlib(
            chapter.distributions[name], chapter.end - chapter.epsilon
        )
        orders = np.polyfit(np.log(chapter.epsilon), np.log([optimal, optimal - matched]).T, 1)[0]
        assert orders == pytest.approx((2, 7), abs=0.02)
    for _, _, gap, predicted in chapter.gaps:
        assert gap == pytest.approx(predicted, rel=0.01, abs=0)


def test_the_exercises(page):
    chapter = page(NAME)
    assert chapter.ratios["binary"] > chapter.ratios["uniform"] > 18
    assert 1 < chapter.ratios["laplace"] < 3
    assert chapter.equal_variance_gains == {
        "binary": "55.6%",
        "uniform": "15.4%",
        "laplace": "1.8%",
    }


@pytest.mark.parametrize("name", ["a", "z0", "q", "noise_variance", "power"])
def test_a_bad_value_stops_with_its_name(page, name):
    with pytest.raises(ValueError, match=f"^{name} must be a number above 0"):
        page(NAME, **{name: -1})
