"""Rhythm events: what a reader of a Holter report looks for."""

import re
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from ecgnet.dsp import quality
from ecgnet.dsp.quality import Stretch

PAUSE_S = 2.0
OPEN_PAUSE_S = 3.0  # for one that an end of the recording, or of its readable part, cuts short
TACHYCARDIA_BPM = 100
_PATTERNS = {
    "ventricular_couplet": "(?<!V)VV(?!V)",
    "ventricular_run": "V{3,}",
    "ventricular_bigeminy": "(?<!V)V(?:NV(?!V)){2,}",
    "supraventricular_run": "S{3,}",
}
_STRAY = re.compile(r"(?<=VV)[^V|]{1,2}(?=VV)|(?<=VVV)[^V|](?=V)|(?<=V)[^V|](?=VVV)")
_STRAY_TOLERANCE = 1.25  # a stray label's intervals are those of the run; a real normal beat's are longer
_RUN_ENDING_S = 0.8  # a longer interval parts a tachycardia from slower ventricular beats
_LONGEST_DOUBT_S = 10  # a tachycardia is taken to go on through this long without a reliable beat
_SHORTEST_FIBRILLATION_S = 2.5
CLIP_S = 60


class _Episodes(NamedTuple):
    """When beats with a high probability of a rhythm make an episode."""

    fewest_beats: int
    bridged_s: float  # a shorter interruption does not end one
    sure_s: float  # a shorter episode needs a mean probability of ``if_short``, and a longer one ``if_long``
    if_short: float
    if_long: float


_EPISODES = {"atrial_fibrillation": _Episodes(10, 6, 30, 0.85, 0.7), "paced": _Episodes(3, 6, 10, 0.8, 0.6)}
_BRIDGED_UNREADABLE_S = 60
_FEWEST_CLIP_BEATS, _MOST_OF_A_CLIP = 6, 0.8


@dataclass(frozen=True, order=True)
class Event:
    """From the time of its first beat to that of its last. ``rate_bpm`` is None where there is no rate."""

    RHYTHM_KINDS: ClassVar = tuple(_EPISODES)  # those that need a model with a rhythm output
    KINDS: ClassVar = (*_PATTERNS, "pause", "ventricular_tachycardia", "ventricular_fibrillation", *RHYTHM_KINDS)

    start_s: float
    stop_s: float
    kind: str
    beats: int
    rate_bpm: float | None = field(default=None, compare=False)


class Timeline(NamedTuple):
    """Beats in time order, within the span of time that they were found in."""

    time: np.ndarray
    aami: np.ndarray  # one letter a beat
    reliable: np.ndarray
    rr: np.ndarray
    rhythm: dict[str, np.ndarray]
    unreadable: list[Stretch]
    start_s: float
    stop_s: float
    is_complete: bool  # whether beats were looked for in all of that span

    def event(self, kind: str, first: int, last: int) -> Event:
        rr = self.rr[first + 1 : last + 1]
        rate = round(float(60 / rr[rr > 0].mean()), 1) if (rr > 0).any() else None
        return Event(float(self.time[first]), float(self.time[last]), kind, int(last - first + 1), rate)


def _text(letters: np.ndarray) -> str:
    """``"".join`` would make an object of each of a million letters."""
    return letters.astype("S1").tobytes().decode()


def _letters(line: Timeline) -> tuple[str, np.ndarray]:
    """A letter a beat and | for an unknown interval, with strays in a fast V run mended; and each letter's beat."""
    breaks = np.flatnonzero(np.isnan(line.rr))
    letters = np.insert(np.where(line.reliable, line.aami, "?"), breaks, "|")
    beat = np.insert(np.arange(len(line.time)), breaks, -1)
    for match in _STRAY.finditer(_text(letters)):
        first, after = beat[match.start()], beat[match.end()]
        sides = (match.start() - 2, first - 1), (match.end() + 1, after + 1)
        pace = max(line.rr[at] for other, at in sides if 0 <= other < len(letters) and letters[other] == "V")
        if pace <= 60 / TACHYCARDIA_BPM and line.rr[first : after + 1].max() <= _STRAY_TOLERANCE * pace:
            letters[match.start() : match.end()] = "V"
    return _text(letters), beat


def _tachycardias(line: Timeline, runs: list[tuple[int, int]]) -> list[Event]:
    def is_fast(first: int, last: int) -> bool:
        intervals, seconds = last - first, line.time[last] - line.time[first]
        return intervals >= 2 and 60 * intervals >= TACHYCARDIA_BPM * seconds - 1e-6

    def is_only_doubt(last: int, start: int) -> bool:
        """Whether two tachycardias are parted by nothing but a short stretch that could not be read."""
        reliable, aami = line.reliable[last + 1 : start], line.aami[last + 1 : start]
        was_unreadable = np.isnan(line.rr[last + 1 : start + 1]).any() or not reliable.all()
        is_short = line.time[start] - line.time[last] <= _LONGEST_DOUBT_S
        return is_short and was_unreadable and not (reliable & (aami != "V")).any()

    found: list[tuple[int, int]] = []
    for first, last in runs:
        parts = (quality.runs(line.rr[first + 1 : last + 1] < _RUN_ENDING_S) + first).tolist()
        for start, stop in [(first, last)] if is_fast(first, last) else [part for part in parts if is_fast(*part)]:
            if found and is_only_doubt(found[-1][1], start):
                start = found.pop()[0]
            found.append((start, stop))
    return [line.event("ventricular_tachycardia", *bounds) for bounds in found]


def _pauses(line: Timeline) -> list[Event]:
    events = [
        Event(float(line.time[i] - line.rr[i]), float(line.time[i]), "pause", 2)
        for i in np.flatnonzero(line.rr >= PAUSE_S)
    ]
    # The heart may also stand still until the recording ends, or from when its fibrillation does.
    is_an_ecg = line.reliable.any() or any(stretch.reason == "fibrillation" for stretch in line.unreadable)
    if not (is_an_ecg and line.is_complete):
        return events
    for start, stop, _ in quality.between(line.unreadable, line.start_s, line.stop_s):
        first, end = np.searchsorted(line.time, [start, stop])
        ends = [(start, line.time[first], 1), (line.time[end - 1], stop, 1)] if end > first else [(start, stop, 0)]
        events += [Event(float(a), float(b), "pause", beats) for a, b, beats in ends if b - a >= OPEN_PAUSE_S]
    return events


def _episodes(line: Timeline, kind: str) -> list[Event]:
    rule, beats = _EPISODES[kind], np.flatnonzero(line.reliable)
    probability, time = line.rhythm[kind][beats], line.time[beats]
    is_a_clip = line.start_s == 0 and line.stop_s <= CLIP_S + 1
    if kind == "atrial_fibrillation" and is_a_clip and len(beats) >= _FEWEST_CLIP_BEATS and probability.mean() > 0.5:
        whole = line.event(kind, 0, len(line.time) - 1)
        if probability.mean() < rule.if_long or (probability > 0.5).mean() > _MOST_OF_A_CLIP:
            return [Event(line.start_s, line.stop_s, kind, whole.beats, whole.rate_bpm)]
    spans: list[list[int]] = []
    for start, stop in quality.runs(probability > 0.5).tolist():
        # Where no beat is reliable, nothing says that the rhythm changed.
        for first, last in _split_at_gaps(time, start, stop):
            only_doubt = bool(spans) and first == spans[-1][1] + 1
            if spans and time[first] - time[spans[-1][1]] <= (_BRIDGED_UNREADABLE_S if only_doubt else rule.bridged_s):
                first = spans.pop()[0]
            spans.append([first, last])

    def is_sure(first: int, last: int) -> bool:
        needed = rule.if_long if time[last] - time[first] >= rule.sure_s else rule.if_short
        return last - first + 1 >= rule.fewest_beats and probability[first : last + 1].mean() >= needed

    return [line.event(kind, beats[first], beats[last]) for first, last in spans if is_sure(first, last)]


def _split_at_gaps(time: np.ndarray, start: int, stop: int) -> list[tuple[int, int]]:
    cuts = (start + 1 + np.flatnonzero(np.diff(time[start:stop]) > _BRIDGED_UNREADABLE_S)).tolist()
    return [(first, end - 1) for first, end in zip([start, *cuts], [*cuts, stop], strict=True)]


def find_events(line: Timeline) -> list[Event]:
    """In time order. No pattern of beats spans an unknown interval."""
    text, beat = _letters(line)
    bounds = {
        kind: [(int(beat[match.start()]), int(beat[match.end() - 1])) for match in re.finditer(pattern, text)]
        for kind, pattern in _PATTERNS.items()
    }
    events = [line.event(kind, *each) for kind, found in bounds.items() for each in found]
    events += _tachycardias(line, bounds["ventricular_run"]) + _pauses(line)
    events += [
        Event(start, stop, "ventricular_fibrillation", 0)
        for start, stop, reason in line.unreadable
        if reason == "fibrillation" and stop - start >= _SHORTEST_FIBRILLATION_S
    ]
    return sorted(events + [event for kind in line.rhythm for event in _episodes(line, kind)])
