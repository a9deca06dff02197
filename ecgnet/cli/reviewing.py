"""``ecgnet review``: from a recording to a running page."""

import webbrowser
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ecgnet.cli.jobs import Job, plan_jobs
from ecgnet.cli.messages import say
from ecgnet.errors import InputError
from ecgnet.inference.models import Model
from ecgnet.inference.reading import open_recording
from ecgnet.io.source import ReadOptions
from ecgnet.results.manifest import Manifest
from ecgnet.results.origin import fingerprint_of
from ecgnet.review.journal import SUFFIX, Journal
from ecgnet.review.server import ReviewServer
from ecgnet.review.session import Session
from ecgnet.review.start import begin


def _stamps(job: Job) -> list[tuple[int, int] | None]:
    return [(path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None for path in job.files()]


def open_session(job: Job, options: ReadOptions, model: Model, folder: Path, labels: Path | None = None) -> Session:
    source, stamps = job.input_file(), _stamps(job)
    name = job.name_in(folder, source)
    options = replace(options, lead=options.lead or Journal(folder / f"{name}{SUFFIX}", None).start.lead)
    recording = open_recording(job.source, options)
    fingerprint = fingerprint_of(recording)
    Journal(folder / f"{name}{SUFFIX}", fingerprint)  # another recording's is refused before its name is taken
    name = job.claim_name(folder, source)
    journal = Journal(folder / f"{name}{SUFFIX}", fingerprint)
    table = folder / f"{name}.beats.csv"
    if not (labels or journal.start.labels) and table.is_file() and Manifest.of(table).holds_corrections(table):
        say(f"note: {table} holds corrections; add --labels {table} to start from them")

    def check_recording() -> None:
        if (now := _stamps(job)) != stamps:
            if fingerprint_of(open_recording(job.source, options)) != fingerprint:
                raise InputError(f"{job.source} was replaced during this review; put it back, or start review again")
            stamps[:] = now

    beats = begin(journal, recording, model, labels, options.lead)
    return Session(recording, beats, folder, name, check_recording)


def run_review(
    source: Path, options: ReadOptions, model: Model, folder: Path, labels: Path | None, port: int, browser: bool
) -> None:
    if folder.is_file():
        raise InputError(f"{folder}: this is a file; -o takes the folder for the corrections")
    with ReviewServer(port) as server:
        server.session = session = open_session(plan_jobs([source])[0], options, model, folder, labels)
        print(server.address, flush=True)
        say(f"each edit is saved at once in {session.journal.path}; stop with Ctrl+C")
        if browser and not webbrowser.open(server.ticket_address()):
            say("no browser could be opened; paste the address into one")
        try:
            with suppress(KeyboardInterrupt):
                server.serve_forever()
        finally:
            session.exports.refresh()
