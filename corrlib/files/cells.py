"""Cut lines of text into cells, and say what a cell or a column's name holds."""

import csv
import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from math import inf, nan
from typing import Any

SPACES = " "
FILLER = " \t,;|\n\f\x1a\xa0\ufeff"
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
TIME = re.compile(r"(?:t|(?i:(?:.*[\W_])?(?:time(?:stamp)?|zeit|seconds?)))(?:[\W_].*)?")
_TIME_UNIT = re.compile(
    r"(?P<ns>ns|nanoseconds?)|(?P<us>[uµμ]s|microseconds?)|(?P<ms>ms|msec|milliseconds?)"
    r"|(?P<s>s|secs?|seconds?)|(?P<min>min|minutes?)|(?P<h>h|hours?)"
    r"|(?P<samples>samples?|index|indices|idx)"
)

# A spreadsheet's error values begin with # too, and stand for missing samples.
_SHEET_ERROR = r"#(?:\w/\w|NV|[\w/¡¿]+[!?])(?![^\s,;|])"
COMMENT = re.compile(rf"[\s\ufeff]*(?:(?!{_SHEET_ERROR})#+|%+|//)")
_REMARK = re.compile(rf"^([-+−\d\s.,;|eE]*\d(?:[,;]?\s+)?)(?!{_SHEET_ERROR})(?:#|//).*")
# Decoded as Latin-1, Windows's apostrophe is \x92, and its dash \x96.
_GROUP_MARK = re.compile(r"[\xa0\u2009\u202f’\x92](?<=\d.)(?=\d{3})")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_ASCII = str.maketrans("−–‐‒", "----") | _FULL_WIDTH

_UNGROUPED = r"[-+]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{0,2}(?P<group>[,.' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?"
_NUMBER = re.compile(f"{_UNGROUPED}|{_GROUPED}", re.ASCII)
_CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[AP]M|Z|[-+]\d\d:?\d\d)?"
_SIXTIES = re.compile(r"(?:(\d+)(?::| ?h ?))?(\d+)(?::| ?m(?:in)? ?)(\d\d?(?:[.,]\d+)?)(?: ?s)?")
_QUANTITY = re.compile(rf"(?P<size>{_NUMBER.pattern}) ?(?:{_TIME_UNIT.pattern})")
_MISSING = r"--?|[?.*]|\[?[-+]?(?:nan|inf|infinity|∞)\]?|n\.?/?a\.?|null|none|missing|invalid"
_KINDS = {
    "empty": re.compile(""),
    "number": _NUMBER,
    "missing": re.compile(rf"(?i){_MISSING}|err(or)?|over(load|flow|range)?|ovld?|{_SHEET_ERROR}"),
    "complex": re.compile(r"\(?[-+\d.,eE\s]*\d\.?\s*[ij]\)?"),
    "date": re.compile(rf"\d{{1,4}}([-/.])(?:\d\d?|[A-Za-z]{{3}})\1\d{{2,4}}(?:[ T]{_CLOCK})?"),
    "clock": re.compile(_CLOCK),
    "duration": re.compile(rf"{_SIXTIES.pattern}|{_QUANTITY.pattern}"),
    # A number with a unit, a bracket or a typing slip on it.
    "damaged": re.compile(r"\W{0,3}\d\S*(?: \S+)?|\W?\w?[.,]\d+|\S+ [-+]?\d+[.,]\d+|[OolI]\d\d+"),
}
_LONGEST_NUMBER = 400  # characters; the patterns would crawl on a whole row


def contents(lines: list[str], first: int) -> dict[int, str]:
    """The lines in which a cell is filled, without their comments, under their numbers."""
    text = "".join(lines)
    if not text.isascii():
        lines = [line if line.isascii() else plain(line) for line in lines]
    if any(mark in text for mark in ("#", "%", "//")):
        lines = ["" if COMMENT.match(line) else _REMARK.sub(r"\1", line) for line in lines]
    if '""' in text:  # A lone "" stays: it is how pandas writes a missing sample.
        lines = ["" if re.fullmatch(r'""([,;\t|]"")+\s*', line) else line for line in lines]
    return {n: x.strip("\n\x1a\ufeff") for n, x in enumerate(lines, first) if x.strip(FILLER)}


def plain(text: str) -> str:
    """With ASCII's signs and digits. Unicode's own normal form would turn 10² into 102."""
    return re.sub(r"\x96(?=[\d.])", "-", _GROUP_MARK.sub("'", text.translate(_ASCII)))


def split(line: str, separator: str) -> list[str]:
    """Each line is cut by itself, so that a stray quote cannot swallow those after it."""
    if '"' in line:
        with suppress(csv.Error):
            line = " ".join(line.split()) if separator == SPACES else line
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == SPACES else separator)


def trimmed(cells: list[str]) -> list[str]:
    """The cells without their padding, and without those that trailing separators add."""
    result = [cell.strip() for cell in cells]
    while result and not result[-1]:
        result.pop()
    return result


def counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, base)) for base in (0, 1))


@lru_cache(maxsize=4096)
def kind(cell: str) -> str:
    """The first of `_KINDS` that fits, or else "words"."""
    text = cell.strip() if len(cell) < _LONGEST_NUMBER else "text"
    return next((name for name, pattern in _KINDS.items() if pattern.fullmatch(text)), "words")


def is_measured(values: Any) -> Any:
    """False for NaN, infinity, and the 9.9e37 to 1e38 that instruments send in their place."""
    size = abs(values)
    return (size < 9.89e37) | ((size > 1.001e38) & (size < inf))


def number(cell: str) -> tuple[float, str]:
    """The value, or NaN, and the decimal mark that it is written with. A lone mark is decimal."""
    found = _NUMBER.fullmatch(cell)
    if not found:
        return nan, ""
    group = found["group"] or ""
    text = cell.replace(group, "")
    mark = "," if "," in text or group == "." else "." if "." in text or group == "," else ""
    return float(text.replace(",", ".").lower().replace("d", "e")), mark


def value(cell: str, mark: str = ".") -> tuple[float, str]:
    """The value of a cell, or NaN, and its kind, where numbers should have the decimal `mark`.

    Dates, clocks and durations are in seconds. A clock of two parts is taken for minutes and
    seconds. Two more kinds arise: "samples", as in ``30 samples``, and "ambiguous".
    """
    if cell[4:5] == "-" and len(cell) >= len("2000-01-01"):
        with suppress(ValueError):  # Python knows no leap second.
            stamp = datetime.fromisoformat(cell.replace(":60", ":59"))
            return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp() + (":60" in cell), "date"
    size, written = number(cell)
    if is_measured(size):
        return (size, "number") if written in ("", mark) else (nan, "ambiguous")
    form = kind(cell)
    # Other dates put the day and the month either way round, so only their clock counts.
    if form in ("date", "clock", "duration") and (clock := _SIXTIES.search(cell)):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds, form
    if quantity := _QUANTITY.fullmatch(cell):
        size, unit = number(quantity["size"])[0], quantity.lastgroup
        return (size * SECONDS[unit], form) if unit in SECONDS else (size, "samples")
    return nan, "missing" if form in ("empty", "number") else form


def words_in(name: str) -> list[str]:
    """The words of names such as ``Begin Time (s)``, ``onset_ms`` and ``startTime``."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def unit_in(name: str) -> str:
    """The unit of time that a name states, if any. In ``Sample time (s)`` the last one counts."""
    units = filter(None, map(_TIME_UNIT.fullmatch, reversed(words_in(name))))
    return next((str(unit.lastgroup) for unit in units), "")
