"""Seeded recordings whose receptions have another baseline or gain than their noise.

In `tests`, run `python -m report.faulty_sets` to count how many get "Build", and how many of
those then break their promise.
"""

import sys
from collections import Counter

import numpy as np

from corrlib.report import design_and_test

from report import clean_sets
from report.clean_sets import NOISES

SHAPES = clean_sets.SHAPES | {
    "sine": lambda t: np.sin(5.85 * (t + 2)),
    "4-ASK": lambda t: np.random.default_rng(0).choice([-3.0, -1, 1, 3], t.size),
    "box": lambda t: 1.0 * (np.abs(t) < 1),
}
VARIATIONS = clean_sets.VARIATIONS | {
    "binary": lambda rng, s, m: s + 1.5 * rng.choice([-1, 1], (m, s.size)),
    "Laplace": lambda rng, s, m: s + rng.laplace(0, 0.7, (m, s.size)),
}
FAULTS = {
    "baseline": lambda rng: (rng.choice([-1, 1]) * 2 ** rng.uniform(-5, 1), 1),
    "lower gain": lambda rng: (0, 2 ** rng.uniform(-1, 0)),
    "higher gain": lambda rng: (0, 2 ** rng.uniform(0, 0.75)),
    "none": lambda rng: (0, 1),
}


def is_built(trial):
    """The verdict of `make_report`, without its files."""
    doubted = any(x.failed or x.kind == "unproved gain" for x in trial.cautions)
    return trial.false_alarms[0].confirmed and not doubted and trial.misses[0].counted <= 0.5


def outcome(fault, seed):
    """The set, and if it is built, how many times its promised errors the detector makes.

    That is the worse of two cases, on fresh data: the working receiver is like the receptions'
    one, or like the noise's.
    """
    rng = np.random.default_rng(seed)
    shape, kind, variation = (str(rng.choice(list(x))) for x in (SHAPES, NOISES, VARIATIONS))
    n, m = rng.choice([12, 24, 50, 100]), rng.choice([40, 200, 1000])
    probability, snr = rng.choice([1e-2, 1e-3]), rng.choice([5, 8, 15, 60])
    shift, gain = FAULTS[fault](rng)
    s = SHAPES[shape](np.linspace(-2, 2, n))
    s *= snr / np.linalg.norm(s)

    def receptions(rows):
        noise = NOISES[kind](rng, rows * (n + 40)).reshape(rows, -1)[:, 40:]
        return VARIATIONS[variation](rng, s, rows) + noise

    described = (
        f"{m} × {n} {shape} of norm {snr} with {variation} in {kind} noise, at {probability:g}, "
        f"shift {shift:.2f}, gain {gain:.2f}"
    )
    record = NOISES[kind](rng, int(200 / probability) + 100)[100:]
    try:
        study = design_and_test(gain * receptions(m) + shift, record, fa_probability=probability)
    except ValueError:
        return described, None
    trial = study.trials[study.recommended]
    if not is_built(trial):
        return described, None
    w = trial.detector.weights
    threshold = trial.threshold + study.offset * w.sum()
    on_noise = np.correlate(NOISES[kind](rng, int(500 / probability))[100:], w)
    on_pulses = receptions(3000) @ w
    promised_misses = max(trial.misses[0].high, trial.predicted_miss)
    excess = 0
    for factor, moved in (gain, shift * w.sum()), (1, 0):
        alarms = np.mean(factor * on_noise + moved >= threshold)
        misses = np.mean(factor * on_pulses + moved < threshold)
        excess = max(excess, alarms / probability, misses / promised_misses)
    return described, excess


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or [300]))
    for fault in FAULTS:
        tally = Counter()
        for seed in seeds:
            described, excess = outcome(fault, seed)
            if excess is not None:
                tally.update(["built", *(f"over {x} times" for x in (2, 5) if excess > x)])
                if excess > 2:
                    print(f"  {seed}: {excess:.1f} times the errors: {described}")
        print(f"{fault}, {len(seeds)} sets: {dict(tally)}", flush=True)
