"""The user's own orders, hubs, stations and couriers, read before any slow work so that their faults show at once."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from gis_delivery import inputs
from gis_delivery._util.warning import PlanWarning
from gis_delivery.scenario.clock import Clock, Period
from gis_delivery.settings.area import Bounds
from gis_delivery.settings.root import Settings


@dataclass(frozen=True)
class UserInputs:
    """Each table is None unless the settings name a file."""

    orders: "inputs.OrderTable | None"
    hubs: "inputs.SiteTable | None"
    stations: "inputs.SiteTable | None"
    roster: "inputs.RosterTable | None"
    clock: Clock

    @property
    def warnings(self) -> list[PlanWarning]:
        tables = (self.orders, self.hubs, self.stations, self.roster)
        return [warning for table in tables if table for warning in table.warnings]

    def period(self, settings: Settings) -> Period | None:
        """Return when drones may be flying, if the date and the time zone are known."""
        demand = settings.demand
        last = demand.ready_min[1]
        if self.orders:
            last = np.nanmax(self.orders.orders[["ready", "earliest", "due", "latest"]].to_numpy(), initial=0)
        return self.clock.flying_period(last + demand.promise_min[1] + demand.grace_min, settings.inputs.timezone)


def read_user_inputs(settings: Settings, near: Bounds) -> UserInputs:
    """Read the tables that the settings name. `near` is the study area."""
    sites, start, day = settings.sites, settings.demand.start, settings.demand.date
    if day and isinstance(start, datetime):
        start = start.time()
    clock = Clock.at(start, day)
    hubs = stations = orders = roster = None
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
    if settings.rider.roster:
        roster = inputs.read_roster(
            settings.rider.roster,
            settings.inputs,
            near=near,
            start=clock.start if clock.has_time else None,
            day=clock.start.date() if clock.has_date else day,
        )
    return UserInputs(orders, hubs, stations, roster, clock)
