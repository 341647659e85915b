"""Orders that arrive during a shift, read from the user's file."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from gis_delivery import inputs
from gis_delivery._util.errors import InputError
from gis_delivery._util.limits import MAX_ORDERS
from gis_delivery._util.warning import PlanWarning
from gis_delivery.runs.saved_run import SavedRun
from gis_delivery.settings.inputs import InputSettings

LOOK_AHEAD_MIN = 360


def read_new_orders(path: Path, run: SavedRun, at_min: float, settings: InputSettings) -> "inputs.OrderTable":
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
    for name in (name for name in orders["id"] if name in run.problem.place_rows):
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


def _day_of_run(path: Path, run: SavedRun, at_min: float, settings: InputSettings) -> date | None:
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
