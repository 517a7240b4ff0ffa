"""Recognise a file's format, and make a `Table` of it through the library that knows the format.

Files of named arrays or sheets list their variables from the headers, so that only the one that
is picked is loaded. Sound and radio captures stay on the disk, and are scaled to ±1.
"""

import hashlib
import importlib
import io
import json
import math
import re
import struct
import tarfile
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise
from typing import IO, Any, NamedTuple

import numpy as np

from corrlib.files.cells import TIME, kind, value
from corrlib.files.choices import MAX_SAMPLES, ReadingError, Request, check_limit, choose, matches
from corrlib.files.tables import Array, Cells, Table, joined
from corrlib.files.text import read_text

_PACKED = {rb"\x1f\x8b\x08": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ": "lzma"}
_MOST_UNPACKED = 32 * MAX_SAMPLES  # bytes; np.savetxt takes 26 for a sample at most
_RAW = {".cf32 .cfile _fc.raw": "cf32_le", ".cs16": "ci16_le", ".cs8": "ci8", ".cu8": "cu8"}
_SIGMF_TYPE = re.compile(r"([cr])([fiu])(8|(?<!f)16|32|(?<=f)64)(?:_([lb])e|(?<=8))")
_OCTAVE_VARIABLE = re.compile(
    r"# name: (\S+)\s+# type: (?:global )?([\w ]+)\s+"
    r"(?:# rows: (\d+)\s+# columns: (\d+)|# ndims: \d+\s+([\d ]+))?([^#]*)"
)
# The types of variables, as NumPy, MATLAB and Octave name them. NumPy's records are "void".
_TEXT = r"char|string|str\d|bytes"
_NUMERIC = r"((double|single|float|u?int|logical|bool|complex|matrix|scalar|void)\d* ?)+"
# Attributes of no one convention that may change what values mean, and the value that does not.
_SCALES = dict.fromkeys(["scale", "gain", "conversion", "channel_conversion"], 1) | {"offset": 0}
_ALLOCATED = 2  # HDF5's status of a data set whose every part is stored
_UNCALCULATED = "#FORMULA_NEVER_CALCULATED!"  # Like Excel's errors, it is a missing sample.


def read_table(request: Request) -> Table:
    file: Any = request.files.enter_context(request.path.open("rb"))
    name = request.path.name
    with _parsing(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # It warns of styles and charts.
        for signature, library in _PACKED.items():
            if re.match(signature, file.peek(16)):
                file = _unpacked(importlib.import_module(library).open(file), request)
                name = request.path.stem
        read = _reader(file.read(1 << 17), name.lower())
        file.seek(0)
        table = read(file, request)
    if not (table.rows and table.names):
        raise ReadingError("empty.samples")
    # Damage may show only in a later block.
    return replace(table, load=_parsing()(table.load))


@contextmanager
def _parsing() -> Iterator[None]:
    """Report damage in one way: the libraries raise a dozen types of exception for it."""
    try:
        yield
    except (ReadingError, MemoryError):
        raise
    except ModuleNotFoundError as error:
        raise ReadingError("package.files", package=error.name) from error
    except Exception as error:
        raise ReadingError("damaged.file", error=error) from error


def _unpacked(packed: IO[bytes], request: Request) -> IO[bytes]:
    plain = request.files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while plain.write(packed.read(1 << 20)):
        if plain.tell() > _MOST_UNPACKED:
            raise ReadingError("limit.unpacked")
    plain.seek(0)
    return plain


def _reader(start: bytes, name: str) -> Callable[[IO[bytes], Request], Table]:
    """The content decides where it can, since uploads and instruments name files freely."""
    if name.endswith((".sigmf-meta", ".sigmf-data")):
        return _read_pair
    for signature, reader in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return reader
    for endings, datatype in _RAW.items():
        if name.endswith(tuple(endings.split())):
            rate = re.search(r"gqrx_\d{8}_\d{6}_\d+_([1-9]\d*)_fc\.", name)
            facts = {"datatype": datatype, "sample_rate": rate and float(rate[1])}
            return partial(_read_raw, facts=facts)
    # Version 4 has no signature, and save -ascii writes text under the same extension.
    return _read_mat if name.endswith(".mat") and re.match(rb"MATLAB|.?\0", start) else read_text


def _read_zip(file: IO[bytes], request: Request) -> Table:
    archive = zipfile.ZipFile(file)
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return _read_workbook(file, request)
    if arrays := [name for name in names if re.fullmatch(r"(?!__MACOSX/).*\.npy", name)]:
        return _pick([_zipped_array(archive, name) for name in arrays], request)
    return _read_sigmf(names, lambda name: _unpacked(archive.open(name), request), request)


def _read_tar(file: IO[bytes], request: Request) -> Table:
    archive = tarfile.TarFile(fileobj=file)
    return _read_sigmf(archive.getnames(), archive.extractfile, request)


def _read_pair(_: IO[bytes], request: Request) -> Table:
    def beside(name: str) -> IO[bytes]:
        if not request.path.with_name(name).is_file():
            raise ReadingError("absent.pair", name=name)
        return request.files.enter_context(request.path.with_name(name).open("rb"))

    return _read_sigmf([request.path.with_suffix(".sigmf-meta").name], beside, request)


# Named arrays and sheets: NumPy, MATLAB, Octave, HDF5 and Excel.


class _Variable(NamedTuple):
    """What a header says of an array, and the means to load it, or a sheet's table."""

    name: str
    shape: tuple[int, ...]  # With one more axis for the fields of a record.
    sort: str  # Its type, as the file's own program names it.
    load: Callable[[], Any]

    @property
    def competes(self) -> bool:
        """Scalars and text, such as a rate or a label, count only if they are asked for."""
        is_scalar = re.fullmatch(_NUMERIC, self.sort) and math.prod(self.shape) <= 1
        return not (is_scalar or re.search(_TEXT, self.sort))


def _pick(variables: list[_Variable], request: Request) -> Table:
    """The table of the variable that `column` names, in which the rest of `column` then counts."""
    if not variables:
        raise ReadingError("empty.samples")
    name, inner = request.column, None
    offered = [v for v in variables if v.competes or matches([v.name], name)] or variables
    names = [variable.name for variable in offered]
    tables = [i for i, v in enumerate(offered) if sum(length > 1 for length in v.shape) > 1]
    if ":" in str(name) and not matches(names, name):
        name, _, inner = (part.strip() for part in str(name).rpartition(":"))
    elif len(offered) == 1 and tables and not (request.span or matches(names, name)):
        name, inner = None, name
    times = [i for i, each in enumerate(names) if TIME.fullmatch(each)]
    likely = tables if request.span else times if request.tidy_times else []
    variable = offered[choose(names, name, "variable or sheet", likely)]
    request.variable, request.column = variable.name, inner
    check_limit(math.prod(variable.shape))
    if not re.fullmatch(_NUMERIC, variable.sort):
        raise ReadingError("unsupported.type", type=variable.sort)
    loaded = variable.load()
    table = loaded if isinstance(loaded, Table) else _from_array(lambda: loaded, request)
    length = len(table.names) if request.span else table.rows
    for axis in (offered[i] for i in times if offered[i] is not variable):
        if math.prod(axis.shape) == length:
            table.alongside = Cells(axis.name, axis.load().ravel())
    return table


def _from_array(get: Callable[[], Array], request: Request) -> Table:
    """A vector in any orientation, a matrix or a record array. `get` may map it afresh."""
    array = get().squeeze()
    fields = array.dtype.names or ()
    if any(array.dtype[field].shape for field in fields):
        parts = [_Variable(f, array[f].shape, array[f].dtype.name, array[f].view) for f in fields]
        return _pick(parts, request)
    if array.ndim > 2:
        raise ReadingError("unsupported.shape", shape=array.shape)
    vector = (1, array.size) if request.span else (array.size, 1)
    shape = (array.size, len(fields)) if fields else array.shape if array.ndim == 2 else vector

    def load(rows: slice, columns: range) -> Array:
        if fields:
            return np.column_stack([get()[fields[i]].reshape(-1)[rows] for i in columns])
        return np.array(get().reshape(shape)[rows, columns.start : columns.stop])

    def times(index: int) -> Cells:
        return Cells(names[index], load(slice(None), range(index, index + 1))[:, 0])

    names = fields or [""] * shape[1]
    return Table(names, shape[0], load, times)


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type."""
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)
    return np.lib.format.read_array_header_2_0(stream)


def _read_npy(file: IO[bytes], request: Request) -> Table:
    shape, is_fortran, dtype = _npy_header(file)
    if dtype.hasobject:
        raise ReadingError("unsupported.type", type="object")
    # A map that lasted would keep every page that was read in memory.
    mapped = partial(np.memmap, file, dtype, "r", file.tell(), shape, "F" if is_fortran else "C")
    # NumPy notices if the array is cut short, but not if another follows it.
    if file.tell() + mapped().nbytes < file.seek(0, io.SEEK_END):
        raise ReadingError("unsupported.appended")
    return replace(_from_array(mapped, request), is_on_disk=True)


def _zipped_array(archive: zipfile.ZipFile, member: str) -> _Variable:
    shape, _, dtype = _npy_header(archive.open(member))
    shape += (len(dtype.names or [""]),)
    load = partial(np.load, archive.open(member), allow_pickle=False)
    return _Variable(member.removesuffix(".npy"), shape, dtype.name, load)


def _read_mat(file: Any, request: Request) -> Table:
    from scipy.io import loadmat, whosmat

    def variable(name: str, shape: tuple[int, ...], sort: str) -> _Variable:
        return _Variable(name, shape, sort, lambda: loadmat(file, variable_names=[name])[name])

    try:
        headers = whosmat(file)
    except TypeError:  # One of MATLAB's tables or strings stops the listing, but not the loading.
        arrays = {name: x for name, x in loadmat(file).items() if isinstance(x, np.ndarray)}
        headers = [(n, x.shape, x.dtype.name.replace("void", "object")) for n, x in arrays.items()]
    if file.tell() > file.seek(0, io.SEEK_END):
        raise EOFError("it ends inside a variable")
    return _pick([variable(*header) for header in headers if header[0][:2] != "__"], request)


def _read_octave(file: IO[bytes], request: Request) -> Table:
    """The text that Octave's `save` writes by default."""
    found = _OCTAVE_VARIABLE.findall(file.read().decode("latin-1"))
    return _pick([_octave_array(*parts) for parts in found], request)


def _octave_array(name: str, sort: str, rows: str, columns: str, axes: str, body: str) -> _Variable:
    def load() -> Array:
        numbers = np.array(re.findall(r"[^\s(,)]+", body.replace("NA", "NaN")), float)
        values = numbers.view(complex if "complex" in sort else float)  # (1.5,-2) is complex.
        return values.reshape(shape, order="F" if axes else "C")

    shape = tuple(map(int, (axes or f"{rows} {columns}").split()))
    return _Variable(name, shape, sort, load)


def _read_hdf5(file: IO[bytes], request: Request) -> Table:
    import h5py

    root = request.files.enter_context(h5py.File(file, "r"))
    names: list[str] = []
    root.visit(names.append)
    if isinstance(request.column, str):
        request.column = request.column.lstrip("/")
        # A link is a second name, so it does not compete with the first unless it is asked for.
        names += {request.column, request.column.rpartition(":")[0]} - {"", *names}
    # MATLAB keeps the insides of cells and objects under #refs# and #subsystem#.
    names = [n for n in names if isinstance(root.get(n), h5py.Dataset) and not n.startswith("#")]
    table = _pick([_data_set(name, root, request) for name in names], request)
    facts = root[request.variable].attrs if request.variable in root else {}
    if facts.get("Xspacing", 0) > 0 and np.bytes_(facts.get("Xunits", "s")) in (b"s", b"second"):
        table.rate = 1 / facts["Xspacing"]  # as GWOSC states it
    return table


def _data_set(name: str, root: Any, request: Request) -> _Variable:
    data = root[name]
    sort = "string" if data.dtype.kind in "SO" else data.dtype.name
    sort = np.bytes_(data.attrs.get("MATLAB_class", sort)).decode()
    # Given an open file, h5py follows a link to another file back into this one.
    is_elsewhere = data.external or data.is_virtual or data.file != root
    if is_elsewhere or "MATLAB_sparse" in data.parent.attrs:
        sort = "external" if is_elsewhere else "sparse"
    shape = (0,) if "MATLAB_empty" in data.attrs else (*(data.shape or ()), len(data.dtype) or 1)
    return _Variable(name, shape, sort, partial(_stored_values, data, request))


def _stored_values(data: Any, request: Request) -> Array:
    facts = dict(data.attrs)
    values: Array = data[...].T if "MATLAB_class" in facts else data[...]
    if values.dtype.names == ("real", "imag"):  # As MATLAB has them; h5py itself joins r and i.
        return joined(values["real"], values["imag"])
    if values.dtype.kind not in "iufc":
        return values
    keys = [k for k in facts if k.lower() in _SCALES and np.any(facts[k] != _SCALES[k.lower()])]
    if keys:
        request.doubt("stored.scale", name=data.name, keys=keys)
    # Zero is HDF5's usual fill value, and a common sample too.
    has_holes = data.id.get_space_status() != _ALLOCATED
    if (has_holes or data.fillvalue) and (values == data.fillvalue).any():
        request.doubt("stored.fill", name=data.name, fill=data.fillvalue)
    return _by_cf_conventions(values, facts)


def _by_cf_conventions(codes: Array, facts: dict[str, Any]) -> Array:
    """Unpack netCDF's values, with NaN for those that its attributes mark as missing."""
    marks = np.append(facts.get("_FillValue", []), facts.get("missing_value", []))
    is_missing = np.isin(codes, marks)
    if facts.get("_Unsigned") in ("true", b"true"):
        codes = codes.view(codes.dtype.str.replace("i", "u"))
    values = codes
    if "scale_factor" in facts or "add_offset" in facts:
        values = codes * np.float64(facts.get("scale_factor", 1)) + facts.get("add_offset", 0)
    bounds = facts.get("valid_range", (facts.get("valid_min"), facts.get("valid_max")))
    for bound, is_beyond in zip(bounds, (np.less, np.greater), strict=True):
        if bound is not None:
            # A bound in floats, over integer codes, is in the unpacked units.
            is_unpacked = bound.dtype.kind == "f" and codes.dtype.kind != "f"
            is_missing |= is_beyond(values if is_unpacked else codes, bound)
    return np.where(is_missing, np.nan, values) if is_missing.any() else values


def _read_workbook(file: IO[bytes], request: Request) -> Table:
    """A sheet is read as the table of text that it shows."""
    import openpyxl

    books = [openpyxl.load_workbook(file, read_only=True, data_only=x) for x in (True, False)]
    # A program that cannot calculate saves no value, or saves 0 and marks the workbook as stale.
    is_stale = b'fullCalcOnLoad="1"' in zipfile.ZipFile(file).read("xl/workbook.xml")

    def shown(saved: Any, typed: Any) -> str:
        is_absent = saved.data_type == "n" and saved.value in ((None, 0) if is_stale else (None,))
        if typed.data_type == "f" and is_absent:
            return _UNCALCULATED
        return "" if saved.value is None else " ".join(str(saved.value).split())

    def rows(name: str) -> Iterator[list[str]]:
        for book in books:
            book[name].reset_dimensions()  # Some programs declare too few rows.
        for saved, typed in zip(books[0][name].rows, books[1][name].rows, strict=True):
            yield list(map(shown, saved, typed))

    def table(name: str) -> Table:
        text = request.files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        text.writelines("\t".join(row).encode() + b"\n" for row in rows(name))
        return read_text(text, request)

    def sheet(name: str) -> _Variable:
        cells = chain.from_iterable(islice(rows(name), 2000))
        has_numbers = any(kind(cell) == "number" or cell == _UNCALCULATED for cell in cells)
        return _Variable(name, (2, 2) if has_numbers else (), "matrix", partial(table, name))

    return _pick([sheet(each.title) for each in books[0].worksheets], request)


# Captures: WAV, FLAC, SigMF and raw I/Q.


def _channels(read: Callable[[int, int], Array], size: int, count: int, request: Request) -> Table:
    """The table of `count` channels, of which `read` gives some frames. Each is a reception too."""
    if request.span:
        check_limit(size * count)
        return Table([""] * size, count, lambda _, frames: read(frames.start, frames.stop).T)

    def load(rows: slice, columns: range) -> Array:
        return read(*rows.indices(size)[:2])[:, columns.start : columns.stop]

    names = {1: ["mono"], 2: ["left", "right"]}.get(count, [""] * count)
    return Table(names, size, load, is_on_disk=True)


def _read_sound(file: IO[bytes], request: Request) -> Table:
    import soundfile

    sound = request.files.enter_context(soundfile.SoundFile(file))
    if not re.match("PCM|FLOAT|DOUBLE", sound.subtype):
        raise ReadingError("unsupported.audio")
    if sound.format != "FLAC":
        _check_wav(file)
    # Otherwise soundfile seeks after each read, which fails at the end of a FLAC of unknown length.
    sound.seekable = lambda: False
    size = sound.frames
    if size == np.iinfo(np.int64).max:  # It was written to a pipe.
        size = sum(iter(lambda: len(sound.read(1 << 16, "int16")), 0))
    precision = "float64" if sound.subtype in ("PCM_32", "DOUBLE") else "float32"

    def read(start: int, stop: int) -> Any:
        sound.seek(start)
        return sound.read(stop - start, precision).reshape(stop - start, sound.channels)

    read(max(size - 1, 0), size)  # A cut shows now, and not at the end of a long scan.
    return replace(_channels(read, size, sound.channels, request), rate=sound.samplerate)


def _check_wav(file: IO[bytes]) -> None:
    """libsndfile reads what it can of a damaged file, so hold the header to the file's length."""
    start = file.tell()  # libsndfile has stopped at the first sample.
    header = _bytes_at(file, 0, start)
    order = ">" if header.startswith(b"RIFX") else "<"
    fields = struct.unpack_from(f"{order}8xHHIIHH", header, header.index(b"fmt "))
    form, count, rate, flow, frame, bits = fields
    # The first is how arecord puts 24 bits at the low end of 4 bytes.
    if form == 1 and (frame != count * math.ceil(bits / 8) or flow != rate * frame):
        raise ReadingError("damaged.frames", bits=bits)
    declared = header[28:36] if header.startswith(b"RF64") else header[-4:]
    length = int.from_bytes(declared, "big" if order == ">" else "little")
    present = file.seek(0, io.SEEK_END) - start
    after = _bytes_at(file, start + length + length % 2, np.clip(present - length, 0, 1 << 24))
    # Only another chunk, a music player's tag or the zeros of a disk's last block may follow.
    if present < length or not re.match(rb"(?s)(?!data)[ -~]{4}(...)?\0|ID3|TAG|\0*\Z", after):
        raise ReadingError("damaged.length", length=length, present=present)


def _bytes_at(file: IO[bytes], place: int, length: int) -> bytes:
    file.seek(place)
    return file.read(length)


def _read_raw(file: IO[bytes], request: Request, facts: dict[str, Any]) -> Table:
    """Samples that are described by SigMF's fields: a datatype such as ci16_le, at the least."""
    parts = _SIGMF_TYPE.fullmatch(str(facts.get("datatype")))
    if not parts:
        raise ReadingError("unsupported.type", type=facts.get("datatype"))
    dtype = np.dtype(f"{'>' if parts[4] == 'b' else '<'}{parts[2]}{int(parts[3]) // 8}")
    stride = 2 * dtype.itemsize if parts[1] == "c" else dtype.itemsize
    header = facts.get("header_bytes", 0)
    length = file.seek(0, io.SEEK_END) - header - facts.get("trailing_bytes", 0)
    if length % stride or length < 0:
        raise ReadingError("damaged.raw", stride=stride)

    def read(start: int, stop: int) -> Array:
        codes = _bytes_at(file, header + start * stride, (stop - start) * stride)
        values = np.frombuffer(codes, dtype).astype(np.result_type(dtype, np.float32))
        if dtype.kind != "f":
            values *= 2.0 ** (1 - 8 * dtype.itemsize)
        if dtype.kind == "u":  # Its zero is half way up.
            values -= 1
        values = values.view(f"c{2 * values.itemsize}") if parts[1] == "c" else values
        return values.reshape(stop - start, 1)

    return replace(_channels(read, length // stride, 1, request), rate=facts.get("sample_rate"))


def _read_sigmf(names: list[str], open_member: Callable[[str], Any], request: Request) -> Table:
    """The one recording among the files of a folder or an archive."""
    # macOS adds a hidden twin of each file, named ._ and so on.
    metas = [name for name in names if name.endswith(".sigmf-meta") and "/._" not in f"/{name}"]
    if len(metas) != 1:
        raise ReadingError("unsupported.archive")
    meta = json.load(open_member(metas[0]), object_hook=_core)
    captures = meta.get("captures", [])
    facts = meta["global"] | (captures[0] if captures else {})
    if facts.get("num_channels", 1) != 1:
        raise ReadingError("segments.channels")
    if not 0 < facts.get("sample_rate", 1) < math.inf:
        raise ValueError(f"its sample rate is {facts['sample_rate']}")
    _check_unbroken(captures, facts.get("sample_rate"))
    data = open_member(facts.get("dataset", metas[0].removesuffix("meta") + "data"))
    checksum = facts.get("sha512")
    if checksum and hashlib.file_digest(data, "sha512").hexdigest() != checksum.lower():
        raise ValueError("its samples do not match the checksum in its metadata")
    table = _read_raw(data, request, facts)
    # An annotation may run on past the end, but nothing may begin there.
    for part in captures + meta.get("annotations", []):
        if part.get("sample_start", 0) - facts.get("offset", 0) > table.rows * len(table.names):
            raise EOFError("its metadata speaks of samples past the end")
    return table


def _core(fields: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("core:"): fact for key, fact in fields.items() if fact is not None}


def _check_unbroken(captures: list[dict[str, Any]], rate: float | None) -> None:
    """The captures must run on. Each fact is held to the last capture that stated it."""
    frequencies = {capture["frequency"] for capture in captures if "frequency" in capture}
    counted = captures[:1] + [capture for capture in captures[1:] if "global_index" in capture]
    leads = {c.get("global_index", c["sample_start"]) - c["sample_start"] for c in counted}
    if len(frequencies) > 1 or len(leads) > 1 or any(c.get("header_bytes") for c in captures[1:]):
        raise ReadingError("segments.captures")
    for before, after in pairwise(capture for capture in captures if "datetime" in capture):
        # A count of samples is exact, so it overrules the clock.
        if rate and "global_index" not in after:
            stamps = before["datetime"], after["datetime"]
            elapsed = round(value(stamps[1])[0] - value(stamps[0])[0], 6)
            jump = elapsed - (after["sample_start"] - before["sample_start"]) / rate
            decimals = max(len(stamp.partition(".")[2].rstrip("Z")) for stamp in stamps)
            allowed = max(0.5 / rate, 10.0 ** -min(decimals, 6))
            is_leap_second = stamps[0][:7] != stamps[1][:7] and abs(jump + 1) < allowed
            if abs(jump) >= allowed and not is_leap_second:
                raise ReadingError("segments.clock", jump=jump)


_SIGNATURES = {
    rb"\x93NUMPY": _read_npy,
    rb"PK\x03\x04|PK\x05\x06": _read_zip,
    rb"(RIFF|RIFX|RF64).{4}WAVE|fLaC|ID3[\x02-\x04]\0": _read_sound,  # FLAC may follow an ID3 tag.
    rb".{124}(\0\x01IM|\x01\0MI)": _read_mat,
    rb".{257}ustar[ \0]*\0": _read_tar,
    rb"(.{512})*\x89HDF\r\n\x1a\n": _read_hdf5,  # Anything may stand before it, in a "user block".
    rb"# Created by Octave|# name: \S+\s+# type: [a-z\d ]*(matrix|scalar|string)\s": _read_octave,
}
