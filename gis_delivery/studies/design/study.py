"""The study of `design`: a network is chosen on half of the days, and tested against riders alone on the others."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from gis_delivery._util.errors import InputError
from gis_delivery._util.translation import lazy
from gis_delivery.export.captions import money
from gis_delivery.model.performance import pilots_needed
from gis_delivery.model.records import repeated
from gis_delivery.scenario.site_names import site_labels
from gis_delivery.studies.business.report import BusinessReport
from gis_delivery.studies.charts import draw_stations
from gis_delivery.studies.compare import verdict
from gis_delivery.studies.days import Days
from gis_delivery.studies.design.choice import REPEATS, Choice, short_trial
from gis_delivery.studies.design.networks import NOTHING, Candidates, Network
from gis_delivery.studies.measures import BASES, estimate, names_of, runs_table
from gis_delivery.studies.modes import (
    RIDER_ONLY,
    all_warnings,
    comparison,
    format_comparison,
    locker_note,
    savings,
    staff_note,
)
from gis_delivery.studies.result import StudyResult
from gis_delivery.studies.runner import Runner
from gis_delivery.studies.trial import Outcome

MIN_DAYS = 4
CHOSEN, NO_DRONES = "Chosen set", "Riders only"
SITE_COLUMNS = ["id", "name", "lon", "lat", "cost", "capacity_kg", "closes_min", "firmness"]
FIRMNESS_NOTE = (
    f"Firmness is the share of {REPEATS} repeats of the search that build a site, "
    "each on resampled days and with the noise of the solved days added."
)


class Design:
    """The network that is chosen on the first, third, fifth day and so on. `test` plans the days between them."""

    def __init__(self, days: Days, budget: float | None, runner: Runner) -> None:
        if not days.orders_differ:
            raise InputError(
                "Stations are chosen on the orders of several days. Give --day FILE for each, or --orders N."
            )
        if days.count < MIN_DAYS:
            raise InputError(
                f"Choosing stations needs {MIN_DAYS} or more days, half of them to test on. Give more --seeds or --day."
            )
        if twice := repeated(str(day.source) for day in days.user_days if days.user_days.count(day) > 1):
            raise InputError(f"{twice[0]} is given twice, so the test would not be on other days. Give each day once.")
        self.days, self.runner = days, runner
        self.training, self.held_out = range(0, days.count, 2), range(1, days.count, 2)
        days.load_first_day(runner.progress, {})
        self.first_day = days.scenario(0, {})
        self.candidates = Candidates(self.first_day.problem, days.settings.solver, budget)
        self.choice = Choice(days, self.training, self.candidates, runner)
        self.network = self.choice.choose()
        with runner.progress.stage("firmness"):
            firmness = self.choice.firmness()
        sites = self.first_day.sites
        is_there = ~sites["id"].isin(list(self.candidates.costs))
        self.sites = sites.assign(
            chosen=is_there | sites["id"].isin(self.network.sites), firmness=sites["id"].map(firmness).fillna(1.0)
        )
        """Every site, with whether the network has it and its firmness."""

    def built(self, kind: str) -> pd.DataFrame:
        """Return the network's stations or its hubs, as a table that `build` reads."""
        sites = self.sites[self.sites["chosen"] & (self.sites["kind"] == kind)].reset_index(drop=True)
        lockers = sites.reindex(columns=["compartments", "stay_min"]).dropna(axis="columns", how="all")
        return sites[SITE_COLUMNS].join(lockers)

    def test(self, choices: Mapping[str, Network | None]) -> pd.DataFrame:
        """Plan each held-out day with each network, which is paid for in full. None leaves each day free to choose."""
        self.runner.progress.say("Testing the choice on the other days.")
        planned = [(day, name, network) for day in self.held_out for name, network in choices.items()]
        days = ((short_trial(self.days, day), network) for day, _, network in planned)
        trials = (day if network is None else self.candidates.trial(day, network) for day, network in days)
        unpaid = self.runner.run(trials, len(planned))
        rows = [
            (day, name, outcome if network is None else self.candidates.paid(outcome, network))
            for (day, name, network), outcome in zip(planned, unpaid, strict=True)
        ]
        return self._runs(rows, held_out=True)

    def training_runs(self) -> pd.DataFrame:
        """Return the runs of the choice. A finalist is called a set, and any other network a probe."""
        rows: list[tuple[int, str, Outcome]] = []
        for number, (network, outcomes) in enumerate(self.choice.probes.items(), 1):
            rows += [
                (self.training[day], f"Probe {number}", self.candidates.paid(outcome, network))
                for day, outcome in outcomes.items()
            ]
        for number, paid in enumerate(self.choice.finalists.values(), 1):
            rows += [(day, f"Set {number}", outcome) for day, outcome in zip(self.training, paid, strict=True)]
        return self._runs(rows, held_out=False)

    def finalists(self) -> pd.DataFrame:
        """Return each finalist's means over the training days, the cheapest first."""
        runs, ids = self.training_runs(), self.sites["id"]
        networks = list(self.choice.finalists)
        stations = [ids[ids.isin(self.candidates.stations_of(network.sites))] for network in networks]
        hubs = [ids[ids.isin(network.sites.intersection(self.candidates.hubs))] for network in networks]
        table = means(runs[runs["choice"].str.startswith("Set")]).assign(
            station_ids=[" ".join(built) for built in stations],
            hub_ids=[" ".join(built) for built in hubs],
            drones=[network.drones for network in networks],
            station_names=[names_of(built, self.sites) for built in stations],
            hub_names=[names_of(built, self.sites) for built in hubs],
        )
        return table.sort_values(self.days.basis.cost, kind="stable")

    def in_words(self) -> str:
        """Say what to build and to buy."""
        if self.network == NOTHING:
            return lazy(
                "Build no station: on the days that were used to choose, "
                "no network that was tried costs less than riders alone."
            )
        built = self.sites[self.sites["id"].isin(self.network.sites)]
        pilots = pilots_needed(self.candidates.drone, self.network.drones)
        cost = money(self.candidates.fixed_cost(self.network), self.days.settings.output.currency, 1)
        sites, drones = list(site_labels(built).values()), _drones(self.network.drones)
        if pilots:
            return lazy(
                "Build {sites}, and buy {drones} with {pilots}. That costs {cost} a day, whether or not they are used.",
                sites=sites,
                drones=drones,
                pilots=_pilots(pilots),
                cost=cost,
            )
        return lazy(
            "Build {sites}, and buy {drones}. That costs {cost} a day, whether or not they are used.",
            sites=sites,
            drones=drones,
            cost=cost,
        )

    def _runs(self, rows: Sequence[tuple[int, str, Outcome]], *, held_out: bool) -> pd.DataFrame:
        labels = [{"held_out": held_out, "choice": name, **self.days.label(day)} for day, name, _ in rows]
        outcomes = [outcome for _, _, outcome in rows]
        names = [names_of(outcome.stations, self.sites) for outcome in outcomes]
        return runs_table(labels, outcomes).assign(station_names=names)


def design_network(days: Days, budget: float | None, runner: Runner) -> StudyResult:
    """Choose the sites and the fleet, and estimate on the held-out days what they save."""
    design = Design(days, budget, runner)
    network, basis, title = design.network, days.basis, f"{days.city}: {days}"
    tested = design.test({NO_DRONES: NOTHING, CHOSEN: network})
    paired, currency = _by_mode(tested, days), days.settings.output.currency
    runs = pd.concat([design.training_runs(), tested], ignore_index=True)
    stations, table = design.built("station"), comparison(paired)
    drones_pay, sentences = _verdict_on_nothing(design) if network == NOTHING else verdict(paired, basis, currency)
    warnings = all_warnings(days, tested)
    method = lazy(
        "The network was chosen on {training} of {days}, and tested on the other {held_out}.",
        training=len(design.training),
        days=days.in_words(),
        held_out=len(design.held_out),
    )
    report = _business_report(design, paired, sentences, method)
    return StudyResult(
        kind="design",
        settings=days.settings,
        runs=runs,
        tables={
            "stations": stations,
            "hubs": design.built("hub"),
            "firmness": design.sites.sort_values("firmness", ascending=False, kind="stable")[
                ["id", "kind", "name", "lon", "lat", "chosen", "firmness"]
            ],
            "candidates": design.finalists(),
            "comparison": table,
        },
        charts={"stations": partial(draw_stations, design.first_day, design.sites, tested, basis, title)},
        text_tables=[_format_sites(design), *([] if network == NOTHING else [format_comparison(table)])],
        answer=[
            method,
            design.in_words(),
            *sentences,
            *([] if network == NOTHING else [*report.sentences(), FIRMNESS_NOTE]),
            *staff_note(paired),
            *locker_note(paired),
        ],
        results={
            "city": days.city,
            "days": days.count,
            "held_out_days": len(design.held_out),
            "stations": list(stations["id"]),
            "hubs": list(design.built("hub")["id"]),
            "drones": network.drones,
            "pilots": pilots_needed(design.candidates.drone, network.drones),
            "fixed_cost": design.candidates.fixed_cost(network),
            "budget": budget,
            "drones_pay": drones_pay,
            "objective": basis.objective,
            **{basis.saving: estimate(savings(paired, basis))._asdict() for basis in BASES.values()},
            "business_case_sites": list(report.built["id"]),
            **report.results(),
        },
        warnings=warnings,
        files=report.files(),
    )


def _by_mode(tested: pd.DataFrame, days: Days) -> pd.DataFrame:
    return tested.assign(mode=tested["choice"].map({NO_DRONES: RIDER_ONLY, CHOSEN: days.settings.solver.mode}))


def _business_report(design: Design, paired: pd.DataFrame, sentences: Sequence[str], method: str) -> BusinessReport:
    """Return the case for the chosen network. If nothing is built, show how far the best network is from paying."""
    days, network, sentences = design.days, design.network, [*sentences, design.in_words()]
    if network == NOTHING and (rejected := design.choice.best_with_drones()):
        network = rejected
        paired = _by_mode(design.test({NO_DRONES: NOTHING, CHOSEN: network}), days)
        sentences.append(
            lazy(
                "The figures below are for the best network that was tried, on the days that were kept for testing it."
            )
        )
    notes = [method, *locker_note(paired)]
    return BusinessReport(
        days, paired, network.sites, sentences, notes, design.runner, is_rejected=network != design.network
    )


def means(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each choice's mean costs with their 95% intervals, its worst day and its punctuality."""
    rows = [
        (
            name,
            *estimate(group["total_cost"]),
            group["total_cost"].max(),
            group["on_time_share"].mean(),
            group["stations"].mean(),
            *estimate(group["expected_total"]),
            group["expected_total"].max(),
            group["simulated_on_time_share"].mean(),
        )
        for name, group in runs.groupby("choice", sort=False)
    ]
    planned = "total_cost", "low", "high", "worst", "on_time_share"
    expected = "expected_total", "expected_low", "expected_high", "expected_worst", "simulated_on_time_share"
    return pd.DataFrame(rows, columns=["choice", *planned, "stations", *expected])


def _verdict_on_nothing(design: Design) -> tuple[bool | None, list[str]]:
    """Say how clearly building nothing has won. The held-out days cannot tell, as no network is tested on them."""
    savings_by_day = design.choice.best_savings()
    if not savings_by_day:
        if len(design.choice.outcomes) == 1:
            return None, [lazy("No network was tried: the sites on offer and the limits leave no room for one.")]
        return False, [lazy("Drones do not pay here: the plans did not use them even when they were free.")]
    saving = estimate(savings_by_day)
    mean, low, high = -saving.mean, -saving.high, -saving.low
    best = lazy(
        "The best network found costs {mean:z,.1f} a day more than riders alone (95% interval {low:z,.1f} to "
        "{high:z,.1f})",
        mean=mean,
        low=low,
        high=high,
    )
    if saving.high < 0:
        return False, [lazy("{best}, so drones do not pay here.", best=best)]
    return None, [lazy("{best}, so these days do not settle whether drones pay.", best=best)]


def _format_sites(design: Design) -> pd.DataFrame:
    built = design.sites[design.sites["id"].isin(design.network.sites)]
    columns = {
        "Build": built["id"],
        "Name": built["name"].fillna(""),
        "Firmness": built["firmness"].map("{:.2f}".format),
    }
    return pd.DataFrame(columns)


def _drones(count: int) -> str:
    return lazy("1 drone") if count == 1 else lazy("{number:,} drones", number=count)


def _pilots(count: int) -> str:
    return lazy("1 pilot") if count == 1 else lazy("{number:,} pilots", number=count)
