"""The result of diagnosing a 12-lead ECG."""

import csv
import io
import json
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.atomic import write_pieces
from ecgnet.results.statements import STATEMENTS, SUPERCLASSES
from ecgnet.version import __version__

NOTICE = "A research output, not a medical diagnosis."
_JSON_FORMAT = 1
_DECIMALS = 4


def in_percent(probability: float) -> str:
    """Never 0 or 100, since the model is never certain."""
    return "under 1 %" if probability < 0.01 else "over 99 %" if probability > 0.99 else f"{100 * probability:.0f} %"


@dataclass(frozen=True, eq=False)
class Diagnoses:
    """How probable each of PTB-XL's statements is. Several can hold at once. A research output, not a diagnosis.

    Attributes:
        probabilities: of the 71 statements, by their SCP-ECG codes, such as ``CLBBB``.
        superclasses: the probabilities of NORM, MI, STTC, CD and HYP.
        rare: the statements of which the model has seen too few examples to be trusted.
        start_s, stop_s: the part of the recording that was read.
        usual_beat: ``(8, 96)`` in mV: the leads I, II and V1 to V6, at 100 Hz, from 0.4 s before the QRS complex.
        model: its name.
    """

    probabilities: dict[str, float]
    superclasses: dict[str, float]
    rare: frozenset[str]
    start_s: float
    stop_s: float
    usual_beat: np.ndarray = field(repr=False)
    model: str

    def likely(self, least: float = 0.5) -> dict[str, str]:
        """The statements of at least this probability, the most probable first: their codes, and their words."""
        codes = sorted(self.probabilities, key=self.probabilities.__getitem__, reverse=True)
        return {code: STATEMENTS[code] for code in codes if self.probabilities[code] >= least}

    def encoded(self, format: str) -> bytes:
        """The content of a ``json`` or a ``csv`` file."""
        statements = [
            {"code": code, "meaning": words, "probability": self.probabilities[code], "rare": code in self.rare}
            for code, words in self.likely(0).items()
        ]
        superclasses = [
            {"code": code, "meaning": SUPERCLASSES[code], "probability": probability, "rare": False}
            for code, probability in self.superclasses.items()
        ]
        for row in (*superclasses, *statements):
            row["probability"] = round(row["probability"], _DECIMALS)  # type: ignore[call-overload]
        part = {"start_s": round(self.start_s, 3), "stop_s": round(self.stop_s, 3)}
        if format == "json":
            about = {"format_version": _JSON_FORMAT, "ecgnet_version": __version__, "model": self.model}
            content = about | {"notice": NOTICE, **part, "superclasses": superclasses, "statements": statements}
            return json.dumps(content, indent=1).encode() + b"\n"
        text = io.StringIO()
        writer = csv.DictWriter(text, ["kind", *statements[0], *part], lineterminator="\n")
        writer.writeheader()
        for kind, rows in {"superclass": superclasses, "statement": statements}.items():
            writer.writerows({"kind": kind, **row, "rare": int(row["code"] in self.rare), **part} for row in rows)
        return text.getvalue().encode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write ``.json`` or ``.csv``, as ``ecgnet diagnose`` does."""
        format = Path(path).suffix.lower()[1:]
        if format not in ("json", "csv"):
            raise InputError(f"{path}: the name does not tell the format; end it in .json or .csv")
        write_pieces(Path(path), [self.encoded(format)])
