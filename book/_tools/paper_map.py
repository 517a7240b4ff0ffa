"""Each part of the paper, and the section of the book that treats it, looked up in the chapters."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from myst_parser.mdit_to_docutils.base import default_slugify

from book._tools import chapters


class MapError(Exception):
    """A part of the paper has no place in the book."""


class Part(NamedTuple):
    name: str
    subject: str
    marks: tuple[str, ...]
    """Patterns for a chapter's source. The first section with each is a place of this part."""


class Section(NamedTuple):
    chapter: Path
    title: str
    heading: str
    source: str


def _equations(first: int, last: int, subject: str) -> Part:
    numbers = range(first, last + 1)
    return Part(", ".join(f"({n})" for n in numbers), subject, tuple(map(_tag, numbers)))


def _tag(number: int) -> str:
    return rf"\\tag\{{{number}\}}"


def _figure(number: int, subject: str) -> Part:
    return Part(f"Figure {number}", subject, (rf"""["']Figure {number}\. """,))


def _named(name: str, subject: str) -> Part:
    """A part whose name opens a heading or a passage in bold."""
    return Part(name, subject, (rf"(?m)(^## |\*\*){name}\b",))


def _passage(name: str, subject: str, *marks: str) -> Part:
    return Part(name, subject, marks)


PAPER: dict[str, list[Part]] = {
    "Section 1: the problem": [
        _passage("Opening", "Applications, and noise that a signal brings", "[Ll]idar"),
        _passage("Earlier work", "Mismatched, robust and composite detection", "GLRT"),
        _equations(1, 2, "The two hypotheses"),
        _passage("After (2)", "Why a correlator, and not the best test", "## What is mismatched"),
        _passage("Footnote 1", "With a zero signal, only energy helps", "## A zero waveform"),
    ],
    "Section 2: the exponents": [
        _passage("Footnote 2", "Interference that is not symmetric", "asymmetric distributions"),
        _equations(3, 3, "The cumulant generating function (CGF)"),
        _equations(4, 7, "Cases 1 to 4: Gaussian, Laplace, binary and uniform"),
        _equations(8, 9, "The powers of the signal and the weights"),
        _equations(10, 12, "The false-alarm probability and its exponent"),
        _equations(13, 13, "The limit on the weights' power"),
        _equations(14, 14, "Averages over the samples, as expectations"),
        _passage("Footnote 3", "A case that needs a finite length", _tag(49)),
        _equations(15, 16, "The Chernoff bound on misses, and its exponent"),
        _passage("Comment 1", "Why threshold and power are held fixed", "Comment 1"),
    ],
    "Section 3: the best correlator": [
        _equations(17, 18, "The design problem"),
        _equations(19, 19, "The function $g$"),
        _named("Theorem 1", "The best weights for a given signal"),
        _equations(20, 21, "The theorem's weights"),
        _equations(22, 22, "Its proof"),
        _passage("Before (23)", "Weights of one magnitude", "## The sign correlator"),
        _equations(23, 24, "Weights with $k$ levels"),
        _equations(25, 27, "The quantiser's conditions"),
        _passage("After (27)", "The alternating iteration", "## The iteration"),
        _named("Example 1", "Gaussian interference"),
        _equations(28, 32, "Its best weights and their exponent"),
        _equations(33, 33, "Its sign correlator"),
        _equations(34, 37, "Its best $k$ levels"),
        _passage("Before (38)", "A signal with few amplitudes needs as many weights", _tag(38)),
        _equations(38, 38, "The exponent for 4-ASK"),
        _named("Example 2", "Binary interference"),
        _equations(39, 40, "Its exponent"),
        _figure(1, "Its classical and optimal correlators"),
        _named("Example 3", "Uniform interference"),
        _figure(2, "Its classical and optimal correlators"),
        _passage("After Example 3", "Why the curves meet early", "### Why the curves"),
        _named("Example 4", "Laplace interference"),
        _figure(3, "Its classical and optimal correlators"),
        _passage("Last lines", "The loss to the likelihood-ratio test", r"\\tag\{10\.1\}"),
    ],
    "Section 4: the best waveform": [
        _equations(41, 41, "Signal and weights together"),
        _equations(42, 42, "The levels that can occur"),
        _equations(43, 44, "The least cost of the interference"),
        _equations(45, 45, "The best exponent"),
        _passage("Comment 2", "One envelope serves for every $\\lambda$", "## One envelope"),
        _passage("Before (46)", "The Gaussian case", "### Linear"),
        _equations(46, 48, "The convex case"),
        _equations(49, 53, "The concave case"),
        _named("Theorem 2", "The best signal and weights"),
        _equations(54, 55, "The theorem's two exponents"),
        _equations(56, 58, "A mixture that is neither convex nor concave"),
        _figure(4, "The mixture's candidate levels"),
    ],
    "Section 5: wider classes of detectors": [
        _passage("Opening", "Correlation plus energy", r"\\tag\{8\.1\}"),
        _equations(59, 59, "Its false alarms"),
        _equations(60, 62, "Its misses"),
        _equations(63, 63, "A Gaussian as a Fourier integral"),
        _passage("Footnote 4", "Another reading of that integral", _tag(63)),
        _equations(64, 64, "The miss exponent with the energy term"),
        _passage("Footnote 5", "The cost of a weight is still convex", _tag(64)),
        _passage("After (64)", "Its best waveform", "## The best waveform"),
        _passage("Before (65)", r"The search for $\alpha$", "## The best balance"),
        _equations(65, 65, "A two-sided exponential as a Fourier integral"),
        _equations(66, 68, "Misses with the absolute-value term"),
        _equations(69, 69, "False alarms with it"),
    ],
}


def paper_map() -> str:
    book = list(sections(chapters()))
    tables = []
    for title, parts in PAPER.items():
        rows = "".join(
            f"| {part.name} | {part.subject} | {'; '.join(map(_link, places(part, book)))} |\n"
            for part in parts
        )
        tables.append(f"## {title}\n\n| In the paper | Subject | In the book |\n|:-|:-|:-|\n{rows}")
    return "\n".join(tables)


def places(part: Part, book: Sequence[Section]) -> list[Section]:
    found = []
    for mark in part.marks:
        section = next((section for section in book if re.search(mark, section.source)), None)
        if section is None:
            raise MapError(
                f"The map of the paper finds {part.name} by the pattern {mark}, which is in no "
                f"chapter. Mend the chapter, or the pattern in {Path(__file__).name}."
            )
        found.append(section)
    return list(dict.fromkeys(found))


def sections(notebooks: Iterable[Path]) -> Iterator[Section]:
    """What stands under each heading of the second level. A chapter's opening is left out."""
    for path in notebooks:
        cells = json.loads(path.read_bytes())["cells"]
        opening, *rest = re.split(r"(?m)^(?=## )", "\n".join(map(_text, cells)))
        title = re.findall(r"(?m)^# (.*)", opening)[0]
        for source in rest:
            yield Section(path, title, source.splitlines()[0].removeprefix("## "), source)


def _text(cell: dict[str, str]) -> str:
    """Code is indented, so that a comment cannot pass for a heading."""
    return textwrap.indent("".join(cell["source"]), " " if cell["cell_type"] == "code" else "")


def _link(section: Section) -> str:
    target = f"../notebooks/{section.chapter.name}#{default_slugify(section.heading)}"
    return f"Chapter {section.title.partition('.')[0]}, [{section.heading}]({target})"
