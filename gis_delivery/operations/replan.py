"""Replanning a run's folder at some minute of its shift."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gis_delivery.compiled import announce_compiling
from gis_delivery.errors import CheckError, InputError, bullet_list
from gis_delivery.model.check import check_plan
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import street_legs, unfold
from gis_delivery.operations.changes import changed_orders, changed_vehicles
from gis_delivery.operations.events import Events, Past, settle, with_dropped
from gis_delivery.operations.new_orders import read_new_orders
from gis_delivery.operations.rerouting import redraw, rerouted
from gis_delivery.operations.revision import CHANGE_COST, revise
from gis_delivery.operations.saved_run import CHANGES, SavedRun
from gis_delivery.operations.waypoints import as_flown, waypoints_of, with_waypoints, without_waypoints
from gis_delivery.progress import Progress
from gis_delivery.result import Result
from gis_delivery.scenario.assembly import Scenario, assemble
from gis_delivery.scenario.demand import own_orders, with_nearest_hubs
from gis_delivery.settings.loading import changed
from gis_delivery.settings.whole import Settings
from gis_delivery.solvers.run import Underway
from gis_delivery.verify import earlier_crossings, line_faults

TIME_LIMIT_S = 2.0
_MAY_CHANGE = ("solver.", "uncertainty.", "output.", "inputs.")


def replan(
    run: SavedRun,
    events: Events,
    changes: Mapping[str, Any] | None = None,
    *,
    change_cost: float = CHANGE_COST,
    progress: Progress | None = None,
) -> Result:
    """Return a checked plan of the whole shift, in which what had left by `events.at_min` stays. Nothing is written.

    `changes` are settings by dotted key; those of [inputs] apply to the file of new orders alone.
    """
    if not 0 <= change_cost < math.inf:
        raise InputError("Give --change-cost as 0 or more.")
    events.check(run)
    progress, at_min, past = progress or Progress(), events.at_min, settle(run, events)
    scenario = _scenario(run, events, past, changes or {}, progress)
    plain, before = scenario.problem, unfold(run.problem, run.plan)
    with progress.stage("solve"):
        done, legs = without_waypoints(run.problem, past.done)
        problem, done = with_waypoints(plain, done, rerouted(plain, legs, at_min), first_is_direct=False)
        standing, solver = past.standing, scenario.settings.solver
        standing.held_until |= {name: at_min for name in plain.order_index if name not in before.journeys}
        underway = Underway(
            at_min,
            with_dropped(done, standing),
            retired=frozenset({*standing.dropped_drones, *standing.dropped_riders}),
            change_cost=change_cost,
            held_until=standing.held_until,
        )
        closed = {"solver.closed_stations": [*solver.closed_stations, *sorted(waypoints_of(problem))]}
        start = without_waypoints(run.problem, run.plan)[0]
        problem, solution = revise(problem, changed(scenario.settings, closed), start, before, underway, progress)
    with progress.stage("check"):
        plan, legs = without_waypoints(problem, solution.plan)
        scenario = replace(scenario, problem=plain.replace(orders=problem.orders))
        problem, written = with_waypoints(scenario.problem, plan, legs, first_is_direct=True)
        audit = check_plan(problem, written)
        timeline = as_flown(problem, audit.timeline)
        layers = vars(redraw(run, scenario, plan, legs, timeline, at_min))
        if broken := [*audit.broken, *line_faults(problem, timeline, layers)]:
            raise CheckError(broken)
    routes = layers["drone_legs"]
    in_the_air = earlier_crossings(timeline, layers | {"drone_legs": routes[routes["arrive_min"] > at_min]})
    earlier = [crossing for crossing in earlier_crossings(timeline, layers) if crossing not in in_the_air]
    document = {
        "format": "gis-delivery/changes",
        "version": 1,
        "events": vars(events) | {"add": events.add and str(events.add), "zones": list(map(str, events.zones))},
        "cost": {"before": check_plan(run.problem, run.plan).figures.total, "after": audit.figures.total},
        "orders": changed_orders(before, timeline),
        "vehicles": changed_vehicles(before, timeline),
        "crossings": {"in_the_air": in_the_air, "landed": earlier},
        "standing": standing.model_dump(),
    }
    warnings = (
        *scenario.warnings,
        *solution.warnings,
        *past.warnings,
        *_broken_promises(plain, problem),
        *_crossing_warnings(in_the_air, earlier),
    )
    return Result(
        **layers,
        solution=replace(solution, plan=written, figures=audit.figures),
        warnings=warnings,
        scenario=replace(scenario, problem=problem),
        timeline=timeline,
        progress=progress,
        documents={CHANGES: document},
    )


def _settings(run: SavedRun, events: Events, changes: Mapping[str, Any]) -> Settings:
    for key in (key for key in changes if not key.startswith(_MAY_CHANGE)):
        raise InputError(f"{key} cannot be changed once the shift has begun. Change it in `build`.")
    old = run.settings
    ours = {
        "area.refresh": False,
        "airspace.zones": [*dict.fromkeys([*old.airspace.zones, *(path.absolute() for path in events.zones)])],
        "demand.seed": old.demand_seed,
        "solver.name": "lldbo",
        "solver.population": None,
        "solver.time_limit_s": TIME_LIMIT_S,
        "solver.open_stations": [name for name in old.solver.open_stations if name not in events.close],
        "solver.closed_stations": [*dict.fromkeys([*old.solver.closed_stations, *events.close])],
    }
    return changed(changed(old, ours), {key: value for key, value in changes.items() if not key.startswith("inputs.")})


def _scenario(run: SavedRun, events: Events, past: Past, changes: Mapping[str, Any], progress: Progress) -> Scenario:
    """Measure the paths again, for the orders and in the airspace that there now are."""
    settings, old, added, warnings = _settings(run, events, changes), run.problem, None, []
    last_min = max([events.at_min, *(order.window_min[3] for order in old.orders)])
    if events.add:
        added = read_new_orders(events.add, run, events.at_min, changed(run.settings, changes).inputs)
        longest = np.nanmax(added.orders[["ready", "earliest", "due", "latest"]].to_numpy())
        last_min = max(last_min, longest + settings.demand.promise_min[1] + settings.demand.grace_min)
        warnings += added.warnings
    ground = run.ground(settings, last_min, progress)
    with progress.stage("paths"), announce_compiling(progress):
        sites, orders = run.sites(ground), run.orders(ground)
        orders = orders[~orders["id"].isin(past.cancelled)].reset_index(drop=True)
        if added:
            new = own_orders(added, ground, settings.demand, warnings)
            new = with_nearest_hubs(new, sites[sites["kind"] == "hub"], ground, warnings)
            orders = pd.concat([orders, new[list(orders)]], ignore_index=True)
        scenario = assemble(ground, settings, run.clock, sites, orders, warnings)
    kept = [old.orders[old.order_index[o.id]] if o.id in old.order_index else o for o in scenario.problem.orders]
    problem = scenario.problem.replace(orders=kept, drone=old.drone, rider=old.rider, penalty=old.penalty)
    _require_same_streets(run, problem, past.done)
    return replace(scenario, problem=problem)


def _require_same_streets(run: SavedRun, problem: Problem, done: Plan) -> None:
    for shift in done.riders:
        for old, new in zip(street_legs(run.problem, shift), street_legs(problem, shift), strict=True):
            if not abs(old.length_km - new.length_km) + abs(old.arrive_min - new.arrive_min) < TOLERANCE:
                raise InputError(
                    f"The streets are not those that {run.folder} was planned on: the ride from {old.source} to "
                    f"{old.target} has changed. Restore the map and the closed streets that it was built with."
                )


def _crossing_warnings(in_the_air: list[str], landed: list[str]) -> Iterator[str]:
    if in_the_air:
        yield f"These flights are in the air and cannot be routed round a new zone:\n{bullet_list(in_the_air)}"
    if landed:
        yield f"Legs that have landed crossed zones declared since. {CHANGES} lists the crossings: {len(landed)}."


def _broken_promises(asked: Problem, planned: Problem) -> Iterator[str]:
    for old, new in zip(asked.orders, planned.orders, strict=True):
        if new.unservable != old.unservable:
            yield f"{new.id} is written off: {new.unservable}."
        elif new.window_min != old.window_min:
            yield (
                f"{new.id} is already flown and cannot be delivered by minute {old.window_min[3]:g}, so its hard "
                f"window is extended to {new.window_min[3]:.1f}."
            )
