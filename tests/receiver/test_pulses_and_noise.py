"""What learning takes for a pulse, where pulses and noise are hard to tell apart."""

import numpy as np
import pytest
from scipy.signal import lfilter

import corrlib as cl

pytestmark = pytest.mark.filterwarnings("ignore::corrlib.ReceiverWarning")

STARTS = np.arange(50) * 580 + np.random.default_rng(0).integers(200, 500, 50)
SIZE = 30_000


def unit(shape):
    return shape / np.linalg.norm(shape)


def errors(found, truth, tolerance=4):
    """Missed, and false."""
    hits = int(np.sum(abs(found.index - truth[:, None]).min(axis=1, initial=10**9) <= tolerance))
    return truth.size - hits, len(found) - hits


def given(pulse, marks):
    return {"events": marks, "window": (0, pulse.size)} if len(marks) else {"template": pulse}


def mains(made, seed):
    harmonics = (30 / k * np.sin(0.1 * np.pi * k * np.arange(SIZE) + k) for k in (1, 2, 3, 5))
    return made.noise("white", SIZE, seed) + sum(harmonics)


@pytest.mark.parametrize("marked", [0, 5])
def test_smooth_pulses_that_fill_the_recording_and_keep_no_time(made, marked):
    rng = np.random.default_rng(2)
    starts = np.cumsum(rng.integers(46, 110, 100))
    beat = (np.arange(120) / 8) ** 2 * np.exp(-np.arange(120) / 8)
    first, second = (
        made.with_pulses(made.noise("wandering", 8500, k), beat, starts, rng.uniform(60, 120, 100))
        for k in (0, 1)
    )
    receiver = made.learn(first, false_alarm_rate=1e-5, **given(beat[:45], starts[:marked]))
    assert receiver.ready
    assert errors(receiver.scan(second), starts) == (0, 0)


@pytest.mark.parametrize("marked", [0, 3])
def test_a_few_seasons_on_a_trend_that_goes_on(made, marked):
    time = np.arange(2000)
    season = np.sin(2 * np.pi * time / 50) + 0.4 * np.sin(4 * np.pi * time / 50 + 1)
    samples = 3 * season + time / 30 + 0.2 * made.noise("white", time.size, 0)
    starts = np.arange(0, 1951, 50)
    options = given(season[:46], starts[1 : 1 + marked])
    receiver = made.learn(samples[:1000], false_alarm_rate=1e-3, **options)
    assert receiver.ready
    assert errors(receiver.scan(samples), starts) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("length", "amplitude", "marked"), [(9, 200, 0), (9, 200, 5), (40, 14, 5)])
def test_neither_hum_nor_the_whiteners_ringing_is_a_pulse(made, length, amplitude, marked):
    bump = unit(np.hanning(length))
    first, second = (made.with_pulses(mains(made, k), bump, STARTS, amplitude) for k in (0, 1))
    receiver = made.learn(first, false_alarm_rate=1e-6, **given(bump, STARTS[:marked]))
    assert receiver.ready
    assert errors(receiver.scan(second), STARTS, tolerance=10) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["powers", "coloured I/Q", "unknown sign"])
def test_noise_with_no_troughs_to_betray_it_keeps_its_false_alarms(made, kind):
    white = made.noise("complex", 330_000, 0)
    samples = {
        "powers": abs(white) ** 2,
        "coloured I/Q": lfilter([1], [1, -0.9], white),
        "unknown sign": white.real,
    }[kind]
    phase = "unknown" if kind == "unknown sign" else None
    bump = np.hanning(9 if phase else 16)
    receiver = made.learn(samples[:SIZE], template=bump, phase=phase, false_alarm_rate=4e-4)
    assert receiver.ready
    assert 60 <= len(receiver.scan(samples[SIZE:])) <= 240  # 120 were asked for


@pytest.mark.slow
@pytest.mark.parametrize(("marked", "are_listed"), [(2, True), (25, False)])
def test_many_marks_can_pass_over_a_second_kind(made, marked, are_listed):
    other = unit(made.chirp + 0.4 * unit(made.noise("white", 64, 7)))
    first, second = (
        made.with_pulses(
            made.with_pulses(made.noise("white", SIZE, k), made.chirp, STARTS[::2], 40),
            other,
            STARTS[1::2],
            16,
        )
        for k in (0, 1)
    )
    receiver = made.learn(first, false_alarm_rate=1e-6, **given(made.chirp, STARTS[::2][:marked]))
    assert errors(receiver.scan(second), STARTS[:: 1 if are_listed else 2]) == (0, 0)


@pytest.mark.slow
def test_a_template_that_was_cut_elsewhere_and_lost_its_baseline(made):
    step = np.append(np.zeros(15), np.exp(-np.arange(1000) / 120))
    first, second = (
        made.with_pulses(made.noise("wandering", SIZE + 1000, k), step, STARTS[::3], 12)
        for k in (0, 1)
    )
    template = step[:75] - np.median(step[:75])
    receiver = made.learn(first, template=template, false_alarm_rate=1e-6)
    assert errors(receiver.scan(second), STARTS[::3]) == (0, 0)


def test_echoes_that_only_a_scan_lists_make_it_not_ready(made):
    echoing = np.outer([1, 0.6, 0.6], made.chirp).ravel()
    starts = np.arange(20) * 580 + 300
    samples = made.with_pulses(made.noise("white", 12_000, 0), echoing, starts, 40)
    template = np.pad(made.chirp, (0, 128))
    receiver = made.learn(samples, template=template, dead_time=20, false_alarm_rate=1e-6)
    assert len(receiver.scan(samples)) == 3 * starts.size
    assert [caution.kind for caution in receiver.findings.cautions if caution.failed] == ["strays"]


@pytest.mark.slow
def test_crowded_pulses_of_many_sizes_leave_enough_noise_to_cancel_a_tone(made):
    starts = np.cumsum(np.random.default_rng(0).normal(113.3, 1, 260)).astype(int)
    knock = unit(np.sin(1.6 * np.arange(60)) * np.exp(-np.arange(60) / 12))
    tone = 7 * np.sin(0.3 * np.arange(SIZE))
    sizes = 9 + 4 * np.sin(starts / 64)
    first, second = (
        made.with_pulses(made.noise("white", SIZE, k) + tone, knock, starts, sizes) for k in (0, 1)
    )
    receiver = made.learn(first, template=knock, false_alarm_rate=1e-5)
    missed, false = errors(receiver.scan(second), starts)
    assert missed <= starts.size / 10  # a matched filter that knew the tone would miss about 5%
    assert false <= 2


def test_marks_make_the_cycles_of_a_clocked_wave_pulses(made):
    samples = np.cos(2 * np.pi * np.arange(6000) / 50) + made.noise("white", 6000, 0) / 10
    starts = np.arange(30, 5960, 50)
    receiver = made.learn(samples, events=starts[::25], window=(0, 40), false_alarm_rate=1e-4)
    assert errors(receiver.scan(samples[:5980]), starts) == (0, 0)
    assert not made.learn(samples, template=np.hanning(40), false_alarm_rate=1e-4).ready


def test_a_mark_may_stand_just_after_its_pulse(made):
    samples = made.with_pulses(made.noise("white", 6000, 0), made.chirp, STARTS[:10], 20)
    receiver = made.learn(samples, events=STARTS[:5] + 64, window=(64, 0), false_alarm_rate=1e-6)
    assert receiver.scan(samples).index.tolist() == (STARTS[:10] + 64).tolist()


@pytest.mark.parametrize("starts", [STARTS[:0], STARTS], ids=["noise", "strong pulses"])
def test_the_bumps_of_a_slow_envelope_are_not_taken_for_pulses(made, starts):
    """Whitened, such noise is far more skewed in a smooth filter than its samples suggest."""
    bump = unit(np.hanning(16))

    def envelope(seed, size):
        return abs(
            lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j])
        )

    recording = made.with_pulses(envelope(0, 2 * SIZE), bump, starts, 45)
    receiver = cl.learn_receiver(recording, template=bump, false_alarm_rate=5e-5)
    assert errors(receiver.scan(recording), starts, 8)[0] == 0
    assert len(receiver.scan(envelope(1, 600_000))) < 3 * 30
