"""Chapter 18's numbers and claims, against closed forms, simulation and the labelled beats."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import owens_t
from scipy.stats import norm
from scipy.stats import t as student

pytest.importorskip("sleepecg")
pytestmark = pytest.mark.xdist_group("18_unknown_time")
NAME = "18_unknown_time"
COUNTS = {"N": 358, "V": 93, "F": 56, "Q": 2}
OTHER = {"alarms_per_hour": 60, "dead_time": 0.15, "reference": 300, "hours": 2, "seed": 4}


@pytest.fixture
def chapter(page):
    return page(NAME)


def test_the_night(chapter):
    decisions = 8 * 3600 * chapter.rate
    assert (decisions, 0.01 * decisions) == pytest.approx((1e7, 1e5), rel=0.05)
    assert round(np.log(1e7) / chapter.n, 1) == 0.4


def test_the_case_by_hand(chapter):
    assert "[-1, 1, 9, 14, 9, 1, -1], with detections at [3]" in chapter.text


def test_the_labels_are_the_databases_and_sit_on_the_peaks(chapter):
    kinds = np.genfromtxt(chapter.listing, str, delimiter=",", usecols=1)
    assert dict(zip(*np.unique(kinds, return_counts=True), strict=True)) == COUNTS
    peaks = chapter.windows[chapter.labels[kinds == "N"]].argmax(axis=1) - chapter.before
    assert np.mean(abs(peaks) <= 1) > 0.95
    gaps = np.diff(chapter.labels) / chapter.rate
    assert gaps[gaps >= 1].round().tolist() == [3]


def test_detections_meet_their_definition(chapter):
    x = chapter.x[:5000]
    slowly = [k for k in range(x.size) if 2 <= x[k] == x[max(k - 72, 0) : k + 73].max()]
    assert chapter.detect(x, 2, 72).tolist() == slowly


def test_the_statistic_is_one_sliding_whitened_matched_filter(chapter):
    centred = chapter.windows - chapter.windows[chapter.design_noise].mean()
    covariance = np.cov(centred[chapter.design_noise].T, bias=True)
    covariance += np.outer(*2 * [centred[chapter.design_noise].mean(axis=0)])
    covariance += 1e-5 * covariance[0, 0] * np.eye(40)
    w = np.linalg.solve(covariance, centred[chapter.labels[:259]].mean(axis=0))
    sums = lfilter(w[::-1], 1, chapter.ecg)[chapter.n - 1 :]
    assert np.corrcoef(sums, chapter.x[chapter.before :][: sums.size])[0, 1] > 1 - 1e-9
    assert chapter.x[chapter.design_noise].std() == pytest.approx(1, abs=0.01)
    assert not chapter.design_noise[chapter.half :].any()


def test_what_many_trials_cost(chapter):
    levels = norm.isf([0.01, 1e-9])
    assert levels.round(2).tolist() == [2.33, 6.0]
    assert (levels + norm.isf(0.1)).round(2).tolist() == [3.61, 7.28]
    one, night = chapter.needed_db(0.01, 1), chapter.needed_db(0.01, 1e7)
    assert np.round([one, night, night - one], 1).tolist() == [11.1, 17.2, 6.1]


def test_a_search_lies_between_the_two_bounds(chapter):
    searches = chapter.simulated[:5_000_000].reshape(-1, 100)
    assert 5 * norm.sf(3.5) < np.mean(searches.max(axis=1) >= 3.5) < 100 * norm.sf(3.5)


@pytest.mark.parametrize("level", [0, 2, 3, 4.74])
def test_rices_formula_is_a_little_above_the_exact_rate_of_upcrossings(chapter, level):
    c = chapter.template[1:] @ chapter.template[:-1]
    exact = 3600 * 360 * 2 * owens_t(level, np.sqrt((1 - c) / (1 + c)))
    assert 0.99 < chapter.rice_rate(level) / exact < 1.15
    above = chapter.simulated >= level
    assert abs(np.sum(above[1:] & ~above[:-1]) - 4 * exact) < 4 * np.sqrt(4 * exact)


def test_the_rise_has_the_deviation_that_the_weights_predict(chapter):
    assert np.diff(chapter.simulated).std() == pytest.approx(chapter.rise, rel=0.01)


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_formula_and_the_count_agree(page, parameters):
    chapter = page(NAME, **parameters)
    due = chapter.alarms_per_hour * chapter.hours
    assert abs(chapter.alarms.size - due) < 3 * np.sqrt(due) + 0.15 * due


def test_the_threshold_for_one_an_hour(chapter):
    assert np.round([chapter.r, chapter.r / 1.2], 2).tolist() == [4.74, 3.95]
    real = np.diff(chapter.x)[chapter.design_noise[:-1]].std()
    assert real == pytest.approx(chapter.rise, rel=0.05)
    assert chapter.rice_rate(chapter.r / 1.2) == pytest.approx(30, rel=0.1)


def test_sampling_twice_as_fast_halves_the_rise():
    coarse, fine = (np.hanning(n) for n in (160, 320))
    rises = [np.linalg.norm(np.diff(w)) / np.linalg.norm(w) for w in (coarse, fine)]
    assert rises[0] / rises[1] == pytest.approx(2, rel=0.01)


def test_real_noise_breaks_the_formula(chapter):
    assert 300 < chapter.counted_rate("design noise", chapter.r) < 900
    assert round(chapter.design_noise.sum() / chapter.rate / 60) == 1
    above_all = 1.001 * chapter.peaks["design noise"][0][0]
    assert chapter.errors(above_all, ~chapter.early)[1].size > 50


def test_the_cfar_loss_by_simulation(chapter):
    cells = np.random.default_rng(0).normal(size=(200_000, 9))
    level = np.sqrt(np.mean(cells[:, 1:] ** 2, axis=1))
    threshold = student.isf(0.01, 8)
    d = 10 ** ((chapter.cfar_loss_db(8, 0.01) + chapter.needed_db(0.01, 1)) / 20)
    assert np.mean(cells[:, 0] / level >= threshold) == pytest.approx(0.01, rel=0.1)
    assert np.mean((cells[:, 0] + d) / level >= threshold) == pytest.approx(0.9, abs=0.003)


def test_the_cfar_loss_in_the_prose(chapter):
    losses = np.array([chapter.cfar_loss_db(m, 1e-6) for m in (16, 32, 64, 128, 256)])
    assert losses[:-1] / losses[1:] == pytest.approx(2, rel=0.1)
    # The mean of m independent squares has the variance 2/m.
    means = np.mean(chapter.simulated[:5_000_000].reshape(-1, 1000) ** 2, axis=1)
    assert round(1000 * means.var() / 2) == 7
    assert round(np.sum(np.correlate(chapter.template, chapter.template, "full") ** 2)) == 7


def test_both_running_levels_measure_gaussian_noise(chapter):
    noise = 3 * chapter.simulated[:100_000]
    for level in chapter.mean_level, chapter.median_level:
        assert level(noise, 500).mean() == pytest.approx(3, rel=0.03)


def test_the_cfar_thresholds_meet_the_specification_in_gaussian_noise(chapter):
    def count(name, side, threshold):
        statistic = chapter.simulated / chapter.kinds[name](chapter.simulated, side)
        return chapter.detect(statistic, threshold, chapter.dead).size

    for name, side in ("mean", 40), ("median", 90):
        assert 1 <= count(name, side, chapter.factors[name, side]) <= 8  # 4 ± 2 are due


def test_cfar_keeps_its_rate_when_the_level_steps(chapter):
    fixed, cfar = chapter.step_rates.values()
    assert fixed[0] == pytest.approx(60, rel=0.3)
    assert fixed[1] == pytest.approx(chapter.rice_rate(chapter.fixed / 1.2), rel=0.15)
    assert fixed[2] > 100 * 60
    # Each level lasts 4/3 hours, and a count's variance is its mean.
    scatter = np.sqrt(60 * 3 / 4)
    assert round(scatter) == 7
    assert cfar == pytest.approx([60] * 3, abs=2 * scatter)


def test_a_pulse_within_the_guard_cells_lifts_neither_level(chapter):
    noise = chapter.simulated[:1000]
    pulse = 100 * (abs(np.arange(1000) - 500) <= chapter.n)
    for level in chapter.kinds.values():
        assert level(noise + pulse, 90)[500] == pytest.approx(level(noise, 90)[500])


def counts(chapter, threshold, where):
    return [found.size for found in chapter.errors(threshold, where)]


def test_try_it(chapter):
    errors = {case: counts(chapter, T, chapter.early) for case, T in chapter.running.items()}
    false, missed = counts(chapter, chapter.r, chapter.early)
    assert errors["mean", 180][1] > 259 / 2
    medians = np.array([errors["median", side] for side in (10, 40, 90, 180, 360, 1800)])
    assert np.all(np.diff(medians[:3, 1]) < 0)
    assert medians[2, 0] < medians[3:, 0].min()
    assert medians[3, 1] == medians[2, 1] == missed + 1
    assert medians[-1, 0] >= false - 1
    assert min(errors, key=lambda case: sum(errors[case])) == ("median", 90)
    assert errors["mean", 90] == pytest.approx(errors["median", 90], abs=1)
    quick, slow = (chapter.running["median", side][chapter.part] for side in (90, 1800))
    assert quick.max() > 3 * max(quick[0], quick[-1])
    assert slow[quick.argmax()] < quick.max() / 2


def test_normalised_correlation_is_students_statistic(chapter):
    white = np.random.default_rng(0).normal(size=(1000, 40))
    axes, _ = np.linalg.qr(chapter.template[:, None], mode="complete")
    level = np.sqrt(np.mean((white @ axes[:, 1:]) ** 2, axis=1))
    cosine = white @ chapter.template / np.linalg.norm(white, axis=1)
    assert np.sqrt(39) * cosine / np.sqrt(1 - cosine**2) == pytest.approx(
        white @ chapter.template / level
    )


def test_an_hour_of_noise_takes_over_two_of_recording(chapter):
    assert 2 < chapter.half / chapter.design_noise.sum() < 2.5


def test_the_quiet_half_cannot_choose_the_length(chapter):
    def mistakes(side, where):
        moving = chapter.factors["median", side] * chapter.median_level(chapter.swapped, side)
        return [each.size for each in chapter.errors(moving, where, chapter.swapped)]

    assert mistakes(90, ~chapter.early) == mistakes(360, ~chapter.early)
    assert mistakes(360, chapter.early)[0] == 6


def test_the_held_out_test(chapter):
    thresholds = chapter.finalists.values()
    assert [counts(chapter, T, chapter.early)[0] for T in thresholds] == [10, 2, 2]
    for threshold, misses in zip(thresholds, (7, 51, 6), strict=True):
        false, missed = chapter.errors(threshold, ~chapter.early)
        assert (false.size, missed.size) == (0, misses)
        assert np.sum(chapter.maximum_filter1d(abs(chapter.x), 73)[missed] < 1) == 6
    hours = chapter.half / chapter.rate / 3600
    assert 3 / hours == pytest.approx(72)
    fixed, raised, cfar = (
        [each.size for each in chapter.errors(T, chapter.early, chapter.swapped)]
        for T in chapter.swapped_finalists.values()
    )
    assert (fixed, cfar) == ([20, 4], [3, 7])
    assert raised[0] > 10
    flat = slice(round(209.8 * 360), round(213.2 * 360))
    assert abs(chapter.x[flat]).max() < 1


def test_the_exercises(chapter):
    yearly = np.sqrt(chapter.r**2 + 2 * np.log(8766))
    assert chapter.rice_rate(yearly) == pytest.approx(1 / 8766)
    assert (round(2 * np.log(8766), 1), round(yearly, 2)) == (18.2, 6.38)
    assert round(20 * np.log10((yearly + 1.28) / (chapter.r + 1.28))) == 2
    level = np.sqrt((31 + 27**2) / 32)
    assert [round(5.8 * level), round(20 * np.log10(level))] == [28, 14]
    assert np.sqrt(32) < student.isf(1e-6, 32) == pytest.approx(5.8, abs=0.05)


def test_the_captions_state_their_findings(edited):
    text = edited(NAME, {}).text
    for finding in "raises false", "foretold", "formula holds", "it fails":
        assert finding in text


@pytest.mark.parametrize(
    ("changes", "gone"),
    [
        ({"before, after = 18, 22": "before, after = 12, 16"}, None),
        ({"normal(size=round(hours": "normal(0, 1.2, round(hours"}, "formula holds"),
    ],
)
@pytest.mark.weekly
def test_natural_edits(edited, changes, gone):
    text = edited(NAME, changes).text
    assert text != edited(NAME, {}).text
    assert gone is None or gone not in text
