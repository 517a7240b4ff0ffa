"""Chapter 7's roots and envelope against reference values and corrlib, and its sentences."""

import numpy as np
import pytest
from scipy.optimize import brentq

import corrlib as cl

from reference import FIGURE_4_ROOTS, FIGURE_4_TANGENT

pytestmark = pytest.mark.xdist_group("07_envelope")
NAME = "07_envelope"
OTHER = {
    "delta": 0.9,
    "z0": 1,
    "q": 4,
    "lam": 2,
    "slope": 0.6,
    "signal_power": 9,
    "noise_variance": 2,
    "theta": 0.5,
}


@pytest.mark.parametrize(
    ("parameters", "magnitudes"), [({}, 2), (OTHER, 2), ({"delta": 0}, 1), ({"theta": 9}, 1)]
)
def test_the_visible_method_agrees_with_corrlib(page, parameters, magnitudes):
    chapter = page(NAME, **parameters)
    v = chapter.v[100:4000:100]
    assert chapter.C(v) == pytest.approx(chapter.mixture.cgf(v), rel=1e-10)
    assert chapter.C_dot(v) == pytest.approx(chapter.mixture.cgf(v, derivative=1), rel=1e-10)
    assert chapter.roots == pytest.approx(
        cl.stationary_levels(chapter.mixture, chapter.slope, lam=chapter.lam)
    )
    assert chapter.envelope[100:4000:1000] == pytest.approx(
        cl.cgf_envelope(chapter.mixture, v[::10] ** 2).value, rel=1e-6
    )
    levels, shares, exponent = chapter.ours
    assert len(levels) == magnitudes
    assert levels == pytest.approx(chapter.design.magnitudes, rel=1e-3)
    assert shares == pytest.approx(chapter.design.shares, rel=1e-3)
    assert exponent == pytest.approx(chapter.design.md_exponent, rel=1e-6)


def test_figure_4s_roots_and_tangent(page):
    chapter = page(NAME)
    assert chapter.roots == pytest.approx(FIGURE_4_ROOTS)
    assert (chapter.low, chapter.contact) == pytest.approx((0, FIGURE_4_TANGENT))
    assert (round(chapter.best_slope, 4), round(chapter.mixture.variance, 4)) == (0.1536, 0.2415)
    v = chapter.contact
    assert round(v, 3) == 4.711
    assert round(v * chapter.C_dot(v), 2) == round(2 * chapter.C(v), 2) == 3.41


def test_the_misprinted_slope_has_other_roots():
    def excess(w):
        above = 0.475 * np.sinh(w / 2) + 2.5 / (25 - w**2) ** 2
        return above / (0.95 * np.cosh(w / 2) + 1.25 / (25 - w**2)) - 0.13 * w

    assert [round(brentq(excess, *ends), 2) for ends in [(3, 4), (4, 4.99)]] == [3.55, 4.86]


def test_the_table_by_hand(page):
    heights = np.array([3, 4, 4.7, 4.98])
    costs = page(NAME).mixture.cgf(heights)
    assert costs == pytest.approx([0.839, 1.312, 1.697, 2.487], abs=5e-4)
    assert 9 / heights**2 * costs == pytest.approx([0.839, 0.738, 0.691, 0.903], abs=5e-4)


def test_the_valley_sinks_past_the_origin_at_the_best_slope(page):
    chapter = page(NAME)
    assert min(chapter.slopes) < 0.12 < chapter.best_slope < max(chapter.slopes)
    assert chapter.best_slope in chapter.slopes
    for slope in chapter.slopes:
        roots = chapter.roots_of_58(slope)
        heights = chapter.tilted(roots, slope)
        assert len(roots) == (1 if slope < 0.122 else 3)
        assert 1.1 * chapter.floor < heights.min() <= heights.max() < 1.1 * chapter.roof
        if len(roots) == 3:
            assert heights.argmax() == 1
            assert np.sign(heights[2].round(9)) == np.sign(chapter.best_slope - slope)


def test_pulses_gain_four_percent(page):
    chapter = page(NAME)
    assert round(chapter.design.md_exponent / chapter.steady.md_exponent, 2) == 1.04
    assert round(chapter.design.shares[1], 1) == 0.3


def test_a_weaker_signal_in_far_less_noise_gains_over_thirty_percent(page):
    channel = cl.Channel(page(NAME).mixture, 0.01)
    pulses = cl.joint_design(channel, signal_power=2, theta=1)
    assert pulses.md_exponent > 1.3 * cl.matched_correlator([2**0.5], channel, theta=1).md_exponent


def test_more_power_lowers_and_lengthens_the_pulses_until_they_merge(page):
    chapter = page(NAME)
    pulse = {power: (d.magnitudes[-1], d.shares[-1]) for power, d in chapter.by_power.items()}
    reach = (1 + chapter.best_slope) * chapter.contact
    assert (round(reach, 3), round((1 + reach) ** 2, 1)) == (5.435, 41.4)
    for power, found in pulse.items():
        height = reach / (1 - 1 / np.sqrt(power)) if power < 41.4 else np.sqrt(power)
        assert found == pytest.approx((height, power / height**2))
    assert pulse[4] == pytest.approx((10.9, 0.03), rel=0.003, abs=0.005)
    assert pulse[40] == pytest.approx((6.46, 0.96), abs=0.005)


def test_the_four_levels_are_two_tied_valleys_below_the_origin(page):
    chapter = page(NAME)
    assert chapter.four.magnitudes == pytest.approx([2.4329, 17.9767], rel=1e-4)
    curve = chapter.rare.cgf(chapter.tilts) - chapter.rare_slope * chapter.tilts**2
    assert curve.min() == pytest.approx(chapter.minima[0])
    assert chapter.minima.max() < 0


def test_a_rarer_tail_does_not_give_a_spike(page):
    _, heights, _ = np.transpose(page(NAME).thinning)
    assert (np.diff(heights) > 0).all()
    assert heights[-1] < 1.001 * heights[-2]


def test_a_strong_binary_part_does_not_overflow(page):
    chapter = page(NAME, z0=7, q=200)
    assert chapter.ours[2] == pytest.approx(chapter.design.md_exponent)
    assert "too near the pole for our grid" in chapter.text
    assert "cosh would overflow" in chapter.text
    assert "cosh would overflow" not in page(NAME).text


@pytest.mark.parametrize(("name", "value"), [("delta", 1), *((name, -1) for name in OTHER)])
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})
