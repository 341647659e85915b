"""The check of flown lines against zones and the boundary. It shares no code with the planners."""

import math

import shapely
from geopandas import GeoDataFrame
from shapely import Geometry, STRtree

ROUNDING_M = 0.02
"""Seven decimals of a degree can move a line and a zone this far towards each other."""


def flight_faults(lines: GeoDataFrame, zones: GeoDataFrame, boundary: Geometry) -> list[str]:
    """Say where flights enter a zone or leave the boundary, in cruise or in the climb and descent at their ends.

    `lines` have `label` and `altitude_m`; `zones` have `id`, `floor_m` and `top_m`. All share one CRS, in metres.
    """
    allowed = shapely.make_valid(boundary).buffer(ROUNDING_M)
    shapely.prepare(allowed)
    tree = STRtree(zones.geometry.to_numpy() if len(zones) else [])
    faults = []
    for leg in lines.itertuples():
        line, altitude = leg.geometry, _number(leg.altitude_m, math.nan)
        if line is None or line.is_empty or line.geom_type != "LineString" or not 0 < altitude < math.inf:
            faults.append(f"{leg.label} has no line or no altitude, so it cannot be shown to be clear")
            continue
        if not allowed.covers(line):
            faults.append(f"{leg.label} leaves the study area for {line.difference(allowed).length:.1f} m")
        for row in sorted(tree.query(line, "intersects")):
            zone = zones.iloc[row]
            if fault := _fault(
                line, altitude, zone.geometry, _number(zone["floor_m"], 0), _number(zone["top_m"], math.inf)
            ):
                faults.append(f"{leg.label} {fault} the no-fly zone {zone['id']}")
    return faults


def _fault(line: shapely.LineString, altitude: float, shape: Geometry, floor: float, top: float) -> str | None:
    if floor > altitude:
        return None
    core = shapely.make_valid(shape, method="structure").buffer(-ROUNDING_M)
    if altitude <= top and line.intersects(core):
        return f"flies {line.intersection(core).length:.1f} m at an altitude of {altitude:g} m through"
    for verb, end in (("climbs", 0), ("descends", -1)):
        if core.intersects(shapely.get_point(line, end)):
            return f"{verb} through"
    return None


def _number(value: float | None, missing: float) -> float:
    return missing if value is None or math.isnan(value) else float(value)
