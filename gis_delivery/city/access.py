"""Who may use a street and in which direction, from its OSM tags."""

from collections.abc import Iterable, Mapping
from enum import IntFlag

from gis_delivery.settings.streets import ROAD_CLASSES, ROADS

Tags = Mapping[str, str]

STREET_CLASSES = ROAD_CLASSES | {"motorway", "motorway_link"}
"""What the map shows; nobody is routed over a motorway."""

_ALLOWED = {"yes", "designated", "official", "permissive", "destination", "delivery", "customers", "discouraged"}
_BARRED = {"no", "private", "use_sidepath", "dismount", "permit", "military", "emergency", "agricultural", "forestry"}
_BARRED |= {"bus", "psv", "residents", "restricted"}
_CYCLEWAY_KEYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")


class Direction(IntFlag):
    """Relative to the order of a way's nodes."""

    NONE = 0
    FORWARD = 1
    BACKWARD = 2
    BOTH = 3


_ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), Direction.FORWARD),
    **dict.fromkeys(("-1", "reverse"), Direction.BACKWARD),
    **dict.fromkeys(("no", "false", "0", "alternating"), Direction.BOTH),
    # Its direction changes with the time of day, so neither can be relied on.
    "reversible": Direction.NONE,
}


def ebike_directions(tags: Tags) -> Direction:
    """Return the directions in which an e-bike, which follows the rules for bicycles, may ride a way."""
    highway = tags.get("highway")
    if highway not in ROAD_CLASSES or highway == "steps" or tags.get("area") == "yes":
        return Direction.NONE
    usual = (highway in ROADS or highway == "cycleway") and tags.get("motorroad") != "yes"
    if not _may_use(tags, ("electric_bicycle", "bicycle"), ("vehicle", "access"), usual=usual):
        return Direction.NONE
    directions = _ONEWAY.get(tags.get("oneway:bicycle", ""), _with_contraflow(tags))
    for side, direction in (("forward", Direction.FORWARD), ("backward", Direction.BACKWARD)):
        allowed = _permission(tags, [f"bicycle:{side}"])
        if allowed is not None:
            directions = directions | direction if allowed else directions & ~direction
    return directions


def foot_directions(tags: Tags) -> Direction:
    """Return the directions in which a way may be walked. One-way rules for vehicles do not apply."""
    highway = tags.get("highway")
    usual = highway not in ("busway", "bridleway") and tags.get("motorroad") != "yes"
    if highway not in ROAD_CLASSES or not _may_use(tags, ("foot",), ("access",), usual=usual):
        return Direction.NONE
    return _ONEWAY.get(tags.get("oneway:foot", ""), Direction.BOTH)


def is_at_ground_level(tags: Tags) -> bool:
    """Whether a courier can step from this way to a door: not from a bridge, a tunnel or another floor."""
    return (
        all(tags.get(key, "no") == "no" for key in ("bridge", "tunnel", "indoor"))
        and all(tags.get(key, "0") == "0" for key in ("layer", "level"))
        and tags.get("location") not in ("underground", "overground", "roof")
        and tags.get("highway") != "corridor"
    )


def signal_directions(tags: Tags) -> Direction:
    """Return the directions of travel that a node's traffic signal stops."""
    if tags.get("highway") != "traffic_signals":
        return Direction.NONE
    facing = tags.get("traffic_signals:direction", tags.get("direction", ""))
    return {"forward": Direction.FORWARD, "backward": Direction.BACKWARD}.get(facing, Direction.BOTH)


def _may_use(tags: Tags, own_keys: Iterable[str], general_keys: Iterable[str], *, usual: bool) -> bool:
    """A general tag can close a way, but only the mode's own opens one that is not meant for it."""
    own = _permission(tags, own_keys)
    return own if own is not None else usual and _permission(tags, general_keys) is not False


def _permission(tags: Tags, keys: Iterable[str]) -> bool | None:
    """Return what the first of `keys` with a known value says."""
    for key in keys:
        values = {value.strip() for value in tags.get(key, "").lower().split(";")}
        if values & (_ALLOWED | _BARRED):
            return bool(values & _ALLOWED)
    return None


def _with_contraflow(tags: Tags) -> Direction:
    circular = tags.get("junction") in ("roundabout", "circular")
    directions = _ONEWAY.get(tags.get("oneway", ""), Direction.FORWARD if circular else Direction.BOTH)
    for key in _CYCLEWAY_KEYS:
        if tags.get(key, "").startswith("opposite"):
            return Direction.BOTH
        # A track that is mapped separately is a way of its own.
        if tags.get(key) not in ("no", "separate"):
            directions |= _ONEWAY.get(tags.get(f"{key}:oneway", ""), Direction.NONE)
    return directions
