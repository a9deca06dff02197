"""Single beats, for a plain DataLoader and anyone's network."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from ecgnet.classes import AAMI, LabelSet, check_label_set
from ecgnet.datasets.patients import identify, patient_of, record_id
from ecgnet.errors import InputError
from ecgnet.frames import RATE
from ecgnet.io.source import ReadOptions
from ecgnet.training.data.corpus import Sources, load_corpus
from ecgnet.training.data.labels import class_by_label
from ecgnet.training.data.preparation import InMemory, records_of


def _name(record: Path | InMemory) -> str:
    return identify(record.recording).name if isinstance(record, InMemory) else record_id(record)


class BeatDataset(Dataset[tuple[Tensor, int]]):
    """``dataset[i]`` is a beat's window and its class index. Beats of no class are left out.

    A window is 200 samples of the preferred lead at 180 Hz, with the peak at sample 90. It has a median of
    zero, and its unit is the size of the record's typical QRS.

    Args:
        records: one entry or several, such as ``"mitdb: ds1"``; or recordings in memory, as for BeatDataModule.
        classes: class names with their WFDB symbols; by default AAMI's.
        annotator: the extension of the labels.
        lead, fs: as for ``ecgnet.read``.

    Attributes:
        targets: each beat's class index, for weighting or sampling.
        records: each beat's record.
        patients: each beat's patient, by which to split. MIT-BIH's 201 and 202 are one.
        intervals: the seconds since the previous beat; 0 for a record's first.

    Examples:
        >>> window, target = BeatDataset("mitdb: ds1")[0]  # doctest: +SKIP
    """

    sampling_rate = RATE

    def __init__(
        self,
        records: str | Sequence[Any],
        *,
        classes: LabelSet | None = None,
        annotator: str = "atr",
        lead: str | None = None,
        fs: float | None = None,
    ) -> None:
        self.classes = dict(classes or AAMI)
        check_label_set(self.classes)
        paths = records_of(records)
        if not paths:
            raise InputError("no records are named; give entries such as 'mitdb: ds1'")
        sources = Sources(paths, annotator, ReadOptions(lead=lead, fs=fs), classes=self.classes)
        self._corpus = corpus = load_corpus(sources)
        targets = class_by_label(self.classes)[corpus.labels]
        self._beats = np.flatnonzero(targets >= 0)
        self.targets, self.intervals = targets[self._beats], corpus.intervals[self._beats]
        names, record = [_name(path) for path in paths], corpus.record_of[self._beats]
        self.records, self.patients = np.array(names)[record], np.array([patient_of(name) for name in names])[record]

    def __len__(self) -> int:
        return len(self._beats)

    def __getitem__(self, index: int) -> tuple[Tensor, int]:
        return self.windows([index])[0], int(self.targets[index])

    def windows(self, rows: Sequence[int] | np.ndarray | slice = slice(None)) -> Tensor:
        """``(beats, 200)``; by default of all beats."""
        windows = torch.from_numpy(self._corpus.cut(self._corpus.peaks[self._beats[rows]]))
        return windows - windows.median(1, keepdim=True).values
