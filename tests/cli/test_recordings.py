import io
import json
import shutil

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import wfdb

import ecgnet
from ecgnet.errors import InputError
from ecgnet.io.atomic import replacing
from ecgnet.results import writers
from tests.synthetic import synthetic_ecg, write_csv

SHORT = synthetic_ecg(12)
BESIDE = (".events.csv", ".shapes.csv", ".summary.json")


def names(folder):
    return sorted(path.name for path in folder.glob("[!.]*") if not path.name.endswith(BESIDE))


def test_csv_goes_to_standard_output_and_messages_do_not(run, patients):
    outcome = run("annotate", patients / "a", "-o", "-", "--peaks", "atr")
    table = pd.read_csv(io.StringIO(outcome.out))
    assert ",".join(table) == "sample,time_s,label,p_N,p_S,p_V,p_F,p_Q,rr_s,reliable"
    np.testing.assert_array_equal(table["sample"], wfdb.rdann(str(patients / "a"), "atr").sample)
    assert "lead MLII" in outcome.err


def test_json_has_the_summary_of_the_python_api(run, patients, monkeypatch):
    monkeypatch.setattr(writers, "_BLOCK_ROWS", 7)
    document = json.loads(run("annotate", patients / "b.hea", "-o", "-", "--format", "json").out)
    assert document["summary"] == ecgnet.annotate(patients / "b").summary()
    assert len(document["beats"]) == document["summary"]["beats"]
    assert document["beats"][0]["rr_s"] is None


@pytest.mark.parametrize("gain", [1, 0])
def test_wfdb_annotations_read_back_under_an_awkward_name(run, tmp_path, gain):
    source = write_csv(tmp_path / "my v1.2 file.csv", SHORT._replace(signal=gain * SHORT.signal))
    assert run("annotate", source, "-o", tmp_path, "--format", "wfdb").status == 0
    found = wfdb.rdann(str(tmp_path / "my v1.2 file"), "beats")
    assert "".join(found.symbol) == ("".join(SHORT.symbols).replace("A", "S") if gain else "~~")
    assert found.fs == 360


def test_unreadable_stretches_are_listed_beside_the_csv_while_there_are_any(run, tmp_path):
    signal = SHORT.signal.copy()
    signal[720:1080] = np.nan
    run("annotate", write_csv(tmp_path / "a.csv", SHORT._replace(signal=signal)), "-o", tmp_path)
    assert (tmp_path / "a.unreadable.csv").read_text() == "start_s,stop_s,reason\n2.000,3.000,gap\n"
    run("annotate", write_csv(tmp_path / "a.csv", SHORT), "-o", tmp_path)
    assert names(tmp_path) == ["a.beats.csv", "a.csv"]


def test_no_output_is_taken_for_a_recording(run, tmp_path):
    signal = SHORT.signal.copy()
    signal[:360] = np.nan
    write_csv(tmp_path / "in" / "a.csv", SHORT._replace(signal=signal))
    for command in ("annotate", "delineate", "denoise", "annotate"):
        assert run(command, tmp_path / "in", "-o", tmp_path / "in").status == 0
    assert len(list(tmp_path.glob("in/a.*"))) == 8


def test_inputs_with_one_name_get_their_own_outputs(run, tmp_path):
    for name in ("x/a.csv", "y/a.csv", "y/b.csv", "y/b.txt"):
        write_csv(tmp_path / "in" / name, SHORT)
    assert run("annotate", tmp_path / "in", "-o", tmp_path / "out").status == 0
    assert names(tmp_path / "out") == [f"{name}.beats.csv" for name in ("b_csv", "b_txt", "x_a", "y_a")]


@pytest.mark.parametrize("options", [[], ["--skip-existing"]])
def test_a_later_run_never_takes_another_patients_name(run, tmp_path, options):
    for seed, patient in [*enumerate(["p1", "p2"])] * 2:
        source = write_csv(tmp_path / patient / "ecg.csv", synthetic_ecg(12 + 5 * seed))
        assert run("annotate", source, "-o", tmp_path / "out", *options).status == 0
    assert {name: len(pd.read_csv(tmp_path / "out" / name)) for name in names(tmp_path / "out")} == {
        "ecg.beats.csv": len(SHORT.peaks),
        "p2_ecg.beats.csv": len(synthetic_ecg(17).peaks),
    }


def test_an_output_that_is_named_like_a_file_is_that_file(run, tmp_path, patients):
    assert run("annotate", patients / "a", "-o", tmp_path / "labels.csv").status == 0
    assert pd.read_csv(tmp_path / "labels.csv").columns[0] == "sample"
    assert run("annotate", patients, "-o", tmp_path / "labels.csv").status == 2


def test_events_are_listed_beside_the_beats(run, tmp_path):
    run("annotate", write_csv(tmp_path / "a.csv", synthetic_ecg(14, pattern="NNNNNNNVVNNNNNNNNNN")), "-o", tmp_path)
    assert pd.read_csv(tmp_path / "a.events.csv")[["kind", "beats"]].values.tolist() == [["ventricular_couplet", 2]]


def test_no_output_replaces_an_input_or_a_reference(run, tmp_path, patients):
    inputs = [write_csv(tmp_path / name, SHORT) for name in ("a.csv", "a.beats.csv")]
    assert run("annotate", *inputs, "-o", tmp_path).refused("would replace an input")
    shutil.copy(patients / "a.atr", tmp_path / "a.beats")
    assert run("annotate", inputs[0], "-o", tmp_path, "--format", "wfdb", "--peaks", "beats").refused("would replace")
    assert run("report", inputs[0], "-o", inputs[0]).refused("would replace")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match="No space"), replacing(tmp_path / "a") as scratch:
        scratch.write_text("ne")
        raise OSError(28, "No space left on device")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_workers_go_on_past_a_bad_file_and_list_it_last(run, tmp_path, patients):
    (tmp_path / "bad.csv").write_text("nothing here")
    outcome = run("annotate", tmp_path / "bad.csv", patients, "-o", tmp_path / "out", "--jobs", 2)
    assert outcome.status == 1
    assert "bad.csv" in outcome.err.splitlines()[-1]
    assert names(tmp_path / "out") == [f"{name}.beats.csv" for name in "abcde"]


def test_shards_divide_the_work_and_finished_outputs_can_be_skipped(run, tmp_path, patients):
    run("annotate", patients, "-o", tmp_path, "--shard", "1/2")
    assert names(tmp_path) == ["b.beats.csv", "d.beats.csv"]
    (tmp_path / "b.beats.csv").write_text("finished")
    run("annotate", patients, "-o", tmp_path, "--skip-existing")
    assert len(names(tmp_path)) == 5
    assert (tmp_path / "b.beats.csv").read_text() == "finished"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--lead", "V9"], ["V9", "MLII"]),
        (["--peaks", "qrs"], ["a.qrs"]),
        (["--units", "furlongs"], ["mV"]),
        (["--shard", "2/2"], ["I/N"]),
        (["--format", "wfdb"], ["binary"]),
        (["--no-such-option"], ["--help"]),
    ],
)
def test_bad_usage_is_one_line(run, patients, options, words):
    assert run("annotate", patients / "a", "-o", "-", *options).refused(*words)


def test_cuda_never_falls_back_to_the_cpu(run, patients, monkeypatch):
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CPUExecutionProvider"])
    assert run("annotate", patients / "a", "-o", "-", "--device", "cuda").refused("onnxruntime-gpu")


@pytest.mark.parametrize("form", ["csv", "npy"])
def test_denoised_files_read_back(run, tmp_path, patients, form):
    assert run("denoise", patients / "a", "-o", tmp_path, "--format", form).status == 0
    expected = ecgnet.denoise(ecgnet.read(patients / "a").signal, 360)
    np.testing.assert_allclose(ecgnet.read(tmp_path / f"a.denoised.{form}", fs=360).signal, expected, atol=1e-5)


def test_delineate_writes_both_formats(run, tmp_path, patients):
    for form in ("csv", "wfdb"):
        assert run("delineate", patients / "a", "-o", tmp_path, "--format", form).status == 0
    table, marks = pd.read_csv(tmp_path / "a.waves.csv"), wfdb.rdann(str(tmp_path / "a"), "waves")
    assert "".join(marks.symbol[:9]) == "(p)(N)(t)"
    np.testing.assert_array_equal(marks.sample[:9], table.iloc[0, :9])
    assert 300 < table["qtc_bazett_ms"].median() < 520


def test_evaluate_prints_both_rules_as_text_and_as_json(run, patients):
    text = run("evaluate", patients, "--split", "a,b").out
    assert all(part in text for part in ("de Chazal", "EC57", "reference \\ label", "record"))
    result = json.loads(run("evaluate", patients, "--peaks", "detect", "--noise", "mains", "--snr", 6, "--json").out)
    assert list(result["literature"]["records"]) == list("abcde")
    assert result["literature"]["classes"]["V"]["f1"] == 100


def test_the_demo_says_that_it_uses_a_training_record(run, tmp_path):
    assert "training record" in run("demo", "-o", tmp_path).out
    assert names(tmp_path) == ["208-excerpt.csv", "208.beats.csv", "208.html", "208.unreadable.csv"]
    assert (pd.read_csv(tmp_path / "208.beats.csv")["label"] == "V").sum() > 50
