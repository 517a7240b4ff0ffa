"""Find the table in a text file, and read its columns.

**The rule**, which `_Layout` follows step by step, once for each separator:

1. Leave out blank lines and comments, and cut the other lines into cells.
2. One of the last lines is the *model* of a row: it shows which cells hold values.
3. The table *starts* at the first line that has values there. Every later line must be a row.
4. Its *names* are on the nearest line above that is no row of units.

The separator that leaves the fewest cells as text is taken. Where a line could be a heading or a
flawed row, or a comma could part two cells or lie inside a number, the file is refused.

`read_text` then heeds what the lines above the table say of it, and `_read` converts its rows.
"""

import io
import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, cycle, islice, takewhile
from typing import IO, Any, TextIO

import numpy as np

from corrlib.files import cells
from corrlib.files.cells import SPACES, counts, kind, split, trimmed
from corrlib.files.choices import ReadingError, Request, check_limit, matches
from corrlib.files.tables import Array, Cells, Table

# Every Windows code page writes digits, µ and a no-break space as Latin-1 does.
_ENCODINGS = ["utf8", "utf16", "utf_16le", "utf_16be", "utf32", "utf_32le", "utf_32be", "latin1"]
_ONE_COLUMN = "\x1f"  # A separator that no text has.
_SEPARATORS = ";", "\t", "|", ",", SPACES, _ONE_COLUMN
_BLOCK = 1 << 16  # characters
_HEAD_LINES = 2000
_ROWS_RANKED = 200
_CELLS_EXAMINED = 64
_VALUES = {"number", "complex", "date", "clock", "duration"}
# Control codes; no lines or digits; R's data in ASCII; SigMF's metadata under another name.
_NO_TEXT = re.compile(
    r'[\0-\x08\x0e-\x19\x7f]|^[^\n\r0-9]{400}|^A\n[23]\n\d{6}\n\d{6}\n|"core:\w+" *:'
)
_SWAP_MARKS = str.maketrans(",.", ".,")
_RULE = re.compile(r"(?!\s*--\s*$)(?=(?:.*?[-=_─]){2})[-=_─+|:,;\s]+")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=_]*|%|°[CF]?|a\.?u\.?|dB\w*|(?:[pnuµμmkMG]?(?:[sSVAWg]|Hz|Pa|Ω|m))"
    r"|(?i:(?:milli|micro|nano)?(?:sec|second|volt|amp|ampere|watt|count|lsb|sequence)s?)"
)
_UNCUT = re.compile(r".*[,;|\t].*|[-+\d.eE]+( +[-+\d.eE]+)+")
_NO_PAIR = re.compile(r"(-0,\d+|-?(0|[1-9]\d*|.*:\d\d),0\d+)([eE][-+]?\d+)?")
_USUAL_NAME = re.compile(r"(?i)(volt|voltage|value|ampl\w*|signal|sample|residual|ch|[vxyz])s?\d?")
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|mean|average|avg|median|std?\W*(dev\w*)?|m(in|ax)(imum)?"
    r"|rms|summe|gesamt|mittelwert|somme|moyenne)\W*"
)
_LENGTH = r"(?i)\b(\d+) *(?:samples|points|pts|values)\b|(?:samples|points|pts|length)\W+(\d+)\b"
_DECIBELS = r"(?<![\d\]] )(?<![^\W_])(dB[A-Za-z]{0,3}|db|[Dd]ecibels?)(?![a-z])"
_SEVERAL = r"(?i)\bstereo\b|interleav|\b[2-9] channels|channels\W+[2-9]\b|segments\W+(?![01]\b)\d"


def read_text(file: IO[bytes], request: Request) -> Table:
    """The columns as they stand, or one series if its samples run along the lines."""
    layout = _best_layout(_decoded(file, request), request)
    _heed_preamble(layout)
    if not any(layout.names) and (layout.width == 1 or not request.span):
        _heed_numbered_header(layout)
    rows = _count_rows(layout)
    total = _wrapped_length(layout, rows)
    check_limit(total or rows)
    if total or (rows == 1 < layout.width and not any(layout.names) and not request.span):
        layout.is_flat = True
        label = layout.rows[0][0]
        layout.names = [label if kind(label) == "words" else layout.heading.strip(cells.FILLER)]
    load = partial(_samples, layout, total)
    return Table(layout.names, rows, load, partial(_times, layout), _likely(layout))


def _decoded(file: IO[bytes], request: Request) -> TextIO:
    from charset_normalizer import from_bytes

    file.seek(0)
    start = file.read(_BLOCK)
    if file.read(1):  # The cut must not fall inside a character.
        start = start.rstrip(bytes(range(128, 256)))
    # The library is made for prose. It would take "1.5" for a mess, and prefer Chinese in UTF-16.
    found = from_bytes(start.replace(b".", b"0"), cp_isolation=_ENCODINGS, threshold=np.inf).best()
    if not found or _NO_TEXT.search(str(found)):
        raise ReadingError("unsupported.binary")
    file.seek(0)
    # A replaced byte is never part of a number, so it cannot change a sample unnoticed.
    stream = request.files.enter_context(io.TextIOWrapper(file, found.encoding, "replace"))
    return io.StringIO(request.tidy_times(stream.read())) if request.tidy_times else stream


def _skip_to(stream: TextIO, line: int) -> str:
    """Go to a line, counted from 1, and return the text above it."""
    stream.seek(0)
    return "".join(islice(stream, line - 1))


def _blocks(stream: TextIO, start: int = 1) -> Iterator[dict[int, str]]:
    """The lines with content under their numbers, in blocks, so that few are in memory at once."""
    _skip_to(stream, start)
    while block := stream.readlines(_BLOCK):
        yield cells.contents(block, start)
        start += len(block)


class _Layout:
    """The rule, applied to a file's first lines with one separator. It may find no `model`."""

    fault: ReadingError | None = None  # It counts only if this layout is taken.
    is_flat = False  # If so, all the cells make up one series, line after line.

    def __init__(self, stream: TextIO, lines: dict[int, str], separator: str, request: Request):
        self.stream = stream
        self.lines = lines
        self.separator = separator
        self.request = request
        self.cut = {n: trimmed(split(line, separator)) for n, line in lines.items()}
        self.model = self._model()
        if not self.model:
            return
        self.kinds = self._kinds(self.model)
        self.values = [i for i, each in enumerate(self.kinds) if each in _VALUES]
        self.start = self._start()
        self.rows = [row for n, row in self.cut.items() if n >= self.start and row]
        self.preamble = _skip_to(stream, self.start)  # with its comments
        self.above = {n: lines[n].strip() for n in reversed(lines) if n < self.start}
        self.heading = next((lines[n] for n in self.above), "")
        self.names = self._names() or self._too_few_names() or [""] * len(self.model)
        self.width = len(self.names)

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows if index < len(row) and row[index]]

    def untidiness(self, first: int) -> tuple[bool, int, int]:
        """Whether it lacks numbers; then, from a line on, the cells left uncut, and all text."""
        rows = [row[:_CELLS_EXAMINED] for n, row in self.cut.items() if n >= first][-_ROWS_RANKED:]
        texts = [cell for row in rows for cell in row if kind(cell) in ("words", "damaged")]
        uncut = sum(bool(_UNCUT.fullmatch(cell.replace(self.separator, "x"))) for cell in texts)
        return "number" not in self.kinds, uncut, len(texts)

    def _kinds(self, row: list[str]) -> list[str]:
        numbers = ("clock", "duration") if self.request.tidy_times else ()
        return ["number" if each in numbers else each for each in map(kind, row[:_CELLS_EXAMINED])]

    def _model(self) -> list[str]:
        """The cleanest of the last lines with values, which are surely past any preamble."""
        valued = (n for n in reversed(self.cut) if _VALUES.intersection(self._kinds(self.cut[n])))
        last = {n: self._kinds(self.cut[n]) for n in islice(valued, 10)}

        def cleanness(n: int) -> tuple[int, ...]:
            as_wide = sum(len(self.cut[other]) == len(self.cut[n]) for other in last)
            return "number" in last[n], -last[n].count("words"), as_wide, last[n].count("number")

        n = max(last, key=cleanness, default=0)
        is_cut = n and (self.separator == _ONE_COLUMN or split(self.lines[n], self.separator)[1:])
        return self.cut[n] if is_cut else []

    def _start(self) -> int:
        """The first line that is shaped like the model, or a flawed row above it."""
        shape = self.kinds[: self.values[-1] + 1]
        like = [n for n, row in self.cut.items() if self._kinds(row[: len(shape)]) == shape]
        # A setting such as "Rate,1000" is shaped like a labelled row, but stands above the header.
        header = next((n for n in self.cut if self._is_header(n)), 0) if "words" in shape else 0
        start = next((n for n in like if n > header and not self._is_header(n)), like[0])
        above = (n for n in reversed(self.cut) if n < start)
        return min(takewhile(self._is_row, above), default=start)

    def _is_header(self, n: int) -> bool:
        """Whether the line has the name that is asked for, or numbers columns as ",0,1" does."""
        corner, *rest = self.cut[n] or [""]
        has_corner = kind(corner) in {"words", "empty"} - {self.kinds[0]}
        is_numbered = has_corner and rest not in ([], ["1"]) and counts(rest)
        is_named = matches(self.cut[n], self.request.column)
        return is_numbered or bool(is_named and not str(self.request.column).isdecimal())

    def _is_row(self, n: int) -> bool:
        """Whether the line above a row is one too. If it may also be a heading, it is a fault."""
        row, line = self.cut[n], self.lines[n].strip()
        kinds = self._kinds(row)
        if not row or _RULE.fullmatch(line) or self._is_header(n):
            return False
        is_dated = kinds[0] in {"date", "clock"} - {self.kinds[0]} and "number" not in kinds
        if is_dated or (row == [line] and kinds == ["words"]):  # a title
            return False
        found = [kinds[i] for i in self.values if i < len(row) and row[i]]
        is_mostly_words = 2 * kinds.count("words") > len(row) + self.kinds.count("words")
        is_prose = found[:1] == ["words"] and is_mostly_words
        is_mixed = "words" in found and _VALUES.intersection(found) and not is_prose
        if is_mixed or set(found) == {"damaged"}:
            self.fault = ReadingError("ambiguous.heading", f"line {n}", line=line[:60])
        return "words" not in found or self._has_label(n)

    def _has_label(self, n: int) -> bool:
        """Whether a line of words has a label that comes again below it, as no name would."""
        labels = {(i, cell) for i, cell in enumerate(self.cut[n]) if i not in self.values and cell}
        below = (row for m, row in self.cut.items() if m > n and len(row) == len(self.cut[n]))
        return any(labels.intersection(enumerate(row)) for row in below)

    def _names(self) -> list[str]:
        """Those of the line with the name that is asked for, or of the nearest without units."""
        above = [n for n, line in self.above.items() if self.cut[n] and not _RULE.fullmatch(line)]
        rows = {n: self._names_in(self.lines[n]) for n in above[:4]}
        headers = list(takewhile(rows.get, rows))
        comment = re.search(rf"(?m)^{cells.COMMENT.pattern}(.*)\n\Z", self.preamble)
        row = self._names_in(comment[1]) if comment else []  # as np.savetxt writes a header
        if len(row) == len(self.model) and "number" not in map(kind, row):
            rows[self.start - 1] = row
        sure = [n for n in rows if matches(rows[n], self.request.column)]
        named = [n for n in headers if not all(map(_UNIT.fullmatch, rows[n][: len(self.model)]))]
        if len(self.values) == 1:
            # Between a sure header and one column of values, a word is a lost sample.
            cell = {n: rows[n][self.values[0]] for n in headers}
            sure = sure or [n for n in headers if _USUAL_NAME.fullmatch(cell[n])]
            if sure and named and sure[0] < named[0]:
                self.fault = ReadingError("text.cell", f"line {named[0]}", cell=cell[named[0]])
        return rows.get((sure + named + headers + [self.start - 1])[0], [])

    def _too_few_names(self) -> list[str]:
        """A short header is a digitiser's, or a sign that some commas are decimal, or a title."""
        short = trimmed(split(self.heading, self.separator))
        lacking = len(self.model) - len(short)
        if len(short) > 1 and lacking > 0:
            if re.fullmatch(r"(?i)samples?|data|values|wave(form)?|trace|pulse", short[-1]):
                return short + short[-1:] * lacking
            if self.separator == "," and not any("." in cell for row in self.rows for cell in row):
                self.fault = ReadingError("ambiguous.commas", line=self.heading[:60])
        return []

    def _names_in(self, line: str) -> list[str]:
        """The line's cells, if there is one for each column. Names may hold spaces: "Time (s)"."""
        names = trimmed(split(line, self.separator))
        if self.separator != SPACES and len(names) >= len(self.model):
            return names
        gaps = [r"\s*[,;\t]\s*|\s{2,}", r"\s+(?![\s(\[])"] if self.separator == SPACES else [r"  +"]
        spellings = [re.split(gap, line.strip()) for gap in gaps if '"' not in line]
        return next((row for row in [*spellings, names] if len(row) == len(self.model)), [])


def _best_layout(stream: TextIO, request: Request) -> _Layout:
    # Only pulses need the end of a very long row.
    head = (pair for block in islice(filter(None, _blocks(stream)), 16) for pair in block.items())
    lines = {n: line if request.span else line[:_BLOCK] for n, line in islice(head, _HEAD_LINES)}
    tried = (_Layout(stream, lines, separator, request) for separator in _SEPARATORS)
    layouts = [layout for layout in tried if layout.model]
    if not layouts:
        raise ReadingError("empty.numbers")
    first = min(layout.start for layout in layouts)
    best = min(layouts, key=lambda layout: layout.untidiness(first))
    if best.separator == "," and not any(best.names):
        others = layouts[layouts.index(best) + 1 :]
        tied = [x for x in others if x.untidiness(best.start) <= best.untidiness(best.start)]
        best = _settle_comma(best, tied[0]) if tied and tied[0].rows != best.rows else best
    if best.fault:
        raise best.fault
    return best


def _settle_comma(cut: _Layout, whole: _Layout) -> _Layout:
    """Lines such as 1,5 are two cells or one number. Nobody writes a pair as -0,5 or 3,05."""
    if any(map(_NO_PAIR.fullmatch, whole.column(0))):
        return whole
    if whole.separator == _ONE_COLUMN and (cut.request.column in (1, "1") or cut.width > 2):
        return cut
    is_title = " " in whole.heading and (counts(cut.column(0)) or "." in whole.model[0])
    if whole.heading and any(whole.names) and not is_title:  # A comment settles nothing.
        return whole
    raise ReadingError("ambiguous.comma", f"line {cut.start}", line=cut.lines[cut.start][:60])


def _heed_preamble(layout: _Layout) -> None:
    if re.search(r"(?i)values on (a )?(dB|decibel) scale", layout.preamble):
        raise ReadingError("decibels.declared")
    if re.search(r"(?i)channels? on alternate lines|channel first then", layout.preamble):
        raise ReadingError("segments.stereo")
    if layout.width == 1 and re.search(_SEVERAL, layout.preamble):
        layout.request.doubt("channels.heading")
    if layout.width == 1 and layout.heading.strip() == '""':
        if " " not in layout.names[0]:  # Below a name it is a sample, and no blank row.
            raise ReadingError("missing.cell", f"line {layout.start - 1}", cell="")
        layout.request.doubt("blank.quotes")


def _heed_numbered_header(layout: _Layout) -> None:
    """A first line such as "0,1" is a header if pandas could have written the floats below."""
    first, *rows = layout.rows
    if not rows or not counts(first) or first in (["1"], ["1", "2"]) or layout.request.tidy_times:
        return
    wholes = [{cell.lstrip("-").isdecimal() for cell in x} for x in zip(*rows, strict=False)]
    is_mixed = {True, False} in wholes
    if len(first) > 1 and {False} in wholes and not is_mixed and not _rises(layout):
        layout.request.doubt("header.dropped", line=layout.start)
        layout.start += 1
    elif len(first) > 1 or not is_mixed:
        layout.request.doubt("header.kept", line=layout.start)


def _count_rows(layout: _Layout) -> int:
    """The lines with content, counted by their first bytes, which is quick."""
    _skip_to(layout.stream, layout.start)
    rows = 0
    while block := layout.stream.read(_BLOCK) + layout.stream.readline():
        codes = np.frombuffer(f"\n{block}".encode().translate(None, b' \t,;|"\f\x1a'), np.uint8)
        rows += len(codes[1:][codes[:-1] == ord("\n")].tobytes().translate(None, b"\n#%/"))
        # A block ends with a whole line, so this refuses one row that is too long.
        check_limit(0 if layout.separator == SPACES else block.count(layout.separator))
    return rows


def _wrapped_length(layout: _Layout, rows: int) -> int:
    """The stated length of one series, if it takes all the columns to hold that many, or else 0."""
    request = layout.request
    stated = {int(before or after) for before, after in re.findall(_LENGTH, layout.preamble)}
    total = max((n for n in stated if math.ceil(n / layout.width) == rows > 1), default=0)
    has_names = any(layout.names) and not re.search(_LENGTH, layout.heading)
    if not total or rows in stated or has_names or "words" in layout.kinds:
        return 0
    if request.span or layout.width == 2 or request.column not in (None, 0, "0") or _rises(layout):
        request.doubt("wrapped.table", total=total)
        return 0
    if request.column is not None:
        request.doubt("wrapped.series", total=total)
    return total


def _rises(layout: _Layout) -> bool:
    """Whether the first column rises as a time or an index does."""
    steps = np.diff([cells.value(cell.replace(",", "."))[0] for cell in layout.column(0)])
    return bool(steps.size > 1 and (steps > 0).all())


def _likely(layout: _Layout) -> list[int]:
    """All columns but labels, dates, empty margins and the unnamed index that pandas writes."""
    names = layout.names
    # Without a header, the word after a space may be a unit that scales the number.
    has_labels = any(names) or layout.separator != SPACES
    ignored = {"date", "clock", "words"} if has_labels else {"date", "clock"}
    likely = []
    for index, name in enumerate(names):
        column = layout.column(index)
        # LabVIEW writes these two names over empty columns.
        is_lost = not column and kind(name) == "words" and name not in ("X_Value", "Comment")
        is_index = index == 0 and any(names) and name in ("", "Unnamed: 0") and counts(column)
        if not is_index and (is_lost or any(kind(cell) not in ignored for cell in column)):
            likely.append(index)
    # If only the times are left, the samples are in a column that looks like text.
    return [] if len(likely) == 1 and names[likely[0]].lower() in ("t", "time") else likely


def _samples(layout: _Layout, total: int, _: slice, chosen: range) -> Array:
    """The chosen columns. Each cell must hold a finite number, unless it may mark a gap."""
    found = _read(layout, chosen)
    found.require(["number", "missing"] if layout.request.in_blocks else ["number"])
    check_limit(found.values.size)
    if total not in (0, found.values.size):
        raise ReadingError("ragged.stated", total=total, size=found.values.size)
    if len(chosen) == 1 and _seem_decibels(layout, chosen[0], found.values):
        layout.request.doubt("decibels.seeming")
    return found.values.reshape(-1, len(chosen))


def _times(layout: _Layout, index: int) -> Cells:
    """A column of labels holds no times, and is not read."""
    if index not in layout.values:
        return Cells(layout.names[index], np.empty(0))
    return _read(layout, range(index, index + 1))


def _seem_decibels(layout: _Layout, index: int, samples: Array) -> bool:
    label = layout.preamble
    if len(layout.names) > 1 and any(layout.names):
        units = split(layout.heading, layout.separator)[index : index + 1]
        label = " ".join([layout.names[index], *units])
    if label.strip():
        return bool(re.search(_DECIBELS, label))
    # Audacity's default export has no heading.
    is_level = all(re.fullmatch(r"-\d{1,3}[.,]\d{5}", cell) for cell in layout.column(index))
    return is_level and samples.size > 3 and bool(samples.mean() < -1)


def _read(layout: _Layout, chosen: range) -> Cells:
    """The chosen cells, row after row. NumPy reads a plain block, and `cells.value` any other."""
    mark = _decimal_mark(layout, chosen)
    kinds: dict[str, tuple[str, str]] = {}

    def values_in(block: dict[int, str]) -> Iterator[float]:
        for n, line in block.items():
            for index, cell in zip(cycle(chosen), _row(layout, n, line, chosen)):
                value, each = cells.value(cell.strip(), mark)
                if each not in kinds and value:  # Zero needs no unit.
                    kinds[each] = f"line {n}, column {layout.names[index] or index!r}", cell
                yield value

    # Rules may come again among the rows, and so may the page headings of a numbered listing.
    above = set(layout.above.values())
    rules = set(filter(_RULE.fullmatch, above))
    is_listing = rules and layout.column(0)[:2] == ["0", "1"]
    skipped = {'""', *(above if is_listing else rules)} if layout.width > 1 else set()
    parts = []
    last = 0, ""
    for block in filter(None, _blocks(layout.stream, layout.start)):
        try:
            parts.append(_at_once(layout, block, chosen, mark))
            kinds["number"] = "", ""
        except ValueError:
            block = {n: line for n, line in block.items() if line.strip() not in skipped}
            parts.append(np.fromiter(values_in(block), float))
        last = block.popitem() if block else last
    if chosen.start:
        _check_last_row(layout, *last, chosen)
    return Cells(layout.names[chosen[0]], np.concatenate(parts), kinds)


def _decimal_mark(layout: _Layout, chosen: range) -> str:
    """The mark that these columns show beyond doubt, or else the others: 1,234 shows none."""
    texts = chain.from_iterable(map(layout.column, [*chosen[:_CELLS_EXAMINED], *layout.values]))
    marks = (cells.number(x)[1] for x in texts if not re.fullmatch(r"[-+]?[1-9]\d?\d?\D\d{3}", x))
    has_commas = layout.separator == ";" and any("," in cell for row in layout.rows for cell in row)
    return next(filter(None, marks), "," if has_commas else ".")


def _at_once(layout: _Layout, block: dict[int, str], chosen: range, mark: str) -> Array:
    """The values, or a ValueError unless all rows are like the model and hold finite numbers."""
    lines = [line.rstrip(layout.separator) for line in block.values()]
    delimiter = None if layout.separator == SPACES else layout.separator
    if mark == ",":  # NumPy knows only the point, so the two marks change places.
        lines = "\n".join(lines).translate(_SWAP_MARKS).split("\n")
        delimiter = delimiter and delimiter.translate(_SWAP_MARKS)
    # The other cells are parsed too, as text, so that NumPy holds each row to the model's width.
    after = max(len(layout.model) - chosen.stop, 0)
    row = [("", "U1", (chosen.start,)), ("chosen", float, (len(chosen),)), ("", "U1", (after,))]
    dtype: Any = float if layout.is_flat else row
    table = np.loadtxt(lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=2)
    values = table if layout.is_flat else table["chosen"]
    if len(table) != len(lines) or not cells.is_measured(values).all():
        raise ValueError("a cell is not finite, or a stray quote has swallowed some lines")
    return values.ravel()


def _row(layout: _Layout, number: int, line: str, chosen: range) -> list[str]:
    """The chosen cells. A row may differ by a remark, but not so that its numbers could shift."""
    row = split(line, layout.separator)
    if line.strip() in layout.above.values() and kind(row[0]) == "words":
        raise ReadingError("segments.heading", f"line {number}")
    if layout.is_flat:
        return trimmed(row[1:] if layout.kinds[0] == "words" else row)
    remarks = {"empty"} if layout.separator == SPACES else {"empty", "words"}
    is_short = len(row) <= max(layout.values[-1], chosen[-1])
    if is_short or not remarks.issuperset(map(kind, row[layout.width :])):
        raise ReadingError("ragged.row", f"line {number}", cells=len(row), width=layout.width)
    return row[chosen.start : chosen.stop]


def _check_last_row(layout: _Layout, number: int, line: str, chosen: range) -> None:
    """A last row such as "Mean,9.75" has a number in the chosen column, but no sample."""
    labels = zip(split(line, layout.separator), layout.rows[0][: chosen[0]], strict=False)
    for index, (cell, first) in enumerate(labels):
        is_summary = _SUMMARY.fullmatch(cell.strip()) and not _SUMMARY.fullmatch(first)
        if is_summary or (index in layout.values and kind(cell) == "words"):
            raise ReadingError("text.summary", f"line {number}", cell=cell)
