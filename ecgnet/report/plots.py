"""An ECG strip and a usual beat on the standard grid, and a confusion matrix."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ecgnet.errors import InputError
from ecgnet.inference import usual_beat
from ecgnet.io.recording import Recording
from ecgnet.report.style import INK, MUTED, class_styles, excerpt, moment
from ecgnet.results.beats import Beats
from ecgnet.results.diagnoses import Diagnoses
from ecgnet.stretches import Reason, clipped

MM_PER_S = 25
MM_PER_MV = 10
_LABELS_MM = 6
_FOOT_MM = 5
_BEAT_MM = 30
_TALLEST_MM = 70
_MM_PER_INCH = 25.4


def _grid(width: float, height: float, step: int) -> tuple[np.ndarray, np.ndarray]:
    """All the lines as one path, broken by NaN."""
    lines = [[(x, 0), (x, height), (np.nan, np.nan)] for x in range(0, int(width) + 1, step)]
    lines += [[(0, y), (width, y), (np.nan, np.nan)] for y in range(0, int(height) + 1, step)]
    x, y = np.concatenate(lines).T
    return x, y


def _paper(figure: Figure, width: float, height: float, head_mm: float) -> Axes:
    """Axes in mm, with the grid."""
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(-_FOOT_MM, height + head_mm))
    axes.set_axis_off()
    axes.plot(*_grid(width, height, 1), color="#f7dede", linewidth=0.3)
    axes.plot(*_grid(width, height, 5), color="#e9b0b0", linewidth=0.6)
    return axes


def _rows(recording: Recording, signals: list[np.ndarray]) -> tuple[list[np.ndarray], list[float], float]:
    """Each lead's trace in mm about the middle of its row, the rows' heights, and the gain that all share."""
    ranges = [(np.nanmin(x), np.nanmax(x)) if np.isfinite(x).any() else (0.0, 0.0) for x in signals]
    tallest = max(high - low for low, high in ranges)
    gain = float(MM_PER_MV) if recording.units == "mV" else 20 / (tallest or 1)
    while tallest * gain > (_TALLEST_MM if len(signals) <= 2 else _TALLEST_MM / 2):
        gain /= 2
    least = 20 if len(signals) <= 2 else 10
    heights = [max(least, 5 * np.ceil(((high - low) * gain + 3) / 5)) for low, high in ranges]
    return [(x - (low + high) / 2) * gain for x, (low, high) in zip(signals, ranges, strict=True)], heights, gain


def plot_strip(
    recording: Recording, beats: Beats, start_s: float = 0, duration_s: float = 7, *, mark_s: float | None = None
) -> Figure:
    """A strip of every lead that was used, at 25 mm/s and 10 mm/mV, with a label over each beat.

    Unreliable labels are in brackets, and those that a person set are underlined.
    The gain is halved as often as the traces need to fit, and the
    foot of the strip says which was used.

    Args:
        recording, beats: a recording, and what ``ecgnet.annotate`` found in it.
        start_s, duration_s: the part to show, up to 120 s.
        mark_s: the time of a beat to box.

    Returns:
        A matplotlib figure.

    Examples:
        >>> recording = ecgnet.read("recording.csv")
        >>> plot_strip(recording, ecgnet.annotate(recording), start_s=10).savefig("strip.png")
    """
    if not 0 <= start_s < beats.duration_s or not 0 < duration_s <= 120:
        raise InputError(f"start_s must lie in the recording's {beats.duration_s:g} s, and duration_s up to 120")
    first = round(start_s * recording.fs)
    leads = [index for index, name in enumerate(recording.leads) if name in beats.leads] or [0]
    signals = [excerpt(recording, first, first + round(duration_s * recording.fs), lead) for lead in leads]
    traces, heights, gain = _rows(recording, signals)
    width = duration_s * MM_PER_S
    height = sum(heights)

    figure = Figure(figsize=(width / _MM_PER_INCH, (height + _LABELS_MM + _FOOT_MM) / _MM_PER_INCH))
    axes = _paper(figure, width, height, _LABELS_MM)
    for start, stop, reason in clipped(beats.unreadable, start_s, start_s + duration_s):
        left = (start - start_s) * MM_PER_S
        right = (stop - start_s) * MM_PER_S
        axes.fill_between([left, right], 0, height, facecolor="none", edgecolor="#c3c9cf", hatch="//", linewidth=0)
        name = "VF" if reason == Reason.FIBRILLATION else reason
        axes.text(min(left + 1, width - 20), 1, name, size=8, color=INK, backgroundcolor="white", va="bottom")
    for lead, trace, row, top in zip(leads, traces, heights, height - np.cumsum([0, *heights]), strict=False):
        axes.plot(np.arange(len(trace)) / recording.fs * MM_PER_S, trace + top - row / 2, color=INK, linewidth=0.8)
        if len(leads) > 1:
            axes.text(0.7, top - 0.7, recording.leads[lead][:40], size=7.5, color=MUTED, va="top", parse_math=False)

    styles = class_styles(beats)
    time = beats.time
    shown = (time > start_s + 0.05) & (time < start_s + duration_s - 0.05)
    for at, label, reliable in zip(time[shown], beats.label[shown], beats.reliable[shown], strict=True):
        marked = mark_s is not None and abs(at - mark_s) < 1e-3
        axes.text(
            (at - start_s) * MM_PER_S,
            height + _LABELS_MM / 2,
            label if reliable else f"({label})",
            color=styles[label].colour,
            weight="normal" if styles[label].marker == "." else "bold",
            size=9,
            ha="center",
            va="center",
            bbox={"boxstyle": "square,pad=0.2", "fill": False, "linewidth": 0.8} if marked else None,
        )
    for at in time[shown & beats.is_corrected]:
        axes.plot((at - start_s) * MM_PER_S + np.array([-1.5, 1.5]), [height + 0.9] * 2, color=INK, linewidth=1)
    scale = f"{gain:g} mm/mV" if recording.units == "mV" else "amplitude not calibrated"
    axes.text(0.5, -3.6, moment(beats, start_s), size=7.5, color=MUTED)
    axes.text(width - 0.5, -3.6, f"{MM_PER_S} mm/s, {scale}", size=7.5, color=MUTED, ha="right")
    return figure


def plot_usual_beat(found: Diagnoses) -> Figure:
    """All twelve leads in two rows, on the standard grid."""
    i, ii, *chest = found.usual_beat
    limb = {"I": i, "II": ii, "III": ii - i, "aVR": -(i + ii) / 2, "aVL": i - ii / 2, "aVF": ii - i / 2}
    rows = [limb, dict(zip(usual_beat.LEADS[2:], chest, strict=True))]
    traces = [MM_PER_MV * np.array(list(row.values())) for row in rows]
    heights = [5 * np.ceil((np.ptp(each) + _LABELS_MM + 2) / 5) for each in traces]
    width, height = len(limb) * _BEAT_MM, sum(heights)
    figure = Figure(figsize=(width / _MM_PER_INCH, (height + _FOOT_MM) / _MM_PER_INCH))
    axes = _paper(figure, width, height, 0)
    time_mm = np.arange(len(i)) / usual_beat.RATE * MM_PER_S
    for row, leads, top in zip(rows, traces, (height, heights[1]), strict=True):
        for column, (name, trace) in enumerate(zip(row, leads - leads.max() + top - _LABELS_MM, strict=True)):
            axes.plot(column * _BEAT_MM + 3 + time_mm, trace, color=INK, linewidth=0.8)
            axes.text(column * _BEAT_MM + 3, top - 0.7, name, size=8, color=MUTED, va="top")
    axes.text(width - 0.5, -3.6, f"{MM_PER_S} mm/s, {MM_PER_MV} mm/mV", size=7.5, color=MUTED, ha="right")
    return figure


def plot_confusion(matrix: ArrayLike, classes: Sequence[str] = ("N", "S", "V", "F", "Q")) -> Figure:
    """Rows are the reference. Takes a square matrix, or that of ``ecgnet evaluate`` with missed and extra beats.

    Args:
        matrix: counts of beats.
        classes: the names of its rows.

    Returns:
        A matplotlib figure.

    Examples:
        >>> plot_confusion([[950, 12], [8, 30]], classes=["N", "V"]).savefig("confusion.png")
    """
    counts = np.asarray(matrix)
    if counts.shape not in [(size, size) for size in (len(classes), len(classes) + 1)]:
        raise InputError(f"a matrix of shape {counts.shape} does not fit {len(classes)} classes; pass its classes")
    shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
    figure = Figure(figsize=(1.2 + 0.8 * len(counts), 0.8 + 0.8 * len(counts)), layout="constrained")
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.55 else INK
        axes.text(column, row, f"{count:,}\n{shares[row, column]:.1%}", ha="center", va="center", size=8, color=colour)
    axes.set_xticks(range(len(counts)), [*classes, "missed"][: len(counts)])
    axes.set_yticks(range(len(counts)), [*classes, "extra"][: len(counts)])
    axes.set(xlabel="Label", ylabel="Reference")
    return figure
