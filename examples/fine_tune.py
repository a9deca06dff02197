"""Fine-tune the shipped model on recordings whose labels you have corrected.

ecgnet annotate corrected/train -o corrected/train     # and likewise corrected/validation, with other patients
(correct the label column of each NAME.beats.csv in a spreadsheet)
python fine_tune.py ./corrected/train ./corrected/validation [STEPS]
"""

import sys

import pytorch_lightning as pl

from ecgnet.training import BeatClassifier, BeatDataModule

if __name__ == "__main__":
    pl.seed_everything(0, verbose=False)
    steps = int(sys.argv[3]) if sys.argv[3:] else 250
    data = BeatDataModule(train=[sys.argv[1]], validation=[sys.argv[2]], annotator="beats.csv", steps_per_epoch=steps)
    model = BeatClassifier.from_pretrained("default")

    trainer = pl.Trainer(max_epochs=1, logger=False, enable_checkpointing=False)
    (before,) = trainer.validate(model, datamodule=data, verbose=False)
    trainer.fit(model, datamodule=data)
    (after,) = trainer.validate(model, datamodule=data, verbose=False)
    model.save("tuned.ckpt")
    print(f"F1 {before['val_f1']:.3f} -> {after['val_f1']:.3f}; use it with: ecgnet annotate FILE --model tuned.ckpt")
