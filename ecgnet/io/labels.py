"""A table of beats and their labels: ecgnet's own output, after someone has corrected it in a spreadsheet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.classes import AAMI, BEAT_SYMBOLS, LabelSet, symbol_of
from ecgnet.errors import InputError
from ecgnet.io.names import plain
from ecgnet.io.sheets import is_workbook, sheets_as_text
from ecgnet.io.text import cells
from ecgnet.io.text.decoding import blocks_of_lines, first_lines
from ecgnet.io.text.numbers import NumberParser
from ecgnet.io.text.rows import column_of, read_rows

_SUFFIXES = (".csv", ".tsv", ".txt")
_HEADER_LINES = 20
_AGREEMENT_S = 0.05


@dataclass(frozen=True)
class Table:
    """Cells by the plain name of their column. A column that is not there has empty ones."""

    columns: dict[str, np.ndarray]
    lines: list[int]  # the number of each row's line

    def words(self, name: str) -> list[str]:
        text = self.columns.get(name, [""] * len(self.lines))
        cleaned = {cell: cells.clean(cell) for cell in set(text)}
        return [cleaned[cell] for cell in text]

    def numbers(self, name: str, *, are_whole: bool = False) -> np.ndarray:
        """In a whole number, a mark before three digits groups thousands."""
        text = self.columns.get(name, [""] * len(self.lines))
        parser = NumberParser()
        values = parser.parse(np.array(list(map(cells.ungrouped, text)) if are_whole else text, object), self.lines)
        if parser.fault:
            raise InputError(parser.fault)
        return values

    def refuse(self, is_faulty: np.ndarray, fault: str) -> None:
        if is_faulty.any():
            raise InputError(f"line {self.lines[int(is_faulty.argmax())]} {fault}")


def column_name(text: str) -> str:
    return plain(text).replace(" ", "_")


def _find_header(lines: list[str], fits: Callable[[list[str]], bool]) -> tuple[int, str, list[str]] | None:
    for index, line in enumerate(lines[:_HEADER_LINES]):
        for separator in ",;\t| ":
            names = [column_name(cell) for cell in cells.split(line, separator)]
            if fits(names):
                return index, separator, names
    return None


def _names_labels(names: list[str]) -> bool:
    return "label" in names and bool({"sample", "time_s"} & set(names))


def _lines(path: Path) -> Iterator[list[str]]:
    """Those of a text file, or of each sheet of a workbook."""
    with path.open("rb") as opened:
        for file in sheets_as_text(path) if is_workbook(path) else [opened]:
            yield [line for block in blocks_of_lines(file) for line in block]


def has_label_header(path: Path) -> bool:
    with path.open("rb") as file:
        return _find_header(first_lines(file), _names_labels) is not None


def is_label_table(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES or is_workbook(path) or has_label_header(path)


def read_table(path: Path, fits: Callable[[list[str]], bool], wanted: str) -> Table:
    """Under the first header that ``fits``, which is one with the columns ``wanted``."""
    found = [(lines, header) for lines in _lines(path) if (header := _find_header(lines, fits))]
    if not found:
        raise InputError(f"no header names the columns {wanted}; add one, as annotate writes it")
    if len(found) > 1:
        raise InputError(f"several sheets have the columns {wanted}; keep one of them")
    lines, (at, separator, names) = found[0]
    rows = ["" if cells.is_comment(line) or not line.strip(f'{separator} \t"') else line for line in lines[at + 1 :]]
    frames = [frame.dropna(how="all") for frame in read_rows([rows], separator, len(names) + 1, at + 2)]
    *columns, surplus = (np.concatenate([column_of(each, index) for each in frames]) for index in range(len(names) + 1))
    table = Table(dict(zip(names, columns, strict=True)), [line for frame in frames for line in frame.index])
    table.refuse(surplus != "", "has more cells than the header; if commas are decimals, separate by semicolons")
    return table


def _symbols(labels: list[str], numbers: list[int], classes: LabelSet) -> list[str]:
    """A class's name in any case comes first, since n and f are also WFDB symbols of other classes."""
    known = {plain(name): symbol_of(name, members) for name, members in (*AAMI.items(), *classes.items())}
    meant = {label: known.get(plain(label)) or (label if label in set(BEAT_SYMBOLS) else "") for label in set(labels)}
    symbols = [meant[label] for label in labels]
    if "" in symbols:
        at = symbols.index("")
        found = f"the unknown label {labels[at][:30]!r}" if labels[at] else "no label"
        raise InputError(f"line {numbers[at]} has {found}; use one of {', '.join(classes)}, or delete the row")
    return symbols


def _samples(table: Table, fs: float) -> np.ndarray:
    """A row that was added by hand may have only one of the two."""
    counted = table.numbers("sample", are_whole=True)
    timed = table.numbers("time_s") * fs
    samples = np.where(np.isnan(counted), timed, counted)
    table.refuse(np.isnan(samples), "has no position; give its sample or time_s")
    table.refuse(samples < 0, "lies before the recording; correct it")
    disagree = np.abs(counted - timed) > _AGREEMENT_S * fs
    table.refuse(disagree, f"has a sample and a time_s that disagree at {fs:g} Hz; correct or empty one")
    return np.round(samples).astype(np.int64)


def labelled_rows(path: Path, fs: float, classes: LabelSet) -> tuple[Table, np.ndarray, np.ndarray, np.ndarray]:
    """The table, and the order that sorts its rows by time; then in that order the samples and their WFDB symbols."""
    table = read_table(path, _names_labels, "label, and sample or time_s")
    symbols = np.array(_symbols(table.words("label"), table.lines, classes), str)
    samples = _samples(table, fs)
    order = np.argsort(samples, kind="stable")
    if (twice := np.flatnonzero(np.diff(samples[order]) == 0)).size:
        first, second = (table.lines[order[twice[0] + step]] for step in (0, 1))
        raise InputError(f"lines {first} and {second} are the same beat; delete one")
    return table, order, samples[order], symbols[order]
