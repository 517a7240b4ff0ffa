"""Read the times of known events, and templates, as people save and type them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corrlib._arguments import Indices
from corrlib.files import ReadingError, Recording, opened, read_recording
from corrlib.files.cells import SECONDS as SECONDS
from corrlib.files.cells import TIME, unit_in, words_in
from corrlib.files.choices import Request, choose
from corrlib.files.formats import read_table
from corrlib.files.tables import Cells, Table

_WHEN = {"t", "time", "times", "timestamp", "zeit", "onset", "start", "begin", "pos", "position"}
_NOT_WHEN = re.compile(r"len(gth)?|dur(ation)?|width|rise|fall|decay|end|stop|interval|delta|id")
_LABEL = re.compile(r"(?m)^(\d+[.,]\d{6,})\t\d+[.,]\d{6,}\t.*")  # Audacity's: start, end, text
_NUMBERING = re.compile(r"(?m)^ *\d+[.)][ \t]+(?=\d)")


class Events(NamedTuple):
    samples: Indices  # Those outside the recording are -1, or its size.
    unit: str
    column: str  # Which one was taken, in words.


def read_events(
    path: Path, rate: float, size: int, column: str | None = None, unit: str | None = None
) -> Events:
    """The events in a recording of ``size`` samples.

    The unit is that of the cells, or else the one given, or else that of the column's name.
    Failing that, fractions are seconds, and whole numbers are samples if they cannot be seconds.
    """
    request = Request(path, column, tidy_times=_tidied)
    with _option("--events-column"), opened(request, read_table) as table:
        likely: list[int] = []
        if request.column is None:
            likely = _could_be_meant([_column(table, k) for k in range(len(table.names))], rate)
        index = choose(table.names, request.column, "column", likely)
        name = table.names[index] or request.variable
        times = _column(table, index)._replace(name=name)
        _check(times)
        stated = _unit_of(times, unit)
        unit = stated or ("s" if (times.values % 1).any() else "samples")
        found = np.rint(times.values * _samples_in(unit, rate))
        if not stated and unit == "samples" and rate > 1 and found.max() <= size / rate:
            raise ReadingError("ambiguous.whole")
        if np.mean((found >= 0) & (found < size)) < 0.1:
            ends = f"{times.values.min():g} to {times.values.max():g} {unit}"
            raise ReadingError("limit.events", ends=ends, size=size, seconds=size / rate)
    return Events(found.clip(-1, size).astype(np.intp), unit, f"column {name or index!r}")


def _tidied(text: str) -> str:
    """Make a plain table of labels, a numbered list, or a list pasted from a program."""
    # Audacity's line for a label's frequencies, and the gaps among a scan's labels.
    text = re.sub(r"(?m)^\ufeff?(\\\t.*|[\d.,]+([\t,;])[\d.,]+\2gap)$", "", text).lstrip("\ufeff")
    if not _LABEL.sub("", text).strip():
        return _LABEL.sub(r"\1 s", text)
    if re.search(r"(?m)^ *1[.)][ \t]+\d.*\s+2[.)][ \t]+\d", text):
        return _NUMBERING.sub("", text)
    return re.sub(r"(?s)^\s*[\[(]([^][()]*)[])]\s*$", r"\1", text)


def _could_be_meant(table: list[Cells], rate: float) -> list[int]:
    """The columns that are named like a time or a sample number. Those that agree count as one.

    A column that rises counts if it has no name, or if no name speaks of time and a name such as
    `index` might mean the rows' numbers.
    """
    columns = {k: t for k, t in enumerate(table) if _speaks_of_time(t) or _has_own_numbers(t)}
    apt = {k: t for k, t in columns.items() if not any(map(_NOT_WHEN.fullmatch, words_in(t.name)))}
    if dates := [k for k, t in columns.items() if "date" in t.kinds]:
        # Beside a date, a clock tells the time of day, so only a stated unit can be trusted.
        elapsed = [k for k, t in apt.items() if _unit_of(t) and not {"date", "clock"} & {*t.kinds}]
        return elapsed or dates[:1]
    numbered = [k for k, t in apt.items() if _unit_of(t) == "samples"]
    timed = [k for k, t in apt.items() if _speaks_of_time(t)]
    rising = [k for k, t in apt.items() if (np.diff(t.values) > 0).all()]
    rising = [k for k in rising if numbered or not apt[k].name]
    likely = list(dict.fromkeys(numbered + (timed or rising))) or list(columns)
    found = [table[k].values * _samples_in(_unit_of(table[k]), rate) for k in likely]
    return likely[:1] if all((abs(other - found[0]) <= 1).all() for other in found[1:]) else likely


def _column(table: Table, index: int) -> Cells:
    """With NaN for labels, and for an array's text or dates."""
    if not table.times:
        raise ReadingError("text.times")
    times = table.times(index)
    is_numeric = times.values.size and times.values.dtype.kind in "iuf"
    values = times.values.astype(float) if is_numeric else np.full(table.rows, np.nan)
    return times._replace(values=values)


def _has_own_numbers(times: Cells) -> bool:
    """Whether it holds numbers, and more than those of the rows."""
    counts = times.values[0] in (0, 1) and (np.diff(times.values) == 1).all()
    return not counts and bool(np.isfinite(times.values).mean() >= 0.5)


def _speaks_of_time(times: Cells) -> bool:
    is_named = not _WHEN.isdisjoint(words_in(times.name))
    return is_named or _unit_of(times) in SECONDS or "date" in times.kinds


def _check(times: Cells) -> None:
    """Each cell must hold a time since the start, and all must be in one kind of unit."""
    if "date" in times.kinds:
        raise ReadingError("text.dates")
    times.require(["number", "clock", "duration", "samples"])
    if not np.isfinite(times.values).all():
        raise ReadingError("text.times")
    if len(times.kinds) > 1 and {*times.kinds} not in ({"clock", "number"}, {"clock", "duration"}):
        raise ReadingError("ambiguous.units")


def _unit_of(times: Cells, given: str | None = None) -> str:
    if "samples" in times.kinds:
        return "samples"
    if "duration" in times.kinds or "clock" in times.kinds:
        # With the unit min, 1:30 is an hour and a half.
        return "min" if given == "min" and "duration" not in times.kinds else "s"
    return given or unit_in(times.name)


def _samples_in(unit: str, rate: float) -> float:
    return 1 if unit == "samples" else SECONDS[unit or "s"] * rate


@contextmanager
def _option(name: str) -> Iterator[None]:
    """The readers know their own argument, but not the command's name for it."""
    try:
        yield
    except ReadingError as error:
        error.cause = error.cause.replace("`column`", name)
        raise


def read_template(path: Path, column: str | None = None) -> Recording:
    """A template, without the column of times or of sample numbers that may stand beside it."""
    with _option("--template-column"):
        try:
            with opened(Request(path, column), read_table) as table:
                if column is None and len(table.names) == 1 and TIME.fullmatch(table.names[0]):
                    raise ReadingError("axis.alone", name=table.names[0])
            return read_recording(path, column=column)
        except ReadingError as error:
            others = [k for k, name in error.choices.items() if not _is_axis(path, k, name)]
            if column is not None or len(others) != 1:
                raise
            return read_recording(path, column=others[0])


def _is_axis(path: Path, index: int, name: str) -> bool:
    if index or TIME.fullmatch(name):
        return bool(TIME.fullmatch(name))
    steps = np.diff(read_recording(path, column=0).samples.real)
    return bool(steps.size and steps.min() > steps.max() / 2 > 0)
