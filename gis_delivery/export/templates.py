"""Renders HTML and XML from Jinja templates, and escapes users' text."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render(template: str, **values: Any) -> str:
    """Fill in a template, named by its path under this package. Every value that is not Markup is escaped."""
    return _environment().get_template(template).render(values)


def printable(text: str) -> str:
    """Replace the characters that XML cannot hold even when they are escaped."""
    return _NOT_IN_XML.sub("\ufffd", text)


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("gis_delivery", "export"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value,
    )
