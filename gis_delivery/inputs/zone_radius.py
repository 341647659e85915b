"""The radius of a circular zone. Of several readings the largest counts, and one that has no bound is an error."""

import math
import re

from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs import qualifiers
from gis_delivery.inputs.attributes import Attribute
from gis_delivery.inputs.cells import normalised_text
from gis_delivery.inputs.report import Fault, quoted
from gis_delivery.inputs.units import METRES
from gis_delivery.inputs.zone_attributes import ZoneAttributes
from gis_delivery.inputs.zone_limits import UNAMBIGUOUS_NUMBERS

_SMALLEST_RADIUS_WITHOUT_UNIT_M = 20
_EXTENT_NAME = re.compile(r"radius|buffer|半径|\brad\b")
_REMEDY = "give the one radius as radius_m, radius_km or radius_nm"


def circle_radius(zone: ZoneAttributes) -> tuple[float | None, list[PlanWarning]]:
    """Return the radius in metres, or None if there is none, and warnings about what was assumed."""
    if not zone["radius"]:
        return None, []
    for attribute in zone.unread:
        if _EXTENT_NAME.search(qualifiers.name_words(attribute.key)) and normalised_text(attribute.value) != "0":
            raise Fault(f"{attribute} is not read and may enlarge the circle; remove it, and {_REMEDY}")
    warnings: list[PlanWarning] = []
    radii = [_radius_m(attribute, zone, warnings) for attribute in zone["radius"]]
    if not math.isclose(min(radii), max(radii), rel_tol=1e-3):
        warnings.append(
            PlanWarning(
                "zone-radii-differ",
                f"{' and '.join(quoted(attribute.key) for attribute in zone['radius'])} differ, so the largest is used",
            )
        )
    if zone.standard == "ED-269" and any(normalised_text(unit.value) == "ft" for unit in zone["unit"]):
        warnings.append(
            PlanWarning(
                "zone-radius-unit-ambiguous",
                "its limits are in feet and its radius may be too; it is read in metres, which closes more",
            )
        )
    return max(radii), warnings


def _radius_m(radius: Attribute, zone: ZoneAttributes, warnings: list[PlanWarning]) -> float:
    try:
        number, suffix = UNAMBIGUOUS_NUMBERS.measure(radius.value)
    except Fault:
        raise Fault(f"{radius} is not a plain number; give metres, such as 1500") from None
    units = {suffix, radius.unit, *(normalised_text(attribute.value) for attribute in zone["radius_unit"])} - {""}
    if number <= 0 or not units <= METRES.keys():
        shown = " with ".join(map(str, [radius, *zone["radius_unit"]]))
        raise Fault(f"{shown} is not a length above zero; give it in m, km, ft or NM")
    sizes = {METRES[unit] for unit in units}
    if len(sizes) > 1:
        warnings.append(
            PlanWarning(
                "zone-radius-unit-ambiguous",
                f"{quoted(radius.key)} is given in different units, so the largest is used",
            )
        )
    if sizes:
        return number * max(sizes)

    if number < _SMALLEST_RADIUS_WITHOUT_UNIT_M:
        raise Fault(f"{radius} may be metres, kilometres or miles; {_REMEDY}")
    for attribute in (*zone["unit"], *zone.unread, *zone.metadata):
        unit_m = qualifiers.mentioned_unit_m(attribute)
        if unit_m > 1 if unit_m else qualifiers.is_named_as_unit(attribute):
            raise Fault(f"{radius} has no unit, and {attribute} may give one; {_REMEDY}")
    if unread := [attribute for attribute in zone.unread if not qualifiers.is_descriptive(attribute)]:
        warnings.append(
            PlanWarning(
                "zone-radius-unit-assumed",
                f"{quoted(radius.key)} has no unit and {quoted(unread[0].key)} is not read, so metres are assumed",
                "safety",
            )
        )
    return number
