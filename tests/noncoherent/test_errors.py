"""Any envelope detector's exponents and simulations, against sums over patterns and counting."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import ncx2

import corrlib as cl
from corrlib import NoncoherentDetector

WAVEFORM = np.array([9 + 2j, -3 + 7j, 1 - 12j])
WEIGHTS = np.array([1 + 1j, -0.5 + 0.2j, 1 - 0.7j])
DETECTOR = NoncoherentDetector(WEIGHTS, theta=2.5)
SKEWED = cl.Discrete([-4.5, 1.5], [0.25, 0.75])
PULSES = cl.Pulses(WAVEFORM * np.exp(1j * np.outer([-0.4, 0, 0.1, 0.9], [1, 2, 3])), measured=False)


def assert_agrees(run, log_fa, log_md, precision):
    assert abs(run.log_fa - log_fa) < 4 * run.log_fa_error < 4 * precision
    assert abs(run.log_md - log_md) < 4 * run.log_md_error < 4 * precision


@pytest.mark.parametrize("law", [cl.Binary(3), cl.Uniform(5), cl.Laplace(1), SKEWED])
def test_the_exponent_is_the_best_bound_over_a_complex_lambda(law):
    def log_bound(parts):
        v = complex(*parts) * WEIGHTS
        cgf = law.cgf(-v.real).sum() + law.cgf(-v.imag).sum() + 2 * np.sum(abs(v) ** 2) / 4
        return cgf - np.vdot(v, WAVEFORM).real + np.hypot(*parts) * 7.5

    search = minimize(log_bound, [0.1, 0], method="Nelder-Mead", tol=1e-12)
    found = cl.exponents(detector=DETECTOR, signal=WAVEFORM, channel=cl.Channel(law, 2))
    level = 7.5**2 / (2 * np.sum(abs(WEIGHTS) ** 2))
    assert found == pytest.approx((level / 3, -search.fun / 3), rel=1e-9)


@pytest.mark.parametrize("law", [None, cl.Gaussian(2), SKEWED])
def test_long_receptions_err_at_the_rate_of_the_exponents(law):
    channel = cl.Channel(law, 2)
    rates = np.array(cl.exponents(DETECTOR, WAVEFORM, channel))
    gaps = []
    for repeats in 10, 100:
        longer = NoncoherentDetector(np.tile(WEIGHTS, repeats), 2.5)
        run = cl.simulate(longer, np.tile(WAVEFORM, repeats), channel, trials=2000, rng=1)
        gaps.append(-run.log_md / (3 * repeats) - rates[1])
        assert -run.log_fa / (3 * repeats) == pytest.approx(rates[0], rel=0.01)
    assert 0 < gaps[1] < gaps[0] / 5
    assert gaps[1] < 0.01 * rates[1]


@pytest.mark.parametrize("interference", [None, cl.Gaussian(2), PULSES])
@pytest.mark.parametrize("lags", [None, [1, 0.5]])
@pytest.mark.parametrize(("noise", "tilted"), [(0.01, True), (2, True), (60, True), (60, False)])
def test_simulation_meets_the_exact_probabilities(interference, lags, noise, tilted):
    setting = DETECTOR, WAVEFORM, cl.Channel(interference, noise, noise_correlation=lags)
    exact = cl.error_probabilities(*setting)
    assert_agrees(cl.simulate(*setting, trials=100_000, rng=3, tilted=tilted), *exact, 0.2)
    assert exact.log_md < -3 * cl.exponents(*setting).md


@pytest.mark.parametrize("noise", [0.3, 2, 20])
def test_simulation_of_a_law_meets_the_sum_over_patterns(noise):
    low = np.array(list(itertools.product([0, 1], repeat=6)))
    z = np.where(low, -4.5, 1.5)
    centres = abs((WAVEFORM + z[:, :3] + 1j * z[:, 3:]) @ WEIGHTS.conj())
    variance = noise * np.sum(abs(WEIGHTS) ** 2) / 2
    tails = ncx2.logcdf(7.5**2 / variance, 2, centres**2 / variance)
    log_md = logsumexp(tails + np.log(np.where(low, 0.25, 0.75)).sum(axis=1))
    run = cl.simulate(DETECTOR, WAVEFORM, cl.Channel(SKEWED, noise), trials=100_000, rng=4)
    assert_agrees(run, -(7.5**2) / (2 * variance), log_md, 0.05)


@pytest.mark.parametrize("law", [cl.Laplace(0.4), cl.Uniform(9)])
def test_simulation_meets_the_detector_run_on_samples_of_any_phase(law):
    rng = np.random.default_rng(5)
    z, noise = law.sample((200_000, 3, 2), rng), rng.normal(size=(200_000, 3, 2))
    y = np.exp(2j * np.pi * rng.random((200_000, 1))) * (WAVEFORM + z @ [1, 1j]) + noise @ [1, 1j]
    missed = np.sum(~DETECTOR.decide(y))
    run = cl.simulate(DETECTOR, WAVEFORM, cl.Channel(law, 2), trials=100_000, rng=rng)
    assert missed > 100
    error = np.hypot(run.log_md_error, missed**-0.5)
    assert run.log_md == pytest.approx(np.log(missed / 200_000), abs=4 * error)


def test_a_signal_inside_the_disc_has_no_exponent():
    setting = DETECTOR, WAVEFORM / 10, cl.Channel(cl.Binary(1))
    assert cl.exponents(*setting).md == 0
    assert cl.simulate(*setting, trials=1000, rng=0).log_md > np.log(0.5)


def test_a_threshold_far_in_the_tail_and_a_seed_repeat():
    channel = cl.Channel(None, 3, noise_correlation=[1, -0.3])
    detector = DETECTOR.with_theta(cl.threshold_for(DETECTOR, channel, log_fa=-5000))
    assert cl.error_probabilities(detector, WAVEFORM, channel).log_fa == pytest.approx(-5000)
    runs = [cl.simulate(DETECTOR, WAVEFORM, channel, trials=500, rng=seed) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cl.error_probabilities(DETECTOR, WAVEFORM, cl.Channel(SKEWED)), "Use simulate"),
        (
            lambda: cl.error_probabilities(DETECTOR, [1j], cl.Channel()),
            "weights.*length",
        ),
        (lambda: cl.exponents(DETECTOR, [1j], cl.Channel(SKEWED)), "weights.*length"),
        (
            lambda: cl.simulate(DETECTOR, [1j], cl.Channel(), trials=9),
            "weights.*length",
        ),
        (lambda: cl.simulate(DETECTOR, WAVEFORM, cl.Channel(), trials=1), "trials"),
        (lambda: cl.threshold_for(DETECTOR, cl.Channel(clutter=SKEWED), log_fa=-1), "clutter"),
        (lambda: cl.threshold_for(DETECTOR, cl.Channel()), "exactly one"),
        (lambda: DETECTOR.decide([1j, 1]), "last axis must have length 3"),
        (lambda: NoncoherentDetector([0j], 1), "all zero"),
        (lambda: NoncoherentDetector([1j], -1), "theta"),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_statistic_of_a_sliding_view_takes_little_memory():
    y = np.random.default_rng(0).normal(size=200_000).view(complex)
    detector = cl.NoncoherentDetector(np.exp(1j * np.arange(100)), theta=1)
    tracemalloc.start()
    found = detector.statistic(np.lib.stride_tricks.sliding_window_view(y, 100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * y.nbytes
    assert found == pytest.approx(np.abs(np.correlate(y, detector.weights)))
