"""Never writing over a file that a person has corrected."""

import json
import re
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.atomic import writing
from ecgnet.io.text.labels import has_label_header
from ecgnet.results.stored import Stored, read_stored
from ecgnet.results.table import BeatTable
from ecgnet.results.writers import beside

_HEAD_BYTES = 1 << 16
_SAME_BEAT_S = 0.15
_PLAIN_HEADER = re.compile(r"sample,time_s,label((?:,p_\w+)+),rr_s,reliable\r?\n")


def refusal(path: Path) -> InputError:
    return InputError(f"{path}: a person has corrected this file; move it away, or choose another place to write to")


def _json_is_edited(path: Path, head: str) -> bool:
    """It is read with its own rate and classes, whatever wrote it."""
    stated = re.search(r'"fs":\s*([\d.]+).*?"classes":\s*(\[.*?\])', head, re.DOTALL)
    if not stated:
        return False
    try:
        return read_stored(path, float(stated[1]), dict.fromkeys(json.loads(stated[2]), "")).holds_corrections()
    except ValueError:
        return True  # no output is written in part, so one that cannot be read was edited


def _plain_table_is_edited(text: str, names: list[str]) -> bool:
    """For a table in the layout in which it was written. A model's label is its likeliest, and its intervals add up."""
    rows = [line.split(",") for line in text.splitlines()[1:]]
    try:
        cells = np.array(rows, str).reshape(len(rows), len(names) + 5)
        time_s = cells[:, 1].astype(float)
        probabilities = cells[:, 3:-2].astype(float)
        rr_s = np.where(cells[:, -2] == "", "nan", cells[:, -2]).astype(float)
        own = probabilities[np.arange(len(rows)), [names.index(label) for label in cells[:, 2]]]
    except ValueError:
        return True
    is_relabelled = (own < probabilities.max(1) - 2e-5) | ((own == 1) & (probabilities.sum(1) == 1))
    # Positions that were given keep their order, and may repeat.
    distinct, first = np.unique(time_s, return_index=True)
    is_moved = np.abs(np.diff(distinct, prepend=-1) - rr_s[first]) > 1e-3
    rate = np.median(cells[time_s > 0, 0].astype(float) / time_s[time_s > 0]) if (time_s > 0).any() else 1
    is_shifted = np.abs(cells[:, 0].astype(float) / rate - time_s) > 0.5 / rate + 1e-4 + 1e-5 * time_s
    return bool(is_relabelled.any() or is_moved.any() or is_shifted.any())


def _keeps(beats: BeatTable, stored: Stored) -> bool:
    """Whether a person has also had a say on every beat and stretch that the file's corrections concern."""
    if beats.corrected is None and not beats.review:
        return False
    said = np.sort(np.r_[-np.inf, beats.sample[beats.is_corrected], beats.review.deleted, np.inf])
    wanted = np.r_[stored.sample[stored.corrected], stored.review.deleted]
    after = np.searchsorted(said, wanted)
    has_beats = (np.minimum(said[after] - wanted, wanted - said[after - 1]) <= _SAME_BEAT_S * beats.fs).all()
    review = beats.review
    return bool(has_beats and {*stored.review.marks, *stored.review.verdicts} <= {*review.marks, *review.verdicts})


def is_corrected(path: Path) -> bool:
    """Whether the file is a result, and its content shows a person's hand."""
    if not path.is_file():
        return False
    with writing(path), path.open("rb") as file:
        head = file.read(_HEAD_BYTES).decode("utf-8", "replace")
    if path.suffix.lower() == ".json":
        return _json_is_edited(path, head)
    if beside(path, "review.json").exists():
        return True
    if path.suffix.lower() != ".csv":
        return b"corrected" in path.read_bytes()  # the note of such a beat
    if header := _PLAIN_HEADER.match(head):
        return _plain_table_is_edited(path.read_text("utf-8", "replace"), header[1].split(",p_")[1:])
    return has_label_header(path)  # a spreadsheet has saved it, or a person has typed it


def check_spares_corrections(path: Path, beats: BeatTable) -> None:
    """Refuse to replace a result that holds corrections, unless ``beats`` carry them on."""
    if not is_corrected(path):
        return
    try:
        is_carried_on = _keeps(beats, read_stored(path, beats.fs, beats.classes))
    except InputError:
        is_carried_on = False
    if not is_carried_on:
        raise refusal(path)
