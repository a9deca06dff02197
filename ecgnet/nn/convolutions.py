"""Convolutions along time, for the detector and the delineator."""

from torch import Tensor, nn


def convolution(n_in: int, n_out: int, kernel: int, stride: int = 1, dilation: int = 1) -> nn.Conv2d:
    # Height-1 kernels: the same 1D convolution, on far faster CPU kernels in torch and ONNX Runtime.
    padding = (dilation * (kernel - 1) + 1 - stride) // 2
    return nn.Conv2d(n_in, n_out, (1, kernel), (1, stride), (0, padding), (1, dilation))


class Dilated(nn.Module):
    def __init__(self, width: int, dilations: tuple[int, ...]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(convolution(width, width, 3, dilation=step) for step in dilations)

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.layers:
            x = x + layer(x.relu())
        return x
