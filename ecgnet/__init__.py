"""Label every heartbeat in an ECG. A research tool, not a medical device."""

import os
from typing import TYPE_CHECKING

from ecgnet.lazy import lazy_getattr
from ecgnet.version import __version__ as __version__

if TYPE_CHECKING:
    from ecgnet.api import Stream, annotate, evaluate, families, read_beats
    from ecgnet.errors import InputError, InputWarning
    from ecgnet.inference.delineation import delineate
    from ecgnet.inference.denoising import denoise
    from ecgnet.inference.diagnosis import diagnose
    from ecgnet.inference.pipeline import detect
    from ecgnet.inference.reading import read
    from ecgnet.io.recording import Recording
    from ecgnet.results.beats import Beats
    from ecgnet.results.diagnoses import Diagnoses
    from ecgnet.results.protocol import Protocol
    from ecgnet.results.waves import Waves
    from ecgnet.study.table import summarize

# ONNX Runtime reads this when it is imported. Otherwise it stores a device id, and queues events for its maker.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# Loaded on first use, so that `ecgnet --help` does not wait for SciPy.
_HOMES = {
    "Beats": "results.beats",
    "Diagnoses": "results.diagnoses",
    "InputError": "errors",
    "InputWarning": "errors",
    "Protocol": "results.protocol",
    "Recording": "io.recording",
    "Stream": "api",
    "Waves": "results.waves",
    "annotate": "api",
    "delineate": "inference.delineation",
    "denoise": "inference.denoising",
    "detect": "inference.pipeline",
    "diagnose": "inference.diagnosis",
    "evaluate": "api",
    "families": "api",
    "read": "inference.reading",
    "read_beats": "api",
    "summarize": "study.table",
}
__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
