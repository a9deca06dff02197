"""Writing a reviewed recording's labels and report, and keeping them up to date."""

import threading
from contextlib import suppress
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

from ecgnet.errors import InputError
from ecgnet.inference.landmarks import with_intervals
from ecgnet.inference.similarity import with_shapes
from ecgnet.io.recording import Recording
from ecgnet.results import saving
from ecgnet.results.beats import Beats
from ecgnet.results.manifest import CorrectedFileError, Manifest

_SUFFIXES = {"csv": "beats.csv", "wfdb": "beats", "json": "beats.json"}
_QUIET_S = 2  # after an edit, since the next often follows at once


class Exports:
    """Once a review has been exported, every edit reaches the files too."""

    def __init__(self, recording: Recording, folder: Path, name: str) -> None:
        self._recording, self._folder, self._name = recording, folder, name
        self._writing = threading.Lock()
        self._timer: threading.Timer | None = None
        self._wanted: tuple[Beats, int] | None = None
        self._written_version = -1
        self.failure = ""  # why the files could not be brought up to date

    def _table(self, number: int) -> Path:
        return self._folder / f"{self._name}.reviewed{f'-{number}' if number > 1 else ''}.beats.csv"

    @property
    def are_stale(self) -> bool:
        return bool(self._wanted and self._wanted[1] != self._written_version and self._table(1).exists())

    def follow(self, beats: Beats, version: int) -> None:
        """These are the beats after that many lines of the journal."""
        if self._wanted is None:
            for table in takewhile(Path.exists, map(self._table, count(1))):
                if (written := Manifest.of(table).latest(table)).get("review") == beats.origin.review:
                    self._written_version = written["edits"]
        self._wanted = beats, version
        if self._timer:
            self._timer.cancel()
        if self.are_stale and version:
            self._timer = threading.Timer(_QUIET_S, self.refresh)
            self._timer.daemon = True
            self._timer.start()

    def refresh(self) -> None:
        try:
            if self.are_stale and self._wanted and self._wanted[1]:
                self.write()
        except InputError as error:
            self.failure = str(error)

    def write(self) -> list[Path]:
        """Over this review's previous export, unless a person has edited that since. Returns the files."""
        from ecgnet.report.page import report_page  # matplotlib is slow to load

        with self._writing:
            assert self._wanted
            beats, version = self._wanted
            beats = with_shapes(self._recording, replace(beats, origin=beats.origin._replace(edits=version)))
            beats = with_intervals(self._recording, beats)
            page = report_page(self._recording, beats, self._name).encode(errors="replace")
            for number in count(1):
                stem = self._table(number).name.removesuffix(".beats.csv")
                files: saving.Files = {self._folder / f"{stem}.html": [page]}
                for format, suffix in _SUFFIXES.items():
                    files |= saving.files_of(beats, self._folder / f"{stem}.{suffix}", format)
                with suppress(CorrectedFileError):
                    saving.write_beats(beats, files)
                    break
            self._written_version, self.failure = version, ""
            return [path for path in files if path.exists() and path.parent == self._folder]
