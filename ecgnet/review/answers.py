"""What the page may ask of a session, and the answer to each."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ecgnet.dsp.resampling import rate_ratio, resample
from ecgnet.errors import InputError
from ecgnet.inference import waveforms
from ecgnet.report.findings import own_events
from ecgnet.report.style import class_styles, excerpt
from ecgnet.results import kinds
from ecgnet.results.kinds import KINDS, not_assessed
from ecgnet.results.shapes import in_words, shapes_in
from ecgnet.results.writers import NO_FINDINGS
from ecgnet.review.changes import checked_samples
from ecgnet.review.session import NO_FAMILY, Session
from ecgnet.review.verdicts import other_kind_changes, verdict_changes

Request = dict[str, Any]
Answer = dict[str, Any] | bytes
_SHAPE_UNIT = 50  # what a QRS of the usual size measures, of the 127 that a byte holds
_LONGEST_STRIP_S = 130
_HIGHEST_STRIP_RATE = 500
_SNIPPET_POINTS = 96  # to either side of a beat
_MOST_SNIPPETS = 200
_LONGEST_PAGE_S, _MOST_COLUMNS = 3600, 400_000
_SPARE_KEYS = "567890"  # for a second class with the same AAMI letter


def _shown_leads(session: Session) -> list[int]:
    return [index for index, name in enumerate(session.recording.leads) if name in session.base.leads] or [0]


def _strip_rate(session: Session) -> float:
    return session.recording.fs / math.ceil(session.recording.fs / _HIGHEST_STRIP_RATE)


def _samples(session: Session, request: Request) -> np.ndarray:
    return checked_samples(request.get("samples"), len(session.recording) - 1)


def about(session: Session, request: Request) -> Answer:
    """What never changes."""
    beats = session.base
    spare = iter(_SPARE_KEYS)
    letters = beats.aami_classes
    classes = [
        {"name": name, "letter": letter, "key": letter if letters.index(letter) == index else next(spare, "")}
        | {"colour": style.colour, "meaning": style.meaning}
        for index, ((name, style), letter) in enumerate(zip(class_styles(beats).items(), letters, strict=True))
    ]
    return {
        "name": session.name,
        "model": beats.model,
        "fs": beats.fs,
        "samples": len(session.recording),
        "doubts": [*beats.doubts, *[NO_FINDINGS] * (not beats.is_plausible)],
        "start": beats.start and beats.start.replace(tzinfo=None).isoformat(),
        "leads": [session.recording.leads[index] for index in _shown_leads(session)],
        "isCalibrated": session.recording.units == "mV",
        "classes": classes,
        "kinds": {
            name: {"title": kind.title, "colour": kind.colour, "lane": kind.lane}
            | {"definition": kind.defined_by(beats.protocol), "isRhythm": kind.sized_in == "time"}
            for name, kind in KINDS.items()
        },
        "stripRate": _strip_rate(session),
        "shape": {"rate": waveforms.SHAPE_RATE, "points": waveforms.SHAPE_POINTS, "leads": session.shapes.shape[1]},
        "snippetPoints": 2 * _SNIPPET_POINTS,
    }


def version(session: Session, request: Request) -> Answer:
    exports = session.exports
    return {
        "version": session.journal.version,
        "familyChanges": session.family_changes,
        "staleExport": (exports.failure or "updating") if exports.are_stale and session.journal.version else "",
    }


def _findings(session: Session) -> list[dict[str, Any]]:
    """The worst first. Those that were dismissed stay in their kind's place, so that a person can think again."""
    beats = session.beats
    events = beats.events()
    rows = []
    for kind in KINDS.values():
        own = [
            (event.start_s, event.stop_s, event.beats, event.rate_bpm, beats.review.is_confirmed(event))
            for event in own_events(kind, events)
        ]
        own += [(v.start_s, v.stop_s, 0, None, False) for v in beats.review.verdicts if v[2:] == (kind.name, False)]
        own.sort(key=lambda row: (not kind.is_serious_at(row[3]), round(row[0] - row[1], 2), row[0]))
        keys = ("start", "stop", "beats", "rate", "isConfirmed")
        rows += [
            {"kind": kind.name, "isSerious": kind.is_serious_at(row[3]), **dict(zip(keys, row, strict=True))}
            for row in own
        ]
    return rows


def state(session: Session, request: Request) -> Answer:
    """Four bytes with the length of a JSON text, that text padded to a multiple of eight, and then each column."""
    beats = session.beats
    journal = session.journal
    facts = {
        **version(session, request),  # type: ignore[dict-item]
        "count": len(beats),
        "undo": journal.done[-1].words if journal.done else None,
        "redo": journal.undone[-1].words if journal.undone else None,
        "findings": _findings(session),
        "unreadable": beats.unreadable,
        "comments": beats.review.comments,
        "details": beats.review.details._asdict(),
        "shapes": in_words(shapes_in(beats.timeline())),
        "notAssessed": kinds.in_words(not_assessed(beats.rhythm)),
    }
    text = json.dumps(facts).encode()
    text += b" " * (-(len(text) + 4) % 8)
    rows = session.base_rows(beats.sample)
    columns = [
        beats.sample.astype("<f8"),
        beats.rr.astype("<f4"),
        np.r_[session.family, NO_FAMILY][rows].astype("<i4"),
        np.r_[session.rank, 0][rows].astype("<i4"),
        beats.probabilities.argmax(1).astype("u1"),
        beats.reliable.astype("u1"),
        beats.is_corrected.astype("u1"),
    ]
    return b"".join([len(text).to_bytes(4, "little"), text, *(column.tobytes() for column in columns)])


def signal(session: Session, request: Request) -> Answer:
    """``(leads, time)`` as float32, without wander and hum, and NaN where it is missing."""
    recording = session.recording
    start, stop = checked_samples([request.get("start"), request.get("stop")], len(recording)).tolist()
    if not 0 < stop - start <= _LONGEST_STRIP_S * recording.fs:
        raise InputError(f"a strip must be of up to {_LONGEST_STRIP_S} s; ask for a shorter one")
    leads = np.array([excerpt(recording, start, stop, lead) for lead in _shown_leads(session)])
    ratio = rate_ratio(recording.fs, _strip_rate(session))
    slower = np.array([resample(lead, ratio) for lead in leads])
    return np.where(np.isnan(leads[:, :: ratio.denominator]), np.nan, slower).astype("<f4").tobytes()


def envelope(session: Session, request: Request) -> Answer:
    """``(columns, 2)`` as float32: one lead's lowest and highest value in each column of pixels."""
    recording, leads = session.recording, _shown_leads(session)
    (start,) = checked_samples([request.get("start")], len(recording)).tolist()
    seconds, columns, lead = checked_samples(
        [request.get(key) for key in ("seconds", "columns", "lead")], _MOST_COLUMNS
    )
    if not (0 < seconds <= _LONGEST_PAGE_S and columns and lead < len(leads)):
        raise InputError(f"a page must be of one lead, and of up to {_LONGEST_PAGE_S} s; ask for a shorter one")
    values = excerpt(recording, start, start + round(seconds * recording.fs), leads[lead])
    edges = np.arange(columns) * len(values) // columns
    extremes = (each(each.reduceat(values, edges), values[np.r_[edges[1:], -1]]) for each in (np.minimum, np.maximum))
    return np.stack(list(extremes), 1).astype("<f4").tobytes()


def shapes(session: Session, request: Request) -> Answer:
    """``(beats, leads, points)`` as signed bytes. A beat that a person added is a flat line."""
    rows = session.base_rows(_samples(session, request))
    found = np.zeros((len(rows), *session.shapes.shape[1:]), np.int8)
    found[rows >= 0] = (_SHAPE_UNIT * session.shapes[rows[rows >= 0]]).round().clip(-127, 127)
    return found.tobytes()


def snippets(session: Session, request: Request) -> Answer:
    """``(beats, leads, points)`` as float32: each beat between its neighbours."""
    recording = session.recording
    samples = _samples(session, request)
    if len(samples) > _MOST_SNIPPETS:
        raise InputError(f"up to {_MOST_SNIPPETS} beats are shown at a time; ask for fewer")
    reach = math.ceil(recording.fs * (_SNIPPET_POINTS + 1) / waveforms.SHAPE_RATE)
    leads = _shown_leads(session)[: waveforms.MOST_LEADS]
    windows = []
    for sample in samples.tolist():
        first = max(0, sample - reach)
        piece = recording.pieces(first, sample + reach, leads)
        windows.append(waveforms.windows_in(piece, recording.fs, np.array([sample - first]), *[_SNIPPET_POINTS] * 2)[0])
    return (windows - np.median(windows, -1, keepdims=True)).astype("<f4").tobytes()


def edit(session: Session, request: Request) -> Answer:
    session.edit(request.get("words"), request.get("changes"))  # type: ignore[arg-type]
    return state(session, request)


def verdict(session: Session, request: Request) -> Answer:
    parts = (request.get(key) for key in ("kind", "start", "stop", "isConfirmed"))
    session.edit(request.get("words"), verdict_changes(session.beats, *parts))  # type: ignore[arg-type]
    return state(session, request)


def other_kind(session: Session, request: Request) -> Answer:
    parts = (request.get(key) for key in ("kind", "start", "stop", "other"))
    session.edit(request.get("words"), other_kind_changes(session.beats, *parts))  # type: ignore[arg-type]
    return state(session, request)


def undo(session: Session, request: Request) -> Answer:
    session.step("undo", request.get("version"))
    return state(session, request)


def redo(session: Session, request: Request) -> Answer:
    session.step("redo", request.get("version"))
    return state(session, request)


def split(session: Session, request: Request) -> Answer:
    session.split(_samples(session, request), in_two=bool(request.get("inTwo")))
    return state(session, request)


def write_files(session: Session, request: Request) -> Answer:
    return {"folder": str(session.folder.absolute()), "files": [path.name for path in session.exports.write()]}


ANSWERS: dict[str, Callable[[Session, Request], Answer]] = {
    answer.__name__: answer
    for answer in (
        about,
        version,
        state,
        signal,
        envelope,
        shapes,
        snippets,
        edit,
        verdict,
        other_kind,
        undo,
        redo,
        split,
    )
} | {"export": write_files}
