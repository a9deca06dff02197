"""Which moments of a recording the report shows as strips."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgnet.report.style import length, moment, whole_rate
from ecgnet.results.beats import Beats
from ecgnet.results.events import LONGEST_CLIP_S
from ecgnet.stretches import Reason

STRIP_S = 7
_LEAD_IN_S = 2
_OPENING_STRIPS = 3  # of a long recording in which no beat is reliable
_LEAST_MARGIN_S = 0.4
_LEAST_CERTAIN = 4  # beats to show
_CERTAIN = 0.9


class Strip(NamedTuple):
    topic: str  # what in the summary links here
    caption: str
    start_s: float
    mark_s: float | None = None


def showing(beats: Beats, start_s: float, stop_s: float) -> float:
    """Centre what fits on a strip; show the beginning of what does not."""
    fits = stop_s - start_s < STRIP_S - 2 * _LEAST_MARGIN_S
    start = (start_s + stop_s - STRIP_S) / 2 if fits else start_s - _LEAD_IN_S
    return float(max(0, min(start, beats.duration_s - STRIP_S)))


def is_shown_whole(beats: Beats) -> bool:
    return beats.duration_s <= LONGEST_CLIP_S


def overview_strips(beats: Beats) -> Iterator[Strip]:
    """All of a clip; or the extremes of the rate and one beat of each class. Then the longest unreadable stretches."""
    if is_shown_whole(beats) or not beats.reliable.any():
        stop_s = max(beats.duration_s - 0.2, 1e-9) if is_shown_whole(beats) else _OPENING_STRIPS * STRIP_S
        for start in np.arange(0, stop_s, STRIP_S):
            yield Strip("start", f"The recording from {moment(beats, start)}", float(start))
    else:
        yield from _examples(beats)
    for reason in sorted({stretch.reason for stretch in beats.unreadable} - {Reason.FIBRILLATION}):
        start, stop, _ = max((s for s in beats.unreadable if s.reason == reason), key=lambda s: s.stop_s - s.start_s)
        caption = f"Unreadable ({reason}), {length(stop - start)}, at {moment(beats, start)}"
        yield Strip(reason, caption, showing(beats, start, stop))


def _examples(beats: Beats) -> Iterator[Strip]:
    rate = beats.heart_rate()
    time = beats.time
    label = beats.label
    if np.isfinite(rate).any():
        for topic, word, at in (("min", "Lowest", np.nanargmin(rate)), ("max", "Highest", np.nanargmax(rate))):
            caption = f"{word} heart rate, {whole_rate(rate[at])} bpm, at {moment(beats, time[at])}"
            yield Strip(topic, caption, showing(beats, time[at] - 4, time[at]))
    for name, probability in zip(beats.classes, beats.probabilities.T, strict=True):
        members = np.flatnonzero(beats.reliable & (label == name))
        if len(members):
            at_s = time[members[probability[members].argmax()]]
            caption = f"The most certain {name} beat, at {moment(beats, at_s)}"
            yield Strip(f"class {name}", caption, showing(beats, at_s, at_s), at_s)


def chosen_strips(beats: Beats) -> list[Strip]:
    return [
        Strip(
            "chosen",
            f"{text}, at {moment(beats, start_s)}" if text else f"At {moment(beats, start_s)}",
            showing(beats, start_s, stop_s),
        )
        for start_s, stop_s, text in beats.review.comments
    ]


def uncertain_strips(beats: Beats) -> list[Strip]:
    names = list(beats.classes)
    time = beats.time
    confidence = np.where(beats.reliable, beats.probabilities.max(1), 1)
    strips: list[Strip] = []
    while len(strips) < _LEAST_CERTAIN and confidence.min(initial=1) < _CERTAIN:
        at = confidence.argmin()
        at_s = time[at]
        probabilities = beats.probabilities[at]
        odds = ", ".join(f"{names[i]} {probabilities[i]:.0%}" for i in np.argsort(-probabilities)[:2])
        strips.append(Strip("uncertain", f"{odds}, at {moment(beats, at_s)}", showing(beats, at_s, at_s), at_s))
        confidence[np.abs(time - at_s) < STRIP_S / 2] = 1
    return strips
