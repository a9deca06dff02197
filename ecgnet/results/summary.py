"""The figures of a whole recording, as the JSON output and the report have them."""

from collections import Counter
from typing import Any

import numpy as np

from ecgnet.results import rates
from ecgnet.results.events import INSTANT_S, Event, Timeline, stretches_of
from ecgnet.results.kinds import ATRIAL_FIBRILLATION, ATRIAL_FLUTTER, BRADYCARDIA, KINDS, PAUSE, not_assessed
from ecgnet.results.rates import band_powers, spectrum_of
from ecgnet.stretches import Stretch, clipped, covered_seconds, overlaps, without

_ATRIAL = (ATRIAL_FIBRILLATION.name, ATRIAL_FLUTTER.name)
_MOST_ECTOPY_FOR_HRV = 0.1  # of the beats


def analysable_seconds(line: Timeline) -> float:
    return max(0.0, line.stop_s - line.start_s - covered_seconds(line.unreadable))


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
    is_fibrillating = _is_within(stretches_of(events, *_ATRIAL), line)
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
    """Of the timeline's span. An event counts where it begins, and its time counts where it lies."""
    events = [event for event in events if event.start_s < line.stop_s and event.stop_s >= line.start_s]
    counts = Counter(event.kind for event in events if event.start_s >= line.start_s)
    spans = {name: clipped(stretches_of(events, name), line.start_s, line.stop_s) for name in KINDS}
    # A person may have marked what the model cannot assess.
    unlearned = [name for name in not_assessed(line.rhythm) if not spans[name]]
    listed = [name for name, kind in KINDS.items() if spans[name] or (kind.find and name not in unlearned)]
    skipped = (
        unlearned if line.is_plausible else [name for name, kind in KINDS.items() if kind.find and not spans[name]]
    )
    fibrillation = _fibrillation(line, [each for name in _ATRIAL for each in spans[name]])
    intervals = normal_intervals(line, events)
    series = _known(line, intervals)
    hrv: dict[str, Any] = {
        **rates.variability(intervals),
        "sdann_ms": rates.sdann(*series),
        **band_powers(spectrum_of(*series)),
    }
    return {
        "events": {name: counts[name] for name in listed},
        "event_seconds": {name: round(covered_seconds(spans[name]), 3) for name in listed},
        "not_assessed": skipped,
        "atrial_fibrillation": None if ATRIAL_FIBRILLATION.name in skipped else fibrillation,
        "hrv": hrv | {"is_valid": hrv["sdnn_ms"] is not None and _is_undisturbed(line, events)},
    }
