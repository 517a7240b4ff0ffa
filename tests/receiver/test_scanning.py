import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from corrlib import load_receiver
from corrlib.receiver import scanning

VERSION_1 = Path(__file__).with_name("version_1.json")
STARTS = np.arange(10) * 1900 + 1000
pytestmark = pytest.mark.filterwarnings("ignore::corrlib.ReceiverWarning")


def warned(receiver, samples):
    """The detections, and the kinds of the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = receiver.scan(samples)
    return found, {warning.message.args[0].kind for warning in caught}


@pytest.mark.parametrize("stages", [{}, {"limit": 2.0, "reference": 200}, {"normalised": True}])
def test_block_edges_change_nothing(made, humming, monkeypatch, stages):
    receiver = replace(humming, chain=replace(humming.chain, **stages), threshold=2.5)
    starts = np.arange(600, 99_000, 397)
    samples = made.with_pulses(made.noise("humming", 100_000, 1), made.chirp, starts, 15)
    samples[50_010:53_000] = 7
    whole = receiver.scan(samples)
    monkeypatch.setattr(scanning, "BLOCK", 1)
    parts = receiver.scan(samples)
    assert len(whole) > starts.size
    assert parts.index.tolist() == whole.index.tolist()
    np.testing.assert_allclose(parts.score, whole.score, atol=1e-3)
    assert parts.gaps == whole.gaps == [(50_010, 53_000)]


@pytest.mark.parametrize("amplitude", [15, 300, 1e5, 1e9])
def test_a_pulse_of_any_strength_is_listed_once(made, humming, amplitude):
    samples = made.with_pulses(
        made.noise("humming", 20_000, 1), made.chirp, [5000, 9000], amplitude
    )
    assert humming.scan(samples).index.tolist() == [5000, 9000]


def test_pulses_at_both_ends_and_the_dead_time(made):
    noise = made.noise("white", 20_000, 0)
    samples = made.with_pulses(noise, made.chirp, [0, 5000, 5070, 19_936], [15, 15, 20, 15])
    for dead_time, expected in (None, [0, 5000, 5070, 19_936]), (7.1, [0, 5070, 19_936]):
        options = {"false_alarm_rate": 1e-6, "rate": 10, "dead_time": dead_time}
        receiver = made.learn(noise, template=made.chirp, **options)
        assert receiver.scan(samples).index.tolist() == expected


@pytest.mark.parametrize("filling", [np.nan, np.inf, 0, 9.9e37])
def test_a_gap_is_skipped_and_reported(made, humming, filling):
    samples = made.with_pulses(made.noise("humming", 20_000, 1), made.chirp, [2930, 9000], 15)
    samples[3000:3500] = filling
    before = samples.copy()
    found, kinds = warned(humming, samples)
    assert kinds == {"gaps"}
    assert (found.index.tolist(), found.gaps) == ([2930, 9000], [(3000, 3500)])
    np.testing.assert_array_equal(samples, before)


@pytest.mark.parametrize("factor", [2, 1.2, 0.6, 1e-3, 1e15])
def test_another_level_is_warned_of(made, humming, factor):
    assert warned(humming, factor * made.noise("humming", 200_000, 1))[1] & {"level", "gaps"}


def test_the_learnt_level_is_not_warned_of(made, humming):
    noise = made.noise("humming", 200_000, 1)
    busy = made.with_pulses(noise, made.chirp, range(500, 199_000, 500), 30)
    for samples, pulses in (noise, 0), (busy, 397):
        found, kinds = warned(humming, samples)
        assert (len(found), kinds) == (pulses, set())


def test_amplitude_and_correlation(made, white):
    amplitudes = np.geomspace(10, 1000, 10)
    samples = made.with_pulses(made.noise("white", 20_000, 1), made.chirp, STARTS, amplitudes)
    found = white.scan(samples)
    windows = samples[STARTS[:, None] + np.arange(64)]
    np.testing.assert_allclose(found.amplitude, windows @ made.chirp, atol=0.1)
    cosines = windows @ made.chirp / np.linalg.norm(windows, axis=1)
    np.testing.assert_allclose(found.correlation, cosines, atol=0.005)
    assert white.scan(samples, threshold=90).index.tolist() == STARTS[5:].tolist()


@pytest.mark.parametrize("stages", [{}, {"limit": 2.0}, {"reference": 1024}, {"normalised": True}])
@pytest.mark.parametrize("lag", [-200, -70, 66, 100, 200])
def test_a_strong_pulse_is_listed_once_and_hides_no_neighbour(made, humming, stages, lag):
    receiver = replace(humming, chain=replace(humming.chain, **stages))
    samples = made.with_pulses(made.noise("humming", 20_000, 1), made.chirp, STARTS, 1000)
    found = receiver.scan(made.with_pulses(samples, made.chirp, STARTS + lag, 16))
    assert found.index == pytest.approx(np.union1d(STARTS, STARTS + lag), abs=1)


@pytest.mark.parametrize("kind", ["white", "humming"])
def test_clicks_are_not_listed_and_hide_no_pulse(made, request, kind):
    samples = made.with_pulses(made.noise(kind, 20_000, 1), made.chirp, STARTS, 20)
    samples[STARTS + 700] += np.geomspace(20, 1e8, 10)
    samples[STARTS + np.arange(-20, 80, 10)] -= 300
    found = request.getfixturevalue(kind).scan(samples)
    assert found.index == pytest.approx(STARTS, abs=1)


@pytest.mark.parametrize("amplitude", [20, 1000])
def test_inverted_pulses_are_not_listed_but_told_of(made, humming, amplitude):
    samples = made.with_pulses(made.noise("humming", 20_000, 1), made.chirp, STARTS, -amplitude)
    found, kinds = warned(humming, samples)
    assert (len(found), kinds) == (0, {"inverted"})


@pytest.mark.parametrize("amplitude", [20, 1000])
@pytest.mark.parametrize("kind", ["white", "humming"])
def test_a_lost_sample_or_the_recordings_start_hides_no_pulse(made, request, kind, amplitude):
    starts = np.append(40, STARTS)
    samples = made.with_pulses(made.noise(kind, 20_000, 1), made.chirp, starts, amplitude)
    samples[STARTS + np.arange(-30, 70, 10)] = np.nan
    assert request.getfixturevalue(kind).scan(samples).index == pytest.approx(starts, abs=1)


def test_a_clipped_or_longer_pulse_is_listed_once(made):
    decay = np.exp(-np.arange(600) / 40) - np.exp(-np.arange(600) / 5)
    noise = made.noise("white", 20_000, 0)
    receiver = made.learn(noise, template=decay[:120], false_alarm_rate=1e-8)
    samples = made.with_pulses(noise, decay, STARTS, np.geomspace(10, 1000, 10))
    assert receiver.scan(samples).index == pytest.approx(STARTS, abs=1)
    assert receiver.scan(samples.clip(max=127)).index == pytest.approx(STARTS, abs=12)


def test_overlapping_echoes_with_a_short_dead_time(made):
    code = np.random.default_rng(0).choice([-1.0, 1.0], 400)
    noise = made.noise("white", 20_000, 0)
    receiver = made.learn(noise, template=code, false_alarm_rate=1e-8, dead_time=5)
    found = receiver.scan(made.with_pulses(noise, code, [900, 930, 1100], [5, 3, 2]))
    assert found.index.tolist() == [900, 930, 1100]


@pytest.mark.parametrize("stages", [{}, {"limit": 2.0, "reference": 1024}])
def test_the_edges_of_a_filled_and_filtered_gap_are_no_pulses(made, stages):
    def recorded(seed, gaps):
        samples = made.noise("humming", 40_000, seed)
        for start in gaps:
            samples[start : start + 700] = 0
        return sosfiltfilt(butter(4, [0.02, 0.6], "band", output="sos"), samples)

    receiver = made.learn(recorded(0, []), template=made.chirp, false_alarm_rate=1e-8)
    receiver = replace(receiver, chain=replace(receiver.chain, **stages))
    assert len(receiver.scan(recorded(1, 2 * STARTS))) == 0


@pytest.mark.parametrize("offset", [0.05, -3])
def test_a_new_offset_changes_nothing_for_a_one_sided_template(made, offset):
    receiver = made.learn(
        made.noise("white", 40_000, 0), template=np.hanning(100), false_alarm_rate=1e-4
    )
    noise = made.noise("white", 500_000, 1)
    assert len(receiver.scan(noise + offset)) == pytest.approx(len(receiver.scan(noise)), abs=2)


def test_swapped_i_and_q_are_told_of(made):
    chirp = np.exp(1j * np.arange(64) ** 2 / 50)
    noise = made.noise("complex", 20_000, 0)
    receiver = made.learn(noise, template=chirp, false_alarm_rate=1e-8)
    samples = made.with_pulses(noise, chirp, STARTS, 1.5)
    assert warned(receiver, samples)[1] == set()
    assert warned(receiver, samples.imag + 1j * samples.real)[1] == {"swapped"}


def test_a_receiver_that_is_not_ready_says_so_when_loaded(made, white, tmp_path):
    replace(white, ready=False).save(tmp_path / "bad.json")
    loaded = load_receiver(tmp_path / "bad.json")
    assert not loaded.ready
    assert warned(loaded, made.noise("white", 20_000, 1))[1] == {"not_ready"}


def test_another_kind_of_recording_is_refused(made, humming):
    with pytest.raises(ValueError, match=r"has 500 samples a second, .* learnt at 1000"):
        humming.scan(made.noise("humming", 5000, 1), rate=500)
    with pytest.raises(ValueError, match="is complex"):
        humming.scan(made.noise("complex", 5000, 1))
    with pytest.raises(ValueError, match="has 10 samples"):
        humming.scan(np.arange(10))


@pytest.mark.parametrize("kind", ["humming", "complex"])
def test_a_loaded_receiver_finds_the_same_in_a_file(made, tmp_path, kind):
    options = {"false_alarm_rate": 1e-3, "frequency_offsets": [0, 0.01], "rival": "limiter+cfar"}
    receiver = made.learn(made.noise(kind, 20_000, 0), template=made.chirp, **options)
    receiver.save(tmp_path / "saved.json")
    samples = made.noise(kind, 50_000, 1)
    np.save(tmp_path / "later.npy", samples)
    before = receiver.scan(samples)
    after = load_receiver(tmp_path / "saved.json").scan(tmp_path / "later.npy")
    assert len(before) > 20
    for name in "index", "time", "score", "frequency", "amplitude", "correlation":
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name))


@pytest.mark.parametrize(("version", "score"), [(1, 3.7308), (2, 8.4731), (3, 4.3269)])
def test_a_released_version_keeps_opening(version, score):
    barker = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1])
    samples = 2 * np.sin(np.arange(3000) ** 2)
    samples[1000:1013] += 4 * barker
    found = load_receiver(VERSION_1.with_name(f"version_{version}.json")).scan(samples)
    assert (found.index.tolist(), found.time.tolist()) == ([1000], [10.0])
    assert found.score[0] == pytest.approx(score, abs=1e-3)


def test_another_layout_is_no_damage(tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=4, sort_keys=True)
    (tmp_path / "tidied.json").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert load_receiver(tmp_path / "tidied.json").to_json() == load_receiver(VERSION_1).to_json()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-40], "damaged"),
        (lambda text: text.replace('"rate": 100', '"rate": 101'), "damaged"),
        (lambda text: text.replace('"mark"', '"mork"'), "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "upgrade corrlib"),
        (lambda text: '{"cells": []}', "no saved receiver"),
        (lambda text: "index,time\n", "no saved receiver"),
        (lambda text: "", "no saved receiver"),
    ],
)
def test_a_damaged_receiver_gets_a_clear_error(tmp_path, spoil, message):
    (tmp_path / "bad.json").write_text(spoil(VERSION_1.read_text()))
    with pytest.raises(ValueError, match=rf"bad\.json .*{message}"):
        load_receiver(tmp_path / "bad.json")


def test_the_whiteners_ringing_is_not_listed_after_an_averaged_pulse(made):
    noise = made.noise("white", 20_000, 0) + 10 * np.sin(np.arange(20_000) / 8)
    samples = made.with_pulses(noise, np.hanning(40), STARTS, 250)
    receiver = made.learn(samples, events=STARTS, window=(0, 40), false_alarm_rate=1e-6)
    assert len(receiver.scan(samples)) == STARTS.size


def test_inverted_tones_are_not_listed_half_a_cycle_off(made):
    tone = np.hanning(100) * np.sin(np.pi * np.arange(100) / 4)
    receiver = made.learn(made.noise("white", 20_000, 0), template=tone, false_alarm_rate=1e-8)
    samples = made.with_pulses(made.noise("white", 20_000, 1), tone, STARTS, -30)
    found, kinds = warned(receiver, samples)
    assert (len(found), kinds) == (0, {"inverted"})
    assert receiver.scan(-samples).index.tolist() == STARTS.tolist()


def test_a_long_tone_whose_phase_slips_is_not_taken_for_inverted(made):
    tone = np.hanning(150) * np.exp(0.9j * np.arange(150))
    receiver = made.learn(made.noise("white", 20_000, 0), template=tone.real, false_alarm_rate=1e-8)
    turns = 40 * np.exp(2j * np.pi * np.arange(10) / 10)
    samples = made.with_pulses(made.noise("complex", 20_000, 1), tone, STARTS, turns).real
    assert receiver.scan(samples).index == pytest.approx(STARTS, abs=4)
