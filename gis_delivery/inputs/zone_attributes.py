"""Recognise the attributes that give a zone's limits, radius and times."""

from dataclasses import dataclass
from typing import Any

from gis_delivery.inputs.attributes import Attribute, Attributes, AttributeSchema, flatten
from gis_delivery.inputs.columns import normalised_name
from gis_delivery.inputs.features import Feature, Layer
from gis_delivery.inputs.units import LENGTH_UNIT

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
