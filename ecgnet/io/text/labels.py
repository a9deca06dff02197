"""A table of beats and their labels: ecgnet's own output, after someone has corrected it in a spreadsheet."""

from pathlib import Path

import numpy as np

from ecgnet.classes import AAMI, BEAT_SYMBOLS, LabelSet, symbol_of
from ecgnet.errors import InputError
from ecgnet.io.names import plain
from ecgnet.io.text import cells
from ecgnet.io.text.numbers import NumberParser

_HEADER_LINES = 20
_AGREEMENT_S = 0.05


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_HEADER_LINES]):
        for separator in ",;\t| ":
            names = [plain(cell) for cell in cells.split(line, separator)]
            if "label" in names and {"sample", "time_s"} & set(names):
                return index, separator, names
    raise InputError("no header names the columns label, and sample or time_s; add one, as annotate writes it")


def _symbols(labels: list[str], numbers: list[int], classes: LabelSet) -> list[str]:
    """A class's name in any case comes first, since n and f are also WFDB symbols of other classes."""
    known = {plain(name): symbol_of(name, members) for name, members in (*AAMI.items(), *classes.items())}
    symbols = [known.get(plain(label)) or (label if label in set(BEAT_SYMBOLS) else "") for label in labels]
    if "" in symbols:
        at = symbols.index("")
        found = f"the unknown label {labels[at][:30]!r}" if labels[at] else "no label"
        raise InputError(f"line {numbers[at]} has {found}; use one of {', '.join(classes)}, or delete the row")
    return symbols


def _samples(table: dict[str, list[str]], numbers: list[int], fs: float) -> np.ndarray:
    """A row that was added by hand may have only one of the two."""
    found = {}
    for name in ("sample", "time_s"):
        parser, text = NumberParser(), table.get(name, [""] * len(numbers))
        # Samples are whole, so a mark before three digits groups thousands.
        found[name] = parser.parse([cells.ungrouped(cell) for cell in text] if name == "sample" else text, numbers)
        if parser.fault:
            raise InputError(parser.fault)
    counted, timed = found["sample"], found["time_s"] * fs
    samples = np.where(np.isnan(counted), timed, counted)
    disagree = np.abs(counted - timed) > _AGREEMENT_S * fs
    faults = {
        "has no position; give its sample or time_s": np.isnan(samples),
        "lies before the recording; correct it": samples < 0,
        f"has a sample and a time_s that disagree at {fs:g} Hz; correct or empty one": disagree,
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"line {numbers[int(rows.argmax())]} {fault}")
    return np.round(samples).astype(np.int64)


def read_label_table(path: Path, fs: float, classes: LabelSet) -> tuple[np.ndarray, np.ndarray]:
    """The samples in ascending order, and their WFDB symbols."""
    with path.open("rb") as file:
        lines = [line for block in cells.blocks_of_lines(file) for line in block]
    at, separator, names = _find_header(lines)
    numbers = [
        n
        for n, line in enumerate(lines, 1)
        if n > at + 1 and line.strip(f'{separator} \t"') and not cells.is_comment(line)
    ]
    rows = [lines[number - 1] for number in numbers]
    *columns, surplus = cells.columns_of(rows, separator, len(names) + 1)
    if any(cell.strip() for cell in surplus):
        line = next(number for number, cell in zip(numbers, surplus, strict=True) if cell.strip())
        raise InputError(f"line {line} has more cells than the header; if commas are decimals, separate by semicolons")
    table = dict(zip(names, columns, strict=True))
    symbols = np.array(_symbols([cells.clean(cell) for cell in table["label"]], numbers, classes), str)
    samples = _samples(table, numbers, fs)
    order = np.argsort(samples, kind="stable")
    if (twice := np.flatnonzero(np.diff(samples[order]) == 0)).size:
        first, second = (numbers[order[twice[0] + step]] for step in (0, 1))
        raise InputError(f"lines {first} and {second} are the same beat; delete one")
    return samples[order], symbols[order]
