"""Ventricular fibrillation invented on the waves of atrial fibrillation or flutter, from single leads of PTB-XL.

python -m benchmarks.accuracy.atrial_waves [development]     scores fold 10, or else folds 1 to 8
"""

import sys
import warnings

import ecgnet
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.splits import data_root
from ecgnet.results.statements import OUTPUTS

LEADS = ("II", "III", "V1")  # in which the atrial waves are tallest
STATEMENTS = [OUTPUTS.index(code) for code in ("AFIB", "AFLT")]


def has_ventricular_fibrillation(recording, lead):
    return any(event.kind == "ventricular_fibrillation" for event in ecgnet.annotate(recording, lead=lead).events())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    folds = range(1, 9) if sys.argv[1:] == ["development"] else [ptb_xl.TEST_FOLD]
    ecgs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, folds)
    recordings = [
        ecgnet.read(record)
        for record, labels in zip(ecgs.records, ecgs.labels, strict=True)
        if labels[STATEMENTS].any()
    ]
    for lead in LEADS:
        count = sum(has_ventricular_fibrillation(recording, lead) for recording in recordings)
        print(f"{lead}: {count} of {len(recordings)} ECGs")
