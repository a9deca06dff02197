"""Episodes of bundle branch block."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from ecgnet.results.events import Span, Timeline
from ecgnet.stretches import runs

_FEWEST_BEATS = 3


class Block(IntEnum):
    NONE = 0
    LEFT = 1
    RIGHT = 2
    SIDE_UNKNOWN = 3


SYMBOLS = "NLRB"  # WFDB's, for each Block


def blocked(block: Block) -> Callable[[Timeline], list[Span]]:
    """A finder. Ectopic and unreliable beats do not end an episode."""

    def find(line: Timeline) -> list[Span]:
        if block not in line.block:
            return []
        beats = np.flatnonzero(line.reliable & (line.aami == "N"))
        bounds = runs(line.block[beats] == block).tolist()
        return [line.span(beats[start], beats[stop - 1]) for start, stop in bounds if stop - start >= _FEWEST_BEATS]

    return find
