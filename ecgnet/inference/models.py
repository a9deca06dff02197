"""Opening ONNX files, and a beat classifier behind one interface, whichever kind of file it comes from."""

import json
import os
import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime

from ecgnet.classes import check_label_set
from ecgnet.errors import InputError, naming, parsing
from ecgnet.frames import LONGEST_INTERVAL_S, RATE, RHYTHMS

FORMAT_VERSION = 2
MODELS = ("default", "ds1")
END_TO_END = "-end-to-end"  # the suffix of a shipped model's end-to-end file
PACKAGED = Path(__file__).parent / "models"
# The two packages own the same files, so the one must go before the other comes.
CUDA_INSTALL = "pip uninstall -y onnxruntime onnxruntime-gpu && pip install 'onnxruntime-gpu[cuda,cudnn]'"
_OPENING = threading.Lock()
_PROVIDERS = {"cpu": "CPUExecutionProvider", "cuda": "CUDAExecutionProvider"}
# TF32 keeps too few digits for the front end, and searching for the best convolution never pays: shapes do not repeat.
CUDA_OPTIONS = {"use_tf32": "0", "cudnn_conv_algo_search": "HEURISTIC", "arena_extend_strategy": "kSameAsRequested"}
_MARGIN = RATE  # of signal beyond the outer beats


def served_file(name: str) -> Path:
    """The file that labels for a shipped model: its end-to-end one, if it has that."""
    end_to_end = PACKAGED / f"{name}{END_TO_END}.onnx"
    return end_to_end if end_to_end.is_file() else PACKAGED / f"{name}.onnx"


def open_session(path: Path, device: str = "cpu", *, is_classifier: bool = False) -> onnxruntime.InferenceSession:
    """Sessions are shared until their file changes."""
    if device not in _PROVIDERS:
        raise InputError(f"the device {device!r} is unknown; choose cpu or cuda")
    if _PROVIDERS[device] not in onnxruntime.get_available_providers():
        raise InputError(f"ONNX Runtime's CUDA provider is missing; use --device cpu, or run: {CUDA_INSTALL}")
    if os.environ.get("ORT_DISABLE_TELEMETRY") == "1":  # the program may have imported it before ecgnet
        onnxruntime.disable_telemetry_events()
    status = path.stat()
    with naming(path), _OPENING:
        return _session(path.absolute(), (status.st_mtime_ns, status.st_ino), _PROVIDERS[device], is_classifier)


@cache
def _register_shared_arena() -> None:
    """The networks take turns, so one pool of memory serves them all."""
    arena = onnxruntime.OrtAllocatorType.ORT_ARENA_ALLOCATOR
    default = onnxruntime.OrtMemType.DEFAULT
    with suppress(RuntimeError):  # the program that uses ecgnet has registered one already
        onnxruntime.create_and_register_allocator(onnxruntime.OrtMemoryInfo("Cpu", arena, 0, default), None)


def session_options(*, is_classifier: bool, provider: str = _PROVIDERS["cpu"]) -> onnxruntime.SessionOptions:
    options = onnxruntime.SessionOptions()
    # The operators are too small to share out, so threads take whole chunks instead.
    options.intra_op_num_threads = 1
    _register_shared_arena()
    options.add_session_config_entry("session.use_env_allocators", "1")
    options.enable_mem_pattern = False  # no two chunks have the same shapes
    if is_classifier and provider == _PROVIDERS["cpu"]:
        # Optimising a classifier takes longer than labelling an hour with it, and gains little.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = 4
    return options


@lru_cache(maxsize=8)
def _session(path: Path, _stamp: object, provider: str, is_classifier: bool) -> onnxruntime.InferenceSession:
    options = session_options(is_classifier=is_classifier, provider=provider)
    providers = [(provider, CUDA_OPTIONS if provider == _PROVIDERS["cuda"] else {})]
    if provider == _PROVIDERS["cuda"]:
        onnxruntime.preload_dlls()  # those that pip installed are on no search path
    with parsing("the model", "export it again with `ecgnet export`"):
        session = onnxruntime.InferenceSession(path.read_bytes(), options, providers=providers, enable_fallback=0)
    if session.get_providers()[0] != provider:
        raise InputError(f"{provider} did not start; check the CUDA libraries, or use --device cpu")
    version = session.get_modelmeta().custom_metadata_map.get("format_version", "")
    if not version.isdecimal():
        raise InputError("this ONNX file is not an ecgnet model; use one from `ecgnet export`")
    if int(version) > FORMAT_VERSION:
        raise InputError(f"the model has format {version} and this ecgnet reads up to {FORMAT_VERSION}; upgrade ecgnet")
    return session


class Predictions(NamedTuple):
    """One row for each beat. A model that gives probabilities alone trusts every beat, and has no rhythm."""

    probabilities: np.ndarray
    trusted: np.ndarray
    is_beat: np.ndarray
    rhythm: np.ndarray  # (beats, RHYTHMS), or no columns
    memory: np.ndarray  # what is remembered of a sustained run, or no columns

    @classmethod
    def plain(cls, probabilities: np.ndarray) -> "Predictions":
        yes = np.ones(len(probabilities), bool)
        nothing = probabilities[:, :0]
        return cls(probabilities, yes, yes, nothing, nothing)

    def rows(self, index: np.ndarray) -> "Predictions":
        return Predictions(*(values[index] for values in self))


class Memory(NamedTuple):
    """A row of ``Predictions.memory``, and the beat from which on it holds."""

    row: np.ndarray
    beat: int


class Model(ABC):
    name: str
    classes: dict[str, str]
    seen_records: set[str]
    fingerprints: set[str]
    memory_width: int  # 0 for a model that reads one lead and gives probabilities alone
    rhythms: tuple[str, ...]  # those of RHYTHMS that it has learned

    @property
    def is_multilead(self) -> bool:
        """Whether it reads every lead, and predicts rhythm and reliability."""
        return self.memory_width > 0

    @abstractmethod
    def run(self, signal: np.ndarray, peaks: np.ndarray, memory: np.ndarray) -> Predictions:
        """``signal`` is ``(samples, leads)``, and ``memory`` a row followed by a sample."""

    def read(
        self, signal: np.ndarray, peaks: np.ndarray, breaks: np.ndarray, memory: Memory | None = None
    ) -> Predictions:
        """For ascending ``peaks``. Where ``breaks`` is set, the interval before a beat is unknown."""
        if not len(peaks):
            columns = (len(self.classes), len(RHYTHMS) * self.is_multilead, self.memory_width)
            probabilities, rhythm, rows = (np.empty((0, count), np.float32) for count in columns)
            return Predictions(probabilities, np.empty(0, bool), np.empty(0, bool), rhythm, rows)
        signal, peaks = _with_breaks(signal, peaks.clip(0, len(signal) - 1), breaks)
        state = np.zeros(self.memory_width + 1) if memory is None else np.r_[memory.row, peaks[memory.beat]]
        with naming(self.name), parsing("the model's output", "export the model again"):
            predictions = self.run(signal, peaks, state.astype(np.float32))
            shape = predictions.probabilities.shape
            sums = predictions.probabilities.sum(1)
            if shape != (len(peaks), len(self.classes)) or not np.abs(sums - 1).max() < 1e-3:
                raise InputError("the model's output is not probabilities, so its file is damaged; export it again")
        return predictions


def _with_breaks(signal: np.ndarray, peaks: np.ndarray, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A model takes a long interval as unknown, so padding of that length marks a break."""
    starts = 1 + np.flatnonzero(breaks[1:])
    if not len(starts):
        return signal, peaks
    padding = np.zeros((int(LONGEST_INTERVAL_S * RATE), signal.shape[1]), np.float32)
    pieces = []
    moved = []
    length = 0
    for section in np.split(peaks, starts):
        pieces += [signal.take(np.arange(section[0] - _MARGIN, section[-1] + _MARGIN), 0, mode="clip"), padding]
        moved.append(section - section[0] + _MARGIN + length)
        length += len(pieces[-2]) + len(padding)
    return np.concatenate(pieces), np.concatenate(moved)


class OnnxModel(Model):
    def __init__(self, path: Path, name: str, device: str) -> None:
        self.name = name
        self._session = open_session(path, device, is_classifier=True)
        metadata = self._session.get_modelmeta().custom_metadata_map
        with naming(path), parsing("the ONNX file as a beat classifier", "use one from `ecgnet export`"):
            if "window_shape" in metadata:
                raise InputError("this model classifies windows, and cannot label a recording; use a BeatClassifier's")
            if float(metadata["sampling_rate"]) != RATE:
                raise InputError(f"the model's rate is not {RATE} Hz; use one from `ecgnet export`")
            self.classes = dict(zip(*(json.loads(metadata[k]) for k in ("classes", "class_symbols")), strict=True))
            self.memory_width = int(metadata.get("memory_width", 0))
            # Earlier files do not say what they learned. One that names no training record learned no rhythm.
            learned = metadata.get(
                "learned_rhythms", metadata.get("rhythms") if json.loads(metadata["trained_on"]) else ""
            )
            self.rhythms = tuple(json.loads(learned or "[]"))
            self.seen_records = {*json.loads(metadata["trained_on"]), *json.loads(metadata["validated_on"])}
            self.fingerprints = set(json.loads(metadata.get("fingerprints", "[]")))
            check_label_set(self.classes)

    def run(self, signal: np.ndarray, peaks: np.ndarray, memory: np.ndarray) -> Predictions:
        if not self.is_multilead:
            return Predictions.plain(self._session.run(None, {"signal": signal[:, 0].copy(), "peaks": peaks})[0])
        outputs = ["probabilities", "reliable", "is_beat", "rhythm", "memory_rows"]
        return Predictions(*self._session.run(outputs, {"signal": signal, "given_peaks": peaks, "memory": memory}))
