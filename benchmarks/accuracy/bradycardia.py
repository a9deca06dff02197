"""Three readings of "under 50 a minute for 15 s", on ltafdb's reference beats, against its marks of bradycardia.

python -m benchmarks.accuracy.bradycardia

Atrial fibrillation has no such marks, and is left out.
"""

from unittest.mock import patch

import numpy as np

from benchmarks.accuracy.definitions import marks_and_timeline
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.episodes import episode_tally, tally_figures
from ecgnet.evaluation.tables import table
from ecgnet.results.finders import bradycardia
from ecgnet.stretches import Stretch, of_reason, union, without


def on_average(time, rr, firsts, lasts, slow_s):
    return bradycardia._each_window(np.add, rr, firsts, lasts) > (lasts - firsts) * slow_s


def throughout(time, rr, firsts, lasts, slow_s):
    return bradycardia._each_window(np.minimum, rr, firsts, lasts) > slow_s


READINGS = {
    "the mean interval is slow": on_average,
    "also without the longest": bradycardia._is_slow,
    "every interval is slow": throughout,
}


def merged_like_ours(marks):
    reach = bradycardia.MERGED_S
    extended = union(Stretch(start, stop + reach) for start, stop, _ in marks)
    return [Stretch(start, stop - reach) for start, stop, _ in extended]


def tallies_of(record):
    """For each reading, in the order of ``episode_tally``."""
    marked, line = marks_and_timeline(record)
    fibrillation = of_reason(marked, "AFIB")
    slow = of_reason(marked, "SBR")
    lasting = [each for each in slow if each.stop_s - each.start_s >= bradycardia.SHORTEST_S]
    for reading in READINGS.values():
        with patch.object(bradycardia, "_is_slow", reading):
            found = [Stretch(*span[:2]) for span in bradycardia.bradycardias(line)]
        outside = without(found, fibrillation)
        marks_found = episode_tally(lasting, found)[:2]
        episodes_marked = episode_tally(slow, set(found) & set(outside))[2:4]
        seconds = episode_tally(without(merged_like_ours(lasting), fibrillation), outside)[4:]
        yield [*marks_found, *episodes_marked, *seconds]


if __name__ == "__main__":
    totals = np.sum([list(tallies_of(record)) for record in resolve(["ltafdb"])], 0)
    rows = [["reading", "% of the lasting marks found", "% of episodes marked", "by duration: Se", "+P"]]
    for name, figures in zip(READINGS, map(tally_figures, totals), strict=True):
        rows.append([name, figures["se"], figures["ppv"], figures["duration"]["se"], figures["duration"]["ppv"]])
    print(table(rows))
