"""Choosing a shift's stations before any order is known, by a p-median heuristic: greedy addition with swaps."""

import numpy as np

from gis_delivery._util.errors import InputError
from gis_delivery.model.problem import Problem
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.solvers.tables import air_tables, limit, ride_minutes

MEAN_RIDE_MIN = 5
"""Stations are added until the mean ride from the nearest open site to a site is this short."""


def choose_stations(problem: Problem, settings: SolverSettings) -> list[str]:
    """Return the stations that the settings open, or else choose some. The choice does not depend on the orders.

    Every site is assumed to represent an equal share of the demand.
    """
    known = [site.id for site in problem.sites if site.kind == "station"]
    for name in sorted({*settings.open_stations, *settings.closed_stations} - {*known}):
        raise InputError(f"There is no station {name!r} to open or close. Choose from: {', '.join(known)}.")
    if settings.open_stations or settings.mode == "rider-only":
        return list(dict.fromkeys(settings.open_stations))
    sites, drone, air = problem.sites, problem.drone, air_tables(problem)
    hubs = [number for number, site in enumerate(sites) if site.kind == "hub"]
    if not hubs:
        return []
    round_trip_wh_per_kg = (air.wh_per_kg[hubs] + air.wh_per_kg[:, hubs].T).min(axis=0)
    candidates = [
        number
        for number, site in enumerate(sites)
        if site.kind == "station"
        and site.id not in settings.closed_stations
        and np.isfinite(round_trip_wh_per_kg[number])
        and drone.empty_kg * round_trip_wh_per_kg[number] <= limit(drone.usable_wh)
    ]
    minutes = ride_minutes(problem, range(len(sites)), range(len(sites)))
    np.fill_diagonal(minutes, 0)
    # A site with no street to it counts as very far, rather than making every choice look alike.
    minutes = np.minimum(minutes, 1e4)
    chosen: list[int] = []

    def mean_ride(stations: list[int]) -> float:
        return float(minutes[hubs + stations].min(axis=0).mean())

    def best_beside(others: list[int]) -> int:
        return min((site for site in candidates if site not in others), key=lambda site: mean_ride([*others, site]))

    while len(chosen) < min(len(candidates), limit(settings.max_stations)) and mean_ride(chosen) > MEAN_RIDE_MIN:
        chosen.append(best_beside(chosen))
        for place in range(len(chosen)):
            chosen[place] = best_beside(chosen[:place] + chosen[place + 1 :])
    return [sites[number].id for number in sorted(chosen)]
