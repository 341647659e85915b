"""The performance measures of a run, and confidence intervals for their means."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from gis_delivery._util.translation import lazy
from gis_delivery.settings.solver import Objective
from gis_delivery.studies.trial import Outcome

SERVICE_LEVEL = 0.95
MEASURES = {
    "expected_total": "Expected cost",
    "simulated_on_time_share": "On time under delays",
    "total_cost": "Cost as planned",
    "delivery_cost": "Delivery cost",
    "penalty_cost": "Penalties as planned",
    "on_time_share": "On time as planned",
    "unserved": "Orders not served",
    "mean_delivery_min": "Planned mean delivery, min",
    "p95_delivery_min": "Planned 95th percentile, min",
    "radius_km": "Range with 95% on time as planned, km",
    "riders": "Riders",
    "couriers": "Couriers",
    "drones": "Drones",
    "stations": "Stations",
    "by_courier": "Orders by courier",
    "walked": "Orders walked",
    "flown": "Orders flown",
    "street_km": "Ridden, km",
    "air_km": "Flown, km",
    "energy_wh": "Drone energy, Wh",
}
"""The columns that are averaged over runs, and their titles."""
COURIER_MEASURES = ("couriers", "by_courier", "walked")
"""Printed tables and charts leave these out if they are all 0."""


class Basis(NamedTuple):
    """The columns by which a study compares plans: those under the assumed delays, or those as planned."""

    objective: Objective
    cost: str
    on_time: str
    saving: str
    cost_in_words: str

    def cost_of(self, outcome: Outcome) -> float:
        return outcome.forecast.expected_total if self.objective == "expected" else outcome.figures.total


EXPECTED = Basis("expected", "expected_total", "simulated_on_time_share", "expected_saving", lazy("expected cost"))
NOMINAL = Basis("nominal", "total_cost", "on_time_share", "saving", lazy("cost as planned"))
BASES = {basis.objective: basis for basis in (EXPECTED, NOMINAL)}


class Estimate(NamedTuple):
    """A mean and its 95% confidence interval, whose ends are NaN for a single value."""

    mean: float
    low: float
    high: float


def estimate(values: ArrayLike, *, one_day: bool = False) -> Estimate:
    """Return the mean of the values that are not NaN, with its Student's t confidence interval.

    Searches of `one_day` say nothing of how days differ, however many there are, so they give no interval.
    """
    sample = pd.Series(np.asarray(values, float))
    margin = np.nan if one_day else stats.t.ppf(0.975, sample.count() - 1) * sample.sem()
    return Estimate(float(sample.mean()), float(sample.mean() - margin), float(sample.mean() + margin))


def served_radius_km(origin_km: ArrayLike, on_time: ArrayLike) -> float:
    """Return the furthest order's distance from its origin such that 95% of the orders up to that far are on time."""
    km, ring = np.unique(origin_km, return_inverse=True)
    share = np.bincount(ring, np.asarray(on_time)).cumsum() / np.bincount(ring).cumsum()
    return float(km[share >= SERVICE_LEVEL - 1e-12].max(initial=0))


def runs_table(labels: Sequence[Mapping[str, Any]], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return a row for each run: its labels, its figures, and its `Outcome` in the column `outcome`."""
    rows = [{**label, **_figures(outcome)} for label, outcome in zip(labels, outcomes, strict=True)]
    table = pd.DataFrame(rows).astype({"mean_delivery_min": float, "p95_delivery_min": float})
    return table.assign(outcome=pd.Series(outcomes, dtype=object))


def names_of(ids: Iterable[str], sites: pd.DataFrame) -> str:
    """Return the names of some sites as one cell of a table. A site that has no name is given by its id."""
    names = dict(zip(sites["id"], sites["name"].fillna(""), strict=True))
    return "; ".join(names[site] or site for site in ids)


def _figures(outcome: Outcome) -> dict[str, Any]:
    figures = outcome.figures
    values = vars(figures) | {
        "expected_total": outcome.forecast.expected_total,
        "simulated_on_time_share": outcome.forecast.on_time_share,
        "total_cost": figures.total,
        "delivery_cost": figures.delivery,
        "penalty_cost": max(0.0, figures.total - figures.delivery),
        "walked": outcome.walked,
        "radius_km": served_radius_km(outcome.origin_km, outcome.on_time),
    }
    effort = {"evaluations": outcome.evaluations, "cpu_s": outcome.cpu_s}
    return {name: values[name] for name in ("orders", *MEASURES)} | {"station_ids": " ".join(outcome.stations)} | effort
