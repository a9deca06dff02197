"""Minutes of rhythm for the rhythm network, which needs no signal: each beat borrows the shape of one in the batch."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
import torch
from torch import Tensor

from ecgnet.classes import AAMI
from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.nn.hybrid.outputs import MARKS, N_SHAPE_FEATURES
from ecgnet.training.augmentation.retiming import RetimedSequences
from ecgnet.training.data.intervals import RecordedRhythms
from ecgnet.training.data.labels import NO_BEAT, SUPRAVENTRICULAR, mask_of
from ecgnet.training.data.sequences import Sequences
from ecgnet.training.draws import log_uniform, missed_beats, row_medians

LONG_BEATS = 256
_RECORDED_SHARE = 0.55
_BLIND_SHARE = 0.12  # of the rows, which have their intervals alone
_MOST_BIAS = 0.3
_JITTER_S = 0.004
_UNKNOWN_SHARE = 0.003
_CREDIBLE_RR_S = (0.15, 3.0)


class BeatKind(IntEnum):
    NORMAL = 0
    FIBRILLATING = 1
    FLUTTERING = 2
    ATRIAL = 3
    VENTRICULAR = 4
    PACED = 5
    FALSE = 6
    UNKNOWN = 7


# In an unseen patient, all beats of one kind may look like another. The network must learn to expect that.
_CONFUSIONS = (
    (BeatKind.ATRIAL, BeatKind.NORMAL, 0.15),
    (BeatKind.ATRIAL, BeatKind.VENTRICULAR, 0.02),
    (BeatKind.VENTRICULAR, BeatKind.ATRIAL, 0.04),
    (BeatKind.NORMAL, BeatKind.FIBRILLATING, 0.05),
    (BeatKind.FIBRILLATING, BeatKind.NORMAL, 0.08),
)
_LABELS_OF_KIND = {
    BeatKind.NORMAL: mask_of(*"NLRB", Diagnosis.NORMAL, Diagnosis.ATRIAL_FIBRILLATION, Diagnosis.ATRIAL_FLUTTER),
    BeatKind.ATRIAL: mask_of(*AAMI["S"]),
    BeatKind.VENTRICULAR: mask_of(*AAMI["V"]),
    BeatKind.PACED: mask_of("/", Diagnosis.PACED),
    BeatKind.FALSE: mask_of(NO_BEAT),
}
_KIND_OF_LABEL = np.select(list(_LABELS_OF_KIND.values()), list(_LABELS_OF_KIND), BeatKind.UNKNOWN).astype(np.int8)


def _kinds(labels: np.ndarray, fibrillation: np.ndarray, flutter: np.ndarray) -> np.ndarray:
    kinds = _KIND_OF_LABEL[labels]
    is_conducted = kinds == BeatKind.NORMAL
    kinds[is_conducted & np.isnan(fibrillation)] = BeatKind.UNKNOWN
    kinds[is_conducted & (fibrillation == 1)] = BeatKind.FIBRILLATING
    kinds[is_conducted & (flutter == 1)] = BeatKind.FLUTTERING
    return kinds


def _as_detected(rr: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """With missed beats, jitter and unknown intervals."""
    shifts = rng.standard_normal((len(rr), LONG_BEATS + 1), np.float32)
    rr = rr + rr * missed_beats(rng, rr) + np.diff(shifts) * (_JITTER_S * rng.random((len(rr), 1), np.float32))
    is_known = rng.random(rr.shape, np.float32) > _UNKNOWN_SHARE
    log_rr = np.log(np.where(is_known, rr, row_medians(rr)).clip(*_CREDIBLE_RR_S))
    return {"log_rr": log_rr, "known": is_known.astype(np.float32)}


def _donors(offered: np.ndarray, rows: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """``offered`` is the kinds ``(batches, sequences, beats)``. Each row borrows each kind from one sequence.

    ``order`` lists a batch's beats by kind and sequence. A row takes ``count`` of those from ``start``.
    """
    n_batches, n_sequences, _ = offered.shape
    groups = (offered.astype(np.int32) * n_sequences + np.arange(n_sequences)[:, None]).reshape(n_batches, -1)
    counts = np.stack([np.bincount(own, minlength=len(BeatKind) * n_sequences) for own in groups])
    starts = counts.cumsum(1) - counts
    counts[:, BeatKind.UNKNOWN * n_sequences :] = 0

    lent_by = np.tile(np.arange(len(BeatKind)), (n_batches, rows, 1))
    for kind, other, share in _CONFUSIONS:
        lent_by[rng.random((n_batches, rows)) < share, kind] = other
    first = (np.arange(n_batches)[:, None, None] * len(BeatKind) + lent_by).reshape(-1, len(BeatKind)) * n_sequences
    odds = np.r_[0, np.sqrt(counts).cumsum()]
    drawn = np.searchsorted(odds, rng.uniform(odds[first], odds[first + n_sequences]), "right") - 1
    drawn = drawn.clip(first, first + n_sequences - 1)
    count = counts.ravel()[drawn]
    return {
        "order": np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable").ravel(),
        "start": starts.ravel()[drawn] * (count > 0),
        "count": count,
        "offset": rng.integers(count.clip(1)),
        "view": rng.integers(2, size=(len(count), 1)),
    }


class LongRhythmPlans:
    """Draws ``rows`` rhythms for each batch, recorded or generated."""

    def __init__(self, recorded: RecordedRhythms, generated: RetimedSequences, rows: int) -> None:
        self.recorded = recorded
        self.generated = generated
        self.rows = rows

    def __bool__(self) -> bool:
        return bool(self.recorded.any or self.generated)

    def _rhythms(self, rng: np.random.Generator, count: int) -> list[np.ndarray]:
        """The intervals, the labels, atrial fibrillation and flutter."""
        share = _RECORDED_SHARE * bool(self.recorded.any) if self.generated else 1
        parts = []
        if n_recorded := rng.binomial(count, share):
            rr, labels, fibrillation = self.recorded.draw(rng, n_recorded, LONG_BEATS)
            pace = log_uniform(rng, 0.8, 1.2, (n_recorded, 1)).astype(np.float32)
            parts.append([rr * pace, labels, fibrillation, np.zeros_like(fibrillation)])
        if n_recorded < count:
            plan = self.generated.draw_rhythms(rng, count - n_recorded, LONG_BEATS)
            parts.append([plan.rr, plan.labels, plan.fibrillation, plan.flutter])
        order = rng.permutation(count)
        return [np.concatenate(column)[order] for column in zip(*parts, strict=True)]

    def draw(self, batches: Sequences, n_batches: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        count = n_batches * self.rows
        rr, labels, fibrillation, flutter = self._rhythms(rng, count)
        kinds = _kinds(labels, fibrillation == 1, flutter)
        either = rng.choice(np.int8([BeatKind.NORMAL, BeatKind.ATRIAL]), (count, 1))  # type: ignore[arg-type]
        offered = _kinds(batches.labels, batches.rhythm[..., 0], batches.marks[..., MARKS.index("flutter")])
        is_seen = rng.random((count, 1, 1)) > _BLIND_SHARE
        bias = rng.standard_normal((count, len(BeatKind), N_SHAPE_FEATURES)) * rng.uniform(0, _MOST_BIAS, is_seen.shape)
        return {
            **_as_detected(rr, rng),
            **_donors(offered.reshape(n_batches, -1, offered.shape[1]), self.rows, rng),
            "kinds": np.where(mask_of(SUPRAVENTRICULAR)[labels], either, kinds),
            "gain": is_seen * rng.uniform(0.6, 1.1, (count, 1, N_SHAPE_FEATURES)),
            "bias": is_seen * bias,
            "labels": labels,
            "fibrillation": fibrillation,
        }


def long_rhythms(settings: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """On the device: from the settings of each kind of beat to those of each beat, as ``LongRhythms`` has them."""
    kinds, order = settings["kinds"], settings["order"]
    start, count, offset = (settings[name].gather(1, kinds) for name in ("start", "count", "offset"))
    donors = order[start + (offset + torch.arange(LONG_BEATS, device=kinds.device)) % count.clamp(min=1)]
    is_found = (count > 0)[..., None]
    return {
        "timing": torch.stack([settings["log_rr"], settings["known"]], -1),
        "donors": donors + len(order) * settings["view"],
        "gain": settings["gain"] * is_found,
        "bias": settings["bias"].gather(1, kinds[..., None].expand(-1, -1, N_SHAPE_FEATURES)) * is_found,
        "labels": settings["labels"],
        "fibrillation": settings["fibrillation"][..., None],
    }
