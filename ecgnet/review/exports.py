"""Writing a reviewed recording's labels and report."""

from itertools import count
from pathlib import Path

from ecgnet.inference.similarity import with_shapes
from ecgnet.io.atomic import write_together
from ecgnet.io.receipts import Receipt
from ecgnet.results import saving
from ecgnet.review.session import Session

_SUFFIXES = {"csv": "beats.csv", "json": "beats.json", "wfdb": "beats"}


def export(session: Session) -> list[Path]:
    """Over the previous export, unless a person has edited that since. Returns the files."""
    from ecgnet.report.page import report_page  # matplotlib is slow to load

    beats = with_shapes(session.recording, session.beats)
    page = report_page(session.recording, beats, session.name).encode(errors="replace")
    for number in count(1):
        name = f"{session.name}.reviewed{f'-{number}' if number > 1 else ''}"
        files = {session.folder / f"{name}.html": [page]}
        for format, suffix in _SUFFIXES.items():
            files |= saving.files_of(beats, session.folder / f"{name}.{suffix}", format)  # type: ignore[arg-type]
        receipt = Receipt(session.folder, name)
        if all(receipt.vouches_for(path) for path in files if path.exists()):
            break
    write_together(files)
    receipt.note(files)
    return [path for path in files if path.exists()]
