"""Findings from single leads of those PTB-XL ECGs that are most easily taken for a ventricular rhythm.

python -m benchmarks.accuracy.resting_rhythms [--development] [MODEL ...]

The ECGs are those of fold 10, or for development of folds 7 and 8. Any with ventricular ectopy are left out.
"""

import warnings
from itertools import compress

import numpy as np

import ecgnet
from benchmarks.experiments import parse_arguments
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.splits import data_root
from ecgnet.evaluation.tables import table
from ecgnet.loading import load_model

LEADS = ("II", "III", "V1")  # in which the atrial waves are tallest
FINDINGS = {
    "paced": {"paced"},
    "AF": {"atrial_fibrillation"},
    "VT": {"ventricular_tachycardia", "undetermined_tachycardia"},
    "VF": {"ventricular_fibrillation"},
}


def groups(folds):
    """The name and the single leads of each."""
    ecgs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, folds)
    is_left = ~ecgs.have("PVC", "BIGU", "TRIGU")
    for name, codes in {
        "pacing": ["PACE"],
        "atrial fibrillation or flutter": ["AFIB", "AFLT"],
        "block or pre-excitation": ["CLBBB", "CRBBB", "WPW"],
        "sinus tachycardia": ["STACH"],
    }.items():
        recordings = map(ecgnet.read, compress(ecgs.records, is_left & ecgs.have(*codes)))
        yield name, [each.select([each.leads.index(lead)]) for each in recordings for lead in LEADS]
        is_left &= ~ecgs.have(*codes)


def findings_of(recording, model):
    kinds = {event.kind for event in ecgnet.annotate(recording, model=model).events()}
    return [bool(kinds & own) for own in FINDINGS.values()]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    arguments = parse_arguments(__doc__)
    recordings = dict(groups([7, 8] if arguments.development else [ptb_xl.TEST_FOLD]))
    for name in arguments.models:
        model, rows = load_model(name), [[name, "leads", *(f"% {finding}" for finding in FINDINGS)]]
        for group, own in recordings.items():
            rows.append([group, len(own), *(100 * np.mean([findings_of(each, model) for each in own], 0)).tolist()])
        print(table(rows), flush=True)
