"""Train HybridCNN on the common CSV of single beats: 187 samples a row, and then the class from 0 to 4.

python beats_csv.py mitbih_train.csv mitbih_test.csv [EPOCHS]

Those files name no patient, and have each patient's beats in both. So the score is not that of unseen patients.
"""

import sys

import numpy as np
import pytorch_lightning as pl

from ecgnet.nn import HybridCNN
from ecgnet.training import WindowClassifier, WindowDataModule, export

if __name__ == "__main__":
    pl.seed_everything(0, verbose=False)
    train, test = (np.loadtxt(path, delimiter=",", dtype=np.float32) for path in sys.argv[1:3])
    rows = np.r_[train, test]
    is_test = np.arange(len(rows)) >= len(train)
    data = WindowDataModule(rows[:, :-1], rows[:, -1], classes=list("NSVFQ"), test=is_test)

    net = HybridCNN(n_leads=1, n_samples=187, n_classes=5)
    model = WindowClassifier(net)
    trainer = pl.Trainer(max_epochs=int(sys.argv[3]) if sys.argv[3:] else 5, logger=False, enable_checkpointing=False)
    trainer.fit(model, datamodule=data)
    trainer.test(model, datamodule=data)
    export(net, "beats.onnx")
