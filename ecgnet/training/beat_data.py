"""The LightningDataModule of ``BeatClassifier``."""

import hashlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
from torch.utils.data import DataLoader

from ecgnet.classes import AAMI, LabelSet
from ecgnet.datasets.patients import Identity, Patients, check_apart, from_ds2, identify, record_id
from ecgnet.datasets.splits import data_root
from ecgnet.errors import InputError, InputWarning
from ecgnet.frames import RATE
from ecgnet.io.source import ReadOptions
from ecgnet.training.augmentation.noises import noise_bank
from ecgnet.training.batches import Batch, BatchMaker, EpochDataModule, Plan, PlanLoader, ScoredChunks, TrainingPlans
from ecgnet.training.config import AugmentConfig, DataConfig
from ecgnet.training.data.corpus import Corpus, Sources, digest_of, load_corpus, source_files
from ecgnet.training.data.intervals import load_rhythms
from ecgnet.training.data.labels import class_by_label
from ecgnet.training.data.preparation import InMemory, records_of
from ecgnet.training.optimizer import compiled
from ecgnet.training.provenance import Provenance

Entry = str | tuple[Any, ...]
_LISTS = ("train", "validation", "test", "diagnosed", "intervals", "exclude")


class BeatDataModule(EpochDataModule):
    """Augmented training batches, and whole records to validate, test and predict on.

    Args:
        train, validation, test: entries such as ``"mitdb: ds1"`` or ``"./my-records"``; or recordings in memory, as
            ``(Recording, Beats)`` or ``(Recording, peaks, labels)``. A patient in ``train`` and in one of the others
            is refused. ``predict`` runs over ``test``.
        augment: the share of each augmentation.
        seed: of the batches.
        **settings: any other key of a config's ``data`` section, such as ``batch_size``, ``annotator`` or
            ``steps_per_epoch``. ``noise`` is nstdb if that is downloaded, and else generated noise alone.

    Examples:
        >>> data = BeatDataModule(train=["mitdb: 101 106"], validation=["mitdb: 114"])  # doctest: +SKIP
        >>> pl.Trainer(max_epochs=2).fit(BeatClassifier(), datamodule=data)  # doctest: +SKIP
    """

    def __init__(
        self,
        train: Sequence[Entry] = (),
        validation: Sequence[Entry] = (),
        test: Sequence[Entry] = (),
        *,
        augment: AugmentConfig | None = None,
        seed: int = 0,
        **settings: Any,
    ) -> None:
        super().__init__()
        known = [each.name for each in fields(DataConfig)]
        if unknown := sorted(set(settings) - set(known)):
            raise TypeError(f"BeatDataModule has no setting {unknown[0]!r}; choose from {', '.join(known)}")
        settings.setdefault("noise", "nstdb" if (data_root() / "nstdb").is_dir() else None)
        settings |= {"train": train, "validation": validation, "test": test}
        self.config = DataConfig(**settings)
        self.augment = augment or AugmentConfig()
        self.seed = seed
        self.config.check()
        self.augment.check()
        self.classes: LabelSet = AAMI  # until a Trainer brings a model with its own
        self.compile = False  # whether the augmentation goes through torch.compile
        self._options = ReadOptions(lead=self.config.lead, fs=self.config.fs)
        self._corpora: dict[str, Corpus] = {}
        self._identities: dict[str, list[Identity]] = {}
        self._make_batch: Any = None

    @cached_property
    def records(self) -> dict[str, list[Any]]:
        """The records of each list, less those that are excluded."""
        records = {name: records_of(getattr(self.config, name)) for name in _LISTS}
        excluded = set(records.pop("exclude"))
        for name in ("train", "diagnosed", "intervals"):
            records[name] = [record for record in records[name] if record not in excluded]
        if self.config.train and not records["train"]:
            raise InputError("data.exclude leaves no record to train on; exclude fewer")
        return records

    def identities(self, *lists: str) -> list[Identity]:
        """Of each record in these lists."""
        for name in set(lists) - set(self._identities):
            sources = (record.recording if isinstance(record, InMemory) else record for record in self.records[name])
            self._identities[name] = [identify(source, self._options) for source in sources]
        return [record for name in lists for record in self._identities[name]]

    def provenance_of(self, trained: Sequence[str] = (), validated: Sequence[str] = ()) -> Provenance:
        """What a model has seen once it has been through these lists."""
        return Provenance(
            trained_on=[record.name for record in self.identities(*trained)],
            validated_on=[record.name for record in self.identities(*validated)],
            fingerprints=[each for record in self.identities(*trained, *validated) for each in record.fingerprints],
        )

    @cached_property
    def provenance(self) -> Provenance:
        """What a model has seen once it is fitted to this data. Refuses a patient who is also held out."""
        trained = self.provenance_of(["train", "diagnosed"])
        check_apart(Patients(trained.trained_on, trained.fingerprints), self.identities("validation", "test"))
        if leaked := from_ds2(trained.trained_on):
            message = f"training on {', '.join(leaked)}, of DS2's patients; the model's DS2 scores will flatter it"
            warnings.warn(message, InputWarning, stacklevel=2)
        intervals = Provenance([record_id(record) for record in self.records["intervals"]])
        return trained.followed_by(intervals).followed_by(self.provenance_of(validated=["validation"]))

    def contents(self) -> dict[str, str]:
        """A digest of the files of each record that shapes the weights, by its list and its name."""
        annotators = dict.fromkeys(["train", "validation"], self.config.annotator)
        digests = {"noise": digest_of([], hashlib.sha256(self._noise.tobytes()).hexdigest())}
        for name in ("train", "validation", "diagnosed", "intervals"):
            for record in self.records[name]:
                key = f"{record_id(record)} in data.{name}"
                digests[key] = digest_of(source_files(record, annotators.get(name, "atr")), digests.get(key, ""))
        return digests

    @cached_property
    def _noise(self) -> np.ndarray:
        is_needed = self.augment.noise or self.augment.lead_fault or self.config.disturbed_share
        folder = data_root() / self.config.noise if self.config.noise and is_needed else None
        return noise_bank(folder, RATE)

    def corpus(self, name: str) -> Corpus:
        """The prepared records of ``train``, ``validation`` or ``test``."""
        if not self.records[name]:
            raise InputError(f"there are no {name} records; give BeatDataModule {name}=['FOLDER: RECORDS']")
        if name not in self._corpora:
            extra: dict[str, Any] = {}
            if name == "train":
                extra = {
                    "diagnosed": self.records["diagnosed"],
                    "noise": self._noise if self.config.disturbed_share else None,
                }
            self._corpora[name] = load_corpus(
                Sources(self.records[name], self.config.annotator, self._options, classes=self._classes(), **extra)
            )
        return self._corpora[name]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_make_batch": None}

    def _classes(self) -> LabelSet:
        return getattr(self.trainer.lightning_module, "classes", self.classes) if self.trainer else self.classes

    def training_plans(self) -> TrainingPlans:
        intervals = load_rhythms(self.records["intervals"])
        return TrainingPlans(
            self.corpus("train"), self._classes(), self.config, self.augment, self._noise, intervals, self.seed
        )

    def train_dataloader(self) -> DataLoader[Plan]:
        plans = self.training_plans()
        maker = BatchMaker(plans).to(self.device)
        self._make_batch = compiled(maker) if self.compile else maker
        workers, is_pinned = self.config.workers, self.device.type == "cuda"
        return PlanLoader(plans, None, sampler=self.sampler(len(plans)), num_workers=workers, pin_memory=is_pinned)

    def on_after_batch_transfer(self, batch: Plan | Batch, dataloader_idx: int = 0) -> Batch:
        return self._make_batch(batch) if isinstance(batch, Plan) else batch

    def scored(self, name: str, model: Any) -> ScoredChunks:
        """The records of ``validation`` or ``test``, for a model's classes and reach."""
        self.classes = classes = getattr(model, "classes", self.classes)
        context_beats = getattr(model, "context_beats", 0)
        corpus = self.corpus(name)
        if (class_by_label(classes)[corpus.labels] < 0).all():
            raise InputError(f"no {name} beat belongs to any of the classes; check classes and data.{name}")
        return ScoredChunks(corpus, context_beats, self.identities(name), self.identities("validation"))

    def _scored_loader(self, name: str) -> DataLoader[Batch]:
        chunks = self.scored(name, self.trainer and self.trainer.lightning_module)
        sampler = self.sampler(math.ceil(len(chunks) / self.world_size), repeats=True)
        return DataLoader(chunks, batch_size=None, sampler=sampler)

    def val_dataloader(self) -> DataLoader[Batch] | list[DataLoader[Batch]]:
        is_fitting = self.trainer and self.trainer.state.fn == "fit"
        return [] if is_fitting and not self.config.validation else self._scored_loader("validation")

    def test_dataloader(self) -> DataLoader[Batch]:
        return self._scored_loader("test")

    def predict_dataloader(self) -> DataLoader[Batch]:
        return self._scored_loader("test" if self.config.test or not self.config.validation else "validation")
