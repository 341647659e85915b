"""Flight paths as well-known text (WKT), which needs no GIS library and takes one line of a file."""

from typing import Annotated

from pydantic import Field

_NUMBER = r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?"
_POINT = rf"{_NUMBER} {_NUMBER}"
Line = Annotated[str, Field(pattern=rf"^LINESTRING \({_POINT}(, {_POINT})+\)$")]
"""A line in longitude and latitude, such as `LINESTRING (114.05 22.54, 114.06 22.55)`."""


def reversed_line(line: str) -> str:
    kind, _, points = line.removesuffix(")").partition("(")
    return f"{kind}({', '.join(reversed(points.split(', ')))})"
