import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.io import wavfile

from corrlib import load_receiver
from corrlib.__main__ import main
from corrlib.receiver import quantities
from corrlib.receiver.events import read_events

SCAN = "scan second.wav --receiver chirp.json"
LEARN = "learn first.wav --false-alarms 1/min -o new.json"


@pytest.fixture(scope="module")
def demonstration(tmp_path_factory):
    """The folder after the demonstration, run as it prints itself."""
    folder = tmp_path_factory.mktemp("commands") / "demo"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["demo", str(folder)]) == 0
    with contextlib.chdir(folder):
        commands = re.findall(r"corrlib (.*)", printed.getvalue().split("\n\n")[1])
        assert [main(shlex.split(command)) for command in commands] == [0, 0]
    return folder


@pytest.fixture
def folder(demonstration, tmp_path, monkeypatch):
    shutil.copytree(demonstration, tmp_path / "demo")
    monkeypatch.chdir(tmp_path / "demo")
    return tmp_path / "demo"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_demonstration_finds_every_chirp_and_nothing_else(folder):
    assert (
        Path("found.csv")
        .read_text()
        .startswith("index,time,score,frequency,amplitude,correlation\n")
    )
    index, time, *_ = np.loadtxt("found.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(time, np.loadtxt("truth.txt", skiprows=1), atol=0.002)
    np.testing.assert_allclose(index, 1000 * time)
    assert "40 detections" in "".join(ElementTree.parse("found.svg").getroot().itertext())


def test_the_report_needs_no_other_file(folder):
    page = Path("chirp.html").read_text("utf-8")
    assert not re.search(r"src=.(?!data:)|href=|<script|\s(nan|inf)\b", page)


def test_an_output_is_replaced_only_after_a_backup(folder):
    scan = f"{SCAN} -o found.csv --picture found.svg"
    before = contents(folder)
    assert main(scan.split()) == 0
    assert contents(folder) == before
    Path("found.csv").write_bytes(before["found.csv"] + b"checked by hand")
    Path("found.svg").write_text("<svg >my drawing</svg>")
    assert main(scan.split()) == 0
    assert contents(folder) == before | {
        "found.csv.1.bak": before["found.csv"] + b"checked by hand",
        "found.svg.1.bak": b"<svg >my drawing</svg>",
    }


@pytest.mark.slow
def test_a_receiver_that_is_not_ready_fails_and_leaves_the_earlier_one(folder):
    before = contents(folder)
    wrong = "learn first.wav --events truth.txt --window 0 100 --false-alarms 1/min -o chirp.json"
    assert main(wrong.split()) == 3
    after = contents(folder)
    assert after.pop("chirp.html.1.bak") == before.pop("chirp.html")
    assert b"Not ready" in after.pop("chirp.html")
    assert after == before


def test_the_list_is_the_scans_and_a_threshold_cuts_it(folder):
    listed = np.genfromtxt("found.csv", delimiter=",", names=True)
    found = load_receiver("chirp.json").scan("second.wav")
    for name in listed.dtype.names:
        np.testing.assert_allclose(listed[name], getattr(found, name), atol=1e-3)
    middle = np.median(found.score)
    assert main(f"{SCAN} -o high.csv --threshold {middle}".split()) == 0
    high = np.genfromtxt("high.csv", delimiter=",", names=True)
    assert high["index"].tolist() == found.index[found.score >= middle].tolist()


@pytest.mark.slow
def test_the_commands_need_no_notebook_package_and_load_charts_only_to_draw(folder):
    program = (
        "import sys; sys.modules.update(IPython=None, ipywidgets=None);"
        "from corrlib.__main__ import main;"
        f"assert main('{SCAN}'.split()) == 0 and 'matplotlib' not in sys.modules;"
        f"assert main('{SCAN} --picture new.svg'.split()) == 0"
    )
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)


def test_labels_and_the_list_can_be_read_back_as_events(folder, capsys):
    assert main([*SCAN.split(), "--labels", "labels.txt"]) == 0
    assert capsys.readouterr().out == Path("found.csv").read_text()
    labels, listed = (read_events(Path(x), 1000, 300_000)[0] for x in ("labels.txt", "found.csv"))
    assert labels.size == 40
    assert labels.tolist() == listed.tolist()


@pytest.mark.parametrize(
    ("command", "culprit"),
    [
        (f"{SCAN} -o chirp.json", "chirp.json"),
        (f"{SCAN} -o ../demo/second.wav", "second.wav"),
        (f"{SCAN} -o linked.csv", "linked.csv"),
        (f"{SCAN} -o first.wav", "first.wav"),
        (f"{LEARN} --events events.txt --window 0 99 --rate 1MHz", "1000"),
        (f"{LEARN} --events events.txt --window -10ms 99", "before"),
        (f"{LEARN} --events events.txt --window 0 1000s", "window"),
        (f"{SCAN} -o a.csv --threshold -1", "threshold"),
        (f"{SCAN} -o a.csv --labels a.csv", "a.csv"),
        (f"{SCAN} -o nowhere/a.csv", "nowhere"),
        (f"{SCAN} --picture a.png", ".svg"),
        ("scan fast.wav --receiver chirp.json -o a.csv", "2000"),
        ("scan absent.wav --receiver chirp.json", "absent.wav"),
        ("scan chirp.json --receiver second.wav", "second.wav"),
        (f"{LEARN} --events events.txt", "--window"),
        (f"{LEARN} --events events.txt --window 0.1 0.2", "--window"),
        (f"{LEARN} --events events.txt --window 0 99 --report events.txt", "events.txt"),
        (f"{LEARN} --events events.txt --window 0 99 --rate 360", "1000"),
        (f"{LEARN} --template fast.wav", "2000"),
        (f"{LEARN} --template events.txt", "events.txt"),
        (f"{LEARN} --template second.wav --false-alarms 5", "1/min"),
        ("learn events.txt --template second.wav --false-alarms 1/s -o a.json", "--rate"),
    ],
)
def test_a_mistake_is_named_and_changes_no_file(folder, capsys, command, culprit):
    os.link("second.wav", "linked.csv")
    wavfile.write("fast.wav", 2000, np.sin(np.arange(5000.0)))
    before = contents(folder)
    assert main(command.split()) == 1
    assert culprit in capsys.readouterr().err.partition("Error")[2]
    assert contents(folder) == before


def test_an_interrupted_run_leaves_the_old_outputs(folder, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    Path("found.csv").write_text("earlier")
    before = contents(folder)
    monkeypatch.setattr(Path, "replace", interrupt)
    assert main([*SCAN.split(), "-o", "found.csv", "--labels", "labels.txt"]) == 130
    assert contents(folder) == before


def test_quantities():
    assert [quantities.hertz(x) for x in ("360", "44.1k", "2 MHz", "-5e3")] == [
        360,
        44100,
        2e6,
        -5e3,
    ]
    assert [quantities.samples(x, 500, "s") for x in ("2", "80ms", "30 samples")] == [1000, 40, 30]
    rates = [
        quantities.per_second(x, 500) for x in ("6/min", "360 per hour", "1/10s", "2e-4/sample")
    ]
    assert rates == pytest.approx([0.1] * 4)
    with pytest.raises(ValueError, match="no frequency"):
        quantities.hertz("2mHz")
