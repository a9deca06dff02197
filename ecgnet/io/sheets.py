"""Workbooks, whose sheets go to the reader of text, and Parquet files."""

import csv
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ecgnet.errors import InputError, doubt, needing, parsing
from ecgnet.io.atomic import writing
from ecgnet.io.limits import MOST_CELLS, MOST_PACKING, PIECE_BYTES, check_size
from ecgnet.io.parts import one_with_an_ecg
from ecgnet.io.source import Source
from ecgnet.io.text.headers import name_and_unit
from ecgnet.io.text.layout import Layout
from ecgnet.io.text.table import open_text, source_of_rows

ZIP_SIGNATURE = b"PK\x03\x04"
_LARGE_PART_BYTES = 10_000_000
_FEWEST_ROWS = 100  # a sheet with fewer, beside a longer one, holds notes
_CURE = "save the sheet as CSV"


class _Extent:
    """A parser's target that measures each sheet, since the library fills its rectangle however few cells it has."""

    row = column = width = row_repeats = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name, stated = tag.rpartition("}")[2], {key.rpartition("}")[2]: value for key, value in attributes.items()}
        if name == "table":
            self.row = self.width = 0
        elif name == "table-row":
            self.row, self.column = self.row + abs(int(stated.get("number-rows-repeated", 1))), 0
        elif name.endswith("table-cell"):
            self.column += abs(int(stated.get("number-columns-repeated", 1)))
        elif name == "c" and (place := re.fullmatch(r"([A-Za-z]+)(\d+)", stated.get("r", ""))):
            self.row = int(place[2])
            self.column = sum(26**at * (ord(letter) - 64) for at, letter in enumerate(place[1].upper()[::-1]))
        if name in ("v", "is", "p") or "value-type" in stated:
            self.width = max(self.width, self.column)
            if self.row * self.width > MOST_CELLS:
                raise InputError(f"a sheet is limited to {MOST_CELLS:,} cells; save the ECG's columns as CSV")


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == ZIP_SIGNATURE


def _check_limits(path: Path) -> None:
    from defusedxml import ElementTree

    with zipfile.ZipFile(path) as archive:
        if not {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            raise InputError("this is an archive, which ecgnet does not read; unpack it")
        check_size(sum(member.file_size for member in archive.infolist()), "a workbook")
        for member in archive.infolist():
            if member.file_size > _LARGE_PART_BYTES + MOST_PACKING * member.compress_size:
                raise InputError(f"a workbook may unpack to {MOST_PACKING} times its size; {_CURE}")
            if member.filename.endswith(".xml"):
                parser = ElementTree.XMLParser(target=_Extent())
                with archive.open(member) as part:
                    while piece := part.read(PIECE_BYTES):
                        parser.feed(piece)


def _cell(value: Any) -> str:
    """A whole number loses its ".0", and a fraction of three digits gains a zero, lest it look like thousands."""
    if not isinstance(value, float):
        return " ".join(str(value).split())
    text = repr(value).removesuffix(".0")
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text


def sheets_as_text(path: Path) -> Iterator[IO[bytes]]:
    """Each sheet that holds anything, as a temporary CSV file."""
    with parsing("the workbook", _CURE, quote=False), path.open("rb") as packed:
        _check_limits(path)
        with needing("formats", "workbooks"):
            from python_calamine import CalamineWorkbook
        book = CalamineWorkbook.from_filelike(packed)
        for name in book.sheet_names:
            with warnings.catch_warnings(action="ignore"):  # about its own defaults
                sheet = book.get_sheet_by_name(name)
            rows = (map(_cell, row) for row in sheet.to_python(skip_empty_area=False))
            with writing(tempfile.gettempdir()), tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text:
                csv.writer(text, delimiter=";").writerows(rows)
                if text.tell():
                    text.seek(0)
                    yield text.buffer  # type: ignore[misc]


def open_workbook(path: Path, lead: str | None) -> Source:
    sheets: list[tuple[int, Source | InputError]] = []
    for text in sheets_as_text(path):
        n_rows = sum(1 for _ in text)
        text.seek(0)
        try:
            with parsing("the table", "save it as CSV with one sample a row"):
                sheets.append((n_rows, open_text(text, lead, states_empty_cells=True)))
        except InputError as error:
            sheets.append((n_rows, error))
    fewest = min(_FEWEST_ROWS, max((n_rows for n_rows, _ in sheets), default=0))
    sources = [sheet for n_rows, sheet in sheets if n_rows >= fewest and isinstance(sheet, Source)]
    errors = [sheet for n_rows, sheet in sheets if n_rows >= fewest and isinstance(sheet, InputError)]
    if not sources:
        raise errors[0] if errors else InputError("the workbook is empty; export the ECG's samples")
    for unread in errors:
        doubt(f"a sheet is left out: {unread}")
    return one_with_an_ecg(sources, lead, "sheets")


def open_parquet(path: Path, lead: str | None) -> Source:
    with needing("formats", "Parquet"):
        import pyarrow
        from pyarrow import parquet

    def frames(file: Any) -> Iterator[Any]:
        n_rows = n_bytes = 0
        for batch in file.iter_batches():
            check_size(n_bytes := n_bytes + batch.nbytes, "Parquet")
            # As text, a time keeps its nanoseconds.
            columns = [own if pyarrow.types.is_floating(own.type) else own.cast("string") for own in batch.columns]
            frame = pyarrow.table(columns, list(map(str, range(len(columns))))).to_pandas()
            frame.index += n_rows + 1
            n_rows += len(frame)
            yield frame

    with parsing("the Parquet file", "save it with one sample a row, in plain columns", quote=False):
        file = parquet.ParquetFile(path)
        check_size(file.metadata.num_rows * file.metadata.num_columns * 8, "Parquet")
        # pandas keeps an index that has no name in such a column.
        labels = [name_and_unit(re.sub(r"__index_level_\d+__", "index", name)) for name in file.schema_arrow.names]
        return source_of_rows(frames(file), Layout(0, "", labels, states_empty_cells=True), lead)
