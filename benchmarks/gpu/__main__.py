"""Everything that needs a GPU, within eight minutes. It needs no network, no database and no peer.

python -m benchmarks.gpu [cuda|cpu]     (cpu rehearses all of it at a smaller size)
"""

import argparse
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import torch

LIMIT_S = 465
# Each part's command, and the seconds that are kept for it. It may also use what the earlier ones leave.
PARTS = {
    "The layers against the CPU": ("benchmarks.gpu.layers", 15),
    "The ONNX files against the CPU": ("benchmarks.gpu.runtime", 15),
    "The layers' speed": ("benchmarks.speed.layers --torch-peers", 30),
    "Training HybridCNN": ("benchmarks.gpu.training HybridCNN", 70),
    "Training HybridNet": ("benchmarks.gpu.training HybridNet", 220),
    "The compiled layers against the CPU": ("benchmarks.gpu.layers --compiled", 60),
}


def failure_of(command, device, seconds):
    """In a process of its own, so that a CUDA error or a slow compiler costs that part alone."""
    words = [sys.executable, "-u", "-m", *command.split(), "--device", device]
    with subprocess.Popen(words, cwd=Path(__file__).parents[2], start_new_session=True) as process:
        try:
            return f"failed with status {process.returncode}" if process.wait(seconds) else None
        except subprocess.TimeoutExpired:
            return f"was stopped after {seconds:.0f} s; run it alone as python -m {command} --device {device}"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # with its loaders and compilers


if __name__ == "__main__":
    start = time.monotonic()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", nargs="?", choices=["cuda", "cpu"], default="cuda")
    device = parser.parse_args().device
    if device == "cuda" and not torch.cuda.is_available():
        sys.exit("torch finds no CUDA device; `python -m benchmarks.gpu cpu` rehearses without one")
    name = torch.cuda.get_device_name() if device == "cuda" else "a rehearsal on the CPU, which says nothing of a GPU"
    print(f"torch {torch.__version__}, Python {sys.version.split()[0]}, {name}", flush=True)

    failures = []
    reserved = sum(seconds for _, seconds in PARTS.values())
    for title, (command, seconds) in PARTS.items():
        print(f"\n== {title} (at {time.monotonic() - start:.0f} s)", flush=True)
        reserved -= seconds
        if failure := failure_of(command, device, LIMIT_S - reserved - (time.monotonic() - start)):
            failures.append(f"{title} {failure}")
    print(f"\nEnded after {time.monotonic() - start:.0f} s.", *failures, sep="\n")
    sys.exit(bool(failures))
