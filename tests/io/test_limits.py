"""A small file that unpacks to a huge one is refused, and a damaged one gives an error, under a cap on memory."""

import binascii
import gzip
import json
import random
import struct
import subprocess
import sys
import zipfile
import zlib

import pyarrow.parquet
import pydicom
import pytest

from tests.io import writers
from tests.io.test_binary_formats import write_edf
from tests.io.test_text import LAYOUTS
from tests.synthetic import synthetic_ecg, write_record

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
# It prints a line for each file. The caps are on top of what the libraries need.
READER = """
import resource, sys, warnings
import ecgnet, h5py, pandas, python_calamine, pyarrow.parquet, pydicom, scipy.io
warnings.simplefilter("ignore")
used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120,) * 2)
for path in sys.argv[1:]:
    try:
        print("read", len(ecgnet.read(path).pieces(0, 10_000)))
    except ecgnet.InputError as error:
        print(error)
"""


def outcomes(*paths):
    done = subprocess.run([sys.executable, "-c", READER, *paths], capture_output=True, text=True)
    lines = done.stdout.splitlines()
    assert (done.returncode, len(lines)) == (0, len(paths)), (paths[len(lines) :][:1], done.stderr[-1500:])
    return lines


def huge_mat(path):
    variable = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + bytes(1000))
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(variable)) + variable)


def huge_ods(path):
    cell = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="1000"/>'
    writers.ods(path, f'<table:table-row table:number-rows-repeated="90000">{cell}</table:table-row>')


def huge_parquet(path):
    table = pyarrow.table({"ecg": pyarrow.nulls(10**7, pyarrow.int8())})
    with pyarrow.parquet.ParquetWriter(path, table.schema) as writer:
        for _ in range(26):
            writer.write_table(table)


def workbook(path, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", content)


def huge_dicom(path):
    writers.dicom(path)
    dataset = pydicom.dcmread(path)
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    dataset.save_as(path)
    head = path.read_bytes()[: 144 + pydicom.dcmread(path).file_meta.FileMetaInformationGroupLength]
    packer = zlib.compressobj(wbits=-15)
    path.write_bytes(head + (packer.compress(bytes(10**7)) + packer.flush(zlib.Z_FULL_FLUSH)) * 300)


def test_each_container_has_its_limit(tmp_path):
    bombs = {
        "100 levels": lambda path: path.write_bytes(gzip.compress(b"<AnnotatedECG>" + b"<a>" * 10**7, 1)),
        "500,000 elements": lambda path: path.write_bytes(gzip.compress(b"<AnnotatedECG>" + b"<a/>" * 10**7, 1)),
        "JSON file": lambda path: path.write_text('{"data":' + "[" * 10**6),
        "2,000 MB": huge_mat,
        "cells": huge_ods,
        "50,000,000 cells": lambda path: workbook(path, b'<a><c r="XFD1048576"><v>1</v></c></a>'),
        "Parquet is limited": huge_parquet,
        "200 times": lambda path: workbook(path, b"<a>" + b"<a/>" * 10**7),
        "DICOM is limited": huge_dicom,
    }
    paths = [tmp_path / str(number) for number in range(len(bombs))]
    for path, write in zip(paths, bombs.values(), strict=True):
        write(path)
    for words, outcome in zip(bombs, outcomes(*paths), strict=True):
        assert words in outcome


def mutations(content, rng):
    for _ in range(40):
        damaged = bytearray(content[: rng.choice([len(content), rng.randrange(1, len(content))])])
        for _ in range(rng.randrange(1, 5)):
            damaged[rng.randrange(min(len(damaged), rng.choice([64, 400, len(damaged)])))] = rng.choice(b"\0\xff\x7f9-")
        yield bytes(damaged)


def with_checksum(content):
    """Or SCP-ECG's would turn every mutation away."""
    return struct.pack("<H", binascii.crc_hqx(content[2:], 0xFFFF)) + content[2:]


def whole_files(folder):
    """One for each parser of our own."""
    for form in ("scp", "kardia", "brainvision", "hl7", "muse", "ishne", "xdf", "philips", "ods"):
        (writers.WRITERS | writers.OTHER_WRITERS)[form](folder / form)
        yield folder / form
    yield write_edf(folder / "a.edf")
    yield write_record(folder, "wfdb", synthetic_ecg(6)).with_suffix(".hea")
    packets = [{"ecg": {"Samples": list(range(at, at + 16)), "Timestamp": 128 * at}} for at in range(30)]
    texts = {"movesense": json.dumps({"data": packets})} | {form: LAYOUTS[form] for form in ("plain", "labchart")}
    for form, text in texts.items():
        (folder / form).write_bytes(text if isinstance(text, bytes) else text.encode())
        yield folder / form


def test_damaged_files_give_a_recording_or_an_input_error(tmp_path):
    rng = random.Random(0)
    paths = []
    for whole in whole_files(tmp_path):
        for number, content in enumerate(mutations(whole.read_bytes(), rng)):
            paths.append(whole.with_stem(f"{whole.stem}-{number}"))
            paths[-1].write_bytes(with_checksum(content) if whole.name == "scp" else content)
            if whole.name == "brainvision":
                paths[-1].with_suffix(".eeg").symlink_to(whole.with_suffix(".eeg"))
    read = [line.startswith("read") for line in outcomes(*paths)]
    assert 0 < sum(read) < len(read)
