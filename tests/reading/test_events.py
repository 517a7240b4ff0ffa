"""Events and templates, as people save and type them."""

import numpy as np
import pytest
from reading.outcomes import refused

from corrlib.receiver.events import read_events, read_template


@pytest.mark.parametrize(
    "text",
    [
        "1500\n62250\n70000\n",
        "1500, 62250, 70000",
        "0m1.5s\n1m2.25s\n1m 10s\n",
        "00:01,500\n01:02,250\n01:10,000\n",
        "1.5 62.25 70\n",
        "\ufeffTime\r\n1.5\r\n\r\n62.25\r\n70\r\n",
        "Beats of run 3\n\nNo.;Zeit [s];Typ\n1;1,5;N\n2;62,25;N\n3;70;V\n",
        "onset_ms,height\n1500,3.2\n62250,1.1\n70000,8\n",
        ",sample,symbol\n0,1500,N\n1,62250,N\n2,70000,V\n",
        "1.5 s\n62.25 s\n70s\n",
        "1500ms\n62250ms\n70000ms\n",
        "0:01.5\n1:02.25\n0:01:10\n",
        "1.500000\t1.600000\t5 s\n\\\t100\t900\n62.250000\t62.300000\tb\n70.000000\t70.100000\t\n",
        "pos,width\n1500,5 ms\n62250,5 ms\n70000,5 ms\n",
        "0:01.500  1500  N\n1:02.250  62250  N\n1:10.000  70000  V\n",
        "1.5 s\n62250 ms\n1:10\n",
        "1.5\n1:02.25\n70\n",
        "1500 samples\n62250 samples\n70000 samples\n",
        "1. 1.5\n2. 62.25\n3. 70\n",
        "1) 1500\n2) 62250\n3) 70000\n",
        "[1.5, 62.25, 70]\n",
        "1 1500\n2 62250\n3 70000\n",
        "# seconds\n1.5  # first\n62.25\n70\n",
        "1.500000000000000000e+03\n6.225000000000000000e+04\n7.000000000000000000e+04\n",
    ],
)
def test_events_as_people_write_them(tmp_path, text):
    (tmp_path / "events.txt").write_bytes(text.encode())
    assert read_events(tmp_path / "events.txt", 1000, 100_000).samples.tolist() == [
        1500,
        62_250,
        70_000,
    ]


def rows(pattern, seconds=(1.5, 62.25, 70)):
    """With the time as t, its sample as k, a count as n, and a count with holes as m."""
    facts = zip(seconds, (1, 2, 3), (4, 7, 11), strict=True)
    return "".join(pattern.format(t=t, k=round(1000 * t), n=n, m=m) + "\n" for t, n, m in facts)


TABLES = {
    "a length": ("start (s),length (samples)\n" + rows("{t},{m}0"), "'start (s)'"),
    "a height": ("peak (V),t (s)\n" + rows("{m}.5,{t}"), "'t (s)'"),
    "a rise time": ("rise time (ms),t\n" + rows("{m},{t}"), "'t'"),
    "an identifier": ("sample id,Time\n" + rows("{m},{t}"), "'Time'"),
    "row numbers": ("index,time\n" + rows("{n},{t}"), "'time'"),
    "an end": (
        "Selection\tBegin Time (s)\tEnd Time (s)\n" + rows("{n}\t{t}\t{k}"),
        "'Begin Time (s)'",
    ),
    "a scan": ("index,time,score,frequency\n" + rows("{k},{t},{m}.5,0"), "'index'"),
    "a date beside": (
        "date,clock,offset (s)\n" + rows("2020-01-02,10:00:0{n},{t}"),
        "'offset (s)'",
    ),
    "a scan's labels": ("0.500000\t0.900000\tgap\n" + rows("{t:.9f}\t{t:.9f}\t{m}.5"), "0"),
    "labels that overlap": (rows("{t:.6f}\t99.000000\t"), "0"),
}


@pytest.mark.parametrize(("text", "column"), TABLES.values(), ids=TABLES)
def test_events_come_from_the_right_column(saved, text, column):
    events = read_events(saved(text), 1000, 100_000)
    assert events.samples.tolist() == [1500, 62_250, 70_000]
    assert events.column == f"column {column}"


@pytest.mark.parametrize(
    "text", ["1.500000\t1.600000\t\n", "1.500000\t1.500000\tbeat\n", "time\n1.5\n", "1.5"]
)
def test_one_event(saved, text):
    assert read_events(saved(text), 1000, 100_000).samples.tolist() == [1500]


@pytest.mark.parametrize("header", ["index,time (s)", "min,sec", "sample,click", "a,b", ""])
def test_two_columns_that_could_be_meant_are_listed(saved, header):
    path = saved(f"{header}\n" + rows("{m},{t}"))
    with refused("several") as caught:
        read_events(path, 1000, 100_000)
    assert list(caught.value.choices) == [0, 1]
    assert "--events-column" in str(caught.value)
    assert read_events(path, 1000, 100_000, "1").samples.tolist() == [1500, 62_250, 70_000]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("3\n17\n60\n", "ambiguous"),
        ("1500.5\n62250.5\n", "limit"),
        ("1500 ms\n2.5\n", "ambiguous"),
        ("1.5 s\n2500 samples\n", "ambiguous"),
        ("time\n1,500\n62,250\n", "ambiguous at line 2"),
        ("2020-01-02 10:00:01\n2020-01-02 10:00:09\n", "text"),
        ("1.5\n2.5\nthree\n4.5\n", "text at line 3"),
        ("time,height\n1.5,1.5\n,2.5\n,3.5\n", "missing at line 3"),
        ("when,height\n2020-01-02 10:00:01,2.5\n2020-01-02 10:00:09,3.5\n", "text"),
        ("end (s),height\n1.5,2.5\n3.5,4.5\n", "several"),
        ("1.5\t1.6\tfirst\n62.25\t62.3\tsecond\n", "several"),
        ("time,height\nearly,2.5\nlate,3.5\n", "text"),
        ("", "empty"),
    ],
)
def test_unclear_events_are_refused(saved, text, kind):
    with refused(kind):
        read_events(saved(text), 1000, 100_000)


def test_whole_seconds_that_count_are_no_row_numbers(saved):
    path = saved("time (s),height\n1,2.5\n2,3.5\n3,4.5\n")
    assert read_events(path, 1000, 100_000).samples.tolist() == [1000, 2000, 3000]


def test_events_in_arrays_and_workbooks(tmp_path):
    np.save(tmp_path / "a.npy", [3, 17])
    assert read_events(tmp_path / "a.npy", 10, 1000, unit="s").samples.tolist() == [30, 170]
    np.savez(tmp_path / "a.npz", height=[2.5, 3.5], time_s=[3, 17])
    assert read_events(tmp_path / "a.npz", 10, 1000).samples.tolist() == [30, 170]
    book = pytest.importorskip("openpyxl").Workbook()
    for row in ["Index", "note", "time (ms)"], [1, "a", 3000], [2, "b", 17_000]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_events(tmp_path / "a.xlsx", 10, 100_000).samples.tolist() == [30, 170]


@pytest.mark.parametrize(
    "text",
    [
        *(f"{names}\n0,0.5\n1,2.5\n2,-1.5\n" for names in ("time (s),volts", "sample,value", "")),
        "volts,time (ms),note\n0.5,0,ok\n2.5,1,ok\n-1.5,2,ok\n",
    ],
)
def test_a_template_beside_its_axis(saved, text):
    assert read_template(saved(text)).samples.tolist() == [0.5, 2.5, -1.5]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("time (ms)\n0\n1\n2\n3\n", "axis"),
        ("time (ms),volts\n0,0.5\n1,(1.25)\n2,3.5\n3,0.25\n", "text at line 3"),
        ("a,b\n3,0.5\n1,1.5\n2,3.5\n", "several"),
    ],
)
def test_a_template_without_one_sound_column(saved, text, kind):
    with refused(kind):
        read_template(saved(text))
