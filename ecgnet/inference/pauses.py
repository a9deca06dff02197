"""Telling a pause from a fault, by the size of the signal against that of the patient's beats.

The detector scales its input to the beats within a minute. So a long standstill looks like noise to it, while
an amplifier that recovers from overload looks like a pause.
"""

import numpy as np

from ecgnet import stretches
from ecgnet.dsp.complexes import around, qrs_size
from ecgnet.frames import RATE
from ecgnet.inference.excerpts import Excerpt
from ecgnet.results.finders.arrests import PAUSE_S
from ecgnet.stretches import Reason, Stretch

_QRS_REACH = RATE // 10
_NEAREST_BEATS = 16
# Within a second, over the size of the QRS.
_QUIET_SWING = 0.25
_UNSETTLED_SWING = 0.8
_SHORTEST_QUIET_S = 3
# Where its own waves lie.
_AFTER_BEAT_S = 0.55
_BEFORE_BEAT_S = 0.25
_FULL_SIZE_PERCENTILE = 85
_BLUNT = 0.65  # of the steepness that the patient's QRS has for its height
_P_WAVE_INTERVALS_S = (0.4, 2.5)
_SLOPE_SAMPLES = 3
_FEWEST_READABLE = 3  # beats, to know their size
_RECOVERY_S = 2
_ONSET_S = 1


def without_lone_p_waves(excerpt: Excerpt, peaks: np.ndarray) -> np.ndarray:
    """Drop what was found in a standstill: tiny in every lead, and either sparse or as slow and blunt as P waves.

    Beats that shrink with the lead's gain stay as sharp as they were, and are kept.
    """
    if len(peaks) < _NEAREST_BEATS // 2:
        return peaks
    complexes = around(excerpt.signal, peaks, _QRS_REACH)
    sizes = np.ptp(complexes, axis=1)
    full_size = np.percentile(sizes, _FULL_SIZE_PERCENTILE, axis=0)
    is_tiny = (sizes <= _QUIET_SWING * full_size).all(1)
    kept = np.ones(len(peaks), bool)
    if is_tiny.all():
        return peaks

    def steepness(beats: np.ndarray) -> float:
        slopes = np.abs(beats[:, _SLOPE_SAMPLES:] - beats[:, :-_SLOPE_SAMPLES]).max((1, 2))
        return float(np.median(slopes / np.maximum(np.ptp(beats, axis=1).max(1), 1e-30)))

    time = np.r_[excerpt.start_s, excerpt.seconds(peaks), excerpt.stop_s]
    for start, stop in stretches.runs(is_tiny):
        gap_s = time[stop + 1] - time[start]
        interval_s = gap_s / (stop - start + 1)
        (shortest_s, longest_s) = _P_WAVE_INTERVALS_S
        if gap_s >= _SHORTEST_QUIET_S and interval_s >= shortest_s:
            is_blunt = steepness(complexes[start:stop]) < _BLUNT * steepness(complexes[~is_tiny])
            kept[start:stop] = not (is_blunt or interval_s > longest_s)
    return peaks[kept]


def _qrs_sizes(excerpt: Excerpt, peaks: np.ndarray, near: float) -> np.ndarray:
    """For each lead, of the beats that are nearest to a sample."""
    nearest = peaks[np.argsort(np.abs(peaks - near))[:_NEAREST_BEATS]]
    return qrs_size(around(excerpt.signal, nearest, _QRS_REACH))


def _swings(excerpt: Excerpt, span: Stretch, peaks: np.ndarray, *, detrended: bool) -> tuple[np.ndarray, np.ndarray]:
    """The edges of about each second of ``span``; and its swing in each lead over the QRS's, NaN in a dead lead."""
    count = max(1, round(span.stop_s - span.start_s))
    edges = np.linspace(span.start_s, span.stop_s, count + 1)
    samples = np.round(np.linspace(edges[:-1], edges[1:], RATE, axis=1) * excerpt.rate).astype(int) - excerpt.first
    seconds = excerpt.signal.take(samples, 0, mode="clip")
    if detrended:
        seconds = seconds - np.linspace(seconds[:, 0], seconds[:, -1], RATE, axis=1)
    swings = np.ptp(seconds, axis=1) / np.maximum(_qrs_sizes(excerpt, peaks, samples[0, 0]), 1e-30)
    is_dead = np.stack([stretches.overlaps(dead, edges[:-1], edges[1:]) for dead in excerpt.dead_by_lead], 1)
    return edges, np.where(is_dead, np.nan, swings)


def _readable(excerpt: Excerpt, peaks: np.ndarray, unreadable: list[Stretch]) -> np.ndarray:
    time = excerpt.seconds(peaks)
    return peaks[~stretches.overlaps(unreadable, time, time)]


def quiet_stretches(
    excerpt: Excerpt, peaks: np.ndarray, noise: list[Stretch], disturbed: list[Stretch]
) -> list[Stretch]:
    """The parts of ``noise`` that are far too small, in every live lead, to hide one of the patient's beats."""
    readable = _readable(excerpt, peaks, disturbed)
    found = []
    if len(readable) < _FEWEST_READABLE:
        return []
    for span in noise:
        edges, swings = _swings(excerpt, span, readable, detrended=True)
        is_quiet = np.fmax.reduce(swings, 1) < _QUIET_SWING
        found += [
            Stretch(float(edges[a]), float(edges[b]), "")
            for a, b in stretches.runs(is_quiet, min(_SHORTEST_QUIET_S, len(is_quiet)))
        ]
    return found


def unsettled_stretches(excerpt: Excerpt, peaks: np.ndarray, unreadable: list[Stretch]) -> list[Stretch]:
    """Where an apparent pause holds a swing the size of a beat, in every live lead."""
    readable = _readable(excerpt, peaks, unreadable)
    found = []
    if not len(readable):
        return []
    time = np.r_[excerpt.start_s - _AFTER_BEAT_S, excerpt.seconds(peaks), excerpt.stop_s + _BEFORE_BEAT_S]
    for index in np.flatnonzero(np.diff(time) >= PAUSE_S):
        for span in stretches.between(unreadable, time[index] + _AFTER_BEAT_S, time[index + 1] - _BEFORE_BEAT_S):
            edges, swings = _swings(excerpt, span, readable, detrended=False)
            limits = np.full(len(swings), _UNSETTLED_SWING)
            if span.start_s > time[index] + _AFTER_BEAT_S:  # right after a fault, a small swing is its tail
                limits[0] = _QUIET_SWING
            if stretches.clipped(unreadable, span.stop_s, span.stop_s + _ONSET_S):  # right before one, its onset
                limits[-1] = _QUIET_SWING
            # The recovery goes on for a while after its swing has become small.
            for a, b in stretches.runs(np.fmin.reduce(swings, 1) > limits):
                found.append(Stretch(float(edges[a]), float(edges[min(b + _RECOVERY_S, len(edges) - 1)]), Reason.NOISE))
    return found
