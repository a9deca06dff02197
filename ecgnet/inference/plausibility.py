"""Warnings about a result as a whole: that the signal is no ECG, or that its rate is wrong."""

import warnings

import numpy as np

from ecgnet.errors import InputWarning
from ecgnet.inference.chunks import length_at_rate, read_excerpt
from ecgnet.inference.detection import find_beats
from ecgnet.io.recording import LOWEST_RATE, Recording
from ecgnet.results.beats import Beats
from ecgnet.stretches import DEAD, Reason, covered_seconds, of_reason

_SHORTEST_S = 5
_FEWEST_INTERVALS = 3
_LEAST_READABLE = 0.15
_SLOWEST_BPM = 25
_SLOW_BPM = 42
_FAST_BPM = 125
_FASTEST_BPM = 240
# A wrong rate stretches the QRS along with the intervals, which no arrhythmia does.
_BLUNT_HZ = 9
_SHARP_HZ = 45
_SHAPE_BEATS = 60
_SHAPE_REACH = 0.12  # a share of the interval
_SMOOTHING = 0.01  # of the interval too; noise and hum would make any beat look sharp
_PROBE_S = 10
_SLOWING = 2.5
_MORE_BEATS = 1.4


def _has_fibrillation(beats: Beats) -> bool:
    return bool(of_reason(beats.unreadable, Reason.FIBRILLATION))


def is_no_ecg(beats: Beats) -> bool:
    """Hardly anything could be read, and not because the lead was dead or the heart fibrillating."""
    noise = covered_seconds(of_reason(beats.unreadable, Reason.NOISE))
    alive = beats.duration_s - covered_seconds(of_reason(beats.unreadable, *DEAD))
    is_mostly_noise = noise > (1 - _LEAST_READABLE) * alive
    return alive >= _SHORTEST_S and (is_mostly_noise or not (beats.reliable.any() or _has_fibrillation(beats)))


def qrs_hertz(recording: Recording, samples: np.ndarray, rr_s: float) -> float:
    """The frequency of a sine wave that rises as steeply for its height as the median beat does."""
    reach = max(2, round(_SHAPE_REACH * rr_s * recording.fs))
    inner = samples[(samples >= 2 * reach) & (samples < len(recording) - 2 * reach)]
    chosen = inner[:: 1 + len(inner) // _SHAPE_BEATS]
    shapes = np.array([recording.piece(sample - 2 * reach, sample + 2 * reach) for sample in chosen])
    shapes = shapes.reshape(-1, 4 * reach)
    shapes = shapes[~np.isnan(shapes).any(1)]
    if not len(shapes):
        return np.nan
    # At a wrong rate the detector places beats loosely, so each is centred on its largest deflection.
    shapes -= np.median(shapes, 1, keepdims=True)
    width = max(1, round(_SMOOTHING * rr_s * recording.fs))
    shapes = np.array([np.convolve(shape, np.ones(width), "same") for shape in shapes])
    centred = np.abs(shapes[:, reach:-reach]).argmax(1)[:, None] + np.arange(2 * reach)
    shape = np.median(np.take_along_axis(shapes, centred, 1), 0)
    return float(np.abs(np.diff(shape)).max() * recording.fs / (np.pi * max(np.ptp(shape), 1e-30)))


def _implausible_rate(recording: Recording, beats: Beats) -> float | None:
    rr = np.diff(np.sort(beats.time))
    if len(rr) < _FEWEST_INTERVALS:
        return None
    bpm = 60 / max(float(np.median(rr)), 1e-3)
    if _SLOW_BPM <= bpm <= _FAST_BPM:
        return None
    hertz = qrs_hertz(recording, beats.sample, 60 / bpm)
    is_stretched = hertz < _BLUNT_HZ if bpm < _SLOW_BPM else hertz > _SHARP_HZ
    return bpm if is_stretched or not _SLOWEST_BPM <= bpm <= _FASTEST_BPM else None


def _outruns_the_detector(recording: Recording, beats: Beats) -> bool:
    """At far too high a rate most beats are passed over, and the rest look plausible. Slowed down, they all show."""
    slow_rate = recording.fs / _SLOWING
    if slow_rate < LOWEST_RATE or _has_fibrillation(beats):
        return False
    length = min(len(recording), round(_PROBE_S * recording.fs))
    start = (len(recording) - length) // 2
    slowed = Recording(recording.piece(start, start + length), slow_rate)
    found = find_beats(read_excerpt(slowed, 0, length_at_rate(slowed)))
    before = np.count_nonzero((beats.sample >= start) & (beats.sample < start + length))
    return not found.unreadable and len(found.peaks) > max(_MORE_BEATS * before, _FAST_BPM / 60 * length / recording.fs)


def warn_if_implausible(recording: Recording, beats: Beats) -> None:
    if is_no_ecg(beats):
        message = (
            "this does not look like an ECG, or is too noisy to read; check the channel (--lead) and the rate (--fs)"
        )
    elif not beats.reliable.any() and _has_fibrillation(beats):
        message = (
            "fibrillation was found, but no beat to show that this is an ECG; a pressure wave can look the same, "
            "so check the channel (--lead)"
        )
    elif bpm := _implausible_rate(recording, beats):
        message = f"at {beats.fs:g} Hz these beats, {bpm:.0f} a minute, are implausible; check the sampling rate (--fs)"
        message += ", unless this is a small child or an animal" if bpm > _FAST_BPM else ""
    elif _outruns_the_detector(recording, beats):
        message = f"at {beats.fs:g} Hz most beats are too brief or too fast to be found; check the sampling rate (--fs)"
    else:
        return
    warnings.warn(message, InputWarning, stacklevel=4)
