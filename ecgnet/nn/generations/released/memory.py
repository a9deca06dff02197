"""Carrying a sustained tachycardia past the network's context.

The network judges a beat against the patient's usual beat and rate within some dozens of beats. In a run of
many minutes the run itself becomes what is usual. So the class that the network gave at the run's onset,
where it still saw both, is kept for as long as the beats are more like that onset than like what came before.
"""

import math

import torch
from torch import Tensor, nn

from ecgnet.nn.models.inputs import QRS, T_WAVE
from ecgnet.nn.models.neighbours import WholeRecording

_SHAPE = slice(QRS.start, T_WAVE.stop)
_TRAITS = 1 + _SHAPE.stop - _SHAPE.start  # the logarithm of the interval, then the shape at unit length
_ONSET_BEATS = 9
_SURE_AFTER = 0.75  # the mean probability of the run's class
_NORMAL_BEFORE = 0.3  # that of being normal; a run often grows out of bigeminy
_STEADY_CHANGE = 0.12
_SAME_SHAPE = 0.9
# What goes on for minutes at a slower rate is the usual rhythm: if wide, a bundle branch block that has set in.
_SLOWEST_S = {"S": 0.6, "V": 0.65}
_RATE_TOLERANCE = 0.22
_LEAST_LIKENESS = 0.7
_ENDING_SHARE = 0.7  # of the nearby beats that must differ for the run to be over
_CARRIED_WEIGHT = 0.9


def _compared(traits: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
    """How far apart the intervals are, and the cosine between the shapes."""
    shape = nn.functional.normalize(others[:, 1:], dim=-1, eps=1e-6)
    return (traits[:, 0] - others[:, 0]).abs(), (traits[:, 1:] * shape).sum(-1)


class RunMemory(nn.Module):
    """A row of ``memory`` is the class of the run in progress, its traits, and those of the normal beats before it.

    It is all zeros where there is none. To continue in another call, pass one beat's row with that beat's
    sample in the new signal appended.
    """

    slowest: Tensor
    is_normal: Tensor
    is_ventricular: Tensor

    def __init__(self, aami_classes: list[str]) -> None:
        super().__init__()
        self.n_classes = len(aami_classes)
        self.width = self.n_classes + 2 * _TRAITS
        slowest = [math.log(_SLOWEST_S.get(name, 1e-3)) for name in aami_classes]
        self.register_buffer("slowest", torch.tensor(slowest), persistent=False)
        for buffer, names in (("is_normal", ("N", "Q")), ("is_ventricular", ("V",))):
            self.register_buffer(buffer, torch.tensor([float(name in names) for name in aami_classes]), False)

    def _onsets(self, probabilities: Tensor, traits: Tensor) -> tuple[Tensor, Tensor]:
        """Which beats begin a run, and the row that each would begin it with."""
        near = WholeRecording()
        log_rr = traits[None, :, :1]
        change = (log_rr - near.shifted(log_rr, -1)).abs()
        own = torch.cat([probabilities[None], traits[None], change], -1)
        after = near.shifted(near.mean(own, _ONSET_BEATS), _ONSET_BEATS // 2)[0]
        shares, run, unsteadiness = after.split([self.n_classes, _TRAITS, 1], -1)
        normality = probabilities @ self.is_normal[:, None]
        normal = torch.cat([normality, normality * traits], -1)[None]
        normal_share, former = near.shifted(near.mean(normal, _ONSET_BEATS), -_ONSET_BEATS)[0].split([1, _TRAITS], -1)
        former = former / normal_share.clamp(min=1e-6)

        begins = (shares > _SURE_AFTER) & (normal_share > _NORMAL_BEFORE) & (run[:, :1] < self.slowest)
        classes = begins.to(traits.dtype)
        # A label that changes while the beats do not is the network's doubt, and no onset.
        rr_step, likeness = _compared(run, former)
        has_changed = (rr_step > _STEADY_CHANGE) | ((likeness < _SAME_SHAPE) & (classes @ self.is_ventricular > 0))
        is_onset = (classes.amax(-1) > 0) & (unsteadiness[:, 0] < _STEADY_CHANGE) & has_changed
        return is_onset, torch.cat([classes, run, former], -1)

    def _fits(self, traits: Tensor, rows: Tensor) -> Tensor:
        """A ventricular run is told from the former rhythm by its shape, and an atrial one by its rate."""
        classes, run, former = rows.split([self.n_classes, _TRAITS, _TRAITS], -1)
        from_run, like_run = _compared(traits, run)
        from_former, like_former = _compared(traits, former)
        lead_over_former = torch.lerp(from_former - from_run, like_run - like_former, classes @ self.is_ventricular)
        return (from_run < _RATE_TOLERANCE) & (like_run > _LEAST_LIKENESS) & (lead_over_former > 0)

    def forward(
        self, probabilities: Tensor, log_rr: Tensor, beat: Tensor, fibrillation: Tensor, peaks: Tensor, memory: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The probabilities with sustained runs carried on, and each beat's row of memory.

        Args:
            probabilities: ``(beats, classes)``.
            log_rr: ``(beats, 1)``.
            beat: ``(beats, window)``, the size of each sample over the leads.
            fibrillation: ``(beats,)``, the probability of atrial fibrillation, in which no beat is S.
            peaks: ``(beats,)``.
            memory: ``(width + 1,)``.
        """
        shape = beat[:, _SHAPE]
        shape = nn.functional.normalize(shape - shape.mean(-1, keepdim=True), dim=-1, eps=1e-6)
        traits = torch.cat([log_rr, shape], -1)
        is_remembered = peaks >= memory[-1].long()
        is_onset, onset_rows = self._onsets(probabilities, traits)
        is_onset = is_onset & is_remembered

        # Runs are numbered from 1; number 0 is the one that was handed in.
        number = is_onset.long().cumsum(0)
        places = torch.arange(1, number.shape[0] + 1, device=number.device) * is_onset
        place_of_run = places.new_zeros(places.shape[0] + 1).scatter_add(0, number * is_onset, places)[number]

        def of_onset(values: Tensor, handed_in: Tensor) -> Tensor:
            return torch.cat([handed_in[None], values]).index_select(0, place_of_run)

        rows = of_onset(onset_rows, memory[:-1])
        classes = rows[:, : self.n_classes]
        fits = self._fits(traits, rows)
        misfits = WholeRecording().mean((~fits & is_remembered).to(rows.dtype)[None, :, None], _ONSET_BEATS)[0]
        endings = (misfits > _ENDING_SHARE).to(rows.dtype).cumsum(0)
        goes_on = (endings == of_onset(endings, torch.zeros_like(memory[:1])))[:, 0]

        is_ventricular = classes @ self.is_ventricular > 0
        # An atrial run may hold ventricular beats, and may turn out to be flutter.
        is_free = (probabilities @ self.is_ventricular < 0.5) & (fibrillation < 0.5)
        carried = fits & goes_on & is_remembered & (classes.amax(-1) > 0) & (is_ventricular | is_free)
        weight = _CARRIED_WEIGHT * carried.to(rows.dtype)[:, None]
        return probabilities + weight * (classes - probabilities), rows * goes_on[:, None]
