"""Congestion tolls, which steer a search that ignores separation towards plans that the pads have room for."""

from typing import Any

import numpy as np

from gis_delivery.solvers.lldbo.tuning import Tuning
from gis_delivery.solvers.search.arrays import NONE, PlanState, ProblemData


def air_with_tolls(data: ProblemData, state: PlanState, tuning: Tuning) -> Any:
    """Return the air matrix with a toll on each landing, which rises with the cube of the use of that site's pads."""
    airways, flights = data.airways, state.flights[: state.totals[0]["flight_slots"]]
    flights, flown = flights[flights["size"] > 0], state.visits[state.visits["flight"] != NONE]
    stops = np.unique(flown["flight"].astype(np.int64) * len(data.sites) + flown["site"]) % len(data.sites)
    landings = np.bincount(np.append(stops, state.drones["hub"][flights["drone"]]), minlength=len(data.sites))
    climbs = airways.climbs[airways.climbs != NONE]
    pad_min = 2 * airways.pieces["minutes"][climbs].mean() if len(climbs) else 0.0
    span_min = max(np.ptp(np.quantile(data.orders["ready"], [0.05, 0.95])) / 0.9, tuning.least_rush_min)
    served = max(1 - state.totals[0]["unserved"] / len(data.orders), 0.1)
    busy_share = landings / served * pad_min / (np.maximum(airways.pad_counts, 1) * span_min)
    air = data.air.copy()
    tolls = tuning.toll_riders * data.constants["rider_cost"] * (busy_share / tuning.busy_pad_share) ** 3
    air["cost"] += tolls * (1 - np.eye(len(tolls)))
    return air
