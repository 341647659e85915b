"""The scenario of a replan: the saved run's sites and map, with the orders and the zones as they are now."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from gis_delivery import inputs
from gis_delivery._util.errors import InputError
from gis_delivery._util.jit import announce_compiling
from gis_delivery._util.limits import MAX_ORDERS
from gis_delivery._util.progress import Progress
from gis_delivery._util.warning import PlanWarning
from gis_delivery.operations.replanning.events import Events
from gis_delivery.runs.layers import LAST_MINUTE
from gis_delivery.runs.migration import with_inputs_found
from gis_delivery.runs.saved_run import SavedRun
from gis_delivery.runs.saving import study_area_files
from gis_delivery.scenario.assembly import Scenario, assemble
from gis_delivery.scenario.demand import user_orders
from gis_delivery.scenario.hubs import with_hubs
from gis_delivery.scenario.sources import map_source
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import InputSettings
from gis_delivery.settings.loading import changed
from gis_delivery.settings.root import Settings

TIME_LIMIT_S = 2.0
LOOK_AHEAD_MIN = 360
"""New orders may be dated the next day, if that day begins within this many minutes."""
_MAY_CHANGE = ("solver.", "uncertainty.", "output.", "inputs.")


def read_new_orders(path: Source, run: SavedRun, at_min: float, settings: InputSettings) -> "inputs.OrderTable":
    """Read orders on the run's own clock. One with no ready time is ready at `at_min`."""
    clock, taken = run.clock, run.problem.order_index
    hubs = [site.id for site in run.problem.sites if site.kind == "hub"]
    west, south, east, north = run.layer("boundary").total_bounds.tolist()

    start = clock.start if clock.has_date else clock.start.time()
    day = _day_of_run(path, run, at_min, settings)
    table = inputs.read_orders(path, settings, near=(west, south, east, north), hubs=hubs, start=start, day=day)
    orders, warnings = table.orders.reset_index(drop=True), list(table.warnings)
    if len(orders) + len(taken) > MAX_ORDERS:
        raise InputError(f"{path}: with these the shift has over {MAX_ORDERS:,} orders, the limit. Give fewer.")
    if table.start and not clock.has_time:
        text = f"{path} has clock times, and the shift is assumed to start at {clock.start:%H:%M}."
        warnings.append(PlanWarning("shift-start-assumed", text, "info"))
    if repeats := [name for name in orders["id"] if name in taken]:
        if list(orders["id"]) != [f"O{number}" for number in range(1, len(orders) + 1)]:
            raise InputError(f"{path}: {run.folder} already has an order {repeats[0]!r}. Give the new one another id.")
        # These are the ids that the reader gives to a file with none.
        highest = max(int(name[1:]) for name in taken if name[:1] == "O" and name[1:].isdecimal())
        orders["id"] = [f"O{highest + number}" for number in range(1, len(orders) + 1)]
        text = f"{path}: its orders have no ids of their own, and are numbered from {orders['id'][0]}."
        warnings.append(PlanWarning("order-ids-assigned", text, "info"))
    for name in orders["id"]:
        if name in run.problem.place_rows:
            raise InputError(f"{path}: {run.folder} has a merchant or place {name!r}. Give the new order another id.")
    _locate_known_merchants(orders, run)
    orders["ready"] = orders["ready"].fillna(np.fmin(at_min, orders[["due", "latest"]].min(axis=1)))
    return replace(table, orders=orders, warnings=warnings)


def _locate_known_merchants(orders: pd.DataFrame, run: SavedRun) -> None:
    """Give a pickup point to each order that has none, but names a merchant of the run."""
    merchants = {order.pickup.place for order in run.problem.orders if order.pickup}
    for axis in ("lon", "lat"):
        known = {place.id: getattr(place, axis) for place in run.problem.places if place.id in merchants}
        orders[f"pickup_{axis}"] = orders[f"pickup_{axis}"].fillna(orders["merchant"].map(known).astype(float))


def _day_of_run(path: Source, run: SavedRun, at_min: float, settings: InputSettings) -> date | None:
    """Return which of the file's days goes on with the run. A run with no date is on the day of a one-day file."""
    days, chosen = inputs.order_days(path, settings), run.settings.demand.date
    if not days or (len(days) == 1 and not run.clock.has_date and not chosen):
        return None
    if not run.clock.has_date and not chosen:
        raise InputError(f"{path}: it holds orders of {len(days)} days, and {run.folder} has no date. Give one day's.")
    # Late in the evening, a file may have only orders from after midnight.
    today, soon = chosen or run.clock.start.date(), run.clock.moment(at_min + LOOK_AHEAD_MIN).date()
    if not (fitting := [day for day in (today, soon) if day in days]):
        held = f"{days[0]} to {days[-1]}" if len(days) > 1 else days[0]
        raise InputError(f"{path}: its orders are of {held}, and {run.folder} plans {today}. Give that day's orders.")
    return fitting[0]


def remeasured_scenario(
    run: SavedRun, events: Events, cancelled: Collection[str], changes: Mapping[str, Any], progress: Progress
) -> Scenario:
    """Measure all flights and rides again. The vehicles, the prices and the old orders stay as they were saved."""
    city, old, added = run.city(), run.problem, None
    settings = _settings(run, events, changes, needs_map=city is None)
    warnings: list[PlanWarning] = []
    last_min = max([events.at_min, *(order.window_min[3] for order in old.orders)])
    if events.add:
        added = read_new_orders(events.add, run, events.at_min, changed(run.settings, changes).inputs)
        longest = np.nanmax(added.orders[["ready", "earliest", "due", "latest"]].to_numpy())
        last_min = max(last_min, longest + settings.demand.promise_min[1] + settings.demand.grace_min)
        warnings += added.warnings
    period = run.clock.flying_period(min(last_min, LAST_MINUTE), settings.inputs.timezone)
    study_area = map_source(run.name, settings, progress, city=city).study_area(period)
    with progress.stage("paths"), announce_compiling(progress):
        sites, orders = run.sites(study_area), run.orders(study_area)
        orders = orders[~orders["id"].isin(cancelled)].reset_index(drop=True)
        if added:
            new = user_orders(added, study_area, settings.demand, warnings)
            hubs = sites[sites["kind"] == "hub"]
            new = new if run.knows_merchants else _made_at_hubs(new, hubs, study_area, warnings)
            new = with_hubs(new, hubs, study_area, settings.sites, warnings)
            orders = pd.concat([orders, new[[*orders, "unservable"]]], ignore_index=True)
        pads = [
            study_area.project(*zip(*((p.lon, p.lat) for p in site.pads), strict=True))
            for site in old.sites
            if site.pads
        ]
        scenario = assemble(
            study_area, settings, run.clock, sites, orders, warnings, pads, places=old.places, roster=old.roster
        )
    kept = [old.orders[old.order_index[o.id]] if o.id in old.order_index else o for o in scenario.problem.orders]
    unchanged = {"drone": old.drone, "rider": old.rider, "penalty": old.penalty}
    return replace(scenario, problem=scenario.problem.replace(orders=kept, air_since_min=events.at_min, **unchanged))


def _made_at_hubs(
    orders: pd.DataFrame, hubs: pd.DataFrame, study_area: StudyArea, warnings: list[PlanWarning]
) -> pd.DataFrame:
    """Replace each pickup point with the hub nearest it, as for the other orders of a run that has no merchants."""
    if (from_merchants := orders[orders["pickup_lon"].notna()]).empty:
        return orders
    points = study_area.project(from_merchants["pickup_lon"], from_merchants["pickup_lat"])
    nearest = pd.Series(hubs["id"].to_numpy()[cdist(points, hubs[["x", "y"]]).argmin(axis=1)], from_merchants.index)
    text = (
        f"An earlier release planned this shift, so {len(nearest):,} new orders with a pickup point are taken to be "
        "made at a hub, like the others. Build again to plan couriers."
    )
    warnings.append(PlanWarning("pickups-taken-as-hubs", text))
    hub = orders["hub"].astype(object).where(orders["hub"].notna(), nearest)
    return orders.assign(hub=hub, pickup_lon=np.nan, pickup_lat=np.nan)


def _settings(run: SavedRun, events: Events, changes: Mapping[str, Any], *, needs_map: bool) -> Settings:
    for key in changes:
        if not key.startswith(_MAY_CHANGE):
            raise InputError(f"{key} cannot be changed once the shift has begun. Change it in `build`.")
    area = run.settings.area
    map_files = [path for path in (area.osm, None if area.bbox else area.boundary) if path and needs_map]
    old = with_inputs_found(run.settings, [*map_files, *study_area_files(run.settings)], run.folder)
    new_zones = [zone.absolute() if isinstance(zone, Path) else zone for zone in events.zones]
    for_replan = {
        "area.refresh": False,
        "area.data_dir": area.data_dir if area.data_dir.is_dir() else None,
        "airspace.zones": [*dict.fromkeys([*old.airspace.zones, *new_zones])],
        "demand.seed": old.demand_seed,
        "solver.name": "lldbo",
        "solver.population": None,
        "solver.time_limit_s": TIME_LIMIT_S,
        "solver.open_stations": [name for name in old.solver.open_stations if name not in events.close],
        "solver.closed_stations": [*dict.fromkeys([*old.solver.closed_stations, *events.close])],
    }
    # The settings of the inputs apply to the file of new orders alone, and the run's own files are read as before.
    asked_for = {key: value for key, value in changes.items() if not key.startswith("inputs.")}
    return changed(changed(old, for_replan), asked_for)
