"""The flights that have left, when the airspace changes beneath them, and the layers that show it."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from gis_delivery.export.layers import Drawing, draw_layers, with_length
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import AirLeg, Timeline, unfold
from gis_delivery.operations.saved_run import SavedRun
from gis_delivery.operations.waypoints import LegKey, Way, way_between
from gis_delivery.scenario.assembly import Scenario
from gis_delivery.solvers.tables import limit
from gis_delivery.verify import DECLARED, has_no_length

Legs = dict[LegKey, tuple[AirLeg, Way]]
SAME = 1e-7
"""Two ways that differ by less are one, measured twice."""


def rerouted(problem: Problem, legs: Legs, at_min: float) -> Legs:
    """Give each leg that has not begun today's way, unless there is none or the flight's battery does not allow it."""
    drone, chosen = problem.drone, dict(legs)
    for _, keys in groupby(sorted(legs), lambda key: key[:2]):
        flight, energy = {}, 0.0
        for key in keys:
            leg, way = legs[key]
            today = way_between(problem, leg.source, leg.target)
            if np.allclose(way, today, rtol=0, atol=SAME):
                chosen[key] = leg, (way := today)
            elif leg.depart_min >= at_min and np.isfinite(today.km):
                flight[key] = leg, (way := today)
            energy += (drone.empty_kg + leg.load_kg) * (drone.wh_per_kg_km * way.km + way.wh_per_kg)
        if energy <= limit(drone.usable_wh) + TOLERANCE:
            chosen |= flight
    return chosen


def redraw(run: SavedRun, scenario: Scenario, plan: Plan, legs: Legs, flown: Timeline, at_min: float) -> Drawing:
    """Draw a plan without waypoints. A leg that has begun, or has no other way, keeps its line from the old run."""
    problem = scenario.problem
    kept = {
        key: leg
        for key, (leg, way) in sorted(legs.items())
        if not has_no_length(leg) and (leg.depart_min < at_min or way != way_between(problem, leg.source, leg.target))
    }
    fresh = {key: leg for key, (leg, _) in sorted(legs.items()) if key not in kept}
    # The streets' rows are those of the problem without waypoints.
    timeline = Timeline(list(fresh.values()), unfold(problem, plan).street, flown.journeys)
    layers = draw_layers(scenario, plan, timeline)
    drawn = layers.drone_legs
    old = run.layer("drone_routes", tuple(name for name in drawn if name != "geometry"))
    old_rows = defaultdict(list)
    for row, name in enumerate(zip(old["drone"], old["flight"], old["from"], old["to"], strict=True)):
        old_rows[name].append(row)
    matched = {
        key: some.pop(0)
        for key, (leg, _) in sorted(legs.items())
        if (some := old_rows[leg.drone, leg.flight, leg.source, leg.target])
    }
    rows = {key: row for key, row in matched.items() if key in kept}
    routes = pd.concat([old.iloc[list(rows.values())][list(drawn)].astype(drawn.dtypes), drawn], ignore_index=True)
    order, places = [*rows, *fresh], {shift.id: place for place, shift in enumerate(plan.drones)}
    routes = routes.iloc[sorted(range(len(order)), key=lambda row: (places[order[row][0]], order[row]))]
    zones = _dated(layers.no_fly_zones, run.layer("no_fly_zones", ("floor_m", "top_m")), at_min)
    return replace(
        layers, drone_legs=routes.reset_index(drop=True), drone_routes=with_length(routes), no_fly_zones=zones
    )


def _dated(zones: GeoDataFrame, old: GeoDataFrame, at_min: float) -> GeoDataFrame:
    """Note when each zone was declared. A zone is an old one only if its shape and its limits are the same."""

    def identities(layer: GeoDataFrame) -> list[tuple[object, ...]]:
        limits = layer[["floor_m", "top_m"]].astype(float).fillna(np.inf).to_numpy().T
        return list(zip(shapely.to_wkb(layer.geometry.to_numpy()), *limits, strict=True))

    since = old[DECLARED].astype(float) if DECLARED in old else np.full(len(old), np.nan)
    known = dict(zip(identities(old), since, strict=True))
    return zones.assign(**{DECLARED: np.array([known.get(zone, at_min) for zone in identities(zones)], float)})
