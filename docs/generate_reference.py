"""Writes the references of commands and settings from the code. `make reference` runs it."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic.fields import FieldInfo
from typer.main import get_command

from gis_delivery.cli import app
from gis_delivery.settings.base import Section
from gis_delivery.settings.loading import FLAGS
from gis_delivery.settings.root import Settings

PROGRAM: Any = get_command(app)
COMMANDS = PROGRAM.commands
FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Generated from the code by `make reference`. Do not edit. -->"
LEAST_SHARING = 3
"""A flag that this many commands have is described once, after the commands."""

COMMANDS_INTRODUCTION = """# Commands

Each command has `--help`, and is also a [Python function](../python.md). It exits with 1 when a check
fails, and with 2 on bad input or missing data. These flags go before the command:"""

SETTINGS_INTRODUCTION = """# Settings

`gis-delivery init FILE` writes these settings as a TOML file for `--config`, and `--set TABLE.KEY=VALUE` changes one.
[Change the assumptions](../how-to/change-assumptions.md) explains both. Units are in the names, and costs are in any
one currency. A blank default is unset. The default costs and times are assumed, and a preset overrides some."""


def pages() -> dict[Path, str]:
    """Return the text of each generated page."""
    blocks = {"commands.md": _commands(), "settings.md": _settings()}
    return {FOLDER / name: "\n\n".join([NOTICE, *parts]) + "\n" for name, parts in blocks.items()}


def _commands() -> Iterator[str]:
    counts = Counter(_parameter(parameter) for command in COMMANDS.values() for parameter in command.params)
    shared = [row for row, count in counts.items() if count >= LEAST_SHARING]
    yield COMMANDS_INTRODUCTION
    yield _table(("Flag", "Meaning"), map(_parameter, PROGRAM.params))
    for name, command in COMMANDS.items():
        usage = [_usage(p) for p in command.params if p.required or p.param_type_name == "argument"]
        yield f"## {name}"
        yield f"```text\n{' '.join(['gis-delivery', name, *usage])}\n```"
        yield _prose(command.help)
        if own := [row for row in map(_parameter, command.params) if row not in shared]:
            yield _table(("Flag", "Meaning"), own)
        if names := [f"`{_usage(p).split()[0]}`" for p in command.params if _parameter(p) in shared]:
            yield f"[Shared flags](#shared-flags): {', '.join(names)}."
    yield "## Shared flags"
    yield _table(("Flag", "Meaning"), shared)


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar
    return " ".join(filter(None, (parameter.opts[0], parameter.metavar)))


def _parameter(parameter: Any) -> tuple[str, str]:
    has_default = parameter.default not in (None, "") and parameter.default is not False
    default = f" Default: `{parameter.default}`." if has_default else ""
    # Code hosts and MkDocs disagree on how to escape a bar in a table, so slashes separate the choices.
    return f"`{_usage(parameter).replace('|', '/')}`", _prose(parameter.help) + default


def _settings() -> Iterator[str]:
    yield SETTINGS_INTRODUCTION
    yield from _section(Settings, "")


def _section(section: type[Section], key: str) -> Iterator[str]:
    """Yield the table of a section, and then those of the sections within it."""
    flags = {flag.name: flag.opts[0] for flag in COMMANDS["build"].params}
    short_names = {setting: flags[name] for name, setting in FLAGS.items()}
    values = section.model_construct().model_dump(mode="json", exclude_none=True)
    rows, inner = [], {}
    for name, field in section.model_fields.items():
        dotted = f"{key}.{name}".lstrip(".")
        if part := _inner_section(field):
            inner[dotted] = part
        if not isinstance(field.default, Section):
            default = f"`{json.dumps(values[name])}`" if name in values else "required" * field.is_required()
            flag = f" Flag: `{short_names[dotted]}`." if dotted in short_names else ""
            rows.append((f"`{name}`", default, _prose(field.description or "") + flag))
    yield _table(("Setting", "Default", "Meaning"), rows)
    for dotted, part in inner.items():
        yield f"{'#' * (2 + dotted.count('.'))} {dotted}"
        yield _prose(part.__doc__ or "")
        yield from _section(part, dotted)


def _inner_section(field: FieldInfo) -> type[Section] | None:
    kinds = (field.annotation, *get_args(field.annotation))
    return next((section for section in Section.__subclasses__() if section in kinds), None)


def _prose(text: str) -> str:
    """Return help text on one line, with its flags and its TOML examples as code."""
    code = r"`(.*?)`|(\[\{.*?\}\]|\{.*?\}|\[\w+\]|--[a-z-]+(?: \S+=\w+)?)"
    return re.sub(code, r"`\1\2`", " ".join(text.split()))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *others = (f"| {' | '.join(row)} |" for row in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *others])


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
