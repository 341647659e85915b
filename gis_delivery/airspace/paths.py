"""The flights between all sites, each at its quickest cruise level."""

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
from gis_delivery.airspace.shortest import shortest_tracks
from gis_delivery.settings.airspace import Avoidance
from gis_delivery.settings.drone import DroneSettings

Recoveries = dict[tuple[int, int], set[str]]
"""The recoveries that the arc method needed for each pair."""
NO_BEND_M = 0.002
"""A waypoint this close to the line through its neighbours is left out."""


@dataclass(frozen=True)
class AirPaths:
    """Symmetric matrices over the sites, and the lines that they measure."""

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
    tracks: Tracks = field(repr=False)
    unreachable: dict[str, str] = field(default_factory=dict)
    """Why each site that is cut off is so, by name."""

    def line(self, i: int, j: int) -> LineString:
        """The line flown from site `i` to another site `j`."""
        if (pair := (min(i, j), max(i, j))) not in self.tracks:
            raise ValueError(f"there is no flight from site {i} to site {j}")
        line = LineString(self.tracks[pair].xy).simplify(NO_BEND_M, preserve_topology=False)
        return line if i < j else line.reverse()


def plan_paths(free_spaces: Sequence[FreeSpace], xy: NDArray, avoidance: Avoidance, drone: DroneSettings) -> AirPaths:
    """Join the sites at every level of `free_spaces`, lowest first, and keep the quickest flight of each pair."""
    models = [drone_at(drone, free_space.level_m) for free_space in free_spaces]
    shape = (len(xy), len(xy))
    km, minutes, arc_km = np.full(shape, np.inf), np.full(shape, np.inf), np.zeros(shape)
    level = np.full(shape, len(free_spaces) - 1)
    tracks: Tracks = {}
    needed: Recoveries = {}
    for number, (free_space, model) in enumerate(zip(free_spaces, models, strict=True)):
        found, recovered = _at_level(free_space, xy, avoidance)
        for (i, j), track in found.items():
            total, arc = track.length_m / 1000, track.arc_m / 1000
            hours = (total - arc) / model.speed_kmh + arc / (model.arc_speed_kmh or model.speed_kmh)
            if (taken := 60 * hours + model.leg_min) < minutes[i, j] - 1e-9:
                both = ([i, j], [j, i])
                minutes[both], km[both], arc_km[both], level[both] = taken, total, min(arc, total), number
                tracks[i, j], needed[i, j] = track, recovered.get((i, j), set())
    np.fill_diagonal(km, 0)
    counts = Counter(name for names in needed.values() for name in names)
    several = len(free_spaces) > 1
    return AirPaths(
        km=km,
        arc_km=arc_km,
        altitude_m=np.where(
            np.isfinite(km), np.array([free_space.level_m for free_space in free_spaces])[level], np.nan
        ),
        leg_min=np.array([model.leg_min for model in models])[level] if several else None,
        leg_wh_per_kg=np.array([model.wh_per_kg_leg for model in models])[level] if several else None,
        recoveries={"pairs": len(tracks)} | {name: counts[name] for name in RECOVERIES} if avoidance == "arc" else {},
        tracks=tracks,
    )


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
