"""Events that are patterns of labels. No pattern spans an unknown interval."""

import re
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ecgnet.results.events import Span, Timeline
from ecgnet.results.shapes import has_several_shapes
from ecgnet.stretches import runs

TACHYCARDIA_BPM = 100
VENTRICULAR_RUN = "V{3,}"
SUPRAVENTRICULAR_RUN = "S{3,}"
FEWEST_UNDETERMINED = 5
_UNDETERMINED_RUN = f"U{{{FEWEST_UNDETERMINED},}}(?:[^|]{{1,3}}U{{2,}})*"
_STRAY = re.compile(r"(?<=VV)[^V|]{1,2}(?=VV)|(?<=VVV)[^V|](?=V)|(?<=V)[^V|](?=VVV)")
_STRAY_TOLERANCE = 1.25  # a stray label's intervals are those of the run; a real normal beat's are longer
_RUN_ENDING_S = 0.8  # a longer interval parts a tachycardia from slower beats of its class
_LONGEST_DOUBT_S = 10  # a tachycardia is taken to go on through this long without a reliable beat


class _Spelling(NamedTuple):
    text: str  # a letter a beat, U for an undetermined one, ? for another unreliable one, and | for an unknown interval
    beat: np.ndarray  # the row of each letter


_spellings: WeakKeyDictionary[Timeline, _Spelling] = WeakKeyDictionary()  # several kinds read each


def _text(letters: np.ndarray) -> str:
    """``"".join`` would make an object of each of a million letters."""
    return letters.astype("<U1").tobytes().decode("utf-32-le")


def _mend_strays(line: Timeline, letters: np.ndarray, beat: np.ndarray) -> None:
    """One or two other labels within a fast V run, at its pace, become V. A person's label stands.

    So do unreliable V beats within a run of any pace.
    """
    for match in _STRAY.finditer(_text(letters)):
        first = beat[match.start()]
        after = beat[match.end()]
        sides = [(match.start() - 2, first - 1), (match.end() + 1, after + 1)]
        pace = max(line.rr[at] for other, at in sides if 0 <= other < len(letters) and letters[other] == "V")
        if line.corrected[first:after].any():
            continue
        keeps_pace = pace <= 60 / TACHYCARDIA_BPM and line.rr[first : after + 1].max() <= _STRAY_TOLERANCE * pace
        if keeps_pace or (line.aami[first:after] == "V").all():
            letters[match.start() : match.end()] = "V"


def _spelling(line: Timeline) -> _Spelling:
    if line not in _spellings:
        breaks = np.flatnonzero(np.isnan(line.rr))
        letters = np.insert(np.where(line.reliable, line.aami, np.where(line.undetermined, "U", "?")), breaks, "|")
        beat = np.insert(np.arange(len(line.time)), breaks, -1)
        _mend_strays(line, letters, beat)
        _spellings[line] = _Spelling(_text(letters), beat)
    return _spellings[line]


def _matches(line: Timeline, expression: str) -> list[tuple[int, int]]:
    """The first and the last beat of each match."""
    text, beat = _spelling(line)
    return [(int(beat[match.start()]), int(beat[match.end() - 1])) for match in re.finditer(expression, text)]


def pattern(expression: str) -> Callable[[Timeline], list[Span]]:
    """A finder for a regular expression over the beats' AAMI letters."""

    def find(line: Timeline) -> list[Span]:
        return [line.span(first, last) for first, last in _matches(line, expression)]

    return find


def _is_fast(line: Timeline, first: int, last: int) -> bool:
    intervals = last - first
    seconds = line.time[last] - line.time[first]
    return intervals >= 2 and 60 * intervals >= TACHYCARDIA_BPM * seconds - 1e-6


def _fast_parts(line: Timeline, first: int, last: int) -> list[tuple[int, int]]:
    """The whole run if it is fast on average; or else those parts of it that are."""
    if _is_fast(line, first, last):
        return [(first, last)]
    intervals = line.rr[first + 1 : last + 1]
    for longest_s in (_RUN_ENDING_S, 60 / TACHYCARDIA_BPM):
        if (intervals > longest_s).any():
            parts = (runs(intervals <= longest_s, 2) + first).tolist()
            return [fast for part in parts for fast in _fast_parts(line, *part)]
    return []


def _is_only_doubt(line: Timeline, last: int, start: int) -> bool:
    """Whether two tachycardias are parted by nothing but a short stretch that could not be read."""
    between = slice(last + 1, start)
    reliable = line.reliable[between]
    was_unreadable = np.isnan(line.rr[last + 1 : start + 1]).any() or not reliable.all()
    is_short = line.time[start] - line.time[last] <= _LONGEST_DOUBT_S
    return is_short and was_unreadable and not (reliable & (line.aami[between] != "V")).any()


def ventricular_tachycardias(line: Timeline) -> list[Span]:
    found: list[tuple[int, int]] = []
    for run in _matches(line, VENTRICULAR_RUN):
        for start, stop in _fast_parts(line, *run):
            if found and _is_only_doubt(line, found[-1][1], start):
                start = found.pop()[0]
            found.append((start, stop))
    return [line.span(first, last) for first, last in found]


def polymorphic_tachycardias(line: Timeline) -> list[Span]:
    return [span for span in ventricular_tachycardias(line) if has_several_shapes(line, span.start_s, span.stop_s)]


def undetermined_tachycardias(line: Timeline) -> list[Span]:
    return [line.span(*run) for run in _matches(line, _UNDETERMINED_RUN) if _is_fast(line, *run)]


def supraventricular_tachycardias(line: Timeline) -> list[Span]:
    return [line.span(*part) for run in _matches(line, SUPRAVENTRICULAR_RUN) for part in _fast_parts(line, *run)]
