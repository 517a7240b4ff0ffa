"""Correlators in clutter, which is there under both hypotheses."""

from functools import partial

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import binom, norm

import corrlib as cl

import cluttered
import structured
from cluttered import IMPULSES
from reference import FIGURE_4_LAW, SKEWED_LAW
from structured import OTHER_KINDS, SHORT, kinds

DESIGNERS = [cl.matched_correlator, cl.sign_correlator, cl.optimal_correlator]
WINDOWS = cl.Pulses(np.random.default_rng(5).laplace(size=(300, 6)), measured=False)
CLUTTERS = [SKEWED_LAW, *kinds(cl.Laplace(1))[1:3], WINDOWS]
INTERFERENCES = [None, cl.Binary(1), *kinds(cl.Uniform(0.5))[2:], *OTHER_KINDS]


def short(value):
    return repr(value)[:12]


@pytest.mark.parametrize("as_filter", [False, True])
@pytest.mark.parametrize(
    ("s", "interference", "clutter", "fa", "matched", "optimal", "weights"),
    [
        ([4, 12], cl.Binary(7), cl.Laplace(1), 1, 0.458689, 0.468334, [0.30677, 1.38054]),
        ([4, 12], None, cl.Laplace(0.5), 1, 0.5527284, 0.5849433, [0.68032, 1.23982]),
        ([4, 12], None, cl.Binary(5), 2, 0.1719838, 0.2351739, [0.0945, 1.41105]),
        (
            [2, 6],
            cl.Uniform(3),
            cl.Discrete([-1, 3], [0.75, 0.25]),
            0.5,
            0.4684898,
            0.4703602,
            [0.39111, 1.35906],
        ),
        ([0.5, 1.5], None, IMPULSES, 0.02, 0.0235684, 0.0238536, [0.56399, 1.29689]),
    ],
)
def test_reference_values(s, interference, clutter, fa, matched, optimal, weights, as_filter):
    channel = cl.Channel(interference, clutter=cl.Filtered(clutter, [1]) if as_filter else clutter)
    for designer, wanted in (cl.matched_correlator, matched), (cl.optimal_correlator, optimal):
        design = designer(s, channel, fa_exponent=fa)
        assert design.md_exponent == pytest.approx(wanted, abs=6e-8)
        assert cl.exponents(design.detector, s, channel) == pytest.approx((fa, wanted), abs=6e-8)
    assert design.weights == pytest.approx(weights, abs=6e-6)


@pytest.mark.slow
@pytest.mark.parametrize("independent", [True, False])
@pytest.mark.parametrize("seed", range(30))
def test_a_sample_of_random_problems(seed, independent):
    assert cluttered.flaw(seed, independent=independent) is None


@pytest.mark.parametrize(
    "clutter",
    [
        FIGURE_4_LAW,
        cl.Filtered(SKEWED_LAW, [0.5, 0.2]),
        cl.Pulses(WINDOWS.rows[:, :3], measured=False),
    ],
    ids=short,
)
def test_a_direct_search_over_the_weights_agrees(clutter):
    s, channel = np.array([3.0, -6, 9]), cl.Channel(cl.Binary(2), clutter=clutter)
    found = cl.optimal_correlator(s, channel, fa_exponent=1).md_exponent
    assert found == pytest.approx(cluttered.searched(s, channel, 1, s / 6), rel=1e-8)


@pytest.mark.parametrize("target", [{"fa_exponent": 0.7}, {"fa_probability": 1e-4}])
@pytest.mark.parametrize("designer", DESIGNERS)
@pytest.mark.parametrize("kind", [cl.Binary(2), *OTHER_KINDS], ids=short)
def test_gaussian_clutter_is_more_noise(kind, designer, target):
    noisy, ours = cl.Channel(kind, 1.5), cl.Channel(kind, clutter=cl.Gaussian(0.5))
    wanted, found = (designer(SHORT, channel, power=3, **target) for channel in (noisy, ours))
    assert found.weights == pytest.approx(wanted.weights, abs=1e-6)
    assert (found.theta, found.md_exponent) == pytest.approx((wanted.theta, wanted.md_exponent))
    errors = [cl.error_probabilities(found.detector, SHORT, channel) for channel in (noisy, ours)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-8)


@pytest.mark.parametrize("designer", DESIGNERS)
def test_levels_stand_for_their_waveform(designer):
    signal = cl.Signal([-3, 0, 8, 1e6], [0.25, 0.125, 0.625, 0])
    channel = cl.Channel(cl.Uniform(2), clutter=FIGURE_4_LAW)
    levels, waveform = (designer(s, channel, fa_exponent=1) for s in (signal, signal.waveform(8)))
    assert (levels.theta, levels.md_exponent) == pytest.approx(
        (waveform.theta, waveform.md_exponent)
    )


@pytest.mark.parametrize("target", [{"fa_exponent": 0.5}, {"fa_probability": 1e-6}])
@pytest.mark.parametrize("clutter", [cl.Laplace(0.5), cl.Binary(5)], ids=short)
def test_a_long_signal_loses_nothing_to_its_histograms(clutter, target):
    s = 12 * np.sin(np.arange(40_000) ** 1.5) / (1 if "fa_exponent" in target else 50)
    design = cl.optimal_correlator(s, cl.Channel(cl.Binary(2), clutter=clutter), **target)
    whole = cl.Channel(cl.Binary(2), clutter=cl.Filtered(clutter, [1]))
    wanted = cl.optimal_correlator(s, whole, fa_exponent=design.fa_exponent)
    assert design.md_exponent == pytest.approx(wanted.md_exponent, rel=1e-7)
    achieved = cluttered.miss_exponent(
        design.weights, s, cl.Channel(cl.Binary(2), clutter=clutter), design.theta
    )
    assert design.md_exponent == pytest.approx(achieved, rel=1e-8)
    if "fa_probability" in target:
        log_fa = cl.error_probabilities(design.detector, s, whole).log_fa
        assert log_fa == pytest.approx(np.log(1e-6), rel=1e-8)


def test_exact_probabilities_by_counting_signs():
    n, s, channel = 12, np.full(12, 9.0), cl.Channel(cl.Binary(1), 0.3, clutter=cl.Binary(3))
    detector = cl.optimal_correlator(s, channel, fa_probability=1e-9).detector
    sums, logs = 2.0 * np.arange(n + 1) - n, binom.logpmf(np.arange(n + 1), n, 0.5)
    x, deviation = n * detector.theta, np.sqrt(0.3 * n)
    log_fa = logsumexp(logs + norm.logsf(x, 3 * sums, deviation))
    both = s.sum() + np.add.outer(3 * sums, sums)
    log_md = logsumexp(np.add.outer(logs, logs) + norm.logcdf(x, both, deviation))
    assert log_fa == pytest.approx(np.log(1e-9), rel=1e-9)
    assert cl.error_probabilities(detector, s, channel) == pytest.approx((log_fa, log_md), rel=1e-8)
    assert cl.threshold_for(detector, channel, log_fa=log_fa) == pytest.approx(detector.theta)


@pytest.mark.slow
@pytest.mark.parametrize("interference", INTERFERENCES, ids=short)
@pytest.mark.parametrize("clutter", CLUTTERS, ids=short)
def test_receptions_err_as_predicted(clutter, interference):
    channel = cl.Channel(interference, 2, noise_correlation=[1, 0.3], clutter=clutter)
    rng, trials = np.random.default_rng(0), 40_000
    design = cl.optimal_correlator(SHORT, channel, fa_probability=0.01)
    assert (
        design.md_exponent >= cl.matched_correlator(SHORT, channel, fa_probability=0.01).md_exponent
    )
    exact = cl.error_probabilities(design.detector, SHORT, channel)
    assert exact.log_fa == pytest.approx(np.log(0.01), rel=1e-8)

    def drawn(kind, present):
        kind = cl.Filtered(kind, [1]) if isinstance(kind, cl.Law) else kind
        only = cl.Channel(kind, 1e-12)
        return structured.receptions(only, SHORT, trials, rng) - SHORT if present and kind else 0

    for present, predicted in enumerate(np.exp(exact)):
        y = structured.receptions(channel, SHORT, trials, rng, present=False) + present * SHORT
        y += drawn(clutter, True) + drawn(interference, present)
        counted = np.mean(design.detector.decide(y) != present)
        assert abs(counted - predicted) < 4 * np.sqrt(predicted / trials)

    rare = design.detector.with_theta(1.3 * design.theta)
    exact = cl.error_probabilities(rare, 2 * SHORT, channel)
    run = cl.simulate(rare, 2 * SHORT, channel, trials=10_000, rng=rng)
    assert abs(run.log_fa - exact.log_fa) < 4 * run.log_fa_error < 0.5
    assert abs(run.log_md - exact.log_md) < 4 * run.log_md_error < 0.5


@pytest.mark.parametrize("clutter", [cl.Laplace(1), cl.Filtered(cl.Laplace(1), [1])], ids=short)
def test_a_hopeless_target_gives_the_optimums_limit(clutter):
    design = cl.optimal_correlator([1, 4], cl.Channel(clutter=clutter), fa_exponent=50)
    assert design.md_exponent == 0
    u = np.linspace(0, 1, 100_000, endpoint=False)
    best = np.interp([1, 4], u + 2 * u / (1 - u * u), u)
    assert design.weights == pytest.approx(best / np.sqrt(np.mean(best**2)), rel=1e-6)


ALL_DESIGNERS = [*DESIGNERS, partial(cl.limited_correlator, limit=9)]


@pytest.mark.slow
@pytest.mark.parametrize("target", [{"fa_exponent": [0.1, 0.5]}, {"fa_probability": [1e-2, 1e-4]}])
@pytest.mark.parametrize("designer", [*ALL_DESIGNERS, cl.lrt_exponent, partial(cl.lrt_exponent)])
def test_curves_in_clutter(designer, target):
    channel = cl.Channel(cl.Binary(1), clutter=cl.Laplace(1))
    curve = cl.tradeoff_curve(designer, SHORT, channel, **target)
    ((name, points),) = target.items()
    for point, md in zip(points, curve.md_exponent, strict=True):
        result = designer(SHORT, channel, **{name: point})
        assert md == getattr(result, "md_exponent", result) > 0


@pytest.mark.parametrize(
    "design",
    [
        partial(cl.optimal_detector, SHORT),
        partial(cl.optimal_detector, SHORT, term="absolute"),
        partial(cl.joint_design, signal_power=9, peak=5, n=6, term="energy"),
    ],
)
def test_designers_with_a_term_meet_a_probability(design):
    channel = cl.Channel(cl.Gaussian(9))
    found = design(channel, fa_probability=1e-3)
    assert found.detector.alpha > 0
    y = np.random.default_rng(0).normal(size=(10**6, 6))
    assert found.detector.decide(y).mean() == pytest.approx(1e-3, rel=0.12)
    wanted = cl.exponents(found.detector, found.signal, channel)
    assert (found.fa_exponent, found.md_exponent) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda c: cl.optimal_detector(SHORT, c, fa_exponent=1),
        lambda c: cl.joint_design(c, signal_power=1, fa_exponent=1, term="energy"),
        lambda c: cl.quantized_correlator(SHORT, c, levels=2, fa_exponent=1),
        lambda c: cl.alternating_iteration(SHORT, c, boundaries=[2], fa_exponent=1),
        lambda c: cl.g_inverse(SHORT, c, lam=1),
        lambda c: cl.error_probabilities(cl.Detector(SHORT, 1, 0.5), SHORT, c),
    ],
)
def test_what_does_not_work_in_clutter_names_what_does(attempt):
    with pytest.raises(ValueError, match=r"clutter.*limited_correlator"):
        attempt(cl.Channel(cl.Binary(1), clutter=cl.Laplace(1)))


def test_other_refusals():
    with pytest.raises(TypeError, match=r"^clutter "):
        cl.Channel(clutter=cl.Multiplicative(cl.Binary(1)))
    with pytest.raises(ValueError, match=r"theta.*fa_probability="):
        cl.matched_correlator(SHORT, cl.Channel(clutter=SKEWED_LAW), theta=1)
    with pytest.raises(ValueError, match=r"^fa_probability "):
        cl.matched_correlator([1], cl.Channel(clutter=SKEWED_LAW), fa_probability=0.45)
    for attempt in cl.limited_correlator, cl.lrt_exponent:
        with pytest.raises(ValueError, match=r"has Pulses\. The optimal, matched and sign"):
            attempt(SHORT, cl.Channel(clutter=WINDOWS), fa_exponent=1)
