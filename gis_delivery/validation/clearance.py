"""Tests straight segments of flight against the boundary, the ground, the ceiling, roofs and zones.

Segments are an array of shape (n, 2, 3): x, y and height at both ends, in metres. Nothing is sampled, apart from the
height above uneven ground inside a zone's outline. Each test yields the numbers of the segments that fail it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from shapely import Geometry, STRtree

from gis_delivery._util.ranges import numbered
from gis_delivery.validation.ground import FLAT_GROUND, Array, Ground, height_above, highest_beneath, points_along

ROUNDING_M = 0.02
"""Seven decimals of a degree can move a line and a zone this far towards each other."""
ZONE_STEP_M = 1.0
"""Against a zone's limits, the height above uneven ground is taken as linear over this distance."""
SHORE_STEP_M = 10.0
"""The ground is read this often along a shore."""
_BATCH = 2000
"""Segments are tested this many at a time, which bounds the memory."""


class Breach(NamedTuple):
    """A segment that is not clear. `text` goes on from the name of its leg."""

    segment: int | np.integer
    kind: str
    text: str
    obstacle: str = ""
    """The id of the zone or the building, if it is one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Surroundings:
    """What flights must keep clear of, all in one CRS in metres."""

    boundary: Geometry
    zones: GeoDataFrame
    """With `id`, and `floor_m` and `top_m` above ground. Flights keep `margin_m` from those, if it is given."""
    roofs: GeoDataFrame | None = None
    """With `id`, and `height_m` above their own ground, which is NaN if unknown."""
    ground: Ground = FLAT_GROUND
    water: Sequence[Geometry] = ()
    """The mapped lakes, rivers and sea."""
    clearance_m: float = 0
    roof_margin_m: float = 0
    ground_margin_m: float = 0
    ceiling_m: float = np.inf

    def breaches(self, segments: Array) -> Iterator[Breach]:
        """Yield every way in which a segment is not clear. A vertical one is a take-off or a landing on a pad."""
        for first in range(0, len(segments), _BATCH):
            batch = segments[first : first + _BATCH]
            lowest, highest = self.ground.surface.gaps(batch)
            for breach in (
                *self._outside(batch),
                *self._too_low(batch, lowest),
                *self._under_water(batch),
                *self._too_high(batch),
                *self._near_roofs(batch),
                *self._in_zones(batch, lowest, highest),
            ):
                yield breach._replace(segment=first + int(breach.segment))

    def _outside(self, segments: Array) -> Iterator[Breach]:
        for row in np.flatnonzero(~shapely.covers(self._allowed, _in_plan_view(segments))):
            yield Breach(row, "boundary", "leaves the study area")

    def _too_low(self, segments: Array, lowest: Array) -> Iterator[Breach]:
        """A cruise keeps the margin above the highest reading of the ground. A climb starts on the ground itself."""
        needed = np.where(is_vertical(segments), 0, self.ground_margin_m)
        lowest = np.where(is_vertical(segments), lowest, self.ground.highest.gaps(segments)[0])
        for row in np.flatnonzero(np.isnan(lowest)):
            yield Breach(row, "unknown ground", "passes over ground whose height is unknown")
        for row in np.flatnonzero(lowest < needed - ROUNDING_M):
            yield Breach(row, "ground", f"is {lowest[row]:.2f} m above the ground, where it needs {needed[row]:g} m")

    def _under_water(self, segments: Array) -> Iterator[Breach]:
        """The terrain may hold the bed, so a cruise must also stay above the lowest point of the water's shore."""
        index, levels = self._water_levels
        row, body = index.query(_in_plan_view(segments))
        limit = levels[body] - ROUNDING_M
        is_low = (segments[row, :, 2].min(axis=1) < limit) & ~is_vertical(segments[row])
        row, body, limit = row[is_low], body[is_low], limit[is_low]
        beneath = _part_between(segments[row], segments[row, :, 2], -np.inf, limit)
        for hit in np.flatnonzero(shapely.intersects(beneath, index.geometries[body])):
            # The sea is at 0 m however high its cliffs are.
            place = shapely.get_coordinates(beneath[hit].intersection(index.geometries[body[hit]]).centroid)
            if segments[row[hit], :, 2].min() > 0 and (self.ground.surface.heights(place) == 0).all():
                continue
            text = f"flies under water, whose shore is nowhere lower than {levels[body[hit]]:.1f} m above sea level"
            yield Breach(row[hit], "water", text)

    def _too_high(self, segments: Array) -> Iterator[Breach]:
        _, highest = self.ground.lowest.gaps(segments)
        for row in np.flatnonzero(highest > self.ceiling_m + ROUNDING_M):
            yield Breach(row, "ceiling", f"rises to {highest[row]:.2f} m, above the ceiling of {self.ceiling_m:g} m")

    def _near_roofs(self, segments: Array) -> Iterator[Breach]:
        """A cruise keeps the margin above all roofs within the clearance. A climb only has to miss them."""
        (index, tops, names), climbs = self._obstacles, is_vertical(segments)
        reach = np.where(climbs, 0, max(self.clearance_m - ROUNDING_M, 0))
        low, high = segments.min(axis=1), segments.max(axis=1)
        boxes = shapely.box(*(low[:, :2].T - reach), *(high[:, :2].T + reach))
        row, roof = index.query(boxes)
        limit = tops[roof] + np.where(climbs[row], 0, self.roof_margin_m) - ROUNDING_M
        row, roof, limit = (part[low[row, 2] < limit] for part in (row, roof, limit))
        beneath = _part_between(segments[row], segments[row, :, 2], np.full(len(row), -np.inf), limit)
        for hit in np.flatnonzero(shapely.dwithin(beneath, index.geometries[roof], reach[row])):
            name = str(names[roof[hit]])
            if climbs[row[hit]]:
                yield Breach(row[hit], "building", f"climbs or descends through the building {name}", name)
            else:
                margins = f"{self.clearance_m:g} m sideways and {self.roof_margin_m:g} m in height"
                yield Breach(row[hit], "roof", f"comes within {margins} of the roof of {name}", name)

    def _in_zones(self, segments: Array, lowest: Array, highest: Array) -> Iterator[Breach]:
        floors, tops = self._zone_limits
        lines = _in_plan_view(segments)
        row, zone = self._zone_index.query(lines)
        row, zone = (part[(lowest[row] <= tops[zone]) & (highest[row] >= floors[zone])] for part in (row, zone))
        touches = shapely.intersects(self._zone_index.geometries[zone], lines[row])
        for number in np.unique(zone[touches]):
            rows, name = row[touches & (zone == number)], str(self.zones["id"].iat[number])
            core = shapely.make_valid(self._zone_index.geometries[number], method="structure").buffer(-ROUNDING_M)
            shapely.prepare(core)
            # A segment that lies wholly between the zone's limits, or over flat ground, needs no steps.
            is_plain = (lowest[rows] >= floors[number]) & (highest[rows] <= tops[number]) | (self.ground.crs is None)
            steps = np.where(is_plain, 1, 1 + shapely.length(lines[rows]) // ZONE_STEP_M).astype(int)
            owner, rank = numbered(steps)
            ends = [points_along(segments[rows[owner]], (rank + end) / steps[owner]) for end in (0, 1)]
            above = np.column_stack([height_above(self.ground.surface, points) for points in ends])
            inside = _part_between(np.stack(ends, axis=1), above, floors[number], tops[number])
            margin = self._zone_margins[number]
            where = f"through, or within {margin:g} m in height of," if margin else "through"
            for hit in np.unique(rows[owner[shapely.intersects(core, inside)]]):
                verb = "climbs or descends" if is_vertical(segments[[hit]])[0] else "flies"
                yield Breach(hit, "zone", f"{verb} {where} the no-fly zone {name}", name)

    @cached_property
    def _allowed(self) -> Geometry:
        allowed = shapely.make_valid(self.boundary).buffer(ROUNDING_M)
        shapely.prepare(allowed)
        return allowed

    @cached_property
    def _obstacles(self) -> tuple[STRtree, Array, NDArray]:
        """The roofs' shapes, tops and ids. Each span of an overhead line is a roof, as it has its own ground."""
        if self.roofs is None:
            return STRtree([]), np.empty(0), np.empty(0)
        shapes = self.roofs.geometry.to_numpy()
        lines, others = (np.flatnonzero((shapely.get_dimensions(shapes) == 1) == wanted) for wanted in (True, False))
        parts, line = shapely.get_parts(shapes[lines], return_index=True)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        starts = np.flatnonzero(part[:-1] == part[1:])
        shapes = np.append(shapes[others], _in_plan_view(np.stack([xy[starts], xy[starts + 1]], axis=1)))
        roofs = self.roofs.iloc[np.append(others, lines[line[part[starts]]])]
        base = np.fmax(highest_beneath(self.ground.highest, shapes), highest_beneath(self.ground.surface, shapes))
        return STRtree(shapes), roofs["height_m"].to_numpy(float) + base, roofs["id"].to_numpy()

    @cached_property
    def _water_levels(self) -> tuple[STRtree, Array]:
        """The bodies of water, and the lowest known ground on the shore of each, which is NaN if there is none."""
        bodies = shapely.get_parts(shapely.union_all(np.array(self.water, object)))
        shores = shapely.segmentize(shapely.boundary(bodies), SHORE_STEP_M)
        xy, body = shapely.get_coordinates(shores, return_index=True)
        # Where the map's water is cut off at the study area or beyond it, its edge is no shore.
        is_inside = shapely.contains_xy(self.boundary.buffer(-SHORE_STEP_M), xy)
        is_shore = is_inside & np.isfinite(self.ground.highest.heights(xy))
        levels = np.full(len(bodies), np.nan)
        np.fmin.at(levels, body[is_shore], self.ground.lowest.heights(xy[is_shore]))
        return STRtree(bodies), levels

    @cached_property
    def _zone_index(self) -> STRtree:
        shapes = self.zones.geometry.to_numpy()
        shapely.prepare(shapes)
        return STRtree(shapes)

    @cached_property
    def _zone_margins(self) -> Array:
        return self.zones.reindex(columns=["margin_m"])["margin_m"].to_numpy(float, na_value=0)

    @cached_property
    def _zone_limits(self) -> tuple[Array, Array]:
        floors, tops = (self.zones[name].to_numpy(float, na_value=np.nan) for name in ("floor_m", "top_m"))
        margins = np.maximum(self._zone_margins - ROUNDING_M, 0)
        floors, tops = floors - margins, tops + margins
        return np.where(floors > 0, floors, -np.inf), np.where(np.isnan(tops), np.inf, tops)


def is_vertical(segments: Array) -> NDArray[np.bool_]:
    return (segments[:, 0, :2] == segments[:, 1, :2]).all(axis=1)


def _in_plan_view(segments: Array) -> NDArray:
    """Return segments as lines. One of no length is a point, as GEOS's predicates need it to be."""
    shapes, still = shapely.linestrings(segments[:, :, :2]), is_vertical(segments)
    shapes[still] = shapely.points(segments[still, 0, :2])
    return shapes


def _part_between(segments: Array, heights: Array, low: Array | float, high: Array | float) -> NDArray:
    """Return in plan view the part of each segment on which `heights`, given at its ends, is between the limits."""
    start, rise = heights[:, 0], heights[:, 1] - heights[:, 0]
    shares = np.array([(limit - start) / np.where(rise == 0, 1, rise) for limit in (low, high)])
    shares = np.where(rise == 0, [[0], [1]], np.clip(np.nan_to_num(shares), 0, 1))
    parts = _in_plan_view(np.stack([points_along(segments, share) for share in shares], axis=1))
    parts[~((heights.max(axis=1) >= low) & (heights.min(axis=1) <= high))] = None
    return parts
