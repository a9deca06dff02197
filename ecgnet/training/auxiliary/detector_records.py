"""What is known about each record that the detector learns from."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d, uniform_filter1d

from ecgnet.datasets.alarms import Alarm, AlarmKind, alarm_of, minute_before_alarm
from ecgnet.datasets.diagnoses import RHYTHMS, Diagnosis, diagnoses_of
from ecgnet.datasets.records import load_record
from ecgnet.dsp import qrs
from ecgnet.evaluation.matching import pair_beats
from ecgnet.frames import RATE
from ecgnet.inference.chunks import length_at_rate, read_excerpt
from ecgnet.inference.reading import open_recording
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions
from ecgnet.stretches import runs
from ecgnet.training.augmentation.noises import in_band

_FEWEST_ANCHORS = 20
_ROOMY_S = 0.72
_SLOWEST_TACHYCARDIA_HZ, _FASTEST_TACHYCARDIA_HZ = 1.5, 3.6
_DISORDERED_CORRELATION, _STEADY_CORRELATION = 0.3, 0.4  # of the signal with itself one beat later
_UNSURE_RHYTHMS = ("NOISE", "ASYS")
_TACHYCARDIA_PIECE = 8 * RATE  # a tachycardia that is annotated as one may speed up into fibrillation
_VERDICT_SAMPLES = 10 * RATE
_SURE_ASYSTOLE_SAMPLES = 3 * RATE  # of the four seconds that define it
_ASYSTOLE_WEIGHT = 5.0  # true ones are few
_SPIKE_SMOOTHING = 0.03 * RATE
_ARTEFACT_RATIO = 4  # of its RMS to that of the lead's calmest quarter
_SHORTEST_ARTEFACT = 2 * RATE


@dataclass
class DetectorRecord:
    """Each label is 1, 0, or NaN where it could be either."""

    leads: np.ndarray  # (leads, time)
    peaks: np.ndarray | None  # None if they are not known
    fibrillation: np.ndarray  # per sample
    noisy: np.ndarray  # per lead and sample
    arrest: np.ndarray  # per sample: whether the ventricles have stopped beating. Known peaks overrule it.
    group: str
    ventricular: np.ndarray = field(default_factory=lambda: np.empty(0))  # the peaks of V beats
    sinus: np.ndarray = field(default_factory=lambda: np.empty(0))  # those of N beats that no other overlaps
    anchors: list[np.ndarray] = field(default_factory=list)  # groups of positions that deserve more than their share
    artefacts: list[np.ndarray] = field(default_factory=list)  # stretches of a lead that hold little else
    weight: float = 1.0  # its odds within its group; each group of anchors adds one


def leads_of(recording: Recording) -> np.ndarray:
    """As inference reads them, with a line across each dead stretch."""
    leads = read_excerpt(recording, 0, length_at_rate(recording)).signal.T
    return (leads - np.median(leads, 1, keepdims=True)).astype(np.float32)


def are_same_beats(first: np.ndarray, second: np.ndarray, length: int) -> bool:
    """Whether two detectors agree on a short recording, apart from its very ends."""
    inner = [peaks[(peaks > RATE // 3) & (peaks < length - RATE // 3)] for peaks in (first, second)]
    return len(pair_beats(inner[0], inner[1], RATE)[0]) == len(inner[0]) == len(inner[1]) > 5


def _agreed_peaks(lead: np.ndarray) -> np.ndarray | None:
    """The beats of a clip, if two classical detectors find the same ones and none seems to be missing."""
    peaks = qrs.hilbert_detector(lead, RATE)
    agree = are_same_beats(peaks, qrs.pan_tompkins(lead, RATE), len(lead))
    return peaks.astype(float) if agree and np.diff(peaks).max() < 1.7 * np.median(np.diff(peaks)) else None


def _apart(peaks: np.ndarray) -> np.ndarray:
    """The beats with room for their own P and T waves."""
    has_room = np.diff(peaks) > _ROOMY_S * RATE
    return peaks[1:-1][has_room[:-1] & has_room[1:]]


def _diagnosed(record: Path, diagnoses: frozenset[Diagnosis]) -> DetectorRecord:
    leads, is_noisy = leads_of(open_recording(record, ReadOptions())), Diagnosis.NOISY in diagnoses
    # Classical detectors take a pacing spike for the beat.
    peaks = None if is_noisy or Diagnosis.PACED in diagnoses else _agreed_peaks(leads[0])
    zeros = np.zeros(leads.shape[1], np.float32)
    sinus = _apart(peaks) if peaks is not None and diagnoses == {Diagnosis.NORMAL} else np.empty(0)
    noisy = np.broadcast_to(np.float32(is_noisy), leads.shape)
    arrest = zeros if is_noisy or Diagnosis.NORMAL in diagnoses else zeros + np.nan
    group = "noisy" if is_noisy else "flutter" if Diagnosis.ATRIAL_FLUTTER in diagnoses else "clip"
    return DetectorRecord(leads, peaks, zeros, noisy, arrest, group, sinus=sinus)


def _asystole(leads: np.ndarray) -> slice:
    """The verdict does not say when. It is where the line is calmest, pacing spikes aside."""
    smooth = gaussian_filter1d(leads[:, -_VERDICT_SAMPLES:], _SPIKE_SMOOTHING)
    swings = (maximum_filter1d(smooth, _SURE_ASYSTOLE_SAMPLES) - minimum_filter1d(smooth, _SURE_ASYSTOLE_SAMPLES)).sum(
        0
    )
    half = _SURE_ASYSTOLE_SAMPLES // 2
    start = leads.shape[1] - len(swings) + int(swings[half:-half].argmin())
    return slice(start, start + _SURE_ASYSTOLE_SAMPLES)


def _gross_artefact(lead: np.ndarray) -> np.ndarray:
    """The bounds of the stretches that dwarf the lead's usual swings."""
    loudness = np.sqrt(np.abs(uniform_filter1d(in_band(lead, RATE) ** 2, 3 * RATE // 2)))
    usual = np.percentile(loudness, 25)
    is_live = usual > 1e-3 * loudness.max()
    return runs(is_live & (loudness > _ARTEFACT_RATIO * usual), _SHORTEST_ARTEFACT)


def _alarmed(record: Path, alarm: Alarm) -> DetectorRecord:
    """No beat is labelled, but the verdict rules a lethal rhythm in or out."""
    leads = leads_of(minute_before_alarm(record))
    length = leads.shape[1]
    fibrillation, arrest = np.zeros((2, length), np.float32)
    noisy = np.full(leads.shape, np.nan, np.float32)
    artefacts = []
    if not alarm.is_true:
        for lead, own in zip(leads, noisy, strict=True):
            for start, stop in _gross_artefact(lead):
                own[start + RATE // 2 : stop - RATE // 2] = 1
                artefacts.append(lead[start:stop])
    else:
        last = slice(-_VERDICT_SAMPLES // 2, None)
        noisy[np.ptp(np.diff(leads[:, last]), axis=1) > 1e-4 * np.ptp(leads), last] = 0  # unless the lead is dead
        arrest[:] = 0 if alarm.kind == AlarmKind.TACHYCARDIA else np.nan
        if alarm.kind in (AlarmKind.VENTRICULAR_TACHYCARDIA, AlarmKind.VENTRICULAR_FIBRILLATION):
            fibrillation[:] = np.nan
        if alarm.kind == AlarmKind.VENTRICULAR_FIBRILLATION:
            fibrillation[last] = 1
        if alarm.kind == AlarmKind.ASYSTOLE:
            arrest[_asystole(leads)] = 1
    anchors = [np.arange(length - _VERDICT_SAMPLES // 2, length)]
    weight = _ASYSTOLE_WEIGHT if (arrest == 1).any() else 1.0
    return DetectorRecord(
        leads, None, fibrillation, noisy, arrest, "alarms", anchors=anchors, artefacts=artefacts, weight=weight
    )


def _power_spectrum(leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies, and each lead's power at those of a tachycardia and above."""
    padded = 2 * leads.shape[1]
    hertz = np.fft.rfftfreq(padded, 1 / RATE)
    power = np.abs(np.fft.rfft(leads - leads.mean(1, keepdims=True), padded)) ** 2
    return hertz, power * (hertz > _SLOWEST_TACHYCARDIA_HZ)


def periodicity(leads: np.ndarray) -> float:
    """The best correlation of any lead with itself one beat of a tachycardia later."""
    correlation = np.fft.irfft(_power_spectrum(leads)[1])
    lags = slice(int(RATE / _FASTEST_TACHYCARDIA_HZ), int(RATE / _SLOWEST_TACHYCARDIA_HZ))
    return float((correlation[:, lags] / (correlation[:, :1] + 1e-30)).max())


def _tachycardia_as_fibrillation(leads: np.ndarray) -> float:
    """For some seconds that are annotated as tachycardia: 1 if they have lost all order, and 0 if they are steady."""
    steadiness = periodicity(leads)
    if steadiness < _DISORDERED_CORRELATION and leads.shape[1] > _TACHYCARDIA_PIECE // 2:
        return 1
    hertz, power = _power_spectrum(leads)
    is_slow = hertz[power.argmax(1)].max() < _FASTEST_TACHYCARDIA_HZ
    return 0 if is_slow and steadiness > _STEADY_CORRELATION else np.nan


def _annotated(record: Path) -> DetectorRecord:
    loaded = load_record(record)
    annotations, end, ratio = loaded.annotations, len(loaded.recording), RATE / loaded.recording.fs
    leads, beats = leads_of(loaded.recording), annotations.beats()
    fibrillation, noisy = np.zeros((2, leads.shape[1]), np.float32)
    arrest = np.full_like(noisy, np.nan)
    tachycardias = []
    for start, stop, name in annotations.rhythms(end):
        during = slice(int(start * ratio), int(stop * ratio))
        if RHYTHMS.get(name) == Diagnosis.VENTRICULAR_FIBRILLATION:
            fibrillation[during] = 1
        elif name in _UNSURE_RHYTHMS:
            fibrillation[during] = noisy[during] = np.nan
        elif name == "VT" and during.stop > during.start + RATE:
            tachycardias.append(np.arange(during.start, during.stop, 100))
            samples = np.arange(leads.shape[1])[during]
            for piece in np.array_split(samples, 1 + len(samples) // _TACHYCARDIA_PIECE):
                fibrillation[piece] = _tachycardia_as_fibrillation(leads[:, piece])
    for start, stop in annotations.flutter(end):
        fibrillation[int(start * ratio) : int(stop * ratio)] = 1
    peaks = beats.sample * ratio
    disturbed = [np.arange(start, stop, 100) * ratio for start, stop in annotations.noisy(end)]
    anchors = [peaks[~np.isin(beats.symbol, list("NLR"))], np.flatnonzero(fibrillation == 1)[::20]]
    anchors += [np.concatenate([[], *positions]) for positions in (disturbed, tachycardias)]
    # Where every beat is marked N, as in cudb, the marks are too rough to learn positions from.
    is_rough = not len(peaks) or (set(beats.symbol) == {"N"} and (fibrillation == 1).any())
    return DetectorRecord(
        leads,
        None if is_rough else peaks,
        fibrillation,
        np.broadcast_to(noisy, leads.shape),
        arrest,
        "rhythms" if is_rough else "beats",
        peaks[beats.symbol == "V"],
        np.empty(0) if is_rough else np.intersect1d(_apart(peaks), peaks[beats.symbol == "N"]),
        [group for group in anchors if len(group) > _FEWEST_ANCHORS],
    )


def load_for_detector(record: Path) -> DetectorRecord:
    if alarm := alarm_of(record):
        return _alarmed(record, alarm)
    diagnoses = diagnoses_of(record)
    return _diagnosed(record, diagnoses) if diagnoses else _annotated(record)
