"""From the bytes of a text file to rows of cells, and from cells to numbers."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgnet.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
_CLOCK = re.compile(
    r"\[?(?P<date>.*?)[T ]?(?P<clock>\d+:\d\d(:\d\d)?([.,]\d+)?) ?(?P<half>[AP]M)? ?(Z|[+-]\d\d:?\d\d)?( [\d/]+)?\]?",
    re.I,
)
_MISSING = {"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "inf", "-inf", "+inf", "?"}
_WHITESPACE = " "
_SAMPLE_LINES = 400


def decode(content: bytes) -> str:
    """Only names and units can depend on a code page, so a wrong one misreads no number."""
    marks = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"))
    marks += ((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))  # type: ignore[assignment]
    head = content[:4000]
    encoding = next((name for mark, name in marks if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        # Micro is 0xE6 in the DOS code pages, and 0xB5 in those of Windows and the Mac.
        text = content.decode(encoding or "cp1252", errors="replace").replace("æV", "µV")
    text = text.rstrip("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError("this is a binary file of no known format; export it as WFDB, EDF, CSV or .npy")
    for odd, usual in (
        ("\r\n", "\n"),
        ("\r", "\n"),
        ("\u2212", "-"),
        ("\u2013", "-"),
        ("\xa0", " "),
        ("\u202f", " "),
        ("\ufeff", ""),
    ):
        text = text.replace(odd, usual)
    return text


def clean(cell: str) -> str:
    return cell.strip().strip("'\"").strip()


def split(line: str, separator: str) -> list[str]:
    if separator == _WHITESPACE:
        return [clean(cell) for cell in re.findall(r"'[^']*'|\"[^\"]*\"|\S+", line)]
    return [clean(cell) for cell in next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])]


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or (":" in cell and _CLOCK.fullmatch(cell) and cell.lstrip("[")[:1].isdigit()))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def find_separator(lines: list[str]) -> str:
    """From the middle of the file, where only data can be."""
    middle = lines[len(lines) // 2 :][:_SAMPLE_LINES]
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in middle if line.strip()]
    for separator in ";\t|,":
        if sum(separator in line for line in sample) > len(sample) / 2:
            padding_only = separator == "\t" and all("\t" not in line.strip().replace(",\t", ",") for line in sample)
            if not (padding_only and any(",\t" in line for line in sample)):
                return separator
    spaced = sum(" " in line and not is_value(line.replace(" ", "x", ":" not in line)) for line in sample)
    return _WHITESPACE if spaced > len(sample) / 2 else ","


def has_spaced_decimal_commas(lines: list[str]) -> bool:
    middle = [line for line in lines[len(lines) // 2 :][:_SAMPLE_LINES] if line.strip()]
    return (
        sum(bool(re.fullmatch(r"\s*[+-]?\d+(,\d+)?(\s+[+-]?\d+(,\d+)?)+\s*", line)) for line in middle)
        > len(middle) / 2
    )


def find_data(lines: list[str], separator: str) -> int:
    """The index of the first line of numbers. Title and header lines above it may hold numbers too."""

    def kinds(line: str) -> tuple[bool, ...]:
        """Which cells hold words."""
        return tuple(not is_value(cell) and not is_missing(cell) for cell in split(line, separator))

    def has_value(line: str) -> bool:
        return not line.lstrip().startswith("#") and any(map(is_value, split(line, separator)))

    middle = [line for line in lines[len(lines) // 2 :][:_SAMPLE_LINES] if has_value(line)]
    if not middle:
        raise InputError("there is no table of numbers in this file; export the ECG's samples as CSV")
    wordy = Counter(index for line in middle for index, word in enumerate(kinds(line)) if word)
    filled = [sum(map(is_value, split(line, separator))) for line in middle]
    numeric = {
        i
        for line in middle
        for i, cell in enumerate(split(line, separator))
        if is_value(cell) and wordy[i] < len(middle) / 2
    }
    if not numeric:
        raise InputError("no column of this file holds numbers; export the ECG's samples as CSV")

    def is_data(line: str) -> bool:
        return has_value(line) and not any(word and index in numeric for index, word in enumerate(kinds(line)))

    first = next(index for index, line in enumerate(lines) if is_data(line) or line is middle[-1])
    # A title that is only a date or a number is followed by the real header.
    for index in range(first + 1, min(first + 12, len(lines) // 2)):
        cells = split(lines[index], separator)
        if not has_value(lines[index]) and sum(kinds(lines[index])) >= min(filled) and index - first <= 3 and cells:
            return next(at for at in range(index, len(lines)) if is_data(lines[at]))
    return first


@dataclass
class Cells:
    """One column of text. ``lines`` holds each cell's line number, for messages."""

    text: pd.Series
    lines: np.ndarray

    def _complaint(self, bad: np.ndarray, what: str) -> str | None:
        if not bad.any():
            return None
        at = int(np.argmax(bad))
        return (
            f"line {self.lines[at]} has {self.text.iloc[at][:30]!r} where {what} should be; correct or empty that cell"
        )

    def is_clock(self) -> bool:
        sample = [clean(cell) for cell in self.text.iloc[:50] if cell.strip()]
        return sum(":" in cell and is_value(cell) for cell in sample) > len(sample) / 2

    def clock_seconds(self) -> tuple[np.ndarray, str | None]:
        text = self.text.str.strip(" \t'\"")
        parts = text.str.extract(rf"^{_CLOCK.pattern}$", flags=re.I)
        fields = parts["clock"].str.replace(",", ".").str.extract(r"(?:(\d+):)?(\d+):([\d.]+)$").astype(float)
        hours = fields[0].fillna(0)
        half = parts["half"].fillna("").str.upper()
        hours = hours.where(half == "", hours % 12 + 12 * (half == "PM"))
        seconds = np.array(hours * 3600 + fields[1] * 60 + fields[2], dtype=float)
        known = np.flatnonzero(~np.isnan(seconds))
        stamps = pd.to_datetime(text.str.replace(",", "."), format="ISO8601", errors="coerce", utc=True)
        if len(known) and stamps.iloc[known].notna().all():
            seconds = (stamps - stamps.iloc[known[0]]).dt.total_seconds().to_numpy()
        else:
            # Other dates are ambiguous, so follow the clock past midnight, or past the hour if it shows none.
            turn = 86_400 if fields[0].notna().any() else 3600
            wrapped = np.diff(seconds[known]) < -turn / 2
            dates = parts["date"].to_numpy()[known]
            seconds[known[1:]] += turn * np.cumsum(wrapped | (dates[1:] != dates[:-1]))
        return seconds, self._complaint(np.isnan(seconds) & ~text.str.lower().isin(_MISSING).to_numpy(), "a time")

    def numbers(self, from_first: bool) -> tuple[np.ndarray, str | None]:
        """With ``from_first``, integers count from the first: float64 cannot hold nanoseconds since 1970."""
        text = self.text.str.strip(" \t'\"")
        if from_first and text.str.fullmatch(r"\d{15,19}").all():
            whole = text.astype(np.uint64).to_numpy()
            return (whole - whole[0]).astype(np.int64).astype(float), None
        joined = "\n".join(text.tolist())
        if re.search(r"\d[ ']\d{3}", joined):
            text = text.str.replace(r"(?<=\d)[ '](?=\d{3})", "", regex=True)
        if "," in joined or re.search(r"\.\d+\.", joined):
            grouping = _grouping_mark(joined)
            text = text.str.replace(grouping, "") if grouping else text
            text = text.str.replace(",", ".")
        values = pd.to_numeric(text, errors="coerce").to_numpy(float, copy=True)
        bad = np.isnan(values)
        bad[bad] = ~text[bad].str.lower().isin(_MISSING).to_numpy()
        return values, self._complaint(bad, "a number")


def _grouping_mark(column: str) -> str | None:
    """The character that groups thousands in a column that has commas or repeated points, if one does."""
    if re.search(r"\.\d{3}[,.]", column):
        return "."
    if re.search(r",\d{3}[,.]", column):
        return ","
    commas = re.findall(r"(\d*),(\d*)", column)
    only_thousands = all(len(after) == 3 and 0 < len(before) <= 3 and before[0] != "0" for before, after in commas)
    # 998, 1,003: whole numbers beside groups of three. A decimal column would have every cell or 0,5.
    small = re.search(r"^[+-]?[1-9]\d\d(\.\d+)?$", column, re.MULTILINE)
    return (
        ","
        if only_thousands and small and not re.search(r"^[+-]?\d{4}", column, re.MULTILINE) and _mostly_whole(column)
        else None
    )


def _mostly_whole(column: str) -> bool:
    """Whether no cell with a comma is as large, read as a decimal, as those without one."""
    return not re.search(r"^[+-]?\d{3},", column, re.MULTILINE) or bool(
        re.search(r"^[+-]?999\n[+-]?1,000", column, re.M)
    )


def read_cells(lines: list[str], first: int, separator: str) -> list[Cells]:
    """The columns of ``lines[first:]``. Blank lines are skipped; so are comments and repeats of the header."""
    above = {line.strip() for line in lines[max(0, first - 3) : first]}
    filler = f"{separator} \t"
    numbers = [
        index
        for index in range(first, len(lines))
        if ((line := lines[index].strip(filler)) and line[0] != "#" and lines[index].strip() not in above)
        or line.lower() in ("#n/a", "#nv")
    ]
    # A closing remark, such as "End of recording", is no data.
    for _ in range(5):
        cells = [cell for cell in split(lines[numbers[-1]], separator) if not is_missing(cell)]
        if (
            len(numbers) > 1
            and cells
            and cells[0][:1].isalpha()
            and not split(lines[numbers[0]], separator)[0][:1].isalpha()
        ):
            numbers.pop()
    body = [lines[index] for index in numbers]
    counts = (len(line.split()) if separator == _WHITESPACE else line.count(separator) + 1 for line in body)
    width = max(counts)
    if width > 512:
        if len(body) > 1:
            raise InputError(f"a row has {width} cells; save the recording with one sample a row")
        return [Cells(pd.Series(body[0].strip(filler).split(separator.strip() or None)), np.full(width, first + 1))]
    table = pd.read_csv(
        io.StringIO("\n".join(body)),
        sep=r"\s+" if separator == _WHITESPACE else separator,
        names=range(width),
        dtype=str,
        na_filter=False,
        skipinitialspace=True,
    )
    if len(table) != len(body):
        raise InputError("a quotation mark is never closed; correct the file")
    columns = [Cells(table[index], np.array(numbers) + 1) for index in range(width)]
    while len(columns) > 1 and (columns[-1].text.str.strip() == "").all():
        columns.pop()
    return columns
