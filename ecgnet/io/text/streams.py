"""Tables whose rows belong to several streams, such as an ECG's samples with a heart rate among them."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.names import evidence, is_ecg_name, is_lead_name, plain
from ecgnet.io.text import cells
from ecgnet.io.text.columns import is_time_name
from ecgnet.io.text.numbers import parser_for

_STREAM_NAME = re.compile(r"(\w+[ _])?(source|stream|type|kind|sensor|channel|signal|lead|tag|topic)([ _]?(id|name))?")
_MOST_STREAMS = 32
_DOMINANT_SHARE = 0.8
_LONGEST_PACKET = 200  # rows


@dataclass(frozen=True)
class StreamFilter:
    """Keeps the rows whose cell in ``column`` is ``word``; or, with no word, those where it is not empty."""

    column: int
    word: str | None

    def is_kept(self, table: list[np.ndarray]) -> np.ndarray:
        column = table[self.column]
        return np.array([cells.clean(cell) == self.word for cell in column], bool) if self.word else ~is_empty(column)


def is_empty(column: np.ndarray) -> np.ndarray:
    return column == "" if column.dtype == object else np.isnan(column)


def _chosen_stream(counts: Counter[str], lead: str | None) -> str:
    if lead and (asked := [word for word in counts if plain(word) == plain(lead)]):
        return asked[0]
    (commonest, most), named = counts.most_common(1)[0], [word for word in counts if is_ecg_name(word)]
    if not named and most < _DOMINANT_SHARE * counts.total():
        raise InputError(f"its rows belong to several streams; choose --lead from: {', '.join(counts)}")
    return min(named, key=evidence) if named else commonest


def _are_simultaneous(tags: np.ndarray, table: list[np.ndarray], names: list[str]) -> bool:
    """Streams share the same time, whereas phases such as rest and exercise follow one another."""
    changes = np.flatnonzero(tags[1:] != tags[:-1])
    for column in (column for column, name in zip(table, names, strict=True) if is_time_name(name) and len(changes)):
        steps = np.diff(parser_for(column, is_time=True).parse(column, range(len(column))))
        if usual := np.median(np.nan_to_num(np.delete(steps, changes) if len(changes) < len(steps) else steps)):
            return bool((steps[changes] / usual < 0.75).mean() > 0.4) or len(changes) == len(steps)
    return len(changes) > 1 and np.quantile(np.diff(changes), 0.25) < _LONGEST_PACKET


def _tagged(table: list[np.ndarray], names: list[str], lead: str | None) -> StreamFilter | None:
    """A column that says on each row which stream it is of."""
    for index, (name, column) in enumerate(zip(names, table, strict=True)):
        if column.dtype != object or len(table) < 2 or "" in column or len(set(column[:2000])) > _MOST_STREAMS:
            continue
        counts = Counter(map(cells.clean, column))
        is_wordy = not any(map(cells.is_value, counts))
        # Numbers in a column called signal or channel are more likely samples than tags.
        may_be_tags = is_wordy or (len(counts) <= 4 and not re.search("signal|channel|lead|sensor", plain(name)))
        is_named = _STREAM_NAME.fullmatch(plain(name)) and may_be_tags
        says_ecg = is_wordy and any(is_lead_name(word) and (is_named or len(word) > 1) for word in counts)
        if len(counts) <= _MOST_STREAMS and (says_ecg or (is_named and _are_simultaneous(column, table, names))):
            return StreamFilter(index, _chosen_stream(counts, lead))
    return None


def _interleaved(table: list[np.ndarray], names: list[str]) -> StreamFilter | None:
    """Each stream has its own column, which is empty on the rows of the others."""
    ecg = next((index for index, name in enumerate(names) if is_ecg_name(name)), None)
    if ecg is None or not (lacks_ecg := is_empty(table[ecg])).any():
        return None
    filled = [
        ~is_empty(own)
        for name, own in zip(names, table, strict=True)
        if not is_ecg_name(name) and not is_time_name(name)
    ]
    has_another = sum((each for each in filled if each.mean() < 0.5), np.zeros(len(lacks_ecg))) > 0
    return StreamFilter(ecg, None) if has_another[lacks_ecg].mean() > _DOMINANT_SHARE else None


def stream_filter(table: list[np.ndarray], names: list[str], lead: str | None) -> StreamFilter | None:
    """From the first rows of a table; None if all are of one stream."""
    return _tagged(table, names, lead) or _interleaved(table, names)
