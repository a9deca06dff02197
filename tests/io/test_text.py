import gzip
import json
import tracemalloc

import numpy as np
import pytest

import ecgnet
from ecgnet import InputError, InputWarning
from ecgnet.io import limits, spool
from ecgnet.io.formats import open_source
from ecgnet.io.text import columns, decoding, timebase
from ecgnet.io.text import rows as row_reader
from tests.synthetic import synthetic_ecg

SIGNAL = synthetic_ecg(4, 250).signal.round(3)
TIME = np.arange(len(SIGNAL)) / 250


def rows(form, time=TIME, signal=SIGNAL):
    return "".join(form(t, v) + "\n" for t, v in zip(time, signal, strict=True))


PLAIN = "time_s,ecg_mV\n" + rows(lambda t, v: f"{t:.3f},{v:.3f}")
GERMAN = "Zeit [ms];EKG [µV]\n" + rows(lambda t, v: f"{1000 * t:.0f};{1000 * v:.1f}".replace(".", ","))
WATCH = 'Name,Jane Roe\nDate of Birth,"Jan 1, 1970"\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n\n'
LABCHART = (
    "Interval=\t4 ms\nExcelDateTime=\t4.38315e+04\t01/01/20 12:00:00.0\n"
    "ChannelTitle=\tPressure\tECG\nRange=\t10 V\t5 mV\n"
)


def clock(seconds):
    return f"{int(seconds // 3600) % 24:02}:{int(seconds // 60) % 60:02}:{seconds % 60:06.3f}"


LAYOUTS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "bars": PLAIN.replace(",", "|"),
    "upper case": PLAIN.upper(),
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": PLAIN.replace("\n", "\r"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "blank rows": PLAIN.replace("\n", "\n\n,\n"),
    "title": "Resting ECG, 12 May\n\n" + PLAIN,
    "year as a title": "2024\n" + PLAIN,
    "footer": PLAIN + "End of export\n",
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "quoted decimal commas": "t (s),ECG (mV)\n"
    + rows(lambda t, v: f'"{t:.3f}";"{v:.3f}"'.replace(".", ",").replace(";", ",")),
    "decimal commas": GERMAN.encode("cp1252"),
    "dos code page": GERMAN.encode("cp850"),
    "thousands": "time [ms];ecg [uV]\n" + rows(lambda t, v: f"{1000 * t:,.1f};{1000 * v:,.1f}"),
    "whole thousands": "time [ms];ecg [uV]\n" + rows(lambda t, v: f"{1000 * t:,.0f};{1000 * v:,.0f}".replace(",", ".")),
    "stray byte": ("Caf\0\n" + GERMAN).encode().replace(b"\0", b"\xe9"),
    "placeholder units": PLAIN.replace("mV\n", "mV\ns,-\n"),
    "watch with quoted halves": WATCH + rows(lambda t, v: f'"{1000 * v + 1e-9:.3f}",'.replace(".", '","')),
    "unicode minus": PLAIN.replace("-", "−"),
    "milliseconds with no unit": "time,ecg\n" + rows(lambda t, v: f"{1000 * t:.0f},{v}"),
    "nanoseconds with no unit": "time,ecg\n" + rows(lambda t, v: f"{1e9 * t:.0f},{v}"),
    "an empty lead": "time,II,V1\n" + rows(lambda t, v: f"{t:.3f},,{v}"),
    "units row": "'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'\n" + rows(lambda t, v: f"'0:{t:06.3f}',{v}"),
    "past midnight": "clock,ECG\n" + rows(lambda t, v: f"{clock(86_398 + t)},{v}"),
    "iso stamps": "when,ECG\n" + rows(lambda t, v: f"2024-05-01T{clock(36_000 + t)}+02:00,{v}"),
    "no header": rows(lambda t, v: f"{t:.3f},{v:.3f}"),
    "volts": "ECG (V),Time (s)\n" + rows(lambda t, v: f"{v / 1000:e},{t}"),
    "other channels": "time,pleth,V1,II\n" + rows(lambda t, v: f"{t:.3f},{np.sin(t):.3f},{-v},{v}"),
    "watch": WATCH + rows(lambda t, v: f"{1000 * v:.3f}"),
    "watch with commas": WATCH + rows(lambda t, v: f"{1000 * v:.3f}".replace(".", ",")),
    "compressed": gzip.compress(PLAIN.encode()),
    "counts": PLAIN.replace("ecg_mV", "ECG (counts)"),
    "calibrated": PLAIN.replace("ecg_mV", "ECG calibrated"),
    "realtime": PLAIN.replace("ecg_mV", "ECG_realtime"),
    "one stamp early": PLAIN.replace("\n2.000,", "\n1.988,"),
    "a heart rate among the rows": "t,source,value\n"
    + rows(lambda t, v: f"{t:.3f},ECG,{v}" + (f"\n{t:.3f},HR,71" if t % 1 == 0.5 else "")),
    "numbered streams": "t,stream,ecg\n"
    + rows(lambda t, v: f"{t:.3f},1,{v}" + (f"\n{t:.3f},2,71" if t % 1 == 0 else "")),
    "a column for each stream": "t,ecg,hr\n"
    + rows(lambda t, v: f"{t:.3f},{v}," + (f"\n{t:.3f},,71" if t % 1 == 0 else "")),
    "shimmer": '"sep=\t"\nS_Timestamp_Unix_CAL\tS_ECG_LA-RA_24BIT_CAL\tS_ECG_LL-RA_24BIT_CAL\t\nms\tmV\tmV\t\n'
    + rows(lambda t, v: f"{1.5e12 + 1000 * t:.3f}\t{-v}\t{v}\t"),
    "watch in chinese": '姓名,Jane\n记录日期,2020-01-01 12:00:00 +0800\n设备,"Watch6,1"\n'
    "采样速率,250赫兹\n\n导联,导联I\n单位,µV\n\n" + rows(lambda t, v: f"{1000 * v:.3f}"),
    "watch in finnish": 'Nimi,Jane\nLaite,"Watch7,2"\nNäytetaajuus,250 hertsiä\n\nKytkentä,Kytkentä I\nYksikkö,µV\n\n'
    + rows(lambda t, v: f"{1000 * v:.3f}".replace(".", ",")),
    "biosppy": "# Simple Text Format\n# Sampling Rate (Hz):= 250.00\n# Labels:= Resp\tECG\n"
    + rows(lambda t, v: f"{t % 1}\t{v}"),
    "bard": "[Header]\nSample Rate: 250Hz\nChannel #: 1\nLabel: HIS d\nRange: 5mv\n"
    "Channel #: 2\nLabel: II\nRange: 32.768mv\n\n[Data]\n" + rows(lambda t, v: f"7,{1000 * v:.0f}"),
    "labchart": LABCHART + rows(lambda t, v: f"{t:.3f}\t3\t{v}" + "\t#* Jane sat up" * int(t == 1)),
    "withings": 'date,frequency,signal\n"2020-01-01 12:00:00",250,"['
    + ",".join(f"{1000 * v:.0f}" for v in SIGNAL)
    + ']"\n',
    "withings with no brackets": 'date,frequency,signal,doctor_name\n2020-01-01T12:00:00+01:00,250,"'
    + ",".join(f"{1000 * v:.0f}" for v in SIGNAL)
    + '",Jane\n',
    "phases": "time,ECG,activity_type\n" + rows(lambda t, v: f"{t:.3f},{v},{['rest', 'walk'][int(t) % 2]}"),
    "stages": "time,ECG,stage\n" + rows(lambda t, v: f"{t:.3f},{v},Stage {'I' * (1 + int(t > 3))}"),
    "numbered phases": "time,ECG,trial_type\n" + rows(lambda t, v: f"{t:.3f},{v},{int(t)}"),
    "marks of events": "time,ECG,event_type\n" + rows(lambda t, v: f"{t:.3f},{v},{'none' if t % 1 else 'beep'}"),
    "a note of two lines": "time,ECG,note\n" + rows(lambda t, v: f"{t:.3f},{v}," + '"dizzy\nsat down"' * int(t == 2)),
    "arbitrary units": "time,ECG,Pleth\ns,a.u.,a.u.\n" + rows(lambda t, v: f"{t:.3f},{v},0"),
    "newest first": "time,ECG\n" + rows(lambda t, v: f"{t:.3f},{v}", TIME[::-1], SIGNAL[::-1]),
    "newest first, past midnight": "clock,ECG\n"
    + rows(lambda t, v: f"{clock(86_398 + t)},{v}", TIME[::-1], SIGNAL[::-1]),
    "comments and the header again": PLAIN.replace("\n2.000,", "\n# a remark, with a comma\ntime_s,ecg_mV\n2.000,"),
    "chest strap": "Phone timestamp;sensor timestamp [ns];ecg [uV]\n"
    + rows(lambda t, v: f"2024-05-01T{clock(t // 0.5 / 2)};{767871000000000000 + round(t * 1e9)};{1000 * v:.0f}"),
}


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "recording.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ecgnet.read(path, **options)

    return read_content


pytestmark = pytest.mark.filterwarnings("ignore:its rows belong to several streams")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_recording(read, layout):
    recording = read(LAYOUTS[layout])
    assert recording.fs == 250
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-9)
    assert "Jane" not in repr(recording)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_path_for_large_files_reads_alike(read, layout, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 3000)
    monkeypatch.setattr(row_reader, "CHUNK_CELLS", 900)
    monkeypatch.setattr(timebase, "BLOCK_ROWS", 300)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 100)
    np.testing.assert_allclose(read(LAYOUTS[layout]).signal, SIGNAL, atol=1e-9)


def test_opensignals_counts_become_millivolts_and_lost_packets_gaps(read):
    device = {"sensor": ["ECG"], "label": ["A2"], "sampling rate": 250, "device": "bitalino_rev"}
    device |= {"column": ["nSeq", "I1", "A2"], "resolution": [4, 1, 10]}
    lines = [f"{n % 16}\t0\t{round((v / 3 + 0.5) * 1024)}\t\n" for n, v in enumerate(SIGNAL) if not 100 <= n < 109]
    signal = read(
        f"# OpenSignals Text File Format\n# {json.dumps({'00': device})}\n# EndOfHeader\n" + "".join(lines)
    ).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(100, 109))
    assert np.nanmax(np.abs(signal - SIGNAL)) < 0.002


@pytest.mark.parametrize("fs", [100, 128, 130.2, 360, 512, 499.5, 2000])
def test_the_rate_survives_stamps_rounded_to_a_millisecond(read, fs):
    time = np.arange(int(8 * fs)) / fs
    recording = read("time,ecg\n" + rows(lambda t, v: f"{t:.3f},{v:.3f}", time, np.sin(time * 7)))
    assert recording.fs == pytest.approx(fs, rel=2e-4)
    assert len(recording) == len(time)


def test_a_jump_in_time_and_an_empty_cell_are_missing_samples(read):
    kept = (TIME < 1) | (TIME >= 2.5)
    table = "time_s,ecg_mV\n" + rows(lambda t, v: f"{t:.3f},{'' if t == 3 else v}", TIME[kept], SIGNAL[kept])
    np.testing.assert_allclose(read(table).signal, np.where(kept & (TIME != 3), SIGNAL, np.nan))


@pytest.mark.parametrize("first_stamp", [0, 100])
def test_a_drifting_clock_is_followed(read, first_stamp):
    time = np.cumsum(1 / np.linspace(128, 131, 8000))
    time -= time[0]
    recording = read("time,ecg\n" + rows(lambda t, v: f"{t:.6f},{v:.4f}", first_stamp + time, np.sin(6 * time)))
    np.testing.assert_allclose(recording.signal, np.sin(6 * np.arange(len(recording)) / recording.fs), atol=0.03)


def test_a_clock_that_wanders_by_a_few_milliseconds_leaves_the_samples_as_they_are(read):
    time, signal = np.arange(8000) / 1000, np.tile(SIGNAL, 8)
    stamps = time + 0.002 * np.sin(np.pi * time / time[-1])
    recording = read("time,ecg\n" + rows(lambda t, v: f"{t:.7f},{v}", stamps, signal))
    np.testing.assert_array_equal(recording.signal, signal)


def test_stamps_that_scatter_with_their_packets_leave_the_samples_as_they_are(read):
    time, signal = np.arange(8000) / 250, np.tile(SIGNAL, 8)
    sent = time[::10] + 0.014 * np.sin(np.pi * time[::10] / time[-1])
    stamps = (sent + np.random.default_rng(0).uniform(0, 0.015, len(sent))).repeat(10)
    np.testing.assert_array_equal(read("time,ecg\n" + rows(lambda t, v: f"{t:.4f},{v}", stamps, signal)).signal, signal)


def test_a_tagged_streams_lead_is_named_after_its_tag(read):
    assert read(LAYOUTS["a heart rate among the rows"]).lead == "ECG"


def test_a_rate_that_the_stamps_give_exactly_is_not_rounded(read):
    time = np.arange(6000) / 128.06
    assert read("time,ecg\n" + rows(lambda t, v: f"{t:.4f},{v:.3f}", time, np.sin(time * 7))).fs == 128.06


def test_a_title_over_one_column_is_not_taken_for_the_lead(read):
    assert read("Jane Roe\n" + rows(lambda t, v: f"{v}"), fs=250).lead == "ECG"


def test_options_that_differ_from_the_file_are_reported(read):
    with pytest.raises(InputError, match="250 Hz but --fs says 360"):
        read(PLAIN, fs=360)
    with pytest.warns(InputWarning, match="not --fs 251"):
        assert read(PLAIN, fs=251).fs == 250
    with pytest.warns(InputWarning, match="--units uV"):
        np.testing.assert_allclose(read(PLAIN, units="uV").signal, SIGNAL / 1000)
    with pytest.raises(InputError, match="choose --lead from: pleth, V1, II"):
        read(LAYOUTS["other channels"], lead="V9")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rows(lambda t, v: f"{v}"), "--fs"),
        ("sample,ecg\n" + rows(lambda t, v: f"{round(t * 250)},{v}"), "--fs"),
        (rows(lambda t, v: f"{round(t * 250)},{v}"), "--fs"),
        ("time,a,b\n" + rows(lambda t, v: f"{t},{np.sin(t)},{np.cos(t)}"), "--lead"),
        ("time,pleth\n" + rows(lambda t, v: f"{t},{v}"), "no channel is an ECG"),
        (PLAIN.replace("\n2.000,", "\n2.000,error\n2.002,"), "line 502"),
        (PLAIN.replace("00,", "00,x"), "line 2 has 'x"),
        (PLAIN.replace("\n0.000,", "\n0.000,#DIV/0!\n0.002,"), "line 2"),
        (PLAIN + PLAIN.partition("\n")[2], "backwards"),
        (
            PLAIN.replace("\n2.000,", "\n" + rows(lambda t, v: f"{t:.3f},{v}", TIME[400:500], SIGNAL[:100]) + "2.000,"),
            "backwards",
        ),
        ("Timestamp,Value\n" + "".join(f"{at // 16 * 80 + at % 16},{v}\n" for at, v in enumerate(SIGNAL)), "no clock"),
        ("t,ecg,note\n" + rows(lambda t, v: f"{t},{v}," + '"dizzy' * (t in (1, 3))), "line 252 opens a quotation"),
        (PLAIN.replace(".", ","), "semicolons"),
        (PLAIN + "99999999999,0\n", "limit"),
        ("time_s,ecg_mV\n", "no table"),
        ("Dear reader,\nthis is a letter.\n", "no table"),
        (bytes(range(256)) * 8, "binary"),
        ("", "empty"),
        ("t,type,value\n" + rows(lambda t, v: f"{t},{'ab'[round(t * 250) % 2]},{v}"), "several streams; choose --lead"),
        ('date,frequency,signal\n1,250,"[1,2]"\n2,250,"[3,4]"\n', "several recordings"),
        ("<?xml version='1.0'?>\n<a>\n" + rows(lambda t, v: f"{t},{v}") + "</a>", "neither HL7"),
        (gzip.compress(PLAIN.encode())[:-8] + bytes(8), "compressed file"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("written", "fs"),
    [("1,000 Hz", 1000), ("1.000 Hz", 1000), ("1 000", 1000), ("499,5 Hz", 499.5), ("1,024 kHz", 1024)],
)
def test_a_stated_rate(read, written, fs):
    assert read(f"Sample Rate: {written}\n" + rows(lambda t, v: f"{v}")).fs == pytest.approx(fs)


def test_the_wait_between_two_labchart_blocks_is_a_gap(read):
    block = rows(lambda t, v: f"{t:.3f}\t3\t{v}")
    recording = read(LABCHART + block + LABCHART.replace("00:00.0", "00:06.0") + block)
    np.testing.assert_array_equal(recording.signal, np.r_[SIGNAL, np.full(500, np.nan), SIGNAL])
    assert str(recording.start) == "2020-01-01 12:00:00"
    with pytest.raises(InputError, match="another ChannelTitle"):
        read(LABCHART + block + LABCHART.replace("Pressure\tECG", "ECG\tPressure") + block)


def test_a_compressed_file_is_held_to_the_limit_as_it_is_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits.check_size, "__defaults__", (50_000,))
    with pytest.raises(InputError, match="limited to"):
        read(gzip.compress(b"0.1\n" * 10_000_000), fs=250)


def test_the_memory_for_a_table_does_not_grow_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 20_000)
    monkeypatch.setattr(row_reader, "CHUNK_CELLS", 4000)
    monkeypatch.setattr(timebase, "BLOCK_ROWS", 2000)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(columns, "_HEAD_ROWS", 2000)
    peaks = []
    for count in (10, 100):
        (tmp_path / "a.csv").write_text(
            "t,ecg\n" + rows(lambda t, v: f"{t:.3f},{v}", np.arange(count * 1000) / 250, np.tile(SIGNAL, count))
        )
        tracemalloc.start()
        source = open_source(tmp_path / "a.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        np.testing.assert_array_equal(source.read(count * 1000 - 1000, count * 1000, [0])[:, 0], SIGNAL)
    assert peaks[1] < 1.3 * peaks[0]
