"""The two small networks that mark positions in a signal: the QRS detector and the delineator."""

import torch
from torch import Tensor, nn


def _convolution(n_in: int, n_out: int, kernel: int, stride: int = 1, dilation: int = 1) -> nn.Conv2d:
    # Height-1 kernels: the same 1D convolution, on far faster CPU kernels in torch and ONNX Runtime.
    padding = (dilation * (kernel - 1) + 1 - stride) // 2
    return nn.Conv2d(n_in, n_out, (1, kernel), (1, stride), (0, padding), (1, dilation))


class _Dilated(nn.Module):
    def __init__(self, width: int, dilations: tuple[int, ...]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(_convolution(width, width, 3, dilation=step) for step in dilations)

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.layers:
            x = x + layer(x.relu())
        return x


class DetectorNet(nn.Module):
    """From ``(batch, time)`` to logits: of a beat per 8 samples; of fibrillation and of noise per 64."""

    def __init__(self) -> None:
        super().__init__()
        self.filters = nn.Conv2d(1, 32, (1, 20), (1, 4), (0, 8), bias=False)
        self.near = nn.Sequential(_convolution(32, 32, 2, stride=2), _Dilated(32, (1, 2, 4, 8)))
        self.far = nn.Sequential(nn.ReLU(), nn.AvgPool2d((1, 8)), _Dilated(32, (1, 2, 4)))
        self.beats = nn.Sequential(_Dilated(32, (3, 9)), nn.ReLU(), _convolution(32, 1, 1))
        self.states = nn.Sequential(nn.ReLU(), _convolution(32, 2, 1))

    def forward(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        # Rectifying unbiased filters makes everything after them blind to polarity.
        bands = (8 * self.filters(signal[:, None, None])).abs()
        near = self.near(bands.contiguous(memory_format=torch.channels_last))
        far = self.far(near)
        merged = near + nn.functional.interpolate(far, scale_factor=(1.0, 8.0))
        return self.beats(merged)[:, 0, 0] - 3, self.states(far)[:, :, 0]


class DelineatorNet(nn.Module):
    """From ``(beats, channels, time)`` to logits: of each landmark per 2 samples, and of a P and a T wave."""

    def __init__(self, n_channels: int, n_landmarks: int) -> None:
        super().__init__()
        self.n_landmarks = n_landmarks
        self.body = nn.Sequential(
            _convolution(n_channels, 48, 4, stride=4), _Dilated(48, (1, 2, 4, 8, 16, 2, 1)), nn.ReLU()
        )
        self.landmarks = _convolution(48, 2 * n_landmarks, 1)
        self.presence = nn.Sequential(nn.Linear(96, 32), nn.ReLU(), nn.Linear(32, 2))

    def forward(self, bands: Tensor) -> tuple[Tensor, Tensor]:
        maps = self.body(bands[:, :, None].contiguous(memory_format=torch.channels_last))
        positions = self.landmarks(maps)[:, :, 0].unflatten(1, (self.n_landmarks, 2)).transpose(-1, -2)
        pooled = torch.cat([maps.mean((2, 3)), maps.amax((2, 3))], 1)
        return positions.flatten(-2), self.presence(pooled)
