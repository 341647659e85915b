"""Door-to-door distances, times and lines."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from shapely import LineString

from gis_delivery.city.links import Links
from gis_delivery.city.paths import Paths

STREET_DECIMALS = 5
"""Street distances and times are rounded to this many decimals, which for km is a centimetre."""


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
        self.km: np.ndarray = np.empty((len(doors), len(doors)))
        self.minutes: np.ndarray | None = None if paths.traffic is None else np.empty_like(self.km)
        link_m = np.where(self.link_m <= max_link_m, self.link_m, np.inf)
        for rows, metres, minutes in paths.rows():
            both = link_m[rows, None] + link_m
            same = (doors[rows, :1] == doors[:, 0]) & (doors[rows, 1:] == doors[:, 1])
            self.km[rows] = np.where(same, 0.0, (metres + both) / 1000).round(STREET_DECIMALS)
            if self.minutes is not None and minutes is not None and paths.traffic is not None:
                self.minutes[rows] = np.where(same, 0.0, minutes + both * paths.traffic.link_min_per_m).round(
                    STREET_DECIMALS
                )

    def lines(self, pairs: Sequence[tuple[int, int]]) -> list[LineString]:
        """Return the line of each (from, to) pair, which is as long as its `km`."""
        targets = defaultdict(list)
        for source, target in pairs:
            if np.isinf(self.km[source, target]):
                raise ValueError(f"there is no route from point {source} to point {target}")
            targets[source].append(target)
        lines = {
            (source, target): self._line(source, target, street)
            for source, ends in targets.items()
            for target, street in zip(
                ends, self._paths.shapes(source, ends, self._cost_limit(source, ends)), strict=True
            )
        }
        return [lines[source, target] for source, target in pairs]

    def _cost_limit(self, source: int, targets: list[int]) -> float:
        """Return a cost that no path to the targets exceeds, with 1 to spare for rounding, so searches stop early."""
        costs = self.km[source, targets] * 1000 if self.minutes is None else self.minutes[source, targets]
        return float(costs.max()) + 1

    def _line(self, source: int, target: int, street: np.ndarray) -> LineString:
        start = self._doors[source]
        if self.km[source, target] == 0:
            # GEOS calls a line with two equal points invalid, so this one is a micrometre long.
            return LineString([start, np.add(start, (1e-6, 0))])
        points = np.vstack([start, self._bends[source], street, self._bends[target][::-1], self._doors[target]])
        return LineString(points[np.append(True, np.diff(points, axis=0).any(axis=1))])
