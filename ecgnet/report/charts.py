"""The report's overview charts."""

from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binned_statistic

from ecgnet.io.recording import Recording
from ecgnet.report.style import INK, MUTED, beat_shapes, class_styles
from ecgnet.results.beats import Beats
from ecgnet.results.events import CLIP_S, Event
from ecgnet.results.kinds import KINDS
from ecgnet.results.rates import BANDS_HZ, Spectrum, between_two
from ecgnet.results.shapes import shapes_in
from ecgnet.stretches import Reason, of_other_reasons

_TREND_BINS = 500
_MOST_POINTS = 20_000
_MOST_SHAPES = 60
_LEAST_TREND_MS = 60
_BEFORE_BEAT_S = 0.3
_AFTER_BEAT_S = 0.5
_TIME_UNITS = ((7200, 3600, "hours"), (150, 60, "minutes"), (-1, 1, "seconds"))  # each beyond that many seconds
_TICK_STEPS_S = (60, 120, 300, 900, 1800, 3600, 7200, 14_400, 21_600, 43_200, 86_400, 172_800, 864_000)


def _clock_ticks(axes: Axes, beats: Beats, unit: float) -> None:
    assert beats.start is not None
    past_midnight = beats.start.hour * 3600 + beats.start.minute * 60 + beats.start.second
    step = next((step for step in _TICK_STEPS_S if beats.duration_s / step <= 7), _TICK_STEPS_S[-1])
    ticks = np.arange(-past_midnight % step, beats.duration_s, step)
    form = "%H:%M" if step < 86_400 else "%d %b"
    axes.set_xticks(ticks / unit, [f"{beats.start + timedelta(seconds=float(tick)):{form}}" for tick in ticks])
    axes.set_xlabel("Clock time")


def trend(beats: Beats, events: list[Event], width_inches: float) -> Figure:
    """The heart rate, above a timeline: a lane for each rhythm that was found, and for each class of ectopic beat."""
    unit, name = next((unit, name) for longer_than_s, unit, name in _TIME_UNITS if beats.duration_s > longer_than_s)
    time = beats.time / unit
    end = beats.duration_s / unit
    rate = beats.heart_rate()
    label = beats.label
    lanes = {n: s for n, s in class_styles(beats).items() if s.marker != "." and (beats.reliable & (label == n)).any()}
    rhythms = {kind.lane: [e for e in events if e.kind == kind.name] for kind in KINDS.values() if kind.lane}
    rhythms = {label: found for label, found in rhythms.items() if found}
    names = [*rhythms, *(f"{name} beats" for name in lanes), "unreadable"]
    figure = Figure(figsize=(width_inches, 2 + 0.2 * len(names)), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[8, len(names)])
    known = ~np.isnan(rate)
    if len(beats) <= _TREND_BINS or not known.any():
        order = np.argsort(time)
        top.plot(time[order], rate[order], color=INK, linewidth=1)
        if beats.duration_s < CLIP_S:  # the mean needs more intervals than a clip may have
            top.plot(time[order], 60 / between_two(beats.reliable[order], beats.rr[order]), ".", color=INK)
    else:
        bins = min(_TREND_BINS, len(beats) // 4)
        low, mean, high = (
            binned_statistic(time[known], rate[known], how, bins, (0, end))[0] for how in ("min", "mean", "max")
        )
        centres = (np.arange(bins) + 0.5) * end / bins
        top.fill_between(centres, low, high, color="#c9d1d9", linewidth=0)
        top.plot(centres, mean, color=INK, linewidth=0.9)
    for lane, (class_name, style) in enumerate(lanes.items(), len(rhythms)):
        members = time[beats.reliable & (label == class_name)]
        marks = np.unique(np.round(members / end * _TREND_BINS)) * end / _TREND_BINS
        bottom.plot(marks, np.full(len(marks), lane), style.marker, color=style.colour, markersize=2.5)

    def bars(lane: int, spans: list[tuple[float, float]], colour: str) -> None:
        widths = [(start / unit, max((stop - start) / unit, end / _TREND_BINS)) for start, stop in spans]
        bottom.broken_barh(widths, (lane - 0.35, 0.7), color=colour, linewidth=0, rasterized=len(widths) > 200)

    for lane, found in enumerate(rhythms.values()):
        bars(lane, [(event.start_s, event.stop_s) for event in found], KINDS[found[0].kind].colour)
    bars(
        len(names) - 1, [stretch[:2] for stretch in of_other_reasons(beats.unreadable, Reason.FIBRILLATION)], "#9aa3ac"
    )
    bottom.set_yticks(range(len(names)), names)
    bottom.set(xlim=(0, end), ylim=(len(names) - 0.4, -0.6), xlabel=f"Time ({name})")
    if beats.start and beats.duration_s > 3 * _TICK_STEPS_S[0]:
        _clock_ticks(bottom, beats, unit)
    top.set_ylim(min(40, top.get_ylim()[0]), max(100, top.get_ylim()[1]))  # a steady rate must look steady
    top.set_ylabel("Heart rate (bpm)")
    top.grid(axis="y", color="#e4e8ec")
    return figure


def interval_trends(beats: Beats) -> Figure:
    unit, name = next((unit, name) for longer_than_s, unit, name in _TIME_UNITS if beats.duration_s > longer_than_s)
    time_s, *columns = np.array(beats.intervals, float).T
    figure = Figure(figsize=(7.2, 2.7), layout="constrained")
    for axes, title, values in zip(figure.subplots(3, sharex=True), ("PR", "QRS", "QTc"), columns, strict=True):
        axes.plot(time_s / unit, values, ".-", color=INK, linewidth=0.7, markersize=3)
        low, high = axes.get_ylim()
        margin = max(0, _LEAST_TREND_MS - (high - low)) / 2  # a steady interval must look steady
        axes.set(ylabel=f"{title} (ms)", ylim=(low - margin, high + margin), xlim=(0, beats.duration_s / unit))
        axes.grid(axis="y", color="#e4e8ec")
        if np.isnan(values).all():
            axes.set_yticks([])
            axes.text(0.5, 0.5, "not measurable", ha="center", va="center", color=MUTED, transform=axes.transAxes)
    axes.set_xlabel(f"Time ({name})")
    if beats.start and beats.duration_s > 3 * _TICK_STEPS_S[0]:
        _clock_ticks(axes, beats, unit)
    return figure


def poincare(beats: Beats) -> Figure:
    """Each beat's following interval against its preceding one."""
    order = np.argsort(beats.sample)
    rr = beats.rr[order]
    label = beats.label[order][:-1]
    usable = ~np.isnan(rr[:-1] + rr[1:]) & beats.reliable[order][:-1]
    figure = Figure(figsize=(3.5, 3.5), layout="constrained")
    axes = figure.subplots()
    limit = max(1.2, 1.25 * np.quantile(np.r_[0, rr[:-1][usable], rr[1:][usable]], 0.997))
    axes.axline((0, 0), slope=1, color="#c9d1d9", linewidth=0.7, zorder=0)
    for name, style in class_styles(beats).items():
        rows = np.flatnonzero(usable & (label == name))
        rows = rows[:: 1 + len(rows) // _MOST_POINTS]
        if len(rows):
            size, alpha = (3, 0.7) if len(rows) < 2000 else (1.5, 0.3)
            axes.plot(
                rr[rows],
                rr[rows + 1],
                style.marker,
                color=style.colour,
                markersize=size,
                alpha=alpha,
                label=name,
                rasterized=True,
            )
    if usable.any():
        for handle in axes.legend(loc="upper right", edgecolor="#c9d1d9", handletextpad=0.1).legend_handles:
            handle.set(alpha=1, markersize=5)  # type: ignore[union-attr]
    axes.set(xlim=(0, limit), ylim=(0, limit), xlabel="Interval before the beat (s)", ylabel="Interval after it (s)")
    return figure


def typical_beats(recording: Recording, beats: Beats) -> Figure:
    """The median beat of each class that occurs, within the 10th to 90th percentiles."""
    label = beats.label
    is_typical = beats.reliable
    if shapes := shapes_in(beats.timeline()):  # the median of several ventricular shapes would be like none of them
        is_typical = is_typical & (~beats.is_reliably("V") | (beats.ventricular_shape == shapes[0].shape))
    members = {name: beats.sample[is_typical & (label == name)] for name in beats.classes}
    members = {name: samples for name, samples in members.items() if len(samples)}
    columns = min(2, len(members))
    figure = Figure(figsize=(3.5, 3.5), layout="constrained")
    grid = figure.subplots(-(-len(members) // columns), columns, sharex=True, sharey=True, squeeze=False)
    for axes, (name, samples) in zip(grid.flat, members.items(), strict=False):
        waves = beat_shapes(recording, samples[:: 1 + len(samples) // _MOST_SHAPES], _BEFORE_BEAT_S, _AFTER_BEAT_S)
        low, median, high = np.percentile(waves, [10, 50, 90], axis=0)
        time = np.arange(len(median)) / recording.fs - _BEFORE_BEAT_S
        colour = class_styles(beats)[name].colour
        axes.fill_between(time, low, high, color=colour, alpha=0.22, linewidth=0)
        axes.plot(time, median, color=colour, linewidth=1.1)
        axes.set_title(f"{name} ({len(samples):,})", size=9, loc="left", pad=2)
    for axes in grid.flat[len(members) :]:
        axes.set_visible(False)
    figure.supxlabel("Seconds from the beat", size=9)
    figure.supylabel("mV" if recording.units == "mV" else "Amplitude", size=9)
    return figure


def variability(spectrum: Spectrum) -> Figure:
    """The spectrum of the normal-to-normal intervals, over its two bands."""
    figure = Figure((3.5, 1.7), layout="constrained")
    axes = figure.subplots()
    # Slower swings are far larger, and would flatten the rest.
    is_shown = (spectrum.hertz >= 0.03) & (spectrum.hertz <= 0.45)
    axes.plot(spectrum.hertz[is_shown], spectrum.density[is_shown], color=INK, linewidth=0.8)
    for shade, (name, (low, high)) in zip((0.2, 0.08), list(BANDS_HZ.items())[1:], strict=True):
        axes.axvspan(low, high, color=MUTED, alpha=shade, linewidth=0)
        axes.text((low + high) / 2, 1.02, name.upper(), ha="center", transform=axes.get_xaxis_transform())
    axes.set(xlabel="Hz", ylabel="ms² / Hz", ylim=(0, None))
    return figure
