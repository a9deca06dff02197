"""Running a task over many recordings, going on past those that fail."""

import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import NamedTuple

from ecgnet.cli.messages import say
from ecgnet.cli.tasks import Task
from ecgnet.errors import InputError, InputWarning, naming
from ecgnet.jobs import Job, check_spares_inputs, plan_jobs
from ecgnet.workers import process_pool, worthwhile_workers


class _Outcome(NamedTuple):
    messages: list[str]
    failure: str | None = None


def _attempt(task: Task, job: Job, progress: bool) -> _Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            with naming(job.source):
                found = task.run(job, progress)
        except InputError as error:
            return _Outcome([], str(error))
        except MemoryError:
            return _Outcome([], f"{job.source}: there is not enough memory; convert it to EDF or WFDB, or lower --jobs")
    notes = dict.fromkeys(f"warning: {job.source}: {warning.message}" for warning in caught)
    return _Outcome([*notes, f"{job.source}: {found}"])


def _outcomes(task: Task, jobs: Sequence[Job], workers: int) -> Iterator[_Outcome]:
    if workers <= 1:
        yield from (_attempt(task, job, progress=True) for job in jobs)
        return
    pool = process_pool(workers)
    try:
        for job, future in [(job, pool.submit(_attempt, task, job, False)) for job in jobs]:
            try:
                yield future.result()
            except BrokenProcessPool:
                yield _Outcome([], f"{job.source}: a worker was killed; rerun with --skip-existing and fewer --jobs")
    finally:
        pool.shutdown(cancel_futures=True)


def run_batch(task: Task, inputs: Sequence[Path], jobs: int | None, shard: tuple[int, int], skip_existing: bool) -> int:
    """Returns the exit status."""
    planned = plan_jobs(inputs)
    if task.folder is None and len(planned) > 1:
        raise InputError(f"-o {task.file or '-'} takes one recording; for several, give a folder")
    if not (task.folder or task.file) and task.format in ("wfdb", "npy"):
        raise InputError(f"{task.format} is a binary format; give a folder with -o")
    if task.folder and task.folder.is_file():
        raise InputError(f"{task.folder}: this is a file; -o takes a folder, a .{task.format} file, or - to print")
    check_spares_inputs([target for job in planned for target in task.targets(job.name)], planned, task.peaks)

    mine = planned[shard[0] :: shard[1]]
    pending = [job for job in mine if not (skip_existing and task.is_finished(job))]
    if len(pending) < len(mine):
        say(f"skipping {len(mine) - len(pending)} finished of {len(mine)}")
    if getattr(task, "device", "cpu") == "cuda":
        jobs = jobs or 1  # each process would hold a CUDA context of its own
    workers = min(jobs, len(pending)) if jobs else worthwhile_workers(len(pending))
    failures = []
    for job, outcome in zip(pending, _outcomes(task, pending, workers), strict=True):
        for message in outcome.messages:
            say(message)
        if outcome.failure:
            failures.append(outcome.failure)
            if len(planned) > 1:
                task.note_failure(job, outcome.failure.removeprefix(f"{job.source}: "))
    if failures and len(planned) == 1:
        raise InputError(failures[0])
    if failures:
        say(f"{len(failures)} of {len(pending)} inputs failed:")
        for failure in failures:
            say(f"error: {failure}")
    return 1 if failures else 0
