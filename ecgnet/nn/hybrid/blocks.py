"""The blocks after the branches: pooling the leads, comparing neighbouring beats, and two heads."""

import math

import torch
from torch import Tensor, nn

from ecgnet.nn.hybrid.neighbours import Neighbours
from ecgnet.nn.hybrid.outputs import AAMI_LETTERS, CONDITIONS, MARKS, ShapeLogits

POOLED_BEATS = 27
_GROUPS = 4
_RARE_LOGIT = -2


class FirstLead(nn.Module):
    """In place of ``LeadPooling``, where there is nothing to pool."""

    context_beats = 0

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width

    def encode(self, features: Tensor, near: Neighbours) -> Tensor:
        return features

    def forward(self, encoded: Tensor, timing: Tensor) -> tuple[Tensor, Tensor]:
        return encoded[:, :, 0], timing[:, :, 0]


class LeadPooling(nn.Module):
    """Attention over the leads at each beat. The number of leads and their order do not matter.

    The features come in groups with a weight each, since the lead that shows the P wave best is seldom the
    one that shows the QRS best. Beside the weighted mean goes the maximum, for what only one lead shows.
    """

    context_beats = POOLED_BEATS // 2

    def __init__(self, n_features: int, lead_width: int) -> None:
        super().__init__()
        lead_width = math.ceil(lead_width / _GROUPS) * _GROUPS
        self.width = 2 * lead_width
        self.own = nn.Sequential(nn.ReLU(), nn.Linear(n_features, lead_width), nn.ReLU())
        self.in_context = nn.Linear(2 * lead_width, lead_width + _GROUPS)

    def encode(self, features: Tensor, near: Neighbours) -> Tensor:
        """Each lead's beat against what is typical of that lead, followed by its attention logits."""
        own = self.own(features)
        return self.in_context(torch.cat([own, near.mean(own, POOLED_BEATS)], -1))

    def forward(self, encoded: Tensor, timing: Tensor) -> tuple[Tensor, Tensor]:
        """The features and the timing of each beat, without the axis of the leads."""
        groups = encoded[..., :-_GROUPS].unflatten(-1, (_GROUPS, -1))
        attention = encoded[..., -_GROUPS:, None]
        weights = attention.softmax(2).to(groups.dtype)
        pooled = torch.cat([(weights * groups).sum(2), (attention.sigmoid() * groups).amax(2)], -1)
        lead_weights = weights.detach().mean(3).to(timing.dtype)
        return pooled.flatten(-2), (lead_weights * timing).sum(2)


class ContextBlock(nn.Module):
    """Updates each beat from two of its neighbours, and from the mean of ``pooled`` features over many."""

    def __init__(self, distance: int, *, width: int, hidden: int, pooled: int) -> None:
        super().__init__()
        self.distance = distance
        self.pooled = pooled
        self.norm = nn.LayerNorm(width)
        self.mix = nn.Sequential(nn.Linear(3 * width + pooled, hidden), nn.ReLU(), nn.Linear(hidden, width))

    def forward(self, x: Tensor, near: Neighbours) -> Tensor:
        return x + self.mix(near.around(self.norm(x), self.distance, POOLED_BEATS, self.pooled))


class Context(nn.ModuleList):
    """A ``ContextBlock`` for each distance, in turn."""

    def forward(self, x: Tensor, near: Neighbours) -> Tensor:
        for block in self:
            x = block(x, near)
        return x


def context_blocks(distances: tuple[int, ...], **sizes: int) -> Context:
    return Context(ContextBlock(distance, **sizes) for distance in distances)


class ConditionHead(nn.Module):
    """Predicts the rhythm and the signal's quality at each beat, and updates the beats in view of them."""

    def __init__(self, width: int, context: Context, n_conditions: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.linear = nn.Linear(2 * width, n_conditions)
        self.feedback = nn.Linear(n_conditions, width)
        self.context = context
        nn.init.constant_(self.linear.bias, _RARE_LOGIT)

    def forward(self, x: Tensor, near: Neighbours) -> tuple[Tensor, Tensor]:
        own = self.norm(x)
        logits = self.linear(torch.cat([own, near.mean(own, POOLED_BEATS)], -1))
        return self.context(x + self.feedback(logits.sigmoid()), near), logits


class ShapeHead(nn.Module):
    """Reads one beat alone. Its QRS width and P wave are what tell a fast sinus rhythm from ventricular tachycardia."""

    def __init__(self, n_features: int, hidden: int) -> None:
        super().__init__()
        self.sizes = [len(AAMI_LETTERS), len(CONDITIONS), *[1] * len(MARKS)]
        self.layers = nn.Sequential(
            nn.ReLU(), nn.Linear(n_features + 1, hidden), nn.ReLU(), nn.Linear(hidden, sum(self.sizes))
        )

    def forward(self, features: Tensor, usualness: Tensor) -> ShapeLogits:
        return ShapeLogits(*self.layers(torch.cat([features, usualness.to(features.dtype)], -1)).split(self.sizes, -1))
