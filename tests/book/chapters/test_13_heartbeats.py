"""What Chapter 13 says in words."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz
from scipy.optimize import brentq
from scipy.stats import nct, norm

pytestmark = pytest.mark.xdist_group("13_heartbeats")


@pytest.fixture
def run(page):
    return page("13_heartbeats")


def test_the_white_threshold_fails_and_the_plain_filter_is_useless(run):
    assert run.if_white > 0.15
    assert run.if_coloured == pytest.approx(0.01, rel=0.1)
    threshold = run.r * np.sqrt(run.s @ run.covariance @ run.s)
    assert np.mean(run.at_labels[run.early] @ run.s >= threshold) == pytest.approx(1 / 3, abs=0.04)
    assert run.by_hand[1] / run.by_hand[0] == pytest.approx(-0.9)


def test_the_design_sees_only_the_first_half(run):
    assert (run.labels.size, len(run.pulses), len(run.new_pulses["optimal"])) == (509, 259, 250)
    last = run.gaps[run.first - 1][1]
    assert last <= run.labels[~run.early][0] <= run.gaps[run.first][0]


def test_lining_up_moves_the_broad_beats_and_halves_the_misses(run):
    shifts = (run.windows @ run.weights["whitened"])[run.nearby].argmax(axis=1)
    milliseconds = (shifts - 36) * 1000 / run.rate
    assert np.median(milliseconds[run.kinds == "V"]) == pytest.approx(50, abs=5)
    assert np.median(milliseconds[run.kinds == "N"]) == 0
    assert run.unaligned["whitened matched"] > 2 * run.misses["whitened matched"]


def test_taking_out_the_beats_own_noise_would_gain_a_tenth_of_a_decibel(run):
    variances, axes = np.linalg.eigh(np.cov(run.white.T))
    kept = np.sqrt(1 - 1 / np.maximum(variances, 1))
    clean = run.mean + ((run.white - run.mean) @ axes * kept) @ axes.T
    channel = run.cl.Channel(run.cl.Pulses(clean / 4, measured=False))
    best = run.cl.optimal_correlator(run.mean / 4, channel, fa_probability=0.01)
    w = run.whitener.T @ best.weights
    assert round(run.weakest_db(w, run.lined_up(w)[~run.early]) - run.spare["optimal"], 1) == 0.1


def test_the_paired_test_finds_a_known_gain_and_its_margin_covers_it(run):
    by_hand = (norm.sf(5 / 2**0.5 - run.r) - 2 * norm.sf(10 / 5**0.5 - run.r)) / 2
    assert run.true_delta == pytest.approx(by_hand, abs=1e-5)
    assert abs(run.estimate - run.true_delta) < run.its_margin < run.estimate
    rng = np.random.default_rng(0)
    estimates, margins = np.transpose([run.control(rng) for _ in range(12)])
    assert (estimates > margins).all()
    assert np.sum(abs(estimates - run.true_delta) < margins) >= 10


def test_how_many_beats_would_settle_it(run):
    assert np.round([run.delta, run.margin], 3).tolist() == [0.014, 0.026]
    assert 250 * (run.margin / run.delta) ** 2 == pytest.approx(850, rel=0.03)
    power = nct.sf(2.26, 9, 2.26 * np.sqrt([1, 2]))
    assert power == pytest.approx([0.5, 0.8], abs=0.03)
    assert round(1700 / 250 * run.ecg.size / 2 / run.rate / 60) == 17


def test_the_visible_weights_are_corrlibs_and_cancel_the_baseline(run):
    for name in "whitened", "optimal":
        ours, theirs = run.weights[name], run.study.trials[name].detector.weights
        assert np.corrcoef(run.noise @ ours, run.noise @ theirs)[0, 1] > 0.99
        assert abs(ours.sum()) < 0.02 * np.abs(ours).sum()


def test_the_noise_is_not_gaussian(run):
    assert run.levels[40] == 4
    assert run.tails["design"][40] > 100 * norm.sf(4)
    assert run.counted < 0.01 / 4


def test_the_misses_counted_by_hand(run):
    assert (np.add.outer([4, 7], [-3, 0, 2]) < 5).sum(axis=1).tolist() == [2, 1]
    assert run.share_missed(5, np.array([4, 7]), [2, -3, 0]) == 3 / 6


def searched_noise(run, w):
    """The best sum of every 73 neighbouring windows of held-out noise."""
    sums = [np.correlate(stretch - run.offset, w) for stretch in run.stretches[run.first :]]
    return np.concatenate([sliding_window_view(x, 73).max(axis=1) for x in sums if len(x) >= 73])


def test_noise_that_is_searched_like_a_beat_passes_far_more_often(run):
    assert run.nearby.shape[1] == 73
    w = run.weights["whitened"]
    assert round(np.mean(searched_noise(run, w) >= np.quantile(run.new_noise @ w, 0.99)), 2) == 0.16


def test_whitening_gains_less_when_the_noise_is_searched_too(run):
    def weakest_db(name, share):
        w = run.candidates[name]
        threshold = np.quantile(searched_noise(run, w), 1 - share)
        beats, noise = run.new_pulses[name] @ w, run.new_noise @ w

        def excess(a):
            return run.share_missed(threshold, beats / a, np.sqrt(1 - 1 / a**2) * noise) - 0.1

        return 20 * np.log10(brentq(excess, 1, 100))

    gains = [
        weakest_db("whitened matched", share) - weakest_db("plain, less its mean", share)
        for share in (0.05, 0.01)
    ]
    assert round(gains[0]) == 2
    assert gains[1] < 0


def test_the_miss_rate_is_a_count_over_weakened_receptions(run):
    w, noise = run.weights["whitened"], run.new_noise[::50]
    pulses = run.new_pulses["whitened matched"]
    receptions = pulses[:, None] / 4 + np.sqrt(15 / 16) * noise
    missed = receptions @ w < np.quantile(noise @ w, 0.99)
    assert run.miss_rate(w, pulses, noise, 4) == pytest.approx(missed.mean())


def test_whitening_gains_and_the_optimal_weights_stay_within_the_margin(run):
    assert run.misses["plain matched"] > 0.98
    gains = np.diff(list(run.spare.values())[1:])
    assert gains == pytest.approx([4.0, 0.77], abs=0.05)
    assert ((run.deltas > 0) & (run.deltas < run.margins)).all()
    assert run.study.recommended == "whitened"


def test_each_detector_is_judged_at_its_own_best_places(run):
    for name, w in run.candidates.items():
        sums = np.correlate(run.ecg - run.offset, w)
        starts = run.labels[~run.early] - run.before
        assert run.new_pulses[name] @ w == pytest.approx(
            [sums[start - 36 : start + 37].max() for start in starts]
        )
    assert run.delta == pytest.approx(run.misses["whitened matched"] - run.misses["optimal"])


def test_the_whitened_filter_divides_the_signals_spectrum_by_the_noises():
    t = np.arange(200)
    s = np.exp(-(((t - 100) / 3) ** 2))
    w = np.linalg.solve(toeplitz(0.9**t), s)
    noise_spectrum = 0.19 / abs(1 - 0.9 * np.exp(-2j * np.pi * t / 200)) ** 2
    response = np.fft.fft(w[-t])
    assert response == pytest.approx(np.fft.fft(s).conj() / noise_spectrum, abs=1e-8)


def test_the_noise_holds_little_at_the_high_frequencies_that_whitening_turns_up(run):
    high = run.hertz > 90
    assert run.below_peak(run.noise_spectrum)[high].max() < -40
    plain, whitened = (run.below_peak(x)[high].max() for x in run.responses.values())
    assert whitened > plain + 30


def test_try_it(run):
    for w in run.weights["whitened"], run.optimal_weights(2):
        assert round(100 * run.miss_rate(w, run.lined_up(w)[~run.early], run.new_noise, 2)) == 3
        lost = run.labels[~run.early][run.over_threshold(w, 2) < 1] / run.rate
        assert 209 < lost.min() < lost.max() < 213.5
    whitened, optimal = (run.over_threshold(run.weights[k], 4) for k in ("whitened", "optimal"))
    lift = optimal / whitened
    assert np.median(lift[run.ventricular]) == pytest.approx(1.1, abs=0.03)
    assert np.median(lift[~run.ventricular]) < 0.97
    assert np.mean(whitened[run.ventricular] < 1) < 0.15
    assert np.mean(whitened[run.ventricular] / 2 < 1) > 0.9


def test_other_parameters_take_effect(page, run):
    other = page("13_heartbeats", before=10, after=12, attenuation=5, fa_probability=0.001)
    assert other.weights["optimal"].size == 22
    assert other.misses["optimal"] > 2 * run.misses["optimal"]


@pytest.mark.parametrize(
    ("name", "value"), [("before", -1), ("after", 37), ("attenuation", 0.5), ("fa_probability", 0)]
)
def test_a_bad_value_stops_with_its_name_and_range(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must be .*at least .* at most"):
        page("13_heartbeats", **{name: value})
