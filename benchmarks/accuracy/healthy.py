"""Serious findings in held-out recordings of people with a sinus rhythm, as recorded and through a cheap amplifier.

python -m benchmarks.accuracy.healthy [MODEL]

The amplifier has one lead, a causal band-pass of 0.7 to 35 Hz, hum of a fifth of the signal's range, and ten bits.
For hard exercise, the steady clips are stretched piecewise in time to an even 140 to 185 a minute.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy.signal import butter, sosfilt

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.datasets.diagnoses import Diagnosis, diagnoses_of
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.loading import load_model

FINDINGS = {
    "VT": "ventricular_tachycardia",
    "VT or SVT": "undetermined_tachycardia",
    "VF": "ventricular_fibrillation",
    "AF": "atrial_fibrillation",
    "pause": "pause",
    "paced": "paced",
}
FAST_BPM = 120
BAND_HZ = (0.7, 35)
HUM = 0.2
LEVELS = 1024
EXERCISE_BPM = (140, 185)
EXERCISE_JITTER_S = 0.002
EXERCISE_P_SHARE = 0.38  # of an interval, from the P wave's onset to the peak
# A steady clip has so many intervals, none shorter than this, and none so many times another.
STEADY_INTERVALS = 9
SHORTEST_RESTING_S = 0.55
STEADY_RATIO = 1.4
# Seconds from a resting beat's peak.
P_ONSET_S = -0.2
QRS_S = (-0.06, 0.06)
T_END_S = 0.42
FLAT_S = 0.02  # what is left between a T wave and the next P wave


def through_a_cheap_amplifier(recording):
    signal = np.nan_to_num(recording.signal - recording.signal[0])
    signal = sosfilt(butter(2, BAND_HZ, "bandpass", fs=recording.fs, output="sos"), signal)
    size = np.ptp(np.percentile(signal, [0.5, 99.5]))
    signal += HUM * size / 2 * np.sin(2 * np.pi * 50 * np.arange(len(signal)) / recording.fs)
    # The ECG fills a fifth of the converter's range.
    return ecgnet.Recording(np.round(signal / size * LEVELS / 5), recording.fs)


def at_hard_exercise(recordings):
    """Each QRS stays as it is. The P and T waves shrink, and the flat line between them all but goes."""
    rng = np.random.default_rng(0)
    for recording in recordings:
        resting = ecgnet.detect(recording)[1:-1] / recording.fs
        intervals = np.diff(resting)
        if len(intervals) < STEADY_INTERVALS:
            continue
        if intervals.min() <= max(SHORTEST_RESTING_S, intervals.max() / STEADY_RATIO):
            continue

        # Four landmarks of each beat, as they were recorded and as they will be played. Time runs evenly between them.
        pace = 60 / rng.uniform(*EXERCISE_BPM)
        hurried = pace * (1 + np.arange(len(resting))) + rng.normal(0, EXERCISE_JITTER_S, len(resting))
        t_ends = np.minimum(T_END_S, np.r_[intervals, 1] + P_ONSET_S - FLAT_S)
        played = np.c_[resting + P_ONSET_S, resting[:, None] + QRS_S, resting + t_ends].ravel()
        p_onset = -EXERCISE_P_SHARE * pace
        moments = (hurried[:, None] + [p_onset, *QRS_S, pace + p_onset - FLAT_S]).ravel()
        time = np.arange(moments[0], moments[-1], 1 / recording.fs)
        samples = np.interp(time, moments, played) * recording.fs
        yield ecgnet.Recording(np.interp(samples, np.arange(len(recording)), recording.signal), recording.fs)


def counts_of(recording, model):
    beats = ecgnet.annotate(recording, model=model)
    is_fast = np.zeros(len(beats), bool)
    if len(beats) > 8:
        # By the beats around, so that an early beat is not fast for that alone.
        is_fast[4:-4] = beats.time[8:] - beats.time[:-8] < 8 * 60 / FAST_BPM
    counts = Counter({event.kind for event in beats.events()})
    counts.update(recordings=1, fast=int(is_fast.sum()), fast_and_normal=int(np.sum(is_fast & beats.is_reliably("N"))))
    return counts


def cases():
    """The name and the recordings of each."""

    def normal(group):
        return [record for record in held_out(group) if diagnoses_of(record) == {Diagnosis.NORMAL}]

    groups = {"qtdb": held_out("qtdb"), "12 leads": normal("twelve_leads"), "clips": normal("clips")}
    for name, records in groups.items():
        recordings = [ecgnet.read(record) for record in records]
        yield name, recordings
        yield f"{name}, cheap amplifier", map(through_a_cheap_amplifier, recordings)
    exercising = list(at_hard_exercise(recordings))
    yield "clips, hard exercise", exercising
    yield "clips, both", map(through_a_cheap_amplifier, exercising)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    model = load_model(sys.argv[1] if sys.argv[1:] else "default")
    rows = [["recordings with", "number", *FINDINGS, f"beats over {FAST_BPM}", "% reliable N"]]
    for name, recordings in cases():
        total = sum((counts_of(recording, model) for recording in recordings), Counter())
        fast = [total["fast"], percent(total["fast_and_normal"], total["fast"])]
        rows.append([name, total["recordings"], *(total[kind] for kind in FINDINGS.values()), *fast])
    print(table(rows))
