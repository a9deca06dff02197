"""Artefacts that pass for a lethal rhythm, and the pacing spikes that pass for beats."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter

from ecgnet.dsp.quality import SHORTEST_CLIP_S
from ecgnet.frames import RATE
from ecgnet.stretches import runs
from ecgnet.training.auxiliary.imitations import cycles, drift, placed
from ecgnet.training.draws import log_uniform, signs

_SPIKE_TIME = np.arange(-RATE // 8, RATE // 2) / RATE
_SPIKE_PEAK = int(np.abs(_SPIKE_TIME).argmin())
_BRIDGED_SAMPLES = SHORTEST_CLIP_S * RATE  # inference draws a line across a longer stay at the rail


def tremor(rng: np.random.Generator, length: int) -> np.ndarray:
    """Shivering, scratching or brushing teeth: swings of 3 to 10 Hz that wax and wane."""
    phase = 2 * np.pi * cycles(rng, length, float(log_uniform(rng, 3, 10)), float(log_uniform(rng, 0.02, 0.25)))
    overtones = sum(rng.uniform(0, 0.5) * np.sin(k * phase + rng.uniform(0, 6) + drift(rng, length, 1)) for k in (2, 3))
    muscle = log_uniform(rng, 0.02, 0.6) * gaussian_filter1d(rng.standard_normal(length), 0.7)
    wave = np.sin(phase) + overtones * (rng.random() < 0.7) + muscle
    return wave * np.exp(rng.uniform(0.1, 0.7) * drift(rng, length, rng.uniform(0.3, 2)))


def taps(rng: np.random.Generator, length: int) -> np.ndarray:
    """An electrode that is knocked again and again, at the rate of a tachycardia. Each jump decays, with no T wave."""
    counted = cycles(rng, length, float(log_uniform(rng, 1.6, 5)), rng.uniform(0.02, 0.3)).astype(int)
    jumps = np.diff(counted, prepend=counted[0]) * np.exp(rng.uniform(0.1, 0.5) * rng.standard_normal(length))
    held = np.convolve(jumps, np.ones(int(log_uniform(rng, 1, 25))), "same")
    decayed = lfilter([1], [1, -np.exp(-1 / (RATE * log_uniform(rng, 0.005, 0.4)))], held)
    return gaussian_filter1d(decayed - decayed.mean(), log_uniform(rng, 0.4, 2.5))


def square_wave(rng: np.random.Generator, length: int) -> np.ndarray:
    """An amplifier's test signal, or the current with which it checks the electrodes."""
    is_high = cycles(rng, length, float(log_uniform(rng, 0.8, 12)), 0) % 1 < rng.choice([0.5, rng.uniform(0.1, 0.9)])
    return gaussian_filter1d(is_high - is_high.mean(), rng.uniform(0.3, 1.2))


def clipped(rng: np.random.Generator, lead: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Through an amplifier whose rails lie not far beyond a QRS of this size; and where it is at a rail."""
    low, high = np.median(lead) + size * log_uniform(rng, 0.9, 4, 2) * [-1, 1]
    is_at_rail = (lead < low) | (lead > high)
    lead = lead.clip(low, high)
    if rng.random() < 0.5:
        for start, stop in runs(is_at_rail[1:-1], _BRIDGED_SAMPLES):
            lead[start : stop + 2] = np.linspace(lead[start], lead[stop + 1], stop + 2 - start)
    return lead, uniform_filter1d(1.0 * is_at_rail, RATE)


def _spikes(rng: np.random.Generator, n_leads: int) -> np.ndarray:
    time = _SPIKE_TIME + rng.uniform(-0.5, 0.5) / RATE
    if rng.random() < 0.35:  # a monitor's filter rings
        return np.cos(2 * np.pi * rng.uniform(30, 55) * time) * np.exp(-np.abs(time) / rng.uniform(0.01, 0.03))
    spike = np.exp(-0.5 * (time / rng.uniform(0.002, 0.005)) ** 2)
    # A unipolar lead recharges, with a wave of the other sign. A tape recorder keeps more of that than of the spike.
    later = time.clip(0)
    recharge = np.exp(-later / log_uniform(rng, 0.02, 0.12)) * (1 - np.exp(-later / log_uniform(rng, 0.004, 0.03)))
    share = (rng.random() < 0.7) * log_uniform(rng, 0.1, 2.5) * log_uniform(rng, 0.6, 1.7, (n_leads, 1))
    return (spike / spike.max() - share * recharge / recharge.max()) / (1 + share)


def pacing_spikes(rng: np.random.Generator, at: np.ndarray, n_leads: int, length: int) -> np.ndarray:
    """``(n_leads, length)``, of about unit height. Sampling catches each spike at another height."""
    at = at[(at >= 0) & (at < length)]
    shapes = _spikes(rng, n_leads) * signs(rng, (n_leads, 1)) * log_uniform(rng, 0.4, 1.5, (n_leads, 1))
    return placed(shapes, _SPIKE_PEAK, at, length, np.exp(rng.uniform(0, 0.3) * rng.standard_normal(len(at))))


def fixed_rate_spikes(rng: np.random.Generator, n_leads: int, length: int) -> np.ndarray:
    """Of a pacemaker that goes on whatever the heart does, in one chamber or in two."""
    interval = RATE * rng.uniform(0.6, 1.2)
    at = np.arange(rng.uniform(0, interval), length, interval)
    if rng.random() < 0.25:
        at = np.r_[at, at - RATE * rng.uniform(0.12, 0.25)]
    return pacing_spikes(rng, at, n_leads, length)
