"""The network that marks the boundaries of the P, QRS and T waves."""

import torch
from torch import Tensor, nn

from ecgnet.nn.filters import Dilated, convolution


class DelineatorNet(nn.Module):
    """From ``(beats, channels, time)`` to logits: of each landmark per 2 samples, and of a P and a T wave."""

    def __init__(self, n_channels: int, n_landmarks: int) -> None:
        super().__init__()
        self.n_landmarks = n_landmarks
        self.body = nn.Sequential(
            convolution(n_channels, 48, 4, stride=4), Dilated(48, (1, 2, 4, 8, 16, 2, 1)), nn.ReLU()
        )
        self.landmarks = convolution(48, 2 * n_landmarks, 1)
        self.presence = nn.Sequential(nn.Linear(96, 32), nn.ReLU(), nn.Linear(32, 2))

    def forward(self, bands: Tensor) -> tuple[Tensor, Tensor]:
        maps = self.body(bands[:, :, None].contiguous(memory_format=torch.channels_last))
        positions = self.landmarks(maps)[:, :, 0].unflatten(1, (self.n_landmarks, 2)).transpose(-1, -2)
        pooled = torch.cat([maps.mean((2, 3)), maps.amax((2, 3))], 1)
        return positions.flatten(-2), self.presence(pooled)
