"""How an input would be read. It goes through the same readers as a run, so that the two cannot differ."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
import shapely

from gis_delivery import inputs
from gis_delivery._util.errors import InputError
from gis_delivery._util.summary import Summarised, Summary, aligned
from gis_delivery._util.warning import PlanWarning
from gis_delivery.api.arguments import InputKind
from gis_delivery.city.osm.extract import Extract
from gis_delivery.city.osm.files import osm_format
from gis_delivery.inputs.benchmark_formats import read_problem
from gis_delivery.inputs.files.features import Feature, Layer
from gis_delivery.inputs.files.formats import read_layers
from gis_delivery.inputs.polygons.attributes import flatten
from gis_delivery.inputs.polygons.buildings import height_role
from gis_delivery.inputs.polygons.zone_limits import zone_attributes
from gis_delivery.inputs.population import (
    UNIT_TEXTS,
    PopulationReading,
    describe_population,
    names_people,
    numeric_attributes,
)
from gis_delivery.inputs.report import Report, listed
from gis_delivery.inputs.tables import orders, roster, sites
from gis_delivery.inputs.tables.columns import ANY_COLUMNS, ORDER_COLUMNS, ROSTER_COLUMNS, SITE_COLUMNS, unit_in
from gis_delivery.inputs.tables.opening import read_table
from gis_delivery.inputs.tables.table import Reading, Table
from gis_delivery.inputs.terrain.rasters import describe_raster
from gis_delivery.inputs.values.cells import METRES, text_of
from gis_delivery.scenario.study_area import Clock
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import COLUMN_NAMES
from gis_delivery.settings.loading import as_toml
from gis_delivery.settings.root import Settings

_SHOWN_VALUES, _SHOWN_CHARACTERS, _SHOWN_UNSERVABLE = 3, 26, 10
_OTHER_ATTRIBUTE = "label or other"
_NAME_HINTS: dict[InputKind, str] = {
    "orders": "order|订单",
    "couriers": "courier|roster|rider|driver|骑手",
    "hubs": "hub|depot|集散点",
    "stations": "station|locker|site|站点",
    "zones": "zone|no.?fly|airspace",
    "buildings": "building|footprint",
    "area": "boundar|area|closed|district",
}


class Column(NamedTuple):
    column: str
    role: str
    unit: str
    sample: str


@dataclass(repr=False)
class Inspection(Summarised):
    """How a file or a frame would be read.

    Attributes
    ----------
    kind : str
        What it is read as, such as ``"orders"``.
    facts : dict
        What was found, as labels and texts.
    columns : DataFrame
        For each `column`, its `role` and `unit`, and a `sample` of its values as they were understood.
    settings : dict
        The settings that pin this reading, by dotted key, as `build` takes them.
    toml : str
        The same as lines of a settings file.
    warnings : list of PlanWarning
        The warnings that reading it gives.
    error : str or None
        Why `build` would refuse it, if it would.
    """

    name: str
    kind: InputKind
    facts: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[PlanWarning] = field(default_factory=list)
    error: str | None = None
    _rows: list[Column] = field(default_factory=list)

    @property
    def columns(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=list(Column._fields))

    @property
    def toml(self) -> str:
        tables: dict[str, str] = {}
        for key, value in self.settings.items():
            table, _, name = key.partition(".")
            tables[table] = tables.get(table, f"[{table}]\n") + f"{name} = {as_toml(value)}\n"
        return "\n".join(tables.values())

    def description(self) -> str:
        """Return all but the warnings and the error as text."""
        table = aligned([Column._fields, *self._rows], to_right=False) if self._rows else []
        pins = ["To pin this reading, put these lines in your settings file:", self.toml.strip()] if self.toml else []
        parts = (aligned([("Input", self.name), *self.facts.items()], to_right=False), table, pins)
        return "\n\n".join("\n".join(lines) for lines in parts if lines)

    def _summarise(self) -> Summary:
        tables = [[Column._fields, *self._rows]] if self._rows else []
        sentences = [text for text in (self.toml.strip(), self.error and f"Refused: {self.error}") if text]
        return Summary(self.name, list(self.facts.items()), tables, sentences, self.warnings)


def inspect_source(source: Source, kind: InputKind | None, settings: Settings) -> Inspection:
    """Read a source as `kind`, or as what it seems to be, and keep what was learnt even if it is then refused."""
    if isinstance(source, Path) and not source.exists():
        raise InputError(f"{source}: there is no such file. Check the path.")
    found = Inspection(str(source), kind or _likely_kind(source, settings))
    found.facts["Read as"] = kind or _as_a_guess(found.kind)
    try:
        _INSPECTORS[found.kind](found, source, settings)
    except InputError as error:
        found.error = str(error)
    return found


def _as_a_guess(kind: str) -> str:
    # The numbers in a raster do not show whether they are heights or people.
    if kind == "terrain":
        return "terrain (if its cells hold people and not heights, say so with --kind population)"
    return f"{kind} (if it is something else, say so with --kind)"


def _likely_kind(source: Source, settings: Settings) -> InputKind:
    """Judge by the content, and by the name where the content allows several kinds."""
    population = settings.ground_risk.population
    if isinstance(source, Path) and isinstance(population, Path) and source.resolve() == population.resolve():
        return "population"
    hints = [kind for kind, pattern in _NAME_HINTS.items() if re.search(pattern, source.stem.casefold())]
    with suppress(InputError):
        layers = read_layers(settings.inputs.encoding, Report(source))
        features = [feature for layer in layers for feature in layer.features]
        keys = {str(key) for feature in features for key in feature.properties}
        has_areas = any(shapely.get_dimensions(feature.geometry) > 0 for feature in features)
        is_orders = any(layer.name == "orders" for layer in layers)
        if not is_orders and (has_areas or any("radius" in key.casefold() for key in keys)):
            has_heights = any(height_role(key) == "height" or key in ("levels", "building") for key in keys)
            numeric = numeric_attributes(layers)
            has_people = bool(numeric) and any(map(names_people, [source.stem, *numeric]))
            default: InputKind = "buildings" if has_heights else "population" if has_people else "zones"
            return next((kind for kind in hints if kind in ("zones", "buildings", "area")), default)
    headers: list[str] = []
    with suppress(InputError):
        headers = read_table(source, settings.inputs, "rows", ANY_COLUMNS, orders.MAX_ROWS).headers
    of_orders, of_sites, of_roster = (set(s.match(headers)) for s in (ORDER_COLUMNS, SITE_COLUMNS, ROSTER_COLUMNS))
    if isinstance(source, Path) and not (of_orders or of_sites or of_roster) and (other := _other_kind(source)):
        return other
    if named := [kind for kind in hints if not headers or kind in ("orders", "couriers", "hubs", "stations")]:
        return named[0]
    if of_orders & {"weight_kg", "ready", "ordered"}:
        return "orders"
    mentions_shifts = re.search("(?i)shift|courier|rider|班", str(headers))
    if mentions_shifts and of_roster & {"earliest", "due", "window", "shift_hours"}:
        return "couriers"
    return "stations" if of_sites & {"cost", "capacity_kg", "closes_min"} and "due" not in of_orders else "orders"


def _other_kind(path: Path) -> InputKind | None:
    """Return the kind of a file that is neither a table nor polygons, if one of the other readers takes it."""
    with suppress(InputError):
        read_problem(path)
        return "problem"
    with suppress(InputError):
        describe_raster(path)
        return "population" if names_people(path.stem) else "terrain"
    with suppress(InputError):
        if osm_format(path) == "pbf" or ".osm" in path.name.lower() or b"<osm" in path.read_bytes()[:2000]:
            return "osm"
    if names_people(path.stem):
        return "population"
    by_name: dict[str, InputKind] = {r"\.(tiff?|hgt|asc|dem)\b": "terrain", r"problem|\.(vrp|dat)$": "problem"}
    return next((kind for pattern, kind in by_name.items() if re.search(pattern, path.name.lower())), None)


# Tables


def _inspect_table(found: Inspection, source: Source, settings: Settings) -> None:
    try:
        table = _open_table(found.kind, source, settings)
    except InputError:
        # No header was recognised, and the user needs to see the columns in order to name them.
        with suppress(InputError):
            found._rows = _table_columns(read_table(source, settings.inputs, "rows", ANY_COLUMNS, orders.MAX_ROWS), {})
        raise
    found.facts["Rows"] = f"{len(table.rows):,}"
    near = settings.area.bbox
    try:
        if found.kind == "orders":
            _read_orders(found, table, source, settings)
        elif found.kind == "couriers":
            # A run takes its day and start from the orders. Here the roster's first midnight stands in.
            day = settings.demand.date or roster.first_day(roster.open_roster(source, settings.inputs))
            couriers = roster.couriers_in(table, near=near, start=Clock.at(time(), day).start, day=day)
            found.facts["Couriers"] = f"{len(couriers.couriers):,}"
        else:
            sites.sites_in(table, found.kind, near=near)
    finally:
        renamed = {ours: theirs for theirs, ours in roster.SHIFT_COLUMNS.items() if found.kind == "couriers"}
        found._rows, found.warnings = _table_columns(table, renamed), table.report.warnings
        found.settings = _pins(table.report, settings, _pinned_columns(table, renamed, settings))


def _open_table(kind: str, source: Source, settings: Settings) -> Table:
    if kind == "orders":
        return orders.open_orders(source, settings.inputs)
    if kind == "couriers":
        return roster.open_roster(source, settings.inputs)
    return sites.open_sites(source, settings.inputs, kind.removesuffix("s"))


def _read_orders(found: Inspection, table: Table, source: Source, settings: Settings) -> None:
    day, days = settings.demand.date, []
    with suppress(InputError):
        days = orders.order_days(source, settings.inputs)
    if len(days) > 1:
        day = day or days[0]
        found.facts["Days"] = f"{len(days):,}, from {days[0]} to {days[-1]}. `build` needs --date; this is {day}"
    read = orders.orders_in(table, near=settings.area.bbox, start=settings.demand.start, day=day)
    count, with_pickup = len(read.orders), read.orders["pickup_lon"].count()
    found.facts["Orders"] = f"{count:,}: {with_pickup:,} start at a merchant and {count - with_pickup:,} at a hub"
    found.facts["Times"] = read.time_reading
    unservable = read.orders.dropna(subset="unservable").head(_SHOWN_UNSERVABLE)
    for name, reason in zip(unservable["id"], unservable["unservable"], strict=True):
        found.facts[f"Unserved {name}"] = reason


def _table_columns(table: Table, renamed: dict[str, str]) -> list[Column]:
    """List every column. If the reading stopped early, those that it did not reach have their cells as written."""
    expected = {table.position(name): name for name in table.columns}
    stopped = not table.is_accounted_for
    rows = []
    for position, header in enumerate(table.headers):
        cells = table.sample(position)
        role = expected[position] if stopped and position in expected else "carried along"
        role += f" ({table.remarks[position]})" if position in table.remarks else ""
        reading = table.readings.get(position) or Reading(role, "", cells)
        if header or cells:
            name = _printable(header) or f"column {position + 1}"
            rows.append(Column(name, renamed.get(reading.role, reading.role), reading.unit, _sample(reading.values)))
    return rows


def _pinned_columns(table: Table, renamed: dict[str, str], settings: Settings) -> dict[str, str]:
    columns = dict(settings.inputs.columns)
    for position, (role, _, _) in sorted(table.readings.items()):
        name, header = renamed.get(role, role), table.headers[position]
        if name in COLUMN_NAMES and header not in ("", name) and position != table.geometry:
            columns[name] = header
    return columns


def _pins(report: Report, settings: Settings, columns: dict[str, str]) -> dict[str, Any]:
    """Return what the settings say already, and what was decided from the content."""
    values = report.choices | settings.inputs.model_dump(mode="json", exclude_defaults=True) | {"columns": columns}
    return {f"inputs.{name}": value for name, value in values.items() if value}


def _sample(values: Iterable[object]) -> str:
    texts = [" ".join(text.split()) for value in values if (text := text_of(value))]
    shown = [text if len(text) <= _SHOWN_CHARACTERS else f"{text[: _SHOWN_CHARACTERS - 3]}..." for text in texts]
    return " | ".join(map(_printable, list(dict.fromkeys(shown))[:_SHOWN_VALUES]))


def _printable(text: str) -> str:
    """Control characters in a user's text must not reach the terminal."""
    return text if text.isprintable() else repr(text)


# Polygons


def _inspect_polygons(found: Inspection, source: Source, settings: Settings) -> None:
    report = Report(source)
    layers = read_layers(settings.inputs.encoding, report)
    found.facts["Features"] = f"{sum(len(layer.features) for layer in layers):,}"
    found.facts["CRS"] = listed(sorted({_crs_text(layer) for layer in layers}))
    found._rows, found.settings = _attribute_columns(found.kind, layers), _pins(report, settings, {})
    if found.kind == "area":
        area = inputs.read_area(source, settings.inputs)
        found.facts["Bounds"] = _bounds(area.bounds)
        return
    if found.kind == "zones":
        has_terrain = settings.airspace.terrain not in ((), ("flat",))
        table = inputs.read_zones(source, near=settings.area.bbox, settings=settings.inputs, has_terrain=has_terrain)
        shapes, found.warnings = table.zones, table.warnings
    else:
        shapes = inputs.read_buildings(source, settings.inputs)
        found.warnings = shapes.attrs["warnings"]
    if len(shapes):
        found.facts["Bounds"] = _bounds(shapes.total_bounds)
    for row in shapes.drop(columns=["geometry", "attributes"], errors="ignore").head(_SHOWN_VALUES).to_dict("records"):
        label = f"{found.kind[:-1].title()} {_sample([row.pop('id')])}"
        found.facts[label] = ", ".join(f"{name} {_sample([value])}" for name, value in row.items() if text_of(value))


def _crs_text(layer: Layer) -> str:
    return (layer.crs or "")[:60] or ("WGS84, by default" if layer.wgs84_by_default else "none declared")


def _attribute_columns(kind: str, layers: list[Layer]) -> list[Column]:
    """List the attributes with their values as written. The facts show what the first features come to."""
    values: dict[tuple[str, str, str], list[object]] = {}
    for layer in layers:
        for feature in layer.features:
            roles = _attribute_roles(kind, feature, layer)
            for key, value, *_ in flatten(feature.properties | (feature.volume.members if feature.volume else {})):
                values.setdefault((_printable(key), *roles(key)), []).append(value)
    return [Column(*meaning, _sample(cells[:50])) for meaning, cells in values.items()]


def _attribute_roles(kind: str, feature: Feature, layer: Layer) -> Callable[[str], tuple[str, str]]:
    """Return a function that gives the role and the unit of each attribute of a feature."""
    if kind == "area":
        return lambda _: ("not read", "")
    if kind == "buildings":
        return _building_role
    zone = zone_attributes(feature, layer)
    roles = {attribute.key: (_OTHER_ATTRIBUTE, "") for attribute in zone.unread}
    for role, attributes in zone.by_role.items():
        roles |= {attribute.key: (role, f"{attribute.unit} {attribute.reference}".strip()) for attribute in attributes}
    return lambda key: roles.get(key, ("times in force", ""))


def _building_role(key: str) -> tuple[str, str]:
    role = height_role(key) or _OTHER_ATTRIBUTE
    if role == "height":
        return role, unit_in(key, METRES)
    return "may be a height" if role == "doubtful" else role, ""


def _bounds(bounds: Iterable[float]) -> str:
    return "{:.5f}, {:.5f} to {:.5f}, {:.5f} in longitude and latitude".format(*bounds)


# Other files


def _inspect_terrain(found: Inspection, source: Source, _: Settings) -> None:
    found.facts |= describe_raster(_file(source))


def _inspect_population(found: Inspection, source: Source, settings: Settings) -> None:
    reading = PopulationReading(Report(source), found.facts)
    try:
        describe_population(reading, settings.ground_risk, settings.inputs)
    finally:
        choice, found.warnings = reading.choice, reading.report.warnings
        for name, values in reading.attributes.items():
            meaning = ("population", UNIT_TEXTS[choice.unit]) if choice and choice.column == name else ("not read", "")
            found._rows.append(Column(_printable(name), *meaning, _sample(values[:50])))
        found.settings = _pins(reading.report, settings, {})
        if choice:
            pins = {"ground_risk.population_column": choice.column, "ground_risk.population_unit": choice.unit}
            found.settings |= {key: value for key, value in pins.items() if value}


def _inspect_extract(found: Inspection, source: Source, _: Settings) -> None:
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        extract = Extract(_file(source), Path(scratch))
        streets, buildings = extract.positions("highway"), extract.positions("building")
        districts = sorted({tags["name"] for tags in extract.districts.values() if "name" in tags})
    found.facts |= {
        "Format": osm_format(extract.path),
        "Date": extract.date or "not stated",
        "Ways": f"{len(streets):,} tagged highway and {len(buildings):,} tagged building",
        "Districts": listed(districts) or "none",
    }
    if not len(streets):
        raise InputError(f"{source} has no streets. Use an extract with all of OSM's data.")
    found.facts["Bounds"] = _bounds(extract.bounds or (*streets.min(axis=0), *streets.max(axis=0)))


def _inspect_problem(found: Inspection, source: Source, _: Settings) -> None:
    problem = read_problem(_file(source))
    hubs = sum(site.kind == "hub" for site in problem.sites)
    with_pickup = sum(order.pickup is not None for order in problem.orders)
    found.facts |= {
        "Sites": f"{len(problem.sites):,}, of which hubs: {hubs:,}",
        "Orders": f"{len(problem.orders):,}, of which with a pickup: {with_pickup:,}",
    }
    for name, unit in (("id", ""), ("weight_kg", "kg"), ("ready_min", "min"), ("window_min", "min"), ("hub", "")):
        found._rows.append(Column(f"orders.{name}", name, unit, _sample(getattr(o, name) for o in problem.orders[:50])))


def _file(source: Source) -> Path:
    if not isinstance(source, Path):
        raise InputError("Terrain, a map extract and a problem are read from a file. Give its path.")
    return source


_INSPECTORS: dict[str, Callable[[Inspection, Source, Settings], None]] = {
    **dict.fromkeys(("orders", "hubs", "stations", "couriers"), _inspect_table),
    **dict.fromkeys(("zones", "buildings", "area"), _inspect_polygons),
    "terrain": _inspect_terrain,
    "population": _inspect_population,
    "osm": _inspect_extract,
    "problem": _inspect_problem,
}
