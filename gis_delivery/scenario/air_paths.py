"""Flight paths in the form that a problem and a plan hold them: as well-known text in WGS84."""

from collections.abc import Sequence
from typing import Any

import shapely
from pyproj import CRS

from gis_delivery.airspace import AirPaths
from gis_delivery.city.frame import DECIMALS, in_degrees
from gis_delivery.model.problem import AirPath


def problem_paths(air: AirPaths, site_ids: Sequence[str], crs: CRS) -> list[AirPath]:
    """Return the path and level between each two sites that a drone can fly between."""
    pairs = sorted(air.tracks)
    lines = as_wkt(in_degrees([air.line(*pair) for pair in pairs], crs))
    return [
        AirPath(source=site_ids[i], target=site_ids[j], altitude_m=float(air.altitude_m[i, j]), path=line)
        for (i, j), line in zip(pairs, lines, strict=True)
    ]


def as_wkt(lines: Any) -> Any:
    """Return a line in degrees, or an array of them, as text."""
    return shapely.to_wkt(lines, rounding_precision=DECIMALS, output_dimension=2)
