"""The figures of a whole recording, as the JSON output and the report have them."""

from collections import Counter
from typing import Any

import numpy as np

from ecgnet.results import rates
from ecgnet.results.events import INSTANT_S, Event, Timeline, stretches_of
from ecgnet.results.kinds import ATRIAL_FIBRILLATION, BRADYCARDIA, KINDS, PAUSE, not_assessed
from ecgnet.results.rates import band_powers, spectrum_of
from ecgnet.stretches import Stretch, covered_seconds, overlaps, without

_MOST_ECTOPY_FOR_HRV = 0.1  # of the beats


def analysable_seconds(line: Timeline) -> float:
    return max(0.0, line.stop_s - covered_seconds(line.unreadable))


def _reliable_intervals(line: Timeline) -> np.ndarray:
    return rates.between_two(line.reliable, line.rr)


def _is_within(episodes: list[Stretch], line: Timeline) -> np.ndarray:
    return overlaps(episodes, line.time - INSTANT_S, line.time + INSTANT_S)


def heart_rates(line: Timeline) -> dict[str, float | None]:
    rr = _reliable_intervals(line)
    rate = rates.heart_rate(rr)
    rate = rate[~np.isnan(rate)]
    return {
        "min": round(float(rate.min()), 1) if len(rate) else None,
        "mean": rates.mean_rate(rr),
        "max": round(float(rate.max()), 1) if len(rate) else None,
    }


def _fibrillation(line: Timeline, episodes: list[Stretch]) -> dict[str, Any]:
    readable_s = covered_seconds(without(episodes, line.unreadable))
    return {
        "episodes": len(episodes),
        "burden_percent": round(100 * readable_s / max(analysable_seconds(line), 1e-9), 2),
        "longest_s": round(max((stop - start for start, stop, _ in episodes), default=0.0), 3),
        "rate_bpm": rates.mean_rate(rates.between_two(_is_within(episodes, line), _reliable_intervals(line))),
    }


def normal_intervals(line: Timeline, events: list[Event]) -> np.ndarray:
    """The interval before each beat if it lies between two reliable N beats outside atrial fibrillation; else NaN."""
    is_fibrillating = _is_within(stretches_of(events, ATRIAL_FIBRILLATION.name), line)
    return rates.between_two((line.aami == "N") & ~is_fibrillating, _reliable_intervals(line))


def _known(line: Timeline, intervals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    is_known = ~np.isnan(intervals)
    return line.time[is_known], intervals[is_known]


def nn_series(line: Timeline, events: list[Event]) -> tuple[np.ndarray, np.ndarray]:
    return _known(line, normal_intervals(line, events))


def _is_undisturbed(line: Timeline, events: list[Event]) -> bool:
    """Whether the intervals can measure the autonomic nerves' effect on a sinus rhythm."""
    is_ever_slow = any(
        event.kind == PAUSE.name or (event.kind == BRADYCARDIA.name and BRADYCARDIA.is_serious_at(event.rate_bpm))
        for event in events
    )
    is_ectopic = line.aami[line.reliable] != "N"
    return line.is_plausible and not is_ever_slow and bool(is_ectopic.sum() <= _MOST_ECTOPY_FOR_HRV * len(is_ectopic))


def rhythm_figures(line: Timeline, events: list[Event]) -> dict[str, Any]:
    counts = Counter(event.kind for event in events)
    unlearned = [name for name in not_assessed(line.rhythm) if not counts[name]]  # a person may have marked one
    skipped = unlearned if line.is_plausible else [name for name in KINDS if not counts[name]]
    episodes = stretches_of(events, ATRIAL_FIBRILLATION.name)
    intervals = normal_intervals(line, events)
    hrv: dict[str, Any] = rates.variability(intervals) | band_powers(spectrum_of(*_known(line, intervals)))
    return {
        "events": {name: counts[name] for name in KINDS if name not in unlearned},
        "not_assessed": skipped,
        "atrial_fibrillation": None if ATRIAL_FIBRILLATION.name in skipped else _fibrillation(line, episodes),
        "hrv": hrv | {"is_valid": hrv["sdnn_ms"] is not None and _is_undisturbed(line, events)},
    }
