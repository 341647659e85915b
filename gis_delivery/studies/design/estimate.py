"""A quick estimate of a network's mean daily cost, and its calibration on solved days.

Solving a day takes seconds, and the estimate takes a fraction of a millisecond. It is a continuous approximation: each
order goes the cheapest way that the network offers, and pays for its share of a ride and of a flight. Two terms are
not sums over orders. Riders cannot be shared between stations, which costs in proportion to the square root of each
station's orders. And orders wait for a drone: by the square root rule for the frequencies of transit lines, the least
wait in all is (sum over lines of sqrt(orders * round trip))^2 / (2 * drones), where a line joins a hub and a station.

The constants are rough, since each term has a weight that `Calibration` fits to the solved days.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gis_delivery.model.performance import air_tables, fleet_cost
from gis_delivery.model.problem import Problem
from gis_delivery.solvers.tables import Floats, Integers, limit, rides, within_radius
from gis_delivery.studies.design.networks import NOTHING, Candidates, Network

ORDERS_PER_TRIP, ORDERS_PER_FLIGHT = 2.5, 3.0
COURIER_DETOUR = 1.5
"""A courier rides this many times an order's own trip, counting the way to the next merchant."""
TIGHT_SHARE = 0.5
"""With less than this share of the usual promise to spare, an order risks being late and is hard to combine."""
POOLING_RIDERS = 0.1
"""A line costs this share of a rider for the square root of its orders."""
WAITING_SHARE = 1 / 3
"""A minute of an order's wait for a drone costs this share of a minute of a rider's time."""
THRESHOLDS = np.array([0, 1, 2, 4, 8, 16, 32, 64]) / 16
"""A day may fly only the orders that gain more than one of these, in units of a rider's time for one promise."""
FLEETS = np.unique([round(1.02**power) for power in range(500)])
"""The numbers of drones that are considered: all up to 50, and then in steps of 2%."""

PRIOR_SPREAD = 0.5
"""The standard deviation of the logarithm of each weight, before any day is solved."""
LEAST_NOISE_SHARE = 0.01
"""A solved day is taken to be uncertain by at least this share of its cost."""
FITTING_ROUNDS, STEP = 3, 0.1


class Weights(NamedTuple):
    """What each term of the estimate is multiplied by."""

    riding: float = 1.0
    courier: float = 1.0
    tightness: float = 1.0
    lateness: float = 1.0
    flying: float = 1.0
    pooling: float = 1.0
    waiting: float = 1.0


class DayTerms:
    """One day's costs before they are weighted.

    Each table has a column for each order and a row for each site. Some have a last row for going by courier.
    """

    def __init__(self, problem: Problem, must_fly: bool) -> None:
        orders, rider, prices = problem.orders, problem.rider, problem.penalty
        self.problem = problem
        self.hub = np.array([problem.site_index[order.hub] if order.hub else -1 for order in orders])
        self.has_pickup = np.array([order.pickup is not None for order in orders])
        self.kg = np.array([order.weight_kg for order in orders])
        self._ready = np.array([order.ready_min for order in orders])
        self._doors = len(problem.sites) + np.arange(len(orders))
        _, _, due, last = np.array([order.window_min for order in orders]).T
        self._shift_min = max(1.0, float(np.quantile(due, 0.95) - self._ready.min()))
        self.promise_min = max(1.0, float(np.median(due - self._ready)))
        self._cost_per_min = rider.fixed_cost / self._shift_min
        self.minute_value = (rider.fixed_cost + prices.weight * prices.late_order) / self._shift_min
        self.unserved = prices.weight * prices.unserved

        with np.errstate(invalid="ignore"):
            flight_min = self._set_flights()
            at_site_min = np.array([order.at_hub_min for order in orders]) + flight_min
            from_site, by_courier = self._with_lockers(at_site_min, *self._by_rider(at_site_min)), self._by_courier()
        riding, arrival = (np.vstack(rows) for rows in zip(from_site, by_courier, strict=True))
        is_servable = np.array([not order.unservable for order in orders]) & (self.kg <= limit(rider.capacity_kg))
        is_possible = np.isfinite(riding) & (arrival <= last) & is_servable
        if must_fly:
            is_possible[[*(site.kind == "hub" for site in problem.sites), True]] = False
        spare_min = np.where(is_possible, due - arrival, 0.0)
        tightness = np.clip(1 - spare_min / (TIGHT_SHARE * self.promise_min), 0, 1)
        self.riding = np.where(is_possible, riding, 0.0)
        self.tightness = prices.weight * prices.late_order * tightness * tightness
        self.lateness = prices.weight * prices.late_per_min * np.maximum(-spare_min, 0)
        handling = np.outer([site.cost_per_kg or 0.0 for site in problem.sites], self.kg)
        handling += problem.walk_cost * self.has_pickup
        self.unweighted = np.where(is_possible, np.vstack([handling, np.zeros(len(orders))]), np.inf)

    def costs(self, weights: Weights) -> Floats:
        """Return the cost of each order by each way. It is infinite where the order cannot go that way."""
        costs = self.unweighted + weights.tightness * self.tightness + weights.lateness * self.lateness
        costs[:-1] += weights.riding * self.riding[:-1] + weights.flying * self.flying
        costs[-1] += weights.courier * self.riding[-1]
        return costs

    def _set_flights(self) -> Floats:
        """Work out each order's share of a flight to each station, and return the minutes until it is there."""
        problem, drone, air = self.problem, self.problem.drone, air_tables(self.problem)
        out_min, back_min = air.minutes[self.hub].T, air.minutes[:, self.hub]
        energy_wh = air.wh_per_kg[self.hub].T * (drone.empty_kg + self.kg) + air.wh_per_kg[:, self.hub] * drone.empty_kg
        is_station = np.array([site.kind == "station" for site in problem.sites])[:, None]
        can_fly = is_station & (self.hub >= 0) & np.isfinite(out_min + back_min) & (drone.max_trips != 0)
        can_fly &= (energy_wh <= limit(drone.usable_wh)) & (self.kg <= limit(drone.capacity_kg))
        load_share = self.kg / limit(drone.capacity_kg)
        flight_cost = drone.cost_per_flight + air.cost[self.hub].T + air.cost[:, self.hub]
        self.flying = np.where(can_fly, flight_cost * np.maximum(load_share, 1 / ORDERS_PER_FLIGHT), 0.0)
        self.round_trip_min = np.where(can_fly, out_min + back_min + drone.turnaround_min, 0.0)
        self.drone_share = load_share * np.maximum(
            self.round_trip_min / self._shift_min, 1 / (drone.max_trips or np.inf)
        )
        """The share of one drone's shift that an order takes if flights are full."""
        is_own_hub = np.arange(len(problem.sites))[:, None] == self.hub
        return np.where(is_own_hub, 0.0, np.where(can_fly, out_min, np.inf))

    def _by_rider(self, at_site_min: Floats) -> tuple[Floats, Floats]:
        """Return each order's share of a rider from each site, and the earliest minute at which it can arrive."""
        problem, sites = self.problem, np.arange(len(self.problem.sites))
        (out_km, out_min), (back_km, back_min) = rides(problem, sites, self._doors), rides(problem, self._doors, sites)
        round_trip = problem.rider.cost_per_km * (out_km + back_km.T) + self._cost_per_min * (out_min + back_min.T)
        # The ride from one door to the next is taken to be as long as the stop.
        stop_min = 2 * np.array([problem.service_min(order) for order in problem.orders])
        leaves = at_site_min + problem.rider.pickup_min
        is_open = leaves <= np.array([limit(site.closes_min) for site in problem.sites])[:, None]
        arrival = np.where(is_open & within_radius(problem, self._doors), leaves + out_min, np.inf)
        cost = round_trip / ORDERS_PER_TRIP + self._cost_per_min * stop_min
        return cost, np.where(np.isfinite(leaves), arrival, np.inf)

    def _with_lockers(self, at_site_min: Floats, riding: Floats, arrival: Floats) -> tuple[Floats, Floats]:
        """Return the same with no rider for the customers who collect, as far as each locker has room for them."""
        problem, riding, arrival = self.problem, riding.copy(), arrival.copy()
        for row, site in enumerate(problem.sites):
            collects = np.array([site.id in (order.lockers or ()) for order in problem.orders])
            if not collects.any() or site.compartments == 0:
                continue
            turns = max(1.0, self._shift_min / site.stay_min) if site.stay_min else math.inf
            share_to_door = max(0.0, 1 - limit(site.compartments) * turns / collects.sum())
            riding[row, collects] = share_to_door * np.nan_to_num(riding[row, collects], posinf=0.0)
            arrival[row, collects] = at_site_min[row, collects]
        return riding, arrival

    def _by_courier(self) -> tuple[Floats, Floats]:
        """Return the cost and the arrival with a courier. Both are infinite for an order with no pickup point."""
        problem = self.problem
        cost, arrival = np.full((2, len(problem.orders)), np.inf)
        for number, order in enumerate(problem.orders):
            if order.pickup:
                trip = rides(problem, [problem.place_rows[order.pickup.place]], self._doors[[number]])
                km, minutes = trip[0].item(), trip[1].item()
                stop_min = problem.collection_min(order) + problem.service_min(order)
                ride_cost = problem.rider.cost_per_km * km + self._cost_per_min * minutes
                cost[number] = COURIER_DETOUR * ride_cost + self._cost_per_min * stop_min
                arrival[number] = order.ready_min + problem.collection_min(order) + minutes
        return cost, arrival


class Estimate:
    """The estimated mean cost of any network over some days, under one choice of weights. A day may be repeated."""

    def __init__(self, days: Sequence[DayTerms], candidates: Candidates, weights: Weights) -> None:
        self.candidates, self.weights, self.problem = candidates, weights, days[0].problem
        self.days = len(days)
        self.day = np.concatenate([np.full(len(day.kg), number) for number, day in enumerate(days)])
        self.hub, self.kg = (np.concatenate([getattr(day, name) for day in days]) for name in ("hub", "kg"))
        self.columns = np.arange(len(self.kg))
        self.costs = np.hstack([day.costs(weights) for day in days])
        self.round_trip_min = np.hstack([day.round_trip_min for day in days])
        self.drone_share = np.hstack([day.drone_share for day in days])
        self.by_courier = np.minimum(self.costs[-1], days[0].unserved)
        self.from_hub = np.minimum(self.costs[self.hub, self.columns], self.by_courier)
        self.capacity_kg = np.array([limit(site.capacity_kg) for site in self.problem.sites])
        self.is_there = np.array([site.id not in candidates.costs for site in self.problem.sites])
        self.hub_number = np.unique(self.hub, return_inverse=True)[1]
        self.minute_value = float(np.mean([day.minute_value for day in days]))
        self.thresholds = THRESHOLDS * self.minute_value * days[0].promise_min
        # A day has no use for more drones than orders.
        most = min(max(len(day.kg) for day in days), limit(candidates.drone.fleet))
        self.fleets = FLEETS[most >= FLEETS]
        self.fleet_costs = np.array([fleet_cost(candidates.drone, drones) for drones in self.fleets.tolist()])

    def cost(self, network: Network) -> float:
        operating = self._operating_costs(network.sites, np.array([max(network.drones, 1)]))
        return float(operating[0]) + self.candidates.fixed_cost(network)

    def best_fleet(self, sites: frozenset[str]) -> tuple[float, Network]:
        """Return the least cost with these sites, and the network that has it. The cost is infinite over a limit."""
        if not self.candidates.allows(Network(sites, 1)):
            return math.inf, NOTHING
        fixed_costs = self.candidates.site_cost(sites) + self.fleet_costs
        costs = np.where(
            fixed_costs <= self.candidates.budget, fixed_costs + self._operating_costs(sites, self.fleets), np.inf
        )
        return float(costs.min()), Network(sites, int(self.fleets[costs.argmin()]))

    def _operating_costs(self, sites: frozenset[str], fleets: Integers) -> Floats:
        """Return the mean cost of a day with each of `fleets`, apart from the network's fixed costs."""
        index = self.problem.site_index
        is_built = self.is_there.copy()
        is_built[[index[name] for name in sites]] = True
        has_hub = is_built[self.hub] & (self.hub >= 0)
        on_the_ground = np.where(has_hub, self.from_hub, self.by_courier)
        stations = np.array(sorted(index[name] for name in self.candidates.stations_of(sites)), np.int64)
        if not len(stations):
            return np.full(len(fleets), on_the_ground.sum() / self.days)

        # Each order that gains by flying goes to its cheapest station.
        choice = self.costs[stations].argmin(axis=0)
        gain = on_the_ground - self.costs[stations[choice], self.columns]
        flown = np.flatnonzero(has_hub & (gain > 0))
        station, level = stations[choice[flown]], np.searchsorted(self.thresholds, gain[flown]) - 1
        shape = (self.days, len(self.thresholds), self.hub_number.max() + 1, len(stations))
        cell = np.ravel_multi_index((self.day[flown], level, self.hub_number[flown], choice[flown]), shape)

        def by_line(values: Floats | None) -> Floats:
            """Sum over the orders above each threshold, by day, threshold, hub and station."""
            sums = np.bincount(cell, values, math.prod(shape)).reshape(shape)
            return sums[:, ::-1].cumsum(axis=1)

        # What a station or the fleet has no room for stays on the ground.
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.fmin(1, self.capacity_kg[stations] / by_line(self.kg[flown]).sum(axis=2, keepdims=True))
            drones_needed = (room * by_line(self.drone_share[station, flown])).sum(axis=(2, 3))
            carried = np.minimum(1, fleets / drones_needed[..., None])
        gains = (room * by_line(gain[flown])).sum(axis=(2, 3))
        pooling = POOLING_RIDERS * self.problem.rider.fixed_cost * np.sqrt(room * by_line(None)).sum(axis=(2, 3))
        root_sum = np.sqrt(room * by_line(self.round_trip_min[station, flown])).sum(axis=(2, 3))
        waiting = WAITING_SHARE * self.minute_value * root_sum * root_sum / 2
        saving = carried * (gains[..., None] - self.weights.waiting * waiting[..., None] / fleets)
        saving -= self.weights.pooling * pooling[..., None]
        return (on_the_ground.sum() - saving.max(axis=1, initial=0).sum(axis=0)) / self.days


class Solved(NamedTuple):
    """The cost of a solved day, with its network paid for. `day` is an index of the estimate's days."""

    day: int
    network: Network
    cost: float


class Calibration:
    """Fits the weights to solved days, by Gauss-Newton steps on their logarithms with a normal prior.

    Only the differences between networks on the same day are fitted, since only those decide the choice.
    """

    def __init__(self, days: Sequence[DayTerms], candidates: Candidates, solved: Sequence[Solved]) -> None:
        self.days, self.candidates, self.solved = days, candidates, solved
        self.logs = np.zeros(len(Weights._fields))
        self.slopes, self.residuals = np.zeros((0, len(self.logs))), np.zeros(0)
        self.noise = 1.0
        """The standard deviation of a solved day about the estimate."""
        if solved:
            for _ in range(FITTING_ROUNDS):
                self._linearise()
                self.logs = self._step(self.residuals, np.zeros(len(self.logs)))
            self._linearise()

    @property
    def weights(self) -> Weights:
        return _weights(self.logs)

    def draw(self, rng: np.random.Generator) -> Weights:
        """Return weights that would explain the solved days about as well: a sample of the posterior."""
        residuals = self.residuals + rng.normal(0, self.noise, len(self.residuals))
        return _weights(self._step(residuals, rng.normal(0, PRIOR_SPREAD, len(self.logs))))

    def _linearise(self) -> None:
        costs, estimated = np.array([run.cost for run in self.solved]), self._estimated(self.logs)
        self.residuals = self._within_days(costs) - estimated
        steps = STEP * np.eye(len(self.logs))
        self.slopes = np.column_stack([(self._estimated(self.logs + step) - estimated) / STEP for step in steps])
        freedom = max(1, len(self.solved) - len({run.day for run in self.solved}))
        scatter = math.sqrt((self.residuals * self.residuals).sum() / freedom)
        self.noise = max(scatter, LEAST_NOISE_SHARE * float(np.median(costs))) or 1.0

    def _step(self, residuals: Floats, prior_logs: Floats) -> Floats:
        slopes = np.vstack([self.slopes / self.noise, np.eye(len(self.logs)) / PRIOR_SPREAD])
        targets = np.concatenate([residuals / self.noise, (prior_logs - self.logs) / PRIOR_SPREAD])
        step = np.linalg.lstsq(slopes, targets, rcond=None)[0]
        # Rounded, as the last bits of the solution depend on the processor.
        return np.round(self.logs + step, 3)

    def _estimated(self, logs: Floats) -> Floats:
        numbers = {run.day for run in self.solved}
        by_day = {day: Estimate([self.days[day]], self.candidates, _weights(logs)) for day in numbers}
        return self._within_days(np.array([by_day[run.day].cost(run.network) for run in self.solved]))

    def _within_days(self, values: Floats) -> Floats:
        """Subtract each day's mean."""
        day = np.unique([run.day for run in self.solved], return_inverse=True)[1]
        return values - (np.bincount(day, values) / np.bincount(day))[day]


def _weights(logs: Floats) -> Weights:
    return Weights(*map(math.exp, logs.tolist()))
