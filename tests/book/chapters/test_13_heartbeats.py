"""What Chapter 13 says in words."""

from functools import partial

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import norm, sem

from corrlib.report import design_and_test

pytestmark = pytest.mark.xdist_group("13_heartbeats")


@pytest.fixture
def run(page):
    return page("13_heartbeats")


def test_the_white_threshold_fails_and_the_plain_filter_is_useless(run):
    assert run.if_white > 0.15
    assert round(run.if_coloured, 2) == 0.01
    threshold = run.r * np.sqrt(run.s @ run.covariance @ run.s)
    assert np.mean(run.pulses @ run.s >= threshold) < 0.5
    assert run.miss_rate(*run.sums["matched"], 1) > 0.75
    assert run.by_hand[1] / run.by_hand[0] == pytest.approx(-0.9)


def test_no_design_sees_the_block_that_tests_it(run):
    assert (run.labels.size, np.sum(run.kinds == "F"), np.sum(run.kinds == "Q")) == (509, 56, 2)
    designs = []

    def spy(pulses, noise):
        designs.append((pulses, noise[:, 0].copy()))
        return np.roll(run.s, len(designs))

    pulse_sums, _ = run.held_out_sums(spy)
    for block, (pulses, noise) in enumerate(designs):
        tested = run.labels // (30 * run.rate) == block
        assert np.array_equal(pulses, run.pulses[~tested])
        assert np.array_equal(noise, run.noise[run.noise_block != block, 0])
        ratios = pulse_sums[tested] / (run.pulses[tested] @ np.roll(run.s, block + 1))
        assert ratios == pytest.approx(ratios[0])
    steps = np.diff(np.concatenate(run.starts))[np.diff(run.noise_block) > 0]
    assert len(designs) == 10
    assert steps.min() > run.n


def test_the_paired_test_finds_a_known_gain_and_its_margin_covers_it(run):
    rng, two = np.random.default_rng(0), np.array([[10, 0], [0, 5]])
    weights = np.array([[1, 1], [1, 2]]) / np.sqrt([[2], [5]])
    truth = np.subtract(*norm.sf(weights @ two.T - run.r).mean(axis=1))

    def trial():
        pulses = 4 * rng.choice(two, 500) + rng.normal(size=(500, 2))
        noise = rng.normal(size=(20_000, 2))
        both = [(pulses @ w, noise @ w) for w in weights]
        return run.paired_test(both, 4, np.arange(500) // 50, np.arange(20_000) // 2000)

    estimates, margins = np.transpose([trial() for _ in range(20)])
    assert (estimates > margins).all()
    assert np.sum(abs(estimates - truth) < margins) >= 17
    assert margins.mean() == pytest.approx(2.26 * estimates.std(), rel=0.4)


def test_the_visible_weights_are_corrlibs_and_cancel_the_baseline(run):
    stretches = [run.ecg[a + 36 : b - 36] for a, b in run.gaps]
    study = design_and_test(run.pulses + run.offset, stretches, fa_probability=0.01, attenuation=6)
    seen = run.pulses[run.pulse_block < 5], run.noise[run.noise_block < 5]
    weights = {"whitened": run.whitened_weights(*seen), "optimal": run.optimal_weights(*seen, 6)}
    for name, ours in weights.items():
        theirs = study.trials[name].detector.weights
        assert np.corrcoef(seen[1] @ ours, seen[1] @ theirs)[0, 1] > 0.99
        assert abs(ours.sum()) < 0.02 * np.abs(ours).sum()


def test_the_noise_is_not_gaussian(run):
    assert run.levels[40] == 4
    assert run.tail[40] > 100 * norm.sf(4)


def test_the_misses_counted_by_hand(run):
    assert (np.add.outer([4, 7], [-3, 0, 2]) < 5).sum(axis=1).tolist() == [2, 1]
    assert run.share_missed(5, np.array([4, 7]), [2, -3, 0]) == 3 / 6


def test_the_simple_rivals_win_slightly_at_four_and_lose_at_eight(run):
    *rivals, (at_four, at_eight) = run.contest.values()
    for strong, weak in rivals:
        assert 0 < at_four - strong < 0.02
        assert weak > at_eight + 0.05


def test_the_miss_rate_is_a_count_over_weakened_receptions(run):
    w, noise = run.whitened_weights(run.pulses, run.noise), run.noise[::200]
    receptions = run.pulses[:, None] / 4 + np.sqrt(15 / 16) * noise
    missed = receptions @ w < np.quantile(noise @ w, 0.99)
    assert run.miss_rate(run.pulses @ w, noise @ w, 4) == pytest.approx(missed.mean())


def missed(run, name, kind, weaker):
    pulse_sums, noise_sums = run.sums[name]
    return run.miss_rate(pulse_sums[run.kinds == kind], noise_sums, weaker)


def test_whitening_keeps_the_normal_beats_and_no_filter_the_ventricular_ones(run):
    assert run.miss_rate(*run.sums["zero mean"], 1) < 0.03
    for weaker in 3, 4, 5:
        assert missed(run, "whitened", "N", 2 * weaker) == pytest.approx(
            missed(run, "zero mean", "N", weaker), rel=0.3
        )
        assert min(missed(run, name, "V", weaker) for name in run.sums) > 0.6


def test_whitening_leaves_little_of_a_ventricular_beat_and_the_weights_use_three_quarters(run):
    normal, ventricular = run.means.values()
    assert np.linalg.norm(ventricular) > np.linalg.norm(normal)
    assert 1 / 4 < run.lengths[1] / run.lengths[0] < 1 / 3
    assert np.divide(run.heights, run.lengths) == pytest.approx([1, 0.75], abs=0.015)
    assert round(20 * np.log10(run.lengths[1] / run.heights[1]), 1) == 2.4


def test_the_optimal_weights_rescue_ventricular_beats(run):
    normal, ventricular, everything = np.subtract(run.missed["whitened"], run.missed["optimal"])
    assert -0.005 < normal < 0 < ventricular
    assert run.missed["optimal"][1] < run.missed["zero mean"][1]
    assert run.on_heartbeats(4)[0] == pytest.approx(everything)


def test_the_optimal_weights_turn_part_of_the_way_towards_a_ventricular_beat(run):
    turned = run.turned / np.linalg.norm(run.turned)
    apart = run.direction @ run.broad_shape
    assert apart < turned @ run.broad_shape < 1
    assert apart < turned @ run.direction < 1


def test_the_jackknife_by_hand():
    left_out = [np.delete([1, 2, 3], k).mean() for k in range(3)]
    assert round(np.std(left_out), 2) == 0.41
    assert 2**0.5 * np.std(left_out) == pytest.approx(sem([1, 2, 3]))
    assert round(sem([1, 2, 3]), 2) == 0.58


def test_the_lift_lasts_and_the_quiet_halfs_threshold_cancels_it(run):
    lifts, thresholds, _, _ = np.transpose(list(run.tests.values()))
    assert (lifts > 1).all()
    assert thresholds[[0, 2]].max() < 0 < lifts[1] - thresholds[1] < 0.3
    noise_sums = run.sums["whitened"][1]
    assert noise_sums[run.noise_block >= 5].std() < 0.6 * noise_sums[run.noise_block < 5].std()


def test_the_margin_excludes_zero_from_three_to_six(run):
    strengths = np.array(run.strengths.values)
    assert strengths[run.deltas > run.margins].tolist() == [3, 4, 5, 6]
    assert strengths[run.deltas.argmax()] == 3
    pulse_sums, noise_sums = run.optimal_sums
    normal = run.miss_rate(pulse_sums[run.kinds == "N"], noise_sums, 8)
    assert normal > missed(run, "whitened", "N", 8) + 0.01


def test_neither_half_alone_gives_a_gain_beyond_its_margin(run):
    beyond = [abs(delta) > margin for *_, delta, margin in run.tests.values()]
    assert beyond == [True, False, False]


def cross_validated_gain(run, blocks, pulses):
    """Δ at the attenuation 4, with every design made afresh from `blocks` alone."""
    rates = []
    for designer in run.whitened_weights, partial(run.optimal_weights, weaker=4):
        pulse_sums, noise_sums = [], []
        for block in blocks:
            others = np.setdiff1d(blocks, block)
            noise = run.noise[np.isin(run.noise_block, others)]
            w = designer(pulses[np.isin(run.pulse_block, others)], noise)
            w /= np.std(noise @ w)
            pulse_sums.extend(pulses[run.pulse_block == block] @ w)
            noise_sums.extend(run.noise[run.noise_block == block] @ w)
        rates.append(run.miss_rate(np.array(pulse_sums), np.array(noise_sums), 4))
    return np.subtract(*rates)


@pytest.mark.weekly
def test_the_gain_survives_a_jackknife_that_redesigns(run):
    blocks = np.arange(10)
    others = [cross_validated_gain(run, np.delete(blocks, k), run.pulses) for k in blocks]
    assert 2.26 * 3 * np.std(others) < run.on_heartbeats(4)[0]


def test_the_gain_survives_lining_the_beats_up_by_their_peaks(run):
    peaks = run.labels - 10 + sliding_window_view(run.ecg, 21)[run.labels - 10].argmax(axis=1)
    gain, margin = run.on_heartbeats(4)
    assert abs(cross_validated_gain(run, np.arange(10), run.windows[peaks - 18]) - gain) < margin


@pytest.mark.weekly
def test_other_parameters_take_effect(page, run):
    other = page("13_heartbeats", before=10, after=12, attenuation=8, fa_probability=0.001)
    assert other.s.size == 22
    assert other.missed["optimal"][-1] > 1.3 * run.missed["optimal"][-1]


@pytest.mark.parametrize(
    ("name", "value"), [("before", -1), ("after", 37), ("attenuation", 0.5), ("fa_probability", 0)]
)
def test_a_bad_value_stops_with_its_name_and_range(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must be .*at least .* at most"):
        page("13_heartbeats", **{name: value})
