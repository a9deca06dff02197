"""The processes that share out a batch of recordings."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

from ecgnet.inference.chunks import usable_cores

_RECORDINGS_PER_WORKER = 8  # fewer do not repay a process's start


def worthwhile_workers(n_recordings: int) -> int:
    return min(usable_cores(), n_recordings // _RECORDINGS_PER_WORKER)


def _limit_threads(count: int) -> None:
    os.environ["OMP_NUM_THREADS"] = str(count)


def process_pool(workers: int) -> ProcessPoolExecutor:
    threads = max(1, usable_cores() // workers)
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _limit_threads, (threads,))
