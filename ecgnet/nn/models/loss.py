"""The hybrid's outputs, and the loss that trains all of its parts."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.frames import RHYTHMS
from ecgnet.nn.models.inputs import BeatInputs

# What a rich generation says of each beat beside its class, in the order of its output.
CONDITIONS = (*RHYTHMS, "no_beat", "obscured")
_SMOOTHING = 0.005
_USUALNESS_WEIGHT = 0.5
_CONDITION_WEIGHT = 0.25


class BeatLogits(NamedTuple):
    classes: Tensor  # (batch, beats, classes), uncalibrated
    conditions: Tensor  # (batch, beats, CONDITIONS), or no columns
    usualness: Tensor  # (batch, beats, leads)
    embedding: Tensor  # (batch, beats, width)
    inputs: BeatInputs


class BeatTargets(NamedTuple):
    """NaN in ``usual`` or ``conditions`` means that nothing is known."""

    # (batch, beats, classes): how well each class agrees with the label, from 0 to 1. One-hot for a
    # labelled beat, and all ones for a beat that only gives context.
    plausibility: Tensor
    usual: Tensor  # (batch, beats)
    conditions: Tensor  # (views, batch, beats, CONDITIONS)


def masked_bce(logits: Tensor, targets: Tensor) -> Tensor:
    """Mean binary cross-entropy, in which a NaN target counts as nothing."""
    known = (targets == targets).float()  # one operator fewer than ~isnan
    return F.binary_cross_entropy_with_logits(logits.float(), targets.nan_to_num(), known)


def hybrid_loss(logits: BeatLogits, targets: BeatTargets) -> Tensor:
    """The likelihood of each label, which may allow several classes; plus the usual beat and the conditions."""
    plausibility = targets.plausibility
    log_p = logits.classes.float().log_softmax(-1).unflatten(0, (-1, len(plausibility)))
    agreement = (log_p + plausibility.clamp(min=1e-30).log()).logsumexp(-1)
    is_certain = plausibility.sum(-1) == 1
    loss = -(agreement + _SMOOTHING * is_certain * log_p.mean(-1)).mean()
    loss = loss + _USUALNESS_WEIGHT * masked_bce(logits.usualness, targets.usual[..., None].expand_as(logits.usualness))
    if logits.conditions.shape[-1]:
        conditions = masked_bce(logits.conditions, targets.conditions.flatten(0, 1))
        loss = loss + _CONDITION_WEIGHT * len(CONDITIONS) * conditions
    return loss


def targets_of_labels(labels: Tensor, is_usual: Tensor) -> BeatTargets:
    """For class indices ``(batch, beats)``, negative where unlabelled. ``is_usual`` marks the usual class."""
    unlabelled = labels < 0
    plausibility = torch.where(unlabelled[..., None], 1.0, F.one_hot(labels.clamp(min=0), len(is_usual)))
    usual = torch.where(unlabelled, torch.nan, is_usual[labels.clamp(min=0)].float())
    unknown = torch.full_like(usual, torch.nan)
    is_a_beat = 0 * usual
    return BeatTargets(plausibility, usual, torch.stack([unknown, unknown, is_a_beat, is_a_beat], -1)[None])
