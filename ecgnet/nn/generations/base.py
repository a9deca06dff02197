"""What a generation must supply, and what it may count on in the network that is made of its parts."""

from abc import ABC, abstractmethod
from typing import ClassVar

import torch
from torch import Tensor, nn

from ecgnet.nn.models.config import HybridConfig
from ecgnet.nn.models.inputs import Branch
from ecgnet.nn.models.loss import BeatLogits
from ecgnet.nn.models.neighbours import Neighbours

READER_OUTPUTS = ("probabilities", "trusted", "is_beat", "rhythm", "memory_rows")


class Leads(nn.Module):
    """From the features of each lead to those of the beat. This one takes the first lead, and learns nothing."""

    pools = False
    context_beats = 0

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width

    def describe(self, features: Tensor, near: Neighbours) -> Tensor:
        """Whatever can be computed for each lead alone, ``(batch, beats, leads, ...)``."""
        return features

    def forward(self, described: Tensor, timing: Tensor) -> tuple[Tensor, Tensor]:
        """The features and the timing of each beat, without the axis of the leads."""
        return described[:, :, 0], timing[:, :, 0]


class TimingBranch(nn.Module):
    """From the pooled timing and the neighbours to ``width`` features."""

    width: int


class Network(nn.Module, ABC):
    """The side of :class:`~ecgnet.nn.HybridNet` that its generation sees."""

    front_end: nn.Module
    branches: nn.ModuleDict
    leads: Leads
    temperature: Tensor
    aami_classes: list[str]
    usual_class: int | None
    # 1 for each class of this kind.
    is_usual: Tensor
    is_atrial: Tensor

    @abstractmethod
    def read(self, signal: Tensor, peaks: Tensor) -> BeatLogits: ...

    @abstractmethod
    def calibrated(self, logits: BeatLogits) -> Tensor: ...


class Reader(nn.Module):
    """A network as it is served. From ``signal``, ``peaks`` and ``memory`` it gives ``READER_OUTPUTS``."""

    memory_width: int


class Generation(ABC):
    """Makes the parts of a network, and holds what is done with their logits."""

    is_rich: ClassVar[bool]  # whether it reads every lead, and judges rhythm and trust

    def __init__(self, config: HybridConfig) -> None:
        self.config = config

    @abstractmethod
    def shape_branches(self) -> dict[str, Branch]:
        """Those that the config switches on."""

    @abstractmethod
    def front_end(self) -> nn.Module:
        """From spans, intervals and neighbours to :class:`~ecgnet.nn.BeatInputs`."""

    @abstractmethod
    def rhythm_branch(self) -> TimingBranch: ...

    @abstractmethod
    def leads(self, n_features: int) -> Leads: ...

    @abstractmethod
    def context(self) -> nn.ModuleList:
        """Blocks that update the fused features from the neighbours'."""

    @abstractmethod
    def conditions(self) -> nn.Module:
        """From the features and the neighbours to the last features, and the logits of ``CONDITIONS``."""

    @abstractmethod
    def context_beats(self, net: Network, shape_reach: int) -> int:
        """How far a beat's result reaches, if the shape branches reach ``shape_reach`` beats."""

    def labelling(self, net: Network, logits: BeatLogits) -> BeatLogits:
        """From the logits that are trained to those that label."""
        return logits

    def probabilities(self, net: Network, logits: BeatLogits) -> Tensor:
        return torch.softmax(logits.classes.to(net.temperature.dtype) / net.temperature, -1)

    def reader(self, net: Network) -> Reader:
        raise ValueError(f"generation {self.config.generation} gives no rhythm or trust")
