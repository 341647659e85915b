"""QGIS symbols, as the values that style.xml writes out. Sizes are in millimetres."""

from dataclasses import dataclass, field
from typing import Any

from gis_delivery.export.legend import LegendEntry
from gis_delivery.export.qgis.times import local_time

MM_PER_PIXEL = 0.28


@dataclass(frozen=True)
class SymbolLayer:
    """A symbol layer: its class in QGIS, its options, and the symbol that it repeats or moves."""

    kind: str
    options: dict[str, Any]
    inner: "Symbol | None" = None


@dataclass(frozen=True)
class Symbol:
    kind: str
    parts: list[SymbolLayer]


@dataclass(frozen=True)
class Labels:
    """Text from an expression, shown at scales larger than 1 : `within_scale`."""

    expression: str
    points: float
    colour: str
    within_scale: int = 0
    along_line: bool = False
    bold: bool = False


@dataclass(frozen=True)
class Style:
    """One symbol, or one for each value of the expression `by` as (value, label, symbol), the last on top."""

    symbol: Symbol | None = None
    by: str = ""
    classes: list[tuple[str, str, Symbol]] = field(default_factory=list)
    labels: Labels | None = None
    opacity: float = 1


def fill(colour: str) -> Symbol:
    return Symbol(
        "fill", [SymbolLayer("SimpleFill", {"color": _rgba(colour), "style": "solid", "outline_style": "no"})]
    )


def outline(key: LegendEntry) -> Symbol:
    return Symbol("fill", line(key.colour, 0.35, dashed=True).parts)


def line(colour: str, width: float, *, dashed: bool = False) -> Symbol:
    options = {"line_color": _rgba(colour), "line_width": width, "line_style": "dash" if dashed else "solid"}
    return Symbol(
        "line", [SymbolLayer("SimpleLine", options | {"joinstyle": "round", "capstyle": "flat" if dashed else "round"})]
    )


def marker(key: LegendEntry) -> Symbol:
    shape = "equilateral_triangle" if key.shape == "triangle" else key.shape
    options = {"name": shape, "size": key.size * MM_PER_PIXEL, "color": _rgba(key.colour), "joinstyle": "round"}
    return Symbol(
        "marker", [SymbolLayer("SimpleMarker", options | {"outline_color": _rgba(key.edge), "outline_width": 0.2})]
    )


def route(
    key: LegendEntry, width: float, vehicle: LegendEntry, arrow_from_mm: float, period: tuple[str, str]
) -> Symbol:
    """Return a line that has an arrow if it is drawn long enough, and carries its `vehicle` while the plan plays.

    `period` is the pair of expressions for when a leg begins and ends.
    """
    head = marker(LegendEntry("", key.colour, "filled_arrowhead", 6 + 12 * width, key.colour))
    # Off the middle, so that the arrows of the two directions of one line do not cover each other.
    arrow = "line_substring($geometry, 0.39 * length($geometry), 0.41 * length($geometry))"
    arrows = Symbol("line", [SymbolLayer("MarkerLine", {"placement": "centralpoint", "rotate": 1}, head)])
    now, start, end = (f"epoch({moment})" for moment in (local_time("@map_start_time"), *period))
    share = f"({now} - {start}) / max(1, {end} - {start})"
    moving = f"if({share} >= 0, line_interpolate_point($geometry, length($geometry) * {share}), NULL)"
    return Symbol(
        "line",
        [
            *line(key.colour, width).parts,
            _generated(f"if(length_km * 1000000 / @map_scale > {arrow_from_mm}, {arrow}, NULL)", arrows),
            _generated(f"if(@map_start_time IS NULL, NULL, {moving})", marker(vehicle)),
        ],
    )


def _generated(expression: str, symbol: Symbol) -> SymbolLayer:
    return SymbolLayer("GeometryGenerator", {"geometryModifier": expression, "SymbolType": symbol.kind.title()}, symbol)


def _rgba(colour: str) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), 255]))
