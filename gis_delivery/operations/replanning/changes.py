"""What differs between two plans of one shift."""

from itertools import groupby
from typing import Any

from gis_delivery.model.timeline import Journey, Timeline

CARRIERS = ("site", "drone", "rider")
ORDER_STATE = (*CARRIERS, "deliver_min", "status")
NOTICEABLE_MIN = 1.0
"""A delivery that moves by less is not listed."""


def changed_orders(before: Timeline, after: Timeline) -> list[dict[str, Any]]:
    """List each order that is added, cancelled, unserved, reassigned to another site or vehicle, or only retimed."""
    changes = []
    for name in dict.fromkeys([*before.journeys, *after.journeys]):
        old, new = before.journeys.get(name), after.journeys.get(name)
        if kind := _kind(old, new):
            changes.append({"order": name, "change": kind, "before": _state(old), "after": _state(new)})
    return changes


def changed_vehicles(before: Timeline, after: Timeline) -> dict[str, list[str]]:
    """List the drones, riders and couriers that are called in, and those that now have no work at all."""
    old, new = (
        dict.fromkeys([*(leg.drone for leg in t.air), *(leg.rider for leg in t.street)]) for t in (before, after)
    )
    return {
        "called_in": [name for name in new if name not in old],
        "stood_down": [name for name in old if name not in new],
    }


def rerouted_legs(before: Timeline, after: Timeline, at_min: float) -> list[dict[str, Any]]:
    """List the legs still to be flown whose two sites the old plan joined by another path or at another level."""
    old = {(leg.source, leg.target): leg.route for leg in sorted(before.air, key=lambda leg: leg.depart_min)}
    left = {(leg.drone, leg.flight) for leg in after.air if leg.depart_min < at_min}
    return [
        {
            "drone": leg.drone,
            "flight": leg.flight,
            "from": leg.source,
            "to": leg.target,
            "before_km": route.length_km,
            "after_km": leg.length_km,
            "flight_under_way": (leg.drone, leg.flight) in left,
        }
        for leg in after.air
        if leg.depart_min >= at_min
        and not leg.superseded
        and (route := old.get((leg.source, leg.target)))
        and not route.has_cruise_of(leg.route)
    ]


def changed_stops(before: Timeline, after: Timeline, at_min: float) -> list[dict[str, Any]]:
    """List the legs of flights under way that now wait for another time before take-off, or land on another pad."""
    old, new = (
        {key: list(legs) for key, legs in groupby(timeline.air, lambda leg: (leg.drone, leg.flight))}
        for timeline in (before, after)
    )
    return [
        {
            "drone": leg.drone,
            "flight": leg.flight,
            "from": leg.source,
            "to": leg.target,
            "hold_min": leg.hold_min,
            "depart_min": leg.depart_min,
            "to_pad": leg.target_pad,
        }
        for key, legs in new.items()
        if legs[0].depart_min < at_min
        for planned, leg in zip(old[key], legs, strict=True)
        if (planned.hold_min, planned.target_pad) != (leg.hold_min, leg.target_pad)
    ]


def _kind(old: Journey | None, new: Journey | None) -> str | None:
    if old is None or new is None:
        return "added" if old is None else "cancelled"
    if new.deliver_min is None:
        return None if old.deliver_min is None else "unserved"
    if old.deliver_min is None or any(getattr(old, name) != getattr(new, name) for name in CARRIERS):
        return "reassigned"
    return "retimed" if abs(new.deliver_min - old.deliver_min) >= NOTICEABLE_MIN or new.status != old.status else None


def _state(journey: Journey | None) -> dict[str, Any] | None:
    return {name: getattr(journey, name) for name in ORDER_STATE} if journey else None
