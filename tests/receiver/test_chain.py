"""Each stage against its plain formula."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.signal import lfilter
from scipy.stats import kurtosis, pearsonr

from corrlib.receiver.chain import Chain
from corrlib.receiver.filtering import Correlator, moving_sum, robust_spectrum, whitening_filter
from corrlib.receiver.scanning import Peaks, highest
from corrlib.receiver.scoring import LIMITED_KURTOSIS, GaussianPeaks, threshold_for

RNG = np.random.default_rng(0)
WEIGHTS = RNG.normal(size=20)
WEIGHTS /= np.linalg.norm(WEIGHTS)
PLAIN = Chain(False, 3 + 0j, 2.0, np.array([1, -0.5, 0.2]), WEIGHTS[None], True, WEIGHTS[None], 20)
SAMPLES = RNG.normal(3, 2, size=3000)
WHITENED = lfilter(PLAIN.whitener, 1, (SAMPLES - 3) / 2)[2:]


@pytest.mark.parametrize("taps", [1, 8, 9, 300, 5000])
@pytest.mark.parametrize(("of_samples", "of_weights"), [(0, 0), (0, 1j), (1j, 1j)])
def test_overlap_save_is_a_correlation(taps, of_samples, of_weights):
    rng = np.random.default_rng(taps)
    x = rng.normal(size=70_001) + of_samples * rng.normal(size=70_001)
    w = rng.normal(size=taps) + of_weights * rng.normal(size=taps)
    np.testing.assert_allclose(Correlator(w)(x), np.correlate(x, w, "valid"), atol=1e-9)


@pytest.mark.parametrize("limit", [0, 1.5])
def test_whitening_limiter_and_correlation(limit):
    expected = np.correlate(WHITENED.clip(-limit, limit) if limit else WHITENED, WEIGHTS, "valid")
    np.testing.assert_allclose(
        replace(PLAIN, limit=limit).scores(SAMPLES).score, expected, atol=1e-5
    )


def test_pearson_is_scipys_correlation_coefficient():
    weights = WEIGHTS - WEIGHTS.mean()
    chain = replace(PLAIN, weights=weights[None], normalised=True, centred=True)
    rho = np.array([pearsonr(WHITENED[k : k + 20], weights)[0] for k in range(100)])
    expected = np.sign(rho) * np.sqrt(-17 * np.log(1 - rho**2))
    np.testing.assert_allclose(chain.scores(SAMPLES).score[:100], expected, atol=1e-4)


def test_pearsons_floor_is_added_to_the_energy_under_the_template():
    weights = WEIGHTS - WEIGHTS.mean()
    chain = replace(PLAIN, weights=weights[None], normalised=True, centred=True, floor=30.0)
    window = WHITENED[:20]
    energy = 20 * window.var()
    share = pearsonr(window, weights)[0] ** 2 * energy / (energy + 30)
    assert chain.scores(SAMPLES).score[0] ** 2 == pytest.approx(-17 * np.log(1 - share), rel=1e-4)


def test_pearson_ignores_the_baseline_beside_a_gap_too():
    weights = WEIGHTS - WEIGHTS.mean()
    chain = replace(
        PLAIN, whitener=np.ones(1), weights=weights[None], normalised=True, centred=True
    )
    holed = np.where(np.arange(SAMPLES.size) % 100 < 3, np.nan, SAMPLES)
    np.testing.assert_allclose(chain.run(holed + 100).score, chain.run(holed).score, atol=1e-3)


def test_a_running_level_takes_out_the_noises_level():
    chain = replace(PLAIN, offset=0j, reference=1000)
    x = np.random.default_rng(1).normal(size=(2, 100_000)) * [[2], [60]]
    score = chain.scores(x.ravel()).score
    assert score[:98_000].std() == pytest.approx(score[102_000:].std(), rel=0.03)
    assert score[102_000:].std() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("dead", [1, 7, 200])
def test_peaks_against_brute_force(dead):
    rng = np.random.default_rng(dead)
    at = np.unique(rng.integers(5000, size=600))
    score = rng.random(at.size) + 1
    expected = [a for a, s in zip(at, score, strict=True) if s == score[abs(at - a) <= dead].max()]
    assert at[highest(at, score, dead)].tolist() == expected


@pytest.mark.parametrize("shape", ["wideband", "tone", "bump", "quadrature", "limited"])
def test_rices_formula_against_counting(shape):
    time = np.arange(60)
    bump = np.hanning(60)
    rows = {"wideband": WEIGHTS, "tone": bump * np.sin(time), "bump": bump}
    weights = rows.get(shape, np.hanning(12) if shape == "limited" else bump * np.exp(1j * time))
    weights = weights / np.linalg.norm(weights.real)
    chain = Chain(
        False, 0j, 1.0, np.ones(1), weights[None], shape != "quadrature", weights[None], 60
    )
    if shape == "limited":  # clipping leaves a deviation of 0.9594
        chain = replace(chain, limit=2.0, weights=chain.weights / 0.9594)
    peaks = Peaks.of(chain.scores(np.random.default_rng(2).normal(size=3_000_000)).score, 59)
    level = GaussianPeaks.of(chain, 59).level(1e-4)
    assert np.sum(peaks.score > level) == pytest.approx(300, rel=0.25)


def test_the_limiters_kurtosis():
    z = np.random.default_rng(3).normal(size=(1_000_000, 2)) @ [1, 1j]
    limited = z.real.clip(-2, 2), (z / np.maximum(abs(z) / 8**0.5, 1)).real
    assert [kurtosis(x) for x in limited] == pytest.approx([*LIMITED_KURTOSIS.values()], abs=0.015)


def test_a_heavy_tail_is_not_extrapolated_as_a_gaussian_one():
    model = GaussianPeaks.of(PLAIN, 19)
    peaks = np.random.default_rng(4).pareto(4, size=(40, 5000)) + 1
    found = [threshold_for(1e-6, 3 * row, 200_000, 1.0, model) for row in peaks]
    assert {x.method for x in found} == {"tail"}
    alarms = [5000 * (x.value / 3) ** -4 for x in found]
    assert 0.1 < np.median(alarms) < 0.8  # 0.2 were asked for


def test_the_spectrum_ignores_glitches_and_whitens_complex_noise():
    rng = np.random.default_rng(5)
    x = lfilter([1], [1, -0.9j], rng.normal(size=(100_000, 2)) @ [1, 1j])
    x[::20_000] = 1e5
    taps = whitening_filter(robust_spectrum(x, 256), 2, real=False)
    np.testing.assert_allclose(taps * 2**0.5, [1, -0.9j, 0], atol=0.04)


@pytest.mark.parametrize("turn", [1, np.exp(0.7j)])
def test_after_a_gap_each_stretch_is_whitened_as_by_its_own_cholesky_factor(turn):
    spectrum = 1 / abs(np.fft.fft(np.array([1, -1.2, 0.8, -0.3]) * turn ** np.arange(4), 4096)) ** 2
    whitener = whitening_filter(spectrum, 3, real=turn == 1)
    x = SAMPLES[:40] * turn
    x[[17, 20]] = np.nan
    found = replace(PLAIN, offset=0j, scale=1.0, whitener=whitener).whitened(x)
    for start, stop in (0, 17), (18, 20), (21, 40):
        factor = cholesky(toeplitz(np.fft.ifft(spectrum)[: stop - start]), lower=True)
        expected = solve_triangular(factor, x[start:stop], lower=True)
        np.testing.assert_allclose(found[start:stop], expected, atol=1e-9)
    assert np.isnan(found[[17, 20]]).all()


def test_a_huge_sample_spoils_only_its_own_sums():
    x = SAMPLES.copy()
    x[100] = 1e30
    np.testing.assert_allclose(moving_sum(x, 7), np.convolve(x, np.ones(7), "valid"))
