"""The report: one HTML page with no script and nothing to fetch."""

import base64
import io
import os
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ecgnet.classes import AAMI
from ecgnet.errors import InputError
from ecgnet.inference.diagnosis import diagnose
from ecgnet.inference.usual_beat import has_standard_leads
from ecgnet.io.atomic import write_text
from ecgnet.io.recording import Recording
from ecgnet.report import charts, hours
from ecgnet.report.corrections import corrections
from ecgnet.report.findings import caveats, findings
from ecgnet.report.plots import plot_strip, plot_usual_beat
from ecgnet.report.strips import STRIP_S, Strip, chosen_strips, is_shown_whole, overview_strips, uncertain_strips
from ecgnet.report.style import class_styles, clock, length, whole_rate
from ecgnet.results.beats import Beats
from ecgnet.results.diagnoses import in_percent
from ecgnet.results.events import CLIP_S, Event
from ecgnet.results.kinds import KINDS
from ecgnet.results.rates import RATE_INTERVALS, between_two, spectrum_of
from ecgnet.results.review import Details
from ecgnet.results.shapes import Shape, in_words
from ecgnet.results.statements import SUPERCLASSES
from ecgnet.results.summary import nn_series
from ecgnet.stretches import covered_seconds
from ecgnet.version import __version__

_LEAST_SHOWN_PROBABILITY = 0.2
_FEWEST_TREND_POINTS = 6
_LOOK = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "svg.hashsalt": "ecgnet"}
_WIDE_INCHES = 7.2
_NARROW_INCHES = 3.7
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ecgnet.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"clock": clock, "length_of_time": length, "whole_rate": whole_rate, "grouped": "{:,}".format}


def _as_url(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def _charts(recording: Recording, beats: Beats, events: list[Event]) -> dict[str, str]:
    figures: dict[str, Figure] = {}
    if np.isfinite(beats.heart_rate()).sum() > 1 or events:
        figures |= {
            "wide": charts.trend(beats, events, _WIDE_INCHES),
            "narrow": charts.trend(beats, events, _NARROW_INCHES),
        }
    if beats.reliable.any():
        figures |= {"poincare": charts.poincare(beats), "typical": charts.typical_beats(recording, beats)}
    if len(beats.intervals) >= _FEWEST_TREND_POINTS:
        figures["intervals"] = charts.interval_trends(beats)
    if spectrum := spectrum_of(*nn_series(beats.timeline(), events)):
        figures["spectrum"] = charts.variability(spectrum)
    return {name: _as_url(figure) for name, figure in figures.items()}


def _diagnoses(recording: Recording) -> dict[str, Any] | None:
    """For a 12-lead ECG: its statements, or why there are none."""
    if not has_standard_leads(recording):
        return None
    try:
        found = diagnose(recording)
    except InputError as error:
        return {"refusal": str(error)}
    return {
        "refusal": None,
        "found": found,
        "statements": found.likely(_LEAST_SHOWN_PROBABILITY),
        "superclasses": SUPERCLASSES,
        "percent": in_percent,
        "least_probability": _LEAST_SHOWN_PROBABILITY,
        "usual_beat": _as_url(plot_usual_beat(found)),
    }


def _contents(recording: Recording, beats: Beats) -> dict[str, Any]:
    summary = beats.summary()
    events = beats.events()
    found = sorted(findings(beats, events, summary), key=lambda finding: not finding.is_serious)
    groups = {
        "Strips that the reviewer chose": chosen_strips(beats),
        "Strips of the findings": [strip for finding in found for _, strip in finding.examples],
        "The whole recording" if is_shown_whole(beats) else "Other strips": list(overview_strips(beats)),
        "Least certain beats": uncertain_strips(beats),
    }
    anchors = {
        strip: f"strip-{number}"
        for number, strip in enumerate(dict.fromkeys(s for group in groups.values() for s in group))
    }

    def picture(strip: Strip) -> str:
        return _as_url(plot_strip(recording, beats, strip.start_s, STRIP_S, mark_s=strip.mark_s))

    reasons = sorted({stretch.reason for stretch in beats.unreadable})
    by_reason = {reason: [stretch for stretch in beats.unreadable if stretch.reason == reason] for reason in reasons}
    looked_for = [
        name for name, kind in KINDS.items() if kind.is_serious and kind.find and name not in summary["not_assessed"]
    ]
    line = beats.timeline()
    return {
        "beats": beats,
        "summary": summary,
        "is_clip": beats.duration_s < CLIP_S,
        "findings": found,
        "diagnoses": _diagnoses(recording),
        "corrections": list(corrections(beats)),
        "not_found": [KINDS[name].title.lower() for name in looked_for if not summary["events"][name]],
        "shapes": in_words([Shape(**shape) for shape in summary["ventricular_shapes"]]),
        "caveats": list(caveats(beats, summary)),
        "longest_interval_s": np.nanmax(between_two(line.reliable, line.rr), initial=0),
        "meanings": {
            name: style.meaning if beats.classes == AAMI else "" for name, style in class_styles(beats).items()
        },
        "unreadable": [(reason, len(own), covered_seconds(own)) for reason, own in by_reason.items()],
        "hours": list(hours.hours(beats, events)) if beats.duration_s >= hours.SHORTEST_S else [],
        "hourly_kinds": [kind for kind in KINDS.values() if kind.hourly],
        "charts": _charts(recording, beats, events),
        "strip_groups": groups,
        "anchors": anchors,
        "topics": {strip.topic: anchor for strip, anchor in reversed(anchors.items())},
        "picture": picture,
    }


def report_page(recording: Recording, beats: Beats, title: str, details: Details = Details()) -> str:  # noqa: B008
    """``details`` take the place of those of the review."""
    details = Details(*(given or own for given, own in zip(details, beats.review.details, strict=True)))  # type: ignore[arg-type]
    # Every character is escaped, since it stands in a style sheet.
    running_head = "".join(
        f"\\{ord(character):06x}" for character in " · ".join(filter(None, [title, details.subject]))
    )
    with matplotlib.rc_context(_LOOK):  # type: ignore[arg-type]
        about = {"title": title, "version": __version__, "rate_intervals": RATE_INTERVALS}
        about |= {"details": details, "running_head": running_head}
        return _TEMPLATES.get_template("page.html").render(**about, **_contents(recording, beats))


def write_report(
    recording: Recording,
    beats: Beats,
    path: str | os.PathLike[str],
    *,
    title: str = "ECG report",
    subject: str = "",
    reviewer: str = "",
    conclusion: str = "",
) -> None:
    """Write one self-contained page: the findings, the rhythm over time, and strips.

    Args:
        recording, beats: a recording, and what ``ecgnet.annotate`` found in it.
        path: the HTML file.
        title: the page's heading, and the head of each printed page.
        subject, reviewer, conclusion: by default those that were typed in the review.

    Examples:
        >>> recording = ecgnet.read("recording.csv")
        >>> write_report(recording, ecgnet.annotate(recording), "report.html", title="Night 1")
    """
    if beats.fs != recording.fs or abs(beats.duration_s - len(recording) / recording.fs) > 1e-6:
        raise InputError("these beats are from another recording; pass the one that was annotated")
    write_text(os.fspath(path), report_page(recording, beats, title, Details(subject, reviewer, conclusion)))
