"""From a recording to labelled beats. ``Labeller.__call__`` has the stages in order."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ecgnet import stretches
from ecgnet.classes import aami_classes
from ecgnet.dsp.resampling import rescaled
from ecgnet.errors import InputError
from ecgnet.frames import BLOCK, DETECTOR_REACH, RATE
from ecgnet.inference.bundle_branch import blocks_in, input_leads
from ecgnet.inference.chunks import Chunk, Excerpt, chunks_of, over_chunks, seconds_at
from ecgnet.inference.detection import Detections, check_detector, detect_in
from ecgnet.inference.joining import Handover, Joiner, Labelled, Seam
from ecgnet.inference.models import Memory, Model, Predictions
from ecgnet.inference.plausibility import with_doubts
from ecgnet.inference.reading import Input, as_recording, naming_file
from ecgnet.inference.waveforms import outlines_in, outlines_of
from ecgnet.io.names import Evidence, evidence
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats, joined
from ecgnet.results.origin import Origin, fingerprint_of
from ecgnet.stretches import DEAD, Reason, Stretch
from ecgnet.trust import trusted

CONTEXT = 90 * BLOCK  # 160 s to either side of a chunk; what lies further off hardly matters
_GUARD_S = 0.3  # a beat this near an unreadable stretch has lost part of its waves


@dataclass(frozen=True)
class Labeller:
    """Labels one chunk of a file or a stream. ``given`` are ascending samples to label instead of detections."""

    model: Model
    detector: str = "learned"
    device: str = "cpu"
    given: np.ndarray | None = None
    finds_blocks: bool = True

    def __call__(self, recording: Recording, chunk: Chunk, handover: Handover | None = None) -> Labelled:
        # Choose the leads, read and resample them, and detect the beats, the noise and ventricular fibrillation.
        excerpt, found = detect_in(recording, chunk, self.detector if self.given is None else "learned", self.device)
        samples = self._positions(recording, excerpt, found)
        time, peaks = samples / recording.fs, rescaled(samples, excerpt.ratio) - excerpt.first
        # Classify each beat, and decide whether its label is reliable.
        predictions = self._classified(excerpt, found, time, peaks, handover)
        predictions = predictions._replace(trusted=self._reliable(predictions, excerpt, found, time, peaks))
        unreadable = found.unreadable
        if not predictions.trusted.any():
            unreadable = _without_chance_fibrillation(unreadable, recording.leads)
        # Drop false detections, and keep each beat's outline. The Joiner compares those across the chunks.
        kept = predictions.is_beat | (self.given is not None)
        samples, predictions = samples[kept], predictions.rows(kept)
        outlines = outlines_in(excerpt.signal, RATE, peaks[kept])
        # Find bundle branch block among the conducted beats.
        blocks = self._blocks(recording, list(excerpt.leads), samples, predictions, outlines)
        return Labelled(samples, predictions, unreadable, excerpt.leads, outlines, blocks)

    def _positions(self, recording: Recording, excerpt: Excerpt, found: Detections) -> np.ndarray:
        if self.given is None:
            return _own_samples(found.peaks, excerpt, len(recording))
        first, end = np.searchsorted(self.given, [excerpt.start_s * recording.fs, excerpt.stop_s * recording.fs])
        return self.given[first:end]

    def _classified(
        self, excerpt: Excerpt, found: Detections, time: np.ndarray, peaks: np.ndarray, handover: Handover | None
    ) -> Predictions:
        # A model that predicts no reliability takes false beats in noise for real ones, so noise breaks its context.
        is_wary = self.given is None and not self.model.is_multilead
        breaks = found.unreadable if is_wary else stretches.of_reason(found.unreadable, *DEAD)
        memory = None
        if handover and len(time) and time[-1] >= handover.time_s:
            memory = Memory(handover.row, int(np.searchsorted(time, handover.time_s)))
        return self.model.read(excerpt.signal, peaks, stretches.interrupted(breaks, time), memory)

    def _reliable(
        self, predictions: Predictions, excerpt: Excerpt, found: Detections, time: np.ndarray, peaks: np.ndarray
    ) -> np.ndarray:
        is_clear = predictions.trusted & ~stretches.overlaps(found.unreadable, time - _GUARD_S, time + _GUARD_S)
        return trusted(is_clear, self._is_ectopic(predictions), peaks, len(excerpt.signal))

    def _is_ectopic(self, predictions: Predictions) -> np.ndarray:
        return (np.array(aami_classes(self.model.classes)) != "N")[predictions.probabilities.argmax(1)]

    def _blocks(
        self, recording: Recording, read: list[int], samples: np.ndarray, predictions: Predictions, outlines: np.ndarray
    ) -> np.ndarray:
        if not self.finds_blocks:
            return np.zeros(len(samples), np.uint8)
        inputs = input_leads(recording.leads, read)
        leads = list(inputs.values())
        were_read = set(leads) <= set(read)
        outlines = outlines[:, list(map(read.index, leads))] if were_read else outlines_of(recording, samples, leads)
        return blocks_in(outlines, list(inputs), predictions.trusted & ~self._is_ectopic(predictions))


def label_recording(recording: Recording, labeller: Labeller, progress: bool = False) -> Beats:
    recording = recording if labeller.model.is_multilead else recording.select([0])
    joiner = Joiner(recording, labeller.model, were_detected=labeller.given is None)
    parts = []
    previous = None
    for chunk, labelled in over_chunks(partial(labeller, recording), chunks_of(recording, CONTEXT), progress):
        # Chunks are labelled apart. Only one that begins in a sustained run must wait for the one before.
        mid_margin_s = seconds_at((chunk.first + chunk.start) // 2, recording)
        if previous and (handover := previous.handover(mid_margin_s, recording.fs)):
            labelled = labeller(recording, chunk, handover)
        parts.append(joiner.take(labelled, seconds_at(chunk.stop, recording)))
        previous = labelled
    return joined(parts)


def annotate_recording(
    recording: Recording,
    model: Model,
    *,
    peaks: ArrayLike | None = None,
    detector: str = "learned",
    device: str = "cpu",
    progress: bool = False,
) -> Beats:
    """What ``ecgnet.annotate`` does once the recording is open and the model is loaded."""
    if peaks is None:
        beats = with_doubts(recording, label_recording(recording, Labeller(model, detector, device), progress))
    else:
        given, order = np.unique(checked_peaks(peaks, len(recording)), return_inverse=True)
        beats = label_recording(recording, Labeller(model, detector, device, given), progress).rows(order)
    return replace(beats, origin=Origin(fingerprint_of(recording)))


def detect(signal: Input, fs: float | None = None, *, detector: str = "learned", lead: str | None = None) -> np.ndarray:
    """Find the QRS complexes of a recording.

    Args:
        signal: a path, a Recording, or an array of shape ``(samples,)`` or ``(samples, leads)``.
        fs: the sampling rate in Hz, for an array or for a file that states none.
        detector: learned, pan-tompkins, hilbert, kamath or wavelet.
        lead: the name of the one lead to read. By default all ECG leads.

    Returns:
        The ascending sample index of each complex.

    Examples:
        >>> len(detect("recording.csv")) > 50
        True
    """
    check_detector(detector)
    with naming_file(signal):
        recording = as_recording(signal, fs, lead)

        def peaks_of(chunk: Chunk) -> np.ndarray:
            excerpt, found = detect_in(recording, chunk, detector, "cpu")
            return _own_samples(found.peaks, excerpt, len(recording))

        seam = Seam()
        parts = []
        for chunk, samples in over_chunks(peaks_of, chunks_of(recording, DETECTOR_REACH), False):
            parts.append(samples[seam.advance(samples / recording.fs, seconds_at(chunk.stop, recording))])
        return np.concatenate(parts)


def checked_peaks(peaks: ArrayLike, n_samples: int) -> np.ndarray:
    values = np.asarray(peaks)
    if values.ndim != 1 or values.dtype.kind not in "iuf" or (values != np.round(values)).any():
        raise InputError("peaks must be a 1-D array of whole sample indices; round them, and convert from seconds")
    if len(values) and not 0 <= values.min() <= values.max() < n_samples:
        raise InputError(
            f"peaks run from {values.min():.0f} to {values.max():.0f}, outside the signal's {n_samples} samples; "
            "count them in the lead's own rate"
        )
    return values.astype(np.int64)


def _own_samples(peaks: np.ndarray, excerpt: Excerpt, length: int) -> np.ndarray:
    return np.unique(rescaled(excerpt.first + peaks, 1 / excerpt.ratio).clip(0, length - 1))


def _without_chance_fibrillation(unreadable: list[Stretch], leads: tuple[str, ...]) -> list[Stretch]:
    """For a signal with no beat at all. If it is mostly noise, such as an EEG, some seconds may look like anything.

    A pressure wave can look just like fibrillation under chest compressions. Only its name tells them apart.
    """
    noise_s = stretches.covered_seconds(stretches.of_reason(unreadable, Reason.NOISE))
    fibrillation = stretches.of_reason(unreadable, Reason.FIBRILLATION)
    may_be_an_ecg = any(evidence(name) != Evidence.OTHER for name in leads)
    if may_be_an_ecg and stretches.covered_seconds(fibrillation) > noise_s:
        return unreadable
    as_noise = [stretch._replace(reason=Reason.NOISE) for stretch in fibrillation]
    return stretches.merged(stretches.of_other_reasons(unreadable, Reason.FIBRILLATION) + as_noise)
