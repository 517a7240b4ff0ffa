"""A finished receiver, what it finds in a recording, and the file that it is saved as.

The file is JSON with a format version and a checksum. Nothing in it is executed.
"""

import hashlib
import json
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corrlib._arguments import Floats, Indices, positive
from corrlib._progress import progress_bar
from corrlib.files import Recording, Source, open_recording
from corrlib.files.replacing import write_files
from corrlib.receiver.chain import Chain
from corrlib.receiver.filtering import Samples, median_size
from corrlib.receiver.scanning import BLOCK, Gaps, Scanner, highest
from corrlib.report.trials import Caution, Findings, templates

PathLike = str | os.PathLike[str]
RecordingLike = ArrayLike | Recording | Source | PathLike

RATE_TOLERANCE = 1e-4  # of two clocks that are meant to be the same
_MEDIAN_OF = 512  # outputs in each window, at the least
_LOUDER = 1.06  # times the learnt noise, which triples false alarms at 4.5 deviations
_FAINTER = 1.4  # which is 3 dB
_VERY_DIFFERENT = 2.5  # even for a receiver that follows the level

FORMAT = "corrlib receiver"
VERSION = 3

# The file's keys. Each is an attribute's name too, so an attribute that is renamed needs a mapping.
_KEYS = (
    *("rival", "ready", "threshold", "false_alarm_rate", "threshold_method", "rate"),
    *("dead_samples", "mark", "frequency_offsets", "is_complex", "quietest", "loudest"),
    *("shortest_gap", "least_step"),
)
_CHAIN_KEYS = (
    *("envelope", "centre", "offset", "scale", "whitener", "weights", "pulse", "duration"),
    *("coherent", "limit", "reference", "normalised", "centred", "floor"),
)


class ReceiverWarning(UserWarning):
    """A receiver works, but something limits how far its detections can be trusted."""


@dataclass(frozen=True, eq=False)
class Detections:
    """What :meth:`Receiver.scan` found, in order of time.

    Examples
    --------
    >>> from corrlib import learn_receiver
    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> receiver = learn_receiver(noise, template=[1, 2, -2, -1], false_alarm_rate=2e-3)
    >>> noise[4000:4004] += [5, 10, -10, -5]
    >>> found = receiver.scan(noise)
    >>> int(found.index[found.score.argmax()]), found.samples
    (4000, 10000)
    """

    index: Indices
    """The sample of the event's own mark, or of the template's first sample, counted from 0."""
    time: Floats
    """The same in seconds."""
    score: Floats
    """The test statistic, in standard deviations of the noise."""
    frequency: Floats
    """The best frequency offset, in Hz."""
    gaps: list[tuple[int, int]]
    """The start and stop of each run of samples that was skipped."""
    samples: int
    """The recording's length."""
    amplitude: Floats
    """How many times the template, or the known events' typical size, the pulse is."""
    correlation: Floats
    """Between the pulse and the template, after whitening. It is 1 for that shape with no noise."""

    def __len__(self) -> int:
        return self.index.size


@dataclass(frozen=True, eq=False, repr=False)
class Receiver:
    """A detector for pulses that arrive at unknown times. :func:`learn_receiver` makes one.

    Examples
    --------
    >>> from corrlib import learn_receiver
    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> receiver = learn_receiver(noise, template=[1, 2, -2, -1], false_alarm_rate=2e-3)
    >>> receiver.false_alarm_rate, receiver.is_complex
    (0.002, False)
    """

    rival: str
    """Its stages, such as ``"limiter+cfar"``."""
    threshold: float
    """The least score that is a detection."""
    false_alarm_rate: float
    """The false detections a second that the threshold was set for."""
    threshold_method: str
    """``"counted"``, or extrapolated by a ``"gaussian"`` model or along the measured ``"tail"``.
    It is ``"by the twins"`` if they left no noise to set it by."""
    rate: float
    """Samples a second."""
    dead_samples: int
    """A detection has no higher score within this many samples."""
    mark: int
    """The samples from the template's start to the reported index."""
    frequency_offsets: Floats
    """The offsets in Hz that a scan tries."""
    is_complex: bool
    """Whether it takes I/Q samples."""
    quietest: float
    """The least typical output of the correlator, over the recording that was learnt from."""
    loudest: float
    """The greatest."""
    shortest_gap: int
    """So many equal samples in a row are a gap."""
    chain: Chain
    """The filters and weights of its stages."""
    least_step: float
    """Samples that differ by no more than this count as equal."""
    ready: bool
    """Whether it passed its test on held-out data. If not, every scan warns."""
    findings: Findings | None = field(default=None, compare=False)
    """How the rivals did. It is not saved."""

    def __repr__(self) -> str:
        return (
            f"<Receiver {self.rival!r}: {self.chain.length} weights at {self.rate:g} Hz, threshold "
            f"{self.threshold:.3g} for {self.false_alarm_rate:.3g} false detections a second>"
        )

    def scan(
        self,
        recording: RecordingLike,
        *,
        rate: float | None = None,
        threshold: float | None = None,
        progress: bool = False,
    ) -> Detections:
        """List the pulses in a recording.

        Parameters
        ----------
        recording
            An array, what :func:`read_recording` returns, or a file's path. A WAV, FLAC, SigMF,
            raw or ``.npy`` file is read in blocks, so it may be larger than memory.
        rate
            The recording's rate in Hz, to be checked, where it does not state its own.
        threshold
            The least score to list, in place of the receiver's own.
        progress
            Whether a long scan shows a progress bar.

        Returns
        -------
        Detections
            The arrays ``index``, ``time``, ``score``, ``frequency``, ``amplitude`` and
            ``correlation``, and the ``gaps``.

        Raises
        ------
        ValueError
            If the recording has another rate, is real where the receiver is complex or the other
            way round, or is shorter than the template.

        Warns
        -----
        ReceiverWarning
            If the receiver is not ready, gaps were skipped, the noise's level is not the one that
            was learnt, or the pulses are upside down or have I and Q exchanged.

        Examples
        --------
        >>> from corrlib import learn_receiver
        >>> chirp = np.sin(np.arange(32) ** 2 / 25)
        >>> noise = np.random.default_rng(0).normal(size=10_000)
        >>> receiver = learn_receiver(noise, template=chirp, false_alarm_rate=2e-3)
        >>> noise[4000:4032] += 3 * chirp
        >>> found = receiver.scan(noise)
        >>> int(found.index[found.score.argmax()])
        4000
        """
        chain = self.chain
        threshold = self.threshold if threshold is None else positive(threshold, "threshold")
        scanner = Scanner(
            chain, threshold, self.dead_samples, Gaps(self.shortest_gap, self.least_step)
        )
        found = []
        inverted = 0
        gaps: list[tuple[int, int]] = []
        levels = [np.zeros(0)]
        with opened(recording) as source, progress_bar(source.size, shown=progress) as bar:
            self._check(source, rate)
            for block in scanner.blocks(source):
                found.append(block.pulses)
                inverted += block.inverted
                extend_gaps(gaps, block.gaps)
                if block.output.size >= min(source.size, chain.level_window, BLOCK // 2):
                    levels.append(noise_levels(block.output, chain.level_window))
                bar.update(block.output.size)
            pulses = np.concatenate(found)
            pulses = pulses[highest(pulses["at"], pulses["score"], self.dead_samples)]
            pulses = pulses[pulses["at"] + self.mark < source.size]
            strong = int(np.sum(pulses["score"] > 1.5 * self.threshold))
            cautions = [*self._level_cautions(np.concatenate(levels), source.size, strong)]
            if self._is_swapped(source, replace(scanner, threshold=self.threshold), strong):
                cautions.append(caution("swapped"))
        # One tone that is upside down looks much like one half a cycle later, but many do not.
        unclear = int(pulses["is_lower"].sum())
        upright = pulses.size - unclear
        is_inverted = _far_more(unclear + inverted, upright)
        if is_inverted:
            pulses = pulses[~pulses["is_lower"]]
        due = self.false_alarm_rate * source.size / self.rate
        if is_inverted or _far_more(inverted, max(upright / 8, due)):
            cautions.append(caution("inverted", unclear + inverted))
        if gaps:
            cautions.append(caution("gaps", gaps, source.size))
        if not self.ready:
            cautions.append(caution("not_ready"))
        for text in reversed(cautions):
            warnings.warn(ReceiverWarning(text), stacklevel=2)
        index = (pulses["at"] + self.mark).clip(0)
        return Detections(
            index=index,
            time=index / self.rate,
            score=pulses["score"].copy(),
            frequency=self.frequency_offsets[pulses["row"]],
            gaps=gaps,
            samples=source.size,
            amplitude=pulses["amplitude"].copy(),
            correlation=pulses["correlation"].copy(),
        )

    def save(self, path: PathLike) -> None:
        """Write the receiver as JSON, whole or not at all. Another file of that name is backed up.

        Parameters
        ----------
        path
            The file, which :func:`load_receiver` reads.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> from corrlib import learn_receiver
        >>> noise = np.random.default_rng(0).normal(size=10_000)
        >>> receiver = learn_receiver(noise, template=[1, 2, -2, -1], false_alarm_rate=2e-3)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     receiver.save(f"{folder}/receiver.json")
        ...     load_receiver(f"{folder}/receiver.json").threshold == receiver.threshold
        True
        """
        write_files({Path(path).expanduser(): self.to_json()})

    def to_json(self) -> str:
        """The receiver as text.

        Returns
        -------
        str
            What :meth:`save` writes: JSON with a format version and a checksum.

        Examples
        --------
        >>> from corrlib import learn_receiver
        >>> noise = np.random.default_rng(0).normal(size=10_000)
        >>> receiver = learn_receiver(noise, template=[1, 2, -2, -1], false_alarm_rate=2e-3)
        >>> "threshold" in receiver.to_json()
        True
        """
        return _as_json(self)

    def _check(self, source: Source, rate: float | None) -> None:
        for stated in source.rate, rate and positive(rate, "rate"):
            if stated and not math.isclose(stated, self.rate, rel_tol=RATE_TOLERANCE):
                raise ValueError(
                    f"the recording has {stated:g} samples a second, but the receiver was learnt "
                    f"at {self.rate:g}. Resample the recording, or learn again at its rate."
                )
        if source.is_complex != self.is_complex:
            kinds = ("real", "complex")
            raise ValueError(
                f"the recording is {kinds[source.is_complex]}, but the receiver was learnt on "
                f"{kinds[self.is_complex]} samples."
            )
        least = self.chain.duration // 2
        if source.size < least:
            raise ValueError(
                f"the recording has {source.size} samples, but the receiver needs {least} or more."
            )

    def _is_swapped(self, source: Source, scanner: Scanner, strong: int) -> bool:
        """Whether a recording with no strong pulse has many at its start, with I and Q swapped."""
        if strong or not self.is_complex or self.chain.envelope:
            return False
        head = source.read(0, min(BLOCK, max(source.size, BLOCK) // 8))  # at little cost
        straight, swapped = (
            sum(block.pulses.size for block in scanner.blocks(Source.from_array(samples)))
            for samples in (head, 1j * head.conj())
        )
        return _far_more(swapped, straight)

    def _level_cautions(self, levels: Floats, samples: int, pulses: int) -> Iterator[Caution]:
        """Compare the ``levels`` of a scan, of so many samples and pulses, with the learnt range.

        Only strong pulses should be counted, since the others may be the louder noise itself.
        """
        levels = levels[np.isfinite(levels)]
        if not levels.size:
            return
        follows = self.chain.adapts and not self.chain.limit
        error = level_error(self.chain, samples)
        # Pulses lift a median too, by up to 1.5 times the share of the time that they fill.
        lift = 1 + 1.5 * min(pulses * self.chain.length / samples, 0.2)
        for excess, tolerance, is_stronger in [
            (levels / self.loudest, _LOUDER * lift, True),
            (self.quietest / levels, _FAINTER, False),
        ]:
            tolerance = _VERY_DIFFERENT if follows else tolerance
            # A small change shows only in the whole recording, and a large one in any part.
            share = None
            if np.median(excess) <= tolerance * (1 + 2.5 * error / math.sqrt(levels.size)):
                excess = excess[excess > tolerance * (1 + 6 * error)]
                share = excess.size / levels.size
            if excess.size > levels.size / 100:
                yield caution("level", share, np.median(excess), is_stronger, follows)


def load_receiver(path: PathLike) -> Receiver:
    """Read a receiver that :meth:`Receiver.save` or ``corrlib learn`` wrote.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Receiver
        It gives the same detections as the one that was saved, but has no ``findings``.

    Raises
    ------
    ValueError
        If the file is damaged, is no receiver, or comes from a later version of corrlib.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from corrlib import learn_receiver
    >>> chirp = np.sin(np.arange(32) ** 2 / 25)
    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> receiver = learn_receiver(noise, template=chirp, false_alarm_rate=2e-3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     receiver.save(Path(folder, "chirp.json"))
    ...     load_receiver(Path(folder, "chirp.json")).threshold == receiver.threshold
    True
    """
    return _read(path)


def caution(kind: str, *facts: object, failed: bool = False) -> Caution:
    """One of the passages in ``report/templates/receiver.txt``, filled in."""
    passage = getattr(templates().get_template("receiver.txt").module, kind)
    return Caution(kind, " ".join(passage(*facts).split()), failed)


def extend_gaps(gaps: list[tuple[int, int]], more: list[tuple[int, int]]) -> None:
    for start, stop in more:
        goes_on = gaps and gaps[-1][1] == start
        gaps.append((gaps.pop()[0] if goes_on else start, stop))


def _far_more(count: float, other: float) -> bool:
    """By a factor of two, and by more than chance in two counts that should be equal."""
    return bool(count > 2 * other and count - other > 2 * math.sqrt(count + other))


def noise_levels(output: Samples, level_window: int) -> Floats:
    """The deviation of each part of a correlator's output in each ``level_window``, by a
    median that pulses hardly move. It is NaN in a gap."""
    count = max(output.size // level_window, 1)
    windows = output[: output.size // count * count].reshape(count, -1)
    sizes = np.sort(np.abs(windows[:, :: 1 + windows.shape[1] // _MEDIAN_OF]))
    silent = (sizes < 1e-12).sum(axis=1)
    medians = sizes[np.arange(count), (silent + sizes.shape[1] - 1) // 2] / median_size(output)
    return np.where(silent < 0.8 * sizes.shape[1], medians.astype(float), np.nan)


def level_error(chain: Chain, samples: int) -> float:
    """The standard error of such a level, as a share of it: 1/(2 m f(m) √n) for a median m."""
    median = median_size(np.zeros(0))
    density = math.sqrt(2 / math.pi) * math.exp(-(median**2) / 2)
    freedom = min(chain.freedom(min(samples, chain.level_window)), _MEDIAN_OF)
    return 1 / (2 * median * density * math.sqrt(freedom))


@contextmanager
def opened(recording: RecordingLike) -> Iterator[Source]:
    """Any kind of recording, as something to read blocks from."""
    if isinstance(recording, str | os.PathLike):
        with open_recording(recording) as source:
            yield source
    elif isinstance(recording, Source):
        yield recording
    else:
        rate = recording.rate if isinstance(recording, Recording) else None
        samples = series(recording.samples if isinstance(recording, Recording) else recording)
        yield Source.from_array(samples, rate)


def series(values: Any, name: str = "recording") -> Samples:
    """One row of real or complex numbers, with NaN for any that are masked."""
    if np.ma.is_masked(values):
        values = np.ma.filled(values * 1.0, np.nan)
    samples = np.atleast_1d(np.squeeze(values))
    if samples.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, but got {values!r:.60}.")
    if samples.ndim != 1 or not samples.size:
        raise ValueError(f"{name} must be one series of samples, but has shape {samples.shape}.")
    return samples


def _as_json(receiver: Receiver) -> str:
    """One line for each key."""
    fields = {key: getattr(receiver, key) for key in _KEYS}
    fields["chain"] = {key: getattr(receiver.chain, key) for key in _CHAIN_KEYS}
    body = json.loads(json.dumps(fields, default=_plain, allow_nan=False))
    whole = {"format": FORMAT, "version": VERSION, "sha256": _checksum(body), **body}
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in whole.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _read(path: PathLike) -> Receiver:
    with Path(path).expanduser().open("rb") as file:
        start = file.read(64)
        text = start + file.read() if b"{" in start[:8] else b"null"  # never read a whole recording
    damaged = f"{path} is damaged, cut short or edited; copy it again, or learn the receiver again."
    try:
        body = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(damaged) from error
    if not isinstance(body, dict) or body.pop("format", None) != FORMAT:
        raise ValueError(f"{path} is no saved receiver; give the .json file that learning wrote.")
    version = body.pop("version", None)
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this corrlib reads up to {VERSION}; "
            "upgrade corrlib."
        )
    if version not in range(1, VERSION + 1) or body.pop("sha256", None) != _checksum(body):
        raise ValueError(damaged)
    try:
        chain = {key: _numeric(value) for key, value in body.pop("chain").items()}
        fields = {key: _numeric(value) for key, value in body.items()}
        if version == 1:  # it kept no verdict and no pulse, so amplitudes are in the noise's units
            chain |= {"pulse": chain["weights"], "duration": chain["weights"].shape[1]}
            fields |= {"ready": True, "least_step": 0.0}
        return Receiver(chain=Chain(**chain), **fields)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(damaged) from error


def _plain(value: Any) -> Any:
    if np.iscomplexobj(value):
        return {"real": value.real, "imag": value.imag}
    return value.tolist()


def _numeric(value: Any) -> Any:
    if isinstance(value, dict):
        return _numeric(value["real"]) + 1j * _numeric(value["imag"])
    return np.array(value, float) if isinstance(value, list) else value


def _checksum(body: dict[str, Any]) -> str:
    """Of the values alone, so that another layout, or 1 for 1.0, is no damage."""
    values = json.loads(json.dumps(body), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
