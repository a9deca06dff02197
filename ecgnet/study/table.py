"""One table of many recordings, from the recordings themselves or from the results of earlier runs."""

import csv
import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ecgnet.api import annotate
from ecgnet.errors import InputError, InputWarning, parsing
from ecgnet.inference.models import Model
from ecgnet.inference.reading import open_recording
from ecgnet.io.folders import files_under, find_recordings
from ecgnet.io.source import ReadOptions
from ecgnet.io.wfdb.header import record_stem
from ecgnet.jobs import Job, plan_jobs
from ecgnet.loading import load_model
from ecgnet.progress import with_progress
from ecgnet.results.beats import Beats
from ecgnet.results.manifest import Manifest
from ecgnet.results.protocol import Protocol
from ecgnet.results.writers import summaries_of
from ecgnet.review.labels import read_labels
from ecgnet.study.results import Result, results_among
from ecgnet.study.rows import Row, columns, row_of
from ecgnet.workers import process_pool, worthwhile_workers

if TYPE_CHECKING:
    import pandas

_TEXT_COLUMNS = ("recording", "subject", "reviewer", "model", "doubts", "error")
# What a spreadsheet would run as a formula, or would turn into another number or a date.
_ALTERED = re.compile(
    r"(?is)\s*[=+@-].*|0\d+|\d{12,}|\d+([.,:/ -]\d+)+|\d+e\d+|true|false|"
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d+"
)
_RESULTS_PER_RECORDING = 125  # so many stored results take as long as labelling one recording


class Entry(NamedTuple):
    """A recording, its stored result, or both; or the name of one that an earlier run could not read."""

    name: str
    job: Job | None
    result: Result | None
    error: str = ""


@dataclass(frozen=True)
class Settings:
    hourly: bool = False
    protocol: tuple[tuple[str, float], ...] = ()  # the fields that were given
    reading: ReadOptions = ReadOptions()  # noqa: RUF009, since it cannot change
    model: Any = "default"
    trust_code: bool = False


def _is_table(path: Path) -> bool:
    with parsing("the file", "check its permissions"), path.open("rb") as file:
        return file.read(40).removeprefix(b"\xef\xbb\xbf").startswith((b"recording,subject,", b"recording,hour,"))


def check_replaceable(target: Path) -> None:
    if target.is_file() and target.stat().st_size and not _is_table(target):
        raise InputError(f"{target}: this file is no table of `ecgnet summarize`; move it away, or choose another -o")


def entries_in(inputs: Iterable[Path]) -> list[Entry]:
    """A recording and its result make one entry."""
    files, recordings, folders = list[Path](), list[Path](), set[Path]()
    for given in dict.fromkeys(inputs):
        if given.is_dir() and not record_stem(given):
            files += (own := list(files_under(given)))
            folders |= {given, *(path.parent for path in own)}
            recordings += [path for path in find_recordings(given) if path.suffix != ".csv" or not _is_table(path)]
        else:
            (files if results_among([given]) and given.is_file() else recordings).append(given)
    results = {
        (each.files[0].parent.resolve(), each.name): each
        for each in results_among(sorted({path.resolve() for path in files}))
    }
    entries, places = [], sorted({folder for folder, _ in results})
    for job in plan_jobs(recordings):
        source, found = job.input_file(), []
        for folder in places:
            key = folder, job.name_in(folder, source)
            owner = key in results and Manifest(*key).input
            is_own = owner.content == source.content if owner else folder == job.source.parent.resolve()
            if key in results and is_own:
                found.append(results.pop(key))
            elif owner and owner.path == source.path and not results[key].is_corrected:
                del results[key]  # the recording has changed since
        entries.append(Entry(job.name, job, max(found, key=lambda each: each.is_corrected, default=None)))
    stored = [Entry(result.name, None, result) for result in results.values()]
    known = {entry.name for entry in (*entries, *stored)}
    stored += [
        Entry(name, None, None, error)
        for folder in sorted(folders)
        for name, error in Manifest.failures(folder)
        if name not in known
    ]
    uses = Counter(entry.name for entry in (*entries, *stored))
    entries += [
        each._replace(name=f"{each.result.files[0].parent.name}/{each.name}")
        if each.result and uses[each.name] > 1
        else each
        for each in stored
    ]
    if not entries:
        raise InputError(
            "there is neither a recording nor a result there; give recordings, or the -o folder of `annotate`"
        )
    return sorted(entries, key=lambda entry: entry.name)


@lru_cache(maxsize=1)
def _model(settings: Settings) -> Model:
    return load_model(settings.model, trust_code=settings.trust_code)


def _beats(entry: Entry, settings: Settings) -> Beats:
    # A stored result has already lost the episodes that were too short for it.
    asked = dict(settings.protocol).get("shortest_af_s")
    try:
        if entry.result:
            beats = entry.result.beats()
            if asked is not None and asked < beats.protocol.shortest_af_s:
                raise InputError(
                    f"it was stored without AF under {beats.protocol.shortest_af_s:g} s; give the recording too"
                )
            return beats
    except InputError:
        if not entry.job:
            raise
    assert entry.job
    recording = open_recording(entry.job.source, settings.reading)
    if entry.result and entry.result.is_corrected:
        return read_labels(entry.result.file, recording, _model(settings))
    return annotate(recording, model=_model(settings))


def _hour_row(hour: int, start_s: float, summary: dict[str, Any], about: dict[str, Any]) -> Row:
    start = about["start"] and (datetime.fromisoformat(about["start"]) + timedelta(seconds=start_s)).isoformat()
    return {"hour": hour, "start_s": start_s} | row_of(summary, about | {"start": start})


def _rows(entry: Entry, settings: Settings) -> list[Row]:
    about = entry.result and entry.result.summary()
    has_protocol = about and dict(settings.protocol).items() <= about["summary"]["protocol"].items()
    if not (about and has_protocol and ("hours" in about or not settings.hourly)):
        beats = _beats(entry, settings)
        beats = replace(beats, protocol=replace(beats.protocol, **dict(settings.protocol)))
        about = summaries_of(beats, beats.events(), hourly=settings.hourly)
    if settings.hourly:
        return [_hour_row(hour, **each, about=about) for hour, each in enumerate(about["hours"])]
    return [row_of(about["summary"], about)]


def rows_of_entry(settings: Settings, entry: Entry) -> list[Row]:
    """One that fails gives a row that says why."""
    try:
        if entry.error:
            raise InputError(entry.error)
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the rows hold the doubts
            rows = _rows(entry, settings)
        for row in rows if entry.result else []:
            assert entry.result
            row["doubts"] = "; ".join(filter(None, [row["doubts"], *entry.result.doubts]))
            row["reviewed"] = row["reviewed"] or entry.result.is_corrected
    except (InputError, OSError, MemoryError) as error:
        rows = [{"error": str(error).removeprefix(f"{entry.job and entry.job.source}: ") or type(error).__name__}]
    return [{"recording": entry.name, "error": ""} | row for row in rows]


def rows_of(entries: Sequence[Entry], settings: Settings, jobs: int | None = 1, *, progress: bool = False) -> list[Row]:
    n_recordings = sum(entry.result is None for entry in entries)
    if n_recordings:
        _model(settings)  # a bad model is one error, not one a row
    work = partial(rows_of_entry, settings)
    workers = min(jobs or worthwhile_workers(n_recordings + len(entries) // _RESULTS_PER_RECORDING), len(entries))
    if workers <= 1:
        return [row for entry in with_progress(entries, "summarising", progress) for row in work(entry)]
    with process_pool(workers) as pool:
        parts = pool.map(work, entries, chunksize=1 if n_recordings else 50)
        return [
            row for _, part in zip(with_progress(entries, "summarising", progress), parts, strict=True) for row in part
        ]


def _columns(rows: list[Row]) -> list[str]:
    keys = dict.fromkeys(key for row in rows for key in row)
    classes = [key.removesuffix("_beats") for key in keys if key.endswith("_beats") and key != "reliable_beats"]
    first, *others = columns(classes)
    return [first, *(key for key in ("hour", "start_s") if key in keys), *others]


def _cell(name: str, value: Any) -> Any:
    if name in _TEXT_COLUMNS and value and _ALTERED.fullmatch(value):
        return f"'{value}"
    return int(value) if isinstance(value, bool) else value


def as_csv(rows: list[Row]) -> str:
    text, names = io.StringIO(), _columns(rows)
    csv.writer(text, lineterminator="\n").writerows(
        [names, *([_cell(name, row.get(name)) for name in names] for row in rows)]
    )
    return text.getvalue()


def summarize(
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    hourly: bool = False,
    protocol: Protocol | None = None,
    model: Any = "default",
    lead: str | None = None,
    fs: float | None = None,
    jobs: int = 1,
) -> "pandas.DataFrame":
    """The table of ``ecgnet summarize``: a row for each recording. One that fails has its cause under ``error``.

    Args:
        inputs: recordings, folders of them, or the output folders of earlier runs, whose corrections are used.
        hourly: a row for each hour instead.
        protocol: by default that of each stored result, or the usual one.
        model, lead, fs: as for ``annotate``, for recordings that have no stored result.
        jobs: how many processes to use.

    Examples:
        >>> summarize("recording.csv").loc[0, "recording"]
        'recording'
    """
    import pandas

    paths = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))
    settings = Settings(hourly, tuple(asdict(protocol).items()) if protocol else (), ReadOptions(lead, fs), model)
    rows = rows_of(entries_in(paths), settings, jobs)
    table = pandas.DataFrame(rows, columns=_columns(rows))
    is_a_figure = table.isna().all() & ~table.columns.isin([*_TEXT_COLUMNS, "start"])
    return table.astype(dict.fromkeys(table.columns[is_a_figure], float))
