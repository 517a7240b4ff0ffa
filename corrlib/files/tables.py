"""Take a series with its rate, or pulses, out of the `Table` that every format gives.

**The rule.** Take the columns that are asked for, or else the only ones that could be meant, and
hold every sample to be a finite number. Then look at what borders the samples. Beside a `series`,
a column that rises is its time axis: even steps give the rate, and uneven ones gaps or a warning.
Among `pulses`, a first row or column that rises is an axis too, and holds no samples.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrlib._arguments import Floats
from corrlib.files.cells import SECONDS, TIME, is_measured, unit_in
from corrlib.files.choices import MAX_SAMPLES, ReadingError, Request, check_limit, choose

Array = NDArray[Any]

_MOST_CHANNELS = 32
_SHORTEST_PULSE = 9  # Fewer columns are more likely to be channels.
_LONG_RISE = 8  # Eight samples rise in turn by chance once in 40,320 tries.
_LONGEST_TIMES = 1 << 21  # More would fill the memory that reading in blocks saves.
_LARGEST_ERROR = 1.5  # steps: under one for jitter, and half of one for rounding a gap
_DAY = 86_400  # seconds


@dataclass(frozen=True)
class Source:
    """A series of `size` samples, taken at `rate` in Hz if that is known."""

    size: int
    fetch: Callable[[int, int], Array]  # From a start to a stop, both inside the series.
    rate: float | None = None

    @classmethod
    def from_array(cls, samples: Array, rate: float | None = None) -> "Source":
        return cls(len(samples), lambda start, stop: samples[start:stop], rate)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.read(0, 1))

    def read(self, start: int, stop: int) -> Array:
        """A new array of ``samples[start:stop]``, in single precision if that is exact."""
        start, stop, _ = slice(start, stop).indices(self.size)
        values = self.fetch(start, stop) if start < stop else self.fetch(0, 1)[:0]
        return values.astype(np.result_type(values.dtype, np.float32))


class Cells(NamedTuple):
    """The values of a column, with NaN for a cell that holds none."""

    name: str
    values: Array
    kinds: Mapping[str, tuple[str, str]] = {}  # In text: the place and the first cell of each kind.

    def require(self, allowed: Sequence[str]) -> None:
        for kind, (place, cell) in self.kinds.items():
            if kind not in allowed:
                fault = kind if kind in ("missing", "complex", "ambiguous") else "text"
                raise ReadingError(f"{fault}.cell", place, cell=cell.strip()[:60])


@dataclass
class Table:
    """Columns of equal length, which are loaded when they are asked for."""

    names: Sequence[str]  # One for each column, empty where it has none.
    rows: int
    load: Callable[[slice, range], Array]  # Some rows of some columns, as a matrix.
    times: Callable[[int], Cells] | None = None  # None if no column can be an axis, as in sound.
    likely: Sequence[int] = ()  # The columns that may hold samples, if not all do.
    alongside: Cells | None = None  # Another variable of the file, which is named like a time.
    rate: float | None = None
    is_on_disk: bool = False


def joined(real: Array, imaginary: Array) -> Array:
    """I + jQ, without the arithmetic that would spread an infinite part to the other."""
    values = real.astype(np.result_type(real.dtype, imaginary.dtype, np.complex64))
    values.imag = imaginary
    return values


def series(table: Table, request: Request) -> tuple[Source, Cells | None]:
    """The column that is asked for, and another that may hold its times."""
    names = table.names
    # One sample of each reception, or one column of a 2 × 1000 table, is never what is wanted.
    is_lying = len(names) > max(table.rows, _MOST_CHANNELS) and not any(names)
    alike = max(Counter(_stem(names[i]) for i in table.likely or range(len(names))).values())
    if table.times and (is_lying or (request.column is None and alike >= _SHORTEST_PULSE)):
        raise ReadingError("table.pulses", rows=table.rows, width=alike)
    index = choose(names, request.column, "column" if table.times else "channel", table.likely)
    chosen = range(index, index + 1)
    stays = request.in_blocks and table.is_on_disk
    rate = table.rate and float(table.rate)
    source = Source.from_array(_samples(table, chosen, request, 1 if stays else None)[:, 0], rate)
    if stays:
        source = Source(table.rows, lambda *ends: table.load(slice(*ends), chosen)[:, 0], rate)
    axis = next((i for i, name in enumerate(names) if TIME.fullmatch(name)), 0)
    if (
        table.alongside
        or not table.times
        or axis == index
        or (stays and table.rows > _LONGEST_TIMES)
    ):
        return source, table.alongside
    return source, table.times(axis)


def _stem(name: str) -> str:
    return name and re.sub(r"e[-+]\d+|[\W\d_]", "", name)


def _samples(table: Table, columns: range, request: Request, rows: int | None = None) -> Array:
    """Finite numbers in double precision. Those that are read in blocks are left untouched."""
    if not (table.is_on_disk and request.in_blocks):
        check_limit(table.rows * len(table.names if table.is_on_disk else columns))
    values = table.load(slice(rows), columns)
    if values.dtype.kind == "c" and not request.is_recording:
        raise ReadingError("complex.array")
    if values.dtype.kind not in "biufc":
        raise ReadingError("text.array", dtype=values.dtype)
    if request.in_blocks:
        return values
    with np.errstate(all="ignore"):
        samples = np.ascontiguousarray(values, complex if values.dtype.kind == "c" else float)
    is_good = is_measured(samples)
    if not is_good.all():
        row, column = np.unravel_index(is_good.argmin(), samples.shape)
        raise ReadingError("missing.sample", f"row {row}, column {columns[column]}")
    return samples


def timed(source: Source, times: Cells | None, request: Request) -> Source:
    """Hold a series to what looks like its time axis. Even steps in a known unit give the rate."""
    if not times or times.values.dtype.kind not in "iufMm":
        return source
    known = times.values[np.isfinite(times.values)].astype(float, copy=False)
    steps = np.diff(known)
    rising = steps[steps > 0]
    mostly_rises = steps.size > 2 and np.mean(steps < 0) < 0.1
    if rising.size <= 0.4 * steps.size or not (mostly_rises or TIME.fullmatch(times.name)):
        return source
    usual = np.quantile(rising, 0.5, method="lower")
    # Rounding moves a step by one unit of the last digit, in decimals or in binary.
    last_digit = 1.001 * 10 ** np.floor(np.log10(0.501 * rising.min()))
    precision = np.float32 if times.values.dtype.str.endswith("f4") else np.float64
    allowed = max(usual / 8, last_digit, 2 * float(np.spacing(precision(abs(known).max()))))
    steps[_wraps(known, usual, allowed, times, request)] = usual
    if request.span and (steps < -np.ptp(known) / 2).any():
        raise ReadingError("segments.times")
    is_whole = known.size == source.size
    if np.ptp(steps) <= allowed:
        return _with_rate(source, steps.mean(), times) if is_whole else source
    at = abs(steps - usual).argmax()
    facts = f"{steps[at]:g} after sample {at}, but typically {usual:g}"
    if not request.is_recording:
        request.doubt("uneven.kept", facts=facts)
        return source
    # The long steps are jitter, or else lost samples: whichever keeps the times better.
    is_long = steps > usual + max(allowed, usual / 2)
    grids = _grid(steps, np.zeros_like(is_long)), _grid(steps, is_long)
    error, step, places = min(grids, key=lambda grid: grid[0])
    if not (is_whole and error < _LARGEST_ERROR and places[-1] < MAX_SAMPLES):
        raise ReadingError("uneven.refused", facts=facts)
    request.doubt("uneven.filled", facts=facts)
    filled = np.full(places[-1] + 1, np.nan, source.read(0, 1).dtype)
    filled[places] = source.fetch(0, source.size)
    return _with_rate(Source.from_array(filled, source.rate), step, times)


def _with_rate(source: Source, step: float, times: Cells) -> Source:
    # In "time (10 ms)" the unit is not the whole truth, and 01:30 may count hours or minutes.
    is_plain = TIME.fullmatch(times.name) and not re.search(r"\d", times.name)
    unit = unit_in(times.name) if is_plain and set(times.kinds) <= {"number"} else ""
    unit = "s" if "duration" in times.kinds else unit
    if unit not in SECONDS or times.values.dtype.kind in "Mm":
        return source
    return replace(source, rate=float(f"{1 / (step * SECONDS[unit]):.12g}"))  # not 999.9999999999


def _wraps(values: Floats, usual: float, allowed: float, times: Cells, request: Request) -> Array:
    """The steps at which a clock or a binary counter goes back with no break in the samples."""
    back = np.flatnonzero(np.diff(values) <= 0)
    lost = usual - (values[back + 1] - values[back])
    # A clock such as 12:59 is read as 12 minutes and 59 seconds.
    periods = [_DAY // 2, _DAY, _DAY + 1] + ([720, 1440, 3600] if "clock" in times.kinds else [])
    counter = 1 << int(np.ptp(values)).bit_length()
    # Segments are often 256 samples long too, so a short period is believed of a bare counter only.
    shortest = 1 << 16 if request.span or TIME.fullmatch(times.name) else 1 << 8
    if back.size and counter >= shortest and not (values % 1).any():
        periods.append(counter)
    is_leap_second = (
        (values[back + 1] % _DAY < usual) & (abs(lost - 1) <= allowed) & ("date" in times.kinds)
    )
    return back[is_leap_second | (abs(np.subtract.outer(lost, periods)) <= allowed).any(axis=1)]


def _grid(steps: Floats, is_gap: Array) -> tuple[float, float, Array]:
    """An even grid with these gaps: the spread of its errors, its step and each sample's place."""
    step = abs(steps[~is_gap]).mean()
    lost = np.cumsum(np.append(0, np.where(is_gap, steps / step - 1, 0)))
    places = np.arange(lost.size) + np.rint(lost)
    errors = np.cumsum(np.append(0, steps)) / step - places
    return np.ptp(errors), step, places.clip(max=MAX_SAMPLES).astype(np.intp)


def pulses(table: Table, span: slice, request: Request) -> Floats:
    """One reception in each row, once the top and the left edge of the table hold samples."""
    chosen = _pulse_columns(table, span, request)
    first = chosen.start
    if len(chosen) == 1 and table.times:
        source = timed(*series(table, replace(request, column=first)), request)
        return source.fetch(0, source.size)[np.newaxis]
    values = _samples(table, chosen, request)
    if not table.times:
        return values
    if len(values) > 1 and _is_axis(values[0], values[-1]):
        request.doubt("header.times", first=values[0, 0], last=values[0, -1])
        table.alongside = Cells("", values[0])
        values = values[1:]
    if table.alongside:
        timed(Source.from_array(values[0]), table.alongside, request)
    is_time = TIME.fullmatch(table.names[first]) and not TIME.fullmatch(table.names[first + 1])
    if span.start is None and (is_time or _is_axis(values[:, 0], values[:, -1])):
        raise ReadingError("axis.first", first=first, second=first + 1)
    if len(values) > 3 and (values[0] != values[1:-1]).any():
        for name, summary in ("sum", np.sum), ("mean", np.mean):
            if np.allclose(values[-1], summary(values[:-1], axis=0), rtol=1e-6, atol=0):
                request.doubt("summary.row", name=name)
    return values


def _pulse_columns(table: Table, span: slice, request: Request) -> range:
    """An open end of the range stops where the likely columns do."""
    names = table.names
    likely = table.likely or range(len(names))
    if len(likely) > 1 and likely[0] == 0 and not names[0] and any(names):
        likely = likely[1:]  # The index that pandas and R write, in any order.
    start = likely[0] if span.start is None else span.start
    stop = likely[-1] + 1 if span.stop is None else span.stop
    chosen = range(len(names))[start:stop]
    if request.column is not None or stop > len(names) or not chosen:
        raise ReadingError("absent.range", width=len(names))
    if span == slice(None) and (any(names) or len(likely) < len(chosen)):
        # Under "id,s0,s1,s2,gain", or beside a label, only the longest run of like columns counts.
        numeric = set(likely)
        runs = groupby(chosen, lambda i: _stem(names[i]) if i in numeric else i)
        run = max((list(indices) for _, indices in runs), key=len)
        if 1 < len(run) < len(chosen):
            raise ReadingError("axis.facts", start=run[0], stop=run[-1] + 1)
    return chosen


def _is_axis(edge: Floats, opposite: Floats) -> bool:
    """Whether one edge of a table counts, or rises steadily as the opposite edge does not."""
    steps = np.diff(edge)
    if steps.size == 0 or steps.min() < 0 or steps.max() == 0:
        return False
    if (steps == 1).all() and (edge[0] in (0, 1) or steps.size > 2):
        return True
    is_even = steps.size > 2 and np.ptp(steps) < 1e-3 * steps[0]
    is_steady = is_even or np.count_nonzero(steps) + 1 >= _LONG_RISE
    return bool(is_steady and np.diff(opposite).min() < 0)
