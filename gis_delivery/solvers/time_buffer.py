"""Planning with a time buffer: the search sees earlier due times, so that its plan absorbs small delays."""

import numpy as np

from gis_delivery.model.problem import Problem
from gis_delivery.solvers.tables import air_tables, street_minutes


def with_time_buffer(problem: Problem, buffer_min: float) -> Problem:
    """Return the problem with each due time brought forward. Hard windows stay, so the same plans are feasible.

    An order's buffer is at most half the time between its earliest possible delivery and its due time. Otherwise a
    distant order would count as late in every plan, and the search would have less reason to deliver it on time.
    """
    if not buffer_min:
        return problem
    sites = len(problem.sites)
    flying, riding = air_tables(problem).minutes, street_minutes(problem)[:sites, sites:]
    np.fill_diagonal(flying, 0)
    orders = []
    for order, rides in zip(problem.orders, riding.T, strict=True):
        hard_from, soft_from, due, hard_to = order.window_min
        earliest = order.ready_min + problem.rider.pickup_min + (flying[problem.site_index[order.hub]] + rides).min()
        spare = max(0.0, due - max(soft_from, float(earliest)))
        orders.append(order.replace(window_min=(hard_from, soft_from, due - min(buffer_min, spare / 2), hard_to)))
    return problem.replace(orders=orders)
