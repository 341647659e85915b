"""The user's own orders, hubs and stations, read before any slow work so that their faults show at once."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from gis_delivery import inputs
from gis_delivery.scenario.clock import Clock
from gis_delivery.settings.area import Bounds
from gis_delivery.settings.whole import Settings

RETURN_MIN = 60
"""How long after the last delivery a drone may still be in the air."""


@dataclass(frozen=True)
class Given:
    """Each table is None unless the settings name a file."""

    orders: "inputs.OrderTable | None"
    hubs: "inputs.SiteTable | None"
    stations: "inputs.SiteTable | None"
    clock: Clock

    @property
    def warnings(self) -> list[str]:
        return [line for table in (self.orders, self.hubs, self.stations) if table for line in table.warnings]

    def period(self, settings: Settings) -> tuple[datetime, datetime] | None:
        """Return when drones may be flying, if the date and the time zone are known."""
        if not (self.clock.has_date and settings.inputs.timezone):
            return None
        demand = settings.demand
        last = demand.ready_min[1]
        if self.orders:
            last = np.nanmax(self.orders.orders[["ready", "earliest", "due", "latest"]].to_numpy(), initial=0)
        start = self.clock.start.replace(tzinfo=ZoneInfo(settings.inputs.timezone))
        return start, start + timedelta(minutes=last + demand.promise_min[1] + demand.grace_min + RETURN_MIN)


def read_given(settings: Settings, near: Bounds) -> Given:
    """Read the tables that the settings name. `near` is the study area."""
    sites, start, day = settings.sites, settings.demand.start, settings.demand.date
    if day and isinstance(start, datetime):
        start = start.time()
    clock = Clock.at(start, day)
    hubs = stations = orders = None
    if isinstance(sites.hubs, Path):
        hubs = inputs.read_sites(sites.hubs, settings.inputs, "hub", near=near)
    if isinstance(sites.stations, Path):
        stations = inputs.read_sites(sites.stations, settings.inputs, "station", near=near)
    if isinstance(path := settings.demand.orders, Path):
        known = list(hubs.sites["id"]) if hubs else None
        orders = inputs.read_orders(path, settings.inputs, near=near, hubs=known, start=start, day=day)
        if orders.start:
            start = orders.start if orders.dated or isinstance(start, datetime) else orders.start.time()
        clock = Clock.at(start, orders.day, orders.time_reading)
    return Given(orders, hubs, stations, clock)
