"""Octave's text, compressed files, workbooks and HDF5."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import sys
import zipfile

import numpy as np
import pytest
from reading.outcomes import doubted, refused

from corrlib.files import (
    choices,
    open_recording,
    read_pulses,
    read_recording,
    read_samples,
)

X = [0.5, -1.25, 2.0]
PULSES = [[3.0, 1.0, 2.5], X]
PACKERS = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])


def octave(**variables):
    blocks = (f"# name: {name}\n# type: {text}\n\n\n" for name, text in variables.items())
    return "# Created by Octave 8.4.0, Tue Mar 05 09:00:00 2024 GMT\n" + "".join(blocks)


VECTOR = "matrix\n# rows: 1\n# columns: 3\n 0.5 -1.25 2"
MATRIX = "matrix\n# rows: 2\n# columns: 3\n 3 1 2.5\n 0.5 -1.25 2"
LABEL = "sq_string\n# elements: 1\n# length: 5\nvolts"


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_octave(saved, line_end):
    text = octave(rate="scalar\n8000", x=VECTOR, unit=LABEL).replace("\n", line_end)
    assert read_samples(saved(text, "a.mat")).tolist() == X
    path = saved(octave(x=f"global {VECTOR}", shots=MATRIX).replace("\n", line_end))
    assert read_samples(path, column="x").tolist() == X
    assert read_samples(path, column="shots:2").tolist() == [2.5, 2]
    assert read_pulses(path).tolist() == PULSES


def test_octave_writes_integers_column_by_column(saved):
    path = saved(octave(codes="int16 matrix\n# ndims: 2\n 2 3\n  5\n  4\n  1\n  9\n  7\n  2"))
    assert read_pulses(path).tolist() == [[5, 1, 7], [4, 9, 2]]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (octave(x=VECTOR, y=VECTOR), "several"),
        (octave(x=VECTOR, y=VECTOR).partition("\n")[2], "several"),
        (octave(x=VECTOR.replace("0.5", "NA")), "missing"),
        (octave(x=VECTOR.removesuffix(" 2")), "damaged"),
        (octave(x="complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,4)"), "complex"),
        (octave(x="double_range\n# base, limit, increment\n0 9 1"), "unsupported"),
        (octave(x=VECTOR.replace("rows: 1", "rows: 20000000")), "limit"),
    ],
)
def test_octave_refusals(saved, text, kind):
    with refused(kind):
        read_samples(saved(text))


@PACKERS
def test_any_format_may_be_compressed(saved, pack):
    np.save(array := io.BytesIO(), PULSES)
    for content in b"3,1,2.5\n0.5,-1.25,2\n", array.getvalue(), octave(x=MATRIX).encode():
        assert read_pulses(saved(pack(content))).tolist() == PULSES
        assert read_samples(saved(pack(content)), column=1).tolist() == [1, -1.25]


@PACKERS
def test_a_compressed_file_that_is_cut_is_refused(saved, pack):
    whole = pack(b"1.5\n2.5\n" * 50)
    for length in range(12, len(whole), 5):
        with refused("damaged"):
            read_samples(saved(whole[:length]))


@pytest.mark.parametrize("read", [read_samples, read_pulses])
def test_the_limit_holds_when_compressed(saved, monkeypatch, read):
    monkeypatch.setattr(choices, "MAX_SAMPLES", 100)
    with refused("limit"):
        read(saved(gzip.compress(b"7\n" * 101)))


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def save(**sheets):
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return save


TIMED = [["t", "volts"], *map(list, enumerate(X))]
NOON = datetime.datetime(2021, 5, 4, 12)


@pytest.mark.parametrize(
    ("sheets", "column"),
    [
        ({"Data": [[x] for x in X]}, None),
        ({"Data": [X]}, None),
        ({"Data": [["Run 4,\nrepeated"], [], [None, "volts"], *([None, x] for x in X)]}, None),
        ({"Data": [["volts"], ["0,5"], ["-1,25"], [2]]}, "volts"),
        ({"Data": [[NOON.replace(second=i), x] for i, x in enumerate(X)]}, None),
        ({"Notes": [["cold day"]], "Data": TIMED, "Empty": []}, "Volts"),
        ({"Old": [[1], [2]], "New run": TIMED}, "new run:volts"),
        ({"Old": [[1], [2]], "New": [[x] for x in X]}, 1),
    ],
)
def test_workbooks(workbook, sheets, column):
    assert read_samples(workbook(**sheets), column=column).tolist() == X


def test_workbooks_keep_every_digit_of_a_table_of_pulses(workbook):
    pulses = np.random.default_rng(0).normal(size=(20, 70)).round(14).tolist()
    path = workbook(Old=[[1, 2]], Shots=[[i, *row] for i, row in enumerate(pulses)])
    assert read_pulses(path, column="shots:1:").tolist() == pulses


@pytest.mark.parametrize(
    ("sheets", "column", "kind"),
    [
        ({"A": TIMED, "B": TIMED}, None, "several"),
        ({"A": TIMED, "B": TIMED}, "volts", "absent"),
        ({"A": TIMED, "B": TIMED}, "B", "several"),
        ({"A": [*TIMED, [3, "#DIV/0!"]]}, "volts", "missing at line 5"),
        ({"A": [*TIMED, [3, "=B4*2"]]}, "volts", "missing at line 5"),
        ({"A": []}, None, "empty"),
    ],
)
def test_workbook_refusals(workbook, sheets, column, kind):
    with refused(kind):
        read_samples(workbook(**sheets), column=column)


@pytest.mark.parametrize(
    ("cell", "is_stale", "expected"),
    [
        (b"><f>A2*4</f><v/>", False, None),
        (b"><f>A2*4</f><v>0</v>", True, None),
        (b"><f>A2*4</f><v>0</v>", False, [0.5, 0, 2]),
        (b"><f>A2*4</f><v>7</v>", True, [0.5, 7, 2]),
        (b' t="str"><f>""</f><v></v>', False, [0.5, 2]),
    ],
)
def test_a_formula_needs_a_saved_value(workbook, tmp_path, cell, is_stale, expected):
    path = workbook(A=[["volts"], [0.5], ["=A2*4"], [2]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            part = re.sub(b'(<c r="A3").*?(</c>)', rb"\1" + cell + rb"\2", old.read(name))
            new.writestr(name, part if is_stale else part.replace(b' fullCalcOnLoad="1"', b""))
    if expected:
        assert read_samples(tmp_path / "b").tolist() == expected
    else:
        with refused("missing"):
            read_samples(tmp_path / "b")


def test_formulas_matter_only_where_samples_are_read(workbook):
    path = workbook(A=[["v", "twice"], *([x, "=2*A2"] for x in X)])
    assert read_samples(path, column="v").tolist() == X
    with refused("missing"):
        read_samples(path, column="twice")
    with refused("several"):
        read_samples(workbook(A=[[1], [2]], B=[["=A!A1"], ["=A!A2"]]))


def test_a_workbook_that_understates_its_size_is_read_whole(workbook, tmp_path):
    with zipfile.ZipFile(workbook(A=TIMED)) as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            part = re.sub(b"<dimension[^>]*>", b"", old.read(name))
            new.writestr(name, part.replace(b"<sheetViews", b'<dimension ref="A1:B2"/><sheetViews'))
    assert read_samples(tmp_path / "b", column="volts").tolist() == X


def test_the_limit_holds_in_a_workbook(workbook, monkeypatch):
    monkeypatch.setattr(choices, "MAX_SAMPLES", 5000)
    with refused("limit"):
        read_pulses(workbook(A=[[1.5] * 100] * 51))


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


def test_hdf5(h5py, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["rate"], file["notes"] = 8000, ["cold", "dry"]
        file.create_dataset("run/volts", data=X, dtype=">f4", compression="gzip")
    assert read_samples(path).tolist() == X
    with h5py.File(path, "a") as file:
        file["run/shots"] = PULSES
        file["log"] = np.rec.fromarrays([range(3), X], names="t,v")
    for column in "/run/volts", "Run/Volts", "log:v":
        assert read_samples(path, column=column).tolist() == X
    assert read_pulses(path, column="run/shots").tolist() == PULSES
    with refused("several"):
        read_samples(path)


def test_hdf5_doubts_and_refusals(h5py, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("scaled", data=[4, 2]).attrs["gain"] = 0.5
        file.create_dataset("long", shape=(10**12,), dtype="f8", chunks=(100,))
        file.create_dataset("apart", shape=(2,), dtype="f8", external=[(tmp_path / "raw", 0, 16)])
        file["iq"] = [1j, 2]
    with doubted("stored"):
        assert read_samples(path, column="scaled").tolist() == [4, 2]
    for name, kind in {"long": "limit", "apart": "unsupported", "iq": "complex"}.items():
        with refused(kind):
            read_samples(path, column=name)
    path.write_bytes(path.read_bytes()[:900])
    with refused("damaged"):
        read_samples(path)


@pytest.mark.parametrize("length", [512, 8192])
def test_hdf5_after_a_user_block(h5py, tmp_path, length):
    with h5py.File(path := tmp_path / "a", "w", userblock_size=length) as file:
        file["volts"] = X
    with path.open("r+b") as file:
        file.write(b"Run 4\n1\n2\n")
    assert read_samples(path).tolist() == X


def test_hdf5_links(h5py, tmp_path):
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["raw/shots"] = np.ones((2, 3))
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["raw/shots"] = PULSES
        file["second"] = file["raw/shots"]
        file["soft"], file["group"] = h5py.SoftLink("/raw/shots"), h5py.SoftLink("/raw")
        file["broken"] = h5py.SoftLink("/nothing")
        file["far"] = h5py.ExternalLink("b.h5", "/raw/shots")
        file["farther"] = h5py.SoftLink("/far")
    for column in None, "second", "/soft", "group/shots":
        assert read_pulses(path, column=column).tolist() == PULSES
    assert read_samples(path, column="soft:1").tolist() == [1, -1.25]
    for column, kind in {
        "broken": "absent",
        "far": "unsupported",
        "farther": "unsupported",
    }.items():
        with refused(kind):
            read_pulses(path, column=column)


def test_hdf5_scales_draw_a_warning_unless_they_change_nothing(h5py, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("plain", data=X).attrs.update(conversion=1.0, offset=0.0)
        file.create_dataset("scaled", data=X).attrs.update(conversion=0.5, Offset=1.0)
    assert read_samples(path, column="plain").tolist() == X
    with doubted("stored"):
        assert read_samples(path, column="scaled").tolist() == X


@pytest.mark.parametrize(
    "options",
    [
        {"fillvalue": -9999},
        {"fillvalue": -9999, "chunks": (3,)},
        {"chunks": (3,), "compression": 1},
    ],
)
def test_hdf5_samples_that_were_never_written(h5py, tmp_path, options):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("part", (8,), "f8", **options)[:3] = X
        file.create_dataset("whole", (8,), "f8", **options)[:] = np.arange(8)
    assert read_samples(path, column="whole").tolist() == list(range(8))
    with doubted("stored"):
        read_samples(path, column="part")


def test_matlab_7_3(h5py, tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["#refs#/a"] = [[7.0, 8.0]]
        for name, kind, value in [
            ("shots", "double", np.array(PULSES)),
            ("label", "char", np.array([[104, 105]], np.uint16)),
            ("box", "cell", np.array([[file["#refs#/a"].ref] * 2], h5py.ref_dtype)),
            ("iq", "double", np.ones((1, 2), [("real", float), ("imag", float)])),
            ("setup/x", "double", np.array([X])),
        ]:
            file.create_dataset(name, data=value.T).attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert read_pulses(path, column="shots").tolist() == PULSES
    assert read_samples(path, column="setup/x").tolist() == X
    for name, kind in {"label": "unsupported", "box": "unsupported", "iq": "complex"}.items():
        with refused(kind):
            read_samples(path, column=name)


@pytest.mark.parametrize("package", ["h5py", "openpyxl"])
def test_a_missing_package_names_the_extra(saved, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    with zipfile.ZipFile(book := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with refused("package"):
        read_samples(saved(b"\x89HDF\r\n\x1a\n" if package == "h5py" else book.getvalue()))


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"scale_factor": 0.25, "add_offset": 5.0}, [7, 4, 15]),
        ({"add_offset": np.array([0.5])}, [8.5, -3.5, 40.5]),
        ({"_Unsigned": "true"}, [8, 65532, 40]),
        ({"valid_range": np.int16([0, 40])}, [8, np.nan, 40]),
        ({"valid_min": np.int16(0), "scale_factor": -0.5}, [-4, np.nan, -20]),
        ({"valid_max": 10.0, "scale_factor": 0.25}, [2, -1, 10]),
        ({"valid_max": np.int16(10), "scale_factor": 0.25}, [2, -1, np.nan]),
        ({"_FillValue": np.int16(-4), "scale_factor": 2.0}, [16, np.nan, 80]),
        ({"missing_value": [40, -4]}, [8, np.nan, np.nan]),
    ],
)
def test_hdf5_follows_the_cf_conventions(h5py, tmp_path, facts, expected):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file.create_dataset("v", data=np.int16([8, -4, 40])).attrs.update(facts)
    with open_recording(path) as source:
        np.testing.assert_array_equal(source.read(0, 3), expected)
    if np.isnan(expected).any():
        with refused("missing"):
            read_samples(path)


@pytest.mark.parametrize(("unit", "rate"), [("second", 4096), ("Hz", None)])
def test_hdf5_states_its_step_as_gwosc_does(h5py, tmp_path, unit, rate):
    with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
        file.create_dataset("strain/Strain", data=X).attrs.update(Xspacing=2**-12, Xunits=unit)
    assert read_recording(path).rate == rate
