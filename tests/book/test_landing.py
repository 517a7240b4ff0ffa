"""What the landing page says of when the gain exists, and of how to cite the book."""

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq

import corrlib as cl
from book._tools import ROOT

TEXT = " ".join((ROOT / "book" / "index.md").read_text("utf-8").split())
SIGNAL = cl.four_ask(4)


def saving(waveform, md_probability):
    """In decibels of noise, with one false alarm in a million."""

    def excess(snr_db, designer):
        problem = waveform, cl.Channel(cl.Binary(7), SIGNAL.power / 10 ** (snr_db / 10))
        detector = designer(*problem, fa_probability=1e-6).detector
        return cl.error_probabilities(detector, *problem).log_md - np.log(md_probability)

    designers = cl.matched_correlator, cl.optimal_correlator
    matched, optimal = (brentq(excess, 5, 25, args=(each,), xtol=1e-3) for each in designers)
    return matched - optimal


def test_the_saving_in_decibels_of_eight_samples():
    assert saving(SIGNAL.waveform(8), 0.1) == pytest.approx(0, abs=0.01)
    assert f"{saving(SIGNAL.waveform(8), 1e-6):.1f} dB more noise" in TEXT


def test_the_citation_file_names_this_version_and_what_the_page_names():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == cl.__version__
    assert citation["title"] in TEXT
    assert citation["references"][0]["title"] in TEXT
