"""Choosing among many leads, so that a long recording of twelve costs little more than one of three."""

import numpy as np

from ecgnet.frames import BLOCK, STATE_FRAME
from ecgnet.inference.detection import find_beats
from ecgnet.inference.excerpts import Chunk, Excerpt, read_excerpt
from ecgnet.io.recording import Recording
from ecgnet.stretches import Stretch

ENOUGH_LEADS = 3
_SHORT_BLOCKS = 34  # a minute or less is read in every lead
_PROBES = 2
_PROBE_BLOCKS = 4
_NOISE_PENALTY = 4
_LIKENESS_PENALTY = 0.3
_FEWEST_FRAMES = 2


def _probe(recording: Recording, start: int, chunk: Chunk, device: str) -> tuple[Excerpt, np.ndarray]:
    """Some seconds of every lead, and each lead's probability of being noise there."""
    start = max(chunk.first, min(start, chunk.last - _PROBE_BLOCKS * BLOCK))
    excerpt = read_excerpt(recording, start, start + _PROBE_BLOCKS * BLOCK)
    return excerpt, find_beats(excerpt, device=device).lead_noise.mean(0)


def leads_to_read(recording: Recording, chunk: Chunk, device: str) -> list[int]:
    """Clean leads that differ from each other, whatever their order."""
    if len(recording.leads) <= ENOUGH_LEADS or chunk.last - chunk.first <= _SHORT_BLOCKS * BLOCK:
        return list(range(len(recording.leads)))
    starts = np.linspace(chunk.start, chunk.stop, 2 * _PROBES + 1)[1::2].astype(int)
    excerpts, noises = zip(*(_probe(recording, int(start), chunk, device) for start in starts), strict=True)
    slopes = np.concatenate([np.diff(excerpt.signal, axis=0) for excerpt in excerpts]).astype(float)
    slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-30)
    # The sharper a lead's beats stand out from the rest of it, the smaller its mean slope against its RMS.
    cost = _NOISE_PENALTY * np.mean(noises, 0) + np.abs(slopes).mean(0) * len(slopes) ** 0.5
    likeness = np.abs(slopes.T @ slopes)
    chosen = [int(cost.argmin())]
    while len(chosen) < ENOUGH_LEADS:
        total = cost + _LIKENESS_PENALTY * likeness[chosen].max(0)
        total[chosen] = np.inf
        chosen.append(int(total.argmin()))
    return chosen


def rescuing_leads(
    recording: Recording, chunk: Chunk, chosen: list[int], lost: list[Stretch], rate: float, device: str
) -> list[int]:
    """Other leads that can be read where all those chosen cannot."""
    if len(chosen) == len(recording.leads):
        return []
    rescuers: list[int] = []
    for stretch in lost:
        start = int(stretch.start_s * rate)
        stop = int(stretch.stop_s * rate)
        excerpt = read_excerpt(recording, max(chunk.first, start - 2 * BLOCK), min(chunk.last, stop + 2 * BLOCK))
        noise = find_beats(excerpt, device=device).lead_noise
        frames = np.arange(start, stop + 1, STATE_FRAME) - excerpt.first
        is_clear = noise.take(frames // STATE_FRAME, 0, mode="clip") < 0.5
        is_clear[:, chosen] = False
        is_clear = is_clear[~is_clear[:, rescuers].any(1)]
        while is_clear.sum(0).max(initial=0) >= _FEWEST_FRAMES:
            rescuers.append(int(is_clear.sum(0).argmax()))
            is_clear = is_clear[~is_clear[:, rescuers[-1]]]
    return rescuers
