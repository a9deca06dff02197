"""What a diagnosis model reads of ten seconds of a 12-lead ECG: each lead's usual beat, and the rhythm in numbers."""

import math
from typing import NamedTuple

import numpy as np

from ecgnet.dsp.resampling import rate_ratio, resample
from ecgnet.errors import InputError
from ecgnet.frames import RHYTHMS
from ecgnet.inference.models import OnnxModel, served_file
from ecgnet.inference.pipeline import Labeller, label_recording
from ecgnet.io.names import standard_leads
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats
from ecgnet.stretches import Reason, covered_seconds, of_reason

LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")  # III, aVR, aVL and aVF are sums of the first two
RATE = 100
OFFSETS = np.arange(-40, 56)  # of the usual beat's samples from the QRS complex
STRIP_S = 10
_SHORTEST_S = 5
_MOST_STRIPS = 360  # that are tried in a long recording
_FEWEST_BEATS = 3
_MOST_LOST = 0.2  # the share of a strip that may be missing, flat or unreadable
_FLAT_MV = 0.005
_FLAT_S = 2  # long enough to hold a beat
_PLAUSIBLE_MV = (0.1, 50)  # the range of the largest lead; a mistaken unit is off by a thousand
_MOST_LEAD_NOISE_MV = 0.25
_MOST_MEAN_NOISE_MV = 0.07  # over the leads; beyond it the statements suffer
_CLEAN = 0.35  # a noise level that most resting ECGs stay under
_P_WAVE, _QRS, _T_WAVE = slice(12, 32), slice(32, 50), slice(52, None)  # of the usual beat
_MIRRORED_CORRELATION = -0.4
_RR_FLOOR = 0.005  # keeps the logarithms of a perfectly regular rhythm finite


class UsualBeat(NamedTuple):
    shape: np.ndarray  # (LEADS, OFFSETS), in mV
    covariates: np.ndarray
    noise_mv: np.ndarray  # of each lead: the median distance of single beats from the usual one
    start_s: float
    stop_s: float

    @property
    def noise_level(self) -> float:
        """Above 1, one lead or all together are too noisy to read."""
        return max(self.noise_mv.max() / _MOST_LEAD_NOISE_MV, self.noise_mv.mean() / _MOST_MEAN_NOISE_MV)


def _correlation(pair: np.ndarray) -> float:
    """Of two waves, each above the line between its ends."""
    first, second = pair - np.linspace(pair[:, 0], pair[:, -1], pair.shape[1], axis=1)
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-12))


def _has_swapped_arms(shape: np.ndarray) -> bool:
    """Leads I and V6 both face the left of the heart. Swapping the arm electrodes turns only the first over."""
    pair = shape[[LEADS.index("I"), LEADS.index("V6")]]
    agreement = np.mean([_correlation(pair[:, wave]) for wave in (_P_WAVE, _QRS, _T_WAVE)])
    # After a lateral infarction it is V6 that points down.
    points_down = -pair[0, _QRS].min() > pair[0, _QRS].max()
    return bool(points_down and agreement < _MIRRORED_CORRELATION)


def has_standard_leads(recording: Recording) -> bool:
    return set(LEADS) <= set(standard_leads(recording.leads))


def _independent_leads(recording: Recording) -> Recording:
    names = standard_leads(recording.leads)
    if missing := [lead for lead in LEADS if lead not in names]:
        raise InputError(
            f"diagnosing needs the leads {', '.join(LEADS)} by name, and {', '.join(missing)} "
            f"{'is' if len(missing) == 1 else 'are'} not among {', '.join(recording.leads[:20])}; name them in the "
            "file, or with Recording(signal, fs, lead=names)"
        )
    if repeated := [lead for lead in LEADS if names.count(lead) > 1]:
        raise InputError(f"several leads are named {repeated[0]}; keep one of each in the file")
    if recording.units != "mV":
        raise InputError("diagnosing needs true amplitudes, and the unit is not stated; give it with --units (units=)")
    if (duration_s := len(recording) / recording.fs) < _SHORTEST_S:
        raise InputError(f"diagnosing needs {_SHORTEST_S} s or more, and this lasts {duration_s:.1f} s; record longer")
    return recording.select([names.index(lead) for lead in LEADS])


def _strip(recording: Recording, start: int, stop: int) -> np.ndarray:
    """``(samples, LEADS)`` at ``RATE``, if every lead is there."""
    samples = recording.pieces(start, stop)
    if (is_missing := np.isnan(samples).mean(0) > _MOST_LOST).any():
        raise InputError(f"lead {LEADS[is_missing.argmax()]} lacks many samples; export all leads at full length")
    strip = np.stack([resample(lead, rate_ratio(recording.fs, RATE)) for lead in samples.T], 1)
    largest = np.ptp(strip, axis=0).max()
    if largest and not _PLAUSIBLE_MV[0] < largest < _PLAUSIBLE_MV[1]:
        raise InputError(f"the largest lead spans {largest:.3g} mV, which no ECG does; correct the unit with --units")
    blocks = np.array_split(strip, len(strip) // (_FLAT_S * RATE))
    if (is_flat := np.mean([np.ptp(block, axis=0) < _FLAT_MV for block in blocks], 0) > _MOST_LOST).any():
        raise InputError(f"lead {LEADS[is_flat.argmax()]} is flat; check its electrode, and record again")
    return strip


def _labelled(strip: np.ndarray) -> Beats:
    labeller = Labeller(OnnxModel(served_file("default"), "default", "cpu"), finds_blocks=False)
    beats = label_recording(Recording(strip, RATE, LEADS), labeller)
    if covered_seconds(beats.unreadable) > _MOST_LOST * beats.duration_s or len(beats) < _FEWEST_BEATS:
        if of_reason(beats.unreadable, Reason.FIBRILLATION):
            raise InputError("there is no usual beat, and this may be ventricular fibrillation; see `ecgnet report`")
        cause = "it is too noisy to read" if beats.unreadable else f"there are fewer than {_FEWEST_BEATS} beats"
        raise InputError(f"{cause}; look at it with `ecgnet report`, and record again")
    return beats


def _rhythm_covariates(beats: Beats) -> list[float]:
    """The intervals' size and spread, the ectopic classes' probabilities, and those of the rhythms."""
    log_rr = np.log(np.diff(beats.time))
    usual, steps = np.median(log_rr), np.abs(np.diff(log_rr))
    is_normal = beats.probabilities.argmax(1) == 0
    log_nn = log_rr[is_normal[1:] & is_normal[:-1]]
    spreads = np.array([log_rr.std(), np.median(steps), steps.max(), (log_nn if len(log_nn) else log_rr).std()])
    ectopic = beats.probabilities[:, 1:]
    rhythms = np.array([(beats.rhythm or {})[name].mean() for name in RHYTHMS])
    return [
        *(usual, log_rr.mean(), log_rr.min() - usual, log_rr.max() - usual),
        *np.log(spreads + _RR_FLOOR),
        *np.sqrt(ectopic.mean(0)),
        *ectopic.max(0),
        *rhythms,
        *np.log(rhythms + 1e-4),
        beats.reliable.mean(),
    ]


def _usual_beat(recording: Recording, start: int, stop: int) -> UsualBeat:
    """The median of the beats of the commonest class."""
    strip = _strip(recording, start, stop)
    beats = _labelled(strip)
    classes = beats.probabilities.argmax(1)
    peaks = beats.sample[classes == np.bincount(classes).argmax()]
    whole = peaks[(peaks + OFFSETS[0] >= 0) & (peaks + OFFSETS[-1] < len(strip))]
    windows = strip.take((whole if len(whole) else peaks)[:, None] + OFFSETS, 0, mode="clip")
    windows -= np.median(windows, 1, keepdims=True)
    shape = np.median(windows, 0)
    distances = np.abs(windows - shape)
    covariates = np.array([*_rhythm_covariates(beats), np.log(distances.mean() + 1e-3)], np.float32)
    noise_mv = np.median(distances, (0, 1))
    return UsualBeat(shape.T.astype(np.float32), covariates, noise_mv, start / recording.fs, stop / recording.fs)


def usual_beat(recording: Recording, *, refuses_faults: bool = True) -> UsualBeat:
    """From the first clean ten seconds, or else the least noisy. A long recording is tried at evenly spaced times."""
    recording = _independent_leads(recording)
    length = min(round(STRIP_S * recording.fs), len(recording))
    starts = np.linspace(0, len(recording) - length, min(math.ceil(len(recording) / length), _MOST_STRIPS))
    found, errors = [], []
    for start in starts.astype(int).tolist():
        try:
            found.append(_usual_beat(recording, start, start + length))
        except InputError as error:
            errors.append(str(error))
        if found and found[-1].noise_level <= _CLEAN:
            break
    if not found:
        raise InputError(max(errors, key=errors.count))
    best = min(found, key=lambda each: each.noise_level)
    if refuses_faults and best.noise_level > 1:
        worst = LEADS[best.noise_mv.argmax()]
        raise InputError(f"it is too noisy to read, above all in lead {worst}; check the electrodes, and record again")
    if refuses_faults and _has_swapped_arms(best.shape):
        raise InputError("lead I is upside down, as when the arm electrodes are swapped; check them, and record again")
    return best
