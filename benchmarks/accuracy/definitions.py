"""Our definitions of findings, applied to ltafdb's reference beats, against its marks of rhythm. No model takes part.

python -m benchmarks.accuracy.definitions
"""

from collections import defaultdict

import numpy as np

from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.episodes import episode_tally
from ecgnet.evaluation.findings import reference_timeline
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.io.annotations import read_annotations
from ecgnet.io.wfdb.header import read_header
from ecgnet.results.events import stretches_of
from ecgnet.results.kinds import find_events
from ecgnet.stretches import Stretch, of_reason, without

MARKS = {
    "ventricular_tachycardia": "VT",
    "ventricular_run": "VT",
    "supraventricular_tachycardia": "SVTA",
    "supraventricular_run": "SVTA",
    "bradycardia": "SBR",
    "ventricular_bigeminy": "B",
    "ventricular_trigeminy": "T",
}


def marks_and_timeline(record):
    fs = read_header(record).fs
    annotations = read_annotations(record, "atr", fs)
    end = int(annotations.sample[-1])
    marked = [Stretch(start / fs, stop / fs, name) for start, stop, name in annotations.rhythms(end)]
    return marked, reference_timeline(annotations, fs, end / fs, [])


def tallies_of(record):
    """One mark holds at a time, so a finding that lies within atrial fibrillation has none, and is left out."""
    marked, line = marks_and_timeline(record)
    events = find_events(line)
    fibrillation = of_reason(marked, "AFIB")
    for kind, mark in MARKS.items():
        found = stretches_of(events, kind)
        outside = set(without(found, fibrillation))
        yield kind, episode_tally(of_reason(marked, mark), [each for each in found if each in outside])[:4]


if __name__ == "__main__":
    totals = defaultdict(lambda: np.zeros(4))
    for record in resolve(["ltafdb"]):
        for kind, tally in tallies_of(record):
            totals[kind] += tally
    rows = [["kind", "marked", "% that we find", "found", "% that are marked"]]
    for kind, (hit, marked, true, found) in totals.items():
        rows.append([kind, int(marked), percent(hit, marked), int(found), percent(true, found)])
    print(table(rows))
