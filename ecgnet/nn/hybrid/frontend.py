"""From a signal and its peaks to aligned, normalised beats, the patient's usual beat, and RR intervals."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ecgnet.frames import LONGEST_INTERVAL_S, RATE
from ecgnet.nn.filters import hum_free_taps, samples_at
from ecgnet.nn.hybrid.neighbours import Neighbours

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

FILTER_MARGIN = 8
CUT_SAMPLES = 2 * (WINDOW + FILTER_MARGIN)  # of a span, from which its window is filtered
ALIGN_REACH = 32  # samples to either side of the peak
_WINDOW_CUTOFF_HZ = 32
_SLOPE_CUTOFF_HZ = 12
_QRS_DISCOUNT = 0.9
_QRS_SPREAD = 6  # samples of the window

USUAL_BEATS = 81
NEAR_BEATS = 9
_MAX_SHIFT = 10
_ALIGN_SPREAD = 11
_UNFILTERED_START = 20
_QRS_SIZE = 4
_LARGEST_VALUE = 16
_TIMINGS = 6
_CREDIBLE_RR_S = (0.15, 3.0)
_LEAST_VARIANCE = 0.003
_TINY = 1e-20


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


def cut_spans(signal: Tensor, peaks: Tensor) -> tuple[Tensor, Tensor]:
    """From ``(time, leads)``: spans ``(beats, leads, SPAN)``, and the seconds since the previous beat."""
    padded = torch.cat([signal[:1].expand(SPAN_PEAK, -1), signal, signal[-1:].expand(SPAN - SPAN_PEAK, -1)])
    index = peaks.clamp(0, signal.shape[0])[:, None] + torch.arange(SPAN, device=peaks.device)
    spans = samples_at(padded.T, index)
    previous = torch.cat([peaks[:1], peaks])[:-1]
    return spans.transpose(0, 1), (peaks - previous).to(signal.dtype) / RATE


class Filters(NamedTuple):
    """The front end's fixed filters, as matrices."""

    window: Tensor  # low pass, decimation and detrending in one
    slope: Tensor  # from a span to its slope at each of ``slope_offsets`` from its peak
    slope_offsets: Tensor


def detrending(matrix: Tensor) -> Tensor:
    """A filter that gives a window, followed by the removal of the baseline's level and slope."""
    ramp = torch.linspace(-1, 1, WINDOW, dtype=torch.float64)
    line = torch.stack([torch.ones_like(ramp), ramp], 1)
    # Fit the line to the ends of the window more than to the QRS, which would drag it along.
    weight = 1 - _QRS_DISCOUNT * torch.exp(-0.5 * ((torch.arange(WINDOW) - WINDOW_PEAK) / _QRS_SPREAD).square())
    fit = torch.linalg.solve(line.T @ (weight[:, None] * line), line.T * weight)
    return (matrix - matrix @ (line @ fit).T).float()


def _placed(taps: Tensor, n_in: int, centres: Tensor) -> Tensor:
    """``(n_in, centres)``: the taps at each centre."""
    offset = torch.arange(n_in)[:, None] - centres
    return taps[(offset + FILTER_MARGIN).clamp(0, 2 * FILTER_MARGIN)] * (offset.abs() <= FILTER_MARGIN)


def hum_free_filters() -> Filters:
    offsets = torch.arange(-ALIGN_REACH, ALIGN_REACH + 1, 2)
    slope_taps = hum_free_taps(FILTER_MARGIN, _SLOPE_CUTOFF_HZ)
    later, earlier = (_placed(slope_taps, SPAN, SPAN_PEAK + offsets + step) for step in (2, -2))
    centres = FILTER_MARGIN + 2 * torch.arange(WINDOW)
    window = detrending(_placed(hum_free_taps(FILTER_MARGIN, _WINDOW_CUTOFF_HZ), CUT_SAMPLES, centres))
    return Filters(window, (later - earlier).float(), offsets.float())


class FrontEnd(nn.Module):
    """Makes each lead's beats independent of the recorder: of its gain, its polarity and its fiducial point."""

    # Scale and sign, then the plain mean beat, then the usual beat; and one beat for its interval.
    context_beats = 3 * (USUAL_BEATS // 2) + 1

    window_filter: Tensor
    slope_filter: Tensor
    offsets: Tensor
    window_index: Tensor

    def __init__(self, filters: Filters, hidden: int) -> None:
        super().__init__()
        first = SPAN_PEAK - 2 * WINDOW_PEAK - FILTER_MARGIN
        constants = {
            "window_filter": filters.window,
            "slope_filter": filters.slope,
            "offsets": filters.slope_offsets,
            "window_index": torch.arange(first, first + CUT_SAMPLES + 1),
        }
        for name, value in constants.items():
            self.register_buffer(name, value, persistent=False)
        self.usualness = nn.Sequential(nn.Linear(2 * WINDOW + _TIMINGS, hidden), nn.ReLU(), nn.Linear(hidden, 1))

    def _shift_to_centre(self, spans: Tensor) -> Tensor:
        """How many samples lie between each peak and the centre of its QRS's slope energy."""
        slope = spans @ self.slope_filter
        energy = (slope / slope.abs().amax(-1, keepdim=True).clamp(min=_TINY)).square()
        distance = self.offsets
        for _ in range(2):
            weight = energy * (distance.square() * (-0.5 / _ALIGN_SPREAD**2)).clamp(min=-20).exp()
            shift = (weight @ self.offsets[:, None]) / weight.sum(-1, keepdim=True).clamp(min=1e-9)
            shift = shift.clamp(-_MAX_SHIFT, _MAX_SHIFT)
            distance = self.offsets - shift
        return shift

    def _windows(self, spans: Tensor, shift: Tensor) -> tuple[Tensor, Tensor]:
        """The filtered window and the unfiltered samples of each beat, moved by ``shift``."""
        whole = shift.floor()
        raw = spans.gather(-1, whole.long().clamp(-_MAX_SHIFT, _MAX_SHIFT) + self.window_index)
        earlier = raw[..., :-1]
        windows = (earlier + (shift - whole) * (raw[..., 1:] - earlier)) @ self.window_filter  # lerp exports slowly
        return windows, raw[..., _UNFILTERED_START : _UNFILTERED_START + UNFILTERED]

    def forward(self, spans: Tensor, intervals: Tensor, near: Neighbours) -> BeatInputs:
        """``spans`` is ``(batch, beats, leads, SPAN)`` and ``intervals`` ``(batch, beats)``, in seconds."""
        spans = spans - spans[..., SPAN_PEAK, None]
        shift = self._shift_to_centre(spans)
        windows, unfiltered = self._windows(spans, shift)

        # The intervals between the aligned beats. An unknown one takes its neighbours' mean.
        intervals = intervals[..., None, None]
        known = ((intervals > 0) & (intervals < LONGEST_INTERVAL_S)).to(spans.dtype).expand_as(shift)
        log_rr = (intervals + (shift - near.shifted(shift, -1)) / RATE).clamp(*_CREDIBLE_RR_S).log()
        near_rr = near.weighted_mean(log_rr, NEAR_BEATS, known)
        log_rr = torch.lerp(near_rr, log_rr, known)

        # Scale and sign, from the QRS complexes around.
        qrs = windows[..., QRS]
        size = (qrs.amax(-1, keepdim=True) - qrs.amin(-1, keepdim=True)).clamp(min=_TINY)
        skew = (qrs / size).pow(3).sum(-1, keepdim=True)
        sign = torch.where(near.mean(skew, USUAL_BEATS) < 0, -1.0, 1.0).to(spans.dtype)
        # The mean of square roots is swayed little by a huge artefact, and little by a flat beat.
        scale = _QRS_SIZE / near.mean(size.sqrt(), USUAL_BEATS).square()
        windows = (windows * scale).clamp(-_LARGEST_VALUE, _LARGEST_VALUE)
        beat = windows * sign

        # How usual each beat is, by its timing and its shape.
        timing = log_rr - near_rr
        timings = [timing, near.shifted(timing, 1), near.shifted(timing, -1)]
        timings += [log_rr - near.weighted_mean(log_rr, USUAL_BEATS, known), log_rr]
        timings += [(size / near.mean(size, NEAR_BEATS)).log()]
        shapes = [beat, (windows - near.mean(windows, USUAL_BEATS)).abs()]
        usualness = self.usualness(torch.cat([*shapes, 4 * torch.cat(timings, -1).clamp(-1, 1)], -1))

        # Only its own loss trains the weight, which spares the transforms a backward pass.
        weight = torch.sigmoid(usualness.detach()).pow(3) + 1e-3
        usual = near.weighted_mean(windows, USUAL_BEATS, weight)
        mean_square = near.weighted_mean(windows.square(), USUAL_BEATS, weight)
        difference = (windows - usual) * sign
        surprise = difference * ((mean_square - usual.square()).clamp(min=0) + _LEAST_VARIANCE).rsqrt()
        unfiltered = (unfiltered * (scale * sign)).clamp(-4 * _LARGEST_VALUE, 4 * _LARGEST_VALUE)
        return BeatInputs(beat, difference, surprise, unfiltered, log_rr, known, usualness, weight, near)
