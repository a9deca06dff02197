"""The general dialect: making sense of whatever stands above a table."""

import re
from dataclasses import dataclass

from ecgnet.errors import InputError
from ecgnet.io.names import Evidence, evidence, is_ecg_name, millivolts_per, plain
from ecgnet.io.recording import LOWEST_RATE
from ecgnet.io.text import cells, grid
from ecgnet.io.text.columns import is_time_name, time_unit
from ecgnet.io.text.layout import Layout

_MOST_COLUMNS = 512
_RATE = re.compile(
    r"^\W*(?:sampl\w*[ _-]?(?:rate|freq\w*)|fs|abtast\w+|messrate|fréquence d.échantillonnage|frecuencia de muestreo)"
    r"(?:\W*(?P<before>k?hz))?\W+(?P<rate>\d+(?:[ ']\d{3})?(?:[.,]\d+)?) ?(?P<after>k?hz)?"
)
_UNIT = re.compile(r"^\W*(?:units?|einheit|unité|unidad)\W+(\w+)")
_LEAD = re.compile(r"^\W*(?:lead|ableitung|dérivation|derivación)\s*[,;:=\t|]\W*(\w+(?: \w+)?)", re.IGNORECASE)
_OTHER_UNITS = r"(h+:)?mm:ss.*|mmhg|[an]\.? ?u\.?|arb.*|adu|lsb|counts?|%|°c"
_PERSONAL = re.compile(
    r"\W*(\w+[ _])?(\w*name|nom|nombre|nome|naam|pa[tcz]ient\w*|subject|participant|proband|\w*birth\w*|dob|geburt\w*|"
    r"имя|фио|пациент|姓名|氏名|名前|患者)([ _]\w+)?\s*[,;:=\t|]"
)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[\[(]\s*(?:in )?([^\])]*)[\])]|(?:[_/ ]|\bin )+([^\W_]+))")


@dataclass
class _Stated:
    """What the lines above the table say."""

    fs: float | None = None
    unit: str = ""
    lead: str | None = None


def stated_rate(number: str, is_kilohertz: bool = False) -> float:
    """No ECG is sampled at 1.000 Hz, so there the mark groups thousands."""
    rate = float(re.sub(r"[ ']", "", number).replace(",", "."))
    is_grouped = rate < LOWEST_RATE and re.search(r"[.,]\d{3}$", number)
    return rate * 1000 if is_kilohertz or is_grouped else rate


def _is_personal(line: str) -> bool:
    """Whether it says who the patient is. With as many cells as the table, it would pass for the columns' names."""
    names = re.split(r"[,;\t|]", line)
    return bool(_PERSONAL.match(plain(line))) and not any(is_ecg_name(n) or is_time_name(n) for n in names[1:])


def _read_statements(lines: list[str]) -> tuple[_Stated, list[str]]:
    """Also returns the lines that may name the columns."""
    stated, rest = _Stated(), list[str]()
    for line in lines:
        if rate := _RATE.match(plain(line)):
            stated.fs = stated_rate(rate["rate"], is_kilohertz="khz" in (rate["before"], rate["after"]))
        elif unit := _UNIT.match(plain(line)):
            stated.unit = unit[1]
        elif (lead := _LEAD.match(line)) and is_ecg_name(lead[1]):
            stated.lead = lead[1]
        else:
            if line.strip(" \t,;|\"'#") and not _is_personal(line):
                rest.append(line)
            continue
        # The lines above a statement are other statements, such as the patient's name.
        rest = [earlier for earlier in rest[-1:] if is_time_name(earlier)]
    return stated, rest


def _is_unit(cell: str) -> bool:
    word = cell.strip("()[] ")
    return bool(millivolts_per(word) or time_unit(word) or re.fullmatch(_OTHER_UNITS, plain(word)))


def name_and_unit(label: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(re.sub(r"\b([muμn]) (?=v\b)", r"\1", label, flags=re.IGNORECASE))
    unit = (match[2] or match[3] or "") if match else ""
    # In "Lead V" and "ECG V" the letter is a chest lead, not volts.
    if match and _is_unit(unit) and not (plain(unit) == "v" and plain(label) in ("lead v", "ecg v")):
        return match[1] or unit, unit
    return label, label if plain(label) != "v" and _is_unit(label) else ""


def _labels(header: list[str], separator: str, width: int) -> list[tuple[str, str]] | None:
    """``(name, unit)`` for each column, if the last header lines give them."""
    rows = []
    for line in header[-2:]:
        line = re.sub(r"^\s*[#%]+ ?(?=\s*\w)", "", line)
        if separator == " ":
            line = re.sub(r" (?=[\[(])", "", line) if len(cells.split(line, separator)) > width else line
        row = cells.split(line, separator)
        while len(row) > width and not row[-1]:
            row.pop()
        rows.append(row)
    if not rows or len(rows[-1]) < width:
        return None
    labels = [name_and_unit(label) for label in rows[-1]]
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) and _is_units_row(rows[1]):
        named = map(name_and_unit, rows[0])
        return [(name, unit.strip("()[]- ") or own) for (name, own), unit in zip(named, rows[1], strict=True)]
    return labels


def _is_units_row(row: list[str]) -> bool:
    given = [cell for cell in row if not cells.is_missing(cell)]
    names = [cell for cell in given if not _is_unit(cell) and (is_ecg_name(cell) or is_time_name(cell))]
    return not names and (any(map(_is_unit, given)) or not given)


def _are_halves(rows: list[list[str]], labels: list[tuple[str, str]] | None) -> bool:
    """Whether two columns are one, split at its unquoted decimal commas."""
    if labels and all(is_time_name(name) or evidence(name, unit) != Evidence.SILENT for name, unit in labels):
        return False
    pairs = [(*row, "")[:2] for row in rows if row and cells.is_value(row[0])]
    if not all(re.fullmatch(r"[+-]?\d+", whole) and re.fullmatch(r"\d*", fraction) for whole, fraction in pairs):
        return False
    # Two integer columns have neither a negative zero nor leading zeros.
    return any(whole == "-0" or re.match(r"0\d", fraction) for whole, fraction in pairs)


def joined_halves(rows: list[str]) -> list[str]:
    """The added zero keeps the fraction from being taken for grouped thousands."""
    return [re.sub(r"""^["' ]*([+-]?\d+)["' ]*[,;\t|]["' ]*(\d*)["' ,;\t|]*$""", r"\1.\g<2>0", row) for row in rows]


def _lone_label(labels: list[tuple[str, str]] | None, stated: _Stated) -> tuple[str, str]:
    """A line above a lone column may as well be a title that names the patient."""
    name, unit = labels[0] if labels else ("", "")
    is_a_name = evidence(name) != Evidence.SILENT and len(name) <= 16 and len(name.split()) <= 2
    return stated.lead or (name if is_a_name or is_time_name(name) else "ECG"), unit


def _one_long_row(first: int, separator: str, stated: _Stated) -> Layout:
    def as_column(rows: list[str]) -> list[str]:
        if sum(bool(row.strip()) for row in rows) > 1:
            raise InputError(f"a row has over {_MOST_COLUMNS} cells; save the recording with one sample a row")
        return "".join(rows).strip(f"{separator} \t").split(separator.strip() or None)

    return Layout(first, "|", [(stated.lead or "ECG", stated.unit)], stated.fs, rewrite=as_column)


def general_layout(lines: list[str]) -> Layout:
    separator = grid.find_separator(lines)
    first = grid.find_data(lines, separator)
    width = grid.find_width(lines, first, separator)
    stated, header = _read_statements(lines[:first])
    if width > _MOST_COLUMNS:
        return _one_long_row(first, separator, stated)
    labels, rewrite = _labels(header, separator, width), None
    if width == 2 and _are_halves([cells.split(line, separator) for line in lines[first:][:5000]], labels):
        width, labels, rewrite = 1, _labels(header, ";", 1), joined_halves
    if width == 1 and not (labels and len(labels) > 1 and separator in lines[first]):
        labels = [_lone_label(labels, stated)]
    elif labels is None:
        if header and separator == "," and len(cells.split(header[-1], ",")) > 1 and not stated.fs:
            raise InputError("the rows have more cells than the header; if commas are decimals, separate by semicolons")
        labels = [("", "")] * width
    labels = [
        (name or str(index + 1), unit or ("" if is_time_name(name) else stated.unit))
        for index, (name, unit) in enumerate(labels)
    ]
    return Layout(first, separator, labels, stated.fs, rewrite=rewrite)
