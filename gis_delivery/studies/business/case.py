"""The arithmetic of a business case: what drones save, what a flight may cost, and when the investment is repaid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gis_delivery.model.problem import Drone
from gis_delivery.settings.investment import InvestmentSettings
from gis_delivery.studies.measures import Basis, Estimate, estimate
from gis_delivery.studies.modes import JOINT, by_mode
from gis_delivery.studies.trial import Outcome

Measure = Callable[[Outcome], float]
PRICE_FACTORS = (0.5, 2.0)


class Side(NamedTuple):
    """An average day with drones, or without. The share on time is the replayed one."""

    cash_per_order: float
    penalties_per_order: float
    on_time_share: float
    unserved: float
    riders: float
    """Couriers are among them."""


class Payback(NamedTuple):
    """`years` is None if the cash never repays the investment, or if the shifts in a year are not given."""

    investment: float
    cash_per_shift: float
    years: float | None


@dataclass(frozen=True)
class BusinessCase:
    """The same days planned without drones and with them. Cash is all that is paid out, so penalties are not cash."""

    without: list[Outcome]
    with_drones: list[Outcome]
    basis: Basis
    drone: Drone
    one_day: bool
    """Whether the outcomes are searches of a single day, which give no interval."""

    @classmethod
    def of(cls, runs: pd.DataFrame, basis: Basis, drone: Drone, *, one_day: bool) -> "BusinessCase":
        """Pair the rows of a study. As in `savings`, a joint plan that uses no drone saves nothing."""
        (_, riders), (mode, others) = by_mode(runs).items()
        with_drones = [
            alone if mode == JOINT and not outcome.figures.drones else outcome
            for alone, outcome in zip(riders["outcome"], others["outcome"], strict=True)
        ]
        return cls(list(riders["outcome"]), with_drones, basis, drone, one_day)

    def penalties(self, outcome: Outcome) -> float:
        return self.basis.cost_of(outcome) - outcome.figures.delivery

    def saved(self, measure: Measure) -> NDArray[np.float64]:
        """Return by how much drones lower a measure on each day."""
        return np.array([measure(a) - measure(b) for a, b in zip(self.without, self.with_drones, strict=True)])

    @property
    def cash_saved(self) -> NDArray[np.float64]:
        return self.saved(lambda outcome: outcome.figures.delivery)

    @property
    def penalties_avoided(self) -> NDArray[np.float64]:
        return self.saved(self.penalties)

    @property
    def saving(self) -> NDArray[np.float64]:
        return self.cash_saved + self.penalties_avoided

    @property
    def flights(self) -> float:
        """The flights of an average day."""
        return fmean(outcome.figures.flights for outcome in self.with_drones)

    def side(self, outcomes: list[Outcome]) -> Side:
        """Return the means of one side. A busy day weighs more in those that are for each order."""
        orders = sum(outcome.figures.orders for outcome in outcomes)
        return Side(
            cash_per_order=sum(outcome.figures.delivery for outcome in outcomes) / orders,
            penalties_per_order=sum(map(self.penalties, outcomes)) / orders,
            on_time_share=sum(outcome.forecast.on_time_share * outcome.figures.orders for outcome in outcomes) / orders,
            unserved=fmean(outcome.figures.unserved for outcome in outcomes),
            riders=fmean(outcome.figures.riders + outcome.figures.couriers for outcome in outcomes),
        )

    def flight_ceiling(self, saved: NDArray[np.float64]) -> Estimate | None:
        """Return the `drone.cost_per_flight` at which these daily savings come to nothing, or None with no flights.

        It is a ratio of two means, so its interval is that of the ratio estimator.
        """
        if not self.flights:
            return None
        headroom = saved.mean() / self.flights
        residuals = saved - headroom * np.array([outcome.figures.flights for outcome in self.with_drones])
        return estimate(self.drone.cost_per_flight + headroom + residuals / self.flights, one_day=self.one_day)

    @property
    def other_costs_per_flight(self) -> float:
        """What the drones, pilots, stations and distance flown add to each flight's own cost."""
        added = -self.saved(_costs("drones", "sites", "air")).mean()
        return float(added / self.flights - self.drone.cost_per_flight)

    def repriced(self) -> Iterator[tuple[str, list[float]]]:
        """Yield each kind of price that matters, and the mean saving of the same plans at each of `PRICE_FACTORS`."""
        parts: dict[str, Measure] = {
            "riders": _costs("riders", "couriers", "street"),
            "penalties": self.penalties,
            "drones": _costs("drones"),
            "sites": _costs("sites"),
            "flights": _costs("air"),
        }
        for name, part in parts.items():
            if saved := self.saved(part).mean():
                yield name, [float(self.saving.mean() + (factor - 1) * saved) for factor in PRICE_FACTORS]

    def payback(self, prices: InvestmentSettings, sites: int) -> Payback | None:
        """Return the simple payback of the largest fleet of any day and of so many sites, if both have prices.

        The daily costs of drones and sites stand for their purchase, so upkeep is paid in their place.
        """
        drones = max(outcome.figures.drones for outcome in self.with_drones)
        if prices.drone_price is None or prices.station_price is None or not drones:
            return None
        daily_costs = self.saved(lambda day: day.figures.costs["sites"] + day.figures.drones * self.drone.fixed_cost)
        upkeep = drones * prices.drone_upkeep + sites * prices.station_upkeep
        cash = float((self.cash_saved - daily_costs).mean() - upkeep)
        investment = drones * prices.drone_price + sites * prices.station_price
        years = investment / (cash * prices.shifts_per_year) if prices.shifts_per_year and cash > 0 else None
        return Payback(investment, cash, years)


def _costs(*names: str) -> Measure:
    return lambda outcome: sum(outcome.figures.costs[name] for name in names)
