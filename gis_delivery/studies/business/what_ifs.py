"""Assumptions that change the plans themselves, each tried on the first day with a short search."""

from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from gis_delivery.model.problem import Order
from gis_delivery.settings.base import Source
from gis_delivery.solvers.lldbo import default_iterations
from gis_delivery.studies.days import Days
from gis_delivery.studies.measures import EXPECTED, runs_table
from gis_delivery.studies.modes import RIDER_ONLY, savings
from gis_delivery.studies.runner import Runner
from gis_delivery.studies.trial import Trial

EFFORT, POPULATION = 0.1, 4
"""The share of the study's iterations that each search gets, and its number of beetles."""
PROMISE_STEP_MIN, FASTER = 10, 1.25


class WhatIf(NamedTuple):
    """What drones save on the first day under one changed assumption."""

    name: str
    saving: float
    mean_trip_km: float


def what_ifs(days: Days, runner: Runner) -> list[WhatIf]:
    """Plan the first day as it is and under each change, with a free choice of stations and drones.

    Nothing is planned if the study's own search is so short that a share of it is less than one iteration.
    """
    first, solver = days.trial(0, {}), days.settings.solver
    usual = default_iterations(len(first.problem.orders), is_uncertain=days.basis is EXPECTED)
    iterations = int(EFFORT * (solver.iterations or usual))
    if solver.name != "lldbo" or days.settings.case or not iterations:
        return []
    trials = {
        "unchanged": first,
        "tighter_promise": _with_promise(first, -PROMISE_STEP_MIN),
        "looser_promise": _with_promise(first, PROMISE_STEP_MIN),
        "faster_riders": days.trial(0, {"rider.speed_kmh": FASTER * days.settings.rider.speed_kmh}),
    }
    if not days.user_days and not isinstance(days.settings.demand.orders, Source):
        trials["shorter_trips"] = days.trial(0, _shorter_trips(days))
    # Stations that are forced open or closed are named for the study's own sites, which other orders do not share.
    short: dict[str, object] = {"iterations": iterations, "time_limit_s": None, "population": POPULATION}
    short |= {"open_stations": (), "closed_stations": ()}
    modes = RIDER_ONLY, solver.mode
    searches = [
        replace(trial, solver=trial.solver.model_copy(update=short | {"mode": mode}))
        for trial in trials.values()
        for mode in modes
    ]
    runner.progress.say("Planning the first day under other assumptions, for the report.")
    outcomes = runner.run(searches, len(searches))
    labels = [{"seed": number, "mode": mode} for number in range(len(trials)) for mode in modes]
    saved = savings(runs_table(labels, outcomes), days.basis)
    return [
        WhatIf(name, float(saving), fmean(outcome.origin_km))
        for name, saving, outcome in zip(trials, saved, outcomes[::2], strict=True)
    ]


def _with_promise(trial: Trial, more_min: float) -> Trial:
    def moved(order: Order) -> Order:
        opens, earliest, due, latest = order.window_min
        new_due = max(due + more_min, earliest)
        return order.replace(window_min=(opens, earliest, new_due, new_due + latest - due))

    return replace(trial, problem=trial.problem.replace(orders=list(map(moved, trial.problem.orders))))


def _shorter_trips(days: Days) -> dict[str, float]:
    """Halve the trips from merchants, or keep those from hubs within the distance of the nearer half."""
    demand, scenario = days.settings.demand, days.scenario(0, {})
    if demand.origin == "merchants":
        return {"demand.trip_km": demand.trip_km / 2}
    hubs = scenario.sites.set_index("id").loc[scenario.orders["hub"], ["x", "y"]].to_numpy()
    trip_m = np.hypot(*(scenario.orders[["x", "y"]].to_numpy() - hubs).T)
    return {"demand.reach_km": float(np.ceil(np.median(trip_m))) / 1000}
