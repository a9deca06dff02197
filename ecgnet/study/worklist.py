"""A folder of recordings under review: the list, worst first, and the page of each."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ecgnet.io.source import ReadOptions
from ecgnet.jobs import Job
from ecgnet.results.kinds import KINDS
from ecgnet.results.manifest import Manifest
from ecgnet.review.answers import ANSWERS, Answer, Request
from ecgnet.review.server import Answering, OneRecording
from ecgnet.review.session import Session
from ecgnet.study.results import result_of
from ecgnet.study.rows import Row
from ecgnet.study.table import Entry, Settings, rows_of_entry

_OPEN_SESSIONS = 3  # each holds a recording's beats and their shapes
_ITEM = re.compile(r"(\d{1,9})/(.*)")
_SHOWN = "recording subject duration_s analysable_s v_burden_percent s_burden_percent af_burden_percent".split()


def _severity(row: Row) -> tuple[float, ...]:
    """The time in each serious kind, the most serious first; then what could not be assessed, and the ectopy."""
    serious = (row.get(f"{name}_s") or 0 for name, kind in KINDS.items() if kind.is_serious)
    is_unknown = bool(row["error"]) or row.get("v_burden_percent") is None
    return (*serious, is_unknown, row.get("v_burden_percent") or 0, row.get("s_burden_percent") or 0)


class Worklist:
    """It is not thread-safe: the server takes one request at a time to it."""

    def __init__(
        self, jobs: list[Job], folder: Path, open_session: Callable[..., Session], reading: ReadOptions, protocol: Any
    ) -> None:
        self._jobs, self._folder, self._open_session = jobs, folder, open_session
        self._settings = Settings(protocol=protocol, reading=reading)
        self._sessions: dict[int, Session] = {}
        self._failures = dict(Manifest.failures(folder))
        self._rows = list(map(self._row, jobs))
        # It stays as it was at the start, so that the rows do not move under a person who works down them.
        self._order = sorted(range(len(jobs)), key=lambda index: _severity(self._rows[index]), reverse=True)

    def _row(self, job: Job) -> Row:
        result = result_of(job, self._folder)
        return rows_of_entry(
            self._settings, Entry(job.name, job, result, "" if result else self._failures.get(job.name, ""))
        )[0]

    def _session(self, index: int) -> Session:
        if (session := self._sessions.pop(index, None)) is None:
            result = result_of(self._jobs[index], self._folder)
            is_edited = result and result.is_corrected and not result.file.name.endswith(".jsonl")
            session = self._open_session(self._jobs[index], labels=result.file if result and is_edited else None)
        self._sessions[index] = session
        if len(self._sessions) > _OPEN_SESSIONS:
            oldest = next(iter(self._sessions))
            self._sessions.pop(oldest).exports.refresh()
            self._rows[oldest] = self._row(self._jobs[oldest])
        return session

    def _list(self, request: Request) -> Answer:
        for index in self._sessions:
            self._rows[index] = self._row(self._jobs[index])
        items = []
        for index in self._order:
            row = self._rows[index]
            findings = [
                {"lane": kind.lane, "title": kind.title, "colour": kind.colour, "count": count}
                for name, kind in KINDS.items()
                if kind.lane and (count := row.get(f"{name}_count"))
            ]
            shown = {key: row.get(key) for key in (*_SHOWN, "reviewed", "done", "doubts", "error")}
            items.append({"index": index, "findings": findings, **shown})
        return {"folder": str(self._folder.absolute()), "items": items}

    def file_name(self, name: str) -> str:
        match = _ITEM.fullmatch(name)
        return (match[2] or "index.html") if match else (name or "worklist.html")

    def answering(self, name: str) -> Answering | None:
        if name == "list":
            return self._list
        if not ((match := _ITEM.fullmatch(name)) and int(match[1]) < len(self._jobs) and match[2] in ANSWERS):
            return None
        index, wanted = int(match[1]), match[2]

        def answer(request: Request) -> Answer:
            answering = OneRecording(self._session(index)).answering(wanted)
            assert answering
            return answering(request)

        return answer

    def close(self) -> None:
        for session in self._sessions.values():
            session.exports.refresh()
