"""What every generation reads of a beat, and what it hands to a branch."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ecgnet.frames import RATE
from ecgnet.nn.models.neighbours import Neighbours
from ecgnet.nn.models.sampling import samples_at

# A span is the stretch of raw signal that the model sees of one beat.
SPAN = 200
SPAN_PEAK = 90
# A window is the filtered beat, at half the sampling rate: 0.39 s before the QRS to 0.5 s after.
WINDOW = 80
WINDOW_PEAK = 35
P_WAVE = slice(9, 30)
QRS = slice(27, 45)
T_WAVE = slice(45, 72)
UNFILTERED = 66  # samples at the full rate: 0.32 s before the QRS to 0.04 s after


class BeatInputs(NamedTuple):
    """What a branch sees. Each tensor is ``(batch, beats, leads, ...)``.

    Attributes:
        beat: 80 samples at 90 Hz with the QRS at sample 35, in units of the neighbours' QRS size, and
            turned so that their QRS points up.
        difference: ``beat`` less the patient's usual beat.
        surprise: ``difference`` in units of the usual beat's spread.
        unfiltered: 66 samples at 180 Hz that end just after the QRS, on the scale of ``beat``.
        log_rr: the logarithm of the seconds since the previous beat, ``(..., 1)``.
        rr_known: 1 where that interval is known, and 0 where it is a guess.
        usualness: the logit of being a usual beat.
        weight: the beat's weight in the usual beat.
        neighbours: gives shifts and means along the beats.
    """

    beat: Tensor
    difference: Tensor
    surprise: Tensor
    unfiltered: Tensor
    log_rr: Tensor
    rr_known: Tensor
    usualness: Tensor
    weight: Tensor
    neighbours: Neighbours


class Branch(nn.Module):
    """The base class of a branch: features of each beat in each lead.

    A subclass sets ``width``, and its ``forward`` turns :class:`BeatInputs` into ``(batch, beats, leads,
    width)``. Its constructor takes no arguments, so that a checkpoint can rebuild it. One that looks at other
    beats through ``inputs.neighbours`` says how far in ``context_beats``.

    Example:
        >>> class Slopes(Branch):
        ...     width = 8
        ...
        ...     def __init__(self):
        ...         super().__init__()
        ...         self.linear = nn.Linear(79, self.width)
        ...
        ...     def forward(self, inputs):
        ...         return self.linear(inputs.beat[..., 1:] - inputs.beat[..., :-1])
    """

    width: int
    context_beats = 0

    def forward(self, inputs: BeatInputs) -> Tensor:
        raise NotImplementedError


def cut_spans(signal: Tensor, peaks: Tensor) -> tuple[Tensor, Tensor]:
    """From ``(time, leads)``: spans ``(beats, leads, SPAN)``, and the seconds since the previous beat."""
    index = peaks[:, None] + torch.arange(-SPAN_PEAK, SPAN - SPAN_PEAK, device=peaks.device)
    spans = samples_at(signal.T, index.clamp(0, signal.shape[0] - 1))
    previous = torch.cat([peaks[:1], peaks])[:-1]
    return spans.transpose(0, 1), (peaks - previous).to(signal.dtype) / RATE


def squash(x: Tensor) -> Tensor:
    """Signed logarithm: linear near zero, so that one artefact cannot swamp a layer."""
    return x.sign() * x.abs().log1p()
