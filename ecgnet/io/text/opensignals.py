"""What OpenSignals' text and HDF5 files share: sensors that give converter counts."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ecgnet.io.names import plain
from ecgnet.io.source import clock_time
from ecgnet.io.spool import Sliceable
from ecgnet.io.text.columns import Column

# The ECG sensor's full range in mV: the supply voltage over the amplifier's gain, from each data sheet.
_RANGES_MV = {"bitalino": 3.3 / 1.1, "biosignalsplux": 3.0 / 1.019}


class Sensor(NamedTuple):
    kind: str
    label: str
    bits: int
    device: str

    def column(self, counts: Sliceable) -> Column:
        column = Column(f"{self.kind} {self.label}".strip(), counts)
        full_range = next((mv for name, mv in _RANGES_MV.items() if name in plain(self.device)), None)
        if full_range and plain(self.kind).startswith("ecg"):
            column.unit = "mV"
            is_converted = (np.nan_to_num(column.head) % 1 != 0).any()
            if not is_converted:
                column.gain, column.offset = full_range / 2**self.bits, -full_range / 2
        return column


def start_of(device: Mapping[str, str]) -> datetime | None:
    return clock_time(f"{device.get('date')} {device.get('time')}", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S")
