"""P, QRS and T boundaries, read by a small network from the stationary wavelet transform."""

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.dsp.waves import bands
from ecgnet.dsp.waves.measures import measure_waves
from ecgnet.dsp.waves.thresholds import threshold_offsets
from ecgnet.errors import InputError
from ecgnet.frames import DETECTOR_REACH, RATE
from ecgnet.inference.chunks import Chunk, Excerpt, chunks_of, over_chunks, read_excerpts, seconds_at
from ecgnet.inference.detection import check_detector, find_beats
from ecgnet.inference.landmarks import P_WAVE, QRS, R_PEAK, T_WAVE, offsets_of
from ecgnet.inference.models import PACKAGED, open_session
from ecgnet.inference.pipeline import checked_peaks
from ecgnet.inference.reading import Input, as_recording, naming_file
from ecgnet.io.recording import Recording
from ecgnet.results.waves import POINTS, Waves
from ecgnet.stretches import Stretch, overlaps, rr_intervals

_BEATS_AT_ONCE = 512
Measured = tuple[np.ndarray, dict[str, np.ndarray]]  # the seconds of each beat's points, and its measurements


def _learned_offsets(excerpt: Excerpt, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's window, and its points in samples from its peak."""
    session = open_session(PACKAGED / "delineator.onnx")
    timing = bands.beat_timing(centres)
    windows = [np.empty((0, bands.WINDOW))]
    offsets = [np.empty((0, len(POINTS)))]
    for start in range(0, len(centres), _BEATS_AT_ONCE):
        beats = slice(start, start + _BEATS_AT_ONCE)
        first = max(0, start - bands.NEIGHBOURS)
        with_neighbours = bands.beat_windows(excerpt.signal[:, 0], centres[first : beats.stop + bands.NEIGHBOURS])
        own = with_neighbours[start - first :][:_BEATS_AT_ONCE]
        offsets.append(offsets_of(*session.run(None, {"input": bands.wave_bands(own, timing[beats])})))
        windows.append(own[:, 0])
    return np.concatenate(windows), np.concatenate(offsets)


def _threshold_offsets(excerpt: Excerpt, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    signal = excerpt.signal[:, 0]
    return bands.beat_windows(signal, centres)[:, 0], threshold_offsets(signal, centres)


METHODS = {"learned": _learned_offsets, "threshold": _threshold_offsets}


def _keep_beats_apart(seconds: np.ndarray, sample_s: float) -> None:
    """A T wave ends before the next beat's QRS begins. It may well overlap the next P wave."""
    latest = seconds[1:, QRS[0]] - sample_s
    is_late = seconds[:-1, T_WAVE[-1]] > latest
    seconds[:-1, T_WAVE[-1]][is_late] = latest[is_late]
    seconds[seconds[:, T_WAVE[-1]] <= seconds[:, T_WAVE[1]], T_WAVE[0] :] = np.nan


def _measured(excerpt: Excerpt, time: np.ndarray, unreadable: list[Stretch], fs: float, method: str) -> Measured:
    centres = np.round(time * excerpt.rate).astype(np.int64) - excerpt.first
    windows, offsets = METHODS[method](excerpt, centres)
    seconds = excerpt.seconds(centres[:, None] + offsets)
    seconds[:, R_PEAK] = time
    _keep_beats_apart(seconds, 1 / fs)
    # A wave goes as a whole if part of it is unreadable or lies outside the recording.
    for wave in (P_WAVE, QRS, T_WAVE):
        onset = seconds[:, wave[0]]
        offset = seconds[:, wave[-1]]
        lost = overlaps(unreadable, onset, offset) | (onset < 0) | (offset > excerpt.stop_s - 1 / fs)
        seconds[np.ix_(lost, wave)] = np.nan
    in_window = seconds * excerpt.rate - (excerpt.first + centres[:, None]) + bands.WINDOW_PEAK
    points = dict(zip(POINTS, in_window.T, strict=True))
    return seconds, measure_waves(windows, points, rr_intervals(unreadable, time), excerpt.rate)


def delineate_recording(
    recording: Recording,
    peaks: ArrayLike | None = None,
    progress: bool = False,
    method: str = "learned",
    detector: str = "learned",
) -> Waves:
    check_detector(detector)
    if method not in METHODS:
        raise InputError(f"the method {method!r} is unknown; choose from {', '.join(METHODS)}")
    fs = recording.fs
    given = None if peaks is None else np.unique(checked_peaks(peaks, len(recording))) / fs

    def delineate_chunk(chunk: Chunk) -> Measured:
        coarse, fine = read_excerpts(recording, chunk.first, chunk.last, [0], [RATE, bands.DELINEATOR_RATE])
        found = find_beats(coarse, detector if given is None else "learned")
        if given is None:
            time = coarse.seconds(found.peaks)
        else:
            time = given[(given >= coarse.start_s) & (given < coarse.stop_s)]
        seconds, measurements = _measured(fine, time, found.unreadable, fs, method)
        own = (time >= seconds_at(chunk.start, recording)) & (time < seconds_at(chunk.stop, recording))
        return seconds[own], {name: values[own] for name, values in measurements.items()}

    parts = [part for _, part in over_chunks(delineate_chunk, chunks_of(recording, DETECTOR_REACH), progress)]
    points = np.concatenate([seconds for seconds, _ in parts]) * fs
    measurements = {name: np.concatenate([measured[name] for _, measured in parts]) for name in parts[0][1]}
    return Waves(**dict(zip(POINTS, points.T, strict=True)), measurements=measurements, fs=fs)


def delineate(
    signal: Input,
    fs: float | None = None,
    *,
    peaks: ArrayLike | None = None,
    lead: str | None = None,
    method: str = "learned",
    detector: str = "learned",
) -> Waves:
    """Mark the onset, peak and offset of each beat's P, QRS and T in one lead.

    Args:
        signal: a path, a Recording or an array. Of several leads the first is used.
        fs: the sampling rate in Hz, for an array or for a file that states none.
        peaks: beat positions as sample indices. By default the beats are detected.
        lead: the name of another lead to use.
        method: ``learned``, a small network on the wavelet bands; or ``threshold``, Harikumar's rules for them.
        detector: as for ``annotate``. Harikumar's own is ``wavelet``.

    Returns:
        The positions and the measurements of each beat.

    Examples:
        >>> waves = delineate("recording.csv")
        >>> bool(300 < np.nanmedian(waves.measurements["qt_ms"]) < 500)
        True
    """
    with naming_file(signal):
        return delineate_recording(as_recording(signal, fs, lead), peaks, method=method, detector=detector)
