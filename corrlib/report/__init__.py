"""From a user's recordings, or waveform and interference, to a detector worth building.

:func:`make_report` goes from files to a verdict, and :func:`design_and_test` from arrays.
"""

# This file reads the user's files, gives the advice and writes the weights. With recordings it runs
# `recordings`, which draws on `noise` and `checks`, and without them `comparison`. The receiver
# shares `trials`, where candidates are judged and one is chosen, and `page`.

import glob
import math
import os
import re
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import scipy

from corrlib._arguments import Floats, number
from corrlib.beyond.comparisons import ladder
from corrlib.channel import Channel
from corrlib.detector import Detector
from corrlib.files import ReadingError, ReadingWarning, read_pulses, read_samples
from corrlib.files.replacing import check_outputs, write_files
from corrlib.laws.base import Law
from corrlib.laws.cases import named_law
from corrlib.laws.measured import Empirical
from corrlib.report.checks import Cuts
from corrlib.report.comparison import (
    Candidate,
    Comparison,
    Independence,
    check_independence,
    compare,
)
from corrlib.report.recordings import Study, design_and_test
from corrlib.report.trials import Caution, Count, Gain, History, Trial, words

__all__ = [
    "Advice",
    "Candidate",
    "Caution",
    "Comparison",
    "Count",
    "Gain",
    "History",
    "Independence",
    "Inputs",
    "Report",
    "Study",
    "Trial",
    "check_independence",
    "check_output",
    "compare",
    "design_and_test",
    "make_report",
    "weights_csv",
    "write_weights",
]

PathLike = str | os.PathLike[str]
Files = PathLike | list[PathLike] | None
Column = int | str | None

LABELS = {
    "sign": "sign",
    "matched": "plain matched",
    "whitened": "whitened matched",
    "optimal": "optimal",
}
_HEADER = "# weight,threshold,energy_weight,absolute_weight\n"


@dataclass(frozen=True, eq=False)
class Advice:
    """A verdict on one detector."""

    name: str
    label: str
    detector: Detector
    offset: float
    """What to subtract from a raw reception before the detector sees it."""
    reason: str
    miss_probability: float
    """As counted, or else as predicted."""
    confirmed: bool
    """Whether held-out data bore out the false alarms, and the misses were counted."""
    cautions: list[Caution] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    """What the data could not test, and what the figures assume."""

    @property
    def verdict(self) -> Literal["build", "try", "weak", "failed"]:
        """``"failed"`` after a failed check or test, and else ``"weak"`` if most pulses would be
        missed. It is ``"build"`` only if the error rates are confirmed, and otherwise ``"try"``."""
        if any(caution.failed for caution in self.cautions):
            return "failed"
        if self.miss_probability > 0.5:
            return "weak"
        return "build" if self.confirmed else "try"

    @property
    def headline(self) -> str:
        """The verdict as a sentence."""
        return words("headline", self)

    @property
    def ready(self) -> bool:
        """Whether the verdict is to build or to try it. Only then are its weights written."""
        return self.verdict in ("build", "try")


@dataclass(eq=False)
class Inputs:
    """What a report rests on."""

    paths: dict[str, list[str]]
    """The files of each kind that was given, under pulses, noise, signal or interference."""
    pulses: Floats | None = None
    noise: list[Floats] | None = None
    signal: Floats | None = None
    law: Law | None = None
    made_up: str = ""
    """What was made up for want of a file, which is "data", "signal" or nothing."""
    doubts: list[Caution] = field(default_factory=list)
    """The readers' warnings."""

    @property
    def recorded(self) -> bool:
        return "pulses" in self.paths or "noise" in self.paths


@dataclass(frozen=True, eq=False)
class Report:
    """What :func:`make_report` found."""

    advice: Advice
    """The detector, the verdict on it, and every caution."""
    study: Study | None
    """The held-out test, if there were recordings."""
    comparison: Comparison | None
    """All the detectors in the paper's model, if there were none. Made-up data have both."""
    inputs: Inputs
    fa_probability: float
    weights_file: Path | None
    """Where the weights were asked for. They are there if ``written``."""
    backup: Path | None
    """The copy of what that file held before."""

    @property
    def written(self) -> bool:
        """Whether the weights were saved, which needs real data and a detector that is ready."""
        return bool(self.weights_file) and self.advice.ready and not self.inputs.made_up


def make_report(
    *,
    fa_probability: float,
    pulses_file: PathLike | None = None,
    pulses_column: Column = None,
    pulses_in_columns: bool = False,
    noise_file: Files = None,
    noise_column: Column = None,
    leave_out: Cuts | None = None,
    attenuation: float = 1.0,
    signal_file: PathLike | None = None,
    signal_column: Column = None,
    interference_file: PathLike | None = None,
    interference_column: Column = None,
    interference_law: str | None = None,
    interference_variance: float | None = None,
    noise_variance: float | None = None,
    noise_offset: float = 0.0,
    diagonal_loading: float = 1e-5,
    accept: str | Collection[str] | None = None,
    levels: int = 3,
    detector: str = "recommended",
    weights_file: PathLike | None = None,
) -> Report:
    """Read a user's files, check them, design and test the detectors, and write the weights.

    With pulses or a noise record this runs :func:`design_and_test`. With only a waveform and a
    model of its interference, it runs :func:`compare`. With no files it runs both on made-up data.

    Parameters
    ----------
    fa_probability
        The wanted probability of a false alarm in one window.
    pulses_file, pulses_column, pulses_in_columns
        Raw, aligned receptions, one to a row unless they are in columns. See :func:`read_pulses`.
    noise_file, noise_column
        A record without the signal. Separate stretches are a list of files, or a pattern such as
        ``"noise*.wav"``. See :func:`read_samples`.
    signal_file, signal_column
        The waveform. Beside pulses, it is the template of the matched filters.
    interference_file, interference_column
        Receptions less the waveform, as one series.
    interference_law, interference_variance
        In place of that file, as for :func:`named_law`.
    leave_out, attenuation, noise_variance, noise_offset, diagonal_loading, accept
        As for :func:`design_and_test`. In a model, ``noise_variance`` is 1 by default.
    levels
        Of the few-level correlator, in a model.
    detector
        The name of a detector to use in place of the recommended one.
    weights_file
        Where to write its weights, with :func:`write_weights`. If the data are made up or the
        detector is not ``advice.ready``, nothing is written and an earlier file stays.

    Returns
    -------
    Report

    Raises
    ------
    ValueError
        If a file cannot be understood, or the arguments contradict each other. Nothing is written.

    Examples
    --------
    >>> report = make_report(fa_probability=1e-3)
    >>> report.inputs.made_up, report.advice.headline
    ('data', 'Build the “optimal” detector.')
    """
    given: dict[str, tuple[Files, Column]] = {
        "pulses": (pulses_file, pulses_column),
        "noise": (noise_file, noise_column),
        "signal": (signal_file, signal_column),
        "interference": (interference_file, interference_column),
    }
    paths = _named_files(given)
    recorded = "pulses" in paths or "noise" in paths
    modelled = "interference" in paths or bool(interference_law)
    usable = LABELS if recorded else ladder(n=1)
    conflicts = {
        "two models": "interference" in paths and (interference_law or interference_variance),
        "half a law": bool(interference_law) != (interference_variance is not None),
        "pulses and model": "pulses" in paths and modelled,
        "signal alone": "signal" in paths and not (modelled or recorded),
        "detector": detector not in ("recommended", *usable),
        "attenuation": attenuation != 1 and modelled and not recorded,
        "offset": noise_offset and ("pulses" not in paths or "noise" in paths),
        "leave_out": leave_out and "noise" not in paths,
        "weights": weights_file is not None and not str(weights_file).strip(),
    }
    for conflict, found in conflicts.items():
        if found:
            raise ValueError(words("conflict", conflict, usable))
    sources = [name for names in paths.values() for name in names]
    target = None if weights_file is None else check_output(str(weights_file), sources)
    inputs = _read_inputs(paths, {kind: given[kind][1] for kind in paths}, pulses_in_columns)
    if interference_law and interference_variance is not None:
        inputs.law = named_law(interference_law, interference_variance)
    if inputs.signal is None and inputs.pulses is None:
        _make_up(inputs)

    study = None
    comparison = None
    if inputs.pulses is not None or inputs.noise is not None:
        study = design_and_test(
            inputs.pulses,
            inputs.noise,
            fa_probability=fa_probability,
            waveform=inputs.signal if recorded else None,
            interference=inputs.law if recorded else None,
            noise_variance=noise_variance if recorded else None,
            noise_offset=noise_offset,
            attenuation=attenuation,
            leave_out=leave_out or (),
            accept=accept or (),
            diagonal_loading=diagonal_loading,
            progress=recorded,
        )
        advice = _advise_on_recordings(study, detector, attenuation)
    if not recorded and inputs.signal is not None:
        channel = Channel(inputs.law, 1 if noise_variance is None else noise_variance)
        comparison = compare(
            inputs.signal,
            channel,
            fa_probability=fa_probability,
            levels=levels,
            progress=bool(paths),
        )
        if study is None or detector not in ("recommended", *LABELS):
            advice = _advise_on_a_model(comparison, detector)
    advice.cautions.extend(inputs.doubts)

    report = Report(advice, study, comparison, inputs, fa_probability, target, backup=None)
    if target and report.written:
        backup = write_weights(advice.detector, target, sources, offset=advice.offset)
        return replace(report, backup=backup)
    return report


def _named_files(given: dict[str, tuple[Files, Column]]) -> dict[str, list[str]]:
    paths = {}
    for kind, (files, column) in given.items():
        if files is None:
            if column is not None:
                raise ValueError(f"{kind}_column is given, but there is no {kind}_file.")
            continue
        names = [str(name) for name in (files if isinstance(files, list | tuple) else [files])]
        if not names or not all(name.strip() for name in names):
            raise ValueError(f"{kind}_file is empty. Give a file's name, or leave it out.")
        paths[kind] = [match for name in names for match in _matches(name)]
        if kind != "noise" and paths[kind][1:]:
            raise ValueError(f"{kind}_file names several files, but only noise_file may.")
    return paths


def _matches(name: str) -> list[str]:
    """The files that a pattern such as noise*.wav names, with 9 before 10."""
    path = Path(name).expanduser()
    found = [] if path.exists() else glob.glob(str(path))
    return sorted(found, key=lambda x: re.sub(r"\d+", lambda m: m[0].zfill(20), x)) or [name]


def _read_inputs(
    paths: dict[str, list[str]], columns: dict[str, Column], transposed: bool
) -> Inputs:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadingWarning)
        data = {kind: [_read(kind, x, columns[kind]) for x in paths[kind]] for kind in paths}
    notes = [Caution("reading", str(warning.message), failed=False) for warning in caught]
    inputs = Inputs(paths, noise=data.get("noise"), doubts=notes)
    if "pulses" in data:
        inputs.pulses = data["pulses"][0].T if transposed else data["pulses"][0]
    if "signal" in data:
        inputs.signal = data["signal"][0]
        if inputs.noise and inputs.signal.size > sum(stretch.size for stretch in inputs.noise):
            raise ValueError("the signal outlasts the noise. Are their files swapped?")
    if "interference" in data:
        inputs.law = Empirical(data["interference"][0])
    return inputs


def _read(kind: str, path: str, column: Column) -> Floats:
    try:
        values = (read_pulses if kind == "pulses" else read_samples)(path, column=column)
    except ReadingError as error:
        message = str(error).replace("`column`", f"{kind}_column")
        raise ValueError(words("unreadable", kind, message, error.kind)) from None
    if kind == "pulses" and min(values.shape) <= 2 and values.size > 1000:
        raise ValueError(words("one_long_record", path, *values.shape))
    return values


def _make_up(inputs: Inputs) -> None:
    t = np.linspace(-2, 2, 24)
    height = 9 if inputs.noise is None else 2.25 * inputs.noise[0].std()
    inputs.signal = height * np.exp(-(t**2)) * np.cos(5 * t)
    inputs.made_up = "signal"
    if inputs.paths or inputs.law:
        return
    inputs.made_up = "data"
    rng = np.random.default_rng(0)
    inputs.law = Empirical(5 * np.sin(rng.uniform(0, 2 * np.pi, 20_000)))
    hiss = 12 + scipy.signal.lfilter([2], [1, -0.8], rng.normal(size=224_000))
    echoes = rng.choice([-0.8, 0.8], (1000, 1)) * np.roll(inputs.signal, 1)
    inputs.pulses = hiss[:24_000].reshape(1000, 24) + inputs.signal + echoes
    inputs.noise = [hiss[24_000:]]


def _advise_on_recordings(study: Study, wanted: str, attenuation: float) -> Advice:
    name = study.recommended if wanted == "recommended" else wanted
    name = name if name in study.trials else "matched"  # in white noise, that is the whitened one
    trial = study.trials[name]
    alarms_hold = bool(trial.false_alarms) and trial.false_alarms[0].confirmed
    proved = not any(caution.kind.startswith("unproved") for caution in trial.cautions)
    return Advice(
        name,
        LABELS[name],
        trial.detector,
        study.offset,
        words("advice_on_recordings", study, name, LABELS, attenuation),
        trial.misses[0].counted if trial.misses else trial.predicted_miss,
        alarms_hold and bool(trial.misses) and proved,
        list(trial.cautions),
        [*trial.limits, words("aligned")],
    )


def _advise_on_a_model(comparison: Comparison, wanted: str) -> Advice:
    law = comparison.channel.interference
    cautions = []
    # A record of interference is modelled as independent samples, so it should look like them.
    if isinstance(law, Empirical) and not (found := check_independence(law.samples)).plausible:
        lag = int(np.abs(found.autocorrelation).argmax())
        text = words("dependent", found.autocorrelation[lag], lag + 1)
        cautions.append(Caution("independence", text))
    misfit = bool(cautions) and "matched" in comparison.candidates
    best = "matched" if misfit else comparison.recommended_correlator
    name = best if wanted == "recommended" else wanted
    if name not in comparison.candidates:
        raise ValueError("The signal is all zero, so detector must be absolute or energy.")
    pick = comparison.candidates[name]
    miss = math.exp(pick.errors.log_md)
    limits = [words("untested", "false alarms", []), words("aligned")]
    if isinstance(law, Empirical):
        receptions = law.samples.size / comparison.waveform.size
        if pick.few_samples or miss < 1 / receptions:
            limits.append(words("extrapolated_misses", receptions))
    reason = words("advice_on_a_model", comparison, name, best, misfit)
    return Advice(name, pick.rung.label, pick.detector, 0.0, reason, miss, False, cautions, limits)


def weights_csv(detector: Detector, *, offset: float = 0.0) -> str:
    """A detector as the text of a weights file, with one row for each sample.

    Say "signal" when the sum over the rows of
    ``weight * y + energy_weight * y**2 + absolute_weight * abs(y)`` is at least the threshold.

    Parameters
    ----------
    detector
        The detector to write.
    offset
        If the detector is for receptions less this offset, the threshold is moved so that the
        file applies to raw ones.

    Returns
    -------
    str
        CSV whose last three columns repeat one value. The header starts with ``#``, so that
        ``numpy.loadtxt(path, delimiter=",")`` skips it.

    Raises
    ------
    ValueError
        If a detector with an energy or absolute-value term is given an offset.

    Examples
    --------
    >>> from corrlib import Detector
    >>> print(weights_csv(Detector([1, -0.5], theta=2)), end="")
    # weight,threshold,energy_weight,absolute_weight
    1.0,4.0,0.0,0.0
    -0.5,4.0,0.0,0.0
    """
    terms = (detector.alpha, 0.0) if detector.term == "energy" else (0.0, detector.alpha)
    if number(offset, "offset") and detector.alpha:
        raise ValueError("a detector with a term cannot take an offset into its threshold.")
    threshold = detector.theta * detector.weights.size + float(offset * detector.weights.sum())
    shared = ",".join(map(repr, (threshold, *terms)))
    return _HEADER + "".join(f"{weight!r},{shared}\n" for weight in detector.weights.tolist())


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Path:
    """Make sure, before a long run, that a weights file may be written at a place.

    Parameters
    ----------
    path
        The place.
    inputs
        Files that must not be replaced, under any of their names.

    Returns
    -------
    pathlib.Path
        The place, with ``~`` expanded.

    Raises
    ------
    ValueError
        If it is a folder or an input, is named like a notebook, or its folder does not exist.
    PermissionError
        If it is read-only.

    Examples
    --------
    >>> check_output("weights.csv", inputs=["noise.wav"]).name
    'weights.csv'
    """
    target = Path(path).expanduser()
    check_outputs([target], [Path(name).expanduser() for name in inputs if name])
    if target.suffix.lower() == ".ipynb":
        raise ValueError(words("names_a_notebook", target))
    return target


def write_weights(
    detector: Detector,
    path: PathLike,
    inputs: Iterable[PathLike | None] = (),
    *,
    offset: float = 0.0,
) -> Path | None:
    """Write :func:`weights_csv` to a file, and keep a copy of any other content that was there.

    If this fails, the earlier file is untouched. A symbolic link is followed.

    Parameters
    ----------
    detector, offset
        As for :func:`weights_csv`.
    path, inputs
        As for :func:`check_output`.

    Returns
    -------
    pathlib.Path or None
        The copy, named like ``weights.csv.1.bak`` with the first free number, if one was
        needed.

    Raises
    ------
    ValueError
        As :func:`check_output` does.
    PermissionError
        If the file is read-only, or another program holds it.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "weights.csv")
    ...     write_weights(Detector([1, 2], theta=1), path)
    ...     write_weights(Detector([1, 3], theta=1), path).name
    'weights.csv.1.bak'
    """
    target = check_output(path, inputs)
    return write_files({target: weights_csv(detector, offset=offset)}).get(target)
