"""Design on samples, and judge in the distribution that they came from."""

import numpy as np
import pytest
from scipy import stats

import corrlib as cl

pytestmark = pytest.mark.filterwarnings("ignore::corrlib.FewSamplesWarning")
SIGNAL = cl.four_ask(4)
DESIGNERS = {
    "weights": lambda channel: cl.optimal_correlator(SIGNAL, channel, theta=1),
    "waveform": lambda channel: cl.joint_design(channel, signal_power=80, theta=1),
    "energy": lambda channel: cl.optimal_detector(SIGNAL, channel, fa_exponent=0.5),
    "filtered": lambda channel: cl.optimal_correlator(
        SIGNAL, cl.Channel(cl.Filtered(channel.interference, [1])), theta=1
    ),
}
TRUTHS = [cl.Uniform(7), cl.Gaussian(4), cl.Gaussian(49), cl.Laplace(0.5)]


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 20), marks=pytest.mark.weekly)], ids=str
)
@pytest.mark.parametrize("truth", TRUTHS, ids=repr)
def test_a_promise_from_100_000_samples_is_kept_in_the_true_law(truth, seeds):
    for seed in seeds:
        channel = cl.Channel(cl.Empirical(truth.sample(100_000, seed)))
        for designer in DESIGNERS.values():
            design = designer(channel)
            achieved = cl.exponents(design.detector, design.signal, cl.Channel(truth)).md
            assert design.md_exponent < 1.15 * achieved
            assert achieved > 0.75 * designer(cl.Channel(truth)).md_exponent


@pytest.mark.parametrize("size", [300, 3000])
@pytest.mark.parametrize("truth", TRUTHS, ids=repr)
def test_a_promise_from_few_samples_is_not_hopeful_on_the_whole(truth, size):
    ratios = []
    for seed in range(12):
        design = DESIGNERS["weights"](cl.Channel(cl.Empirical(truth.sample(size, seed))))
        achieved = cl.exponents(design.detector, SIGNAL, cl.Channel(truth)).md
        ratios.append(design.md_exponent / achieved)
    assert np.median(ratios) < 1.03
    assert max(ratios) < 1.2


@pytest.mark.parametrize("size", [300, 3000])
@pytest.mark.parametrize("truth", [cl.Gaussian(4), cl.Laplace(0.5)], ids=repr)
def test_false_alarms_that_no_sample_has_seen_are_still_as_rare_as_was_asked(truth, size):
    for seed in range(4):
        measured = cl.Channel(clutter=cl.Empirical(truth.sample(size, seed)))
        with pytest.warns(cl.FewSamplesWarning):
            design = cl.optimal_correlator(SIGNAL, measured, fa_probability=1e-8)
        errors = cl.error_probabilities(design.detector, SIGNAL, cl.Channel(clutter=truth))
        assert errors.log_fa < np.log(1e-8)


def test_laplace_samples_get_the_bipolar_signal_and_no_spike():
    samples = stats.laplace(scale=2).rvs(100_000, random_state=0)
    design = DESIGNERS["waveform"](cl.Channel(cl.Empirical(samples)))
    assert design.md_exponent == pytest.approx(2.09, rel=0.05)
    assert design.magnitudes == pytest.approx([80**0.5])


@pytest.mark.parametrize("seed", range(10))
def test_student_samples_get_no_promise_for_a_correlator(seed):
    channel = cl.Channel(cl.Empirical(stats.t(3, scale=2).rvs(100_000, random_state=seed)))
    for name in "weights", "waveform":
        with pytest.raises(ValueError, match=r"heavier than exponential|too few"):
            DESIGNERS[name](channel)


@pytest.mark.parametrize(
    "samples", [[-2, 0, 2], np.append(np.random.default_rng(0).normal(size=999), 300)], ids=len
)
def test_a_variance_that_rests_on_a_few_samples_is_refused(samples):
    with pytest.raises(ValueError, match="too few"):
        DESIGNERS["weights"](cl.Channel(cl.Empirical(samples)))


def test_a_held_exponent_is_a_true_bound_for_the_record_itself():
    samples = np.random.default_rng(0).normal(0, 2, 500)
    record = cl.Channel(cl.Discrete(samples - samples.mean(), np.full(500, 1 / 500)))
    for name in "weights", "energy":
        with pytest.warns(cl.FewSamplesWarning):
            design = DESIGNERS[name](cl.Channel(cl.Empirical(samples)))
        assert design.md_exponent < cl.exponents(design.detector, SIGNAL, record).md


@pytest.mark.parametrize("signs", [[1] * 8, [1, -1] * 4], ids=["one sign", "both signs"])
@pytest.mark.parametrize(
    "options", [{}, pytest.param({"limit": 5}, marks=pytest.mark.slow)], ids=str
)
def test_an_error_bar_covers_the_spread_from_record_to_record(signs, options):
    waveform = 1.8 * np.array([1, 2, 3, 2, 1, 2, 3, 2]) * signs
    truth = stats.gennorm(4)
    detector = cl.Detector(waveform / 3.8, 1.7, **options)
    exact = cl.error_probabilities(detector, waveform, cl.Channel(truth)).log_md
    scores = []
    for seed in range(24):
        channel = cl.Channel(cl.Empirical(truth.rvs(2000, random_state=seed)))
        run = cl.simulate(detector, waveform, channel, trials=20_000, rng=seed, progress=False)
        scores.append((run.log_md - exact) / run.log_md_error)
    # The bar also allows for a mean that was added back to the signal, so it may be too wide.
    assert 0.35 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.slow
def test_a_limiters_error_bar_is_the_same_whether_gaussian_noise_is_called_clutter_or_not():
    waveform = 1.8 * np.array([1, 2, 3, 2, 1, 2, 3, 2])
    detector = cl.Detector(waveform / 3.8, 1.7, limit=5)
    law = cl.Empirical(stats.gennorm(4).rvs(500, random_state=0))
    plain, cluttered, exact = (
        cl.simulate(detector, waveform, channel, trials=20_000, rng=0, progress=False).log_md_error
        for channel in (
            cl.Channel(law),
            cl.Channel(law, 0.5, clutter=cl.Gaussian(0.5)),
            cl.Channel(stats.gennorm(4)),
        )
    )
    assert cluttered == pytest.approx(plain, rel=0.01)
    assert plain > 5 * exact


@pytest.mark.parametrize("seed", range(3))
def test_a_probability_that_one_rare_sample_sets_draws_a_warning(seed):
    waveform = 3 * np.sin(0.137 * np.arange(1000))
    samples = np.random.default_rng(seed).standard_t(3, 100_000)
    with pytest.warns(cl.FewSamplesWarning):
        cl.error_probabilities(
            cl.Detector(waveform, 1), waveform, cl.Channel(cl.Empirical(samples))
        )
