"""The objects of a CGMES model, each with the attributes that all profiles together give it."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from lossalloc.errors import InputError, name_some

TRUTH = {"true": True, "1": True, "false": False, "0": False}


def key_of(identifier: str) -> str:
    """One object is `_x` where it is defined, and `#_x` or `urn:uuid:x` where it is referred to."""
    return identifier.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


@dataclass(eq=False, slots=True)
class Resource:
    """An object. Attributes go by the part of their name after the dot: `r`, not `ACLineSegment.r`."""

    model: "Model"
    kind: str
    id: str
    document: str  # the one that defines it
    profile: str  # of that document
    values: dict[str, str]

    def __str__(self) -> str:
        return f"{self.kind} {self.name or self.id}"

    @property
    def name(self) -> str:
        return self.values.get("name", "")

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.model.name}, {self.document}: {self}: {text}")

    def text(self, attribute: str) -> str:
        if self.model.disputes and (documents := self.model.disputes.get((self, attribute))):
            raise self.fault(
                f"{documents} gives {attribute} a second value. Keep the profiles of one point in time only."
            )
        return self.values.get(attribute, "")

    def number(self, attribute: str, default: float | None = None) -> float:
        """Without a `default`, the attribute must be there."""
        text = self.text(attribute)
        if text.lower() in ("", "nan"):
            if default is None:
                raise self.fault(f"{attribute} is missing. Add it, or the profile that holds it.")
            return default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if math.isnan(value) or (math.isinf(value) and not (default and math.isinf(default))):
            raise self.fault(f"{attribute} is '{text[:40]}'. Write a number, with a point for decimals.")
        return value

    def positive(self, attribute: str, default: float | None = None) -> float:
        """For ratings and rated voltages, where exporters write 0 for "unknown"."""
        if (value := self.number(attribute, default)) > 0:
            return value
        if default is None:
            raise self.fault(f"{attribute} is {value:g}. Give it a positive value.")
        return default

    def flag(self, attribute: str, default: bool) -> bool:
        text = self.text(attribute).lower()
        if text and text not in TRUTH:
            raise self.fault(f"{attribute} is '{text[:40]}'. Write true or false.")
        return TRUTH.get(text, default)

    def choice(self, attribute: str) -> str:
        """The last word of an enumeration's value, such as `voltage`."""
        return self.text(attribute).rpartition(".")[2]

    def link(self, attribute: str) -> "Resource | None":
        """The object that an attribute refers to, if the model holds it."""
        target = self.text(attribute)
        return self.model.resources.get(key_of(target)) if target else None

    def linked_from(self, kind: str, attribute: str) -> list["Resource"]:
        """The objects of a class whose `attribute` refers to this one."""
        return self.model.by_target(kind, attribute).get(self, [])


@dataclass(eq=False)
class Model:
    name: str
    resources: dict[str, Resource] = field(default_factory=dict)
    profiles: set[str] = field(default_factory=set)
    disputes: dict[tuple[Resource, str], str] = field(default_factory=dict)
    _kinds: dict[str, list[Resource]] = field(default_factory=dict)
    _targets: dict[tuple[str, str], dict[Resource, list[Resource]]] = field(default_factory=dict)
    _remarks: dict[str, dict[str, None]] = field(default_factory=dict)

    def all(self, *kinds: str) -> list[Resource]:
        """Class by class, and within a class in the order of the files."""
        if not self._kinds:
            for resource in self.resources.values():
                self._kinds.setdefault(resource.kind, []).append(resource)
        return [resource for kind in kinds for resource in self._kinds.get(kind, ())]

    def by_target(self, kind: str, attribute: str) -> dict[Resource, list[Resource]]:
        if (kind, attribute) not in self._targets:
            found = defaultdict(list)
            for resource in self.all(kind):
                if target := resource.link(attribute):
                    found[target].append(resource)
            self._targets[kind, attribute] = dict(found)
        return self._targets[kind, attribute]

    def forget(self, resources: list[Resource]) -> None:
        for resource in resources:
            del self.resources[key_of(resource.id)]
        self._kinds.clear()
        self._targets.clear()

    def remark(self, sentence: str, subject: object) -> None:
        """Add a subject to the note `sentence`, where `{}` stands for all of its subjects."""
        self._remarks.setdefault(sentence, {})[str(subject)] = None

    def notes(self) -> list[str]:
        return [sentence.format(name_some(subjects)) for sentence, subjects in self._remarks.items()]
