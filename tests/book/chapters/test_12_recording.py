"""What Chapter 12 says in words."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

import corrlib as cl

pytestmark = pytest.mark.xdist_group("12_recording")


@pytest.fixture
def run(page):
    return page("12_recording")


def missed(run, heights):
    return norm.sf(heights - run.r).mean()


def test_the_independent_model_fits_only_shuffled_spikes(run):
    predicted, shuffled, real = np.array(run.first_test).T
    assert (np.abs(shuffled - predicted) < np.log(1.5)).all()
    broken = np.exp(real - predicted)
    assert round(broken[0]) == 2
    assert 20_000 < broken[-1] < 100_000
    assert not run.independence.plausible
    assert run.understated > 2


def test_four_irregular_spikes_are_low_and_broad(run):
    assert np.ptp(np.diff(run.peaks[run.steady])) < 12 < np.diff(run.peaks[~run.steady]).std()
    assert not run.steady[run.broad].any()
    broad, others = run.windows[run.broad], np.delete(run.windows, run.broad, axis=0)
    assert (broad.max(axis=1) < np.median(others.max(axis=1))).all()
    assert (broad[:, 15:19] > others[:, 15:19].mean(axis=0)).all()
    assert (broad[:, 8:13] < others[:, 8:13].mean(axis=0)).all()


def test_two_broad_spikes_shape_the_weights(run):
    assert set(run.leading) < set(run.broad)
    assert run.shares[run.leading].round(2).tolist() == [0.7, 0.14]


def test_the_baseline_rises_and_the_weights_ignore_it(run):
    rest, deviation = run.trace[:900].mean(), run.trace[:900].std()
    assert run.trace[run.peaks[0] : run.peaks[-1]].min() > rest + 10 * deviation
    assert [run.s.sum(), run.v.sum()] == pytest.approx([0, 0], abs=1e-8)


def test_the_centres_remove_most_of_the_timing_error_that_the_peaks_leave(run):
    slope = np.gradient(run.s)
    at_peaks = run.trace[run.peaks[:, None] + np.arange(-10, 14)]
    assert np.var(run.raw @ slope) < np.var(at_peaks @ slope) / 2


def test_the_recorder_repeats_about_one_sample_in_four(run):
    assert np.mean(np.diff(run.trace[run.near]) == 0) == pytest.approx(1 / 4, abs=0.03)


def test_a_left_out_spike_has_no_part_in_its_weights(run):
    sums = run.pulses.sum(axis=0) - run.pulses
    by_hand = np.sum(sums * run.pulses, axis=1) / np.linalg.norm(sums, axis=1)
    assert run.tests[30][0] == pytest.approx(by_hand)
    lowest = by_hand.argmin()
    others = cl.Pulses(np.delete(run.pulses, lowest, axis=0), measured=False)
    w = cl.optimal_correlator(others.mean, cl.Channel(others), fa_probability=1e-6).weights
    assert run.tests[30][1][lowest] == pytest.approx(run.heights(w, run.pulses[lowest]))
    assert missed(run, run.tests[30][1]) > run.ours


def test_the_weights_lift_the_broad_spikes_and_lower_most_others(run):
    matched, optimal = run.tests[30]
    assert set(matched.argsort()[:4]) == set(run.broad)
    assert (optimal > matched)[run.broad].all()
    assert np.mean(optimal < matched) > 0.8
    assert norm.sf(matched - run.r)[run.broad].sum() > 0.99 * norm.sf(matched - run.r).sum()
    gain = run.gain(matched, optimal)
    assert round(gain, 2) == 0.2
    assert missed(run, matched * 10 ** (gain / 20)) == pytest.approx(missed(run, optimal))
    assert run.gain(*run.tests[42]) < 0.02


def test_the_lengths_leave_little_room_and_the_weights_take_nearly_all(run):
    assert (np.maximum(run.matched, run.optimal) < run.lengths).all()
    assert (run.matched / run.lengths)[run.lowest_four].min() > 0.97
    room = run.gain(run.matched, run.lengths)
    assert run.gain(run.matched, run.optimal) / room > 0.9


def test_steady_spikes_give_no_warning_of_the_irregular_ones(run):
    assert run.met - run.promised > np.log(1000)


def test_the_visible_method_is_corrlibs_and_matches_simulation(run):
    assert run.v == pytest.approx(run.design.lam * run.design.weights, abs=1e-6)
    weak = run.windows / 42
    noise = np.random.default_rng(0).normal(size=(5000, *weak.shape))
    counted = 1 - run.design.detector.decide(weak + noise).mean()
    assert counted == pytest.approx(np.exp(run.log_miss(run.heights(run.v, weak))), rel=0.03)


def test_the_two_pulses_done_by_hand(run):
    sums = np.array([[2, 1], [1, 2]]) @ np.array([[10, 0], [0, 5]]) / np.sqrt(5)
    assert sums.round(1).tolist() == [[8.9, 2.2], [4.5, 4.5]]
    assert norm.sf(sums - 3).mean(axis=1) == pytest.approx([0.39, 0.070], rel=0.015)
    assert 1.5 < run.pair[1] / run.pair[0] < 2


def test_other_parameters_take_effect(page, run):
    other = page("12_recording", before=6, after=8, attenuation=25, fa_probability=1e-4, seed=2)
    assert other.design.weights.size == 14
    assert other.pulses == pytest.approx(other.windows / 25)
    assert other.design.theta == pytest.approx(norm.isf(1e-4) / np.sqrt(14))


def test_the_bound_holds_and_its_gradient_is_its_slope(run):
    v = run.s / 5
    value, gradient = run.log_bound(v, run.pulses)
    assert run.log_miss(run.heights(v, run.pulses)) < value < 0
    slope = approx_fprime(v, lambda v: run.log_bound(v, run.pulses)[0])
    assert gradient == pytest.approx(slope, abs=1e-5)


def test_spikes_too_weak_for_the_threshold_keep_the_matched_weights(run):
    weak = run.windows / 200
    assert run.best_weights(weak) == pytest.approx(weak.mean(axis=0))


@pytest.mark.weekly
def test_unweakened_spikes_do_not_overflow(page):
    run = page("12_recording", attenuation=1)
    assert np.isfinite(run.gain(*run.tests[1]))


@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("before", -1, "at least 0 and at most 500"),
        ("after", -1, "at least 0 and at most 500"),
        ("attenuation", -40, r"at least 0.001 and at most 1e\+08"),
        ("fa_probability", 0.5, "above 0 and below 0.5"),
        ("seed", -1, "at least 0"),
    ],
)
def test_a_bad_value_stops_with_its_name_and_range(page, name, value, allowed):
    with pytest.raises(ValueError, match=f"^{name} must be .*{allowed},"):
        page("12_recording", **{name: value})
