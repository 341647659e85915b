"""The flights between all sites, and the level of each.

A leg takes its quickest level. Under separation the two directions of a pair take different levels, the eastbound one
the higher as in aviation's semicircular rule, unless that makes too long a detour.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from shapely import LineString

from gis_delivery.airspace.arc import RECOVERIES, arc_tracks
from gis_delivery.airspace.energy import drone_at
from gis_delivery.airspace.free_space import FreeSpace, Track, Tracks
from gis_delivery.airspace.linear import linear_tracks
from gis_delivery.airspace.profiles import Profile, cruise_profile
from gis_delivery.airspace.shortest import shortest_tracks
from gis_delivery.model.problem import Drone
from gis_delivery.settings.airspace import AirspaceSettings, Avoidance
from gis_delivery.settings.drone import DroneSettings

Recoveries = dict[tuple[int, int], set[str]]
"""The recoveries that the arc method needed for each pair."""
NO_BEND_M = 0.002
"""A waypoint this close to the line through its neighbours is left out."""
LONGEST_DETOUR_MIN = 2.0
"""Both directions share a level if two levels would add more than this to the round trip."""


@dataclass(frozen=True)
class AirPaths:
    """Matrices from site to site, and the lines that they measure."""

    km: NDArray[np.float64]
    """Infinite where there is no path."""
    arc_km: NDArray[np.float64]
    altitude_m: NDArray[np.float64]
    """NaN where there is no path."""
    leg_min: NDArray[np.float64] | None
    """None when there is one cruise level, like `leg_wh_per_kg`."""
    leg_wh_per_kg: NDArray[np.float64] | None
    recoveries: dict[str, int]
    """For the arc method: how many `pairs` of sites were joined, and how many of them needed each recovery."""
    cruise_min: NDArray[np.float64]
    tracks: Tracks = field(repr=False)
    """By the sites that each leads from and to."""
    unreachable: dict[str, str] = field(default_factory=dict)
    """Why each site that is cut off is so, by name."""

    def line(self, i: int, j: int) -> LineString:
        """The line flown from site `i` to another site `j`."""
        if (i, j) not in self.tracks:
            raise ValueError(f"there is no flight from site {i} to site {j}")
        return LineString(self.tracks[i, j].xy).simplify(NO_BEND_M, preserve_topology=False)

    def profile(self, i: int, j: int) -> Profile:
        """The cruise from site `i` to another site `j`."""
        return cruise_profile(self.line(i, j), float(self.altitude_m[i, j]), float(self.cruise_min[i, j]))


def plan_paths(
    free_spaces: Sequence[FreeSpace], xy: NDArray, settings: AirspaceSettings, drone: DroneSettings
) -> AirPaths:
    """Join the sites at every level of `free_spaces`, lowest first, and choose the level of each leg."""
    levels = np.array([free_space.level_m for free_space in free_spaces])
    models = [drone_at(drone, level_m) for level_m in levels.tolist()]
    found, recovered = zip(*(_at_level(free_space, xy, settings.avoidance) for free_space in free_spaces), strict=True)
    shape = (len(xy), len(xy))
    km, arc_km, cruise_min, level = (
        np.full(shape, np.inf),
        np.zeros(shape),
        np.zeros(shape),
        np.full(shape, len(levels) - 1),
    )
    tracks: Tracks = {}
    needed: Recoveries = {}
    for i, j in sorted(set().union(*found)):
        options = {number: at_level[i, j] for number, at_level in enumerate(found) if (i, j) in at_level}
        flying = {number: _cruise_min(track, models[number]) for number, track in options.items()}
        minutes = {number: flying[number] + models[number].leg_min for number in options}
        lower, higher = _levels_of_pair(minutes, levels, settings)
        is_eastbound = tuple(xy[j]) > tuple(xy[i])
        for ends, number in (((i, j), higher if is_eastbound else lower), ((j, i), lower if is_eastbound else higher)):
            track = options[number]
            km[ends], arc_km[ends] = track.length_m / 1000, min(track.arc_m, track.length_m) / 1000
            level[ends], cruise_min[ends] = number, flying[number]
            tracks[ends] = track if ends == (i, j) else Track(track.xy[::-1], track.arc_m)
            needed[i, j] = needed.get((i, j), set()) | recovered[number].get((i, j), set())
    np.fill_diagonal(km, 0)
    counts = Counter(name for names in needed.values() for name in names)
    recoveries = {"pairs": len(needed)} | {name: counts[name] for name in RECOVERIES}
    return AirPaths(
        km=km,
        arc_km=arc_km,
        altitude_m=np.where(np.isfinite(km), levels[level], np.nan),
        leg_min=np.array([model.leg_min for model in models])[level] if len(levels) > 1 else None,
        leg_wh_per_kg=np.array([model.wh_per_kg_leg for model in models])[level] if len(levels) > 1 else None,
        recoveries=recoveries if settings.avoidance == "arc" else {},
        cruise_min=cruise_min,
        tracks=tracks,
    )


def _cruise_min(track: Track, drone: Drone) -> float:
    km, arc_km = track.length_m / 1000, min(track.arc_m, track.length_m) / 1000
    return 60 * ((km - arc_km) / drone.speed_kmh + arc_km / (drone.arc_speed_kmh or drone.speed_kmh))


def _levels_of_pair(minutes: dict[int, float], levels: NDArray, settings: AirspaceSettings) -> tuple[int, int]:
    """Return the lower and the higher level of a pair's two legs, given the minutes that a leg takes at each."""
    quickest = min(minutes, key=lambda number: round(minutes[number], 9))
    apart = [
        (minutes[lower] + minutes[higher], lower, higher)
        for lower, higher in combinations(minutes, 2)
        if settings.separation_m and levels[higher] - levels[lower] > settings.vertical_separation_m
    ]
    if apart and min(apart)[0] <= 2 * minutes[quickest] + LONGEST_DETOUR_MIN:
        return min(apart)[1:]
    return quickest, quickest


def _at_level(free_space: FreeSpace, xy: NDArray, avoidance: Avoidance) -> tuple[Tracks, Recoveries]:
    region, start = free_space.enter(xy)
    tracks: Tracks = {}
    needed: Recoveries = {}
    for number in np.flatnonzero(np.bincount(region[region >= 0]) > 1):
        members = np.flatnonzero(region == number).tolist()
        # The planners need distinct points, and sites may share a pad.
        _, first, pad = np.unique(start[members].round(5), axis=0, return_index=True, return_inverse=True)
        found, recovered = _in_region(free_space, int(number), start[members][first], avoidance)
        for (i, a), (j, b) in combinations(zip(members, pad.tolist(), strict=True), 2):
            pair = (min(a, b), max(a, b))
            if a == b:
                tracks[i, j] = Track(xy[[i, j]], 0.0)
            elif pair in found:
                between = found[pair].xy[:: 1 if a < b else -1]
                tracks[i, j] = Track(np.vstack([xy[i], between, xy[j]]), found[pair].arc_m)
                needed[i, j] = recovered.get(pair, set())
    return tracks, needed


def _in_region(free_space: FreeSpace, number: int, sites: NDArray, avoidance: Avoidance) -> tuple[Tracks, Recoveries]:
    region = free_space.regions[number]
    if avoidance == "arc":
        return arc_tracks(free_space, region, sites)
    return (linear_tracks(region, sites) if avoidance == "linear" else shortest_tracks(free_space, region, sites)), {}
