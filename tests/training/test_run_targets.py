"""What the gates of sustained runs are taught."""

import numpy as np

from ecgnet.training.data.labels import INDEX
from ecgnet.training.data.runs import run_targets


def taught(symbols, normal_s=0.8):
    """For each gate and kind, a character a beat: 1, 0, or a dot where nothing is taught."""
    labels = np.array([[INDEX[symbol] for symbol in symbols]])
    targets = run_targets(labels, np.where(labels == INDEX["N"], normal_s, 0.4), 0 * labels)[0]
    names = [f"{kind} {gate}" for gate in ("begins", "fits", "ends") for kind in "SV"]
    return {
        name: "".join("." if np.isnan(value) else str(int(value)) for value in column)
        for name, column in zip(names, targets, strict=True)
    }


def test_a_ventricular_run_ends_where_an_atrial_one_goes_on_at_its_pace():
    gates = taught("N" * 8 + "V" * 12 + "A" * 20)
    assert gates["V begins"].index("1") == 8
    assert gates["V ends"].index("1") == gates["S begins"].index("1") == 20
    assert set(gates["V ends"][26:]) == set(gates["S ends"]) == {"0"}


def test_a_stray_beat_neither_begins_nor_ends_a_run():
    gates = taught("A" * 15 + "V" + "A" * 15)
    assert set(gates["S ends"]) == set(gates["V begins"]) == {"0"}


def test_a_fast_sinus_rhythm_says_nothing_of_an_atrial_runs_beats():
    gates = taught("N" * 15 + "A" + "N" * 15, normal_s=0.4)
    assert set(gates["S fits"][:15]) == {"."}
    assert set(gates["V fits"]) == {"0"}
