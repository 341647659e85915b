"""One set of stations for many days, since stations are built once."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from statistics import median

import pandas as pd

from gis_delivery._util.errors import InputError
from gis_delivery.studies.charts.stations import draw_stations
from gis_delivery.studies.days import Days
from gis_delivery.studies.measures import estimate, runs_table
from gis_delivery.studies.modes import NO_STATIONS, all_warnings, drone_mode
from gis_delivery.studies.result import StudyResult
from gis_delivery.studies.runner import Runner
from gis_delivery.studies.trial import Trial

Stations = frozenset[str]
CHOSEN, FIRST_DAY, EACH_DAY, RIDERS_ONLY = "Chosen set", "First day's set", "Anew each day", "Riders only"
LEAST_DAYS = 4
MOST_OWN_SETS = 8
"""Of the days' own sets, so many are candidates. With all of them, the runs would grow with the square of the days."""


def robust_stations(days: Days, runner: Runner) -> StudyResult:
    """Choose the set that is cheapest over the odd days, and measure it on the even days, which it has not seen."""
    if not days.orders_differ:
        raise InputError("--robust needs the orders of several days. Give --day FILE for each, or --orders N.")
    if days.count < LEAST_DAYS:
        raise InputError(
            f"--robust needs {LEAST_DAYS} or more days, half of them to test on. Give more --seeds or --day."
        )
    days.survey(runner.progress, {})
    choosing, held_out = range(0, days.count, 2), range(1, days.count, 2)
    free = _run(days, choosing, {EACH_DAY: None}, runner)
    own = [frozenset(outcome.stations) for outcome in free["outcome"]]
    sets = candidate_sets(own, frozenset(days.settings.solver.open_stations))
    tried = _run(days, choosing, {f"Set {number}": stations for number, stations in enumerate(sets, 1)}, runner)
    sites = days.scenario(0, {}).sites
    candidates = _means(tried).assign(station_ids=[" ".join(sites["id"][sites["id"].isin(one)]) for one in sets])
    chosen = sets[candidates["total_cost"].argmin()]
    tested = _run(days, held_out, {CHOSEN: chosen, FIRST_DAY: own[0], EACH_DAY: None, RIDERS_ONLY: None}, runner)
    runs = pd.concat([free, tried, tested], ignore_index=True)
    runs.insert(0, "held_out", runs.index >= len(free) + len(tried))
    sites = sites.assign(chosen=sites["id"].isin(chosen))
    built, table = sites[sites["chosen"]], _means(tested)
    return StudyResult(
        kind="robust",
        settings=days.settings,
        runs=runs,
        tables={
            "stations": built[["id", "name", "lon", "lat", "cost", "capacity_kg", "closes_min"]],
            "candidates": candidates.sort_values("total_cost", kind="stable"),
            "held_out": table,
        },
        charts={"stations": partial(draw_stations, days.scenario(0, {}), sites, tested, f"{days.city}: {days}")},
        text_tables=[_readable(table)],
        answer=[
            f"Chosen among {len(sets)} sets on {len(choosing)} of {days}; the table is of the other {len(held_out)}.",
            f"Build {', '.join(built['id'])}." if chosen else "Build no station: none pays over these days.",
        ],
        results={"city": days.city, "days": days.count, "stations": list(built["id"])},
        warnings=all_warnings(days, runs),
    )


def candidate_sets(own: Sequence[Stations], forced: Stations) -> list[Stations]:
    """Return the most used stations at about the usual number of them, and then the days' own sets."""
    uses = Counter(name for stations in own for name in stations - forced)
    ranked = sorted(uses, key=lambda name: (-uses[name], name))
    sizes = [len(stations - forced) for stations in own]
    usual = round(median(sizes))
    # No set is larger than a day's own, so each keeps to max_stations.
    popular = [frozenset(ranked[:size]) for size in range(max(0, usual - 1), min(usual + 1, max(sizes)) + 1)]
    return list(dict.fromkeys(stations | forced for stations in (*popular, *own[:MOST_OWN_SETS])))


def _run(days: Days, numbers: range, choices: Mapping[str, Stations | None], runner: Runner) -> pd.DataFrame:
    """Plan each day with each choice. A set is paid for in full every day, and None leaves the solver free."""
    planned = [(day, name) for day in numbers for name in choices]
    outcomes = runner.run((_trial(days, day, name, choices[name]) for day, name in planned), len(planned))
    runs = runs_table([{"choice": name, **days.label(day)} for day, name in planned], outcomes)
    for name, stations in choices.items():
        if stations is not None:
            sites, rows = days.scenario(0, {}).sites, runs["choice"] == name
            runs.loc[rows, ["total_cost", "delivery_cost"]] += sites["cost"][sites["id"].isin(stations)].sum()
            runs.loc[rows, "stations"] = len(stations)
    return runs


def _trial(days: Days, day: int, name: str, built: Stations | None) -> Trial:
    trial = days.trial(day, NO_STATIONS if name == RIDERS_ONLY else {"solver.mode": drone_mode(days.settings.solver)})
    if built is None:
        return trial
    # What is built costs the same whether it is used or not, so the day's search gets it for nothing.
    sites = [site.replace(cost=0.0) if site.id in built else site for site in trial.problem.sites]
    closed = tuple(site.id for site in sites if site.kind == "station" and site.id not in built)
    solver = trial.solver.model_copy(update={"open_stations": (), "closed_stations": closed})
    return Trial(trial.problem.replace(sites=sites), solver)


def _means(runs: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            name,
            *estimate(own["total_cost"]),
            own["total_cost"].max(),
            own["on_time_share"].mean(),
            own["stations"].mean(),
        )
        for name, own in runs.groupby("choice", sort=False)
    ]
    return pd.DataFrame(rows, columns=["choice", "total_cost", "low", "high", "worst", "on_time_share", "stations"])


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (row.choice, f"{row.total_cost:,.1f}", f"{row.worst:,.1f}", f"{row.on_time_share:.1%}", f"{row.stations:.1f}")
        for row in table.itertuples()
    ]
    return pd.DataFrame(rows, columns=["", "Mean cost", "Worst day", "On time", "Stations"])
