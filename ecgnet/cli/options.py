"""Options that several commands share."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path, readable=False)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _shard(_context: click.Context, _option: click.Parameter, value: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", value)
    if not match or int(match[1]) >= int(match[2]):
        raise click.BadParameter("give I/N with I from 0 to N-1, such as 0/8.")
    return int(match[1]), int(match[2])


@contextmanager
def importing() -> Iterator[None]:
    """Imports make very many lasting objects. Searching them for garbage takes time, and again at the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def was_given(option: str) -> bool:
    return click.get_current_context().get_parameter_source(option) != click.core.ParameterSource.DEFAULT


def formats(*names: str) -> Decorator:
    return click.option("--format", type=click.Choice(names, case_sensitive=False), default=names[0], show_default=True)


lead = click.option("--lead", metavar="NAME", help="Use this lead alone.")
fs = click.option("--fs", type=float, metavar="HZ", help="The sampling rate, for a file that states none.")
peaks = click.option("--peaks", metavar="EXT", help="Take the beat positions from this annotation file, such as atr.")
labels = click.option(
    "--labels",
    type=PATH,
    metavar="FILE|DIR",
    help="Labels that stand: an output, corrected or not, or a review's corrections; or a folder of these.",
)
trust_code = click.option("--trust-code", is_flag=True, help="Let a checkpoint import the branches that it names.")
model = _together(
    click.option("--model", default="default", metavar="NAME|FILE", help="default, ds1, or an .onnx or .ckpt file."),
    trust_code,
)
detector = click.option(
    "--detector",
    type=click.Choice(["learned", "pan-tompkins", "hilbert", "kamath", "wavelet"]),
    default="learned",
    show_default=True,
)
annotator = click.option(
    "--annotator", default="atr", show_default=True, help="The extension of the reference labels, such as beats.csv."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
units = click.option("--units", metavar="U", help="V, mV, uV or nV, for a file that states none.")
reading = _together(lead, fs, units)
protocol = _together(
    click.option("--pause", "pause_s", type=float, metavar="S", help="The shortest pause. By default 2 s."),
    click.option("--slow-rate", "slow_bpm", type=float, metavar="BPM", help="Bradycardia is slower. By default 50."),
    click.option("--shortest-af", "shortest_af_s", type=float, metavar="S", help="Leave out shorter episodes of AF."),
)


def pop_protocol(settings: dict[str, Any]) -> tuple[tuple[str, float], ...]:
    """The fields of a Protocol that were given. The others stay as a stored result has them."""
    from ecgnet.results.protocol import Protocol

    given = {name: value for name in vars(Protocol()) if (value := settings.pop(name, None)) is not None}
    Protocol(**given)
    return tuple(given.items())


jobs = click.option(
    "--jobs", type=click.IntRange(1), help="Processes to use. By default up to one per core, or one with a GPU."
)
batch = _together(
    click.argument("inputs", nargs=-1, required=True, type=PATH),
    click.option(
        "-o",
        "--output",
        default=".",
        metavar="DIR|FILE|-",
        help="A folder (by default this one), a file, or - to print.",
    ),
    jobs,
    click.option("--shard", default="0/1", metavar="I/N", callback=_shard, help="Do part I (from 0) of N."),
    click.option("--skip-existing", is_flag=True, help="Leave out inputs whose output is there."),
)
