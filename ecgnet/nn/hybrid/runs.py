"""Keeping the class of a sustained tachycardia that outlasts the network's context."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.nn.hybrid.neighbours import WholeRecording
from ecgnet.nn.hybrid.outputs import AAMI_LETTERS, CONDITIONS, RUN_LETTERS, BeatLogits

_RUN_COLUMNS = [AAMI_LETTERS.index(letter) for letter in RUN_LETTERS]
_OVERRULED = {"S": "N", "V": "NSF"}  # the classes that each run takes over; an atrial run may hold ventricular beats
_LIKELY = 0.5
_MAJORITY_BEATS = 9  # most of so many beats must support a run's onset, or its fading
_STRENGTHS = (0.0, 1.0, 2.0, 3.0, 4.0)  # the steps in which an onset's log odds are remembered
_BENEFIT_OF_DOUBT = 2  # in log odds: a run whose end was not seen is more likely going on than not
_CARRIED_WEIGHT = 0.9
_UNDETERMINED = {"N": 0.1, "S": 0.46, "V": 0.44}  # no class is likely, so the label is unreliable
_FITTING_BEATS = 27  # over so many beats a ventricular run must look like one
_FOLLOWING_BEATS = 81  # an onset is undetermined too if most of so many beats go on, and do not
_MOST = 0.75


def latched(begins: Tensor, ends: Tensor) -> Tensor:
    """For masks ``(beats, ...)``: whether a run has begun since the last beat at which one ended."""
    # Each column is followed by an ending, so that all can be read as one.
    first, last = (
        F.pad(mask.flatten(1).T.int(), (0, 1), value=end).flatten() for mask, end in ((begins, 0), (ends, 1))
    )
    begun = first.cumsum(0)
    at_endings = F.pad(begun.index_select(0, last.nonzero()[:, 0]), (1, 0))
    is_latched = begun > at_endings.gather(0, last.cumsum(0))
    return is_latched.unflatten(0, (-1, begins.shape[0] + 1))[:, :-1].T.reshape(begins.shape)


class RunTracker(nn.Module):
    """In a run of many minutes the run itself becomes the usual beat, so only its onset shows what it is.

    The network predicts at each beat whether a run begins, whether one ends, and whether the beat fits one. A run
    keeps its class until the network predicts its end, or until the evidence against it outweighs the confidence at
    its onset. Where a run began as ventricular and then does not look it, its origin is undetermined: S and V get
    about the same probability.

    A row of memory holds the confidence at the onset, from 0 to 1, at the run's class. To continue in another call,
    pass one beat's row with that beat's sample in the new signal appended.
    """

    strengths: Tensor
    membership: Tensor
    run_classes: Tensor  # (runs, classes): the class that each kind of run is labelled as
    overruled: Tensor
    undetermined: Tensor  # (classes,); zeros unless there are N, S and V

    def __init__(self, letters: list[str]) -> None:
        super().__init__()
        self.width = len(letters)
        first_of = [letters.index(letter) if letter in letters else None for letter in RUN_LETTERS]
        constants = {
            "strengths": _STRENGTHS,
            "membership": [[own == letter for letter in AAMI_LETTERS] for own in letters],
            "run_classes": [[index == first for index in range(len(letters))] for first in first_of],
            "overruled": [[run in letters and letter in _OVERRULED[run] for letter in letters] for run in RUN_LETTERS],
        }
        is_first = [set(_UNDETERMINED) <= set(letters) and letters.index(own) == at for at, own in enumerate(letters)]
        constants["undetermined"] = [
            _UNDETERMINED.get(own, 0) * first for own, first in zip(letters, is_first, strict=True)
        ]
        for name, values in constants.items():
            self.register_buffer(name, torch.tensor(values).float(), persistent=False)

    def follow(self, gates: Tensor, probabilities: Tensor, peaks: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """``(beats, runs)`` each: the strength of the run in progress, and whether the beat is part of it."""
        near = WholeRecording()
        # Each strength is followed apart, along the last axis.
        begins, fits, ends = gates[..., None].split(len(RUN_LETTERS), 1)
        is_remembered = (peaks >= memory[-1].long())[:, None, None]
        handed_in = (self.run_classes @ memory[:-1])[:, None] * len(_STRENGTHS) > self.strengths + _LIKELY
        is_handed_in = (is_remembered.long().cumsum(0) == 1) & handed_in

        # At an onset both rhythms are in view, so there the labels themselves must show the run.
        by_letter = probabilities @ self.membership
        shares = near.mean(by_letter[None, :, _RUN_COLUMNS], _MAJORITY_BEATS)
        is_shown = near.shifted(shares, _MAJORITY_BEATS // 2)[0, :, :, None] > _LIKELY
        has_begun = (begins > self.strengths) & is_shown & is_remembered

        is_supported = fits + self.strengths + _BENEFIT_OF_DOUBT > 0
        has_faded = near.mean(is_supported.to(gates.dtype)[None], _MAJORITY_BEATS)[0] < _LIKELY
        # The onset of an atrial run ends a ventricular one.
        atrial_onset = begins[:, :1]
        is_replaced = (atrial_onset > 0) & (atrial_onset > begins)
        in_progress = latched(has_begun | is_handed_in, has_faded | (ends > 0) | is_replaced)

        # The lesser strengths fade first, so only the greatest that is left says what the onset was.
        strength = (in_progress.to(gates.dtype) * (self.strengths + 1)).amax(-1) / len(_STRENGTHS)
        return strength, (in_progress & is_supported).to(gates.dtype).amax(-1)

    def _is_undetermined(self, gates: Tensor, probabilities: Tensor, in_run: Tensor) -> Tensor:
        """``(beats, 1)``: where only the onset of a ventricular run speaks for it."""
        near = WholeRecording()
        fits = (in_run * gates[:, 2 * len(RUN_LETTERS) - 1, None])[None]
        ventricular = (probabilities @ self.membership[:, _RUN_COLUMNS[-1], None])[None]
        is_unlike = (near.mean(fits, _FITTING_BEATS) < 0) & (ventricular < _LIKELY)

        following = near.shifted(
            near.mean(torch.cat([fits, in_run[None]], -1), _FOLLOWING_BEATS), _FOLLOWING_BEATS // 2
        )
        turns_unlike = (following[..., :1] < 0) & (following[..., 1:] > _MOST)
        is_lone = (ventricular > _LIKELY) & (near.mean(ventricular, _MAJORITY_BEATS) < _LIKELY)
        return (in_run * self.undetermined.sum() > 0) & (is_unlike | (turns_unlike & ~is_lone))[0]

    def forward(
        self, probabilities: Tensor, logits: BeatLogits, peaks: Tensor, memory: Tensor, is_learned: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The probabilities with the runs carried on, and each beat's row of memory. ``is_learned`` is per run."""
        gates = logits.conditions[0, :, len(CONDITIONS) :]
        strength, is_part = self.follow(gates, probabilities, peaks, memory)
        is_part = is_part * is_learned
        is_undetermined = self._is_undetermined(gates, probabilities, is_part[:, -1:])
        for run, weight in enumerate((_CARRIED_WEIGHT * is_part).split(1, -1)):
            moved = weight * self.overruled[run] * probabilities
            probabilities = probabilities - moved + moved.sum(-1, keepdim=True) * self.run_classes[run]
        probabilities = torch.where(is_undetermined, self.undetermined, probabilities)
        return probabilities, (strength * is_learned) @ self.run_classes
