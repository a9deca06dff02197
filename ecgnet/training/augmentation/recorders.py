"""What cheap amplifiers and the mains do to a signal."""

from functools import cache

import numpy as np
from scipy.signal import butter, sosfilt

from ecgnet.frames import RATE
from ecgnet.training.draws import log_uniform

_HIGH_PASS_HZ = (0.3, 1.5)
_LOW_PASS_HZ = (22, 60)
_AMPLIFIERS = 200
_HUM_SWELL_HZ = (0.05, 1.5)


@cache
def cheap_amplifiers() -> list[np.ndarray]:
    """Causal band-passes, which tilt the ST segment and blunt the QRS, as second-order sections."""
    rng = np.random.default_rng(0)

    def section(band: tuple[float, float], kind: str) -> np.ndarray:
        return butter(rng.integers(1, 3), log_uniform(rng, *band), kind, fs=RATE, output="sos")

    return [np.r_[section(_HIGH_PASS_HZ, "highpass"), section(_LOW_PASS_HZ, "lowpass")] for _ in range(_AMPLIFIERS)]


def amplified(rng: np.random.Generator, leads: np.ndarray) -> np.ndarray:
    return sosfilt(cheap_amplifiers()[rng.integers(_AMPLIFIERS)], leads - leads[..., :1])


def hum(rng: np.random.Generator, length: int) -> np.ndarray:
    """50 or 60 Hz at unit amplitude, swelling as the body moves."""
    time = np.arange(length) / RATE
    hertz = rng.choice([50, 60]) * rng.normal(1, 0.005)
    swell = 1 + rng.uniform(0, 0.4) * np.sin(2 * np.pi * (log_uniform(rng, *_HUM_SWELL_HZ) * time + rng.random()))
    return swell * np.sin(2 * np.pi * (hertz * time + rng.random()))
