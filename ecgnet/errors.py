"""What ecgnet raises and warns when the fault lies with the input."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, array or option cannot be used. The message names the cause and the cure."""


class InputWarning(UserWarning):
    """The input was used, but something about it is worth knowing."""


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
def parsing(what: str, cure: str = "copy or export it again") -> Iterator[None]:
    """Turn a third-party parser's failure, whose type is anyone's guess, into an InputError."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"cannot read {what} ({detail}); {cure}") from error
