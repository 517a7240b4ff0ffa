"""The report of either route as one HTML page. Its words are in ``templates``, its charts here."""

import base64
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from corrlib._arguments import Floats
from corrlib.laws.measured import Empirical
from corrlib.report import LABELS, Comparison, Inputs, Report, Study, check_independence
from corrlib.report.noise import NoiseRecord, scatter_spectrum
from corrlib.report.trials import UNITS, Findings, natural_unit, templates

_FLOOR = 1e-12  # no model of a real receiver is good below this
_CURVES = 4  # more would hide each other
_PULSES_DRAWN = 8
_MOST_POINTS = 1000  # on a curve, which is some 500 pixels wide
_GUIDE = {"color": "grey", "linestyle": ":", "linewidth": 1.2}
_PAPER = {"matched": {"color": "#c81e1e", "ls": "--"}, "optimal": {"color": "#1553c4", "ls": "-"}}
_LOOK = Path(__file__).parent / "templates" / "chart.mplstyle"


class HasFindings(Protocol):
    @property
    def findings(self) -> Findings | None: ...


def report_page(receiver: HasFindings | Report, title: str = "Report") -> str:
    """The report on a receiver that was just learnt, or on aligned receptions.

    Parameters
    ----------
    receiver
        From :func:`corrlib.learn_receiver`, or what :func:`corrlib.report.make_report` returns.
    title
        The page's heading.

    Returns
    -------
    str
        HTML that needs no other file.

    Raises
    ------
    ValueError
        If the receiver was loaded from a file, which does not keep the trials.

    Examples
    --------
    >>> from corrlib import learn_receiver
    >>> chirp = np.sin(np.arange(32) ** 2 / 25)
    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> receiver = learn_receiver(noise, template=chirp, false_alarm_rate=2e-3)
    >>> "whitened matched filter" in report_page(receiver)
    True
    """
    return _render("document.html", title=title, body=report_body(receiver))


def report_body(subject: HasFindings | Report) -> str:
    """The page without its head and heading, as a notebook shows it."""
    if isinstance(subject, Report):
        return _aligned_body(subject)
    findings = subject.findings
    if findings is None:
        raise ValueError("a loaded receiver has no findings to report; learn it again.")
    seconds = (np.arange(findings.levels.size) + 0.5) * findings.seconds / findings.levels.size
    charts = {
        "pulses": _embedded(_pulses, findings.pulses),
        "levels": _embedded(_levels, seconds, findings.levels, "time (s)"),
    }
    if findings.trials[findings.chosen].roc:
        charts["roc"] = _embedded(_detections, findings)
    return _render("receiver.html", findings=findings, charts=charts)


def _aligned_body(report: Report) -> str:
    charts: dict[str, str] = {}
    if report.study:
        charts.update(_study_charts(report.study, report.inputs, report.advice.name))
    if model := report.comparison:
        shown = {"matched", "optimal", report.advice.name}
        picks = {name: one for name, one in model.candidates.items() if name in shown}
        charts["curves"] = _embedded(_weights, model.waveform, "signal level", picks)
        charts["trade-off"] = _embedded(_trade_off, model, report.fa_probability)
    if isinstance(report.inputs.law, Empirical) and report.inputs.made_up != "data":
        charts["interference"] = _embedded(check_independence(report.inputs.law.samples).plot)
    return _render("aligned.html", report=report, labels=LABELS, charts=charts, floor=_FLOOR)


def _study_charts(study: Study, inputs: Inputs, chosen: str) -> Iterator[tuple[str, str]]:
    trial = study.trials.get(chosen, study.trials[study.recommended])
    rows = study.waveform[None] + study.offset if inputs.pulses is None else inputs.pulses
    yield "pulses", _embedded(_pulses, rows, study.offset)
    if inputs.noise and trial.history:
        record = NoiseRecord.of(inputs.noise, study.waveform.size)
        yield "spectra", _embedded(_spectra, record.rows(record.spread(1000)), inputs.pulses)
        yield "levels", _embedded(_levels, *trial.history[:2], "sample of the noise record")
    picks = {name: one for name, one in study.trials.items() if name != "sign"}
    yield "weights", _embedded(_weights, np.arange(study.waveform.size), "sample", picks)


def _render(template: str, **facts: object) -> str:
    return templates().get_template(template).render(facts)


def chart(draw: Callable[..., None], *data: Any, title: str = "Chart") -> str:
    """What ``draw(ax, *data)`` draws, as SVG. It looks the same whatever the user's settings."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _LOOK]):
        figure = Figure()
        ax = figure.subplots()
        draw(ax, *data)
        if ax.get_legend_handles_labels()[0] and not ax.get_legend():
            figure.legend(loc="outside upper center", ncols=2)
        svg = io.StringIO()
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Title": title})
    return svg.getvalue()


def _embedded(draw: Callable[..., None], *data: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(chart(draw, *data).encode()).decode()


def _pulses(ax: Any, rows: NDArray[Any], offset: float | None = None) -> None:
    is_complex = np.iscomplexobj(rows)
    drawn = np.abs if is_complex else np.asarray
    samples = np.arange(0, rows.shape[1], 1 + rows.shape[1] // _MOST_POINTS)
    label = "the waveform"
    if len(rows) > 1:
        some = drawn(rows[:: 1 + len(rows) // _PULSES_DRAWN, samples])
        ax.plot(samples, some.T, "-", color="silver", linewidth=0.7)[0].set_label("some pulses")
        label = f"the mean of {len(rows):,}"
    ax.plot(samples, drawn(np.nanmean(rows, axis=0))[samples], "k-", label=label)
    if offset is not None:
        ax.axhline(offset, label="the noise's mean", **_GUIDE)
    ax.set(xlabel="sample", ylabel="magnitude" if is_complex else "value")


def _levels(ax: Any, times: Floats, levels: Floats, label: str) -> None:
    known = levels > 0
    decibels = np.full(levels.size, np.nan)
    if known.any():
        decibels[known] = 20 * np.log10(levels[known] / np.median(levels[known]))
    ax.plot(times, decibels, "k.-", markersize=3)
    low, high = ax.get_ylim()
    ax.set(xlabel=label, ylabel="noise level (dB)", ylim=(min(low, -3), max(high, 3)))
    ax.locator_params(axis="x", nbins=5)


def _detections(ax: Any, findings: Findings) -> None:
    unit = natural_unit(findings.false_alarm_rate)
    ranked = sorted(findings.trials, key=lambda name: findings.trials[name].needed_db[0])
    for name in list(dict.fromkeys([findings.chosen, "matched", *ranked]))[:_CURVES]:
        if name in findings.trials and (roc := findings.trials[name].roc):
            width = 3 if name == findings.chosen else 1.5
            ax.semilogx(roc[0] * UNITS[unit], roc[1], label=name, lw=width, **_PAPER.get(name, {}))
    ax.axvline(findings.false_alarm_rate * UNITS[unit], label="asked for", **_GUIDE)
    ax.set(xlabel=f"false detections per {unit}", ylabel="share found")
    ax.set_ylim(max(min(ax.get_ylim()[0], 0.9), -0.02), 1.01)
    ax.figure.set_figheight(3.6)


def _spectra(ax: Any, noise: Floats, pulses: Floats | None) -> None:
    for label, rows in ("noise", noise), ("pulses' scatter", pulses):
        if rows is not None:
            ax.semilogy(np.fft.rfftfreq(rows.shape[1]), scatter_spectrum(rows), label=label)
    low, high = ax.get_ylim()
    # The axis spans a decade at least, or chance would make like spectra look unlike.
    ax.set(xlabel="cycles per sample", ylabel="power", ylim=(low / 3.2, high * 3.2))


def _weights(ax: Any, x: NDArray[Any], label: str, picks: dict[str, Any]) -> None:
    order = np.argsort(x)[:: 1 + x.size // _MOST_POINTS]
    for name, pick in picks.items():
        w = pick.detector.weights
        ax.plot(x[order], w[order], label=LABELS.get(name, name), **_PAPER.get(name, {}))
    ax.set(xlabel=label, ylabel="weight")


def _trade_off(ax: Any, model: Comparison, fa_probability: float) -> None:
    for name, candidate in model.candidates.items():
        curve = np.array(model.roc(name)) / np.log(10)
        ax.plot(*curve, label=candidate.rung.label, **_PAPER.get(name, {}))
    if model.lrt_log_md is not None:
        bound = np.log10(fa_probability), model.lrt_log_md / np.log(10)
        ax.plot(*bound, "k*", ls="", markersize=11, label="likelihood ratio")
    ax.axvline(np.log10(fa_probability), **_GUIDE)
    ax.set(xlabel="log₁₀ of the false alarms", ylabel="log₁₀ of the misses")
    if ax.get_ylim()[0] < np.log10(_FLOOR):
        ax.set_ylim(np.log10(_FLOOR), 0)
    ax.figure.set_figheight(4)


def scan_picture(found: Any, rate: float, threshold: float, title: str) -> str:
    """A scan's detections, with their scores against time, as SVG."""

    def draw(ax: Any) -> None:
        many = len(found) > _MOST_POINTS
        ax.plot(found.time, found.score, ".", label=f"{len(found):,} found", rasterized=many)
        ax.axhline(threshold, label="threshold", **_GUIDE)
        top = 1.1 * found.score.max(initial=1.5 * threshold)
        if found.gaps:
            spans = [(start / rate, (stop - start) / rate) for start, stop in found.gaps]
            ax.broken_barh(spans, (0, top), color="silver", label="gaps")
        ax.set(xlabel="time (s)", xlim=(0, found.samples / rate), ylabel="score", ylim=(0, top))
        ax.figure.set_figwidth(6.4)

    return chart(draw, title=title)
