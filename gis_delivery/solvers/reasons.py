"""Why an order is unserved: it is infeasible even on its own, or this plan leaves it out."""

import numpy as np

from gis_delivery.model.ground import ground_shifts, orders_of
from gis_delivery.model.performance import air_tables
from gis_delivery.model.plan import Plan, Unserved
from gis_delivery.model.problem import TOLERANCE, Courier, Order, Pickup
from gis_delivery.solvers.run import SolverRun
from gis_delivery.solvers.tables import Floats, Mask, limit, ride_minutes, within_radius


def explain_unserved(run: SolverRun, plan: Plan) -> Plan:
    """Return `plan` with every undelivered order listed, each with its reason."""
    delivered = {order for shift in ground_shifts(plan) for order in orders_of(shift, "deliver")}
    delivered |= {entry.order for entry in plan.collections}
    missing = [number for number, order in enumerate(run.problem.orders) if order.id not in delivered]
    if not missing:
        return plan.replace(unserved=())
    test = _SingleOrderTest(run)
    return plan.replace(unserved=[Unserved(order=run.problem.orders[n].id, reason=test.reason(n)) for n in missing])


class _SingleOrderTest:
    """Tests whether an order is feasible with a courier of its own, or with a drone and a rider through any site."""

    def __init__(self, run: SolverRun) -> None:
        self.run, self.problem = run, run.problem
        air = air_tables(run.problem)
        self.flight_min = _with_stopovers(air.minutes, run.usable_sites)
        self.wh_per_kg = _with_stopovers(air.wh_per_kg, run.usable_sites)
        self.bases = run.rider_bases

    def reason(self, number: int) -> str:
        if cause := self._infeasibility(number):
            return f"impossible on its own, because {cause}"
        return (
            "did not fit the fleet: it could be delivered alone, but no plan was found that serves it "
            "within the limits for less than its penalty"
        )

    def _infeasibility(self, number: int) -> str | None:
        problem, order = self.problem, self.problem.orders[number]
        if order.unservable:
            return order.unservable
        if self._can_be_collected(order):
            return None
        if order.pickup is None:
            return self._why_not_through_hub(number)
        if self.run.must_fly:
            no_hub = "every order must fly to a station, and no hub is near enough to its merchant"
            return self._why_not_through_hub(number) if order.hub else no_hub
        if order.hub and self.run.may_fly and not self._why_not_through_hub(number):
            return None
        couriers = [problem.courier(courier.id) for courier in problem.roster or ()]
        if problem.roster is None:
            couriers = [problem.courier("hired")]
        return self._why_no_courier(number, order.pickup, couriers)

    def _can_be_collected(self, order: Order) -> bool:
        if not order.lockers or not order.hub or (order.pickup and not self.run.may_fly):
            return False
        problem, hub = self.problem, self.problem.site_index[order.hub]
        ready, flyable = max(self._ready_and_now(order, order.at_hub_min)), self._flyable(order, hub)
        for number in (problem.site_index[name] for name in order.lockers):
            site = problem.sites[number]
            there_min = ready if number == hub else ready + self.flight_min[hub, number]
            in_time = max(there_min, order.window_min[1]) <= min(order.window_min[3], limit(site.closes_min))
            if in_time and self.bases[number] and site.compartments != 0 and (number == hub or flyable[number]):
                return True
        return False

    def _why_no_courier(self, number: int, pickup: Pickup, couriers: list[Courier]) -> str | None:
        problem = self.problem
        order = self.problem.orders[number]
        rows = self.problem.place_rows
        merchant, door = rows[pickup.place], len(problem.sites) + number
        if not couriers:
            return "the roster has no courier"
        couriers = [courier for courier in couriers if order.weight_kg <= limit(courier.capacity_kg)]
        if not couriers:
            return f"it weighs {order.weight_kg:g} kg, which is more than any courier carries"
        ride = self._ride(merchant, door)
        if not np.isfinite(ride):
            return f"no street path leads from its merchant {pickup.place} to its door"
        ready, now = self._ready_and_now(order, order.ready_min)
        starts = [max(c.from_min, now) + (self._ride(rows[c.start], merchant) if c.start else 0.0) for c in couriers]
        collected = np.maximum(starts, ready)
        in_time = collected <= limit(pickup.latest_min) + TOLERANCE
        if not in_time.any():
            return f"no courier can collect it by minute {pickup.latest_min:g}; the earliest is {collected.min():.1f}"
        delivered = np.maximum(collected + problem.collection_min(order) + ride, order.window_min[1])
        if (earliest := delivered[in_time].min()) > order.window_min[3] + TOLERANCE:
            return f"no courier can arrive by minute {order.window_min[3]:g}; the earliest is {earliest:.1f}"
        home = [self._ride(door, rows[courier.end]) if courier.end else 0.0 for courier in couriers]
        in_shift = delivered + problem.service_min(order) + home <= [limit(c.until_min) + TOLERANCE for c in couriers]
        if not (in_time & in_shift & (delivered <= order.window_min[3] + TOLERANCE)).any():
            return "no courier on the roster can deliver it and finish within their shift"
        return None

    def _ride(self, source: int, target: int) -> float:
        return ride_minutes(self.problem, [source], [target]).item()

    def _ready_and_now(self, order: Order, ready: float) -> tuple[float, float]:
        """Return when an order that is `ready` can be picked up, and the present minute if the shift has begun."""
        underway = self.run.underway
        if underway is None:
            return ready, -np.inf
        return max(ready, underway.held_until.get(order.id, ready)), underway.now_min

    def _why_not_through_hub(self, number: int) -> str | None:
        problem, order = self.problem, self.problem.orders[number]
        drone = problem.drone
        rider = problem.rider
        sites = problem.sites
        if order.weight_kg > limit(rider.capacity_kg):
            return f"it weighs {order.weight_kg:g} kg and a rider carries {rider.capacity_kg:g} kg"
        hub = problem.site_index[order.hub or ""]
        door = [len(sites) + number]
        all_sites = np.arange(len(sites))
        out = ride_minutes(problem, all_sites, door)[:, 0]
        back = ride_minutes(problem, door, all_sites)[0]
        if not np.isfinite(out + back).any():
            return "no street path leads there and back from any site"
        is_own_hub, flyable = all_sites == hub, self._flyable(order, hub)
        options = np.isfinite(out + back) & within_radius(problem, door)[:, 0] & self.bases & (is_own_hub | flyable)
        if self.run.must_fly and (cause := self._why_no_station(order, flyable, options)):
            return f"every order must fly to a station, and {cause}"
        if not options.any():
            return "no street path joins it to its hub, and no drone can bring it to a site that may serve it"
        options &= np.array([order.weight_kg <= limit(site.capacity_kg) for site in sites])
        if not options.any():
            return "it is heavier than the capacity of every site that could serve it"
        ready, now = self._ready_and_now(order, order.at_hub_min)
        at_site = np.maximum(np.where(is_own_hub, ready, max(ready, now) + self.flight_min[hub]), 0.0)
        delivered = np.maximum(np.maximum(at_site + rider.pickup_min, now) + out, order.window_min[0])
        if (earliest := delivered[options].min()) > order.window_min[3] + TOLERANCE:
            source = " from a station" if self.run.must_fly else ""
            heavy = order.weight_kg > limit(drone.capacity_kg)
            note = f", and at {order.weight_kg:g} kg it is too heavy to fly" if heavy else ""
            return (
                f"no rider can arrive{source} by minute {order.window_min[3]:g}; the earliest is {earliest:.1f}{note}"
            )
        options &= delivered <= order.window_min[3] + TOLERANCE
        closes = np.array([limit(site.closes_min) for site in sites])
        if not (options & (delivered + problem.service_min(order) + back <= closes + TOLERANCE)).any():
            return "no rider can deliver it and be back before the site closes"
        return None

    def _flyable(self, order: Order, hub: int) -> Mask:
        """Return the sites to which a drone can carry this order and still get back to its hub."""
        drone = self.problem.drone
        with np.errstate(invalid="ignore"):
            wh = (drone.empty_kg + order.weight_kg) * self.wh_per_kg[hub] + drone.empty_kg * self.wh_per_kg[:, hub]
        may_fly = self.run.may_fly and order.weight_kg <= limit(drone.capacity_kg)
        return np.isfinite(wh) & (wh <= limit(drone.usable_wh)) & may_fly

    def _why_no_station(self, order: Order, flyable: Mask, options: Mask) -> str | None:
        drone, radius_km = self.problem.drone, self.problem.rider.radius_km
        if not self.bases.any() or self.run.settings.max_stations == 0:
            return "there is no station that may be used"
        if 0 in (drone.fleet, drone.max_trips):
            return "the fleet's limits allow no flight"
        if order.weight_kg > limit(drone.capacity_kg):
            return f"it weighs {order.weight_kg:g} kg while a drone carries {drone.capacity_kg:g} kg"
        if not (flyable & self.bases).any():
            return f"no drone can carry it from {order.hub} to a station and return"
        if not options.any():
            within = "" if radius_km is None else f" within the riders' radius of {radius_km:g} km"
            return f"no station that a drone can bring it to has a street path to it{within}"
        return None


def _with_stopovers(legs: Floats, usable: Mask) -> Floats:
    """Return the shortest paths between sites by way of the `usable` ones (Floyd-Warshall)."""
    for site in np.flatnonzero(usable):
        legs = np.minimum(legs, legs[:, [site]] + legs[site])
    return legs
