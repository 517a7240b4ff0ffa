"""What a curious student changes in each chapter, before running it again from that cell."""

import pytest

from corrlib import pages

EDITS = {
    "primer": [
        {"b = 0.6": "b = 0.95", "n = 100": "n = 7"},
        {"p**3 - 4 * p**2 + 6 * p": "p**2"},
        {"np.linspace(0, 3, 61)": "np.linspace(0, 1.5, 31)"},
    ],
    "02_exponents": [
        {'law_name = "binary"': 'law_name = "laplace"'},
        {"theta = 1.0": "theta = 8.5"},
        {"w = s / np.sqrt(signal.power)": "w = np.sign(s)"},
        {"cl.four_ask(a)": "cl.Signal([1, 2, 12])"},
        {"cl.named_law(law_name, interference_variance)": "cl.Uniform(3)"},
    ],
    "03_optimal_correlator": [
        {'law_name = "binary"': 'law_name = "laplace"'},
        {"np.linspace(0, 1, 120)": "np.linspace(0, 1, 31)"},
        {"np.sin(np.pi * phase) * np.sin(6 * np.pi * phase)": "np.exp(-5 * phase)"},
        {"np.array([a, 3 * a])": "np.array([a, 3 * a, 5 * a])"},
        {"cl.four_ask(a)": "cl.Signal([-a, a])"},
    ],
    "04_few_levels": [
        {"k = 4": "k = 7", "[-12, -11, -4, -3, 0, 1, 4, 5, 12, 20]": "[1, 2, 9]"},
        {"np.sort(waveform)": "np.sort(15 * np.sin(range(6)))", "Binary(z0)": "Laplace(0.3)"},
    ],
    "05_examples": [
        {"a = 4.0": "a = 1.0", "power = 1.0": "power = 4.0"},
        {"np.linspace(0, end, 121)": "np.linspace(0, end / 2, 11)"},
    ],
    "06_joint_design": [
        {"theta = 2.0": "theta = 10.0"},
        {"peak = 20.0": "peak = None", "z0 = 7.0": "z0 = 30.0"},
        {'"binary": cl.Binary(z0),': '"binary": cl.Binary(3), "mine": cl.Uniform(z0),'},
        {"n = 20": "n = 32"},
        {"n = 20": "n = 8"},
    ],
    "07_envelope": [
        {"delta = 0.95": "delta = 0.3", "slope = 0.13": "slope = 0.5"},
        {"0.99, 4000)": "0.99, 500)"},
        {"signal_power=36": "signal_power=4"},
        {"signal_power=36": "signal_power=100"},
        {"signal_power=36": "signal_power=0.5"},
        {"cl.Laplace(10)": "cl.Laplace(5)"},
        {"cl.Laplace(10)": "cl.Binary(1)"},
    ],
    "08_energy": [
        {"fa_exponent = 2.0": "fa_exponent = 10.0", "z0 = 7.0": "z0 = 2.0"},
        {"s = np.array([a, 3 * a])": "s = np.array([a, 2 * a, 3 * a])"},
        {
            "cl.Signal(np.append(-s[::-1], s))": "cl.Signal([-2 * a, 2 * a])",
            "cl.Channel(cl.Binary(z0), noise": "cl.Channel(cl.Uniform(z0), noise",
        },
    ],
    "09_absolute": [
        {"z0 = 7.0": "z0 = 2.0", "q = 0.1": "q = 1.0"},
        {"s = np.array([a, 3 * a])": "s = np.array([a / 2, 2 * a, 3 * a])"},
    ],
    "10_price_of_simplicity": [
        {"levels = 3": "levels = 5", "[[a], [3 * a]]": "[[a], [2 * a], [5 * a]]"},
        {"fa_exponent = 2.0": "fa_exponent = 5.0", "[32, 8, 2]": "[16, 4, 1]"},
        {"cl.Uniform(z0)": "cl.Uniform(z0 / 2)"},
    ],
    "11_finite_n": [
        {"seed = 1": "seed = 2", "cl.four_ask(a)": "cl.Signal([-3 * a, 3 * a])"},
    ],
    "12_recording": [
        {"attenuation = 30.0": "attenuation = 15.0", "seed = 1": "seed = 2"},
        {"before = 10": "before = 2", "after = 14": "after = 3"},
        {"peaks < 7100": "peaks < 4000", "lags=8": "lags=3"},
    ],
    "13_heartbeats": [
        {"attenuation = 4.0": "attenuation = 1.0", "before = 18": "before = 6"},
        {"attenuation = 4.0": "attenuation = 20.0", "probability = 0.01": "probability = 0.1"},
        {"1e-5 * noise.var()": "1e-2 * noise.var()"},
    ],
    "14_echoes": [
        {"t = np.arange(24)": "t = np.arange(32)", "-12, -4])": "-12, -4, 12, 12, -4])"},
        {"t = np.arange(24)": "t = np.arange(15)"},
        {"np.exp(-(((t - 9) / 3) ** 2))": "np.sin(t**2 / 20)"},
        {"[spill, 1, spill]": "[spill / 2, spill, 1, spill, spill / 2]"},
    ],
}

# An edit, the figure that it changes, and words that its caption must lose.
FALSIFIED = {
    "primer": [({"p**3 - 4 * p**2 + 6 * p": "np.sqrt(p)"}, "P.5", "running steadily")],
    "03_optimal_correlator": [({'= "binary"  #': '= "gaussian"  #'}, "3.1", "all but ignore")],
    "05_examples": [
        ({"z0 = 7.0": "z0 = 14.0"}, "5.1", "never a large one"),
        ({"z0 = 7.0": "z0 = 2.0"}, "5.2", "far less"),
    ],
    "07_envelope": [({"signal_power=36": "signal_power=4"}, "7.5", "Two minima")],
    "11_finite_n": [({"theta = 1.0": "theta = 5.0"}, "11.1", "nothing goes wrong")],
    "14_echoes": [({"np.exp(-(((t - 9) / 3) ** 2))": "np.exp(-2.0 * t)"}, "14.1", "doubled")],
}


def marks(name):
    """The primer is the quick sample. The other chapters take minutes."""
    return [pytest.mark.xdist_group(name), *[pytest.mark.weekly] * (name != "primer")]


def by_chapter(table):
    return [
        pytest.param(name, row, marks=marks(name), id=f"{name}-{number}")
        for name, rows in table.items()
        for number, row in enumerate(rows)
    ]


@pytest.mark.filterwarnings("error:Attempt to set")
@pytest.mark.parametrize(("name", "changes"), by_chapter(EDITS))
def test_a_natural_edit_breaks_nothing_below_it(name, changes, edited):
    assert edited(name, changes).text


@pytest.mark.parametrize(("name", "row"), by_chapter(FALSIFIED))
def test_a_caption_drops_a_finding_that_an_edit_makes_false(name, row, edited):
    changes, number, words = row
    assert words in edited(name, {}).captions[f"Figure {number}"]
    assert words not in edited(name, changes).captions[f"Figure {number}"]


@pytest.mark.parametrize("name", [pytest.param(x, marks=marks(x)) for x in EDITS])
def test_every_finding_holds_for_the_books_own_values(name, edited, monkeypatch):
    findings = {}

    def note(holds, sentence):
        findings[sentence] = holds
        return ""

    edited(name, {})
    monkeypatch.setattr(pages, "only_if", note)
    edited(name, {"import corrlib as cl": "import corrlib as cl"})
    assert findings
    assert [sentence for sentence, holds in findings.items() if not holds] == []


@pytest.mark.weekly
@pytest.mark.xdist_group("11_finite_n")
@pytest.mark.parametrize("waveform", ["signal.waveform(16)", "9 * np.sin(np.arange(1, 19))"])
def test_the_tilts_explorer_follows_another_waveform(waveform, edited):
    chapter = edited("11_finite_n", {"signal.waveform(8)": waveform})
    exact = chapter.cl.error_probabilities(chapter.design.detector, chapter.s, chapter.channel)
    assert chapter.log_tilted_miss(0) == pytest.approx(exact.log_md, abs=0.02)


@pytest.mark.weekly
@pytest.mark.xdist_group("14_echoes")
def test_a_pulse_too_weak_for_the_threshold_is_refused(edited):
    with pytest.raises(ValueError, match="too weak"):
        edited("14_echoes", {"t = np.arange(24)": "t = np.arange(6)"})


@pytest.mark.xdist_group("primer")
@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({'ylabel="cost")': 'ylabel="cost", ylim=(0, 1))'}, "cut off a curve"),
        ({'"The bound is ': '"It is nan, or '}, "nan"),
    ],
)
def test_the_student_notices_what_is_broken(changes, complaint, edited):
    with pytest.raises(AssertionError, match=complaint):
        edited("primer", changes)


@pytest.mark.parametrize("name", [pytest.param(x, marks=marks(x)) for x in [*EDITS, "16_clutter"]])
def test_no_curve_leaves_the_frame_at_a_sliders_end(name, edited):
    assert not edited(name, {}).out_of_view
