"""Level flights over flat ground, put to the independent check."""

import numpy as np
import shapely

from gis_delivery.validation.clearance import Surroundings


def segments_of(points):
    points = np.asarray(points, float)
    return np.stack([points[:-1, :3], points[1:, :3]], axis=1)


def flight_faults(lines, zones, boundary):
    """Say where `lines` with a `label` and an `altitude_m` are not clear, in cruise or in the climbs at their ends."""
    surroundings, faults = Surroundings(boundary=boundary, zones=zones), []
    for leg in lines.itertuples():
        xy = shapely.get_coordinates(leg.geometry)
        points = [(*xy[0], 0), *((*point, leg.altitude_m) for point in xy), (*xy[-1], 0)]
        faults += [f"{leg.label} {breach.text}" for breach in surroundings.breaches(segments_of(points))]
    return list(dict.fromkeys(faults))
