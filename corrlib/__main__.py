"""The commands ``corrlib learn``, ``corrlib scan`` and ``corrlib demo``."""

import argparse
import io
import math
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import wavfile

from corrlib._arguments import Floats, Indices
from corrlib.files import open_recording
from corrlib.files.replacing import check_outputs, write_files
from corrlib.receiver import Detections, learn_receiver, load_receiver, quantities, report_page
from corrlib.receiver.events import SECONDS, read_events, read_template
from corrlib.receiver.fitting import STAGES
from corrlib.receiver.scoring import BY_THE_TWINS
from corrlib.report.page import scan_picture
from corrlib.report.trials import Caution, duration, words

_NOT_READY = 3  # as an exit status, since 1 is for errors, and 2 for a wrong option
_MOST_OFFSETS = 2000  # each is a filter of its own, so more is surely a slip of the units
_SAME_RATE = 1e-4  # relative, since a file's times are rounded
_RECORDINGS = r"\.(wav|flac|np[yz]|mat|h5|xlsx|cu8|cf32|sigmf-(meta|data))"
_DEMO_RATE = 1000
_DEMO_SECONDS = 300
_DEMO_PULSES = 40


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    typed = sys.argv[1:] if arguments is None else arguments
    # Without a space before it, argparse would take -5kHz for an option.
    options = _parser().parse_args([re.sub(r"^-(?=\.?\d)", " -", word) for word in typed])
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts go too
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            return int(options.command(options))
    except (OSError, ValueError) as error:
        if isinstance(error, OSError) and error.filename:
            _say(f"Error: {error.filename}: {error.strerror}.")
        else:
            _say(f"Error: {error}".replace("`column`", "--column"))
        return 1
    except KeyboardInterrupt:
        _say("Interrupted. No file was left half written.")
        return 130
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    cause = getattr(message, "args", [None])[0]
    if not (isinstance(cause, Caution) and cause.failed):  # the verdict gives those
        _say(f"Warning: {message}")


def _check_files(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    named = [path for path in outputs if path]
    check_outputs(named, [path for path in inputs if path])
    for path in named:
        if re.fullmatch(_RECORDINGS, path.suffix.lower()):
            raise ValueError(f"{path} names a recording; give the output another name.")


def _write(contents: Mapping[Path, str]) -> None:
    for path, backup in write_files(contents).items():
        _say(f"What {path} held before is now in {backup}.")


def _learn(options: argparse.Namespace) -> int:
    report = options.report or options.output.with_suffix(".html")
    _check_files([options.output, report], [options.recording, options.template, options.events])
    if bool(options.events) != bool(options.window):
        raise ValueError("--events and --window BEFORE AFTER go together.")
    with open_recording(options.recording, column=options.column) as source:
        rate = _rate(options, source.rate)
        dead = quantities.samples(options.dead_time, rate, "s") if options.dead_time else None
        receiver = learn_receiver(
            source,
            false_alarm_rate=quantities.per_second(options.false_alarms, rate),
            rate=rate,
            **_pulse(options, rate, source.size),
            phase=options.phase,
            frequency_offsets=options.frequency_offsets and _offsets(*options.frequency_offsets),
            dead_time=None if dead is None else dead / rate,
            rival=options.rival,
            progress=True,
        )
    page = report_page(receiver, f"Receiver learnt from {options.recording.name}")
    if not receiver.ready:
        _write({report: page})
        print(receiver.findings, flush=True)
        _say(words("not_learnt", report, options.output, options.output.exists()))
        return _NOT_READY
    _write({options.output: receiver.to_json(), report: page})
    print(f"{receiver.findings}\n\nWrote {options.output} and the report {report}.")
    return 0


def _rate(options: argparse.Namespace, stated: float | None) -> float:
    rate = quantities.hertz(options.rate) if options.rate else stated
    if not rate or rate < 0:
        raise ValueError(f"{options.recording} needs its samples a second; give --rate.")
    if stated and not math.isclose(rate, stated, rel_tol=_SAME_RATE):
        raise ValueError(f"--rate is {rate:g}, but the recording says {stated:g}.")
    return rate


def _pulse(options: argparse.Namespace, rate: float, size: int) -> dict[str, Any]:
    """The arguments that tell `learn_receiver` what to look for."""
    if options.template:
        return {"template": read_template(options.template, options.template_column)}
    events, unit, column = read_events(
        options.events, rate, size, options.events_column, options.events_unit
    )
    _say(words("read_events", events.size, column, unit, events.min() / rate))
    return {"events": events, "window": _window(options.window, rate)}


def _window(texts: list[str], rate: float) -> tuple[int, int]:
    if any("." in text and text[-1].isdigit() for text in texts):
        raise ValueError("--window is in whole samples; for times, add a unit, as in 0.1s or 80ms.")
    before, after = (round(quantities.samples(text, rate, "samples")) for text in texts)
    return before, after


def _offsets(*texts: str) -> list[float]:
    low, high, step = map(quantities.hertz, texts)
    if not (step > 0 and 0 <= (high - low) / step < _MOST_OFFSETS):
        raise ValueError(f"--frequency-offsets must rise in at most {_MOST_OFFSETS} steps.")
    return [low + k * step for k in range(int((high - low) / step + 1e-9) + 1)]


def _scan(options: argparse.Namespace) -> int:
    outputs = [options.output, options.labels, options.picture]
    _check_files(outputs, [options.recording, options.receiver])
    if options.picture and options.picture.suffix.lower() != ".svg":
        raise ValueError("the picture is an SVG file; give it a name that ends in .svg.")
    receiver = load_receiver(options.receiver)
    rate = quantities.hertz(options.rate) if options.rate else None
    with open_recording(options.recording, column=options.column) as source:
        if not (rate or source.rate):
            _say(f"The file states no rate, so it is taken to be {receiver.rate:g} Hz, as learnt.")
        found = receiver.scan(source, rate=rate, threshold=options.threshold, progress=True)
    contents = {}
    if options.output:
        contents[options.output] = _table(found)
    if options.labels:
        contents[options.labels] = _labels(found, receiver.rate)
    if options.picture:
        title = f"{len(found)} detections in {options.recording.name!r}"
        threshold = options.threshold or receiver.threshold
        contents[options.picture] = scan_picture(found, receiver.rate, threshold, title)
    _write(contents)
    if not options.output:
        print(_table(found), end="")
    seconds = (found.samples - sum(stop - start for start, stop in found.gaps)) / receiver.rate
    is_promised = not options.threshold and receiver.threshold_method != BY_THE_TWINS
    expected = seconds * receiver.false_alarm_rate if is_promised else None
    _say(words("scanned", len(found), duration(seconds), expected))
    return 0


def _table(found: Detections) -> str:
    names = "index", "time", "score", "frequency", "amplitude", "correlation"
    rows = zip(*(getattr(found, name) for name in names), strict=True)
    lines = ("{},{:.13g},{:.3f},{:.10g},{:.5g},{:.3f}\n".format(*row) for row in rows)
    return ",".join(names) + "\n" + "".join(lines)


def _labels(found: Detections, rate: float) -> str:
    """Audacity's labels: a point for each detection, and a region for each gap."""
    labels = [(t, t, f"{score:.1f}") for t, score in zip(found.time, found.score, strict=True)]
    labels += [(start / rate, stop / rate, "gap") for start, stop in found.gaps]
    return "".join(f"{start:.9f}\t{stop:.9f}\t{text}\n" for start, stop, text in sorted(labels))


def _demo(options: argparse.Namespace) -> int:
    folder = options.folder
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty; name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for seed, (recording, events) in enumerate([("first", "events"), ("second", "truth")]):
        samples, starts = _made_up(seed)
        sound = io.BytesIO()
        wavfile.write(sound, _DEMO_RATE, samples.astype(np.float32))
        times = "time (s)\n" + "".join(f"{start / _DEMO_RATE}\n" for start in starts)
        write_files(
            {folder / f"{recording}.wav": sound.getvalue(), folder / f"{events}.txt": times}
        )
    print(
        f"{words('demo', folder, _DEMO_PULSES)}\n\n  cd {shlex.quote(str(folder))}\n"
        "  corrlib learn first.wav --events events.txt --window 0 100 --false-alarms 1/hour "
        "-o chirp.json\n"
        "  corrlib scan second.wav --receiver chirp.json -o found.csv --picture found.svg"
    )
    return 0


def _made_up(seed: int) -> tuple[Floats, Indices]:
    """Chirps of 0.1 s under mains hum, clicks and noise whose level drifts, and their starts."""
    rng = np.random.default_rng(seed)
    time = np.arange(_DEMO_SECONDS * _DEMO_RATE) / _DEMO_RATE
    noise = rng.normal(size=time.size) * (1.3 + 0.3 * np.sin(time / 20 + seed))
    clicks = rng.normal(scale=25, size=time.size) * (rng.random(time.size) < 0.002)
    samples = noise + clicks + 8 * np.sin(2 * np.pi * 50 * time)
    t = time[: _DEMO_RATE // 10]
    chirp = np.hanning(t.size) * np.sin(2 * np.pi * (80 + 1200 * t) * t)
    seconds = np.sort(rng.choice(np.arange(1, _DEMO_SECONDS - 1), _DEMO_PULSES, replace=False))
    starts = seconds * _DEMO_RATE + rng.integers(_DEMO_RATE // 2, size=_DEMO_PULSES)
    for start in starts:
        samples[start : start + chirp.size] += rng.uniform(3.5, 6) * chirp
    return samples / 200, starts


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("corrlib", description="Find known pulses in a recording.")
    commands = parser.add_subparsers(required=True, metavar="{learn,scan,demo}")
    learn = commands.add_parser("learn", help="learn a receiver, and write a report on it")
    scan = commands.add_parser("scan", help="list the pulses in a recording")
    show = commands.add_parser("demo", help="write made-up recordings to try the commands on")
    for command, function in (learn, _learn), (scan, _scan):
        command.set_defaults(command=function)
        command.add_argument("recording", type=Path, help="WAV, CSV, NumPy, SigMF, raw I/Q, ...")
        command.add_argument("--column", help="its column or channel, or two as in I,Q")
        command.add_argument("--rate", metavar="HZ", help="if the file states none: 360, 2MHz")

    pulse = learn.add_mutually_exclusive_group(required=True).add_argument
    pulse("--template", type=Path, metavar="FILE", help="the pulse's samples")
    pulse("--events", type=Path, metavar="FILE", help="the times of some known pulses")
    add = learn.add_argument
    add("--window", nargs=2, metavar=("BEFORE", "AFTER"), help="around an event: 30 42, 0s 80ms")
    add("--false-alarms", required=True, metavar="RATE", help="such as 1/min or 2/hour")
    add("-o", "--output", required=True, type=Path, metavar="JSON", help="the receiver")
    add("--report", type=Path, metavar="HTML", help="by default beside the receiver")
    add("--phase", choices=["known", "unknown"], help="unknown covers an unknown sign too")
    add("--frequency-offsets", nargs=3, metavar=("LOW", "HIGH", "STEP"), help="to search, in Hz")
    add("--dead-time", metavar="TIME", help="least time between detections: 200ms, 2s")
    add("--rival", help=f"overrule the choice: {', '.join(STAGES)}, or several joined by +")
    add("--events-unit", choices=["samples", *SECONDS], help="if the file does not show it")
    add("--events-column", metavar="COLUMN", help="if several could be meant")
    add("--template-column", metavar="COLUMN", help="likewise")

    add = scan.add_argument
    add("--receiver", required=True, type=Path, metavar="JSON", help="from corrlib learn")
    add("-o", "--output", type=Path, metavar="CSV", help="by default the list is printed")
    add("--threshold", type=float, metavar="SCORE", help="in place of the learnt one")
    add("--labels", type=Path, metavar="TXT", help="also write labels for Audacity")
    add("--picture", type=Path, metavar="SVG", help="also draw the scores against time")

    show.set_defaults(command=_demo)
    show.add_argument("folder", nargs="?", type=Path, default=Path("demo"), help="by default demo")
    return parser


if __name__ == "__main__":
    sys.exit(main())
