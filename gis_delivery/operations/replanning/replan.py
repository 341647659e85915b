"""Replanning a run's folder at some minute of its shift."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from gis_delivery._util.errors import InputError, bullet_list
from gis_delivery._util.progress import Progress
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.check import check_plan
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline
from gis_delivery.operations.replanning.events import Events, apply_events
from gis_delivery.operations.replanning.remeasuring import remeasured_scenario
from gis_delivery.operations.replanning.rerouting import keep_rides, rerouted, with_history
from gis_delivery.operations.replanning.revision import (
    CHANGE_COST,
    changed_orders,
    changed_stops,
    changed_vehicles,
    kept_plan,
    rerouted_legs,
    revise,
)
from gis_delivery.operations.underway import drops_of
from gis_delivery.runs.flight_files import require_clear
from gis_delivery.runs.layers import draw_layers
from gis_delivery.runs.run import Run
from gis_delivery.runs.saved_run import SavedRun
from gis_delivery.runs.saving import CHANGES

_EFFORT = ("solver.seed", "solver.iterations", "solver.time_limit_s", "solver.workers")
"""The settings that say how a plan is searched for, and not what is wanted of it."""


def replan(
    run: SavedRun,
    events: Events,
    changes: Mapping[str, Any] | None = None,
    *,
    change_cost: float = CHANGE_COST,
    progress: Progress | None = None,
) -> Run:
    """Return a checked plan of the whole shift, in which what had left by `events.at_min` stays. Nothing is written.

    `changes` are settings by dotted key; those of [inputs] apply to the file of new orders alone. With no event and no
    new aim the plan stays as it is, unless changes cost nothing.
    """
    if not 0 <= change_cost < math.inf:
        raise InputError("Give --change-cost as 0 or more.")
    old = check_plan(run.problem, run.plan)
    old.require()
    events.check(run)
    progress, changes, at_min = progress or Progress(), changes or {}, events.at_min
    fixed = apply_events(run, old.timeline, events)
    scenario = remeasured_scenario(run, events, fixed.cancelled, changes, progress)
    requested, state = scenario.problem, fixed.state
    with progress.stage("solve"):
        ride_lines = keep_rides(run, requested, fixed.done)
        state.held_until |= {name: at_min for name in requested.order_index if name not in run.problem.order_index}
        underway = replace(fixed, done=rerouted(run.problem, requested, fixed.done, at_min)).underway(change_cost)
        problem, solution = requested, None
        if change_cost and not _is_anything_new(events, changes, old.timeline):
            solution = kept_plan(requested, scenario.settings, run)
        if solution is None:
            problem, solution = revise(requested, scenario.settings, run.plan, old.timeline, underway, progress)
    with progress.stage("check"):
        scenario, new = replace(scenario, problem=problem), check_plan(problem, solution.plan)
        layers = with_history(draw_layers(scenario, solution.plan, new.timeline, ride_lines), run, at_min)
        new.require()
        crossings = require_clear(scenario, new.timeline, layers)
    in_the_air = [text for leg, text in crossings if leg.arrive_min > at_min]
    landed = [text for leg, text in crossings if leg.arrive_min <= at_min]
    change_log = {
        "format": "gis-delivery/changes",
        "version": 1,
        "events": vars(events) | {"add": events.add and events.add.name, "zones": [path.name for path in events.zones]},
        "cost": {"before": old.figures.total, "after": new.figures.total},
        "orders": changed_orders(old.timeline, new.timeline),
        "vehicles": changed_vehicles(old.timeline, new.timeline),
        "legs": rerouted_legs(old.timeline, new.timeline, at_min),
        "holds_and_pads": changed_stops(old.timeline, new.timeline, at_min),
        "crossings": {"in_the_air": in_the_air, "landed": landed},
        "standing": state.model_dump(),
    }
    warnings = (
        *scenario.warnings,
        *solution.warnings,
        *fixed.warnings,
        *layers.ground_risk.warnings,
        *_order_warnings(requested, problem, solution.plan, run.site_labels),
        *_crossing_warnings(in_the_air, landed),
    )
    return Run(
        **vars(layers),
        solution=solution,
        warnings=warnings,
        scenario=scenario,
        timeline=new.timeline,
        progress=progress,
        change_log=change_log,
        crossings=crossings,
    )


def _is_anything_new(events: Events, changes: Mapping[str, Any], timeline: Timeline) -> bool:
    """Whether there is an event, a new aim, or a leg for which the last replan found no way round a zone."""
    return (
        events.add is not None
        or any((events.cancel, events.drop, events.close, events.zones))
        or any(key.startswith(("solver.", "uncertainty.")) and key not in _EFFORT for key in changes)
        or any(leg.superseded and leg.depart_min >= events.at_min for leg in timeline.air)
    )


def _crossing_warnings(in_the_air: list[str], landed: list[str]) -> Iterator[PlanWarning]:
    if in_the_air:
        text = f"These flights are in the air and cannot be routed round a new zone:\n{bullet_list(in_the_air)}"
        yield PlanWarning("flight-in-new-zone", text, "safety")
    if landed:
        text = f"Legs that have already landed crossed the new zones. {CHANGES} lists the crossings: {len(landed)}."
        yield PlanWarning("flown-through-new-zone", text, "info")


def _order_warnings(
    requested: Problem, planned: Problem, plan: Plan, site_labels: Mapping[str, str]
) -> Iterator[PlanWarning]:
    """Warn of each order that the search had to write off, or whose hard window it had to extend."""
    lockers = {name: site_labels[stop.site] for stop in drops_of(plan) for name in stop.written_off}
    for old, new in zip(requested.orders, planned.orders, strict=True):
        if new.unservable != old.unservable:
            text = f"{new.id} is written off. It stays in the locker at {lockers[new.id]}, as no rider can take it on."
            yield PlanWarning("order-written-off", text)
        elif new.window_min != old.window_min:
            yield PlanWarning(
                "window-extended",
                f"{new.id} is already on its way and cannot be delivered by minute {old.window_min[3]:g}, so its hard "
                f"window is extended to {new.window_min[3]:.1f}.",
            )
