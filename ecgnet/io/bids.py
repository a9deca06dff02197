"""BIDS physiological recordings: a table with no header, and a JSON file that describes it."""

import json
import re
from pathlib import Path

from ecgnet.errors import InputError, parsing
from ecgnet.io.text.cells import WHITESPACE, split
from ecgnet.io.text.layout import Layout

_PHYSIO = re.compile(r"(.*_)?physio(?=\.tsv(\.gz)?$)")
_LEVELS = 4  # the recording's folder, its session, its subject and the dataset


def _sidecars(path: Path) -> list[Path]:
    """The most general first. One applies if the recording's name holds every part of its name."""
    match = _PHYSIO.match(path.name)
    found: list[Path] = []
    for folder in path.absolute().parents[:_LEVELS] if match else []:
        own = sorted(folder.glob("*physio.json"), key=lambda sidecar: len(sidecar.name))
        found[:0] = [sidecar for sidecar in own if match and set(sidecar.stem.split("_")) <= set(match[0].split("_"))]
        if (folder / "dataset_description.json").exists():
            break
    return found


def bids_layout(path: Path, beginning: str) -> Layout | None:
    """None for any other table."""
    sidecars = _sidecars(path)
    if not sidecars:
        return None
    with parsing(sidecars[-1].name, "give it SamplingFrequency and Columns, as BIDS asks", quote=False):
        about = {key: value for sidecar in sidecars for key, value in json.loads(sidecar.read_bytes()).items()}
        labels = [(str(name), str(about.get(name, {}).get("Units", ""))) for name in about["Columns"]]
        fs = float(about["SamplingFrequency"])

    line = beginning.partition("\n")[0].rstrip("\r")
    separator = next((each for each in "\t;," if each in line), WHITESPACE)  # scanners' scripts write spaces
    if len(row := split(line, separator)) != len(labels) and "\n" in beginning:
        raise InputError(f"{sidecars[-1].name} names {len(labels)} columns, and the table has {len(row)}; correct it")
    return Layout(int(row == [name for name, _ in labels]), separator, labels, fs)
