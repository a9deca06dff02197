"""Comparing two forms of a network on generated input."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

# In samples at the networks' rate.
_SINUS_INTERVALS = (130, 170)
_EARLY_INTERVALS = (80, 110)
_RUN_INTERVAL = 72
_BEAT_REACH = 90
_NARROW = 2.5
_WIDE = 9
_ECTOPIC_SHARE = 0.2
_NOISE = 0.02


def _wave(offsets: np.ndarray, at: float, width: float) -> np.ndarray:
    return np.exp(-(((offsets - at) / width) ** 2))


def pulse_train(n_beats: int, n_leads: int) -> dict[str, Tensor]:
    """A sinus rhythm with early beats, narrow and wide. Its middle fifth is a wide tachycardia, and its end noisy."""
    rng = np.random.default_rng(n_beats)
    is_early = rng.random(n_beats) < _ECTOPIC_SHARE
    in_run = np.arange(n_beats) * 5 // n_beats == 2
    is_wide = in_run | (is_early & (rng.random(n_beats) < 0.5))
    intervals = np.where(is_early, rng.integers(*_EARLY_INTERVALS, n_beats), rng.integers(*_SINUS_INTERVALS, n_beats))
    peaks = _BEAT_REACH + np.cumsum(np.where(in_run, _RUN_INTERVAL, intervals))

    signal = _NOISE * rng.standard_normal((peaks[-1] + _BEAT_REACH, n_leads))
    signal[len(signal) * 9 // 10 :] *= 15
    offsets = np.arange(-_BEAT_REACH, _BEAT_REACH)
    narrow = 0.12 * _wave(offsets, -28, 5) + _wave(offsets, 0, _NARROW) + 0.25 * _wave(offsets, 45, 12)
    wide = -1.3 * _wave(offsets, 0, _WIDE) + 0.5 * _wave(offsets, 42, 14)
    for peak, shape in zip(peaks, np.where(is_wide[:, None], wide, narrow), strict=True):
        signal[peak + offsets] += shape[:, None] * rng.uniform(0.85, 1.15, n_leads)
    return {"signal": torch.tensor(signal, dtype=torch.float32), "peaks": torch.tensor(peaks)}


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """Without gradients or dropout; each layer gets its own mode back."""
    modes = {layer: layer.training for layer in module.modules()}
    module.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for layer, was_training in modes.items():
            layer.training = was_training
