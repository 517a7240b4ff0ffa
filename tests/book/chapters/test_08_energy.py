"""Chapter 8's lemma, concave form and claims, against direct integration."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import softmax
from scipy.stats import norm

import corrlib as cl

pytestmark = pytest.mark.xdist_group("08_energy")
NAME = "08_energy"
OTHER = {"a": 1, "z0": 2.5, "q": 0.5, "gaussian_variance": 2, "noise_variance": 0.5}
OTHER |= {"fa_exponent": 0.7, "peak": 4}


@pytest.mark.parametrize(("c", "b"), [(0.7, 0.2), (-1.1, -0.6)])
def test_the_lemma(page, c, b):
    direct = quad(lambda y: np.exp(norm.logpdf(y, 1.2, 1.3) + c * y + b * y * y), -60, 60)[0]
    assert page(NAME).gamma(1.2, c, b, variance=1.69) == pytest.approx(np.log(direct))


def test_the_rules_worked_by_hand():
    def inside(low, high, centres):
        return np.mean(norm.cdf(high, centres) - norm.cdf(low, centres))

    for fence, misses in ((-np.inf, 2.33), 0.5), ((-2.58, 2.58), 0.17), ((-2.33, 6), 0.13):
        assert 1 - inside(*fence, [0]) == pytest.approx(0.01, abs=2e-4)
        assert round(inside(*fence, [-3, 11]), 2) == misses
    assert np.polymul([1, 2.33], [1, -6]) == pytest.approx([1, -3.67, -14], abs=0.02)


def test_the_three_fences_against_counting(page):
    chapter, rng = page(NAME), np.random.default_rng(0)
    noise = rng.normal(size=(2, 200_000))
    received = 4 + rng.choice([-7, 7], noise.shape) + noise
    for outline, misses in chapter.fence(0), chapter.fence(3.67 / 2):
        centre, radius = outline[:, :-1].mean(), np.ptp(outline[0]) / 2
        assert np.mean(np.hypot(*(noise - centre)) > radius) == pytest.approx(0.01, abs=1e-3)
        assert np.mean(np.hypot(*(received - centre)) < radius) == pytest.approx(misses, abs=1e-3)
    counted = np.mean(received.sum(axis=0) < chapter.crossing)
    assert counted == pytest.approx(chapter.line_misses, abs=4e-3)
    assert chapter.moved_misses < chapter.centred_misses / 2 < chapter.line_misses / 10


def test_both_forms_of_the_miss_exponent_are_corrlibs(page):
    chapter = page(NAME)
    assert chapter.e_md == pytest.approx(chapter.library, rel=1e-7)
    s, w, alpha, theta, lam = 3, 0.8, 0.4, 2, 0.3
    u = w + 2 * alpha * s

    def factor(x):  # the definition of C_α, where x is Z + N
        return norm.pdf(x, [-1.5, 1.5]).mean() * np.exp(-lam * (u * x + alpha * x**2))

    by_64 = lam * (s * u - alpha * s**2 - theta) - np.log(quad(factor, -20, 20)[0])
    assert by_64 == pytest.approx(chapter.bracket(lam))


def test_the_errors_share_a_mean_and_with_the_energy_a_width(page):
    chapter = page(NAME)
    y = chapter.samples
    alarms, misses = softmax(chapter.tilted["correlator"], axis=1)
    theta = np.sqrt(2 * chapter.rarity.fa)
    assert alarms == pytest.approx(softmax(norm.logpdf(y, theta, 1)))
    assert misses == pytest.approx(softmax(norm.logpdf(y, theta, 2)))
    alarms, misses = chapter.tilted["plus energy"]
    assert alarms - alarms[0] == pytest.approx(misses - misses[0])
    assert chapter.line.md_exponent == pytest.approx((4 - theta) ** 2 / 8)
    assert np.round(chapter.rarity, 2).tolist() == [1.04, 0.99]


def test_the_gaussian_sample_worked_by_hand(page):
    gamma, y = page(NAME).gamma, np.linspace(-20, 20, 801)
    h = y + 3 / 8 * y**2
    for beta in 0, 1, 2 / 3:
        variance = 1 / (1 - 3 * beta / 4)
        bell = softmax(norm.logpdf(y, beta * variance, variance**0.5))
        assert softmax(norm.logpdf(y) + beta * h) == pytest.approx(bell)
        assert softmax(norm.logpdf(y, 4, 2) - (1 - beta) * h) == pytest.approx(bell)
    assert bell @ h == pytest.approx(2.75)
    absent, present = gamma(0, 2 / 3, 1 / 4, variance=1), gamma(4, -1 / 3, -1 / 8, variance=4)
    e_fa = 2 / 3 * 2.75 - absent
    e_md = -present - (absent + e_fa) / 2
    assert np.round([absent, present, e_fa, e_md], 3).tolist() == [0.791, -1.902, 1.042, 0.985]
    best, stricter = (
        cl.optimal_detector([4], cl.Channel(cl.Gaussian(3)), fa_exponent=x)
        for x in (e_fa, e_fa + 1e-3)
    )
    assert (best.md_exponent, best.detector.alpha) == pytest.approx((e_md, 3 / 8), rel=1e-5)
    assert (e_md - stricter.md_exponent) / 1e-3 == pytest.approx((1 - beta) / beta, rel=1e-2)


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_visible_search_finds_corrlibs_detector(page, parameters):
    chapter = page(NAME, **parameters)
    given = {"a": 4, "z0": 7, "noise_variance": 1, "fa_exponent": 2, "peak": 20} | parameters
    channel = cl.Channel(cl.Binary(given["z0"]), given["noise_variance"])
    found = cl.exponents(chapter.design.detector, cl.four_ask(given["a"]), channel)
    assert found == pytest.approx((given["fa_exponent"], -chapter.best.fun), rel=1e-6)
    assert chapter.w / chapter.size == pytest.approx(chapter.design.weights[2:], abs=1e-3)
    assert chapter.joint.magnitudes.max() <= given["peak"]
    assert chapter.gains[3][0] == f"Laplace, {2 / chapter.q**2:.4g}"


def test_the_explorers_laws_share_a_mean_and_the_weight_turns_near_a(page):
    chapter = page(NAME)
    for edge in [*range(1, 11), 13 / 3]:
        found, _, laws = chapter.error_laws(edge)
        means = laws @ chapter.y / laws.sum(axis=1)
        assert means[0] == pytest.approx(means[1], abs=1e-3)
        assert (found.weights[2] > 0) == (edge <= 4)
        assert laws.max() < 0.62
        assert laws[:, chapter.shown][:, [0, -1]].max() < 1e-3


def test_a_far_bump_makes_up_for_the_misses_narrower_bell(page):
    chapter = page(NAME)
    y, (_, _, (alarms, misses)) = chapter.y, chapter.error_laws(7)
    assert misses.max() > alarms.max()
    assert y[misses.argmax()] < y[alarms.argmax()]
    far = np.where(y > 4, misses, 0)
    assert 6 < y[far.argmax()] < 11
    assert 0.001 < far.max() < misses.max() / 10
    assert y[chapter.shown][0] < 4 - 10 < 4 + 10 < y[chapter.shown][-1]


def test_the_best_weights_lie_on_the_curve_with_one_multiplier(page):
    chapter = page(NAME)
    lam, alpha = chapter.design.lam, chapter.design.detector.alpha
    s, w = chapter.s, chapter.design.weights[2:]

    def losses(u):
        return np.logaddexp(*(chapter.gamma(z, -lam * u, -lam * alpha) for z in (-7, 7)))

    u = w + 2 * alpha * s
    slope = (losses(u + 1e-5) - losses(u - 1e-5)) / 2e-5
    multiplier = (lam * s - slope) / w  # the curve, solved for the multiplier
    assert multiplier[0] == pytest.approx(multiplier[1], rel=1e-6)
    assert multiplier[0] > 0


def test_what_the_term_gains(page):
    gains = {name: row for name, *row in page(NAME).gains}
    assert 12 < gains["Laplace, 200"][1] / gains["Laplace, 200"][0] < 13
    assert gains["Gaussian, 4"][1] / gains["Gaussian, 4"][0] == pytest.approx(1.05, abs=0.006)
    short, ahead = (
        cl.optimal_correlator(
            cl.four_ask(4 * 10 ** (db / 20)), cl.Channel(cl.Laplace(0.1)), fa_exponent=2
        ).md_exponent
        for db in (11.45, 11.55)
    )
    assert short < gains["Laplace, 200"][1] < ahead
    assert all(energy > 0.97 * best for _, energy, best in gains.values())
    for name in "Gaussian, 4", "Gaussian, 49":
        assert gains[name][1] == pytest.approx(gains[name][2], rel=1e-9)


def test_silence_beats_the_signal(page):
    chapter = page(NAME)
    assert chapter.silent > 3 * chapter.sending


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_chord_tops_the_curve_and_its_height_is_the_exponent(page, parameters):
    chapter = page(NAME, **parameters)
    joint = chapter.joint
    assert chapter.chord @ joint.shares == pytest.approx(joint.md_exponent, rel=1e-6)
    chord = np.polyfit(joint.magnitudes**2, chapter.chord, 1)
    assert (chapter.earned <= np.polyval(chord, chapter.amplitudes**2) + 1e-6).all()


def test_the_best_waveform_is_on_off_and_the_term_doubles_its_exponent(page):
    chapter = page(NAME)
    assert chapter.joint.magnitudes == pytest.approx([0, 20], abs=1e-6)
    assert chapter.joint.shares == pytest.approx([0.8, 0.2])
    assert chapter.amplitudes[chapter.earned.argmin()] == pytest.approx(7, abs=0.5)
    levels = chapter.joint.signal.levels
    assert chapter.joint.weights == pytest.approx(levels / np.sqrt(80), abs=1e-6)
    assert chapter.joint.md_exponent > 2 * chapter.plain.md_exponent


@pytest.mark.parametrize("peak", [40, 160])
def test_the_tags_pulses_follow_the_peak(page, peak):
    chapter = page(NAME)
    joint = cl.joint_design(chapter.leaky, **chapter.limits | {"peak": peak}, term="energy")
    assert joint.magnitudes[-1] == pytest.approx(peak)
    assert joint.shares[-1] == pytest.approx(80 / peak**2, rel=0.05)


def test_the_curve_crosses_the_line_at_corrlibs_steady_signal(page):
    chapter = page(NAME)
    assert chapter.free.magnitudes == pytest.approx([10])
    gap = chapter.on_curve - chapter.on_line
    assert gap[0] == pytest.approx(0, abs=1e-9)
    assert (np.sign(gap[1:]) == np.sign(chapter.u[1:] - chapter.slope_at_height)).all()
    crossing = np.interp(chapter.slope_at_height, chapter.u, chapter.on_curve)
    assert crossing == pytest.approx(10, rel=1e-4)


def test_the_exercises(page):
    chapter = page(NAME)
    ratios = np.array([3, 3 / 5])  # the threshold, against each variance
    solver = cl.exponents(cl.Detector([0], 3, alpha=1), [0], cl.Channel(cl.Gaussian(4)))
    assert solver == pytest.approx((ratios - 1 - np.log(ratios)) / 2)
    _, correlator, energy = np.transpose(chapter.louder)
    assert (np.diff(correlator) < 0).all()
    assert np.sign(np.diff(energy)).tolist() == [-1, -1, 1]
    factor, correlator, energy = np.transpose(chapter.misjudged)
    assert correlator == pytest.approx(2 / factor)
    assert (energy[1:] < correlator[1:]).all()
    assert energy[-1] == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("a", 0), ("z0", -1), ("q", 0), ("gaussian_variance", 0)],
        *[("noise_variance", 0), ("fa_exponent", -1), ("peak", 8)],
    ],
)
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})
