"""Which pads a plan needs, how busy they are, and how long drones wait on them."""

from dataclasses import dataclass
from functools import cache

from gis_delivery.model.leg_phases import leg_phases
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline


@dataclass
class PadUse:
    """A pad is busy from the start of a descent to it until the end of the next climb, or until its drone is put away.

    `busy_share` is of the time from the plan's first take-off to its last landing. `hold_min` is the wait of the
    drones that take off here; one that is held at its hub waits beside the pads, and does not keep one busy.
    """

    site: str
    pad: int
    lon: float
    lat: float
    takeoffs: int = 0
    landings: int = 0
    busy_min: float = 0.0
    busy_share: float = 0.0
    hold_min: float = 0.0


def pad_use(problem: Problem, timeline: Timeline) -> list[PadUse]:
    """Return the pads that a plan uses, in the order of the sites. With no separation there are none."""
    legs = [leg for leg in timeline.air if leg.route.track]
    if problem.separation is None or not legs:
        return []
    pads: dict[tuple[int, int], PadUse] = {}
    phases_of, flights = cache(leg_phases), set()
    for leg in legs:
        climb, _, descent = phases_of(leg.route.track or "", leg.route.path)
        source, target = (
            pads.setdefault((problem.site_index[site], pad), PadUse(site, pad, *point[:2].tolist()))
            for site, pad, point in ((leg.source, leg.source_pad, climb[0]), (leg.target, leg.target_pad, descent[-1]))
        )
        source.takeoffs += 1
        source.hold_min += leg.hold_min
        source.busy_min += float(climb[-1, 3]) + (leg.hold_min if (leg.drone, leg.flight) in flights else 0.0)
        target.landings += 1
        target.busy_min += leg.arrive_min - leg.depart_min - float(descent[0, 3])
        flights.add((leg.drone, leg.flight))
    span_min = max(leg.arrive_min for leg in legs) - min(leg.depart_min for leg in legs)
    for use in pads.values():
        use.busy_share = use.busy_min / span_min if span_min else 0.0
    return [pads[key] for key in sorted(pads)]
