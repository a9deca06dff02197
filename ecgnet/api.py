"""The public names that take a model of any kind, or build on its labels."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.errors import InputError
from ecgnet.inference.detection import check_detector
from ecgnet.inference.diagnosis import DiagnosisModel
from ecgnet.inference.landmarks import with_intervals
from ecgnet.inference.pipeline import annotate_recording
from ecgnet.inference.reading import Input, as_recording, naming_file
from ecgnet.inference.stream import LiveLabeller
from ecgnet.io.source import ReadOptions
from ecgnet.loading import load_model
from ecgnet.results.beats import Beats
from ecgnet.results.protocol import Protocol
from ecgnet.review.families import families_of


def annotate(
    source: Input,
    fs: float | None = None,
    *,
    peaks: ArrayLike | None = None,
    model: Any = "default",
    detector: str = "learned",
    device: str = "cpu",
    progress: bool = False,
    lead: str | None = None,
    protocol: Protocol | None = None,
) -> Beats:
    """Find and label the beats of a recording.

    Args:
        source: a path, a Recording, or an array of shape ``(samples,)`` or ``(samples, leads)`` with NaN for
            missing samples.
        fs: the sampling rate in Hz, for an array or for a file that states none.
        peaks: beat positions as sample indices. The result then has one row for each, in their order.
        model: ``"default"``, ``"ds1"``, an ``.onnx`` file; or, with torch, a ``.ckpt`` file a BeatClassifier
            or a HybridNet.
        detector: learned, pan-tompkins, hilbert, kamath or wavelet.
        device: cpu or cuda.
        progress: whether a long recording shows a bar, if standard error is a terminal.
        lead: the name of the one lead to read. By default all ECG leads.
        protocol: other limits for a pause, a slow rate and an episode of atrial fibrillation.

    Returns:
        The beats, from which come the events and the summary.

    Examples:
        >>> beats = annotate("recording.csv")
        >>> beats.label[:6].tolist()
        ['N', 'N', 'N', 'N', 'N', 'V']
    """
    check_detector(detector)
    classifier = load_model(model, device)
    with naming_file(source):
        recording = as_recording(source, fs, lead)
        beats = annotate_recording(
            recording, classifier, peaks=peaks, detector=detector, device=device, progress=progress
        )
        return replace(with_intervals(recording, beats), protocol=protocol or Protocol())


def read_beats(
    path: str | os.PathLike[str],
    source: Input,
    fs: float | None = None,
    *,
    model: Any = "default",
    lead: str | None = None,
) -> Beats:
    """Read ecgnet's own output again, corrected or not. Its labels stand, and the model adds what it lacks.

    Args:
        path: a table of beats, also after a spreadsheet has saved it; a JSON or WFDB output; or the
            ``.corrections.jsonl`` of a review, which is applied to the model's labels.
        source: the recording that it is of.
        fs, model, lead: as for ``annotate``.

    Examples:
        >>> annotate("recording.csv").relabelled([0], "V").save("corrected.csv")
        >>> read_beats("corrected.csv", "recording.csv").is_corrected[:2].tolist()
        [True, False]
    """
    from ecgnet.review.labels import read_labels

    with naming_file(source):
        recording = as_recording(source, fs, lead)
    return read_labels(Path(path), recording, load_model(model))


def families(source: Input, beats: Beats, count: int = 20) -> list[np.ndarray]:
    """Sort the beats into families of look-alikes, so that one decision can label each.

    Args:
        source: the recording, as for ``annotate``. An array is taken to have the beats' rate.
        beats: what was found in it.
        count: the most families. Doubtful beats get more of them than sure ones.

    Returns:
        Arrays of row indices, with each beat in one. Nine beats that stand for the family come first, and then
        the others, from the most doubtful on.

    Examples:
        >>> beats = annotate("recording.csv")
        >>> sum(map(len, families("recording.csv", beats, 5))) == len(beats)
        True
    """
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"count is {count!r}; give a whole number of at least 1")
    with naming_file(source):
        # One lead may have been chosen by name, from a file in which it would not be found otherwise.
        is_named = isinstance(source, str | os.PathLike) and not beats.other_leads
        recording = as_recording(source, beats.fs, beats.lead if is_named else None)
        if abs(beats.duration_s - len(recording) / recording.fs) > 1e-6:
            raise InputError("these beats are from another recording; pass the one that was annotated")
        return families_of(recording, beats, count)


def evaluate(
    records: str | os.PathLike[str],
    split: str | None = None,
    *,
    model: Any = "default",
    peaks: Literal["reference", "detect"] = "reference",
    detector: str = "learned",
    leads: Literal["first", "all"] = "first",
    reliable_only: bool = False,
    keep_seen: bool = False,
    noise: str | None = None,
    snr: float | None = None,
    in_band: bool = False,
    lead: str | None = None,
    fs: float | None = None,
    annotator: str = "atr",
    progress: bool = False,
) -> dict[str, Any]:
    """Score a model on labelled recordings, as ``ecgnet evaluate`` does. The keywords are that command's options.

    Patients that the model has seen are left out, unless ``keep_seen``, and listed under ``seen_in_training``.
    On PTB-XL it scores the model of ``diagnose``, and takes only ``split``, ``model`` and ``keep_seen``.

    Args:
        records: a folder, the name of one in ``ECGNET_DATA``, or an entry such as ``"mitdb: 100 103"``.
        split: ds1, ds2, paced, all, names or patterns. By default ds2 for MIT-BIH, or else all. For PTB-XL, the
            numbers of folds, by default 10.
        model: as for ``annotate``.

    Returns:
        What the command prints with ``--json``.

    Examples:
        >>> evaluate("mitdb")["literature"]["classes"]["V"]["f1"]  # doctest: +SKIP
    """
    from ecgnet.datasets.ptb_xl import is_ptb_xl
    from ecgnet.datasets.splits import folder_and_split, records_to_score
    from ecgnet.evaluation import scoring

    check_detector(detector)
    if peaks not in ("reference", "detect") or leads not in ("first", "all"):
        raise InputError("peaks must be 'reference' or 'detect', and leads 'first' or 'all'")
    if (noise is None) != (snr is None) or not math.isfinite(snr or 0) or (in_band and noise is None):
        raise InputError("--noise and --snr go together; give both, as in --noise motion --snr 6")
    if lead and leads == "all":
        raise InputError("--lead means that lead alone; leave out either it or --leads all")
    protocol = scoring.Protocol(
        detector=detector if peaks == "detect" else None,
        noise=scoring.Noise(noise.split(","), snr, in_band) if noise and snr is not None else None,
        reading=ReadOptions(lead, fs),
        all_leads=leads == "all",
        reliable_only=reliable_only,
        annotator=annotator,
        keep_seen=keep_seen,
    )
    folder, split = folder_and_split(Path(records), split)
    if is_ptb_xl(folder):
        from ecgnet.evaluation import diagnoses

        if protocol != scoring.Protocol(keep_seen=keep_seen):
            raise InputError(
                "PTB-XL labels whole ECGs, not beats; give no options but --split, --model and --keep-seen"
            )
        return diagnoses.evaluate(folder, split, DiagnosisModel(model), keep_seen, progress)
    return scoring.evaluate(records_to_score(folder, split), load_model(model), protocol, progress)


class Stream(LiveLabeller):
    """Labels samples as they come. Each beat is returned once, final, within 3 s of signal.

    The result does not depend on how the samples are cut into blocks, and memory does not grow with time.

    Args:
        fs: the sampling rate in Hz.
        model: as for ``annotate``.

    Examples:
        >>> live, signal = Stream(360), ecgnet.read("recording.csv").signal
        >>> early = live.push(signal[:7200])
        >>> rest = live.close()
        >>> bool(early.time[-1] < 18 < rest.time[-1])
        True
    """

    def __init__(self, fs: float, model: Any = "default") -> None:
        super().__init__(fs, load_model(model))
