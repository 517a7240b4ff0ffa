"""What Chapter 12 says in words."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

pytestmark = pytest.mark.xdist_group("12_recording")


@pytest.fixture
def run(page):
    return page("12_recording")


def test_the_independent_model_fits_only_shuffled_spikes(run):
    predicted, shuffled, real = np.array(run.first_test).T
    assert (np.abs(shuffled - predicted) < np.log(6)).all()
    broken = np.exp(real - predicted)
    assert round(broken[0]) == 5
    assert broken[-1] > 1e5
    assert (np.diff(broken) > 0).all()
    assert not run.independence.plausible
    assert run.understated > 2


def test_whole_pulses_hold_on_alternate_spikes(run):
    assert max(len(run.training), len(run.held_out)) < 30
    errors = np.exp(np.abs(np.diff(run.tests["Alternate spikes"])[..., 0])).max(axis=0)
    assert errors[0] > 1e5
    assert errors[1:].round().tolist() == [2, 6]


def test_both_models_fail_on_later_spikes_and_the_optimal_weights_lose(run):
    logs = run.tests["First half, then second"]
    assert (np.diff(logs[0]) > np.log(1e5)).all()
    losses = np.exp(logs[:, 2, 1] - logs[:, 1, 1])
    assert ((losses > 1) & (losses < 2)).all()


def test_repeated_samples_cause_a_fifth_of_the_variance(run):
    repeats = np.diff(run.windows) == 0
    assert round(repeats.mean(), 2) == 0.27
    steepest = np.abs(np.diff(run.s)).argsort()[-4:]
    assert repeats[:, steepest].mean() > 0.1
    fresh = np.flatnonzero(np.diff(run.trace, prepend=np.inf))
    smooth = np.interp(np.arange(run.trace.size), fresh, run.trace[fresh])
    places = run.peaks[:, None] + np.arange(-run.before, run.after)
    left = smooth[places].var(axis=0).sum() / run.trace[places].var(axis=0).sum()
    assert 1 - left == pytest.approx(0.2, abs=0.025)


def test_the_visible_method_is_corrlibs_and_matches_simulation(run):
    assert run.v == pytest.approx(run.design.lam * run.design.weights, abs=1e-6)
    noise = np.random.default_rng(0).normal(size=(10_000, *run.unseen.shape))
    missed = 1 - run.design.detector.decide(run.unseen + noise).mean()
    assert missed == pytest.approx(np.exp(run.log_miss(run.v, run.unseen)), rel=0.03)


def test_weak_spikes_are_predicted_well_by_every_model(run):
    assert run.strengths.values[-1] == 44
    for logs in run.tests.values():
        assert np.abs(np.diff(logs[-1])).max() < np.log(3)


def test_the_two_pulses_done_by_hand(run):
    sums = np.array([[2, 1], [1, 2]]) @ np.array([[10, 0], [0, 5]]) / np.sqrt(5)
    assert sums.round(1).tolist() == [[8.9, 2.2], [4.5, 4.5]]
    assert norm.sf(sums - 3).mean(axis=1) == pytest.approx([0.39, 0.070], rel=0.015)
    assert 1.5 < run.pair[1] / run.pair[0] < 2


def test_other_parameters_take_effect(page, run):
    other = page("12_recording", before=6, after=8, attenuation=30, fa_probability=1e-4, seed=2)
    assert other.design.weights.size == 14
    assert other.pulses == pytest.approx(other.training / 30)
    assert other.design.theta == pytest.approx(norm.isf(1e-4) / np.sqrt(14))


def test_the_flanks_vary_most_and_the_spikes_broaden(run):
    spread = run.residuals.std(axis=0)
    assert (spread[[7, 8, 14, 15]] / spread[:3].mean()).round().tolist() == [3] * 4
    widths = np.sum(run.windows > run.windows.max(axis=1, keepdims=True) / 2, axis=1)
    assert [round(part.mean()) for part in np.split(widths, [run.half])] == [5, 6]
    assert np.sum(widths[run.half :] > widths[: run.half].max()) >= 3


def test_the_weights_turn_further_for_stronger_spikes(run):
    slight, far = (np.corrcoef(run.s, run.best_weights(run.training / x))[0, 1] for x in (40, 24))
    assert far < slight
    assert np.exp(run.log_miss(run.s, run.s[None])) > 0.005


def test_the_bound_holds_and_its_gradient_is_its_slope(run):
    v = run.s / 5
    value, gradient = run.log_bound(v, run.pulses)
    assert run.log_miss(v, run.pulses) < value < 0
    slope = approx_fprime(v, lambda v: run.log_bound(v, run.pulses)[0])
    assert gradient == pytest.approx(slope, abs=1e-5)


def test_the_weights_gain_on_bells_and_a_small_set_wins_most_of_it(run):
    unit = [w / np.linalg.norm(w) for w in (run.mean_bell, run.v_bells)]
    matched, optimal = (norm.sf(run.bells @ w - run.r).mean() for w in unit)
    assert run.true_gain == pytest.approx(matched / optimal)
    assert run.true_gain > 10
    assert (np.median(run.widths) < 1.5, run.widths.max()) == (True, 8)
    assert np.percentile(run.from_few, 10) > run.true_gain / 2


def test_random_splits_mostly_gain_and_sometimes_lose_much(run):
    gains = np.exp(run.log_gains)
    assert round(np.median(gains)) == 6
    assert 0.15 < np.mean(gains < 1) < 0.35
    assert gains.min() < 0.01
    surprises = []
    for seen, new in run.splits:
        w = run.best_weights(seen)
        surprises.append(run.log_miss(w, new) - run.log_miss(w, seen))
    assert np.mean(np.exp(surprises) > 100) > 0.1


@pytest.mark.filterwarnings("ignore::corrlib.FewSamplesWarning")
def test_the_worst_split_is_no_failure_of_the_solver(run):
    seen, _ = run.splits[np.argmin(run.log_gains)]
    channel = run.cl.Channel(run.cl.Pulses(seen))
    design = run.cl.optimal_correlator(seen.mean(axis=0), channel, fa_probability=1e-6)
    assert run.best_weights(seen) == pytest.approx(design.lam * design.weights, abs=1e-5)


def test_spikes_too_weak_for_the_threshold_keep_the_matched_weights(run):
    weak = run.training / 200
    assert run.best_weights(weak) == pytest.approx(weak.mean(axis=0))


def test_the_splits_of_unweakened_spikes_do_not_overflow(page):
    assert np.isfinite(page("12_recording", attenuation=1).decades).all()


def test_the_large_gain_rests_on_one_spike(run):
    spikes = run.held_out / 24
    tails = norm.sf(spikes @ run.s / np.linalg.norm(run.s) - run.r)
    assert round(tails.max() / tails.sum(), 2) == 0.97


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
