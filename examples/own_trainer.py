"""Train with your own Lightning Trainer, then calibrate, test and export.

python own_trainer.py "mitdb: 101 106 119 208" "mitdb: 114" [STEPS_PER_EPOCH]
"""

import sys

import pytorch_lightning as pl

from ecgnet.training import BeatClassifier, BeatDataModule, calibrate, export

if __name__ == "__main__":
    train, held_out = sys.argv[1:3]
    steps = int(sys.argv[3]) if sys.argv[3:] else 250
    data = BeatDataModule(train=[train], validation=[held_out], test=[held_out], steps_per_epoch=steps)
    model = BeatClassifier()

    # Lightning logs for TensorBoard if that is installed, and else to a CSV file.
    trainer = pl.Trainer(max_epochs=2, default_root_dir="runs/own-trainer", log_every_n_steps=1)
    trainer.fit(model, datamodule=data)
    calibrate(model, data)
    trainer.test(model, datamodule=data)
    export(model, "own-trainer.onnx")
    print(f"The log is in {trainer.log_dir}")
