"""The records that a model has seen, and the refusal to score one of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ecgnet.datasets.patients import Identity, Patients, listing
from ecgnet.errors import InputError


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

    def check_unseen(self, records: Sequence[Identity], use: str, also_validated: Sequence[Identity] = ()) -> None:
        """``use`` is validation or test. Whoever tests on this run's own ``also_validated`` has asked for that."""
        only_validated = set(self.validated_on) - set(self.trained_on)
        if trained := [name for name in self.seen_among(records) if name not in only_validated]:
            raise InputError(
                f"the weights have seen the patients of {listing(trained)}, so the {use} scores would flatter them; "
                "use other patients"
            )
        if use == "test" and (validated := self.seen_among(each for each in records if each not in also_validated)):
            raise InputError(f"the weights were validated on {listing(validated)}; test on other patients")
