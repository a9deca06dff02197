"""Every key of a baseline recipe."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from ecgnet.errors import InputError

_LIBRARIES = ("ecgnet.", "sklearn.", "scipy.fft.")


@dataclass
class Step:
    """A function or an estimator by its import path, with its keyword arguments."""

    use: str
    args: dict[str, Any] = field(default_factory=dict)
    keep: list[int] | None = None  # of a function that returns several arrays

    def resolve(self) -> Any:
        module, _, name = self.use.rpartition(".")
        try:
            if not self.use.startswith(_LIBRARIES):
                raise ImportError
            found = getattr(import_module(module), name)
            # Not what those modules have themselves imported from elsewhere.
            if not f"{found.__module__}.".startswith(_LIBRARIES):
                raise ImportError
        except (ImportError, AttributeError) as error:
            raise InputError(f"{self.use} is not in ecgnet, sklearn or scipy.fft; correct its path") from error
        return found


@dataclass
class Source:
    """Records, and what in them is an example of each class.

    For beats that is their WFDB symbols. For segments it is ``any``, ``rhythm NAME...``,
    ``beats SYMBOLS`` (at least two of them) or ``diagnosis TEXT`` (in the header).
    """

    records: list[str]
    classes: dict[str, str]


@dataclass
class Recipe:
    sources: list[Source]
    pipelines: dict[str, list[Step]]
    features: list[Step] = field(default_factory=list)  # side by side; none means the samples themselves
    window_s: tuple[float, float] = (-0.275, 0.28)  # around each beat
    segment_s: float | None = None  # examples are segments of this length instead
    fs: float | None = 360  # None leaves each record at its own rate
    denoise: str | None = None
    share: float = 1.0  # of all examples, drawn at random
    most_per_class: int | None = None
    most_per_record: int | None = None  # and class
    repeats: int = 10  # the paper's protocol: random splits that ignore patients
    test_share: float = 0.1
    test_records: list[str] = field(default_factory=list)  # patients apart; five folds if empty
    hybrid: str | None = None  # a model to score on the same test examples
    seed: int = 0

    def __post_init__(self) -> None:
        if not (0 < self.share <= 1 and 0 < self.test_share < 1 and self.repeats > 0):
            raise InputError("share and test_share must lie between 0 and 1, and repeats above 0; correct the recipe")
        if self.hybrid and (self.segment_s or not self.test_records):
            raise InputError("the hybrid is scored on the beats of test_records; name some, or set hybrid to null")

    @property
    def classes(self) -> dict[str, str]:
        return {name: rule for source in self.sources for name, rule in source.classes.items()}
