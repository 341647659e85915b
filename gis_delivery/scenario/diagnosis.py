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
    airspace, hubs = scenario.study_area.airspace, scenario.sites[scenario.sites["kind"] == "hub"]
    code = "drones-cannot-fly"
    if np.isfinite(scenario.air.km[: len(hubs)]).sum() > len(hubs):
        code = "drones-not-cost-effective"
        reason = "drones could fly, but no plan was found in which they lower the cost"
    elif closed := airspace.why_closed(hubs[["x", "y"]].iloc[0]):
        reason = f"no drone can take off from hub {hubs['id'].iloc[0]}, as {closed}"
    else:
        share = airspace.reachable_share(hubs[["x", "y"]]).max()
        reason = f"a drone from a hub can reach {share:.0%} of the area, and there is no station in that part"
    yield PlanWarning(code, f"The plan uses riders only: {reason}.")
