import numpy as np
import pytest
from scipy.signal import firwin, hilbert, lfilter

from corrlib import ReceiverWarning, learn_receiver
from corrlib.__main__ import main
from corrlib.receiver import inputs

STARTS = np.arange(30) * 1900 + 1000


pytestmark = pytest.mark.filterwarnings("ignore::corrlib.ReceiverWarning")


def cautions(receiver):
    return {caution.kind for caution in receiver.findings.cautions}


def failures(receiver):
    return {caution.kind for caution in receiver.findings.cautions if caution.failed}


def errors(found, truth, tolerance=4):
    """Missed, and false."""
    hits = int(np.sum(abs(found.index - truth[:, None]).min(axis=1, initial=10**9) <= tolerance))
    return truth.size - hits, len(found) - hits


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wanted", "counted"), [pytest.param(3e-4, True, marks=pytest.mark.weekly), (3e-5, False)]
)
@pytest.mark.parametrize(
    ("kind", "rival"),
    [("white", "matched"), ("humming", "matched"), ("impulsive", "limiter"), ("drifting", "cfar")],
)
def test_fresh_false_alarms_are_within_a_factor_of_two(made, kind, rival, wanted, counted):
    receiver = made.learn(
        made.noise(kind, 100_000, 1), template=made.chirp, false_alarm_rate=wanted
    )
    assert rival in receiver.rival
    assert (receiver.threshold_method == "counted") == counted
    assert ("extrapolated" in cautions(receiver)) != counted
    assert 0.5 < len(receiver.scan(made.noise(kind, 2_000_000, 2))) / (2e6 * wanted) < 2


def test_the_snr_is_the_whitened_matched_filters_and_so_is_the_strength_needed(made):
    coloured = lfilter([1], [1, -0.9], made.noise("white", 120_000, 0)).reshape(2, -1)
    with pytest.warns(ReceiverWarning):
        receiver = learn_receiver(coloured[0], template=made.chirp, false_alarm_rate=1e-7)
    amplitude = 20 / np.linalg.norm(np.convolve(made.chirp, [1, -0.9]))
    found = receiver.scan(made.with_pulses(coloured[1], made.chirp, STARTS, amplitude))
    assert found.index.tolist() == STARTS.tolist()
    assert found.score.mean() == pytest.approx(20, rel=0.04)
    needed = receiver.findings.trials["matched"].needed_db[0]
    assert needed == pytest.approx(20 * np.log10(receiver.threshold), abs=0.5)


@pytest.mark.slow
def test_the_limiters_gain_is_real(made):
    noise = made.noise("impulsive", 60_000, 0)
    limiter = made.learn(noise, template=made.chirp, false_alarm_rate=3e-4)
    matched = made.learn(noise, template=made.chirp, false_alarm_rate=3e-4, rival="matched")
    assert matched.findings.choice.name == "limiter"
    gain = limiter.findings.trials["limiter"].gain.held_out
    weak = 10 ** (limiter.findings.trials["limiter"].needed_db[0] / 20) * noise.std()
    starts = np.arange(400) * 1000 + 500
    for receiver, amplitude in (limiter, weak), (matched, weak * 10 ** (gain / 20)):
        fresh = made.with_pulses(made.noise("impulsive", 401_000, 1), made.chirp, starts, amplitude)
        found = receiver.scan(fresh).index
        assert 0.3 < np.mean(abs(found - starts[:, None]).min(axis=1) < 10) < 0.7
    assert gain > 5


@pytest.mark.slow
def test_the_papers_weights_gain_where_the_pulse_varies(made):
    steady, fickle = np.linalg.qr(made.noise("white", 64, 5).reshape(32, 2))[0].T
    starts = np.arange(600) * 300 + 100
    samples = made.with_pulses(made.noise("white", 181_000, 0), steady, starts, 8)
    amplitudes = np.random.default_rng(1).normal(8, 7, starts.size)
    samples = made.with_pulses(samples, fickle, starts, amplitudes)
    receiver = made.learn(samples, events=starts, window=(0, 32), false_alarm_rate=1e-6)
    trials = receiver.findings.trials
    assert trials["optimal"].miss_rates[0] < trials["matched"].miss_rates[0] / 4
    assert receiver.rival == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("known", [1, 5, 30])
def test_a_handful_of_rough_marks_is_enough(made, known):
    first, second = (
        made.with_pulses(made.noise("humming", 60_000, seed), made.chirp, STARTS, 14)
        for seed in (0, 1)
    )
    errors = np.resize([0, 5, -4, 3, -6], known)
    marks = STARTS[:known] + 20 + errors
    receiver = made.learn(first, events=marks, window=(30, 54), false_alarm_rate=1e-7)
    assert ("unmarked" in cautions(receiver)) == (known < 30)
    assert receiver.scan(second).index.tolist() == (STARTS + 20).tolist()


@pytest.mark.slow
def test_pulses_glitches_and_gaps_in_the_noise_do_not_ruin_it(made):
    spoilt = made.with_pulses(made.noise("humming", 60_000, 0), made.chirp, STARTS[::3], 40)
    spoilt[2000] = 1e4
    spoilt[7500:7700] += 50 * made.noise("white", 200, 1)
    spoilt[21_000:23_000] = 0
    spoilt[40_000:40_010] = np.nan
    spoilt[50_000] = 9.9e37
    receiver = made.learn(spoilt, template=made.chirp, false_alarm_rate=1e-7)
    assert "gaps" in cautions(receiver)
    fresh = made.with_pulses(made.noise("humming", 60_000, 1), made.chirp, STARTS, 12)
    assert receiver.scan(fresh).index.tolist() == STARTS.tolist()


@pytest.mark.slow
def test_the_demonstrations_clicks_are_not_taken_for_unmarked_pulses(made, tmp_path):
    assert main(["demo", str(tmp_path)]) == 0
    marks = np.rint(1000 * np.loadtxt(tmp_path / "events.txt", skiprows=1))
    options = {"events": marks, "window": (0, 100), "false_alarm_rate": 1 / 3600}
    assert made.learn(tmp_path / "first.wav", **options).findings.trials["matched"].pulses == 40


@pytest.mark.slow
def test_a_running_level_invents_nothing_when_frequent_pulses_stop(made):
    starts = np.arange(300) * 200 + 100
    busy = made.with_pulses(made.noise("white", 60_200, 0), made.chirp, starts, 40)
    receiver = made.learn(busy, events=starts, window=(0, 64), false_alarm_rate=1e-6, rival="cfar")
    assert len(receiver.scan(made.noise("white", 500_000, 1))) <= 2


def test_an_unknown_phase_covers_the_sign_too(made):
    options = {"template": made.chirp, "false_alarm_rate": 1e-7, "phase": "unknown"}
    receiver = made.learn(made.noise("white", 40_000, 0), **options)
    turns = 30 * np.exp(2j * np.pi * np.arange(30) / 30)
    samples = made.with_pulses(made.noise("complex", 60_000, 1), hilbert(made.chirp), STARTS, turns)
    found = receiver.scan(samples.real)
    assert abs(found.index - STARTS).max() <= 1
    assert found.score.min() > 26


@pytest.mark.slow
def test_a_bank_finds_the_frequency_and_shares_the_false_alarms(made):
    code = np.random.default_rng(0).choice([-1.0, 1.0], 100)
    options = {"rate": 1000, "false_alarm_rate": 0.03, "frequency_offsets": np.arange(-20, 21, 5)}
    fresh = made.noise("complex", 1_000_000, 9)
    counts = []
    for seed in range(3):  # so short a record can mislead, as the first does
        receiver = made.learn(made.noise("complex", 30_000, seed), template=code, **options)
        counts.append(len(receiver.scan(fresh)))
    assert 15 < np.median(counts) < 60
    shifted = code * np.exp(-2j * np.pi * 15 * np.arange(100) / 1000)
    found = receiver.scan(made.with_pulses(made.noise("complex", 900, 2), shifted, [400], 3j))
    assert (found.index.tolist(), found.time.tolist()) == ([400], [0.4])
    assert found.frequency.tolist() == [-15]


@pytest.mark.slow
def test_a_code_that_fills_the_recording(made):
    code = np.random.default_rng(0).choice([-1.0, 1.0], 500)
    samples = made.noise("complex", 50_000, 1) + 0.45j * np.tile(code, 100)
    receiver = made.learn(samples, template=code, false_alarm_rate=1e-6)
    assert receiver.ready
    assert receiver.scan(samples).index.tolist() == list(range(0, 50_000, 500))


@pytest.mark.slow
@pytest.mark.parametrize("marked", [False, True])
def test_events_on_different_carriers_are_found_by_their_envelope(made, marked):
    rng = np.random.default_rng(0)
    starts = np.arange(30) * 300 + 100
    keying = np.array([1, 1, 0, 0, 1, 0, 1, 0, 0, 0, 1, 1, 1, 0, 0, 1]).repeat(2)
    first, second = (made.noise("complex", 9200, seed) for seed in (1, 2))
    for samples in first, second:
        for start in starts:
            carrier = np.exp(2j * np.pi * (rng.random() + rng.random() * np.arange(32)))
            samples[start : start + 32] += 8 * keying * carrier
    given = {"events": starts, "window": (0, 32)} if marked else {"template": keying}
    receiver = made.learn(first, false_alarm_rate=1e-6, **given)
    assert "envelope" in receiver.rival
    assert np.isin(starts, receiver.scan(second).index).mean() > 0.9


@pytest.mark.slow
def test_an_ideal_template_for_a_filtered_recording(made):
    code = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], 64), 8)
    taps = firwin(41, 0.25)

    def recorded(amplitude, seed):
        samples = made.with_pulses(made.noise("white", 60_000, seed), code, STARTS, amplitude)
        return np.convolve(samples, taps, "same") + 0.02 * made.noise("white", 60_000, 9)

    receiver = made.learn(recorded(0, 1), template=code, false_alarm_rate=1e-7)
    found = receiver.scan(recorded(15 / np.linalg.norm(code), 2))
    assert abs(found.index - STARTS).max() <= 1
    assert found.score.mean() > 13  # the filter takes a tenth of the energy


@pytest.mark.slow
def test_a_long_template_in_ten_lengths_of_tiny_coloured_noise(made):
    template = np.sin(np.arange(10_000) ** 2 * 1e-4)
    noise = 1e-21 * lfilter([1], [1, -0.9], made.noise("white", 130_000, 0))
    receiver = made.learn(noise[:100_000], template=template, false_alarm_rate=1e-9)
    amplitude = 20e-21 / np.linalg.norm(np.convolve(template, [1, -0.9]))
    found = receiver.scan(made.with_pulses(noise[100_000:], template, [12_345], amplitude))
    assert found.index.tolist() == [12_345]
    assert found.score[0] == pytest.approx(20, abs=3)


def test_a_templates_baseline_is_taken_off(made):
    noise = made.noise("white", 20_000, 0) + 215
    receiver = made.learn(noise, template=30 * made.chirp + 215, false_alarm_rate=1e-7)
    assert "baseline" in cautions(receiver)
    assert receiver.scan(made.with_pulses(noise, made.chirp, [900], 15)).index.tolist() == [900]


@pytest.mark.slow
def test_a_template_cut_from_the_recording_may_cross_zero(made):
    spike = 90 * np.exp(-0.5 * np.arange(-10, 10.1, 0.5) ** 2)
    first, second = (
        made.with_pulses(made.noise("wandering", 60_000, k) - 60, spike, STARTS, 1) for k in (0, 1)
    )
    template = first[STARTS[0] :][: spike.size]
    receiver = made.learn(first, template=template, false_alarm_rate=1e-6)
    assert "edges" not in cautions(receiver)
    assert receiver.scan(second).index.tolist() == STARTS.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 5])
def test_a_code_has_no_baseline_and_a_raised_bump_draws_a_caution(made, offset):
    noise = made.noise("wandering", 60_000, 0) + offset
    barker = np.repeat([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], 4)
    said = cautions(made.learn(noise, template=barker, false_alarm_rate=1e-6))
    assert "baseline" not in said
    bump = np.hanning(64) - 0.5
    assert "edges" in cautions(made.learn(noise, template=bump, false_alarm_rate=1e-6))


@pytest.mark.slow
@pytest.mark.parametrize(("period", "amplitude"), [(90, 15), (130, 12), (250, 50)])
def test_a_strictly_periodic_train_is_not_taken_for_hum(made, period, amplitude):
    starts = np.arange(200, 59_800, period)
    first, second = (
        made.with_pulses(made.noise("white", 60_000, seed), made.chirp, starts, amplitude)
        for seed in (0, 1)
    )
    found = made.learn(first, template=made.chirp, false_alarm_rate=1e-6).scan(second).index
    assert found.size == pytest.approx(starts.size, abs=3)
    assert np.isin(found, starts).mean() > 0.97


@pytest.mark.slow
def test_weak_unmarked_pulses_do_not_lift_the_threshold(made):
    rng = np.random.default_rng(0)
    starts = np.arange(300) * 500 + rng.integers(50, 350, 300)
    first = made.with_pulses(
        made.noise("white", 150_000, 0), made.chirp, starts, rng.uniform(5, 13, 300)
    )
    receiver = made.learn(first, events=starts[:5], window=(0, 64), false_alarm_rate=2e-5)
    alone = made.learn(made.noise("white", 150_000, 0), template=made.chirp, false_alarm_rate=2e-5)
    assert receiver.threshold == pytest.approx(alone.threshold, rel=0.15)
    assert "raised" not in cautions(receiver)


@pytest.mark.slow
def test_strong_spikes_that_grow_broader_are_still_recognised(made):
    time = np.arange(-20, 20)
    starts = np.arange(60) * 500 + np.random.default_rng(0).integers(50, 400, 60)
    samples = made.noise("wandering", 60_000, 0)[:30_400]
    for start, width in zip(starts, np.linspace(2, 3.6, 60), strict=True):
        samples[start : start + 40] += 600 * np.exp(-0.5 * (time / width) ** 2)
    receiver = made.learn(samples, events=starts[:5], window=(0, 40), false_alarm_rate=1e-6)
    assert receiver.scan(samples).index == pytest.approx(starts, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("marked", [0, 5, 30, 50])
def test_any_share_of_the_pulses_may_be_marked(made, marked):
    rng = np.random.default_rng(marked)
    starts = np.arange(50) * 580 + rng.integers(100, 400, 50)
    first, second = (
        made.with_pulses(made.noise("white", 30_000, seed), made.chirp, starts, 7)
        for seed in (0, 1)
    )
    given = {"events": rng.permutation(starts)[:marked], "window": (0, 64)}
    receiver = made.learn(
        first, false_alarm_rate=2e-5, **given if marked else {"template": made.chirp}
    )
    assert receiver.ready
    assert max(errors(receiver.scan(second), starts)) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("marked", [0, 5, 300])
def test_a_recording_of_nothing_but_smooth_pulses(made, marked):
    rng = np.random.default_rng(1)
    starts = np.cumsum(rng.integers(48, 56, 300))
    beat = 40 * (np.arange(200) / 8) ** 2 * np.exp(-np.arange(200) / 8)
    first, second = (
        made.with_pulses(
            made.noise("wandering", 16_000, k) / 5, beat, starts, rng.uniform(0.8, 1.2, 300)
        )[: starts[-1] + 50]
        for k in (0, 1)
    )
    given = {"events": rng.permutation(starts)[:marked], "window": (5, 40)}
    cut = first[starts[7] - 5 :][:45]
    receiver = made.learn(
        first, false_alarm_rate=1e-4, **given if marked else {"template": cut - cut.mean()}
    )
    assert receiver.ready
    assert max(errors(receiver.scan(second), starts - (0 if marked else 5))) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["bursting", "impulsive", "drifting"])
def test_noise_that_is_not_gaussian_holds_no_pulses(made, kind):
    receiver = made.learn(made.noise(kind, 60_000, 3), template=made.chirp, false_alarm_rate=2e-5)
    assert receiver.ready
    assert "unmarked" not in cautions(receiver)
    fresh = made.with_pulses(made.noise(kind, 60_000, 4), made.chirp, STARTS, 30)
    missed, false = errors(receiver.scan(fresh), STARTS)
    assert missed <= (10 if kind == "bursting" else 0)
    assert false <= 4


@pytest.mark.slow
@pytest.mark.parametrize("marked", [0, 5, 10])
def test_look_alikes_are_noise_though_they_outnumber_the_pulses(made, marked):
    other = made.chirp + 0.8 * made.noise("white", 64, 7) / 8
    starts = STARTS[:10]
    samples = made.with_pulses(made.noise("white", 20_000, 0), made.chirp, starts, 40)
    samples = made.with_pulses(samples, other, np.add.outer(starts, [400, 900, -500]).ravel(), 40)
    given = {"events": starts[:marked], "window": (0, 64)} if marked else {"template": made.chirp}
    receiver = made.learn(samples, false_alarm_rate=1e-5, **given)
    assert receiver.ready
    assert errors(receiver.scan(samples), starts) == (0, 0)


def wave(seed, size=12_000):
    """Like breathing: its rhythm and depth wander. Also the samples of its crests."""
    pace, depth, noise = np.random.default_rng(seed).normal(size=(3, size))
    cycles = np.cumsum(1 + lfilter([0.01], [1, -0.997], pace)) / 100
    samples = (1 + lfilter([0.008], [1, -0.998], depth)) * np.cos(2 * np.pi * cycles) + noise / 30
    return samples, np.flatnonzero(np.diff(np.floor(cycles)))[:-1]


@pytest.mark.parametrize("marked", [False, True])
def test_a_steady_wave_is_a_train_of_pulses(made, marked):
    (first, crests), (second, truth) = wave(0), wave(1)
    given = {"events": crests[::25] - 35, "window": (0, 70)}
    receiver = made.learn(
        first, false_alarm_rate=1e-4, **given if marked else {"template": np.hanning(70)}
    )
    assert receiver.ready
    assert "train" in cautions(receiver)
    assert max(errors(receiver.scan(second), truth - 35, tolerance=10)) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("marked", [0, 5])
def test_hum_in_the_pulses_shape_is_no_train_and_delays_no_pulse(made, marked):
    bump = np.hanning(40)
    starts = np.arange(50) * 590 + np.random.default_rng(0).integers(100, 400, 50)
    hum = 10 * np.sin(np.arange(30_000) / 8)
    given = {"events": starts[:marked], "window": (0, 40)} if marked else {"template": bump}
    delays = []
    for seeds in [(0, 1), (2, 3), (4, 5)][: 3 if marked else 1]:  # five marks fix the time to ±2
        first, second = (
            made.with_pulses(made.noise("white", 30_000, k) + hum, bump, starts, 4) for k in seeds
        )
        found = made.learn(first, false_alarm_rate=1e-6, **given).scan(second).index
        assert found.size == starts.size
        delays.append(found - starts)
    assert abs(np.median(delays)) <= 1


@pytest.mark.slow
def test_a_drawn_template_gives_way_to_the_recordings_own_pulses(made):
    time = np.arange(-36, 36)
    beat = np.interp(time, [-12, -8, 0, 6, 12], [0, -40, 300, -80, 0])
    starts = np.arange(80) * 290 + np.random.default_rng(0).integers(50, 150, 80)
    first, second = (
        made.with_pulses(made.noise("wandering", 24_000, seed), beat, starts, 1) for seed in (0, 1)
    )
    receiver = made.learn(first, template=np.exp(-((time / 9) ** 2)), false_alarm_rate=1e-6)
    assert receiver.findings.trials["matched"].pulses == starts.size
    assert errors(receiver.scan(second), starts) == (0, 0)


@pytest.mark.parametrize("varies", [False, True])
def test_only_a_model_that_the_recording_belies_gets_a_margin(made, varies):
    first = made.with_pulses(made.noise("white", 20_000, 0), made.chirp, STARTS[:10], 100)
    if varies:
        first[STARTS[:10, None] + np.arange(64)] += 3 * made.noise("white", 640, 1).reshape(10, 64)
    receiver = made.learn(first, template=made.chirp, false_alarm_rate=1e-6)
    assert ("margin" in cautions(receiver)) == varies
    later = made.with_pulses(made.noise("white", 20_000, 2), made.chirp, STARTS[:2], [10, 40])
    assert receiver.scan(later).index.tolist() == STARTS[varies:2].tolist()


@pytest.mark.slow
def test_weak_unmarked_pulses_leave_impulsive_noise_its_false_alarms(made):
    noise = made.noise("impulsive", 60_000, 5)
    first = made.with_pulses(noise, made.chirp, range(300, 59_000, 600), 5.6)
    receiver = made.learn(first, template=made.chirp, false_alarm_rate=3e-5)
    assert 15 < len(receiver.scan(made.noise("impulsive", 1_000_000, 6))) < 60


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("no pulses", "missed"),
        ("one mark", "untested"),
        ("a cut", "untested"),
        ("weak", "crowded"),
        ("inverted", "strangers"),
        ("narrow-band noise", "imitated"),
    ],
)
def test_without_held_out_evidence_it_is_not_ready(made, case, cause):
    samples = made.noise("white", 60_000, 0)
    given = {"events": STARTS[: 1 if case == "one mark" else 10], "window": (0, 64)}
    if case == "a cut":  # of one burst of noise among others
        samples[STARTS[:, None] + np.arange(64)] *= 10
        given = {"template": samples[STARTS[0] :][:64]}
    if case == "inverted":
        samples = made.with_pulses(samples, made.chirp, STARTS, -20)
        given = {"template": made.chirp}
    if case == "narrow-band noise":
        samples = lfilter([1], [1, -1.9, 0.92], samples)
        given = {"template": np.hanning(40)}
    if case == "weak":
        samples = made.with_pulses(samples, made.chirp, range(100, 59_000, 293), 4)
        given = {"template": made.chirp}
    receiver = made.learn(samples, false_alarm_rate=1e-5, **given)
    assert not receiver.ready
    assert cause in failures(receiver)


def test_marks_that_the_dead_time_drops_are_told_of(made):
    starts = np.union1d(STARTS[:10], STARTS[0] + 40)
    samples = made.with_pulses(made.noise("white", 20_000, 0), made.chirp, starts, 20)
    receiver = made.learn(samples, events=starts, window=(0, 64), false_alarm_rate=1e-6)
    assert "dead_time" in cautions(receiver)


@pytest.mark.slow
def test_a_long_recording_counts_to_its_end(made, monkeypatch, tmp_path):
    monkeypatch.setattr(inputs, "PIECE", 1 << 16)
    starts = np.arange(30) * 13_000 + 5000
    first, second = (
        made.with_pulses(
            made.noise("white", 400_000, k) * np.where(np.arange(400_000) > 360_000, 2, 1),
            made.chirp,
            starts,
            20,
        )
        for k in (0, 1)
    )
    np.save(tmp_path / "long.npy", first)
    receiver = made.learn(
        tmp_path / "long.npy", events=starts[::2], window=(0, 64), false_alarm_rate=2e-5
    )
    assert receiver.findings.trials["matched"].pulses >= 15
    missed, false = errors(receiver.scan(second), starts)
    assert missed == 0
    assert false <= 16  # 8 were asked for


def test_an_offset_of_i_and_q_is_kept_as_it_is(made):
    first, second = (made.noise("complex", 20_000, k) - 0.6 - 0.6j for k in (0, 1))
    first = made.with_pulses(first, np.ones(32), range(100, 19_900, 400), 1.3)
    receiver = made.learn(first, template=np.ones(32, complex), false_alarm_rate=2e-5)
    assert len(receiver.scan(second)) <= 2


def test_packets_in_silence(made):
    packet = 5 * np.exp(1j * np.cumsum(np.repeat([0.2, -0.2, -0.2, 0.2, 0.2, 0.2, -0.2, 0.2], 10)))
    samples = np.round(made.with_pulses(np.zeros(20_000, complex), packet, STARTS[:10], 1))
    receiver = made.learn(samples, events=STARTS[:5], window=(0, 80), false_alarm_rate=1e-6)
    found = receiver.scan(samples)
    assert (found.index.tolist(), found.gaps) == (STARTS[:10].tolist(), [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"template": None}, "either a template"),
        ({"events": [100]}, "either a template"),
        ({"template": None, "events": [100]}, "window="),
        ({"template": None, "events": [1.5], "window": (2, 9)}, "in seconds"),
        ({"template": None, "events": [9e6], "window": (2, 9)}, "units right"),
        ({"template": None, "events": [9], "window": (0, 10**12)}, "units right"),
        ({"template": None, "events": [9], "window": (0, 0)}, "window's after"),
        ({"template": [0, 0]}, "not only zeros"),
        ({"template": [1j, 1]}, "complex"),
        ({"template": np.ones(6000)}, "swapped"),
        ({"template": np.ones(2000)}, "are needed"),
        ({"false_alarm_rate": 0}, "greater than 0"),
        ({"false_alarm_rate": 1}, "leaves room"),
        ({"dead_time": 4000}, "too long"),
        ({"phase": "any"}, "'known' or 'unknown'"),
        ({"frequency_offsets": [0, 100]}, "half the rate"),
        ({"frequency_offsets": [0, 0.1], "phase": "known"}, "turn the phase"),
        ({"rival": "best"}, "unknown"),
        ({"rival": "cfar+normalised"}, "only one"),
        ({"rival": "optimal"}, "20 pulses"),
        ({"rival": "envelope"}, "known events"),
        ({"recording": np.ones(5000)}, "one value"),
        ({"recording": np.full(5000, np.nan)}, "missing"),
        ({"recording": np.ones((2, 5000))}, "one series"),
    ],
)
def test_bad_input_names_its_cause(made, options, message):
    usual = {"recording": made.noise("white", 5000, 0), "template": made.chirp}
    with pytest.raises(ValueError, match=message):
        made.learn(**{"false_alarm_rate": 1e-5, **usual, **options})


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["quantised", "faint"])
def test_noise_that_is_hardly_there(made, kind):
    first, second = made.noise("white", 120_000, 0).reshape(2, -1)
    shown = (lambda x: np.rint(x / 4)) if kind == "quantised" else (lambda x: 1e-9 * x)
    first, second = (made.with_pulses(shown(x), made.chirp, STARTS, 8) for x in (first, second))
    receiver = made.learn(first, events=STARTS, window=(0, 64), false_alarm_rate=1e-7)
    assert receiver.scan(second).index.tolist() == STARTS.tolist()
