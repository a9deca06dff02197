"""Training and export. Needs the ``train`` extra."""

from typing import TYPE_CHECKING

from ecgnet.lazy import lazy_getattr

if TYPE_CHECKING:
    from ecgnet.training.calibration import calibrate
    from ecgnet.training.classifier import BeatClassifier
    from ecgnet.training.config import AugmentConfig
    from ecgnet.training.data.dataset import BeatDataset
    from ecgnet.training.data.module import BeatDataModule
    from ecgnet.training.exporting.classifiers import export
    from ecgnet.training.fit import TrainResult, train

__all__ = [
    "AugmentConfig",
    "BeatClassifier",
    "BeatDataModule",
    "BeatDataset",
    "TrainResult",
    "calibrate",
    "export",
    "train",
]

# Loaded on first use, so that a mistake in a config is reported without waiting for Lightning.
_HOMES = {
    "AugmentConfig": "config",
    "BeatClassifier": "classifier",
    "BeatDataModule": "data.module",
    "BeatDataset": "data.dataset",
    "TrainResult": "fit",
    "calibrate": "calibration",
    "export": "exporting.classifiers",
    "train": "fit",
}
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
