"""The data structures of the compiled search: NumPy record arrays, grouped in three named tuples.

`ProblemData` is the read-only problem, `PlanState` is one plan, and `Workspace` is what one search needs beside them.

A rider's route is a linked list of orders, of which some start a new trip. A drone's route is a linked list of
flights. A flight is a linked list of orders, in which consecutive orders for the same site form one stop. A courier's
route is a linked list of pickups and deliveries. Every departure is scheduled as early as possible and also stores its
latest time, so that the cost of most insertions is found in constant time. Vehicles and flights occupy slots in their
tables, and an empty slot is reused.

Times are in minutes, weights in kg and energy in Wh. The street matrix lists the sites, the orders' doors and the
places, and last a row that is no distance from any other: the start or end of a courier who has none.
"""

from typing import Any, NamedTuple

import numpy as np

NONE = -1
"""The index that stands for no order, site, vehicle or flight."""
REMOVED, BY_COURIER, HANDED_OVER = -2, -3, -4
"""In place of an order's rider: it awaits insertion, a courier has it, or its rider is no part of this search.

An order that is handed over must be flown to its site by `needed_by`, and only its flight can change.
"""
FIRST_COURIER = 2**24
"""Added to a courier's slot where a rider's slot could stand too."""
NO_PATH = 1e12
"""The time and cost of a missing path. It is finite so that differences of such values are not NaN."""
INFINITE = 1e10
"""The value of an absent limit. A missing path always exceeds it."""
INFEASIBLE = 1e15
"""The cost of violating a hard constraint."""
EPSILON = 5e-4
"""The feasibility tolerance of the search, which is half that of the plan's check."""


def record(integers: str, reals: str = "", real_type: str = "f8", longs: str = "") -> np.dtype:
    """Return a record type from the space-separated names of its integer (or boolean) fields and its real ones."""
    kinds = ((reals, real_type), (longs, "i8"), (integers, "i4"))
    fields = [(name, kind) for names, kind in kinds for name in names.split()]
    return np.dtype(fields, align=True)


# The records of ProblemData.

CONSTANTS = record(
    "rider_fleet rider_trips drone_fleet drone_flights max_stations may_wait "
    "routed "  # The number of orders whose way along the streets is planned. Those after them are handed over.
    "hires_couriers "  # There is no roster.
    "allowed_misses "  # A miss is an order that is early, late or unserved.
    "has_earliness "  # Some order can be reached before its window opens, so the earliest schedule may not be best.
    "is_separated "  # Drones keep a separation, so each flight needs a slot.
    "flights_are_free",  # Drones cost nothing and are unlimited, so every order can have a flight of its own.
    "rider_kg rider_cost pickup_min drone_kg drone_cost turnaround_min empty_kg usable_wh now_min "
    "early_per_min late_per_min late_order unserved "  # The model's penalties, multiplied by their weight.
    "change_cost "  # Charged for giving an order to another rider than its original one.
    "shortfall_penalty",  # Charged for each miss beyond those allowed, and for each forced station left unused.
)
ORDER = record(
    "origin in_locker "  # The order's hub, if it has one, or the site of its locker if it has already been flown.
    "by_courier carrier "  # Whether a courier may take it, and the one who already has it on board, if any.
    "is_committed "  # It is in a locker or on board, so it must be delivered.
    "original_rider",  # The slot of its rider in the warm start.
    "kg ready hard_from soft_from soft_to hard_to service walk_cost",  # `ready` is when it is at its origin.
)
STOP_DATA = record(
    "row", "opens due closes service kg"
)  # A pickup or a delivery. The weight of the latter is negative.
SITE = record(
    "is_station usable max_riders "
    "forced "  # The site must serve an order.
    "paid",  # Its fixed cost is sunk.
    "cost cost_per_kg capacity_kg closes",
)
STREET = record("", "minutes cost", "f4")
AIR = record("", "minutes cost wh_per_kg")

# The records of Airways. A piece is a cruise, a climb, a descent, a pad, or a whole flight that has already left.

TRACK_POINT = record("", "x y z minute")
PIECE = record("first last", "minutes west east south north bottom top")  # `first` and `last` index the points.
AIRWAY = record("piece level")
PAD = record("piece", "extra_min extra_wh_per_kg")
RESERVATION = record("piece", "start end")
MAX_INTERVALS = 3
CONFLICT = np.dtype(
    [("key", "i8"), ("count", "i8"), ("low", "f8", (MAX_INTERVALS,)), ("high", "f8", (MAX_INTERVALS,))], align=True
)
"""The intervals by which a second piece must not start later than a first."""

# The records of PlanState.

TOTALS = record(
    "rider_slots courier_slots drone_slots flight_slots "  # The number of slots of each table that have ever been used.
    "riders drones "  # Vehicles in use, apart from those already in service. Couriers count as riders.
    "misses unserved "  # Here `misses` counts the early and late orders only.
    "violations",  # Vehicles whose route violates a hard constraint.
    "overload_kg overload_price "  # The overload of all sites and flights, and the auxiliary cost of a kg.
    "cost "  # The total cost as the model defines it.
    "objective "  # The cost plus shortfall penalties and change costs. The best plan is chosen by this.
    "search_objective",  # The objective plus auxiliary costs. The annealing accepts or rejects a plan by this.
)
VISIT = record(
    "rider site next previous starts_trip flight next_aboard "
    "courier "  # The one whose route has the order, or who has it on board.
    "next_trip "  # On the first order of a trip: the first order of the next trip.
    "next_stop",  # On the first order of a flight's stop: the first order of the next stop.
    "at_site "  # When the order reaches the site at which its rider collects it.
    "needed_by "  # The latest such time that adds no lateness.
    "leg_min leg_cost "  # The ride to the door, from the door before it or from the site.
    "head_kg tail_kg "  # The weight of the trip's orders up to this one, and from this one on.
    "time deliver "  # The earliest possible delivery time, and the planned one.
    "latest_on_time "  # The latest delivery time that adds no lateness to this order or any after it.
    "latest_feasible "  # The latest delivery time that violates no hard constraint.
    "depart depart_by orders_ready trip_kg return_at "  # These describe a trip, and are stored on its first order.
    "stop_kg leave_by",  # These describe a flight's stop, and are stored on its first order.
)
RIDER = record(
    "site first size trips trips_done misses "  # `first` and `size` refer to the list of orders.
    "in_service "  # The vehicle began its shift before this search, so its base is fixed and its fixed cost is sunk.
    "dirty touched "  # The route has been edited since it was last scheduled, and has changed in this step.
    "violator",  # An order at which the route violates a hard constraint, or NONE.
    "free_at cost change_costs auxiliary_cost earliness_cost "
    "lightest_kg",  # The load of its lightest trip, which is nothing if it may make another.
)
STOP = record(
    "next previous aboard",  # The number of orders on board after the stop. `load` is their weight.
    "time load latest_on_time latest_feasible",
)
COURIER = record(
    "first size misses in_service dirty touched violator "  # As for a rider, but `first` is a stop.
    "has_left "  # The courier made a stop before this search, and so rides to the end even with no further order.
    "start end "  # Rows of the street matrix.
    "terms",  # Idle couriers with the same number here are interchangeable.
    "free_at until capacity_kg fixed_cost cost change_costs auxiliary_cost",
)
FLIGHT = record(
    "drone first next size "
    "has_slot "  # The slot below was found for these stops and this earliest departure, so it is still clear.
    "is_warm",  # The slot is that of a warm start, and has not been tested.
    "depart free_at kg wh "
    "earliest hold "  # The departure if no other drone were in the way, and how much later the slot is.
    "slot_time slot_earliest "
    "leave_by "  # The latest departure that makes no order later than it is.
    "return_by",  # The same, counting only the orders of the drone's later flights.
    longs="stops slot_stops "  # A hash of the sequence of sites: now, and when the slot was found.
    "pads",  # The pad at each site of the flight, a few bits each.
)
DRONE = record(
    "hub first size flights_done in_service dirty touched violator "  # As for a rider, but the list is one of flights.
    "stale",  # The latest departures of its flights are out of date.
    "free_at cost auxiliary_cost overload_kg",
)
SITE_STATE = record(
    "open "  # Inserting an order here is not charged the site's fixed cost.
    "protected "  # The site is on trial: it stays open, and the search objective omits its fixed cost.
    "orders riders drones",
    "kg",
)

# The records of Workspace.

SEARCH_PARAMS = record(
    "steps seed_count "
    "soft_flights "  # Like sites, flights may be overloaded at a price.
    "minimises_fleet "  # The search looks for fewer couriers, whatever the distance.
    "relink_attempts exchange_attempts "  # How often `relinking` and `string_exchange` are tried after each step.
    "relink_neighbours exchange_trips exchange_length "  # How widely they look, and the longest string of the latter.
    "string_length removals "  # The longest string, and the mean number of orders, that a string removal takes.
    "rider_target drone_target",  # Vehicles up to this number are free in the search objective; others cost double.
    "temperature "
    "overload_price "  # About what a kg of overload should cost. It is infinite if no overload is allowed.
    "courier_surcharge "  # Steers insertion away from couriers for an order whose hub is open.
    "ride_cost_per_min air_cost_per_min "  # The auxiliary cost of a minute of a vehicle's time.
    "min_insertion_cost "  # An estimate of the least that inserting a removed order costs.
    "flight_delay_limit flight_delay_share "  # The upper end of `max_flight_delay`, and how often it is above 0.
    "rider_share station_share flight_share drone_share tail_share",  # The probability of each kind of move.
)
INSERTION = record(
    "removed_count changed "  # The numbers of orders in Workspace.removed and in Workspace.changed.
    "has_failed "  # The step has left an order that is handed over without a flight in time, or a flight no slot.
    "rider_fleet "  # The most riders and couriers in this step.
    "courier before_pickup before_delivery "  # The best position with a courier so far.
    "free_riders free_site free_drones "  # New vehicles that this step may add without weighing their fixed cost.
    "serve_all "  # Insert an order even if leaving it unserved is cheaper.
    "no_flight_delay "  # Consider only flight options that delay no flight.
    "keeps_slots "  # Consider no new flight either, so that no slot has to be found.
    "limits_holds "  # The step fails if a flight needs a long hold.
    "rider previous placement "  # The best position so far: its rider, the order before it, and which trip it joins.
    "option_count options_site",  # The size of Workspace.flight_options, and the site that they lead to.
    "cost "  # The cost of the best position so far.
    "late_order "  # The flat penalty for a late order, with the shortfall penalty if no more misses are allowed.
    "options_deadline "  # The flight options are complete up to this landing time.
    "overload_price "
    "cost_limit "  # The step is rejected if inserting this order costs more.
    "max_flight_delay",  # How far a flight may be delayed beyond its latest departure. The cost is only estimated.
)
FLIGHT_OPTION = record("drone flight previous", "cost time")

# The rows of Workspace.size_cost.
PER_RIDER, PER_DRONE = range(2)


class Airways(NamedTuple):
    """The geometry from which conflicts between flights follow. It has no pieces if drones keep no separation."""

    horizontal_m: float
    vertical_m: float
    points: Any
    pieces: Any
    legs: Any
    """For each two sites, the piece and the level of the cruise."""
    pads: Any
    pad_counts: Any
    climbs: Any
    """For each site, pad and level, the piece of the climb, or NONE."""
    fixed: Any
    """The reservations of flights that have already left."""
    most_extra_min: float
    reach_m: float
    """How far from its cruises a flight can be in the way of another: on a further pad, and by the separation."""


class ProblemData(NamedTuple):
    """The problem. It does not change during a search, so all threads share it."""

    constants: Any
    orders: Any
    stops: Any
    """Each order's pickup and delivery. It is empty if no order has a pickup point."""
    sites: Any
    street: Any
    air: Any
    airways: Airways
    allowed: Any
    """For each order and site, whether a rider may collect the order there."""
    near_sites: Any
    """For each order, all sites by increasing round-trip time."""
    near_orders: Any
    """For each order and then each site, the nearest orders."""
    near_stops: Any
    """For each pickup and delivery, the nearest others."""


class PlanState(NamedTuple):
    """One plan with its schedule and costs. `visits` has a row for each order."""

    totals: Any
    visits: Any
    riders: Any
    stops: Any
    couriers: Any
    flights: Any
    drones: Any
    site_states: Any


class Workspace(NamedTuple):
    """The parameters, random state and scratch arrays of one search."""

    params: Any
    size_cost: Any
    """The auxiliary cost of a route by its number of orders or flights. It is concave, which favours fewer routes."""
    seed_orders: Any
    """The orders on which a move may be centred."""
    rng_state: Any
    insertion: Any
    """The options of the current step, and the best position found for the order that is being inserted."""
    removed: Any
    """Orders that have been removed from the plan and await insertion."""
    changed: Any
    """Orders that were unserved before this step and have been tried again."""
    absences: Any
    """In how many steps of fleet minimisation each order has been unserved."""
    sort_keys: Any
    stack: Any
    unassigned: Any
    """Orders that a move has selected to get another flight or another rider."""
    flight_options: Any
    """The non-dominated ways to fly one order to one site. The last row holds the chosen one."""
    reservations: Any
    conflict_cache: Any
    """Conflicts between pieces that have been worked out. Its content affects only the speed of the search."""
