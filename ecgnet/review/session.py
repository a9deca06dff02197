"""One recording under review: the model's beats, the journal, and what they give together."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import InputError, naming
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats
from ecgnet.results.origin import fingerprint_of
from ecgnet.review.changes import SAME_BEAT_S, Change, changed, check_change, nearest_rows
from ecgnet.review.exports import Exports
from ecgnet.review.families import Kinship, first_groups, shapes_of
from ecgnet.review.journal import SUFFIX, Edit, Journal

_FAMILIES = 20
_EDITS_PER_CHECKPOINT = 20
_LONGEST_WORDS = 200
NO_FAMILY = -1


class StaleError(InputError):
    """The page had not yet seen the latest edit."""


class _Checkpoints:
    """The beats after every so many edits, so that an undo replays only a few. They wait in a nameless file."""

    def __init__(self, base: Beats) -> None:
        self._base = base
        self._last = (-1, base)  # an edit's line tells all the edits before it too
        self._offsets: dict[int, int] = {}
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def keep(self, count: int, edit: Edit, beats: Beats) -> None:
        self._last = edit.line, beats
        if not count % _EDITS_PER_CHECKPOINT and edit.line not in self._offsets:
            with suppress(OSError):  # without room, an undo is merely slower
                offset = self._file.seek(0, os.SEEK_END)
                pickle.dump(beats, self._file, pickle.HIGHEST_PROTOCOL)
                self._offsets[edit.line] = offset

    def latest(self, done: list[Edit]) -> tuple[int, Beats]:
        """The most of these edits whose result is at hand, and that result."""
        for count in range(len(done), 0, -1):
            if (line := done[count - 1].line) == self._last[0]:
                return count, self._last[1]
            if line in self._offsets:
                self._file.seek(self._offsets[line])
                return count, pickle.load(self._file)
        return 0, self._base


class Session:
    """It is not thread-safe: the server takes one request at a time to it."""

    def __init__(
        self,
        recording: Recording,
        beats: Beats,
        folder: Path,
        name: str,
        check_recording: Callable[[], None] = lambda: None,
    ) -> None:
        """``beats`` are the journal's starting labels. ``check_recording`` raises if its file has been replaced."""
        self.check_recording = check_recording
        self.recording = recording
        self.folder = folder
        self.name = name
        self.journal = Journal(folder / f"{name}{SUFFIX}", fingerprint_of(recording))
        self._start = self.journal.start
        self.base = beats
        self.beats = beats
        self._checkpoints = _Checkpoints(beats)
        self.exports = Exports(recording, folder, name)
        self._version = -1
        self.catch_up()

        # Families are of the beats as the session found them, so that they stay put while a person works.
        self.shapes = shapes_of(recording, beats)
        self.family = np.full(len(beats), NO_FAMILY)
        self.rank = np.zeros(len(beats), int)  # in its family's viewing order
        self.family_changes = 0
        if len(beats):
            self._kinship = Kinship(beats, self.shapes)
            self._name_families(self._kinship.divided(first_groups(beats, _FAMILIES), _FAMILIES))

    def _name_families(self, families: list[np.ndarray]) -> None:
        for rows in families:
            self.family[rows] = self.family.max() + 1
            self.rank[self._kinship.in_viewing_order(rows)] = np.arange(len(rows))
        self.family_changes += 1

    def base_rows(self, samples: np.ndarray) -> np.ndarray:
        """The row of each sample among the first beats; negative for one that a person added."""
        if not len(self.base):
            return np.full(len(samples), -1)
        rows = nearest_rows(self.base.sample, samples)
        return np.where(np.abs(self.base.sample[rows] - samples) <= SAME_BEAT_S * self.base.fs, rows, -1)

    def split(self, samples: np.ndarray, *, in_two: bool) -> None:
        """These beats leave their families, as one new family or as two."""
        rows = np.unique(self.base_rows(samples))
        rows = rows[rows >= 0]
        parts = self._kinship.halves(rows) if in_two and len(rows) else [rows]
        if not len(rows) or (in_two and len(parts) < 2):
            raise InputError("these beats are too few or too alike to split; select some, and relabel those")
        self._name_families(parts)

    def catch_up(self) -> None:
        """With the journal, which another server may have added to."""
        self.check_recording()
        self.journal.catch_up()
        if self.journal.start is not self._start:
            raise InputError("another review of this recording was begun with other labels; start this one again")
        if self._version == self.journal.version:
            return
        done = self.journal.done
        applied, beats = self._checkpoints.latest(done)
        with naming(self.journal.path):
            for count, edit in enumerate(done[applied:], applied + 1):
                for change in edit.changes:
                    check_change(change, beats)
                beats = changed(beats, edit.changes)
                self._checkpoints.keep(count, edit, beats)
        self._version = self.journal.version
        self.beats = replace(beats, origin=beats.origin._replace(review=self.journal.review_id))
        self.exports.follow(self.beats, self._version)

    def edit(self, words: Any, changes: list[Change]) -> None:
        if not (isinstance(words, str) and isinstance(changes, list) and changes):
            raise InputError("an edit needs its words and a list of changes; send both")
        for change in changes:
            check_change(change, self.beats)
        self.journal.add({"edit": words[:_LONGEST_WORDS], "changes": changes})
        self.catch_up()

    def step(self, direction: str, seen_version: Any) -> None:
        """Undo or redo; but never an edit from another tab that this one has not shown yet."""
        with self.journal.locked():
            if seen_version != self.journal.version:
                raise StaleError(
                    f"another tab has made an edit since; look at it, and {direction} again if you mean it"
                )
            if not (self.journal.done if direction == "undo" else self.journal.undone):
                raise InputError(f"there is nothing to {direction}")
            self.journal.add({direction: True})
        self.catch_up()
