"""How many shapes the ventricular beats have, in a recording and in a run."""

from typing import NamedTuple

import numpy as np

from ecgnet.results.events import Timeline

_TOLD_SHAPES = 5


class Shape(NamedTuple):
    shape: int  # its number, as the beats have it
    beats: int
    first_s: float


def shapes_in(line: Timeline) -> list[Shape]:
    """The commonest first."""
    rows = np.flatnonzero(line.shape)
    numbers, first, counts = np.unique(line.shape[rows], return_index=True, return_counts=True)
    shapes = map(Shape, numbers.tolist(), counts.tolist(), line.time[rows[first]].round(3).tolist())
    return sorted(shapes, key=lambda shape: -shape.beats)


def in_words(shapes: list[Shape]) -> str:
    """A sentence with the counts, the rarer shapes summed."""
    if len(shapes) < 2:
        return "The V beats are uniform." if shapes else ""
    counts = [f"{shape.beats:,}" for shape in shapes[:_TOLD_SHAPES]]
    if rare := shapes[_TOLD_SHAPES:]:
        told = f"{', '.join(counts)} beats, and {sum(shape.beats for shape in rare):,} in the rest"
    else:
        told = f"{', '.join(counts[:-1])} and {counts[-1]} beats"
    return f"The V beats are multiform: {len(shapes)} shapes, with {told}. Noise and posture can split a shape."


def has_several_shapes(line: Timeline, start_s: float, stop_s: float) -> bool | None:
    """Whether no shape has over half of the V beats in this time. None if under three have a shape."""
    own = line.shape[np.searchsorted(line.time, start_s) : np.searchsorted(line.time, stop_s, "right")]
    own = own[own > 0]
    return bool(2 * np.bincount(own).max() <= len(own)) if len(own) > 2 else None
