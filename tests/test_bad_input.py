"""Every refusal names the argument, and any number that shows the cause."""

from functools import partial

import numpy as np
import pytest

import corrlib as cl

CHANNEL = cl.Channel(cl.Binary(7))
DESIGNERS = {
    "matched": cl.matched_correlator,
    "sign": cl.sign_correlator,
    "optimal": cl.optimal_correlator,
    "quantized": partial(cl.quantized_correlator, levels=2),
    "iteration": partial(cl.alternating_iteration, boundaries=[0]),
}
each_designer = pytest.mark.parametrize("designer", DESIGNERS.values(), ids=DESIGNERS)


@each_designer
@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ([], "^signal "),
        ([0, 0], "^signal "),
        (cl.Signal([0, 1], [1, 0]), "^signal "),
        ([1, np.nan], "signal.*nan.* 1"),
        ([np.inf], "signal.*inf"),
        ([1, None], "signal.*None.* 1"),
        ([1j, 2], "signal.*noncoherent_correlator"),
        ([[1, 2], [3, 4]], "signal.*shape"),
        (3.0, "signal.*shape"),
        ([[1, 2], [3]], "^signal "),
        (["1", "2"], "^signal "),
        (np.ma.masked_array([1, 2], [0, 1]), "^signal "),
    ],
)
def test_bad_signal(designer, signal, message):
    with pytest.raises(ValueError, match=message):
        designer(signal, CHANNEL, theta=1)


@each_designer
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theta": -1}, "^theta "),
        ({"theta": np.nan}, "^theta "),
        ({"theta": [1, 2]}, "^theta "),
        ({"fa_exponent": -1}, "^fa_exponent "),
        ({}, "theta=.*fa_exponent="),
        ({"theta": 1, "fa_exponent": 1}, "theta=.*fa_exponent="),
        ({"theta": 1, "power": 0}, "^power "),
    ],
)
def test_bad_target(designer, options, message):
    with pytest.raises(ValueError, match=message):
        designer([1, 2], CHANNEL, **options)


joint = partial(cl.joint_design, CHANNEL, theta=1)
curve = partial(cl.tradeoff_curve, cl.optimal_correlator, [1], CHANNEL)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cl.Gaussian(0), "^variance "),
        (lambda: cl.Laplace(-1), "^q "),
        (lambda: cl.Binary(np.nan), "^z0 "),
        (lambda: cl.Uniform(0), "^z0 "),
        (lambda: cl.Discrete([0, 1], [0.5, 0.5]), "values.* 0.5"),
        (lambda: cl.Discrete([0], [1]), "^values "),
        (lambda: cl.Discrete([-1, 1], [0.4, 0.4]), "probabilities.* 0.8"),
        (lambda: cl.Discrete([-1, 1], [1]), "probabilities.* 1 .*values.* 2"),
        (lambda: cl.named_law("cauchy", 1), "gaussian, laplace.*cauchy"),
        (lambda: cl.Mixture([], []), "^laws "),
        (lambda: cl.Mixture([cl.Binary(1)] * 2, [2, -1]), "^weights "),
        (lambda: cl.Binary(1).cgf(np.nan), "^v "),
        (lambda: cl.Binary(1).cgf(1, derivative=3), "^derivative "),
        (lambda: cl.Binary(1).sample(-1), "^size "),
        (lambda: cl.Channel(cl.Binary(1), 0), "^noise_variance "),
        (lambda: cl.Signal([1, 2], [0.5, 0.6]), "probabilities.* 1.1"),
        (lambda: cl.Detector([1], -1), "^theta "),
        (lambda: cl.Detector([0], 1), "^weights "),
        (lambda: cl.Detector([1], 1, alpha=-1), "^alpha "),
        (lambda: cl.Detector([1], 1, term="power"), "^term "),
        (lambda: cl.Detector([1, 2], 1).statistic([1, 2, 3]), "^y "),
        (lambda: cl.exponents(cl.Detector([1], 1), [1, 2], CHANNEL), "weights.* 1 .* 2"),
        (lambda: cl.quantized_correlator([1], CHANNEL, levels=0, theta=0), "^levels "),
        (lambda: cl.quantized_correlator([1], CHANNEL, levels=2.5, theta=0), "^levels "),
        (
            lambda: cl.alternating_iteration([1], CHANNEL, boundaries=[1, 0], theta=0),
            "^boundaries ",
        ),
        (lambda: joint(signal_power=0), "^signal_power "),
        (lambda: joint(signal_power=1, peak=-1), "^peak "),
        (lambda: joint(signal_power=1, n=0), "^n "),
        (lambda: cl.g([1], CHANNEL, lam=0), "^lam "),
        (lambda: cl.g_inverse([1], CHANNEL, lam=1, rho=-1), "^rho "),
        (lambda: cl.cgf_envelope(cl.Laplace(1), -1), "^p "),
        (lambda: cl.stationary_levels(cl.Gaussian(2), 2), "^slope.* 2"),
        (lambda: curve(theta=[1, -1]), "^theta "),
        (lambda: curve(), "theta=.*fa_exponent="),
        (lambda: cl.tradeoff_curve(cl.noncoherent_correlator, theta=[1]), "fa_probability="),
        (lambda: cl.ladder(0), "^n "),
        (lambda: cl.ladder(8, levels=0), "^levels "),
        (lambda: cl.Detector([1], 1, limit=0), "^limit "),
        (lambda: cl.Detector([1], 1, alpha=1, limit=1), "alpha"),
        (lambda: cl.limited_correlator([1], CHANNEL, limit=-1, fa_exponent=1), "^limit "),
        (lambda: cl.limited_correlator([0], CHANNEL, fa_exponent=1), "^signal "),
        (lambda: cl.lrt_exponent([1], CHANNEL), "fa_exponent=.*fa_probability="),
        (lambda: cl.optimal_detector([0], cl.Channel(), fa_exponent=1), "^signal "),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_law_and_a_channel_are_not_interchangeable():
    with pytest.raises(TypeError, match=r"^channel "):
        cl.optimal_correlator([1], cl.Binary(7), theta=0)
    with pytest.raises(TypeError, match=r"^interference "):
        cl.Channel(7)


def test_a_missing_list_or_designer_is_named():
    with pytest.raises(TypeError, match=r"^laws "):
        cl.Mixture(cl.Binary(7), [1])
    with pytest.raises(TypeError, match=r"^designer "):
        cl.tradeoff_curve([4, 12], CHANNEL, theta=[1])


@each_designer
def test_callers_arrays_are_untouched(designer):
    signal = np.array([5.0, -3.0, 0.0, 9.0])
    designer(signal, CHANNEL, theta=1)
    assert signal.tolist() == [5, -3, 0, 9]
    assert signal.flags.writeable
