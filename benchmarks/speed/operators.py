"""Count the operators and the transfers of one eager training step, at the batch of configs/gpu.yaml.

python -m benchmarks.speed.operators

Views and bare allocations launch nothing, so they are counted apart.
"""

from collections import Counter
from itertools import islice

from torch.utils._python_dispatch import TorchDispatchMode

from benchmarks.experiments import CONFIGS
from ecgnet.configfile import load_config
from ecgnet.evaluation.tables import table
from ecgnet.nn.functional import common
from ecgnet.training import BeatClassifier, BeatDataModule
from ecgnet.training.batches import BatchMaker
from ecgnet.training.config import TrainConfig
from ecgnet.training.optimizer import Muon

NO_KERNEL = ("_unsafe_view", "empty", "new_empty", "empty_like", "_record_function_enter_new", "_record_function_exit")
HOST_TRAFFIC = ("_local_scalar_dense", "nonzero", "masked_select", "lift_fresh")
KINDS = ("operators", "views", "host waits and constants")


class Count(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.counts, self.part = Counter(), ""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        name = function.overloadpacket.__name__
        self.counts[self.part, KINDS[2 if name in HOST_TRAFFIC else function.is_view or name in NO_KERNEL]] += 1
        return function(*args, **(kwargs or {}))


if __name__ == "__main__":
    common._CPU_CACHE_BYTES = 1 << 50  # only a CPU cuts a batch into blocks
    config = load_config(TrainConfig, [CONFIGS / "default.yaml", CONFIGS / "gpu.yaml"])
    sizes = {name: getattr(config.data, name) for name in ("batch_size", "sequence_beats", "on_device")}
    plans, model = BeatDataModule(["mitdb: 106 119"], **sizes).training_plans(), BeatClassifier()
    make_batch, optimizer = BatchMaker(plans), Muon(model.parameters(), 1e-3, 0.1)
    for plan in islice(plans.batches_of(plans[0]), 2):  # the first step also builds the optimiser's state
        optimizer.zero_grad()
        with Count() as count:
            count.part = "augmentation"
            batch = make_batch(plan)
            count.part = "forward"
            loss = model.loss(batch)
            count.part = "backward"
            loss.backward()
            count.part = "optimiser"
            optimizer.step()
    rows = [[part, *(count.counts[part, kind] for kind in KINDS)] for part in dict.fromkeys(p for p, _ in count.counts)]
    print(table([["part", *KINDS], *rows, ["all", *map(sum, list(zip(*rows, strict=True))[1:])]]))
    sent = [part.nbytes for part in plan if part is not None]
    print(f"{len(sent)} transfers to the device, of {sum(sent) / 1e6:.1f} MB")
