"""Cutting a recording into chunks, reading each at a model's rate, and working on several in threads."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ecgnet import stretches
from ecgnet.dsp import quality
from ecgnet.dsp.resampling import rate_ratio, resample
from ecgnet.errors import InputError
from ecgnet.frames import BLOCK, RATE
from ecgnet.io.recording import Recording
from ecgnet.progress import with_progress
from ecgnet.stretches import Reason, Stretch

CHUNK_BLOCKS = 1350  # 40 minutes of one lead
_SHARES_BY_LEADS = (1, 0.7, 0.45)  # of that, for one, two and more: each lead needs memory of its own
PIECE_VALUES = 1 << 17  # read at a time, over all leads
_LARGEST_VALUE = 1e15
_MOST_THREADS = 4
_REUSED_BYTES = 1 << 23
Result = TypeVar("Result")


@dataclass(frozen=True)
class Excerpt:
    """A stretch of a recording, with its dead parts bridged and listed. Times count from the recording's start."""

    signal: np.ndarray  # (samples, leads)
    first: int  # the number of its first sample, at its own rate
    ratio: Fraction  # of its rate to the recording's
    rate: float
    stop_s: float
    dead_by_lead: list[list[Stretch]]
    leads: Sequence[int]  # of the recording

    @property
    def start_s(self) -> float:
        return self.first / self.rate

    @property
    def dead(self) -> list[Stretch]:
        """Where every lead is dead, with the first lead's reason."""
        return reduce(stretches.within, self.dead_by_lead)

    def seconds(self, samples: np.ndarray) -> np.ndarray:
        return (self.first + samples) / self.rate


class Chunk(NamedTuple):
    """A part of a recording, in samples at the networks' rate, and the longer part that is read for it."""

    start: int
    stop: int
    first: int
    last: int


def length_at_rate(recording: Recording, rate: float = RATE) -> int:
    return math.ceil(len(recording) * rate_ratio(recording.fs, rate))


def chunks_of(recording: Recording, margin: int) -> list[Chunk]:
    """Of about equal length, so that threads finish together. They begin on the detector's blocks."""
    length = length_at_rate(recording)
    share = _SHARES_BY_LEADS[: len(recording.leads)][-1]
    longest = CHUNK_BLOCKS * BLOCK * share + margin
    step = math.ceil(length / math.ceil(length / longest) / BLOCK) * BLOCK
    starts = range(0, length, step)
    return [Chunk(at, min(at + step, length), max(0, at - margin), min(at + step + margin, length)) for at in starts]


def _pieces(
    recording: Recording, start: int, stop: int, leads: Sequence[int], step: int, margin: int
) -> Iterator[tuple[int, int, int, np.ndarray]]:
    """Each piece's start and stop, and its samples with margins from sample ``first`` on."""
    for at in range(start, stop, step):
        first = max(0, at - margin)
        end = min(at + step, stop)
        yield at, end, first, recording.pieces(first, end + margin, leads)


def read_excerpts(
    recording: Recording, start: int, stop: int, leads: Sequence[int], rates: Sequence[float]
) -> list[Excerpt]:
    """The same stretch at each of ``rates``, from one reading. ``start`` and ``stop`` count at the first."""
    fs = recording.fs
    ratios = [rate_ratio(recording.fs, rate) for rate in rates]
    # Pieces begin on samples that the rates share.
    shared = math.lcm(*(ratio.denominator for ratio in ratios))
    step, margin = (math.ceil(count / shared) * shared for count in (PIECE_VALUES / len(leads), quality.REACH_S * fs))
    own_start = int(start / ratios[0]) // shared * shared
    own_stop = min(math.ceil(stop / ratios[0]), len(recording))
    offsets = np.full(len(leads), np.nan)
    dead = [list[Stretch]() for _ in leads]
    parts = [[list[np.ndarray]() for _ in leads] for _ in rates]
    for at, end, first, piece in _pieces(recording, own_start, own_stop, leads, step, margin):
        for index, lead in enumerate(piece.T):
            if np.isnan(offsets[index]):  # float32 has too few digits for a small ECG on a large offset
                offsets[index] = lead[np.argmax(~np.isnan(lead))]
            if np.isnan(lead[0]) and np.isnan(lead).all():  # a gap may last for days
                dead[index].append(Stretch(at / fs, end / fs, Reason.GAP))
                for ratio, by_lead in zip(ratios, parts, strict=True):
                    by_lead[index].append(np.zeros(math.ceil((end - first) * ratio) - int((at - first) * ratio), "f4"))
                continue
            lead = lead - offsets[index]
            if max(np.fmax.reduce(lead), -np.fmin.reduce(lead)) > _LARGEST_VALUE:
                raise InputError(f"it has values beyond 1e15 near {at / fs:.0f} s; make missing samples NaN or blank")
            for low, high, reason in quality.dead_stretches(lead, fs):
                lead[low:high] = np.nan
                stretch = Stretch(float(first + low) / fs, float(first + high) / fs, reason)
                dead[index] += stretches.clipped([stretch], at / fs, end / fs)
            for ratio, by_lead in zip(ratios, parts, strict=True):
                resampled = resample(lead.astype(np.float32), ratio)
                by_lead[index].append(resampled[int((at - first) * ratio) : math.ceil((end - first) * ratio)])

    excerpts = []
    dead = [stretches.merged(own) for own in dead]
    for ratio, by_lead in zip(ratios, parts, strict=True):
        begin, end = (round(sample / ratios[0] * ratio) for sample in (start, stop))
        whole = np.empty((sum(map(len, by_lead[0])), len(by_lead)), np.float32)
        for column, pieces in zip(whole.T, by_lead, strict=True):
            np.concatenate(pieces, out=column)
        origin = int(own_start * ratio)
        signal = whole[begin - origin : end - origin]
        excerpts.append(Excerpt(signal, begin, ratio, fs * float(ratio), own_stop / fs, dead, leads))
    return excerpts


def read_excerpt(recording: Recording, start: int, stop: int, leads: Sequence[int] | None = None) -> Excerpt:
    return read_excerpts(recording, start, stop, range(len(recording.leads)) if leads is None else leads, [RATE])[0]


def seconds_at(sample: int, recording: Recording) -> float:
    """The time of a sample at the networks' rate."""
    return min(float(sample / rate_ratio(recording.fs, RATE)), len(recording)) / recording.fs


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """How many chunks to work on at once. ``OMP_NUM_THREADS`` sets it; each thread needs memory of its own."""
    stated = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(stated)) if stated.isdigit() else min(usable_cores(), _MOST_THREADS)


class _OneBlasThread:
    """BLAS's own threads spin after each product, and take the cores from ours. Calls may overlap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(threadpool_limits(1, "blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_ONE_BLAS_THREAD = _OneBlasThread()


def over_chunks(
    work: Callable[[Chunk], Result], chunks: Sequence[Chunk], progress: bool
) -> Iterator[tuple[Chunk, Result]]:
    """In order. Threads work a few chunks ahead, so that reading and computing overlap in bounded memory."""
    threads = min(thread_count(), len(chunks))
    np.empty(
        _REUSED_BYTES, np.uint8
    )  # once glibc has freed so large a block, it reuses smaller ones without page faults
    if threads == 1:
        yield from ((chunk, work(chunk)) for chunk in with_progress(chunks, "labelling", progress))
        return
    with _ONE_BLAS_THREAD, ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Result]] = deque(pool.submit(work, chunk) for chunk in chunks[:threads])
        for index, chunk in enumerate(with_progress(chunks, "labelling", progress)):
            waiting.extend(pool.submit(work, later) for later in chunks[index + threads :][:1])
            yield chunk, waiting.popleft().result()
