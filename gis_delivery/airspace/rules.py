"""The OpenStreetMap tag rules that make a place, such as an airport or a prison, a no-fly zone."""

from collections.abc import Mapping

from gis_delivery.settings.airspace import AirspaceSettings, TagRule

# The radii are assumed: generous for a place of that kind, since a point says nothing of its size.
BUILT_IN = (
    TagRule(reason="airport", tags=("aeroway=aerodrome",), point_radius_m=2000),
    TagRule(reason="airport", tags=("aeroway=runway", "aeroway=airstrip", "aeroway=heliport"), point_radius_m=150),
    TagRule(reason="military", tags=("landuse=military", "military", "building=military"), point_radius_m=200),
    TagRule(reason="prison", tags=("amenity=prison", "building=prison"), point_radius_m=200),
    TagRule(reason="power_plant", tags=("power=plant",), point_radius_m=300),
    TagRule(
        reason="government",
        tags=(
            "office=government",
            "government",
            "office=diplomatic",
            "amenity=townhall",
            "amenity=courthouse",
            "amenity=embassy",
            "building=government",
        ),
        point_radius_m=50,
    ),
    TagRule(reason="school", tags=("amenity=school", "amenity=kindergarten", "building=school"), point_radius_m=100),
    TagRule(reason="hospital", tags=("amenity=hospital", "building=hospital"), point_radius_m=100),
    TagRule(reason="helipad", tags=("aeroway=helipad",), point_radius_m=50),
)


def active_rules(settings: AirspaceSettings) -> list[TagRule]:
    """The built-in rules that are switched on, then the user's own."""
    return [*(rule for rule in BUILT_IN if rule.reason in settings.restricted), *settings.rules]


def matching_tag(pairs: list[tuple[str, str]], tags: Mapping[str, str]) -> str | None:
    """The first of a place's tags that is among a rule's `pairs`, as key=value. A tag may list values with ";"."""
    for key, wanted in pairs:
        value = tags.get(key)
        if value and (value != "no" if wanted == "*" else wanted in map(str.strip, value.split(";"))):
            return f"{key}={value}"
    return None
