"""Quiet stretches for the detector: the heart stands still, an electrode slides or comes off, or the beats fade."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from ecgnet.frames import BLOCK, RATE, RECALLED_BLOCKS
from ecgnet.training.auxiliary.detector_excerpts import AFTER_T_WAVE, BEFORE_P_WAVE, Excerpt
from ecgnet.training.auxiliary.imitations import drift, line_noise
from ecgnet.training.draws import log_uniform, signs

_WANDER_SAMPLES = 3 * RATE
_FADE_SAMPLES = 15
_LEAST_BEATS_SAMPLES = 15 * RATE  # of a long example, which keep their beats
_HIDING_FAINT_BEATS = 0.1  # in more noise a faint beat may be missed, which would leave a pause
_SURELY_RECALLED = (RECALLED_BLOCKS - 5) * BLOCK
_P_WAVE_SHARE = 0.6  # of the standstills
_PACED_STANDSTILL_SHARE = 0.2
_LEADS_AT_FAULT = ([0, 1], [0, 1], [0], [1])


def _lone_p_waves(rng: np.random.Generator, length: int) -> np.ndarray:
    """At unit height, with one lobe or two."""
    interval = RATE * rng.uniform(0.45, 1.4)
    positions = np.cumsum(interval * rng.normal(1, 0.02, int(length / interval) + 2)) - rng.uniform(0, interval)
    time = np.linspace(-0.15, 0.15, int(0.3 * RATE)) / rng.uniform(0.015, 0.04)
    shape = np.exp(-0.5 * time**2) * (1 + rng.choice([0, 0, 1.5]) * rng.uniform(-1, 1) * time)
    impulses = np.bincount(positions.clip(0, length).astype(int), minlength=length + 1)[:length]
    return np.convolve(impulses, shape / np.ptp(shape), "same")


def _mark_recalled(excerpt: Excerpt, during: np.ndarray) -> None:
    """Far from any beat, a standstill is just a line with no ECG."""
    is_recalled = uniform_filter1d(1.0 * ~during, 2 * _SURELY_RECALLED, mode="constant") > 0.02
    excerpt.noisy[:, during] = np.where(is_recalled[during], 0, np.nan)


def _stand_still(rng: np.random.Generator, excerpt: Excerpt, during: np.ndarray) -> None:
    """The beats stop in every lead. The level stays, and the atria may go on."""
    p_waves = _lone_p_waves(rng, excerpt.length) * (rng.random() < _P_WAVE_SHARE)
    wander = uniform_filter1d(uniform_filter1d(excerpt.leads, _WANDER_SAMPLES), RATE)
    if rng.random() < 0.4:
        ends = np.flatnonzero(during)[[0, -1]]
        wander = np.array([np.interp(excerpt.samples, ends, lead[ends]) for lead in excerpt.leads])
    weight = uniform_filter1d(during.astype(float), _FADE_SAMPLES)
    ripples = drift(rng, excerpt.length, float(log_uniform(rng, 0.04, 0.4))) * (rng.random() < 0.4)
    for lead, level, size in zip(excerpt.leads, wander, excerpt.sizes[:, 0], strict=True):
        rest = log_uniform(rng, 0.001, 0.025) * line_noise(rng, excerpt.length)
        rest += signs(rng) * log_uniform(rng, 0.03, 0.35) * p_waves + log_uniform(rng, 0.003, 0.03) * ripples
        lead += weight * (level + size * rest - lead)

    if rng.random() < _PACED_STANDSTILL_SHARE:
        excerpt.add_unheeded_pacing(rng, during)
    excerpt.drop_beats(during)
    excerpt.is_still = during
    excerpt.fibrillation[during] = 0
    excerpt.noise_gain[:, during] = rng.random() < 0.25
    _mark_recalled(excerpt, during)


def _block_ventricles(excerpt: Excerpt, during: np.ndarray) -> None:
    """The patient's own P waves go on alone."""
    assert excerpt.peaks is not None
    excerpt.reshape_beats(during[excerpt.peaks.astype(int)], t_gain=1)
    if not during[excerpt.peaks.astype(int)].any():  # a beat with no room for its waves stays
        excerpt.is_still = during
    excerpt.noise_gain[:, during] = 0
    _mark_recalled(excerpt, during)


def _come_off(rng: np.random.Generator, excerpt: Excerpt, during: np.ndarray, index: int) -> None:
    """The level jumps as contact is lost, and then decays or stays at the amplifier's rail."""
    lead = excerpt.leads[index]
    size = excerpt.sizes[index, 0]
    first, last = np.flatnonzero(during)[[0, -1]]
    seconds = np.arange(last + 1 - first) / RATE
    height = signs(rng) * size * log_uniform(rng, 0.9, 12)
    if rng.random() < 0.4 or first == 0:  # a jump before the recording leaves no other trace
        course = np.ones_like(seconds)
    else:
        elapsed = (seconds - rng.choice([0, 0, 1]) * rng.uniform(0, 2)).clip(0) / log_uniform(rng, 0.25, 5)
        course = np.exp(-elapsed) * (1 - rng.choice([0, 1]) * rng.uniform(0, 1) * elapsed)  # it may overshoot
    if first > 0 and rng.random() < 0.3:  # after the jump, the overloaded amplifier swings
        course *= drift(rng, excerpt.length, float(log_uniform(rng, 0.15, 1)))[: len(seconds)]
    if first > 0:
        course *= 1 - np.exp(-(seconds + 1 / RATE) / log_uniform(rng, 0.003, 0.12))
    rest = size * log_uniform(rng, 0.0005, 0.02) * line_noise(rng, len(seconds))
    lead[first : last + 1] = lead[first] + height * course + rest

    # Contact may come back with a jump of its own.
    after = np.arange(len(lead) - last - 1) / RATE
    jump = height * course[-1] if rng.random() < 0.5 else size * rng.normal(0, 1) * (rng.random() < 0.4)
    if first == 0 or last - first > _SURELY_RECALLED:  # putting an electrode on, or back on, always leaves one
        jump = signs(rng) * size * log_uniform(rng, 0.5, 10)
    lead[last + 1 :] += jump * np.exp(-after / log_uniform(rng, 0.05, 1.5))
    excerpt.is_lost[index] = during
    excerpt.noise_gain[index, during] = rng.random() < 0.15


def _slide(rng: np.random.Generator, excerpt: Excerpt, during: np.ndarray, index: int) -> None:
    """The electrode moves. Slow swings, far taller than the beats, take their place and then die away."""
    lead, size = excerpt.leads[index], excerpt.sizes[index, 0]
    first, last = np.flatnonzero(during)[[0, -1]]
    swings = drift(rng, excerpt.length, float(log_uniform(rng, 0.1, 0.8)))[: last + 1 - first]
    swings = np.sign(swings) * np.abs(swings) ** rng.uniform(1, 2.5) * tukey(len(swings), rng.uniform(0.1, 0.7))
    rest = log_uniform(rng, 0.0005, 0.02) * line_noise(rng, len(swings))
    level = np.linspace(lead[first], lead[last], len(swings))
    lead[first : last + 1] = level + size * (log_uniform(rng, 2.5, 20) * swings / np.ptp(swings) + rest)
    excerpt.is_lost[index] = during
    excerpt.noise_gain[index, during] = rng.random() < 0.15


def _fade(rng: np.random.Generator, excerpt: Excerpt, during: np.ndarray, index: int) -> None:
    """The same beats go on at a fraction of their size."""
    lead = excerpt.leads[index]
    loudness = log_uniform(rng, 0.02, 0.3)
    level = uniform_filter1d(lead, _WANDER_SAMPLES)
    noise = excerpt.sizes[index] * loudness * line_noise(rng, len(lead))
    faint = level + log_uniform(rng, 0.02, 0.3) * (lead - level + noise)
    lead += uniform_filter1d(during.astype(float), int(log_uniform(rng, 3, RATE))) * (faint - lead)
    excerpt.noisy[index, during] = 1 if loudness > _HIDING_FAINT_BEATS else np.nan
    excerpt.noise_gain[index, during] = 0


def add_quiet_stretch(rng: np.random.Generator, excerpt: Excerpt) -> None:
    """From after one beat to before another, or to an end. Enough beats are left to show their size."""
    assert excerpt.peaks is not None
    longest = max(excerpt.length / 2, excerpt.length - _LEAST_BEATS_SAMPLES)
    duration = log_uniform(rng, 1.5 * RATE, longest) if rng.random() < 0.6 else rng.uniform(2 * RATE, longest)
    start = (excerpt.length - duration) * rng.choice([0, 1, rng.random()], p=[0.15, 0.15, 0.7])
    before = excerpt.peaks[excerpt.peaks < start]
    after = excerpt.peaks[excerpt.peaks > start + duration]
    first = before[-1] + AFTER_T_WAVE if len(before) else 0
    last = after[0] - BEFORE_P_WAVE if len(after) else excerpt.length
    during = (excerpt.samples >= first) & (excerpt.samples < last)
    if during.all() or during.sum() < RATE:
        return
    kind = rng.choice(["still", "blocked", "off", "sliding", "faint"], p=[0.35, 0.1, 0.28, 0.13, 0.14])
    if kind == "still":
        _stand_still(rng, excerpt, during)
    elif kind == "blocked":
        _block_ventricles(excerpt, during)
    else:
        for lead in _LEADS_AT_FAULT[rng.integers(len(_LEADS_AT_FAULT))]:
            {"off": _come_off, "sliding": _slide, "faint": _fade}[kind](rng, excerpt, during, lead)
