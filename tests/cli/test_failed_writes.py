"""When a write fails, the command says so, and its outputs stay as they were."""

import resource
from contextlib import contextmanager

import numpy as np
import pytest
import wfdb

import ecgnet
from ecgnet.io.annotations import encode_annotations
from ecgnet.review.session import Session
from tests.synthetic import synthetic_ecg, write_record

COMMANDS = [
    "annotate RECORD -o OUT",
    "annotate RECORD -o OUT/a.csv",
    "annotate RECORD -o OUT --format json",
    "annotate RECORD -o OUT --format wfdb",
    "delineate RECORD -o OUT",
    "delineate RECORD -o OUT --format wfdb",
    "denoise RECORD -o OUT",
    "denoise RECORD -o OUT --format npy",
    "report RECORD -o OUT/a.html",
    "demo -o OUT",
    "export default -o OUT/a.onnx",
    "adapt RECORD -o OUT/a.ckpt",
]


@contextmanager
def files_capped_at(n_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("command", COMMANDS)
def test_outputs_change_together_or_not_at_all(run, tmp_path, command):
    record = write_record(tmp_path, "a", synthetic_ecg(400))
    words = command.replace("RECORD", str(record)).replace("OUT", str(tmp_path / "out")).split()
    assert run(*words).status == 0
    before = contents(tmp_path / "out")
    write_record(tmp_path, "a", synthetic_ecg(400, seed=1, pattern="NNNNVVN"))
    with files_capped_at(max(map(len, before.values())) * 3 // 4):
        outcome = run(*words)
    assert outcome.refused("cannot write", "make room")
    assert contents(tmp_path / "out") == before


def test_training_that_cannot_save_says_so_and_leaves_no_checkpoint(run, tiny_config, tmp_path):
    assert run("train", "--config", tiny_config, "--output", tmp_path / "first").status == 0  # it fills the cache
    with files_capped_at(50_000):
        outcome = run("train", "--config", tiny_config, "--output", tmp_path / "second")
    assert outcome.status == 2
    assert "cannot write" in outcome.err
    assert not [name for name in contents(tmp_path / "second") if name.endswith((".ckpt", ".partial"))]


def test_a_reviews_exports_change_together_or_not_at_all(tmp_path):
    record = write_record(tmp_path, "a", synthetic_ecg())
    review = Session(ecgnet.read(record), ecgnet.annotate(record), tmp_path / "out", "a")
    review.exports.write()
    review.edit("delete", [{"type": "no_beats", "samples": review.beats.sample[:3].tolist()}])
    before = contents(tmp_path / "out")
    with files_capped_at(20_000), pytest.raises(ecgnet.InputError, match="cannot write"):
        review.exports.write()
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("fs", [360, 127.93])
def test_annotations_are_the_bytes_that_wfdb_writes(tmp_path, fs):
    rng = np.random.default_rng(0)
    sample = rng.choice([0, 1, 300, 1023, 1024, 70_000, 10**7], 200).cumsum()
    symbol = rng.choice(list("NVSQ/+~[](pt)"), 200).tolist()
    note = rng.choice(["", "(N", "(AFIB", "corrected"], 200).tolist()
    subtype = rng.choice([0, -1], 200)
    wfdb.wrann("a", "ann", sample, symbol, subtype, aux_note=note, fs=fs, write_dir=str(tmp_path))
    entries = list(zip(sample.tolist(), symbol, note, subtype.tolist(), strict=True))
    assert encode_annotations(entries, fs) == (tmp_path / "a.ann").read_bytes()
