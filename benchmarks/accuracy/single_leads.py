"""Beats that the detector loses and invents from one lead of a resting ECG, against what it finds in all twelve.

python -m benchmarks.accuracy.single_leads [FOLD]
"""

import sys
import warnings

import numpy as np

import ecgnet
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.splits import data_root
from ecgnet.evaluation.matching import pair_beats
from ecgnet.evaluation.tables import table

LEADS = ("I", "II", "III", "V1")
EDGE_S = 0.4  # a beat that an end cuts counts neither way


def unmatched(peaks, others, recording):
    """How many of ``peaks`` have no match among ``others``, and how many there are."""
    edge = EDGE_S * recording.fs
    inner = peaks[(peaks > edge) & (peaks < len(recording) - edge)]
    return len(inner) - len(pair_beats(inner, others, recording.fs)[0]), len(inner)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    fold = int(sys.argv[1]) if sys.argv[1:] else ptb_xl.TEST_FOLD
    counts = {lead: np.zeros((2, 2), int) for lead in LEADS}
    for recording in map(ecgnet.read, ptb_xl.read_folds(data_root() / ptb_xl.NAME, [fold]).records):
        reference = ecgnet.detect(recording)
        for lead, own in counts.items():
            found = ecgnet.detect(recording.select([recording.leads.index(lead)]))
            own += [unmatched(reference, found, recording), unmatched(found, reference, recording)]
    rows = [[lead, *(f"{100 - 100 * wrong / total:.2f}" for wrong, total in own)] for lead, own in counts.items()]
    print(table([["lead", "Se", "+P"], *rows]))
