import numpy as np
import wfdb

from ecgnet.results.wfdb_marks import beats_wfdb
from ecgnet.stretches import Stretch
from tests.results.paper import beats_from


def read_back(beats, folder):
    (folder / "a.beats").write_bytes(b"".join(beats_wfdb(beats)))
    return wfdb.rdann(str(folder / "a"), "beats")


def test_a_shutdown_is_closed_by_the_very_next_mark(tmp_path):
    marks = read_back(beats_from("NNnnNN", unreadable=[Stretch(2.5, 4.5, "noise")]), tmp_path)
    assert "".join(marks.symbol) == "NN~~N~~N~~NN"
    openings = np.flatnonzero(marks.subtype == -1)
    assert 190 < np.sum(marks.sample[openings + 1] - marks.sample[openings]) <= 200


def test_fibrillation_is_between_brackets_and_a_tachycardia_between_rhythm_marks(tmp_path):
    beats = beats_from("NVVVN", [np.nan, 0.5, 0.4, 0.4, 1], [Stretch(10, 20, "fibrillation")])
    marks = read_back(beats, tmp_path)
    assert "".join(marks.symbol) == "N+VVV+N[]"
    assert [note for note in marks.aux_note if note] == ["(VT", "(N"]
    assert marks.sample[-2:].tolist() == [1000, 1999]
