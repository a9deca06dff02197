"""The limits of findings that a study may set."""

import math
from dataclasses import dataclass

from ecgnet.errors import InputError


@dataclass(frozen=True)
class Protocol:
    """The definitions that differ between studies. Every output records them.

    Args:
        pause_s: the shortest interval that is a pause.
        slow_bpm: the rate under which a rhythm is a bradycardia.
        shortest_af_s: the shortest episode of atrial fibrillation that the model may report.

    Examples:
        >>> ecgnet.annotate("recording.csv", protocol=Protocol(pause_s=3)).summary()["protocol"]["pause_s"]
        3.0
    """

    pause_s: float = 2.0
    slow_bpm: float = 50.0
    shortest_af_s: float = 0.0

    def __post_init__(self) -> None:
        for name, (low, high) in {"pause_s": (1, 60), "slow_bpm": (10, 100), "shortest_af_s": (0, 86_400)}.items():
            value = getattr(self, name)
            if not low <= (value if isinstance(value, int | float) else math.nan) <= high:
                raise InputError(f"{name} is {value!r}; give a number from {low} to {high}")
            object.__setattr__(self, name, float(value))
