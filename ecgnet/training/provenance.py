"""The records that a model has seen, and the warning when one of them is scored."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ecgnet.datasets.patients import Identity, Patients, listing
from ecgnet.errors import InputWarning


@dataclass
class Provenance:
    """By name and by content. ``fingerprints`` are of the records of both lists."""

    trained_on: list[str] = field(default_factory=list)
    validated_on: list[str] = field(default_factory=list)
    fingerprints: list[str] = field(default_factory=list)

    @classmethod
    def of_checkpoint(cls, content: Mapping[str, Any]) -> "Provenance":
        return cls(*(list(content.get(each.name, [])) for each in fields(cls)))

    def followed_by(self, later: "Provenance") -> "Provenance":
        merged = (list(dict.fromkeys([*getattr(self, name), *getattr(later, name)])) for name in vars(self))
        return Provenance(*merged)

    def seen_among(self, records: Iterable[Identity]) -> list[str]:
        known = Patients([*self.trained_on, *self.validated_on], self.fingerprints)
        return [record.name for record in records if known.includes(record)]

    def trained_among(self, records: Iterable[Identity]) -> list[str]:
        only_validated = set(self.validated_on) - set(self.trained_on)
        return [name for name in self.seen_among(records) if name not in only_validated]

    def after_fitting(self, data: "Provenance", validation: Sequence[Identity]) -> "Provenance":
        """A trained-on record that is now validated on under another name stays known as trained on."""
        return self.followed_by(Provenance(self.trained_among(validation))).followed_by(data)

    def warn_of_leaks(self, records: Sequence[Identity], use: str, also_validated: Sequence[Identity] = ()) -> None:
        """``use`` is validation or test. Whoever tests on this run's own ``also_validated`` has asked for that."""
        trained = self.trained_among(records)
        if trained:
            message = f"the weights were trained on {listing(trained)}, so the {use} scores flatter them"
            warnings.warn(f"{message}; use other patients", InputWarning, stacklevel=2)
        others = [record for record in records if record.name not in trained and record not in also_validated]
        if use == "test" and (validated := self.seen_among(others)):
            message = f"the weights were validated on {listing(validated)}, so the test scores may flatter them"
            warnings.warn(f"{message}; use other patients", InputWarning, stacklevel=2)
