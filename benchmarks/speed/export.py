"""Time `ecgnet export` and `ecgnet adapt` on the shipped architecture, as whole processes.

python -m benchmarks.speed.export
"""

import tempfile

from benchmarks.speed.inference import python
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table
from ecgnet.training.checkpoints import checkpoint_file

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        commands = {
            "export of a checkpoint": ["export", checkpoint_file("default")],
            "adapt": ["adapt", *resolve(["mitdb: 114"])],
        }
        rows = [[name, *python("-m", "ecgnet", *words, "-o", f"{scratch}/x.onnx")] for name, words in commands.items()]
    print(table([["command", "s", "MB"], *rows]))
