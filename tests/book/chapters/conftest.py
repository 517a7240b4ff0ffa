"""Run a chapter in this process, so that tests can read its variables as well as its text."""

import re
from ast import literal_eval
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from corrlib import pages

from notebook_runner import code, parameters, run


@cache
def _run(name, changes):
    cells = code(name)
    variables = parameters(cells, **literal_eval(changes))
    text = run(cells, variables)
    return SimpleNamespace(**variables | {"text": text})


@pytest.fixture(scope="session")
def page():
    """`page("05_examples", z0=3)` gives the notebook's variables, and what it said as `.text`.

    Runs are cached, so mark a chapter's tests with one `xdist_group` to share them.
    """
    return lambda name, **changes: _run(name, repr(changes))


def _share_in_view(ax, line):
    points = line.get_xydata()
    points = points[np.isfinite(points).all(axis=1)]
    if line.get_transform() is not ax.transData or not len(points):
        return 1
    low, high = np.transpose([ax.get_xbound(), ax.get_ybound()])
    slack = 1e-6 * (high - low)
    return np.mean(np.all((points >= low - slack) & (points <= high + slack), axis=1))


class _Student:
    """Has run a chapter once. Looks at its figures' curves, without the cost of drawing them."""

    def __init__(self, name):
        self.name = name
        self.variables = {"__name__": "__main__"}
        text = self.run(code(name), first=0)
        self.before = dict(self.variables)
        self.unedited = self.result(text)
        self.cut_on_purpose = self.cut
        self.empty_on_purpose = self.empty

    def run(self, cells, first):
        self.captions, self.readouts, self.cut, self.empty = {}, [], set(), set()
        text = run(cells, self.variables, first, screen=self)
        return "\n".join([text, *self.readouts, *self.captions.values()])

    def show(self, fig, alt, caption="", **_):
        label = caption.partition(". ")[0]
        self.captions[label] = caption
        for panel, ax in enumerate(fig.axes, start=1):
            shares = [_share_in_view(ax, line) for line in ax.lines]
            if min(shares, default=1) < 1:
                self.cut.add(f"{label}, panel {panel}")
            if min(shares, default=1) == 0:
                self.empty.add(f"{label}, panel {panel}")

    def explore(self, draw, alt, *, caption="", rows=1, height=None, **controls):
        explorer = pages.explorer.Explorer(draw, alt, rows=rows, **controls)
        start = [control.start for control in controls.values()]
        positions = [start]
        for which, control in enumerate(controls.values()):
            for end in 0, len(control.values) - 1:
                positions.append([*start[:which], end, *start[which + 1 :]])
        for position in positions:
            self.readouts.append(explorer.redraw(position))
            self.show(explorer.figure, alt, caption)

    def edit(self, changes):
        if not changes:
            return self.unedited
        cells = code(self.name)
        touched = []
        for old, new in changes.items():
            assert sum(cell.count(old) for cell in cells) == 1, f"{old!r} must stand once"
            touched.append(next(i for i, cell in enumerate(cells) if old in cell))
            cells[touched[-1]] = cells[touched[-1]].replace(old, new)
        self.variables.clear()
        self.variables.update(self.before)
        text = self.run(cells, first=min(touched))
        assert not re.findall(r".*\bnan\b.*", text)
        assert not self.cut - self.cut_on_purpose, "fixed axes cut off a curve"
        assert not self.empty - self.empty_on_purpose, "a curve is wholly out of view"
        return self.result(text)

    def result(self, text):
        seen = {"text": text, "captions": self.captions, "out_of_view": self.empty}
        return SimpleNamespace(**self.variables | seen)


@pytest.fixture(scope="session")
def edited():
    """`edited("14_echoes", {"arange(24)": "arange(32)"})` does what a curious student does.

    It runs the chapter, replaces the text, and runs again from that cell, with each explorer at its
    start and its ends. It fails on an error, a NaN, or a curve that the axes newly cut off. The
    result is like that of `page`, with `.captions["Figure 14.2"]` too. Its functions read the
    variables of the latest edit.
    """
    student = cache(_Student)
    return lambda name, changes: student(name).edit(changes)
