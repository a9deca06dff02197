"""Add a branch of your own to the hybrid; train, save, reload and use it.

python own_branch.py "mitdb: 101 106 119 208" "mitdb: 114" [STEPS]
"""

import sys

import pytorch_lightning as pl
from torch import nn

from ecgnet.nn import Branch
from ecgnet.training import BeatClassifier, BeatDataModule, export


class Slopes(Branch):
    """How the slopes of a beat differ from those of the patient's usual beat.

    In a config, name it as `branches: [own_branch.Slopes]`.
    """

    width = 16

    def __init__(self):
        super().__init__()
        self.linear = nn.Linear(79, self.width)

    def forward(self, inputs):
        return self.linear(inputs.difference[..., 1:] - inputs.difference[..., :-1])


if __name__ == "__main__":
    pl.seed_everything(0, verbose=False)
    steps = int(sys.argv[3]) if sys.argv[3:] else 500
    data = BeatDataModule(train=[sys.argv[1]], validation=[sys.argv[2]], steps_per_epoch=steps)
    model = BeatClassifier(branches=[Slopes()])
    pl.Trainer(max_epochs=1, logger=False, enable_checkpointing=False).fit(model, datamodule=data)
    model.save("slopes.ckpt")

    # A checkpoint holds no code, so it is handed the branch again. The ONNX file needs none.
    reloaded = BeatClassifier.load_from_checkpoint("slopes.ckpt", branches=[Slopes()])
    print(f"exported within {export(reloaded, 'slopes.onnx'):.0e} of torch")
