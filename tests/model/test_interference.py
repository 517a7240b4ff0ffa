"""What a channel refuses, and what it does about nearly singular noise."""

import warnings

import numpy as np
import pytest
from scipy.signal import firwin

import corrlib as cl
from corrlib.report import compare

LAW, S = cl.Binary(1), [1.0, 2, 3, 2]


def design(kind=LAW, s=S, colour=None, **target):
    channel = cl.Channel(kind, noise_correlation=colour)
    return cl.optimal_correlator(s, channel, **target or {"fa_probability": 0.01})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: design(colour=[2, 1]), "noise_correlation.* 2"),
        (lambda: design(colour=[1, 1.2]), "noise_correlation"),
        (lambda: design(colour=[1, np.nan]), "noise_correlation.*nan"),
        (lambda: design(colour=[1, 0.9]), "noise_correlation.* 4 "),
        (lambda: cl.Channel(LAW, noise_correlation=[1, 0.9, -0.9]), "noise_correlation.* 3 "),
        (lambda: design(colour=[1, 0.4], theta=1), "theta.*fa_probability="),
        (lambda: design(fa_probability=0.7), "fa_probability.* 0.7"),
        (lambda: design(fa_probability=0.1, theta=1), "theta=.*fa_probability="),
        (lambda: design(s=cl.Signal([1, 2], [0.2, 0.8])), "fa_probability.*waveform"),
        (lambda: design(cl.Multiplicative(LAW), cl.Signal([1, 2], [0.2, 0.8]), theta=1), "order"),
        (lambda: cl.joint_design(cl.Channel(LAW), signal_power=1, fa_probability=0.1), " n="),
        (lambda: cl.Pulses([[1, 2], [1]]), "row 1 .* 1 .*row 0 .* 2"),
        (lambda: cl.Pulses([[1, 2]]), "rows.* 1 "),
        (lambda: cl.Pulses([1, 2]), "rows.*shape"),
        (lambda: design(cl.Pulses(np.eye(3))), "length 4.*pulses.*length 3"),
        (lambda: design(cl.Sources(LAW, np.eye(3, 4))), "length 4.*matrix.*length 3"),
        (lambda: cl.Filtered(LAW, []), "^taps "),
        (lambda: cl.Echoes(LAW, [1.5], [1]), "delays.* 1.5"),
        (lambda: cl.Echoes(LAW, [1, 2], [1]), "gains.* 1 .*delays.* 2"),
        (lambda: design(cl.ShotNoise([1], [1]), [1, -2]), "-2 .* 1.*ShotNoise"),
        (lambda: cl.ShotNoise([-1, 3], [0.5, 0.5]), "gains.* -1"),
        (lambda: cl.ShotNoise([1, 3], [0.5, 0.6]), "probabilities.* 1.1"),
        (lambda: design(s=np.ones(9000), colour=0.999 ** np.arange(9000)), "9,000 lags"),
        (lambda: design(cl.Filtered(LAW, np.ones(200)), np.ones(10**6)), "200 taps"),
        (
            lambda: design(cl.Filtered(LAW, np.ones(1000)), np.ones(10**5)),
            "1,000 taps.* 316",
        ),
        (lambda: cl.Echoes(LAW, [3.0000001], [1]), "delays.* 3.0000001"),
        (lambda: design(cl.Pulses(1j * np.eye(4))), "noncoherent_correlator"),
        (lambda: design(cl.Echoes(LAW, range(200), [1] * 200), np.ones(10**6)), "200 echoes"),
    ],
)
def test_refusals_name_the_cause(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_a_kind_needs_a_law():
    with pytest.raises(TypeError, match=r"^law "):
        cl.Filtered(cl.Multiplicative(LAW), [1])


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        (cl.Channel(cl.Pulses(np.eye(4))), "Pulses"),
        (cl.Channel(LAW, noise_correlation=[1, 0.3]), "coloured noise"),
    ],
)
@pytest.mark.parametrize(
    "attempt",
    [
        lambda c: cl.optimal_detector(S, c, fa_exponent=1),
        lambda c: cl.lrt_exponent(S, c, fa_exponent=1),
        lambda c: cl.joint_design(c, signal_power=1, fa_exponent=1),
        lambda c: cl.quantized_correlator(S, c, levels=2, fa_exponent=1),
        lambda c: cl.alternating_iteration(S, c, boundaries=[2], fa_exponent=1),
        lambda c: cl.g_inverse(S, c, lam=1),
        lambda c: cl.exponents(cl.Detector(S, 1, 0.5), S, c),
        lambda c: cl.threshold_for(cl.Detector(S, 1, 0.5), c, fa_probability=0.1),
        lambda c: cl.simulate(cl.Detector(S, 1, 0.5, "absolute"), S, c, trials=10),
        lambda c: compare(S, c, fa_probability=0.1),
    ],
)
def test_what_does_not_carry_over_says_so(attempt, channel, cause):
    with pytest.raises(ValueError, match=f"has {cause}"):
        attempt(channel)


def test_a_delay_may_carry_rounding():
    rounded, whole = (design(cl.Echoes(LAW, [delay], [1])) for delay in (0.3 / 0.1, 3))
    assert rounded.weights.tolist() == whole.weights.tolist()


def test_a_long_correlation_that_dies_away_is_not_dense():
    s, n = np.sin(np.arange(5000.0)), 5000
    found = design(None, s, 0.9 ** np.arange(n), fa_exponent=0).md_exponent
    whitened = np.append(s[0], (s[1:] - 0.9 * s[:-1]) / np.sqrt(1 - 0.81))
    assert found == pytest.approx(whitened @ whitened / (2 * n), rel=1e-10)


@pytest.mark.parametrize("role", ["interference", "clutter"])
@pytest.mark.parametrize(
    "attempt",
    [
        lambda s, c: cl.optimal_correlator(s, c, fa_exponent=1),
        lambda s, c: cl.matched_correlator(s, c, fa_probability=1e-6),
        lambda s, c: cl.tradeoff_curve(cl.sign_correlator, s, c, fa_exponent=[1]),
        lambda s, c: cl.exponents(cl.Detector(np.ones(4), 3), s, c),
        lambda s, c: cl.error_probabilities(cl.Detector(np.ones(4), 3), s, c),
        lambda s, c: cl.simulate(cl.Detector(np.ones(4), 3), s, c, trials=10, rng=0),
    ],
)
def test_a_few_measured_pulses_vouch_for_little(role, attempt):
    rng, s = np.random.default_rng(0), np.full(4, 15.0)
    few, many = rng.normal(size=(8, 4)), rng.normal(size=(2000, 4)) / 20
    with pytest.warns(cl.FewSamplesWarning):
        attempt(s, cl.Channel(**{role: cl.Pulses(few)}))
    with warnings.catch_warnings(action="error"):
        attempt(s, cl.Channel(**{role: cl.Pulses(few, measured=False)}))
        attempt(s, cl.Channel(**{role: cl.Pulses(many / 2)}))


def test_a_correlation_of_zeros_is_white_noise():
    plain, spelt = design(theta=1), design(colour=[1, 0, 0], theta=1)
    assert plain.weights.tolist() == spelt.weights.tolist()


@pytest.mark.parametrize("kind", ["hum", "oversampled"])
def test_nearly_singular_noise_does_not_give_wild_weights(kind):
    n, rng = 64, np.random.default_rng(0)
    t, taps = np.arange(n), firwin(101, 0.1, window="blackmanharris")
    if kind == "hum":
        colour = np.cos(0.3 * t)
        noise = rng.normal(size=(20_000, 2)) @ [np.cos(0.3 * t), np.sin(0.3 * t)]
    else:
        taps /= np.linalg.norm(taps)
        colour = np.correlate(taps, taps, "full")[100:]
        noise = np.convolve(rng.normal(size=20_000 * n + 100), taps, "valid").reshape(-1, n)
    with pytest.warns(UserWarning, match=r"noise_correlation"):
        detector = design(cl.Gaussian(1e-9), np.exp(-(((t - 30) / 2) ** 2)), colour).detector
    # New data come through a 14-bit converter, which the correlation knew nothing of.
    assert detector.decide(np.round(noise * 2**11) / 2**11).mean() <= 0.012
