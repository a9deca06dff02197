"""A bank of noise to train in: the recorded kinds, and generated ones that they lack."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter

from ecgnet.datasets.noise import RECORDED, recorded_noise
from ecgnet.training.draws import log_uniform

_PIECE_S = 20  # a generated kind changes its character this often
_GENERATED_S = 1800
_WANDER_GAIN = 0.4  # at the others' power in the ECG's band, wander would be absurdly large


def in_band(noise: np.ndarray, fs: float) -> np.ndarray:
    """What is left above about 1 Hz, where no filter can part noise from the ECG."""
    return noise - uniform_filter1d(noise, int(fs / 2) | 1)


def _hiss(rng: np.random.Generator, length: int, fs: float) -> np.ndarray:
    return gaussian_filter1d(rng.standard_normal(length), fs * log_uniform(rng, 0.001, 0.012))


def _pops(rng: np.random.Generator, length: int, fs: float) -> np.ndarray:
    """An electrode that loses contact for an instant: a step or a spike, then decay."""
    jumps = rng.standard_normal(length) * (rng.random(length) < log_uniform(rng, 0.3, 1.5) / fs)
    decayed = lfilter([1], [1, -np.exp(-1 / (fs * log_uniform(rng, 0.01, 0.8)))], jumps)
    return gaussian_filter1d(decayed, fs * log_uniform(rng, 0.001, 0.02)) + 1e-6 * rng.standard_normal(length)


def _spikes(rng: np.random.Generator, length: int, fs: float) -> np.ndarray:
    """Lone deflections as sharp as a QRS, with no T wave."""
    jumps = rng.standard_normal(length) * (rng.random(length) < log_uniform(rng, 0.2, 1) / fs)
    return gaussian_filter1d(jumps, fs * log_uniform(rng, 0.004, 0.03)) + 1e-6 * rng.standard_normal(length)


def _jolts(rng: np.random.Generator, length: int, fs: float) -> np.ndarray:
    """Movement: swings of a few hertz that come and go."""
    smoothing = fs * log_uniform(rng, 0.012, 0.05)
    white = rng.standard_normal(length)
    swings = gaussian_filter1d(white, smoothing) - gaussian_filter1d(white, smoothing * rng.uniform(1.2, 5))
    envelope = gaussian_filter1d(rng.standard_normal(length), fs * 0.3)
    return swings * np.exp(rng.uniform(0.3, 1.2) * envelope / envelope.std())


def _machine(rng: np.random.Generator, length: int, fs: float) -> np.ndarray:
    """A scanner's gradients or a stimulator: the same few spikes, many times a second, whatever the heart does."""
    fine = 4  # the spikes fall between samples
    period = fine * fs / log_uniform(rng, 4, 25)
    jumps = np.zeros(fine * length)
    for delay in rng.uniform(0, rng.choice([0.25, 1]) * period, rng.integers(1, 5)):
        jumps[np.arange(delay, len(jumps) - 1, period).astype(int)] += rng.choice([-1, 1]) * rng.uniform(0.4, 1)
    return gaussian_filter1d(jumps, fine * fs * log_uniform(rng, 0.002, 0.007))[::fine]


GENERATED = (_hiss, _pops, _spikes, _jolts, _machine)  # the first kinds of a bank
RECORDED_SHARES = (0.04, 0.16, 0.16, 0.32, 0.32)  # how often the detector draws each of the other kinds


def noise_bank(folder: Path | None, fs: float) -> np.ndarray:
    """``(kinds, time)``, at about unit RMS in the ECG's band. Of recorded noise, only the training halves."""

    def levelled(noise: np.ndarray) -> np.ndarray:
        return noise / in_band(noise, fs).std()

    rng = np.random.default_rng(0)
    piece = int(_PIECE_S * fs)
    kinds = [
        np.concatenate([levelled(generate(rng, piece, fs)) for _ in range(_GENERATED_S // _PIECE_S)])
        for generate in GENERATED
    ]
    if folder is not None:
        wander, muscle, motion = (levelled(recorded_noise(folder, kind, fs, "train")) for kind in RECORDED)
        kinds += [_WANDER_GAIN * wander, muscle, muscle[::-1], motion, motion[::-1]]
    length = min(map(len, kinds))
    return np.stack([kind[:length] for kind in kinds]).astype(np.float32)
