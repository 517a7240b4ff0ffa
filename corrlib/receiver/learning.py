"""From a recording, and a template or known events, to a receiver."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, Indices, positive
from corrlib._numerics.roots import ConvergenceError
from corrlib._progress import progress_bar
from corrlib.files import Recording
from corrlib.receiver import inputs
from corrlib.receiver.chain import Chain
from corrlib.receiver.filtering import Samples, near, power, runs
from corrlib.receiver.fitting import RIVALS, Marks, Training, described, whole_windows
from corrlib.receiver.pulses import Separation, separate
from corrlib.receiver.receiver import (
    RATE_TOLERANCE,
    Receiver,
    ReceiverWarning,
    RecordingLike,
    caution,
    extend_gaps,
    level_error,
    noise_levels,
    opened,
)
from corrlib.receiver.scoring import BY_THE_TWINS, COUNTABLE, Alarms, Bench, Outcome, best_near
from corrlib.receiver.twins import BY_CHANCE
from corrlib.report.trials import BLOCKS, Caution, Findings, Trial, choose, duration, judge

_CHART_SPANS = 100
_RAISED = 1.2  # times a threshold, which is 1.6 dB: less is not worth a warning
# If half of the pulses are missed, the others lead the threshold by a half-normal amount. Its
# median is 0.67 deviations, or this share of a usual threshold, and its quartiles are as 1 to 3.6.
_CROWDED = 0.67 / 4.5


def learn_receiver(
    recording: RecordingLike,
    *,
    false_alarm_rate: float,
    rate: float | None = None,
    template: ArrayLike | Recording | None = None,
    events: ArrayLike | None = None,
    window: tuple[int, int] | None = None,
    phase: str | None = None,
    frequency_offsets: ArrayLike | None = None,
    dead_time: float | None = None,
    rival: str | None = None,
    progress: bool = False,
) -> Receiver:
    """Learn to find a pulse that arrives at unknown times.

    It measures the noise and the pulse, fits several rival detectors to one half of the recording
    and tries them on the other, at equal false alarms. The best is fitted again to all of it.

    Parameters
    ----------
    recording
        Real or complex samples, what :func:`read_recording` returns, or a file's path. NaN marks
        a gap. It may hold any number of pulses, marked or not.
    false_alarm_rate
        False detections a second, after the dead time and over all frequency offsets.
    rate
        Samples a second. By default it is the recording's own, or else 1.
    template
        The pulse, at the recording's rate and on a baseline of 0. Its scale does not matter.
    events, window
        In place of a template: the sample indices of known pulses, and the samples
        ``(before, after)`` each index that hold the pulse. The list need not be complete.
    phase
        ``"known"`` or ``"unknown"``, which covers an unknown sign too. It is unknown by default
        for complex samples, and with frequency offsets.
    frequency_offsets
        The shifts of the pulse's frequency to search, in Hz.
    dead_time
        In seconds. Of two peaks closer than this, only the higher is listed. By default it is 95%
        of the template's length.
    rival
        Overrules the choice: ``"matched"``, ``"optimal"``, ``"clutter"``, ``"limiter"``,
        ``"cfar"``, ``"fast-cfar"``, ``"normalised"``, ``"pearson"``, ``"twin"`` or
        ``"envelope"``, or several of these stages joined as in ``"limiter+cfar"``.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    Receiver
        Its ``ready`` says whether it passed its test, and its ``findings`` how each rival did.

    Raises
    ------
    ValueError
        If the arguments do not fit together, or the recording holds too little noise.

    Warns
    -----
    ReceiverWarning
        If it is not ready, the threshold is extrapolated, or parts of the input were set aside.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> chirp = np.sin(np.arange(64) ** 2 / 50)
    >>> noise = rng.normal(size=50_000)
    >>> receiver = learn_receiver(noise, template=chirp, rate=100, false_alarm_rate=2 / 60)
    >>> later = rng.normal(size=1000)
    >>> later[300:364] += 2 * chirp
    >>> receiver.scan(later).index.tolist()
    [300]
    """
    if (template is None) == (events is None) or (events is None and window is not None):
        raise ValueError("give either a template, or events with a window.")
    cautions: list[Caution] = []
    with opened(recording) as source:
        # Check.
        rate = _checked_rate(rate, source.rate)
        fa_rate = positive(false_alarm_rate, "false_alarm_rate") / rate
        bank = inputs.checked_bank(frequency_offsets, rate)
        coherent = inputs.is_coherent(phase, source.is_complex, bank)
        rival = rival and inputs.checked_rival(rival)
        shape = None
        if template is None:
            before, after = inputs.checked_window(window, source.size)
        else:
            shape = inputs.checked_template(template, source, rate, cautions)
            before, after = 0, shape.size
        dead = inputs.dead_samples(dead_time, before + after, rate, source.size, fa_rate)
        reader = inputs.Reader.of(source, before + after)
        marks = np.zeros(0, np.intp)
        if events is not None:
            marks = inputs.event_starts(events, before, reader, cautions)
        task = _Task(reader, shape, marks, before, coherent, bank, dead, rate, fa_rate)

        # Split the pulses from the noise, fit and score every rival, judge and choose.
        separation, places = _split(task)
        trials, untried = _compete(task, separation, rival, progress)
        trials = judge(trials, reference="matched")
        choice = choose(trials)
        name = rival or choice.name

        # Fit the winner to everything, and count its false alarms in the whole recording.
        data = _reading_for(name, separation)
        chain = data.build(name, data.order, _level(trials, data), fa_rate)
        survey = _survey(task, separation, data, chain, progress)
        receiver = _finished(task, name, chain, survey, trials[name].detector)
    known = separation.found.with_marks(np.searchsorted(places, marks))
    receiver, scores, strays = _rehearsed(receiver, data, known)
    if math.isfinite(separation.ceiling):
        cautions.append(caution("train"))
    else:
        cautions += _threshold_notes(task, receiver, survey.alarms)
        safer = _safer_threshold(receiver, separation, scores)
        if safer > _RAISED * receiver.threshold:
            cautions.append(caution("margin", receiver.threshold, safer))
            receiver = replace(receiver, threshold=safer)
    # The trial's noise had the pulses cut out, and with them any echo that they leave in a scan.
    count, due = int(np.sum(strays >= receiver.threshold)), fa_rate * data.samples.size
    if count > 2 * due + max(known.size / 2, BY_CHANCE):
        cautions.append(caution("strays", count, due, failed=True))
    cautions += _failures(separation, data, trials[name], scores, places + before)
    cautions += _notes(task, receiver, data, survey)
    pulses = marks.size + survey.unmarked.size
    findings = Findings(
        trials=trials,
        choice=choice,
        chosen=name,
        cautions=sorted(cautions, key=lambda text: not text.failed),
        meanings={name: described(name) for name in trials},
        untried=untried,
        false_alarm_rate=fa_rate * rate,
        seconds=source.size / rate,
        pulses=data.pulses(chain) if shape is None or data.averaged else shape[None],
        levels=survey.chart,
        facts=[caution("facts", receiver, pulses, shape is not None and data.averaged)],
    )
    for text in findings.cautions:
        warnings.warn(ReceiverWarning(text), stacklevel=2)
    asked = float(false_alarm_rate)
    return replace(receiver, false_alarm_rate=asked, ready=findings.ready, findings=findings)


@dataclass(frozen=True, eq=False)
class _Task:
    """The checked arguments, in samples."""

    reader: inputs.Reader
    template: Samples | None
    marks: Indices
    """The starts of the known events' windows."""
    before: int
    coherent: bool
    bank: Floats
    """In Hz."""
    dead: int
    rate: float
    fa_rate: float


class _Survey(NamedTuple):
    """What one chain makes of the whole recording."""

    alarms: Alarms
    unmarked: Indices
    gaps: list[tuple[int, int]]
    levels: Floats
    """Of its output, as a scan measures them."""
    chart: Floats
    """The same in the noise alone, in fewer spans."""


def _checked_rate(given: float | None, stated: float | None) -> float:
    if given is None:
        return stated or 1.0
    given = positive(given, "rate")
    if stated and not math.isclose(given, stated, rel_tol=RATE_TOLERANCE):
        raise ValueError(f"rate is {given:g}, but the recording says {stated:g}.")
    return given


def _split(task: _Task) -> tuple[Separation, Indices]:
    """The pulses and noise to fit to, and the place in the recording of each of their samples."""
    samples, places, marks = task.reader.excerpt(task.marks)
    none = Marks(marks[:0], np.zeros(0), np.zeros(0), np.zeros(0, bool))
    length, bank = task.reader.length, task.bank / task.rate
    averaged = task.template is None
    data = Training(samples, samples, task.template, none, length, task.coherent, bank, averaged)
    return separate(data, marks), places


def _reading_for(name: str, separation: Separation) -> Training:
    for data in separation.readings:
        if data.envelope == ("envelope" in name):
            return data
    raise ValueError(
        "an envelope needs complex samples, and known events or a template of magnitudes"
    )


def _level(trials: dict[str, Trial[Outcome]], data: Training) -> float:
    """The matched filter's threshold, which the paper's weights are designed for."""
    matched = trials.get("envelope+matched" if data.envelope else "matched")
    return matched.detector.level if matched else 0.0


def _compete(
    task: _Task, separation: Separation, rival: str | None, progress: bool
) -> tuple[dict[str, Trial[Outcome]], dict[str, str]]:
    """Each rival's trial, fitted to each half and scored on the other, or why it had none."""
    first = separation.readings[0]
    waveforms = [half.waveforms(half.matched(first.order)) for half in first.halves]
    facts = task.dead, task.rate, task.fa_rate, separation.is_thinned, separation.ceiling
    bench = Bench(first, waveforms, separation.copy, *facts)
    names = [name for name in RIVALS if len(separation.readings) > 1 or "envelope" not in name]
    names += [rival] if rival and rival not in names else []
    trials: dict[str, Trial[Outcome]] = {}
    untried = {}
    with progress_bar(len(names), shown=progress) as bar:
        for name in names:
            bar.update(1)
            try:
                data = _reading_for(name, separation)
                level = _level(trials, data)
                chains = [half.build(name, data.order, level, task.fa_rate) for half in data.halves]
            except (ValueError, ConvergenceError) as error:
                untried[name] = str(error).rstrip(".")
                if name in (rival, "matched"):
                    raise ValueError(f"rival {name!r} cannot be used: {untried[name]}.") from error
            else:
                trials[name] = replace(bench, data=data).trial(chains)
    return trials, untried


def _survey(
    task: _Task, separation: Separation, data: Training, chain: Chain, progress: bool
) -> _Survey:
    size = task.reader.source.size
    keep = 1000 + math.ceil(2 * task.fa_rate * size)
    alarms = None
    gaps: list[tuple[int, int]] = []
    unmarked, levels, chart = [], [], []
    with progress_bar(size, shown=progress) as bar:
        for start, samples in task.reader.pieces():
            found, noise = separation.found, data.noise
            if samples.size < size:
                found = separation.finder.find(samples, task.marks - start)
                noise = data.noise_of(samples, found.with_marks(task.marks - start), data.order)
            unmarked.append(start + found.pulses)
            extend_gaps(gaps, (start + np.transpose(runs(np.isnan(samples)))).tolist())
            levels.append(noise_levels(chain.run(samples).output, chain.level_window))
            score, _, output = chain.run(noise)
            chart.append(noise_levels(output, math.ceil(size / _CHART_SPANS)))
            free = whole_windows(noise, data.length)
            if free.size >= BLOCKS:
                more = Alarms.of(chain, score, free, task.dead, separation.is_thinned)
                more = replace(more, at=more.at + start)
                alarms = alarms.joined(more, keep) if alarms else more
            bar.update(samples.size)
    assert alarms  # the excerpt had noise
    unmarked_starts = np.concatenate(unmarked)
    return _Survey(alarms, unmarked_starts, gaps, np.concatenate(levels), np.concatenate(chart))


def _finished(task: _Task, name: str, chain: Chain, survey: _Survey, outcome: Outcome) -> Receiver:
    threshold, method = survey.alarms.threshold(task.fa_rate)
    # Fitted to twice the data, the chain overfits half as much as the trial's did.
    overfitting = math.sqrt(max(outcome.optimism, 1))
    # Scores are to be in deviations of the noise as it really is.
    deviation = 1 if chain.adapts else survey.alarms.deviation * overfitting
    # The learnt range of levels is the measured one, less its own scatter.
    levels = survey.levels[np.isfinite(survey.levels)] / deviation
    levels = levels if levels.size else np.ones(1)
    error = level_error(chain, task.reader.source.size)
    margin = 1 + error / math.sqrt(levels.size)
    quietest = min(np.median(levels) / margin, levels.min() * (1 + 3 * error))
    loudest = max(np.median(levels) * margin, levels.max() / (1 + 3 * error))
    threshold = float(threshold * overfitting / deviation)
    return Receiver(
        rival=name,
        threshold=min(threshold, outcome.ceiling),
        false_alarm_rate=task.fa_rate * task.rate,
        threshold_method=method if threshold < outcome.ceiling else BY_THE_TWINS,
        rate=task.rate,
        dead_samples=task.dead,
        mark=task.before,
        frequency_offsets=np.zeros(1) if chain.envelope else task.bank,
        is_complex=task.reader.source.is_complex,
        quietest=0.0 if task.reader.rounding else float(quietest),
        loudest=float(loudest),
        shortest_gap=task.reader.gaps.shortest,
        least_step=task.reader.gaps.least_step,
        chain=replace(chain, weights=chain.weights / deviation),
        ready=False,
    )


def _rehearsed(
    receiver: Receiver, data: Training, known: Indices
) -> tuple[Receiver, Floats, Floats]:
    """The receiver with its times set right, and a scan's scores: for each of the data's pulses,
    and for all that it lists beside the ``known`` ones.

    An average ends with its window, while the whitened pulse rings on. That can delay its peak.
    """
    with warnings.catch_warnings(action="ignore", category=ReceiverWarning):
        found = receiver.scan(data.samples)
    at, starts = found.index - receiver.mark, data.marks.starts
    scores = best_near(at, found.score, starts, data.length)
    if data.averaged and scores.any():
        listed = starts[scores > 0]
        delays = at[np.searchsorted(at, listed - (data.length + 1) / 2)] - listed
        receiver = replace(receiver, mark=receiver.mark - int(np.median(delays)))
    return receiver, scores, found.score[~near(at, known, data.length / 2)]


def _safer_threshold(receiver: Receiver, separation: Separation, scores: Floats) -> float:
    """An extrapolated threshold rests on a model. If the recording belies it, the safest one is
    halfway to the weakest pulses, in decibels. The very weakest may be no pulse."""
    is_sound = receiver.threshold_method == "counted" or separation.found.is_explained
    if is_sound or scores.size <= BY_CHANCE:
        return 0.0
    return math.sqrt(receiver.threshold * np.sort(scores)[max(scores.size // 100, 1)])


def _failures(
    separation: Separation, data: Training, trial: Trial[Outcome], listed: Floats, index: Indices
) -> Iterator[Caution]:
    """What the held-out data hold against the receiver. ``index`` maps starts to indices."""
    scores, is_tested, *_ = trial.detector
    scores = np.where(listed, scores, 0)[is_tested]
    is_marked = data.marks.given[is_tested]
    found = separation.found
    if not scores.size and (data.template is None or separation.copy.size):
        yield caution("untested", failed=True)
    # The marks are the surest evidence. The other pulses were picked for their height, so missing
    # a third of them means missing more of the rest.
    for tested, are_marks in (scores, is_marked.all()), (scores[is_marked], True):
        missed = int(np.sum(tested < 1))
        if missed > max(tested.size / 4, 0 if are_marks else 2):
            most = tested.size / (3 if tested is scores else 2)
            yield caution("missed", missed, tested.size, are_marks, failed=missed > most)
            if missed > most or are_marks:
                break
    leads = scores[~is_marked & (scores >= 1)] - 1
    if leads.size > max(is_marked.sum(), COUNTABLE):
        low, middle, high = np.quantile(leads, [0.25, 0.5, 0.75])
        if middle < _CROWDED and low < high / 3:
            yield caution("crowded", failed=True)
    if data.template is not None and found.pulses.size < COUNTABLE:
        twins = separation.finder.twins
        if found.strangers.size > COUNTABLE:
            places = index[found.strangers[:3]]
            yield caution("strangers", found.strangers.size, places, failed=True)
        elif twins and twins.fill and not twins.are_pulses:
            yield caution("imitated", failed=True)
    if not scores.size and not np.isfinite(trial.needed_db[0]):
        yield caution("deaf", failed=True)


def _threshold_notes(task: _Task, receiver: Receiver, alarms: Alarms) -> Iterator[Caution]:
    if receiver.threshold_method != "counted":
        needed, seconds = COUNTABLE / receiver.false_alarm_rate, alarms.samples / task.rate
        yield caution(
            "extrapolated", receiver.threshold_method, duration(needed), duration(seconds)
        )
    gaussian = alarms.deviation * alarms.model.level(task.fa_rate)
    excess = alarms.threshold(task.fa_rate).value / gaussian
    if excess > _RAISED:
        highest = np.sort(alarms.at[np.argsort(-alarms.score)[:3]])
        yield caution("raised", excess, highest + task.before)


def _notes(task: _Task, receiver: Receiver, data: Training, survey: _Survey) -> Iterator[Caution]:
    """What limits the trust in a receiver that may still be ready."""
    if survey.unmarked.size:
        yield caution("unmarked", survey.unmarked.size, survey.unmarked[0] + task.before)
    elif not task.marks.size:
        yield caution("no_pulses")
    if too_close := int(np.sum(np.diff(task.marks) <= task.dead)):
        yield caution("dead_time", too_close, (task.dead + 1) / task.rate)
    if task.marks.size and task.bank.any():
        yield caution("carrier")
    if survey.gaps:
        yield caution("gaps", survey.gaps, task.reader.source.size)
    if task.reader.rounding:
        yield caution("silence")
    if data.template is not None and not data.averaged:
        # In slow noise, the steps at a template's ends can outweigh the pulse between them.
        whitener = receiver.chain.whitener
        held = np.pad(data.template, whitener.size - 1, "edge")
        without_steps = power(scipy.signal.convolve(held, whitener, "valid")).sum()
        if power(scipy.signal.convolve(data.template, whitener)).sum() > 2 * without_steps:
            yield caution("edges", data.template[0], data.template[-1])
