"""From all channels of a file to a recording: which of them are ECG leads, their unit and their rate."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ecgnet.errors import InputError, InputWarning, collecting_doubts, doubt
from ecgnet.io.names import Evidence, distinct, evidence, millivolts_per, plain, spelled_out
from ecgnet.io.recording import HIGHEST_RATE, LOWEST_RATE, MOST_LEADS, Recording, StoredRecording, checked_rate
from ecgnet.io.source import ReadOptions, Source

Judge = Callable[[Recording], bool]  # whether a channel's signal is an ECG
_RATE_TOLERANCE = 0.02  # chest straps really run up to 1.5 % off their nominal rate


def _listing(source: Source) -> str:
    return ", ".join(channel.name for channel in source.channels[:40])


def index_of_lead(names: Sequence[str], wanted: str) -> int:
    for spelling in (str, plain):
        for index, name in enumerate(names):
            if spelling(name) == spelling(wanted):
                return index
    raise InputError(f"there is no lead {wanted!r}; choose --lead from: {', '.join(names[:40])}")


def _judged(source: Source, silent: list[int], options: ReadOptions, judge: Judge) -> list[int]:
    """Of the channels whose names say nothing, those that hold an ECG."""
    if len(source.channels) == 1:
        return silent
    usable = [index for index in silent if not source.channels[index].fault]
    possible = [i for i in usable if LOWEST_RATE <= (source.channels[i].fs or LOWEST_RATE) <= HIGHEST_RATE]
    with warnings.catch_warnings(action="ignore", category=InputWarning), collecting_doubts():
        chosen = [index for index in possible if judge(_recording(source, [index], options))]
    names = ", ".join(source.channels[index].name for index in chosen)
    if chosen:
        message = f"no channel is named as an ECG lead; using {names}, by the look of the signal"
    elif len(silent) == 1 and not usable:
        return silent  # whose fault is the better message
    elif source.first_will_do:
        chosen, message = silent[:1], f"no channel is named as an ECG lead; using {source.channels[silent[0]].name}"
    else:
        raise InputError(f"no channel is named as an ECG or looks like one; choose --lead from: {_listing(source)}")
    doubt(message)
    return chosen


def choose_leads(source: Source, options: ReadOptions, judge: Judge) -> list[int]:
    """Lead II first, then the other ECG leads that have its rate and length; or the one that was asked for."""
    names = [channel.name for channel in source.channels]
    if options.lead is not None:
        return [index_of_lead(names, options.lead)]
    said = [evidence(name, channel.unit) for name, channel in zip(spelled_out(names), source.channels, strict=True)]
    said = [
        min(each, Evidence.ECG) if channel.is_ecg else each for each, channel in zip(said, source.channels, strict=True)
    ]
    chosen = sorted((index for index, each in enumerate(said) if each <= Evidence.ECG), key=said.__getitem__)
    silent = [index for index, each in enumerate(said) if each == Evidence.SILENT]
    if not chosen and not silent:
        raise InputError(f"no channel is an ECG; if one is, name it with --lead: {_listing(source)}")
    first, *others = chosen or _judged(source, silent, options, judge)
    main, leads = source.channels[first], [first]
    if len(others) >= MOST_LEADS:
        doubt(f"of {len(others) + 1} leads only the first {MOST_LEADS}, the limit, are used; --lead chooses another")
    for index in others[: MOST_LEADS - 1]:
        channel = source.channels[index]
        if channel.fault or (channel.fs, channel.length) != (main.fs, main.length):
            doubt(f"lead {channel.name} is left out: {channel.fault or 'its rate or length is another'}")
        else:
            leads.append(index)
    return leads


def _recording(source: Source, leads: Sequence[int], options: ReadOptions) -> Recording:
    channels = [source.channels[index] for index in leads]
    if channels[0].fault:
        raise InputError(channels[0].fault)
    factors, units = zip(*(settle_units(channel.unit, options.units) for channel in channels), strict=True)

    def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        samples, scale = source.read(start, stop, [leads[index] for index in wanted]), np.take(factors, wanted)
        return samples if (scale == 1).all() else samples * scale

    unit = units[0] if len(set(units)) == 1 else "unknown"
    fs = settle_rate(channels[0].fs, options.fs)
    recording = StoredRecording(read, channels[0].length, fs, [each.name for each in channels], unit, source.start)
    recording.is_rate_from_file = channels[0].fs is not None
    return recording


def recording_of(source: Source, options: ReadOptions, judge: Judge) -> Recording:
    if not source.channels:
        raise InputError("there is no channel with a signal; export the ECG's samples")
    names = distinct([channel.name for channel in source.channels])
    channels = [replace(own, name=name) for own, name in zip(source.channels, names, strict=True)]
    source = replace(source, channels=channels)
    return _recording(source, choose_leads(source, options, judge), options)


def settle_units(in_file: str | None, given: str | None) -> tuple[float, str]:
    """The factor to apply to the samples, and the unit they then have."""
    stated, wanted = millivolts_per(in_file), millivolts_per(given)
    if given is not None and wanted is None:
        raise InputError(f"--units {given} is unknown; use V, mV, uV or nV, or leave it out for raw counts")
    if stated and wanted and stated != wanted:
        doubt(f"the file gives its unit as {in_file}; using --units {given} instead")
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
        doubt(f"using the file's sampling rate of {in_file:.6g} Hz, not --fs {given:g}")
    return checked_rate(in_file)
