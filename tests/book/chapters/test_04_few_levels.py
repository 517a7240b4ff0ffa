"""Chapter 4's visible methods against enumeration, and what its prose says."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize

import corrlib as cl

from reference import TEN_SAMPLES

pytestmark = pytest.mark.xdist_group("04_few_levels")
NAME = "04_few_levels"
OTHER = {
    "amplitude": 6,
    "gaussian_variance": 1,
    "k": 3,
    "waveform": [9, -7, -2, 1, 1, 4],
    "z0": 3,
    "noise_variance": 2,
    "theta": 0.5,
}
BOTH = pytest.mark.parametrize("parameters", [{}, OTHER], ids=["printed", "other"])


def by_enumeration(chapter, levels):
    """The best exponent over all cuts, each by a generic search on (3.3)."""
    s, z0 = np.sort(chapter.waveform), chapter.z0

    def loss(scaled, sizes):
        v = np.repeat(scaled, sizes)
        cost = np.logaddexp(z0 * v, -z0 * v) - np.log(2) + chapter.noise_variance * v**2 / 2
        return chapter.theta * np.sqrt(np.mean(v**2)) - np.mean(v * s - cost)

    cuts = combinations(range(1, s.size), levels - 1)
    start = np.linspace(-1, 1, levels)
    return -min(minimize(loss, start, args=(np.diff([0, *c, s.size]),)).fun for c in cuts)


@BOTH
def test_example_1s_closed_forms_agree_with_the_solvers(page, parameters):
    chapter = page(NAME, **parameters)
    for _, formula, solver in chapter.example_1:
        assert solver == pytest.approx(formula, rel=1e-5)
    assert len(chapter.omega) == chapter.k
    assert chapter.best.rho == pytest.approx(chapter.best.lam * chapter.theta)
    at_zero = chapter.amplitude**2 / (6 * chapter.total) * (1 - 1 / chapter.k**2)  # Exercise 4.1
    quantized = cl.quantized_correlator(
        chapter.sawtooth, chapter.gaussian, levels=chapter.k, theta=0
    )
    assert quantized.md_exponent == pytest.approx(at_zero)


@BOTH
def test_the_crosses_and_the_dotted_line_find_the_best_of_all_cuts(page, parameters):
    chapter = page(NAME, **parameters)
    best = by_enumeration(chapter, levels=2)
    assert [max(chapter.firsts), chapter.optimum.md_exponent] == pytest.approx([best] * 2, rel=1e-7)


@BOTH
def test_the_iteration_climbs_to_where_corrlibs_does(page, parameters):
    chapter = page(NAME, **parameters)
    assert chapter.ends == pytest.approx([run[-1].md_exponent for run in chapter.runs])
    assert (np.subtract(chapter.ends, chapter.firsts) > -1e-12).all()


def test_only_the_last_start_finds_the_optimum(page):
    chapter = page(NAME)
    assert chapter.waveform == TEN_SAMPLES
    ends = dict(zip(chapter.starts, chapter.ends, strict=True))
    assert min(ends, key=ends.get) == -1.5
    assert round(ends[0.5] / ends[-1.5]) == 10
    best = chapter.optimum.md_exponent
    assert [start for start, end in ends.items() if end > 0.999 * best] == [16]
    *others, last = np.abs(chapter.optimum.weights)
    assert max(others) < 0.002 * last


def test_the_explorer_shows_the_run_from_its_own_start(page):
    chapter = page(NAME)
    _, ax = chapter.figure()
    for start in chapter.starts:
        assert f"end: {chapter.iterate([start]).md_exponent:.3f}." in chapter.draw_end(ax, start)


def test_three_levels_equal_the_matched_weights_and_four_beat_them(page):
    chapter = page(NAME)
    assert 0 < chapter.kept["binary", 3] - chapter.matched_share < 0.01
    assert chapter.kept["binary", 4] > chapter.matched_share + 0.15
    assert chapter.kept["gaussian", 4] > 0.9
    for name in "binary", "gaussian":
        steps = np.diff([chapter.kept[name, levels] for levels in chapter.counts])
        assert 0 < steps.min() <= steps[3:].max() < steps[:2].min() / 2


def test_the_fourth_level_goes_to_the_dead_zone(page):
    chapter = page(NAME)
    dead = np.abs(chapter.spread.levels) < chapter.z0
    inside, outside = {}, {}
    for levels in 3, 4:
        weights = chapter.designs["binary", levels].weights
        inside[levels] = np.unique(weights[dead])
        outside[levels] = np.setdiff1d(weights, inside[levels]).size
    assert inside[3] == pytest.approx([0], abs=1e-9)
    assert inside[4] == pytest.approx([-0.124, 0.124], abs=1e-3)
    assert outside == {3: 2, 4: 2}


def test_a_finer_signal_has_a_less_lopsided_staircase(page):
    chapter = page(NAME)
    fine = cl.uniform_signal(12, points=1000)
    cuts = cl.quantized_correlator(fine, chapter.binary, levels=6, theta=1).boundaries
    assert abs(cuts[2]) < abs(chapter.designs["binary", 6].boundaries[2]) / 10


@pytest.mark.parametrize(
    ("weights", "exponent"),
    [([-3, -1, 1, 3], 2.5), ([-1, 0, 0, 1], 2.25), ([-1, -1, 1, 1], 2), ([-1, -1, -1, 3], 1.5)],
)
def test_the_case_by_hand(weights, exponent):
    channel = cl.Channel(cl.Gaussian(0.5), 0.5)
    assert cl.exponents(cl.Detector(weights, 0), [-3, -1, 1, 3], channel).md == pytest.approx(
        exponent
    )


def test_the_exercises(page):
    chapter = page(NAME)
    sign, best = chapter.pair.values()
    *small, large = np.sort(np.abs(best.weights))
    assert best.md_exponent > 2 * sign.md_exponent
    assert max(small) < large / 30
    trap, optimum = (
        cl.alternating_iteration([-4, 0, 6], chapter.gaussian, boundaries=[cut], theta=0)[-1]
        for cut in (-2, 3)
    )
    assert trap.md_exponent / optimum.md_exponent == pytest.approx(34 / 44)


def test_cells_without_a_margin_are_explained(page):
    assert "gives up on cells that have no margin" in page(NAME, k=2, theta=6.5).text


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("amplitude", 0),
        ("gaussian_variance", -1),
        ("k", 1),
        ("k", 2.5),
        ("waveform", "[1, 2, 3]"),
        ("waveform", [2, 2]),
        ("z0", 0),
        ("noise_variance", 0),
        ("theta", 7),
    ],
)
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})
