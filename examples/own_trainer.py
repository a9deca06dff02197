"""Train with your own Lightning Trainer, which also calibrates; then test and export.

python own_trainer.py "mitdb: 101 106 119 208" "mitdb: 114" [STEPS_PER_EPOCH]
"""

import sys

import pytorch_lightning as pl
from pytorch_lightning.loggers import CSVLogger

from ecgnet.training import BeatClassifier, BeatDataModule, export

if __name__ == "__main__":
    pl.seed_everything(0, verbose=False)
    train, held_out = sys.argv[1:3]
    steps = int(sys.argv[3]) if sys.argv[3:] else 250
    data = BeatDataModule(train=[train], validation=[held_out], test=[held_out], steps_per_epoch=steps)
    model = BeatClassifier()

    trainer = pl.Trainer(max_epochs=2, logger=CSVLogger("runs", name="own-trainer"), log_every_n_steps=1)
    trainer.fit(model, datamodule=data)
    trainer.test(model, datamodule=data)
    export(model, "own-trainer.onnx")
    print(f"The log is in {trainer.log_dir}")
