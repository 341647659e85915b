"""How hot the annealing is and what guides it, in units taken from the problem's own prices and distances."""

from dataclasses import dataclass

import numpy as np

from gis_delivery.solvers.search import layout
from gis_delivery.solvers.search.layout import NEVER, NO_PATH, PER_DRONE, PER_FLIGHT, PER_RIDER, Desk, Rules

LIFTS = 9


@dataclass(frozen=True)
class Tuning:
    """The solver's constants, none of which has a unit. The switches are for measuring what each part is worth."""

    beetle_moves: bool = True
    """Off: a beetle tries random station sets instead."""
    chaotic_start: bool = True
    population: int = 8
    ride_share: float = 0.8
    """The part of a rider's cost that guidance spreads over the minutes of a shift."""
    air_share: float = 0.5
    rider_taper: float = 0.5
    drone_taper: float = 0.0
    flight_taper: float = 0.0
    hot_legs: float = 1.0
    cold_legs: float = 0.03
    hot_riders: float = 0.13
    cold_riders: float = 0.01
    """The first and last temperatures are so many short legs plus so many riders."""
    guided_until: float = 0.8
    racing_until: float = 0.5
    """By this share of the budget the population has shrunk to two."""
    trials_until: float = 0.6
    trial_share: float = 0.5
    string_length: int = 8
    removals: int = 8
    rider_share: float = 0.03
    station_share: float = 0.02
    drone_share: float = 0.15
    tail_share: float = 0.1


class Schedule:
    """Sets up a search for any share of the budget.

    A rider costs as much as many minutes of riding, but only the last order taken off one saves anything. So until
    near the end the search also pays for each minute of a vehicle's time, and for work that is spread thinly.
    """

    def __init__(self, rules: Rules, tuning: Tuning, *, is_warm: bool) -> None:
        self.rules, self.tuning = rules, tuning
        terms, orders = rules.terms, rules.orders
        due = np.minimum(orders["soft_to"], rules.sites["closes"].max())
        shift = max(1.0, float(np.quantile(due, 0.95) - max(orders["ready"].min(), terms["now_min"])))
        is_pressed = shift < NEVER / 10
        self.rider_cost, self.drone_cost = is_pressed * terms["rider_cost"], is_pressed * terms["drone_cost"]
        self.ride_price = tuning.ride_share * self.rider_cost / shift
        self.air_price = tuning.air_share * self.drone_cost / shift
        leg = self._short_leg()
        self.hot = tuning.hot_legs * leg + tuning.hot_riders * self.rider_cost
        self.cold = tuning.cold_legs * leg + tuning.cold_riders * self.rider_cost
        if is_warm:
            self.hot = float(np.sqrt(self.hot * self.cold))

    def temperature(self, spent: float) -> float:
        return self.hot * (self.cold / self.hot) ** spent

    def desk(self, spent: float, steps: int, seed: int) -> Desk:
        tuning, orders = self.tuning, len(self.rules.orders)
        guidance = min(1.0, (1 - spent) / (1 - tuning.guided_until))
        dials = np.zeros(1, layout.DIALS)[0]
        for name in ("string_length", "removals", "rider_share", "station_share", "drone_share", "tail_share"):
            dials[name] = getattr(tuning, name)
        dials["steps"], dials["seeds"] = steps, orders
        dials["first_temperature"] = dials["last_temperature"] = self.temperature(spent)
        dials["ride_price"], dials["air_price"] = guidance * self.ride_price, guidance * self.air_price
        weights = np.zeros(3)
        weights[PER_RIDER] = tuning.rider_taper * self.rider_cost
        weights[PER_DRONE] = tuning.drone_taper * self.drone_cost
        weights[PER_FLIGHT] = tuning.flight_taper * self.drone_cost
        return Desk(
            dials=dials,
            taper=guidance * np.outer(weights, np.log1p(np.arange(orders + 2))),
            seeds=np.arange(orders, dtype=np.int32),
            random=np.array([seed | 1], np.uint64),
            choice=np.zeros(1, layout.CHOICE)[0],
            pool=np.zeros(orders, np.int32),
            keys=np.zeros(orders),
            marks=np.zeros(2 * orders + 2, np.int32),
            grounded=np.zeros(orders, np.int32),
            lifts=np.zeros(LIFTS, layout.LIFT),
        )

    def _short_leg(self) -> float:
        """Return what a ride from an order to one of its nearest neighbours, or its nearest site, typically costs."""
        rules, sites = self.rules, len(self.rules.sites)
        near = np.column_stack([sites + rules.near_orders[: len(rules.orders), 1:6], rules.near_sites[:, :1]])
        legs = rules.street[sites + np.arange(len(near))[:, None], near]
        costs = (legs["cost"] + self.ride_price * legs["minutes"])[legs["cost"] < NO_PATH / 2]
        return float(costs.mean()) if costs.any() else 1.0
