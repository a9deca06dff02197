"""Real rhythms, from records that have beat positions and labels but need no signal."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import percentile_filter

from ecgnet.classes import AAMI
from ecgnet.datasets.records import label_file
from ecgnet.errors import InputError, naming, parsing
from ecgnet.io.annotations import read_annotations
from ecgnet.io.wfdb.header import DEFAULT_RATE, read_header
from ecgnet.progress import with_progress
from ecgnet.stretches import runs
from ecgnet.training.data.corpus import cached, digest_of, preparing_code, source_files
from ecgnet.training.data.labels import IGNORED, INDEX, SUPRAVENTRICULAR, mask_of
from ecgnet.training.draws import WeightedDraws

_CREDIBLE_S = (0.24, 4.0)
_FIBRILLATION_NAMES = ("AFIB", "AFL", "AFIB/AFL")
# Where only positions are known, a beat that comes this early against the intervals around is S, or may be.
_SURELY_EARLY = 0.8
_MAYBE_EARLY = 0.92
_TABLE_COLUMNS = ("time_second", "beat_type", "rhythm_label", "bad_signal_quality")
_TABLE_SYMBOLS = {"N": "N", "S": "A", "V": "V"}
_FEWEST_FIBRILLATING = 12
_ANCHORS = 300  # of each kind and patient
_EVENNESS = 0.25  # a patient's weight in a kind grows as this power of their beats of it
_KIND_SHARES = {
    "any": 0.2,
    "atrial": 0.27,
    "atrial run": 0.1,
    "ventricular": 0.15,
    "fibrillation": 0.16,
    "change": 0.12,
}
_IS_S = mask_of(*AAMI["S"])
_IS_V = mask_of(*AAMI["V"])


class Rhythm(NamedTuple):
    """One value a beat."""

    rr: np.ndarray  # seconds since the previous beat
    labels: np.ndarray  # indices into LABELS
    fibrillation: np.ndarray  # 1, 0, or NaN for unknown


def sinus_intervals(rr: np.ndarray) -> np.ndarray:
    """What each interval would have been without ectopy. An early beat and its pause nearly make up two."""
    return percentile_filter((rr + np.roll(rr, -1, -1)) / 2, 60, (*[1] * (rr.ndim - 1), 11), mode="nearest")


def _labels_by_timing(rr: np.ndarray) -> np.ndarray:
    earliness = rr / sinus_intervals(rr).clip(_CREDIBLE_S[0])
    choices = [INDEX["A"], INDEX[SUPRAVENTRICULAR]]
    return np.select([earliness < _SURELY_EARLY, earliness < _MAYBE_EARLY], choices, INDEX["N"])


def _from_wfdb(record: Path) -> Rhythm:
    """Positions come from ``NAME.qrs`` if there is one, and then have no labels. Rhythms come from ``NAME.atr``."""
    fs = read_header(record).fs or DEFAULT_RATE
    marks = read_annotations(record, "atr", fs)
    is_unlabelled = label_file(record, "qrs").is_file() and not len(marks.beats().sample)
    beats = (read_annotations(record, "qrs", fs) if is_unlabelled else marks).beats()
    rr = np.diff(beats.sample, prepend=beats.sample[:1]) / fs
    symbols, inverse = np.unique(beats.symbol, return_inverse=True)
    labels = _labels_by_timing(rr) if is_unlabelled else np.array([INDEX[each] for each in symbols], int)[inverse]
    fibrillation = np.full(len(rr), np.nan)
    for start, stop, name in marks.rhythms(np.iinfo(np.int64).max):
        fibrillation[slice(*np.searchsorted(beats.sample, [start, stop]))] = name in _FIBRILLATION_NAMES
    return Rhythm(rr, labels, fibrillation)


def _from_table(path: Path) -> Rhythm:
    """As the VitalDB Arrhythmia Database has them."""
    with parsing("the table of beats"), path.open(encoding="utf-8-sig", newline="") as file:
        table = csv.DictReader(file)
        if not set(_TABLE_COLUMNS) <= set(table.fieldnames or ()):
            raise InputError(f"a table of intervals needs the columns {', '.join(_TABLE_COLUMNS)}; leave this one out")
        rows = [[row[name] for name in _TABLE_COLUMNS] for row in table if row["beat_type"]]
        time, kind, name, is_bad = np.array(rows, str).reshape(-1, len(_TABLE_COLUMNS)).T
        rr = np.diff(time.astype(float), prepend=time[:1].astype(float))
    labels = np.array([INDEX[_TABLE_SYMBOLS.get(each, IGNORED)] for each in kind], int)
    # Its S also stands for the escape beats of a sick sinus node, which are N here.
    labels[(name == "SND") & (kind == "S")] = INDEX[SUPRAVENTRICULAR]
    labels[is_bad == "True"] = INDEX[IGNORED]
    fibrillation = np.where(np.isin(name, ["", "Noise", "Unclassifiable"]), np.nan, np.isin(name, _FIBRILLATION_NAMES))
    return Rhythm(rr, labels, fibrillation)


def _load(record: Path) -> Rhythm:
    with naming(record):
        rr, labels, fibrillation = _from_table(record) if record.suffix.lower() == ".csv" else _from_wfdb(record)
    labels[(fibrillation == 1) & (_IS_S | mask_of(SUPRAVENTRICULAR))[labels]] = INDEX["N"]
    for start, stop in runs(fibrillation == 1):
        if stop - start < _FEWEST_FIBRILLATING:  # by our definition this is a run, and no fibrillation
            labels[start:stop][labels[start:stop] == INDEX["N"]] = INDEX[SUPRAVENTRICULAR]
            fibrillation[start:stop] = np.nan
    # Where the beats were lost, their neighbours' interval stands in.
    is_credible = (rr > _CREDIBLE_S[0]) & (rr < _CREDIBLE_S[1])
    if is_credible.any():
        rr = np.interp(np.arange(len(rr)), np.flatnonzero(is_credible), rr[is_credible])
    labels[~is_credible] = INDEX[IGNORED]
    return Rhythm(rr.astype(np.float32), labels.astype(np.int8), fibrillation.astype(np.float16))


def _kinds(rhythm: Rhythm) -> dict[str, np.ndarray]:
    is_atrial = _IS_S[rhythm.labels]
    return {
        "any": np.ones(len(is_atrial), bool),
        "atrial": is_atrial,
        "atrial run": is_atrial & np.roll(is_atrial, 1) & np.roll(is_atrial, 2),
        "ventricular": _IS_V[rhythm.labels],
        "fibrillation": rhythm.fibrillation == 1,
        "change": np.abs(np.diff(rhythm.fibrillation, prepend=np.nan)) == 1,
    }


class RecordedRhythms:
    """Draws stretches around beats of interest, spread over the patients."""

    def __init__(self, rhythms: Sequence[Rhythm] = ()) -> None:
        self._joined = [np.concatenate(column) for column in zip(*rhythms, strict=True)]
        self._bounds = np.cumsum([0, *(len(rhythm.rr) for rhythm in rhythms)])
        found = [
            (kind, start + beats[:: 1 + len(beats) // _ANCHORS], len(beats) ** _EVENNESS)
            for start, rhythm in zip(self._bounds, rhythms, strict=False)
            for kind, members in _kinds(rhythm).items()
            if len(beats := np.flatnonzero(members))
        ]
        totals = {kind: sum(weight for own, _, weight in found if own == kind) for kind in _KIND_SHARES}
        self._anchors = np.concatenate([np.empty(0, int), *(beats for _, beats, _ in found)])
        counts = [len(beats) for _, beats, _ in found]
        odds = np.repeat([_KIND_SHARES[kind] * weight / totals[kind] for kind, _, weight in found], counts)
        odds /= np.repeat(counts, counts)
        is_fibrillation = np.repeat([kind == "fibrillation" for kind, _, _ in found], counts)
        self.any = WeightedDraws(odds)
        self.fibrillating = WeightedDraws(odds * is_fibrillation)

    def draw(self, rng: np.random.Generator, count: int, length: int, among: WeightedDraws | None = None) -> Rhythm:
        """``(count, length)`` each. A record that is too short is repeated from its start."""
        anchors = self._anchors[(among or self.any).draw(rng, (count, 1))]
        record = np.searchsorted(self._bounds, anchors, "right")
        first, end = self._bounds[record - 1], self._bounds[record]
        start = np.maximum(first, np.minimum(anchors - rng.integers(length, size=anchors.shape), end - length))
        beats = start + np.arange(length) % (end - first)
        rr, labels, fibrillation = (values[beats] for values in self._joined)
        return Rhythm(rr, labels.astype(int), fibrillation.astype(np.float32))


def load_rhythms(records: Sequence[Path]) -> RecordedRhythms:
    """Through the cache, since two thousand hours of annotations take a minute to read."""
    if not records:
        return RecordedRhythms()

    def build(folder: Path) -> None:
        rhythms = [_load(record) for record in with_progress(records, "reading rhythms", True)]
        columns: dict[str, Any] = dict(
            zip(Rhythm._fields, map(np.concatenate, zip(*rhythms, strict=True)), strict=True)
        )
        np.savez(folder / "rhythms.npz", ends=np.cumsum([len(rhythm.rr) for rhythm in rhythms]), **columns)

    files = [Path(__file__), *preparing_code(), *(path for record in records for path in source_files(record, "atr"))]
    with np.load(cached(digest_of(files), build) / "rhythms.npz") as stored:
        by_record = [np.split(stored[name], stored["ends"][:-1]) for name in Rhythm._fields]
    return RecordedRhythms([Rhythm(*columns) for columns in zip(*by_record, strict=True)])
