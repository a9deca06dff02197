"""Training and export. Needs the ``train`` extra."""

from typing import TYPE_CHECKING

from ecgnet.lazy import lazy_getattr

if TYPE_CHECKING:
    from ecgnet.training.beat_classifier import BeatClassifier, calibrate
    from ecgnet.training.beat_data import BeatDataModule
    from ecgnet.training.config import AugmentConfig
    from ecgnet.training.data.dataset import BeatDataset
    from ecgnet.training.exporting.export import export
    from ecgnet.training.fit import TrainResult, train
    from ecgnet.training.window_classifier import WindowClassifier
    from ecgnet.training.window_data import WindowDataModule

# Loaded on first use, so that a mistake in a config is reported without waiting for Lightning.
_HOMES = {
    "AugmentConfig": "config",
    "BeatClassifier": "beat_classifier",
    "BeatDataModule": "beat_data",
    "BeatDataset": "data.dataset",
    "TrainResult": "fit",
    "WindowClassifier": "window_classifier",
    "WindowDataModule": "window_data",
    "calibrate": "beat_classifier",
    "export": "exporting.export",
    "train": "fit",
}
__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
