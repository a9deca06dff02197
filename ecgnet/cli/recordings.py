"""Commands that take recordings."""

import os
from pathlib import Path
from typing import Any

import click

from ecgnet.cli import options
from ecgnet.errors import InputError

_FILE_FORMATS = ("csv", "json", "npy")


def _destination(output: str, format: str) -> dict[str, Any]:
    """A name that ends like one of the command's formats is a file, unless it is a folder already."""
    path = Path(output)
    command = click.get_current_context().command
    formats = next(option.type.choices for option in command.params if option.name == "format")  # type: ignore[attr-defined]
    suffix = path.suffix.lower()[1:]
    if suffix not in _FILE_FORMATS or path.is_dir() or output.endswith(("/", os.sep)):
        return {"folder": None if output == "-" else path, "file": None, "format": format}
    if suffix not in formats or (options.was_given("format") and suffix != format):
        raise InputError(f"{output}: the output is {format}, not {suffix}; change the name or --format")
    return {"folder": None, "file": path, "format": suffix}


def _run(task_type: Any, inputs: tuple[Path, ...], output: str, format: str, **settings: Any) -> int:
    from ecgnet.cli.batch import run_batch
    from ecgnet.io.source import ReadOptions

    spread = {key: settings.pop(key) for key in ("jobs", "shard", "skip_existing")}
    reading = ReadOptions(**{key: settings.pop(key) for key in ("lead", "fs", "units")})
    task = task_type(**_destination(output, format), read_options=reading, **settings)
    if hasattr(task, "loaded_model"):
        task.loaded_model()  # a bad model is one error, not one per input
    return run_batch(task, inputs, **spread)


@click.command()
@options.batch
@options.formats("csv", "json", "wfdb")
@options.reading
@options.peaks
@options.model
@options.detector
@click.option("--device", type=click.Choice(["cpu", "cuda"]), default="cpu", show_default=True)
@options.protocol
def annotate(**settings: Any) -> int:
    """Find and label the beats of recordings or folders."""
    with options.importing():
        from ecgnet.cli.tasks import AnnotateTask

    protocol = options.pop_protocol(settings)
    return _run(AnnotateTask, protocol=protocol, **settings)


@click.command()
@options.batch
@options.formats("csv", "wfdb")
@options.reading
@options.peaks
@options.detector
@click.option("--method", type=click.Choice(["learned", "threshold"]), default="learned", show_default=True)
def delineate(**settings: Any) -> int:
    """Mark the P, QRS and T waves, and measure intervals."""
    from ecgnet.cli.tasks import DelineateTask

    return _run(DelineateTask, **settings)


@click.command()
@options.batch
@options.formats("json", "csv")
@options.fs
@options.units
@click.option("--model", default="default", metavar="NAME|FILE", help="default, or an .onnx file.")
def diagnose(**settings: Any) -> int:
    """Give the probabilities of 71 statements for 12-lead ECGs. A research output, not a medical diagnosis."""
    from ecgnet.cli.tasks import DiagnoseTask

    return _run(DiagnoseTask, lead=None, **settings)


@click.command()
@options.batch
@options.formats("csv", "npy")
@options.reading
@click.option(
    "--method",
    default="bandpass",
    show_default=True,
    help="bandpass, monitor, wavelet-baseline, wavelet-hard, wavelet-soft, mspca, cumulant-ar or emd.",
)
@click.option("--wavelet", metavar="NAME", help="For the wavelet methods and mspca.")
@click.option("--mains", type=click.Choice([50, 60]), help="For bandpass. By default it is found from the signal.")
def denoise(**settings: Any) -> int:
    """Remove baseline wander, mains hum or muscle noise."""
    from ecgnet.cli.tasks import DenoiseTask
    from ecgnet.dsp.denoising.pieces import method_settings

    method_settings(settings["method"], settings["wavelet"], settings["mains"])
    return _run(DenoiseTask, **settings)


@click.command()
@click.option("-o", "--output", type=options.PATH, default="demo", metavar="DIR", show_default=True)
def demo(output: Path) -> None:
    """Label five real minutes of ECG, and write them with their report."""
    from sleepecg import get_toy_ecg

    from ecgnet.api import annotate
    from ecgnet.cli.summaries import describe
    from ecgnet.io.atomic import write_pieces
    from ecgnet.io.recording import Recording
    from ecgnet.io.signals import signal_csv
    from ecgnet.report import write_report

    recording = Recording(*get_toy_ecg(), lead="MLII")
    beats = annotate(recording)
    beats.save(output / "208.beats.csv")
    # Not 208.csv, which may be the user's own copy of the whole record.
    excerpt = output / "208-excerpt.csv"
    write_pieces(excerpt, signal_csv(recording, [recording.signal]))
    write_report(recording, beats, output / "208.html", title="MIT-BIH record 208, excerpt (a training record)")
    click.echo(f"Five minutes of MIT-BIH record 208: {describe(beats, beats.events())}.")
    click.echo("This is a training record, so it shows what ecgnet writes, not how accurate it is.")
    click.echo(f"Signal: {excerpt}\nBeats:  {output / '208.beats.csv'}\nReport: {output / '208.html'}")


@click.command()
@click.option("--fs", type=float, required=True, metavar="HZ", help="The sampling rate.")
@options.formats("csv", "json")
@options.model
def stream(fs: float, format: str, model: str, trust_code: bool) -> None:
    """Label samples from standard input as they come: one line a sample, one column a lead.

    Beats go to standard output. Events go to standard error, or with --format json among the beats.
    """
    from ecgnet.api import Stream
    from ecgnet.cli.streaming import run_stream
    from ecgnet.loading import load_model

    run_stream(Stream(fs, load_model(model, trust_code=trust_code)), as_json=format == "json")


COMMANDS = [annotate, delineate, demo, denoise, diagnose, stream]
