"""The file of a recording's corrections. Lines are only ever added, and each is on the disk before it counts.

The first line names the format and the recording. Each later one is ``{"edit": words, "changes": [...]}``,
``{"undo": true}``, ``{"redo": true}``, or ``{"start": ...}`` for the lead and the labels that the edits apply to.
"""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from ecgnet.errors import InputError, naming, parsing
from ecgnet.io.atomic import write_text, writing
from ecgnet.results.origin import Fingerprint
from ecgnet.review.changes import Change

FORMAT_VERSION = 1
SUFFIX = ".corrections.jsonl"
_LOCK_WAIT_S = 20


class Edit(NamedTuple):
    """What one key press did, and one undo takes back."""

    words: str
    changes: list[Change]
    line: int


class Start(NamedTuple):
    """What the review was begun with, so that it goes on from there whatever options it is given later."""

    lead: str | None = None
    labels: dict[str, Any] | None = None  # as a JSON output; None for the model's own
    digests: tuple[str, ...] = ()  # of the files that those came from, the latest last
    absorbed: int = 0  # the edits before this line are in the labels already
    protocol: dict[str, float] | None = None


def _line(entry: dict[str, Any]) -> str:
    return json.dumps(entry, separators=(",", ":")) + "\n"


class Journal:
    """Several processes may share the file: each reads what the others have added before it adds to it."""

    def __init__(self, path: Path, recording: Fingerprint | None) -> None:
        """Without a ``recording`` it can only be read."""
        self.path = path
        self.start = Start()
        self._id, self._start_line = "", 0
        self.done: list[Edit] = []
        self.undone: list[Edit] = []
        self.version = 0  # the number of lines that have been read
        self._recording = recording
        self._read_bytes = 0
        self._lock = FileLock(path.parent / ".ecgnet" / f"{path.name}.lock", timeout=_LOCK_WAIT_S)
        self.catch_up()

    @property
    def review_id(self) -> str:
        """It changes with the starting labels, so that an export of earlier ones is not written over."""
        return self._id and f"{self._id}:{self._start_line}"

    def _check_header(self, header: dict[str, Any]) -> None:
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"the corrections have format {header['format_version']}; upgrade ecgnet")
        self._id = header.get("id") or "".join(header["recording"]["leads"])
        if self._recording and not self._recording.matches(Fingerprint.from_plain(header["recording"])):
            raise InputError(
                f"{self.path}: these are the corrections of another recording; give that one, or choose another -o"
            )

    def _take(self, entry: dict[str, Any]) -> None:
        if not self.version:
            self._check_header(entry)
        elif "edit" in entry:
            self.done.append(Edit(entry["edit"], entry["changes"], self.version))
            self.undone.clear()
        elif "start" in entry:
            before, self.start = self.start, Start(**entry["start"])
            self._start_line = self._start_line if self.start.labels == before.labels else self.version
            self.done = [edit for edit in self.done if edit.line >= self.start.absorbed]
            self.undone.clear()
        elif "undo" in entry:
            self.undone.append(self.done.pop())
        elif "redo" in entry:
            self.done.append(self.undone.pop())
        else:
            raise InputError(f"line {self.version + 1} is of an unknown kind; upgrade ecgnet")
        self.version += 1

    def catch_up(self) -> None:
        """A last line without its end was never reported as saved, and is left out."""
        with naming(self.path), parsing("the corrections", "check the file's permissions"):
            size = self.path.stat().st_size if self.path.exists() else 0
            if size < self._read_bytes:
                raise InputError("the file of corrections was removed or cut short; put it back, or start review again")
            if size == self._read_bytes:
                return
            with self.path.open("rb") as file:
                file.seek(self._read_bytes)
                *lines, _ = file.read().split(b"\n")
            for line in lines:
                with parsing(f"line {self.version + 1}", "restore the file from a copy, or mend that line"):
                    self._take(json.loads(line))
                self._read_bytes += len(line) + 1

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Up to date, and with no other writer. The system releases the lock however a process ends."""
        try:
            with writing(self.path):
                Path(self._lock.lock_file).parent.mkdir(parents=True, exist_ok=True)
                self._lock.acquire()
        except Timeout:
            raise InputError(f"{self.path}: another review is holding it; stop that one, and edit again") from None
        try:
            self.catch_up()
            yield
        finally:
            self._lock.release()

    def _create(self) -> None:
        assert self._recording
        header = {"format_version": FORMAT_VERSION, "recording": self._recording._asdict(), "id": uuid.uuid4().hex}
        write_text(self.path, _line(header))
        with suppress(OSError):  # so that the new name survives a power cut; Windows cannot open a folder
            folder = os.open(self.path.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)
        self.catch_up()

    def add(self, entry: dict[str, Any]) -> None:
        """If this raises, the file is as it was."""
        with self.locked():
            if not self.version:
                self._create()
            with writing(self.path), self.path.open("r+b", buffering=0) as file:
                file.truncate(self._read_bytes)  # the torn end of a write that was killed
                file.seek(self._read_bytes)
                try:
                    unwritten = memoryview(_line(entry).encode())
                    while unwritten:
                        unwritten = unwritten[file.write(unwritten) :]
                    os.fsync(file.fileno())
                except OSError:
                    file.truncate(self._read_bytes)
                    raise
            self.catch_up()
