"""What both routes from a recording share: judge the trials, choose one, and word the outcome.

:func:`corrlib.learn_receiver` and :func:`corrlib.report.design_and_test` differ in how they split a
recording and where they score it. Each ends with a :class:`Trial` of every candidate.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv, ndtri, stdtrit

from corrlib._arguments import Floats, Indices

if TYPE_CHECKING:
    from jinja2 import Environment

BLOCKS = 10  # of the data, whose scatter gives every interval
UNITS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0, "year": 365.25 * 86400}

_STUDENT = float(stdtrit(BLOCKS - 1, 0.975))
_WORTHWHILE_DB = 0.2  # less does not pay for a more complex detector
_DECISIVE_DB = 1.0  # more is worth taking even where a short record cannot prove it
_CLOSE = 1.25  # a count within this factor of its prediction breaks no promise
_WIDER = 1.7  # allows for a prediction's own error, and for the many counts in a report

DetectorT = TypeVar("DetectorT")
Agreement = Literal["more", "fewer", "unclear", "agrees"]


class Caution(str):
    """A few sentences on what is wrong with the data, and what to do about it.

    It is a string, with two attributes more.

    Attributes
    ----------
    kind
        The name of the check, such as ``"baseline"`` or ``"drift"``.
    failed
        Whether it makes the detector "not ready". Otherwise it is a note.

    Examples
    --------
    >>> caution = Caution("drift", "The noise grows louder.", failed=False)
    >>> caution.kind, caution.endswith("louder.")
    ('drift', True)
    """

    kind: str
    failed: bool

    def __new__(cls, kind: str, text: str, failed: bool = True) -> Self:
        caution = super().__new__(cls, text)
        caution.kind = kind
        caution.failed = bool(failed)
        return caution

    def __getnewargs__(self) -> Any:
        return self.kind, str(self), self.failed


class Count(NamedTuple):
    """An error rate as predicted, and as counted on held-out data with a 95% interval."""

    predicted: float
    """The rate that the design promised."""
    counted: float
    """The share of held-out trials that went wrong."""
    low: float
    """The interval's lower end."""
    high: float
    """Its upper end."""

    @property
    def verdict(self) -> Agreement:
        """How the count compares with the prediction.

        It *agrees* within a factor of 2, if the interval ends within a factor of 4. There are
        *more* or *fewer* errors if the interval, made 1.7 times as wide, is off by over a factor
        of 1.25. The widening allows for the prediction's own error, and for the many counts in a
        report. Where most trials go wrong, those that go right are compared in the same way.
        """
        predicted, counted, low, high = self
        too_high: Agreement = "more"
        too_low: Agreement = "fewer"
        if predicted > 0.5:
            predicted, counted, low, high = 1 - predicted, 1 - counted, 1 - high, 1 - low
            too_high, too_low = too_low, too_high
        # The square root of a count scatters equally, however large the count is.
        roots = math.sqrt(counted) + _WIDER * (np.sqrt([low, high]) - math.sqrt(counted))
        lowest, highest = np.maximum(roots, 0) ** 2
        if lowest > _CLOSE * predicted:
            return too_high
        if highest < predicted / _CLOSE:
            return too_low
        overlaps = low <= _CLOSE * predicted and high >= predicted / _CLOSE
        near = predicted / 2 <= counted <= 2 * predicted and high <= 4 * predicted
        return "agrees" if overlaps and near else "unclear"

    @property
    def confirmed(self) -> bool:
        """Whether the count shows that the errors are no more than predicted."""
        return self.verdict in ("agrees", "fewer")


def count(predicted: float, rate: float, margin: float, size: int, overlap: int = 1) -> Count:
    """Clopper and Pearson's interval, for as many independent trials as the rate's margin
    suggests. Without any scatter to go by, `overlap` neighbours count as one trial."""
    trials = size / overlap
    if margin:
        trials = min(size, rate * (1 - rate) * (float(ndtri(0.975)) / margin) ** 2)
    bad = trials * rate
    good = trials * (1 - rate)
    low = betaincinv(bad, good + 1, 0.025) if bad > 1e-3 else 0.0
    high = betaincinv(bad + 1, good, 0.975) if good > 1e-3 else 1.0
    return Count(predicted, rate, float(low), float(high))


def margin_of_mean(series: Floats) -> float:
    """Half the width of the mean's 95% interval, from blocks, since neighbours may be alike."""
    means = [block.mean() for block in np.array_split(series, BLOCKS)]
    return _STUDENT * float(np.std(means, ddof=1)) / math.sqrt(BLOCKS)


def jackknife_margin(estimates: ArrayLike) -> float:
    """The same for any figure, from its estimates that leave out one block each."""
    values = np.asarray(estimates, float)
    if not np.isfinite(values).all():
        return math.inf
    return _STUDENT * float(values.std()) * math.sqrt(BLOCKS - 1)


def miss_rates(missed: ArrayLike) -> Floats:
    """The share of pulses that are missed, and then the same without each block of them.

    Pulses that arrive far apart are independent trials, so they are dealt out to the blocks.
    """
    misses = np.asarray(missed, float)
    blocks = np.arange(misses.size) % BLOCKS
    parts = [misses, *(misses[blocks != block] for block in range(BLOCKS))]
    return np.array([part.mean() if part.size else 0 for part in parts])


class Gain(NamedTuple):
    """How many dB weaker the signal may be than the whitened matched filter needs it.

    Where the noise is taken to be white, that is the plain matched filter. A :class:`Trial` has
    ``None`` if no strength is enough for one of the two.
    """

    predicted: float
    """On the data that the design saw. It is NaN for a receiver, which predicts none."""
    held_out: float
    """On the rest."""
    margin: float
    """Half the width of the held-out figure's 95% interval."""


class History(NamedTuple):
    """A detector on the whole noise record, in 100 spans. The first 50 are the design's half."""

    sample: Indices
    """The middle of each span."""
    level: Floats
    """The deviation of the detector's sum there, over that in the first half."""
    alarms: Floats
    """The share of its windows that raise an alarm."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial(Generic[DetectorT]):
    """One detector, tried on data that it was not fitted to.

    The fields from ``false_alarms`` on test what :func:`design_and_test` predicts. A receiver's
    trials leave them empty.
    """

    detector: DetectorT
    """From :func:`design_and_test`, it is for receptions less the noise's offset."""
    pulses: int
    """How many measured pulses were held out."""
    miss_rates: Floats
    """The share of them that it misses, at the same held-out false alarms as its rivals. The first
    is on all the data, and each of ten more leaves out one block."""
    needed_db: Floats
    """The strength in dB that a pulse needs, likewise. It is infinite if none is enough."""
    threshold: float
    threshold_method: str = ""
    gain: Gain | None = None
    roc: tuple[Floats, Floats] | None = None
    """A receiver's false detections a second, and the share of pulses that it finds at each."""
    false_alarms: list[Count] = field(default_factory=list)
    """At its own threshold in the least favourable case, and then at others that the record can
    resolve. Empty without one."""
    misses: list[Count] = field(default_factory=list)
    """Likewise. Empty without measured pulses."""
    predicted_miss: float = math.nan
    spare_db: float = math.nan
    """How much weaker the signal could be, by the prediction, and meet the study's miss level."""
    cautions: list[Caution] = field(default_factory=list)
    """What is wrong with the data, and which promises of these weights the test did not bear out.
    The failed checks come first."""
    limits: list[str] = field(default_factory=list)
    """What the data could not test."""
    history: History | None = None
    """The noise level and the alarms against time, if there is a noise record."""

    @property
    def failed(self) -> bool:
        """Whether any caution stands in the way of building this detector."""
        return any(caution.failed for caution in self.cautions)

    def gain_over(self, other: "Trial[Any]") -> tuple[float, float]:
        """How many dB weaker a pulse may be than for another detector, and the 95% margin."""
        with np.errstate(invalid="ignore"):  # neither may detect anything
            gains = other.needed_db - self.needed_db
        return float(gains[0]), jackknife_margin(gains[1:])

    def fewer_misses_than(self, other: "Trial[Any]") -> tuple[float, float]:
        """Another detector's miss rate less this one's, on the same pulses, and the 95% margin."""
        fewer = other.miss_rates - self.miss_rates
        return float(fewer[0]), jackknife_margin(fewer[1:])

    def misses_fewer_than(self, other: "Trial[Any]") -> bool:
        """Whether it misses clearly fewer pulses: by more than one, a tenth, and the margin."""
        fewer, margin = self.fewer_misses_than(other)
        return fewer > margin and _misses_more(other, self)


def _misses_more(trial: Trial[Any], rival: Trial[Any]) -> bool:
    """By more than one pulse and a tenth, whether or not chance could explain that."""
    ours, theirs = (round(x.miss_rates[0] * x.pulses, 6) for x in (trial, rival))
    return bool(ours - theirs > max(1, ours / 10))


def _unseats(trial: Trial[Any], rival: Trial[Any]) -> bool:
    gain, margin = trial.gain_over(rival)
    enough = min(max(margin, _WORTHWHILE_DB), _DECISIVE_DB)
    return gain > enough and not _misses_more(trial, rival)


def judge(trials: Mapping[str, Trial[DetectorT]], reference: str) -> dict[str, Trial[DetectorT]]:
    """The trials with their gains, over the one that is the whitened matched filter."""
    judged = {}
    for name, trial in trials.items():
        predicted = trial.spare_db - trials[reference].spare_db
        gain = Gain(predicted, *trial.gain_over(trials[reference]))
        judged[name] = replace(trial, gain=gain if math.isfinite(gain.held_out) else None)
    return judged


class Choice(NamedTuple):
    """The winner, and for each candidate a sentence on why it won or lost."""

    name: str
    reasons: dict[str, str]


def choose(trials: Mapping[str, Trial[Any]]) -> Choice:
    """The one rule of choice, among trials that come simplest first.

    A candidate that misses clearly more pulses than the best is out. Of the rest the simplest wins,
    unless another misses no more and needs less signal: 0.2 dB beyond doubt, or a whole decibel.
    """
    surest = min(trials.values(), key=lambda trial: trial.miss_rates[0])
    contenders = [name for name, trial in trials.items() if not surest.misses_fewer_than(trial)]
    best = contenders[0]
    for name in contenders[1:]:
        if _unseats(trials[name], trials[best]):
            best = name
    winner = trials[best]
    reasons = {
        name: words("lost", trial, winner, surest, name in contenders, _misses_more(trial, winner))
        for name, trial in trials.items()
    }
    simplest = next(iter(trials))
    reasons[best] = words("won", winner, trials[simplest], simplest, simplest in contenders)
    return Choice(best, reasons)


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """How a receiver's rivals did on held-out data. Print it for the verdict and their table."""

    trials: Mapping[str, Trial[Any]]
    """By the rival's name, from the simplest on."""
    choice: Choice
    """The trials' own choice, and its reasons."""
    chosen: str
    """The rival in use, which differs from that choice if the user overruled it."""
    cautions: Sequence[Caution]
    meanings: Mapping[str, str]
    """A few words on each rival."""
    untried: Mapping[str, str]
    """The reason for each rival that could not be tried."""
    false_alarm_rate: float
    """As asked for, a second."""
    seconds: float
    """The recording's length."""
    pulses: NDArray[Any]
    """The template, or else the events lined up, one to a row."""
    levels: Floats
    """The correlator's output in noise, in equal spans of time."""
    facts: Sequence[str] = ()
    """Sentences on the finished receiver."""

    @property
    def ready(self) -> bool:
        """Whether no caution stands in the way of using the receiver."""
        return not any(caution.failed for caution in self.cautions)

    def verdict(self) -> list[str]:
        """The headline, and then the grounds for it, or else each failure's cause."""
        if not self.ready:
            return ["Not ready.", *(caution for caution in self.cautions if caution.failed)]
        return ["Ready.", words("grounds", self)]

    def __str__(self) -> str:
        rows = [["rival", "pulses missed", "gain, dB", "threshold"]]
        for name, trial in self.trials.items():
            rows.append([name, *(words(cell, trial) for cell in ("missed", "gain", "threshold"))])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join([*self.verdict(), "", *lines])


def natural_unit(rate: float) -> str:
    """The shortest unit of time in which something at this rate happens about once or more."""
    return next((unit for unit, seconds in UNITS.items() if rate * seconds > 0.999), "year")


def per_time(rate: float) -> str:
    unit = natural_unit(rate)
    return words("false_detections", rate * UNITS[unit], unit)


def duration(seconds: float) -> str:
    unit = [name for name, length in UNITS.items() if name == "second" or seconds >= 2 * length][-1]
    return f"{seconds / UNITS[unit]:.3g} {unit}s"


@cache
def templates() -> "Environment":
    """The wording, which is plain text, and the page, which escapes all that it is given."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("corrlib.report"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["as"] = format
    environment.tests["finite"] = math.isfinite
    environment.globals.update(words=words, per_time=per_time, exp=math.exp)
    return environment


def words(passage: str, *facts: object) -> str:
    """One of the passages in ``templates/wording.txt``, filled in, on one line."""
    macro = getattr(templates().get_template("wording.txt").module, passage)
    return " ".join(macro(*facts).split())
