"""The compiled search for lines of sight that touch an obstacle at both ends.

A shortest path bends only round corners, and leaves each on a tangent. A rounded corner has few tangent directions,
so each corner looks along a thin wedge, one grid column at a time, until walls have shaded all of it. The work
therefore grows with the number of corners, not with its square.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.jit import entry, inlined, kernel

TANGENT = 1e-6
"""A line within this angle of a wall runs along it."""
GRAZE = 1e-11
"""Shadows are this much wider in slope, so that no light leaks between two walls. A line that grazes a corner is
lost by it, but the two lines that meet at that corner are not."""
NEAR = 1e-9


class Scene(NamedTuple):
    """Walls in a grid of unit cells. Wall `v` runs from point `v` to `after[v]`; a site is its own neighbour.

    Indices are unsigned, which spares the test for a negative one at every look-up.
    """

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    before: NDArray[np.uint32]
    after: NDArray[np.uint32]
    is_node: NDArray[np.bool_]
    columns: int
    rows: int
    cell_start: NDArray[np.uint32]
    cell_walls: NDArray[np.uint32]


class Light(NamedTuple):
    """The ranges of slope that nothing shades yet, in no order. Their number is passed beside it."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]


@entry
def look_east(scene: Scene, light: Light, met: NDArray[np.uint32], stamp: NDArray[np.int64], out: NDArray) -> int:
    """Write to `out` the pairs of nodes joined by a clear tangent within 45 degrees of east, and count them.

    The count goes on when `out` is full. `light`, `met` and `stamp` are work space, `stamp` filled with zeros.
    """
    found = visit = 0
    for eye in range(len(scene.x)):
        lit = _tangent_slopes(scene, eye, light) if scene.is_node[eye] else 0
        column = int(scene.x[eye])
        while lit > 0 and column < scene.columns:
            visit += 1
            near, far = max(column - scene.x[eye], NEAR), column + 1 - scene.x[eye]
            walls = _lit_walls(scene, eye, column, light, lit, met, stamp, visit)
            for k in range(walls):
                point = met[k]
                in_column = scene.is_node[point] and int(scene.x[point]) == column
                if in_column and _is_seen(scene, eye, point, light, lit, met, walls):
                    if found < len(out):
                        out[found, 0], out[found, 1] = eye, point
                    found += 1
            lit = _shade_walls(scene, eye, near, far, light, lit, met, walls)
            column += 1
    return found


@kernel
def _tangent_slopes(scene: Scene, eye: int, light: Light) -> int:
    """Light the slopes of the lines through `eye` that have both its walls on one side."""
    light.low[0], light.high[0] = -1 - TANGENT, 1 + TANGENT
    a, b = scene.before[eye], scene.after[eye]
    if a == eye:
        return 1
    run_a, run_b = scene.x[a] - scene.x[eye], scene.x[b] - scene.x[eye]
    run_a, run_b = run_a if run_a != 0 else 1e-30, run_b if run_b != 0 else 1e-30
    slope_a, slope_b = (scene.y[a] - scene.y[eye]) / run_a, (scene.y[b] - scene.y[eye]) / run_b
    low, high = min(slope_a, slope_b), max(slope_a, slope_b)
    if (run_a > 0) == (run_b > 0):
        return _shade(light, 1, low + TANGENT, high - TANGENT)
    light.low[0], light.high[0] = max(light.low[0], low - TANGENT), min(light.high[0], high + TANGENT)
    return 1 if light.low[0] < light.high[0] else 0


@inlined
def _shade(light: Light, lit: int, low: float, high: float) -> int:
    """Take the slopes from `low` to `high` out of the light, and return how many ranges are left."""
    if low > high:
        return lit
    for k in range(lit - 1, -1, -1):
        if high < light.low[k] or low > light.high[k]:
            continue
        if low > light.low[k] and high < light.high[k]:
            light.low[lit], light.high[lit] = high, light.high[k]
            light.high[k] = low
            lit += 1
        elif low > light.low[k]:
            light.high[k] = low
        elif high < light.high[k]:
            light.low[k] = high
        else:
            lit -= 1
            light.low[k], light.high[k] = light.low[lit], light.high[lit]
    return lit


@inlined
def _shade_walls(
    scene: Scene, eye: int, near: float, far: float, light: Light, lit: int, met: NDArray, walls: int
) -> int:
    """Cast the shadows of the walls in one column. Those of a ring's neighbouring walls are joined first."""
    bottom, top = 1.0, -1.0
    for k in range(walls):
        low, high = _shadow(scene, eye, met[k], near, far)
        if low > high:
            continue
        if bottom <= top and low <= top and high >= bottom:
            bottom, top = min(bottom, low), max(top, high)
        else:
            lit = _shade(light, lit, bottom, top)
            bottom, top = low, high
    return _shade(light, lit, bottom, top)


@inlined
def _lit_walls(
    scene: Scene, eye: int, column: int, light: Light, lit: int, met: NDArray, stamp: NDArray, visit: int
) -> int:
    """List in `met`, once each, the walls in the cells of `column` that the light reaches."""
    near, far = max(column - scene.x[eye], 0.0), column + 1 - scene.x[eye]
    count = 0
    for k in range(lit):
        bottom = max(int(scene.y[eye] + min(light.low[k] * near, light.low[k] * far)), 0)
        top = min(int(scene.y[eye] + max(light.high[k] * near, light.high[k] * far)), scene.rows - 1)
        if bottom > top:
            continue
        first = column * scene.rows
        for slot in range(scene.cell_start[first + bottom], scene.cell_start[first + top + 1]):
            wall = scene.cell_walls[slot]
            if stamp[wall] != visit:
                stamp[wall], met[count] = visit, wall
                count += 1
    return count


@inlined
def _is_seen(scene: Scene, eye: int, point: int, light: Light, lit: int, met: NDArray, walls: int) -> bool:
    """Whether the line to `point` is lit, tangent there, and behind none of the walls of its own column."""
    run = scene.x[point] - scene.x[eye]
    if run <= NEAR:
        return False
    slope = (scene.y[point] - scene.y[eye]) / run
    in_light = False
    for k in range(lit):
        in_light |= light.low[k] <= slope <= light.high[k]
    if not in_light:
        return False
    if _side(scene, point, scene.before[point], slope) * _side(scene, point, scene.after[point], slope) < 0:
        return False
    for k in range(walls):
        wall = met[k]
        if wall != point and scene.after[wall] != point:
            low, high = _shadow(scene, eye, wall, NEAR, run)
            if low <= slope <= high:
                return False
    return True


@inlined
def _side(scene: Scene, point: int, other: int, slope: float) -> int:
    """1, -1 or 0 as `other` lies above, below or on the line of `slope` through `point`."""
    run, rise = scene.x[other] - scene.x[point], scene.y[other] - scene.y[point]
    above = rise - slope * run
    if abs(above) <= TANGENT * abs(run):
        return 0
    return 1 if above > 0 else -1


@inlined
def _shadow(scene: Scene, eye: int, wall: int, near: float, far: float) -> tuple[float, float]:
    """The slopes hidden by the part of `wall` that is between `near` and `far` east of `eye`; reversed if none."""
    a, b = wall, scene.after[wall]
    if scene.x[a] > scene.x[b]:
        a, b = b, a
    xa, xb = scene.x[a] - scene.x[eye], scene.x[b] - scene.x[eye]
    if xb < near or xa > far or a == b or eye in (a, b):
        return 1.0, -1.0
    ya, yb = scene.y[a] - scene.y[eye], scene.y[b] - scene.y[eye]
    first = ya / xa if xa >= near else (ya + (yb - ya) * (near - xa) / (xb - xa)) / near
    last = yb / xb if xb <= far else (ya + (yb - ya) * (far - xa) / (xb - xa)) / far
    return min(first, last) - GRAZE, max(first, last) + GRAZE
