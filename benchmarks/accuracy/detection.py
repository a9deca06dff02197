"""Score the QRS detectors and the marking of unreadable signal.

python -m benchmarks.accuracy.detection [learned|pan-tompkins|hilbert|kamath|wavelet ...]
"""

import itertools
import json
import sys

import numpy as np

import ecgnet
from ecgnet.datasets.patients import record_id
from ecgnet.datasets.records import label_file, load_record
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.matching import outside, pair_beats
from ecgnet.evaluation.scoring import Noise
from ecgnet.evaluation.tables import table
from ecgnet.inference.models import PACKAGED, open_session

TRAINED_ON = json.loads(open_session(PACKAGED / "detector.onnx").get_modelmeta().custom_metadata_map["trained_on"])


def unseen(database):
    """Its records with labelled beats that the learned detector did not train on."""
    stems = resolve([database])
    return [stem for stem in stems if record_id(stem) not in TRAINED_ON and label_file(stem, "atr").is_file()]


def detection_counts(stem, detector, noise=None):
    record = load_record(stem)
    recording = record.recording.select([0])
    flutter = record.annotations.flutter(len(recording))
    found = ecgnet.detect(noise.added_to(recording, stem) if noise else recording, detector=detector)
    reference, found = (beats[outside(beats, flutter)] for beats in (record.annotations.beats().sample, found))
    return len(pair_beats(reference, found, recording.fs)[0]), len(reference), len(found)


def se_and_ppv(counts):
    paired, *totals = np.sum(counts, 0)
    return [100 * paired / total for total in totals]


def score_detectors(detectors):
    rows = [["detector, records", "Se", "+P"]]
    for detector in detectors:
        for database in ("mitdb", "svdb", "qtdb"):
            counts = [detection_counts(stem, detector) for stem in unseen(database)]
            rows.append([f"{detector}: {database}, {len(counts)} records", *se_and_ppv(counts)])
    print(table(rows))


def score_in_noise(detectors):
    """On DS2, with the halves of the noise records that nothing trains on."""
    rows = [["detector, noise in the ECG's band", "Se", "+P"]]
    for detector, kind, snr in itertools.product(detectors, ("muscle", "motion"), (6, 0)):
        counts = [detection_counts(stem, detector, Noise([kind], snr, True)) for stem in resolve(["mitdb: ds2"])]
        rows.append([f"{detector}: {kind}, {snr} dB", *se_and_ppv(counts)])
    print(table(rows))


def score_clean_beats():
    counts = []
    for stem in unseen("mitdb"):
        record = load_record(stem)
        beats = ecgnet.annotate(record.recording.select([0]))
        end = len(record.recording)
        clean = outside(beats.sample, record.annotations.noisy(end) + record.annotations.flutter(end))
        counts.append([np.sum(clean & ~beats.reliable), clean.sum()])
    flagged, total = np.sum(counts, 0)
    print(f"{100 * flagged / total:.2f} % of the beats in clean stretches are flagged")


if __name__ == "__main__":
    score_detectors(sys.argv[1:] or ["learned"])
    score_in_noise(sys.argv[1:] or ["learned"])
    score_clean_beats()
