"""torchaudio's resampler in front of HybridCNN, and its spectrogram as one more branch beside ours.

python with_torchaudio.py

torchaudio is optional, and must be the build that matches your torch.
"""

import torch
from torch import nn
from torchaudio.transforms import Resample, Spectrogram

from ecgnet.nn import HybridCNN

LEADS, SECONDS, FILE_RATE, NETWORK_RATE, N_FFT = 2, 4, 500, 100, 32


class WithSpectrogram(nn.Module):
    def __init__(self, n_classes):
        super().__init__()
        self.resample = Resample(FILE_RATE, NETWORK_RATE)
        self.spectrogram = Spectrogram(N_FFT)
        self.hybrid = HybridCNN(LEADS, SECONDS * NETWORK_RATE, n_classes, n_covariates=LEADS * (N_FFT // 2 + 1))

    def forward(self, windows):
        windows = self.resample(windows)
        log_power = self.spectrogram(windows).mean(-1).add(1e-8).log()
        return self.hybrid(windows, covariates=log_power.flatten(1))


if __name__ == "__main__":
    windows = torch.randn(8, LEADS, SECONDS * FILE_RATE, requires_grad=True)
    logits = WithSpectrogram(n_classes=3)(windows)
    logits.sum().backward()
    print(f"logits {tuple(logits.shape)}; the gradient reaches the signal: {bool(windows.grad.any())}")
