"""Door-to-door distances, times and lines."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import LineString

from gis_delivery.city.links import Links
from gis_delivery.city.paths import Paths
from gis_delivery.model.door_graph import STREET_DECIMALS
from gis_delivery.model.street_matrix import StreetMatrix

MAX_DENSE_ROWS = 2000
"""With more doors than this, distances are computed when they are asked for, and no array holds them all."""
_LINES_AT_ONCE = 4000


class Routes:
    """The best routes between doors: a link to the street, a path along streets, and a link to the door.

    `km` and `minutes` are 0 between doors at the same point, and infinite to and from a door that is too far
    from a street or cut off by a barrier. `minutes` is None unless traffic is set; then paths are the fastest, and
    `km` is their length. `unreachable` says for each door which barrier cuts it off, or is None.
    """

    def __init__(self, doors: np.ndarray, links: Links, paths: Paths, max_link_m: float) -> None:
        self._doors, self._bends, self._paths = doors, links.bends, paths
        self.link_m: np.ndarray = links.metres
        self.unreachable: list[str | None] = links.unreachable
        self.km: np.ndarray | StreetMatrix
        self.minutes: np.ndarray | StreetMatrix | None
        link_m = np.where(self.link_m <= max_link_m, self.link_m, np.inf)
        _, first, row_door = np.unique(doors[:, 0] + 1j * doors[:, 1], return_index=True, return_inverse=True)
        if len(doors) <= MAX_DENSE_ROWS:
            self.km, self.minutes = _dense(paths, row_door, link_m)
        else:
            km, minutes = paths.door_graphs(first, link_m[first])
            self.km, self.minutes = StreetMatrix(km, row_door), StreetMatrix(minutes, row_door) if minutes else None

    def lines(self, pairs: Sequence[tuple[int, int]]) -> list[LineString]:
        """Return the line of each (from, to) pair, which is as long as its `km`."""
        distinct, which = np.unique(np.array(pairs, np.int64).reshape(-1, 2), axis=0, return_inverse=True)
        sources, targets = distinct.T
        km = self.km[sources, targets]
        for source, target in distinct[np.isinf(km)]:
            raise ValueError(f"there is no route from point {source} to point {target}")
        lines: list[LineString] = []
        for start in range(0, len(distinct), _LINES_AT_ONCE):
            batch = slice(start, start + _LINES_AT_ONCE)
            lines.extend(self._lines(sources[batch], targets[batch], km[batch]))
        return [lines[number] for number in which.ravel()]

    def _lines(self, sources: np.ndarray, targets: np.ndarray, km: np.ndarray) -> np.ndarray:
        doors, stops, bends = self._doors[:, None], self._paths.stop_xy[:, None], self._bends
        pieces = [
            np.concatenate([doors[source], bends[source], stops[source], street, bends[target][::-1], doors[target]])
            if length
            # GEOS calls a line with two equal points invalid, so this one is a micrometre long.
            else doors[source] + [(0, 0), (1e-6, 0)]
            for source, target, length, street in zip(
                sources, targets, km, self._paths.shapes(sources, targets), strict=True
            )
        ]
        points, line = np.concatenate(pieces), np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
        is_new = np.append(True, (points[1:] != points[:-1]).any(axis=1) | (line[1:] != line[:-1]))
        return np.asarray(shapely.linestrings(points[is_new], indices=line[is_new]))


def _dense(paths: Paths, row_door: np.ndarray, link_m: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    km = np.empty((len(link_m), len(link_m)))
    minutes = None if paths.traffic is None else np.empty_like(km)
    for rows, street_m, street_min in paths.rows():
        both, same = link_m[rows, None] + link_m, row_door[rows, None] == row_door
        km[rows] = np.where(same, 0.0, (street_m + both) / 1000).round(STREET_DECIMALS)
        if minutes is not None and street_min is not None and paths.traffic is not None:
            minutes[rows] = np.where(same, 0.0, street_min + both * paths.traffic.link_min_per_m).round(STREET_DECIMALS)
    return km, minutes
