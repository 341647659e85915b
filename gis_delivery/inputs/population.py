"""Reads how many people are where, from a raster or a layer of polygons.

A number is the people in its cell or polygon, unless the file or the settings say that it is a density. A cell or a
polygon with no number is left out, so that it is unknown and not empty.
"""

import math
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import orjson
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from shapely import Geometry

from gis_delivery._util.array_files import READ_ERRORS, pack_geometries, read_arrays, unpack_geometries, write_arrays
from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.frame import EARTH, MARGIN_M, transform_points, transformer
from gis_delivery.inputs.files.features import Layer
from gis_delivery.inputs.files.formats import read_layers
from gis_delivery.inputs.polygons.geometry import area_of, layer_crs
from gis_delivery.inputs.report import Ambiguity, Fault, Report, listed, quoted
from gis_delivery.inputs.values.cells import NumberParser, is_blank, normalised_text
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import InputSettings
from gis_delivery.settings.ground_risk import GroundRiskSettings, PopulationUnit

if TYPE_CHECKING:
    from gis_delivery.inputs.files.gdal_reader import Band

Floats = NDArray[np.float64]

UNIT_TEXTS: dict[PopulationUnit, str] = {
    "people": "a number of people",
    "per_km2": "people per km²",
    "per_ha": "people per hectare",
}
MOST_PER_KM2 = 10_000_000
"""Ten people to the square metre. More than that is a wrong unit, or a nodata value that the file does not declare."""
FINEST_CELL_M = 25
"""Smaller cells are joined into blocks of up to this size."""
SAVED_SUFFIX = ".npz"

_REMEDY = (
    "Give a raster of people in each cell, such as a GeoTIFF, or polygons with a number of people, as GeoJSON, "
    "GeoPackage, Shapefile or KML."
)
_LAYER_FILE = re.compile(r"\.(geojson|json|gpkg|shp|dbf|km[lz])(\.gz)?$", re.IGNORECASE)
_RASTER_FILE = re.compile(r"\.(tiff?|asc|img|nc|bil|flt)$", re.IGNORECASE)
_NAMED_AS_PEOPLE = re.compile(
    r"(?<![a-z])(pop(?![a-z]{3})|dens|dicht)|popul|(tot|world|ghs).?pop|people|person|resident(?!ial)|inhabit|habitant"
    r"|einwohner|bev.lk|inwoner|asukka|poblaci|人口|人数|密度"
)
_PER_CELL = re.compile(r"(per|/).*(pixel|cell)")
_NAMED_AS_COUNT = re.compile(r"(?<![a-z])(pixel|cell|count)s?(?![a-z])")
_NAMED_AS_DENSITY = re.compile(r"dens|dicht|密度|(?<![a-z])pd(?![a-z])|(?<![a-z])per(?![a-z])|/")
_AREA_UNITS: dict[PopulationUnit, str] = {
    "per_km2": r"(km[*^]*-?2|(?<![0-9])km[ _]-?2)(?![0-9])|(sq|square).?(km|kilomet)|平方(公里|千米)",
    "per_ha": r"(?<![a-z])(ha|pph)(?![a-z])|hectare|hektar|公顷",
}
_OTHER_UNIT = re.compile(
    r"thousand|million|(?<![a-z0-9])(1?,?000s|k)(?![a-z0-9])|[千万]|%|percent|pct|share|sq.?mi|acre"
    r"|(?<![a-z])m\^?-?2(?![0-9])"
)
_NAMED_AS_ID = re.compile(r"(?<![a-z])(f?id|objectid|geoid|index|code)(?![a-z])|编号")


@dataclass(frozen=True, eq=False)
class Population:
    """Polygons in the study area's CRS, each with its people spread evenly over it."""

    name: str
    shapes: NDArray
    per_km2: Floats
    reading: str = ""
    """How the numbers of its file were understood, as a sentence."""
    warnings: tuple[PlanWarning, ...] = ()

    def save(self, path: Path) -> None:
        """Write the part that was read, for a replan. The user's own file may cover a whole country."""
        about = {"name": self.name, "reading": self.reading, "warnings": [text.as_dict() for text in self.warnings]}
        arrays = {"about": np.frombuffer(orjson.dumps(about), np.uint8), "per_km2": self.per_km2}
        write_arrays(path, arrays | pack_geometries("shapes", self.shapes), compress=True)

    @classmethod
    def load(cls, path: Path) -> "Population":
        try:
            arrays = read_arrays(path)
            about = orjson.loads(arrays["about"].tobytes())
            warnings = tuple(PlanWarning(**warning) for warning in about["warnings"])
            return cls(
                about["name"], unpack_geometries("shapes", arrays), arrays["per_km2"], about["reading"], warnings
            )
        except READ_ERRORS:
            raise InputError(f"{path} is missing or damaged. Restore the file, or build again.") from None


def read_population(
    source: Source, boundary: Geometry, crs: CRS, settings: GroundRiskSettings, inputs: InputSettings
) -> Population:
    """Return the people in and around a study area, whose `boundary` is in `crs`."""
    if isinstance(source, Path) and source.suffix == SAVED_SUFFIX:
        return Population.load(source)
    report, window = Report(source), shapely.box(*boundary.buffer(MARGIN_M / 2).bounds)
    if isinstance(source, Path) and not _is_layer(source):
        band, choice = _chosen_band(source, (window.bounds, crs.to_wkt()), settings, report)
        shapes, per_km2 = _cells(band, choice.unit, crs)
    else:
        layers = read_layers(inputs.encoding, report)
        choice = _chosen_attribute(layers, settings, report)
        shapes, per_km2 = _polygons(layers, choice, inputs, report)
        near = shapely.intersects(shapes, shapely.box(*transformer(crs, 4326).transform_bounds(*window.bounds)))
        shapes = shapely.transform(shapes[near], lambda lonlat: transform_points(lonlat, 4326, crs))
        per_km2 = per_km2[near]
    if not shapely.intersects(shapes, boundary).any():
        raise report.error(
            "it has no value anywhere in the study area. Check that it covers this city, and that its CRS is right."
        )
    ((lon, lat),) = transform_points(shapely.get_coordinates(shapes[per_km2.argmax()].centroid), crs, 4326)
    _require_possible(per_km2, choice, report, f" near longitude {lon:.4f}, latitude {lat:.4f}")
    return Population(source.name, shapes, per_km2, choice.sentence, tuple(report.warnings))


def _is_layer(path: Path) -> bool:
    """Return whether a file is read as polygons, and not as a raster."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        names = [path.name]
    if any(map(_RASTER_FILE.search, names)):
        # A raster is often packed with its metadata as JSON, or with its attribute table as a .dbf file.
        names = [name for name in names if not name.lower().endswith((".json", ".dbf"))]
    return any(map(_LAYER_FILE.search, names))


def names_people(name: str) -> bool:
    """Return whether the name of a file or an attribute suggests that it holds people."""
    return bool(_NAMED_AS_PEOPLE.search(_name_text(name)))


def _name_text(name: str) -> str:
    """Return a name in lower case, with a space where a capital begins a word, as in PopPerHa."""
    return normalised_text(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))


class Choice(NamedTuple):
    """The attribute or band that holds the people, and its unit. A raster's only band has no name."""

    column: str
    unit: PopulationUnit

    @property
    def sentence(self) -> str:
        if self.column:
            return f"Each value of {quoted(self.column)} is read as {UNIT_TEXTS[self.unit]}."
        return f"The value of each cell is read as {UNIT_TEXTS[self.unit]}."


def _unit(labels: list[str], settings: GroundRiskSettings, report: Report) -> PopulationUnit:
    """Return the unit from the settings, or else from the first of a file's `labels` that states one."""
    if settings.population_unit:
        return settings.population_unit
    remedy = "Set ground_risk.population_unit to people, per_km2 or per_ha, after converting the numbers if need be."
    for label in labels:
        text = _name_text(label)
        if _OTHER_UNIT.search(text.replace("千米", "")):
            raise report.error(f"{quoted(label)} suggests a unit that cannot be converted. {remedy}")
        for unit, pattern in _AREA_UNITS.items():
            if re.search(pattern, text):
                return unit
        if _NAMED_AS_DENSITY.search(text) and not _PER_CELL.search(text):
            raise report.error(f"{quoted(label)} suggests a density, but does not say for what area. {remedy}")
        if _NAMED_AS_COUNT.search(text):
            return "people"
    return "people"


def _per_km2(values: Floats, unit: PopulationUnit, area_m2: Floats) -> Floats:
    if unit == "people":
        return values / area_m2 * 1e6
    return values * 100 if unit == "per_ha" else values


def _require_possible(per_km2: Floats, choice: Choice, report: Report, where: str = "") -> None:
    if per_km2.max(initial=0) > MOST_PER_KM2:
        raise report.error(
            f"it gives up to {per_km2.max():.3g} people per km²{where}, which no place holds. {choice.sentence} If "
            "that is wrong, set ground_risk.population_unit. If such a value stands for missing data, declare it as "
            "the nodata value or remove it."
        )


# Rasters


def _chosen_band(
    path: Path, region: tuple | None, settings: GroundRiskSettings, report: Report
) -> "tuple[Band, Choice]":
    """Return the band of people. It has the cells in `region`, a box and its CRS, or else a sample of all cells."""
    from gis_delivery.inputs.files.bands import CRS_ASSUMED, NOT_GEOREFERENCED, read_bands
    from gis_delivery.inputs.files.gdal_reader import Region

    (bands,) = read_bands([path], Region(*region) if region else None, _REMEDY)
    if all(band.is_picture for band in bands):
        raise report.error(f"it holds no numbers, or is a picture in colours. {_REMEDY}")
    named = {band.name.removeprefix(str(path)).removeprefix(", "): band for band in bands if not band.is_picture}
    column = next(iter(named)) if len(named) == 1 else settings.population_column
    if column not in named:
        raise report.error(
            f"it holds several rasters: {listed([quoted(name) for name in named])}. Set ground_risk.population_column "
            "to the one that has all the people, or add them up into one."
        )
    band = named[column]
    if not band.crs:
        raise report.error(NOT_GEOREFERENCED)
    if band.crs_is_assumed:
        report.warn("crs-assumed", CRS_ASSUMED)
    return band, Choice(column, _unit([*band.units, column, path.stem], settings, report))


def _cells(band: "Band", unit: PopulationUnit, crs: CRS) -> tuple[NDArray, Floats]:
    """Return the cells that have a value as polygons, with their densities. A negative value stands for none."""
    if band.values is None:
        return np.array([], object), np.array([])
    step = max(1, math.floor(FINEST_CELL_M / band.cell_m))
    rows, columns = (math.ceil(count / step) for count in band.values.shape)
    values = np.full((rows * step, columns * step), np.nan, np.float32)
    values[: band.values.shape[0], : band.values.shape[1]] = band.values
    blocks = values.reshape(rows, step, columns, step)
    has_value = blocks >= 0
    sums = blocks.sum(axis=(1, 3), where=has_value, dtype=float)

    column, row = np.meshgrid(step * np.arange(columns + 1), step * np.arange(rows + 1))
    a, b, c, d, e, f = band.transform
    in_file = np.column_stack([(a * column + b * row + c).ravel(), (d * column + e * row + f).ravel()])
    corners = transform_points(in_file, CRS(band.crs).to_2d(), crs).reshape(rows + 1, columns + 1, 2)
    rings = np.stack([corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]], axis=2)
    known = has_value.any(axis=(1, 3)) & np.isfinite(rings).all(axis=(2, 3))
    shapes = shapely.polygons(rings[known])
    return shapes, _per_km2(sums[known] if unit == "people" else sums[known] / step**2, unit, shapely.area(shapes))


# Polygons


def _attributes(layers: list[Layer]) -> dict[str, list[object]]:
    """Return the values of each attribute that are not blank."""
    values: dict[str, list[object]] = {}
    for layer in layers:
        for feature in layer.features:
            for key, value in feature.properties.items():
                values.setdefault(key, []).extend([] if is_blank(value) else [value])
    return values


def numeric_attributes(layers: list[Layer]) -> list[str]:
    """Return the attributes that hold numbers, apart from ids."""
    return [
        name
        for name, values in _attributes(layers).items()
        if any(re.fullmatch(r"[-+0-9][0-9.,' e+]*", normalised_text(value)) for value in values[:100])
        and not _NAMED_AS_ID.search(normalised_text(name))
    ]


def _chosen_attribute(layers: list[Layer], settings: GroundRiskSettings, report: Report) -> Choice:
    """Return the attribute that the settings name, or else the only numeric one that is named like people."""
    column = settings.population_column
    if column is None:
        numeric = numeric_attributes(layers)
        likely = [name for name in numeric if names_people(name)]
        if not numeric:
            raise report.error(f"none of its attributes holds a number of people. {_REMEDY}")
        if len(likely) != 1:
            names = listed([quoted(name) for name in likely or numeric])
            raise report.error(
                f"it is not clear which attribute holds the people. The candidates are {names}. "
                "Name it with ground_risk.population_column."
            )
        column = likely[0]
        if others := [quoted(name) for name in numeric if name != column]:
            report.warn(
                "attribute-not-read",
                f"the people are read from {quoted(column)}, and the numbers in {listed(others)} are not read. "
                "To choose another attribute, set ground_risk.population_column.",
                "info",
            )
    elif column not in (attributes := _attributes(layers)):
        raise report.error(
            f"it has no attribute {quoted(column)}. Set ground_risk.population_column to one of "
            f"{listed([quoted(name) for name in attributes])}."
        )
    return Choice(column, _unit([column], settings, report))


def _polygons(layers: list[Layer], choice: Choice, inputs: InputSettings, report: Report) -> tuple[NDArray, Floats]:
    """Return the polygons that have a value, in WGS84, with their densities."""
    # As text, 1.250 may well be over a thousand people, so the decimal mark must be known.
    parser = NumberParser.of(_attributes(layers)[choice.column], inputs.decimal, assumes_point=False)
    shapes, values, unknown = [], [], 0
    for layer in layers:
        if not any(choice.column in feature.properties for feature in layer.features):
            report.warn(
                "attribute-not-read",
                f"the layer {quoted(layer.name)} has no attribute {quoted(choice.column)}, so it is left out. "
                "If it holds people too, give their attribute that name.",
            )
            continue
        crs = layer_crs(layer, inputs, report)
        for feature in layer.features:
            with report.at(layer.place(feature)):
                if shapely.get_dimensions(feature.geometry) == 0:
                    raise Fault("it is a point, which has no density; give the cell or the district as a polygon")
                cell = feature.properties.get(choice.column)
                if is_blank(cell) or (value := _number(cell, choice.column, parser)) < 0:
                    unknown += 1
                else:
                    shapes.append(area_of(feature, crs))
                    values.append(value)
    report.raise_faults()
    if unknown:
        report.warn(
            "population-values-missing",
            f"{quoted(choice.column)} is blank or negative in {unknown:,} of its {unknown + len(shapes):,} polygons, "
            "so the people there are unknown. Write 0 where there is nobody.",
        )
    area_m2 = np.array([abs(EARTH.geometry_area_perimeter(shapely.orient_polygons(shape))[0]) for shape in shapes])
    return np.array(shapes, object), _per_km2(np.array(values), choice.unit, area_m2)


def _number(cell: object, column: str, parser: NumberParser) -> float:
    try:
        return parser.read(cell)
    except Fault as fault:
        remedy = "" if isinstance(fault, Ambiguity) else "; correct it, or leave it blank if it is unknown"
        raise Fault(f"in {quoted(column)}, {fault}{remedy}") from None


# Inspection


@dataclass
class PopulationReading:
    """What `describe_population` has learnt of a file so far."""

    report: Report
    facts: dict[str, str] = field(default_factory=dict)
    attributes: dict[str, list[object]] = field(default_factory=dict)
    choice: Choice | None = None


def describe_population(reading: PopulationReading, settings: GroundRiskSettings, inputs: InputSettings) -> None:
    """Fill in how the report's file is read, with no study area. What was found stays if InputError is raised."""
    report, facts = reading.report, reading.facts
    if isinstance(report.path, Path) and not _is_layer(report.path):
        from gis_delivery.inputs.files.bands import describe_band

        band, reading.choice = _chosen_band(report.path, None, settings, report)
        assert band.values is not None
        values = band.values[band.values >= 0].astype(float)
        per_km2 = _per_km2(values, reading.choice.unit, np.array(band.cell_m**2))
        facts |= describe_band(band)
        facts["No data"] = f"{1 - values.size / band.values.size:.1%} of a sample of {band.values.size:,} cells"
    else:
        layers = read_layers(inputs.encoding, report)
        facts["Features"] = f"{sum(len(layer.features) for layer in layers):,}"
        reading.attributes = _attributes(layers)
        reading.choice = _chosen_attribute(layers, settings, report)
        _, per_km2 = _polygons(layers, reading.choice, inputs, report)
    facts["Values"] = reading.choice.sentence
    if len(per_km2):
        facts["Density"] = f"{per_km2.min():,.0f} to {per_km2.max():,.0f} people per km²"
    _require_possible(per_km2, reading.choice, report)
