"""Paths, arguments and files in formats that are not read."""

import gzip
import pickle
import tarfile

import numpy as np
import pytest
from reading.outcomes import refused

from corrlib.files import open_recording, read_samples


@pytest.mark.parametrize(
    ("name", "data", "kind"),
    [
        ("a.mat", b"Octave-1-L\0" + bytes(20), "unsupported"),
        ("a.tgz", gzip.compress(tarfile.TarInfo("a.csv").tobuf() + bytes(1024)), "unsupported"),
        ("a.RData", gzip.compress(b"RDX3\nX\n\0\0\0\3"), "unsupported"),
        ("a.rds", gzip.compress(b"X\n\0\0\0\3\0\4"), "unsupported"),
        ("a.json", b'{\n  "global": {\n "core:sample_rate": 1e6,\n', "unsupported"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(20), "unsupported"),
        ("a.wav", b"OggS" + bytes(20), "unsupported"),
        ("a.rds", b"A\n2\n197123\n131840\n14\n1\n2.5\n", "unsupported"),
        ("a.dat", np.arange(100, dtype="<f4").tobytes(), "unsupported"),
    ],
    ids=["Octave", "tar", "RData", "rds", "SigMF", "Excel", "Ogg", "ASCII rds", "raw"],
)
def test_other_formats_get_advice(tmp_path, name, data, kind):
    (tmp_path / name).write_bytes(data)
    with refused(kind):
        read_samples(tmp_path / name)


def test_content_decides_the_format(tmp_path):
    with (tmp_path / "upload").open("wb") as file:
        np.save(file, [1, 2])
    assert read_samples(tmp_path / "upload").tolist() == [1, 2]


def test_files_that_cannot_be_opened(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        read_samples(tmp_path / "absent.csv")
    assert caught.value.filename == str(tmp_path / "absent.csv")
    with pytest.raises((IsADirectoryError, PermissionError)):
        read_samples(tmp_path)


@pytest.mark.parametrize("column", [-1, 0.5, True, [0]])
def test_column_is_a_name_or_an_index(tmp_path, column):
    with pytest.raises(ValueError):  # noqa: PT011 (before the absent file's OSError)
        read_samples(tmp_path / "a.csv", column=column)


def test_an_error_carries_the_choices_even_to_another_process(saved):
    with refused("several") as caught:
        read_samples(saved("label,a,b\nx,1.5,2\ny,3,4\n"))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.kind, error.choices, str(error)) == (
        "several",
        {1: "a", 2: "b"},
        str(caught.value),
    )


def test_an_error_names_its_own_file_while_another_is_open(saved):
    empty = saved("", "b.txt")
    with refused("empty") as caught, open_recording(saved("1.5\n2.5\n")):
        read_samples(empty)
    assert caught.value.path == str(empty)
