"""The delineator's landmarks for chosen beats, and the PR, QRS and QTc of a recording from a sample of its beats."""

from dataclasses import replace

import numpy as np

from ecgnet.dsp.resampling import rate_ratio, resample, rescaled
from ecgnet.dsp.waves import bands
from ecgnet.inference.models import PACKAGED, open_session
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats
from ecgnet.results.intervals import Intervals, median_of_known
from ecgnet.results.rates import between_two
from ecgnet.results.waves import POINTS

# Indices into POINTS.
P_WAVE, QRS, R_PEAK, T_WAVE = [0, 1, 2], [3, 5], 4, [6, 7, 8]
_STRIDE = 2  # samples per position that the network scores
_MODE_REACH = 16  # positions around the likeliest that a landmark is averaged over
_BEATS_PER_PLACE = 5
_FEWEST_PLACES, _PLACE_EVERY_S = 12, 3600


def offsets_of(logits: np.ndarray, presence: np.ndarray) -> np.ndarray:
    """``(beats, 9)`` samples from the peak: the mean of each landmark's distribution near its mode."""
    steps = np.arange(logits.shape[-1])
    weights = np.exp(logits - logits.max(-1, keepdims=True)) * (
        np.abs(steps - logits.argmax(-1)[..., None]) <= _MODE_REACH
    )
    weights /= weights.sum(-1, keepdims=True)
    offsets = np.insert(weights @ steps * _STRIDE - bands.WINDOW_PEAK, R_PEAK, 0, axis=1)
    # Keep the landmarks in order, outwards from the peak.
    later = offsets[:, R_PEAK:]
    earlier = offsets[:, R_PEAK::-1]
    rank = np.arange(R_PEAK + 1)
    later[:] = np.maximum.accumulate(later - rank, 1) + rank
    earlier[:] = np.minimum.accumulate(earlier + rank, 1) - rank
    for wave, logit in zip((P_WAVE, T_WAVE), presence.T, strict=True):
        offsets[np.ix_(logit < 0, wave)] = np.nan
    return offsets


def landmarks_of(signal: np.ndarray, fs: float, peaks: np.ndarray, chosen: np.ndarray) -> dict[str, np.ndarray]:
    """For the ``chosen`` beats of one lead alone, the seconds from each peak to each of ``POINTS``."""
    ratio = rate_ratio(fs, bands.DELINEATOR_RATE)
    centres = rescaled(peaks, ratio)
    windows = bands.beat_windows(resample(signal, ratio), centres)[chosen]
    inputs = bands.wave_bands(windows, bands.beat_timing(centres)[chosen])
    offsets = offsets_of(*open_session(PACKAGED / "delineator.onnx").run(None, {"input": inputs}))
    return dict(zip(POINTS, offsets.T / bands.DELINEATOR_RATE, strict=True))


def _intervals_at(recording: Recording, beats: Beats, rows: np.ndarray) -> Intervals:
    near = np.arange(max(0, rows[0] - bands.NEIGHBOURS), min(len(beats), rows[-1] + bands.NEIGHBOURS + 1))
    margin = round(recording.fs)
    first = max(0, beats.sample[near[0]] - margin)
    signal = recording.piece(first, beats.sample[near[-1]] + margin)
    at = landmarks_of(signal, recording.fs, beats.sample[near] - first, rows - near[0])
    is_fibrillating = (beats.rhythm or {}).get("atrial_fibrillation", np.zeros(len(beats)))[rows] > 0.5
    pr = np.where(is_fibrillating, np.nan, at["qrs_onset"] - at["p_onset"])
    qtc = (at["t_offset"] - at["qrs_onset"]) / np.cbrt(beats.rr[rows])  # Fridericia's
    # A wave that most of the beats lack is a chance finding.
    medians = (median_of_known(1000 * each, least_share=0.5) for each in (pr, at["qrs_offset"] - at["qrs_onset"], qtc))
    return Intervals(round(float(beats.sample[rows[0]] / beats.fs), 3), *medians)


def with_intervals(recording: Recording, beats: Beats) -> Beats:
    """From the first lead, at evenly spaced places: a few reliable N beats that follow one another."""
    if not beats.is_plausible:
        return beats
    ordered = beats.in_time_order()
    rows = np.flatnonzero(np.isfinite(between_two(ordered.is_reliably("N"), ordered.rr)))
    n_places = min(
        max(_FEWEST_PLACES, round(beats.duration_s / _PLACE_EVERY_S)), -(-len(rows) // (2 * _BEATS_PER_PLACE))
    )
    places = (
        part[max(0, len(part) - _BEATS_PER_PLACE) // 2 :][:_BEATS_PER_PLACE]
        for part in np.array_split(rows, n_places or 1)
    )
    nearby = (place[place < place[0] + 4 * _BEATS_PER_PLACE] for place in places if len(place))
    return replace(beats, intervals=tuple(_intervals_at(recording, ordered, place) for place in nearby))
