"""Explains a plan that uses no drone from the geography of its scenario."""

from collections.abc import Iterator

import numpy as np

from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.figures import Figures
from gis_delivery.scenario.assembly import Scenario


def why_no_drones(scenario: Scenario, figures: Figures) -> Iterator[PlanWarning]:
    """Yield a warning if drones were allowed and the plan has none."""
    if figures.drones or scenario.settings.solver.mode == "rider-only":
        return
    airspace, sites = scenario.study_area.airspace, scenario.sites
    rows = np.flatnonzero(sites["id"].isin([order.hub for order in scenario.problem.orders]))
    hubs, code = sites.iloc[rows], "drones-cannot-fly"
    if hubs.empty:
        radius_m = scenario.settings.sites.merchant_radius_m
        reason = f"no order can be walked to a hub within {radius_m:g} m of its merchant (sites.merchant_radius_m)"
    elif np.isfinite(scenario.air.km[rows]).sum() > len(hubs):
        code = "drones-not-cost-effective"
        reason = "drones could fly, but no plan was found in which they lower the cost"
        if far := sum(order.hub is None for order in scenario.problem.orders):
            reason += f"; {far:,} of {figures.orders:,} orders have no hub within reach of their merchant"
    elif closed := airspace.why_closed(hubs[["x", "y"]].iloc[0]):
        reason = f"no drone can take off from hub {hubs['id'].iloc[0]}, as {closed}"
    else:
        share = airspace.reachable_share(hubs[["x", "y"]]).max()
        reason = f"a drone from a hub can reach {share:.0%} of the area, and there is no station in that part"
    fleet = "riders"
    if figures.couriers:
        fleet = "couriers and riders" if figures.riders else "couriers"
    yield PlanWarning(code, f"The plan uses {fleet} only: {reason}.")
