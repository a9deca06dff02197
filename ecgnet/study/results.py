"""The results that earlier runs left in a folder, with the corrections that were made of them."""

import glob
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.classes import AAMI
from ecgnet.errors import InputError, naming, parsing
from ecgnet.io.labels import read_table
from ecgnet.jobs import Job
from ecgnet.results.beats import Beats
from ecgnet.results.intervals import Intervals
from ecgnet.results.manifest import Manifest
from ecgnet.results.origin import file_digest
from ecgnet.results.restored import restored, with_stated_blocks
from ecgnet.results.stored import from_json, read_stored
from ecgnet.results.writers import summary_path
from ecgnet.review.changes import changed, check_change
from ecgnet.review.journal import SUFFIX, Journal

_OUTPUT = re.compile(
    r"(?P<name>.+?)(?:(?P<export>\.reviewed(-\d+)?)?\.beats(\.(csv|json|xlsx|ods))?|\.corrections\.jsonl)"
)
_WHOLE_TABLE = 0.5  # of the beats that were written; a table with fewer lists single ones
_GIVE_RECORDING = "give the recording together with this folder"


def _json(path: Path) -> dict[str, Any]:
    with naming(path), parsing("the JSON output", "annotate the recording again", quote=False):
        return dict(json.loads(path.read_bytes()))


def _about_a_bare_table(path: Path) -> dict[str, Any]:
    """Releases up to 1.2 stored neither the rate nor the length beside a CSV."""
    table = read_table(path, lambda names: {"sample", "time_s"} <= set(names), "sample and time_s")
    samples, time_s = table.numbers("sample", are_whole=True), table.numbers("time_s")
    if not (time_s[np.isfinite(samples)] > 0).any():
        raise InputError(f"it has no beat to tell its rate by; {_GIVE_RECORDING}")
    last = np.nanargmax(time_s + 0 * samples)
    fs = float(f"{samples[last] / time_s[last]:.6g}")
    return {
        "fs": fs,
        "classes": list(AAMI),
        "leads": [""],
        "model": "",
        "summary": {"duration_s": np.nanmax(time_s) + 1 / fs},
    }


def _beats(stored_in: Path | dict[str, Any], about: dict[str, Any]) -> Beats:
    with parsing("the summary", "annotate the recording again", quote=False):
        symbols = about.get("class_symbols") or [AAMI.get(name, "Q") for name in about["classes"]]
        classes, fs, summary = dict(zip(about["classes"], symbols, strict=True)), about["fs"], about["summary"]
        stored = (
            read_stored(stored_in, fs, classes) if isinstance(stored_in, Path) else from_json(stored_in, fs, classes)
        )
        if stored.unreadable is None or len(stored.sample) < _WHOLE_TABLE * summary.get("beats", 0):
            raise InputError(f"these labels leave a part of the result to the model; {_GIVE_RECORDING}")
        leads = about.get("leads") or [about["lead"]]
        beats = restored(
            stored,
            classes,
            fs=fs,
            duration_s=max([summary["duration_s"], *(stretch.stop_s for stretch in stored.unreadable)]),
            lead=leads[0],
            other_leads=tuple(leads[1:]),
            model=about["model"],
            start=about.get("start") and datetime.fromisoformat(about["start"]),
            intervals=tuple(Intervals(**each) for each in about.get("intervals", [])),
        )
    if "beats" not in summary:
        beats = replace(
            beats, doubts=(*beats.doubts, "its length was not stored, so it is taken to end at its last beat")
        )
    return with_stated_blocks(stored, replace(beats, shape=stored.shape))


@dataclass(frozen=True)
class Result:
    """All that a folder holds under one name."""

    name: str
    files: tuple[Path, ...]

    @cached_property
    def _journal(self) -> Journal | None:
        path = next((path for path in self.files if path.name.endswith(SUFFIX)), None)
        journal = path and Journal(path, None)
        return journal if journal and (journal.done or journal.start.labels) else None

    @cached_property
    def _outputs(self) -> list[Path]:
        """The model's own, the most complete format first."""
        own = [path for path in self.files if re.fullmatch(r"\.beats(\.csv|\.json)?", path.name[len(self.name) :])]
        return sorted(own, key=lambda path: [".json", ".csv", ".beats"].index(path.suffix))

    def _stored_summary(self, path: Path) -> dict[str, Any] | None:
        """If the file is still as it was when that was written."""
        about = _json(summary) if (summary := summary_path(path)).is_file() else {}
        return about if about.get("beats_sha256") == file_digest(path) else None

    def _holds_corrections(self, path: Path) -> bool:
        if len(self.files) == 1 and (about := self._stored_summary(path)):
            return bool(about["summary"]["is_reviewed"])
        manifest = Manifest.of(path)
        if manifest.latest(path) and manifest.unedited(path):
            return manifest.holds_corrections(path)
        if path not in self._outputs or manifest.latest(path):
            return True
        try:  # it has been copied, or is older than the manifests
            beats = self._beats_in(path)
        except InputError:
            return path.suffix != ".beats"
        return bool(beats.is_corrected.any() or beats.review)

    @cached_property
    def _corrected(self) -> list[Path]:
        """The latest last. A review stands for its exports and its starting labels, unless they were edited since."""
        files = [path for path in self.files if not path.name.endswith(SUFFIX) and self._holds_corrections(path)]
        if journal := self._journal:
            edited = [path for path in files if path in self._outputs or not Manifest.of(path).unedited(path)]
            files = [journal.path, *(path for path in edited if file_digest(path) not in journal.start.digests)]
        return sorted(files, key=lambda path: (path.stat().st_mtime_ns, path.suffix != ".beats"))

    @property
    def is_corrected(self) -> bool:
        return bool(self._corrected)

    @property
    def is_from_a_review(self) -> bool:
        return self._journal is not None

    @cached_property
    def file(self) -> Path:
        """Whose labels stand."""
        complete = [path for path in self._corrected if path.suffix != ".beats"] or self._corrected
        return complete[-1] if complete else (*self._outputs, *self.files)[0]

    @property
    def doubts(self) -> list[str]:
        stem = self.file.name.partition(".beats")[0]
        others = [path.name for path in self._corrected if path.name.partition(".beats")[0] != stem]
        return [
            f"the labels of {self.file.name} are used, and not the older corrections in {', '.join(others)}"
        ] * bool(others)

    def _current_export(self) -> Path | None:
        for path in self.files if (journal := self._journal) else []:
            written = Manifest.of(path).unedited(path) if path.suffix == ".json" else None
            if (
                journal
                and written
                and (written.get("review"), written.get("edits")) == (journal.review_id, journal.version)
            ):
                return path
        return None

    def summary(self) -> dict[str, Any] | None:
        """What was stored with the labels that stand, if it still holds; it spares reading the beats."""
        if self.file.name.endswith(SUFFIX):
            return self._stored_summary(export) if (export := self._current_export()) else None
        same = [self.file] if self.is_corrected else self._outputs
        return next(filter(None, map(self._stored_summary, same)), None)

    def _beats_in(self, path: Path) -> Beats:
        with naming(path):
            if path.suffix == ".json":
                return _beats(content := _json(path), content)
            if (summary := summary_path(path)).is_file():
                return _beats(path, _json(summary))
            if path.suffix == ".beats":
                raise InputError(f"WFDB annotations alone do not hold the whole result; {_GIVE_RECORDING}")
            return _beats(path, _about_a_bare_table(path))

    def beats(self) -> Beats:
        if not (self.file.name.endswith(SUFFIX) and (journal := self._journal)):
            return self._beats_in(self.file)
        if export := self._current_export():
            return self._beats_in(export)
        with naming(journal.path):
            if not (journal.start.labels or self._outputs):
                raise InputError(
                    f"this review has not been exported since its last edit; export it, or {_GIVE_RECORDING}"
                )
            start = journal.start.labels
            beats = _beats(start, start) if start else self._beats_in(self._outputs[0])
            changes = [change for edit in journal.done for change in edit.changes]
            for change in changes:
                check_change(change, beats)
        return replace(changed(beats, changes), protocol=replace(beats.protocol, **journal.start.protocol or {}))


def results_among(paths: Iterable[Path]) -> list[Result]:
    groups: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for path in paths:
        if match := _OUTPUT.fullmatch(path.name):
            groups[path.parent, match["name"]].append(path)
    results = (Result(name, tuple(sorted(files))) for (_, name), files in groups.items())
    # A review that changed nothing leaves no result.
    return [
        each
        for each in results
        if len(each.files) > 1 or each.files[0].suffix != ".jsonl" or each.files[0].read_bytes().count(b"\n") > 1
    ]


def result_of(job: Job, folder: Path) -> Result | None:
    name = job.name_in(folder, job.input_file())
    return next((each for each in results_among(folder.glob(f"{glob.escape(name)}.*")) if each.name == name), None)
