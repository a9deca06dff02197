"""What all readers decide alike: which channel is the ECG, its unit and its rate."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from ecgnet.errors import InputError, InputWarning
from ecgnet.io.recording import checked_rate

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_UNIT_WORDS = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "mikrovolt": "uv", "nanovolt": "nv"}
_ECG_WORD = re.compile(r"e[ck]g|[ei]le[ck]tro[ck]ardio|экг|心电|心電")
_LEAD = re.compile(r"(ml|lead|d)?(i{1,3}|av[rlf])|(ml|d|lead)[1-4]|m?v[1-9]?r?|mcl[1-6]?|c[mcs][1-6]|lead")
_OTHER_SIGNAL = re.compile(
    r"pleth|ppg|pres|resp|breath|flow|thor|abd|spo2|sao2|co2|temp|e[emo]g|acc|gyr|puls|rate|snor|"
    r"mark|event|status|quality|label|annot|batt|count|index|seq|trig|"
    r"\b(abp|art|bp|nibp|pap|cvp|icp|hr|bpm|rr|ibi|eda|gsr|off|peaks?|mmhg|fpz|cz|pz|oz|[cfo][1-4])\b"
)
_RATE_TOLERANCE = 0.02  # chest straps really run up to 1.5 % off their nominal rate


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about a file."""

    lead: str | None = None
    fs: float | None = None
    units: str | None = None


def plain(text: str) -> str:
    """Lower case, with every spelling of micro as u."""
    return unicodedata.normalize("NFKC", text).strip().casefold().replace("μ", "u")


def millivolts_per(unit: str | None) -> float | None:
    name = plain(unit or "").removesuffix("s")
    return _MILLIVOLTS.get(_UNIT_WORDS.get(name, name))


def lead_rank(name: str, unit: str = "") -> int | None:
    """0 for lead II, 1 for another ECG lead, 2 for an unknown name; None for what is no ECG."""
    words = re.split(r"[\W_]+", plain(name))
    described = " ".join([*words, plain(unit)])
    if _OTHER_SIGNAL.search(described) and not (_ECG_WORD.search(described) and millivolts_per(unit)):
        return None
    if {"ii", "mlii", "dii", "ml2", "d2", "leadii", "ecgii", "ekgii"} & set(words):
        return 0
    return 1 if _ECG_WORD.search(described) or any(_LEAD.fullmatch(word) for word in words) else 2


def choose_lead(
    names: Sequence[str], units: Sequence[str], wanted: str | None, *, first_if_unnamed: bool = False
) -> int:
    listing = ", ".join(names[:40])
    if wanted is not None:
        for spelling in (str, plain):
            for index, name in enumerate(names):
                if spelling(name) == spelling(wanted):
                    return index
        raise InputError(f"there is no lead {wanted!r}; choose --lead from: {listing}")
    ranks = [lead_rank(name, unit) for name, unit in zip(names, units, strict=True)]
    candidates = sorted((rank, index) for index, rank in enumerate(ranks) if rank is not None)
    if not candidates:
        raise InputError(f"no channel is an ECG; if one is, name it with --lead: {listing}")
    rank, index = candidates[0]
    if rank == 2 and len(candidates) > 1:
        if not first_if_unnamed:
            raise InputError(f"the names do not say which channel is the ECG; choose --lead from: {listing}")
        warnings.warn(f"no channel is named as an ECG lead; using {names[index]}", InputWarning, stacklevel=2)
    return index


def settle_units(in_file: str | None, given: str | None) -> tuple[float, str]:
    """The factor to apply to the samples, and the unit they then have."""
    stated, wanted = millivolts_per(in_file), millivolts_per(given)
    if given is not None and wanted is None:
        raise InputError(f"--units {given} is unknown; use V, mV, uV or nV, or leave it out for raw counts")
    if stated and wanted and stated != wanted:
        message = f"the file gives its unit as {in_file}; using --units {given} instead"
        warnings.warn(message, InputWarning, stacklevel=2)
    factor = wanted or stated
    return (factor, "mV") if factor else (1.0, "unknown")


def settle_rate(in_file: float | None, given: float | None) -> float:
    if in_file is None or given is None:
        return checked_rate(given if in_file is None else in_file)
    disagreement = abs(in_file / checked_rate(given) - 1)
    if disagreement > _RATE_TOLERANCE:
        raise InputError(
            f"the file's sampling rate is {in_file:.6g} Hz but --fs says {given:g}; leave out --fs, or correct the file"
        )
    if disagreement > 1e-4:
        message = f"using the file's sampling rate of {in_file:.6g} Hz, not --fs {given:g}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return checked_rate(in_file)
