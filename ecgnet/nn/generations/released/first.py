"""The network of release 1.0: one lead, and classes alone."""

from torch import Tensor, nn

from ecgnet.nn.generations.base import Generation, Leads, Network
from ecgnet.nn.generations.released.branches import shape_branches
from ecgnet.nn.generations.released.context import DISTANCES, POOLED_BEATS, ContextBlock
from ecgnet.nn.generations.released.frontend import FrontEnd
from ecgnet.nn.generations.released.intervals import RhythmBranch
from ecgnet.nn.models.inputs import Branch
from ecgnet.nn.models.neighbours import Neighbours


class _NoConditions(nn.Module):
    def forward(self, x: Tensor, near: Neighbours) -> tuple[Tensor, Tensor]:
        return x, x[..., :0]


class FirstGeneration(Generation):
    is_rich = False

    def shape_branches(self) -> dict[str, Branch]:
        return shape_branches(self.config, has_special=False)

    def front_end(self) -> nn.Module:
        return FrontEnd()

    def rhythm_branch(self) -> RhythmBranch:
        return RhythmBranch()

    def leads(self, n_features: int) -> Leads:
        return Leads(n_features)

    def context(self) -> nn.ModuleList:
        width = self.config.width
        return nn.ModuleList(ContextBlock(step, width=width, hidden=width, pooled=width // 4) for step in DISTANCES)

    def conditions(self) -> nn.Module:
        return _NoConditions()

    def context_beats(self, net: Network, shape_reach: int) -> int:
        rhythm_reach = RhythmBranch.context_beats * self.config.rhythm
        return FrontEnd.context_beats + max(shape_reach, rhythm_reach) + len(DISTANCES) * (POOLED_BEATS // 2)
