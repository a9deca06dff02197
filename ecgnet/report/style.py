"""What the pictures share."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ecgnet.classes import aami_class
from ecgnet.dsp.denoising.methods import bandpass
from ecgnet.dsp.resampling import bridged
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats

INK, MUTED = "#1b1f24", "#5c6670"
_MARGIN_S = 3  # in which the filter settles


class ClassStyle(NamedTuple):
    colour: str
    marker: str
    meaning: str


# Okabe and Ito's colours, darkened for text; each class has its own marker and letter as well.
AAMI_STYLES = {
    "N": ClassStyle("#48525c", ".", "normal or bundle branch block"),
    "S": ClassStyle("#0072b2", "^", "supraventricular ectopic"),
    "V": ClassStyle("#c24a00", "s", "ventricular ectopic"),
    "F": ClassStyle("#00795a", "D", "fusion"),
    "Q": ClassStyle("#a04a86", "x", "paced or unclassifiable"),
}


def class_styles(beats: Beats) -> dict[str, ClassStyle]:
    return {name: AAMI_STYLES[aami_class(symbols)] for name, symbols in beats.classes.items()}


def clock(seconds: float) -> str:
    whole = int(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


def moment(beats: Beats, seconds: float) -> str:
    """The clock time if the file gives its start, with the day once that has changed; else the time into the file."""
    if beats.start is None:
        return clock(seconds)
    time = beats.start + timedelta(seconds=float(seconds))
    days = (time.date() - beats.start.date()).days
    return f"{time:%H:%M:%S}" + (f" on day {days + 1}" if days else "")


def whole_rate(bpm: float | None) -> str:
    """By way of the summary's one decimal, or a rate of 84.54 would read 84 in one place and 85 in another."""
    return "–" if bpm is None else f"{round(float(bpm), 1):.0f}"


def length(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 2 * 3600 else f"{seconds / 3600:.1f} h"


def excerpt(recording: Recording, start: int, stop: int, lead: int = 0) -> np.ndarray:
    """The signal without wander and mains, NaN where it is missing or outside the recording."""
    margin = round(_MARGIN_S * recording.fs)
    first = max(0, start - margin)
    raw = recording.pieces(first, stop + margin, [lead])[:, 0]
    clean = np.where(np.isnan(raw), np.nan, bandpass(bridged(raw), recording.fs))
    index = np.arange(start, stop) - first
    return np.where((index >= 0) & (index < len(raw)), clean.take(index, mode="clip"), np.nan)


def _held_past_the_ends(recording: Recording, start: int, stop: int) -> np.ndarray:
    """The first lead without gaps, at its first or last value outside the recording."""
    first = max(0, start)
    raw = bridged(recording.pieces(first, stop, [0])[:, 0])
    return raw.take(np.arange(start, stop) - first, mode="clip")


def beat_shapes(recording: Recording, samples: np.ndarray, before_s: float, after_s: float) -> np.ndarray:
    """``(beats, time)`` around each sample, each at a median of zero."""
    margin = round(_MARGIN_S * recording.fs)
    before = round(before_s * recording.fs) + margin
    after = round(after_s * recording.fs) + margin
    pieces = np.array([_held_past_the_ends(recording, sample - before, sample + after) for sample in samples])
    # Setting the filter up costs more than running it, so the pieces are joined without steps and filtered as one.
    pieces = pieces - np.linspace(pieces[:, 0], pieces[:, -1], before + after, axis=1)
    shapes = bandpass(pieces.ravel(), recording.fs).reshape(pieces.shape)[:, margin:-margin]
    return shapes - np.median(shapes, axis=1, keepdims=True)
