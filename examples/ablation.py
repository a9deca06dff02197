"""Cross-validate by patient: the hybrid, the CNN alone, and the transforms alone.

python ablation.py "mitdb: ds1" [FOLDS] [EPOCHS]
"""

import sys

import numpy as np
import pytorch_lightning as pl

from ecgnet.nn import HybridCNN
from ecgnet.training import BeatDataset, WindowClassifier, WindowDataModule

ARMS = {
    "hybrid": {},
    "CNN alone": {"dwt": False, "cumulant": False, "bispectrum": False, "teager": False},
    "transforms alone": {"cnn": False},
}
QUIET = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False, "enable_model_summary": False}

if __name__ == "__main__":
    k = int(sys.argv[2]) if sys.argv[2:] else 5
    epochs = int(sys.argv[3]) if sys.argv[3:] else 2
    data = WindowDataModule(BeatDataset(sys.argv[1], classes={"N": "NLRej", "V": "VE"}), batch_size=128)
    for name, switches in ARMS.items():
        scores = []
        for fold in data.folds(k):
            pl.seed_everything(0, verbose=False)
            trainer = pl.Trainer(max_epochs=epochs, **QUIET)
            trainer.fit(WindowClassifier(HybridCNN(*data.window_shape, 2, **switches)), datamodule=fold)
            scores.append(trainer.callback_metrics["val_f1_V"].item())
        print(f"{name}: F1 of V {np.mean(scores):.3f}, from {min(scores):.3f} to {max(scores):.3f}")
