"""From a 12-lead ECG to the probabilities of PTB-XL's statements."""

import json
import os
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, naming
from ecgnet.inference.models import PACKAGED, open_session
from ecgnet.inference.reading import Input, as_recording, naming_file
from ecgnet.inference.usual_beat import UsualBeat, usual_beat
from ecgnet.results.diagnoses import Diagnoses
from ecgnet.results.statements import OUTPUTS, STATEMENTS, SUPERCLASSES

_FEWEST_EXAMPLES = 100  # in training, of a statement that is not marked as rare


class DiagnosisModel:
    """The shipped model, ``"default"``, or an ONNX file that was trained with ``windows.ptb_xl``."""

    def __init__(self, model: str | os.PathLike[str] = "default") -> None:
        path = PACKAGED / "diagnosis.onnx" if model == "default" else Path(model)
        if not path.is_file() or path.suffix.lower() == ".ckpt":
            raise InputError(f"{model}: there is no such ONNX model; use default, or a file from `ecgnet export`")
        self.name = path.stem
        self._session = open_session(path)
        metadata = self._session.get_modelmeta().custom_metadata_map
        with naming(path):
            if "ptb_xl_folds" not in metadata or tuple(json.loads(metadata["classes"])) != OUTPUTS:
                raise InputError("this model gives no diagnoses; use default, or train one with configs/diagnosis.yaml")
        self.seen_folds: list[int] = json.loads(metadata["ptb_xl_folds"])
        self.temperature = float(metadata["temperature"])
        examples = np.array(json.loads(metadata["examples"]))
        self.prevalence = examples / int(metadata["windows"])
        self.rare = frozenset(np.array(OUTPUTS)[examples < _FEWEST_EXAMPLES].tolist()) & {*STATEMENTS}

    def probabilities(self, beat: UsualBeat) -> np.ndarray:
        """In the order of ``OUTPUTS``."""
        logits = self._session.run(None, {"windows": beat.shape[None], "covariates": beat.covariates[None]})[0][0]
        return np.exp(-np.logaddexp(0, -logits.astype(float) / self.temperature))


def diagnose(source: Input, fs: float | None = None, *, model: str | os.PathLike[str] = "default") -> Diagnoses:
    """Give the probabilities of 71 statements for a resting 12-lead ECG. A research output, not a medical diagnosis.

    Of a longer recording it reads the first clean ten seconds.

    Args:
        source: a path or a Recording, with the leads I, II and V1 to V6 by name, in a known unit.
        fs: the sampling rate in Hz, for a file that states none.
        model: ``"default"``, or an ``.onnx`` file that was trained from ``configs/diagnosis.yaml``.

    Raises:
        InputError: if a lead or the unit is missing, or if the ECG is too noisy to read.

    Examples:
        >>> diagnose("resting.xml").likely()  # doctest: +SKIP
        {'SR': 'Sinus rhythm', 'CLBBB': 'Complete left bundle branch block'}
    """
    classifier = DiagnosisModel(model)
    with naming_file(source):
        beat = usual_beat(as_recording(source, fs))
    probabilities = classifier.probabilities(beat).tolist()
    return Diagnoses(
        probabilities=dict(zip(STATEMENTS, probabilities, strict=False)),
        superclasses=dict(zip(SUPERCLASSES, probabilities[len(STATEMENTS) :], strict=True)),
        rare=classifier.rare,
        start_s=beat.start_s,
        stop_s=beat.stop_s,
        usual_beat=beat.shape,
        model=classifier.name,
    )
