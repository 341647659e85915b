"""The scenario of a replan: the saved run's sites and map, with the orders and the zones as they are now."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from gis_delivery._util.errors import InputError
from gis_delivery._util.jit import announce_compiling
from gis_delivery._util.progress import Progress
from gis_delivery._util.warning import PlanWarning
from gis_delivery.operations.replanning.events import Events
from gis_delivery.operations.replanning.new_orders import read_new_orders
from gis_delivery.runs.layers import LAST_MINUTE
from gis_delivery.runs.migration import with_inputs_found
from gis_delivery.runs.saved_run import SavedRun
from gis_delivery.runs.saving import study_area_files
from gis_delivery.scenario.assembly import Scenario, assemble
from gis_delivery.scenario.demand import user_orders
from gis_delivery.scenario.hub_assignment import with_hubs
from gis_delivery.scenario.sources import map_source
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.loading import changed
from gis_delivery.settings.root import Settings

TIME_LIMIT_S = 2.0
_MAY_CHANGE = ("solver.", "uncertainty.", "output.", "inputs.")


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
            orders = pd.concat([orders, new[list(orders)]], ignore_index=True)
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
    for key in (key for key in changes if not key.startswith(_MAY_CHANGE)):
        raise InputError(f"{key} cannot be changed once the shift has begun. Change it in `build`.")
    area = run.settings.area
    map_files = [path for path in (area.osm, None if area.bbox else area.boundary) if path and needs_map]
    old = with_inputs_found(run.settings, [*map_files, *study_area_files(run.settings)], run.folder)
    for_replan = {
        "area.refresh": False,
        "area.data_dir": area.data_dir if area.data_dir.is_dir() else None,
        "airspace.zones": [*dict.fromkeys([*old.airspace.zones, *(path.absolute() for path in events.zones)])],
        "demand.seed": old.demand_seed,
        "solver.name": "lldbo",
        "solver.population": None,
        "solver.time_limit_s": TIME_LIMIT_S,
        "solver.open_stations": [name for name in old.solver.open_stations if name not in events.close],
        "solver.closed_stations": [*dict.fromkeys([*old.solver.closed_stations, *events.close])],
    }
    return changed(
        changed(old, for_replan), {key: value for key, value in changes.items() if not key.startswith("inputs.")}
    )
