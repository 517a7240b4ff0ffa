"""Chapter 17's numbers and claims, against closed forms, SciPy's Rice distribution and counting."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import i0, softmax
from scipy.stats import ncx2, norm, rice

from corrlib.pages import figure

pytestmark = pytest.mark.xdist_group("17_unknown_phase")
NAME = "17_unknown_phase"
OTHER = {"n": 21, "snr_db": 9, "fa_probability": 1e-2, "spread": 0.6, "design_snr_db": 17}
OTHER |= {"trials": 20_000, "seed": 5}
LINE = norm.isf(1e-6)
RADIUS = np.sqrt(2 * np.log(1e6))


@pytest.fixture
def chapter(page):
    return page(NAME)


def test_the_case_by_hand():
    s = np.array([2, 2j, -2, -2j])
    deviation = np.linalg.norm(s / 2) / np.sqrt(2)
    d = abs(np.vdot(s / 2, s)) / deviation
    figures = [deviation, LINE, LINE * deviation, RADIUS]
    assert np.round(figures, 2).tolist() == [1.41, 4.75, 6.72, 5.26]
    detection = norm.sf(LINE - d * np.cos(np.radians([0, 60, 90])))
    assert [f"{p:.2g}" for p in detection] == ["0.82", "0.027", "1e-06"]


def test_the_line_fails_and_the_circle_does_not(chapter):
    line, circle = chapter.shares.values()
    angles = chapter.angles
    assert line == pytest.approx(norm.sf(LINE - chapter.d * np.cos(np.radians(angles))), abs=0.02)
    assert circle == pytest.approx(rice.sf(RADIUS, chapter.d), abs=0.01)
    assert 0 < (line - circle)[angles == 0] < 0.03
    assert line[angles == 50] < 0.5
    assert not line[abs(angles) >= 90].any()


def test_the_likelihood_ratio_depends_on_the_envelope_alone(chapter):
    y = 0.3j * chapter.s + chapter.noise[0]
    turned = np.outer(np.exp(2j * np.pi * np.arange(200) / 200), chapter.s)
    logs = np.sum(abs(y) ** 2 - abs(y - turned) ** 2, axis=1)
    size = chapter.d * abs(chapter.correlate(y, chapter.s))
    assert logs.max() == pytest.approx(size - 10**1.4, abs=0.01)
    assert np.exp(logs + 10**1.4).mean() == pytest.approx(i0(size))


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_integral_the_count_and_corrlib_agree(page, parameters):
    chapter = page(NAME, **parameters)
    counted = np.mean(chapter.distances < chapter.r)
    exact = [chapter.integral, chapter.library, chapter.envelope_miss(chapter.d, chapter.r)]
    truth = rice.cdf(chapter.r, np.sqrt(2 * 10 ** (chapter.snr_db / 10)))
    assert exact == pytest.approx([truth] * 3, rel=1e-8)
    assert counted == pytest.approx(truth, abs=4 * np.sqrt(truth / chapter.trials))


def test_the_cost_of_the_phase(chapter):
    assert rice.sf(RADIUS, np.sqrt(2 * 10 ** (chapter.unknown / 10))) == pytest.approx(0.9)
    assert norm.sf(LINE - np.sqrt(2 * 10 ** (chapter.known / 10))) == pytest.approx(0.9)
    assert round(chapter.unknown - chapter.known, 1) == 0.6
    losses = np.array(list(chapter.losses.values()))
    assert np.all(losses[1:] < 0.6 * losses[:-1])
    assert 0 < losses[-1] < 0.1
    for fa, md in (1e-4, 0.1), (1e-6, 0.01), (1e-8, 0.1), (1e-8, 0.01):
        assert 0 < chapter.unknown_phase_db(fa, md) - chapter.known_phase_db(fa, md) < 1


def test_the_fluctuating_target(chapter):
    fades = np.random.default_rng(0).normal(0, np.sqrt(0.5), (chapter.trials, 1, 2)) @ [1, 1j]
    seen = chapter.design.detector.decide(fades * chapter.s + chapter.noise).mean()
    assert seen == pytest.approx(chapter.swerling_detection(10**1.4), abs=0.006)
    assert chapter.swerling_detection(10 ** (chapter.swerling / 10)) == pytest.approx(0.9)
    assert chapter.swerling - chapter.unknown > 10 * (chapter.unknown - chapter.known)
    gain = chapter.detection["swerling"][1] - chapter.detection["matched"][1]
    assert gain[chapter.decibels < 9].min() > 0 > gain[chapter.decibels > 11].max()
    for snr in 1e4, 1e5:
        assert 1 - chapter.swerling_detection(snr) == pytest.approx(np.log(1e6) / snr, rel=1e-3)


def test_the_matched_filter_and_a_doppler_shift(chapter):
    shifts = np.linspace(-1, 1, 9)
    assert np.sqrt(chapter.kept(chapter.pulse, shifts)) == pytest.approx(np.sinc(shifts), abs=1e-3)
    assert round(np.sinc(0.75), 2) == 0.30
    assert 20 * np.log10(np.sinc(0.75)) < -10


def test_the_taper_by_hand(chapter):
    taper = np.cos(2 * np.pi * 0.75 * chapter.t / 32)
    weights = chapter.echoes([-0.75, 0.75]).mean(axis=0)
    assert weights == pytest.approx(taper * chapter.pulse)
    slow, fast = chapter.echoes([-0.75, 0.75])
    assert round(np.vdot(slow, fast).real, 2) == -0.21
    assert chapter.kept(weights, [-0.75, 0.75]).round(2).tolist() == [0.39, 0.39]
    assert chapter.kept(fast - slow, [-0.75, 0, 0.75]).round(2).tolist() == [0.61, 0, 0.61]
    turn = np.exp(2j * np.pi * 0.75 * 4 / 32)
    moved = chapter.pulse * np.cos(2 * np.pi * 0.75 * (chapter.t - 4) / 32)
    assert fast / turn + slow * turn == pytest.approx(2 * moved)
    assert chapter.kept(moved, [-0.75, 0, 0.75]).round(2).tolist() == [0.48, 0.14, 0.48]
    assert chapter.kept(weights, [0])[0] > 0.2
    mirrored = (chapter.best.weights / chapter.pulse)[::-1] * chapter.pulse
    assert chapter.kept(mirrored, -chapter.shifts) == pytest.approx(
        chapter.kept(chapter.best.weights, chapter.shifts)
    )


def test_the_bound_over_weights_and_angles_is_corrlibs(chapter):
    sums = abs(chapter.correlate(10 * chapter.echoes(chapter.shifts), chapter.best.weights))

    def bound(length):  # (17.7)
        return RADIUS * length + length**2 / 2 + np.log(np.mean(np.exp(-length * sums)))

    least = minimize_scalar(bound, bounds=(0, 20)).fun
    assert least == pytest.approx(-32 * chapter.best.md_exponent, rel=1e-5)
    assert chapter.least == pytest.approx(least, rel=1e-5)


def test_the_weights_are_matched_to_the_hardest_echoes_turned_to_face_them(chapter):
    weights = chapter.best.weights
    rows = 10 * chapter.echoes(chapter.shifts)
    seen = chapter.correlate(rows, weights)
    facing = rows * np.exp(-1j * np.angle(seen))[:, None]

    def average(scale):
        mean = softmax(-scale * abs(seen)) @ facing
        return np.sqrt(32) * mean / np.linalg.norm(mean)

    fit = minimize_scalar(lambda x: np.linalg.norm(average(x) - weights), bounds=(0.1, 10))
    assert average(fit.x) == pytest.approx(weights, abs=1e-2)
    assert abs(seen).argmin() in (0, 40)


def test_the_fastest_echoes_cancel_less_when_they_agree_at_the_tapers_peak(chapter):
    for spread in 0.375, 0.5, 0.625, 0.75:
        overlap = np.vdot(*chapter.echoes([-spread, spread]))
        assert overlap == pytest.approx(np.sinc(2 * spread), abs=2e-3)
    peak = abs(chapter.best.weights).argmax()
    fastest = chapter.echoes([-0.75, 0.75])
    assert np.vdot(*fastest).real < 0 < np.vdot(*(fastest / fastest[:, [peak]])).real
    turns = np.angle(chapter.correlate(fastest, chapter.best.weights) / fastest[:, peak])
    assert turns[0] == pytest.approx(turns[1], abs=0.2)


def test_no_weights_from_a_direct_search_beat_the_off_centre_taper(chapter):
    rows = 10 * chapter.echoes(chapter.shifts)
    basis = np.linalg.svd(rows).Vh[:6]

    def log_miss(w):
        d = np.sqrt(2) * abs(rows @ w.conj()) / np.linalg.norm(w)
        return np.log(ncx2.cdf(RADIUS**2, 2, d**2).mean())

    starts = np.random.default_rng(0).normal(size=(3, 12))
    least = min(minimize(lambda x: log_miss(x.view(complex) @ basis), x).fun for x in starts)
    mirrored = (chapter.best.weights / chapter.pulse)[::-1] * chapter.pulse
    assert [log_miss(chapter.best.weights), log_miss(mirrored)] == pytest.approx(
        [least, least], abs=1e-3
    )


def test_the_cosines_and_the_sines_sums_stand_at_right_angles(chapter):
    angle = 2 * np.pi * 0.75 * chapter.t / 32
    rows = chapter.echoes(chapter.shifts)
    cosine, sine = (chapter.correlate(rows, chapter.pulse * f(angle)) for f in (np.cos, np.sin))
    assert (cosine * sine.conj()).real == pytest.approx(0, abs=1e-12)


def test_the_doppler_explorer(chapter):
    def curves(spread):
        _, axes = figure(2)
        chapter.draw_taper(axes, spread)
        return [[line.get_ydata() for line in ax.lines[:2]] for ax in axes]

    (matched, optimal), _ = curves(0)
    assert optimal == pytest.approx(matched)
    for spread, symmetric in (0.25, True), (0.5, True), (0.625, False), (0.75, False):
        (_, taper), _ = curves(spread)
        assert np.allclose(taper, taper[::-1], atol=0.01) == symmetric
    weights = chapter.best.weights
    rest, edge = chapter.kept(weights, [0, 0.75])
    assert round(rest, 2) == 0.46
    assert 4 < edge / np.sinc(0.75) ** 2 < 5
    misses = [chapter.exact_miss(w, 20, 0.75) for w in (chapter.pulse, weights)]
    assert misses[0] > 10_000 * misses[1]


def exact_db(chapter, bank, miss):
    """For filters whose outputs are independent."""
    radius = np.sqrt(2 * np.log(1e6 * len(bank)))
    shares = np.array([chapter.kept(w, chapter.evenly(200, 0.75)) for w in bank])

    def excess(db):
        return rice.cdf(radius, np.sqrt(2 * 10 ** (db / 10) * shares)).prod(axis=0).mean() - miss

    return brentq(excess, 5, 35)


def test_the_contest(chapter):
    needs = {name: np.array(pair, dtype=float) for name, pair in chapter.needs.items()}
    for name in "matched", "optimal":
        exact = [exact_db(chapter, chapter.banks[name], miss) for miss in (0.1, 1e-3)]
        assert needs[name] == pytest.approx(exact, abs=0.15)
    assert needs["matched"] - needs["optimal"] == pytest.approx([2.9, 5.5], abs=0.1)
    half_sums = np.array(chapter.half_needs, dtype=float)
    assert np.all(needs["optimal"] - half_sums > 1)
    assert np.all(half_sums - needs["bank of 3"] > 0.5)
    low = chapter.levels <= 15
    assert np.all(chapter.rates["matched"][low] < chapter.rates["optimal"][low])


def test_a_simulated_bank_meets_the_exact_one(chapter):
    apart = chapter.echoes([-0.5, 0.5])
    found = float(chapter.needed_db(chapter.miss_rates(apart), 0.1))
    assert found == pytest.approx(exact_db(chapter, apart, 0.1), abs=0.1)


def test_example_2_on_i_and_q_and_the_exercises(chapter):
    symbols = np.array(list(itertools.product([-7.0, 7.0], repeat=8))).view(complex)
    for detector, run in zip((chapter.on_iq.detector, chapter.copied), chapter.runs, strict=True):
        centres = abs((chapter.ask + symbols) @ detector.weights.conj()) / 2
        exact = ncx2.cdf(8, 2, centres**2).mean()
        assert np.exp(run.log_md) == pytest.approx(exact, rel=0.1, abs=0)
    assert chapter.tie == pytest.approx(20, abs=1.5)
    assert chapter.on_iq.md_exponent == pytest.approx(2 * 3.6449, abs=2e-4)
    assert np.sqrt(2) * chapter.on_iq.weights.view(float) == pytest.approx(chapter.as_real.weights)
    assert abs(chapter.on_iq.weights[0] / chapter.on_iq.weights[1]) < 0.03
    assert chapter.runs[0].log_md < chapter.runs[1].log_md - 5
    assert np.linalg.norm(chapter.copied.weights) == pytest.approx(2)


FEW = {"trials = 50_000": "trials = 2000"}


@pytest.mark.parametrize(
    "changes",
    [
        {"n = 32 ": "n = 9 ", "snr_db = 14.0": "snr_db = 30.0", "spread = 0.75": "spread = 0.0"},
        {"= 1e-6\n": "= 1e-20\n", "= 20.0 ": "= 5.0 ", "spread = 0.75": "spread = 3.0"},
        {"pulse = np.exp(1j * np.pi * t**2 / n)": "pulse = np.ones(n)"},
        {"pulse = np.exp(1j * np.pi * t**2 / n)": "pulse = np.hanning(n)"},
        {"t = np.arange(n) - (n - 1) / 2": "t = np.arange(n)"},
        {'"matched": [pulse]': '"bank of 8": echoes(evenly(8, spread))'},
        {"np.arange(6, 30.1, 0.5)": "[10, 15, 20]"},
    ],
)
@pytest.mark.weekly
def test_a_natural_edit(changes, edited):
    assert "Figure 17.5" in edited(NAME, FEW | changes).captions


@pytest.mark.parametrize("snr_db", [10, 15, 17, 19, 22])
def test_a_bank_of_half_sums_beats_the_taper(chapter, snr_db):
    """The bank misses no more often than its best filter does, with a third of the false alarms."""
    rows = np.sqrt(2) * 10 ** (snr_db / 20) * chapter.echoes(chapter.shifts)
    second_half = chapter.t > chapter.t.mean()
    bank = np.array([chapter.pulse * np.where(second_half, turn, 1) for turn in (1, 1j, -1j)])

    def miss(filters):
        centres = np.abs(rows @ filters.conj().T).max(axis=1) / np.linalg.norm(filters[0])
        return rice.cdf(np.sqrt(-2 * np.log(chapter.fa_probability / len(filters))), centres).mean()

    assert miss(bank) < miss(chapter.best.weights[None]) * (0.7 if snr_db >= 15 else 1)
