"""The data structures of the compiled search: tables of records, grouped in three named tuples.

`ProblemData` is the read-only problem, `PlanState` is one plan, and `Workspace` is what one search needs beside them.

A rider's route is a linked list of orders, of which some start a new trip. A drone's route is a linked list of
flights. A flight is a linked list of orders, in which consecutive orders for the same site form one stop. A courier's
route is a linked list of pickups and deliveries. Every departure is scheduled as early as possible and also stores its
latest time, so that the cost of most insertions is found in constant time. A locker has a linked list of the orders
that customers collect there.

A vehicle's *slot* is its row in its table, and an empty row is reused. A flight's row is called its number, because a
flight's *slot* is the departure time and the pads that are reserved for it under separation.

The fields that describe random delays are used only under the expected objective, and are zero otherwise. `risk` says
what they mean.

Times are in minutes, weights in kg and energy in Wh. The street matrix lists the sites, the orders' doors and the
places, and last a row that is no distance from any other: the start or end of a courier who has none.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.jit import inlined
from gis_delivery.solvers.tables import Floats, Indices, Integers, Mask, Matrix, Record, Table

NONE = -1
"""The index that stands for no order, site, vehicle or flight."""
REMOVED, BY_COURIER, HANDED_OVER, COLLECTED = -2, -3, -4, -5
"""In place of an order's rider: it awaits insertion, a courier has it, its rider is no part of this search, or its
customer collects it from the locker of its site.

An order that is handed over must be flown to its site by `needed_by`, and only its flight can change.
"""
FIRST_COURIER = 2**24
"""It is added to a courier's slot in a field that can hold either a rider or a courier."""
NO_PATH = 1e12
"""The time and cost of a missing path. It is finite so that differences of such values are not NaN."""
INFINITE = 1e10
"""The value of an absent limit. A missing path always exceeds it."""
INFEASIBLE = 1e15
"""The cost of violating a hard constraint."""
EPSILON = 5e-4
"""The feasibility tolerance of the search, which is half that of the plan's check."""
PADS_PER_FLIGHT = 20
"""A flight chooses a pad for this many visits to sites. Any further ones use their sites' first pads."""
HOLD_PERIODS = 6
"""The holds that delays cause at a hub are averaged over each of so many equal periods."""
MAX_INTERVALS = 3
"""The most intervals that describe the conflict between two pieces of track."""

Single = Annotated[float, "f4"]


class Moments(Record):
    """A time that is subject to random delays: a normal variable, and with some probability a kitchen's delay too."""

    centre: Single  # The mean of the normal variable.
    variance: Single
    pace: Single  # Its covariance with the rider's own pace, which is taken as a standard normal variable.
    tail: Single  # The probability of the kitchen's delay.


Uncertain = Annotated[Moments, np.dtype(Moments.dtype.descr, align=True)]


# The problem.


class Constants(Record):
    routed: int  # The number of orders whose way along the streets is planned. Those after them are handed over.
    now_min: float
    rider_fleet: int
    rider_trips: int
    rider_kg: float
    rider_cost: float
    pickup_min: float
    may_wait: bool
    hires_couriers: bool  # There is no roster.
    has_earliness: bool  # Some order can be reached before its window opens, so the earliest schedule may not be best.
    drone_fleet: int
    drone_flights: int
    drone_kg: float
    drone_cost: float
    cost_per_flight: float
    pilot_cost: float
    drones_per_pilot: int
    other_drones: int  # Drones that are hired outside this search. Their pilots may be able to watch more.
    turnaround_min: float
    empty_kg: float
    usable_wh: float
    is_separated: bool  # Drones keep a separation, so each flight needs a slot.
    flights_are_free: bool  # Drones cost nothing and are unlimited, so every order can have a flight of its own.
    max_stations: int
    allowed_misses: int  # A miss is an order that is early, late or unserved.
    # The model's penalties, multiplied by their weight.
    early_per_min: float
    late_per_min: float
    late_order: float
    unserved: float
    change_cost: float  # Charged for giving an order to another rider than its original one.
    shortfall_penalty: float  # Charged for each miss beyond those allowed, and for each forced station left unused.
    # The delays. A spread is a standard deviation, as a share of the planned time.
    is_uncertain: bool  # Something varies, and the objective is the expected cost.
    kitchen_delay_min: float  # The mean delay of a kitchen that is late.
    kitchen_rate: float  # One over that mean.
    service_spread: float
    rider_spread: float
    ride_spread: float
    wind_spread: float
    wind_stretch: float  # The share by which the wind lengthens a cruise on average.
    slack_rate: float  # One over the standard deviation of a typical delivery. Slack lowers a risk at about this rate.
    periods_from: float  # The start of the first of the `HOLD_PERIODS`.
    period_rate: float  # One over the length of a period.
    miss_price: float  # Charged for each miss that is to be expected, so that a promised share is on time.


class OrderData(Record):
    origin: int  # The order's hub, if it has one, or the site of its locker if it has already been flown.
    ready: float  # When it is at its origin.
    available: Uncertain  # The same, with its delays.
    in_locker: bool
    landed: float  # When it reached that locker.
    by_courier: bool  # A courier may take it.
    carrier: int  # The courier who already has it on board, if any.
    is_committed: bool  # It is in a locker or on board, so it must be delivered.
    original_rider: int  # The slot of its rider in the warm start.
    kg: float
    hard_from: float
    soft_from: float
    soft_to: float
    hard_to: float
    service: float
    walk_cost: float
    door_penalty: float  # Charged unless its customer collects it. It is 0 if no locker can be used.


class StopData(Record):
    """A courier's pickup or delivery. Order `o` has the stops `2 * o`, its pickup, and `2 * o + 1`, its delivery."""

    row: int  # Of the street matrix.
    opens: float
    due: float
    closes: float
    service: float
    kg: float  # Negative for a delivery.
    tail: float  # The probability that a late kitchen makes it open later.


@inlined
def order_of(stop: int) -> int:
    return stop >> 1


@inlined
def is_delivery(stop: int) -> bool:
    return stop & 1 == 1


class SiteData(Record):
    is_station: bool
    usable: bool
    forced: bool  # The site must serve an order.
    paid: bool  # Its fixed cost is sunk.
    max_riders: int
    cost: float
    cost_per_kg: float
    capacity_kg: float
    closes: float
    compartments: int
    stay_min: float
    first_stay: int  # Its part of `ProblemData.stays`.
    end_stay: int
    # For a flight from here in each period, its mean hold after delays and the charge for the holds that it causes.
    hold_min: Annotated[Floats, f"{HOLD_PERIODS}f4"]
    toll: Annotated[Floats, f"{HOLD_PERIODS}f4"]
    hold_spread: float  # The standard deviation of a hold, as a share of its mean.


class Stay(Record):
    """An order outside this search, which takes a compartment from `start` until `stay_min` after `deliver`."""

    site: int
    start: float
    deliver: float


class Ride(Record):
    minutes: Single
    cost: Single


class AirLeg(Record):
    minutes: float
    cost: float
    wh_per_kg: float
    cruise_min: float  # The part of its minutes that the wind changes.


class TrackPoint(Record):
    x: float
    y: float
    z: float
    minute: float


class Piece(Record):
    """A cruise, a climb, a descent, a pad, or a whole flight that has already left, with its bounding box."""

    first: int  # Its first and its last point.
    last: int
    minutes: float
    west: float
    east: float
    south: float
    north: float
    bottom: float
    top: float


class Cruise(Record):
    piece: int
    level: int


class Pad(Record):
    piece: int
    extra_min: float
    extra_wh_per_kg: float


class Reservation(Record):
    piece: int
    drone_number: int  # The `Drone.number` of a flight that has already left. Any other reservation has 0.
    start: float
    end: float


class Conflict(Record):
    """The intervals by which a second piece must not start later than a first."""

    key: Annotated[int, "i8"]
    count: int
    low: Annotated[Floats, f"{MAX_INTERVALS}f8"]
    high: Annotated[Floats, f"{MAX_INTERVALS}f8"]


class Airways(NamedTuple):
    """The geometry from which conflicts between flights follow. It has no pieces if drones keep no separation."""

    horizontal_m: float
    vertical_m: float
    shift_min: float
    """How far two flights may shift in time against each other, which is twice the margin of each."""
    points: Table[TrackPoint]
    pieces: Table[Piece]
    legs: Matrix[Cruise]
    pads: Matrix[Pad]
    pad_counts: Indices
    climbs: Indices
    """For each site, pad and level, the piece of the climb, or NONE. The next piece is the descent."""
    fixed: Table[Reservation]
    """The reservations of flights that have already left."""
    most_extra_min: float
    reach_m: float
    """How far from its cruises a flight can be in the way of another: on a further pad, and by the separation."""


class ProblemData(NamedTuple):
    """The problem. It does not change during a search, so all threads share it."""

    constants: Constants
    orders: Table[OrderData]
    stops: Table[StopData]
    """Each order's pickup and delivery. It is empty if no order has a pickup point."""
    sites: Table[SiteData]
    street: Matrix[Ride]
    air: Matrix[AirLeg]
    airways: Airways
    allowed: Mask
    """For each order and site, whether a rider may collect the order there."""
    in_reach: Mask
    """For each order and site, whether the order's customer may collect it there."""
    stays: Table[Stay]
    """They are sorted by site."""
    near_sites: Indices
    """For each order, all sites by increasing round-trip time."""
    near_orders: Indices
    """For each order and then each site, the nearest orders."""
    near_stops: Indices
    """For each pickup and delivery, the nearest others."""


# A plan.


class Totals(Record):
    # The number of slots of each table that have ever been used.
    rider_slots: int
    courier_slots: int
    drone_slots: int
    flight_slots: int
    locker_slots: int  # One for each site, or none if no order can be collected.
    riders: int  # Riders and couriers in use, apart from those already in service.
    drones: int
    misses: int  # Orders that are early or late.
    unserved: int
    violations: int  # Vehicles whose route violates a hard constraint.
    overload_kg: float  # Of all sites and flights.
    overload_price: float  # The auxiliary cost of a kg of it.
    cost: float  # The total cost as the model defines it.
    risk: float  # What the delays add to that on average.
    expected_misses: float  # The mean number of orders that are late or unserved under the delays.
    miss_price: float  # What the objective charges for each of those.
    objective: float  # The cost plus risk, tolls, shortfall penalties and change costs. It chooses the best plan.
    search_objective: float  # The objective plus auxiliary costs. The annealing accepts or rejects a plan by this.


class Visit(Record):
    """An order's place in the plan."""

    rider: int
    courier: int  # The one whose route has the order, or who has it on board.
    site: int
    next: int
    previous: int
    starts_trip: bool
    flight: int
    next_aboard: int
    at_site: float  # When the order reaches the site at which its rider collects it.
    needed_by: float  # The latest such time that adds no lateness.
    leg_min: float  # The ride to the door, from the door before it or from the site.
    leg_cost: float
    head_kg: float  # The weight of the trip's orders up to this one, and from this one on.
    tail_kg: float
    time: float  # The earliest possible delivery time or, for a collected order, when it takes its compartment.
    deliver: float  # The planned one.
    latest_on_time: float  # The latest delivery time that adds no lateness to this order or any after it.
    latest_feasible: float  # The latest delivery time that violates no hard constraint.
    landing: Uncertain  # `at_site` with its delays, if the order is flown.
    risk: Single  # The expected penalty of its delivery.
    wait_min: Single  # The mean wait at its door.
    delay_price: Single  # The delay price of reaching its door.
    trip_price: Single  # The delay price of its trip's start or, for a collected order, of its landing.
    trip_leaves: Single  # That trip's `loading_at`, or the mean time of that landing.
    # These describe a trip, and are stored on its first order.
    next_trip: int
    depart: float
    depart_by: float
    orders_ready: float
    trip_kg: float
    return_at: float
    rider_free: Uncertain  # When the rider is back from the trip before.
    all_there: Uncertain  # `orders_ready` with its delays.
    loading_at: Single  # The mean of the later of those two.
    # These describe a flight's stop, and are stored on its first order.
    next_stop: int
    stop_kg: float
    leave_by: float
    stop_price: Single  # The delay price of landing there.


class Vehicle(Record):
    first: int  # The head of its route: a rider's order, a courier's stop or a drone's flight.
    length: int  # The number of a rider's or courier's orders, or of a drone's flights.
    free_at: float
    in_service: bool  # It began its shift before this search, so its base is fixed and its fixed cost is sunk.
    dirty: bool  # The route has been edited since it was last scheduled.
    touched: bool  # The route has changed in this step.
    violator: int  # An order at which the route violates a hard constraint, or NONE.
    cost: float
    risk: float  # What the delays add to that on average.
    auxiliary_cost: float


class GroundVehicle(Vehicle):
    misses: int
    late_chances: float  # The mean number of its orders that are late under the delays.
    surcharges: float  # The change costs and door penalties of its orders, which are no part of the plan's cost.


class Rider(GroundVehicle):
    site: int
    trips: int
    trips_done: int
    earliness_cost: float
    lightest_kg: float  # The load of its lightest trip, or 0 if it may make another trip.
    back: Uncertain  # The end of its last trip.


class Courier(GroundVehicle):
    has_left: bool  # The courier made a stop before this search, and so rides to the end even with no further order.
    start: int  # Rows of the street matrix.
    end: int
    terms: int  # Idle couriers with the same number here are interchangeable.
    until: float
    capacity_kg: float
    fixed_cost: float


class Locker(GroundVehicle):
    """The orders that customers collect at one site. It takes a rider's place, and its slot is the site's number."""


class Drone(Vehicle):
    hub: int
    number: int  # Its place, from 1, among the drones that flew before this search. Any other drone has 0.
    flights_done: int
    stale: bool  # The latest departures of its flights are out of date.
    overload_kg: float
    tolls: float


class Stop(Record):
    """A courier's pickup or delivery in the plan."""

    next: int
    previous: int
    aboard: int  # The number of orders on board after the stop.
    load: float  # Their weight.
    time: float
    latest_on_time: float
    latest_feasible: float
    done: Uncertain  # When the courier leaves it. The rest is as for a `Visit`.
    risk: Single
    wait_min: Single
    delay_price: Single


class FlightState(Record):
    drone: int
    next: int
    first: int
    length: int  # The number of its orders.
    kg: float
    wh: float
    depart: float
    free_at: float
    leave_by: float  # The latest departure that makes no order later than it is.
    return_by: float  # The same, counting only the orders of the drone's later flights.
    departure: Uncertain  # When it is ready to leave, before any hold that delays cause.
    delay_price: Single  # The delay price of its departure.
    return_price: Single  # The delay price of its return, which counts only the drone's later flights.
    # The rest is used under separation.
    earliest: float  # The departure if no other drone were in the way.
    hold: float  # How much later the slot is.
    stops: Annotated[int, "i8"]  # A hash of the sequence of its sites.
    slot_time: float
    slot_earliest: float  # `earliest` and `stops` as they were when the slot was found.
    slot_stops: Annotated[int, "i8"]
    has_slot: bool  # Those still hold, so the slot is still clear.
    is_warm: bool  # The slot is that of a warm start, and has not been tested.
    pads: Annotated[NDArray[np.int8], f"{PADS_PER_FLIGHT}i1"]  # The pad of each visit, of which take-off is the first.


class SiteState(Record):
    open: bool  # Inserting an order here is not charged the site's fixed cost.
    protected: bool  # The site is on trial: it stays open, and the search objective omits its fixed cost.
    orders: int  # Those that riders or customers collect here.
    riders: int
    drones: int
    kg: float  # Of those that riders collect.


class PlanState(NamedTuple):
    """One plan with its schedule and costs. `totals` has one row, and `visits` a row for each order."""

    totals: Table[Totals]
    visits: Table[Visit]
    riders: Table[Rider]
    stops: Table[Stop]
    couriers: Table[Courier]
    lockers: Table[Locker]
    flights: Table[FlightState]
    drones: Table[Drone]
    site_states: Table[SiteState]


# One search.


class SearchParams(Record):
    steps: int
    seed_count: int  # The number of orders in `Workspace.seed_orders`.
    temperature: float
    minimises_fleet: bool  # The search looks for fewer couriers, whatever the distance.
    # The probability of each kind of move. All other steps remove strings.
    site_share: float
    reassignment_share: float
    tail_share: float
    removals: int  # The mean number of orders that a string removal takes, and the longest string.
    relink_attempts: int  # How often `relink_tails` is tried after each step.
    flight_delay_limit: float  # The upper end of `Insertion.max_flight_delay`.
    # Auxiliary costs.
    ride_cost_per_min: float
    air_cost_per_min: float
    overload_price: float  # About what a kg of overload should cost. It is infinite if no overload is allowed.
    soft_flights: bool  # Like sites, flights may be overloaded at that price.


class Insertion(Record):
    """The options of the current step, and the best position found for the order that is being inserted."""

    removed_count: int  # The number of orders in `Workspace.removed`.
    changed_count: int  # The number of orders in `Workspace.changed`.
    has_failed: bool  # An order that is handed over has no flight in time, or a flight has found no slot.
    rider_fleet: int  # The most riders and couriers in this step.
    free_riders: int  # New vehicles that this step may add without weighing their fixed cost.
    free_drones: int
    free_site: int  # The site that this step opens, where those riders are.
    serve_all: bool  # Insert an order even if leaving it unserved is cheaper.
    no_flight_delay: bool  # Consider only flight options that delay no flight.
    max_flight_delay: float  # How far a flight may be delayed beyond its latest departure. The cost is only estimated.
    keeps_slots: bool  # Consider no new flight either, so that no slot has to be found.
    limits_holds: bool  # The step fails if a flight needs a long hold.
    overload_price: float
    late_order: float  # The flat penalty for a late order, with the shortfall penalty if no more misses are allowed.
    cost_limit: float  # The step is rejected if inserting this order costs more.
    cost: float  # Of the best position so far.
    is_collected: bool  # That position is in a locker.
    # That position with a rider: the order before it, and which trip it joins.
    rider: int
    previous: int
    placement: int
    # Or with a courier: the stops before its pickup and its delivery.
    courier: int
    before_pickup: int
    before_delivery: int
    # The size of `Workspace.flight_options`, their site, and the landing time up to which they are complete.
    option_count: int
    options_site: int
    options_deadline: float


class FlightOption(Record):
    """A way to fly an order. A new drone or flight is NONE."""

    drone: int
    flight: int
    previous: int  # The order before it on the flight or, for a new flight, the drone's flight before that.
    cost: float
    time: float  # When the order lands.
    delay: float  # `cost` includes the flight's delay price times this.


class Workspace(NamedTuple):
    """The parameters, random state and scratch arrays of one search."""

    params: SearchParams
    size_cost: Floats
    """The auxiliary cost of a rider's or courier's route by its length. It is concave, which favours fewer routes."""
    seed_orders: Indices
    """The orders on which a move may be centred."""
    rng_state: NDArray[np.uint64]
    insertion: Insertion
    removed: Indices
    """Orders that have been removed from the plan and await insertion."""
    changed: Indices
    """Orders that were unserved before this step and have been tried again."""
    absences: Integers
    """In how many steps of fleet minimisation each order has been unserved."""
    sort_keys: Floats
    stack: Indices
    unassigned: Indices
    """Orders that a move has selected to get another flight or another rider."""
    flight_options: Table[FlightOption]
    """The non-dominated ways to fly one order to one site. The last row holds the chosen one."""
    reservations: Table[Reservation]
    conflict_cache: Table[Conflict]
    """Conflicts between pieces that have been worked out. Its content affects only the speed of the search."""
