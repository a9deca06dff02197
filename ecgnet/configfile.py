"""YAML files with command-line overrides, checked against a dataclass."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from jsonargparse import ArgumentError, ArgumentParser

from ecgnet.errors import InputError

Config = TypeVar("Config")


def load_config(schema: type[Config], files: Sequence[str | Path], overrides: Sequence[str] = ()) -> Config:
    """Later files override earlier ones, and ``--section.key value`` overrides them all."""
    parser = ArgumentParser(exit_on_error=False, allow_abbrev=False, add_help=False)
    parser.add_argument("--config", action="config")
    parser.add_class_arguments(schema)
    for file in files:
        if not Path(file).is_file():
            raise InputError(f"{file}: there is no such config file; see configs/ for examples")
    try:
        parsed = parser.parse_args([*(f"--config={file}" for file in files), *overrides])
    except (ArgumentError, ValueError) as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"{', '.join(map(str, files))}: {cause}; correct the key or its value") from error
    values = parser.instantiate(parsed).as_dict()
    del values["config"]
    return schema(**values)
