"""From the rows of a table to its channels. A long table's columns wait in temporary files."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO, TYPE_CHECKING

import numpy as np

from ecgnet.errors import InputError, doubt
from ecgnet.io.limits import check_size
from ecgnet.io.names import is_ecg_name, plain
from ecgnet.io.source import Source
from ecgnet.io.spool import Spool
from ecgnet.io.text import cells, grid
from ecgnet.io.text.columns import Column, is_time_name, source_of_columns
from ecgnet.io.text.decoding import blocks_of_lines
from ecgnet.io.text.dialects import layout_of
from ecgnet.io.text.layout import Layout
from ecgnet.io.text.numbers import MOST_BAD_CELLS, ClockParser, NumberParser, grouping_mark, parser_for
from ecgnet.io.text.rows import column_of, read_rows
from ecgnet.io.text.streams import StreamFilter, is_empty, stream_filter
from ecgnet.io.text.timebase import looks_like_time

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_CLOSING_LINES = 5
_ROWS_PER_BAD_CELL = 1000
_DECIMAL = re.compile(r"(?m)\.(?!\d{3}$)\d|^-?0\.")
_MOST_SPACING_ROWS = 3  # more empty rows than this are missing samples


def _is_word(cell: str) -> bool:
    return not cells.is_value(cells.clean(cell)) and not cells.is_missing(cells.clean(cell))


def _without_remarks(frames: Iterator["DataFrame"], header: list[str]) -> Iterator["DataFrame"]:
    """Without comments, repeats of the header, whose lines begin with the cells ``header``, and a closing remark."""
    starts_with_a_value = None
    for frame, following in itertools.pairwise(itertools.chain(frames, [None])):
        assert frame is not None
        first = column_of(frame, 0)
        if starts_with_a_value is None and len(first):
            starts_with_a_value = not _is_word(str(first[0]))
        if first.dtype == object:
            words = np.flatnonzero(~np.isin(first.astype("U1"), [*"0123456789+-", ""]))
            remarks = [row for row in words if cells.is_comment(first[row]) or cells.clean(first[row]) in header]
            if following is None and starts_with_a_value:
                for row in np.flatnonzero(first != "")[:0:-1][:_MOST_CLOSING_LINES]:
                    if not _is_word(first[row]):
                        break
                    remarks.append(row)
            frame = frame.drop(frame.index[remarks])
        yield frame


class _EmptyRows:
    """A clock places every row. Without one, empty rows between others may stand for missing samples."""

    def __init__(self, most_for_spacing: float) -> None:
        self._most_for_spacing = most_for_spacing
        self._waiting = 0

    def places(self, is_filled: np.ndarray) -> np.ndarray:
        """Of the filled rows of a chunk, among its samples."""
        rows = np.flatnonzero(is_filled)
        empty = np.diff(rows, prepend=-1 - self._waiting) - 1
        self._waiting = len(is_filled) - 1 - rows[-1] if len(rows) else self._waiting + len(is_filled)
        check_size(8 * empty.sum(), "a table")
        return np.arange(len(rows)) + (empty * (empty > self._most_for_spacing)).cumsum()


def _name_after_stream(layout: Layout, streams: StreamFilter, lead: str | None) -> None:
    """The samples of a tagged table stand in a column with a name such as "value"."""
    if streams.word and (is_ecg_name(streams.word) or plain(streams.word) == plain(lead or "")):
        values = [i for i, (name, _) in enumerate(layout.labels) if i != streams.column and not is_time_name(name)]
        if len(values) == 1 and plain(layout.labels[values[0]][0]) != plain(lead or ""):
            layout.labels[values[0]] = (streams.word, layout.labels[values[0]][1])


def _columns(layout: Layout, parsers: list[NumberParser], spools: list[Spool], last_line: int) -> Iterator[Column]:
    for index, ((name, unit), parser, spool) in enumerate(zip(layout.labels, parsers, spools, strict=True)):
        if column := layout.convert(index, spool) if layout.convert else Column(name, spool, unit):
            column.is_empty = spool.is_empty
            # A word among the samples may be a marker or a formula's error, so only the user knows what to do.
            is_damage = (is_time_name(name) and not is_ecg_name(name)) or not parser.has_words
            if parser.faulty_line == last_line and not spool.is_empty:
                doubt(f"line {last_line}, the last, is cut short or damaged")
            elif is_damage and 0 < parser.n_bad <= min(MOST_BAD_CELLS, len(spool) / _ROWS_PER_BAD_CELL):
                doubt(f"{parser.n_bad} damaged cell(s), from line {parser.faulty_line} on, are read as empty")
            else:
                column.fault = parser.fault
            if isinstance(parser, ClockParser):
                column.is_clock, column.zero = True, parser.start
            yield column


def source_of_rows(frames: Iterable["DataFrame"], layout: Layout, lead: str | None) -> Source:
    names, spools = [name for name, _ in layout.labels], [Spool() for _ in layout.labels]
    parsers: list[NumberParser] = []
    streams, n_others, last_line = None, 0, 0
    empty_rows = _EmptyRows(0 if layout.states_empty_cells else _MOST_SPACING_ROWS)
    has_clock = any(is_time_name(name) and not is_ecg_name(name) for name in names)
    for frame in frames:
        table = [column_of(frame, index) for index in range(len(names))]
        is_kept = ~np.all([is_empty(column) for column in table], 0)
        if not parsers and is_kept.any():
            streams = None if layout.convert else stream_filter([column[is_kept] for column in table], names, lead)
            parsers = [parser_for(own[is_kept], is_time_name(name)) for name, own in zip(names, table, strict=True)]
        if streams:
            is_kept, were_filled = streams.is_kept(table), is_kept
            n_others += np.sum(were_filled & ~is_kept)
        places, lines = empty_rows.places(is_kept), frame.index[is_kept]
        if not len(lines):
            continue
        columns = [parser.parse(column[is_kept], lines) for parser, column in zip(parsers, table, strict=True)]
        has_clock = has_clock or (not last_line and len(columns) > 1 and looks_like_time(columns[0]))
        for values, spool in zip(columns, spools, strict=True):
            if not (has_clock or streams) and places[-1] >= len(places):
                values, filled = np.full(places[-1] + 1, np.nan), values
                values[places] = filled
            spool.append(values)
        last_line = lines[-1]
    if not parsers:
        raise InputError("there is no table of numbers in this file; export the ECG's samples as CSV")
    if streams:
        _name_after_stream(layout, streams, lead)
    found = list(_columns(layout, parsers, spools, last_line))
    if streams and streams.word:
        del found[streams.column]
        if n_others:
            doubt(f"its rows belong to several streams; using those of {streams.word}, and not the {n_others} others")
    return source_of_columns(found, layout.fs, layout.start)


def _decimal_columns(lines: list[str], separator: str) -> list[int]:
    """Those whose decimal points leave no doubt, so that pandas can read their numbers."""
    rows = [cells.split(line, separator) for line in grid.middle_of(lines)]
    columns = ("\n".join(column) for column in itertools.zip_longest(*rows, fillvalue=""))
    return [index for index, text in enumerate(columns) if _DECIMAL.search(text) and grouping_mark(text) == ""]


def open_text(
    file: IO[bytes], lead: str | None, described: Layout | None = None, *, states_empty_cells: bool = False
) -> Source:
    """``described`` is the layout of a table that another file gives."""
    blocks = blocks_of_lines(file)
    head = next(blocks, [""])
    if len(head) < 3:  # a header above one row, which is longer than a block
        head += next(blocks, [])
    layout = described or layout_of(head)
    layout.states_empty_cells = states_empty_cells or '""' in head
    above = (cells.split(line, layout.separator) for line in head[max(0, layout.first - 3) : layout.first])
    header = [row[0] for row in above if row and _is_word(row[0])]
    rows = itertools.chain([head[layout.first :]], blocks)
    frames = read_rows(
        map(layout.rewrite, rows) if layout.rewrite else rows,
        layout.separator,
        len(layout.labels),
        layout.first + 1,
        decimal_columns=[] if layout.rewrite else _decimal_columns(head[layout.first :], layout.separator),
    )
    return source_of_rows(_without_remarks(frames, header), layout, lead)
