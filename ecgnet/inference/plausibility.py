"""Doubts about a result as a whole: that the signal is no ECG, or that its rate is wrong."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecgnet.errors import doubt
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
# Beyond these, no finding is stated.
_SHARPEST_HZ = 55
_LATEST_T_WAVE_S = 0.52  # from the QRS to the T wave's peak
_FEWEST_BEATS_OF_AN_ECG = 30  # amid noise
_TWICE_PACED_BPM = 170
_T_WAVE_REACH = 0.6
_SHAPE_BEATS = 60
_SHAPE_REACH = 0.12  # a share of the interval
_SMOOTHING = 0.01  # of the interval too; noise and hum would make any beat look sharp
_PROBE_S = 10
_SLOWING = 2.5
_MORE_BEATS = 1.4


class _Doubt(NamedTuple):
    message: str
    withholds_findings: bool


def _has_fibrillation(beats: Beats) -> bool:
    return bool(of_reason(beats.unreadable, Reason.FIBRILLATION))


def _live_seconds(beats: Beats) -> float:
    return beats.duration_s - covered_seconds(of_reason(beats.unreadable, *DEAD))


def _is_mostly_noise(beats: Beats) -> bool:
    return covered_seconds(of_reason(beats.unreadable, Reason.NOISE)) > (1 - _LEAST_READABLE) * _live_seconds(beats)


def _without_chance_wide_beats(beats: Beats) -> Beats:
    """For some seconds a pulse wave can pass for a ventricular rhythm. Only other beats show that there is an ECG."""
    if _is_mostly_noise(beats) and (beats.reliable == beats.is_reliably("V")).all():
        return replace(beats, reliable=np.zeros(len(beats), bool))
    return beats


def _noise_doubt(beats: Beats) -> _Doubt | None:
    """Hardly anything could be read, and not because the lead was dead or the heart fibrillating."""
    is_mostly_noise = _is_mostly_noise(beats)
    has_content = beats.reliable.any() or _has_fibrillation(beats)
    if _live_seconds(beats) < _SHORTEST_S or (has_content and not is_mostly_noise):
        return None
    # A clean line with a few unreliable beats may be a standstill, and amid noise there may be a readable part.
    has_an_ecg = beats.reliable.sum() >= _FEWEST_BEATS_OF_AN_ECG or _has_fibrillation(beats)
    message = "this does not look like an ECG, or is too noisy to read; check the channel (--lead) and the rate (--fs)"
    return _Doubt(message, withholds_findings=is_mostly_noise and not has_an_ecg)


def _median_beat(recording: Recording, samples: np.ndarray, rr_s: float) -> np.ndarray:
    """From ``_SHAPE_REACH`` of the interval before its largest deflection to ``_T_WAVE_REACH`` after; or empty."""
    reach, after = max(2, round(_SHAPE_REACH * rr_s * recording.fs)), round(_T_WAVE_REACH * rr_s * recording.fs) + 2
    inner = samples[(samples >= 2 * reach) & (samples < len(recording) - reach - after)]
    shapes = [recording.piece(at - 2 * reach, at + reach + after) for at in inner[:: 1 + len(inner) // _SHAPE_BEATS]]
    width = max(1, round(_SMOOTHING * rr_s * recording.fs))
    centred = []
    for shape in (shape for shape in shapes if not np.isnan(shape).any()):
        # At a wrong rate the detector places beats loosely, so each is centred on its largest deflection.
        shape = np.convolve(shape - np.median(shape[: 4 * reach]), np.ones(width), "same")
        centred.append(shape[np.abs(shape[reach : 3 * reach]).argmax() :][: reach + after])
    return np.median(centred, 0) if centred else np.empty(0)


def _qrs_and_t_wave(recording: Recording, samples: np.ndarray, rr_s: float) -> tuple[float, float]:
    """The frequency of a sine wave that rises as steeply for its height as the QRS, and the T wave's delay."""
    shape, reach = _median_beat(recording, samples, rr_s), max(2, round(_SHAPE_REACH * rr_s * recording.fs))
    if len(shape) <= 2 * reach:
        return np.nan, np.nan
    qrs, rest = shape[: 2 * reach], shape[2 * reach :]
    hertz = np.abs(np.diff(qrs)).max() * recording.fs / (np.pi * max(np.ptp(qrs), 1e-30))
    return float(hertz), float(reach + np.abs(rest - rest[-1]).argmax()) / recording.fs


def _rate_doubt(recording: Recording, beats: Beats) -> _Doubt | None:
    rr = np.diff(np.sort(beats.time))
    if len(rr) < _FEWEST_INTERVALS:
        return None
    bpm = 60 / max(float(np.median(rr)), 1e-3)
    if _SLOW_BPM <= bpm <= _FAST_BPM:
        return None
    hertz, t_wave_s = _qrs_and_t_wave(recording, beats.sample, 60 / bpm)
    is_stretched = hertz < _BLUNT_HZ if bpm < _SLOW_BPM else hertz > _SHARP_HZ
    if not is_stretched and _SLOWEST_BPM <= bpm <= _FASTEST_BPM:
        return None
    message = f"at {beats.fs:g} Hz these beats, at {bpm:.0f} bpm, are implausible; check the sampling rate (--fs)"
    if bpm < _SLOW_BPM:  # an escape rhythm is blunt too, but its T wave comes on time
        return _Doubt(message, withholds_findings=is_stretched and t_wave_s > _LATEST_T_WAVE_S)
    # A small heart looks just like a rate that is too high, so here the file's own word counts.
    is_mistaken = hertz > _SHARPEST_HZ and not recording.is_rate_from_file
    return _Doubt(f"{message}, unless this is a small child or an animal", withholds_findings=is_mistaken)


def _outrun_doubt(recording: Recording, beats: Beats) -> _Doubt | None:
    """At far too high a rate most beats are passed over, and the rest look plausible. Slowed down, they all show."""
    slow_rate = recording.fs / _SLOWING
    if slow_rate < LOWEST_RATE or _has_fibrillation(beats):
        return None
    length = min(len(recording), round(_PROBE_S * recording.fs))
    start = (len(recording) - length) // 2
    slowed = Recording(recording.piece(start, start + length), slow_rate)
    excerpt = read_excerpt(slowed, 0, length_at_rate(slowed))
    found = find_beats(excerpt)
    before = np.count_nonzero((beats.sample >= start) & (beats.sample < start + length))
    bpm = 60 * len(found.peaks) * recording.fs / length
    if found.unreadable or len(found.peaks) <= _MORE_BEATS * before or bpm <= _FAST_BPM:
        return None
    # Slowed down, pacing spikes count as beats too, and a ventricular tachycardia shows beats that were missed.
    hertz, _ = _qrs_and_t_wave(recording, start + np.round(found.peaks / float(excerpt.ratio)).astype(int), 60 / bpm)
    message = f"at {beats.fs:g} Hz most beats are too brief or too fast to be found; check the sampling rate (--fs)"
    return _Doubt(message, withholds_findings=bpm > _TWICE_PACED_BPM and hertz > _SHARP_HZ)


def _doubt_of(recording: Recording, beats: Beats) -> _Doubt | None:
    if found := _noise_doubt(beats):
        return found
    if not beats.reliable.any() and _has_fibrillation(beats):
        return _Doubt(
            "fibrillation was found, but no beat to show that this is an ECG; a pressure wave can look the same, "
            "so check the channel (--lead)",
            withholds_findings=False,
        )
    doubts = filter(None, [_rate_doubt(recording, beats), _outrun_doubt(recording, beats)])
    return max(doubts, key=lambda each: each.withholds_findings, default=None)


def with_doubts(recording: Recording, beats: Beats) -> Beats:
    beats = _without_chance_wide_beats(beats)
    if not (found := _doubt_of(recording, beats)):
        return beats
    doubt(found.message)
    return replace(beats, doubts=(*beats.doubts, found.message), is_plausible=not found.withholds_findings)
