"""From files to a verdict and a weights file, with nothing of the user's lost."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from corrlib.report import make_report
from corrlib.report.page import report_page

S = 1.6 * np.exp(-2 * np.linspace(-2, 2, 32) ** 2)
GOOD = {"pulses_file": "pulses.csv", "noise_file": "noise.npy", "fa_probability": 1e-2}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    pulses = np.round(100 * (S + rng.normal(size=(200, 32))))
    noise = np.round(100 * rng.normal(size=40_000))
    np.savetxt("pulses.csv", pulses, delimiter=",")
    np.savetxt("columns.csv", pulses.T, delimiter=",")
    np.save("noise.npy", noise)
    np.save("signal.npy", 100 * S)
    np.save("short.npy", [4.0, 1, -3])
    np.save("few.npy", noise[:200] / 100)
    np.save("radio.npy", noise.view(complex))
    wavfile.write("noise.wav", 8000, noise.astype(np.int16))
    for number, stretch in enumerate(np.split(noise, 10), start=1):
        np.save(f"part{number}.npy", stretch)


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "build"),
        ({"pulses_file": "columns.csv", "pulses_in_columns": True}, "build"),
        ({"fa_probability": 5e-4, "noise_file": ["part1.npy", "part2.npy"]}, "try"),
        ({"noise_file": None}, "try"),
        ({"pulses_file": None, "signal_file": "signal.npy"}, "try"),
        ({"attenuation": 5}, "weak"),
        ({"noise_file": "noise.wav"}, "failed"),
        ({"pulses_file": "columns.csv"}, "failed"),
    ],
)
def test_only_confirmed_rates_say_build_and_only_ready_weights_are_written(changes, verdict):
    Path("w.csv").write_text("earlier")
    report = make_report(**GOOD | changes, weights_file="w.csv")
    assert report.advice.verdict == verdict
    assert ("build" in report.advice.headline.lower()) == (verdict == "build")
    assert report.written == (verdict in ("build", "try"))
    assert report.written == (Path("w.csv").read_text() != "earlier") == bool(report.backup)


@pytest.mark.parametrize(
    ("gain", "accept", "verdict"), [(1, None, "build"), (2, None, "try"), (2, "gain", "build")]
)
def test_a_gain_that_could_hide_in_interference_is_never_built(gain, accept, verdict):
    rng = np.random.default_rng(1)
    pulses = 3 * S + rng.choice([-2, 2], (600, 32)) + rng.normal(size=(600, 32))
    np.save("interfered.npy", 100 * gain * pulses)
    report = make_report(**GOOD | {"pulses_file": "interfered.npy", "accept": accept})
    assert report.advice.verdict == verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        {"pulses_file": "<i>&.npy", "noise_file": "noise.wav"},
        pytest.param({"pulses_file": "<i>&.npy"}, marks=pytest.mark.weekly),
        {"signal_file": "signal.npy", "noise_file": "noise.npy"},
        {"signal_file": "short.npy", "interference_file": "few.npy"},
    ],
)
def test_the_page_holds_the_whole_advice_as_text(given):
    np.save("<i>&.npy", np.loadtxt("pulses.csv", delimiter=","))
    report = make_report(fa_probability=1e-2, **given)
    page = report_page(report)
    assert "<i>" not in page
    text = html.unescape(re.sub("<[^>]*>", "", page))
    assert not re.search(r"\b(nan|inf)\b", text)
    advice = report.advice
    reasons = report.study.reasons.values() if report.study else []
    for sentence in advice.headline, *advice.cautions, *advice.limits, *reasons, *given.values():
        assert not isinstance(sentence, str) or sentence.replace("`", "") in text


def test_a_pattern_gives_stretches_in_their_order():
    report = make_report(**GOOD | {"noise_file": "part*.npy"})
    assert len(report.inputs.noise) == 10
    assert (np.concatenate(report.inputs.noise) == np.load("noise.npy")).all()


@pytest.mark.parametrize(
    "given",
    [{"noise_file": "noise.npy"}, {"interference_law": "binary", "interference_variance": 1}],
)
def test_made_up_data_write_nothing(given, tmp_path):
    (tmp_path / "w.csv").write_text("mine")
    report = make_report(fa_probability=1e-2, weights_file="w.csv", **given)
    assert report.inputs.made_up
    assert [path.read_text() for path in tmp_path.glob("w.*")] == ["mine"]


def test_every_earlier_content_is_kept_once_and_a_link_is_followed(tmp_path):
    (tmp_path / "real.csv").write_text("mine")
    (tmp_path / "w.csv").symlink_to("real.csv")
    first = make_report(**GOOD, weights_file="w.csv")
    assert first.backup.read_text() == "mine"
    assert (tmp_path / "w.csv").is_symlink()
    weights = (tmp_path / "real.csv").read_text()
    assert weights.startswith("# weight")
    assert make_report(**GOOD, weights_file="w.csv").backup is None
    assert make_report(**GOOD, detector="sign", weights_file="w.csv").backup.read_text() == weights
    assert first.backup.read_text() == "mine"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pulses_file": "noise.npy", "noise_file": "pulses.csv"}, "pulses_file.*noise.npy"),
        (
            {"pulses_file": None, "signal_file": "noise.npy", "noise_file": "signal.npy"},
            "signal.*noise",
        ),
        ({"noise_file": "pulses.csv"}, "^noise_file: .*pulses_file"),
        ({"pulses_file": "part*.npy"}, "pulses_file.*noise_file"),
        ({"noise_file": "radio.npy"}, "corrlib learn"),
        ({"noise_file": None, "leave_out": "5:9"}, "leave_out.*noise_file"),
    ],
)
def test_a_slip_is_named_in_the_reports_own_words(changes, message):
    with pytest.raises(ValueError, match=message):
        make_report(**GOOD | changes)


def test_a_readers_doubt_becomes_a_note():
    noise = np.load("noise.npy")
    times = np.arange(noise.size) + 50.0 * (np.arange(noise.size) > 9000)
    np.savetxt("timed.csv", np.c_[times, noise], delimiter=",", header="time,volts", comments="")
    report = make_report(**GOOD | {"noise_file": "timed.csv", "noise_column": "volts"})
    assert [(x.kind, x.failed) for x in report.advice.cautions] == [("reading", False)]
