"""Commands that fetch data and train, export and score models."""

import json
from pathlib import Path
from typing import Any

import click

from ecgnet.cli import options
from ecgnet.cli.messages import say
from ecgnet.datasets.databases import DATABASES
from ecgnet.errors import InputError, naming

_WITH_OVERRIDES = {"ignore_unknown_options": True}
_overrides = click.argument("overrides", nargs=-1, type=click.UNPROCESSED, metavar="[--KEY VALUE]...")
_end_to_end = click.option(
    "--end-to-end/--plain",
    default=None,
    help="With the detector, every lead, rhythm and reliability, if the model has them; or the classifier alone.",
)


def _check_suffix(output: Path, *suffixes: str) -> None:
    if output.suffix.lower() not in suffixes:
        raise InputError(f"{output}: give -o a name that ends in {' or '.join(suffixes)}")


@click.command(epilog=f"The databases are {', '.join(DATABASES)}.")
@click.argument("databases", nargs=-1, required=True, metavar="DATABASE...")
@click.option("--mirror", metavar="URL", help="A server laid out like PhysioNet's files/ folder.")
def download(databases: tuple[str, ...], mirror: str | None) -> None:
    """Fetch databases into ECGNET_DATA."""
    from ecgnet.datasets.download import PHYSIONET, download
    from ecgnet.datasets.splits import data_root

    for database in databases:
        say(f"{database} is complete in {download(database, data_root(), mirror or PHYSIONET)}")


@click.command(context_settings=_WITH_OVERRIDES)
@click.option(
    "--config", "files", multiple=True, required=True, metavar="FILE.yaml", help="Later files override earlier."
)
@_overrides
def train(files: tuple[str, ...], overrides: tuple[str, ...]) -> None:
    """Train a classifier, or resume its training.

    Any key of the config can be overridden, as in --trainer.max_epochs 5.
    """
    from ecgnet.training.run_folder import load_run_config

    config = load_run_config(files, overrides)
    from ecgnet.training.fit import train

    if result := train(config):
        say(f"trained {result.path}")


@click.command()
@click.argument("checkpoint")
@click.option("-o", "--output", type=options.PATH, required=True, metavar="FILE.onnx")
@_end_to_end
@options.trust_code
def export(checkpoint: str, output: Path, end_to_end: bool | None, trust_code: bool) -> None:
    """Export a checkpoint, or a shipped model by its name, to ONNX. The result is checked against torch."""
    _check_suffix(output, ".onnx")
    with options.importing():
        from ecgnet.training import export

    difference = export(checkpoint, output, end_to_end=end_to_end, trust_code=trust_code)
    say(f"wrote {output}; its outputs are within {difference:.1e} of torch's")


def _adapt_to_labels(base: Any, source: Path, reading: Any, labels: Path, minutes: float | None) -> Any:
    from ecgnet.api import annotate
    from ecgnet.inference.reading import open_recording
    from ecgnet.loading import load_model
    from ecgnet.review.labels import read_labels
    from ecgnet.training.adapt import adapt_to_labels, note_patient

    recording = open_recording(source, reading)
    classifier = load_model(base)
    beats = read_labels(labels, recording, classifier)
    with naming(source):
        own = annotate(recording, peaks=beats.sample, model=classifier, progress=True)
        model = adapt_to_labels(base, recording, beats, own.label, minutes)
    note_patient(model, source, reading)
    return model


@click.command()
@click.argument("source", metavar="INPUT", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, required=True, metavar="FILE.onnx|FILE.ckpt")
@click.option(
    "--minutes", type=click.FloatRange(0, min_open=True), default=5.0, show_default=True, help="How much to learn from."
)
@click.option("--checkpoint", default="default", metavar="NAME|FILE", help="default, ds1, or a .ckpt file.")
@_end_to_end
@options.trust_code
@options.annotator
@options.labels
@options.reading
def adapt(
    source: Path, output: Path, minutes: float, checkpoint: str, annotator: str, labels: Path | None, **settings: Any
) -> None:
    """Fine-tune on a patient's first labelled minutes, or on corrections."""
    _check_suffix(output, ".onnx", ".ckpt")
    if labels and options.was_given("annotator"):
        raise InputError("--labels and --annotator both name the labels; leave one out")
    with options.importing():
        from ecgnet.io.source import ReadOptions
        from ecgnet.training import BeatClassifier, export
        from ecgnet.training.adapt import adapt_to_file

    base = BeatClassifier.load_from_checkpoint(checkpoint, trust_code=settings.pop("trust_code"))
    end_to_end = settings.pop("end_to_end")
    reading = ReadOptions(**settings)
    if labels:
        model = _adapt_to_labels(base, source, reading, labels, minutes if options.was_given("minutes") else None)
    else:
        model = adapt_to_file(base, source, reading, annotator, minutes)
    if output.suffix.lower() == ".ckpt":
        model.save(output)
    else:
        export(model, output, end_to_end=end_to_end)
    say(f"wrote {output}; use it with --model {output}")


@click.command()
@click.argument("database", metavar="DATABASE_DIR", type=options.PATH)
@click.option("--split", help="ds1, ds2, paced, all, names or patterns. By default ds2 for MIT-BIH, or else all.")
@options.model
@click.option("--peaks", type=click.Choice(["reference", "detect"]), default="reference", show_default=True)
@options.detector
@click.option("--leads", type=click.Choice(["first", "all"]), default="first", show_default=True)
@click.option("--reliable-only", is_flag=True, help="Count unreliable beats as missed.")
@click.option("--keep-seen", is_flag=True, help="Also score patients that the model has seen.")
@click.option("--noise", metavar="KIND[,KIND]", help="Add wander, muscle, motion or mains.")
@click.option("--snr", type=float, metavar="DB", help="The signal-to-noise ratio for --noise.")
@click.option("--in-band", is_flag=True, help="Take --snr above 0.7 Hz, and not of the whole variance.")
@options.lead
@options.fs
@options.annotator
@options.as_json
def evaluate(database: Path, split: str | None, model: str, trust_code: bool, as_json: bool, **settings: Any) -> None:
    """Score a model on a folder of labelled recordings.

    A bare name such as mitdb is looked for in ECGNET_DATA. On ptb-xl it scores the model of `diagnose`,
    by default on fold 10.
    """
    from ecgnet.api import evaluate
    from ecgnet.datasets.patients import listing
    from ecgnet.datasets.ptb_xl import is_ptb_xl
    from ecgnet.datasets.splits import folder_and_split
    from ecgnet.evaluation import diagnoses
    from ecgnet.evaluation.tables import evaluation_text
    from ecgnet.loading import load_model

    if settings["peaks"] != "detect" and options.was_given("detector"):
        raise InputError("--detector has no effect at the reference positions; add --peaks detect")
    if is_ptb_xl(folder_and_split(database, split)[0]):
        result = evaluate(database, split, model=model, progress=True, **settings)
        if result["seen_in_training"]:
            say("warning: the model was trained on these folds; their scores flatter it")
        click.echo(json.dumps(result) if as_json else diagnoses.as_text(result))
        return
    result = evaluate(database, split, model=load_model(model, trust_code=trust_code), progress=True, **settings)
    if result["skipped"]:
        say(f"note: skipped {listing(result['skipped'])}, for want of labels in a .{settings['annotator']} file")
    if (seen := listing(result["seen_in_training"])) and settings["keep_seen"]:
        say(f"warning: the model has seen the patients of {seen}; their scores flatter it")
    elif seen:
        say(f"note: left out {seen}, since the model has seen those patients; --keep-seen scores them too")
    click.echo(json.dumps(result) if as_json else evaluation_text(result))


@click.command(context_settings=_WITH_OVERRIDES)
@click.argument("recipe", metavar="RECIPE.yaml")
@_overrides
@options.as_json
def baseline(recipe: str, overrides: tuple[str, ...], as_json: bool) -> None:
    """Run one of the papers' classifiers, from configs/baselines/."""
    from ecgnet.baselines.protocols import run_recipe
    from ecgnet.baselines.recipe import Recipe
    from ecgnet.configfile import load_config
    from ecgnet.evaluation.tables import baseline_text

    result = run_recipe(load_config(Recipe, [recipe], overrides))
    click.echo(json.dumps(result) if as_json else baseline_text(result))


COMMANDS = [adapt, baseline, download, evaluate, export, train]
