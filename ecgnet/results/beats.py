"""The result of annotating a recording."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgnet.results import saving, writers
from ecgnet.results.table import OPTIONAL, PER_BEAT, BeatTable
from ecgnet.stretches import merged

if TYPE_CHECKING:
    import pandas


class Beats(BeatTable):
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
        rhythm: each beat's probability of ``atrial_fibrillation`` and of being ``paced``. It lacks a rhythm that the
            model has not learned, and is None if that is both.
        start: the clock time of the first sample, if the file gives it.
        symbol: each beat's WFDB symbol: N, A, V, F or / for the five classes; and for an N beat with bundle branch
            block L, R, or B where the leads cannot tell the side.
        doubts: what may make this result wrong, such as a rate that does not fit the beats. Each was a warning too.
        is_plausible: False if no heart could give this signal at this rate. There are then no events.
        protocol: the limits by which the events are found.
        intervals: ``(time_s, pr_ms, qrs_ms, qtc_ms)`` at a dozen places, or at one an hour.
        is_corrected: whether a person set the beat's label.
        ventricular_shape: the number of each reliable V beat's shape, from 1; and 0 for the other beats.
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write ``.csv``, ``.json`` or WFDB's ``.beats``, as ``ecgnet annotate`` does.

        Beside a CSV go ``NAME.summary.json`` and ``NAME.events.csv``,
        and if there are any ``NAME.unreadable.csv`` and ``NAME.shapes.csv``.
        Any ``doubts`` go into ``NAME.doubts.txt``. A file that a person has corrected is replaced only by beats
        that carry those corrections on.

        Examples:
            >>> ecgnet.annotate("recording.csv").save("recording.beats.csv")
        """
        saving.save(self, Path(path))

    def to_frame(self) -> "pandas.DataFrame":
        """A table with the CSV's columns, unrounded.

        Examples:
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
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in PER_BEAT}
    for name, kind in OPTIONAL.items():
        own = [getattr(part, name) for part in parts]
        if any(values is not None for values in own):
            filled = zip(parts, own, strict=True)
            arrays[name] = np.concatenate([np.zeros(len(p), kind) if v is None else v for p, v in filled])
    return replace(last, rhythm=rhythm, unreadable=merged(s for part in parts for s in part.unreadable), **arrays)
