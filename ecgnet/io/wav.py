"""WAV files, as shirts, sound cards and teaching kits save them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgnet.errors import doubt, parsing
from ecgnet.io.source import Channel, Source


def open_wav(path: Path) -> Source:
    import soundfile

    with parsing("the WAV file"):
        about = soundfile.info(path)
    if re.search(r"data *: *\d+ \(should be", about.extra_info):  # the library only logs it
        doubt("the file is cut short, or its header was never finished; it is read as far as it goes")

    def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        with parsing("the WAV file"):
            return soundfile.read(path, stop - start, start, always_2d=True, fill_value=np.nan)[0][:, wanted]

    names = ["ECG"] if about.channels == 1 else [str(index + 1) for index in range(about.channels)]
    return Source([Channel(name, "", about.samplerate, about.frames) for name in names], read)
