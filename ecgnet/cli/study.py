"""Commands that build on labels and corrections, for one recording or for a whole study."""

from pathlib import Path
from typing import Any

import click

from ecgnet.cli import options
from ecgnet.cli.messages import say
from ecgnet.errors import InputError


def _reading(settings: dict[str, Any]) -> Any:
    from ecgnet.io.source import ReadOptions

    return ReadOptions(**{key: settings.pop(key) for key in ("lead", "fs", "units")})


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=options.PATH)
@click.option("-o", "--output", type=options.PATH, required=True, metavar="FILE.html|DIR")
@options.labels
@click.option("--subject", default="", metavar="ID", help="For the head of the report.")
@click.option("--reviewer", default="", metavar="NAME")
@click.option("--conclusion", default="", metavar="TEXT")
@options.jobs
@options.reading
@options.peaks
@options.model
@options.detector
@options.protocol
def report(inputs: tuple[Path, ...], output: Path, labels: Path | None, jobs: int | None, **settings: Any) -> int:
    """Write a self-contained HTML report of a recording, or of each in a folder."""
    from ecgnet.cli.batch import run_batch
    from ecgnet.cli.tasks import ReportTask
    from ecgnet.jobs import check_spares_inputs, plan_jobs
    from ecgnet.results.review import Details

    details = Details(**{key: settings.pop(key) for key in ("subject", "reviewer", "conclusion")})
    is_file = output.suffix.lower() in (".html", ".htm") and not output.is_dir()
    if labels and settings["peaks"]:
        raise InputError("--labels holds the positions too; leave out --peaks")
    if len(planned := plan_jobs(inputs)) > 1 and (
        details.subject or details.conclusion or (labels and not labels.is_dir())
    ):
        raise InputError("--subject, --conclusion and a file of --labels are for one recording; give that one alone")
    check_spares_inputs([output], planned, settings["peaks"])
    if output.suffix and not (is_file or output.is_dir() or any(path.is_dir() for path in inputs)):
        raise InputError(f"{output}: the report is a web page; give -o a name that ends in .html, or a folder")
    place: dict[str, Any] = {"folder": None if is_file else output, "file": output if is_file else None}
    reading, protocol = _reading(settings), options.pop_protocol(settings)
    task = ReportTask(
        **place,
        format="html",
        read_options=reading,
        labels=labels,
        details=details,
        device="cpu",
        protocol=protocol,
        **settings,
    )
    task.loaded_model()  # a bad model is one error, not one per input
    return run_batch(task, inputs, jobs, (0, 1), skip_existing=False)


@click.command()
@click.argument("source", metavar="INPUT", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, default=".", metavar="DIR", help="For corrections and exports.")
@options.labels
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="On 127.0.0.1. By default a free one.")
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@options.reading
@options.model
@options.protocol
def review(source: Path, output: Path, labels: Path | None, port: int, no_browser: bool, **settings: Any) -> None:
    """Review and correct a recording in the browser. A folder opens as a worklist."""
    from ecgnet.cli.reviewing import run_review
    from ecgnet.cli.tasks import AnnotateTask

    reading, protocol = _reading(settings), options.pop_protocol(settings)
    task = AnnotateTask(
        folder=output,
        file=None,
        format="csv",
        read_options=reading,
        detector="learned",
        device="cpu",
        protocol=protocol,
        **settings,
    )
    run_review(source, task, labels, port, not no_browser)


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=options.PATH)
@click.option("-o", "--output", default="-", metavar="FILE.csv|-", help="By default the table is printed.")
@click.option("--hourly", is_flag=True, help="A row for each hour of each recording.")
@options.jobs
@options.reading
@options.model
@options.protocol
def summarize(inputs: tuple[Path, ...], output: str, hourly: bool, jobs: int | None, **settings: Any) -> int:
    """Write one table of many recordings, or of the output folders of earlier runs."""
    from ecgnet.io.atomic import write_text
    from ecgnet.jobs import check_spares_inputs
    from ecgnet.study import table

    target = None if output == "-" else Path(output)
    if target and target.suffix.lower() != ".csv":
        raise InputError(f"{output}: the table is a CSV file; give -o a name that ends in .csv")
    reading, protocol = _reading(settings), options.pop_protocol(settings)
    entries = table.entries_in(inputs)
    if target:
        check_spares_inputs([target], [entry.job for entry in entries if entry.job])
        table.check_replaceable(target)
    rows = table.rows_of(entries, table.Settings(hourly, protocol, reading, **settings), jobs, progress=True)
    write_text(target, table.as_csv(rows)) if target else click.echo(table.as_csv(rows), nl=False)
    failures = [row for row in rows if row["error"]]
    for row in failures:
        say(f"error: {row['recording']}: {row['error']}")
    say(f"{len(entries) - len(failures)} of {len(entries)} recordings summarised" + f" -> {target}" * bool(target))
    return 1 if failures else 0


COMMANDS = [report, review, summarize]
