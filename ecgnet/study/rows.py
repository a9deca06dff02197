"""One row of the cohort's table, from a summary."""

from typing import Any

from ecgnet.classes import AAMI
from ecgnet.results.intervals import Intervals
from ecgnet.results.kinds import KINDS, POLYMORPHIC_TACHYCARDIA
from ecgnet.results.protocol import Protocol

Row = dict[str, Any]
_HRV = "sdnn_ms sdann_ms rmssd_ms pnn50_percent sd1_ms sd2_ms vlf_ms2 lf_ms2 hf_ms2 lf_hf".split()
_RATES = ("min", "mean", "max")
_LEADING = ("recording", "subject", "start", "duration_s", "analysable_s", "beats", "reliable_beats")


def columns(classes: list[str]) -> list[str]:
    """The same whatever was found, or failed."""
    return [
        *_LEADING,
        *(f"{name}_rate_bpm" for name in _RATES),
        *(f"{name.lower()}_{figure}" for name in classes or AAMI for figure in ("beats", "burden_percent")),
        "af_burden_percent",
        *(f"{name}_{figure}" for name in KINDS for figure in ("count", "s")),
        *(*_HRV, "hrv_is_valid", *Intervals._fields[1:]),
        *(f"protocol_{name}" for name in vars(Protocol())),
        *("model", "reviewed", "reviewer", "done", "doubts", "error"),
    ]


def row_of(summary: dict[str, Any], about: dict[str, Any]) -> Row:
    """A figure that was not assessed is left out, so that it cannot pass for a zero."""
    details = about.get("details", {})
    row = {name: summary[name] for name in _LEADING[3:]}
    row |= {"subject": details.get("subject"), "start": about.get("start"), "model": about["model"]}
    row |= {
        "reviewed": summary["is_reviewed"],
        "reviewer": details.get("reviewer"),
        "done": details.get("is_done", False),
    }
    row |= {"doubts": "; ".join(summary["doubts"]), "hrv_is_valid": summary["hrv"]["is_valid"]}
    row |= {f"protocol_{name}": value for name, value in summary["protocol"].items()}
    if not summary["is_plausible"]:
        return row
    row |= {f"{name}_rate_bpm": summary["heart_rate_bpm"][name] for name in _RATES}
    for name, count in summary["counts"].items():
        row[f"{name.lower()}_beats"] = count
        row[f"{name.lower()}_burden_percent"] = summary["burden_percent"][name] if summary["reliable_beats"] else None
    for name, count in summary["events"].items():
        is_assessed = summary["reliable_beats"] and not (
            name == POLYMORPHIC_TACHYCARDIA.name and _lacks_shapes(summary)
        )
        if is_assessed or count:
            row |= {f"{name}_count": count, f"{name}_s": summary["event_seconds"][name]}
    if summary["atrial_fibrillation"] and summary["reliable_beats"]:
        row["af_burden_percent"] = summary["atrial_fibrillation"]["burden_percent"]
    return row | {name: summary["hrv"][name] for name in _HRV} | summary["intervals"]


def _lacks_shapes(summary: dict[str, Any]) -> bool:
    """A CSV does not say which V beat has which."""
    return bool(summary["events"].get("ventricular_tachycardia") and not summary["ventricular_shapes"])
