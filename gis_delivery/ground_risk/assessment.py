"""The footprint of each route that a plan flies, the people and the places in it, and its class."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gis_delivery._util.translation import _
from gis_delivery._util.warning import PlanWarning
from gis_delivery.airspace.zones import grow, place_sources
from gis_delivery.city.frame import in_degrees, transform_points
from gis_delivery.ground_risk import sora
from gis_delivery.ground_risk.density import DensityMap, Peak, smoothed
from gis_delivery.ground_risk.floor_area import from_floor_area
from gis_delivery.inputs.population import Population
from gis_delivery.inputs.report import listed
from gis_delivery.model.timeline import AirLeg, Timeline
from gis_delivery.scenario.assembly import Scenario
from gis_delivery.settings.loading import as_toml

PARTS = ("flight_geography", "contingency_volume", "ground_risk_buffer")
"""The parts of a footprint, from the inside out. Each one's polygon includes those inside it."""
LAYERS = (*PARTS, "sensitive_places", "zones_reached")
SENSITIVE_KINDS = ("school", "university", "hospital", "stadium")
ASSUMED_SIZE_M = 2.0
NOTABLE_GAP = 0.001
"""A file that lacks less than this share of the footprint is taken to cover it."""
DOUBTFUL_RATIO = 20
"""A file that has this many times fewer people than the buildings suggest may leave most of them out."""

_ROUTE = {
    "route": str,
    "from": str,
    "to": str,
    "altitude_m": float,
    "length_km": float,
    "legs": int,
    "first_min": float,
    "last_min": float,
    "max_density_per_km2": float,
    "intrinsic_class": "Int64",
    "densest_lon": float,
    "densest_lat": float,
    "zones_reached": int,
}
_PLACE = {"id": str, "name": object, "kind": str, "closed": bool, "within": str, "legs": int}


class Aircraft(NamedTuple):
    """What SORA needs to know of the drone."""

    size_m: float
    speed_m_per_s: float
    max_speed_m_per_s: float


@dataclass(frozen=True, eq=False)
class People:
    """The people in the footprints of all routes."""

    supplied: Population | None
    """The user's file, if there is one."""
    densities: DensityMap
    touched: NDArray[np.bool_]
    """The cells of `densities` that lie in a footprint."""
    peaks: list[Peak]
    """The densest place of each route."""

    @property
    def peak(self) -> Peak:
        return max(self.peaks, key=lambda peak: peak.per_km2)

    @property
    def warnings(self) -> list[PlanWarning]:
        """Say where the user's file may understate the risk."""
        return list(_population_warnings(self.supplied.name, self)) if self.supplied else []

    @property
    def unsmoothed_per_km2(self) -> float | None:
        """The greatest density that the user's file gives in the footprints."""
        if not self.supplied:
            return None
        # A large cell that is barely touched fills only a part of one of ours, but counts in full in its route's peak.
        peaks = (peak.per_km2 for peak in self.peaks if not peak.is_estimated)
        return max([round(float(self.densities.supplied[self.touched].max()), 1), *peaks])

    @property
    def uncovered_share(self) -> float | None:
        """The share of the footprints for which the user's file has no value."""
        return round(float(self.densities.unknown[self.touched].mean()), 4) if self.supplied else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroundRisk:
    """The layers are in WGS84. Those of the footprint have a row for each route, and are empty if nothing flies."""

    flight_geography: GeoDataFrame
    contingency_volume: GeoDataFrame
    ground_risk_buffer: GeoDataFrame
    sensitive_places: GeoDataFrame
    """The schools, universities, hospitals and stadiums in the footprint."""
    zones_reached: GeoDataFrame
    """The no-fly zones whose obstacle or place lies in a contingency volume."""
    aircraft: Aircraft
    margins: dict[float, sora.Margins]
    """For each cruise level that is flown."""
    people: People | None
    """None if nothing flies, or if there is neither a file of people nor a building beneath the flights."""
    warnings: tuple[PlanWarning, ...]

    @property
    def has_routes(self) -> bool:
        return bool(self.margins)

    @property
    def densest_place(self) -> GeoDataFrame:
        """A layer of one point, with the route whose footprint holds it. It is empty if the people are unknown."""
        routes = self.ground_risk_buffer.dropna(subset="max_density_per_km2").nlargest(1, "max_density_per_km2")
        points = shapely.points(routes[["densest_lon", "densest_lat"]].to_numpy())
        return GeoDataFrame(routes[["route", "max_density_per_km2", "intrinsic_class"]], geometry=points, crs=4326)

    @property
    def intrinsic_class(self) -> int | None:
        return _class_of(self.people.peak.per_km2, self.aircraft) if self.people else None

    @property
    def headline(self) -> str:
        """The class and what it rests on, as sentences."""
        if not self.has_routes:
            return _("No flight is assessed.")
        if not self.people:
            return _(
                "The ground risk is unknown: no population was given, and no building is mapped beneath the flights."
            )
        peak, supplied = self.people.peak, self.people.supplied
        finding = _(
            "The intrinsic ground risk class is {intrinsic_class} by SORA 2.5.", intrinsic_class=self.intrinsic_class
        )
        if self.intrinsic_class is None:
            finding = _("SORA 2.5 has no ground risk class for this drone over so many people.")
        if supplied and not peak.is_estimated:
            return _(
                "{finding} The most densely populated place that the flights put at risk has {per_km2:,.0f} people "
                "per km², according to {name}.",
                finding=finding,
                per_km2=peak.per_km2,
                name=supplied.name,
            )
        finding = _(
            "{finding} The most densely populated place that the flights put at risk has {per_km2:,.0f} people "
            "per km², estimated from floor area.",
            finding=finding,
            per_km2=peak.per_km2,
        )
        described_class = _class_of(min(peak.per_km2, sora.CITY_CENTRE_PER_KM2), self.aircraft)
        if described_class == self.intrinsic_class:
            return finding
        return _(
            "{finding} Where there is no population map, SORA also accepts a description of the area, which gives "
            "class {described_class} for a city centre.",
            finding=finding,
            described_class=described_class,
        )

    def summary(self) -> dict[str, Any]:
        """Return the content of `ground_risk` in summary.json."""
        people, points, places = self.people, self.densest_place.geometry, self.sensitive_places
        return {
            "method": "SORA 2.5",
            "max_density_per_km2": people and people.peak.per_km2,
            "intrinsic_class": self.intrinsic_class,
            "densest_place": people and {"lon": float(points.x.item()), "lat": float(points.y.item())},
            "population": people and (people.supplied.name if people.supplied else "estimated from floor area"),
            "density_is_estimated": people and people.peak.is_estimated,
            "grid_m": sora.GRID_M,
            "unsmoothed_density_per_km2": people and people.unsmoothed_per_km2,
            "uncovered_share": people and people.uncovered_share,
            "drone": _rounded(self.aircraft._asdict()),
            "margins": [_rounded({"altitude_m": level, **vars(margins)}) for level, margins in self.margins.items()],
            "zones_in_contingency_volume": len(self.zones_reached),
            "places_overflown": dict(Counter(places.loc[places["within"] == PARTS[0], "kind"])),
        }


def assess(scenario: Scenario, timeline: Timeline) -> GroundRisk:
    """Return the ground risk of a plan's flights. The paper's plane has no people, and is not assessed."""
    study_area, aircraft = scenario.study_area, _aircraft(scenario)
    routes = _routes(timeline) if study_area.georeferenced else []
    table = pd.DataFrame([_route_row(number, legs) for number, legs in enumerate(routes, 1)], columns=list(_ROUTE))
    levels_m = table["altitude_m"].to_numpy(float)
    margins = {
        level: sora.margins(level, aircraft.speed_m_per_s, aircraft.size_m, scenario.settings.ground_risk)
        for level in np.unique(levels_m).tolist()
    }
    lines = _ground_tracks(scenario, routes)
    reaches_m = np.reshape([margins[level].reaches_m for level in levels_m], (-1, len(PARTS))).T
    areas = {part: grow(lines, reach_m) for part, reach_m in zip(PARTS, reaches_m, strict=True)}

    route, zone = _zones_reached(study_area.airspace.zones, lines, levels_m, reaches_m[1])
    table["zones_reached"] = np.bincount(route, minlength=len(table))

    if people := _people(scenario, areas["ground_risk_buffer"]):
        xy = np.array([(peak.x, peak.y) for peak in people.peaks])
        table["densest_lon"], table["densest_lat"] = transform_points(xy, study_area.crs, 4326).round(6).T
        table["max_density_per_km2"] = [peak.per_km2 for peak in people.peaks]
        table["intrinsic_class"] = [_class_of(peak.per_km2, aircraft) for peak in people.peaks]
    table = table.astype(_ROUTE)
    tops_m = levels_m, np.round([margins[level].contingency_top_m for level in levels_m], 1), 0.0
    layers = {
        part: _layer(table.assign(reach_m=reach_m.round(1), top_m=top_m), areas[part], scenario)
        for part, reach_m, top_m in zip(PARTS, reaches_m, tops_m, strict=True)
    }
    places = _sensitive_places(scenario, areas, table["legs"].to_numpy())
    return GroundRisk(
        **layers,
        sensitive_places=places,
        aircraft=aircraft,
        margins=margins,
        zones_reached=_zone_layer(scenario, zone, table["route"].to_numpy()[route]),
        people=people,
        warnings=(
            *(people.warnings if people else ()),
            *_place_warnings(places, scenario),
            *(_size_warnings(scenario) if routes else ()),
        ),
    )


def _aircraft(scenario: Scenario) -> Aircraft:
    drone, speed_kmh = scenario.settings.drone, scenario.problem.drone.speed_kmh
    fastest_kmh = max(speed_kmh, drone.completed()["max_airspeed_kmh"])
    # Rounded, so that 90 km/h is exactly the 25 m/s at which a column of the table ends.
    return Aircraft(drone.size_m or ASSUMED_SIZE_M, speed_kmh / 3.6, round(fastest_kmh / 3.6, 6))


def _size_warnings(scenario: Scenario) -> list[PlanWarning]:
    """Warn if a drone of the user's own has no size, since the class rests on it."""
    drone = scenario.settings.drone
    if drone.profile != "custom" or drone.size_m is not None:
        return []
    text = (
        f"The drone's size was not given, so {ASSUMED_SIZE_M:g} m is assumed. A drone of over 3 m has a higher ground "
        "risk class. Set drone.size_m."
    )
    return [PlanWarning("drone-size-assumed", text)]


def _class_of(per_km2: float, aircraft: Aircraft) -> int | None:
    return sora.intrinsic_class(per_km2, aircraft.size_m, aircraft.max_speed_m_per_s)


def _rounded(values: dict[str, float]) -> dict[str, float]:
    return {name: round(value, 2) for name, value in values.items()}


def _layer(table: pd.DataFrame, shapes: NDArray, scenario: Scenario) -> GeoDataFrame:
    lonlat = shapely.orient_polygons(in_degrees(shapes, scenario.study_area.crs, step_m=1000))
    return GeoDataFrame(table.reset_index(drop=True), geometry=lonlat, crs=4326)


# Routes


def _routes(timeline: Timeline) -> list[list[AirLeg]]:
    """Return the legs of each route. A route is one path from one site to another, at one level."""
    routes = defaultdict(list)
    for leg in timeline.air:
        routes[leg.source, leg.target, leg.route.altitude_m or 0.0, leg.route.path].append(leg)
    return [routes[key] for key in sorted(routes)]


def _route_row(number: int, legs: list[AirLeg]) -> dict[str, Any]:
    first = legs[0]
    return {
        "route": f"A{number}",
        "from": first.source,
        "to": first.target,
        "altitude_m": first.route.altitude_m or 0.0,
        "length_km": round(first.length_km, 3),
        "legs": len(legs),
        "first_min": round(min(leg.depart_min for leg in legs), 3),
        "last_min": round(max(leg.arrive_min for leg in legs), 3),
    }


def _ground_tracks(scenario: Scenario, routes: list[list[AirLeg]]) -> NDArray:
    """Return each route in metres: its path, and the ways from its ends to the pads that its legs use."""
    to_pads = {
        (site.id, number): shapely.LineString([(site.lon, site.lat), (pad.lon, pad.lat)])
        for site in scenario.problem.sites
        for number, pad in enumerate(site.pads or (), 1)
        if number > 1
    }
    tracks = []
    for legs in routes:
        visits = {visit for leg in legs for visit in ((leg.source, leg.source_pad), (leg.target, leg.target_pad))}
        links = [to_pads[visit] for visit in sorted(visits) if visit in to_pads]
        tracks.append(shapely.MultiLineString([shapely.from_wkt(legs[0].route.path), *links]))
    in_metres = shapely.transform(np.array(tracks, object), lambda lonlat: scenario.study_area.project(*lonlat.T))
    # This drops the vertices that only keep a straight line straight in degrees, and moves nothing by more than 2 cm.
    return shapely.simplify(in_metres, 0.02)


def _zones_reached(zones: GeoDataFrame, lines: NDArray, levels_m: NDArray, reach_m: NDArray) -> tuple[NDArray, NDArray]:
    """Return the pairs of a route and a zone at its level whose obstacle or place is within reach of it."""
    floor_m, top_m = (zones["floor_m"] - zones["margin_m"]).to_numpy(), zones["top_level_m"].fillna(np.inf).to_numpy()
    shapes, clearance_m = zones.geometry.to_numpy(), zones["clearance_m"].to_numpy()
    route, zone = shapely.STRtree(shapes).query(lines, "dwithin", reach_m)
    at_level = (floor_m[zone] <= levels_m[route]) & (levels_m[route] <= top_m[zone])
    route, zone = route[at_level], zone[at_level]
    # A zone's outline already lies its clearance away from what it protects.
    reached = shapely.dwithin(lines[route], shapes[zone], reach_m[route] - clearance_m[zone])
    return route[reached], zone[reached]


def _zone_layer(scenario: Scenario, zone_rows: NDArray, route_names: NDArray) -> GeoDataFrame:
    """Return the zones in pairs of a zone and a route, each with its routes. Those with the most routes come first."""
    routes = defaultdict(list)
    for row, name in zip(zone_rows.tolist(), route_names, strict=True):
        routes[row].append(name)
    rows = sorted(routes, key=lambda row: (-len(routes[row]), row))
    zones = scenario.study_area.airspace.zones.iloc[rows]
    table = pd.DataFrame(zones[["id", "name", "reason"]]).assign(routes=[", ".join(routes[row]) for row in rows])
    return _layer(table.astype(object), zones.geometry.to_numpy(), scenario)


# People


def _people(scenario: Scenario, footprints: NDArray) -> People | None:
    if not len(footprints):
        return None
    supplied, floor_m2 = scenario.study_area.population, scenario.settings.ground_risk.floor_m2_per_person
    estimated = from_floor_area(scenario.study_area.airspace.buildings, floor_m2)
    densities = DensityMap(shapely.total_bounds(footprints), supplied, estimated)
    peaks, touched = densities.survey(footprints)
    # A map with no buildings is more often incomplete than the land is empty.
    return People(supplied, densities, touched, peaks) if supplied or densities.estimated[touched].any() else None


def _population_warnings(name: str, people: People) -> Iterator[PlanWarning]:
    densities, touched = people.densities, people.touched
    unknown, estimated = densities.unknown[touched], densities.estimated[touched]
    cell_km2 = densities.grid.cell_m**2 / 1e6
    if unknown.mean() >= NOTABLE_GAP or people.peak.is_estimated:
        in_gaps = smoothed(densities.estimated * densities.unknown)[touched].max()
        text = (
            f"{name} has no value for {unknown.mean():.1%} of the ground that the flights put at risk, so the risk may "
            f"be understated. The buildings there have room for up to {in_gaps:,.0f} people per km². That estimate is "
            "used beyond the file's outer edge, and a gap within it is taken as empty. Give a file that covers all of "
            "the ground, with 0 where there is nobody."
        )
        yield PlanWarning("population-incomplete", text)
    in_file, in_buildings = densities.supplied[touched].sum() * cell_km2, (estimated * (1 - unknown)).sum() * cell_km2
    if in_file * DOUBTFUL_RATIO < in_buildings:
        text = (
            f"{name} puts {in_file:,.0f} people beneath the flights, where the buildings have room for about "
            f"{in_buildings:,.0f}, so the ground risk may be understated. Either it counts residents and this is a "
            "business district, or its unit is wrong and needs ground_risk.population_unit."
        )
        yield PlanWarning("population-low", text)


# Places


def _sensitive_places(scenario: Scenario, areas: dict[str, NDArray], legs: NDArray) -> GeoDataFrame:
    """Return the places in the footprint, each with the innermost part that reaches it and the legs of that part."""
    city, settings = scenario.study_area.city, scenario.settings.airspace
    of_interest = settings.model_copy(update={"restricted": SENSITIVE_KINDS, "rules": ()})
    sources = place_sources(city.places, of_interest) if city and len(legs) else []
    # A point or a line that only labels an outline of its own kind is no further place.
    sources = [source for source in sources if source.geometry.area > 0]
    shapes = np.array([source.geometry for source in sources], object)
    tree = shapely.STRtree(shapes)
    rows: dict[int, tuple[Any, ...]] = {}
    for part in PARTS:
        route, place = tree.query(areas[part], "intersects")
        counts = np.bincount(place, legs[route], len(shapes))
        for number in sorted(set(place.tolist()) - rows.keys(), key=lambda number: (-counts[number], number)):
            source = sources[number]
            is_closed = source.reason in settings.restricted
            rows[number] = source.id, source.name, source.reason, is_closed, part, counts[number]
    table = pd.DataFrame(list(rows.values()), columns=list(_PLACE)).astype(_PLACE)
    return _layer(table, shapes[list(rows)], scenario)


def closing_setting(places: pd.DataFrame, scenario: Scenario) -> str:
    """Return the setting that closes the air over the kinds of these places, besides what is closed already."""
    kinds = [kind for kind in SENSITIVE_KINDS if kind in set(places["kind"])]
    return f"airspace.restricted = {as_toml(list(dict.fromkeys([*scenario.settings.airspace.restricted, *kinds])))}"


def _place_warnings(places: GeoDataFrame, scenario: Scenario) -> Iterator[PlanWarning]:
    overflown = places[(places["within"] == PARTS[0]) & ~places["closed"]]
    if len(overflown):
        named = zip(overflown["name"].fillna(overflown["id"]), overflown["kind"], strict=True)
        names = listed(list(dict.fromkeys(f"{name} ({kind})" for name, kind in named)))
        text = (
            f"Flights pass over places where people gather: {names}. To close the air over such places, "
            f"set {closing_setting(overflown, scenario)}."
        )
        yield PlanWarning("sensitive-places-overflown", text, "info")
