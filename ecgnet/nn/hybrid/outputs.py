"""What the network's heads give."""

from typing import NamedTuple

import torch
from torch import Tensor

from ecgnet.frames import RHYTHMS
from ecgnet.nn.hybrid.frontend import BeatInputs

AAMI_LETTERS = "NSVFQ"
CONDITIONS = (*RHYTHMS, "no_beat", "obscured")  # what is predicted of each beat beside its class
MARKS = ("own_p_wave", "log_width", "flutter")  # auxiliary targets; the QRS width is in tenths of a second
RUN_LETTERS = "SV"  # the classes whose sustained runs are tracked
N_RUN_GATES = 3 * len(RUN_LETTERS)  # whether such a run begins, whether the beat fits it, and whether it ends
N_SHAPE_FEATURES = len(AAMI_LETTERS) - 1 + len(CONDITIONS) + len(MARKS)
_SURE_LOGIT = 4


class ShapeLogits(NamedTuple):
    """What the shape of a beat suggests, before any interval is read. Each is ``(batch, beats, ...)``."""

    classes: Tensor  # AAMI's
    conditions: Tensor
    own_p_wave: Tensor
    flutter: Tensor
    log_width: Tensor  # a value, and no logit

    def summary(self) -> Tensor:
        """``N_SHAPE_FEATURES`` values from -1 to 1, as the rhythm network reads them. No gradient passes."""
        against_normal = self.classes[..., 1:] - self.classes[..., :1]
        logits = [against_normal, self.conditions, self.own_p_wave, self.flutter, _SURE_LOGIT * self.log_width]
        return torch.tanh(torch.cat(logits, -1).detach() / _SURE_LOGIT)


class BeatLogits(NamedTuple):
    """Each tensor is ``(batch, beats, ...)``."""

    classes: Tensor  # uncalibrated
    conditions: Tensor  # CONDITIONS, and then the gates of the runs
    embedding: Tensor
    inputs: BeatInputs


class Predictions(NamedTuple):
    """One row for each beat of a recording, as the end-to-end file gives them."""

    probabilities: Tensor
    trusted: Tensor
    is_beat: Tensor
    rhythm: Tensor  # the probability of each of RHYTHMS; NaN for one that the network has not learned
    memory_rows: Tensor  # the state of a sustained run
