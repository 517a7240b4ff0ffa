"""Defects are planted at known samples, and ordinary noise of many kinds shows none."""

import numpy as np
import pytest
from scipy.signal import lfilter

from corrlib.report.noise import NoiseRecord, find_defects

ORDINARY = {
    "white": lambda rng, size: rng.normal(size=size),
    "coloured": lambda rng, size: lfilter([1], [1, -0.99], rng.normal(size=size)),
    "Laplace": lambda rng, size: rng.laplace(size=size),
    "impulsive": lambda rng, size: rng.normal(size=size) * (1 + 9 * (rng.random(size) < 0.01)),
    "coarse": lambda rng, size: np.round(rng.normal(0, 0.3, size)),
    "photons": lambda rng, size: 1.0 * rng.poisson(0.2, size),
}


def defects(noise):
    found = find_defects(NoiseRecord.of(noise, 16), np.hanning(16), raw=False, loading=1e-5)
    return {kind: spans for kind, spans in found.items() if spans}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_noise_has_no_gap_and_no_glitch(kind):
    assert defects(ORDINARY[kind](np.random.default_rng(0), 100_000)) == {}


@pytest.mark.parametrize("kind", ["white", "coloured"])
@pytest.mark.parametrize("unit", [1e-21, 1, 1e9])
def test_each_defect_is_named_by_sample(kind, unit):
    noise = ORDINARY[kind](np.random.default_rng(1), 50_000) + 500
    noise[3000:3040] = 0
    noise[20_000] += 900
    assert defects(unit * noise) == {"gap": [[3000, 3040]], "glitch": [[20_000, 20_001]]}


def test_a_join_is_found_where_slow_noise_jumps():
    noise = lfilter([1], [1, -0.999], np.random.default_rng(2).normal(size=20_000))
    noise[12_345:] += 15
    assert defects(noise) == {"join": [[12_345, 12_345]]}


def test_a_record_of_nothing_is_one_gap():
    assert defects(np.zeros(500)) == {"gap": [[0, 500]]}
