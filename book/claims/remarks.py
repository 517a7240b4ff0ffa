"""What we add for a reader who applies the paper. None of these is an error in it."""

import numpy as np
from scipy.stats import bernoulli, laplace, norm, uniform

import corrlib as cl
from book.claims.claim import Finding, Register, Verdict, within
from book.claims.common import BINARY, MIXTURE

claim = Register(Verdict.CAVEAT)


@claim(
    "(12)",
    r"The false-alarm exponent is $\theta^2/(2\sigma_N^2P_w)$.",
    note="It is meant for θ ≥ 0. A negative threshold makes false alarms likely, and the "
    "exponent 0.",
    verdict=Verdict.DOMAIN,
)
def negative_threshold() -> Finding:
    """The exact probability at n = 10,000 and θ = −1, where the formula would give 0.5."""
    n = 10_000
    theta = -1
    return within("exponent:", -norm.logsf(theta * np.sqrt(n)) / n, high=1e-8)


@claim(
    "After (27)",
    "The two conditions are necessary, and a design can alternate between them, as for a "
    "quantiser.",
    note="As for a quantiser, a poor start can end far from the optimum. Try several starts, or "
    "use dynamic programming.",
)
def iteration_can_stop_early() -> Finding:
    """The iteration from the boundary 0 against the best two cells, on ten chosen samples."""
    s = [-12, -11, -4, -3, 0, 1, 4, 5, 12, 20]
    last = cl.alternating_iteration(s, BINARY, boundaries=[0], theta=1)[-1]
    best = cl.quantized_correlator(s, BINARY, levels=2, theta=1)
    return within("share of the best exponent:", last.md_exponent / best.md_exponent, high=0.5)


@claim(
    "Example 4",
    "Plausibly, the gain is slight because the Laplace density is closer to the Gaussian one than "
    "the binary and uniform distributions are.",
    note="By kurtosis it is the furthest of the three. The strength matters too: weaker Laplace "
    r"interference gains more, though under 10% with the paper's signal and $\sigma_N^2=1$.",
)
def laplace_is_furthest_by_kurtosis() -> Finding:
    """SciPy's excess kurtosis of the Laplace distribution, over those of the other two."""
    others = bernoulli(0.5).stats("k"), uniform().stats("k")
    return within("ratio of magnitudes:", laplace().stats("k") / np.abs(others), low=1)


@claim(
    "After Figure 4",
    "The best signal shares its time between two of the roots. The figure shows them for one "
    "slope, 0.13.",
    note="That slope is an illustration. The best on-off signal for this mixture has the slope "
    "0.1536 and the level 4.71, which costs a little less.",
)
def best_slope() -> Finding:
    """The cost of on-off signalling at the figure's larger root, and at the best level."""
    root = cl.stationary_levels(MIXTURE, 0.13)[-1]
    best = float(np.sqrt(cl.cgf_envelope(MIXTURE, 9).high))
    excess = MIXTURE.cgf(root) / root**2 / (MIXTURE.cgf(best) / best**2)
    as_stated = (round(best, 2), round(MIXTURE.cgf(best, derivative=1) / best, 4)) == (4.71, 0.1536)
    finding = within("ratio of the costs:", excess, 1, 1.01)
    return finding._replace(holds=finding.holds and as_stated)
