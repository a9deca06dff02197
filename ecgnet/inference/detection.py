"""Finding the beats, the noise and the ventricular fibrillation in a chunk, from the best of its leads."""

from dataclasses import dataclass

import numpy as np

from ecgnet import stretches
from ecgnet.errors import InputError
from ecgnet.frames import BLOCK, STATE_FRAME
from ecgnet.inference.chunks import Chunk, Excerpt, read_excerpt
from ecgnet.inference.models import PACKAGED, open_session
from ecgnet.io.recording import Recording
from ecgnet.stretches import Reason, Stretch

DETECTORS = ("learned", "pan-tompkins", "hilbert", "kamath", "wavelet")
_RAGGED_FRAMES = 10
_JOINING_FRAMES = 3
ENOUGH_LEADS = 3  # so that a long recording of twelve costs little more than one of three
_SHORT_BLOCKS = 34  # a minute or less is read in every lead
_PROBES = 2
_PROBE_BLOCKS = 4
_NOISE_PENALTY = 4
_SIMILARITY_PENALTY = 0.3
_FEWEST_FRAMES = 2


@dataclass(frozen=True)
class Detections:
    peaks: np.ndarray  # fractional samples of the excerpt
    unreadable: list[Stretch]
    lead_noise: np.ndarray  # (state frames, leads): the probability that the lead cannot be read


def check_detector(detector: str) -> None:
    if detector not in DETECTORS:
        raise InputError(f"the detector {detector!r} is unknown; choose from {', '.join(DETECTORS)}")


def _classical_peaks(excerpt: Excerpt, detector: str, lead: int) -> np.ndarray:
    from ecgnet.dsp import qrs

    signal = excerpt.signal[:, lead]
    return qrs.on_peak(signal, qrs.DETECTORS[detector](signal, excerpt.rate), excerpt.rate)


def _stretches(mask: np.ndarray, reason: Reason, excerpt: Excerpt) -> list[Stretch]:
    bounds = excerpt.seconds(stretches.runs(mask) * STATE_FRAME).tolist()
    return stretches.clipped([Stretch(start, stop, reason) for start, stop in bounds], 0, excerpt.stop_s)


def _with_ragged_ends(is_fibrillation: np.ndarray, is_noise: np.ndarray) -> np.ndarray:
    """A few seconds of apparent noise right before, after or within fibrillation are part of it."""
    if not is_fibrillation.any():
        return is_fibrillation
    padded = np.pad(is_fibrillation, _JOINING_FRAMES)
    result = is_fibrillation.copy()
    for start, stop in stretches.runs(is_noise & ~is_fibrillation):
        near = start + np.flatnonzero(padded[start : stop + 2 * _JOINING_FRAMES]) - _JOINING_FRAMES
        if stop - start <= _RAGGED_FRAMES and len(near):
            result[min(start, near[0]) : max(stop, near[-1])] = True
    return result


def find_beats(excerpt: Excerpt, detector: str = "learned", device: str = "cpu") -> Detections:
    """The classical detectors replace only the beats, and read the cleanest lead."""
    dead = excerpt.dead
    if dead and not stretches.between(dead, excerpt.start_s, excerpt.stop_s):
        return Detections(np.empty(0), dead, np.ones((len(excerpt.signal) // STATE_FRAME + 1, len(excerpt.leads))))
    session = open_session(PACKAGED / "detector.onnx", device)
    whole, fractions, states, lead_noise = session.run(
        ["peaks", "fractions", "states", "lead_noise"], {"signal": excerpt.signal}
    )
    peaks = whole + fractions.astype(float)
    if detector != "learned":
        peaks = _classical_peaks(excerpt, detector, int(lead_noise.mean(0).round(1).argmin()))
    time = excerpt.seconds(peaks)
    peaks = peaks[~stretches.overlaps(dead, time, time)].clip(0, len(excerpt.signal) - 1)

    is_fibrillation = _with_ragged_ends(*states.T)
    is_noise = states[:, 1]
    fibrillation = stretches.without(_stretches(is_fibrillation, Reason.FIBRILLATION, excerpt), dead)
    noise = stretches.without(_stretches(is_noise & ~is_fibrillation, Reason.NOISE, excerpt), dead)
    # The frame that a dead stretch cuts, and the next one, were marked for that stretch.
    noise = [span for span in noise if round((span.stop_s - span.start_s) * excerpt.rate) > 2 * STATE_FRAME]
    return Detections(peaks, stretches.merged([*dead, *fibrillation, *noise]), lead_noise)


def _probe(recording: Recording, start: int, chunk: Chunk, device: str) -> tuple[Excerpt, np.ndarray]:
    """Some seconds of every lead, and each lead's probability of being noise there."""
    start = max(chunk.first, min(start, chunk.last - _PROBE_BLOCKS * BLOCK))
    excerpt = read_excerpt(recording, start, start + _PROBE_BLOCKS * BLOCK)
    return excerpt, find_beats(excerpt, device=device).lead_noise.mean(0)


def leads_to_read(recording: Recording, chunk: Chunk, device: str) -> list[int]:
    """Clean leads that differ from each other, whatever their order."""
    if len(recording.leads) <= ENOUGH_LEADS or chunk.last - chunk.first <= _SHORT_BLOCKS * BLOCK:
        return list(range(len(recording.leads)))
    starts = np.linspace(chunk.start, chunk.stop, 2 * _PROBES + 1)[1::2].astype(int)
    excerpts, noises = zip(*(_probe(recording, int(start), chunk, device) for start in starts), strict=True)
    slopes = np.concatenate([np.diff(excerpt.signal, axis=0) for excerpt in excerpts]).astype(float)
    slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-30)
    # The sharper a lead's beats stand out from the rest of it, the smaller its mean slope against its RMS.
    cost = _NOISE_PENALTY * np.mean(noises, 0) + np.abs(slopes).mean(0) * len(slopes) ** 0.5
    similarity = np.abs(slopes.T @ slopes)
    chosen = [int(cost.argmin())]
    while len(chosen) < ENOUGH_LEADS:
        total = cost + _SIMILARITY_PENALTY * similarity[chosen].max(0)
        total[chosen] = np.inf
        chosen.append(int(total.argmin()))
    return chosen


def backup_leads(
    recording: Recording, chunk: Chunk, chosen: list[int], lost: list[Stretch], rate: float, device: str
) -> list[int]:
    """Other leads that can be read where all those chosen cannot."""
    if len(chosen) == len(recording.leads):
        return []
    backups: list[int] = []
    for stretch in lost:
        start = int(stretch.start_s * rate)
        stop = int(stretch.stop_s * rate)
        excerpt = read_excerpt(recording, max(chunk.first, start - 2 * BLOCK), min(chunk.last, stop + 2 * BLOCK))
        noise = find_beats(excerpt, device=device).lead_noise
        frames = np.arange(start, stop + 1, STATE_FRAME) - excerpt.first
        is_clear = noise.take(frames // STATE_FRAME, 0, mode="clip") < 0.5
        is_clear[:, chosen] = False
        is_clear = is_clear[~is_clear[:, backups].any(1)]
        while is_clear.sum(0).max(initial=0) >= _FEWEST_FRAMES:
            backups.append(int(is_clear.sum(0).argmax()))
            is_clear = is_clear[~is_clear[:, backups[-1]]]
    return backups


def detect_in(recording: Recording, chunk: Chunk, detector: str, device: str) -> tuple[Excerpt, Detections]:
    leads = leads_to_read(recording, chunk, device)
    excerpt = read_excerpt(recording, chunk.first, chunk.last, leads)
    found = find_beats(excerpt, detector, device)
    lost = stretches.of_other_reasons(found.unreadable, Reason.FIBRILLATION)
    if backups := backup_leads(recording, chunk, leads, lost, excerpt.rate, device):
        excerpt = read_excerpt(recording, chunk.first, chunk.last, leads + backups)
        found = find_beats(excerpt, detector, device)
    return excerpt, found
