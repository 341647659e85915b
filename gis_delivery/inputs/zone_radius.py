"""The radius of a circular zone. Of several readings the largest counts, and one that has no bound is an error."""

import math
import re

from gis_delivery.inputs import qualifiers
from gis_delivery.inputs.attributes import Attribute
from gis_delivery.inputs.cells import folded
from gis_delivery.inputs.columns import METRES
from gis_delivery.inputs.report import Fault, quoted
from gis_delivery.inputs.zone_attributes import ZoneAttributes
from gis_delivery.inputs.zone_limits import UNAMBIGUOUS_NUMBERS

_SMALLEST_RADIUS_WITHOUT_UNIT_M = 20
_EXTENT_NAME = re.compile(r"radius|buffer|半径|\brad\b")
_REMEDY = "give the one radius as radius_m, radius_km or radius_nm"


def circle_radius(zone: ZoneAttributes) -> tuple[float | None, list[str]]:
    """Return the radius in metres, or None if there is none, and warnings about what was assumed."""
    if not zone["radius"]:
        return None, []
    for given in zone.unread:
        if _EXTENT_NAME.search(qualifiers.name_words(given.key)) and folded(given.value) != "0":
            raise Fault(f"{given} is not read and may enlarge the circle; remove it, and {_REMEDY}")
    warnings: list[str] = []
    radii = [_radius_m(given, zone, warnings) for given in zone["radius"]]
    if not math.isclose(min(radii), max(radii), rel_tol=1e-3):
        warnings.append(f"{' and '.join(quoted(given.key) for given in zone['radius'])} differ, so the largest is used")
    if zone.standard == "ED-269" and any(folded(unit.value) == "ft" for unit in zone["unit"]):
        warnings.append("its limits are in feet and its radius may be too; it is read in metres, which closes more")
    return max(radii), warnings


def _radius_m(radius: Attribute, zone: ZoneAttributes, warnings: list[str]) -> float:
    try:
        number, suffix = UNAMBIGUOUS_NUMBERS.measure(radius.value)
    except Fault:
        raise Fault(f"{radius} is not a plain number; give metres, such as 1500") from None
    units = {suffix, radius.unit, *(folded(given.value) for given in zone["radius_unit"])} - {""}
    if number <= 0 or not units <= METRES.keys():
        shown = " with ".join(map(str, [radius, *zone["radius_unit"]]))
        raise Fault(f"{shown} is not a length above zero; give it in m, km, ft or NM")
    sizes = {METRES[unit] for unit in units}
    if len(sizes) > 1:
        warnings.append(f"{quoted(radius.key)} is given in different units, so the largest is used")
    if sizes:
        return number * max(sizes)

    if number < _SMALLEST_RADIUS_WITHOUT_UNIT_M:
        raise Fault(f"{radius} may be metres, kilometres or miles; {_REMEDY}")
    for given in (*zone["unit"], *zone.unread, *zone.metadata):
        unit_m = qualifiers.mentioned_unit_m(given)
        if unit_m > 1 if unit_m else qualifiers.is_named_as_unit(given):
            raise Fault(f"{radius} has no unit, and {given} may give one; {_REMEDY}")
    if unread := [given for given in zone.unread if not qualifiers.is_descriptive(given)]:
        warnings.append(
            f"{quoted(radius.key)} has no unit and {quoted(unread[0].key)} is not read, so metres are assumed"
        )
    return number
