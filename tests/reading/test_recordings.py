"""Complex samples, rates, raw captures, FLAC and reading in blocks."""

import gzip
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from reading.outcomes import doubted, refused
from scipy import io
from scipy.io import wavfile

from corrlib.files import (
    open_recording,
    read_pulses,
    read_recording,
    read_samples,
)

Z = np.array([0.5 - 1j, -0.25 + 0.75j, 0.125j, -0.5 + 0j])
PAIRS = np.column_stack([Z.real, Z.imag])
RAW = {
    "a.cf32": struct.pack("<8f", 0.5, -1, -0.25, 0.75, 0, 0.125, -0.5, 0),
    "a.CFILE": struct.pack("<8f", 0.5, -1, -0.25, 0.75, 0, 0.125, -0.5, 0),
    "a.cs16": struct.pack("<8h", 16384, -32768, -8192, 24576, 0, 4096, -16384, 0),
    "a.cs8": struct.pack("8b", 64, -128, -32, 96, 0, 16, -64, 0),
    "a.cu8": bytes([192, 0, 96, 224, 128, 144, 64, 128]),
}


def assert_holds(path, expected, rate=None, column=None):
    """Both whole, and in every block that there is."""
    recording = read_recording(path, column=column)
    assert recording.samples.dtype == np.result_type(expected, float)
    assert recording.samples.tolist() == expected.tolist()
    assert recording.rate == rate
    with open_recording(path, column=column) as source:
        assert (source.size, source.rate) == (len(expected), rate)
        assert source.is_complex == np.iscomplexobj(expected)
        for start, stop in np.ndindex(len(expected) + 2, len(expected) + 2):
            block = source.read(start, stop)
            assert block.tolist() == expected[start:stop].tolist()
            block[:] = 7  # The caller may write on a block without changing the next.


@pytest.mark.parametrize("name", RAW)
def test_raw_captures(saved, name):
    assert_holds(saved(RAW[name], name), Z)
    assert_holds(saved(gzip.compress(RAW[name]), f"{name}.gz"), Z)
    with open_recording(saved(RAW[name], name)) as source:
        assert source.read(0, 2).dtype == np.complex64
    with refused("damaged"):
        read_recording(saved(RAW[name][:-1], name))
    for read in read_samples, read_pulses:
        with refused("complex"):
            read(saved(RAW[name], name))


@pytest.mark.parametrize("start", [b"\x80\x03", b"\x1f\x8b"], ids=["pickle", "gzip"])
def test_a_capture_may_begin_like_another_format(saved, start):
    assert read_recording(saved(start + b"\x80\x80", "a.cu8")).samples.size == 2


@pytest.mark.parametrize(
    ("dtype", "centre", "spread"),
    [("u1", 127.5, 1), ("u1", 127.5, 20), ("i1", 0, 3), ("<i2", 0, 900), ("<f4", 0, 0.01)],
)
def test_the_type_of_a_raw_file_is_never_guessed(saved, dtype, centre, spread):
    values = np.random.default_rng(0).normal(centre, spread, 2000).astype(dtype)
    with refused("unsupported"):
        read_recording(saved(values.tobytes(), "a.iq"))


@pytest.mark.parametrize(
    ("array", "column", "expected"),
    [
        (Z, None, Z),
        (Z.astype(">c8")[None, :], None, Z),
        (np.column_stack([Z * 2, Z]), 1, Z),
        (PAIRS, 1, Z.imag),
        (PAIRS.astype(np.float32), (0, 1), Z),
        (np.asfortranarray(PAIRS), "0,1", Z),
        (np.rec.fromarrays([list("abcd"), Z.imag, Z.real], names="tag,q,i"), ["I", "Q"], Z),
        (np.array([3, -900], np.int16), None, np.array([3.0, -900])),
    ],
)
def test_npy(tmp_path, array, column, expected):
    np.save(tmp_path / "a.npy", array)
    assert_holds(tmp_path / "a.npy", expected, column=column)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}, None])
def test_variables(tmp_path, options):
    path = tmp_path / ("a.npz" if options is None else "a.mat")
    variables = {"z": Z, "re": Z.real, "im": Z.imag, "both": PAIRS, "short": Z.real[:2]}
    if options is None:
        np.savez(path, **variables)
    else:
        io.savemat(path, variables, **options)
    for column in "z", "re, im", ("both:0", "both:1"):
        assert_holds(path, Z, column=column)
    for column in "z,im", "re,short":
        with refused("complex"):
            read_recording(path, column=column)
    with refused("complex"):
        read_samples(path, column="z")


def test_octave(saved):
    text = "# name: z\n# type: complex matrix\n# rows: 1\n# columns: 2\n (0.5,-1) (-0.25,0.75)\n"
    assert_holds(saved(text), Z[:2])


def test_hdf5_and_matlab_7_3(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["plain"] = Z.astype(np.complex64)
        file["named"] = np.rec.fromarrays(PAIRS.T, names="I,Q")
        file["matlab"] = np.rec.fromarrays(PAIRS.T, names="real,imag")[None, :]
        file["matlab"].attrs["MATLAB_class"] = np.bytes_("double")
    for column in "plain", "matlab", "named:I,named:Q":
        assert_holds(path, Z, column=column)


def test_two_columns_of_text(saved):
    path = saved("Q;I;Level, mV\n" + "".join(f"{q};{i};{i}\n" for i, q in PAIRS))
    assert_holds(path, Z, column="I,Q")
    assert_holds(path, Z.real, column="Level, mV")
    for column, kind in [(None, "several"), ("I,R", "absent")]:
        with refused(kind):
            read_recording(path, column=column)
    with refused("absent"):
        read_samples(path, column="I,Q")


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("Time (s)", 10),
        ("time_ms", 1e4),
        ("t [µs]", 1e7),
        ("Seconds", 10),
        ("TIME (S)", 10),
        ("time", None),
        ("time (10 ms)", None),
        ("Time (min)", 0.166666666667),
        ("times", None),
        ("index", None),
    ],
)
def test_times_give_a_rate_only_with_their_unit(saved, name, rate):
    path = saved(f"{name},v\n" + "".join(f"0.{i + 3},{x}\n" for i, x in enumerate(Z.real)))
    assert_holds(path, Z.real, rate, "v")


def test_clocks_and_dates_are_not_in_the_unit_of_their_name(saved, tmp_path):
    path = saved("Time (ms),v\n" + "".join(f"00:0{i},{x}\n" for i, x in enumerate(Z.real)))
    assert_holds(path, Z.real, None, "v")
    records = np.rec.fromarrays([np.arange(4).astype("M8[ns]"), Z.real], names="t_s,v")
    np.save(tmp_path / "a.npy", records)
    assert_holds(tmp_path / "a.npy", Z.real, None, "v")


def test_a_lost_sample_leaves_the_later_ones_at_their_times(saved):
    with doubted("uneven") as caught:
        recording = read_recording(saved("t/s,i,q\n0,1,5\n1,3,2\n2,1,1\n4,2,2\n"), column="i,q")
    np.testing.assert_array_equal(recording.samples, [1 + 5j, 3 + 2j, 1 + 1j, np.nan, 2 + 2j])
    assert recording.rate == 1
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("column", [(0, 1), (1, 0)])
def test_a_part_that_rises_is_not_the_time_of_the_other(saved, column):
    parts = np.array([[0.5, 1.5, 2.5, 5.5, 6.5], [3, 1, 4, 1, 5]])
    path = saved("".join(f"{a};{b}\n" for a, b in parts.T))
    assert_holds(path, parts[column[0]] + 1j * parts[column[1]], column=column)


@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32])
def test_wav(tmp_path, dtype):
    scale = 1 if dtype is np.float32 else -float(np.iinfo(dtype).min)
    wavfile.write(tmp_path / "a.wav", 8000, (PAIRS * scale).astype(dtype))
    assert_holds(tmp_path / "a.wav", Z, 8000, ("left", "right"))
    assert_holds(tmp_path / "a.wav", Z.imag, 8000, 1)


@pytest.mark.parametrize(
    ("form", "subtype", "endian"),
    [
        ("FLAC", "PCM_16", "FILE"),
        ("FLAC", "PCM_24", "FILE"),
        ("WAV", "PCM_U8", "FILE"),
        ("WAV", "PCM_24", "BIG"),
        ("WAV", "DOUBLE", "BIG"),
        ("WAVEX", "PCM_24", "FILE"),
        ("RF64", "PCM_16", "FILE"),
    ],
)
def test_audio_as_libsndfile_writes_it(tmp_path, form, subtype, endian):
    codes = PAIRS if subtype == "DOUBLE" else (PAIRS * 2**31).astype(np.int32)
    soundfile.write(tmp_path / "a", codes, 48_000, subtype, endian, form)
    assert_holds(tmp_path / "a", Z, 48_000, "left,right")
    assert read_pulses(tmp_path / "a").tolist() == PAIRS.T.tolist()


def test_flac_that_is_cut_is_refused(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", np.sin(np.arange(20_000.0) ** 2) / 2, 8000)
    whole = path.read_bytes()
    for length in 10, 100, len(whole) // 2, len(whole) - 1:
        path.write_bytes(whole[:length])
        with refused("damaged"), open_recording(path):
            pass


def test_only_blocks_carry_missing_samples(saved, tmp_path):
    values = np.array([0.5, np.nan, 2], np.float32)
    np.save(tmp_path / "a.npy", values)
    wavfile.write(tmp_path / "a.wav", 8000, values)
    raw = saved(values.astype("<c8").tobytes(), "a.cf32")
    for path in tmp_path / "a.npy", tmp_path / "a.wav", raw, saved("v\n0.5\nNaN\n2\n"):
        with open_recording(path) as source:
            np.testing.assert_array_equal(source.read(0, 3), values)
        with refused("missing"):
            read_recording(path)


@pytest.mark.parametrize("name", ["a.cs8", "a.npy", "a.wav"])
def test_blocks_have_no_limit_and_take_little_memory(tmp_path, name):
    size = 60_000_000
    with (tmp_path / name).open("wb") as file:
        if name == "a.npy":
            header = {"descr": "<f2", "fortran_order": False, "shape": (size,)}
            np.lib.format.write_array_header_1_0(file, header)
        if name == "a.wav":
            form = struct.pack("<IHHIIHH", 16, 1, 1, 8000, 16_000, 2, 16)
            file.write(b"RIFF\0\0\0\0WAVEfmt " + form + b"data" + struct.pack("<I", 2 * size))
        file.seek(2 * size - 2, 1)
        file.write({"a.cs8": b"\x40\0", "a.npy": b"\0\x38", "a.wav": b"\0\x40"}[name])
    tracemalloc.start()
    try:
        with open_recording(tmp_path / name) as source:
            assert source.read(size - 2, size + 5).tolist() == [0, 0.5]
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()
    with refused("limit"):
        read_recording(tmp_path / name)


def test_a_file_that_shrinks_while_it_is_open(saved):
    path = saved(bytes(100_000), "a.cs8")

    def read_past_the_cut():
        with open_recording(path) as source:
            path.write_bytes(bytes(10))
            source.read(40_000, 50_000)

    with refused("damaged"):
        read_past_the_cut()


@pytest.mark.parametrize("suffix", ["raw", "cf32"])
def test_gqrx_names_state_the_rate(saved, suffix):
    assert_holds(
        saved(RAW["a.cf32"], f"gqrx_20240102_030405_433920000_1800000_fc.{suffix}"), Z, 1.8e6
    )


@pytest.mark.parametrize("tag", [b"", b"ID3\3\0\0\0\0\5\2" + bytes(642)], ids=["bare", "ID3"])
@pytest.mark.parametrize("is_piped", [False, True])
def test_flac_behind_a_tag_or_of_unknown_length(saved, tmp_path, tag, is_piped):
    codes = np.random.default_rng(0).integers(-9000, 9000, 10_000, np.int16)
    soundfile.write(tmp_path / "a.flac", codes, 8000)
    flac = bytearray((tmp_path / "a.flac").read_bytes())
    if is_piped:
        flac[22:26] = bytes(4)  # the count of samples
    assert np.array_equal(read_samples(saved(tag + flac)), codes / 32768)
    with open_recording(saved(tag + flac)) as source:
        for start in 9000, 17, 5000:
            assert np.array_equal(source.read(start, 10_000), codes[start:] / 32768)
    with refused("damaged"):
        read_samples(saved(tag + flac[:-500]))


def test_the_unit_of_times_may_stand_in_their_cells(saved):
    times = ["0 s", "500 µs", "1.0 ms", "0.0015s"]
    path = saved("time,v\n" + "".join(f"{t},{x}\n" for t, x in zip(times, Z.real, strict=True)))
    assert_holds(path, Z.real, 2000, "v")
