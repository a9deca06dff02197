"""The results that each release wrote open whole. Those of 1.2 were corrected in a review."""

import csv
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from tests.synthetic import synthetic_ecg

RESULTS = Path(__file__).parent / "fixtures" / "results"
FILES = ["short.beats.csv", "short.beats.json", "short.beats"]


@pytest.fixture(scope="module")
def recording():
    signal = synthetic_ecg(30).signal
    signal[20 * 360 : 22 * 360] = np.nan
    return ecgnet.Recording(signal, 360)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("release", ["1.0", "1.1", "1.2"])
def test_every_format_gives_the_rows_of_the_table(recording, release, name):
    rows = list(csv.DictReader((RESULTS / release / FILES[0]).read_text().splitlines()))
    beats = ecgnet.read_beats(RESULTS / release / name, recording)
    assert beats.sample.tolist() == [int(row["sample"]) for row in rows]
    assert beats.label.tolist() == [row["label"] for row in rows]
    assert beats.reliable.tolist() == [row["reliable"] == "1" for row in rows]
    assert beats.unreadable[0] == (20, 22, "gap")
    assert beats.is_corrected.any() == (release == "1.2")
    if name != "short.beats":  # WFDB holds no probabilities
        written = [[float(row[f"p_{label}"]) for label in "NSVFQ"] for row in rows]
        np.testing.assert_allclose(beats.probabilities, written, atol=1e-5)


@pytest.mark.parametrize("name", FILES)
def test_every_format_keeps_every_kind_of_correction(recording, name):
    beats = ecgnet.read_beats(RESULTS / "1.2" / name, recording)
    assert "".join(beats.label[beats.is_corrected]) == "FVVV"
    assert beats.review.deleted == (2624,)
    assert beats.unreadable[1:] == [(25, 27, "noise")]
    assert not beats.events()  # the run of those three V beats was dismissed
