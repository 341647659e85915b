"""Carrying the flights and trips that have left over into a problem whose airspace or streets have changed."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import shapely
from geopandas import GeoDataFrame

from gis_delivery.model.plan import Flight, Plan
from gis_delivery.model.problem import STREET_MATRICES, Problem
from gis_delivery.model.timeline import AirLeg, unfold, with_legs, with_stated_legs
from gis_delivery.operations.replanning.diversion import diverted, is_current
from gis_delivery.runs.layers import LayersAndLegs, RideLines, with_length
from gis_delivery.runs.saved_run import SavedRun
from gis_delivery.validation.routes import DECLARED, REQUIRED_PROPERTIES, has_no_length

_AS_FLOWN = ("depart_min", "load_kg", "energy_wh", "orders", "least_distance_m", "unknown_buildings")
"""What a later cancellation or zone would change in the description of a leg."""


def rerouted(old: Problem, new: Problem, done: Plan, at_min: float) -> Plan:
    """Give each leg that has not begun a route of the `new` problem, with the pads and holds that keep it clear.

    Where no such way is found the legs keep their routes, and are superseded where those differ from the new ones.
    """
    by_flight = groupby(unfold(old, done).air, lambda leg: (leg.drone, leg.flight))
    flights = diverted(new, {key: list(legs) for key, legs in by_flight}, at_min)
    drones = [
        shift.replace(flights=[_as_flown(f, flights[shift.id, number]) for number, f in enumerate(shift.flights, 1)])
        for shift in done.drones
    ]
    legs = [replace(leg, superseded=not is_current(new, leg)) for flight in flights.values() for leg in flight]
    return with_legs(new, with_stated_legs(done.replace(drones=drones), legs))


def _as_flown(flight: Flight, legs: list[AirLeg]) -> Flight:
    stops = [
        stop.replace(pad=onward.source_pad, hold_min=onward.hold_min)
        for stop, onward in zip(flight.stops, legs[1:], strict=True)
    ]
    return flight.replace(stops=stops, landing_pad=legs[-1].target_pad)


def keep_rides(run: SavedRun, problem: Problem, done: Plan) -> RideLines:
    """Write the distances of the `done` rides into `problem` as they were planned, and return their lines.

    The streets are measured again for a replan, and a later release's rules for riders may give other distances.
    """
    saved = run.layer("rider_routes", REQUIRED_PROPERTIES["rider_routes"]).to_dict("records")
    drawn = {(row["rider"], row["trip"], row["from"], row["to"]): row["geometry"] for row in saved}
    homes = {shift.id: problem.site_index[shift.site] for shift in done.riders}
    lines: dict[tuple[str, int, str, str], shapely.LineString] = {}
    cells = []
    for old, new in zip(unfold(run.problem, done).street, unfold(problem, done).street, strict=True):
        # A rider who turns back takes a way home that the old run does not have.
        if (key := (old.rider, old.trip, old.source, old.target)) in drawn or has_no_length(old):
            lines |= {key: drawn[key]} if key in drawn else {}
            cells.append((old.source_row, old.target_row, new.source_row, new.target_row))
            if (home := homes.get(old.rider)) is not None:
                cells.append((home, old.target_row, home, new.target_row))
    old_source, old_target, source, target = np.array(cells, int).reshape(-1, 4).T
    for name in (name for name in STREET_MATRICES if getattr(problem, name) is not None):
        getattr(problem, name)[source, target] = getattr(run.problem, name)[old_source, old_target]
    return lines


def with_history(layers: LayersAndLegs, run: SavedRun, at_min: float) -> LayersAndLegs:
    """Return the layers with the time at which each zone was declared, and each begun leg described as it was flown."""
    flown = run.layer("drone_routes", ("drone", "flight", "from", "to", *_AS_FLOWN)).to_dict("records")
    rows = {(row["drone"], row["flight"], row["from"], row["to"]): row for row in reversed(flown)}
    legs = layers.drone_legs.copy()
    for number, key in enumerate(zip(legs["drone"], legs["flight"], legs["from"], legs["to"], strict=True)):
        if key in rows and rows[key]["depart_min"] == legs.at[number, "depart_min"] < at_min:
            for name in _AS_FLOWN:
                legs.at[number, name] = np.nan if rows[key][name] is None else rows[key][name]
    zones = _dated(layers.no_fly_zones, run.layer("no_fly_zones", ("floor_m", "top_m")), at_min)
    return replace(layers, drone_legs=legs, drone_routes=with_length(legs), no_fly_zones=zones)


def _dated(zones: GeoDataFrame, old: GeoDataFrame, at_min: float) -> GeoDataFrame:
    """Note when each zone was declared. A zone is an old one only if its shape and its limits are the same."""

    def identities(layer: GeoDataFrame) -> list[tuple[object, ...]]:
        limits = layer[["floor_m", "top_m"]].astype(float).fillna(np.inf).to_numpy().T
        return list(zip(shapely.to_wkb(layer.geometry.to_numpy()), *limits, strict=True))

    since = old[DECLARED].astype(float) if DECLARED in old else np.full(len(old), np.nan)
    known = dict(zip(identities(old), since, strict=True))
    return zones.assign(**{DECLARED: np.array([known.get(zone, at_min) for zone in identities(zones)], float)})
