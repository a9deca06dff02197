"""Resting ECGs for the detector: thousands of patients, in the leads where a QRS is most easily mistaken."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from ecgnet.datasets import ptb_xl
from ecgnet.datasets.splits import data_root
from ecgnet.dsp import qrs
from ecgnet.frames import RATE
from ecgnet.inference.pipeline import detect
from ecgnet.inference.reading import read
from ecgnet.training.auxiliary.detector_records import DetectorRecord, are_same_beats, leads_of

_KEPT_RANKS = [0, -3, -2, -1]  # by sharpness: a blunt QRS is like a pulse wave, and a sharp one like a pacing spike
_IRREGULAR = ("AFIB", "AFLT", "PAC")  # where no beat can be foreseen
_IRREGULAR_WEIGHT = 5.0
_BEAT_OFFSETS = np.arange(-RATE // 5, RATE // 3)


def _sharpness(leads: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Of each lead's median beat: its sharpest bend, as a share of its height."""
    beats = np.median(leads.take(peaks.astype(int)[:, None] + _BEAT_OFFSETS, 1, mode="clip"), 1)
    return np.abs(np.diff(beats, 2)).max(1) / (np.ptp(beats, axis=1) + 1e-9)


def _resting(record: Path, is_irregular: bool) -> DetectorRecord | None:
    """Its beats are model-labelled from all twelve leads, and a classical detector must confirm them in one."""
    recording = read(record)
    peaks = detect(recording) * RATE / recording.fs
    if not len(peaks):
        return None
    leads = leads_of(recording)
    leads = leads[np.argsort(_sharpness(leads, peaks))[_KEPT_RANKS]]
    is_clean = np.array([are_same_beats(peaks, qrs.hilbert_detector(lead, RATE), len(lead)) for lead in leads])
    if not is_clean.any():
        return None
    zeros = np.zeros(leads.shape[1], np.float32)
    noisy = np.broadcast_to(np.where(is_clean, 0, np.nan)[:, None], leads.shape)
    weight = _IRREGULAR_WEIGHT if is_irregular else 1.0
    return DetectorRecord(leads, peaks, zeros, noisy, zeros, "resting", weight=weight)


def resting_ecgs(folds: Collection[int]) -> Iterator[DetectorRecord]:
    """Of these folds of PTB-XL. Paced ones are left out, since both detectors may take a spike for the beat."""
    if folds:
        ecgs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, folds)
        for record, is_paced, is_irregular in zip(ecgs.records, ecgs.have("PACE"), ecgs.have(*_IRREGULAR), strict=True):
            if not is_paced and (resting := _resting(record, is_irregular)):
                yield resting
