"""Every parameter of a chapter has an effect, and odd values of it still run."""

import operator
import re

import numpy as np
import pytest
from matplotlib.text import Text

from book._tools import chapters
from corrlib import pages
from corrlib.pages.pictures import drawn_on

from notebook_runner import code, parameters, run, run_cells


class Screen:
    """Says each figure's numbers, so that two runs can be compared as text."""

    def show(self, fig, alt, **_):
        getters = "get_xydata", "get_offsets", "get_paths", "get_verts", "get_array"
        artists = [artist for ax in fig.axes for artist in drawn_on(ax)]
        values = [getattr(a, getter)() for a in artists for getter in getters if hasattr(a, getter)]
        values += [a.get_text() for a in artists if isinstance(a, Text)]
        with np.printoptions(precision=6, suppress=True, threshold=200, edgeitems=50):
            pages.say(str(values))

    def explore(self, draw, alt, *, caption="", rows=1, height=None, **controls):
        fig, axes = pages.figure(rows)
        pages.say(str(draw(axes, **{k: c.values[c.start] for k, c in controls.items()})))
        self.show(fig, alt)


def nearby(value):
    if isinstance(value, list):
        return [nearby(entry) for entry in value]
    if isinstance(value, str):
        return {"recommended": "sign", "uniform": "binary"}.get(value, "uniform")
    return value + max(1, value // 10) if isinstance(value, int) else 0.9 * value or 0.1


def idle_parameters(cells):
    """Those which can change, one at a time, with no change in any figure, table or sentence."""

    def outputs(**changes):
        return run_cells(cells, parameters(cells, **changes), screen=Screen())

    usual = list(outputs())

    def changes_nothing(**change):
        return all(map(operator.eq, outputs(**change), usual))

    assert changes_nothing(), "two runs of the defaults differ"
    given = {name: x for name, x in parameters(cells).items() if x is not None and name[0] != "_"}
    return [name for name, value in given.items() if changes_nothing(**{name: nearby(value)})]


# Its parameters name files and choose among designs, and test_your_data.py checks their effect.
@pytest.mark.weekly
@pytest.mark.parametrize("name", [path.stem for path in chapters() if path.stem != "your_data"])
def test_every_parameter_changes_what_the_reader_sees(name):
    assert idle_parameters(code(name)) == []


@pytest.mark.weekly
def test_a_parameter_that_is_overwritten_is_found_idle():
    first, second, *rest = code("01_detection")
    assert idle_parameters([first, second, "seed = 1", *rest]) == ["seed"]


@pytest.mark.weekly
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("01_detection", {"a": 4e-8, "z0": 7e-8, "noise_variance": 1e-16}),
        ("01_detection", {"a": 4e6}),
        ("02_exponents", {"noise_variance": 1e-6}),
        ("02_exponents", {"a": 4e6}),
        ("04_few_levels", {"k": 500}),
        ("08_energy", {"q": 1e-7}),
        ("09_absolute", {"a": 4000}),
        ("09_absolute", {"check_level": 1e4}),
        ("10_price_of_simplicity", {"levels": 1}),
        ("10_price_of_simplicity", {"a": 4e6}),
        ("11_finite_n", {"z0": 0.007}),
        ("11_finite_n", {"theta": 10, "md_probability": 1}),
        ("12_recording", {"after": 0, "attenuation": 0.5}),
        ("your_data", {"levels": 1}),
    ],
)
def test_unusual_values_that_release_0_1_took_still_run(name, changes):
    cells = code(name)
    shown = run(cells, parameters(cells, **changes))
    assert shown
    assert not re.search(r"\| nan \|| nan[.,] ", shown)
