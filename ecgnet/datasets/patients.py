"""Knowing a patient under any file name, so that nobody is both trained on and scored."""

import hashlib
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.datasets.databases import DATABASES
from ecgnet.datasets.splits import SPLITS, record_name
from ecgnet.errors import InputError, InputWarning, naming
from ecgnet.inference.reading import open_recording
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions
from ecgnet.io.wfdb.header import record_stem
from ecgnet.io.wfdb.records import record_files

# Records that their database's documentation gives as excerpts or copies of another's.
_EXCERPTS = {
    r"sel([12]\d\d)": "mitdb/{}",
    r"sel(8\d\d)": "svdb/{}",
    r"sel(3\d\d)": "stdb/{}",
    r"sel(1[67]\d{3})": "nsrdb/{}",
    r"sel(e\d{4})": "edb/{}",
    r"(11[89])e_?\d\d?": "mitdb/{}",  # nstdb
    r"x_([12]\d\d)": "mitdb/{}",
}
_SAME_PERSON = {"mitdb/202": "mitdb/201"}
_PUBLIC = {*DATABASES, *(source.partition("/")[0] for source in _EXCERPTS.values())}
_LARGEST_KNOWN_BYTES = 2_000_000
_FINGERPRINT_SAMPLES = 20_000
_LEAST_RISING = 0.02  # share of the samples
_DIGITS = 16
_MOST_NAMES = 50


@cache
def _known_records() -> dict[str, str]:
    lines = Path(__file__).with_name("known_records.txt").read_text(encoding="ascii").splitlines()[1:]
    return dict(line.split() for line in lines)


def record_id(record: Path) -> str:
    """``database/name``. The content decides for the public Holter records, and the folder for others."""
    if stem := record_stem(record):
        signals = []
        with suppress(InputError):  # a record of annotations alone
            signals = [file for file in record_files(stem) if file.suffix == ".dat" and file.is_file()]
        if signals and signals[0].stat().st_size <= _LARGEST_KNOWN_BYTES:
            digest = hashlib.sha256(signals[0].read_bytes()).hexdigest()[:_DIGITS]
            if digest in _known_records():
                return _known_records()[digest]
    folders = record.absolute().parents
    nested = (folder for folder in folders if folder.name in DATABASES and DATABASES[folder.name].records_in != ".")
    return f"{next(nested, folders[0]).name}/{record_name(record)}"


def _source_of(identifier: str) -> str:
    """The record that an excerpt was taken from; any other record stands for itself."""
    for pattern, source in _EXCERPTS.items():
        if match := re.fullmatch(pattern, identifier.rpartition("/")[2]):
            return source.format(match[1])
    return identifier


def patient_of(identifier: str) -> str:
    """One record that stands for all of a patient's."""
    source = _source_of(identifier)
    return _SAME_PERSON.get(source, source)


def _digests(recording: Recording, otherwise: bytes) -> list[str]:
    """A digest of where each lead rises, which a copy keeps in any format, unit and name."""
    rises = np.diff(recording.pieces(0, _FINGERPRINT_SAMPLES).T) > 0
    # Recordings that begin with a dead lead would all be alike.
    contents = [np.packbits(lead).tobytes() if lead.mean() > _LEAST_RISING else otherwise for lead in rises]
    return [hashlib.sha256(content).hexdigest()[:_DIGITS] for content in contents]


def _lead_digests(record: Path, options: ReadOptions) -> list[str]:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        recording = open_recording(record, options)
    with naming(record):
        return _digests(recording, bytes(record.resolve()))


class Identity(NamedTuple):
    """A record's identifier, and a fingerprint of each lead."""

    name: str
    fingerprints: tuple[str, ...]


def identify(record: Path | Recording, options: ReadOptions | None = None) -> Identity:
    """Also by the leads that ``options`` leaves out, since they are the same patient's."""
    if isinstance(record, Recording):
        content = hashlib.sha256(np.ascontiguousarray(record.signals).data).hexdigest()[:_DIGITS]
        return Identity(f"memory/{content}", tuple(_digests(record, content.encode())))
    options = replace(options or ReadOptions(), units=None)
    digests = _lead_digests(record, options)
    if options.lead:
        with suppress(InputError):  # without a name, no lead may be found
            digests += _lead_digests(record, replace(options, lead=None))
    return Identity(record_id(record), tuple(dict.fromkeys(digests)))


class Patients:
    """A set of patients, known by their records' identifiers and fingerprints."""

    def __init__(self, identifiers: Iterable[str], fingerprints: Iterable[str] = ()) -> None:
        self.patients = set(map(patient_of, identifiers))
        self.fingerprints = set(fingerprints)

    def includes(self, record: Identity) -> bool:
        if self.fingerprints.intersection(record.fingerprints):
            return True
        patient = patient_of(record.name)
        # Two people's own folders may share a name, so where there are fingerprints they decide.
        names_decide = not self.fingerprints or patient != record.name or patient.partition("/")[0] in _PUBLIC
        return names_decide and patient in self.patients


def listing(names: Sequence[str]) -> str:
    others = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {others} more" if others > 0 else "")


def check_apart(trained: Patients, held_out: Iterable[Identity]) -> None:
    """Refuse a patient on both sides."""
    if shared := [record.name for record in held_out if trained.includes(record)]:
        raise InputError(f"{listing(shared)} would be both trained on and held out; keep each patient on one side")


def from_ds2(identifiers: Collection[str]) -> list[str]:
    """Those records that are, or are cut from, one of MIT-BIH's test half."""
    ds2 = {f"mitdb/{name}" for name in SPLITS["ds2"]}
    return [identifier for identifier in identifiers if _source_of(identifier) in ds2]
