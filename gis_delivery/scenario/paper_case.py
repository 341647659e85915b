"""The data of Lu, Liu and Bi (2025), Tables 5 to 8 (CC BY 4.0). Coordinates are km on a plane."""

import numpy as np
import shapely
from shapely import Polygon

# fmt: off
HUB = np.array([2.0, 6.0])
STATIONS = np.array([
    (0.9, 9.8), (3, 13), (6, 3), (2, 7), (2.3, 5), (3.5, 2.2), (9.5, 13), (7, 10.5), (5, 9), (5, 5.7), (8.4, 11.4),
    (12.5, 8.7), (10, 10), (11, 13), (12, 10.5), (9, 8), (12.7, 5.8), (9, 5.5), (8, 3.3), (12, 3.5), (10.6, 1.4),
    (9, 1.5), (12.5, 0.5), (3.6, 10),
])
CUSTOMERS = np.array([
    (3.5, 7.6), (7.6, 9.9), (12.7, 2.8), (0.8, 11.9), (10.2, 11), (2.4, 2.4), (6.4, 6.1), (2.2, 3.8), (8.8, 7.2),
    (10.7, 6.3), (3.3, 13.1), (12.3, 11.2), (6.7, 5.5), (3.9, 12.8), (13.6, 0), (9.3, 3.6), (0.7, 11.5), (2.1, 4.4),
    (2.8, 7.4), (8.6, 10.2), (1.9, 3.7), (8.4, 3.6), (11.8, 10.8), (13.2, 2.4), (0.6, 2.5), (2.8, 7.8), (0.2, 13.2),
    (2.2, 2.2), (8.8, 3.5), (9.4, 10.4),
])
_CORNERS = [
    [(4.2, 3.5), (4.2, 3.4), (4.3, 3.5), (4.3, 3.4)],
    [(6.7, 9), (6.7, 7), (6, 7), (6, 9)],
    [(6, 5), (6, 6), (7.9, 6), (7.9, 5)],
    [(1.1, 9.1), (1.1, 9.2), (1.2, 9.1), (1.2, 9.2)],
    [(9.9, 5.5), (10, 5.6), (9.9, 5.6), (10, 5.5)],
    [(4.5, 7.2), (4.6, 7.1), (4.5, 7.2), (4.6, 7.1)],
    [(3.5, 3.2), (3.5, 4.1), (2.5, 3.2), (2.5, 4.1)],
]
# fmt: on


def obstacles() -> list[Polygon]:
    """Return Table 8 in metres. Its corners are in no ring order, and the sixth has only two distinct ones."""
    hulls = [shapely.MultiPoint(1000 * np.array(corners)).convex_hull for corners in _CORNERS]
    return [hull if isinstance(hull, Polygon) else hull.envelope for hull in hulls]
