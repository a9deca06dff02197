"""Files as devices write them, each with leads II and V1 at 500 Hz, a start, and a patient who must stay unnamed."""

import base64
import binascii
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, TwelveLeadECGWaveformStorage, generate_uid

from tests.synthetic import synthetic_ecg

SIGNAL = synthetic_ecg(8, 500).signal
COUNTS = np.round(np.c_[SIGNAL, -0.5 * SIGNAL] * 200).astype("<i2")  # 5 µV each
MILLIVOLTS, START, PATIENT = COUNTS / 200, "2021-03-04 05:06:07", "Roe"
LEADS = ("II", "V1")


def ishne(path):
    head = bytearray(522)
    head[:8], head[68:71] = b"ISHNE1.0", PATIENT.encode()
    for offset, layout, values in [
        (10, "4i", (0, len(COUNTS), 522, 522)),
        (132, "6h", (1, 1, 1970, 4, 3, 2021)),
        (150, "6h", (5, 6, 7, 2, 6, 11)),
        (206, "2h", (5000, 5000)),
        (272, "h", (500,)),
    ]:
        struct.pack_into(f"<{layout}", head, offset, *values)
    path.write_bytes(head + COUNTS.tobytes())


def item(**values):
    dataset = Dataset()
    dataset.update(values)
    return dataset


def dicom(path):
    def group(counts, originality):
        channels = [
            item(
                ChannelSourceSequence=[item(CodeMeaning=f"Lead {name}")],
                ChannelSensitivity=2.5,
                ChannelSensitivityCorrectionFactor=2,
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
            )
            for name in ("II (Einthoven)", "V1")
        ]
        sizes = {"NumberOfWaveformChannels": 2, "NumberOfWaveformSamples": len(counts), "WaveformBitsAllocated": 16}
        coding = {"WaveformSampleInterpretation": "SS", "WaveformData": counts.tobytes(), "SamplingFrequency": 500}
        return item(WaveformOriginality=originality, ChannelDefinitionSequence=channels, **sizes, **coding)

    dataset = item(SOPClassUID=TwelveLeadECGWaveformStorage, SOPInstanceUID=generate_uid(), PatientName=PATIENT)
    dataset.update(
        {
            "AcquisitionDateTime": "20210304050607",
            "WaveformSequence": [group(COUNTS[:600], "DERIVED"), group(COUNTS, "ORIGINAL")],
        }
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.save_as(path, enforce_file_format=True)


def hl7(path):
    def sequences(counts):
        clock = (
            '<code code="TIME_ABSOLUTE"/>'
            '<value><head value="20210304050607.000"/><increment value="0.002" unit="s"/></value>'
        )
        leads = [
            f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="50" unit="uV"/><scale value="5" unit="uV"/>'
            f"<digits>{' '.join(map(str, lead - 10))}</digits></value>"
            for name, lead in zip(LEADS, counts.T, strict=True)
        ]
        parts = "".join(f"<component><sequence>{part}</sequence></component>" for part in (clock, *leads))
        return f"<component><sequenceSet>{parts}</sequenceSet></component>"

    median = f"<derivation><derivedSeries>{sequences(COUNTS[:600])}</derivedSeries></derivation>"
    body = (
        f"<subject><name>{PATIENT}</name></subject><component><series>{median}{sequences(COUNTS)}</series></component>"
    )
    path.write_text(f'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">{body}</AnnotatedECG>')


def muse(path):
    def waveform(kind, counts):
        leads = "".join(
            f"<LeadData><LeadSampleCountTotal>{len(lead)}</LeadSampleCountTotal><LeadID>{name}</LeadID>"
            "<LeadAmplitudeUnitsPerBit>5.0</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<WaveFormData>\n{base64.encodebytes(lead.tobytes()).decode()}</WaveFormData></LeadData>"
            for name, lead in zip(LEADS, counts.T, strict=True)
        )
        rate = "<SampleBase>50</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{leads}</Waveform>"

    test = (
        "<TestDemographics><AcquisitionTime>05:06:07</AcquisitionTime>"
        "<AcquisitionDate>03-04-2021</AcquisitionDate></TestDemographics>"
    )
    body = f"<PatientLastName>{PATIENT}é</PatientLastName>{test}"
    body += waveform("Median", COUNTS[:600]) + waveform("Rhythm", COUNTS)
    prologue = '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
    path.write_text(f"{prologue}<RestingECG>{body}</RestingECG>", encoding="latin-1")


def biopac(path):
    """Revision 30, which has no date."""
    content = struct.pack("<hIihhhd", 0, 30, 200, 2, 0, 0, 2.0).ljust(200, b"\0")
    for number, name in enumerate(LEADS):
        content += struct.pack(
            "<ih40s4xhdd20siddhh", 112, number, name.encode(), 0, 0, 1, b"mV", len(COUNTS), 0.005, 0, number, 0
        )
    content += struct.pack("<6h", 4, 0, 2, 2, 2, 2) + COUNTS.tobytes()
    path.write_bytes(content + bytes(8))


def opensignals(path):
    with h5py.File(path, "w") as file:
        device = file.create_group("00:07:80:00:00:00")
        about = {"sampling rate": 500, "resolution": [16, 16], "device": "bitalino_rev", "comments": PATIENT}
        device.attrs.update(about | {"date": "2021-3-4", "time": "5:6:7.0"})
        device["raw/nSeq"] = np.arange(len(COUNTS))[:, None] % 16
        for number, (name, lead) in enumerate(zip(LEADS, MILLIVOLTS.T, strict=True), 1):
            device[f"raw/channel_{number}"] = np.round((lead / 3 + 0.5) * 2**16).clip(0, 65535).astype("u2")[:, None]
            device[f"raw/channel_{number}"].attrs.update(sensor="ECG", label=name)


def huffman(values):
    def code(value):
        if abs(value) <= 8:
            return "1" * abs(value) + "0" + {-1: "1", 0: "", 1: "0"}[np.sign(value)]
        return f"1111111110{value & 0xFF:08b}" if abs(value) < 20 else f"1111111111{value & 0xFFFF:016b}"

    bits = "".join(map(code, values.tolist()))
    return np.packbits(list(map(int, bits))).tobytes()


def scp(path, order=2, is_packed=True, flags=4, first=1):
    stored = [np.r_[lead[:order], np.diff(lead, order)].astype("<i2") for lead in COUNTS.T]
    leads = [huffman(lead) if is_packed else lead.tobytes() for lead in stored]
    sections = {
        1: struct.pack("<BH3sBHHBBBH3BBH", 0, 3, PATIENT.encode(), 25, 4, 2021, 3, 4, 26, 3, 5, 6, 7, 255, 0),
        **({2: struct.pack("<H", 19999)} if is_packed else {}),
        3: struct.pack("<BBIIBIIB", 2, flags, first, len(COUNTS), 2, first, len(COUNTS), 3),
        6: struct.pack("<HHBB2H", 5000, 2000, order, 0, *map(len, leads)) + b"".join(leads),
    }
    sizes = [16 + 10 * (len(sections) + 1), *(16 + len(content) for content in sections.values())]
    places = 7 + np.cumsum([0, *sizes])
    index = b"".join(struct.pack("<HII", *row) for row in zip([0, *sections], sizes, places, strict=False))
    body = struct.pack("<I", 6 + sum(sizes))
    for number, content in {0: index, **sections}.items():
        body += struct.pack("<HHIBB6s", 0, number, 16 + len(content), 20, 20, b"SCPECG") + content
    path.write_bytes(struct.pack("<H", binascii.crc_hqx(body, 0xFFFF)) + body)


def philips(path):
    """Uncompressed."""
    leads = np.zeros((7, len(COUNTS)), "<i2")
    leads[[1, 6]] = COUNTS.T
    path.write_text(
        '<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo><documenttype>PhilipsECG</documenttype>'
        '<documentversion>1.04</documentversion></documentinfo><dataacquisition date="2021-03-04" time="05:06:07">'
        "<signalcharacteristics><samplingrate>500</samplingrate><resolution>5</resolution></signalcharacteristics>"
        '</dataacquisition><parsedwaveforms dataencoding="Base64" durationperchannel="8000" numberofleads="7" '
        f'leadlabels="I II III aVR aVL aVF V1">{base64.b64encode(leads.tobytes()).decode()}</parsedwaveforms>'
        "</restingecgdata>",
        "utf-16",
    )


def kardia(path):
    blocks = {
        b"info": b"2021-03-04T05:06:07+01:00".ljust(264, b"\0"),
        b"fmt ": struct.pack("<BHH3x", 1, 500, 5000),
        b"ecg ": COUNTS[:, 1].tobytes(),
        b"ecg2": COUNTS[:, 0].tobytes(),
    }
    packed = [name + struct.pack("<I", len(content)) + content for name, content in blocks.items()]
    path.write_bytes(b"ALIVE\0\0\0\4\0\0\0" + b"".join(each + struct.pack("<I", sum(each)) for each in packed))


def brainvision(path, orientation="MULTIPLEXED", markers=""):
    path.with_suffix(".eeg").write_bytes(COUNTS.tobytes("C" if orientation == "MULTIPLEXED" else "F"))
    path.with_suffix(".vmrk").write_text(f"[Marker Infos]\nMk1=New Segment,,1,1,0,20210304050607000000\n{markers}")
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n; A remark\n[Common Infos]\nDataFile=renamed.eeg\n"
        f"MarkerFile=$b.vmrk\nDataFormat=BINARY\nDataOrientation={orientation}\nNumberOfChannels=2\n"
        "SamplingInterval=2000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=II,,5,µV\nCh2=V1,,5\n"
        f"[Comment]\n{PATIENT}\n",
        "cp1252",
    )


def xdf(path, other=("EEG", ["Cz", "Pz"])):
    """A stream of markers, one of EEG, and then the ECG, from which a second is missing."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, kind, labels, rate, rows):
        channels = "".join(f"<channel><label>{label}</label><unit>millivolts</unit></channel>" for label in labels)
        about = (
            f"<info><name>{PATIENT}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>float32</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        samples = b"".join(struct.pack(f"<Bd{len(labels)}f", 8, 100 + at / 500, *values) for at, values in rows)
        name = struct.pack("<I", number)
        return chunk(2, name + about.encode()) + chunk(3, name + struct.pack("<BI", 4, len(rows)) + samples)

    rows = list(enumerate(MILLIVOLTS))
    streams = [("Markers", ["a", "b"], 0, rows[:3]), (*other, 500, rows[:900])]
    streams.append(("ECG", LEADS, 500, rows[:1000] + rows[2000:]))
    content = b"".join(stream(number, *each) for number, each in enumerate(streams))
    path.write_bytes(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + content)


TABLE = [["time (s)", "II (mV)", "V1 (mV)"], *np.c_[np.arange(len(COUNTS)) / 500, MILLIVOLTS].tolist()]


def xlsx(path, sheets=(TABLE,)):
    book = openpyxl.Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)


def ods(path, more="", table=TABLE):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in table)
    names = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f'<office:spreadsheet><table:table table:name="a">{rows}{more}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        content = f"<office:document-content {names}><office:body>{body}</office:body></office:document-content>"
        archive.writestr("content.xml", content, zipfile.ZIP_DEFLATED)


def parquet(path):
    times = pd.date_range(START, periods=len(COUNTS), freq="2ms")
    pd.DataFrame(MILLIVOLTS, times, TABLE[0][1:]).to_parquet(path)


WRITERS = {w.__name__: w for w in (ishne, dicom, hl7, muse, biopac, opensignals, scp, brainvision, parquet)}
OTHER_WRITERS = {w.__name__: w for w in (philips, kardia, xdf, xlsx, ods)}  # with other leads, a gap, or no start
