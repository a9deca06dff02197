"""Episodes of a rhythm, from the probability that the model gives each beat of being in it."""

from dataclasses import dataclass

import numpy as np

from ecgnet.results.events import LONGEST_CLIP_S, Span, Timeline
from ecgnet.stretches import runs

_SUREST = 1e-4
_BRIDGED_UNREADABLE_S = 60
_FEWEST_CLIP_BEATS = 6
Bounds = list[tuple[int, int]]  # the first and the last beat of each episode


def _split_at_gaps(time: np.ndarray, start: int, stop: int) -> Bounds:
    cuts = (start + 1 + np.flatnonzero(np.diff(time[start:stop]) > _BRIDGED_UNREADABLE_S)).tolist()
    return [(first, end - 1) for first, end in zip([start, *cuts], [*cuts, stop], strict=True)]


def likeliest_course(probability: np.ndarray, change_cost: float) -> np.ndarray:
    """Whether each beat is in the rhythm, by Viterbi's algorithm. A change costs so much of the log odds."""
    probability = probability.astype(float).clip(_SUREST, 1 - _SUREST)
    odds = np.log(probability / (1 - probability))
    # The rhythm can only change where the odds change sides, so each run of one side is one step.
    starts = np.flatnonzero(np.diff(odds > 0, prepend=odds[:1] <= 0))
    # Forwards: by how much the best course that ends in the rhythm leads the best that ends outside it.
    leads = [0.0]
    for step in np.add.reduceat(odds, starts).tolist():
        leads.append(min(max(leads[-1], -change_cost), change_cost) + step)
    # Backwards: stay as the later step is, unless the lead pays for a change.
    course = [leads[-1] > 0]
    for lead in leads[-2:0:-1]:
        course.append(lead > 0 if abs(lead) > change_cost else course[-1])
    return np.repeat(course[::-1], np.diff(starts, append=len(odds)))


@dataclass(frozen=True, kw_only=True)
class Episodes:
    """A finder: when beats with a high probability of ``rhythm`` make an episode."""

    rhythm: str
    fewest_beats: int
    change_cost: float
    fills_a_clip: bool = False  # whether a clip may be one episode as a whole

    def __call__(self, line: Timeline) -> list[Span]:
        beats = np.flatnonzero(line.reliable)
        if not len(beats):
            return []
        probability = line.rhythm[self.rhythm][beats]
        time = line.time[beats]
        course = likeliest_course(probability, self.change_cost)
        bounds = [part for start, stop in runs(course).tolist() for part in _split_at_gaps(time, start, stop)]
        is_a_clip = line.start_s == 0 and line.stop_s <= LONGEST_CLIP_S and len(beats) >= _FEWEST_CLIP_BEATS
        if self.fills_a_clip and is_a_clip and course.all():
            return [line.span(0, len(line.time) - 1)._replace(start_s=line.start_s, stop_s=line.stop_s)]
        return [line.span(beats[first], beats[last]) for first, last in bounds if last - first + 1 >= self.fewest_beats]
