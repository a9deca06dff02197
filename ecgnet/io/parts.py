"""Files that hold a recording in parts: one after another in time, or side by side."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ecgnet.errors import InputError, doubt
from ecgnet.io.names import distinct, is_ecg_name, plain
from ecgnet.io.source import Channel, Source
from ecgnet.io.text.timebase import TimeGrid

_UNKNOWN_WAIT_S = 1.0
_BREAK_S = 0.05  # to either side; long enough not to be bridged
_LEAST_COVER = 0.5  # beside the fullest lead. One that has less is an excerpt for a printed page.
_Placed = list[tuple[int, np.ndarray]]  # the first sample of each piece, and its values


class Part(NamedTuple):
    """Channels that begin together."""

    offset_s: float | None  # None if the file does not say when
    channels: list[tuple[Channel, np.ndarray]]


def _placed(parts: Sequence[Part]) -> dict[tuple[Channel, int], _Placed]:
    """The pieces of each channel. Namesakes within one part stay apart."""
    earliest_s = min((part.offset_s for part in parts if part.offset_s is not None), default=0)
    placed: dict[tuple[Channel, int], _Placed] = {}
    end_s = 0.0
    offset_s = 0.0
    for part in parts:
        seen = Counter[Channel]()
        keys = []
        for channel, _ in part.channels:
            kind = replace(channel, length=0)
            seen[kind] += 1
            keys.append((kind, seen[kind]))
        if part.offset_s is not None:
            offset_s = part.offset_s - earliest_s
        elif any(key in placed for key in keys):
            doubt("the file does not say when its parts begin; they follow one another, with a gap between")
            offset_s = end_s + _UNKNOWN_WAIT_S
        for key, (channel, values) in zip(keys, part.channels, strict=True):
            assert channel.fs
            placed.setdefault(key, []).append((round(offset_s * channel.fs), values))
            end_s = max(end_s, offset_s + len(values) / channel.fs)
    return placed


def in_time_order(parts: Sequence[Part], start: datetime | None) -> Source:
    """Each channel from all its parts, with gaps between them. Where two overlap, the longer counts."""
    placed = _placed(parts)
    pieces = [sorted(own, key=lambda piece: -len(piece[1])) for own in placed.values()]
    rates = [channel.fs or 1 for channel, _ in placed]
    ends = [max(first + len(values) for first, values in own) for own in pieces]
    covered = [min(end, sum(len(values) for _, values in own)) for own, end in zip(pieces, ends, strict=True)]
    channels = []
    for index, (channel, _) in enumerate(placed):
        peers = [other for other, rate in enumerate(rates) if rate == rates[index]]
        is_excerpt = covered[index] < _LEAST_COVER * max(covered[other] for other in peers)
        fault = "it covers only a part of the recording; choose another --lead" if is_excerpt else None
        channels.append(replace(channel, length=max(ends[other] for other in peers), fault=fault))

    def read(begin: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        samples = np.full((stop - begin, len(wanted)), np.nan)
        for column, index in enumerate(wanted):
            for first, values in reversed(pieces[index]):
                low = max(begin, first)
                high = min(stop, first + len(values))
                if low < high:
                    samples[low - begin : high - begin, column] = values[low - first : high - first]
        return samples

    return Source(channels, read, start)


def side_by_side(sources: Sequence[Source]) -> Source:
    """The channels of several devices or streams."""
    owners = [(source, index) for source in sources for index in range(len(source.channels))]

    def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        return np.concatenate([owners[at][0].read(start, stop, [owners[at][1]]) for at in wanted], 1)

    return Source([source.channels[index] for source, index in owners], read, sources[0].start if sources else None)


def one_with_an_ecg(sources: Sequence[Source], lead: str | None, what: str) -> Source:
    """Of streams or sheets, each with a time of its own. Two with an ECG may well be of two people."""
    names = iter(distinct([channel.name for source in sources for channel in source.channels]))
    sources = [replace(each, channels=[replace(own, name=next(names)) for own in each.channels]) for each in sources]
    ecgs = [[own.name for own in each.channels if own.is_ecg or is_ecg_name(own.name, own.unit)] for each in sources]
    if lead is not None:
        found = [each for each in sources if any(plain(own.name) == plain(lead) for own in each.channels)]
    elif len(found := [each for each, own in zip(sources, ecgs, strict=True) if own]) > 1:
        raise InputError(f"several {what} hold an ECG; choose --lead from: {', '.join(itertools.chain(*ecgs))}")
    return found[0] if found else side_by_side(sources)


def with_breaks(source: Source, breaks: Sequence[float]) -> Source:
    """A gap at each sample where the recorder was paused, so that no interval is measured across it."""
    reach = _BREAK_S * (source.channels[0].fs or 0)
    inner = [at for at in breaks if 1 <= at < source.channels[0].length - 1]

    def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        samples = source.read(start, stop, wanted)
        for at in inner:
            samples[max(0, round(at - reach) - start) : max(0, round(at + reach) - start)] = np.nan
        return samples

    return replace(source, read=read)


def with_waits(source: Source, delays_s: Mapping[float, float]) -> Source:
    """With gaps where the recorder waited: what is stored from each of these seconds on came that much later."""

    def grid_of(channel: Channel) -> TimeGrid:
        fs = channel.fs or 0
        delays = {round(at * fs): delay for at, delay in delays_s.items() if 0 < round(at * fs) < channel.length}
        rows = np.array([0, *sorted(delays)])
        waited = np.maximum.accumulate([round(delays.get(row, 0) * fs) for row in rows.tolist()])
        return TimeGrid(fs, channel.length, rows, rows + waited)

    def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        readers = (lambda low, high, index=index: source.read(low, high, [index])[:, 0] for index in wanted)
        return np.stack([grids[wanted[0]].samples(rows_of, start, stop) for rows_of in readers], 1)

    grids = [grid_of(channel) for channel in source.channels]
    channels = [replace(channel, length=grid.length) for channel, grid in zip(source.channels, grids, strict=True)]
    return replace(source, channels=channels, read=read)
