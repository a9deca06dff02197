"""The beats of a recording as arrays, and the events and figures that follow from them."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.classes import aami_classes
from ecgnet.errors import InputError
from ecgnet.results import rates, summary
from ecgnet.results.events import Event, Timeline, stretches_of
from ecgnet.results.finders.blocks import SYMBOLS
from ecgnet.results.intervals import Intervals, median_intervals
from ecgnet.results.kinds import BLOCKS, find_events
from ecgnet.results.origin import Origin
from ecgnet.results.protocol import Protocol
from ecgnet.results.review import Review
from ecgnet.results.shapes import shapes_in
from ecgnet.stretches import Stretch, overlaps

_HOUR_S = 3600
_UNDETERMINED_PROBABILITY = 0.35  # of S, and of V
PER_BEAT = ("sample", "probabilities", "reliable", "rr")
OPTIONAL = {"corrected": bool, "shape": np.uint8, "block": np.uint8}  # None stands for zeros of this type


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BeatTable:
    """What ``ecgnet.Beats`` holds and derives. It knows nothing of files, so the writers can depend on it."""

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
    corrected: np.ndarray | None = None  # None if no beat is
    review: Review = Review()  # noqa: RUF009, since it cannot change
    shape: np.ndarray | None = None  # as the beats were sorted, whatever their labels have become
    block: np.ndarray | None = None  # the Block in force at each beat, whatever its label
    doubts: tuple[str, ...] = ()
    is_plausible: bool = True
    origin: Origin = Origin()  # noqa: RUF009
    protocol: Protocol = Protocol()  # noqa: RUF009
    intervals: tuple[Intervals, ...] = ()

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

    @property
    def symbol(self) -> np.ndarray:
        """Each beat's WFDB symbol: the first of its class, or that of its block if the class includes it."""
        blocks = self._blocks()
        for start_s, stop_s, _ in self._dismissed_blocks():
            blocks = blocks * ((self.time < start_s) | (self.time > stop_s))
        by_class = [[each if each in own else own[0] for each in own[0] + SYMBOLS[1:]] for own in self.classes.values()]
        return np.array(by_class)[self.probabilities.argmax(1), blocks]

    def _blocks(self) -> np.ndarray:
        return np.zeros(len(self), np.uint8) if self.block is None or not self.is_plausible else self.block

    def _dismissed_blocks(self) -> list[Stretch]:
        names = [kind.name for kind in BLOCKS.values()]
        if not any(verdict.kind in names for verdict in self.review.verdicts):
            return []
        dismissed = [event for event in find_events(self.timeline()) if self.review.is_confirmed(event) is False]
        return stretches_of(dismissed, *names)

    @property
    def aami_classes(self) -> list[str]:
        return aami_classes(self.classes)

    @property
    def is_corrected(self) -> np.ndarray:
        return np.zeros(len(self), bool) if self.corrected is None else self.corrected

    @property
    def ventricular_shape(self) -> np.ndarray:
        return np.zeros(len(self), np.uint8) if self.shape is None else self.shape * self.is_reliably("V")

    def is_reliably(self, letter: str) -> np.ndarray:
        """Whether each beat is reliable, and of a class with this AAMI letter."""
        return self.reliable & (np.array(self.aami_classes) == letter)[self.probabilities.argmax(1)]

    @property
    def is_undetermined(self) -> np.ndarray:
        """Whether each beat is unreliable, and about as likely supraventricular as ventricular."""
        is_undetermined = ~self.reliable
        either = self.probabilities[is_undetermined] @ (np.array(self.aami_classes)[:, None] == ["S", "V"])
        is_undetermined[is_undetermined] = either.min(1) >= _UNDETERMINED_PROBABILITY
        return is_undetermined

    @property
    def is_readable(self) -> np.ndarray:
        return self.reliable | ~overlaps(self.unreadable, self.time, self.time)

    def relabelled(self, rows: ArrayLike, label: str) -> Self:
        """New beats, in which these rows have that label for sure, and are reliable.

        Args:
            rows: indices, or a mask.
            label: one of ``classes``.

        Examples:
            >>> ecgnet.annotate("recording.csv").relabelled([0, 1], "V").label[:3].tolist()
            ['V', 'V', 'N']
        """
        if label not in list(self.classes):
            raise InputError(f"the label {label!r} is unknown; use one of {', '.join(self.classes)}")
        is_chosen = np.zeros(len(self), bool)
        try:
            is_chosen[np.asarray(rows) if np.size(rows) else slice(0)] = True
        except IndexError as error:
            raise InputError(
                f"rows must be indices of the {len(self)} beats, or a mask of them, and not samples"
            ) from error
        sure = np.array([name == label for name in self.classes], self.probabilities.dtype)
        return replace(
            self,
            probabilities=np.where(is_chosen[:, None], sure, self.probabilities),
            reliable=self.reliable | is_chosen,
            corrected=self.is_corrected | is_chosen,
        )

    def rows(self, index: np.ndarray) -> Self:
        """The beats at these indices, or where this mask is set."""
        rhythm = self.rhythm and {name: values[index] for name, values in self.rhythm.items()}
        present = (name for name in (*PER_BEAT, *OPTIONAL) if getattr(self, name) is not None)
        return replace(self, rhythm=rhythm, **{name: getattr(self, name)[index] for name in present})

    def in_time_order(self) -> Self:
        """With each beat once. Given positions may come in any order, and twice."""
        return self if (np.diff(self.sample) > 0).all() else self.rows(np.unique(self.sample, return_index=True)[1])

    def timeline(self, start_s: float = 0.0) -> Timeline:
        beats = self.in_time_order()
        aami = np.array(self.aami_classes)[beats.probabilities.argmax(1)]
        return Timeline(
            time=beats.time,
            aami=aami,
            reliable=beats.reliable,
            undetermined=beats.is_undetermined,
            corrected=beats.is_corrected,
            shape=beats.ventricular_shape,
            block=beats._blocks(),
            rr=beats.rr,
            rhythm=beats.rhythm or {},
            unreadable=self.unreadable,
            start_s=start_s,
            stop_s=self.duration_s,
            is_complete=self.were_detected,
            is_plausible=self.is_plausible,
            protocol=self.protocol,
        )

    def heart_rate(self) -> np.ndarray:
        """Beats a minute over the eight intervals up to each beat; NaN unless all lie between reliable beats."""
        _, first, order = np.unique(self.sample, return_index=True, return_inverse=True)
        return rates.heart_rate(rates.between_two(self.reliable[first], self.rr[first]))[order]

    def nn_intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The time at which each normal-to-normal interval ends, and its length, in seconds.

        They lie between two reliable N beats, outside atrial fibrillation and unreadable stretches.

        Examples:
            >>> times, intervals = ecgnet.annotate("recording.csv").nn_intervals()
            >>> bool(0.7 < intervals.mean() < 1)
            True
        """
        return summary.nn_series(self.timeline(), self.events())

    def events(self) -> list[Event]:
        """The findings in time order, each with ``kind``, ``start_s``, ``stop_s``, ``beats`` and ``rate_bpm``.

        Atrial fibrillation and pacing were looked for only if ``rhythm`` has them.
        """
        line = self.timeline()
        return self.review.applied(line, find_events(line))

    def summary(self, start_s: float = 0.0, stop_s: float | None = None) -> dict[str, Any]:
        """Plain values, as the JSON output has them. Only reliable beats are counted.

        Args:
            start_s, stop_s: a window of time, by default the whole recording. An event is counted in the window in
                which it begins.

        Examples:
            >>> ecgnet.annotate("recording.csv").summary(10, 40)["duration_s"]
            30
        """
        if not (0 <= start_s < (math.inf if stop_s is None else stop_s) and (not start_s or start_s < self.duration_s)):
            raise InputError(f"the window must begin within the {self.duration_s:g} s, and end later; give seconds")
        return next(self.summaries([start_s, self.duration_s if stop_s is None else min(stop_s, self.duration_s)]))

    def summaries(self, edges_s: Sequence[float], found_events: list[Event] | None = None) -> Iterator[dict[str, Any]]:
        """That of the window between each two edges."""
        whole, events = self.timeline(), self.events() if found_events is None else found_events
        time, classes, symbols = self.time, self.probabilities.argmax(1), self.symbol
        for start_s, stop_s in itertools.pairwise(edges_s):
            line, is_inside = (
                whole.window(start_s, stop_s),
                (time >= start_s) & ((time < stop_s) | (stop_s >= self.duration_s)),
            )
            is_counted = is_inside & self.reliable
            counts = dict(
                zip(self.classes, np.bincount(classes[is_counted], minlength=len(self.classes)).tolist(), strict=True)
            )
            n_counted = sum(counts.values())
            yield {
                "duration_s": round(stop_s - start_s, 3),
                "analysable_s": round(summary.analysable_seconds(line), 3),
                "lead": self.lead,
                "leads": self.leads,
                "doubts": list(self.doubts),
                "is_plausible": self.is_plausible,
                "is_reviewed": bool(self.is_corrected.any() or self.review or self.origin.labels),
                "protocol": asdict(self.protocol),
                "beats": int(is_inside.sum()),
                "reliable_beats": n_counted,
                "heart_rate_bpm": summary.heart_rates(line),
                "counts": counts,
                "symbols": dict(sorted(Counter(symbols[is_counted].tolist()).items())),
                "burden_percent": {name: round(100 * count / max(1, n_counted), 3) for name, count in counts.items()},
                "ventricular_shapes": [shape._asdict() for shape in shapes_in(line)],
                "intervals": median_intervals(self.intervals, start_s, stop_s),
                **summary.rhythm_figures(line, events),
            }

    def hour_edges(self) -> list[float]:
        """By the clock's hours, if the file gives its start."""
        past_the_hour = self.start.minute * 60 + self.start.second if self.start else 0
        return [0.0, *np.arange(_HOUR_S - past_the_hour, self.duration_s - 1, _HOUR_S).tolist(), self.duration_s]
