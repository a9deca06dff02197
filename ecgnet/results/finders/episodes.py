"""Episodes of a rhythm, from the probability that the model gives each beat of being in it."""

from dataclasses import dataclass

import numpy as np

from ecgnet.results.events import CLIP_S, Span, Timeline
from ecgnet.stretches import runs

_LIKELY = 0.5
_BRIDGED_UNREADABLE_S = 60
_FEWEST_CLIP_BEATS = 6
_MOST_OF_A_CLIP = 0.8


def _split_at_gaps(time: np.ndarray, start: int, stop: int) -> list[tuple[int, int]]:
    cuts = (start + 1 + np.flatnonzero(np.diff(time[start:stop]) > _BRIDGED_UNREADABLE_S)).tolist()
    return [(first, end - 1) for first, end in zip([start, *cuts], [*cuts, stop], strict=True)]


@dataclass(frozen=True, kw_only=True)
class Episodes:
    """A finder: when beats with a high probability of ``rhythm`` make an episode."""

    rhythm: str
    fewest_beats: int
    bridged_s: float  # a shorter interruption does not end one
    sure_s: float  # a shorter episode needs a mean probability of ``if_short``, and a longer one ``if_long``
    if_short: float
    if_long: float
    fills_a_clip: bool = False  # whether a clip may be one episode as a whole

    def _is_whole_clip(self, line: Timeline, probability: np.ndarray) -> bool:
        is_a_clip = line.start_s == 0 and line.stop_s <= CLIP_S + 1 and len(probability) >= _FEWEST_CLIP_BEATS
        if not (self.fills_a_clip and is_a_clip and probability.mean() > _LIKELY):
            return False
        return probability.mean() < self.if_long or (probability > _LIKELY).mean() > _MOST_OF_A_CLIP

    def _bridged(self, time: np.ndarray, is_likely: np.ndarray) -> list[tuple[int, int]]:
        """The first and the last beat of each stretch of likely beats, with short interruptions closed."""
        found: list[tuple[int, int]] = []
        for start, stop in runs(is_likely).tolist():
            for first, last in _split_at_gaps(time, start, stop):
                if found:
                    # Where no beat is reliable, nothing says that the rhythm changed.
                    previous = found[-1][1]
                    longest_s = _BRIDGED_UNREADABLE_S if first == previous + 1 else self.bridged_s
                    if time[first] - time[previous] <= longest_s:
                        first = found.pop()[0]
                found.append((first, last))
        return found

    def __call__(self, line: Timeline) -> list[Span]:
        beats = np.flatnonzero(line.reliable)
        probability = line.rhythm[self.rhythm][beats]
        time = line.time[beats]
        if self._is_whole_clip(line, probability):
            return [line.span(0, len(line.time) - 1)._replace(start_s=line.start_s, stop_s=line.stop_s)]
        spans = []
        for first, last in self._bridged(time, probability > _LIKELY):
            needed = self.if_long if time[last] - time[first] >= self.sure_s else self.if_short
            if last - first + 1 >= self.fewest_beats and probability[first : last + 1].mean() >= needed:
                spans.append(line.span(beats[first], beats[last]))
        return spans
