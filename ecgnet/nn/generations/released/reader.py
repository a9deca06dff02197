"""The second generation as it is served: labels, rhythm and trust for the beats of a recording."""

import torch
from torch import Tensor

from ecgnet.nn.generations.base import Network, Reader
from ecgnet.nn.generations.released.memory import RunMemory
from ecgnet.nn.models.loss import CONDITIONS
from ecgnet.trust import trusted

_NO_BEAT_DOUBTED = 0.4
_NO_BEAT_SURE = 0.7
_OBSCURED = 0.5
_LEAST_CONFIDENCE = 0.5  # of an ectopic label


class BeatReader(Reader):
    """The network with the memory of runs, and the rules by which a label is trusted."""

    is_ectopic: Tensor

    def __init__(self, net: Network) -> None:
        super().__init__()
        self.net = net
        self.runs = RunMemory(net.aami_classes)
        self.memory_width = self.runs.width
        self.register_buffer("is_ectopic", torch.tensor([float(name != "N") for name in net.aami_classes]), False)

    def forward(self, signal: Tensor, peaks: Tensor, memory: Tensor) -> tuple[Tensor, ...]:
        """``signal`` is ``(time, leads)``. See :class:`RunMemory` for ``memory``; zeros are none."""
        logits = self.net.read(signal, peaks)
        conditions = dict(zip(CONDITIONS, logits.conditions[0].sigmoid().unbind(-1), strict=True))
        fibrillation = conditions["atrial_fibrillation"]
        log_rr = logits.inputs.log_rr[0].mean(1)
        beat = logits.inputs.beat[0].abs().mean(1)
        probabilities, rows = self.runs(self.net.calibrated(logits)[0], log_rr, beat, fibrillation, peaks, memory)

        confidence, label = probabilities.max(-1)
        is_ectopic = self.is_ectopic[label] > 0
        is_clear = (conditions["no_beat"] < _NO_BEAT_DOUBTED) & (conditions["obscured"] < _OBSCURED)
        is_clear = is_clear & ~(is_ectopic & (confidence < _LEAST_CONFIDENCE))
        is_beat = conditions["no_beat"] < _NO_BEAT_SURE
        rhythm = torch.stack([fibrillation, conditions["paced"]], -1)
        return probabilities, trusted(is_clear, is_ectopic, peaks, signal.shape[0]), is_beat, rhythm, rows
