"""HL7 annotated ECGs and GE MUSE exports."""

import base64
from typing import IO, Any

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io.source import Channel, Source, clock_time, in_memory

_LARGEST_BYTES = 400_000_000
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_HL7_LEAD = "MDC_ECG_LEAD_"


def _lead_name(name: str) -> str:
    return f"aV{name[2]}" if name.upper() in ("AVR", "AVL", "AVF") else name


def _hl7_sequence_set(sequence_set: Any) -> tuple[tuple[str, float], list[tuple[Channel, np.ndarray]]]:
    """When the set begins and its rate; and its leads."""
    sequences = {
        sequence.find("{*}code").get("code", ""): sequence.find("{*}value")
        for sequence in sequence_set.iterfind("{*}component/{*}sequence")
    }
    clock = next(value for code, value in sequences.items() if code.startswith("TIME_"))
    step, head = clock.find("{*}increment"), clock.find("{*}head")
    fs = round(1 / (float(step.get("value")) * _SECONDS_PER[step.get("unit", "s")]), 6)
    leads = []
    for code, value in sequences.items():
        if code.startswith(_HL7_LEAD):
            scale, origin = value.find("{*}scale"), value.find("{*}origin")
            samples = np.array((value.findtext("{*}digits") or "").split(), float) * float(scale.get("value"))
            if origin is not None and origin.get("unit", scale.get("unit")) == scale.get("unit"):
                samples += float(origin.get("value", 0))
            name = _lead_name(code.removeprefix(_HL7_LEAD))
            leads.append((Channel(name, scale.get("unit", ""), fs, len(samples), is_ecg=True), samples))
    return ("" if head is None else head.get("value", ""), fs), leads


def _hl7(root: Any) -> Source:
    # The median beats lie under derivedSeries, which this path passes by.
    together: dict[tuple[str, float], list[tuple[Channel, np.ndarray]]] = {}
    for sequence_set in root.iterfind("{*}component/{*}series/{*}component/{*}sequenceSet"):
        timing, leads = _hl7_sequence_set(sequence_set)
        together.setdefault(timing, []).extend(leads)
    lengths = {timing: max(channel.length for channel, _ in leads) for timing, leads in together.items() if leads}
    if not lengths:
        raise InputError("this HL7 file holds no rhythm strip; export the ECG with its waveforms")
    timing = max(lengths, key=lambda timing: lengths[timing] / timing[1])
    channels, samples = zip(*(lead for lead in together[timing] if lead[0].length == lengths[timing]), strict=True)
    began = root.find("{*}component/{*}series/{*}effectiveTime/{*}low")
    stamps = [timing[0], "" if began is None else began.get("value", "")]
    start = next(
        (time for stamp in stamps if len(stamp) >= 14 and (time := clock_time(stamp[:14], "%Y%m%d%H%M%S"))), None
    )
    return in_memory(channels, samples, start)


def _muse(root: Any) -> Source:
    strips = [each for each in root.iterfind("Waveform") if each.findtext("WaveformType", "").strip() == "Rhythm"]
    if not strips:
        raise InputError("this MUSE file holds no rhythm strip; export the ECG with its waveforms")
    fs = float(strips[0].findtext("SampleBase")) * 10 ** float(strips[0].findtext("SampleExponent") or 0)
    channels, samples = [], []
    for lead in strips[0].iterfind("LeadData"):
        counts = np.frombuffer(base64.b64decode(lead.findtext("WaveFormData")), "<i2")
        if len(counts) != int(lead.findtext("LeadSampleCountTotal") or len(counts)):
            raise InputError("a lead does not have the samples that the file counts; export the ECG again")
        samples.append(counts * float(lead.findtext("LeadAmplitudeUnitsPerBit").replace(",", ".")))
        unit = lead.findtext("LeadAmplitudeUnits", "").strip()
        channels.append(Channel(_lead_name(lead.findtext("LeadID").strip()), unit, fs, len(counts), is_ecg=True))
    stamp = " ".join(root.findtext(f"TestDemographics/Acquisition{part}", "").strip() for part in ("Date", "Time"))
    return in_memory(channels, samples, clock_time(stamp, "%m-%d-%Y %H:%M:%S"))


_READERS = {"AnnotatedECG": _hl7, "RestingECG": _muse}


def open_xml(file: IO[bytes]) -> Source:
    from defusedxml import DefusedXmlException, ElementTree

    with parsing("the XML file", quote=False):
        content = file.read(_LARGEST_BYTES + 1)
        if len(content) > _LARGEST_BYTES:
            raise InputError(f"XML is limited to {_LARGEST_BYTES // 10**6} MB; export it as EDF or ISHNE")
        try:
            root = ElementTree.fromstring(content.lstrip(b" \t\r\n"))
        except DefusedXmlException:
            raise InputError("the XML file defines entities, which are not expanded; export it without them") from None
        kind = root.tag.rpartition("}")[2]
        if kind.lower() == "restingecgdata":
            raise InputError("this is Philips XML, which ecgnet does not read; export it as DICOM or HL7 aECG")
        if kind not in _READERS:
            raise InputError("this XML is neither HL7 aECG nor GE MUSE; export one of those, or CSV")
        return _READERS[kind](root)
