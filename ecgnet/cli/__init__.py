"""The ``ecgnet`` command: argument parsing and printing. Heavy imports wait until a command runs."""

import errno
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from ecgnet.cli import models, recordings, study
from ecgnet.cli.messages import say
from ecgnet.errors import InputError, InputWarning
from ecgnet.version import __version__

_EXTRAS = {
    **dict.fromkeys(["torch", "torchmetrics", "pytorch_lightning", "jsonargparse"], "train"),
    **dict.fromkeys(["onnx", "onnxscript", "yaml"], "train"),
    "sklearn": "baselines",
    "PyEMD": "emd",
}


def _drop_output() -> None:
    """Or Python would try to write it, and complain, again on exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except BrokenPipeError:
            _drop_output()  # whoever read it has seen enough, as `head` does
            return 0


@click.group(
    cls=_Commands,
    commands=[*recordings.COMMANDS, *study.COMMANDS, *models.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="ecgnet")
def cli() -> None:
    """Label every heartbeat in an ECG. A research tool, not a medical device."""


def _run(arguments: Sequence[str] | None) -> int:
    try:
        return cli.main(arguments, "ecgnet", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.ClickException as error:
        say(f"error: {error.format_message()} See --help.")
    except InputError as error:
        say(f"error: {error}")
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):  # files have been named by now
            raise
        _drop_output()
        say(f"error: cannot write the standard output ({error.strerror}); make room, or send it elsewhere")
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        say(f"error: this needs {error.name}; in the ecgnet checkout, run: pip install '.[{extra}]'")
    except click.Abort:
        return 130
    return 2


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """By default the signal ends the process at once, which would leave scratch files behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    former = signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, former)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 on success, 2 for bad input or usage, and 1 if some of several inputs failed."""
    with warnings.catch_warnings(), _unwinding_on_sigterm():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        sys.exit(_run(arguments))
