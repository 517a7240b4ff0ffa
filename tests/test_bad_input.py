"""Every refusal names the argument."""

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
        ([], "signal is empty"),
        ([0, 0], "signal is all zero"),
        (cl.Signal([0, 1], [1, 0]), "signal is all zero"),
        ([1, np.nan], "signal is nan at index 1"),
        ([np.inf], "signal is inf"),
        ([1, None], "signal is None at index 1"),
        ([1j, 2], "signal is complex"),
        ([[1, 2], [3, 4]], "signal.*one-dimensional"),
        (3.0, "signal.*one-dimensional"),
        ([[1, 2], [3]], "signal is not a regular array"),
        (["1", "2"], "signal must hold real numbers"),
        (np.ma.masked_array([1, 2], [0, 1]), "signal has masked"),
    ],
)
def test_bad_signal(designer, signal, message):
    with pytest.raises(ValueError, match=message):
        designer(signal, CHANNEL, theta=1)


@each_designer
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theta": -1}, "theta must be 0 or more"),
        ({"theta": np.nan}, "theta is nan"),
        ({"theta": [1, 2]}, "theta must be a single number"),
        ({"fa_exponent": -1}, "fa_exponent must be 0 or more"),
        ({}, "exactly one of theta= and fa_exponent="),
        ({"theta": 1, "fa_exponent": 1}, "exactly one of theta= and fa_exponent="),
        ({"theta": 1, "power": 0}, "power must be greater than 0"),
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
        (lambda: cl.Gaussian(0), "variance must be greater than 0"),
        (lambda: cl.Laplace(-1), "q must be greater than 0"),
        (lambda: cl.Binary(np.nan), "z0 is nan"),
        (lambda: cl.Uniform(0), "z0 must be greater than 0"),
        (lambda: cl.Discrete([0, 1], [0.5, 0.5]), "values has mean 0.5.*subtract"),
        (lambda: cl.Discrete([0], [1]), "values has variance 0"),
        (lambda: cl.Discrete([-1, 1], [0.4, 0.4]), "probabilities must sum to 1.*divide"),
        (lambda: cl.Discrete([-1, 1], [1]), "probabilities has length 1 but values has length 2"),
        (lambda: cl.named_law("cauchy", 1), "name must be one of gaussian, laplace"),
        (lambda: cl.Mixture([], []), "laws is empty"),
        (lambda: cl.Mixture([cl.Binary(1)] * 2, [2, -1]), "weights must each be 0 or more"),
        (lambda: cl.Binary(1).cgf(np.nan), "v is nan"),
        (lambda: cl.Binary(1).cgf(1, derivative=3), "derivative must be 0, 1 or 2"),
        (lambda: cl.Binary(1).sample(-1), "size must be a whole number"),
        (lambda: cl.Channel(cl.Binary(1), 0), "noise_variance must be greater than 0"),
        (lambda: cl.Signal([1, 2], [0.5, 0.6]), "probabilities must sum to 1"),
        (lambda: cl.Detector([1], -1), "theta must be 0 or more"),
        (lambda: cl.Detector([0], 1), "weights are all zero"),
        (lambda: cl.Detector([1], 1, alpha=-1), "alpha must be 0 or more"),
        (lambda: cl.Detector([1], 1, term="power"), "term must be"),
        (lambda: cl.Detector([1, 2], 1).statistic([1, 2, 3]), "y has shape"),
        (lambda: cl.exponents(cl.Detector([1], 1), [1, 2], CHANNEL), "weights.*length 1"),
        (lambda: cl.quantized_correlator([1], CHANNEL, levels=0, theta=0), "levels must be"),
        (lambda: cl.quantized_correlator([1], CHANNEL, levels=2.5, theta=0), "levels must be"),
        (lambda: cl.alternating_iteration([1], CHANNEL, boundaries=[1, 0], theta=0), "increase"),
        (lambda: joint(signal_power=0), "signal_power must be greater than 0"),
        (lambda: joint(signal_power=1, peak=-1), "peak must be greater than 0"),
        (lambda: joint(signal_power=1, n=0), "n must be a whole number"),
        (lambda: cl.g([1], CHANNEL, lam=0), "lam must be greater than 0"),
        (lambda: cl.g_inverse([1], CHANNEL, lam=1, rho=-1), "rho must be 0 or more"),
        (lambda: cl.cgf_envelope(cl.Laplace(1), -1), "p is a power"),
        (lambda: cl.stationary_levels(cl.Gaussian(2), 2), "every w solves"),
        (lambda: curve(theta=[1, -1]), "theta must be 0 or more"),
        (lambda: curve(), "exactly one"),
        (lambda: cl.tradeoff_curve(cl.noncoherent_correlator, theta=[1]), "its own threshold"),
        (lambda: cl.ladder(0), "n must be a whole number"),
        (lambda: cl.ladder(8, levels=0), "levels must be a whole number"),
        (lambda: cl.Detector([1], 1, limit=0), "limit must be greater than 0"),
        (lambda: cl.Detector([1], 1, alpha=1, limit=1), "a second term or a limit"),
        (lambda: cl.limited_correlator([1], CHANNEL, limit=-1, fa_exponent=1), "limit must be"),
        (lambda: cl.limited_correlator([0], CHANNEL, fa_exponent=1), "signal is all zero"),
        (lambda: cl.lrt_exponent([1], CHANNEL), "exactly one of fa_exponent= and fa_probability="),
        (lambda: cl.optimal_detector([0], cl.Channel(), fa_exponent=1), "nothing shows it"),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_law_and_a_channel_are_not_interchangeable():
    with pytest.raises(TypeError, match=r"channel must be like Channel\("):
        cl.optimal_correlator([1], cl.Binary(7), theta=0)
    with pytest.raises(TypeError, match="interference must be a law"):
        cl.Channel(7)


def test_a_missing_list_or_designer_is_named():
    with pytest.raises(TypeError, match="laws must be a list"):
        cl.Mixture(cl.Binary(7), [1])
    with pytest.raises(TypeError, match="designer must be like"):
        cl.tradeoff_curve([4, 12], CHANNEL, theta=[1])


@each_designer
def test_callers_arrays_are_untouched(designer):
    signal = np.array([5.0, -3.0, 0.0, 9.0])
    designer(signal, CHANNEL, theta=1)
    assert signal.tolist() == [5, -3, 0, 9]
    assert signal.flags.writeable
