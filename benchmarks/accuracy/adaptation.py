"""Adapt to each patient's first five minutes, and score the rest before and after.

python -m benchmarks.accuracy.adaptation [MODEL [RECORDS]]     (by default: default "mitdb: ds2")
"""

import sys

import numpy as np

from ecgnet.classes import class_indices
from ecgnet.datasets.records import load_record
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.confusion import count_pairs
from ecgnet.evaluation.scoring import classify_at, reference_peaks
from ecgnet.evaluation.statistics import gross_figures
from ecgnet.evaluation.tables import class_table
from ecgnet.loading import load_model
from ecgnet.training import BeatClassifier
from ecgnet.training.adapt import adapt

if __name__ == "__main__":
    name, records = [*sys.argv[1:], *["default", "mitdb: ds2"][len(sys.argv) - 1 :]]
    base, matrices, unseen = (
        BeatClassifier.from_pretrained(name),
        {"before": {}, "after": {}},
        {"before": [], "after": []},
    )
    for stem in resolve([records]):
        record = load_record(stem)
        peaks, truth = reference_peaks(record), class_indices(record.annotations.beats().symbol, base.classes)
        later = peaks >= 300 * record.recording.fs
        for when, classifier in (("before", base), ("after", adapt(base, record.recording, record.annotations))):
            labels = classify_at(load_model(classifier), record.recording, peaks).argmax(1)
            matrices[when][stem.name] = count_pairs(truth[later], labels[later], len(base.classes) + 1)
            unseen[when] += list((labels == truth)[~np.isin(truth, truth[~later])])
    for when, by_record in matrices.items():
        print(f"{when}\n{class_table(gross_figures(by_record, list(base.classes)))}")
        print(
            f"Se on the {len(unseen[when])} beats whose class those minutes lack: {100 * np.mean(unseen[when]):.1f}\n"
        )
