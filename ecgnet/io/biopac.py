"""Biopac AcqKnowledge files. Needs the ``formats`` extra."""

import logging
from pathlib import Path

from ecgnet.errors import InputError, needing, parsing
from ecgnet.io.source import Channel, Source, in_memory

# There is no signature. Two spare bytes are followed by its revision and its header's length, in either byte order.
HEADER_START = rb"..([\x1e-\xc7]\0\0\0..[\0-\x0f]\0|\0\0\0[\x1e-\xc7]\0[\0-\x0f]..).{90}"
_MOST_COMPRESSION = 200


def open_biopac(path: Path) -> Source:
    with needing("formats", "AcqKnowledge files"):
        import bioread

    logging.getLogger("bioread").setLevel(logging.CRITICAL)
    with parsing("the AcqKnowledge file", quote=False), path.open("rb") as file:
        # bioread allocates what the headers claim, and leaves zeros where the file ends too soon.
        headers, size = bioread.reader.Reader.read_headers(file), path.stat().st_size
        claimed = sum(abs(channel.point_count) for channel in headers.datafile.channels)
        if claimed > _MOST_COMPRESSION * size or headers.data_start_offset + headers.data_length > size:
            raise InputError("the AcqKnowledge file is damaged or cut short; copy or export it again")
        file.seek(0)
        recording = bioread.read(file)
        found = recording.channels
        channels = [Channel(each.name.strip(), each.units, each.samples_per_second, len(each.data)) for each in found]
        return in_memory(channels, [each.data for each in found], recording.earliest_marker_created_at)
