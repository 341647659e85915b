"""A zone's vertical limits. A limit opens air only if its meaning, unit and reference are all understood."""

import math
import re
from typing import NamedTuple

from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs import qualifiers
from gis_delivery.inputs.attributes import Attribute
from gis_delivery.inputs.cells import NumberParser, normalised_text
from gis_delivery.inputs.columns import normalised_name
from gis_delivery.inputs.report import Fault, quoted
from gis_delivery.inputs.units import LENGTH_UNIT, METRES
from gis_delivery.inputs.zone_attributes import ZoneAttributes

# With no decimal mark counted as seen, both 1,500 and 1.500 are refused as ambiguous.
UNAMBIGUOUS_NUMBERS = NumberParser(seen=frozenset({"neither"}))

_UNLIMITED = "unl|unltd|unlim|unlimited|inf|infinity|无限|不限"
_UNIT_AND_REFERENCE = re.compile(
    rf"(?P<unit>{LENGTH_UNIT})?[ .,]*"
    rf"\(?(?:(?P<ground>{qualifiers.GROUND_REFERENCE})|(?P<sea>{qualifiers.SEA_REFERENCE}))?\)?"
)
# Alone, any other name may give the height at which flight is allowed, as `ceiling` and `min_alt` often do.
_CLEAR_ALONE = {
    "floor": re.compile("(?:floor|bottom|lower).*"),
    "top": re.compile(f"(?:top|upper)(?:val|value)?(?:{LENGTH_UNIT})?(?:agl|a?msl)?"),
}
_CLOSED = "so it is closed at all heights"
_MAX_NAMED = 5


class VerticalLimits(NamedTuple):
    """The closed heights in metres above ground, and a warning for each doubt that widened them."""

    floor_m: float
    top_m: float
    warnings: list[PlanWarning]
    floor_amsl_m: float = math.nan
    top_amsl_m: float = math.nan
    """Limits above sea level. One that is given takes the place of that above ground, which then opens no air."""


class _Limit(NamedTuple):
    metres: float
    unit_m: float
    states_reference: bool
    above_sea: bool


class _NotUnderstood(Exception):
    """The reason why a limit cannot be relied on."""


def vertical_limits(zone: ZoneAttributes, *, has_terrain: bool = False) -> VerticalLimits:
    """Return a zone's floor and top. A floor in doubt becomes the ground, and a top in doubt becomes infinite.

    Without terrain, a limit above sea level is in doubt.
    """
    limits: dict[str, _Limit] = {}
    warnings: list[PlanWarning] = []
    for side, outcome in (("top", "with no top"), ("floor", "from the ground")):
        try:
            other_in_doubt = bool(warnings) or any(limit.above_sea for limit in limits.values())
            if limit := _read_limit(zone, side, other_in_doubt, has_terrain):
                limits[side] = limit
        except _NotUnderstood as doubt:
            warnings.append(PlanWarning("zone-limit-not-understood", f"{doubt}, so it is closed {outcome}"))
    above_ground, above_sea = (
        {side: limit.metres for side, limit in limits.items() if limit.above_sea == is_sea} for is_sea in (False, True)
    )
    floor, top = above_ground.get("floor", 0), above_ground.get("top", math.inf)
    floor_amsl, top_amsl = above_sea.get("floor", math.nan), above_sea.get("top", math.nan)
    reasons = [_lone_limit(zone, side) for side in limits]
    if top <= floor or top_amsl <= floor_amsl:
        reasons.append(f"the top is not above the floor, {_CLOSED}")
    elif top_amsl <= 0:
        reasons.append(f"a top at or below sea level may stand for none, {_CLOSED}")
    if limits:
        reasons.append(_unread_qualifiers(zone, list(limits.values()), from_ground="floor" not in limits))
    elif (warnings or not (zone["floor"] or zone["top"])) and (
        unread := [attribute for attribute in zone.unread if qualifiers.is_named_as_limit(attribute)]
    ):
        reasons.append(f"{_named(unread)} not read as a limit, {_CLOSED}; use floor_m and top_m")
    if any(reasons):
        warnings += [PlanWarning("zone-closed-at-all-heights", reason) for reason in reasons if reason]
        return VerticalLimits(0, math.inf, warnings)
    return VerticalLimits(floor, top, warnings, floor_amsl, top_amsl)


def _lone_limit(zone: ZoneAttributes, side: str) -> str | None:
    """Return a reason to close all heights if this is the only limit, and it may be the height allowed."""
    other = "top" if side == "floor" else "floor"
    unclear = [
        attribute for attribute in zone[side] if not _CLEAR_ALONE[side].fullmatch(normalised_name(attribute.key))
    ]
    values = [normalised_text(attribute.value) for attribute in zone[other]]
    has_other = any(re.search(rf"\d|^(?:{qualifiers.GROUND_REFERENCE}|{_UNLIMITED})$", value) for value in values)
    if not unclear or has_other or zone.standard:
        return None
    return (
        f"{quoted(unclear[0].key)} with no {other} may be the height allowed, {_CLOSED}; "
        "give the closed heights as floor_m and top_m"
    )


def _unread_qualifiers(zone: ZoneAttributes, limits: list[_Limit], from_ground: bool) -> str | None:
    """Return the reason to close all heights if unread attributes may qualify the limits.

    Limits that state their own reference give way only to an attribute that points to another limit, unit or
    reference. Limits that are merely taken to be above ground give way to any that is not known to be descriptive.
    """
    unknown = [attribute for attribute in zone.unread if not qualifiers.is_descriptive(attribute)]
    suspects = [attribute for attribute in (*zone.unread, *zone.metadata) if _contradicts(attribute, limits)]
    if zone.standard:
        suspects += [attribute for attribute in zone.unread_in_volume if attribute in unknown]
    else:
        suspects += filter(qualifiers.mentions_length, unknown)
        suspects += filter(qualifiers.mentions_allowed_height, zone.unread if from_ground else ())
    remedy = "if its limits are right, remove what is named here"
    if not suspects and not all(limit.states_reference for limit in limits):
        suspects, remedy = unknown, "if its limits are above ground, give it the attribute reference = AGL"
    if not suspects:
        return None
    return f"{_named(suspects)} not read and may qualify its limits, {_CLOSED}; {remedy}"


def _contradicts(attribute: Attribute, limits: list[_Limit]) -> bool:
    unit_m = qualifiers.mentioned_unit_m(attribute)
    return (
        qualifiers.is_named_as_limit(attribute)
        or qualifiers.mentions_other_datum(attribute)
        or (unit_m is not None and any(limit.unit_m != unit_m for limit in limits))
    )


def _named(attributes: list[Attribute]) -> str:
    keys = list(dict.fromkeys(quoted(attribute.key) for attribute in attributes))
    more = f" and {len(keys) - _MAX_NAMED} more" if len(keys) > _MAX_NAMED else ""
    return f"{', '.join(keys[:_MAX_NAMED])}{more} {'is' if len(keys) == 1 else 'are'}"


def _read_limit(zone: ZoneAttributes, side: str, other_in_doubt: bool, has_terrain: bool) -> _Limit | None:
    """Return the floor or the top, or None if it opens no air. Attributes that give it twice must agree."""
    readings = [_read_attribute(attribute, zone, side, other_in_doubt, has_terrain) for attribute in zone[side]]
    if len({reading and (round(reading.metres, 1), reading.above_sea) for reading in readings}) > 1:
        raise _NotUnderstood(f"{_named(zone[side])} given with different values for the {side}")
    return readings[0] if readings else None


def _read_attribute(
    limit: Attribute, zone: ZoneAttributes, side: str, other_in_doubt: bool, has_terrain: bool
) -> _Limit | None:
    if re.fullmatch(qualifiers.GROUND_REFERENCE if side == "floor" else _UNLIMITED, normalised_text(limit.value)):
        return None
    try:
        number, suffix = UNAMBIGUOUS_NUMBERS.measure(limit.value)
    except Fault:
        raise _NotUnderstood(f"the {side} {limit} is not a height above ground") from None
    if side == "floor" and number <= 0:
        return None

    beside = [
        attribute for role in (f"{side}_unit", f"{side}_reference", "unit", "reference") for attribute in zone[role]
    ]
    statements = [(limit.key, text) for text in (suffix, limit.unit, limit.reference)]
    statements += [(attribute.key, normalised_text(attribute.value)) for attribute in beside]
    units: dict[float, str] = {}
    references: dict[str, str] = {}
    for key, text in statements:
        given = f"{quoted(key)} gives the {side} in {quoted(text.upper())}"
        if not (match := _UNIT_AND_REFERENCE.fullmatch(text)):
            raise _NotUnderstood(f"{given}, which is not metres or feet above ground")
        if match["sea"] and not has_terrain:
            raise _NotUnderstood(f"{given}, which is not metres or feet above ground and needs --terrain")
        if match["unit"]:
            units[METRES[match["unit"]]] = key
        references |= {reference: key for reference in ("ground", "sea") if match[reference]}

    name = f"the {side} {quoted(limit.key)}"
    if not units:
        raise _NotUnderstood(f"{name} has no unit (call it {side}_m or {side}_ft)")
    if len(units) > 1:
        raise _NotUnderstood(f"{name} has different units in {' and '.join(map(quoted, units.values()))}")
    if len(references) > 1:
        raise _NotUnderstood(f"{name} has different references in {' and '.join(map(quoted, references.values()))}")
    if not references:
        if zone.standard:
            raise _NotUnderstood(f"{name} lacks the vertical reference that {zone.standard} requires")
        if other_in_doubt:
            raise _NotUnderstood(f"{name} states no reference and may share that of the top")
        if zone.truncated_names and _may_be_truncated(limit.key):
            raise _NotUnderstood(f"{name} may have lost its reference when the Shapefile cut its name short")
    (unit_m,) = units
    return _Limit(number * unit_m, unit_m, bool(references), "sea" in references)


def _may_be_truncated(key: str) -> bool:
    # A cut never splits a character, and a Chinese one takes three bytes.
    return len(key.encode()) + (0 if key.isascii() else 2) >= qualifiers.SHAPEFILE_NAME_BYTES
