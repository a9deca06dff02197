"""Each training beat's QRS width, and whether it follows a P wave of its own.

They come from the annotators' marks where a record has them, and are else model-labelled by the delineator.
"""

from pathlib import Path

import numpy as np

from ecgnet.classes import AAMI
from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.datasets.records import label_file, reference_waves
from ecgnet.evaluation.matching import pair_beats
from ecgnet.inference.landmarks import landmarks_of
from ecgnet.io.annotations import annotation_stem, read_annotations
from ecgnet.io.recording import Recording
from ecgnet.nn.hybrid.outputs import MARKS
from ecgnet.training.data.labels import mask_of

_MARK_FILES = ("q1c", "ii")  # QTDB's and LUDB's
_UNIT_S = 0.1
_CREDIBLE_WIDTH_S = (0.05, 0.26)
_MEASURED_LEADS = 2
_USUAL_BEATS = 8  # to measure in a record; the others of their kind are alike
_VENTRICULAR_BEATS = 120
_MOSTLY = 0.7
_IS_USUAL = mask_of(*"NLRB", Diagnosis.NORMAL, Diagnosis.SINUS, Diagnosis.ATRIAL_FIBRILLATION, Diagnosis.ATRIAL_FLUTTER)
_IS_ATRIAL = mask_of(*"AJSn")
_IS_VENTRICULAR = mask_of(*AAMI["V"], Diagnosis.VENTRICULAR_TACHYCARDIA)


def _spread(members: np.ndarray, most: int) -> np.ndarray:
    beats = np.flatnonzero(members[1:-1]) + 1
    return beats[:: 1 + len(beats) // (most + 1)]


def _delineated(recording: Recording, samples: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seconds of QRS, and whether any lead shows a P wave; NaN for the beats that are not chosen."""
    widths, has_p = np.full((2, len(samples)), np.nan)
    if len(chosen):
        leads = [landmarks_of(lead, recording.fs, samples, chosen) for lead in recording.signals.T[:_MEASURED_LEADS]]
        widths[chosen] = np.mean([lead["qrs_offset"] - lead["qrs_onset"] for lead in leads], 0)
        has_p[chosen] = np.any([np.isfinite(lead["p_peak"]) for lead in leads], 0)
    return widths, has_p


def _marked(record: Path | None, fs: float, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    widths, has_p = np.full((2, len(samples)), np.nan)
    for extension in _MARK_FILES:
        if record and label_file(record, extension).is_file():
            waves = reference_waves(read_annotations(annotation_stem(record), extension, fs))
            marked, own = pair_beats(waves["r_peak"], samples, fs)
            widths[own] = (waves["qrs_offset"] - waves["qrs_onset"])[marked] / fs
            has_p[own[1:]] = np.isfinite(waves["p_peak"])[marked[1:]]  # the marks begin with a QRS
    return widths, has_p


def marks_of(
    record: Path | None, recording: Recording, samples: np.ndarray, labels: np.ndarray, fibrillation: np.ndarray
) -> np.ndarray:
    """``(beats, MARKS)``, with NaN for what is not known."""
    is_usual = _IS_USUAL[labels]
    is_ventricular = _IS_VENTRICULAR[labels]
    kinds = [labels == label for label in np.unique(labels[is_usual])]
    widths, has_p = _marked(record, recording.fs, samples)
    unmarked = [_spread(kind, _USUAL_BEATS) for kind in kinds if np.isnan(widths[kind]).all()]
    measured = _delineated(recording, samples, np.concatenate([*unmarked, _spread(is_ventricular, _VENTRICULAR_BEATS)]))
    widths = np.where(np.isnan(widths), measured[0], widths)
    has_p = np.where(np.isnan(has_p), measured[1], has_p)

    own_p_wave = np.full(len(labels), np.nan)
    for kind in kinds:
        if np.isfinite(widths[kind]).any():
            widths[kind] = np.nanmedian(widths[kind])
        found = has_p[kind & np.isfinite(has_p) & (fibrillation != 1)]
        own_p_wave[kind] = 1 if len(found) and found.mean() > _MOSTLY else np.nan
    if len(kinds) == 1:
        widths[_IS_ATRIAL[labels]] = widths[kinds[0]][0]
    own_p_wave[is_ventricular | (fibrillation == 1)] = 0

    flutter = np.where(fibrillation == 0, 0, np.nan)
    flutter[mask_of(Diagnosis.ATRIAL_FIBRILLATION)[labels]] = 0
    flutter[mask_of(Diagnosis.ATRIAL_FLUTTER)[labels]] = 1
    marks = {
        "own_p_wave": own_p_wave,
        "log_width": np.log(widths.clip(*_CREDIBLE_WIDTH_S) / _UNIT_S),
        "flutter": flutter,
    }
    return np.stack([marks[name] for name in MARKS], 1).astype(np.float32)
