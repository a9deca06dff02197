"""Labelling one chunk of a recording, and joining the chunks. Files and live streams both go this way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgnet.classes import aami_classes
from ecgnet.dsp import quality
from ecgnet.dsp.quality import Stretch
from ecgnet.dsp.resampling import rescaled
from ecgnet.frames import CUT_AT_END_S, CUT_AT_START_S, FEWEST_BEATS, RHYTHMS
from ecgnet.inference.classifier import Memory, Model
from ecgnet.inference.detection import Detections, find_beats
from ecgnet.inference.excerpts import Chunk, Excerpt, read_excerpt
from ecgnet.inference.leads import leads_to_read, rescuing_leads
from ecgnet.io.names import Evidence, evidence
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats

_GUARD_S = 0.3  # a beat this near an unreadable stretch has lost part of its waves
SAME_BEAT_S = 0.12  # two chunks may place one beat this far apart


class Handover(NamedTuple):
    """What was remembered of a sustained run at one beat."""

    row: np.ndarray
    time_s: float


@dataclass(frozen=True)
class Labelled:
    """All beats of a chunk, also those in its margins."""

    samples: np.ndarray  # at the recording's own rate
    probabilities: np.ndarray
    reliable: np.ndarray
    rhythm: np.ndarray
    memory: np.ndarray
    unreadable: list[Stretch]

    def handover(self, time_s: float, fs: float) -> Handover | None:
        """None unless a run is in progress at that time."""
        beat = np.searchsorted(self.samples, time_s * fs) - 1
        return Handover(self.memory[beat], time_s) if beat >= 0 and self.memory[beat].any() else None


def detect_in(recording: Recording, chunk: Chunk, detector: str, device: str) -> tuple[Excerpt, Detections]:
    leads = leads_to_read(recording, chunk, device)
    excerpt = read_excerpt(recording, chunk.first, chunk.last, leads)
    found = find_beats(excerpt, detector, device)
    lost = [stretch for stretch in found.unreadable if stretch.reason != "fibrillation"]
    if rescuers := rescuing_leads(recording, chunk, leads, lost, excerpt.rate, device):
        excerpt = read_excerpt(recording, chunk.first, chunk.last, leads + rescuers)
        found = find_beats(excerpt, detector, device)
    return excerpt, found


def own_samples(peaks: np.ndarray, excerpt: Excerpt, length: int) -> np.ndarray:
    return np.unique(rescaled(excerpt.first + peaks, 1 / excerpt.ratio).clip(0, length - 1))


def _without_chance_fibrillation(unreadable: list[Stretch], leads: Sequence[str]) -> list[Stretch]:
    """For a signal with no beat at all. If it is mostly noise, such as an EEG, some seconds may look like anything.

    A pressure wave can look just like fibrillation under chest compressions. Only its name tells them apart.
    """
    noise, fibrillation = (
        quality.covered_seconds(s for s in unreadable if s.reason == reason) for reason in ("noise", "fibrillation")
    )
    if fibrillation > noise and any(evidence(name) != Evidence.OTHER for name in leads):
        return unreadable
    return quality.merged(s._replace(reason="noise") if s.reason == "fibrillation" else s for s in unreadable)


@dataclass(frozen=True)
class Labeller:
    """``given`` are ascending samples to label instead of those that the detector finds."""

    model: Model
    detector: str = "learned"
    device: str = "cpu"
    given: np.ndarray | None = None

    def __call__(self, recording: Recording, chunk: Chunk, handover: Handover | None = None) -> Labelled:
        excerpt, found = detect_in(recording, chunk, self.detector if self.given is None else "learned", self.device)
        if self.given is None:
            samples = own_samples(found.peaks, excerpt, len(recording))
        else:
            first, end = np.searchsorted(self.given, [excerpt.start_s * recording.fs, excerpt.stop_s * recording.fs])
            samples = self.given[first:end]
        time, peaks = samples / recording.fs, rescaled(samples, excerpt.ratio) - excerpt.first
        # Given positions are trusted in noise too. There a first-generation model takes false beats for real ones.
        is_wary = self.given is None and not self.model.is_rich
        broken_by = [s for s in found.unreadable if is_wary or s.reason not in ("noise", "fibrillation")]
        memory = None
        if handover and len(time) and time[-1] >= handover.time_s:
            memory = Memory(handover.row, int(np.searchsorted(time, handover.time_s)))
        verdicts = self.model.read(excerpt.signal, peaks, quality.interrupted(broken_by, time), memory)

        is_ectopic = np.array([kind != "N" for kind in aami_classes(self.model.classes)])
        is_cut = (time < excerpt.start_s + CUT_AT_START_S) | (time >= excerpt.stop_s - CUT_AT_END_S)
        reliable = verdicts.trusted & ~quality.overlaps(found.unreadable, time - _GUARD_S, time + _GUARD_S)
        reliable &= ~(is_cut & is_ectopic[verdicts.probabilities.argmax(1)])
        reliable &= reliable.sum() >= FEWEST_BEATS
        unreadable = found.unreadable
        if not reliable.any():
            unreadable = _without_chance_fibrillation(unreadable, recording.leads)
        kept = verdicts.is_beat | (self.given is not None)
        return Labelled(
            samples=samples[kept],
            probabilities=verdicts.probabilities[kept],
            reliable=reliable[kept],
            rhythm=verdicts.rhythm[kept],
            memory=verdicts.memory[kept],
            unreadable=unreadable,
        )


class Joiner:
    """Takes from each chunk the beats and stretches up to a time, so that each is given once."""

    def __init__(self, recording: Recording, labeller: Labeller) -> None:
        self._recording, self._model = recording, labeller.model
        self._were_detected = labeller.given is None
        self._tolerance = SAME_BEAT_S if self._were_detected else 0.0
        self._until_s, self._last_beat_s = 0.0, np.nan
        self._unreadable_until_s = -np.inf

    def nothing(self) -> Beats:
        """No beats, for a moment at which none became final."""
        verdicts = self._model.read(np.empty((0, 1)), np.empty(0, int), np.empty(0, bool))
        none = Labelled(
            np.empty(0, np.int64), verdicts.probabilities, verdicts.trusted, verdicts.rhythm, verdicts.memory, []
        )
        return self.take(none, self._until_s)

    def take(self, labelled: Labelled, until_s: float) -> Beats:
        """The result covers the time from the previous call's ``until_s`` to this one's."""
        recording, time = self._recording, labelled.samples / self._recording.fs
        is_new = (time >= self._until_s - self._tolerance) & ~(time <= self._last_beat_s + self._tolerance)
        rows = np.flatnonzero(is_new & (time < until_s))
        unreadable = quality.clipped(labelled.unreadable, self._until_s, until_s)
        earlier = [Stretch(-np.inf, self._unreadable_until_s, "")]
        rr = quality.rr_intervals(earlier + unreadable, np.r_[self._last_beat_s, time[rows]])[1:]
        self._until_s, self._last_beat_s = until_s, time[rows[-1]] if len(rows) else self._last_beat_s
        self._unreadable_until_s = max([self._unreadable_until_s, *(stretch.stop_s for stretch in unreadable)])
        return Beats(
            sample=labelled.samples[rows],
            probabilities=labelled.probabilities[rows],
            reliable=labelled.reliable[rows],
            rr=rr,
            classes=self._model.classes,
            unreadable=unreadable,
            fs=recording.fs,
            duration_s=until_s,
            lead=recording.lead,
            other_leads=recording.leads[1:],
            model=self._model.name,
            rhythm=dict(zip(RHYTHMS, labelled.rhythm[rows].T, strict=True)) if self._model.is_rich else None,
            start=recording.start,
            were_detected=self._were_detected,
        )
