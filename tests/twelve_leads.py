"""Generated resting ECGs, also in the layout of PTB-XL."""

import csv

import numpy as np
import wfdb

from ecgnet.inference.usual_beat import LEADS
from tests.synthetic import synthetic_ecg

GAINS = np.array([0.6, 1, -0.7, -0.5, 0.4, 1.2, 1.1, 0.8])


def eight_leads(seconds=10, seed=0, pattern="N"):
    signal = synthetic_ecg(seconds, 500, seed, pattern).signal
    return signal[:, None] * GAINS + np.random.default_rng(seed).normal(0, 0.005, (len(signal), 8))


def write_ecg(stem, signals, fs=500, leads=LEADS):
    stem.parent.mkdir(parents=True, exist_ok=True)
    count = len(leads)
    settings = {"fmt": ["16"] * count, "adc_gain": [1000] * count, "baseline": [0] * count}
    wfdb.wrsamp(stem.name, fs, ["mV"] * count, list(leads), p_signal=signals, write_dir=str(stem.parent), **settings)
    return stem


def write_ptb_xl(root, ecgs):
    """Each of ``ecgs`` is the signals at 100 Hz, their statements and their fold."""
    rows = [["patient_id", "scp_codes", "strat_fold", "filename_lr"]]
    for number, (signals, codes, fold) in enumerate(ecgs):
        write_ecg(root / "ptb-xl" / "records100" / str(number), signals, 100)
        rows.append([f"{number}.0", repr(dict.fromkeys(codes, 100.0)), fold, f"records100/{number}"])
    with (root / "ptb-xl" / "ptbxl_database.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
