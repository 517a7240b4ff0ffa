"""The best complex weights, against closed forms and direct searches."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.stats import ncx2

import corrlib as cl
from corrlib import NoncoherentDetector, noncoherent_correlator

pytestmark = pytest.mark.filterwarnings("error::corrlib.FewSamplesWarning")
TIMES = np.arange(12) - 5.5
SHIFTS = np.array([[-0.05, 0, 0, 0, 0, 0.05, 0.1, 0.6]]).T
DOPPLER = 4 * np.exp(-((TIMES / 4) ** 2) + 1j * (0.05 * TIMES**2 + SHIFTS * TIMES))
WAVEFORM = np.array([9 + 2j, -3 + 7j, 1 - 12j, 5])
SKEWED = cl.Discrete([-6, 2], [0.25, 0.75])


def design_for(rows, fa_probability=1e-6):
    pulses = cl.Pulses(rows, measured=False)
    return noncoherent_correlator(pulses.mean, cl.Channel(pulses), fa_probability=fa_probability)


def miss(weights, rows):
    snr = abs(rows @ weights.conj()) ** 2 / np.sum(abs(weights) ** 2)
    return ncx2.cdf(-2 * np.log(1e-6), 2, 2 * snr).mean()


@pytest.mark.parametrize("variance", [0, 3])
@pytest.mark.parametrize("fa_probability", [0.9, 1e-6, 1e-300])
def test_in_white_gaussian_noise_the_weights_are_matched(variance, fa_probability):
    channel = cl.Channel(cl.Gaussian(variance) if variance else None, 2)
    design = noncoherent_correlator(WAVEFORM, channel, fa_probability=fa_probability)
    length = np.linalg.norm(WAVEFORM)
    radius = np.sqrt(-2 * np.log(fa_probability))
    assert design.weights == pytest.approx(2 * WAVEFORM / length)
    assert design.theta == pytest.approx(radius / 2)
    assert 4 * design.fa_exponent == pytest.approx(-np.log(fa_probability))
    assert 4 * design.md_exponent == pytest.approx(
        max(length - radius, 0) ** 2 / (2 + 2 * variance)
    )


def test_in_coloured_noise_they_are_whitened():
    lags = [1, 0.6, 0.2, 0]
    channel = cl.Channel(None, 2, noise_correlation=lags)
    design = noncoherent_correlator(WAVEFORM, channel, fa_probability=0.01)
    whitened = np.linalg.solve(toeplitz(lags), WAVEFORM)
    assert design.weights == pytest.approx(2 * whitened / np.linalg.norm(whitened))
    white = np.random.default_rng(0).normal(size=(200_000, 4, 2)) @ [1, 1j]
    alarms = design.detector.decide(white @ np.linalg.cholesky(toeplitz(lags)).T)
    assert alarms.sum() == pytest.approx(2000, abs=4 * np.sqrt(2000))


@pytest.mark.parametrize("law", [cl.Binary(4), cl.Uniform(8), cl.Laplace(0.5), SKEWED])
def test_no_weights_have_a_better_chernoff_bound(law):
    def log_bound(v):
        size = np.linalg.norm(v)
        rest = 1.5 * size**2 / 4 + np.sqrt(1.5 * np.log(1e4)) * size
        return law.cgf(-v).sum() - v[:4] @ WAVEFORM.real - v[4:] @ WAVEFORM.imag + rest

    inside = [(-0.999 * law.pole, 0.999 * law.pole)] * 8
    search = minimize(log_bound, np.full(8, 0.01), bounds=inside, jac="3-point", tol=1e-14)
    best = search.x[:4] + 1j * search.x[4:]
    design = noncoherent_correlator(WAVEFORM, cl.Channel(law, 1.5), fa_probability=1e-4)
    assert 4 * design.md_exponent == pytest.approx(-search.fun, rel=1e-9)
    assert design.weights == pytest.approx(2 * best / np.linalg.norm(best), abs=1e-4)


def test_doppler_pulses_meet_the_reference_and_a_direct_search():
    pulses = cl.Pulses(DOPPLER, measured=False)
    channel = cl.Channel(pulses)
    design = design_for(DOPPLER)
    matched = NoncoherentDetector(pulses.mean, 0)
    matched = matched.with_theta(cl.threshold_for(matched, channel, fa_probability=1e-6))
    found = [cl.error_probabilities(x, pulses.mean, channel) for x in (matched, design.detector)]
    assert np.exp(found) == pytest.approx(np.array([[1e-6, 8.617e-4], [1e-6, 5.254e-9]]), rel=1e-4)
    search = minimize(lambda x: np.log(miss(x.view(complex), DOPPLER)), pulses.mean.view(float))
    assert found[1].log_md == pytest.approx(search.fun, abs=1e-3)
    assert found[1].log_md < -12 * design.md_exponent


@pytest.mark.parametrize(
    "phases", [5.5 * SHIFTS, np.random.default_rng(2).uniform(0, 7, (8, 1))], ids=["time", "random"]
)
def test_the_rows_need_no_common_phase(phases):
    rows = DOPPLER * np.exp(1j * phases)
    assert miss(design_for(rows).weights, rows) == pytest.approx(5.254e-9, rel=1e-3)


@pytest.mark.parametrize("spread", [0.75, 1.25, 1.375])
def test_a_band_of_shifts_gets_the_least_bound_of_many_random_starts(spread):
    # In the wider bands the best taper is complex, and a real one is a saddle.
    rows = 2.5 * np.exp(2j * np.pi * np.outer(np.linspace(-spread, spread, 21), np.arange(16)) / 16)

    def log_bound(x):
        length, sums = np.linalg.norm(x), 2**0.5 * abs(rows @ x.view(complex).conj())
        return np.sqrt(2 * np.log(1e6)) * length + length**2 / 2 + np.log(np.exp(-sums).mean())

    starts = 0.1 * np.random.default_rng(0).normal(size=(4, 32))
    least = min(minimize(log_bound, start).fun for start in starts)
    assert -16 * design_for(rows).md_exponent == pytest.approx(least, abs=1e-4)


def test_rows_whose_mean_is_zero():
    design = design_for([WAVEFORM, -WAVEFORM])
    assert abs(np.vdot(design.weights, WAVEFORM)) == pytest.approx(2 * np.linalg.norm(WAVEFORM))


@pytest.mark.parametrize("seed", range(4))
def test_turning_the_rows_never_loses_to_the_rows_as_given(seed):
    rng = np.random.default_rng(seed)
    mixes, shapes = (rng.normal(size=(*size, 2)) @ [1, 1j] for size in [(60, 3), (3, 16)])
    rows = 2 + 1.5 * mixes @ shapes
    real = cl.Pulses(np.hstack([rows.real, rows.imag]), measured=False)
    given = cl.optimal_correlator(real.mean, cl.Channel(real, 0.5), fa_exponent=np.log(1e6) / 32)
    assert design_for(rows).md_exponent >= 2 * given.md_exponent > 0


def test_a_signal_too_weak_for_an_exponent_still_gets_sensible_weights():
    rows = 0.2 * DOPPLER * np.exp(2j * np.arange(8))[:, None]
    design = design_for(rows)
    assert design.md_exponent == 0
    assert 1 - miss(design.weights, rows) > 0.9 * (1 - miss(DOPPLER.mean(axis=0), rows))


def test_results_that_rest_on_few_measured_pulses_warn():
    pulses = cl.Pulses(DOPPLER)
    setting = pulses.mean, cl.Channel(pulses)
    with pytest.warns(cl.FewSamplesWarning) as caught:
        detector = noncoherent_correlator(*setting, fa_probability=1e-6).detector
    assert [warning.filename for warning in caught] == [__file__]
    for function in cl.exponents, cl.error_probabilities, partial(cl.simulate, trials=10):
        with pytest.warns(cl.FewSamplesWarning):
            function(detector, *setting)


def test_many_measured_pulses_of_any_phase_do_not_warn():
    rng = np.random.default_rng(0)
    pulses = cl.Pulses(np.outer(np.exp(7j * rng.random(300)) * rng.uniform(1, 1.1, 300), WAVEFORM))
    setting = pulses.mean, cl.Channel(pulses, 9)
    design = noncoherent_correlator(*setting, fa_probability=1e-6)
    assert cl.error_probabilities(design.detector, *setting).log_md < -4 * design.md_exponent < -5


@pytest.mark.parametrize("unit", [1e-21, 1e9])
def test_units_do_not_matter(unit):
    pulses = cl.Pulses(unit * DOPPLER, measured=False)
    scaled = noncoherent_correlator(pulses.mean, cl.Channel(pulses, unit**2), fa_probability=1e-6)
    assert scaled.md_exponent == pytest.approx(design_for(DOPPLER).md_exponent)


@pytest.mark.parametrize(
    ("waveform", "channel", "fa_probability", "message"),
    [
        ([0j, 0], cl.Channel(), 0.1, "all zero"),
        ([1, complex(0, np.nan)], cl.Channel(), 0.1, "at index 1"),
        ([[1j]], cl.Channel(), 0.1, "one-dimensional"),
        ([1j], cl.Channel(), 1, "between 0 and 1"),
        ([1j], cl.Channel(), None, "fa_probability"),
        ([1j], cl.Channel(cl.Pulses(DOPPLER)), 0.1, "length 1 .* length 12"),
        ([1j], cl.Channel(cl.Filtered(cl.Binary(1), [1, 1])), 0.1, "Pulses.*Filtered"),
        ([1j], cl.Channel(clutter=cl.Laplace(1)), 0.1, "clutter.*limited_correlator"),
        ([1j], cl.Binary(1), 0.1, "channel must be"),
    ],
)
def test_refusals_name_the_cause(waveform, channel, fa_probability, message):
    with pytest.raises((ValueError, TypeError), match=message):
        noncoherent_correlator(waveform, channel, fa_probability=fa_probability)


@pytest.mark.parametrize(
    "call",
    [
        lambda: cl.optimal_correlator(WAVEFORM, cl.Channel(), theta=1),
        lambda: cl.matched_correlator(np.ones(12), cl.Channel(cl.Pulses(DOPPLER)), theta=1),
        lambda: cl.Detector(WAVEFORM, 1),
        lambda: cl.Detector([1, 1, 1, 1], 1).decide(WAVEFORM),
        lambda: cl.error_probabilities(cl.Detector([1, 1, 1, 1], 1), WAVEFORM, cl.Channel()),
    ],
)
def test_the_real_functions_name_this_one(call):
    with pytest.raises(ValueError, match="noncoherent_correlator"):
        call()


def test_symmetric_pulses_do_not_hold_the_design_at_a_saddle():
    t = np.arange(32) - 15.5
    exponents = []
    for in_phase_at in 0, 8:  # the envelope cannot tell these two sets of rows apart
        rows = 1.5 * np.exp(
            2j * np.pi * np.outer(np.linspace(-0.75, 0.75, 21), t - in_phase_at) / 32
        )
        pulses = cl.Pulses(rows, measured=False)
        design = cl.noncoherent_correlator(pulses.mean, cl.Channel(pulses), fa_probability=1e-6)
        exponents.append(design.md_exponent)
    assert exponents[0] == pytest.approx(exponents[1], rel=1e-4)
