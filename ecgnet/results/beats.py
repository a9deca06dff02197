"""The result of annotating a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from ecgnet.classes import aami_classes
from ecgnet.dsp.quality import Stretch, covered_seconds, merged, overlaps, without
from ecgnet.results import rates
from ecgnet.results.events import Event, Timeline, find_events

_PER_BEAT = ("sample", "probabilities", "reliable", "rr")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Beats:
    """One row per beat in each array.

    Attributes:
        sample: positions, counted in the lead's own rate from the start of the file.
        probabilities: ``(n, classes)``.
        reliable: False where the label cannot be trusted: in or next to an unreadable stretch, where the model
            doubts the beat, and in a recording of under five beats.
        rr: seconds since the previous beat; NaN for the first and across an unreadable stretch.
        classes: the WFDB symbols of each class, in the order of the probabilities.
        unreadable: ``(start_s, stop_s, reason)``, in time order.
        lead, leads: the name of the first lead that was used, and of all.
        rhythm: each beat's probability of ``atrial_fibrillation`` and of being ``paced``; None if the model
            cannot judge rhythms.
        start: the clock time of the first sample, if the file gives it.
    """

    sample: np.ndarray
    probabilities: np.ndarray
    reliable: np.ndarray
    rr: np.ndarray
    classes: dict[str, str]
    unreadable: list[Stretch]
    fs: float
    duration_s: float
    lead: str
    model: str
    other_leads: tuple[str, ...] = ()
    rhythm: dict[str, np.ndarray] | None = None
    start: datetime | None = None
    were_detected: bool = False  # given positions may cover only a part of the recording

    def __len__(self) -> int:
        return len(self.sample)

    def __repr__(self) -> str:
        label = self.label
        return f"Beats({', '.join(f'{name}={np.sum(label == name)}' for name in self.classes)})"

    @property
    def leads(self) -> list[str]:
        return [self.lead, *self.other_leads]

    @property
    def time(self) -> np.ndarray:
        """Seconds from the start of the file."""
        return self.sample / self.fs

    @property
    def label(self) -> np.ndarray:
        """The most probable class of each beat."""
        return np.array(list(self.classes))[self.probabilities.argmax(1)]

    def rows(self, index: np.ndarray) -> "Beats":
        """The beats at these indices, or where this mask is set."""
        rhythm = self.rhythm and {name: values[index] for name, values in self.rhythm.items()}
        return replace(self, rhythm=rhythm, **{name: getattr(self, name)[index] for name in _PER_BEAT})

    def timeline(self, start_s: float = 0.0) -> Timeline:
        is_ascending = (np.diff(self.sample) > 0).all()
        beats = self if is_ascending else self.rows(np.unique(self.sample, return_index=True)[1])
        aami = np.array(aami_classes(self.classes))[beats.probabilities.argmax(1)]
        return Timeline(
            beats.time,
            aami,
            beats.reliable,
            beats.rr,
            beats.rhythm or {},
            self.unreadable,
            start_s,
            self.duration_s,
            self.were_detected,
        )

    def heart_rate(self) -> np.ndarray:
        """Beats a minute over the eight intervals up to each beat; NaN unless all lie between reliable beats."""
        _, first, order = np.unique(self.sample, return_index=True, return_inverse=True)
        return rates.heart_rate(rates.between_two(self.reliable[first], self.rr[first]))[order]

    def events(self) -> list[Event]:
        """The findings in time order, each with ``kind``, ``start_s``, ``stop_s``, ``beats`` and ``rate_bpm``.

        If ``rhythm`` is None, atrial fibrillation and pacing were not looked for.
        """
        return find_events(self.timeline())

    def summary(self) -> dict[str, Any]:
        """Plain values, as the JSON output has them. Only reliable beats are counted."""
        line, labels = self.timeline(), self.label[self.reliable]
        events, rr = find_events(line), rates.between_two(line.reliable, line.rr)
        kinds, rate = [event.kind for event in events], rates.heart_rate(rr)
        rate, analysable_s = rate[~np.isnan(rate)], max(0.0, self.duration_s - covered_seconds(self.unreadable))
        counts = {name: int(np.sum(labels == name)) for name in self.classes}
        episodes = [Stretch(e.start_s, e.stop_s, "") for e in events if e.kind == "atrial_fibrillation"]
        is_fibrillating = overlaps(episodes, line.time - 1e-6, line.time)
        fibrillating_s = covered_seconds(without(episodes, self.unreadable))
        fibrillation = {
            "episodes": len(episodes),
            "burden_percent": round(100 * fibrillating_s / max(analysable_s, 1e-9), 2),
            "longest_s": round(max((stop - start for start, stop, _ in episodes), default=0.0), 3),
            "rate_bpm": rates.mean_rate(rates.between_two(is_fibrillating, rr)),
        }
        is_assessed = self.rhythm is not None
        return {
            "duration_s": round(self.duration_s, 3),
            "analysable_s": round(analysable_s, 3),
            "lead": self.lead,
            "leads": self.leads,
            "beats": len(self),
            "reliable_beats": len(labels),
            "heart_rate_bpm": {
                "min": round(float(rate.min()), 1) if len(rate) else None,
                "mean": rates.mean_rate(rr),
                "max": round(float(rate.max()), 1) if len(rate) else None,
            },
            "counts": counts,
            "burden_percent": {name: round(100 * count / max(1, len(labels)), 3) for name, count in counts.items()},
            "events": {
                kind: kinds.count(kind) for kind in Event.KINDS if is_assessed or kind not in Event.RHYTHM_KINDS
            },
            "not_assessed": [] if is_assessed else list(Event.RHYTHM_KINDS),
            "atrial_fibrillation": fibrillation if is_assessed else None,
            "hrv": rates.variability(rates.between_two((line.aami == "N") & ~is_fibrillating, rr)),
        }


def joined(parts: Sequence[Beats]) -> Beats:
    """The beats of consecutive spans of one recording."""
    last = parts[-1]
    rhythms = [part.rhythm for part in parts if part.rhythm]
    rhythm = last.rhythm and {name: np.concatenate([each[name] for each in rhythms]) for name in last.rhythm}
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_BEAT}
    return replace(last, rhythm=rhythm, unreadable=merged(s for part in parts for s in part.unreadable), **arrays)
