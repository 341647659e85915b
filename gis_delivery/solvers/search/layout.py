"""The arrays that the search works on.

A rider is a linked list of orders in which some open a new trip. A drone is a linked list of flights, and a flight a
linked list of orders in which each run bound for one site is a stop. Everything leaves as early as it can, and
carries the latest time to which it could slip, so that most insertions are priced in constant time.
"""

from typing import Any, NamedTuple

import numpy as np

NONE = -1
NO_PATH = 1e12
"""The time and cost of a missing path. It is finite so that differences stay numbers."""
NEVER = 1e10
"""Stands for an absent limit; a missing path always exceeds it."""
BROKEN = 1e15
"""The price of breaking a hard rule."""
SLOP = 5e-4
"""Rounding allowed at a hard limit: half of what the check allows."""


def record(integers: str, reals: str = "", real_type: str = "f8") -> np.dtype:
    fields = [(name, real_type) for name in reals.split()] + [(name, "i4") for name in integers.split()]
    return np.dtype(fields, align=True)


TERMS = record(
    "rider_fleet rider_trips drone_fleet drone_flights max_stations allowed_misses may_wait "
    "has_earliness "  # some order can be reached before its window opens, so the earliest schedule may not be best
    "air_is_free",  # drones cost nothing and are unlimited, so every order may as well fly alone
    "rider_kg rider_cost pickup_min drone_kg drone_cost turnaround_min empty_kg usable_wh now_min "
    "early_per_min late_per_min late_order unserved change_cost "
    "shortfall",  # the price of each miss beyond the service level, and of a forced station left unused
)
ORDER = record(
    "origin "  # its hub, or the site in whose locker it already lies
    "in_locker usual_rider",
    "kg ready hard_from soft_from soft_to hard_to service",
)
SITE = record("is_station usable forced paid", "cost capacity_kg closes")
STREET = record("", "minutes cost", "f4")
AIR = record("", "minutes cost wh_per_kg")

TOTALS = record(
    "rider_slots drone_slots flight_slots "  # how much of each table has ever been used
    "riders drones misses faults unserved",
    "cost "  # as the model defines it
    "merit "  # cost, shortfalls and changes: what the best plan is chosen by
    "energy",  # merit and guidance: what the annealing follows
)
VISIT = record(
    "rider next previous opens_trip next_trip site flight next_aboard next_stop",
    "at_site time "
    "soft_until hard_until "  # the latest delivery that adds no lateness from here on, and that breaks no rule
    "needed_by "  # the latest arrival at the site that adds no lateness
    "deliver "  # the time in the plan; `time` is the earliest possible
    "depart depart_by goods_at trip_kg back "  # on the order that opens a trip
    "stop_kg leave_by",  # on the first order of a flight's stop
)
RIDER = record(
    "site first size trips trips_done standing dirty misses culprit", "free_at cost changes guidance waiting"
)
FLIGHT = record("drone first next size", "depart free_at leave_by return_by kg wh")
DRONE = record("hub first size flights_done standing dirty stale culprit", "free_at cost guidance")
DEPOT = record("open held orders drones", "kg")

DIALS = record(
    "steps seeds string_length removals "
    "rider_goal drone_goal",  # guidance: a fleet size to which vehicles are free and beyond which they cost double
    "temperature "
    "ride_price air_price "  # guidance: what a minute of a vehicle's time is worth
    "least_insertion "  # what each order still in the pool is expected to cost at least
    "longest_stretch stretch_share "
    "rider_share station_share flight_share drone_share tail_share",  # how often each kind of move is tried
)
CHOICE = record(
    "waiting "  # how many orders are in the pool
    "free_riders free_site free_drones "  # new vehicles that this recreation may take on at no charge
    "serve_all gentle "
    "rider previous place lift_count lifts_for",
    "cost late_order lifts_by "
    "budget "  # what this order may cost before the step is lost
    "stretch",  # the minutes by which a flight may be held beyond its slack; what that really costs shows in the score
)
LIFT = record("drone flight previous", "cost time")

# Rows of Desk.taper.
PER_RIDER, PER_DRONE = range(2)


class Rules(NamedTuple):
    """The problem. All threads share it."""

    terms: Any
    orders: Any
    sites: Any
    street: Any
    air: Any
    allowed: Any
    """For each order and site, whether the site may serve the order."""
    near_sites: Any
    near_orders: Any
    """For each order and then each site, the orders that are nearest."""


class State(NamedTuple):
    """One plan."""

    totals: Any
    visits: Any
    riders: Any
    flights: Any
    drones: Any
    depots: Any


class Desk(NamedTuple):
    """One search's dials and scratch space."""

    dials: Any
    taper: Any
    """Guidance by a vehicle's number of orders or flights. It is concave, so that small ones drain into large ones."""
    seeds: Any
    """The orders around which the search works."""
    random: Any
    choice: Any
    pool: Any
    keys: Any
    marks: Any
    grounded: Any
    """Orders that keep their rider, or their flight, while they change the other."""
    lifts: Any
    """Ways to fly one order to one site; the last is the one chosen."""
