"""Files of several parts, in other byte orders and encodings."""

import copy
import re

import h5py
import numpy as np
import pydicom
import pytest

import ecgnet
from ecgnet import InputError, InputWarning
from tests.io import writers
from tests.io.writers import COUNTS, LEADS, MILLIVOLTS, item

GAP = np.full((1000, 2), np.nan)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording"


@pytest.fixture
def dataset(path):
    writers.dicom(path)
    return pydicom.dcmread(path)


def read(dataset, path, **options):
    dataset.save_as(path)
    return ecgnet.read(path, **options)


@pytest.mark.parametrize(
    ("offset_ms", "expected"), [(8000, [MILLIVOLTS] * 2), (10_000, [MILLIVOLTS, GAP, MILLIVOLTS]), (0, [MILLIVOLTS])]
)
def test_dicom_groups_take_their_place_in_time(dataset, path, offset_ms, expected):
    groups = dataset.WaveformSequence
    groups.insert(0, copy.deepcopy(groups[1]))
    groups[0].MultiplexGroupTimeOffset = offset_ms
    groups[2].MultiplexGroupTimeOffset = 0
    np.testing.assert_allclose(read(dataset, path).signals, np.concatenate(expected))


def test_parts_with_no_times_are_kept_apart(dataset, path):
    dataset.WaveformSequence.append(copy.deepcopy(dataset.WaveformSequence[1]))
    with pytest.warns(InputWarning, match="when its parts begin"):
        np.testing.assert_allclose(read(dataset, path).signals, np.r_[MILLIVOLTS, GAP[:500], MILLIVOLTS])


def test_dicom_leads_come_from_every_group_and_are_named_by_their_codes(dataset, path):
    groups = dataset.WaveformSequence
    groups.insert(0, copy.deepcopy(groups[1]))
    sources = [item(CodeMeaning="Aortic pressure"), item(CodeValue="2:62", CodeMeaning="augmented voltage, right")]
    for definition, source in zip(groups[0].ChannelDefinitionSequence, sources, strict=True):
        definition.ChannelSourceSequence = [source]
    groups[2].ChannelDefinitionSequence[1].ChannelSourceSequence = [item(CodeMeaning="Lead X")]
    assert read(dataset, path).leads == ("II", "aVR", "X")


def test_big_endian_dicom(dataset, path):
    for group in dataset.WaveformSequence:
        group.WaveformData = np.frombuffer(group.WaveformData, "<i2").astype(">i2").tobytes()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRBigEndian
    pydicom.dcmwrite(path, dataset, little_endian=False, implicit_vr=False, force_encoding=True)
    np.testing.assert_allclose(ecgnet.read(path).signals, MILLIVOLTS)


def test_deflated_dicom(dataset, path):
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    np.testing.assert_allclose(read(dataset, path).signals, MILLIVOLTS)


@pytest.mark.parametrize(
    ("stamp", "start"),
    [("202103041745", "17:45:00"), ("2021030417", "17:00:00"), ("202103041745+0100", "17:45:00"), ("20210304", None)],
)
def test_a_time_may_end_early(dataset, path, stamp, start):
    dataset.AcquisitionDateTime = stamp
    assert str(read(dataset, path).start) == (f"2021-03-04 {start}" if start else "None")


@pytest.mark.parametrize("between", ["", "</series></component><component><series>"], ids=["sets", "series"])
def test_hl7_parts_take_their_place_in_time(path, between):
    writers.hl7(path)
    text = path.read_text()
    strip = re.search(r"</derivation>(.*)</series>", text)[1]
    path.write_text(text.replace(strip, strip.replace("050607", "050617") + between + strip))
    recording = ecgnet.read(path)
    np.testing.assert_allclose(recording.signals, np.r_[MILLIVOLTS, GAP, MILLIVOLTS], atol=1e-9)
    assert str(recording.start) == writers.START


@pytest.mark.parametrize("encoding", ["Shift_JIS", "GB2312", "EUC-KR", "UTF-16"])
def test_xml_in_any_encoding(path, encoding):
    writers.hl7(path)
    path.write_text(path.read_text().replace("?>", f' encoding="{encoding}"?>').replace("Roe", "山田"), encoding)
    assert ecgnet.read(path).leads == LEADS


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("is_packed", [False, True])
def test_each_lossless_coding_of_scp(path, order, is_packed):
    writers.scp(path, order, is_packed)
    np.testing.assert_allclose(ecgnet.read(path).signals, MILLIVOLTS)


@pytest.mark.parametrize("is_packed", [False, True])
def test_scp_that_counts_its_samples_from_zero(path, is_packed):
    writers.scp(path, 0, is_packed, first=0)
    np.testing.assert_allclose(ecgnet.read(path).signals, writers.MILLIVOLTS)


def test_lossy_scp_is_named(path):
    writers.scp(path, flags=5)
    with pytest.raises(InputError, match="lossy compression"):
        ecgnet.read(path)


def test_philips(path):
    writers.philips(path)
    assert str(ecgnet.read(path).start) == writers.START
    for lead, expected in zip(LEADS, MILLIVOLTS.T, strict=True):
        np.testing.assert_allclose(ecgnet.read(path, lead=lead).signal, expected)


def test_the_ecg_may_be_on_a_second_device(path):
    writers.opensignals(path)
    with h5py.File(path, "a") as file:
        first = file.create_group("00:00:00:00:00:00")
        first.attrs["sampling rate"] = 100
        first["raw/channel_1"] = COUNTS[:800, :1]
        first["raw/channel_1"].attrs["sensor"] = "EMG"
    assert ecgnet.read(path).leads == ("ECG II", "ECG V1")
