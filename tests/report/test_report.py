from dataclasses import replace
from datetime import datetime
from html.parser import HTMLParser

import numpy as np
import pytest

import ecgnet
from ecgnet.report import plot_confusion, plot_strip, plot_transforms, write_report
from ecgnet.report.charts import trend, typical_beats
from ecgnet.report.hours import hours
from ecgnet.report.style import beat_shapes, excerpt, whole_rate
from ecgnet.results.events import Event
from tests.synthetic import SHAPES, drawn, from_rhythms, steady, synthetic_ecg


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append({"tag": tag, **dict(attributes)})

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [tag[attribute] for tag in self.tags if attribute in tag]


def report(tmp_path, signal, name="ECG"):
    recording = ecgnet.Recording(signal, 360, lead=name)
    write_report(
        recording, replace(ecgnet.annotate(recording), model=f"model {name}"), tmp_path / "page.html", title=name
    )
    return Page(tmp_path / "page.html")


def test_the_page_is_self_contained_links_its_events_and_keeps_text_as_text(tmp_path):
    signal = synthetic_ecg(70, pattern="NNNNNNNVVNNNNNN").signal
    signal[9000:10_000] = np.nan
    name = '<script>alert("$x$")</script>'
    page = report(tmp_path, signal, name)
    assert all(
        words in page.text for words in (name, "not a diagnosis", f"model {name}", "Ventricular couplet, 2 beats")
    )
    assert "script" not in page.values("tag")
    assert all(source.startswith("data:") for source in page.values("src"))
    assert len(page.values("href")) > 3
    assert set(page.values("href")) <= {f"#{anchor}" for anchor in page.values("id")}


@pytest.mark.parametrize(
    ("signal", "has_beats"),
    [(synthetic_ecg(10).signal, True), (np.zeros(4000), False), (np.full(900, np.nan), False), (np.ones(3), False)],
)
def test_short_and_empty_recordings_get_a_page_with_their_signal(tmp_path, signal, has_beats):
    page = report(tmp_path, signal)
    assert ("No beats could be labelled" not in page.text) == has_beats
    assert "The recording from 0:00:00" in page.text
    assert "nan" not in page.text


def test_a_strip_is_true_to_scale_and_labels_every_beat(ecg):
    recording = ecgnet.Recording(ecg.signal, 360)
    beats = ecgnet.annotate(recording)
    figure = plot_strip(recording, beats, 0, 6)
    (axes,) = figure.axes
    np.testing.assert_allclose(figure.get_size_inches() * 25.4, [150, np.ptp(axes.get_ylim())])
    assert np.ptp(axes.lines[-1].get_ydata()) == pytest.approx(10 * np.ptp(ecg.signal[:2160]), rel=0.1)
    assert [text.get_text() for text in axes.texts][:-2] == list(beats.label[beats.time < 5.95])


def test_the_transform_and_confusion_plots(ecg):
    recording = ecgnet.Recording(ecg.signal, 360)
    panels = plot_transforms(recording, ecgnet.annotate(recording), 5).axes
    assert sum(bool(axes.lines or axes.images) for axes in panels) == 16
    assert "V at" in panels[1].get_title("left")
    assert plot_confusion([[3, 1], [0, 2]], "NV").axes[0].texts[0].get_text() == "3\n75.0%"


@pytest.mark.parametrize(("pattern", "is_disturbed"), [("N", False), ("NNNNV", True)])
def test_variability_gets_a_caution_in_frequent_ectopy(tmp_path, pattern, is_disturbed):
    page = report(tmp_path, synthetic_ecg(40, pattern=pattern).signal)
    assert ("do not measure the autonomic" in page.text) == is_disturbed


def test_a_clip_with_too_few_intervals_for_a_mean_rate_shows_each_of_them():
    ecg = synthetic_ecg(7, pattern="N")
    beats = ecgnet.annotate(ecg.signal, 360)
    line, dots = trend(beats, [], 7).axes[0].lines
    assert np.isnan(line.get_ydata()).all()
    np.testing.assert_allclose(dots.get_ydata()[1:], 60 / np.diff(beats.time))


@pytest.mark.parametrize("start", [None, datetime(2020, 1, 1, 22)])
def test_elapsed_times_cannot_be_taken_for_clock_times(tmp_path, start):
    recording = ecgnet.Recording(synthetic_ecg(12, pattern="NNNNVVNN").signal, 360, start=start)
    write_report(recording, ecgnet.annotate(recording), tmp_path / "page.html")
    assert ("Times count from the start" in Page(tmp_path / "page.html").text) == (start is None)


def test_the_hourly_table_divides_both_fibrillations_at_the_clock_s_hours(ecg):
    beats = replace(ecgnet.annotate(ecg.signal, 360), duration_s=7200, start=datetime(2020, 1, 1, 22, 30))
    events = [
        Event(1200, 2100, "atrial_fibrillation", 0),
        Event(1799, 1803, "pause", 0),
        Event(5390, 5420, "ventricular_fibrillation", 0),
    ]
    rows = list(hours(beats, events))
    assert [row.beats for row in rows] == [beats.reliable.sum(), 0, 0]
    assert [row.findings["pause"] for row in rows] == [1, 0, 0]
    assert [row.findings["atrial_fibrillation"] for row in rows] == [10, 5, 0]
    assert [row.findings["ventricular_fibrillation"] for row in rows] == [0, 10, 20]


def test_a_clip_is_shown_whole_and_the_page_says_what_was_not_looked_for(tmp_path):
    page = report(tmp_path, synthetic_ecg(30).signal)
    assert page.text.count("The recording from") == 5
    assert "Not looked for: atrioventricular" in page.text
    assert "The V beats are uniform." in page.text


def test_beats_that_are_filtered_together_look_as_in_their_strips():
    ecg = synthetic_ecg(60, 360)
    time = np.arange(len(ecg.signal)) / 360
    recording = ecgnet.Recording(ecg.signal + 3 * np.sin(0.2 * time) + 0.3 * np.sin(100 * np.pi * time), 360)
    peaks = ecg.peaks[5:-5:7]
    alone = np.array([excerpt(recording, peak - 108, peak + 180) for peak in peaks])
    alone -= np.median(alone, axis=1, keepdims=True)
    np.testing.assert_allclose(beat_shapes(recording, peaks, 0.3, 0.5), alone, atol=0.02)
    assert np.isfinite(beat_shapes(recording, np.array([0, len(time) - 1]), 0.3, 0.5)).all()


def test_a_bradycardia_gives_its_slowest_rate_as_such(tmp_path):
    page = report(tmp_path, from_rhythms(("N", steady(0.9, 30)), ("N", steady(1.85, 25))).signal)
    assert "down to 32 bpm" in page.text
    assert "an extreme bradycardia" in page.text
    assert "1.87 s" in page.text


def test_the_typical_ventricular_beat_is_of_the_commonest_shape():
    upside_down = [(offset, width, -height) for offset, width, height in SHAPES["V"]]
    symbols = "NNNVNNNW" * 6 + "NNNVNNN"
    times = np.cumsum([0.5 if symbol != "N" else 0.9 for symbol in symbols])
    ecg = drawn(list(zip(times, symbols, strict=True)), times[-1] + 1, shapes=SHAPES | {"W": upside_down})
    recording = ecgnet.Recording(ecg.signal, ecg.fs)
    beats = ecgnet.annotate(recording)
    assert [shape["beats"] for shape in beats.summary()["ventricular_shapes"]] == [7, 6]
    assert [axes.get_title("left") for axes in typical_beats(recording, beats).axes] == ["N (42)", "V (7)"]


def test_a_rate_reads_the_same_from_the_summary_and_from_the_beats():
    assert all(whole_rate(rate) == whole_rate(round(rate, 1)) for rate in np.arange(40, 200, 0.013))
