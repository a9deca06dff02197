"""PTB-XL's table: each ECG's file, patient, fold and statements."""

import ast
import csv
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.datasets.splits import check_finished
from ecgnet.errors import InputError, naming, parsing
from ecgnet.results.statements import OUTPUTS, SUPERCLASS_OF

NAME = "ptb-xl"
TABLE = "ptbxl_database.csv"
TEST_FOLD = 10
_CURE = f"run `ecgnet download {NAME}`, or set ECGNET_DATA to the folder that holds {NAME}/"


class Ecgs(NamedTuple):
    records: list[Path]
    patients: np.ndarray
    folds: np.ndarray
    labels: np.ndarray  # (records, OUTPUTS), whatever the likelihood that the table gives, as in its benchmark

    def have(self, *codes: str) -> np.ndarray:
        """Whether each ECG has any of these statements."""
        return np.asarray(self.labels[:, [OUTPUTS.index(code) for code in codes]].any(1))


def is_ptb_xl(folder: Path) -> bool:
    return folder.name == NAME or (folder / TABLE).is_file()


def _labels(statements: Collection[str]) -> list[bool]:
    names = {*statements, *(f"superclass_{SUPERCLASS_OF[code]}" for code in statements if code in SUPERCLASS_OF)}
    return [name in names for name in OUTPUTS]


def read_folds(folder: Path, folds: Collection[int]) -> Ecgs:
    """The 100 Hz records of these folds. No patient is in two folds."""
    if not (folder / TABLE).is_file():
        raise InputError(f"{folder}: there is no {TABLE}; {_CURE}")
    check_finished(folder)
    with (
        naming(folder / TABLE),
        parsing("the table", _CURE),
        (folder / TABLE).open(encoding="utf-8", newline="") as file,
    ):
        rows = [row for row in csv.DictReader(file) if int(row["strat_fold"]) in folds]
        if absent := sorted({*folds} - {int(row["strat_fold"]) for row in rows}):
            raise InputError(f"it lists no ECG of fold {absent[0]}; choose other folds, from 1 to 10")
        return Ecgs(
            [folder / row["filename_lr"] for row in rows],
            np.array([float(row["patient_id"]) for row in rows], int),
            np.array([int(row["strat_fold"]) for row in rows]),
            np.array([_labels(ast.literal_eval(row["scp_codes"])) for row in rows]),
        )
