"""What a result was made from: its recording, and any labels that a person gave."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgnet.io.recording import Recording

_PIECES = 16
_PIECE_SAMPLES = 4096
_LEAST_RISING = 0.02  # share of the samples of a lead that is alive
_DIGITS = 16


class Fingerprint(NamedTuple):
    """Of a recording's signal. A copy keeps it in any format and unit."""

    fs: float
    samples: int
    leads: tuple[str, ...]  # a digest of where each live lead rises, here and there in the recording

    @classmethod
    def from_plain(cls, values: dict[str, Any]) -> "Fingerprint":
        return cls(float(values["fs"]), int(values["samples"]), tuple(values["leads"]))

    def matches(self, other: "Fingerprint") -> bool:
        has_same_length = self.samples == other.samples and abs(self.fs / other.fs - 1) < 1e-3
        return has_same_length and bool(set(self.leads) & set(other.leads))


def fingerprint_of(recording: Recording) -> Fingerprint:
    starts = np.unique(np.linspace(0, max(0, len(recording) - _PIECE_SAMPLES), _PIECES).astype(int))
    rises = np.concatenate([np.diff(recording.pieces(at, at + _PIECE_SAMPLES), axis=0) > 0 for at in starts.tolist()]).T
    alive = [lead for lead in rises if lead.sum() > _LEAST_RISING * len(lead)] or list(rises)
    digests = (hashlib.sha256(np.packbits(lead).tobytes()).hexdigest()[:_DIGITS] for lead in alive)
    return Fingerprint(recording.fs, len(recording), tuple(digests))


class Origin(NamedTuple):
    recording: Fingerprint | None = None
    labels: frozenset[str] = frozenset()  # digests of the corrected files that were read for it
    review: str = ""  # names the review and its starting labels, for a review's export
    edits: int = 0  # the lines of that review's journal that it holds


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
