"""The user's roster as the couriers of a problem."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.problem import Courier, Place, Problem
from gis_delivery.scenario.places import PlaceRegister


def roster_and_places(
    couriers: pd.DataFrame, sites: pd.DataFrame, orders: pd.DataFrame
) -> tuple[list[Courier], list[Place]]:
    """Return the couriers of a `RosterTable`, and the places of the orders' merchants and of the couriers."""
    register = PlaceRegister((), taken=[*sites["id"], *orders["id"]])
    register.add_merchants(orders)
    roster = []
    for row in couriers.rename(columns={"cost": "fixed_cost"}).to_dict("records"):
        terms: dict[Any, Any] = {name: row[name] for name in Courier.model_fields if pd.notna(row.get(name))}
        for end in ("start", "end"):
            if pd.notna(row[f"{end}_lon"]):
                terms[end] = register.add(row[f"{end}_lon"], row[f"{end}_lat"], [f"{row['id']} {end}"])
        roster.append(Courier(**terms))
    return roster, register.places


def roster_warnings(problem: Problem, cut_off: Mapping[str, str | None]) -> Iterator[PlanWarning]:
    """Say which couriers cannot work. `cut_off` says for each place why no street leads there, or is None."""
    if problem.roster and not problem.has_pickups:
        text = "The roster is not used, since no order has a pickup point. Riders are hired at the sites as needed."
        yield PlanWarning("roster-unused", text)
    for courier in problem.roster or ():
        for end, place in (("start", courier.start), ("end", courier.end)):
            if place and cut_off[place]:
                text = f"Courier {courier.id} cannot work, as no street leads to their {end}: {cut_off[place]}."
                yield PlanWarning("courier-unreachable", text)
