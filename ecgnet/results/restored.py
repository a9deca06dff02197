"""From what a file of labels holds to beats, without the recording."""

from dataclasses import replace
from typing import Any

import numpy as np

from ecgnet import stretches
from ecgnet.classes import LabelSet
from ecgnet.frames import RHYTHMS
from ecgnet.results.beats import Beats
from ecgnet.results.events import INSTANT_S
from ecgnet.results.kinds import BLOCKS
from ecgnet.results.review import Mark
from ecgnet.results.stored import Stored


def _stated_rhythm(stored: Stored, time: np.ndarray) -> dict[str, np.ndarray] | None:
    by_name = {name: [stretches.Stretch(*m[:2]) for m in stored.episodes or [] if m.name == name] for name in RHYTHMS}
    return {
        name: stretches.overlaps(own, time - INSTANT_S, time + INSTANT_S).astype(np.float32)
        for name, own in by_name.items()
        if name not in stored.not_assessed
    } or None


def with_stated_blocks(stored: Stored, beats: Beats) -> Beats:
    blocks = np.zeros(len(beats), np.uint8)
    for block, kind in BLOCKS.items():
        episodes = [stretches.Stretch(*mark[:2]) for mark in stored.blocks if mark.name == kind.name]
        blocks[stretches.overlaps(episodes, beats.time - INSTANT_S, beats.time + INSTANT_S)] = block
    return replace(beats, block=blocks)


def restored(stored: Stored, classes: LabelSet, *, fs: float, duration_s: float, **about: Any) -> Beats:
    """``about`` are the other fields of Beats. What the file does not state is left empty."""
    sample, review, rhythm = stored.sample.clip(max=round(duration_s * fs) - 1), stored.review, None
    if stored.episodes is not None:
        rhythm = _stated_rhythm(stored, sample / fs)
        review = replace(review, stored=(*(Mark(0, duration_s, name, False) for name in RHYTHMS), *stored.episodes))
    is_sure = stored.corrected | np.isnan(stored.probabilities).any(1)
    probabilities = np.where(is_sure[:, None], np.eye(len(classes))[stored.label], stored.probabilities)
    # Rounding must not hand a near tie to another class.
    probabilities[np.arange(len(sample)), stored.label] = probabilities.max(1, initial=0) + 1e-7 * ~is_sure
    # A person who changes a label has looked at the beat. One that was exported as sure keeps its flag.
    was_changed = stored.corrected & ~(stored.probabilities[np.arange(len(sample)), stored.label] == 1)
    was_changed &= ~np.isnan(stored.probabilities).any(1)
    return Beats(
        sample=sample,
        probabilities=probabilities.astype(np.float32),
        reliable=(stored.reliable != 0) | was_changed,
        rr=stretches.rr_intervals(stored.unreadable or [], sample / fs),
        classes=dict(classes),
        unreadable=stored.unreadable or [],
        fs=fs,
        duration_s=duration_s,
        rhythm=rhythm,
        were_detected=True,
        corrected=stored.corrected if stored.corrected.any() else None,
        review=review,
        doubts=stored.doubts,
        is_plausible=stored.is_plausible,
        protocol=stored.protocol,
        **about,
    )
