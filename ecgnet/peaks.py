"""Placing a detection on its largest deflection. It takes arrays and tensors alike, so the graph holds it too."""

from typing import Any

PEAK_REACH_S = 0.045  # how far a detection may lie from that deflection
_TAPER = 0.5
_LARGEST_FRACTION = 0.49  # so that rounding gives the whole sample back


def peak_among(heights: Any, offsets: Any) -> tuple[Any, Any]:
    """The offset of each beat's peak, and the fraction of a sample to add to it.

    Args:
        heights: ``(beats, offsets)``, the size of the signal around each detection.
        offsets: whole samples from the detection, symmetric about 0. The outer two are only neighbours.
    """
    candidates = offsets[1:-1]
    # The taper decides between an R and an S wave of like size in favour of the nearer.
    tapered = heights[:, 1:-1] * (1 - _TAPER * (candidates / candidates[-1]) ** 2)
    best = candidates[tapered.argmax(1)]

    # The vertex of the parabola through the highest sample and its neighbours.
    before, top, after = ((heights * (offsets == best[:, None] + step)).sum(1) for step in (-1, 0, 1))
    fraction = 0.5 * (after - before) / (2 * top - before - after).clip(min=1e-9)
    return best, fraction.clip(-_LARGEST_FRACTION, _LARGEST_FRACTION)
