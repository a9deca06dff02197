"""The loss of the third generation. Each of its three judges learns from the labels alone, so they err apart."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.nn.generations.third.evidence import Evidence
from ecgnet.nn.generations.third.rhythm import RhythmNet
from ecgnet.nn.models.loss import (
    CONDITIONS,
    MARKS,
    N_RUN_GATES,
    RUN_LETTERS,
    BeatLogits,
    BeatTargets,
    LongRhythms,
    hybrid_loss,
    label_loss,
    masked_bce,
)
from ecgnet.nn.models.neighbours import WholeRecording

_SHAPE_WEIGHT = 0.3
_WIDTH_WEIGHT = 1.0
_WIDTH_TOLERANCE = 0.1  # in the logarithm; the delineator's widths are no surer
_RUN_WEIGHT = 0.5
_EDGE_WEIGHT = 3  # few beats begin or end a run
_LOST_RUN_COST = 8  # to drop a run that goes on is so many times worse than to think that it could
_MISSED_END_COST = 4  # and to miss an end, which invents minutes of a run, than to see one too many
_FIBRILLATION_WEIGHT = 0.5
_SHORT_RHYTHM_WEIGHT = 0.5
_FLUTTER_WEIGHT = 3.3  # within the shape's loss: only its waves tell flutter from a racing sinus rhythm


class Judges(NamedTuple):
    """The logits before they are combined."""

    shape: Evidence
    beat_classes: Tensor
    beat_conditions: Tensor  # CONDITIONS, and then the gates of the runs
    rhythm_classes: Tensor
    rhythm_fibrillation: Tensor
    timing: Tensor


def _by_aami(plausibility: Tensor, membership: Tensor) -> Tensor:
    """A label that says nothing leaves every class plausible, also one that the model lacks."""
    return torch.maximum((plausibility[..., None] * membership).amax(-2), plausibility.amin(-1, keepdim=True))


def _shape_loss(shape: Evidence, plausibility: Tensor, conditions: Tensor, marks: dict[str, Tensor]) -> Tensor:
    loss = label_loss(shape.classes, plausibility) + masked_bce(shape.conditions, conditions)
    loss = loss + masked_bce(shape.own_p_wave, marks["own_p_wave"])
    loss = loss + _FLUTTER_WEIGHT * masked_bce(shape.flutter, marks["flutter"])
    width = marks["log_width"]
    errors = F.smooth_l1_loss(shape.log_width.float(), width.nan_to_num(), reduction="none", beta=_WIDTH_TOLERANCE)
    return loss + _WIDTH_WEIGHT * (errors * (width == width)).mean()


def _run_loss(gates: Tensor, runs: Tensor) -> Tensor:
    begins, fits, ends = gates.split(len(RUN_LETTERS), -1)
    true_begins, true_fits, true_ends = runs.split(len(RUN_LETTERS), -1)
    edges = masked_bce(begins, true_begins) + masked_bce(ends, true_ends, _MISSED_END_COST)
    return _EDGE_WEIGHT * edges + masked_bce(fits, true_fits, _LOST_RUN_COST)


def _rhythm_loss(classes: Tensor, fibrillation: Tensor, plausibility: Tensor, true_fibrillation: Tensor) -> Tensor:
    return label_loss(classes, plausibility) + _FIBRILLATION_WEIGHT * masked_bce(fibrillation, true_fibrillation)


def _long_loss(net: RhythmNet, judges: Judges, long: LongRhythms, membership: Tensor) -> Tensor:
    """Minutes of a recorded or generated rhythm, in which each beat looks like one of this batch."""
    seen = torch.cat([judges.shape.summary().float(), judges.timing[..., -1:].float()], -1).flatten(0, 1)
    donors = long.donors % len(seen)  # with one view, the second is the first
    borrowed = seen.index_select(0, donors.flatten()).unflatten(0, donors.shape)
    evidence = (borrowed[..., :-1] * long.gain + long.bias).clamp(-1, 1)
    timing = torch.cat([long.timing, borrowed[..., -1:]], -1)
    classes, fibrillation = net(timing, evidence, WholeRecording())
    return _rhythm_loss(classes, fibrillation, _by_aami(long.plausibility, membership), long.fibrillation)


def third_loss(rhythm: RhythmNet | None, logits: BeatLogits, targets: BeatTargets, membership: Tensor) -> Tensor:
    judges: Judges = logits.judges
    beat_conditions, gates = judges.beat_conditions.split([len(CONDITIONS), N_RUN_GATES], -1)
    loss = hybrid_loss(logits._replace(classes=judges.beat_classes, conditions=beat_conditions), targets)

    conditions = targets.conditions.flatten(0, 1)
    plausibility = _by_aami(targets.plausibility, membership)
    *single, runs = targets.marks.repeat(len(targets.conditions), 1, 1).split([*[1] * len(MARKS), gates.shape[-1]], -1)
    marks = dict(zip(MARKS, single, strict=True))
    loss = loss + _SHAPE_WEIGHT * _shape_loss(judges.shape, plausibility, conditions, marks)
    loss = loss + _RUN_WEIGHT * _run_loss(gates, runs)
    if rhythm is None:
        return loss
    short = _rhythm_loss(judges.rhythm_classes, judges.rhythm_fibrillation, plausibility, conditions[..., :1])
    loss = loss + _SHORT_RHYTHM_WEIGHT * short
    return loss if targets.long is None else loss + _long_loss(rhythm, judges, targets.long, membership)
