"""Figures from confusion matrices, in per cent; None where there is nothing to divide by."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ecgnet.evaluation.confusion import counted_against

_BOOTSTRAP_DRAWS = 2000
_CALIBRATION_BINS = 15


def percent(part: float, whole: float) -> float | None:
    return round(100 * float(part) / float(whole), 2) if whole else None


def _tallies(matrix: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """``(3, ..., classes)``: right labels, reference beats and labels given."""
    return np.stack([np.diagonal(matrix, 0, -2, -1), matrix.sum(-1), (matrix * counted).sum(-2)])[..., :-1]


def _figures(right: int, present: int, given: int) -> dict[str, Any]:
    return {
        "beats": int(present),
        "se": percent(right, present),
        "ppv": percent(right, given),
        "f1": percent(2 * right, present + given),
    }


def figures(matrix: np.ndarray, names: Sequence[str], ec57: bool = False) -> dict[str, Any]:
    tallies = _tallies(matrix, counted_against(names, ec57))
    return {
        "confusion": matrix.tolist(),
        "accuracy": percent(tallies[0].sum(), matrix.sum()),
        "detection": _figures(matrix[:-1, :-1].sum(), matrix[:-1].sum(), matrix[:, :-1].sum()),
        "classes": {name: _figures(*tallies[:, index]) for index, name in enumerate(names)},
    }


def gross_figures(matrices: Mapping[str, np.ndarray], names: Sequence[str], ec57: bool = False) -> dict[str, Any]:
    """The figures of all records together and of each.

    Each class also gets a 95 % interval of its F1 from a bootstrap over records, and its F1 without the
    record that has most of its beats, since one patient can carry a class.
    """
    stack = np.stack(list(matrices.values()))
    result = figures(stack.sum(0), names, ec57)
    tallies = _tallies(stack, counted_against(names, ec57))
    draws = np.random.default_rng(0).multinomial(len(stack), np.full(len(stack), 1 / len(stack)), _BOOTSTRAP_DRAWS)
    for index, entry in enumerate(result["classes"].values()):
        own = tallies[..., index]
        right, present, given = own @ draws.T
        f1 = 200 * right[present > 0] / (present + given)[present > 0]
        entry["f1_interval"] = np.percentile(f1, [2.5, 97.5]).round(2).tolist() if len(f1) else None
        largest = int(own[1].argmax())
        rest = _figures(*(own.sum(1) - own[:, largest]))
        entry["without_largest"] = {"record": list(matrices)[largest], **rest} if entry["beats"] else None
    result["records"] = {record: figures(matrix, names, ec57) for record, matrix in matrices.items()}
    return result


def calibration_error(confidence: np.ndarray, right: np.ndarray) -> float | None:
    """The expected calibration error: the mean gap between confidence and accuracy."""
    bins = np.minimum(confidence * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(int)
    return percent(np.abs(np.bincount(bins, confidence - right)).sum(), len(confidence))
