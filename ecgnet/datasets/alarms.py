"""The bedside monitors' alarms of the 2015 Challenge, and the experts' verdicts on them."""

from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from ecgnet.inference.reading import open_recording
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions
from ecgnet.io.wfdb.header import read_header, record_stem

_BEFORE_ALARM_S = 60
_AFTER_LONG_ALARM_S = 30  # the Challenge's records whose names end in l go on after the alarm
_VERDICTS = {"true alarm": True, "false alarm": False}


class AlarmKind(StrEnum):
    ASYSTOLE = "asystole"
    BRADYCARDIA = "bradycardia"
    TACHYCARDIA = "tachycardia"
    VENTRICULAR_TACHYCARDIA = "ventricular_tachycardia"
    VENTRICULAR_FIBRILLATION = "ventricular_flutter_fib"


class Alarm(NamedTuple):
    """A verdict speaks of the alarm's own kind, and of the last ten seconds."""

    kind: AlarmKind
    is_true: bool


def alarm_of(record: Path) -> Alarm | None:
    """From the first two comments of the header."""
    stem = record_stem(record)
    comments = [comment.lower() for comment in read_header(stem).comments] if stem else []
    if len(comments) < 2 or comments[0] not in list(AlarmKind) or comments[1] not in _VERDICTS:
        return None
    return Alarm(AlarmKind(comments[0]), _VERDICTS[comments[1]])


def minute_before_alarm(record: Path) -> Recording:
    recording = open_recording(record, ReadOptions())
    stop = len(recording) - round(_AFTER_LONG_ALARM_S * recording.fs) * record.stem.endswith("l")
    start = max(0, stop - round(_BEFORE_ALARM_S * recording.fs))
    return Recording(recording.signals[start:stop], recording.fs, recording.leads)
