"""How hot the annealing is and what guides it, in units taken from the problem's own prices and distances."""

import numpy as np

from gis_delivery.solvers.lldbo.tuning import Tuning
from gis_delivery.solvers.search import layout
from gis_delivery.solvers.search.layout import NEVER, NO_PATH, NONE, PER_DRONE, PER_RIDER, Desk, Rules

LIFTS = 9
BUSY_RIDER = 7
"""An order is expected to add as much to the taper as it would for a rider with this many."""


class Schedule:
    """Sets up a search at any stage of cooling, from 0 to 1.

    A rider costs as much as many minutes of riding, but only the last order taken off one saves anything. So until
    near the end the search also pays for each minute of a vehicle's time, and for work that is spread thinly.
    """

    def __init__(self, rules: Rules, tuning: Tuning) -> None:
        self.rules, self.tuning = rules, tuning
        terms, orders = rules.terms, rules.orders
        due = np.minimum(orders["soft_to"], rules.sites["closes"].max())
        self.shift = shift = max(1.0, float(np.quantile(due, 0.95) - max(orders["ready"].min(), terms["now_min"])))
        is_pressed = shift < NEVER / 10
        self.rider_cost, self.drone_cost = is_pressed * terms["rider_cost"], is_pressed * terms["drone_cost"]
        self.ride_price = tuning.ride_share * self.rider_cost / shift
        self.air_price = tuning.air_share * self.drone_cost / shift
        self.leg = leg = self._short_leg()
        self.hot = tuning.hot_legs * leg + tuning.hot_riders * self.rider_cost
        self.cold = tuning.cold_legs * leg + tuning.cold_riders * self.rider_cost

    def desk(
        self, stage: float, steps: int, seed: int, emphasis: tuple[float, float] = (1.0, 1.0), rebate: float = 0.0
    ) -> Desk:
        """`emphasis` scales the guidance of riders and of drones. That takes the share `rebate` off a rider's cost."""
        tuning, orders = self.tuning, len(self.rules.orders)
        guidance = min(1.0, (1 - stage) / (1 - tuning.guided_until))
        temperature = self.hot * (self.cold / self.hot) ** stage * tuning.quench ** (1 - guidance)
        riders, drones = guidance * np.array(emphasis)
        dials = np.zeros(1, layout.DIALS)[0]
        for name in {*dials.dtype.names} & vars(tuning).keys():
            dials[name] = getattr(tuning, name)
        dials["longest_stretch"] = tuning.stretch * self.shift * (self.rules.terms["late_per_min"] > 0)
        dials["steps"], dials["seeds"] = steps, orders
        dials["temperature"], dials["rider_goal"], dials["drone_goal"] = temperature, NONE, NONE
        dials["ride_price"], dials["air_price"] = riders * self.ride_price, drones * self.air_price
        weights = np.zeros(2)
        weights[PER_RIDER] = riders * tuning.rider_taper * self.rider_cost
        weights[PER_DRONE] = drones * tuning.drone_taper * self.drone_cost
        taper = np.outer(weights, np.log1p(np.arange(orders + 2)))
        taper[PER_RIDER, 1:] -= riders * rebate * self.rider_cost
        dials["least_insertion"] = tuning.least_insertion * (self.leg + weights[PER_RIDER] / BUSY_RIDER)
        return Desk(
            dials=dials,
            taper=taper,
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
