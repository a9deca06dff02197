"""Delimited text, as devices and spreadsheets write it. Of the header, only rate, lead and unit are kept."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io import text_cells as cells
from ecgnet.io.channels import ReadOptions, lead_rank, millivolts_per, plain
from ecgnet.io.columns import Column, is_time_name, recording_from, time_unit
from ecgnet.io.recording import Recording

_LARGEST_BYTES = 1 << 30
_RATE = re.compile(
    r"^\W*(?:sampl\w*[ _-]?(?:rate|freq\w*)|fs|abtast\w+|messrate|fréquence d.échantillonnage|frecuencia de muestreo)"
    r"(?:\W*(?P<before>k?hz))?\W+(?P<rate>\d+(?:[.,]\d+)?) ?(?P<after>k?hz)?"
)
_UNIT = re.compile(r"^\W*(?:units?|einheit|unité|unidad)\W+(\w+)\W*$")
_LEAD = re.compile(r"^\W*(?:lead|ableitung|dérivation|derivación)\s*[,;:=\t|]\W*(\w[\w ]*?)\W*$", re.IGNORECASE)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[\[(]\s*(?:in )?([^\])]*)[\])]|(?:[_/ ]|\bin )+([^\W_]+))")


@dataclass
class _Stated:
    """What the lines above the table say."""

    fs: float | None = None
    unit: str = ""
    lead: str | None = None


def _read_statements(lines: list[str]) -> tuple[_Stated, list[str]]:
    """Also returns the lines after the last statement, which may name the columns."""
    stated, rest = _Stated(), list[str]()
    for line in lines:
        if rate := _RATE.match(plain(line)):
            stated.fs = float(rate["rate"].replace(",", ".")) * (
                1000 if "khz" in (rate["before"], rate["after"]) else 1
            )
        elif unit := _UNIT.match(plain(line)):
            stated.unit = unit[1]
        elif (lead := _LEAD.match(line)) and lead_rank(lead[1]) in (0, 1):
            stated.lead = lead[1]
        elif line.strip(" \t,;|\"'#"):
            rest.append(line)
    return stated, rest


def _is_unit(cell: str) -> bool:
    word = cell.strip("()[] ")
    return bool(
        millivolts_per(word) or time_unit(word) or re.fullmatch(r"(h+:)?mm:ss.*|mmhg|nu|adu|counts?", plain(word))
    )


def _name_and_unit(label: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(label)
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
    given = [cell for cell in rows[-1] if cell]
    if (
        len(rows) == 2
        and len(rows[0]) == len(rows[1])
        and sum(map(_is_unit, given)) >= len(given) / 2
        and all(rows[0][:1])
    ):
        if not any(lead_rank(cell) == 0 or (is_time_name(cell) and not _is_unit(cell)) for cell in given):
            return [(name, unit.strip("()[] ")) for name, unit in zip(*rows, strict=True)]
    return [_name_and_unit(label) for label in rows[-1]]


def _is_one_column_with_decimal_commas(table: list[cells.Cells], labels: list[tuple[str, str]] | None) -> bool:
    if len(table) != 2 or (labels and all(is_time_name(n) or lead_rank(n, u) != 2 for n, u in labels)):
        return False
    whole, fraction = (column.text.iloc[:5000].str.strip() for column in table)
    if not (whole.str.fullmatch(r"[+-]?\d+").all() and fraction.str.fullmatch(r"\d*").all()):
        return False
    # Two integer columns have neither a negative zero nor leading zeros.
    return bool((whole == "-0").any() or fraction.str.match(r"0\d").any())


def _opensignals(header: list[str], table: list[cells.Cells]) -> tuple[list[Column], float] | None:
    """BITalino's and biosignalsplux's format: a JSON header, then converter counts."""
    line = next((line for line in header if re.match(r'#\s*\{.*"sampling rate"', line, re.IGNORECASE)), None)
    if line is None:
        return None
    devices = [
        {key.lower(): value for key, value in device.items()} for device in json.loads(line.lstrip("# ")).values()
    ]
    columns = []
    for position, device in enumerate(devices):
        first = sum(len(earlier["column"]) for earlier in devices[:position])
        sensors = dict(zip(device["label"], device["sensor"], strict=True))
        bits = dict(zip(device["column"][::-1], device["resolution"][::-1], strict=False))
        for index, name in enumerate(device["column"]):
            if index and name not in sensors:
                continue
            values, fault = table[first + index].numbers(from_first=False)
            column = Column(f"{sensors[name]} {name}" if name in sensors else name, values, fault=fault)
            if (
                name in sensors
                and plain(sensors[name]).startswith("ecg")
                and "bitalino" in plain(device.get("device", ""))
            ):
                converted = np.nanmax(np.abs(values % 1)) > 0
                column.values, column.unit = values if converted else (values / 2 ** bits[name] - 0.5) * 3.3 / 1.1, "mV"
            columns.append(column)
    return columns, float(devices[0]["sampling rate"])


def _column(source: cells.Cells, name: str, unit: str) -> Column:
    if source.is_clock():
        seconds, fault = source.clock_seconds()
        return Column(name, seconds, is_clock=True, fault=fault)
    values, fault = source.numbers(from_first=is_time_name(name))
    return Column(name, values, unit, fault=fault)


def _parse(text: str) -> tuple[list[Column], float | None]:
    lines = text.strip("\n").split("\n")
    separator = " " if cells.has_spaced_decimal_commas(lines) else cells.find_separator(lines)
    first = cells.find_data(lines, separator)
    table = cells.read_cells(lines, first, separator)
    if device := _opensignals(lines[:first], table):
        return device
    stated, header = _read_statements(lines[:first])
    labels = _labels(header, separator, len(table))
    if separator == "," and _is_one_column_with_decimal_commas(table, labels):
        table = cells.read_cells(lines, first, ";")
        labels = _labels(header, ";", 1)
    if len(table) == 1:
        # A line above a lone column may as well be a title that names the patient.
        name, unit = labels[0] if labels else ("", "")
        keep = (lead_rank(name) != 2 and len(name) <= 12 and len(name.split()) <= 2) or is_time_name(name)
        labels = [(stated.lead or (name if keep else "ECG"), unit)]
    elif labels is None:
        if header and separator == "," and len(cells.split(header[-1], ",")) > 1 and not stated.fs:
            raise InputError("the rows have more cells than the header; if commas are decimals, separate by semicolons")
        labels = [("", "")] * len(table)
    columns = [
        _column(source, name or str(index + 1), unit or ("" if is_time_name(name) else stated.unit))
        for index, (source, (name, unit)) in enumerate(zip(table, labels, strict=False))
    ]
    return columns, stated.fs


def open_text(path: Path, options: ReadOptions) -> Recording:
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError("text files are limited to 1 GB; split it, or export it as EDF or WFDB")
    with parsing("the table", "save it as CSV with one sample a row"):
        columns, stated_fs = _parse(cells.decode(path.read_bytes()))
    return recording_from(columns, options, stated_fs)
