"""PR, QRS and QTc over the course of a recording."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Intervals(NamedTuple):
    """The medians of a few beats at one time. QTc is Fridericia's."""

    time_s: float
    pr_ms: float | None
    qrs_ms: float | None
    qtc_ms: float | None


def median_of_known(values: ArrayLike, least_share: float = 0) -> float | None:
    numbers = np.array(values, float)
    known = numbers[np.isfinite(numbers)]
    return round(float(np.median(known)), 1) if len(known) > least_share * len(numbers) else None


def median_intervals(trend: Sequence[Intervals], start_s: float, stop_s: float) -> dict[str, float | None]:
    own = [each for each in trend if start_s <= each.time_s < stop_s]
    return {name: median_of_known([getattr(each, name) for each in own]) for name in Intervals._fields[1:]}
