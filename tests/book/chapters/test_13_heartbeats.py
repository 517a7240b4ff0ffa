"""What Chapter 13 says in words."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import norm

from corrlib.report import design_and_test

pytestmark = pytest.mark.xdist_group("13_heartbeats")


@pytest.fixture
def run(page):
    return page("13_heartbeats")


def test_the_white_threshold_fails_and_the_plain_filter_is_useless(run):
    assert run.if_white > 0.15
    assert run.if_coloured == pytest.approx(0.01, rel=0.1)
    threshold = run.r * np.sqrt(run.s @ run.covariance @ run.s)
    assert np.mean(run.pulses @ run.s >= threshold) == pytest.approx(1 / 3, abs=0.04)
    assert run.by_hand[1] / run.by_hand[0] == pytest.approx(-0.9)


def test_the_design_sees_only_the_first_half(run):
    assert (run.labels.size, len(run.pulses), len(run.new_pulses)) == (509, 259, 250)
    assert np.sum(run.new_kinds == "F") == 250 - sum(map(len, run.groups.values())) == 24
    last = run.gaps[run.first - 1][1]
    assert last <= run.labels[~run.early][0] <= run.gaps[run.first][0]


def test_the_paired_test_finds_a_known_gain_and_its_margin_covers_it(run):
    by_hand = (norm.sf(5 / 2**0.5 - run.r) - 2 * norm.sf(10 / 5**0.5 - run.r)) / 2
    assert run.true_delta == pytest.approx(by_hand, abs=1e-5)
    assert abs(run.estimate - run.true_delta) < run.its_margin < run.estimate
    rng = np.random.default_rng(0)
    estimates, margins = np.transpose([run.control(rng) for _ in range(12)])
    assert (estimates > margins).all()
    assert np.sum(abs(estimates - run.true_delta) < margins) >= 10


def test_the_visible_weights_are_corrlibs_and_cancel_the_baseline(run):
    study = design_and_test(
        run.beats + run.offset, run.stretches, fa_probability=0.01, attenuation=6
    )
    for name in "whitened", "optimal":
        ours, theirs = run.weights[name], study.trials[name].detector.weights
        assert np.corrcoef(run.noise @ ours, run.noise @ theirs)[0, 1] > 0.99
        assert abs(ours.sum()) < 0.02 * np.abs(ours).sum()


def test_the_noise_is_not_gaussian(run):
    assert run.levels[40] == 4
    assert run.tails["design"][40] > 100 * norm.sf(4)
    assert run.tails["held-out"][40] == 0


def test_the_misses_counted_by_hand(run):
    assert (np.add.outer([4, 7], [-3, 0, 2]) < 5).sum(axis=1).tolist() == [2, 1]
    assert run.share_missed(5, np.array([4, 7]), [2, -3, 0]) == 3 / 6


def test_a_search_raises_the_false_alarms(run):
    assert round(run.passed, 2) == 0.16


def searched_miss_rate(run, w, weaker, block=None):
    """The chapter's test, with beats and noise alike given the best of 73 places."""
    sums = [np.correlate(stretch - run.offset, w) for stretch in run.stretches[run.first :]]
    noise = np.vstack([sliding_window_view(x, 73) for x in sums if len(x) >= 73])
    beats = (run.windows @ w)[run.labels[~run.early, None] - run.before + np.arange(-36, 37)]
    if block is not None:
        noise, beats = run.without(noise, block), run.without(beats, block)
    receptions = beats[:, None] / weaker + np.sqrt(1 - 1 / weaker**2) * noise[::80]
    return np.mean(receptions.max(axis=2) < np.quantile(noise.max(axis=1), 0.99))


@pytest.mark.parametrize(
    "weaker", [6, *[pytest.param(x, marks=pytest.mark.weekly) for x in (2, 3, 4, 5, 8)]]
)
def test_the_optimal_weights_stay_within_the_margin_of_a_search_too(run, weaker):
    both = run.weights["whitened"], run.optimal_weights(weaker)
    delta, *others = (
        np.subtract(*[searched_miss_rate(run, w, weaker, block) for w in both])
        for block in [None, *range(10)]
    )
    assert abs(delta) < 2.26 * 3 * np.std(others)


def test_the_miss_rate_is_a_count_over_weakened_receptions(run):
    w, noise = run.weights["whitened"], run.new_noise[::50]
    receptions = run.new_pulses[:, None] / 4 + np.sqrt(15 / 16) * noise
    missed = receptions @ w < np.quantile(noise @ w, 0.99)
    assert run.miss_rate(w, run.new_pulses, noise, 4) == pytest.approx(missed.mean())


def test_whitening_keeps_the_normal_beats_and_no_filter_the_ventricular_ones(run):
    normal, ventricular, _ = np.transpose(list(run.misses.values()))
    assert normal.round(2).tolist() == [0.99, 0.6, 0.03, 0.03]
    assert ventricular.round(2).tolist() == [0.99, 0.89, 0.82, 0.81]
    assert round(np.mean(run.still_missed), 2) == 0.57
    assert run.miss_rate(run.weights["zero mean"], run.new_pulses, run.new_noise, 1) < 0.03
    both = run.weights["zero mean"], run.weights["whitened"]
    delta, margin = run.paired_test(both, run.new_pulses, run.new_noise, 6)
    assert delta > 4 * margin


def test_the_beats_that_are_always_missed_lie_in_one_dropout(run):
    lost = run.labels[~run.early][run.in_thresholds(run.weights["whitened"]) < 1] / run.rate
    assert 209 < lost.min() < lost.max() < 213.5


def test_the_optimal_weights_stay_within_the_margin(run):
    assert (abs(run.deltas) < run.margins).all()
    assert abs(run.deltas).max() < 1
    whitened, optimal = (run.misses[name][-1] for name in ("whitened", "optimal"))
    assert run.on_heartbeats(6)[0] == pytest.approx(whitened - optimal)


def test_whitening_leaves_little_of_a_ventricular_beat(run):
    (_, *normal), (_, *ventricular) = run.lengths
    recorded, whitened = np.divide(ventricular, normal)
    assert recorded > 1
    assert 1 / 4 < whitened < 1 / 3
    own = np.linalg.solve(run.loaded, run.groups["Ventricular"].T).T
    assert run.own_filters == pytest.approx(own)


def test_other_parameters_take_effect(page, run):
    other = page("13_heartbeats", before=10, after=12, attenuation=8, fa_probability=0.001)
    assert other.weights["optimal"].size == 22
    assert other.misses["optimal"][-1] > 1.3 * run.misses["optimal"][-1]


@pytest.mark.parametrize(
    ("name", "value"), [("before", -1), ("after", 37), ("attenuation", 0.5), ("fa_probability", 0)]
)
def test_a_bad_value_stops_with_its_name_and_range(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must be .*at least .* at most"):
        page("13_heartbeats", **{name: value})
