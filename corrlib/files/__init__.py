"""Read a series of samples, or a table of pulses, from the files that people have.

`formats` makes a `tables.Table` of a file, with the help of `text` and `cells` if it is text. From
that table, `tables` takes what the `choices.Request` asks for.
"""

import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from corrlib._arguments import Floats, count
from corrlib.files.choices import Column, Request
from corrlib.files.choices import ReadingError as ReadingError
from corrlib.files.choices import ReadingWarning as ReadingWarning
from corrlib.files.formats import read_table
from corrlib.files.tables import Array, Cells, joined, pulses, series, timed
from corrlib.files.tables import Source as Source

PathLike = str | os.PathLike[str]
Columns = Column | Sequence[int | str]
_Result = TypeVar("_Result")
_RANGE = re.compile(r"(?:(.*):)?\s*(\d+)?\s*:\s*(-?\d+)?")


@dataclass(frozen=True, eq=False)
class Recording:
    """What `read_recording` returns.

    Attributes
    ----------
    samples
        A one-dimensional array of float64, or of complex128 for I + jQ. The values are finite,
        but for NaN in place of samples that were lost where the file's times jump.
    rate
        Samples a second, or None if the file does not say.
    """

    samples: Array
    rate: float | None


def read_samples(path: PathLike, *, column: Column = None) -> Floats:
    """Read one series of real samples from a file.

    Parameters
    ----------
    path
        A text table or row, an Excel workbook, or a NumPy, MATLAB, Octave, HDF5, WAV, FLAC or
        SigMF file, with at most 50 million samples. It may be packed with gzip, bzip2 or xz.
    column
        The column, channel or variable: a name in any letter case, or an index from 0. It is
        needed when several could be meant. ``"scope:1"`` is column 1 of the variable ``scope``.

    Returns
    -------
    numpy.ndarray
        A one-dimensional array of finite float64 values. Integer audio is scaled to ±1.

    Raises
    ------
    ReadingError
        A ValueError, if the file is ambiguous, damaged or too long, or a sample is missing, NaN,
        complex or text. The message names the file, the place and the cause.
    OSError
        If the file cannot be opened.

    Warns
    -----
    ReadingWarning
        If the file can be read in another way too, or its time steps are uneven.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pulse.csv")
    ...     _ = path.write_text("Time;Volts\\n0,0;1,5\\n0,1;-2,25\\n")
    ...     read_samples(path, column="volts")
    array([ 1.5 , -2.25])
    """
    with opened(Request(Path(path)), partial(_series, _checked(column))) as source:
        return source.fetch(0, source.size)


def read_pulses(path: PathLike, *, column: Column = None) -> Floats:
    """Read a table of receptions, one to a row, from any file that `read_samples` reads.

    Parameters
    ----------
    path
        The file. In a WAV file, each channel is a reception. A lone series is one reception.
    column
        The variable, sheet or data set, a range of columns, or both: ``"scope"``, ``"2:"`` or
        ``"scope:1:81"``. A range counts from 0 and leaves out its end, as a slice does.

    Returns
    -------
    numpy.ndarray
        A two-dimensional array of finite float64 values.

    Raises
    ------
    ReadingError
        As `read_samples` does, and if the rows differ in length or begin with an index or a time.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pulses.csv")
    ...     _ = path.write_text("0.5,4.5,1.5\\n0.25,5.5,1.0\\n")
    ...     read_pulses(path).shape
    (2, 3)
    """
    column = _checked(column)
    span = slice(None)
    if isinstance(column, str) and (parts := _RANGE.fullmatch(column)):
        column = _checked(parts[1])
        span = slice(*(end and int(end) for end in parts.groups()[1:]))
    request = Request(Path(path), column, span)
    with opened(request, lambda _: pulses(read_table(request), span, request)) as table:
        return table


def read_recording(path: PathLike, *, column: Columns = None) -> Recording:
    """Read one series of real or complex samples, with its rate.

    Parameters
    ----------
    path
        Any file that `read_samples` reads, whose values may also be complex, or a raw I/Q capture
        named ``.cf32``, ``.cfile``, ``.cs16``, ``.cs8`` or ``.cu8``.
    column
        As for `read_samples`. Two columns, channels or variables are I and Q: ``("I", "Q")``,
        ``(0, 1)`` or ``"left,right"``.

    Returns
    -------
    Recording
        The `samples` and the `rate` in Hz. Integers in audio, SigMF and raw files are scaled to
        ±1. The rate is the one that the file states, or that of evenly spaced times with a unit,
        as under ``Time (ms)``. Otherwise it is None. Where the times jump, the lost samples are
        NaN, so that later ones keep their times.

    Raises
    ------
    ReadingError
        As `read_samples` does, and for a raw file of unknown type or one that ends inside a
        sample, a SigMF recording with gaps or several channels, and times that fit no even spacing.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "echo.csv")
    ...     _ = path.write_text("Time (ms),I,Q\\n0,1.5,2\\n0.5,3,-4\\n")
    ...     read_recording(path, column=("I", "Q"))
    Recording(samples=array([1.5+2.j, 3. -4.j]), rate=2000.0)
    """
    with opened(Request(Path(path), is_recording=True), partial(_series, column)) as source:
        return Recording(source.fetch(0, source.size), source.rate)


def open_recording(path: PathLike, *, column: Columns = None) -> AbstractContextManager[Source]:
    """Open what `read_recording` reads, to take it a block at a time inside a ``with``.

    WAV, FLAC, SigMF, raw and ``.npy`` files stay on the disk, and may have any length. Other
    formats are loaded whole. Samples that are missing, NaN or infinite are passed on as such.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "echo.cs8")
    ...     _ = path.write_bytes(bytes([0, 0, 64, 32, 0, 0]))
    ...     with open_recording(path) as source:
    ...         source.size, source.read(1, 2)
    (3, array([0.5+0.25j], dtype=complex64))
    """
    request = Request(Path(path), is_recording=True, in_blocks=True)
    return opened(request, partial(_series, column))


@contextmanager
def opened(request: Request, read: Callable[[Request], _Result]) -> Iterator[_Result]:
    """Keep the file open, and put its name in front of every refusal and doubt."""
    request.path = request.path.expanduser()
    try:
        with request.files:
            result = read(request)
            for kind, doubt in request.doubts.items():
                warning = ReadingWarning(f"{request.path}: {doubt}")
                warning.kind = kind
                warnings.warn(warning, stacklevel=4)
            yield result
    except ReadingError as error:
        if not error.path:  # Otherwise it is about another file, which was read meanwhile.
            error.path = str(request.path) + (request.variable and f", in {request.variable!r}")
            if error.choices and request.variable:
                error.cause += f" Put '{request.variable}:' before it."
        raise


def _checked(column: Column) -> Column:
    if isinstance(column, str):
        return column.strip() or None
    return None if column is None else count(column, "`column`, unless it is a name,", least=0)


def _series(column: Columns, request: Request) -> Source:
    """One series, or two as I and Q."""

    def part(column: Column) -> tuple[Source, Cells | None]:
        request.column, request.variable = _checked(column), ""
        return series(read_table(request), request)

    if isinstance(column, Sequence) and not isinstance(column, str):
        if len(column) != 2:
            raise ValueError(f"`column` should be a name or an index, or two for I and Q: {column}")
        (i, times), (q, times_of_q) = map(part, column)
        if i.is_complex or q.is_complex or i.size != q.size:
            raise ReadingError("complex.pair", column=column)
        both = replace(i, fetch=lambda *ends: joined(i.fetch(*ends), q.fetch(*ends)))
        return timed(both, times_of_q and times, request)  # Neither is the other's time axis.
    try:
        return timed(*part(column), request)
    except ReadingError as error:
        # A name may hold a comma itself, as "Voltage, mV" does, so it was tried whole first.
        if request.is_recording and error.kind == "absent" and str(column).count(",") == 1:
            return _series(str(column).split(","), request)
        if request.is_recording and error.kind == "several":
            error.cause += " Two, with a comma between them, are I and Q."
        raise
