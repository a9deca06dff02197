"""PTB-XL as the arrays that a diagnosis model trains on."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.datasets import ptb_xl
from ecgnet.datasets.splits import data_root
from ecgnet.errors import InputError
from ecgnet.inference import usual_beat
from ecgnet.inference.chunks import thread_count
from ecgnet.inference.models import served_file
from ecgnet.inference.reading import read
from ecgnet.results.statements import OUTPUTS
from ecgnet.training.data.corpus import cached, digest_of, preparing_code


def _prepared(record: Path) -> usual_beat.UsualBeat | None:
    """Noisy ECGs are kept, since their labels hold. Only one with no usual beat at all is left out."""
    recording = read(record)
    try:
        return usual_beat.usual_beat(recording, refuses_faults=False)
    except InputError:
        return None


def _fold(fold: int) -> dict[str, np.ndarray]:
    ecgs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, [fold])

    def build(folder: Path) -> None:
        with ThreadPoolExecutor(thread_count()) as pool:
            beats = {row: beat for row, beat in enumerate(pool.map(_prepared, ecgs.records)) if beat}
        shapes, covariates = [beat.shape for beat in beats.values()], [beat.covariates for beat in beats.values()]
        np.savez(folder / "beats.npz", rows=list(beats), x=shapes, covariates=covariates)

    files = [Path(f"{record}{suffix}") for record in ecgs.records for suffix in (".hea", ".dat")]
    code = [*preparing_code(), *sorted(Path(usual_beat.__file__).parent.glob("*.py")), served_file("default")]
    key = digest_of([*code, *files], "usual beats")
    with np.load(cached(key, build) / "beats.npz") as stored:
        rows = stored["rows"]
        return {
            "x": stored["x"],
            "covariates": stored["covariates"],
            "y": ecgs.labels[rows],
            "groups": ecgs.patients[rows],
        }


def ptb_xl_arrays(folds: Collection[int]) -> dict[str, Any]:
    """The arguments of a WindowDataModule. Each fold is prepared once, and then comes from the cache."""
    parts = [_fold(fold) for fold in sorted({*folds})]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} | {"classes": OUTPUTS}
