"""The result of annotating a recording."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgnet.classes import aami_classes
from ecgnet.results import rates, saving, summary, writers
from ecgnet.results.events import Event, Timeline
from ecgnet.results.kinds import find_events
from ecgnet.stretches import Stretch, merged

if TYPE_CHECKING:
    import pandas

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
            time=beats.time,
            aami=aami,
            reliable=beats.reliable,
            rr=beats.rr,
            rhythm=beats.rhythm or {},
            unreadable=self.unreadable,
            start_s=start_s,
            stop_s=self.duration_s,
            is_complete=self.were_detected,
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
        line = self.timeline()
        labels = self.label[self.reliable]
        counts = {name: int(np.sum(labels == name)) for name in self.classes}
        return {
            "duration_s": round(self.duration_s, 3),
            "analysable_s": round(summary.analysable_seconds(line), 3),
            "lead": self.lead,
            "leads": self.leads,
            "beats": len(self),
            "reliable_beats": len(labels),
            "heart_rate_bpm": summary.heart_rates(line),
            "counts": counts,
            "burden_percent": {name: round(100 * count / max(1, len(labels)), 3) for name, count in counts.items()},
            **summary.rhythm_figures(line, find_events(line)),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write ``.csv``, ``.json`` or WFDB's ``.beats``, as ``ecgnet annotate`` does.

        The events and the unreadable stretches go beside a CSV, as ``NAME.events.csv`` and ``NAME.unreadable.csv``.

        Example:
            >>> ecgnet.annotate("recording.csv").save("recording.beats.csv")
        """
        saving.save(self, Path(path))

    def to_frame(self) -> "pandas.DataFrame":
        """A table with the CSV's columns, unrounded.

        Example:
            >>> list(ecgnet.annotate("recording.csv").to_frame().columns[:4])
            ['sample', 'time_s', 'label', 'p_N']
        """
        import pandas

        return pandas.DataFrame({name: values for name, (values, _) in writers.beat_columns(self).items()})


def joined(parts: Sequence[Beats]) -> Beats:
    """The beats of consecutive spans of one recording."""
    last = parts[-1]
    rhythms = [part.rhythm for part in parts if part.rhythm]
    rhythm = last.rhythm and {name: np.concatenate([each[name] for each in rhythms]) for name in last.rhythm}
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_BEAT}
    return replace(last, rhythm=rhythm, unreadable=merged(s for part in parts for s in part.unreadable), **arrays)
