"""Section 5's best detectors."""

import numpy as np
import pytest

import corrlib as cl

import oracles
from oracles import LAWS
from reference import BEST_DETECTORS

TERMS = ["energy", "absolute"]
LEVELS = [-6, 0, 2, 9]


@pytest.mark.parametrize(("law", "fa", "plain", "absolute", "energy", "lrt"), BEST_DETECTORS)
def test_reference_values(law, fa, plain, absolute, energy, lrt):
    problem = cl.four_ask(4), cl.Channel(law)
    found = [
        cl.optimal_correlator(*problem, fa_exponent=fa).md_exponent,
        cl.optimal_detector(*problem, fa_exponent=fa, term="absolute").md_exponent,
        cl.optimal_detector(*problem, fa_exponent=fa).md_exponent,
        cl.lrt_exponent(*problem, fa_exponent=fa),
    ]
    assert found == pytest.approx([plain, absolute, energy, lrt], rel=1e-5)


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize(("levels", "fa"), [(LEVELS, 1.5), ([0], 0.005)])
def test_optimum_matches_a_general_search(law, term, levels, fa):
    channel = cl.Channel(law)
    design = cl.optimal_detector(levels, channel, fa_exponent=fa, term=term)
    expected = max(oracles.best_with_term(levels, channel, fa, term), 0)
    assert design.md_exponent >= expected * (1 - 1e-9)
    assert design.md_exponent == pytest.approx(expected, rel=1e-5, abs=1e-9)
    recomputed = oracles.chernoff_with_term(design.detector, levels, channel)
    assert recomputed == pytest.approx((fa, design.md_exponent), rel=1e-8, abs=1e-10)


def test_zero_signal_in_gaussian_interference_has_the_chi_squared_exponents():
    def divergence(ratio):
        return (ratio - 1 - np.log(ratio)) / 2

    design = cl.optimal_detector([0, 0], cl.Channel(cl.Gaussian(9)), fa_exponent=divergence(3))
    assert (design.weights.tolist(), design.detector.alpha) == ([0, 0], 1)
    assert (design.theta, design.md_exponent) == pytest.approx((3, divergence(0.3)), rel=1e-10)


@pytest.mark.parametrize(
    ("term", "exponent", "weights"),
    [
        ("energy", 1.8735296908453938, [0.939506, -1.001698, -1.098845]),
        ("absolute", 1.6962411339015198, [0.728666, -0.736755, -0.973304]),
    ],
)
def test_many_amplitudes_give_the_result_of_a_direct_solution(term, exponent, weights):
    """The expected values come from solving for each of the 700 levels, with no summary."""
    signal, channel = 12 * np.sin(np.arange(700) ** 1.5), cl.Channel(cl.Binary(7))
    quick = cl.optimal_detector(signal, channel, fa_exponent=2, term=term)
    assert quick.md_exponent == pytest.approx(exponent, rel=1e-8)
    assert quick.weights[1:4] == pytest.approx(weights, abs=1e-3)
    bound = cl.lrt_exponent(signal, channel, fa_exponent=2)
    assert bound == pytest.approx(2.153665388586738, rel=1e-9)


def test_tradeoff_curves():
    problem = cl.four_ask(4), cl.Channel(cl.Binary(7))
    bound = cl.tradeoff_curve(cl.lrt_exponent, *problem, fa_exponent=[2, 8])
    assert bound.md_exponent == pytest.approx([row[5] for row in BEST_DETECTORS[:2]], rel=1e-5)
    assert bound.theta == pytest.approx(bound.fa_exponent - bound.md_exponent)
    curve = cl.tradeoff_curve(cl.optimal_detector, *problem, fa_exponent=[2, 8], term="absolute")
    assert curve.md_exponent == pytest.approx([row[3] for row in BEST_DETECTORS[:2]], rel=1e-5)
    with pytest.raises(ValueError, match=r"fa_exponent="):
        cl.tradeoff_curve(cl.optimal_detector, *problem, theta=[1])


@pytest.mark.parametrize("law", [cl.Binary(7), cl.Laplace(0.1)], ids=repr)
def test_at_160_decibels_the_absolute_value_still_works(law):
    s, channel = 1e7 * cl.four_ask(4).levels, cl.Channel(law)
    found = cl.optimal_detector(s, channel, fa_exponent=2, term="absolute").md_exponent
    assert found >= cl.optimal_correlator(s, channel, fa_exponent=2).md_exponent


@pytest.mark.parametrize("term", ["energy", "absolute"])
def test_where_rounding_hides_the_noise_the_error_says_so(term):
    with pytest.raises(cl.ConvergenceError, match=r"219 dB"):
        cl.optimal_detector(
            1e10 * cl.four_ask(4).levels, cl.Channel(cl.Binary(7)), fa_exponent=2, term=term
        )
