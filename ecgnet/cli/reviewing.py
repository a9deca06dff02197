"""``ecgnet review``: from a recording or a folder to a running page."""

import webbrowser
from contextlib import suppress
from functools import partial
from pathlib import Path

from ecgnet.cli.batch import run_batch
from ecgnet.cli.messages import say
from ecgnet.cli.tasks import AnnotateTask
from ecgnet.errors import InputError
from ecgnet.io.wfdb.header import record_stem
from ecgnet.jobs import plan_jobs
from ecgnet.review.server import OneRecording, ReviewServer
from ecgnet.review.start import open_session
from ecgnet.study.results import result_of
from ecgnet.study.worklist import Worklist


def run_review(source: Path, task: AnnotateTask, labels: Path | None, port: int, browser: bool) -> None:
    folder = task.folder or Path()
    if folder.is_file():
        raise InputError(f"{folder}: this is a file; -o takes the folder for the corrections")
    is_study, jobs = source.is_dir() and not record_stem(source), plan_jobs([source])
    if is_study and labels:
        raise InputError(
            "a worklist starts from the results in its own folder; give that as -o, and leave out --labels"
        )
    opened = partial(
        open_session, options=task.read_options, model=task.loaded_model(), folder=folder, protocol=task.protocol
    )
    with ReviewServer(port) as server:
        if is_study:
            with suppress(InputError):  # the worklist names what failed
                run_batch(task, [source], None, (0, 1), skip_existing=True)
            server.site = Worklist(jobs, folder, opened, task.read_options, task.protocol)
        else:
            result = result_of(jobs[0], folder)
            if not labels and result and result.is_corrected and not result.is_from_a_review:
                say(f"starting from the corrections in {(labels := result.file)}")
            server.site = OneRecording(opened(jobs[0], labels=labels))
        print(server.address, flush=True)
        say(f"each edit is saved at once in {folder}; stop with Ctrl+C")
        if browser and not webbrowser.open(server.ticket_address()):
            say("no browser could be opened; paste the address into one")
        try:
            with suppress(KeyboardInterrupt):
                server.serve_forever()
        finally:
            server.site.close()
