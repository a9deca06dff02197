"""The network as it is served: with a sustained run carried past its context, and with its trust."""

import torch
from torch import Tensor

from ecgnet.nn.generations.base import Network, Reader
from ecgnet.nn.models.loss import AAMI_LETTERS, CONDITIONS, N_RUN_GATES, RUN_LETTERS
from ecgnet.nn.models.neighbours import WholeRecording
from ecgnet.trust import trusted

_RUN_COLUMNS = [AAMI_LETTERS.index(letter) for letter in RUN_LETTERS]
_LIKELY = 0.5
_JUDGED_BEATS = 9  # most of so many beats must bear out a run's onset, or its fading
_STRENGTHS = (0.0, 1.0, 2.0, 3.0, 4.0)  # the steps in which an onset's log odds are remembered
_BENEFIT_OF_DOUBT = 2  # in log odds: a run whose end was not seen is more likely going on than not
_CARRIED_WEIGHT = 0.9
_NO_BEAT_SURE = 0.7  # a doubtful beat keeps its row, as an unreliable one


def latched(begins: Tensor, ends: Tensor) -> Tensor:
    """For masks ``(beats, ...)``: whether a run has begun since the last beat at which one ended."""
    begun = begins.long().cumsum(0)
    ended = ends.long()
    section = ended.cumsum(0)
    # The count of beginnings at each ending, handed on to the beats after it. Section 0 has had no ending.
    at_endings = torch.cat([begun[:1], begun]).mul(0).scatter_add(0, section * ended, begun * ended)
    return begun > at_endings.gather(0, section)


class RunReader(Reader):
    """In a run of many minutes the run itself becomes what is usual, so only its onset shows what it is.

    The network says at each beat whether a run begins, whether one ends, and whether the beat looks like a run's.
    A run lasts until it ends, or until the looks speak more against it than its onset spoke for it. A row of
    ``memory`` holds, at the run's class, how strong that onset was, from 0 to 1. To continue in another call,
    pass one beat's row with that beat's sample in the new signal appended.
    """

    is_ectopic: Tensor
    strengths: Tensor
    run_classes: Tensor  # (runs, classes): the class that each kind of run is labelled as
    overruled: Tensor  # (runs, classes): those that it takes over

    def __init__(self, net: Network) -> None:
        super().__init__()
        self.net = net
        letters = net.aami_classes
        self.memory_width = len(letters)
        first_of = [letters.index(letter) if letter in letters else None for letter in RUN_LETTERS]
        # An atrial run may hold ventricular beats.
        taken_over = {"S": "N", "V": "NSF"}
        constants = {
            "strengths": _STRENGTHS,
            "is_ectopic": [letter != "N" for letter in letters],
            "run_classes": [[index == first for index in range(len(letters))] for first in first_of],
            "overruled": [[run in letters and letter in taken_over[run] for letter in letters] for run in RUN_LETTERS],
        }
        for name, values in constants.items():
            self.register_buffer(name, torch.tensor(values).float(), persistent=False)

    def _runs(self, gates: Tensor, probabilities: Tensor, peaks: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """``(beats, runs)`` each: the strength of the run in progress, and whether the beat is part of it."""
        near = WholeRecording()
        # Each strength is followed apart, along the last axis.
        begins, fits, ends = gates[..., None].split(len(RUN_LETTERS), 1)
        is_remembered = (peaks >= memory[-1].long())[:, None, None]
        handed_in = (self.run_classes @ memory[:-1])[:, None] * len(_STRENGTHS) > self.strengths + _LIKELY
        is_handed_in = (is_remembered.long().cumsum(0) == 1) & handed_in

        # At an onset both rhythms are in view, so there the labels themselves must show the run.
        by_letter = probabilities @ self.net.membership
        shares = near.mean(by_letter[None, :, _RUN_COLUMNS], _JUDGED_BEATS)
        is_shown = near.shifted(shares, _JUDGED_BEATS // 2)[0, :, :, None] > _LIKELY
        has_begun = (begins > self.strengths) & is_shown & is_remembered

        is_borne_out = fits + self.strengths + _BENEFIT_OF_DOUBT > 0
        has_faded = near.mean(is_borne_out.to(gates.dtype)[None], _JUDGED_BEATS)[0] < _LIKELY
        # The onset of an atrial run ends a ventricular one.
        atrial_onset = begins[:, :1]
        is_replaced = (atrial_onset > 0) & (atrial_onset > begins)
        in_progress = latched(has_begun | is_handed_in, has_faded | (ends > 0) | is_replaced)

        # The lesser strengths fade first, so only the greatest that is left says what the onset was.
        strength = (in_progress.to(gates.dtype) * (self.strengths + 1)).amax(-1) / len(_STRENGTHS)
        return strength, (in_progress & is_borne_out).to(gates.dtype).amax(-1)

    def forward(self, signal: Tensor, peaks: Tensor, memory: Tensor) -> tuple[Tensor, ...]:
        """``signal`` is ``(time, leads)``. A ``memory`` of zeros is none."""
        logits = self.net.read(signal, peaks)
        said, gates = logits.conditions[0].split([len(CONDITIONS), N_RUN_GATES], -1)
        conditions = dict(zip(CONDITIONS, said.sigmoid().unbind(-1), strict=True))
        probabilities = self.net.calibrated(logits)[0]
        strength, is_part = self._runs(gates, probabilities, peaks, memory)
        for run, weight in enumerate((_CARRIED_WEIGHT * is_part).split(1, -1)):
            moved = weight * self.overruled[run] * probabilities
            probabilities = probabilities - moved + moved.sum(-1, keepdim=True) * self.run_classes[run]

        confidence, label = probabilities.max(-1)
        is_ectopic = self.is_ectopic[label] > 0
        is_clear = (conditions["no_beat"] < _LIKELY) & (conditions["obscured"] < _LIKELY)
        is_clear = is_clear & ~(is_ectopic & (confidence < _LIKELY))
        is_beat = conditions["no_beat"] < _NO_BEAT_SURE
        rhythm = torch.stack([conditions["atrial_fibrillation"], conditions["paced"]], -1)
        rows = strength @ self.run_classes
        return probabilities, trusted(is_clear, is_ectopic, peaks, signal.shape[0]), is_beat, rhythm, rows
