"""The contributing page's recipe for a law, followed from outside with public names only."""

import re
from pathlib import Path

import numpy as np
import pytest

import corrlib as cl

PAGE = (Path(__file__).resolve().parents[2] / "book/contributing.md").read_text("utf-8")
CODE = re.search(r"(?s)## Add a law.*?```python\n(.*?)```", PAGE)[1]
# The same distribution by the midpoint rule on the phase, which shares no formula with the recipe.
ON_A_GRID = cl.Discrete(7 * np.cos(np.pi * (np.arange(64) + 0.5) / 64), np.full(64, 1 / 64))


@pytest.fixture(scope="module")
def carrier():
    names = {}
    exec(CODE, names)
    return names["Carrier"](7)


def test_the_recipe_uses_public_names_and_prints_what_it_says(capsys):
    assert set(re.findall(r"\bcl\.(\w+)", CODE)) <= set(cl.__all__)
    assert re.findall(r".*corrlib.*", CODE) == ["import corrlib as cl"]
    exec(CODE, {})
    assert CODE.endswith(f"# {capsys.readouterr().out}")


def test_its_cgf_and_variance_are_those_of_its_samples(carrier):
    z = carrier.sample(200_000, rng=0)
    v = np.array([-0.3, 0.1, 1])
    assert carrier.cgf(v) == pytest.approx(np.log(np.exp(np.outer(v, z)).mean(axis=1)), abs=0.02)
    assert carrier.variance == pytest.approx(z.var(), rel=0.01)
    for derivative in 0, 1, 2:
        wanted = ON_A_GRID.cgf([0, *v], derivative)
        assert carrier.cgf([0, *v], derivative) == pytest.approx(wanted, abs=1e-12)


def test_its_exact_probabilities_are_the_counted_ones(carrier):
    waveform = np.array([4, 9])
    channel = cl.Channel(carrier)
    detector = cl.optimal_correlator(waveform, channel, fa_probability=1e-3).detector
    rng = np.random.default_rng(0)
    y = waveform + carrier.sample((200_000, 2), rng) + rng.normal(size=(200_000, 2))
    counted = np.log(np.mean(~detector.decide(y)))
    assert cl.error_probabilities(detector, waveform, channel).log_md == pytest.approx(
        counted, abs=0.02
    )
    run = cl.simulate(detector, waveform, channel, trials=20_000, rng=rng)
    assert run.log_md == pytest.approx(counted, abs=0.06)


SOLVERS = {
    "optimal": lambda law: cl.optimal_correlator([4, 12], cl.Channel(law), theta=1),
    "quantized": lambda law: cl.quantized_correlator(
        [1, 4, 12], cl.Channel(law), levels=2, theta=1
    ),
    "energy": lambda law: cl.optimal_detector([4, 12], cl.Channel(law), fa_exponent=2),
    "joint": lambda law: cl.joint_design(cl.Channel(law), signal_power=80, peak=12, theta=2),
    "clutter": lambda law: cl.optimal_correlator([4, 12], cl.Channel(clutter=law), fa_exponent=0.5),
    "limited": lambda law: cl.limited_correlator(
        [4, 12], cl.Channel(clutter=law), limit=9, fa_exponent=0.5
    ),
    "filtered": lambda law: cl.optimal_correlator(
        [4, 12], cl.Channel(cl.Filtered(law, [1, 0.5])), theta=1
    ),
}


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_every_kind_of_designer_takes_it(carrier, solve):
    wanted = solve(ON_A_GRID).md_exponent
    assert wanted > 0
    assert solve(carrier).md_exponent == pytest.approx(wanted, rel=1e-7)


def test_a_law_may_be_made_of_segments():
    uniform = cl.Uniform(7)

    class Halves(cl.Law):
        variance = uniform.variance
        tilt = uniform.tilt
        draw = uniform.draw

        def pieces(self, resolution):
            halves = cl.Segment(-np.log(7), 0, -7, 0), cl.Segment(-np.log(7), 0, 0, 7)
            return cl.Pieces.mixed([cl.Pieces.of_segments(half) for half in halves], [0.5, 0.5])

    found, wanted = (
        cl.lrt_exponent([4, 12], cl.Channel(law), fa_exponent=2) for law in (Halves(), uniform)
    )
    assert found == pytest.approx(wanted, rel=1e-9)


def test_a_law_without_a_variance_is_told_so(carrier):
    unfinished = type(carrier)(7)
    del unfinished.variance
    with pytest.raises(TypeError, match=r"interference.*variance.*Carrier"):
        cl.Channel(unfinished)
    with pytest.raises(TypeError, match=r"clutter.*variance"):
        cl.Channel(clutter=unfinished)
