"""The public names that take a model of any kind."""

from typing import Any

from numpy.typing import ArrayLike

from ecgnet.inference.detection import check_detector
from ecgnet.inference.pipeline import annotate_recording, naming_file
from ecgnet.inference.reading import Input, as_recording
from ecgnet.inference.stream import LiveLabeller
from ecgnet.loading import load_model
from ecgnet.results.beats import Beats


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
) -> Beats:
    """Find and label the beats of a recording.

    Args:
        source: a path, a Recording, or an array of shape ``(samples,)`` or ``(samples, leads)`` with NaN for
            missing samples.
        fs: the sampling rate in Hz, for an array or for a file that states none.
        peaks: beat positions as sample indices. The result then has one row for each, in their order.
        model: ``"default"``, ``"ds1"``, an ``.onnx`` file; or, with torch, a ``.ckpt`` file or a BeatClassifier.
        detector: learned, pan-tompkins, hilbert or wavelet.
        device: cpu or cuda.
        progress: whether a long recording shows a bar, if standard error is a terminal.
        lead: the name of the one lead to read. By default all ECG leads.

    Returns:
        The beats, from which come the events and the summary.

    Example:
        >>> beats = annotate("recording.csv")
        >>> beats.label[:6].tolist()
        ['N', 'N', 'N', 'N', 'N', 'V']
    """
    check_detector(detector)
    classifier = load_model(model, device)
    with naming_file(source):
        recording = as_recording(source, fs, lead)
        return annotate_recording(
            recording, classifier, peaks=peaks, detector=detector, device=device, progress=progress
        )


class Stream(LiveLabeller):
    """Labels samples as they come. Each beat is returned once, final, within 3 s of signal.

    The result does not depend on how the samples are cut into blocks, and memory does not grow with time.

    Args:
        fs: the sampling rate in Hz.
        model: as for :func:`annotate`.

    Example:
        >>> live, signal = Stream(360), ecgnet.read("recording.csv").signal
        >>> early = live.push(signal[:7200])
        >>> rest = live.close()
        >>> bool(early.time[-1] < 18 < rest.time[-1])
        True
    """

    def __init__(self, fs: float, model: Any = "default") -> None:
        super().__init__(fs, load_model(model))
