"""The roles of a zone's attributes, and its vertical limits and radius.

A limit opens air only if its meaning, unit and reference are all understood. Of several readings of a radius the
largest counts, and one that has no bound is an error.
"""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs.files.features import Feature, Layer
from gis_delivery.inputs.polygons.attributes import (
    GROUND_REFERENCE,
    SEA_REFERENCE,
    SHAPEFILE_NAME_BYTES,
    Attribute,
    Attributes,
    AttributeSchema,
    flatten,
    is_descriptive,
    is_named_as_limit,
    is_named_as_unit,
    mentioned_unit_m,
    mentions_allowed_height,
    mentions_length,
    mentions_other_datum,
    name_words,
)
from gis_delivery.inputs.report import Fault, listed, quoted
from gis_delivery.inputs.tables.columns import normalised_name
from gis_delivery.inputs.values.cells import LENGTH_UNIT, METRES, NumberParser, normalised_text

_HEIGHT = "(?:alt|altitude|height)"
_SIDES = {
    "floor": f"(?:floor|bottom|lower(?:limit|ceiling)?{_HEIGHT}?|min{_HEIGHT}|(?:高度)?下限)",
    "top": f"(?:top|ceiling|upper(?:limit|ceiling)?{_HEIGHT}?|max{_HEIGHT}|(?:高度)?上限)",
}
_UNIT = "(?:units?|uom)"
# "verti", "refe" and the like are what a Shapefile leaves of the longer names.
_REFERENCE = "(?:ref(?:e|er|ere|erence)?(?:datum)?|datum|code|verti(?:calreference)?)"
_SCHEMA = AttributeSchema(
    {
        **{
            side: f"{name}(?:val|value)?(?P<unit>{LENGTH_UNIT})?(?P<reference>agl|a?msl)?"
            for side, name in _SIDES.items()
        },
        **{f"{side}_unit": name + _UNIT for side, name in _SIDES.items()},
        **{f"{side}_reference": name + _REFERENCE for side, name in _SIDES.items()},
        "unit": f"{_UNIT}|uomdimensi(?:ons)?|单位",
        "reference": "(?:vertical|altitude)?reference|altref|datum|高度基准",
        "radius": f"(?:radius|半径)(?P<unit>{LENGTH_UNIT})?",
        "radius_unit": f"radius(?:{_UNIT}|uni)",
        "begin": "begin|start(?:date)?(?:time)?|validfrom|开始时间",
        "end": "end(?:date)?(?:time)?|valid(?:to|until)|结束时间",
        "permanent": "permanent",
        # A run writes these beside the limits, from which they follow.
        "derived": "toplevelm|marginm",
    }
)
_APPLICABILITY = ("applicability", "limitedapplicability")


@dataclass
class ZoneAttributes(Attributes):
    """A zone's attributes, and what its format says about how to read them."""

    applicability: tuple[Any, ...] = ()
    """The periods of an ED-269 or ED-318 zone, as the file gives them."""
    metadata: tuple[Attribute, ...] = ()
    """What the file says outside the attributes. It is never read, but it may qualify what is."""
    standard: str | None = None
    """ED-269 or ED-318, if the zone's limits follow one of them."""
    unread_in_volume: tuple[Attribute, ...] = ()
    """The unread attributes that stand right beside the limits of such a zone."""
    truncated_names: bool = False


def zone_attributes(feature: Feature, layer: Layer) -> ZoneAttributes:
    """Sort a zone's attributes by their roles."""
    timed = {
        key: value for key, value in feature.properties.items() if normalised_name(key) in _APPLICABILITY and value
    }
    others = {key: value for key, value in feature.properties.items() if key not in timed}
    volume = feature.volume.members if feature.volume else {}
    found = _SCHEMA.classify(others, volume)
    return ZoneAttributes(
        found.by_role,
        found.unread,
        tuple(period for value in timed.values() for period in (value if isinstance(value, list) else [value])),
        tuple(flatten(feature.metadata | {"layer name": layer.name})),
        feature.volume.standard if feature.volume else None,
        tuple(_SCHEMA.classify(volume).unread),
        layer.truncates_names,
    )


_NUMBERS = NumberParser(assumes_point=False)

_UNLIMITED = "unl|unltd|unlim|unlimited|inf|infinity|无限|不限"
_UNIT_AND_REFERENCE = re.compile(
    rf"(?P<unit>{LENGTH_UNIT})?[ .,]*"
    rf"\(?(?:(?P<ground>{GROUND_REFERENCE})|(?P<sea>{SEA_REFERENCE}))?\)?"
)
# Alone, any other name may give the height at which flight is allowed, as `ceiling` and `min_alt` often do.
_CLEAR_ALONE = {
    "floor": re.compile("(?:floor|bottom|lower).*"),
    "top": re.compile(f"(?:top|upper)(?:val|value)?(?:{LENGTH_UNIT})?(?:agl|a?msl)?"),
}
_CLOSED = "so it is closed at all heights"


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
        reasons.append(f"its top is at or below sea level, which may mean that it has none, {_CLOSED}")
    if limits:
        reasons.append(_unread_qualifiers(zone, list(limits.values()), from_ground="floor" not in limits))
    elif (warnings or not (zone["floor"] or zone["top"])) and (
        unread := [attribute for attribute in zone.unread if is_named_as_limit(attribute)]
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
    has_other = any(re.search(rf"\d|^(?:{GROUND_REFERENCE}|{_UNLIMITED})$", value) for value in values)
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
    unknown = [attribute for attribute in zone.unread if not is_descriptive(attribute)]
    suspects = [attribute for attribute in (*zone.unread, *zone.metadata) if _contradicts(attribute, limits)]
    if zone.standard:
        suspects += [attribute for attribute in zone.unread_in_volume if attribute in unknown]
    else:
        suspects += filter(mentions_length, unknown)
        suspects += filter(mentions_allowed_height, zone.unread if from_ground else ())
    remedy = "if its limits are right, remove what is named here"
    if not suspects and not all(limit.states_reference for limit in limits):
        suspects, remedy = unknown, "if its limits are above ground, give it the attribute reference = AGL"
    if not suspects:
        return None
    return f"{_named(suspects)} not read and may qualify its limits, {_CLOSED}; {remedy}"


def _contradicts(attribute: Attribute, limits: list[_Limit]) -> bool:
    unit_m = mentioned_unit_m(attribute)
    return (
        is_named_as_limit(attribute)
        or mentions_other_datum(attribute)
        or (unit_m is not None and any(limit.unit_m != unit_m for limit in limits))
    )


def _named(attributes: list[Attribute]) -> str:
    keys = list(dict.fromkeys(quoted(attribute.key) for attribute in attributes))
    return f"{listed(keys)} {'is' if len(keys) == 1 else 'are'}"


def _read_limit(zone: ZoneAttributes, side: str, other_in_doubt: bool, has_terrain: bool) -> _Limit | None:
    """Return the floor or the top, or None if it opens no air. Attributes that give it twice must agree."""
    readings = [_read_attribute(attribute, zone, side, other_in_doubt, has_terrain) for attribute in zone[side]]
    if len({reading and (round(reading.metres, 1), reading.above_sea) for reading in readings}) > 1:
        raise _NotUnderstood(f"{_named(zone[side])} given with different values for the {side}")
    return readings[0] if readings else None


def _read_attribute(
    limit: Attribute, zone: ZoneAttributes, side: str, other_in_doubt: bool, has_terrain: bool
) -> _Limit | None:
    if re.fullmatch(GROUND_REFERENCE if side == "floor" else _UNLIMITED, normalised_text(limit.value)):
        return None
    try:
        number, suffix = _NUMBERS.measure(limit.value)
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
    return len(key.encode()) + (0 if key.isascii() else 2) >= SHAPEFILE_NAME_BYTES


_SMALLEST_RADIUS_WITHOUT_UNIT_M = 20
_EXTENT_NAME = re.compile(r"radius|buffer|半径|\brad\b")
_REMEDY = "give the one radius as radius_m, radius_km or radius_nm"


def circle_radius(zone: ZoneAttributes) -> tuple[float | None, list[PlanWarning]]:
    """Return the radius in metres, or None if there is none, and warnings about what was assumed."""
    if not zone["radius"]:
        return None, []
    for attribute in zone.unread:
        if _EXTENT_NAME.search(name_words(attribute.key)) and normalised_text(attribute.value) != "0":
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
        number, suffix = _NUMBERS.measure(radius.value)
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
        unit_m = mentioned_unit_m(attribute)
        may_give_larger_unit = unit_m > 1 if unit_m else is_named_as_unit(attribute)
        if may_give_larger_unit:
            raise Fault(f"{radius} has no unit, and {attribute} may give one; {_REMEDY}")
    if unread := [attribute for attribute in zone.unread if not is_descriptive(attribute)]:
        warnings.append(
            PlanWarning(
                "zone-radius-unit-assumed",
                f"{quoted(radius.key)} has no unit and {quoted(unread[0].key)} is not read, so metres are assumed",
                "safety",
            )
        )
    return number
