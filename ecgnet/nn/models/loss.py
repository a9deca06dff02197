"""The hybrid's outputs, and the loss that trains all of its parts."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.frames import RHYTHMS
from ecgnet.nn.models.frontend import BeatInputs

# What the second generation says of each beat beside its class, in the order of its output.
CONDITIONS = (*RHYTHMS, "no_beat", "obscured")
_SMOOTHING = 0.005
_USUALNESS_WEIGHT, _CONDITION_WEIGHT = 0.5, 0.25


class BeatLogits(NamedTuple):
    classes: Tensor  # (batch, beats, classes), uncalibrated
    conditions: Tensor  # (batch, beats, CONDITIONS); the first generation has none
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


def targets_of_labels(labels: Tensor, n_classes: int) -> BeatTargets:
    """For class indices ``(batch, beats)``, negative where unlabelled. Class 0 is the usual beat."""
    unlabelled = labels < 0
    plausibility = torch.where(unlabelled[..., None], 1.0, F.one_hot(labels.clamp(min=0), n_classes))
    usual = torch.where(unlabelled, torch.nan, (labels == 0).float())
    unknown, is_a_beat = torch.full_like(usual, torch.nan), 0 * usual
    return BeatTargets(plausibility, usual, torch.stack([unknown, unknown, is_a_beat, is_a_beat], -1)[None])
