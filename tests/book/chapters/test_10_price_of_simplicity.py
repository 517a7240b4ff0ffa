"""Chapter 10's theorem, and each piece of its advice over the range that it names."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import logsumexp, rel_entr, softmax
from scipy.stats import norm

import corrlib as cl

pytestmark = pytest.mark.xdist_group("10_price_of_simplicity")
NAME = "10_price_of_simplicity"
OTHER = {"a": 1, "z0": 2.5, "q": 0.5, "noise_variance": 0.5, "levels": 2, "n": 10}
OTHER |= {"fa_exponent": 1}
LAWS = "binary", "uniform", "laplace"


def shares(chapter, name):
    """One row for each law, and one column for each false-alarm exponent of Figure 10.3."""
    return np.array([[chapter.share(law, name, x) for x in chapter.sweep] for law in LAWS])


@pytest.mark.parametrize("parameters", [{}, OTHER])
def test_the_least_divergence_is_corrlibs_exponent_and_its_pair_looks_alike(page, parameters):
    chapter = page(NAME, **parameters)
    for (name, psi), e_fa in itertools.product(chapter.measurements.items(), chapter.stops):
        pair, e_md = chapter.meeting(name, e_fa)
        assert e_md == pytest.approx(chapter.exponent("binary", name, e_fa), rel=2e-4)
        assert chapter.divergence(pair[0], chapter.log_f0) == pytest.approx(e_fa, rel=1e-4)
        assert np.tensordot(psi, np.exp(pair[0]) - np.exp(pair[1])) == pytest.approx(0, abs=1e-4)


def test_the_theorem_against_a_direct_search_over_densities():
    """Both sides of (10.5) on five points, with no tilt assumed."""
    y = np.arange(5.0)
    f0, f1 = np.array([[0.5, 0.3, 0.1, 0.07, 0.03], [0.02, 0.2, 0.08, 0.3, 0.4]])

    def divergence(logits, f):
        return rel_entr(softmax(logits), f).sum()

    def unlike(x):
        return (softmax(x[:5]) - softmax(x[5:])) @ y

    allowed = [
        {"type": "eq", "fun": unlike},
        {"type": "ineq", "fun": lambda x: 0.2 - divergence(x[:5], f0)},
    ]
    least = minimize(lambda x: divergence(x[5:], f1), np.zeros(10), constraints=allowed, tol=1e-12)

    def chernoff(theta, f):
        return -minimize_scalar(lambda lam: logsumexp(lam * (y - theta), b=f)).fun

    theta = brentq(lambda theta: chernoff(theta, f0) - 0.2, f0 @ y, f1 @ y)
    assert least.fun == pytest.approx(chernoff(theta, f1), rel=1e-6)


def test_the_parameters_take_effect_and_steins_lemma_holds(page):
    other = page(NAME, **OTHER)
    assert "| 2 levels |" in other.text
    assert other.products["energy"] == 10
    wide = 0.5 + 2.5**2  # Exercise 10.1
    stein = cl.lrt_exponent(other.signal, cl.Channel(cl.Gaussian(2.5**2), 0.5), fa_exponent=0)
    assert stein == pytest.approx((np.log(wide / 0.5) + (0.5 + 5) / wide - 1) / 2)


def test_try_it(page):
    chapter = page(NAME)
    y = chapter.y
    pairs = {name: np.exp(chapter.meeting(name, 2)[0]) for name in chapter.measured}
    false_alarm, miss = pairs["matched"] @ y
    assert np.sign(miss - false_alarm).tolist() == [-1, 1]
    assert np.diff(pairs["optimal"] @ y, axis=0) == pytest.approx(0, abs=1e-4)
    assert pairs["optimal"][1, 0] @ (np.minimum(abs(y + 3), abs(y - 11)) < 3) > 0.99
    far = {name: pair[1, 0] @ (y > 5) for name, pair in pairs.items()}
    assert far["optimal"] > 0.2 > 0.025 > max(far["absolute"], far["energy"])
    assert pairs["lrt"][0] == pytest.approx(pairs["lrt"][1], abs=1e-6)
    exponents = [chapter.meeting(name, 2)[1] for name in chapter.measured]
    assert (np.diff(exponents) > 0).all()
    assert exponents[2] > 1.7 * exponents[1]


def test_the_case_by_hand_and_its_balls(page):
    chapter, y = page(NAME), np.arange(3)
    given = chapter.f0, chapter.f1
    assert np.round(np.array(given) @ y, 2).tolist() == [0.5, 1.73]
    radii = chapter.radius0, chapter.radius1
    assert radii == pytest.approx([np.log(3 / (36 / 16)), -np.log(3 * 7 / 33)])
    assert np.round(radii, 2).tolist() == [0.29, 0.45]
    for f, tilted, radius in zip(given, chapter.by_hand, radii, strict=True):
        chernoff = minimize_scalar(lambda lam, f=f: logsumexp(lam * (y - 1), b=f))
        assert -chernoff.fun == pytest.approx(radius)
        assert softmax(np.log(f) + chernoff.x * y) == pytest.approx(tilted, rel=1e-6)
    from_f0, from_f1 = (rel_entr(chapter.triangle, f).sum(axis=-1) for f in given)
    assert from_f1[from_f0 <= radii[0]].min() == pytest.approx(chapter.widest, rel=0.01)
    assert round(chapter.widest, 2) == 0.62


def test_the_guaranteed_order(page):
    kept = {name: shares(page(NAME), name) for name in page(NAME).designers}
    for name in "sign", "quantized", "matched":
        assert (kept[name] <= kept["optimal"] + 1e-9).all()
    for name in "absolute", "energy":
        assert ((kept["optimal"] < kept[name]) & (kept[name] <= 1)).all()


def test_the_advice_on_correlators(page):
    chapter = page(NAME)
    assert chapter.sweep[[2, 5]].tolist() == [2, 12.5]
    for law in chapter.laws.values():  # two running sums, and one product to weigh them
        weights = cl.optimal_correlator(chapter.signal, cl.Channel(law), fa_exponent=2).weights
        assert weights == pytest.approx(-weights[::-1])
    matched, optimal = (shares(chapter, name) for name in ("matched", "optimal"))
    gain = optimal / matched
    assert round(gain[0, 2], 1) == 1.7
    assert max(gain[:, 5:].max(), gain[2].max()) < 1.01


@pytest.mark.parametrize("name", ["sign", "matched", "optimal", "absolute"])
def test_the_products_are_those_of_the_designs(page, name):
    chapter = page(NAME)
    for law in chapter.laws.values():
        detector = chapter.designers[name](chapter.signal, cl.Channel(law), fa_exponent=2).detector
        sums = len(set(np.abs(detector.weights).round(5))) + (detector.alpha > 0)
        assert chapter.products[name] == sums - 1


def test_the_advice_on_three_levels(page):
    chapter = page(NAME)
    assert chapter.counts == {"binary": 0, "uniform": 0, "laplace": 2}
    for law in "binary", "uniform":
        assert chapter.share(law, "quantized", 2) > 0.9 * chapter.share(law, "optimal", 2)


def test_the_rectifiers_beat_every_correlator_with_no_product(page):
    chapter = page(NAME)
    for law in LAWS:
        assert chapter.share(law, "rectifier and signs", 2) > chapter.share(law, "optimal", 2)
    alone, signed = (chapter.share("laplace", x, 2) for x in ("rectifier", "rectifier and signs"))
    assert alone > signed
    y, step = np.linspace(-60, 60, 24_001, retstep=True)
    absent = norm.pdf(y) * step
    present = [(norm.pdf(y - s - 7) + norm.pdf(y - s + 7)) * step / 2 for s in (4, 12)]
    tilts = np.linspace(0.01, 4, 800)[:, None]
    theta = np.min((2 + np.log(np.exp(tilts * abs(y)) @ absent)) / tilts[:, 0])
    losses = np.mean([np.log(np.exp(-tilts * abs(y)) @ f) for f in present], axis=0)
    e_md = np.max(-tilts[:, 0] * theta - losses)
    assert chapter.exponent("binary", "rectifier", 2) == pytest.approx(e_md, rel=1e-4)


def test_the_advice_on_terms(page):
    optimal, absolute, energy = (shares(page(NAME), n) for n in ("optimal", "absolute", "energy"))
    assert max(optimal[[0, 2]].max(), optimal[1, 5:].max()) < 0.76
    assert absolute[:, :3].min() > 0.899
    assert (absolute < 0.9 * energy)[:, 5:].all()
    assert energy.min() > 0.9


def test_the_energy_detector_beats_the_best_correlator_in_binary_interference(page):
    chapter = page(NAME)
    found = [chapter.exponent("binary", name, 2) for name in ("squares", "optimal")]
    assert np.round(found, 2).tolist() == [2.04, 1.61]
    theta = brentq(lambda x: x - np.log(x) - 5, 1, 20)

    def minus_objective(lam):  # by sums over the grid
        logs = logsumexp(chapter.log_f1 - lam * chapter.y**2, axis=1)
        return lam * theta + logs.mean()

    assert found[0] == pytest.approx(-minimize_scalar(minus_objective, bounds=(0, 5)).fun)
    alone = shares(chapter, "squares")
    assert (alone <= shares(chapter, "energy")).all()
    lead = (alone / shares(chapter, "optimal"))[:, 2]
    assert lead[1] < 1 < lead[0] < lead[2] / 5


def test_one_table_gives_the_likelihood_ratio_and_a_rectifier_its_exponents(page):
    chapter = page(NAME)
    x = chapter.y - chapter.s
    rest = chapter.log_f1 - chapter.log_f0 - chapter.s * chapter.y - np.log(np.cosh(7 * x))
    assert np.ptp(rest, axis=1) == pytest.approx(0, abs=1e-9)
    pair = chapter.alike_pair([chapter.s * chapter.y + 7 * np.abs(x)], 0.5)
    e_fa, e_md = map(chapter.divergence, pair, (chapter.log_f0, chapter.log_f1))
    assert e_md == pytest.approx(chapter.exponent("binary", "lrt", e_fa), abs=5e-7)


def test_matched_weights_suffice_only_in_weak_interference(page):
    _, matched, best = np.transpose(page(NAME).scaled)
    assert (matched / best > 0.97).tolist() == [True, True, False, False]
    assert best[-1] > best[0] > 100 * matched[-1]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("a", 0), ("a", 1e8), ("z0", -1), ("q", 0), ("noise_variance", 0)],
        *[("levels", 0), ("n", 0.5), ("fa_exponent", -1)],
    ],
)
def test_a_bad_value_stops_with_its_name(page, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        page(NAME, **{name: value})


def test_a_v_with_its_corner_at_the_signal_is_as_good_as_the_likelihood_ratio(page):
    chapter = page("10_price_of_simplicity")
    shifted = [chapter.s * chapter.y + 7 * abs(chapter.y - chapter.s)]
    pair = chapter.alike_pair(shifted, 0.5)
    e_fa, e_md = map(chapter.divergence, pair, (chapter.log_f0, chapter.log_f1))
    assert e_md == pytest.approx(chapter.exponent("binary", "lrt", e_fa), rel=1e-4)
