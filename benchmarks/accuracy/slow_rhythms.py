"""Which reading of "under 50 a minute for 15 s" tells the rate of the underlying rhythm. The highest mean F1 ships.

python -m benchmarks.accuracy.slow_rhythms

Each strip of 20 s is slow or not by something that no reading sees. In VitalDB's, that is the median interval between
beats that its annotators call normal. In a generated one it is the rate of the sinus node.
"""

from collections import Counter
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy.bradycardia import READINGS
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.findings import reference_timeline
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.io.annotations import Annotations
from ecgnet.results.finders import bradycardia
from ecgnet.results.protocol import Protocol
from ecgnet.results.rates import between_two
from ecgnet.training.data.intervals import _from_table
from ecgnet.training.data.labels import IGNORED, INDEX

STRIP_S = 20
FS = 1000
FEWEST_NORMAL_INTERVALS = 5
STRIPS_OF_A_KIND = 2000
SINUS_BPM = (35, 80)
BREATH_S = (3, 6)
LARGEST_SWING = 0.1  # of the interval, with breathing
EARLY_SHARE = 0.1
COUPLING = 0.6  # of the interval; a full pause follows
PAUSE_S = (2, 6)


def recorded_strips():
    """The times of the beats of each, and the underlying rate."""
    for path in resolve(["vitaldb-arrhythmia: Annotation_file_*"]):
        rr, labels, _ = _from_table(path)
        time = rr.cumsum()
        normal_rr = between_two(labels == INDEX["N"], rr)
        for number in np.unique(time // STRIP_S):
            own = np.flatnonzero(time // STRIP_S == number)
            known = normal_rr[own[1:]][~np.isnan(normal_rr[own[1:]])]
            is_whole = own[-1] + 1 < len(time) and INDEX[IGNORED] not in labels[own]
            if is_whole and len(known) >= FEWEST_NORMAL_INTERVALS:
                yield time[own], 60 / np.median(known)


def sinus_beats(rng, bpm):
    swing = rng.uniform(0, LARGEST_SWING)
    breath_s = rng.uniform(*BREATH_S)
    time = [rng.uniform(0, 60 / bpm)]
    while time[-1] < STRIP_S:
        time.append(time[-1] + 60 / bpm * (1 + swing * np.sin(2 * np.pi * time[-1] / breath_s)))
    return np.array(time)


def undisturbed(rng, time):
    return time


def with_early_beats(rng, time):
    is_early = rng.random(len(time)) < EARLY_SHARE
    return time - is_early * (1 - COUPLING) * np.diff(time, prepend=time[0])


def with_a_pause(rng, time):
    last = rng.integers(len(time) - 1)
    delay = rng.uniform(*PAUSE_S) - (time[last + 1] - time[last])
    return time + delay * (np.arange(len(time)) > last)


def generated_strips():
    rng = np.random.default_rng(0)
    for disturb in (undisturbed, with_early_beats, with_a_pause):
        for bpm in rng.uniform(*SINUS_BPM, STRIPS_OF_A_KIND):
            time = disturb(rng, sinus_beats(rng, bpm))
            yield time[time < STRIP_S], bpm


def timeline(time):
    sample = np.round(time * FS).astype(int)
    beats = Annotations(sample, np.full(len(time), "N"), np.full(len(time), ""), np.zeros(len(time), int))
    return reference_timeline(beats, FS, time[-1], [])


def outcomes(reading, strips):
    """The number of strips by whether they are slow, and whether they are reported."""
    with patch.object(bradycardia, "_is_slow", reading):
        return Counter(
            (bpm < Protocol.slow_bpm, bool(bradycardia.bradycardias(timeline(time)))) for time, bpm in strips
        )


if __name__ == "__main__":
    sources = {"VitalDB": list(recorded_strips()), "generated": list(generated_strips())}
    rows = [["reading", "strips", "all", "slow", "lost", "invented", "F1"]]
    for name, reading in READINGS.items():
        scores = []
        for source, strips in sources.items():
            counts = outcomes(reading, strips)
            found = counts[True, True]
            lost = counts[True, False]
            invented = counts[False, True]
            scores.append(percent(2 * found, 2 * found + lost + invented))
            rows.append([name, source, len(strips), found + lost, lost, invented, scores[-1]])
        rows.append([name, "mean", "", "", "", "", np.mean(scores)])
    print(table(rows))
