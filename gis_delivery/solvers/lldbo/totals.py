"""The counts of a plan's state that follow from its routes, for a state that was put together outside the search."""

import numpy as np

from gis_delivery.solvers.search.arrays import NONE, PlanState, ProblemData


def recount(data: ProblemData, state: PlanState) -> None:
    """Set the totals and the use of each site from the routes, and open the sites that are used."""
    totals, visits, sites = state.totals[0], state.visits, state.site_states
    riders, couriers = state.riders[: totals["rider_slots"]], state.couriers[: totals["courier_slots"]]
    drones, ridden = state.drones[: totals["drone_slots"]], visits["rider"] >= 0
    hired = [(table["size"] > 0) & (table["in_service"] == 0) for table in (riders, couriers, drones)]
    totals["riders"], totals["drones"] = hired[0].sum() + hired[1].sum(), hired[2].sum()
    totals["misses"] = riders["misses"].sum() + couriers["misses"].sum()
    totals["violations"] = sum((table["violator"] != NONE).sum() for table in (riders, couriers, drones))
    totals["unserved"] = (visits["rider"] == NONE).sum()
    for field, at_sites, weights in (
        ("orders", visits["site"][ridden], None),
        ("kg", visits["site"][ridden], data.orders["kg"][ridden]),
        ("riders", riders["site"][hired[0]], None),
        ("drones", drones["hub"][drones["size"] > 0], None),
    ):
        sites[field] = np.bincount(at_sites, weights, len(sites))
    sites["open"] = (sites["orders"] > 0) | (sites["drones"] > 0)


def plan_cost(data: ProblemData, state: PlanState) -> float:
    """Return the sum of the costs that the routes state, with those of the sites and the unserved orders."""
    totals, sites = state.totals[0], state.site_states
    routes = (("riders", "rider_slots"), ("couriers", "courier_slots"), ("drones", "drone_slots"))
    is_charged = ((sites["orders"] > 0) | (sites["drones"] > 0)) & (data.sites["paid"] == 0)
    return float(
        sum(getattr(state, table)["cost"][: totals[slots]].sum() for table, slots in routes)
        + data.sites["cost"][is_charged].sum()
        + data.constants["unserved"] * totals["unserved"]
    )
