"""What the reader must know about a table before it reads the rows."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from ecgnet.io.spool import Sliceable
from ecgnet.io.text.columns import Column

Rewrite = Callable[[list[str]], list[str]]


@dataclass
class Layout:
    """Of the lines above the table only this is kept, so that a name or a birth date reaches no output."""

    first: int  # the index of the first row
    separator: str
    labels: list[tuple[str, str]]  # the name and the unit of each column
    fs: float | None = None
    start: datetime | None = None
    # A dialect may rewrite the rows, block by block, and may say what each column's numbers mean.
    rewrite: Rewrite | None = None
    convert: Callable[[int, Sliceable], Column | None] | None = None
    states_empty_cells: bool = False  # whether even a single empty row is a missing sample
