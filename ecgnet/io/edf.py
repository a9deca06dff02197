"""EDF, EDF+ and BDF, read in pieces.

Libraries load a whole BDF file, or a whole EDF+D file, and accept a truncated one. The data records
are plain integers, so they are read here directly.
"""

import re
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io.channels import ReadOptions, choose_lead, settle_rate, settle_units
from ecgnet.io.recording import Recording, StoredRecording

EDF_MAGIC, BDF_MAGIC = b"0       ", b"\xffBIOSEMI"
_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefilter": 80,
    "samples": 8,
}
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")
_BYTES_AT_ONCE = 1 << 24


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip("\0 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\0 ")


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(256)
            if head[:8] not in (EDF_MAGIC, BDF_MAGIC):
                raise InputError("this is not an EDF or BDF file; export it again")
            self.width = 3 if head[:8] == BDF_MAGIC else 2
            self.interrupted = head[193:197] == b"DF+D"
            claimed, self.seconds, count = int(head[236:244]), float(head[244:252]), int(head[252:256])
            self.fields = {
                name: [_text(file.read(width)) for _ in range(count)] for name, width in _FIELD_WIDTHS.items()
            }
        self.samples = [int(text) for text in self.fields["samples"]]
        self.offset = 256 * (count + 1)
        if self.seconds <= 0 or min(self.samples, default=0) <= 0 or int(head[184:192]) != self.offset:
            raise InputError("the header describes no signal; export the recording again")
        self.record_bytes = self.width * sum(self.samples)
        on_disk = (path.stat().st_size - self.offset) // self.record_bytes
        if claimed not in (on_disk, -1):  # -1 is what a recorder writes until it has finished
            raise InputError(
                f"the file is {'truncated' if on_disk < claimed else 'longer than its header says'}: "
                f"it has {max(on_disk, 0)} data records, not {claimed}; copy it again or correct the header"
            )
        self.n_records = on_disk

    def channel_bytes(self, channel: int, first: int, last: int) -> np.ndarray:
        """``(records, bytes)`` of one channel."""
        start, size = self.width * sum(self.samples[:channel]), self.width * self.samples[channel]
        result = np.empty((last - first, size), np.uint8)
        step = max(1, _BYTES_AT_ONCE // self.record_bytes)
        for at in range(first, last, step):
            count = min(step, last - at)
            raw = np.fromfile(
                self.path, np.uint8, count * self.record_bytes, offset=self.offset + at * self.record_bytes
            )
            result[at - first : at - first + count] = raw.reshape(count, -1)[:, start : start + size]
        return result

    def digital(self, channel: int, first: int, last: int) -> np.ndarray:
        raw = self.channel_bytes(channel, first, last)
        if self.width == 2:
            return raw.view("<i2")
        widened = np.zeros((raw.size // 3, 4), np.uint8)
        widened[:, 1:] = raw.reshape(-1, 3)
        return (widened.view("<i4") >> 8).reshape(len(raw), -1)

    def onsets(self) -> np.ndarray:
        """The start of each data record of an interrupted recording, in seconds from the first."""
        channel = next(i for i, label in enumerate(self.fields["label"]) if label.endswith("DF Annotations"))
        stamps = [_ONSET.match(row.tobytes()) for row in self.channel_bytes(channel, 0, self.n_records)]
        onsets = np.array([float(stamp[0]) if stamp else np.nan for stamp in stamps])
        if not (np.diff(onsets) > 0.999 * self.seconds).all():
            raise InputError("its data records overlap or have no time; export the recording again")
        return onsets - onsets[:1]


def open_edf(path: Path, options: ReadOptions) -> Recording:
    with parsing("the EDF header"):
        file = _File(path)
        signals = [i for i, label in enumerate(file.fields["label"]) if not label.endswith("DF Annotations")]
        names, units = ([file.fields[field][i] for i in signals] for field in ("label", "unit"))
        channel = signals[choose_lead(names, units, options.lead)]
        low, high, digital_low, digital_high = (
            float(file.fields[f"{kind}_{end}"][channel].replace(",", "."))
            for kind in ("physical", "digital")
            for end in ("min", "max")
        )
        if low == high or digital_low == digital_high:
            raise InputError("the lead's range in the header is empty; export the recording again")
        gain = (high - low) / (digital_high - digital_low)
        per_record = file.samples[channel]
        fs = settle_rate(per_record / file.seconds, options.fs)
        onsets = file.onsets() if file.interrupted else np.arange(file.n_records) * file.seconds
    starts = np.round(onsets * fs).astype(np.int64)
    factor, unit = settle_units(file.fields["unit"][channel], options.units)

    def read_piece(start: int, stop: int) -> np.ndarray:
        first, last = int(np.searchsorted(starts, start - per_record, "right")), int(np.searchsorted(starts, stop))
        samples = np.full(stop - start, np.nan)
        if first < last:
            with parsing("the EDF data"):
                values = ((file.digital(channel, first, last) - digital_low) * gain + low) * factor
            at = starts[first:last, None] - start + np.arange(per_record)
            inside = (at >= 0) & (at < len(samples))
            samples[at[inside]] = values[inside]
        return samples

    n_samples = int(starts[-1]) + per_record if len(starts) else 0
    return StoredRecording(read_piece, n_samples, fs, file.fields["label"][channel], unit)
