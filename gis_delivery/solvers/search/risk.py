"""The expected cost of lateness: of whole routes, and of inserting an order into one.

Random times are carried forward along kitchen, flight, locker and stops by the rules of `model.replay`. A drone leaves
no earlier than planned. A rider leaves once the orders are there, and waits at a door until the window opens. Hard
constraints still apply to the planned times alone.

A backward pass then gives each stop, trip and flight a *delay price*: what a minute of delay there adds to the expected
penalty of all that follows. These prices only screen the positions of an insertion and rank its flights. A step is
accepted or rejected on the full calculation.
"""

import math

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import (
    COLLECTED,
    HANDED_OVER,
    HOLD_PERIODS,
    NONE,
    Constants,
    FlightOption,
    FlightState,
    OrderData,
    PlanState,
    ProblemData,
    Visit,
    is_delivery,
)
from gis_delivery.solvers.search.random_times import (
    RandomTime,
    after_ride,
    decay,
    exactly,
    lateness,
    later,
    load,
    not_before,
    plus,
    store,
)

TAIL_STEP, LAG_STEP_MIN, VARIANCE_STEP = 1 / 64, 1 / 16, 1 / 4
"""A flight's random departure is rounded to these, or every edit would reschedule the riders of all later flights."""
ABSORBED_MIN = 0.05
"""An insertion's delay is followed along the route until it is less than this."""
PRICE_TOLERANCE = 0.15
"""A flight's delay price is worked out again when a trip that waits for it has changed by this share."""


# Delay prices.


@inlined
def compounded(constants: Constants, minutes: float) -> float:
    """Return what to multiply a delay price by for a delay of `minutes`. Each minute costs more than the one before."""
    minutes = max(minutes, 0.0)
    return minutes * (1 + minutes * constants.slack_rate / 2)


@inlined
def damped(constants: Constants, price: float, wait_min: float) -> float:
    """Return the delay price before a wait, given the `price` after it. A wait absorbs most of a shorter delay."""
    return price * decay(wait_min * constants.slack_rate) if wait_min > 0 else price


@kernel
def landing_risk(constants: Constants, visit: Visit, minute: float) -> float:
    """Estimate what it adds to the expected penalty of an order's rider that the order lands at `minute`."""
    overdue = minute - visit.trip_leaves
    before = damped(constants, visit.trip_price, -overdue) / constants.slack_rate
    return before + visit.trip_price * compounded(constants, overdue)


@inlined
def landing_price(constants: Constants, state: PlanState, flight: FlightState, order: int) -> float:
    """Return the delay price of an order's landing. A trip counts once, however many of its orders are on board."""
    visit = state.visits[order]
    return 0.0 if _follows_trip_mate(state, flight, order) else trip_mate_price(constants, visit)


@kernel
def _follows_trip_mate(state: PlanState, flight: FlightState, order: int) -> bool:
    """Whether an order before this one on the flight is for the same trip.

    A trip is recognised by its time and its delay price, since its rider may be no part of this search.
    """
    visit, other = state.visits[order], flight.first
    while other != order:
        mate = state.visits[other]
        if mate.trip_leaves == visit.trip_leaves and mate.trip_price == visit.trip_price:
            return True
        other = mate.next_aboard
    return False


# Flights.


@kernel
def assess_drone(data: ProblemData, state: PlanState, slot: int) -> None:
    """Give a scheduled drone's flights their random times, and mark the riders for whom those have changed.

    A drone's own risk is that of the orders that it hands over, since their riders are no part of this search.
    """
    constants, visits, drone = data.constants, state.visits, state.drones[slot]
    hub = data.sites[drone.hub]
    drone.risk = drone.tolls = 0.0
    free, number = exactly(drone.free_at), drone.first
    while number != NONE:
        flight = state.flights[number]
        departure, order = later(constants, free, exactly(flight.depart)), flight.first
        while order != NONE:
            departure = later(constants, departure, load(data.orders[order].available))
            order = visits[order].next_aboard
        centre = flight.depart + _rounded(departure.centre - flight.depart, LAG_STEP_MIN)
        variance, tail = _rounded(departure.variance, VARIANCE_STEP), _rounded(departure.tail, TAIL_STEP)
        departure = RandomTime(centre, variance, 0.0, tail)
        store(flight.departure, departure)
        period = period_of(constants, flight.depart)
        departure = plus(departure, hub.hold_min[period], hub.hold_spread * hub.hold_min[period])
        drone.tolls += hub.toll[period]
        here, order, cruise_min = drone.hub, flight.first, 0.0
        while order != NONE:
            visit = visits[order]
            if visit.site != here:
                cruise_min += data.air[here, visit.site].cruise_min
                here = visit.site
            # A steady wind takes from one leg what it gives to the opposite one, so only the way from the hub counts.
            deviation = constants.wind_spread * min(cruise_min, data.air[drone.hub, here].cruise_min)
            minutes = visit.at_site - flight.depart + constants.wind_stretch * cruise_min
            before = load(visit.landing)
            store(visit.landing, plus(departure, minutes, deviation))
            if visit.rider == HANDED_OVER:
                if not _follows_trip_mate(state, flight, order):
                    minute = visit.landing.centre + departure.tail * constants.kitchen_delay_min
                    drone.risk += landing_risk(constants, visit, minute)
            elif load(visit.landing) != before:
                mark_last_mile(state, visit)
            order = visit.next_aboard
        cruise_min += data.air[here, drone.hub].cruise_min
        free = plus(departure, flight.free_at - flight.depart + constants.wind_stretch * cruise_min, 0.0)
        number = flight.next


@inlined
def mark_last_mile(state: PlanState, visit: Visit) -> None:
    """Mark the rider or the locker that awaits an order, since the order's landing has changed."""
    if visit.rider == COLLECTED:
        state.lockers[visit.site].dirty = True
    else:
        state.riders[visit.rider].dirty = True


@inlined
def _rounded(value: float, step: float) -> float:
    return step * math.floor(value / step + 0.5)


@inlined
def boarding_delay(constants: Constants, order_data: OrderData, flight: FlightState) -> float:
    """Return what to multiply a flight's delay price by if it must also wait for an order and for its kitchen."""
    overdue = order_data.ready - flight.departure.centre
    chance = order_data.available.tail * decay(max(0.0, -overdue) * constants.kitchen_rate)
    by_kitchen = chance * (1 - flight.departure.tail / 2) * compounded(constants, constants.kitchen_delay_min)
    return compounded(constants, overdue) + by_kitchen


@inlined
def period_of(constants: Constants, minute: float) -> int:
    return int(min(max((minute - constants.periods_from) * constants.period_rate, 0.0), HOLD_PERIODS - 1))


@kernel
def direct_landing(data: ProblemData, order: int, site: int, minute: float) -> RandomTime:
    """Return when an order lands at a site, if it is planned to at `minute` and its flight waits for no other order."""
    constants, order_data = data.constants, data.orders[order]
    leg, hub = data.air[order_data.origin, site], data.sites[order_data.origin]
    spare = max(0.0, minute - leg.minutes - order_data.ready)
    tail = order_data.available.tail * decay(spare * constants.kitchen_rate)
    hold_min = hub.hold_min[period_of(constants, order_data.ready + spare)]
    time = plus(RandomTime(minute, 0.0, 0.0, tail), hold_min, hub.hold_spread * hold_min)
    cruise_min = min(leg.cruise_min, minute - order_data.ready)
    return plus(time, constants.wind_stretch * cruise_min, constants.wind_spread * cruise_min)


@inlined
def option_landing(
    data: ProblemData, state: PlanState, order: int, site: int, option: FlightOption, is_awaited: bool
) -> RandomTime:
    """Return when an order lands if it takes a flight option.

    If its trip awaits that flight already, the delays of the flight's other orders are in the trip's own time, and are
    left out here.
    """
    time = direct_landing(data, order, site, option.time)
    # The delay that the order takes over is that of its flight or, on a new flight, that of the flight before.
    number = option.previous if option.flight == NONE else option.flight
    if is_awaited or number == NONE:
        return time
    flight = state.flights[number]
    planned = flight.free_at if option.flight == NONE else flight.depart
    spare = max(0.0, data.orders[order].ready - planned)
    lag = flight.departure.centre - flight.depart
    if option.flight == NONE:
        lag += data.sites[data.orders[order].origin].hold_min[period_of(data.constants, flight.depart)]
    tail = flight.departure.tail * decay(max(0.0, spare - lag) * data.constants.kitchen_rate)
    tail = min(1.0, time.tail + tail * (1 - time.tail / 2))
    variance = time.variance + flight.departure.variance * (lag > spare)
    return RandomTime(time.centre + max(0.0, lag - spare), variance, 0.0, tail)


@kernel
def locker_risk(data: ProblemData, state: PlanState, order: int, site: int, option: FlightOption) -> float:
    """Return the expected penalty of an order that its customer collects, if it takes a flight option."""
    landing = option_landing(data, state, order, site, option, False)
    return lateness(data.constants, landing, data.orders[order].soft_to).cost


@kernel
def all_there_with(
    constants: Constants, state: PlanState, first: int, end: int, at_site: RandomTime, shares_flight: bool
) -> RandomTime:
    """Return when all orders of the trip from `first` up to `end` are at the site, with one more that is `at_site`.

    Orders that share a flight also share its hold and its wind, so only their kitchens' delays are independent.
    """
    if first == end:
        return at_site
    others = load(state.visits[first].all_there)
    if not shares_flight:
        return later(constants, others, at_site)
    other_kitchens = RandomTime(others.centre, 0.0, 0.0, others.tail)
    both = later(constants, other_kitchens, RandomTime(at_site.centre, 0.0, 0.0, at_site.tail))
    return RandomTime(both.centre, max(others.variance, at_site.variance), 0.0, both.tail)


@kernel
def trip_mate_aboard(state: PlanState, first: int, end: int, flight: int) -> int:
    """Return an order of the trip from `first` up to `end` that is on board a flight, or NONE."""
    while first != end and flight != NONE:
        if state.visits[first].flight == flight:
            return first
        first = state.visits[first].next
    return NONE


@inlined
def trip_mate_price(constants: Constants, mate: Visit) -> float:
    """Return the part of a flight's delay price that is due to the trip of one order on board."""
    return damped(constants, mate.trip_price, mate.trip_leaves - mate.landing.centre)


# Riders.


@kernel
def assess_rider(data: ProblemData, state: PlanState, slot: int, last: int) -> float:
    """Work out the random times and delay prices of a scheduled rider, and return the expected penalty."""
    constants, visits, rider = data.constants, state.visits, state.riders[slot]
    sites = len(data.sites)
    penalty = chances = 0.0
    clock, order = exactly(rider.free_at), rider.first
    while order != NONE:
        trip_start = visits[order]
        all_there = _all_there(data, state, order)
        store(trip_start.rider_free, clock)
        store(trip_start.all_there, all_there)
        clock = later(constants, clock, all_there)
        trip_start.loading_at = clock.centre
        clock, here = plus(clock, constants.pickup_min, 0.0), rider.site
        while order != trip_start.next_trip:
            order_data, visit = data.orders[order], visits[order]
            arrival = after_ride(constants, clock, visit.leg_min)
            clock = not_before(constants, arrival, order_data.soft_from)
            late = lateness(constants, clock, order_data.soft_to)
            visit.risk, visit.delay_price, visit.wait_min = late.cost, late.price, clock.centre - arrival.centre
            penalty, chances = penalty + late.cost, chances + late.chance
            clock = plus(clock, order_data.service, constants.service_spread * order_data.service)
            here, order = sites + order, visit.next
        clock = after_ride(constants, clock, data.street[here, rider.site].minutes)
    store(rider.back, clock)
    rider.late_chances = chances
    _price_rider_delays(constants, state, last)
    return penalty - constants.miss_price * chances


@inlined
def _all_there(data: ProblemData, state: PlanState, first: int) -> RandomTime:
    """Return when the last order of a trip reaches the site. Orders that land together share one delay."""
    visits = state.visits
    time, order = exactly(visits[first].orders_ready), first
    while order != visits[first].next_trip:
        visit, order_data, other = visits[order], data.orders[order], order
        is_flown = visit.flight != NONE or order_data.in_locker
        if is_flown:
            other = first
            while visits[other].at_site != visit.at_site:
                other = visits[other].next
        if other == order:
            own = load(visit.landing) if visit.flight != NONE else load(order_data.available)
            time = own if order == first else later(data.constants, time, own)
        order = visit.next
    return time


@inlined
def _price_rider_delays(constants: Constants, state: PlanState, last: int) -> None:
    """Add up the delay prices in a backward pass, and tell each order what a delay to its trip costs."""
    visits, order, price = state.visits, last, 0.0
    while order != NONE:
        visit = visits[order]
        price = damped(constants, price + visit.delay_price, visit.wait_min)
        visit.delay_price = price
        if visit.starts_trip:
            leaves = visit.loading_at
            while order != visit.next_trip:
                member = visits[order]
                shift_min = abs(member.trip_leaves - leaves)
                change = abs(member.trip_price - price) + price * constants.slack_rate * shift_min
                if member.flight != NONE and change > PRICE_TOLERANCE * price:
                    drone = state.drones[state.flights[member.flight].drone]
                    drone.stale = drone.touched = True
                member.trip_price, member.trip_leaves = price, leaves
                order = member.next
            price = damped(constants, price, leaves - visit.rider_free.centre)
        order = visit.previous


@kernel
def added_rider_risk(
    data: ProblemData,
    state: PlanState,
    order: int,
    slot: int,
    first: int,
    end: int,
    following: int,
    all_there: RandomTime,
    limit: float,
) -> float:
    """Return what an order adds to a rider's expected penalty, or a part of that which reaches `limit`.

    The order goes before `following`, in the trip from `first` up to `end`. If those two are equal, it is a new trip.
    `all_there` is when the orders of that trip, this one included, are at the site.
    """
    constants, visits, rider = data.constants, state.visits, state.riders[slot]
    sites, here = len(data.sites), rider.site
    clock = exactly(rider.free_at)
    if rider.length:
        clock = load(rider.back) if first == NONE else load(visits[first].rider_free)
    clock = plus(later(constants, clock, all_there), constants.pickup_min, 0.0)
    added, upcoming, is_placed = 0.0, first, False
    while added < limit and not (is_placed and upcoming == NONE):
        if not is_placed and upcoming == following:
            stop, is_placed = order, True
        else:
            stop, visit = upcoming, visits[upcoming]
            if stop == end:
                clock = after_ride(constants, clock, data.street[here, rider.site].minutes)
                clock = later(constants, clock, load(visit.all_there))
                if clock.centre < visit.trip_leaves + ABSORBED_MIN:
                    break
                clock, here, end = plus(clock, constants.pickup_min, 0.0), rider.site, visit.next_trip
            added, upcoming = added - visit.risk, visit.next
        order_data = data.orders[stop]
        clock = after_ride(constants, clock, data.street[here, sites + stop].minutes)
        clock = not_before(constants, clock, order_data.soft_from)
        added += lateness(constants, clock, order_data.soft_to).cost
        clock, here = plus(clock, order_data.service, constants.service_spread * order_data.service), sites + stop
    return added


# Couriers.


@kernel
def assess_courier(data: ProblemData, state: PlanState, slot: int) -> float:
    """Work out the random times and delay prices of a scheduled courier, and return the expected penalty."""
    constants, courier = data.constants, state.couriers[slot]
    penalty = chances = 0.0
    here, number, last = courier.start, courier.first, NONE
    clock = exactly(0.0) if number == NONE else _setting_out(data, state, slot, number)
    while number != NONE:
        stop_data, stop = data.stops[number], state.stops[number]
        arrival = after_ride(constants, clock, data.street[here, stop_data.row].minutes)
        clock = _when_open(data, number, arrival)
        stop.risk, stop.delay_price, stop.wait_min = 0.0, 0.0, clock.centre - arrival.centre
        if is_delivery(number):
            late = lateness(constants, clock, stop_data.due)
            stop.risk, stop.delay_price = late.cost, late.price
            penalty, chances = penalty + late.cost, chances + late.chance
        clock = plus(clock, stop_data.service, constants.service_spread * stop_data.service)
        store(stop.done, clock)
        here, last, number = stop_data.row, number, stop.next
    price = 0.0
    while last != NONE:
        stop = state.stops[last]
        price = damped(constants, price + stop.delay_price, stop.wait_min)
        stop.delay_price, last = price, stop.previous
    courier.late_chances = chances
    return penalty - constants.miss_price * chances


@inlined
def _setting_out(data: ProblemData, state: PlanState, slot: int, number: int) -> RandomTime:
    """Return when a courier leaves the start, which is just in time for the first stop, `number`."""
    courier, stop_data = state.couriers[slot], data.stops[number]
    return exactly(max(courier.free_at, stop_data.opens - data.street[courier.start, stop_data.row].minutes))


@inlined
def _when_open(data: ProblemData, number: int, arrival: RandomTime) -> RandomTime:
    """Return when a stop can begin: once the food is ready at a pickup, or the window is open at a door."""
    stop_data = data.stops[number]
    return later(data.constants, arrival, RandomTime(stop_data.opens, 0.0, 0.0, stop_data.tail))


@kernel
def added_courier_risk(
    data: ProblemData, state: PlanState, order: int, slot: int, before_pickup: int, before_delivery: int, limit: float
) -> float:
    """Return what an order adds to a courier's expected penalty, or a part of that which reaches `limit`."""
    constants, courier, stops = data.constants, state.couriers[slot], state.stops
    pickup, delivery = 2 * order, 2 * order + 1
    if before_pickup == NONE:
        clock, here, upcoming = _setting_out(data, state, slot, pickup), courier.start, courier.first
    else:
        before = stops[before_pickup]
        clock, here, upcoming = load(before.done), data.stops[before_pickup].row, before.next
    added, number, is_placed = 0.0, pickup, False
    while True:
        stop_data = data.stops[number]
        clock = _when_open(data, number, after_ride(constants, clock, data.street[here, stop_data.row].minutes))
        if is_delivery(number):
            risk_before = 0.0 if number == delivery else stops[number].risk
            added += lateness(constants, clock, stop_data.due).cost - risk_before
        clock, here = plus(clock, stop_data.service, constants.service_spread * stop_data.service), stop_data.row
        is_absorbed = is_placed and number != delivery and clock.centre < stops[number].done.centre + ABSORBED_MIN
        if added >= limit or is_absorbed:
            return added
        if number == before_delivery:
            number, is_placed = delivery, True
        elif upcoming == NONE:
            return added
        else:
            number, upcoming = upcoming, stops[upcoming].next
