"""Beats, rhythms and waves as WFDB annotations."""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from ecgnet import stretches
from ecgnet.classes import symbol_of
from ecgnet.io.annotations import encode_annotations
from ecgnet.results.kinds import KINDS
from ecgnet.results.table import BeatTable
from ecgnet.results.waves import Waves
from ecgnet.stretches import Reason

Entry = tuple[int, str, str, int]  # sample, symbol, note and subtype
# Subtypes of WFDB's signal-quality mark.
_UNREADABLE = -1
_CLEAN = 0
_NORMAL_RHYTHM = "(N"


def _rhythm_marks(beats: BeatTable) -> Iterator[Entry]:
    notes = {name: kind.wfdb_note for name, kind in KINDS.items() if kind.wfdb_note}
    events = [event for event in beats.events() if event.kind in notes]
    last = round(beats.duration_s * beats.fs)
    spans = [(max(0, round(e.start_s * beats.fs) - 1), round(e.stop_s * beats.fs) + 1, e.kind) for e in events]
    changes = sorted((edge, step, kind) for start, stop, kind in spans for edge, step in ((start, 1), (stop, -1)))
    active = dict.fromkeys(notes, 0)
    current = _NORMAL_RHYTHM
    for sample, group in itertools.groupby(changes, key=lambda change: change[0]):
        for _, step, kind in group:
            active[kind] += step
        note = next((note for kind, note in notes.items() if active[kind]), _NORMAL_RHYTHM)
        if note != current and sample < last:
            yield sample, "+", note, 0
        current = note


def _shutdowns(beats: BeatTable, others: list[int]) -> Iterator[Entry]:
    """bxb takes the very next annotation for the end of a shutdown, so one is closed around each mark inside it."""
    done = 0
    for start_s, stop_s, reason in beats.unreadable:
        start = max(done, round(start_s * beats.fs))
        stop = round(stop_s * beats.fs)
        if reason == Reason.FIBRILLATION:
            continue
        inside = others[bisect_left(others, start) : bisect_right(others, stop - 1)]
        for before, after in itertools.pairwise([start - 1, *inside, stop]):
            if after - before > 2:
                yield from ((before + 1, "~", reason, _UNREADABLE), (after - 1, "~", "", _CLEAN))
        done = max(done, stop)


def beats_wfdb(beats: BeatTable) -> Iterator[bytes]:
    symbols = {name: symbol_of(name, members) for name, members in beats.classes.items()}
    entries = list(_rhythm_marks(beats))
    notes = np.select([~beats.reliable, beats.is_corrected], ["unreliable", "corrected"], "")
    rows = zip(
        beats.sample.tolist(), beats.label.tolist(), notes.tolist(), beats.ventricular_shape.tolist(), strict=True
    )
    entries += [(sample, symbols[label], note, shape) for sample, label, note, shape in rows]
    for start_s, stop_s, _ in stretches.union(stretches.of_reason(beats.unreadable, Reason.FIBRILLATION)):
        entries += [(round(start_s * beats.fs), "[", "", 0), (round(stop_s * beats.fs) - 1, "]", "", 0)]
    entries += list(_shutdowns(beats, sorted(entry[0] for entry in entries)))
    yield encode_annotations(entries, beats.fs)


def waves_wfdb(waves: Waves) -> Iterator[bytes]:
    """As LUDB has them: ``( p )``, ``( N )`` and ``( t )``. Brackets cannot nest, so overlapping waves are parted."""
    points = np.stack(list(waves.positions().values()), 1).reshape(-1, 3)  # a row for each wave
    kinds = np.resize(list("pNt"), len(points))
    marked: list[tuple[list[float], str]] = []
    for row in np.argsort(points[:, 1], kind="stable")[: np.isfinite(points[:, 1]).sum()]:
        wave = points[row].round().tolist()
        kind = str(kinds[row])
        if marked:
            previous, previous_kind = marked[-1]
            if wave[0] <= previous[2]:
                # A QRS keeps its bounds; a P on a T meets it halfway.
                if kind == "N":
                    wanted = wave[0]
                elif previous_kind == "N":
                    wanted = previous[2]
                else:
                    wanted = (wave[0] + previous[2]) // 2
                previous[2] = wave[0] = min(max(wanted, previous[1]), wave[1])
        marked.append((wave, kind))
    entries = [
        (int(position), symbol, "", 0)
        for wave, kind in marked
        for position, symbol in zip(wave, f"({kind})", strict=True)
        if not np.isnan(position)
    ]
    yield encode_annotations(entries, waves.fs)
