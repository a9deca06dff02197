"""EDF, EDF+ and BDF, read in pieces.

Libraries load a whole BDF or EDF+D file into memory. The data records are plain integers, so they are read here.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, doubt, parsing
from ecgnet.io.parts import with_waits
from ecgnet.io.source import Channel, Source, clock_time
from ecgnet.io.text.decoding import decoded
from ecgnet.io.wfdb.samples import three_byte_integers

_SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}  # by the signature of EDF, and of BDF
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
_ONSET_ROUNDING_S = 0.0011  # some writers give onsets to a millisecond
_PADDING = b"\0 \x1a\xff"


def _text(field: bytes) -> str:
    return decoded(field.strip(b"\0 "))


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(256)
            if head[:8] not in _SAMPLE_BYTES:
                raise InputError("this is not an EDF or BDF file; export it again")
            self.width = _SAMPLE_BYTES[head[:8]]
            self.interrupted = head[193:197] == b"DF+D"
            is_undated = head[88:100] == b"Startdate X "
            self.start = None if is_undated else clock_time(_text(head[168:184]), "%d.%m.%y%H.%M.%S")
            claimed, self.seconds, count = int(head[236:244]), float(head[244:252]), int(head[252:256])
            self.fields = {
                name: [_text(file.read(width)) for _ in range(count)] for name, width in _FIELD_WIDTHS.items()
            }
        self.samples = [int(text) for text in self.fields["samples"]]
        self.offset = 256 * (count + 1)
        has_samples = self.seconds > 0 and sum(self.samples) > 0 and min(self.samples) >= 0
        if not has_samples or int(head[184:192]) != self.offset:
            raise InputError("the header describes no signal; export the recording again")
        self.record_bytes = self.width * sum(self.samples)
        on_disk = max(0, path.stat().st_size - self.offset) // self.record_bytes
        if 0 <= claimed < on_disk and self._is_padding(self.offset + claimed * self.record_bytes):
            on_disk = claimed
        if claimed > on_disk:
            raise InputError(f"the file is truncated: it has {on_disk} data records, not {claimed}; copy it again")
        if 0 <= claimed < on_disk:  # -1 is what a recorder writes until it has finished
            doubt(f"the header counts {claimed} data records, as if after a crash; reading all {on_disk}")
        self.n_records = on_disk

    def _is_padding(self, start: int) -> bool:
        """Some recorders fill up their last disk block."""
        rest = np.fromfile(self.path, np.uint8, _BYTES_AT_ONCE, offset=start).tobytes()
        return len(rest) < _BYTES_AT_ONCE and not rest.strip(_PADDING)

    def channel_bytes(self, channel: int, first: int, last: int) -> np.ndarray:
        """``(records, bytes)`` of one channel."""
        own = slice(self.width * sum(self.samples[:channel]), self.width * sum(self.samples[: channel + 1]))
        step, blocks = max(1, _BYTES_AT_ONCE // self.record_bytes), []
        for at in range(first, last, step):
            offset, count = self.offset + at * self.record_bytes, min(step, last - at)
            records = np.fromfile(self.path, np.uint8, count * self.record_bytes, offset=offset).reshape(count, -1)
            blocks.append(records[:, own].copy())
        return np.concatenate(blocks)

    def physical(self, channel: int, start: int, stop: int) -> np.ndarray:
        """The stored samples of one channel, in its unit."""
        per_record, (gain, offset) = self.samples[channel], self.scale(channel) or (np.nan, 0)
        raw = self.channel_bytes(channel, start // per_record, -(-stop // per_record)).ravel()
        counts = raw.view("<i2") if self.width == 2 else three_byte_integers(raw)
        return counts[start % per_record :][: stop - start] * gain + offset

    def delays(self) -> dict[float, float]:
        """For each interruption of an EDF+D file: the seconds stored before it, and those waited until its end."""
        channel = next(i for i, label in enumerate(self.fields["label"]) if label.endswith("DF Annotations"))
        stamps = [_ONSET.match(row.tobytes()) for row in self.channel_bytes(channel, 0, self.n_records)]
        onsets = np.array([float(stamp[0]) if stamp else np.nan for stamp in stamps])
        waited = onsets - np.arange(len(onsets)) * self.seconds
        # A lone onset that is missing or out of order, while the time goes on around it, is a damaged one.
        around = np.r_[waited[:1], waited, np.inf]
        is_stray = (around[2:] - around[:-2] > -_ONSET_ROUNDING_S) & ~np.isclose(
            waited, waited.clip(around[:-2], around[2:]), 0, _ONSET_ROUNDING_S
        )
        if is_stray.any():
            doubt("some data records have a damaged time; each is taken to follow the one before")
        gaps = np.diff(np.where(is_stray, around[:-2], waited))
        if not (gaps > -_ONSET_ROUNDING_S).all():
            raise InputError("its data records overlap or have no time; export the recording again")
        is_gap = gaps > _ONSET_ROUNDING_S
        return dict(zip((1 + np.flatnonzero(is_gap)) * self.seconds, gaps[is_gap].cumsum(), strict=True))

    def scale(self, channel: int) -> tuple[float, float] | None:
        """The gain and the offset from counts to the channel's unit; None if its ranges are empty."""
        try:
            low, high, digital_low, digital_high = (
                float(self.fields[f"{kind}_{end}"][channel].replace(",", "."))
                for kind in ("physical", "digital")
                for end in ("min", "max")
            )
            gain = (high - low) / (digital_high - digital_low)
        except (ValueError, ZeroDivisionError):
            return None
        return (gain, low - gain * digital_low) if gain and np.isfinite(gain) else None


def open_edf(path: Path) -> Source:
    with parsing("the EDF header"):
        file = _File(path)
        labels = file.fields["label"]
        signals = [i for i, label in enumerate(labels) if file.samples[i] and not label.endswith("DF Annotations")]
        channels = []
        for index in signals:
            name, unit, count = labels[index] or str(index + 1), file.fields["unit"][index], file.samples[index]
            fault = None if file.scale(index) else "the lead's range in the header is empty; export the recording again"
            channels.append(Channel(name, unit, count / file.seconds, count * file.n_records, fault=fault))

        def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
            with parsing("the EDF data"):
                return np.stack([file.physical(signals[index], start, stop) for index in wanted]).T

        source = Source(channels, read, file.start)
        return with_waits(source, file.delays()) if file.interrupted and file.n_records else source
