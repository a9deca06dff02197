"""Opening ONNX files, with a clear refusal of those that are not ours."""

import os
from functools import lru_cache
from pathlib import Path

import onnxruntime

from ecgnet.errors import InputError, naming, parsing

FORMAT_VERSION = 1
PACKAGED = Path(__file__).parent / "models"
_PROVIDERS = {"cpu": "CPUExecutionProvider", "cuda": "CUDAExecutionProvider"}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_session(path: Path, device: str = "cpu") -> onnxruntime.InferenceSession:
    """Sessions are shared until their file changes. ``OMP_NUM_THREADS`` limits their threads."""
    if device not in _PROVIDERS:
        raise InputError(f"the device {device!r} is unknown; choose cpu or cuda")
    if _PROVIDERS[device] not in onnxruntime.get_available_providers():
        raise InputError("ONNX Runtime's CUDA provider is missing; install onnxruntime-gpu, or use --device cpu")
    threads = os.environ.get("OMP_NUM_THREADS", "")
    status = path.stat()
    with naming(path):
        return _session(
            path.absolute(),
            (status.st_mtime_ns, status.st_ino),
            _PROVIDERS[device],
            int(threads) if threads.isdigit() else min(usable_cores(), 8),
        )


@lru_cache(maxsize=8)
def _session(path: Path, _stamp: object, provider: str, threads: int) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    # Spinning threads would take the cores from the NumPy work between runs.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    with parsing("the model", "export it again with `ecgnet export`"):
        session = onnxruntime.InferenceSession(path.read_bytes(), options, providers=[provider], enable_fallback=0)
    if session.get_providers()[0] != provider:
        raise InputError(f"{provider} did not start; check the CUDA libraries, or use --device cpu")
    version = session.get_modelmeta().custom_metadata_map.get("format_version", "")
    if not version.isdecimal():
        raise InputError("this ONNX file is not an ecgnet model; use one from `ecgnet export`")
    if int(version) > FORMAT_VERSION:
        raise InputError(f"the model has format {version} and this ecgnet reads up to {FORMAT_VERSION}; upgrade ecgnet")
    return session
