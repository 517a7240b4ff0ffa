"""Assignment 7 needs more than the chapters' code, and its model answer is true."""

import ast
import warnings
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from classroom.students import Notebook, ThisProcess, failures
from scipy import ndimage, stats

import corrlib
from book._tools import ROOT

NAME = "assignment7_receiver"
ASSIGNMENT = Notebook(NAME).assignment
MODEL = SimpleNamespace(**ASSIGNMENT.model_names)
ONCE = "np.convolve(loud, np.ones(2 * guard + 1), 'same')"  # how many guards cover a sample
PRACTICE = {"snr_db": 19, "bursts": 0.56, "sweep": 0.75}
EASIEST = {"snr_db": 19.5, "bursts": 0.53, "sweep": 0.9}
NONLINEARITIES = {
    "none": "z",
    "limiter": "np.clip(z.real, -1.5, 1.5) + 1j * np.clip(z.imag, -1.5, 1.5)",
    "low limiter": "np.clip(z.real, -0.1, 0.1) + 1j * np.clip(z.imag, -0.1, 0.1)",
    "sign detector": "np.sign(z)",
    "locally optimum": "locally_optimum(z.real) + 1j * locally_optimum(z.imag)",
}


def pasted(chapter, *names):
    cells = nbformat.read(next(ROOT.glob(f"notebooks/{chapter}_*.ipynb")), as_version=4).cells
    nodes = [n for c in cells if c.cell_type == "code" for n in ast.parse(c.source).body]
    found = [ast.unparse(node) for node in nodes if getattr(node, "name", None) in names]
    assert len(found) == len(names)
    return "\n".join(found)


CHAPTERS = f"""
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import logsumexp
from scipy.stats import norm
n, deviations, chances = 128, np.sqrt([1, 101]), np.array([0.95, 0.05])
{pasted(16, "log_f0")}
def locally_optimum(y):  # (16.6)
    return (log_f0(y - 1e-3) - log_f0(y + 1e-3)) / 2e-3
{pasted(18, "detect", "mean_level", "median_level")}
"""


def most_found(statistic, weak, strong, false_alarms):
    """With the best threshold, which a real receiver cannot know."""
    peaks = np.flatnonzero(statistic == ndimage.maximum_filter1d(statistic, 257))
    true = np.abs(peaks[:, None] - np.concatenate([weak, strong])).min(axis=1) <= 3
    threshold = np.sort(statistic[peaks[~true]])[-false_alarms - 1]
    return np.sum(statistic[peaks[true]] > threshold)


@pytest.mark.parametrize("nonlinearity", NONLINEARITIES)
def test_no_threshold_gets_the_chapters_detectors_through_the_practice(nonlinearity):
    numbers = ", ".join(f"{name}={value}" for name, value in PRACTICE.items())
    assert f"simulate(0, {numbers})" in ASSIGNMENT.steps[-1].check
    y, pulse, *starts = MODEL.simulate(0, **PRACTICE)
    names = {"np": np}
    exec(CHAPTERS, names)
    z = eval(NONLINEARITIES[nonlinearity], names, {"z": y / names["median_level"](y.real, 500)})
    x = np.abs(np.correlate(z, pulse))
    levels = (
        1,
        names["mean_level"](x, 180),
        names["median_level"](x, 180),
        np.sqrt(np.convolve(np.abs(z) ** 2, np.ones(128), "valid")),
    )
    assert max(most_found(x / level, *starts, 5) for level in levels) < 150


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (
            "x = abs(np.correlate(y, pulse))\n    return detect(x / median_level(x, 180), 4.5, n)",
            " 170 ",
        ),
        (
            "keep = blanker(y, noise_power(y, 1000), 1.5, 1)\n"
            "    x = envelope_statistic(y, sample_weights(y, keep, 1000), pulse)\n"
            "    return detections(x, 0.2, n)",
            " 0 of 50 ",
        ),
        ("return np.arange(0, len(y), 70)", " 5 "),
        ("return np.repeat(simulate(0)[2], 2)", " 150 false"),
        ("return np.concatenate(simulate(0)[2:])", "hidden"),
        (
            "from corrlib import learn_receiver as learn\n"
            "    return learn(y, template=pulse, false_alarm_rate=1e-5).scan(y).index",
            "`learn_receiver`",
        ),
    ],
    ids=["envelope", "long blocks", "everywhere", "twice", "by heart", "corrlib"],
)
def test_a_shortcut_loses_the_receivers_points_and_is_told_why(body, reason, watching):
    session, last = ThisProcess(), ASSIGNMENT.steps[-1]
    answer = f"def receiver(y, pulse):\n    {body}"
    assert session.run("\n".join([ASSIGNMENT.model_up_to(last), CHAPTERS, answer])) is None
    message = session.run(last.check).message
    assert message.startswith("CheckError")
    assert reason in message


@pytest.mark.parametrize(
    ("step", "old", "new"),
    [
        ("blanker", "~ndimage", "1 - ndimage"),
        ("blanker", "~ndimage", "1.0 - ndimage"),
        ("blanker", "~ndimage.maximum_filter1d(loud, 2 * guard + 1)", f"list({ONCE} == 0)"),
        ("blanker", "~ndimage.maximum_filter1d(loud, 2 * guard + 1)", f"{ONCE} != 1"),
        ("sample_weights", "np.zeros(len(y))", "np.zeros_like(y)"),
        ("envelope_statistic", "* y, pulse)", "* y, pulse, 'same')[len(pulse) - 1 :]"),
        ("envelope_statistic", "* y, pulse)", "* y, pulse, 'full')[1 : len(y) - len(pulse) + 2]"),
        ("envelope_statistic", "weights * y", "np.multiply(y, weights, out=y)"),
        ("detections", "np.flatnonzero", "np.nonzero"),
    ],
)
def test_a_slip_of_type_offset_or_overlap_fails_its_own_visible_check(step, old, new):
    notebook, session = Notebook(NAME, 2027).solved().replace(step, old, new), ThisProcess()
    assert session.run(f"{notebook.text('setup')}\n{notebook.text(step)}") is None
    assert session.run(notebook.text(f"{step}-check")).message.startswith("CheckError")


def test_a_blanker_that_convolves_earns_its_points(tmp_path):
    blanker = """
def blanker(y, power, limit, guard):
    loud = np.abs(y) > limit * np.sqrt(power)
    return ~(np.convolve(loud, np.ones(2 * guard + 1), "same") > 0)
"""
    assert failures(Notebook(NAME, 2027).solved().set(blanker=blanker), tmp_path) == {}


def test_short_blocks_meet_the_specification_and_the_texts_allow_for_it(tmp_path):
    receiver = """
def receiver(y, pulse):
    keep = blanker(y, noise_power(y, 64), 1.5, 1)
    return detections(envelope_statistic(y, sample_weights(y, keep, 64), pulse), 0.5, 128)
"""
    assert failures(Notebook(NAME, 2027).solved().set(receiver=receiver), tmp_path) == {}
    assert "not be enough" not in ASSIGNMENT.steps[-1].task
    assert "steps 1 to 4 with blocks of 1000 samples" in ASSIGNMENT.question
    assert "such as 64 samples" in ASSIGNMENT.texts["written"]

    y, pulse, *starts = MODEL.simulate(1, **PRACTICE)
    names = MODEL.receiver.__globals__.copy()
    exec(receiver, names)
    weak, strong, _ = MODEL.tally(names["receiver"](y, pulse), *starts)
    assert strong == 50
    assert 0 < MODEL.tally(MODEL.receiver(y, pulse), *starts)[0] - weak < 20


def test_a_slide_of_the_lecture_names_the_blanker():
    assert "\n## The blanker\n" in (ROOT / "book/slides/lecture10.md").read_text("utf-8")


@pytest.mark.weekly
def test_corrlibs_receiver_would_fail_even_if_it_were_allowed():
    y, pulse, *starts = MODEL.simulate(0, **PRACTICE)
    with warnings.catch_warnings(action="ignore"):
        learnt = corrlib.learn_receiver(y, template=pulse, false_alarm_rate=3 / len(y))
    weak, strong, _ = MODEL.tally(learnt.scan(y).index, *starts)
    assert weak + strong < 170


@pytest.mark.weekly
@pytest.mark.parametrize("seed", range(1, 41))
def test_two_designs_earn_all_on_many_seeds(seed, tmp_path):
    assert failures(Notebook(NAME, seed).solved(), tmp_path) == {}
    assert failures(Notebook(NAME, seed).solved_otherwise(), tmp_path) == {}


def test_the_statistic_is_exponential_whatever_is_blanked():
    rng = np.random.default_rng(7)
    power = 10 ** rng.uniform(-2, 2, 40_000)
    y = np.sqrt(power / 2) * (rng.normal(size=(power.size, 2)) @ [1, 1j])
    weights = (rng.random(power.size) < 0.7) / power
    statistic = MODEL.envelope_statistic(y, weights, np.arange(1, 17) * np.exp(1j * np.arange(16)))
    assert stats.kstest(statistic[::16], "expon").pvalue > 0.01


@pytest.mark.parametrize("numbers", [PRACTICE, EASIEST])
def test_the_counts_in_the_model_answer(numbers):
    y, pulse, *starts = MODEL.simulate(1, **numbers)

    def counts(samples, weights):
        statistic = MODEL.envelope_statistic(samples, weights, pulse)
        return MODEL.tally(MODEL.detections(statistic, 0.2, len(pulse)), *starts)

    power = MODEL.noise_power(y, 1000)
    keep = MODEL.blanker(y, power, 1.5, 1)
    assert 200 < counts(y, 1 / power)[2] < 1000
    weak, strong, false = counts(y / np.abs(y), np.ones(len(y)))
    assert (30 <= weak <= 100, strong, false <= 3) == (True, 50, True)
    weak, strong, false = counts(y, MODEL.sample_weights(y, keep, 1000))
    assert (weak >= 135, strong <= 3, false <= 3) == (True, True, True)
    for guard, share in ((1, 0.35), (0, 0.45)):
        assert MODEL.blanker(y, power, 1.5, guard).mean() == pytest.approx(share, abs=0.035)


def test_the_lecturer_sees_the_classs_numbers_beside_the_model_answer(course):
    notebook = Notebook(NAME, 2027).solved()
    notebook.save(course.folder / "ada")
    assert course.grade()["ada"]["automatic"] == "16"
    session = ThisProcess()
    session.run(notebook.text("setup"))
    assert f"sweep = {session.names['given'].sweep}." in course.page("written-answers.html")
