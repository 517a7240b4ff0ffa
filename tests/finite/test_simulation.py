import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.stats import kstest

import corrlib as cl
from corrlib._statistics.density import Received, density_of, pieces_of
from corrlib.beyond.simulation import LinearTilt, TermTilt

import oracles
from oracles import LAWS

BINARY = cl.Channel(cl.Binary(7))
FORMS = [(0, "energy"), (0.2, "energy"), (0.6, "absolute")]
WAVEFORM = np.tile([-12, -4, 4, 12], 2)


def errors_in_standard_units(run, exact):
    return (np.array(run[:2]) - exact) / run[2:]


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize(("b", "term"), [(0, "energy"), (-0.05, "energy"), (-0.8, "absolute")])
def test_draws_follow_the_tilted_density(law, b, term):
    channel, k, s = cl.Channel(law), np.array([-0.3, 0.0]), np.array([3.0, -1.0])
    sampler = (
        TermTilt(Received(density_of(channel), term=term), k, s, b)
        if b
        else LinearTilt(*pieces_of(channel), k, s)
    )
    y = np.linspace(-150, 150, 300_001)
    extra = b * (y**2 if term == "energy" else np.abs(y))
    for tilt, level, draws in zip(
        k, s, sampler.draw(20_000, np.random.default_rng(0)), strict=True
    ):
        cumulative = np.cumsum(oracles.density(law, y - level) * np.exp(tilt * y + extra))
        assert kstest(np.interp(draws, y, cumulative / cumulative[-1]), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize(("alpha", "term"), FORMS)
def test_agrees_with_the_exact_probabilities(law, alpha, term):
    problem = cl.Detector(np.sign(WAVEFORM), 5, alpha, term), WAVEFORM, cl.Channel(law)
    run = cl.simulate(*problem, trials=5000, rng=1)
    assert max(run[2:]) < 0.1
    assert np.abs(errors_in_standard_units(run, cl.error_probabilities(*problem))).max() < 4


@pytest.mark.parametrize(("alpha", "term"), FORMS)
def test_a_hundred_thousand_trials_give_one_in_a_googol(alpha, term):
    waveform = np.tile([4, 12], 20)
    detector = cl.Detector(waveform / 9, 0, alpha, term)
    detector = detector.with_theta(cl.threshold_for(detector, BINARY, fa_probability=1e-100))
    strong = 3 * waveform
    run = cl.simulate(detector, strong, BINARY, trials=100_000, rng=2, progress=False)
    exact = cl.error_probabilities(detector, strong, BINARY)
    assert exact.log_md < np.log(1e-100)
    assert np.exp(run.log_fa) == pytest.approx(1e-100, rel=0.05, abs=0)
    assert abs(run.log_md - exact.log_md) < 3 * run.log_md_error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "theta", "tilted"), [(0, 2, True), (0.1, 3, True), (0, 13, True), (0, 0.5, False)]
)
def test_two_standard_errors_cover_the_truth_95_times_in_100(alpha, theta, tilted):
    waveform = WAVEFORM[:4] / (1 if tilted else 4)
    problem = cl.Detector(np.sign(waveform), theta, alpha), waveform, BINARY
    exact, rng = cl.error_probabilities(*problem), np.random.default_rng(3)
    runs = [cl.simulate(*problem, trials=1000, rng=rng, tilted=tilted) for _ in range(200)]
    scores = np.array([errors_in_standard_units(run, exact) for run in runs])
    assert (np.abs(scores) < 1.96).mean(axis=0) == pytest.approx([0.95, 0.95], abs=0.045)
    assert scores.std(axis=0) == pytest.approx([1, 1], abs=0.15)


def test_plain_monte_carlo_says_when_it_has_seen_nothing():
    detector = cl.Detector(np.sign(WAVEFORM), 4)
    run = cl.simulate(detector, WAVEFORM, BINARY, trials=1000, rng=0, tilted=False)
    assert (run.log_fa, run.log_fa_error) == (-np.inf, np.inf)
    assert np.exp(run.log_md) * 1000 == pytest.approx(round(np.exp(run.log_md) * 1000))


def test_a_seed_fixes_the_result():
    problem = cl.Detector(np.sign(WAVEFORM), 2), WAVEFORM, BINARY
    first, again, other = (cl.simulate(*problem, trials=100, rng=seed) for seed in (5, 5, 6))
    assert first == again != other


def test_memory_is_far_below_that_of_all_the_draws():
    waveform = np.tile([4.0, 12.0], 500)
    problem = cl.Detector(waveform / 9, 1), waveform, BINARY
    tracemalloc.start()
    run = cl.simulate(*problem, trials=10_000, rng=0, progress=False)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most < 8 * 10_000 * 1000 / 20
    assert np.abs(errors_in_standard_units(run, cl.error_probabilities(*problem))).max() < 4


@pytest.mark.parametrize(
    ("tick", "wanted", "shown"), [(5, True, True), (5, False, False), (0, True, False)]
)
def test_only_a_long_run_shows_progress(tick, wanted, shown, monkeypatch, capsys):
    monkeypatch.setattr("tqdm.std.time", itertools.count(0, tick).__next__)
    cl.simulate(cl.Detector([1], 1), [4], BINARY, trials=100, rng=0, progress=wanted)
    assert ("%|" in capsys.readouterr().err) == shown


@pytest.mark.parametrize("trials", [0, 1, 2.5, "many"])
def test_trials_must_be_a_count(trials):
    with pytest.raises(ValueError, match="trials"):
        cl.simulate(cl.Detector([1], 1), [4], BINARY, trials=trials)
