"""Labelling a signal while it is being recorded."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.dsp.quality import REACH_S
from ecgnet.dsp.resampling import rate_ratio
from ecgnet.errors import InputError
from ecgnet.frames import BLOCK, RATE
from ecgnet.inference.chunks import Chunk
from ecgnet.inference.joining import Handover, Joiner, Labelled
from ecgnet.inference.models import Model
from ecgnet.inference.pipeline import Labeller
from ecgnet.io.recording import Recording, StoredRecording, as_samples, checked_rate, lead_names
from ecgnet.results.beats import Beats, joined

# Their sum, and a block of a quarter second, make the longest delay.
HOP_S = 0.75
LOOK_AHEAD_S = 2.0
_HISTORY = 42 * BLOCK  # 75 s
_HANDOVER_S = 30  # before the newest sample: there the beats on both sides were in view


class _Recent(StoredRecording):
    """A recording that grows, and of which only the end is kept."""

    def __init__(self, fs: float, leads: Sequence[str]) -> None:
        super().__init__(self._kept, 1, fs, leads, "unknown")
        # An excerpt is read from a sample that the two rates share, and with a margin.
        self._room = math.ceil(fs * ((_HISTORY + BLOCK) / RATE + REACH_S)) + 3 * rate_ratio(fs, RATE).denominator
        self._samples = np.empty((0, len(leads)))
        self._n_samples = 0

    def _kept(self, start: int, stop: int, leads: Sequence[int]) -> np.ndarray:
        first = self._n_samples - len(self._samples)
        return self._samples[start - first : stop - first, list(leads)]

    def extend(self, samples: np.ndarray) -> None:
        self._samples = np.concatenate([self._samples[-self._room :], samples])
        self._n_samples += len(samples)


class LiveLabeller:
    """What ``ecgnet.Stream`` is, once its model is loaded."""

    def __init__(self, fs: float, model: Model) -> None:
        self.fs = checked_rate(fs)
        self._labeller = Labeller(model)
        self._hop = round(HOP_S * self.fs)
        self._waiting: list[np.ndarray] = []
        self._n_leads: int | None = None
        self._previous: Labelled | None = None
        self._given: deque[tuple[float, int]] = deque()  # the time and the class of the latest beats
        self._is_closed = False
        self._begin(1)

    def _begin(self, n_leads: int) -> None:
        names = lead_names("ECG", n_leads)
        self._recent = _Recent(self.fs, names if self._labeller.model.is_multilead else names[:1])
        self._joiner = Joiner(self._recent, self._labeller.model, were_detected=True)

    def _handover(self, time_s: float) -> Handover | None:
        """The run in progress at that time, if most labels given since then bear it out.

        Each beat is read again at every hop, at last with nothing before it. A false onset in one of those
        readings must not be carried on.
        """
        while self._given and self._given[0][0] < time_s:
            self._given.popleft()
        handover = self._previous.handover(time_s, self.fs) if self._previous else None
        if handover is None:
            return None
        in_run = sum(handover.row[label] > 0 for _, label in self._given)
        return handover if 2 * in_run >= len(self._given) else None

    def _label(self, samples: np.ndarray, look_ahead_s: float) -> Beats:
        recent: Recording = self._recent
        self._recent.extend(samples[:, : len(recent.leads)])
        now_s = len(recent) / self.fs
        last = math.ceil(len(recent) * rate_ratio(self.fs, RATE))
        if now_s <= look_ahead_s:
            return self._joiner.nothing()
        first = max(0, last - _HISTORY) // BLOCK * BLOCK
        chunk = Chunk(max(first, last - 4 * BLOCK), last, first, last)
        self._previous = self._labeller(recent, chunk, self._handover(now_s - _HANDOVER_S))
        beats = self._joiner.take(self._previous, now_s - look_ahead_s)
        self._given.extend(zip(beats.time.tolist(), beats.probabilities.argmax(1).tolist(), strict=True))
        return beats

    def push(self, samples: ArrayLike) -> Beats:
        """Add samples of shape ``(n,)`` or ``(n, leads)``, with NaN for missing ones.

        Returns:
            The beats that became final. Their ``sample`` counts from the start of the stream.
        """
        if self._is_closed:
            raise InputError("the stream is closed; start a new Stream")
        block = as_samples(np.atleast_1d(samples))
        if not len(block):
            return self._joiner.nothing()
        if self._n_leads is None:
            self._n_leads = block.shape[1]
            self._begin(self._n_leads)
        if block.shape[1] != self._n_leads:
            raise InputError(
                f"the stream has {self._n_leads} lead(s) and this block {block.shape[1]}; send NaN for a lost lead"
            )
        waiting = np.concatenate([*self._waiting, block])
        *hops, rest = np.split(waiting, range(self._hop, len(waiting) + 1, self._hop))
        self._waiting = [rest.copy()]
        return joined([self._label(hop, LOOK_AHEAD_S) for hop in hops] or [self._joiner.nothing()])

    def close(self) -> Beats:
        """End the stream, and return the beats that were still waiting for what follows them."""
        was_open = not self._is_closed
        self._is_closed = True
        return self._label(self._waiting[0], 0) if was_open and self._waiting else self._joiner.nothing()
