"""The rows of a delimited table, as pandas reads them, in chunks of bounded size."""

import io
import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.text import cells

if TYPE_CHECKING:
    from pandas import DataFrame

CHUNK_CELLS = 1 << 19
_MOST_LINES_IN_A_CELL = 20


class _Lines(io.TextIOBase):
    def __init__(self, blocks: Iterable[list[str]]) -> None:
        self._blocks = filter(None, blocks)

    def read(self, size: int | None = -1) -> str:
        return "\n".join([*next(self._blocks, []), ""])


def column_of(frame: "DataFrame", index: int) -> np.ndarray:
    """Floats, or else text."""
    column = frame.iloc[:, index]
    return (
        column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "iufb" else column.to_numpy(object, na_value="")
    )


def _line_breaks(frame: "DataFrame") -> np.ndarray:
    """Within each row's quoted cells."""
    columns = (column_of(frame, index) for index in range(frame.shape[1]))
    broken = (column for column in columns if column.dtype == object and "\n" in "".join(column))
    return sum((np.array([cell.count("\n") for cell in column]) for column in broken), np.zeros(len(frame), int))


def read_rows(
    blocks: Iterable[list[str]], separator: str, width: int, first_line: int, *, decimal_columns: Collection[int] = ()
) -> Iterator["DataFrame"]:
    """The first ``width`` columns, indexed by line. All but ``decimal_columns`` stay text."""
    import pandas

    head = next(blocks := iter(blocks), [])
    chunks = pandas.read_csv(
        _Lines(itertools.chain([[separator.join(map(str, range(width)))], head], blocks)),
        sep=r"\s+" if separator == cells.WHITESPACE else separator,
        quotechar="'" if any(line.lstrip().startswith("'") for line in head[:1]) else '"',
        usecols=range(width),
        index_col=False,
        dtype={str(index): object for index in range(width) if index not in decimal_columns},
        keep_default_na=False,
        na_values=[""],
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
        chunksize=max(1, CHUNK_CELLS // width),
    )
    try:
        for frame in chunks:
            breaks = _line_breaks(frame)
            frame.index = first_line + np.arange(len(frame)) + breaks.cumsum() - breaks
            first_line += len(frame) + breaks.sum()
            if breaks.max(initial=0) > _MOST_LINES_IN_A_CELL:
                raise InputError(f"line {frame.index[breaks.argmax()]} opens a quotation mark; close it")
            yield frame
    except pandas.errors.ParserError as error:
        raise InputError("a quotation mark is never closed; correct the file") from error
