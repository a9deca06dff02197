"""Harikumar's six disorders, each present or absent, by the shipped models on unseen patients.

python -m benchmarks.accuracy.harikumar
"""

import warnings

import numpy as np

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.classes import AAMI
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.records import load_record
from ecgnet.datasets.splits import data_root, resolve
from ecgnet.evaluation.diagnoses import predicted
from ecgnet.evaluation.rhythms import reference_rhythms
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.inference.diagnosis import DiagnosisModel
from ecgnet.results.events import stretches_of
from ecgnet.results.statements import OUTPUTS
from ecgnet.stretches import of_reason, overlaps

SEGMENT_S = 8  # as in configs/baselines/harikumar.yaml


def segments(records):
    """Each record, what ecgnet finds in it, and the bounds of its segments in seconds."""
    for record in map(load_record, records):
        beats = ecgnet.annotate(record.recording)
        yield record.annotations, beats, np.arange(0, beats.duration_s, SEGMENT_S)


def rhythm(records, *kinds):
    for annotations, beats, bounds in segments(records):
        marked = of_reason(reference_rhythms(annotations, beats.fs, round(beats.duration_s * beats.fs)), *kinds)
        yield [overlaps(each, bounds[:-1], bounds[1:]) for each in (marked, stretches_of(beats.events(), *kinds))]


def ectopy(records, letter):
    for annotations, beats, bounds in segments(records):
        marked = annotations.sample[np.isin(annotations.symbol, list(AAMI[letter]))] / beats.fs
        yield [np.histogram(times, bounds)[0] > 0 for times in (marked, beats.time[beats.is_reliably(letter)])]


def disorders():
    vt, vf = "ventricular_tachycardia", "ventricular_fibrillation"
    for name, kinds in {vt: [vt], vf: [vf], "either of those": [vt, vf]}.items():
        yield name, np.hstack(list(rhythm(held_out("ventricular"), *kinds)))
    yield "premature ventricular beats", np.hstack(list(ectopy(resolve("mitdb: ds2"), "V")))
    yield "supraventricular arrhythmia", np.hstack(list(ectopy(held_out("holter"), "S")))
    ecgs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, [ptb_xl.TEST_FOLD])
    probabilities, _ = predicted(DiagnosisModel(), map(ecgnet.read, ecgs.records))
    for name, output in {"ST or T change": "superclass_STTC", "infarction": "superclass_MI"}.items():
        yield name, (ecgs.labels[:, OUTPUTS.index(output)], probabilities[:, OUTPUTS.index(output)] >= 0.5)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    rows = [["disorder", "segments", "with it", "Se", "specificity", "accuracy"]]
    for name, (truth, found) in disorders():
        shares = (found[truth], ~found[~truth], found == truth)
        rows.append([name, len(truth), truth.sum(), *(percent(each.sum(), len(each)) for each in shares)])
    print(table(rows))
