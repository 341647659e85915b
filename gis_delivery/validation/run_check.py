"""The geometric check of a run: its tracks against the plan, each other, the ground, the roofs and the zones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from pyproj import CRS

from gis_delivery.city.frame import Frame, transform_points
from gis_delivery.model.problem import Problem, Separation
from gis_delivery.model.separation import flight_conflicts
from gis_delivery.model.timeline import AirLeg, FlightKey, Timeline, by_flight
from gis_delivery.settings.airspace import USUAL_CEILING_M
from gis_delivery.settings.root import Settings
from gis_delivery.validation.clearance import ROUNDING_M, Surroundings
from gis_delivery.validation.ground import Array, Ground, height_above
from gis_delivery.validation.routes import DECLARED, Layers, leg_name, route_faults
from gis_delivery.validation.tracks import Tracks, flight_limits, flight_name, track_faults

_STRAIGHT_DEGREES = 0.005
"""A longer edge bends noticeably when it is projected."""


class Crossing(NamedTuple):
    """A leg that passes through a zone which was declared after its flight left."""

    leg: AirLeg
    text: str


class FlightData(NamedTuple):
    """What the check reads from a run's files. A folder of version 1 has no roofs."""

    tracks: Tracks
    roofs: GeoDataFrame | None
    ground: Ground
    water: tuple[shapely.Geometry, ...] = ()
    """The mapped water, in the CRS of the ground."""


@dataclass(frozen=True)
class Verdict:
    ceiling_m: float
    faults: list[str]
    crossings: list[Crossing]
    """These are reported, and are no faults."""
    sites_in_buildings: list[str]
    """Sites in use that lie within a building's footprint. Their climbs are not tested against that building."""
    separation: Separation | None = None
    """What the tracks were tested for, if anything."""


def _ceiling_m(settings: Settings) -> float:
    """Return the ceiling that was set, or else the usual one, or the highest cruise level if that is above it."""
    return settings.airspace.ceiling_m or max(USUAL_CEILING_M, *settings.airspace.cruise_m)


def _separation(settings: Settings) -> Separation | None:
    """Return the distances and the margin in time that were set. Those in the planner's problem are not trusted."""
    air = settings.airspace
    if not air.separation_m:
        return None
    return Separation(
        horizontal_m=air.separation_m, vertical_m=air.vertical_separation_m, time_margin_s=air.time_margin_s
    )


def check_geometry(
    problem: Problem, timeline: Timeline, layers: Layers, data: FlightData, settings: Settings
) -> Verdict:
    """Check the drawn routes and the tracks of a run whose `layers` are in WGS84."""
    tracks, flights, ceiling_m = data.tracks, by_flight(timeline.air), _ceiling_m(settings)
    faults = route_faults(problem, timeline, layers)
    faults += track_faults(problem, timeline.air, tracks, flight_limits(settings, ceiling_m))
    usable = {
        key: track for key, track in tracks.points.items() if key in flights and (np.diff(track[:, 3]) >= 0).all()
    }
    if not usable:
        return Verdict(ceiling_m, faults, [], [])
    air, separation = settings.airspace, _separation(settings)
    if separation:
        faults += map(str, flight_conflicts(usable, separation))
    crs = data.ground.crs or Frame(layers["boundary"].union_all()).crs
    lengths = np.cumsum([len(track) for track in usable.values()])
    points = np.vstack(list(usable.values()))
    points[:, :2] = np.nan_to_num(transform_points(points[:, :2], 4326, crs), posinf=1e8, neginf=-1e8)
    projected = dict(zip(usable, np.split(points, lengths[:-1]), strict=True))
    surroundings = Surroundings(
        boundary=shapely.union_all(_projected(layers["boundary"], crs).geometry.to_numpy()),
        zones=_projected(layers["no_fly_zones"], crs),
        roofs=None if data.roofs is None else data.roofs.to_crs(crs),
        ground=data.ground,
        water=data.water if data.ground.crs else (),
        clearance_m=air.clearance_m,
        roof_margin_m=air.vertical_margin_m,
        ground_margin_m=min(air.vertical_margin_m, *air.cruise_m),
        ceiling_m=ceiling_m,
    )
    verdict = _clearance(problem, flights, projected, surroundings, crs)
    faults += [*_height_faults(flights, projected, data), *verdict.faults]
    return replace(verdict, separation=separation, faults=faults)


def _projected(layer: GeoDataFrame, crs: CRS) -> GeoDataFrame:
    shapes = shapely.segmentize(layer.geometry.to_numpy(), _STRAIGHT_DEGREES)
    shapes = shapely.transform(shapes, lambda lonlat: transform_points(lonlat, 4326, crs))
    return GeoDataFrame(pd.DataFrame(layer.drop(columns="geometry")), geometry=shapes, crs=crs)


def _height_faults(
    flights: Mapping[FlightKey, list[AirLeg]], tracks: Mapping[FlightKey, Array], data: FlightData
) -> Iterator[str]:
    """Say where `agl_m` is not the height above the ground, or a drone takes off or ends a leg off the ground."""
    for key, track in tracks.items():
        above, stated = height_above(data.ground.surface, track), data.tracks.stated_agl_m[key]
        if len(wrong := np.flatnonzero(np.abs(above - stated) > ROUNDING_M)):
            row = wrong[0]
            yield (
                f"{flight_name(key)} states {stated[row]:.2f} m above the ground at minute {track[row, 3]:.2f}, "
                f"but is {above[row]:.2f} m above it"
            )
        for leg in flights[key]:
            for site, minute in ((leg.source, leg.depart_min), (leg.target, leg.arrive_min)):
                apart = np.abs(track[:, 3] - minute)
                if not (above[apart <= apart.min() + 1e-6] <= ROUNDING_M).any():
                    yield f"{flight_name(key)} is not on the ground at {site} at minute {minute:.2f}"


def _clearance(
    problem: Problem,
    flights: Mapping[FlightKey, list[AirLeg]],
    tracks: Mapping[FlightKey, Array],
    surroundings: Surroundings,
    crs: CRS,
) -> Verdict:
    """Test each distinct segment once, and name every leg that flies one which fails."""
    legs = [leg for key in tracks for leg in flights[key]]
    segments, leg_of = _segments(flights, tracks)
    _, first, distinct = np.unique(segments.reshape(-1, 6).view("V48")[:, 0], return_index=True, return_inverse=True)
    users = pd.Series(leg_of).groupby(distinct).indices
    declared = _declared_min(surroundings.zones)
    site_xy = transform_points(np.array([(site.lon, site.lat) for site in problem.sites], float), 4326, crs)
    found: dict[tuple[int, str, str], str] = {}
    in_buildings: set[str] = set()
    for breach in surroundings.breaches(segments[first]):
        start = segments[first[breach.segment], 0, :2]
        if breach.kind == "building" and len(sites := np.flatnonzero(np.hypot(*(site_xy - start).T) <= ROUNDING_M)):
            in_buildings.update(problem.sites[site].id for site in sites)
            continue
        for number in leg_of[users[breach.segment]].tolist():
            found.setdefault((number, breach.kind, breach.obstacle), breach.text)
    verdict = Verdict(surroundings.ceiling_m, [], [], sorted(in_buildings))
    for (number, _, obstacle), text in sorted(found.items()):
        leg = legs[number]
        if flights[leg.drone, leg.flight][0].depart_min < declared.get(obstacle, -np.inf):
            verdict.crossings.append(Crossing(leg, f"{leg_name(leg)} {text}"))
        else:
            verdict.faults.append(f"{leg_name(leg)} {text}")
    return verdict


def _segments(
    flights: Mapping[FlightKey, list[AirLeg]], tracks: Mapping[FlightKey, Array]
) -> tuple[Array, NDArray[np.int64]]:
    """Return all segments of the tracks, and the number of the leg that each belongs to."""
    segments, numbers, first_leg = [], [], 0
    for key, track in tracks.items():
        segments.append(np.stack([track[:-1, :3], track[1:, :3]], axis=1))
        departures = [leg.depart_min for leg in flights[key][1:]]
        numbers.append(first_leg + np.searchsorted(departures, (track[:-1, 3] + track[1:, 3]) / 2))
        first_leg += len(flights[key])
    return np.concatenate(segments), np.concatenate(numbers)


def _declared_min(zones: GeoDataFrame) -> dict[str, float]:
    """Return the minute at which each zone was declared, by its id.

    A building has the id of its zone, so one that a replan finds to be in the way counts from that minute too.
    """
    minutes = pd.to_numeric(zones.reindex(columns=[DECLARED])[DECLARED], errors="coerce").fillna(-np.inf)
    return {str(name): minute for name, minute in minutes.groupby(zones["id"].astype(str)).min().items()}
