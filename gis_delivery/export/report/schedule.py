"""The Gantt chart of each drone, rider and courier. It is a table, so that a long one breaks across printed pages."""

import math
from typing import NamedTuple

import pandas as pd

from gis_delivery.export.captions import time_span_min
from gis_delivery.runs.run import Run

_TICKS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)


class Row(NamedTuple):
    """One vehicle. Positions along the timeline are in per cent of its width."""

    vehicle: str
    base: str
    """Where its first leg begins."""
    orders: int
    km: float
    bars: list[tuple[float, float]]
    """Where each flight or trip starts, and how long it is."""
    stops: list[tuple[float, bool]]
    """Where each drop or delivery is, and whether it is late."""


class Schedule:
    def __init__(self, run: Run) -> None:
        self._first, self._last = time_span_min(run)
        flights, orders = run.drone_legs, run.orders
        drops = flights[flights["orders"] > 0].rename(columns={"arrive_min": "minute"}).assign(late=False)
        deliveries = orders.rename(columns={"deliver_min": "minute"}).assign(late=orders["status"] == "late", orders=1)
        self.drones = self._rows(flights, drops, "drone", "flight")
        rides = run.rider_legs
        self.riders, self.couriers = (
            self._rows(rides[rides["role"] == role], deliveries[deliveries["role"] == role], "rider", "trip")
            for role in ("rider", "courier")
        )
        clock, length = run.scenario.clock, self._last - self._first
        interval = next((step for step in _TICKS_MIN if length / step <= 9), math.ceil(length / 9))
        # On a clock, the ticks fall on round times of day.
        shift = 60 * clock.start.hour + clock.start.minute + clock.start.second / 60 if clock.has_time else 0
        multiples = range(math.ceil((self._first + shift) / interval), math.floor((self._last + shift) / interval) + 1)
        minutes = [number * interval - shift for number in multiples]
        self.ticks = [(self._percent(at), clock.label(at) if clock.has_time else f"{at:g} min") for at in minutes]

    def _percent(self, minute: float) -> float:
        return round(100 * (minute - self._first) / (self._last - self._first), 2)

    def _rows(self, legs: pd.DataFrame, stops: pd.DataFrame, vehicle: str, tour: str) -> list[Row]:
        tours = legs.groupby([vehicle, tour], sort=False).agg(start=("depart_min", "min"), end=("arrive_min", "max"))
        totals = legs.groupby(vehicle, sort=False).agg(base=("from", "first"), km=("length_km", "sum"))
        orders = stops.groupby(vehicle)["orders"].sum().to_dict()
        rows = {name: Row(name, base, orders.get(name, 0), km, [], []) for name, base, km in totals.itertuples()}
        for (name, _), start, end in tours.itertuples():
            rows[name].bars.append((self._percent(start), round(self._percent(end) - self._percent(start), 2)))
        for name, minute, late in stops[[vehicle, "minute", "late"]].dropna().itertuples(index=False):
            rows[name].stops.append((self._percent(minute), late))
        return list(rows.values())
