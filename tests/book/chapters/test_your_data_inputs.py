"""What the notebook for users' files makes of each mix of inputs."""

import numpy as np
import pytest
from scipy.signal import lfilter

from corrlib.report import make_report

BUMP = np.exp(-(np.linspace(-3, 3, 16) ** 2))


def noise(rng, size):
    return 200 + lfilter([1], [1, -0.9], rng.normal(size=size))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("recordings"), np.random.default_rng(0)
    pulses = noise(rng, 16_000).reshape(-1, 16) + 7 * BUMP
    np.savetxt(folder / "pulses.csv", pulses, delimiter=",")
    np.save(folder / "noise.npy", noise(rng, 300_000))
    np.save(folder / "rising.npy", 200 + rng.normal(size=50_000) * np.linspace(1, 2, 50_000))
    np.save(folder / "short.npy", [4.0, 12] * 4)
    np.save(folder / "slow.npy", noise(rng, 1000) / 5)
    np.save(folder / "signal.npy", 7 * BUMP)
    np.save(folder / "strong.npy", 300 * BUMP)
    np.save(folder / "residuals.npy", rng.normal(0, 3, 64))
    return {path.stem: str(path) for path in folder.iterdir()}


def test_recordings_give_weights_that_hold_on_fresh_raw_receptions(page, files, tmp_path):
    run = page(
        "your_data",
        pulses_file=files["pulses"],
        noise_file=files["noise"],
        fa_probability=1e-3,
        weights_file=str(tmp_path / "w.csv"),
    )
    w, threshold, *terms = np.loadtxt(tmp_path / "w.csv", delimiter=",").T
    fresh = np.correlate(noise(np.random.default_rng(1), 10**6), w)
    assert np.mean(fresh >= threshold[0]) == pytest.approx(1e-3, rel=0.3)
    missed = np.mean(fresh + 7 * BUMP @ w < threshold[0])
    assert missed == pytest.approx(run.report.study.trials["whitened"].predicted_miss, rel=0.2)
    assert not np.any(terms)
    assert (run.report.advice.name, run.report.advice.verdict) == ("whitened", "build")
    assert run.report.advice.cautions == []
    assert run.report.advice.headline in run.text


def failures(**given):
    return {x.kind for x in make_report(fa_probability=1e-3, **given).advice.cautions if x.failed}


def test_pulses_alone_need_their_baseline(files):
    assert failures(pulses_file=files["pulses"]) == {"baseline"}
    assert failures(pulses_file=files["pulses"], noise_offset=200) == set()


def test_noise_that_grows_breaks_the_promise(files):
    model = {"interference_law": "binary", "interference_variance": 1}
    found = failures(noise_file=files["rising"], signal_file=files["signal"], **model)
    assert {"false alarms", "drift"} <= found


def test_correlated_interference_fails(files):
    assert failures(interference_file=files["slow"]) == {"independence"}


def test_a_short_record_backs_no_tiny_probability_and_no_term(files):
    given = {"signal_file": files["strong"], "interference_file": files["residuals"]}
    advice = make_report(fa_probability=1e-6, **given).advice
    assert any("extrapolation" in limit for limit in advice.limits)
    assert advice.detector.alpha == 0


def test_a_term_is_written_only_when_asked_for(page, files):
    given = {
        "signal_file": files["short"],
        "interference_law": "binary",
        "interference_variance": 49,
    }
    report = make_report(fa_probability=1e-6, **given)
    assert report.comparison.candidates[report.comparison.recommended].detector.alpha > 0
    assert report.advice.detector.alpha == 0
    assert page("your_data", detector="energy", levels=5, **given).report.advice.detector.alpha > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(({f"{x}_file": ""}, f"{x}_file") for x in ("signal", "interference", "noise")),
        ({"pulses_file": " "}, "pulses_file"),
        ({"signal_column": 0}, "signal_column.*signal_file"),
        ({"noise_column": "volts"}, "noise_column.*noise_file"),
        ({"interference_law": ""}, "interference_law"),
        ({"pulses_file": "p.csv", "interference_file": "i.csv"}, "pulses_file.*interference_file"),
        ({"noise_file": "n.csv", "detector": "energy"}, "sign, matched, whitened, optimal"),
        ({"noise_file": "n.csv", "noise_offset": 3}, "noise_offset"),
        ({"attenuation": -1}, "attenuation"),
        ({"fa_probability": 2}, "fa_probability"),
        ({"signal_file": "s.csv"}, "interference_file"),
        (
            {"interference_file": "i.csv", "interference_law": "binary"},
            "interference_file.*interference_law",
        ),
    ],
)
def test_a_slip_stops_the_run_with_nothing_written(page, tmp_path, changes, message):
    (target := tmp_path / "w.csv").write_text("earlier")
    with pytest.raises(ValueError, match=message):
        page("your_data", weights_file=str(target), **changes)
    assert target.read_text() == "earlier"
