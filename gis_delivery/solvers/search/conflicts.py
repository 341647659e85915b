"""For two pieces of track, the differences of start time at which the drones on them would lose separation.

For two straight segments, the pairs of positions that are too near form a convex set: a square, cut by a band for the
vertical distance and by an ellipse for the horizontal one. The difference of times is linear on that set, so its
extremes lie on the set's straight edges or where the ellipse has the right tangent, and are found exactly. Each
interval of differences is then widened by as much as the two flights may shift against each other.
"""

import math

from gis_delivery._util.jit import entry, inlined, kernel
from gis_delivery.solvers.search.arrays import (
    INFINITE,
    MAX_INTERVALS,
    Airways,
    Conflict,
    Piece,
    TrackPoint,
)
from gis_delivery.solvers.tables import Table

ROUNDING = 1e-9


@inlined
def cached_conflict(airways: Airways, cache: Table[Conflict], first: int, second: int) -> Conflict:
    """Return the record of two pieces' forbidden intervals. The cache keeps one pair in each row."""
    key = first * len(airways.pieces) + second + 1
    found = cache[(key * 0x9E3779B1 >> 7) & (len(cache) - 1)]
    if found.key != key:
        found.key = key
        _find_intervals(airways, first, second, -INFINITE, INFINITE, found)
    return found


@inlined
def is_forbidden(airways: Airways, cache: Table[Conflict], first: int, second: int, least: float, most: float) -> bool:
    """Whether any difference from `least` to `most` is forbidden. This is exact, and overwrites the cache's first row.

    A cached record has room for only a few intervals, and so may forbid the gaps between others too.
    """
    found = cache[0]
    found.key = 0
    _find_intervals(airways, first, second, least, most, found)
    return found.count > 0


@entry
def forbidden_offsets(airways: Airways, first: int, second: int, cache: Table[Conflict]) -> None:
    """Write into `cache[0]` by how much later than piece `first` piece `second` must not start."""
    _find_intervals(airways, first, second, -INFINITE, INFINITE, cache[0])


@inlined
def boxes_are_near(airways: Airways, one: Piece, other: Piece) -> bool:
    """Whether the bounding boxes of two pieces come within the separation of each other."""
    sideways, upwards = airways.horizontal_m, airways.vertical_m
    return (
        one.bottom < other.top + upwards
        and other.bottom < one.top + upwards
        and one.west < other.east + sideways
        and other.west < one.east + sideways
        and one.south < other.north + sideways
        and other.south < one.north + sideways
    )


@kernel
def _find_intervals(airways: Airways, first: int, second: int, least: float, most: float, found: Conflict) -> None:
    """Write into `found` the forbidden intervals that have a difference from `least` to `most` in them."""
    one = airways.pieces[first]
    other = airways.pieces[second]
    points = airways.points
    sideways, upwards, shift = airways.horizontal_m, airways.vertical_m, airways.shift_min
    found.count = 0
    for i in range(one.first, one.last):
        a, b = points[i], points[i + 1]
        west, east = min(a.x, b.x) - sideways, max(a.x, b.x) + sideways
        south, north = min(a.y, b.y) - sideways, max(a.y, b.y) + sideways
        if west > other.east or east < other.west or south > other.north or north < other.south:
            continue
        bottom, top = min(a.z, b.z) - upwards, max(a.z, b.z) + upwards
        for j in range(other.first, other.last):
            c, d = points[j], points[j + 1]
            if min(c.x, d.x) > east or max(c.x, d.x) < west or min(c.y, d.y) > north or max(c.y, d.y) < south:
                continue
            if min(c.z, d.z) < top and max(c.z, d.z) > bottom:
                low, high = _segment_offsets(a, b, c, d, sideways, upwards)
                if low <= high and low - shift <= most and high + shift >= least:
                    _add_interval(found, low - shift, high + shift)


@kernel
def _segment_offsets(
    a: TrackPoint, b: TrackPoint, c: TrackPoint, d: TrackPoint, sideways: float, upwards: float
) -> tuple[float, float]:
    """Return the least and greatest time on a-b minus time on c-d at which two drones are too near, or an empty span.

    A drone is at the share s of the first segment, and the other at the share u of the second.
    """
    low, high = INFINITE, -INFINITE
    ax = b.x - a.x
    ay = b.y - a.y
    az = b.z - a.z
    at = b.minute - a.minute
    cx = d.x - c.x
    cy = d.y - c.y
    cz = d.z - c.z
    ct = d.minute - c.minute
    x = a.x - c.x
    y = a.y - c.y
    z = a.z - c.z
    time = a.minute - c.minute
    slope = az * az + cz * cz
    # The square has four edges. The band adds two, unless both drones keep their heights.
    edges = 6 if slope > ROUNDING else 4
    for edge in range(edges):
        if edge < 2:
            s, u, ds, du = float(edge), 0.0, 0.0, 1.0
        elif edge < 4:
            s, u, ds, du = 0.0, float(edge - 2), 1.0, 0.0
        else:
            rise = ((upwards if edge == 4 else -upwards) - z) / slope
            s = az * rise
            u = -cz * rise
            ds = cz / math.sqrt(slope)
            du = az / math.sqrt(slope)
        start, end = _within(-INFINITE, INFINITE, s - 0.5, ds, 0.5)
        start, end = _within(start, end, u - 0.5, du, 0.5)
        start, end = _within(start, end, z + s * az - u * cz, ds * az - du * cz, upwards)
        px = x + s * ax - u * cx
        py = y + s * ay - u * cy
        dx = ds * ax - du * cx
        dy = ds * ay - du * cy
        speed = math.hypot(dx, dy)
        # Along the line of relative motion, and across it.
        if speed > ROUNDING:
            along, across = (px * dx + py * dy) / speed, (px * dy - py * dx) / speed
        else:
            along, across = 0.0, math.hypot(px, py)
        if abs(across) >= sideways:
            continue
        start, end = _within(start, end, along, speed, math.sqrt(sideways**2 - across**2))
        if start <= end:
            for step in (start, end):
                offset = time + (s + step * ds) * at - (u + step * du) * ct
                low, high = min(low, offset), max(high, offset)
    # The other candidates are the two points of the ellipse at which the difference of times is extreme.
    determinant = ay * cx - ax * cy
    if abs(determinant) > ROUNDING:
        gx, gy = ay * ct - cy * at, cx * at - ax * ct
        scale = sideways / max(math.hypot(gx, gy), ROUNDING)
        for side in (-scale, scale):
            px, py = side * gx - x, side * gy - y
            s, u = (cx * py - cy * px) / determinant, (ax * py - ay * px) / determinant
            if 0 <= s <= 1 and 0 <= u <= 1 and abs(z + s * az - u * cz) <= upwards:
                low = min(low, time + s * at - u * ct)
                high = max(high, time + s * at - u * ct)
    return low, high


@inlined
def _within(start: float, end: float, value: float, rate: float, limit: float) -> tuple[float, float]:
    """Narrow the span from `start` to `end` to where `value + rate * step` lies within `limit` of zero."""
    limit += 1e-7
    if abs(rate) <= ROUNDING:
        return (start, end) if abs(value) <= limit else (INFINITE, -INFINITE)
    one, other = (-limit - value) / rate, (limit - value) / rate
    return max(start, min(one, other)), min(end, max(one, other))


@kernel
def _add_interval(found: Conflict, low: float, high: float) -> None:
    """Merge an interval with those that it touches or, if there is no room for another, with the nearest."""
    while True:
        nearest, least_gap = 0, INFINITE
        for number in range(found.count):
            gap = max(found.low[number] - high, low - found.high[number])
            if gap < least_gap:
                nearest, least_gap = number, gap
        if least_gap > 1e-6 and found.count < MAX_INTERVALS:
            found.low[found.count], found.high[found.count] = low, high
            found.count += 1
            return
        low, high = min(low, found.low[nearest]), max(high, found.high[nearest])
        found.count -= 1
        found.low[nearest] = found.low[found.count]
        found.high[nearest] = found.high[found.count]
