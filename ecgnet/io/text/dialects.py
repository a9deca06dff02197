"""Known exporters. Each looks at a file's first lines, and gives their layout if they are its own."""

import itertools
import json
import math
import re
from datetime import datetime, timedelta

from ecgnet.errors import InputError, doubt
from ecgnet.io.names import millivolts_per, plain
from ecgnet.io.source import clock_time
from ecgnet.io.spool import Sliceable
from ecgnet.io.text import cells, grid
from ecgnet.io.text.columns import Column
from ecgnet.io.text.headers import general_layout, joined_halves, stated_rate
from ecgnet.io.text.layout import Layout, Rewrite
from ecgnet.io.text.opensignals import Sensor, start_of

_HEADER_LINES = 400
_FITBIT_RATE = 250  # its files do not state it
_BREAK_S = 0.05  # long enough not to be bridged
_SECONDS = re.compile(r"-?\d+([.,]\d+)?")
_LIST = re.compile(r'\[ *-?\d[^\]]*\]|"-?\d+(, ?-?\d+){9}[^"]*"')


def _first_row(lines: list[str], after: int = 0) -> int:
    return next((at for at in range(after, len(lines)) if re.match(r"""\s*["']?[+-]?\d""", lines[at])), len(lines))


def apple_watch(lines: list[str]) -> Layout | None:
    """``key,value`` lines in the phone's language, so the values are recognised and not the keys."""
    first = _first_row(lines[:_HEADER_LINES])
    pairs = [re.split(r"[,;\t]", line, maxsplit=1) for line in lines[:first]]
    values = [pair[1].strip("\"', ;\t") for pair in pairs if len(pair) == 2]
    rates = [match[1] for value in values if (match := re.fullmatch(r"(\d{3}(?:[.,]\d+)?) ?[^\d\s.,][^\d]*", value))]
    units = [value for value in values if millivolts_per(value) or value.lower() in ("мкв", "微伏")]
    if not (rates and units and any(re.match(r"Watch\d", value) for value in values)):
        return None
    stamps = (clock_time(value, "%Y-%m-%d %H:%M:%S %z") for value in values)
    start = next((stamp for stamp in stamps if stamp), None)
    has_commas = any(re.search(r"""\d["']?[,;\t]["']?\d""", line) for line in lines[first:][:_HEADER_LINES])
    label = ("Lead I", units[-1] if millivolts_per(units[-1]) else "uV")
    if any("." in line and re.search(r"\d,\d", line) for line in lines[first:]):
        return None  # grouped thousands, or more columns: a spreadsheet has been at it
    rewrite = joined_halves if has_commas else None
    return Layout(first, grid.find_separator(lines), [label], stated_rate(rates[-1]), start, rewrite)


def opensignals(lines: list[str]) -> Layout | None:
    """BITalino and biosignalsplux: a JSON header, then converter counts."""
    at = next(
        (i for i, line in enumerate(lines[:_HEADER_LINES]) if re.match(r'(?i)#\s*\{.*"sampling rate"', line)), None
    )
    if at is None:
        return None
    described = json.loads(lines[at].lstrip("# ")).values()
    devices = [{key.lower(): value for key, value in device.items()} for device in described]
    names, sensors = list[str](), dict[int, Sensor]()
    for device in devices:
        kinds = dict(zip(device["label"], device["sensor"], strict=True))
        bits = dict(zip(device["column"][::-1], device["resolution"][::-1], strict=False))
        for name in device["column"]:
            if name in kinds:
                sensors[len(names)] = Sensor(kinds[name], name, bits[name], device.get("device", ""))
            names.append(name)

    def convert(index: int, values: Sliceable) -> Column | None:
        if index in sensors:
            return sensors[index].column(values)
        return Column(names[0], values) if index == 0 else None  # the counter; digital inputs are left out

    separator, fs = grid.find_separator(lines), float(devices[0]["sampling rate"])
    labels = [(name, "") for name in names]
    return Layout(grid.find_data(lines, separator), separator, labels, fs, start_of(devices[0]), convert=convert)


def biosppy(lines: list[str]) -> Layout | None:
    """``# Key:= value`` lines."""
    first = _first_row(lines[:_HEADER_LINES])
    about = dict(re.findall(r"(?m)^# *([^:\n]+):= *(.*)$", "\n".join(lines[:first])))
    if "Sampling Rate (Hz)" not in about:
        return None
    separator = grid.find_separator(lines)
    width, names = grid.find_width(lines, first, separator), about.get("Labels", "").split("\t")
    if len(names) != width or not all(names):
        names = ["ECG"] if width == 1 else [str(index + 1) for index in range(width)]
    start = clock_time(about.get("Date", ""), "%Y-%m-%dT%H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S")
    labels = [(name.strip(), about.get("Units", "").strip()) for name in names]
    return Layout(first, separator, labels, stated_rate(about["Sampling Rate (Hz)"].strip()), start)


def bard(lines: list[str]) -> Layout | None:
    """Bard LabSystem: a block for each channel, then 16-bit counts of its range."""
    stripped = [line.strip() for line in lines[:_HEADER_LINES]]
    if "[Header]" not in stripped or "[Data]" not in stripped:
        return None
    first = stripped.index("[Data]") + 1
    header = "\n".join(stripped[:first])
    blocks = re.split(r"(?m)^Channel #:.*$", header)[1:]
    described = [dict(re.findall(r"(?m)^([\w ]+): *(.*)$", block)) for block in blocks]
    rate = re.search(r"(?i)sample rate: *([\d.,]+)", header)

    def convert(index: int, values: Sliceable) -> Column:
        name, span = described[index].get("Label", str(index + 1)), described[index].get("Range", "")
        if full_scale := re.fullmatch(r"([\d.]+) *(\w+)", span):
            return Column(name, values, full_scale[2], gain=float(full_scale[1]) / 2**15)
        return Column(name, values)

    return Layout(first, ",", [("", "")] * len(described), rate and stated_rate(rate[1]), convert=convert)


def _listed(lines: list[str], column: str, beside: str, device: str) -> tuple[int, dict[str, str], Rewrite] | None:
    """For a row whose cell in ``column`` lists all samples: its index, its other cells, and how it becomes rows."""
    first = next((at for at, line in enumerate(lines[:_HEADER_LINES]) if _LIST.search(line)), 0)
    seen: list[str] = []

    def as_column(block: list[str]) -> list[str]:
        lists = [match[0].strip("[]\"' ") for line in block if (match := _LIST.search(line))]
        seen.extend(lists[:2])
        if len(seen) > 1:
            raise InputError(f"this {device} file holds several recordings; save the header and one row to a file")
        return "".join(lists).split("," if "," in lists[0] else None) if lists else []

    for header, separator in itertools.product(lines[:first], ",;\t"):
        names = [plain(name).replace(" ", "_") for name in cells.split(header, separator)]
        if {column, beside} <= set(names):
            values = cells.split(_LIST.sub("", lines[first]), separator)
            return first, dict.fromkeys(names, "") | dict(zip(names, values, strict=False)), as_column
    return None


def withings(lines: list[str]) -> Layout | None:
    """One row for each recording, whose ``signal`` cell is a list of microvolts."""
    if not (found := _listed(lines, "signal", "frequency", "Withings")):
        return None
    first, about, rewrite = found
    start = clock_time(about.get("date", ""), "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z")
    return Layout(first, "|", [("ECG", "uV")], float(about["frequency"]), start, rewrite)


def fitbit(lines: list[str]) -> Layout | None:
    """One row for each recording, whose ``waveform_samples`` cell is a list of counts."""
    if not (found := _listed(lines, "waveform_samples", "reading_time", "Fitbit")):
        return None
    first, about, rewrite = found
    start = clock_time(about["reading_time"].replace("UTC", "+0000"), "%a %b %d %H:%M:%S %z %Y")
    return Layout(first, "|", [("Lead I", "")], _FITBIT_RATE, start, rewrite)


class _LabChartBlocks:
    """Rewrites the rows with one running time, so that a wait between two blocks becomes a gap."""

    _EXCEL_EPOCH = datetime(1899, 12, 30)

    def __init__(self, about: dict[str, list[str]]) -> None:
        self.about, self.width = about, len(about["ChannelTitle"])
        number, unit = about["Interval"][0].split()
        self.interval = float(number.replace(",", ".")) * {"s": 1, "ms": 1e-3, "μs": 1e-6, "us": 1e-6}[unit]
        self.start = self._began(about.get("ExcelDateTime", []))
        self.sample = self.blank_until = 0
        self.next_block: int | None = None  # while a heading is read: the sample at which it says that its block begins
        self.own_time = -math.inf

    def _began(self, values: list[str]) -> datetime | None:
        """The date as text is in the computer's own order, so only its clock time is taken."""
        text = values[1].split()[-1].replace(",", ".") if len(values) > 1 else ""
        clock = clock_time(text, "%H:%M:%S.%f", "%H:%M:%S")
        if clock is None:
            return None
        time_of_day = clock - clock.replace(hour=0, minute=0, second=0, microsecond=0)
        days = round(float(values[0].replace(",", ".")) - time_of_day / timedelta(days=1))
        return self._EXCEL_EPOCH + timedelta(days) + time_of_day

    def _read_heading(self, key: str, values: list[str]) -> None:
        if key in ("Interval", "ChannelTitle", "UnitName") and values != self.about.get(key):
            raise InputError(f"a later block has another {key}; export the blocks to separate files")
        if key == "Interval":
            self.next_block = 0
        if key == "ExcelDateTime" and self.start and (began := self._began(values)):
            self.next_block = round((began - self.start).total_seconds() / self.interval)

    def _begin_block(self, sample: int) -> None:
        if sample <= self.sample:
            doubt("it does not say how long the wait between two blocks was; they follow one another, with a break")
            self.blank_until = self.sample + round(_BREAK_S / self.interval)
        self.sample, self.next_block = max(sample, self.sample), None

    def __call__(self, rows: list[str]) -> list[str]:
        rewritten = []
        for row in rows:
            values = row.split("#")[0].rstrip().split("\t")  # a comment may follow the numbers
            if values[0].endswith("="):
                self._read_heading(values[0][:-1], values[1:])
            if values[0].endswith("=") or not values[0]:
                rewritten.append("")
            else:
                # Blocks may come with no heading between them, and then their time starts again.
                before = self.own_time
                self.own_time = float(values[0].replace(",", ".")) if _SECONDS.fullmatch(values[0]) else math.nan
                if self.next_block is not None or (len(values) > self.width and self.own_time < before):
                    self._begin_block(self.next_block or 0)
                samples = values[-self.width :] if self.sample >= self.blank_until else []
                rewritten.append("\t".join([f"{self.sample * self.interval:.7f}", *samples]))
                self.sample += 1
        return rewritten


def labchart(lines: list[str]) -> Layout | None:
    """ADInstruments LabChart: ``Key=`` lines above each block."""
    first = _first_row(lines[:_HEADER_LINES])
    rows = (line.rstrip().split("\t") for line in lines[:first])
    about = {row[0][:-1]: row[1:] for row in rows if row[0].endswith("=")}
    if not {"Interval", "ChannelTitle"} <= set(about):
        return None
    blocks = _LabChartBlocks(about)
    # UnitName is there if units were converted, with * for a channel that keeps the unit of its range.
    ranges, converted = ([*about.get(key, []), *[""] * blocks.width] for key in ("Range", "UnitName"))
    units = [
        name if name.strip("* ") else span.rpartition(" ")[2] for name, span in zip(converted, ranges, strict=False)
    ]
    labels = [("time", "s"), *zip(about["ChannelTitle"], units, strict=False)]
    return Layout(first, "\t", labels, 1 / blocks.interval, blocks.start, blocks)


def layout_of(lines: list[str]) -> Layout:
    for dialect in (opensignals, biosppy, bard, labchart, withings, fitbit, apple_watch):
        if layout := dialect(lines):
            return layout
    return general_layout(lines)
