"""Label every heartbeat in an ECG. A research tool, not a medical device."""

from typing import TYPE_CHECKING

from ecgnet.lazy import lazy_getattr

__version__ = "1.1.0"

if TYPE_CHECKING:
    from ecgnet.errors import InputError, InputWarning
    from ecgnet.inference.delineation import delineate
    from ecgnet.inference.denoising import denoise
    from ecgnet.inference.pipeline import annotate, detect
    from ecgnet.inference.reading import read
    from ecgnet.inference.stream import Stream
    from ecgnet.io.recording import Recording
    from ecgnet.results.beats import Beats
    from ecgnet.results.waves import Waves

__all__ = [
    "Beats",
    "InputError",
    "InputWarning",
    "Recording",
    "Stream",
    "Waves",
    "annotate",
    "delineate",
    "denoise",
    "detect",
    "read",
]

# Loaded on first use, so that `ecgnet --help` does not wait for SciPy.
_HOMES = {
    "Beats": "results.beats",
    "InputError": "errors",
    "InputWarning": "errors",
    "Recording": "io.recording",
    "Stream": "inference.stream",
    "Waves": "results.waves",
    "annotate": "inference.pipeline",
    "delineate": "inference.delineation",
    "denoise": "inference.denoising",
    "detect": "inference.pipeline",
    "read": "inference.reading",
}
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
