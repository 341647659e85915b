"""Find a feature's attributes by name, and keep track of those that are not read."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from gis_delivery.inputs.cells import is_blank, text_of
from gis_delivery.inputs.columns import normalised_name
from gis_delivery.inputs.report import quoted

_normalised = lru_cache(maxsize=4096)(normalised_name)


class Attribute(NamedTuple):
    """One value of a feature. `unit` and `reference` are those that its name states, as in `floor_ft_agl`."""

    key: str
    value: Any
    unit: str = ""
    reference: str = ""

    def __str__(self) -> str:
        return f"{quoted(self.key)} = {quoted(text_of(self.value))}"


@dataclass
class Attributes:
    """A feature's attributes that are not blank: the recognised ones by their role, and all the others."""

    by_role: dict[str, list[Attribute]] = field(default_factory=dict)
    unread: list[Attribute] = field(default_factory=list)

    def __getitem__(self, role: str) -> list[Attribute]:
        return self.by_role.get(role, [])


class AttributeSchema:
    """Assigns roles to attributes by their names, ignoring case, spaces and punctuation.

    `patterns` has a regular expression for each role, which must match a whole name. It may capture the groups `unit`
    and `reference`.
    """

    def __init__(self, patterns: Mapping[str, str]) -> None:
        self._patterns = {role: re.compile(pattern) for role, pattern in patterns.items()}
        self._match = lru_cache(maxsize=4096)(self._match_name)

    def classify(self, *sources: Mapping[str, Any]) -> Attributes:
        """Sort every value in `sources`, nested ones included, into its role or among the unread."""
        attributes = Attributes()
        for source in sources:
            for attribute in flatten(source):
                if match := self._match(attribute.key):
                    role, unit, reference = match
                    attributes.by_role.setdefault(role, []).append(attribute._replace(unit=unit, reference=reference))
                else:
                    attributes.unread.append(attribute)
        return attributes

    def _match_name(self, key: str) -> tuple[str, str, str] | None:
        for role, pattern in self._patterns.items():
            if match := pattern.fullmatch(normalised_name(key)):
                groups = match.groupdict("")
                return role, groups.get("unit", ""), groups.get("reference", "")
        return None


def flatten(properties: Mapping[str, Any]) -> Iterator[Attribute]:
    """Yield each value that is not blank. A nested one is named by its path, as in `upperLimit.unit`."""
    stack = list(reversed(list(properties.items())))
    while stack:
        key, value = stack.pop()
        if isinstance(value, dict):
            stack += [(f"{key}.{name}", member) for name, member in reversed(value.items())]
        elif isinstance(value, list):
            stack += [(key, item) for item in reversed(value)]
        elif not is_blank(value):
            yield Attribute(key, value)


def label(properties: Mapping[str, Any], names: str) -> str:
    """Return the text of the first of the space-separated `names` that has a value.

    Of ED-318's translations, that is the English one, or else the first.
    """
    named_values = [(_normalised(key), value) for key, value in properties.items()]
    values = (value for name in names.split() for key, value in named_values if key == _normalised(name))
    value = next((value for value in values if not is_blank(value)), None)
    if not isinstance(value, list):
        return text_of(value)
    if texts := [item for item in value if isinstance(item, dict)]:
        return text_of(min(texts, key=lambda item: not text_of(item.get("lang")).startswith("en")).get("text"))
    return ", ".join(map(text_of, value))


def unique_ids(ids: list[str]) -> list[str]:
    """Return the ids with /2, /3 and so on after those that repeat."""
    taken, last = set(ids), dict.fromkeys(ids, 0)
    result = []
    for name in ids:
        last[name] += 1
        while last[name] > 1 and f"{name}/{last[name]}" in taken:
            last[name] += 1
        result.append(name if last[name] == 1 else f"{name}/{last[name]}")
    return result
