"""Water, walls, railways and motorways: what a rider cannot cross between a door and the street."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

Kind = Literal["water", "wall", "railway", "motorway"]

TOUCH_M = 0.01
"""A line may start or end this far beyond a barrier, as a door in a wall does."""
CORNER_M = 0.3
"""How far from a corner a way round it passes."""


class Barriers:
    """Lines and bodies of water in metres, each with its kind. Gates, crossings and bridges are gaps in them."""

    def __init__(self, shapes: np.ndarray, kinds: Sequence[Kind]) -> None:
        self.shapes, self.kinds = shapes, kinds

    def cross(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Whether each straight line meets a barrier's edge. Either argument may be one point."""
        start, end = np.broadcast_arrays(np.atleast_2d(start), np.atleast_2d(end))
        length = np.hypot(*(end - start).T)
        trim = (end - start) * (TOUCH_M / np.maximum(length, 2 * TOUCH_M))[:, None]
        lines = shapely.linestrings(np.stack([start + trim, end - trim], axis=1))
        shapely.prepare(self._edges)
        return shapely.intersects(self._edges, lines) & (length > 2 * TOUCH_M)

    def kinds_between(self, start: np.ndarray, end: np.ndarray) -> list[Kind]:
        """Return the kinds of barrier on the straight line between two points."""
        met = self._tree.query(shapely.linestrings([start, end]), "intersects")
        return sorted({self.kinds[index] for index in met.tolist()})

    def nearest_land(self, xy: np.ndarray) -> np.ndarray:
        """Return a point itself, or if it lies in water the nearest point on land."""
        point = shapely.points(xy)
        if not len(water := self._tree.query(point, "within")) or not shapely.area(self.shapes[water]).any():
            return xy
        bank = shapely.get_coordinates(shapely.shortest_line(point, shapely.boundary(self.shapes[water[0]])))[1]
        return bank + (bank - xy) * CORNER_M / max(np.hypot(*(bank - xy)), 1e-9)

    @cached_property
    def corners(self) -> np.ndarray:
        """The points at which a shortest way round may bend: beyond each end of a line, and outside each bend."""
        lines = shapely.remove_repeated_points(shapely.get_parts(self._edges))
        xy, line = shapely.get_coordinates(lines, return_index=True)
        step = _unit(np.diff(xy, axis=0)) * (line[1:] == line[:-1])[:, None]
        outward = np.zeros_like(xy)
        outward[1:] += step
        outward[:-1] -= step
        # A ring's first and last points are one bend.
        first, last = np.searchsorted(line, np.flatnonzero(shapely.is_closed(lines)) + np.array([[0], [1]]))
        outward[first] += outward[last - 1]
        outward[last - 1] = 0
        corners = (xy + CORNER_M * _unit(outward))[np.hypot(*outward.T) > 1e-6]
        # One that lay on another barrier, or in water, would be a way through it.
        return np.delete(corners, self._tree.query(shapely.points(corners), "dwithin", 2 * TOUCH_M)[0], axis=0)

    @cached_property
    def _edges(self) -> shapely.MultiLineString:
        is_area = shapely.get_dimensions(self.shapes) == 2
        lines = shapely.get_parts(np.where(is_area, shapely.boundary(self.shapes), self.shapes))
        return shapely.multilinestrings(lines) if len(lines) else shapely.MultiLineString()

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-12)[:, None]
