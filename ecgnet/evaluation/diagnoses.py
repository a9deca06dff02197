"""Scoring a diagnosis model on PTB-XL, as its benchmark does (Strodthoff et al. 2021)."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ecgnet.datasets import ptb_xl
from ecgnet.errors import InputError
from ecgnet.evaluation.statistics import calibration_error
from ecgnet.evaluation.tables import table
from ecgnet.inference.diagnosis import DiagnosisModel
from ecgnet.inference.reading import read
from ecgnet.inference.usual_beat import usual_beat
from ecgnet.io.recording import Recording
from ecgnet.progress import with_progress
from ecgnet.results.statements import OUTPUTS, STATEMENTS, SUPERCLASS_OF

_GROUPS = {
    "superclasses": [name not in STATEMENTS for name in OUTPUTS],
    "diagnostic_statements": [name in SUPERCLASS_OF for name in OUTPUTS],
    "all_statements": [name in STATEMENTS for name in OUTPUTS],
}
_RESAMPLES = 200


def aucs(probabilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each column's area under the ROC curve, from the sum of its ranks. NaN where all its labels are the same."""
    positives = labels.sum(0)
    pairs = positives * (len(labels) - positives)
    wins = (rankdata(probabilities, axis=0) * labels).sum(0) - positives * (positives + 1) / 2
    return wins / np.where(pairs, pairs, np.nan)


def macro_aucs(probabilities: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    areas = np.ma.masked_invalid(aucs(probabilities, labels))
    return {name: float(np.ma.filled(areas[columns].mean(), np.nan)) for name, columns in _GROUPS.items()}


def predicted(model: DiagnosisModel, recordings: Iterable[Recording]) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities, and which ECGs were refused. Those get the prevalence, so that refusing gains nothing."""
    rows = []
    for recording in recordings:
        try:
            rows.append(model.probabilities(usual_beat(recording)))
        except InputError:
            rows.append(model.prevalence)
    return np.array(rows), np.array([row is model.prevalence for row in rows])


def _intervals(probabilities: np.ndarray, ecgs: ptb_xl.Ecgs) -> dict[str, list[float]]:
    """95 % intervals of the macro AUCs, by resampling patients."""
    patients = np.unique(ecgs.patients, return_inverse=True)[1]
    n_patients = patients.max() + 1
    draws = np.random.default_rng(0).multinomial(n_patients, np.full(n_patients, 1 / n_patients), _RESAMPLES)
    resampled = (np.repeat(np.arange(len(patients)), counts[patients]) for counts in draws)
    figures = [macro_aucs(probabilities[rows], ecgs.labels[rows]) for rows in resampled]
    return {name: np.nanpercentile([each[name] for each in figures], [2.5, 97.5]).tolist() for name in _GROUPS}


def evaluate(folder: Path, split: str | None, model: DiagnosisModel, keep_seen: bool, progress: bool) -> dict[str, Any]:
    words = (split or str(ptb_xl.TEST_FOLD)).replace(",", " ").split()
    if not words or not all(word.isdecimal() for word in words):
        raise InputError(f"PTB-XL is split into folds; give --split their numbers, such as {ptb_xl.TEST_FOLD}")
    folds = sorted({int(word) for word in words})
    if (seen := [fold for fold in folds if fold in model.seen_folds]) and not keep_seen:
        raise InputError(f"the model was trained on fold {seen[0]}; choose another --split, or add --keep-seen")
    ecgs = ptb_xl.read_folds(folder, folds)
    probabilities, is_refused = predicted(model, map(read, with_progress(ecgs.records, "diagnosing", progress)))
    intervals, areas = _intervals(probabilities, ecgs), aucs(probabilities, ecgs.labels)
    is_superclass = _GROUPS["superclasses"]
    return {
        "model": model.name,
        "folds": folds,
        "seen_in_training": seen,
        "ecgs": len(ecgs.records),
        "refused": int(is_refused.sum()),
        "macro_auc": macro_aucs(probabilities, ecgs.labels),
        "macro_auc_interval": intervals,
        "superclass_calibration_error": calibration_error(
            probabilities[:, is_superclass].ravel(), ecgs.labels[:, is_superclass].ravel()
        ),
        "labels": {
            name: {"ecgs": int(count), "auc": None if np.isnan(area) else float(area), "rare": name in model.rare}
            for name, count, area in zip(OUTPUTS, ecgs.labels.sum(0), areas, strict=True)
        },
    }


def as_text(result: dict[str, Any]) -> str:
    labels = [
        [name, each["ecgs"], None if each["auc"] is None else f"{each['auc']:.3f}", "rare" if each["rare"] else ""]
        for name, each in result["labels"].items()
    ]
    means = [
        [name.replace("_", " "), f"{area:.3f}", "{:.3f} to {:.3f}".format(*result["macro_auc_interval"][name])]
        for name, area in result["macro_auc"].items()
    ]
    folds = ", ".join(map(str, result["folds"]))
    return "\n\n".join(
        [
            table([["label", "ECGs", "AUC", ""], *labels]),
            f"PTB-XL, fold {folds}: {result['ecgs']} ECGs. The {result['refused']} that were refused as unreadable "
            "are scored with each label's prevalence.",
            table([["", "macro AUC", "95 % interval"], *means]),
            f"Calibration error of the superclasses: {result['superclass_calibration_error']:.2f} %",
        ]
    )
