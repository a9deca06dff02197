"""The classifier as it is served: labels, rhythm and trust for the beats of a recording."""

import torch
from torch import Tensor, nn

from ecgnet.frames import CUT_AT_END_S, CUT_AT_START_S, FEWEST_BEATS, RATE
from ecgnet.nn.models.hybrid import HybridNet
from ecgnet.nn.models.loss import CONDITIONS
from ecgnet.nn.models.memory import RunMemory

_NO_BEAT_DOUBTED, _NO_BEAT_SURE, _OBSCURED = 0.4, 0.7, 0.5
_LEAST_CONFIDENCE = 0.5  # of an ectopic label


class BeatReader(nn.Module):
    """A second-generation network with the memory of runs, and the rules by which a label is trusted."""

    OUTPUTS = ("probabilities", "trusted", "is_beat", "rhythm", "memory_rows")
    is_ectopic: Tensor

    def __init__(self, net: HybridNet, aami_classes: list[str]) -> None:
        super().__init__()
        self.net, self.runs = net, RunMemory(aami_classes)
        self.register_buffer("is_ectopic", torch.tensor([float(name != "N") for name in aami_classes]), False)

    def forward(self, signal: Tensor, peaks: Tensor, memory: Tensor) -> tuple[Tensor, ...]:
        """``signal`` is ``(time, leads)``. See :class:`RunMemory` for ``memory``; zeros are none."""
        logits = self.net.read(signal, peaks)
        conditions = dict(zip(CONDITIONS, logits.conditions[0].sigmoid().unbind(-1), strict=True))
        fibrillation, no_beat = conditions["atrial_fibrillation"], conditions["no_beat"]
        inputs = logits.inputs
        log_rr, beat = inputs.log_rr[0].mean(1), inputs.beat[0].abs().mean(1)
        probabilities, rows = self.runs(self.net.calibrated(logits)[0], log_rr, beat, fibrillation, peaks, memory)

        confidence, label = probabilities.max(-1)
        is_cut = (peaks < int(CUT_AT_START_S * RATE)) | (peaks >= signal.shape[0] - int(CUT_AT_END_S * RATE))
        is_dubious = (self.is_ectopic[label] > 0) & (is_cut | (confidence < _LEAST_CONFIDENCE))
        trusted = (no_beat < _NO_BEAT_DOUBTED) & (conditions["obscured"] < _OBSCURED) & ~is_dubious
        trusted = trusted & (trusted.long().sum() >= FEWEST_BEATS)
        is_beat, rhythm = no_beat < _NO_BEAT_SURE, torch.stack([fibrillation, conditions["paced"]], -1)
        return probabilities, trusted, is_beat, rhythm, rows
