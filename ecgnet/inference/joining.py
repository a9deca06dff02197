"""Joining the overlapping chunks of a recording, so that each beat and stretch is given once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ecgnet import stretches
from ecgnet.frames import RHYTHMS
from ecgnet.inference.models import Model, Predictions
from ecgnet.inference.similarity import NeighbourSmoothing, ShapeSorter
from ecgnet.inference.waveforms import outlines_of
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats
from ecgnet.stretches import Stretch

SAME_BEAT_S = 0.12  # two chunks may place one detected beat this far apart


class Handover(NamedTuple):
    """What was remembered of a sustained run at one beat."""

    row: np.ndarray
    time_s: float


@dataclass(frozen=True)
class Labelled:
    """All beats of a chunk, also those in its margins."""

    samples: np.ndarray  # at the recording's own rate
    predictions: Predictions
    unreadable: list[Stretch]
    leads: Sequence[int]  # those that were read
    outlines: np.ndarray  # (beats, leads, points)
    blocks: np.ndarray

    def handover(self, time_s: float, fs: float) -> Handover | None:
        """None unless a run is in progress at that time."""
        beat = np.searchsorted(self.samples, time_s * fs) - 1
        memory = self.predictions.memory
        return Handover(memory[beat], time_s) if beat >= 0 and memory[beat].any() else None


class Seam:
    """How far the beats have been given. Beats within ``tolerance_s`` of each other are the same."""

    def __init__(self, tolerance_s: float = SAME_BEAT_S) -> None:
        self.tolerance_s = tolerance_s
        self.until_s = 0.0
        self.last_beat_s = np.nan

    def advance(self, time: np.ndarray, until_s: float) -> np.ndarray:
        """The rows of a chunk's beats that are new, and lie before ``until_s``."""
        was_given = (time < self.until_s - self.tolerance_s) | (time <= self.last_beat_s + self.tolerance_s)
        rows = np.flatnonzero(~was_given & (time < until_s))
        self.until_s = until_s
        if len(rows):
            self.last_beat_s = time[rows[-1]]
        return rows


class Joiner:
    """Takes from each labelled chunk the beats and stretches up to a time."""

    def __init__(self, recording: Recording, model: Model, *, were_detected: bool) -> None:
        self._recording = recording
        self._model = model
        self._were_detected = were_detected
        self._seam = Seam(SAME_BEAT_S if self._were_detected else 0.0)
        self._unreadable_until_s = -np.inf
        self._smoothing = NeighbourSmoothing()
        self._shapes = ShapeSorter()
        self._compared_leads: Sequence[int] = ()

    def _compared(self, beats: Beats, outlines: np.ndarray, leads: Sequence[int]) -> Beats:
        """In view of each other and of the earlier beats, always in the leads in which the first were read."""
        if not len(beats):
            return beats
        self._compared_leads = self._compared_leads or leads
        if leads != self._compared_leads:
            outlines = outlines_of(self._recording, beats.sample, self._compared_leads)
        if self._model.is_multilead:  # a plain model does not say which beats are reliable references
            beats = self._smoothing.smoothed(beats, outlines)
        return replace(beats, shape=self._shapes.sorted(beats, outlines))

    def nothing(self) -> Beats:
        """No beats, for a moment at which none became final."""
        predictions = self._model.read(np.empty((0, 1)), np.empty(0, int), np.empty(0, bool))
        labelled = Labelled(np.empty(0, np.int64), predictions, [], (), np.empty(0), np.empty(0, np.uint8))
        return self.take(labelled, self._seam.until_s)

    def take(self, labelled: Labelled, until_s: float) -> Beats:
        """The result covers the time from the previous call's ``until_s`` to this one's."""
        recording = self._recording
        time = labelled.samples / recording.fs
        unreadable = stretches.clipped(labelled.unreadable, self._seam.until_s, until_s)
        previous_beat_s = self._seam.last_beat_s
        rows = self._seam.advance(time, until_s)

        # The first interval reaches back into the previous chunk, and may cross a stretch there.
        earlier = Stretch(-np.inf, self._unreadable_until_s)
        rr = stretches.rr_intervals([earlier, *unreadable], np.r_[previous_beat_s, time[rows]])[1:]
        self._unreadable_until_s = max(stretch.stop_s for stretch in [earlier, *unreadable])
        predictions = labelled.predictions.rows(rows)
        beats = Beats(
            sample=labelled.samples[rows],
            probabilities=predictions.probabilities,
            reliable=predictions.trusted,
            rr=rr,
            classes=self._model.classes,
            unreadable=unreadable,
            fs=recording.fs,
            duration_s=until_s,
            lead=recording.lead,
            other_leads=recording.leads[1:],
            model=self._model.name,
            rhythm={name: predictions.rhythm[:, RHYTHMS.index(name)] for name in self._model.rhythms} or None,
            start=recording.start,
            were_detected=self._were_detected,
            doubts=recording.doubts,
            block=labelled.blocks[rows],
        )
        return self._compared(beats, labelled.outlines[rows], labelled.leads)
