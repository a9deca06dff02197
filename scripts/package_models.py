"""Trace the shipped checkpoints into the package's ONNX files, also after a change to the code.

python scripts/package_models.py [detector|default|ds1|diagnosis|bundle-branch ...]
"""

import sys
from pathlib import Path

from ecgnet.inference.models import END_TO_END, MODELS, PACKAGED
from ecgnet.training import BeatClassifier, export
from ecgnet.training.auxiliary.detector import export_detector, load_detector
from ecgnet.training.checkpoints import read_checkpoint

CHECKPOINTS = Path(__file__).parents[1] / "checkpoints"
WINDOW_MODELS = ("diagnosis", "bundle-branch")


def package_detector():
    path = CHECKPOINTS / "detector/model.ckpt"
    content = read_checkpoint(path)
    about = {key: content[key] for key in ("trained_on", "ptb_xl_folds") if key in content}
    export_detector(load_detector(path), about, PACKAGED / "detector.onnx")


def package_classifier(name):
    model = BeatClassifier.from_pretrained(name)
    export(model, PACKAGED / f"{name}.onnx", end_to_end=False)
    if model.net.is_multilead:  # this file holds a copy of the packaged detector
        export(model, PACKAGED / f"{name}{END_TO_END}.onnx")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["detector", *MODELS, *WINDOW_MODELS]:
        if name == "detector":
            package_detector()
        elif name in WINDOW_MODELS:
            export(CHECKPOINTS / name / "model.ckpt", PACKAGED / f"{name}.onnx")
        else:
            package_classifier(name)
