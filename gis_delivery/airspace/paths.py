"""The paths between all sites at every cruise level, and the climbs from pads, as geometry alone.

A planner of `avoidance` joins the sites with ground tracks, and a `CruiseLevel` gives those their heights. For an
autopilot, both are reduced to few, long segments. With none, as in the paper, a drone follows any curve at full speed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString

from gis_delivery.airspace.avoidance.arc import Recoveries, arc_tracks
from gis_delivery.airspace.avoidance.linear import linear_tracks
from gis_delivery.airspace.avoidance.shortest import shortest_tracks
from gis_delivery.airspace.free_space import FreeSpace, Track, Tracks, as_lines
from gis_delivery.airspace.pace import pace_of
from gis_delivery.airspace.profiles import Band
from gis_delivery.airspace.thinning import thinned
from gis_delivery.city.frame import STEP_M
from gis_delivery.model.autopilot import Autopilot
from gis_delivery.model.flight_paths import ClimbPath, CruisePaths, Polylines
from gis_delivery.settings.airspace import Avoidance

BEND_WORTH_S = 1.2
"""An autopilot is taken to lose this long at each obstacle that it bends round, so a detour may be worth that much."""


@dataclass(frozen=True)
class CruiseLevel:
    """A cruise level. Over terrain it is flown within its `band`. With no band, the ground is flat at height 0."""

    level_m: float
    band: Band | None
    autopilot: Autopilot | None

    def cruises(self, tracks: Sequence[Track]) -> CruisePaths:
        """Return the cruise above each ground track."""
        lines = self._raised(as_lines(tracks))
        starts, ends = lines.points[lines.first_rows], lines.points[lines.last_rows]
        return CruisePaths(
            level_m=self.level_m,
            lines=lines,
            arc_m=np.array([track.arc_m for track in tracks]),
            climb_m=starts[:, 2] - self._ground_m(starts[:, :2]),
            descent_m=ends[:, 2] - self._ground_m(ends[:, :2]),
            over_terrain=self.band is not None,
        )

    def climb(self, pad: NDArray, site: NDArray) -> ClimbPath:
        """Return the way from a pad up to this level, and on to above its site."""
        link = self._raised(np.array([LineString([pad, site])])).points
        pad_ground_m, site_ground_m = self._ground_m(np.array([pad, site])).tolist()
        return ClimbPath(self.level_m, pad_ground_m, site_ground_m, link, over_terrain=self.band is not None)

    def _ground_m(self, xy: NDArray) -> NDArray[np.float64]:
        return self.band.terrain.heights(xy).round(2) if self.band else np.zeros(len(xy))

    def _raised(self, lines: NDArray) -> Polylines:
        """Return the lines at this level: as an autopilot's waypoints, or else with a point at least every `STEP_M`."""
        if not self.autopilot:
            lines, has_length = lines.copy(), shapely.length(lines) > 0
            lines[has_length] = shapely.segmentize(lines[has_length], STEP_M)
        xy, counts = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
        if self.band is None:
            return Polylines(np.column_stack([xy, np.full(len(xy), float(self.level_m))]), counts)
        raised = _profiled(np.split(xy, np.cumsum(counts)[:-1]), self.band, self.autopilot)
        raised.points[:, 2] = raised.points[:, 2].round(2) + self.level_m
        return raised


def _profiled(lines: list[NDArray], band: Band, autopilot: Autopilot | None) -> Polylines:
    """Return the lines at level 0. Each follows the surface closely, unless an autopilot is quicker on long ramps."""
    close, ramped = [], []
    for section in map(band.section, lines):
        profile = band.close_profile(section)
        close.append(section.points(profile))
        if autopilot:
            ramped.append(section.points(band.quickest_profile(section, profile, pace_of(autopilot))))
    if not autopilot:
        return Polylines.of(close)
    is_quicker = autopilot.seconds(Polylines.of(ramped)) < autopilot.seconds(Polylines.of(close))
    return Polylines.of([ramped[number] if is_quicker[number] else close[number] for number in range(len(lines))])


@dataclass(frozen=True)
class LevelPaths:
    """The paths at one level, each from the site with the lower number. The way back is the same path."""

    tracks: Tracks
    cruises: CruisePaths
    """In the order of the `tracks`."""
    recoveries: Recoveries


@dataclass(frozen=True)
class AirPaths:
    """Every way of flying between the sites. Which level a leg takes depends on the drone, and is left open."""

    sites: NDArray[np.float64]
    levels: list[LevelPaths]
    """Those that join any sites, lowest first."""
    unreachable: dict[str, str] = field(default_factory=dict)
    """Why each site that is cut off is so, by name."""

    def joined(self) -> NDArray[np.bool_]:
        """Return whether there is a path from each site to each other."""
        joined = np.eye(len(self.sites), dtype=bool)
        for level in self.levels:
            i, j = np.array(list(level.tracks)).T
            joined[i, j] = joined[j, i] = True
        return joined


def plan_paths(
    free_spaces: Sequence[FreeSpace], levels: Sequence[CruiseLevel], sites: NDArray, avoidance: Avoidance
) -> AirPaths:
    """Join the sites in the free space of every level, lowest first."""
    joining = []
    for free_space, level in zip(free_spaces, levels, strict=True):
        tracks, recoveries = _at_level(free_space, sites, avoidance, level.autopilot)
        if tracks:
            joining.append(LevelPaths(tracks, level.cruises(list(tracks.values())), recoveries))
    return AirPaths(sites, joining)


def _at_level(
    free_space: FreeSpace, xy: NDArray, avoidance: Avoidance, autopilot: Autopilot | None
) -> tuple[Tracks, Recoveries]:
    """Join each two sites that climb into the same region of the free space."""
    region, start = free_space.enter(xy)
    tracks: Tracks = {}
    needed: Recoveries = {}
    sites_in_region = np.bincount(region[region >= 0])
    for number in np.flatnonzero(sites_in_region > 1).tolist():
        members = np.flatnonzero(region == number).tolist()
        # The planners need distinct points, and sites may share a pad.
        _, distinct, pad_of = np.unique(start[members].round(5), axis=0, return_index=True, return_inverse=True)
        found, recovered = _in_region(free_space, number, start[members][distinct], avoidance, autopilot)
        for (i, pad_i), (j, pad_j) in combinations(zip(members, pad_of.tolist(), strict=True), 2):
            pads = (min(pad_i, pad_j), max(pad_i, pad_j))
            if pad_i == pad_j:
                tracks[i, j] = Track(xy[[i, j]], 0.0)
            elif pads in found:
                between = found[pads] if pad_i < pad_j else found[pads].backwards()
                tracks[i, j] = Track(np.vstack([xy[i], between.xy, xy[j]]), between.arc_m)
                needed[i, j] = recovered.get(pads, set())
    return tracks, needed


def _in_region(
    free_space: FreeSpace, number: int, sites: NDArray, avoidance: Avoidance, autopilot: Autopilot | None
) -> tuple[Tracks, Recoveries]:
    region = free_space.regions[number]
    recoveries: Recoveries = {}
    if avoidance == "arc":
        tracks, recoveries = arc_tracks(free_space, region, sites)
    elif avoidance == "linear":
        tracks = linear_tracks(region, sites)
    else:
        tangent_m = BEND_WORTH_S * autopilot.speed_m_per_s if autopilot else 0.0
        tracks = shortest_tracks(free_space, region, sites, tangent_m)
    if autopilot:
        tracks = thinned(tracks, region, autopilot, shortcuts=avoidance == "shortest")
    return tracks, recoveries
