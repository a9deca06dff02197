"""The LightningModule of ``HybridNet``."""

import copy
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ecgnet.classes import AAMI, LabelSet
from ecgnet.dsp.resampling import rate_ratio, resample, rescaled
from ecgnet.errors import InputError, naming, parsing
from ecgnet.inference.pipeline import checked_peaks
from ecgnet.io.recording import Recording
from ecgnet.nn import Branch, HybridConfig, HybridNet
from ecgnet.nn.hybrid.config import BRANCHES
from ecgnet.nn.hybrid.loss import BeatTargets, LongRhythms
from ecgnet.nn.hybrid.outputs import BeatLogits
from ecgnet.training import checkpoints
from ecgnet.training.batches import Batch, ScoredChunks
from ecgnet.training.beat_data import BeatDataModule
from ecgnet.training.classifier import Classifier
from ecgnet.training.config import OptimizerConfig
from ecgnet.training.data import labels
from ecgnet.training.metrics import fitted_temperature
from ecgnet.training.provenance import Provenance
from ecgnet.training.transfer import transfer
from ecgnet.training.trials import evaluating, pulse_train

_FINE_TUNING_RATE = 1e-3
_EMBEDDED_BEATS = 4096  # at a time
_TRIAL_BEATS = 40


class BeatClassifier(Classifier):
    """A ``HybridNet``, ready for ``pl.Trainer`` and a ``BeatDataModule``.

    Args:
        config: the network's branches and width.
        classes: class names with their WFDB symbols; by default AAMI's.
        branches: further branches of your own.
        learning_rate, weight_decay: of the optimiser. The rate warms up and decays over the Trainer's length.

    Attributes:
        net: the network. Training calibrates it on the validation records.

    Examples:
        >>> model = BeatClassifier.from_pretrained("default")
        >>> model.embed(np.random.randn(3600), 360, [500, 900, 1300]).shape
        torch.Size([3, 80])
    """

    count_name = "beats"

    def __init__(
        self,
        config: HybridConfig | None = None,
        *,
        classes: LabelSet | None = None,
        branches: Sequence[Branch] = (),
        learning_rate: float = OptimizerConfig.learning_rate,
        weight_decay: float = OptimizerConfig.weight_decay,
    ) -> None:
        super().__init__(learning_rate, weight_decay)
        self.net = HybridNet(config, branches=branches, classes=classes or AAMI)
        self.classes = self.net.classes
        self.class_names = list(self.classes)
        self.provenance = Provenance()
        self._tables = {
            "class": torch.from_numpy(labels.class_by_label(self.classes)),
            "plausibility": torch.from_numpy(labels.plausibility_by_label(self.classes)),
            "usual": torch.from_numpy(labels.IS_USUAL),
        }

    @property
    def context_beats(self) -> int:
        return self.net.context_beats

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: str | Path,
        map_location: Any = None,
        *,
        branches: Sequence[Branch] | None = None,
        trust_code: bool = False,
        weights_only: bool = True,
        **arguments: Any,
    ) -> Self:
        """Load any ecgnet checkpoint, also one that a Trainer saved. It never holds code.

        Args:
            checkpoint_path: a ``.ckpt`` file, or the name of a shipped model.
            map_location: the device to move the model to.
            branches: new instances of the model's own branches, if it has any.
            trust_code: import those branches by the class paths in the checkpoint instead.
            weights_only: accepted as Lightning's is. Checkpoints are always read that way.
            **arguments: ``learning_rate`` and ``weight_decay``.
        """
        content = checkpoints.read_checkpoint(checkpoint_path)
        with naming(checkpoint_path):
            if not {"model", "classes", "weights"} <= set(content):
                raise InputError("this checkpoint holds no beat classifier; use one that a BeatClassifier wrote")
            checkpoints.check_rebuildable(content)
            if branches is None and content["branches"] and not trust_code:
                raise InputError(
                    f"it needs the code of {', '.join(content['branches'])}; if you trust that, add --trust-code "
                    "(in Python, pass branches=[...] or trust_code=True)"
                )
            if branches is None:
                branches = [checkpoints.import_branch(path) for path in content["branches"]]
            with parsing("the checkpoint as a beat classifier", "use one that ecgnet wrote, with its own branches"):
                config = HybridConfig(**content["model"])
                settings = content.get("optimizer", {}) | arguments
                model = cls(config, classes=content["classes"], branches=branches, **settings)
                model.net.load_state_dict(content["weights"])
                model.provenance = Provenance.of_checkpoint(content)
        return model.to(map_location or "cpu")

    @classmethod
    def from_pretrained(
        cls,
        name: str | Path = "default",
        *,
        classes: LabelSet | None = None,
        branches: Sequence[Branch] | None = None,
        config: HybridConfig | None = None,
        **arguments: Any,
    ) -> Self:
        """A shipped model (``default`` or ``ds1``) or a checkpoint, with a learning rate for fine-tuning.

        Args:
            name: the model to start from.
            classes: other classes get a new last layer, unless they differ only in order or names.
            branches: those of your own that the checkpoint has, and then any to add. An added branch changes no
                output until it is trained.
            config: with other branches switched on or off. A single switch also goes as ``bispectrum=False``.
            **arguments: those switches, and the arguments of ``load_from_checkpoint``.
        """
        switches = {key: arguments.pop(key) for key in BRANCHES if key in arguments}
        arguments.setdefault("learning_rate", _FINE_TUNING_RATE)
        n_stored = len(checkpoints.read_checkpoint(name).get("branches", []))
        start = cls.load_from_checkpoint(name, branches=(branches or [])[:n_stored] or None, **arguments)
        model = cls(
            replace(config or start.net.config, generation=start.net.generation, **switches),
            classes=classes or start.classes,
            branches=[*start.net.own_branches, *(branches or [])[n_stored:]],
            learning_rate=start.learning_rate,
            weight_decay=start.weight_decay,
        )
        with naming(name):
            transfer(start.net, model.net)
        model.provenance = start.provenance
        return model.to(start.device)

    @classmethod
    def around(cls, net: HybridNet) -> Self:
        """For a network that was trained in a loop of your own. Nothing is known of its training records."""
        if not net.classes:
            raise InputError("the network's classes have no names; give HybridNet classes={'N': 'NLR', 'V': 'VE'}")
        with torch.random.fork_rng(devices=[]):
            model = cls(classes=net.classes)
        model.net = copy.deepcopy(net)
        return model

    def as_checkpoint(self) -> dict[str, Any]:
        net = self.net
        rebuild = partial(HybridNet, net.config, branches=net.own_branches, classes=self.classes)
        return {
            **checkpoints.network_content(net, rebuild, list(pulse_train(_TRIAL_BEATS, 2).values())),
            "model": asdict(net.config),
            "branches": [checkpoints.class_path(branch) for branch in net.own_branches],
            "classes": dict(self.classes),
            "optimizer": {"learning_rate": self.learning_rate, "weight_decay": self.weight_decay},
            **asdict(self.provenance),
        }

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        # WeightAveraging has put its own weights there, which are those that were validated.
        checkpoint["state_dict"]["net.temperature"] = self.net.temperature.clone()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """A Trainer's ``ckpt_path`` replaces the weights, and so what they have seen."""
        checkpoints.migrate(checkpoint)
        self.provenance = Provenance.of_checkpoint(checkpoint)

    def forward(self, signal: Tensor, peaks: Tensor) -> Tensor:
        """As ``ecgnet.nn.HybridNet.forward``: probabilities, for a signal at 180 Hz."""
        return self.net(signal, peaks)

    def has_own_forward(self) -> bool:
        """Whether an override or a hook changes what calling the model gives. ``net.predict`` would miss that."""
        inputs = [x.to(self.device) for x in pulse_train(_TRIAL_BEATS, 2).values()]
        with evaluating(self):
            called, plain = self(*inputs), HybridNet.forward(self.net, *inputs)
        return called.shape != plain.shape or not torch.allclose(called, plain, 0, 1e-4, equal_nan=True)

    @torch.no_grad()
    def embed(self, signal: ArrayLike | Tensor, fs: float, peaks: ArrayLike | Tensor) -> Tensor:
        """The features from which each beat's class is read.

        Args:
            signal: ``(samples,)`` or ``(samples, leads)``, with NaN for missing samples.
            fs: its sampling rate in Hz.
            peaks: the sample indices of its beats, in any order.

        Returns:
            ``(beats, width)``, on the model's device.
        """
        arrays = [x.detach().cpu().numpy() if isinstance(x, Tensor) else x for x in (signal, peaks)]
        recording = Recording(arrays[0], fs)
        samples, order = np.unique(checked_peaks(arrays[1], len(recording)), return_inverse=True)
        ratio = rate_ratio(recording.fs, self.net.sampling_rate)
        leads = np.stack([resample(lead, ratio) for lead in recording.signals.T], 1)
        resampled = torch.from_numpy((leads - leads[:1]).astype(np.float32)).to(self.device)
        moved = torch.from_numpy(rescaled(samples, ratio).clip(max=len(leads) - 1)).to(self.device)
        rows = [resampled.new_empty(0, self.net.config.width)]
        for start in range(0, len(moved), _EMBEDDED_BEATS):
            first = max(0, start - self.context_beats)
            seen = moved[first : start + _EMBEDDED_BEATS + self.context_beats]
            logits = self.net.beat_logits(self.net.encode(*self.net.cut(resampled, seen)))
            rows.append(logits.embedding[0, start - first :][:_EMBEDDED_BEATS])
        return torch.cat(rows)[torch.from_numpy(order)]

    def _look_up(self, table: str, labels: Tensor) -> Tensor:
        # Not buffers, which DDP would broadcast at every step and half precision would round.
        self._tables[table] = self._tables[table].to(labels.device)
        return self._tables[table][labels]

    def _long_rhythms(self, batch: Batch) -> LongRhythms | None:
        if not batch.long:
            return None
        parts = {name: value for name, value in batch.long.items() if name != "labels"}
        return LongRhythms(**parts, plausibility=self._look_up("plausibility", batch.long["labels"]))

    def loss(self, batch: Batch) -> Tensor:
        """Of a training batch, for all its leads together and for its first lead alone."""
        if not isinstance(batch, Batch) or batch.conditions is None or batch.marks is None:
            raise TypeError("BeatClassifier reads sequences of beats; give the Trainer datamodule=BeatDataModule(...)")
        net = self.net
        targets = BeatTargets(
            plausibility=self._look_up("plausibility", batch.labels),
            usual=self._look_up("usual", batch.labels),
            conditions=batch.conditions if net.is_multilead else batch.conditions[1:],
            marks=batch.marks,
            long=self._long_rhythms(batch),
        )
        net.examples_seen.add_(targets.positive_counts())
        features = net.encode(batch.spans, batch.intervals, batch.sections, first_lead_too=net.is_multilead)
        return net.batch_loss(features, targets)

    def _logits(self, batch: Batch) -> BeatLogits:
        dtype = self.net.temperature.dtype
        return self.net.classify(self.net.encode(batch.spans.to(dtype), batch.intervals.to(dtype)))

    def logits_and_targets(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return self._logits(batch).classes[0], self._look_up("class", batch.labels)[0]

    def predict_step(self, batch: Batch, batch_index: int) -> Tensor:
        """``(beats, classes)``. Joined end to end, the steps give each labelled beat of each record once."""
        return self.net.probabilities(self._logits(batch))[batch.labels != labels.INDEX[labels.IGNORED]]

    def calibrate_to(self, logits: Tensor, targets: Tensor) -> None:
        with torch.inference_mode():  # a Trainer's test may have left the buffer an inference tensor
            self.net.temperature.fill_(fitted_temperature(logits, targets))

    def on_fit_start(self) -> None:
        # Not in setup, which comes before a checkpoint is restored.
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        if isinstance(data, BeatDataModule):
            self.provenance.check_unseen(data.identities("validation"), "validation")
            self.provenance = self.provenance.followed_by(data.provenance)
        with torch.inference_mode():
            self.net.temperature.fill_(1)  # the former one was fitted to other weights

    def on_fit_end(self) -> None:
        """The weights may have changed since the last validation, as when they are averaged."""
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        if isinstance(data, BeatDataModule) and data.records["validation"]:
            calibrate(self, data)

    def _check_unseen(self, loaders: Any, use: str) -> None:
        for loader in loaders if isinstance(loaders, list | tuple) else [loaders]:
            if isinstance(chunks := getattr(loader, "dataset", None), ScoredChunks):
                self.provenance.check_unseen(chunks.records, use, chunks.validation_records)

    def on_validation_start(self) -> None:
        self._check_unseen(self.trainer.val_dataloaders, "validation")

    def on_test_start(self) -> None:
        self._check_unseen(self.trainer.test_dataloaders, "test")


def calibrate(model: BeatClassifier, datamodule: BeatDataModule) -> float:
    """Fit the model's temperature, so that its probabilities are as often right as they say.

    A Trainer does this when fitting ends. Call it after a loop of your own, or for other records. Reliability and
    findings depend on the probabilities, and so does the label of a doubtful beat.

    Args:
        model: it is changed in place.
        datamodule: its validation records are used.

    Returns:
        The temperature.

    Examples:
        >>> calibrate(model, BeatDataModule(validation=["mitdb: 114 205"]))  # doctest: +SKIP
    """
    model.provenance.check_unseen(datamodule.identities("validation"), "validation")
    model.calibrate_to(*model.outputs_on(datamodule.scored("validation", model)))
    model.provenance = model.provenance.followed_by(datamodule.provenance_of(validated=["validation"]))
    return model.net.temperature.item()
