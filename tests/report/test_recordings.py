"""Designs from recordings, judged on fresh data from the process that made them."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, signal, stats
from scipy.linalg import toeplitz

import corrlib as cl
from corrlib.report import Count, design_and_test, weights_csv
from corrlib.report.noise import NoiseRecord, noise_floor, without_noise
from corrlib.report.trials import count, margin_of_mean

N = 24
BUMP = np.exp(-(np.linspace(-3, 3, N) ** 2))
NOISES = {
    "white": lambda rng, size: rng.normal(size=size),
    "coloured": lambda rng, size: signal.lfilter([0.44], [1, -0.9], rng.normal(size=size)),
    "oversampled": lambda rng, size: signal.sosfilt(
        signal.butter(8, 0.2, output="sos"), rng.normal(0, 2.2, size)
    ),
    "hum": lambda rng, size: 30 * np.sin(0.2 * np.arange(size)) + rng.normal(size=size),
    "spiky": lambda rng, size: rng.normal(size=size) * (1 + 5 * (rng.random(size) < 0.01)),
}


def receptions(rng, kind, rows, height=2.0, echo=0.0):
    shapes = BUMP * rng.uniform(0.8, 1.2, (rows, 1))
    shapes += echo * rng.choice([-1, 1], (rows, 1)) * np.roll(BUMP, 3)
    return height * shapes + NOISES[kind](rng, rows * N).reshape(rows, N)


def from_file(study, name):
    text = weights_csv(study.trials[name].detector, offset=study.offset)
    w, threshold, *_ = np.loadtxt(text.splitlines(), delimiter=",").T
    return w, threshold[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", NOISES)
def test_the_weights_file_keeps_its_promises_on_fresh_raw_data(kind):
    rng = np.random.default_rng(1)
    pulses, noise = receptions(rng, kind, 2000), NOISES[kind](rng, 400_000)
    study = design_and_test(pulses - 50, noise - 50, fa_probability=1e-3)
    fresh = np.round(NOISES[kind](rng, 10**6), 3) - 50  # rounding fills any spectral hole
    arrivals = receptions(rng, kind, 20_000) - 50
    for name in "matched", "whitened", "optimal":
        w, threshold = from_file(study, name)
        assert np.mean(np.correlate(fresh, w) >= threshold) == pytest.approx(1e-3, rel=0.4)
        predicted = study.trials[name].predicted_miss
        assert np.mean(arrivals @ w < threshold) == pytest.approx(predicted, rel=0.25, abs=0.003)


def test_a_pure_hum_gives_weights_that_survive_a_little_noise():
    hum, rng = np.sin(0.2 * np.arange(100_000)), np.random.default_rng(0)
    study = design_and_test(noise=hum, waveform=BUMP, fa_probability=1e-3)
    w, threshold = from_file(study, "whitened")
    assert np.mean(np.correlate(hum + rng.normal(0, 1e-4, hum.size), w) >= threshold) < 2e-3
    assert w @ BUMP > 10 * threshold


def test_weights_and_gain_match_the_closed_form_for_a_fixed_pulse():
    covariance = toeplitz(0.9 ** np.arange(N)) * 0.44**2 / (1 - 0.81)
    s, rng = BUMP * np.cos(np.arange(N)), np.random.default_rng(2)
    study = design_and_test(noise=NOISES["coloured"](rng, 10**6), waveform=s, fa_probability=1e-6)
    best = np.linalg.solve(covariance, s)
    trial = study.trials["whitened"]
    assert trial.detector.weights == pytest.approx(best / best.std(mean=0), abs=0.03)
    gain = 10 * np.log10((best @ s) * (s @ covariance @ s) / (s @ s) ** 2)
    assert trial.gain == (0, 0, 0)
    assert study.trials["matched"].gain[:2] == pytest.approx([-gain, -gain], abs=0.05)
    assert trial.misses == []
    assert trial.false_alarms[0].verdict == "unclear"


def test_a_law_of_interference_gives_the_coloured_channels_design():
    rng, law = np.random.default_rng(3), cl.Binary(2)
    noise = np.convolve(rng.normal(size=10**6), [0.8, 0.6])
    study = design_and_test(noise=noise, waveform=4 * BUMP, interference=law, fa_probability=1e-4)
    channel = cl.Channel(law, noise_correlation=[1, 0.48])
    design = cl.optimal_correlator(4 * BUMP, channel, fa_probability=1e-4)
    exact = cl.error_probabilities(design.detector, 4 * BUMP, channel)
    assert study.trials["optimal"].detector.weights == pytest.approx(design.weights, abs=0.02)
    assert study.trials["optimal"].predicted_miss == pytest.approx(np.exp(exact.log_md), rel=0.06)
    assert study.recommended != "optimal"  # no pulse was measured to support it


@pytest.mark.parametrize("with_record", [True, False])
def test_receiver_noise_in_the_pulses_is_counted_once(with_record):
    rng, s = np.random.default_rng(4), 4.5 * BUMP / np.linalg.norm(BUMP)
    noise = rng.normal(size=400_000) if with_record else None
    study = design_and_test(s + rng.normal(size=(8000, N)), noise, fa_probability=1e-3)
    once = stats.norm.cdf(stats.norm.isf(1e-3) - 4.5)  # 0.079; counted twice it is 0.16
    assert study.recommended == "matched"
    assert study.trials["optimal"].predicted_miss == pytest.approx(once, rel=0.15)
    assert study.trials["matched"].misses[0].verdict == "agrees"


def test_a_few_weak_pulses_do_not_flatter_their_own_mean():
    rng, s, gaps = np.random.default_rng(5), np.full(200, 4 / 200**0.5), []
    for _ in range(20):
        pulses = s + rng.normal(size=(60, 200))
        trial = design_and_test(pulses, fa_probability=1e-3, noise_variance=1).trials["matched"]
        w = trial.detector.weights
        gaps.append(stats.norm.cdf(3.09 - w @ s / np.linalg.norm(w)) - trial.predicted_miss)
    assert abs(np.mean(gaps)) < 0.06


def test_nor_do_they_flatter_weights_that_ignore_the_baseline():
    rng, s = np.random.default_rng(5), np.cos(np.linspace(-1.5, 1.5, 2000))
    pulses = s + rng.normal(size=(40, 2000))
    study = design_and_test(pulses, fa_probability=1e-3, noise_variance=1, attenuation=2)
    trial = study.trials["matched"]
    w = trial.detector.weights
    assert w.sum() == pytest.approx(0, abs=1e-6)
    needed = stats.norm.isf(1e-3) + stats.norm.isf(study.miss_level)
    assert trial.spare_db == pytest.approx(
        20 * np.log10(w @ s / 2 / np.linalg.norm(w) / needed), abs=0.7
    )


def test_attenuated_pulses_are_missed_as_weak_ones_are():
    rng = np.random.default_rng(6)
    pulses, noise = receptions(rng, "coloured", 4000, height=8), NOISES["coloured"](rng, 400_000)
    study = design_and_test(pulses, noise, fa_probability=1e-3, attenuation=2)
    w, threshold = from_file(study, "whitened")
    truth = np.mean(receptions(rng, "coloured", 50_000, height=4) @ w < threshold)
    own = study.trials["whitened"].misses[0]
    assert [own.predicted, own.counted] == pytest.approx([truth, truth], rel=0.1)


@pytest.mark.parametrize(
    ("kind", "height", "echo", "wanted"),
    [
        ("white", 2, 0, "matched"),
        ("hum", 2, 0, "whitened"),
        ("white", 5, 1.2, "optimal"),
        ("white", 500, 0, "matched"),
    ],
)
def test_only_the_held_out_half_can_unseat_a_matched_filter(kind, height, echo, wanted):
    rng = np.random.default_rng(7)
    pulses, noise = receptions(rng, kind, 1000, height, echo), NOISES[kind](rng, 100_000)
    assert design_and_test(pulses, noise, fa_probability=1e-3).recommended == wanted


def test_where_nothing_is_missed_a_gain_decides_and_fresh_pulses_bear_it_out():
    rng = np.random.default_rng(7)
    pulses = receptions(rng, "white", 1000, 500, 0.3)
    noise = rng.normal(size=100_000)
    study = design_and_test(pulses, noise, fa_probability=1e-3, accept="baseline")
    assert study.recommended == "optimal"
    fresh = receptions(rng, "white", 20_000, 500, 0.3)

    def needed(name):
        w = study.trials[name].detector.weights
        sums = fresh @ w / np.linalg.norm(w)
        missed = lambda db: stats.norm.cdf(3.09 - sums * 10 ** (db / 20)).mean()  # noqa: E731
        return optimize.brentq(lambda db: missed(db) - study.miss_level, -80, 0)

    gain = study.trials["optimal"].gain
    assert gain.held_out == pytest.approx(needed("whitened") - needed("optimal"), abs=gain.margin)


def test_an_echo_that_only_the_first_half_has_wins_nothing():
    rng = np.random.default_rng(8)
    pulses = np.vstack([receptions(rng, "white", 500, 5, echo) for echo in (1.2, 0)])
    study = design_and_test(pulses, fa_probability=1e-3, noise_variance=1)
    assert study.trials["optimal"].gain.predicted > 1
    assert study.recommended == "matched"


@pytest.mark.parametrize(
    ("gain", "accept", "verdict"), [(1, "", "agrees"), (2, "baseline, gain", "more")]
)
def test_the_second_half_never_shapes_the_design(gain, accept, verdict):
    rng = np.random.default_rng(9)
    pulses, noise = receptions(rng, "coloured", 200), NOISES["coloured"](rng, 20_000)
    before = design_and_test(pulses, noise, fa_probability=0.01, accept=accept)
    pulses[100:] = receptions(rng, "coloured", 100) / gain
    noise[10_000:] = gain * NOISES["coloured"](rng, 10_000)
    after = design_and_test(pulses, noise, fa_probability=0.01, accept=accept)
    for name, trial in after.trials.items():
        assert from_file(after, name)[1] == from_file(before, name)[1]
        assert (trial.detector.weights == before.trials[name].detector.weights).all()
    assert trial.false_alarms[0].verdict == verdict


def test_intervals_cover_the_truth_although_windows_overlap():
    rng, covered = np.random.default_rng(11), 0
    for _ in range(200):
        sums = np.convolve(rng.normal(size=20_000), np.ones(50) / 50**0.5, "valid")
        alarms = sums > stats.norm.isf(0.01)
        found = count(0.01, alarms.mean(), margin_of_mean(alarms), alarms.size, overlap=50)
        covered += found.low <= 0.01 <= found.high
    assert 180 <= covered < 200


def test_no_errors_give_the_exact_interval_for_separate_windows():
    assert count(0.1, 0, 0, 5000, overlap=50)[1:] == pytest.approx([0, 0, 1 - 0.025**0.01])
    assert Count(1e-3, 0, 0, 2e-3).verdict == "unclear"


def test_covariance_is_that_of_the_whole_windows():
    stretches = [np.random.default_rng(k).normal(size=k).cumsum() for k in (5, 9, 40)]
    windows = np.vstack([sliding_window_view(y, 5) for y in stretches])
    covariance = NoiseRecord.of([np.ones(4), *stretches], 5).covariance(offset=0)
    assert covariance == pytest.approx(windows.T @ windows / 42, rel=1e-12)


def test_shrinking_leaves_the_variation_and_drops_the_noise():
    rng = np.random.default_rng(12)
    amounts = rng.choice([-1.5, 1.5], (2000, 1))
    pulses = amounts * np.full(100, 0.1) + rng.normal(size=(2000, 100))
    assert without_noise(pulses).var(axis=0).sum() == pytest.approx(1.5**2, rel=0.15)
    assert noise_floor(3 * pulses) == pytest.approx(9, rel=0.03)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_do_not_matter(unit):
    rng = np.random.default_rng(13)
    data = receptions(rng, "coloured", 200, 4, 1), NOISES["coloured"](rng, 20_000)
    plain, scaled = (
        design_and_test(*(k * x for x in data), fa_probability=0.01) for k in (1, unit)
    )
    for name, trial in plain.trials.items():
        assert np.array(scaled.trials[name].misses) == pytest.approx(np.array(trial.misses), 1e-5)


RNG = np.random.default_rng(14)
GOOD = {"pulses": receptions(RNG, "white", 40), "noise": RNG.normal(size=600)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pulses": None}, "pulses"),
        ({"pulses": GOOD["pulses"][:19]}, "pulses.*20"),
        ({"pulses": [[1, 2], [3]]}, "pulses"),
        ({"pulses": RNG.normal(size=(40, N))}, "pulses"),
        ({"pulses": np.tile(BUMP, (40, 1)), "noise": None}, "noise_variance"),
        ({"noise": GOOD["noise"][:500]}, "noise.*528"),
        ({"noise": np.zeros(600)}, "noise"),
        ({"noise": [1.0, np.nan] * 300}, "noise.*1"),
        ({"waveform": [1, 2]}, "waveform.*24"),
        ({"interference": cl.Binary(1)}, "interference"),
        ({"pulses": None, "waveform": np.ones(5000)}, "4,096"),
        ({"attenuation": 0.5}, "attenuation"),
        ({"fa_probability": 0.5}, "fa_probability"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        design_and_test(**{"fa_probability": 0.01} | GOOD | changes)
