"""Cruises, pads and climbs in the form that a problem holds them: as tracks in WGS84."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from gis_delivery.airspace import AirPaths, Airspace
from gis_delivery.airspace.profiles import Profile
from gis_delivery.city.frame import DECIMALS, transform_points
from gis_delivery.model.lines import track_text
from gis_delivery.model.problem import AirPath, Climb, Pad
from gis_delivery.settings.drone import DroneSettings


def problem_paths(air: AirPaths, site_ids: Sequence[str], crs: CRS) -> list[AirPath]:
    """Return the cruise from each site to each other that a drone can fly to."""
    pairs = sorted(air.tracks)
    return [
        AirPath(source=site_ids[i], target=site_ids[j], altitude_m=float(air.altitude_m[i, j]), track=track)
        for (i, j), track in zip(pairs, _as_tracks([air.profiles[pair] for pair in pairs], crs), strict=True)
    ]


def problem_pads(pads_xy: NDArray, airspace: Airspace, drone: DroneSettings, crs: CRS) -> list[Pad]:
    """Return a site's pads, of which the first is at the site, each with a climb to every level that it can reach."""
    pads = []
    for xy, (lon, lat) in zip(pads_xy, transform_points(pads_xy, crs, 4326).round(DECIMALS).tolist(), strict=True):
        climbs = airspace.climbs(xy, pads_xy[0], drone)
        tracks = _as_tracks([climb.profile for climb in climbs.values()], crs)
        pads.append(
            Pad(
                lon=lon,
                lat=lat,
                height_m=round(float(airspace.terrain.heights(xy)[0]), 2) if airspace.terrain else 0.0,
                extra_min=max((climb.extra_min for climb in climbs.values()), default=0.0),
                extra_wh_per_kg=max((climb.extra_wh_per_kg for climb in climbs.values()), default=0.0),
                climbs=[Climb(altitude_m=level, track=track) for level, track in zip(climbs, tracks, strict=True)],
            )
        )
    return pads


def _as_tracks(profiles: Sequence[Profile], crs: CRS) -> list[str]:
    if not profiles:
        return []
    points = np.vstack(profiles)
    points[:, :2] = transform_points(points[:, :2], crs, 4326)
    return list(map(track_text, np.split(points, np.cumsum([len(profile) for profile in profiles])[:-1])))
