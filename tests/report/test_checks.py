"""Ordinary mistakes are named, their remedies work, and clean data draw no remark."""

import pickle
import re
import tracemalloc

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

from corrlib.report import Count, check_independence, design_and_test
from corrlib.report.noise import Sums

from report.clean_sets import remarks
from report.faulty_sets import outcome

RNG = np.random.default_rng(0)
S = 1.6 * np.exp(-2 * np.linspace(-2, 2, 32) ** 2)
HISS = RNG.normal(size=(600, 32))
P = S + HISS
X = RNG.normal(size=200_000)
SHORT = X[:20_000]
SLOW = signal.lfilter([0.22], [1, -0.975], RNG.normal(size=400_000))
SIGNS = RNG.choice([-1, 1], (600, 32))


def trial_of(pulses, noise, **options):
    study = design_and_test(pulses, noise, **{"fa_probability": 1e-3} | options)
    return study.trials[study.recommended]


def changed(noise, start, stop, values):
    noise = noise.copy()
    noise[start:stop] = values
    return noise


def slow_pulses(step):
    return S + SLOW[200_000::step][: 600 * 32].reshape(600, 32)


T = np.arange(32)
WAVE = 3 * np.sin(0.6 * T)
CODE = np.resize([1, 1, -1, 1, -1, -1, -1, 1], 32)
FILLING = {
    "sine": 1.1 * np.sin(0.6 * T),
    "chirp": 1.1 * np.sin(0.04 * T**2),
    "code": CODE,
    "4-ASK": np.resize([-1.5, 0.5, 1.5, -0.5, 0.5, -1.5, -0.5, 1.5], 32),
}
FADING = 10 * (1 + 0.2 * RNG.normal(size=(600, 1))) * np.exp(-(((T - 16) / 3) ** 2))
MISTAKES = {
    "lower baseline": (P, SHORT - 1, "baseline"),
    "slightly lower baseline": (P, SHORT - 0.3, "baseline"),
    "higher baseline": (P + S, SHORT + 0.5, "baseline"),
    "baseline and no signal": (HISS, SHORT - 1, "baseline"),
    **{
        f"{name} on a baseline of {level}": (s + HISS + level, SHORT, "baseline")
        for name, s in FILLING.items()
        for level in (0.5, -2)
    },
    "half the gain": (P, SHORT / 2, "gain"),
    "half the gain, and an echo": (P + S * SIGNS[:, :1] / 2, SHORT / 2, "gain"),
    "a gain, and fading": (10 * (FADING + HISS), SHORT, "gain"),
    "a gain, and an echo at every sample": (5 * (WAVE + CODE * SIGNS[:, :1] + HISS), SHORT, "gain"),
    "a lower gain under interference": (0.45 * (WAVE + 2 * SIGNS + HISS), SHORT, "gain"),
    "WAV and counts": (P, SHORT / 32768, "gain"),
    "thrice the gain": (P, 3 * SHORT, "gain"),
    "averaged pulses": (S + HISS / 4, SHORT, "gain"),
    "faster noise": (slow_pulses(4), SLOW[:200_000], "gain"),
    "slower noise": (slow_pulses(1), SLOW[:200_000:4], "spectrum"),
    "another filter": (P, SLOW[:200_000], "spectrum"),
    "columns": ((P + S).T, SHORT, "columns"),
    "columns alone": ((P + S).T, None, "columns"),
    "repeated rows": (np.tile(P[:12], (30, 1)), SHORT, "repeats"),
    "looped noise": (P, np.tile(X[:5000], 4), "repeats"),
    "a lost pulse": (changed(P + 50, 77, 78, 0), SHORT + 50, "glitch"),
    "gap": (P + 500, changed(SHORT + 500, 3000, 3040, 0), "gap"),
    "weaker pulses": (S * np.linspace(2, 1.5, 600)[:, None] + HISS, SHORT, "drift"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("pulses", "noise", "kind"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_fails_its_own_check_first(pulses, noise, kind):
    cautions = trial_of(pulses, noise, fa_probability=1e-2).cautions
    assert (cautions[0].kind, cautions[0].failed) == (kind, True)
    assert "tails" not in [caution.kind for caution in cautions]


@pytest.mark.parametrize("s", [CODE, 2 * np.sin(T / 10), 3 * np.exp(-T / 4)])
def test_a_signal_that_is_balanced_or_comes_to_rest_is_no_baseline(s):
    assert trial_of(s + HISS, SHORT, fa_probability=1e-2).cautions == []


def alarms_at(trial, baseline):
    """In white noise of variance 1, exactly."""
    w = trial.detector.weights
    return stats.norm.sf((trial.threshold - baseline * w.sum()) / np.linalg.norm(w))


@pytest.mark.parametrize(
    ("shape", "baseline"), [("sine", 0.15), ("chirp", 0.15), ("code", -0.15), ("4-ASK", -0.15)]
)
def test_a_baseline_that_cannot_be_seen_moves_no_false_alarms(shape, baseline):
    s = FILLING[shape]
    trial = trial_of(2 * s + HISS + baseline, X, fa_probability=1e-2)
    assert trial.cautions == []
    assert alarms_at(trial, baseline) == pytest.approx(1e-2, rel=0.25)
    assert np.corrcoef(trial.detector.weights, s)[0, 1] > 0.99


def test_a_long_faint_pulse_comes_to_rest_and_a_single_sample_does_not():
    rng = np.random.default_rng(5)
    assert trial_of(0.5 * np.hanning(2000) + rng.normal(size=(100, 2000)), None).cautions == []
    assert [x.kind for x in trial_of(5 + HISS[:, :1], None).cautions] == ["baseline"]


def test_an_accepted_baseline_counts_as_signal():
    pulses = WAVE + HISS + 0.5
    kept = trial_of(pulses, None, noise_variance=1, accept="baseline").detector.weights
    assert np.corrcoef(kept, pulses[:300].mean(axis=0))[0, 1] == pytest.approx(1)
    assert kept.mean() == pytest.approx(pulses.mean() / np.sqrt(np.mean((WAVE + 0.5) ** 2)), 0.05)


def test_a_pulse_that_barely_rests_ignores_the_baseline_where_that_is_cheap():
    s = 12 * np.cos(np.pi * np.linspace(-2, 2, 32) / 4.2)
    strong, weak = (trial_of(s + HISS, SHORT, fa_probability=1e-2, attenuation=x) for x in (1, 8))
    assert strong.cautions == weak.cautions == []
    assert strong.misses[0].counted == 0
    assert [alarms_at(strong, 5), alarms_at(weak, 5)] == pytest.approx([1e-2, 1e-2], rel=0.25)


def test_a_margin_covers_a_baseline_as_high_as_the_lowest_level_of_the_pulse():
    s = 2 * np.cos(np.pi * np.linspace(-2, 2, 32) / 4.2)
    trial = trial_of(s + HISS, SHORT, fa_probability=1e-2)
    assert trial.cautions == []
    assert trial.detector.weights.mean() > 0.85
    assert alarms_at(trial, s[0]) < 1e-2


def test_a_step_that_a_baseline_takes_to_zero_is_not_read_upside_down():
    assert alarms_at(trial_of(2.0 * (T > 15) + HISS - 2, X), -2) == pytest.approx(1e-3, rel=0.3)


def test_a_pulse_that_rings_to_its_ends_hides_no_baseline():
    s = 4 * np.sinc(1.6 * np.linspace(-2, 2, 32))  # at its ends it is 0.23 below its baseline
    assert alarms_at(trial_of(s + HISS + 0.15, X, attenuation=2), 0.15) < 2e-3


FEW = HISS[:40] - np.repeat(HISS[:40].reshape(2, 20, 32).mean(axis=1), 20, axis=0)
BOX = 1.4 * (abs(T - 15.5) < 8)


@pytest.mark.parametrize(("baseline", "gain"), [(0.15, 1), (0, 1.12)])
def test_what_few_pulses_cannot_prove_breaks_no_promise_unless_it_is_accepted(baseline, gain):
    pulses = gain * (BOX + FEW) + baseline
    trial, vouched = (trial_of(pulses, X, accept=kinds) for kinds in ("", "baseline, gain"))
    assert trial.cautions == vouched.cautions == []

    def alarms(trial):
        w = trial.detector.weights
        return stats.norm.sf((trial.threshold - baseline * w.sum()) / gain / np.linalg.norm(w))

    assert alarms(trial) < 1e-3 < alarms(vouched) / 2
    w = trial.detector.weights  # and in a receiver that is like the noise's
    assert stats.norm.cdf((trial.threshold - w @ BOX) / np.linalg.norm(w)) < trial.predicted_miss


def test_few_pulses_still_prove_a_large_baseline():
    assert [(x.kind, x.failed) for x in trial_of(BOX + FEW + 0.5, X).cautions] == [
        ("baseline", True)
    ]


def test_a_baseline_that_is_well_measured_leaves_the_matched_filter_as_it_is():
    w = trial_of(P, SHORT, fa_probability=1e-2).detector.weights
    mean = P[:300].mean(axis=0) - SHORT[:10_000].mean()
    assert w == pytest.approx(mean / np.sqrt(np.mean(mean**2)))


@pytest.mark.parametrize(("gain", "kinds"), [(1.02, []), (1.1, ["unproved gain"]), (1.2, ["gain"])])
@pytest.mark.parametrize("hum", [0, 3])
def test_a_gain_counts_by_what_it_does_to_the_false_alarms(gain, kinds, hum):
    noise = X[:60_000] + hum * np.sin(0.31 * np.arange(60_000))
    pulses = gain * (2 * S * np.cos(2 * T) + noise[:19_200].reshape(600, 32))
    assert [caution.kind for caution in trial_of(pulses, noise[19_200:]).cautions] == kinds


@pytest.mark.weekly
@pytest.mark.parametrize("fault", ["baseline", "higher gain", "lower gain"])
def test_a_fault_that_is_built_breaks_no_promise(fault):
    excesses = [outcome(fault, seed)[1] for seed in [*range(60), 2015, 2102, 2104, 2105, 2198]]
    assert 0 < max(excess or 0 for excess in excesses) < 2


def test_short_stretches_of_noise_leave_no_doubt_about_the_gain():
    trial = trial_of(P, list(X[:40_000].reshape(-1, 40)), fa_probability=1e-2)
    assert alarms_at(trial, 0) == pytest.approx(1e-2, rel=0.5)


def test_a_flat_template_keeps_its_weights():
    study = design_and_test(WAVE + HISS + 0.3, fa_probability=1e-2, waveform=np.ones(32))
    assert study.trials["matched"].detector.weights == pytest.approx(np.ones(32))


def test_a_record_overrules_a_given_offset():
    study = design_and_test(P, SHORT, fa_probability=1e-2, noise_offset=50)
    assert study.offset == pytest.approx(0, abs=0.05)
    assert [(x.kind, x.failed) for x in study.trials["matched"].cautions] == [("unused", False)]


@pytest.mark.parametrize("limit", [10, 25])
def test_clipping_hides_no_gain(limit):
    cautions = trial_of(np.clip(10 * P, -limit, limit), SHORT, fa_probability=1e-2).cautions
    assert {"gain", "unproved gain"} & {caution.kind for caution in cautions}


def test_a_large_glitch_fails_one_test_only():
    cautions = trial_of(P, changed(SHORT, 777, 778, 300), fa_probability=1e-2).cautions
    assert [caution.kind for caution in cautions] == ["glitch"]


@pytest.mark.parametrize(
    "pulses",
    [P, P + 2 * S + 2 * SIGNS, P + 3 * S * (1 + SIGNS / 2), 5 * S * (2 + SIGNS[:, :1]) + HISS],
    ids=["none", "the paper's", "speckle", "fading"],
)
def test_interference_is_no_mistake(pulses):
    assert trial_of(pulses, X[:50_000]).cautions == []


def test_a_weak_pulse_on_a_wandering_baseline_is_not_taken_for_columns():
    noise = X + 30 * np.sin(0.002 * np.arange(X.size))
    pulses = 2 * S * np.cos(2 * np.arange(32)) + noise[:19_200].reshape(600, 32)
    assert trial_of(pulses, noise[19_200:]).cautions == []


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(51), marks=pytest.mark.weekly)])
def test_clean_sets_seldom_draw_a_remark(seeds):
    assert sum(bool(remarks(seed)) for seed in seeds) <= len(seeds) // 50


def with_stray_pulses():
    noise = X.copy()
    for start in range(1000, X.size, 4000):
        noise[start : start + 32] += 5 * S
    return noise


@pytest.mark.slow
@pytest.mark.parametrize(
    "noise",
    [
        changed(X, 500, 560, 90 * np.sin(np.arange(60))),
        changed(X, 3000, 3040, 9),
        with_stray_pulses(),
    ],
    ids=["burst", "gap", "pulses"],
)
def test_the_advised_leave_out_restores_the_clean_result(noise):
    (advice,) = re.findall('leave_out="(.*?)"', trial_of(P, noise).cautions[0])
    trial = trial_of(P, noise, leave_out=advice)
    assert not trial.failed
    truth = stats.norm.cdf(stats.norm.isf(1e-3) - np.linalg.norm(S))
    assert trial.misses[0].low < truth < trial.misses[0].high


def test_places_count_from_the_users_own_record():
    noise = changed(changed(X, 100, 9000, 0), 50_000, 50_001, 99)
    (glitch,) = trial_of(P, noise, leave_out=[(100, 9000)]).cautions
    assert re.findall(r"\d+:\d+", glitch) == ["50000:50001"]


def test_joined_stretches_are_named_and_work_as_a_list():
    rng = np.random.default_rng(1)
    stretches = rng.normal(size=(400, 200)).cumsum(axis=1)
    pulses = 4 * S + rng.normal(size=(300, 200)).cumsum(axis=1)[:, 84:116]
    (joins,) = (x for x in trial_of(pulses, stretches.ravel()).cautions if x.kind == "join")
    named = map(int, re.search("before samples (.*) and so on", joins)[1].split(", "))
    assert [sample % 200 for sample in named] == [0] * 5
    assert trial_of(pulses, list(stretches)).cautions == []


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("loud", "kind"), [(slice(100_000, None), "drift"), (slice(130_000, 150_000), "glitch")]
)
def test_louder_noise_is_seen_in_either_half_and_has_its_history(loud, kind, order):
    noise = X.copy()
    noise[loud] *= 10
    trial = trial_of(P, noise[::order])
    assert trial.failed
    assert kind in [caution.kind for caution in trial.cautions]
    inside = np.isin(trial.history.sample, np.arange(X.size)[::order][loud])
    levels = trial.history.level
    assert np.median(levels[inside]) / np.median(levels[~inside]) == pytest.approx(10, rel=0.05)
    assert trial.history.alarms[50:].mean() == pytest.approx(trial.false_alarms[0].counted, 1e-2)


@pytest.mark.slow
def test_a_moving_offset_and_heavy_tails_are_named():
    assert "drift" in [x.kind for x in trial_of(P, X + np.linspace(0, 0.3, X.size)).cautions]
    bursty = X * (1 + 2 * (np.arange(X.size) % 2000 < 100))
    (tails,) = (x for x in trial_of(None, bursty, waveform=S).cautions if x.kind == "tails")
    assert not tails.failed  # its threshold was counted
    assert trial_of(None, bursty, waveform=S, fa_probability=1e-7).failed


@pytest.mark.parametrize(
    ("convert", "kind"),
    [(lambda y: np.clip(y, -8, 8), "clipping"), (lambda y: 6 * np.round(y / 6), "steps")],
)
def test_a_nonlinear_converter_rules_out_attenuation(convert, kind):
    first = trial_of(convert(20 * S + HISS), convert(SHORT), attenuation=20).cautions[0]
    assert (first.kind, first.failed) == (kind, True)


def test_an_accepted_check_becomes_a_note():
    (note,) = trial_of(HISS + 1, X[:50_000], accept="baseline").cautions
    assert (note.kind, note.failed) == ("baseline", False)
    assert pickle.loads(pickle.dumps(note)).kind == "baseline"


def test_the_floor_says_what_it_costs_and_can_be_lowered():
    rng = np.random.default_rng(2)
    noise = 1e4 * np.sin(0.2 * np.arange(100_000)) + rng.normal(size=100_000)
    noise += signal.lfilter([5], [1, -0.95], rng.normal(size=100_000))
    waveform = S * np.cos(1.2 * np.arange(32)) + 4 * S
    floored = trial_of(None, noise, waveform=waveform)
    lowered = trial_of(None, noise, waveform=waveform, diagonal_loading=1e-10)
    loss = float(re.search(r"up to (\S+) dB", floored.cautions[0])[1])
    windows = sliding_window_view(noise[:50_000], 32)
    deflections = [
        (x.detector.weights @ waveform) ** 2 / np.var(windows @ x.detector.weights)
        for x in (lowered, floored)
    ]
    assert 10 * np.log10(deflections[0] / deflections[1]) == pytest.approx(loss, abs=0.2)
    assert lowered.cautions == []


def test_in_coloured_noise_a_tie_goes_to_whitening():
    noise = signal.lfilter([1, 0.3], [1], X)
    pulses = 50 * S + noise[: 600 * 32].reshape(600, 32)
    study = design_and_test(pulses, noise[600 * 32 :], fa_probability=1e-3)
    assert abs(study.trials["whitened"].gain.held_out) < 0.1
    assert study.recommended == "whitened"


def test_where_most_are_missed_the_detections_are_compared():
    assert Count(0.83, 0.98, 0.96, 0.99).verdict == "more"
    assert Count(0.98, 0.83, 0.80, 0.86).verdict == "fewer"
    assert Count(0.83, 0.85, 0.80, 0.89).verdict == "agrees"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise_variance": -3}, "noise_variance"),
        ({"leave_out": "500-560"}, "leave_out"),
        ({"leave_out": [(5, 10**9)]}, "leave_out.*20,000"),
        ({"leave_out": "0:20000"}, "leave_out"),
        ({"accept": "drift"}, "accept"),
        ({"diagonal_loading": 0}, "diagonal_loading"),
    ],
)
def test_a_contradiction_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        trial_of(P, SHORT, **changes)


def test_no_lags_show_nothing():
    with pytest.raises(ValueError, match="lags"):
        check_independence(X.cumsum(), lags=0)


def test_sums_give_the_counts_of_the_plain_array():
    values = np.random.default_rng(3).standard_t(5, 200_003) * np.linspace(1, 2, 200_003)
    sums = Sums.of(values.copy())
    assert sums.deviation == pytest.approx(values.std(), rel=1e-4)
    for share in 1e-2, 1e-4:
        level = sums.threshold(share)
        assert np.sum(values >= level) == pytest.approx(share * values.size, abs=1)
        assert sums.count(share, level, 1).counted == pytest.approx(np.mean(values >= level))
        assert sums.share_below(-level) == np.mean(values < -level)
    later = sums.without_block(0)
    assert later.share_below(1.0) == np.mean(values[-later.size :] < 1)


@pytest.mark.slow
def test_memory_is_a_few_times_the_noise():
    noise = np.random.default_rng(4).normal(size=2_000_000)
    tracemalloc.start()
    trial_of(P, noise)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * noise.nbytes
