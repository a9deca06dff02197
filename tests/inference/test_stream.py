import gc
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import ecgnet
from ecgnet.inference.pipeline import Labeller
from ecgnet.inference.stream import HOP_S
from ecgnet.results.beats import joined
from tests.synthetic import from_rhythms, labels_of, steady, synthetic_ecg

SHORT = synthetic_ecg(25, 250)


def streamed(signal, fs, size):
    live = ecgnet.Stream(fs)
    return [*(live.push(signal[at : at + size]) for at in range(0, len(signal), size)), live.close()]


def test_each_beat_comes_once_within_three_seconds():
    parts = streamed(SHORT.signal, 250, 25)
    np.testing.assert_allclose(joined(parts).sample, SHORT.peaks, atol=3)
    np.testing.assert_array_equal(joined(parts).label, labels_of(SHORT))
    assert max((index + 1) / 10 - part.time[0] for index, part in enumerate(parts) if len(part)) <= 3


@pytest.mark.parametrize("size", [1, 333])
def test_the_block_size_changes_nothing(size):
    signal = np.stack([SHORT.signal, -SHORT.signal], 1)[:3000]
    whole, cut = (joined(streamed(signal, 250, each)) for each in (len(signal), size))
    for name in ("sample", "probabilities", "reliable", "rr"):
        np.testing.assert_array_equal(getattr(cut, name), getattr(whole, name))


@pytest.mark.parametrize("gap_s", [10, 10.5, 11])
def test_nan_is_a_gap(gap_s):
    signal = SHORT.signal.copy()
    signal[int(250 * gap_s) :][:1000] = np.nan
    beats = joined(streamed(signal, 250, 100))
    assert beats.unreadable == [(gap_s, gap_s + 4, "gap")]
    assert np.nanmax(beats.rr) < 1.4


def test_memory_does_not_grow(monkeypatch):
    monkeypatch.setattr("ecgnet.inference.similarity._RECENT_BEATS", 32)  # or they would take half an hour to fill
    live, minute = ecgnet.Stream(100), synthetic_ecg(60, 100).signal
    tracemalloc.start()
    live.push(np.tile(minute, 3))  # in which NumPy's pools of small blocks fill
    sizes = []
    for _ in range(3):
        live.push(minute)
        gc.collect()  # which also empties the interpreter's lists of free objects
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert np.diff(sizes).min() < minute.nbytes / 2  # a leak shows in every minute, and a table that doubles in one


def test_wrong_use_is_named():
    live = ecgnet.Stream(250)
    live.push(np.zeros((10, 2)))
    with pytest.raises(ecgnet.InputError, match="NaN for a lost lead"):
        live.push(np.zeros(10))
    live.close()
    with pytest.raises(ecgnet.InputError, match="closed"):
        live.push(np.zeros((10, 2)))


def command(*options):
    return [sys.executable, "-m", "ecgnet", "stream", "--fs", "250", *options]


def lines_of(signal):
    return [f"{value:.4f}\n" for value in signal]


def test_the_command_reports_events_and_survives_bad_lines():
    ecg = from_rhythms(("N", steady(0.8, 15)), ("V", steady(0.4, 20)), ("N", steady(0.8, 15)), fs=250)
    lines = lines_of(ecg.signal)
    lines[500:503] = ["sensor reset\n", "1 2 3\n", "\n"]
    done = subprocess.run(command("--format", "json"), input="".join(lines), capture_output=True, text=True)
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    np.testing.assert_allclose([row["sample"] for row in rows if "sample" in row], ecg.peaks, atol=3)
    begins, ends = (row for row in rows if row.get("event") == "ventricular_tachycardia")
    assert (begins["change"], ends["change"], ends["beats"]) == ("begins", "ends", 20)
    assert (done.returncode, "line 501" in done.stderr) == (0, True)


def test_one_line_that_looks_like_a_decimal_comma_is_a_gap_and_many_are_an_error():
    def run(lines):
        return subprocess.run(command(), input="".join(lines), capture_output=True, text=True)

    counts = [f"{value},{-value}\n" for value in np.round(500 * SHORT.signal[:2500]).astype(int)]
    counts[1200] = "12,034\n"
    done = run(counts)
    assert (done.returncode, "line 1201" in done.stderr) == (0, True)
    done = run(line.replace(".", ",") for line in lines_of(SHORT.signal[:2500]))
    assert (done.returncode, "send decimal points" in done.stderr) == (2, True)
    done = run([" ".join(["1"] * 65) + "\n"] * 99)
    assert (done.returncode, "the limit is 64" in done.stderr) == (2, True)


def test_the_command_answers_before_its_input_ends_and_a_closed_pipe_ends_it_quietly():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command(), text=True, **pipes) as process:
        process.stdin.writelines(lines_of(SHORT.signal[:1000]))
        process.stdin.flush()
        assert process.stdout.readline().startswith("sample,time_s,label")
        assert process.stdout.readline().startswith(f"{SHORT.peaks[0]},")
        process.stdout.close()
        process.stdin.writelines(lines_of(SHORT.signal[1000:3000]))
        process.stdin.close()
        assert process.stderr.read() == ""
    assert process.returncode in (0, 141)


def test_a_tachycardia_outlasts_the_streams_history():
    ecg = from_rhythms(("N", steady(0.85, 40)), ("A", steady(0.38, 320)), fs=128)
    beats = joined(streamed(ecg.signal, 128, 1000))
    assert np.mean(beats.label[-60:] == "S") > 0.9


def test_a_run_that_one_reading_imagines_is_not_carried_on(monkeypatch):
    ecg, label, handovers = synthetic_ecg(45, 100, pattern="N"), Labeller.__call__, []

    def imagining_a_ventricular_run(self, recording, chunk, handover=None):
        handovers.append(handover)
        labelled = label(self, recording, chunk)
        labelled.predictions.memory[:, 2] = 1
        return labelled

    monkeypatch.setattr(Labeller, "__call__", imagining_a_ventricular_run)
    ecgnet.Stream(100).push(ecg.signal)
    assert len(handovers) > 40 / HOP_S
    assert not any(handovers)
