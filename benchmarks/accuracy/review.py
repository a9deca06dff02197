"""A simulated reviewer gives each family the commonest reference label of its first nine beats.

python -m benchmarks.accuracy.review

The beats are at the reference positions, and both leads are used.
"""

import numpy as np

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.classes import AAMI, UNCLASSED, class_indices
from ecgnet.datasets.records import load_record
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.confusion import confusion
from ecgnet.evaluation.scoring import reference_peaks
from ecgnet.evaluation.statistics import gross_figures
from ecgnet.evaluation.tables import table

COUNTS = (0, 5, 10, 20, 50)  # none is the model alone
BEATS_LOOKED_AT = 9


def reviewed_labels(recording, beats, truth, count):
    labels = beats.probabilities.argmax(1)
    for rows in ecgnet.families(recording, beats, count) if count else []:
        seen = truth[rows[:BEATS_LOOKED_AT]]
        if (seen != UNCLASSED).any():
            labels[rows] = np.bincount(seen[seen != UNCLASSED]).argmax()
    return labels


def confusions(record, model):
    loaded = load_record(record)
    beats = ecgnet.annotate(loaded.recording, peaks=reference_peaks(loaded), model=model)
    truth = class_indices(loaded.annotations.beats().symbol, AAMI)
    labelled = (reviewed_labels(loaded.recording, beats, truth, count) for count in COUNTS)
    return [confusion(loaded.annotations, beats.sample, labels, beats.fs, AAMI, ec57=False) for labels in labelled]


def confusions_by_record(model, records):
    return {record.name: confusions(record, model) for record in records}


def curve(name, by_record):
    row = [f"{name}, {len(by_record)} records"]
    for step in range(len(COUNTS)):
        matrices = {record: own[step] for record, own in by_record.items()}
        figures = gross_figures(matrices, list(AAMI))["classes"]
        row.append(f"{figures['S']['f1']:.1f} / {figures['V']['f1']:.1f}")
    return row


if __name__ == "__main__":
    rows = [["S / V F1 with families:", *map(str, COUNTS)]]
    rows.append(curve("svdb, held out", confusions_by_record("default", held_out("holter"))))
    rows.append(curve("DS2", confusions_by_record("default", resolve(["mitdb: ds2"]))))
    print(table(rows))
