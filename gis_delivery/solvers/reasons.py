"""Why an order is unserved: impossible even alone, or left out of this plan."""

import numpy as np

from gis_delivery.model.plan import Plan, Unserved
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.run import Run
from gis_delivery.solvers.tables import air_tables, limit, service_minutes, street_minutes, within_radius


def explain_unserved(run: Run, plan: Plan) -> Plan:
    """Return `plan` with every undelivered order listed, each with its reason."""
    delivered = {order for shift in plan.riders for trip in shift.trips for order in trip.orders}
    missing = [number for number, order in enumerate(run.problem.orders) if order.id not in delivered]
    if not missing:
        return plan.replace(unserved=())
    alone = _Alone(run)
    return plan.replace(unserved=[Unserved(order=run.problem.orders[n].id, reason=alone.reason(n)) for n in missing])


class _Alone:
    """Tries an order with a drone and a rider of its own, through each site in turn."""

    def __init__(self, run: Run) -> None:
        self.run, self.problem = run, run.problem
        self.air, self.ride = air_tables(run.problem), street_minutes(run.problem)
        self.service, self.near = service_minutes(run.problem), within_radius(run.problem)

    def reason(self, number: int) -> str:
        if obstacle := self._obstacle(number):
            return f"impossible on its own, because {obstacle}"
        return (
            "did not fit the fleet: it could be delivered alone, but no plan was found that serves it "
            "within the limits for less than its penalty"
        )

    def _obstacle(self, number: int) -> str | None:
        problem, order = self.problem, self.problem.orders[number]
        drone, rider, sites = problem.drone, problem.rider, problem.sites
        if order.unservable:
            return order.unservable
        if order.weight_kg > limit(rider.capacity_kg):
            return f"it weighs {order.weight_kg:g} kg and a rider carries {rider.capacity_kg:g} kg"
        hub, row = problem.site_index[order.hub], len(sites) + number
        out, back = self.ride[: len(sites), row], self.ride[row, : len(sites)]
        is_home = np.arange(len(sites)) == hub
        with np.errstate(invalid="ignore"):
            energy = (drone.empty_kg + order.weight_kg) * self.air.wh_per_kg[hub]
            energy += drone.empty_kg * self.air.wh_per_kg[:, hub]
        flyable = np.isfinite(energy) & (energy <= limit(drone.usable_wh)) & self.run.usable_sites
        flyable &= self.run.settings.mode == "joint" and order.weight_kg <= limit(drone.capacity_kg)
        if not np.isfinite(out + back).any():
            return "no street path leads there and back from any site"
        options = np.isfinite(out + back) & self.near[:, number] & (is_home | flyable)
        if not options.any():
            return "no street path joins it to its hub, and no drone can bring it to a site that may serve it"
        options &= np.array([order.weight_kg <= limit(site.capacity_kg) for site in sites])
        if not options.any():
            return "it is heavier than the capacity of every site that could serve it"
        ready, now = order.ready_min, -np.inf
        if underway := self.run.underway:
            ready, now = max(ready, underway.held_until.get(order.id, ready)), underway.now_min
        at_site = np.maximum(np.where(is_home, ready, max(ready, now) + self.air.minutes[hub]), 0.0)
        delivered = np.maximum(np.maximum(at_site + rider.pickup_min, now) + out, order.window_min[0])
        if (earliest := delivered[options].min()) > order.window_min[3] + TOLERANCE:
            heavy = order.weight_kg > limit(drone.capacity_kg)
            note = f", and at {order.weight_kg:g} kg it is too heavy to fly" if heavy else ""
            return f"no rider can arrive by minute {order.window_min[3]:g}; the earliest is {earliest:.1f}{note}"
        options &= delivered <= order.window_min[3] + TOLERANCE
        closes = np.array([limit(site.closes_min) for site in sites])
        if not (options & (delivered + self.service[number] + back <= closes + TOLERANCE)).any():
            return "no rider can deliver it and be back before the site closes"
        return None
