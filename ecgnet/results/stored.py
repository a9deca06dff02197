"""Reading ecgnet's own outputs again, as they were written or after a person has edited them."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.classes import AAMI, UNCLASSED, LabelSet, class_indices
from ecgnet.errors import InputError, naming, parsing
from ecgnet.io.annotations import read_annotation_file
from ecgnet.io.labels import Table, column_name, is_label_table, labelled_rows, read_table
from ecgnet.io.names import plain
from ecgnet.io.text.decoding import decoded
from ecgnet.results.kinds import BLOCKS, KINDS
from ecgnet.results.origin import Fingerprint
from ecgnet.results.protocol import Protocol
from ecgnet.results.review import Mark, Review
from ecgnet.results.writers import JSON_FORMAT, NO_FINDINGS, beside
from ecgnet.stretches import Reason, Stretch, merged

_ROUNDING = 6e-3  # of a probability, which a spreadsheet may save with two decimals
_SAME_TIME_S = 0.011
_BLOCK_KINDS = [kind.name for kind in BLOCKS.values()]
_YES = {"1", "1.0", "1,0", "true", "yes", "wahr", "vrai"}
_NO = {"0", "0.0", "0,0", "false", "no", "falsch", "faux"}


@dataclass(kw_only=True)
class Stored:
    """What a file holds, with its beats in time order. None, or NaN in a row, is what it lacks."""

    sample: np.ndarray
    label: np.ndarray  # indices into the classes
    probabilities: np.ndarray
    reliable: np.ndarray  # 1, 0 or NaN
    corrected: np.ndarray
    unreadable: list[Stretch] | None = None
    episodes: list[Mark] | None = None
    shape: np.ndarray | None = None  # of the V beats
    blocks: list[Mark] = field(default_factory=list)
    not_assessed: list[str] = field(default_factory=list)
    review: Review = field(default_factory=Review)
    stated_deletions: tuple[int, ...] = ()  # those of the review that were not inferred from a table's intervals
    model: str | None = None
    is_complete: bool = False  # whether it is known to cover the whole recording
    doubts: tuple[str, ...] = ()
    is_plausible: bool = True
    recording: Fingerprint | None = None
    protocol: Protocol = field(default_factory=Protocol)


def _differs_from_model(label: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """A label that is not the likeliest, or has no probabilities, is a person's."""
    own = probabilities[np.arange(len(label)), label]
    return ~(own >= probabilities.max(1, initial=0) - 2e-5)


def _reason(word: str) -> Reason:
    if word not in list(Reason):
        raise InputError(f"the reason {word[:30]!r} is unknown; use one of {', '.join(Reason)}")
    return Reason(word)


def _with_events(stored: Stored, events: list[tuple[float, float, str]]) -> None:
    stored.episodes = [Mark(start, stop, kind, True) for start, stop, kind in events if _is_a_rhythm(kind)]
    stored.blocks = [Mark(start, stop, kind, True) for start, stop, kind in events if kind in _BLOCK_KINDS]
    stored.not_assessed = [kind.removesuffix("_not_assessed") for *_, kind in events if kind.endswith("_not_assessed")]


def _is_a_rhythm(kind: str) -> bool:
    return kind in KINDS and KINDS[kind].needs_rhythm


def _spans(path: Path, column: str) -> list[tuple[float, float, str]]:
    with naming(path):
        table = read_table(
            path, lambda names: {"start_s", "stop_s", column} <= set(names), f"start_s, stop_s, {column}"
        )
        start_s = table.numbers("start_s")
        stop_s = table.numbers("stop_s")
        table.refuse(
            ~((start_s >= 0) & (stop_s >= start_s)), "does not run from a start_s to a later stop_s; correct it"
        )
        return list(zip(start_s.tolist(), stop_s.tolist(), map(plain, table.words(column)), strict=True))


def _flags(table: Table, name: str) -> np.ndarray:
    words = np.array([word.lower() for word in table.words(name)], str)
    flags = np.select([np.isin(words, list(_YES)), np.isin(words, list(_NO))], [1.0, 0.0], np.nan)
    table.refuse(np.isnan(flags) & (words != ""), f"has neither 1 nor 0 under {name}; correct or empty it")
    return flags


def _deleted(sample: np.ndarray, rr_s: np.ndarray, fs: float) -> tuple[int, ...]:
    """A row's interval still points at the beat that was before it."""
    former = sample - rr_s * fs
    is_gone = former > np.r_[-np.inf, sample[:-1]] + _SAME_TIME_S * fs + 1
    return tuple(former[is_gone].round().astype(int).tolist())


def _class_rows(symbols: np.ndarray, classes: LabelSet) -> np.ndarray:
    label = class_indices(symbols, classes)
    if (label == UNCLASSED).any():
        stray = str(symbols[label == UNCLASSED][0])
        raise InputError(f"the label {stray!r} is in none of the classes {', '.join(classes)}; give its --model")
    return label


def _from_table(path: Path, fs: float, classes: LabelSet) -> Stored:
    table, order, sample, symbols = labelled_rows(path, fs, classes)
    label = _class_rows(symbols, classes)
    probabilities = np.stack([table.numbers(column_name(f"p_{name}")) for name in classes], 1)[order]
    probabilities[~(np.abs(probabilities.sum(1) - 1) < len(classes) * _ROUNDING)] = np.nan
    # A model is never quite sure, unless a spreadsheet has rounded what it said.
    has_digits = (np.nan_to_num(probabilities * 1000).round(3) % 1 != 0).any()
    is_sure = (probabilities == 1).any(1) & (probabilities.sum(1) == 1) & (has_digits or (probabilities % 1 == 0).all())
    stored = Stored(
        sample=sample,
        label=label,
        probabilities=probabilities,
        reliable=_flags(table, "reliable")[order],
        corrected=_differs_from_model(label, probabilities) | is_sure,
        review=Review(deleted=_deleted(sample, table.numbers("rr_s")[order], fs)),
    )
    if (events := beside(path, "events.csv")).is_file():
        _with_events(stored, _spans(events, "kind"))
        stored.unreadable = []  # or there would be a file of them
    if (unreadable := beside(path, "unreadable.csv")).is_file():
        with naming(unreadable):
            stored.unreadable = merged(Stretch(a, b, _reason(why)) for a, b, why in _spans(unreadable, "reason"))
    return stored


def _from_wfdb(path: Path, fs: float, classes: LabelSet) -> Stored:
    beats = read_annotation_file(path, fs).beats()
    sample, first = np.unique(beats.sample, return_index=True)
    return Stored(
        sample=sample,
        label=_class_rows(beats.symbol[first], classes),
        probabilities=np.full((len(sample), len(classes)), np.nan),
        reliable=1.0 * (beats.note[first] != "unreliable"),
        corrected=beats.note[first] == "corrected",
    )


def from_json(content: dict[str, Any], fs: float, classes: LabelSet) -> Stored:
    if content["format_version"] > JSON_FORMAT:
        raise InputError(f"it has format {content['format_version']}, which this ecgnet cannot read; upgrade ecgnet")
    if abs(content["fs"] / fs - 1) > 1e-6:
        raise InputError(f"it is of a recording at {content['fs']:g} Hz, not {fs:g}; give the one that was annotated")
    if content["classes"] != list(classes):
        raise InputError(f"it has the classes {', '.join(content['classes'])}; give the --model that wrote it")
    rows = sorted(content["beats"], key=lambda row: row["sample"])
    names = list(classes)
    if strays := {row["label"] for row in rows} - set(names):
        raise InputError(f"the label {strays.pop()!r} is unknown; use one of {', '.join(names)}")
    label = np.array([names.index(row["label"]) for row in rows], int)
    unknown = [np.nan] * len(names)
    probabilities = np.array([row.get("probabilities") or unknown for row in rows], float).reshape(-1, len(names))
    stored = Stored(
        sample=np.array([row["sample"] for row in rows], np.int64),
        label=label,
        probabilities=probabilities,
        reliable=np.array([row.get("reliable", np.nan) for row in rows], float),
        corrected=_differs_from_model(label, probabilities) | np.array([row.get("corrected") for row in rows], bool),
        unreadable=merged(Stretch(s["start_s"], s["stop_s"], _reason(s["reason"])) for s in content["unreadable"]),
        review=Review.from_plain(content["review"]) if content.get("review") else Review(),
        model=content["model"],
        is_complete=True,
        shape=np.array([row.get("shape", 0) for row in rows], np.uint8),
        doubts=tuple(map(str, content["summary"].get("doubts", []))),
        is_plausible=content["summary"].get("is_plausible", True),
        protocol=Protocol(**content["summary"].get("protocol", {})),
        recording=content.get("recording") and Fingerprint.from_plain(content["recording"]),
    )
    if "not_assessed" in content["summary"]:  # release 1.0 judged no rhythm
        _with_events(stored, [(event["start_s"], event["stop_s"], event["kind"]) for event in content["events"]])
        stored.not_assessed = content["summary"]["not_assessed"]
    return stored


def read_stored(path: Path, fs: float, classes: LabelSet = AAMI) -> Stored:
    """A table, a JSON output or WFDB annotations, with the files that were written beside it."""
    with naming(path):
        if not path.is_file():
            raise InputError("there is no such file of labels; name one that `ecgnet annotate` or `review` wrote")
        if path.suffix.lower() == ".json":
            with parsing("the JSON output", "use one that ecgnet wrote", quote=False):
                return from_json(json.loads(path.read_bytes()), fs, classes)
        with parsing("the labels", "use a file that ecgnet wrote"):
            stored = (_from_table if is_label_table(path) else _from_wfdb)(path, fs, classes)
    if (summary := beside(path, "summary.json")).is_file():
        with (
            naming(summary),
            parsing("the summary", "annotate the recording again, or move this file away", quote=False),
        ):
            stored.protocol = Protocol(**json.loads(summary.read_bytes())["summary"]["protocol"])
    if (doubts := beside(path, "doubts.txt")).is_file():
        lines = [line for line in decoded(doubts.read_bytes()).splitlines() if line]
        stored.doubts, stored.is_plausible = (
            tuple(each for each in lines if each != NO_FINDINGS),
            NO_FINDINGS not in lines,
        )
    if (said := beside(path, "review.json")).is_file():
        with naming(said), parsing("the review", "export it again, or move it away"):
            content = json.loads(said.read_bytes())
            if content["format_version"] > JSON_FORMAT:
                raise InputError("it has a newer format; upgrade ecgnet")
            review = Review.from_plain(content)
        deleted = tuple(sorted({*review.deleted, *stored.review.deleted}))
        stored.review, stored.stated_deletions = replace(review, deleted=deleted), review.deleted
    return stored
