"""Messages go to standard error, one line each."""

import click


def say(message: str) -> None:
    # Names from a file could otherwise carry line breaks or terminal escapes.
    click.echo("".join(character if character.isprintable() else " " for character in message), err=True)
