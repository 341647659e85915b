"""The study area, where it has to come from an extract or fit within one."""

import numpy as np
import shapely
from shapely import Geometry

from gis_delivery.city.extract import Extract
from gis_delivery.city.shapes import polygons
from gis_delivery.errors import InputError

_PADDING_DEGREES = 0.0005


def whole_extract(extract: Extract) -> Geometry:
    """Return the box that an extract declares, or else the box of its content without far-flung ways."""
    if extract.bounds is not None:
        return shapely.box(*extract.bounds)
    points = extract.positions("building", "highway")
    if not len(points):
        raise InputError(f"{extract.path} has no buildings and no streets. Use an extract with all of OSM's data.")
    low, high = np.quantile(points, 0.02, axis=0, method="higher"), np.quantile(points, 0.98, axis=0, method="lower")
    reach = np.abs(high - low) / 10
    core = points[((points >= low - reach) & (points <= high + reach)).all(axis=1)]
    return box_around(core if len(core) > 20 else points)


def box_around(points: np.ndarray) -> Geometry:
    """Return the box of some points, with a little room around them."""
    return shapely.box(*(points.min(axis=0) - _PADDING_DEGREES), *(points.max(axis=0) + _PADDING_DEGREES))


def within_extract(outline: Geometry, extract: Extract) -> tuple[Geometry, list[str]]:
    """Cut an area to the extract's declared bounds, beyond which the sky would only seem empty."""
    if extract.bounds is None or shapely.box(*extract.bounds).covers(outline):
        return outline, []
    inside = polygons(outline.intersection(shapely.box(*extract.bounds)))
    if inside.is_empty:
        raise outside_error(outline, extract)
    lost = 1 - inside.area / outline.area
    return inside, [f"{lost:.1%} of the area lies outside {extract.path.name} and is left out."] if lost > 5e-4 else []


def outside_error(outline: Geometry, extract: Extract) -> InputError:
    """Return the error for an area in which an extract has nothing."""
    if not len(extract.positions("highway")):
        return InputError(f"{extract.path} has no streets. Use an extract that has streets as well as buildings.")
    asked, held = (",".join(f"{edge:.4f}" for edge in box.bounds) for box in (outline, whole_extract(extract)))
    return InputError(
        f"{extract.path} has no streets in the area {asked}; it covers {held} (W,S,E,N). "
        "Choose an area within that, longitude first, or use an extract that has the area's streets."
    )
