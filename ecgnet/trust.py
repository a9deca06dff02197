"""The definition of a label that cannot be trusted. It takes arrays and tensors alike, so the graph holds it too."""

from typing import Any

from ecgnet.frames import CUT_AT_END_S, CUT_AT_START_S, FEWEST_BEATS, RATE

_CUT_AT_START = int(CUT_AT_START_S * RATE)
_CUT_AT_END = int(CUT_AT_END_S * RATE)


def trusted(is_clear: Any, is_ectopic: Any, peaks: Any, n_samples: Any) -> Any:
    """Of the beats that are clear of doubt and noise, those whose label stands. Samples count at ``RATE``."""
    # A beat that has lost part of its waves looks ectopic for that reason alone.
    is_cut = (peaks < _CUT_AT_START) | (peaks >= n_samples - _CUT_AT_END)
    is_trusted = is_clear & ~(is_ectopic & is_cut)
    return is_trusted & ((1 * is_trusted).sum() >= FEWEST_BEATS)
