"""The fields of the dialogs. Each one defines its Processing parameter and turns its value into flags."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameters,
    QgsProcessingParameterString,
    QgsRasterLayer,
)

from . import layers

_MODES = (
    ("joint", "Use drones where they lower the cost"),
    ("rider-only", "Riders only"),
    ("via-stations", "Fly every order to a station"),
)
_OBJECTIVES = (
    ("expected", "The expected cost, with the assumed delays"),
    ("nominal", "The cost if nothing is delayed"),
)
_GROUNDS = (("download", "Download it"), ("flat", "Take the ground as flat"))
_SETS_ZONES = re.compile(r"^\s*(airspace\.)?zones\s*=(?!\s*\[\s*\])", re.MULTILINE)


@dataclass(frozen=True)
class Request:
    """One run of an algorithm. Its layers are written below `folder`."""

    values: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    folder: Path

    def has(self, name: str) -> bool:
        return self.values.get(name) not in (None, "")


@dataclass(frozen=True)
class Field:
    """An optional field. Left empty, it gives no flag, so the settings file, the preset or the default decides."""

    name: str
    label: str
    flag: str
    """The argument up to its value."""
    advanced: bool = False
    gives_way_to: str = ""
    """A field that is used in place of this one if both are filled in."""

    def parameter(self) -> QgsProcessingParameterDefinition:
        raise NotImplementedError

    def flags(self, request: Request) -> list[str]:
        raise NotImplementedError

    def text(self, request: Request) -> str:
        return QgsProcessingParameters.parameterAsString(self.parameter(), request.values, request.context)


@dataclass(frozen=True)
class Number(Field):
    whole: bool = False
    most: float = 1e9

    def parameter(self) -> QgsProcessingParameterDefinition:
        kind = QgsProcessingParameterNumber.Type.Integer if self.whole else QgsProcessingParameterNumber.Type.Double
        parameter = QgsProcessingParameterNumber(self.name, self.label, kind, None, True, 0, self.most)
        parameter.setMetadata({"widget_wrapper": {"decimals": 2}})
        return parameter

    def flags(self, request: Request) -> list[str]:
        value = QgsProcessingParameters.parameterAsDouble(self.parameter(), request.values, request.context)
        return [f"{self.flag}{round(value) if self.whole else value}"]


@dataclass(frozen=True)
class File(Field):
    kinds: str = ""

    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(
            self.name, self.label, optional=True, fileFilter=f"{self.kinds};;All files (*.*)"
        )

    def flags(self, request: Request) -> list[str]:
        return [f"{self.flag}{Path(self.text(request)).absolute()}"]


@dataclass(frozen=True)
class Choice(Field):
    options: tuple[tuple[str, str], ...] = ()
    """Each value of the flag, with what the dialog calls it."""

    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(self.name, self.label, [text for _, text in self.options], optional=True)

    def flags(self, request: Request) -> list[str]:
        index = QgsProcessingParameters.parameterAsEnum(self.parameter(), request.values, request.context)
        return [self.flag + self.options[index][0]]


class Lines(Field):
    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.label, multiLine=True, optional=True)

    def flags(self, request: Request) -> list[str]:
        return [self.flag + line.strip() for line in self.text(request).splitlines() if line.strip()]


@dataclass(frozen=True)
class Layer(Field):
    polygons: bool = False

    def parameter(self) -> QgsProcessingParameterDefinition:
        kinds = QgsProcessing.SourceType
        kind = kinds.TypeVectorPolygon if self.polygons else kinds.TypeVectorPoint
        return QgsProcessingParameterFeatureSource(self.name, self.label, [kind], optional=True)

    def flags(self, request: Request) -> list[str]:
        return self.write(*self.read(request), request)

    def read(self, request: Request) -> tuple[list[dict[str, Any]], str]:
        source = QgsProcessingParameters.parameterAsSource(self.parameter(), request.values, request.context)
        if source is None:
            raise QgsProcessingException(f"{self.label}: the layer cannot be opened. Choose it again.")
        return layers.read_features(source, request.context), source.sourceName()

    def write(
        self, features: list[dict[str, Any]], layer_name: str, request: Request, *, planned: bool = False
    ) -> list[str]:
        if not features:
            raise QgsProcessingException(
                f'{self.label}: the layer "{layer_name}" has no features to use. '
                "Add or select some, or leave the field empty."
            )
        path = layers.write_features(
            features, layer_name, request.folder / "layers" / self.name.lower(), planned=planned
        )
        return [f"{self.flag}{path}"]


class Hubs(Layer):
    def flags(self, request: Request) -> list[str]:
        features, name = self.read(request)
        if not layers.are_planned_sites(features):
            return self.write(features, name, request)
        return self.write(layers.planned_sites(features, hubs=True), name, request, planned=True)


class Stations(Layer):
    """The Sites layer of an earlier plan gives its stations, and its hubs too unless another layer does."""

    def flags(self, request: Request) -> list[str]:
        features, name = self.read(request)
        if not layers.are_planned_sites(features):
            return self.write(features, name, request)
        flags = self.write(layers.planned_sites(features, hubs=False), name, request, planned=True)
        if not request.has(HUBS.name) and (hubs := layers.planned_sites(features, hubs=True)):
            request.feedback.pushInfo(f'The hubs are taken from the layer "{name}" too.')
            flags += HUBS.write(hubs, name, request, planned=True)
        return flags


class Raster(Field):
    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterLayer(self.name, self.label, optional=True)

    def flags(self, request: Request) -> list[str]:
        layer = QgsProcessingParameters.parameterAsRasterLayer(self.parameter(), request.values, request.context)
        return [_raster_flag(self, layer)]


class Population(Layer):
    def parameter(self) -> QgsProcessingParameterDefinition:
        kinds = [QgsProcessing.SourceType.TypeRaster, QgsProcessing.SourceType.TypeVectorPolygon]
        return QgsProcessingParameterMapLayer(self.name, self.label, optional=True, types=kinds)

    def flags(self, request: Request) -> list[str]:
        layer = QgsProcessingParameters.parameterAsLayer(self.parameter(), request.values, request.context)
        return [_raster_flag(self, layer)] if isinstance(layer, QgsRasterLayer) else super().flags(request)


def _raster_flag(field: Field, layer: QgsRasterLayer | None) -> str:
    if layer is None or layer.providerType() != "gdal" or not Path(layer.source()).is_file():
        raise QgsProcessingException(
            f"{field.label}: the layer is not a file on this computer. Save it as a GeoTIFF, and choose that."
        )
    if layer.crs() != layer.dataProvider().crs():
        raise QgsProcessingException(
            f'{field.label}: the layer "{layer.name()}" has a different CRS from the one that its file states. '
            "Save it as a GeoTIFF, and choose that."
        )
    return f"{field.flag}{Path(layer.source()).absolute()}"


HUBS = Hubs("HUBS", "Hubs", "--hubs=")
CONFIG = File("CONFIG", "Settings file", "--config=", advanced=True, kinds="Settings (*.toml)")
SETTINGS = Lines("SETTINGS", "Other settings, one on each line, such as drone.fleet=3", "--set=", advanced=True)
MODE = Choice("MODE", "Mode", "--mode=", options=_MODES)
POPULATION = Population("POPULATION", "Population, as a raster or polygons, for the ground risk", "--population=")
DAYS = Number("DAYS", "Days to generate, or times to repeat the search on a layer of orders", "--seeds=", whole=True)
DESIGN_DAYS = Number(
    "DAYS", "Days to generate, if there is no layer of orders with several dates", "--seeds=", whole=True
)
BUDGET = Number("BUDGET", "Budget for each day, for stations, new hubs, drones and pilots", "--budget=")
INPUTS = (
    Layer("AREA", "Study area", "--boundary=", polygons=True),
    Layer("ORDERS", "Orders", "--orders="),
    HUBS,
    Stations("STATIONS", "Candidate stations, or the Sites of an earlier plan", "--stations="),
    Layer("ZONES", "No-fly zones", "--zones=", polygons=True),
    Raster("TERRAIN", "Terrain, as a raster of heights", "--terrain="),
    File("OSM", "OpenStreetMap extract, in place of a download", "--osm=", kinds="Extracts (*.pbf *.osm *.bz2 *.gz)"),
    Number("ORDER_COUNT", "Orders to generate, if there is no layer", "--orders=", gives_way_to="ORDERS", whole=True),
    Number("TIME_LIMIT", "Time limit of a search, s", "--time-limit="),
)
ADVANCED = (
    Number(
        "STATION_COUNT",
        "Candidate stations to place, if there is no layer",
        "--stations=",
        advanced=True,
        gives_way_to="STATIONS",
        whole=True,
    ),
    Choice(
        "GROUND", "Terrain, if there is no layer", "--terrain=", advanced=True, gives_way_to="TERRAIN", options=_GROUNDS
    ),
    Choice("OBJECTIVE", "What to minimise", "--objective=", advanced=True, options=_OBJECTIVES),
    Number("MAX_STATIONS", "Most stations to use", "--max-stations=", advanced=True, whole=True),
    Number("MIN_ON_TIME", "Share of orders that must be on time, 0 to 1", "--min-on-time=", advanced=True, most=1),
    Number("RIDER_SPEED", "Speed of riders, km/h", "--set=rider.speed_kmh=", advanced=True),
    Number("RIDER_COST", "Cost of a rider", "--set=rider.fixed_cost=", advanced=True),
    Number("DRONE_COST", "Cost of a drone", "--set=drone.fixed_cost=", advanced=True),
    Number("CRUISE", "Cruise altitude, m above ground", "--set=airspace.cruise_m=", advanced=True),
    Number("ITERATIONS", "Iterations, in place of a time limit", "--iterations=", advanced=True, whole=True),
    Number("SEED", "Seed", "--seed=", advanced=True, whole=True),
    File(
        "ZONE_FILE",
        "More no-fly zones, from a file such as ED-269, ED-318 or KML",
        "--zones=",
        advanced=True,
        kinds="Zones (*.json *.geojson *.kml *.kmz *.gpkg *.shp *.zip)",
    ),
    CONFIG,
    SETTINGS,
)


def command_flags(fields: tuple[Field, ...], request: Request) -> list[str]:
    """Return the flags of the fields that are filled in."""
    used = [field for field in fields if request.has(field.name) and not request.has(field.gives_way_to)]
    flags = [flag for field in used for flag in field.flags(request)]
    if any(flag.startswith("--zones=") for flag in flags) and _SETS_ZONES.search(_written_settings(request)):
        request.feedback.pushWarning(
            "Safety: the zones of this dialog replace airspace.zones of your settings. "
            'To keep those too, choose their file under "More no-fly zones".'
        )
    return flags


def _written_settings(request: Request) -> str:
    config = Path(CONFIG.text(request))
    in_file = config.read_text(encoding="utf-8", errors="replace") if config.is_file() else ""
    return f"{in_file}\n{SETTINGS.text(request)}"
