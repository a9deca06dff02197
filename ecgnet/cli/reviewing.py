"""``ecgnet review``: from a recording to a running page."""

import webbrowser
from contextlib import suppress
from pathlib import Path

from ecgnet.cli.jobs import plan_jobs
from ecgnet.cli.messages import say
from ecgnet.errors import InputError, naming
from ecgnet.inference.models import Model
from ecgnet.inference.pipeline import annotate_recording
from ecgnet.io.recording import Recording
from ecgnet.results.protection import is_corrected
from ecgnet.review.journal import SUFFIX, Journal, describe_recording
from ecgnet.review.labels import read_labels
from ecgnet.review.server import ReviewServer
from ecgnet.review.session import Session


def run_review(
    source: Path, recording: Recording, model: Model, folder: Path, labels: Path | None, port: int, browser: bool
) -> None:
    if folder.is_file():
        raise InputError(f"{folder}: this is a file; -o takes the folder for the corrections")
    name = plan_jobs([source])[0].name
    # Refused now if it is another recording's, and not after the labelling.
    journal = Journal(folder / f"{name}{SUFFIX}", describe_recording(recording))
    if labels and labels.resolve() == journal.path.resolve():
        labels = None  # the session applies these itself
    with ReviewServer(port) as server:
        if labels:
            beats = read_labels(labels, recording, model)
        else:
            if is_corrected(table := folder / f"{name}.beats.csv"):
                say(f"note: {table} holds corrections; add --labels {table} to start from them")
            with naming(source):
                beats = annotate_recording(recording, model, progress=True)
        server.session = Session(recording, beats, folder, name)
        print(server.address, flush=True)
        say(f"each edit is saved at once in {journal.path}; stop with Ctrl+C")
        if browser and not webbrowser.open(server.address):
            say("no browser could be opened; paste the address into one")
        with suppress(KeyboardInterrupt):
            server.serve_forever()
