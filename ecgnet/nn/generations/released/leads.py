"""From the features of each lead to those of the beat."""

import torch
from torch import Tensor, nn

from ecgnet.nn.generations.base import Leads
from ecgnet.nn.models.neighbours import Neighbours

_GROUPS = 4
_GROUP_WIDTH = 24
_LEAD_WIDTH = _GROUPS * _GROUP_WIDTH
_POOLED_BEATS = 27


class LeadPooling(Leads):
    """Weighs each lead by its worth at each beat. The number of leads and their order do not matter.

    The features come in groups with a weight each, since the lead that shows the P wave best is seldom the
    one that shows the QRS best. Beside the weighted mean goes the maximum, for what only one lead shows.
    """

    pools = True
    context_beats = _POOLED_BEATS // 2

    def __init__(self, n_features: int) -> None:
        super().__init__(2 * _LEAD_WIDTH)
        self.own = nn.Sequential(nn.ReLU(), nn.Linear(n_features, _LEAD_WIDTH), nn.ReLU())
        self.in_context = nn.Linear(2 * _LEAD_WIDTH, _LEAD_WIDTH + _GROUPS)

    def describe(self, features: Tensor, near: Neighbours) -> Tensor:
        """Each lead's beat against what is typical of that lead, followed by the logits of its worth."""
        own = self.own(features)
        return self.in_context(torch.cat([own, near.mean(own, _POOLED_BEATS)], -1))

    def forward(self, described: Tensor, timing: Tensor) -> tuple[Tensor, Tensor]:
        groups = described[..., :_LEAD_WIDTH].unflatten(-1, (_GROUPS, _GROUP_WIDTH))
        worth = described[..., _LEAD_WIDTH:, None]
        shares = worth.softmax(2).to(groups.dtype)
        pooled = torch.cat([(shares * groups).sum(2), (worth.sigmoid() * groups).amax(2)], -1)
        lead_shares = shares.detach().mean(3).to(timing.dtype)
        return pooled.flatten(-2), (lead_shares * timing).sum(2)
