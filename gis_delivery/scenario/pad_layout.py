"""Further pads around a site, so that several drones can take off, land or unload there at once."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.root import Settings

SPARE_M = 2.0
"""Pads stand this much further apart than the separation."""
OPEN_RADIUS_M = 5.0
"""Nothing may stand this near to a further pad, nor may the middle of a street pass."""
RINGS, BEARINGS = (1.0, 1.3, 1.6, 2.0, 2.5, 3.0), 24
"""Pads are looked for on circles round the site, whose radii are these multiples of the distance between pads."""


def lay_out_pads(sites: pd.DataFrame, study_area: StudyArea, settings: Settings) -> list[NDArray[np.float64]]:
    """Return the positions of each site's pads: the site itself, and then the nearest open ground far enough apart."""
    site_xy = sites[["x", "y"]].to_numpy()
    pads = [[xy] for xy in site_xy]
    if not settings.airspace.separation_m:
        return list(map(np.array, pads))
    apart_m = settings.airspace.separation_m + SPARE_M
    turns = np.linspace(0, 2 * np.pi, BEARINGS, endpoint=False)
    offsets = apart_m * np.vstack([ring * np.column_stack([np.cos(turns), np.sin(turns)]) for ring in RINGS])
    candidates = study_area.points_from_xy((site_xy[:, None] + offsets).reshape(-1, 2))[["x", "y"]].to_numpy()
    usable = np.ones((len(sites), len(offsets)), bool)
    occupied = np.array(study_area.occupied, object)
    usable.flat[shapely.STRtree(shapely.points(candidates)).query(occupied, "dwithin", OPEN_RADIUS_M)[1]] = False
    for own, kind, spots, is_usable in zip(pads, sites["kind"], np.split(candidates, len(sites)), usable, strict=True):
        most = settings.sites.hub_pads if kind == "hub" else settings.sites.station_pads
        levels = len(study_area.airspace.climbs(own[0], own[0], settings.drone))
        for spot in spots[is_usable] if levels else ():
            if len(own) == most:
                break
            is_apart = cdist([spot], np.vstack([site_xy, *own])).min() > apart_m - SPARE_M / 2
            if is_apart and len(study_area.airspace.climbs(spot, own[0], settings.drone)) == levels:
                own.append(spot)
    return list(map(np.array, pads))
