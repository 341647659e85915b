"""The attributes of a feature, under our names for them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gis_delivery.inputs.cells import is_blank, text_of
from gis_delivery.inputs.columns import Match, Vocabulary


class Attribute(NamedTuple):
    """A value, the user's name for it, and the unit in that name."""

    value: Any = None
    key: str = ""
    unit: str = ""


@dataclass
class AttributeReader:
    """Finds known attributes. Features mostly share their keys, which are matched once."""

    vocabulary: Vocabulary
    _matches: dict[tuple[str, ...], dict[str, list[Match]]] = field(default_factory=dict)

    def __call__(self, properties: dict[str, Any]) -> dict[str, Attribute]:
        """Return the best-named attribute of each kind that is not blank."""
        keys = tuple(properties)
        if keys not in self._matches:
            self._matches[keys] = self.vocabulary.match(keys)
        found = {}
        for name, matches in self._matches[keys].items():
            given = (Attribute(properties[keys[match.position]], keys[match.position], match.unit) for match in matches)
            if best := next((attribute for attribute in given if not is_blank(attribute.value)), None):
                found[name] = best
        return found


def label(attribute: Attribute | None) -> str:
    """Return an attribute as a line of text. Of ED-318's translations, that is the English one or the first."""
    value = attribute.value if attribute else None
    if not isinstance(value, list):
        return text_of(value)
    if texts := [item for item in value if isinstance(item, dict)]:
        return text_of(min(texts, key=lambda item: not text_of(item.get("lang")).startswith("en")).get("text"))
    return ", ".join(map(text_of, value))


def unique(ids: list[str]) -> list[str]:
    """Return the ids with /2, /3 and so on after those that repeat."""
    taken, last = set(ids), dict.fromkeys(ids, 0)
    result = []
    for name in ids:
        last[name] += 1
        while last[name] > 1 and f"{name}/{last[name]}" in taken:
            last[name] += 1
        result.append(name if last[name] == 1 else f"{name}/{last[name]}")
    return result
