"""Every key of a training config, with its default."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ecgnet.classes import AAMI, check_label_set
from ecgnet.errors import InputError
from ecgnet.nn.hybrid.config import BRANCHES, GENERATIONS, LEAST_SIZES, HybridConfig


def _check_at_least(section: str, values: object, bounds: Mapping[str, float]) -> None:
    for key, bound in bounds.items():
        if not getattr(values, key) >= bound:
            raise InputError(f"{section}{key} is {getattr(values, key)}; set it to at least {bound}")


def _check_shares(section: str, shares: dict[str, float]) -> None:
    for key, share in shares.items():
        if not 0 <= share <= 1:
            raise InputError(f"{section}{key} is {share}; set it between 0 and 1")


@dataclass
class DataConfig:
    """Which records to learn from, as entries such as ``mitdb: ds1``, and how to batch them."""

    train: list[str] = field(default_factory=list)
    validation: list[str] = field(default_factory=list)
    test: list[str] = field(default_factory=list)
    diagnosed: list[str] = field(default_factory=list)  # labelled by recording or by rhythm
    intervals: list[str] = field(default_factory=list)  # rhythms with no signal
    exclude: list[str] = field(default_factory=list)  # taken out of train, diagnosed and intervals
    diagnosed_share: float = 0.35
    disturbed_share: float = 0.12
    annotator: str = "atr"
    lead: str | None = None
    fs: float | None = None  # for files that state none
    noise: str | None = "nstdb"
    batch_size: int = 24  # sequences per process
    sequence_beats: int = 40
    steps_per_epoch: int = 250
    workers: int = 0
    on_device: bool = False

    def check(self) -> None:
        _check_at_least("data.", self, {"batch_size": 1, "sequence_beats": 8, "steps_per_epoch": 1, "workers": 0})
        shares = {"diagnosed_share": self.diagnosed_share, "disturbed_share": self.disturbed_share}
        _check_shares("data.", shares | {" + ".join(shares): sum(shares.values())})


@dataclass
class AugmentConfig:
    """The share of sequences that each augmentation touches."""

    retime: float = 0.5
    fusion: float = 0.15
    mix_leads: float = 0.6
    warp: float = 1.0
    polarity: float = 0.5
    noise: float = 0.6
    band_limit: float = 0.25
    lead_fault: float = 0.2

    def check(self) -> None:
        _check_shares("augment.", vars(self))


@dataclass
class OptimizerConfig:
    learning_rate: float = 8e-3
    weight_decay: float = 0.2


@dataclass
class TrainerConfig:
    max_epochs: int = 20
    patience: int = 10
    keep: Literal["best", "last"] = "best"  # the epoch that becomes the model
    accelerator: str = "auto"
    devices: int = 1  # per node
    num_nodes: int = 1
    precision: str = "32-true"
    compile: bool = False
    logger: Literal["csv", "tensorboard", "both"] = "csv"
    log_every_n_steps: int = 1


@dataclass
class RunConfig:
    """The keys that every run has."""

    output: str = "runs/model"
    seed: int = 0
    optimizer: OptimizerConfig = field(default_factory=OptimizerConfig)
    trainer: TrainerConfig = field(default_factory=TrainerConfig)

    def __post_init__(self) -> None:
        _check_at_least("", self, {"seed": 0})
        _check_at_least("optimizer.", self.optimizer, {"learning_rate": 0, "weight_decay": 0})
        counts = ("max_epochs", "patience", "devices", "num_nodes", "log_every_n_steps")
        _check_at_least("trainer.", self.trainer, dict.fromkeys(counts, 1))


@dataclass
class WindowsConfig:
    """Where the windows come from, and how they are split and batched."""

    file: str | None = None  # an .npz with the arrays x, y and groups, and optionally classes and covariates
    records: list[str] = field(default_factory=list)  # or the beats of labelled records
    ptb_xl: list[int] = field(default_factory=list)  # or the usual beats of these folds
    target: Literal["statements", "bundle_branch_block"] = "statements"  # what is learned of those
    validation: float = 0.2
    test: float = 0.0
    shift: float = 0.0
    gain: float = 0.0
    batch_size: int = 64
    on_device: bool = False


@dataclass
class CnnConfig:
    """The keywords of HybridCNN."""

    cnn: bool = True
    dwt: bool = True
    cumulant: bool = True
    bispectrum: bool = True
    teager: bool = True
    wavelet: str = "sym4"
    level: int = 3
    learnable_wavelet: bool = False
    max_lag: int = 6
    n_bins: int = 12
    channels: int = 48
    branch_width: int = 32
    width: int = 128
    dropout: float = 0.2
    transform_dropout: float = 0.5


@dataclass
class WindowConfig(RunConfig):
    """Trains a HybridCNN. A config is of this kind if it has the section ``windows``."""

    windows: WindowsConfig = field(default_factory=WindowsConfig)
    model: CnnConfig = field(default_factory=CnnConfig)
    balance: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_shares("", {"balance": self.balance})
        if sum(map(bool, (self.windows.file, self.windows.records, self.windows.ptb_xl))) != 1:
            raise InputError("give one of windows.file, windows.records and windows.ptb_xl")
        if self.windows.target != WindowsConfig.target and not self.windows.ptb_xl:
            raise InputError("windows.target applies to PTB-XL alone; give windows.ptb_xl, or leave it out")
        if not self.windows.validation > 0:
            raise InputError("windows.validation must be above 0, since the run is scored on it")


@dataclass
class TrainConfig(RunConfig):
    """Trains a HybridNet."""

    init_from: str | None = None
    classes: dict[str, str] | None = None  # the AAMI classes, or those of init_from
    branches: list[str] = field(default_factory=list)  # class paths of your own branches
    data: DataConfig = field(default_factory=DataConfig)
    augment: AugmentConfig = field(default_factory=AugmentConfig)
    model: HybridConfig = field(default_factory=HybridConfig)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_label_set(self.classes or AAMI)
        self.data.check()
        self.augment.check()
        _check_at_least("model.", self.model, LEAST_SIZES)
        if self.model.generation not in GENERATIONS:
            raise InputError(f"model.generation is {self.model.generation}; set it between 1 and {max(GENERATIONS)}")
        if not self.branches and not any(getattr(self.model, name) for name in BRANCHES):
            raise InputError("every branch of the model is switched off; switch on at least one")
        if not self.data.train or not self.data.validation:
            raise InputError("data.train and data.validation must both name records, such as ['mitdb: 101 106']")
