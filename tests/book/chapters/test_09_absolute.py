"""Chapter 9's corrected formulas and claims, against direct integration."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import laplace, norm

import corrlib as cl

pytestmark = pytest.mark.xdist_group("09_absolute")
NAME = "09_absolute"
OTHER = {"a": 1, "z0": 2.5, "q": 0.5, "noise_variance": 0.5, "fa_exponent": 0.7, "check_level": -3}


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_only_the_printed_67_disagrees_with_integration(page, parameters):
    chapter = page(NAME, **parameters)
    s = parameters.get("check_level", 1.1)

    def integrand(x):  # of (9.3), over x = Z + N
        return norm.pdf(x, [-1.5, 1.5], 1.3).mean() * np.exp(-0.56 * x - 0.28 * abs(s + x))

    direct = np.log(quad(integrand, -20, 20, points=[-s])[0]) - (0.56 * 1.3) ** 2 / 2
    lemma, corrected, printed = chapter.routes.values()
    assert [lemma, corrected] == pytest.approx([direct] * 2, rel=1e-7)
    assert abs(printed - direct) > 0.03


@pytest.mark.parametrize(("sigma", "lam"), [(1, 1), (1.3, 0.7)])
def test_the_printed_69_is_right_at_unit_scale_but_not_in_general(page, sigma, lam):
    w, alpha = 0.8, 0.4

    def by_69(cross, scale):
        psi = np.exp(cross) * norm.cdf(scale * (w + alpha))
        psi += np.exp(-cross) * norm.sf(scale * (w - alpha))
        return (lam * sigma) ** 2 * (w**2 + alpha**2) / 2 + np.log(psi)

    def integrand(x):
        return norm.pdf(x, 0, sigma) * np.exp(lam * (w * x + alpha * abs(x)))

    direct = np.log(quad(integrand, -20, 20, points=[0])[0])
    lemma = page(NAME).log_mean(0, lam * w, lam * alpha, sigma)
    corrected = by_69((lam * sigma) ** 2 * alpha * w, lam * sigma)
    assert [lemma, corrected] == pytest.approx([direct] * 2, rel=1e-7)
    printed = by_69(lam * alpha * w, lam / sigma)
    assert printed == pytest.approx(direct) if sigma == 1 else abs(printed - direct) > 0.03


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_visible_search_finds_corrlibs_detector(page, parameters):
    chapter = page(NAME, **parameters)
    given = {"a": 4, "z0": 7, "noise_variance": 1, "fa_exponent": 2} | parameters
    channel = cl.Channel(cl.Binary(given["z0"]), given["noise_variance"])
    found = cl.exponents(chapter.design.detector, cl.four_ask(given["a"]), channel)
    assert found == pytest.approx((given["fa_exponent"], -chapter.best.fun), rel=1e-6)
    for _, ours, library in chapter.found:
        assert ours == pytest.approx(library, abs=1e-3)


def test_the_v_built_by_hand_and_the_best_one(page):
    y = np.array([-2.33, 6])
    assert -0.131 * y + 0.298 * np.abs(y) == pytest.approx(1, abs=0.003)
    chapter = page(NAME)
    assert -chapter.alpha < chapter.w[0] < 0 < chapter.alpha < chapter.w[1]


def test_the_rectifier_alone_loses_ln_2_at_a_high_threshold():
    rectifier = cl.Detector([0, 0], 4, alpha=1, term="absolute")
    found = cl.exponents(rectifier, [1, 1], cl.Channel(cl.Binary(1))).fa
    assert found == pytest.approx(4**2 / 2 - np.log(2), abs=1e-4)


def test_the_shares_that_the_absolute_value_keeps(page):
    compared = page(NAME).compared
    kept = {key: absolute / energy for key, (_, absolute, energy) in compared.items()}
    assert [round(kept[law, 2], 2) for law in ("laplace", "binary")] == [0.9, 0.99]
    assert 1 < kept["uniform", 2] < 1.01
    for law in "binary", "uniform", "laplace":
        correlator, absolute, energy = compared[law, 12.5]
        assert correlator < absolute < 0.9 * energy


def test_the_chords_lengthen_and_the_gaps_open_as_the_v_falls_behind(page):
    chapter = page(NAME)
    y, rows = chapter.y, []
    for demand in chapter.demands:
        absolute, energy = (chapter.designed("laplace", demand, t) for t in ("absolute", "energy"))
        v, errors = chapter.fitted_v(absolute)
        gap = v - chapter.log_ratio
        crossings = y[1:][np.diff(np.sign(gap)) != 0]
        assert np.sign(crossings).tolist() == [-1, -1, 1, 1]  # each arm is a chord
        ends = np.interp([0.05, 0.95], errors.cumsum(), y)
        assert np.abs([*ends, *crossings]).max() < chapter.reach
        lost = 1 - absolute.md_exponent / energy.md_exponent
        rows.append((lost, np.ptp(ends), errors @ gap**2, *np.diff(crossings)[::2]))
    assert (np.diff(rows, axis=0) > 0).all()
    assert (chapter.demands[-1], round(rows[0][0], 2), round(rows[-1][0], 2)) == (12.5, 0.02, 0.28)
    assert rows[0][1] == pytest.approx(2 * norm.isf(0.05), rel=0.06)  # as wide as plain noise


def test_in_wide_interference_the_log_likelihood_ratio_is_nearly_a_parabola(page):
    chapter = page(NAME)
    y, ratio = chapter.y[chapter.shown], chapter.log_ratio[chapter.shown]
    assert np.ptp(ratio - y**2 / 2) < 0.04 * np.ptp(ratio)


def test_the_squares_fourier_integral_is_chapter_8s_definition():
    v, kappa, variance, z = 0.7, 0.3, 1.69, np.array([-1.5, 1.5])

    def waves(xi):
        bell = np.exp(-(xi**2) * (variance / 2 + 1 / (4 * kappa))) / np.sqrt(4 * np.pi * kappa)
        return bell * np.mean(np.exp(-v * z) * np.cos((z - variance * v) * xi))

    def factor(x):
        return norm.pdf(x, z, variance**0.5).mean() * np.exp(-v * x - kappa * x**2)

    defined = quad(factor, -20, 20)[0] / np.exp(variance * v**2 / 2)
    assert quad(waves, -10, 10)[0] == pytest.approx(defined)


def test_the_exercises(page):
    chapter = page(NAME)
    assert chapter.shared["energy"][0] == pytest.approx(chapter.shared["energy"][1])
    assert 0.95 < chapter.shared["absolute"][0] / chapter.shared["absolute"][1] < 0.99
    x = chapter.y[830] - 4
    density = quad(lambda n: norm.pdf(n) * laplace.pdf(x - n, scale=10), -9, 9, points=[x])[0]
    assert chapter.log_f1[830] == pytest.approx(np.log(density))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("a", 0), ("z0", -1), ("q", 0)],
        *[("noise_variance", 0), ("fa_exponent", -1), ("check_level", "high")],
        ("check_level", 1e9),
    ],
)
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})
