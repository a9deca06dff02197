"""What the name and the unit of a channel say about it."""

import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum

# By the numbers that SCP-ECG gives to leads, which DICOM and ISO 11073 use too.
LEAD_NAMES = dict(enumerate("I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5".split(), 1))
LEAD_NAMES |= {61: "III", 62: "aVR", 63: "aVL", 64: "aVF", 66: "V8", 67: "V9"}
_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_UNIT_WORDS = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "mikrovolt": "uv", "nanovolt": "nv"}
_MICRO = re.compile(r"â?μ|(æ|ƒê|\x83ê)(?=v\b)")  # also as UTF-8, DOS and Shift-JIS leave it in a Western code page
_ECG_WORD = re.compile(r"e[ck]g|[ei]le[ck]tro[ck]ardio|экг|心电|心電")
_LEAD_WORD = re.compile(r"(ml|lead|d)?(i{1,3}|av[rlf])|(ml|lead)[1-4]|m?v[1-9]?r?|mcl[1-6]?|c[mcs][1-6]|lead")
_STANDARD_LEAD, _ROMANCE_LIMB_LEAD = re.compile(r"v[1-6]|av[rlf]"), re.compile(r"d[1-3]")
_LIMB_PAIR = re.compile(r"\b(ll|la) (ra|la)\b")
_LEAD_OF_TWELVE = re.compile(r"(?:e[ck]g|lead|d)?(i{1,3}|av[rlf]|v[1-6])")
_SECOND_LEAD = re.compile(r"\b((ml|d|lead|e[ck]g)?ii|ml2|ll ra)\b")
# What is derived from an ECG, or describes it, is no ECG even beside that word.
_NO_SIGNAL = re.compile(
    r"\b(heart ?)?(rate|hr|bpm|rr|rri|ibi|hrv|r?peaks?|off|qualit\w*|status\d*|mark\w*|events?|labels?|annot\w*|"
    r"batt\w*|counter|index|seq\w*|trig\w*|flags?|imp\w*ance)\b"
)
_OTHER_SIGNAL = re.compile(
    r"pleth|ppg|spo2|sao2|co2|e[emo]g|flow|"
    r"\b(pres|resp|breath|thor|abd|temp|acc|gyr|puls|snor|tib|subment|nasal|pos)\w*|"
    r"\b(abp|art|bp|nibp|pap|cvp|icp|eda|gsr|mmhg|chin|legs?|[lr]oc|[lr]at|his|fp[12z]|[cpof]z|[cfo][1-4])\b"
)


class Evidence(IntEnum):
    """Names are evidence only. Where they are silent, the signal decides."""

    LEAD_II = 0
    ECG = 1
    SILENT = 2
    OTHER = 3


def plain(text: str) -> str:
    """Lower case, with every spelling of micro as u."""
    return _MICRO.sub("u", unicodedata.normalize("NFKC", text).strip().casefold())


def millivolts_per(unit: str | None) -> float | None:
    name = plain(unit or "").removesuffix("s")
    return _MILLIVOLTS.get(_UNIT_WORDS.get(name, name))


def evidence(name: str, unit: str = "") -> Evidence:
    words = re.split(r"[\W_]+", plain(re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)))
    text = " ".join(words)
    if _NO_SIGNAL.search(text) or _NO_SIGNAL.search(plain(unit)):
        return Evidence.OTHER
    says_ecg, says_other = _ECG_WORD.search(text), _OTHER_SIGNAL.search(f"{text} {plain(unit)}")
    if says_other:
        # "ECG resp" is the breathing that an ECG's electrodes pick up; "ECG abdomen" is an ECG.
        return Evidence.SILENT if says_ecg else Evidence.OTHER
    if not (says_ecg or _LIMB_PAIR.search(text) or any(map(_LEAD_WORD.fullmatch, words))):
        return Evidence.SILENT
    return Evidence.LEAD_II if _SECOND_LEAD.search(text) else Evidence.ECG


def spelled_out(names: Sequence[str]) -> list[str]:
    """Beside V1 or aVR, D1 to D3 are the limb leads. Elsewhere they may as well be electrodes of an EEG cap."""
    if not any(_STANDARD_LEAD.fullmatch(plain(name)) for name in names):
        return list(names)
    return ["I" * int(plain(name)[1]) if _ROMANCE_LIMB_LEAD.fullmatch(plain(name)) else name for name in names]


def standard_leads(names: Sequence[str]) -> list[str | None]:
    """Which lead of the twelve each name is, in capitals: "ECG V1" is V1. None for any other, such as V4R or V1-V2."""
    found = []
    for name in spelled_out(names):
        leads = [match[1] for word in re.split(r"[\W_]+", plain(name)) if (match := _LEAD_OF_TWELVE.fullmatch(word))]
        found.append(leads[0].upper() if len(leads) == 1 and not name.lstrip().startswith("-") else None)
    return found


def distinct(names: Sequence[str]) -> list[str]:
    """A name that comes again gets its channel's number, so that --lead can choose it."""
    return [f"{name} {index + 1}" if name in names[:index] else name for index, name in enumerate(names)]


def is_standard_name(name: str) -> bool:
    """Such as II, MLII or V, with nothing beside it that could name a person or a device."""
    return bool(_LEAD_WORD.fullmatch(re.sub(r"^(e[ck]g|lead)\W*", "", plain(name))))


def is_lead_name(text: str) -> bool:
    """Of a cell, which may be any text: "ECG" and "Lead I" are, and "Stage I" is not."""
    words = re.split(r"[\W_]+", plain(text))
    return is_ecg_name(text) and bool(_ECG_WORD.search(plain(text)) or all(map(_LEAD_WORD.fullmatch, words)))


def is_ecg_name(name: str, unit: str = "") -> bool:
    return evidence(name, unit) <= Evidence.ECG
