"""What the caller asks of a file, and how a reader answers when it cannot or may not be right."""

import tomllib
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import shorten
from typing import Any

from corrlib.files.cells import plain

Column = int | str | None

MAX_SAMPLES = 50_000_000
_CODE_PAGES = [f"cp{page}" for page in (932, 936, 949, 950, *range(1250, 1259))]
_MESSAGES = tomllib.loads(Path(__file__).with_name("messages.toml").read_text("utf-8"))


class ReadingWarning(UserWarning):
    """A file was read, but it may not mean what it was taken to mean.

    Attributes
    ----------
    kind
        "uneven", "header", "decibels", "channels", "summary", "wrapped", "blank" or "stored".
    """

    kind = ""


class ReadingError(ValueError):
    """A file was refused. The message names the file, the place and the cause.

    Attributes
    ----------
    kind
        About the choice of a column: "several", "absent", "table" or "axis". About a sample:
        "missing", "text", "complex" or "ambiguous". About the whole: "empty", "ragged",
        "segments", "uneven", "decibels", "damaged", "limit", "unsupported" or "package".
    place
        Such as ``line 3, column 'volts'``, or empty.
    choices
        The names of the columns or variables that could be meant, under their indices.
    """

    path = ""

    def __init__(self, key: str, place: str = "", **facts: Any) -> None:
        self.kind, self.cause = _message(key, facts)
        self.place = place
        self.choices: dict[int, str] = facts.get("choices", {})

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.path, self.place])) + f": {self.cause}"

    def __reduce__(self) -> Any:  # The facts are gone, but a worker process must hand this back.
        return ValueError.__new__, (type(self),), vars(self)


def _message(key: str, facts: dict[str, Any]) -> tuple[str, str]:
    """The kind and the text of an entry in messages.toml, such as "missing.cell"."""
    kind, case = key.split(".")
    return kind, _MESSAGES[kind][case].format(**facts)


@dataclass
class Request:
    """One reading of one file: what is wanted, and the doubts that arise on the way."""

    path: Path
    column: Column = None
    span: slice | None = None  # The columns of a table of pulses, or None for one series.
    is_recording: bool = False  # If so, samples may be complex, and each must keep its time.
    in_blocks: bool = False  # If so, samples may be NaN, and those left in the file have no limit.
    # Given for a list of times, in which 1:02.5 is a number too. It rewrites the file's text.
    tidy_times: Callable[[str], str] | None = None
    variable: str = ""  # The name of the variable or sheet that was picked.
    doubts: dict[str, str] = field(default_factory=dict)  # A message for each kind of warning.
    files: ExitStack = field(default_factory=ExitStack)  # These stay open while blocks are read.

    def doubt(self, key: str, **facts: Any) -> None:
        self.doubts.update([_message(key, facts)])


def check_limit(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise ReadingError("limit.samples", samples=samples)


def matches(names: Sequence[str], column: Column) -> list[int]:
    """Where the name occurs. Letter case counts only to tell names such as x and X apart."""
    if not isinstance(column, str):
        return []
    exact = [index for index, name in enumerate(names) if name == column]
    return exact or [i for i, name in enumerate(names) if _folded(column) in _spellings(name)]


def _spellings(name: str) -> set[str]:
    """A file in any Windows code page is decoded as Latin-1, which may garble a name."""
    pages = [] if name.isascii() else _CODE_PAGES
    meant = (name.encode("latin-1", "replace").decode(page, "replace") for page in pages)
    return set(map(_folded, [name, *meant]))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", plain(name)).casefold().split())


def choose(names: Sequence[str], column: Column, noun: str, likely: Sequence[int] = ()) -> int:
    """The index that is meant. Only the `likely` ones, if any, compete when `column` is None."""
    found = set(matches(names, column))
    if column is None:
        found.update(likely or range(len(names)))
    elif str(column).isdecimal() and int(column) < len(names):  # Command lines give "1" for 1.
        found.add(int(column))
    if len(found) == 1:
        return found.pop()
    choices = {i: names[i] for i in sorted(found) or range(len(names))}
    listed = ", ".join(f"{i} ({name!r})" if name else str(i) for i, name in choices.items())
    key = "several.choices" if found else "absent.choices"
    raise ReadingError(key, noun=noun, column=column, listed=shorten(listed, 800), choices=choices)
