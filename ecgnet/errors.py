"""What ecgnet raises and warns when the fault lies with the input."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUOTED_CHARACTERS = 120
_doubts: ContextVar[list[str]] = ContextVar("doubts")


class InputError(ValueError):
    """A file, array or option cannot be used. The message names the cause and the cure."""


class InputWarning(UserWarning):
    """The input was used, but something about it is worth knowing."""


def doubt(message: str) -> None:
    """Warn of something that may make the result wrong. It is stored with the result too."""
    _doubts.get([]).append(message)
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def collecting_doubts() -> Iterator[list[str]]:
    token = _doubts.set([])
    try:
        yield _doubts.get()
    finally:
        _doubts.reset(token)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of ``source`` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}: "):
            raise
        raise InputError(f"{source}: {error}") from error


@contextmanager
def parsing(what: str, cure: str = "copy or export it again", *, quote: bool = True) -> Iterator[None]:
    """Turn a third-party parser's failure, whose type is anyone's guess, into an InputError.

    Without ``quote`` its message is left out, for files in which it could repeat a patient's details.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        message = " ".join(str(error).split())[:_QUOTED_CHARACTERS] if quote else ""
        raise InputError(f"cannot read {what} ({message or type(error).__name__}); {cure}") from error


@contextmanager
def needing(extra: str, purpose: str) -> Iterator[None]:
    """Turn the failed import of an optional library into the command that installs it."""
    try:
        yield
    except ModuleNotFoundError as error:
        cure = f"in the ecgnet checkout, run: pip install '.[{extra}]'"
        raise InputError(f"reading {purpose} needs {error.name}; {cure}") from error
