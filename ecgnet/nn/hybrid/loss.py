"""The targets and the losses. Each head learns from the labels by itself, so that the heads make different errors."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.frames import RHYTHMS
from ecgnet.nn.hybrid.outputs import CONDITIONS, MARKS, N_RUN_GATES, RUN_LETTERS, BeatLogits, ShapeLogits

_SMOOTHING = 0.005
_USUALNESS_WEIGHT = 0.5
_CONDITION_WEIGHT = 0.25
_SHAPE_WEIGHT = 0.3
_WIDTH_WEIGHT = 1.0
_WIDTH_TOLERANCE = 0.1  # in the logarithm; the delineator's widths are no surer
_RUN_WEIGHT = 0.5
_EDGE_WEIGHT = 3  # few beats begin or end a run
_LOST_RUN_COST = 8  # to drop a run that goes on is so many times worse than to think that it could
_MISSED_END_COST = 4  # and to miss an end, which invents minutes of a run, than to see one too many
_FIBRILLATION_WEIGHT = 0.5
_FLUTTER_WEIGHT = 3.3  # within the shape's loss: only its waves tell flutter from a racing sinus rhythm


class LongRhythms(NamedTuple):
    """Minutes of intervals and labels with no signal. Each tensor is ``(rows, beats, ...)``."""

    timing: Tensor  # the logarithm of the interval before each beat, and whether that is known
    donors: Tensor  # the beat of the batch whose shape summary it borrows, counted through views, sequences and beats
    gain: Tensor  # and how that summary is changed
    bias: Tensor
    plausibility: Tensor
    fibrillation: Tensor


class BeatTargets(NamedTuple):
    """NaN in ``usual``, ``conditions`` or ``marks`` means that nothing is known."""

    # (batch, beats, classes): how well each class agrees with the label, from 0 to 1. One-hot for a
    # labelled beat, and all ones for a beat that only gives context.
    plausibility: Tensor
    usual: Tensor  # (batch, beats)
    conditions: Tensor  # (views, batch, beats, CONDITIONS)
    marks: Tensor  # (batch, beats, ...): MARKS, and then the gates of the runs
    long: LongRhythms | None = None

    def positive_counts(self) -> Tensor:
        """How many beats are in each of ``RHYTHMS``, and how many begin each kind of run."""
        onsets = self.marks[..., len(MARKS) : len(MARKS) + len(RUN_LETTERS)]
        return torch.cat([self.conditions[0, ..., : len(RHYTHMS)], onsets], -1).nan_to_num().sum((0, 1))


def targets_of_labels(labels: Tensor, is_usual: Tensor) -> BeatTargets:
    """For class indices ``(batch, beats)``, negative where unlabelled. ``is_usual`` marks the usual class."""
    unlabelled = labels < 0
    plausibility = torch.where(unlabelled[..., None], 1.0, F.one_hot(labels.clamp(min=0), len(is_usual)))
    usual = torch.where(unlabelled, torch.nan, is_usual[labels.clamp(min=0)].float())
    unknown = torch.full_like(usual, torch.nan)
    is_a_beat = 0 * usual
    conditions = torch.stack([unknown, unknown, is_a_beat, is_a_beat], -1)
    marks = torch.stack([unknown] * (len(MARKS) + N_RUN_GATES), -1)
    return BeatTargets(plausibility, usual, conditions[None], marks)


def masked_bce(logits: Tensor, targets: Tensor, positive_weight: float = 1) -> Tensor:
    """Mean binary cross-entropy, in which a NaN target counts as nothing."""
    known = (targets == targets).float()  # one operator fewer than ~isnan
    if positive_weight != 1:
        known = known + (positive_weight - 1) * targets.nan_to_num()
    return F.binary_cross_entropy_with_logits(logits.float(), targets.nan_to_num(), known)


def label_loss(logits: Tensor, plausibility: Tensor) -> Tensor:
    """The likelihood of each label, which may allow several classes. ``logits`` may hold several views."""
    log_p = logits.float().log_softmax(-1).unflatten(0, (-1, len(plausibility)))
    agreement = (log_p + plausibility.clamp(min=1e-30).log()).logsumexp(-1)
    is_certain = plausibility.sum(-1) == 1
    return -(agreement + _SMOOTHING * is_certain * log_p.mean(-1)).mean()


def by_aami(plausibility: Tensor, membership: Tensor) -> Tensor:
    """A label that says nothing leaves every class plausible, also one that the model lacks."""
    return torch.maximum((plausibility[..., None] * membership).amax(-2), plausibility.amin(-1, keepdim=True))


def beat_loss(logits: BeatLogits, targets: BeatTargets) -> Tensor:
    """Of the beat network: the classes, the usual beat, the conditions and the runs."""
    usualness = logits.inputs.usualness[..., 0]
    loss = label_loss(logits.classes, targets.plausibility)
    loss = loss + _USUALNESS_WEIGHT * masked_bce(usualness, targets.usual[..., None].expand_as(usualness))
    conditions, gates = logits.conditions.tensor_split([len(CONDITIONS)], -1)
    if conditions.shape[-1]:
        loss = loss + _CONDITION_WEIGHT * len(CONDITIONS) * masked_bce(conditions, targets.conditions.flatten(0, 1))
    if gates.shape[-1]:
        runs = targets.marks[..., len(MARKS) :].repeat(len(targets.conditions), 1, 1)
        loss = loss + _RUN_WEIGHT * _run_loss(gates, runs)
    return loss


def _run_loss(gates: Tensor, runs: Tensor) -> Tensor:
    begins, fits, ends = gates.split(len(RUN_LETTERS), -1)
    true_begins, true_fits, true_ends = runs.split(len(RUN_LETTERS), -1)
    edges = masked_bce(begins, true_begins) + masked_bce(ends, true_ends, _MISSED_END_COST)
    return _EDGE_WEIGHT * edges + masked_bce(fits, true_fits, _LOST_RUN_COST)


def shape_loss(shape: ShapeLogits, targets: BeatTargets, membership: Tensor) -> Tensor:
    own_p_wave, width, flutter = targets.marks[..., : len(MARKS)].repeat(len(targets.conditions), 1, 1).split(1, -1)
    loss = label_loss(shape.classes, by_aami(targets.plausibility, membership))
    loss = loss + masked_bce(shape.conditions, targets.conditions.flatten(0, 1))
    loss = loss + masked_bce(shape.own_p_wave, own_p_wave) + _FLUTTER_WEIGHT * masked_bce(shape.flutter, flutter)
    errors = F.smooth_l1_loss(shape.log_width.float(), width.nan_to_num(), reduction="none", beta=_WIDTH_TOLERANCE)
    return _SHAPE_WEIGHT * (loss + _WIDTH_WEIGHT * (errors * (width == width)).mean())


def rhythm_loss(logits: tuple[Tensor, Tensor], plausibility: Tensor, fibrillation: Tensor) -> Tensor:
    """Of the rhythm network. ``plausibility`` is of AAMI's classes."""
    return label_loss(logits[0], plausibility) + _FIBRILLATION_WEIGHT * masked_bce(logits[1], fibrillation)


def borrowed_inputs(long: LongRhythms, shape: ShapeLogits, timing: Tensor) -> tuple[Tensor, Tensor]:
    """The rhythm network's input for rhythms with no signal: each beat takes the shape of one in the batch."""
    offered = torch.cat([shape.summary().float(), timing[..., -1:].float()], -1).flatten(0, 1)
    donors = long.donors % len(offered)  # with one view, the second is the first
    borrowed = offered.index_select(0, donors.flatten()).unflatten(0, donors.shape)
    summary = (borrowed[..., :-1] * long.gain + long.bias).clamp(-1, 1)
    return torch.cat([long.timing, borrowed[..., -1:]], -1), summary
