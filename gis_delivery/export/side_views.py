"""A leg seen from the side: the ground, the highest roof beside each point, and the flight.

Legs on one route share a view.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from numpy.typing import NDArray

from gis_delivery._util.jit import entry, inlined
from gis_delivery._util.translation import _
from gis_delivery.airspace import Airspace
from gis_delivery.airspace.terrain import in_spans
from gis_delivery.model.air_routes import leg_phases
from gis_delivery.model.lines import points_of
from gis_delivery.model.timeline import AirLeg
from gis_delivery.runs.run import Run
from gis_delivery.scenario.study_area import StudyArea

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
STEP_M = 10
"""The ground and the roofs are sampled at least this often along a route."""
WIDTH, HEIGHT = 250, 200
"""The units of a drawing. Its paths have whole numbers, which keeps a page with a thousand of them small."""
_EDGE_M = 0.5
"""Routes graze the clearance of the obstacles that they go round, and those are not beneath them."""
_BATCH = 16
"""This many successive points share one search for the buildings near them."""


@dataclass(frozen=True, eq=False)
class SideView:
    """Heights in metres at even steps along a cruise, above sea level if `has_terrain`.

    `roofs_m` is the highest roof within the clearance of the route, and the ground's height where there is none.
    """

    leg: AirLeg
    """The first leg that takes the route."""
    has_terrain: bool
    ground_m: Floats
    roofs_m: Floats
    flight_m: Floats

    @property
    def margin_m(self) -> float:
        """The least height of the cruise above the ground and the roofs."""
        return float((self.flight_m - self.roofs_m).min())

    def drawing(self) -> dict[str, Any]:
        """Return the SVG paths and the texts that side_view.html shows."""
        bottom, top = 10 * np.floor(self.ground_m.min() / 10), 10 * np.ceil(self.flight_m.max() / 10 + 0.5)
        top = max(top, 10 * np.ceil(self.roofs_m.max() / 10))
        ground, roofs, flight = (
            HEIGHT * (top - heights) / (top - bottom) for heights in (self.ground_m, self.roofs_m, self.flight_m)
        )
        at = int((self.flight_m - self.roofs_m).argmin())
        share = at / (len(flight) - 1)
        tightest = self._tightest(share * self.leg.length_km, is_over_roof=self.roofs_m[at] > self.ground_m[at])
        datum = _("Heights are above sea level.") if self.has_terrain else _("The ground is taken as flat.")
        return {
            "paths": {
                "roofs": f"M0 {HEIGHT}{_skyline(roofs, ground)}V{HEIGHT}",
                "ground": f"M0 {HEIGHT + 4}V{_line(ground)}V{HEIGHT + 4}",
                "flight": f"M0 {ground[0]:.0f}V{_line(flight)}V{ground[-1]:.0f}",
                "margin": f"M{WIDTH * share:.0f} {flight[at]:.0f}V{roofs[at]:.0f}",
            },
            "texts": {
                "top": f"{top:z.0f} m",
                "bottom": f"{bottom:z.0f} m",
                "length": _distance(self.leg.length_km),
                "note": f"{tightest} {datum}",
            },
        }

    def _tightest(self, along_km: float, *, is_over_roof: bool) -> str:
        """Say how high and where the flight is when it is closest to what lies beneath it."""
        where = _("{distance} from the start", distance=_distance(along_km)) if along_km else _("at the start")
        if is_over_roof:
            return _("The closest pass is {margin_m:.0f} m above a roof, {where}.", margin_m=self.margin_m, where=where)
        return _("The closest pass is {margin_m:.0f} m above the ground, {where}.", margin_m=self.margin_m, where=where)


def _distance(km: float) -> str:
    return f"{km:.1f} km" if km >= 1 else f"{1000 * km:.0f} m"


class SideViews(NamedTuple):
    views: list[SideView]
    of_leg: list[int]
    """The place in `views` of each leg of the timeline."""


_made: "WeakKeyDictionary[Run, SideViews]" = WeakKeyDictionary()


def side_views(run: Run) -> SideViews:
    """Return the views of a run's routes. The map and the report share them."""
    if run not in _made:
        numbers: dict[tuple[Any, ...], int] = {}
        first_legs: list[AirLeg] = []
        of_leg = []
        for leg in run.timeline.air:
            route = leg.source, leg.target, leg.route.path, leg.route.altitude_m
            if route not in numbers:
                numbers[route] = len(first_legs)
                first_legs.append(leg)
            of_leg.append(numbers[route])
        _made[run] = SideViews(list(_views(first_legs, run.scenario.study_area)), of_leg)
    return _made[run]


def _views(legs: list[AirLeg], study_area: StudyArea) -> Iterator[SideView]:
    if not legs:
        return
    terrain, roofs, routes = study_area.airspace.terrain, Roofs(study_area.airspace), [leg.route for leg in legs]
    # A leg that was flown under the first release has a level, and no track.
    cruises = [leg_phases(r.track, r.path).cruise if r.track else points_of(r.path or "") for r in routes]
    projected = study_area.project(*np.vstack([cruise[:, :2] for cruise in cruises]).T)
    ends = np.cumsum([len(cruise) for cruise in cruises])
    for leg, cruise, corners in zip(legs, cruises, np.split(projected, ends[:-1]), strict=True):
        along = np.append(0, np.hypot(*(corners[1:] - corners[:-1]).T).cumsum())
        steps = np.linspace(0, along[-1], max(WIDTH, int(along[-1] / STEP_M)) + 2)
        xy = np.column_stack([np.interp(steps, along, values) for values in corners.T])
        ground_m = terrain.heights(xy) if terrain else np.zeros(len(xy))
        flight_m = np.interp(steps, along, cruise[:, 2]) if leg.route.track else ground_m + (leg.route.altitude_m or 0)
        yield SideView(leg, terrain is not None, ground_m, roofs.beside(xy, ground_m), flight_m)


def _line(y: Floats) -> str:
    """Return the first height of a line across the drawing, and then the steps of a path along it."""
    if y.min() == y.max():
        return f"{y[0]:.0f}l{WIDTH} 0"
    line = shapely.linestrings(np.linspace(0, WIDTH, len(y)), y)
    points = np.rint(shapely.get_coordinates(shapely.simplify(line, 1, preserve_topology=False))).astype(int)
    return f"{points[0, 1]}l{' '.join(map(str, np.diff(points, axis=0).ravel().tolist()))}".replace(" -", "-")


def _skyline(roofs: Floats, ground: Floats) -> str:
    """Return the steps of a path over the highest roof in each unit of width, which drops to the base between them."""
    starts = np.arange(WIDTH) * len(roofs) // WIDTH
    tops = np.rint(np.minimum.reduceat(np.where(roofs < ground, roofs, HEIGHT), starts)).astype(int)
    return "".join(f"V{top}h{len(list(units))}" for top, units in groupby(tops.tolist()))


class Roofs:
    """The buildings of an airspace, each of which stands on the highest ground at its corners."""

    def __init__(self, airspace: Airspace) -> None:
        buildings = in_spans(airspace.buildings) if airspace.terrain else airspace.buildings
        buildings = buildings[buildings["height_m"].notna()]
        shapes, top_m = buildings.geometry.to_numpy(), buildings["height_m"].to_numpy(float)
        if airspace.terrain:
            corners, owners = shapely.get_coordinates(shapes, return_index=True)
            base_m = np.full(len(shapes), -np.inf)
            np.maximum.at(base_m, owners, airspace.terrain.heights(corners))
            top_m = top_m + base_m
        parts, owners = shapely.get_parts(shapes, return_index=True)
        self._tree, self._top_m = shapely.STRtree(parts), top_m[owners]
        self._is_area = shapely.get_dimensions(parts) == 2
        self._edges, self._first_edge = _edges(parts, self._is_area)
        self._reach_m = max(0.0, airspace.settings.clearance_m - _EDGE_M)

    def beside(self, xy: Floats, ground_m: Floats) -> Floats:
        """Return the highest of the ground and of the roofs within reach, at each of the points along a line."""
        starts, heights = np.arange(0, len(xy), _BATCH), np.array(ground_m, float)
        low, high = np.minimum.reduceat(xy, starts) - self._reach_m, np.maximum.reduceat(xy, starts) + self._reach_m
        batches, parts = self._tree.query(shapely.box(*low.T, *high.T))
        outlines = self._edges, self._first_edge, self._is_area
        _raise_to_roofs(heights, xy, starts[batches], parts.astype(np.int64), self._top_m, *outlines, self._reach_m)
        return heights


def _edges(parts: NDArray, is_area: NDArray[np.bool_]) -> tuple[Floats, Integers]:
    """Return rows of x0, y0, x1 and y1, and each part's first row. The last point of a line is an edge of no length."""
    rings, of_area = shapely.get_rings(parts[is_area], return_index=True)
    owners = np.append(np.flatnonzero(is_area)[of_area], np.flatnonzero(~is_area))
    order = np.argsort(owners, kind="stable")
    xy, line = shapely.get_coordinates(np.append(rings, parts[~is_area])[order], return_index=True)
    following = np.arange(len(xy)) + (np.diff(line, append=-1) == 0)
    return np.hstack([xy, xy[following]]), np.searchsorted(owners[order][line], np.arange(len(parts) + 1))


@entry
def _raise_to_roofs(
    heights: Floats,
    xy: Floats,
    starts: Integers,
    parts: Integers,
    top_m: Floats,
    edges: Floats,
    first_edge: Integers,
    is_area: NDArray[np.bool_],
    reach_m: float,
) -> None:
    """Test each of `parts` against the batch of points that begins at the same place in `starts`."""
    for pair, part in enumerate(parts):
        outline = edges[first_edge[part] : first_edge[part + 1]]
        for point in range(starts[pair], min(starts[pair] + _BATCH, len(xy))):
            if top_m[part] > heights[point] and _is_within(xy[point, 0], xy[point, 1], outline, is_area[part], reach_m):
                heights[point] = top_m[part]


@inlined
def _is_within(x: float, y: float, outline: Floats, is_area: bool, reach_m: float) -> bool:
    """Whether a point is near an edge, or inside the area by the even-odd rule."""
    inside = False
    for row in range(len(outline)):
        x0, y0, x1, y1 = outline[row, 0] - x, outline[row, 1] - y, outline[row, 2] - x, outline[row, 3] - y
        dx, dy = x1 - x0, y1 - y0
        share = min(1.0, max(0.0, -(x0 * dx + y0 * dy) / max(dx * dx + dy * dy, 1e-12)))
        if (x0 + share * dx) ** 2 + (y0 + share * dy) ** 2 <= reach_m**2:
            return True
        if (y0 > 0) != (y1 > 0) and x0 - y0 * dx / dy > 0:
            inside = not inside
    return inside and is_area
