"""The timeline of each drone and rider. It is a table, so that a long one breaks across printed pages."""

import math
from typing import NamedTuple

import pandas as pd

from gis_delivery.export.captions import span_min
from gis_delivery.runs.run import Run

_TICKS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)


class Row(NamedTuple):
    """One vehicle. Places along the timeline are in per cent of its width."""

    vehicle: str
    base: str
    orders: int
    km: float
    bars: list[tuple[float, float]]
    """Where each flight or trip starts, and how long it is."""
    stops: list[tuple[float, bool]]
    """Where each drop or delivery is, and whether it is late."""


class Schedule:
    def __init__(self, result: Run) -> None:
        self._first, self._last = span_min(result)
        flights, orders = result.drone_legs, result.orders
        drops = flights[flights["orders"] > 0].rename(columns={"arrive_min": "minute"}).assign(late=False)
        doors = orders.rename(columns={"deliver_min": "minute"}).assign(late=orders["status"] == "late", orders=1)
        self.drones = self._rows(flights, drops, "drone", "flight")
        self.riders = self._rows(result.rider_legs, doors, "rider", "trip")
        clock, length = result.scenario.clock, self._last - self._first
        every = next((step for step in _TICKS_MIN if length / step <= 9), math.ceil(length / 9))
        # On a clock, the ticks fall on round times of day.
        shift = 60 * clock.start.hour + clock.start.minute + clock.start.second / 60 if clock.has_time else 0
        rounds = range(math.ceil((self._first + shift) / every), math.floor((self._last + shift) / every) + 1)
        minutes = [number * every - shift for number in rounds]
        self.ticks = [(self._place(at), clock.label(at) if clock.has_time else f"{at:g} min") for at in minutes]

    def _place(self, minute: float) -> float:
        return round(100 * (minute - self._first) / (self._last - self._first), 2)

    def _rows(self, legs: pd.DataFrame, stops: pd.DataFrame, vehicle: str, outing: str) -> list[Row]:
        outings = legs.groupby([vehicle, outing], sort=False).agg(
            start=("depart_min", "min"), end=("arrive_min", "max")
        )
        totals = legs.groupby(vehicle, sort=False).agg(base=("from", "first"), km=("length_km", "sum"))
        orders = stops.groupby(vehicle)["orders"].sum()
        rows = {name: Row(name, base, orders.get(name, 0), km, [], []) for name, base, km in totals.itertuples()}
        for (name, _), start, end in outings.itertuples():
            rows[name].bars.append((self._place(start), round(self._place(end) - self._place(start), 2)))
        for name, minute, late in stops[[vehicle, "minute", "late"]].dropna().itertuples(index=False):
            rows[name].stops.append((self._place(minute), late))
        return list(rows.values())
