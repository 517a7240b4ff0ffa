"""A slide quotes only the numbers of the sections that it names, and the book's own equations.

The chapters' tests pin their prose, so this carries those checks over to the slides.
"""

import ast
import re
from functools import cache
from itertools import chain

import nbformat
import pytest

from book._tools import chapters
from book._tools.slides.__main__ import DECKS

LECTURES = sorted(DECKS.glob("lecture*.md"))
SOURCE = re.compile(r"<!-- *(Figure|Chapter|Exercise) ([\d.]+)(?:: *(.*?))? *-->")
CITATION = re.compile(r"(?:\\tag\{|(?<![\w}])\()(\d+(?:\.\d+)?)[})]")
REFERENCE = re.compile(
    r"(?i)\b(?:chapter|lecture|problem|figure|exercise|example)s? [\d.]+(?:(?:,| and| to) \d+)*"
)
NUMBER = re.compile(r"10\^\{-?\d+\}|(\d+(?:,\d{3}(?!\d))*(?:\.\d+)?)(%| dB)?")
LAYOUT = re.compile(r"\\(?:begin|end)\{aligned\}|\\[Bb]ig+|\\q?quad|\\[,;!\\]|[\s&{},.]")


@cache
def sections():
    """Each chapter's prose and captions, cut at its headings and exercises."""
    found = {}
    for path in (path for path in chapters() if path.name[:2].isdigit()):
        passages = []
        for cell in nbformat.read(path, as_version=4).cells:
            if cell.cell_type == "markdown":
                passages.append(cell.source)
            else:
                values = [getattr(node, "value", None) for node in ast.walk(ast.parse(cell.source))]
                passages += [v for v in values if isinstance(v, str) and v.startswith("Figure ")]
        text = "\n".join(passages)
        found[int(path.name[:2])] = re.split(r"(?m)^(?:#+ |\*\*(?=Exercise \d))", text)
    return found


def section_of(kind, label, heading):
    if kind == "Chapter":
        pool, opening = sections()[int(label)], rf"\A(?:\d+\. )?{re.escape(heading)}"
    else:
        pool, opening = (
            chain(*sections().values()),
            rf"(?m)^{kind} {re.escape(label)}\.? (?=[A-Z(])",
        )
    found = [section for section in pool if re.search(opening, section)]
    assert len(found) == 1, f"{len(found)} sections answer to {kind} {label} {heading}"
    return found[0]


def numbers(text):
    """Each number, bare and with its unit. A bare digit is too common to tell anything."""
    text = REFERENCE.sub("", CITATION.sub("", re.sub(r"\]\(.*?\)", "", text)))
    text = re.sub(r"\\[td]?frac\d\d?|[_^]\d|\\(?=%)", "", text)
    found = {form for number in NUMBER.finditer(text) for form in (number[0], number[1])}
    return {number for number in found if number and len(number) > 1}


def unfounded(slide):
    allowed = numbers("\n".join(section_of(*source) for source in SOURCE.findall(slide)))
    return sorted(numbers(re.sub(r"<!--.*?-->|Plan: .*?\.", "", slide)) - allowed)


def equations(text):
    return {
        tag[1]: LAYOUT.sub("", body.replace(tag[0], ""))
        for body in re.findall(r"\$\$(.*?)\$\$", text, re.DOTALL)
        if (tag := re.search(r"\\tag\{(.*?)\}", body))
    }


def misquoted(deck):
    book = equations("\n".join(chain(*sections().values())))
    changed = [tag for tag, formula in equations(deck).items() if formula != book.get(tag)]
    return changed + [tag for tag in CITATION.findall(deck) if tag not in book]


@pytest.mark.parametrize("path", LECTURES, ids=lambda path: path.stem)
def test_a_slides_numbers_are_in_the_sections_that_it_names(path):
    slides = re.split(r"(?m)^##? ", path.read_text("utf-8"))
    assert {slide.splitlines()[0]: wrong for slide in slides if (wrong := unfounded(slide))} == {}


@pytest.mark.parametrize("path", LECTURES, ids=lambda path: path.stem)
def test_a_numbered_equation_is_the_books(path):
    assert misquoted(path.read_text("utf-8")) == []


@pytest.mark.parametrize(
    ("slide", "wrong"),
    [
        ("<!-- Chapter 5: Example 2 --> 80% at 19 dB, and 1% at 5 dB", []),
        (
            "<!-- Chapter 5: Example 2 --> 80% at 18 dB, and 0.8% at 6 dB",
            ["0.8", "0.8%", "18", "18 dB", "6 dB"],
        ),
        ("<!-- Chapter 5: When the gain --> It saves 1.9%", ["1.9%"]),
        ("<!-- Chapter 5: A case by hand --> It saves 1.9 dB", ["1.9", "1.9 dB"]),
        ("<!-- Exercise 18.3 --> 14 dB at $10^{-7}$", ["10^{-7}"]),
        ("It names no section, and saves 1.9 dB", ["1.9", "1.9 dB"]),
    ],
)
def test_a_wrong_number_unit_or_section_is_noticed(slide, wrong):
    assert unfounded(slide) == wrong


def test_a_heading_that_is_gone_is_noticed():
    with pytest.raises(AssertionError, match="0 sections answer to Chapter 5 No such"):
        unfounded("<!-- Chapter 5: No such heading -->")


def test_a_changed_or_renumbered_equation_is_noticed():
    assert misquoted(r"$$C(v)=\ln E\{e^{vZ}\}.\tag{3}$$ See (3) and (17.1).") == []
    assert misquoted(r"$$C(v)=\ln E\{e^{-vZ}\}.\tag{3}$$ See (17.99).") == ["3", "17.99"]
    assert misquoted(r"$$C(v)=\ln E\{e^{vZ}\}.\tag{4}$$") == ["4"]
