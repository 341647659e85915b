"""The commented settings file that `gis-delivery init` writes."""

import json
from collections.abc import Iterator
from typing import Any

from gis_delivery.settings.base import Section
from gis_delivery.settings.root import Settings


def settings_file(settings: Settings) -> str:
    """Return every setting with its comment. Those at their default are commented out."""
    advice = "# Take the # off a setting to change it. Paths start from this file's folder."
    return "\n".join([f"# {Settings.__doc__}", advice, *_lines(settings), ""])


def _lines(section: Section) -> Iterator[str]:
    values = section.model_dump(mode="json", exclude_none=True)
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, Section):
            yield from ("", "", f"# {type(value).__doc__}", f"[{name}]", *_lines(value))
            continue
        is_default = value == field.get_default(call_default_factory=True) and name != "version"
        yield from ("", f"# {field.description}")
        yield f"{'# ' if is_default else ''}{name} = {_toml(values[name]) if name in values else ''}".rstrip()


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
