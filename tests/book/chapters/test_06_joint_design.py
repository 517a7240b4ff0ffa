"""Chapter 6's cases of Theorem 2 against closed forms and direct search, and its sentences."""

import numpy as np
import pytest
from scipy.stats import norm

import corrlib as cl

pytestmark = pytest.mark.xdist_group("06_joint_design")
NAME = "06_joint_design"
OTHER = {
    "signal_power": 9,
    "z0": 2,
    "q": 1,
    "gaussian_variance": 3,
    "noise_variance": 1e-4,
    "theta": 0.5,
    "peak": 7,
}
BOTH = pytest.mark.parametrize("parameters", [{}, OTHER], ids=["printed", "other"])


def in_binary(chapter, waveform):
    return cl.optimal_correlator(waveform, chapter.binary, theta=chapter.theta).md_exponent


@BOTH
def test_each_case_of_the_theorem_meets_the_solver(page, parameters):
    chapter = page(NAME, **parameters)
    for name, design in chapter.designs.items():
        assert chapter.theorem[name] == pytest.approx(design.md_exponent, rel=1e-8)
    margin = np.sqrt(chapter.signal_power) - chapter.theta
    for name, variance in ("gaussian", chapter.gaussian_variance), ("binary", 0):
        formula = margin**2 / (2 * (chapter.noise_variance + variance))
        assert chapter.theorem[name] == pytest.approx(formula)
    channel = cl.Channel(cl.Uniform(chapter.z0), chapter.noise_variance)  # Exercise 6.2
    uniform = cl.joint_design(channel, signal_power=chapter.signal_power, theta=chapter.theta)
    assert uniform.md_exponent == pytest.approx(chapter.theorem["binary"])


@BOTH
def test_pulses_at_the_peak_beat_other_waveforms(page, parameters):
    chapter = page(NAME, **parameters)
    best = chapter.pulses(chapter.peak)
    assert (best.max(), np.mean(best**2)) == pytest.approx((chapter.peak, chapter.signal_power))
    assert chapter.ours.md_exponent == pytest.approx(chapter.limited.md_exponent)
    rng = np.random.default_rng(0)
    for share in np.geomspace(1e-3, 1, 12):
        # A mix of two orders keeps both the energy and the peak limit.
        rival = np.sqrt((1 - share) * best**2 + share * np.roll(best, rng.integers(1, 20)) ** 2)
        assert in_binary(chapter, rival) <= chapter.ours.md_exponent * (1 + 1e-12)


def test_the_case_by_hand():
    channel = cl.Channel(cl.Binary(6))
    for waveform, miss in ([5, 5, 5, 5], 0.068), ([10, 0, 0, 0], 0.011):
        detector = cl.Detector(np.divide(waveform, 5), 1)
        errors = np.exp(cl.error_probabilities(detector, waveform, channel))
        assert errors == pytest.approx([0.023, miss], abs=5e-4)
    steady, spike = channel.interference.cgf(np.array([1, 2]))
    assert np.round([steady, spike, spike / 4], 1).tolist() == [5.3, 11.3, 2.8]


@pytest.mark.parametrize("n", [1, 16, 256])
def test_a_spikes_miss_lies_between_two_gaussian_tails(page, n):
    chapter, spike = page(NAME), np.sqrt(n) * np.eye(n)[0]
    _, miss = cl.error_probabilities(cl.Detector(spike, 2), 80**0.5 * spike, chapter.binary)
    low, high = norm.logsf(chapter.margin * np.sqrt(n) + np.array([7, -7]))
    assert low < miss < high


def test_the_drawn_envelope_is_convex_and_below_the_cost(page):
    chapter = page(NAME)
    assert (np.diff(chapter.string, 2) > -1e-12).all()
    assert (chapter.string <= chapter.bulging(chapter.p)).all()


def test_long_chords_from_the_origin_approach_the_envelope_of_bounded_clicks():
    clicks = cl.Discrete([-3, 0, 3], [0.005, 0.99, 0.005])
    far = np.geomspace(0.01, 1e8, 11)
    slopes = clicks.cgf(np.sqrt(far)) / far
    assert slopes[0] < slopes[1] < slopes[2]  # convex at first
    assert (np.diff(slopes[3:]) < 0).all()
    assert 0 < slopes[-1] < 1e-3


def test_time_sharing_helps_binary_and_hurts_laplace(page):
    chapter, highs = page(NAME), np.arange(10, 41) / 10
    for name, trend in ("binary", -1), ("gaussian", 0), ("laplace", 1):
        costs = chapter.cost_of(name, highs)
        assert costs.max() < 2.7
        assert (np.sign(np.diff(costs / highs).round(10)) == trend).all()
        assert (np.sign(np.diff(chapter.pulsed[name]).round(10)) == trend).all()
        assert chapter.pulsed[name].max() <= chapter.theorem[name] * (1 + 1e-9)


def test_the_waveform_matters_more_than_the_weights_in_binary_interference(page):
    chapter = page(NAME)
    assert round(chapter.theorem["binary"] / chapter.with_ask["binary"]) == 15
    classical = cl.matched_correlator(chapter.ask, chapter.binary, theta=2).md_exponent
    assert chapter.with_ask["binary"] < 2 * classical
    short, ahead = (in_binary(chapter, cl.four_ask(4 * 10 ** (db / 20))) for db in (4.15, 4.25))
    assert short < chapter.theorem["binary"] < ahead


def test_the_spikes_loss_halves_when_the_length_is_quadrupled(page):
    chapter = page(NAME)
    losses = chapter.theorem["binary"] - np.array(chapter.spikes)
    assert (np.diff(losses) < 0).all()
    assert losses[8:-2] / losses[10:] == pytest.approx(2, abs=0.04)


def test_what_a_higher_peak_buys(page):
    chapter = page(NAME)
    exponents = {round(a, 1): in_binary(chapter, chapter.pulses(a)) for a in chapter.limits}
    assert (np.diff(list(exponents.values())) > 0).all()
    assert round(exponents[17.9] / exponents[8.9]) == 10
    assert exponents[35.8] < 2 * exponents[17.9]


def test_a_spike_in_laplace_interference_loses_half_and_then_all(page):
    (_, steady), (_, short), (_, long) = page(NAME).rows
    assert short / steady == pytest.approx(0.5, abs=0.04)
    assert long < steady / 10


def test_no_peak_means_one_spike(page):
    assert "With a peak of 40, the signal is on for 1 of the 20" in page(NAME, peak=None).text


def test_a_threshold_past_the_signal_gives_exponent_zero(page):
    chapter = page(NAME, theta=9)
    assert set(chapter.theorem.values()) == {0}
    assert "every exponent is 0" in chapter.text


@pytest.mark.parametrize("name", OTHER)
def test_a_bad_value_stops_with_its_name(page, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: -1})
