"""The correlator behind a limiter."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import norm

import corrlib as cl

import cluttered
import oracles
from reference import SKEWED_LAW

IMPULSIVE = cl.Channel(clutter=cluttered.IMPULSES)
CHANNELS = [
    cl.Channel(cl.Uniform(2), clutter=cl.Laplace(1)),
    cl.Channel(cl.Binary(1), clutter=SKEWED_LAW),
    cl.Channel(cl.Laplace(1)),
]


@pytest.mark.parametrize(
    ("limit", "wanted"), [(0.5, 0.2185), (1, 0.2492), (1.5, 0.2562), (2, 0.2447), (3, 0.2)]
)
def test_reference_exponents(limit, wanted):
    design = cl.limited_correlator([0.5, 1.5], IMPULSIVE, limit=limit, fa_exponent=0.02)
    assert design.md_exponent == pytest.approx(wanted, abs=6e-5)
    assert np.mean(design.weights**2) == pytest.approx(1)
    found = cl.exponents(design.detector, [0.5, 1.5], IMPULSIVE)
    assert found == pytest.approx((0.02, design.md_exponent))


@pytest.mark.parametrize("channel", CHANNELS)
def test_the_weights_agree_with_a_search_on_a_grid(channel):
    levels = [-2, 0.5, 5]
    y, absent, present = cluttered.grid_masses(channel, levels)

    def loss(point):
        h, t = np.outer(point[1:], np.clip(y, -3, 3)), np.exp(point[0])
        return (
            np.mean(logsumexp(present - h, axis=1) + t * logsumexp(absent + h / t, axis=1)) + t / 5
        )

    wanted = -minimize(loss, [0, -0.1, 0.1, 0.1], method="SLSQP", options={"ftol": 1e-14}).fun
    design = cl.limited_correlator(levels, channel, limit=3, fa_exponent=0.2)
    assert design.md_exponent == pytest.approx(wanted, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("channel", [IMPULSIVE, *CHANNELS[:2], cl.Channel()])
def test_the_best_limit_lies_between_its_rivals_and_the_bound(channel):
    s, target = [1, 3], {"fa_exponent": 0.1}
    best = cl.limited_correlator(s, channel, **target)
    linear = cl.optimal_correlator(s, channel, **target).md_exponent
    limits = [0.3, 1, 3, 10, 0.95 * best.detector.limit, 1.05 * best.detector.limit, 1e6]
    rivals = [cl.limited_correlator(s, channel, limit=x, **target).md_exponent for x in limits]
    assert rivals[-1] == pytest.approx(linear, rel=1e-9)
    assert max(rivals) - 1e-9 < best.md_exponent < cl.lrt_exponent(s, channel, **target) + 1e-9


def test_many_levels_get_the_weights_of_a_direct_solution():
    s = 2 * np.sin(np.arange(300) ** 1.5)
    quick = cl.limited_correlator(s, IMPULSIVE, limit=1.5, fa_exponent=0.05)
    solved_level_by_level = 0.35785623387637644
    assert quick.md_exponent == pytest.approx(solved_level_by_level, rel=1e-8)


def pair_below(x, weights, levels, limit):
    """P(sum < x) for two samples in the impulses, by one integral over the first."""
    deviations = np.sqrt([1.01, 101])

    def cdf(y):
        return norm.cdf(y / deviations) @ [0.95, 0.05]

    def second(first):
        room = (x - weights[0] * first) / weights[1]
        return 1.0 if room > limit else 0.0 if room <= -limit else cdf(room - levels[1])

    def inside(y):
        return oracles.density(cluttered.IMPULSES, y - levels[0]) * second(y)

    corners = np.clip((x + np.array([-1, 1]) * weights[1] * limit) / weights[0], -limit, limit)
    atoms = cdf(-limit - levels[0]) * second(-limit) + cdf(levels[0] - limit) * second(limit)
    return atoms + quad(inside, -limit, limit, points=corners)[0]


# The sum has atoms at ±1 and ±3, and an alarm includes the threshold.
@pytest.mark.parametrize("x", [-3, -1, -0.3, 0.9999, 1, 1.0001, 2.5, 3])
def test_probabilities_of_two_samples_at_and_between_the_atoms(x):
    found = cl.error_probabilities(cl.Detector([1, 2], x / 2, limit=1), [1, 3], IMPULSIVE)
    wanted = 1 - pair_below(x, [1, 2], [0, 0], 1), pair_below(x, [1, 2], [1, 3], 1)
    assert np.exp(found) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("n", [1, 5, 2000])
@pytest.mark.parametrize("channel", CHANNELS[:2])
def test_a_limit_that_never_acts_gives_a_correlators_probabilities(channel, n):
    s = np.resize([30.0, -10, 20], n) / n**0.4
    plain = cl.optimal_correlator(s, channel, fa_probability=1e-8).detector
    limited = cl.Detector(plain.weights, plain.theta, limit=1e4)
    wanted = cl.error_probabilities(plain, s, channel)
    assert cl.error_probabilities(limited, s, channel) == pytest.approx(wanted, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("channel", [IMPULSIVE, *CHANNELS])
def test_counts_and_tilted_draws_agree_with_the_probabilities(channel):
    s, rng, trials = np.linspace(-2, 2.5, 10), np.random.default_rng(0), 100_000
    detector = cl.limited_correlator(s, channel, limit=2, fa_probability=0.01).detector
    exact = cl.error_probabilities(detector, s, channel)
    assert exact.log_fa == pytest.approx(np.log(0.01), abs=1e-4)
    for present, predicted in enumerate(np.exp(exact)):
        y = rng.normal(present * s, 1, (trials, s.size))
        y += sum(law.sample(y.shape, rng) for law in channel.laws(present=present))
        counted = np.mean(detector.decide(y) != present)
        assert abs(counted - predicted) < 4 * np.sqrt(predicted / trials)
    rare = detector.with_theta(cl.threshold_for(detector, channel, fa_probability=1e-6))
    exact = cl.error_probabilities(rare, 4 * s, channel)
    run = cl.simulate(rare, 4 * s, channel, trials=10_000, rng=rng)
    assert abs(run.log_fa - np.log(1e-6)) < 4 * run.log_fa_error < 0.3
    assert abs(run.log_md - exact.log_md) < 4 * run.log_md_error < 0.3


def test_a_probability_inside_an_atom_is_not_exceeded():
    wanted = 1 - (pair_below(1, [1, 2], [0, 0], 1) + pair_below(1.001, [1, 2], [0, 0], 1)) / 2
    detector = cl.Detector([1, 2], 0, limit=1)
    theta = cl.threshold_for(detector, IMPULSIVE, fa_probability=wanted)
    assert 0.5 < theta < 0.5 + 1e-6
    assert cl.error_probabilities(detector.with_theta(theta), [1, 1], IMPULSIVE).log_fa < np.log(
        wanted
    )


@pytest.mark.parametrize("target", [{"fa_probability": 1e-6}, {"fa_exponent": 4}])
def test_a_target_that_clipping_puts_out_of_reach(target):
    with pytest.raises(ValueError, match=r"limit of"):
        cl.limited_correlator([5, 9, 7], IMPULSIVE, limit=1, **target)
    assert cl.limited_correlator([5, 9, 7], IMPULSIVE, **target).detector.limit > 3


def test_skewed_clutter_can_need_a_negative_threshold():
    design = cl.limited_correlator([1], CHANNELS[1], limit=2, fa_exponent=0)
    y, absent, _ = cluttered.grid_masses(CHANNELS[1], [1])
    assert design.theta == pytest.approx(np.exp(absent) @ np.clip(y, -2, 2))
    assert design.theta < 0


def test_a_strong_signal_gets_a_bound_on_its_misses_and_says_so():
    s, channel = cl.four_ask(1).waveform(100), cl.Channel(clutter=cl.Gaussian(0.01))
    detector = cl.Detector(s, 0, limit=1.5)
    detector = detector.with_theta(cl.threshold_for(detector, channel, fa_probability=1e-6))
    with pytest.warns(UserWarning, match="upper bound"):
        found = cl.error_probabilities(detector, 6 * s, channel)
    assert found.log_fa == pytest.approx(np.log(1e-6), abs=1e-4)
    assert found.log_md < -100 * cl.exponents(detector, 6 * s, channel).md


def test_a_signal_so_strong_that_both_hypotheses_clip_every_sample():
    """The sum is ±1 without the signal. With it, only noise beyond 2,901 deviations gives −1."""
    channel = cl.Channel(clutter=cl.Discrete([-100, 900], [0.9, 0.1]))
    design = cl.limited_correlator([3000], channel, limit=1, fa_exponent=0.5)
    up = (1 + design.theta) / 2
    assert up * np.log(up / 0.1) + (1 - up) * np.log((1 - up) / 0.9) == pytest.approx(0.5)
    assert design.md_exponent == pytest.approx(-(1 - up) * norm.logcdf(-2901), rel=1e-4)


def test_far_tails_of_clutter_plus_interference_may_be_lost_to_rounding():
    """Rare impulses stretch the density's table to where its logarithm is −1e17. The limit is far
    above them, so the limiter is the optimal correlator."""
    s, channel, fa_exponent = cluttered.random_problem(101252, independent=True)
    limited = cl.limited_correlator(s, channel, limit=3, fa_exponent=fa_exponent)
    plain = cl.optimal_correlator(s, channel, fa_exponent=fa_exponent)
    assert limited.md_exponent == pytest.approx(plain.md_exponent, rel=1e-6)
