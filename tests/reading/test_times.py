"""Uneven times beside the samples draw a warning; rounded times do not."""

import numpy as np
import pytest
from reading.outcomes import doubted, refused
from scipy import io

from corrlib.files import ReadingWarning, open_recording, read_pulses, read_recording, read_samples

N = 600
X = np.random.default_rng(0).normal(size=N)
EVEN = np.arange(N) * 1e-3
UNEVEN = {
    "gap": np.delete(np.arange(N + 1), 400) * 1e-3,
    "adaptive": np.cumsum(np.random.default_rng(1).exponential(1e-6, N)),
    "fresh start": np.tile(EVEN[: N // 2], 2),
    "two channels": np.repeat(EVEN[: N // 2], 2),
    "new rate": np.cumsum(np.repeat([1e-3, 2e-3], N // 2)),
}


def table(times, header="time,v", mark="."):
    text = "\n".join([header, *(f"{t},{x}" for t, x in zip(times, X, strict=True))])
    return text if mark == "." else text.replace(",", ";").replace(".", mark)


@pytest.fixture(params=["named", "unnamed", "commas", "npy", "records", "npz", "mat"])
def read_beside(request, saved, tmp_path):
    def read(times):
        path, column = tmp_path / f"a.{request.param}", "v"
        match request.param:
            case "named":
                path = saved(table(times))
            case "unnamed":
                path, column = saved(table(times, "")), 1
            case "commas":
                path = saved(table(times, "Zeit (s),v", ","))
            case "npy":
                np.save(path, np.column_stack([times, X]))
                column = 1
            case "records":
                np.save(path := tmp_path / "a.npy", np.rec.fromarrays([X, times], names="v,t"))
            case "npz":
                np.savez(path, t=times, v=X)
            case "mat":
                io.savemat(path, {"time_s": times, "v": X})
        assert np.array_equal(read_samples(path, column=column), X)

    return read


@pytest.mark.parametrize("times", UNEVEN.values(), ids=UNEVEN)
def test_uneven_times(read_beside, times):
    with doubted("uneven"):
        read_beside(times)


@pytest.mark.parametrize(
    "times",
    [
        EVEN - 0.3,
        np.round(np.arange(N) / 44_100, 5),
        np.round(np.arange(N) / 360, 3),
        1.7e9 + np.arange(N) * 1e-6,
        np.float32(EVEN + 100),
    ],
    ids=["exact", "audio", "milliseconds", "since 1970", "single precision"],
)
def test_rounded_times(read_beside, times):
    read_beside(times)


@pytest.mark.parametrize("pattern", ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%I:%M:%S %p"])
def test_clocks_pass_midnight_and_show_a_gap(saved, pattern):
    moments = (np.datetime64("2021-03-31T23:55:00") + 7 * np.arange(N + 1)).tolist()
    stamps = [moment.strftime(pattern) for moment in moments]
    assert np.array_equal(read_samples(saved(table(stamps[:N], "when,v"))), X)
    with doubted("uneven"):
        read_samples(saved(table(stamps[:100] + stamps[101:], "when,v")))


def test_another_channel_is_no_time_axis(saved):
    assert np.array_equal(read_samples(saved(table(X[::-1], "u,v")), column="v"), X)


def test_pulses(saved):
    with pytest.warns(ReadingWarning) as caught:
        read_pulses(saved("0,1,2,3,4,5,6,9\n" + "1,5,2,7,1,0,3,2\n" * 2))
    assert [warning.message.kind for warning in caught] == ["header", "uneven"]
    path = saved(table(UNEVEN["fresh start"]))
    with refused("axis"):
        read_pulses(path)
    with refused("segments"):
        read_pulses(path, column="1:")
    with doubted("uneven"):
        assert np.array_equal(read_pulses(saved(table(UNEVEN["gap"])), column="1:"), [X])


@pytest.mark.parametrize(
    ("ticks", "header"),
    [
        ((np.arange(N) + 77) % 256, ""),
        (np.arange(N) % 256 - 128, "packet,v"),
        ((np.arange(N) * 250 + 2**32 - 9000) % 2**32, "time,v"),
    ],
)
def test_a_binary_counter_may_wrap_but_not_skip(saved, ticks, header):
    assert np.array_equal(read_samples(saved(table(ticks, header)), column=1), X)
    skipping = [*np.delete(ticks, 500), 2 * ticks[-1] - ticks[-2]]
    with doubted("uneven"):
        read_samples(saved(table(skipping, header)), column=1)


def test_segments_are_not_taken_for_a_counter_that_wraps(saved):
    with doubted("uneven"):
        read_samples(saved(table(np.arange(N) % 256)), column=1)
    with refused("segments"):
        read_pulses(saved(table(np.arange(N) % 256, "n,v")), column="1:")


@pytest.mark.parametrize(("day", "after"), [("2016-12-31T", "2017-01-01T"), ("", "")])
def test_a_leap_second_is_no_gap(saved, day, after):
    stamps = [f"{day}23:59:{second}" for second in (58, 59, 60)]
    stamps += [f"{after}00:00:0{i}" for i in range(3)]
    assert read_samples(saved("when,v\n" + "".join(f"{x},1.5\n" for x in stamps))).size == 6


@pytest.mark.parametrize("lost", [1, 2, 2000])
@pytest.mark.parametrize("rate", [2000, 360])
def test_recordings_keep_their_times_and_rate_after_a_jump(saved, rate, lost):
    places = np.arange(N) + lost * (np.arange(N) >= 200) + 7 * (np.arange(N) >= 450)
    path = saved(table(np.round(places / rate, 6), "time (s),v"))
    with doubted("uneven"), open_recording(path, column="v") as source:
        samples = source.read(0, source.size)
    assert source.rate == pytest.approx(rate, rel=1e-5)
    assert np.flatnonzero(np.isfinite(samples)).tolist() == places.tolist()
    assert np.array_equal(samples[places], X)
    with doubted("uneven"):
        recording = read_recording(path, column="v")
    np.testing.assert_array_equal(recording.samples, samples)
    assert recording.rate == source.rate


def test_jitter_makes_no_gap(saved):
    times = EVEN + np.random.default_rng(2).uniform(-3e-4, 3e-4, N)
    with doubted("uneven"), open_recording(saved(table(times, "t_s,v")), column="v") as source:
        assert np.array_equal(source.read(0, source.size), X)
    assert source.rate == pytest.approx(1000, rel=1e-3)


@pytest.mark.parametrize("case", ["adaptive", "fresh start", "new rate"])
def test_recordings_are_refused_if_no_even_grid_fits(saved, case):
    with refused("uneven"), open_recording(saved(table(UNEVEN[case])), column="v"):
        pass
    with refused("uneven"):
        read_recording(saved(table(UNEVEN[case])), column="v")
