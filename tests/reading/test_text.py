"""Text files give the same numbers however they were saved, or an error that says why not."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading.outcomes import refused

from corrlib.files import ReadingError, read_samples

VOLTS = [1.5, -2.25, 30.0]
TABLE = "time,volts\n0,1.5\n1,-2.25\n2,30\n"
ROWS = TABLE.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, column=None, encoding="utf-8", name="data.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_samples(tmp_path / name, column=column)

    return save_and_read


ONE_SERIES = {
    "bare": "1.5\n-2.25\n30",
    "header": "volts\n1.5\n-2.25\n30\n",
    "header with spaces": "Channel 1 (V)\n1.5\n-2.25\n30\n",
    "header with a comma": "Voltage, V\n1.5\n-2.25\n30\n",
    "title with numbers": "Pulse at 2.5 GHz, run 7\n1.5\n-2.25\n30\n",
    "date as title": "2021-08-10\n1.5\n-2.25\n30\n",
    "preamble": "Rate,1000\nPoints,3\nGain,2\nOffset,0\nvolts\n1.5\n-2.25\n30\n",
    "section": "[Data]\nCH1 level\n1.5\n-2.25\n30\n",
    "units": "voltage\n(V)\n1.5\n-2.25\n30\n",
    "comments": "# a\n% b\n1.5 # first, 1\n// c\n-2.25\n30\n#end",
    "blank rows": "\n\n1.5\n  \n-2.25\n,\n30\n\n\x1a",
    "trailing separators": "1.5,\n-2.25,\n30,\n",
    "empty margin": ",volts\n,1.5\n,-2.25\n,30\n",
    "quoted": '"1.5"\n"-2.25"\n"30"\n',
    "quoted decimal commas": '"1,5"\n"-2,25"\n"30"\n',
    "decimal commas under a header": "Spannung\n1,5\n-2,25\n30\n",
    "decimal commas with semicolons": "1,5;\n-2,25;\n30;\n",
    "decimal commas no pair could be": "1,5\n-2,25\n30,00\n",
    "unicode": "＋１．５\n−2.25\n30\xa0\n",
    "exponents": " 15e-1\n-2.25E+00\n 3.0D+01\n",
    "row": "1.5,-2.25,30\n",
    "row of spaces": "  1.5   -2.25 30",
    "row with decimal commas": "1,5;-2,25;30;\n",
    "row with a label": "volts,1.5,-2.25,30\n",
    "row under a title": "My pulse\n1.5\t-2.25\t30\n",
    "pandas index": ",volts\n0,1.5\n1,-2.25\n2,30\n",
    "pandas index, with tabs": "\tvolts\n0\t1.5\n1\t-2.25\n2\t30\n",
    "pandas without names": ",0\n0,1.5\n1,-2.25\n2,30\n",
    "R index": '"","x"\n"1",1.5\n"2",-2.25\n"3",30\n',
    "labels": "name,volts\nrun 1,1.5\nb,-2.25\nc,30\n",
    "timestamps": "Rate,1\nwhen,volts\n2021-08-10 12:00,1.5\n2021-08-10 12:01,-2.25\n12:02,30\n",
}


@pytest.mark.parametrize("text", ONE_SERIES.values(), ids=ONE_SERIES)
def test_a_single_series_needs_no_column(read, text):
    samples = read(text)
    assert samples.dtype == np.float64
    assert samples.tolist() == VOLTS


TABLES = {
    "clean": TABLE,
    "CRLF": TABLE.replace("\n", "\r\n"),
    "CR": TABLE.replace("\n", "\r"),
    "CRCRLF": TABLE.replace("\n", "\r\r\n"),
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   "),
    "bars": TABLE.replace(",", " | "),
    "padded": TABLE.replace(",", " , "),
    "comma and tab": TABLE.replace(",", ",\t"),
    "trailing separators": TABLE.replace("\n", ",,\n"),
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "tabs with decimal commas": TABLE.replace(",", "\t").replace(".", ","),
    "spaces with decimal commas": TABLE.replace(",", " ").replace(".", ","),
    "quoted": '"time","volts"\n"0","1,5"\n"",""\n"1", "-2,25"\n"2","30"\n',
    "declared separator": "sep=;\n" + TABLE.replace(",", ";"),
    "title": "Report,\n,\n" + TABLE,
    "long preamble": "Setting,1\n" * 500 + TABLE,
    "numbers in the preamble": "3\n0.001\nSegments,1,SegmentSize,3\n" + TABLE,
    "units": "time,volts\ns,mV\n" + ROWS,
    "ruled": "time volts\n---- -----\n" + ROWS.replace(",", " "),
    "settings in the units row": "X,volts,Start,Increment,\nSequence,Volt,-6e-3,1e-5\n" + ROWS,
    "header in a comment": "# saved today\n# time volts\n" + ROWS.replace(",", " "),
    "header in a comment under a title": "Report\n# time volts\n" + ROWS.replace(",", " "),
    "remarks": 'time,volts,note\n0,1.5\n1,-2.25,"low, #2"\n2,30,\n',
    "remark without a heading": TABLE.replace("-2.25", "-2.25,lowest"),
    "flaws in another column": "time,volts\nn/a,1.5\n,-2.25\n2,30\n",
    "stray quote": 'time,volts,note\n"0",1.5,"open\n1,-2.25,\n2,30,shut"\n',
}


@pytest.mark.parametrize("column", ["volts", 1])
@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_tables_give_the_same_column(read, text, column):
    assert read(text, column).tolist() == VOLTS


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("weight,threshold\n0.5,2.0\n-1,2.0\n", "weight", [0.5, -1]),
        ("weight,threshold\n1,2\n", "weight", [1]),
        (TABLE, " VOLTS ", VOLTS),
        (TABLE, np.int64(1), VOLTS),
        ("1.5\n1.5\n", None, [1.5, 1.5]),  # These two are Chinese, too, in UTF-16.
        ("4.4\n", None, [4.4]),
        ("Run of 3 May\nlabel U\nrun 1,05\na -4,5\n", 1, [1.05, -4.5]),
        ("t,I – Q\n0,1.5\n1,2.5\n", "i – q", [1.5, 2.5]),
        ("2021-03-04\n10:00:00;7\n10:00:01;3\n", 1, [7, 3]),
        ("t,v\n0,32 805\n1,32 728\n", "v", [32805, 32728]),
        ("My report\n100,200,300\n400,500,600\n", 0, [100, 400]),
        ("7", "", [7]),
        (",v\n,0\n,2.5\n", None, [0, 2.5]),
        ("when,a,b\n12:00,0,1\n12:01,5,2\n", 1, [0, 5]),
        ("x,X\n1,2\n3,4\n", "X", [2, 4]),
        ("1,5\n2,25\n", 1, [5, 25]),
        ("1,5\n2,-25\n", 0, [1, 2]),
        ("100,200,300\n400,500,600\n", 2, [300, 600]),
        ("t;v\n1;1,234\n2;2,345\n", "v", [1.234, 2.345]),
        ("v\n1,234\n0,5\n", None, [1.234, 0.5]),
        ('v\n"1,234.5"\n2.5\n', None, [1234.5, 2.5]),
        ("t;v\n0;1.234,5\n1;2\xa0000,5\n", 1, [1234.5, 2000.5]),
        ("Rate,1000\n1.5\n2.5\n", None, [1.5, 2.5]),
        ("Rate,1000\nname,v\na,1.5\nb,2.5\n", "v", [1.5, 2.5]),
        ("50 ohm\n1\n2\n", "50 Ohm", [1, 2]),
        ("Time (s) Signal (V)\n0 1.5\n1 2.5\n", "signal (v)", [1.5, 2.5]),
        ("x-axis,1,2\nsecond,Volt,Volt\n0.1,5,6\n0.2,7,8\n", "2", [6, 8]),
        ("Length,3,,0.1,4,\nUnits,V,,0.2,5,\n,,,0.3,6,\n", 4, [4, 5, 6]),
    ],
)
def test_particular_files(read, text, column, expected):
    assert read(text, column).tolist() == expected


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((code, "Größe µV") for code in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *((code, "Größe") for code in ("utf-16-le", "utf-16-be")),
        ("cp1250", "Napětí"),
        ("cp1251", "Напряжение"),
        ("cp932", "電圧"),
        ("cp1252", "Señal à 1 µs"),
        ("utf-8", "t (µs)"),
    ],
)
def test_encodings(read, encoding, name):
    text = TABLE.replace("volts", name)
    for column in name, name.upper():
        assert read(text, column, encoding, "DATA.TXT").tolist() == VOLTS


def test_windows_dashes_and_apostrophes(read):
    assert read("t;v\n0;–1,5\n1;1’234,5\n", "v", "cp1252").tolist() == [-1.5, 1234.5]


@pytest.mark.parametrize("layout", ["{}", "0.5,{}", "12:00;{}", "run,{}"])
@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        ("NaN", "missing"),
        ("-inf", "missing"),
        ("1e999", "missing"),
        ("9.9E+37", "missing"),
        ("-9.91000E+37", "missing"),
        ("n/a", "missing"),
        ("#N/A", "missing"),
        ("#DIV/0!", "missing"),
        ("#ЗНАЧ!", "missing"),
        ('""', "missing"),
        ("1+2j", "complex"),
        ("(1.0-2.0i)", "complex"),
        ("abc", "text"),
        ("1.O5", "text"),
        ("1_000", "text"),
        ("10²", "text"),
        ("-1.#IND", "text"),
        ("2.5 mV", "text"),
    ],
)
def test_a_bad_cell_is_never_skipped(read, layout, cell, kind):
    header = re.sub(r"^[^,;{]+", "time", layout).format("volts")
    for line in 2, 3, 4:
        lines = [layout.format(cell if number == line else 1.5) for number in (2, 3, 4)]
        with pytest.raises(ReadingError) as caught:
            read("\n".join([header, *lines]), "volts")
        assert caught.value.place.partition(",")[0] == f"line {line}"
        # The first row might have been a heading.
        assert caught.value.kind == kind or (line, caught.value.kind) == (2, "ambiguous")


@pytest.mark.parametrize(
    ("text", "column", "kind"),
    [
        ("", None, "empty"),
        ("# nothing\n\n", None, "empty"),
        ("time,volts\n", 1, "empty"),
        (TABLE, None, "several"),
        (TABLE, "amps", "absent"),
        (TABLE, 2, "absent"),
        ("v,v\n1,2\n3,4\n", "v", "several"),
        ("t,2,4\ns,V,V\n0.1,5,6\n0.2,7,8\n", "2", "several"),
        ("time,volts\n0.1,\n0.2,\n", None, "several"),
        ("time,volts\n0.1,1V\n0.2,2V\n", None, "several"),
        (",volts\n0.1,1\n0.2,2\n", None, "several"),
        ("1.5 mV\n2.5 V\n", None, "several"),
        ("1,5\n2,25\n", None, "ambiguous at line 1"),
        ("1,5\n2,25\n", 0, "ambiguous"),
        ("# new rig, cold, dry\n1,5\n2,25\n", 0, "ambiguous"),
        ("1,234", None, "ambiguous"),
        ("Points,2\n5,25\n9,75\n", 0, "ambiguous at line 1"),
        ("My report\n101,234.5\n103,345.5\n", 0, "ambiguous"),
        ("Scope export\n0,12\n1,15\n", None, "ambiguous"),
        ("v\n1,234\n2,345\n", None, "ambiguous at line 2"),
        ("t\tv\n0.5\t1,234\n1.5\t12\n", 1, "ambiguous at line 2"),
        ("t;v\n0,5;1.234\n1,5;12\n", 1, "ambiguous at line 2"),
        ("t;v\n0;1,5\n1;2.5\n", 1, "ambiguous at line 3"),
        ("t,v\n0,1,2,5\n0,2,3,5\n", 1, "ambiguous"),
        ("1.O5\n2\n3\n", None, "ambiguous at line 1"),
        ("O.5\n2\n3\n", None, "ambiguous at line 1"),
        ("volts\nabc\n2\n3\n", None, "text at line 2"),
        ("label,U\n(V),(V)\na,abc\na,813\nb,849\n", 1, "text at line 3"),
        ("shot 12,abc,low\na,643,low\n", 1, "text at line 1"),
        ("1\n2\nv\n3\n", "v", "absent"),
        ("time,volts\n0.1,low\n0.2,high\n", None, "several"),
        ("NaN\n2\n3\n", None, "missing at line 1"),
        ("Rate,1000\n0.1,2\n0.2,3\n", 1, "ambiguous at line 1"),
        ("t,v\n0.1,\n0.2,3\n", 1, "missing at line 2"),
        ("t v\n0.1 1\n2\n0.3 3\n", 0, "ragged at line 3"),
        (TABLE + "3,4,5\n", 1, "ragged at line 5"),
        (TABLE + TABLE, 1, "segments at line 5"),
        (TABLE + "mean,9.75\n", 1, "text at line 5"),
        ("1.5,2,,4\n", None, "missing at line 1"),
        ("1.5,2,3\n", 1, "absent"),
        ("1+2j\n3-4j\n", None, "complex at line 1"),
        (("1.5 " * 100 + "\n") * 2, 1, "table"),
    ],
)
def test_refusals_name_the_file_and_cause(read, text, column, kind):
    with refused(kind):
        read(text, column)


@pytest.mark.parametrize("separator", ["\r\n", ",", " ", ";"])
def test_long_files_are_exact_across_blocks(read, separator):
    values = np.random.default_rng(0).normal(size=11_000).tolist()
    assert read(separator.join(map(repr, values))).tolist() == values


def test_a_long_row_is_not_cut_inside_quotes(read):
    assert read(",".join(['"1,25"'] * 25_000)).tolist() == [1.25] * 25_000


def test_line_numbers_count_comments_and_blanks_in_every_block(read):
    with refused("text at line 36001"):
        read("1.25\n\n# note\n" * 12_000 + "oops\n")


def test_one_decimal_comma_settles_the_doubt_about_the_others(read):
    assert read("v\n" + "1,234\n" * 1000 + "0,5\n").tolist() == [1.234] * 1000 + [0.5]


SAMPLES = st.floats(allow_nan=False, allow_infinity=False).filter(
    lambda value: not 9.8e37 < abs(value) < 1.01e38  # These mark an overload.
)


@pytest.mark.parametrize("separator", [";", "\t", " | "])
@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(("tail", "part"), [(",5", 0.5), (".5", 0.5), ("", 0)])
def test_thousands_set_off_by_spaces(read, separator, quote, tail, part):
    cells = [f"{quote}{whole}{tail}{quote}" for whole in ("32 805", "1 032 728", "-1 960", "12")]
    text = "".join(f"{i}{separator}{cell}\n" for i, cell in enumerate(cells))
    expected = [32805 + part, 1032728 + part, -1960 - part, 12 + part]
    assert read(text, 1).tolist() == expected
    assert read(f"time{separator}counts\n{text}", "counts").tolist() == expected


@settings(max_examples=30)
@given(
    values=st.lists(SAMPLES, min_size=1, max_size=8),
    notation=st.sampled_from([",.", ";.", "\t.", " .", ";,", "\t,"]),
)
def test_any_floats_survive_a_round_trip(tmp_path_factory, values, notation):
    separator, mark = notation
    rows = [f"0.5{separator}{value!r}".replace(".", mark) for value in values]
    path = tmp_path_factory.mktemp("floats") / "data.txt"
    path.write_text("\n".join([f"t{separator}v", *rows]))
    assert read_samples(path, column="v").tolist() == values
