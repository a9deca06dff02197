"""The record of what was written under one name in a folder, and the rule for writing over it.

``.ecgnet/NAME.manifest`` ties each output to its input, recording and starting labels, by digests alone. So one
patient's result never stands for another's, and no file is replaced that holds a person's work.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ecgnet.errors import InputError, parsing
from ecgnet.io.atomic import write_if_absent, write_text, write_together, writing
from ecgnet.io.labels import has_label_header
from ecgnet.results.origin import Fingerprint, Origin, file_digest

Files = Mapping[Path, Iterable[bytes] | None]  # None for a file that has nothing to hold, and must go
_ENDING = re.compile(r"(\.(beats|waves|denoised|diagnoses))?\.\w+$")
_SHORTEST_RESULT_BYTES = 24


class InputFile(NamedTuple):
    """Digests of its path and of its content."""

    path: str
    content: str

    def is_same(self, other: "InputFile") -> bool:
        """Also if the file has moved, or has been written again."""
        return self.path == other.path or self.content == other.content


class CorrectedFileError(InputError):
    pass


def _is_a_result(path: Path) -> bool:
    """Of a file that no manifest knows."""
    with writing(path), path.open("rb") as file:
        head = file.read(1000)
    return path.suffix.lower() == ".beats" or b'"format_version"' in head or has_label_header(path)


class Manifest:
    def __init__(self, folder: Path, name: str) -> None:
        self.path = folder / ".ecgnet" / f"{name.casefold()}.manifest"
        self.input: InputFile | None = None  # whose name this is
        self._files: dict[str, list[dict[str, Any]]] = {}  # the versions of each, the latest last
        self._is_stored = self.path.exists()
        with suppress(OSError, ValueError, TypeError, KeyError):  # then nothing vouches for its files
            content = json.loads(self.path.read_bytes()) if self._is_stored else self._of_release_1_2()
            self.input, self._files = content["input"] and InputFile(*content["input"]), dict(content["files"])

    @classmethod
    def of(cls, output: Path) -> "Manifest":
        return cls(output.parent, _ENDING.sub("", output.name))

    @staticmethod
    def note_failure(folder: Path, name: str, error: str) -> None:
        """For the cohort's table, which must not pass over a recording in silence."""
        with suppress(InputError):
            write_text(folder / ".ecgnet" / "failed" / name, error)

    @staticmethod
    def failures(folder: Path) -> list[tuple[str, str]]:
        paths = sorted((folder / ".ecgnet" / "failed").glob("[!.]*"))
        return [(path.name, path.read_text("utf-8")) for path in paths]

    def _of_release_1_2(self) -> dict[str, Any]:
        note, receipt = self.path.with_suffix(""), self.path.with_suffix(".written")
        owner = note.read_text("ascii").split() if note.is_file() else None
        digests = json.loads(receipt.read_bytes()) if receipt.is_file() else {}
        about = {"input": owner and owner[1], "is_corrected": ".reviewed" in note.name}
        return {"input": owner, "files": {name: [{"digest": digest, **about}] for name, digest in digests.items()}}

    def _text(self) -> str:
        return json.dumps({"input": self.input, "files": self._files})

    def claim(self, owner: InputFile) -> bool:
        """Whether the name was free, and is now this input's. It is safe against other processes."""
        self.input = owner
        if self._is_stored:  # its files were saved from Python, or it is damaged
            write_text(self.path, self._text())
            return True
        return write_if_absent(self.path, self._text())

    def latest(self, output: Path) -> dict[str, Any]:
        """What was last written there, which somebody may have edited since."""
        return self._files.get(output.name, [{}])[-1]

    def unedited(self, output: Path) -> dict[str, Any] | None:
        """What is known of the file, if it is as ecgnet wrote it."""
        digest = file_digest(output)
        return next((each for each in self._files.get(output.name, [])[::-1] if each["digest"] == digest), None)

    def holds_corrections(self, output: Path) -> bool:
        """Or may do so, if it is unknown."""
        return (self.unedited(output) or {"is_corrected": True})["is_corrected"]

    def recording_of(self, output: Path) -> Fingerprint | None:
        with parsing(self.path.name, "remove it"):
            return (stated := self.latest(output).get("recording")) and Fingerprint.from_plain(stated)

    def _check(self, path: Path, origin: Origin, keeps_corrections: Callable[[], bool]) -> None:
        if (written := self.unedited(path)) is None:
            is_at_stake = path.stat().st_size >= _SHORTEST_RESULT_BYTES and (self.latest(path) or _is_a_result(path))
            is_safe = not is_at_stake
        else:
            is_own_export = bool(origin.review) and written.get("review") == origin.review
            has_same_start = origin.labels >= set(written.get("labels", []))
            is_safe = not written["is_corrected"] or is_own_export or (has_same_start and keeps_corrections())
        if not (is_safe or file_digest(path) in origin.labels):
            has = "has corrected" if self.latest(path) else "may have corrected"
            raise CorrectedFileError(f"{path}: a person {has} this file; move it away, or write to another place")

    def write(
        self,
        files: Files,
        origin: Origin = Origin(),  # noqa: B008, since it cannot change
        *,
        source: InputFile | None = None,
        is_corrected: bool = False,
        keeps_corrections: Callable[[], bool] = lambda: False,
    ) -> None:
        """All files or none. ``keeps_corrections`` says whether they hold all that a person set in the present ones."""
        about: dict[str, Any] = {
            "input": source and source.content,
            "is_corrected": is_corrected,
            "review": origin.review,
        }
        about["edits"] = origin.edits
        about |= {"recording": origin.recording and origin.recording._asdict(), "labels": sorted(origin.labels)}

        def check_and_note(ready: Mapping[Path, Path]) -> None:
            digests = {path: file_digest(scratch) for path, scratch in ready.items()}
            for path in reversed(list(files)):  # the main file first
                if path.is_file() and file_digest(path) != digests.get(path):
                    self._check(path, origin, keeps_corrections)
            for path, digest in digests.items():
                # A kill may come before the renaming, so the present version stays known.
                present = [each] if path.is_file() and (each := self.unedited(path)) else []
                self._files[path.name] = [*present, {"digest": digest, **about}]
            self.input = source or self.input
            write_text(self.path, self._text())

        write_together(files, check_and_note)
