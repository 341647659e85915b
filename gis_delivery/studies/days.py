"""The days of a study: one city and one set of candidate sites, with different orders each day."""

import math
import statistics
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from gis_delivery import inputs
from gis_delivery._util.errors import InputError
from gis_delivery._util.limits import MAX_ORDERS
from gis_delivery._util.progress import Progress
from gis_delivery._util.translation import lazy
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.osm.osmnx_data import NO_OSMNX_DATA, OsmnxData
from gis_delivery.scenario.assembly import Scenario
from gis_delivery.scenario.sources import map_source
from gis_delivery.settings.base import Frame, Source
from gis_delivery.settings.demand import UncertaintySettings
from gis_delivery.settings.loading import changed
from gis_delivery.settings.root import Settings
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.studies.measures import BASES, Basis
from gis_delivery.studies.trial import Trial

CACHED_SCENARIOS = 3
"""The number of scenarios kept in memory. Studies go day by day, so a few are enough, and each may be large."""
DAILY_VARIATION, WEEKEND_RISE = 0.19, 0.45
"""In Wolt's public orders, the coefficient of variation of a day's volume, and how far weekends are above Mondays."""
WEEK = [1 + WEEKEND_RISE * min(weekday / 5, 1) for weekday in range(7)]
"""The volume from Monday to Sunday. The even rise between Monday and Saturday is assumed."""


def volume_factor(day: int, seed: int) -> float:
    """Return a generated day's volume as a multiple of the mean. Day 0 is a Monday.

    The pattern of the week explains a part of `DAILY_VARIATION`, so the lognormal noise makes up only the rest.
    """
    weekly_variation = statistics.pstdev(WEEK) / statistics.mean(WEEK)
    log_variance = math.log((1 + DAILY_VARIATION**2) / (1 + weekly_variation**2))
    noise = np.random.default_rng([seed, day]).normal(-log_variance / 2, math.sqrt(log_variance))
    return WEEK[day % 7] / statistics.mean(WEEK) * math.exp(noise)


class UserDay(NamedTuple):
    """A day of the user's orders: a file, and the date to take from it if it holds several."""

    source: Source
    date: date | None
    name: str


class Days:
    """The demand scenarios of a study.

    They are the days in `files`, or those in the settings' file of orders if it has several. Otherwise there are
    `count` of them, with consecutive seeds. With `varied_volume`, the settings' number of orders is only their mean.
    The mode of `settings` is the one that is compared with riders only.
    """

    def __init__(
        self,
        city: str,
        settings: Settings,
        count: int,
        files: Sequence[Source] = (),
        osmnx_data: OsmnxData = NO_OSMNX_DATA,
        *,
        varied_volume: bool = False,
    ) -> None:
        for path in files:
            if isinstance(path, Path) and not path.exists():
                raise InputError(f"{path}: there is no such file of orders. Check the path after --day.")
        if settings.solver.mode == "rider-only":
            settings = changed(settings, {"solver.mode": "joint"})
        self.city, self.settings, self.user_days = city, settings, _user_days(files, settings)
        self._osmnx_data, self._progress = osmnx_data, Progress()
        self.count = len(self.user_days) or count
        # The paper's case has a fixed list of customers.
        self.varied_volume = varied_volume and not self.user_days and self.orders_differ and settings.case is None
        self.warnings: dict[PlanWarning, None] = {}
        self._sites: dict[str, pd.DataFrame] = {}
        self._recent: dict[tuple[str, int], Scenario] = {}

    @property
    def files(self) -> set[Source]:
        """The user's files from which the days are read."""
        return {day.source for day in self.user_days}

    @property
    def basis(self) -> Basis:
        """Plans are compared by the cost that their search minimises."""
        return BASES[self.settings.solver.objective or self.settings.default_objective]

    @property
    def orders_differ(self) -> bool:
        return bool(self.user_days) or not isinstance(self.settings.demand.orders, Source)

    def __str__(self) -> str:
        return str(self.in_words())

    def in_words(self) -> str:
        """Say how many days there are and whose orders they have, in a text that a report can translate."""
        count = self.count
        if not self.user_days and isinstance(file := self.settings.demand.orders, Source):
            if count == 1:
                return lazy("1 search on the orders in {file}", file=file.name)
            return lazy("{count} searches on the orders in {file}", count=count, file=file.name)
        if self.user_days:
            return lazy("1 day of your orders") if count == 1 else lazy("{count} days of your orders", count=count)
        return (
            lazy("1 day of generated orders") if count == 1 else lazy("{count} days of generated orders", count=count)
        )

    def load_first_day(self, progress: Progress, changes: Mapping[str, Any]) -> None:
        """Build the first day's scenario with its progress shown, since the map may have to be downloaded."""
        self._progress = progress
        self.scenario(0, changes)
        self._progress = Progress()

    def label(self, day: int) -> dict[str, Any]:
        return {"day": self.user_days[day].name if self.user_days else day + 1, "seed": self.settings.solver.seed + day}

    def sites(self, changes: Mapping[str, Any]) -> pd.DataFrame:
        """Return the sites under some changed settings: those that `build` places for a first day of mean volume."""
        settings_key = self._day_settings(0, changes).model_dump_json()
        if settings_key not in self._sites:
            self.scenario(0, changes)
        return self._sites[settings_key]

    def scenario(self, day: int, changes: Mapping[str, Any]) -> Scenario:
        """Return a day under some changed settings. Every day has the same `sites`."""
        first_day = self._day_settings(0, changes)
        settings_key = first_day.model_dump_json()
        if self.varied_volume and settings_key not in self._sites:
            self._sites[settings_key] = self._build(first_day, None).sites
        if day and settings_key not in self._sites:
            self.scenario(0, changes)
        scenario = self._recent.pop((settings_key, day), None)
        if scenario is None:
            settings = self._with_volume(self._day_settings(day, changes), day)
            scenario = self._build(settings, self._sites.get(settings_key))
            self._sites.setdefault(settings_key, scenario.sites)
        self._recent[settings_key, day] = scenario
        if len(self._recent) > CACHED_SCENARIOS:
            least_recent = next(iter(self._recent))
            del self._recent[least_recent]
        return scenario

    def trial(self, day: int, changes: Mapping[str, Any]) -> Trial:
        settings = changed(self.settings, {**changes, "solver.seed": self.label(day)["seed"]})
        return Trial(
            self.scenario(day, changes).problem, settings.solver, settings.uncertainty, settings.default_objective
        )

    def _build(self, settings: Settings, sites: pd.DataFrame | None) -> Scenario:
        scenario = map_source(self.city, settings, self._progress, osmnx_data=self._osmnx_data).scenario(sites)
        self.warnings.update(dict.fromkeys(scenario.warnings))
        return scenario

    def _with_volume(self, settings: Settings, day: int) -> Settings:
        if not self.varied_volume:
            return settings
        orders = round(cast(int, settings.demand.orders) * volume_factor(day, self.settings.demand_seed))
        return changed(settings, {"demand.orders": min(max(orders, 1), MAX_ORDERS)})

    def _day_settings(self, day: int, changes: Mapping[str, Any]) -> Settings:
        """Return the settings that define a day's problem. Those that do not affect it are reset."""
        orders: dict[str, Any] = {}
        if self.user_days:
            orders["demand.orders"], orders["demand.date"], _ = self.user_days[day]
        settings = changed(self.settings, {**changes, **orders, "demand.seed": self.settings.demand_seed + day})
        return settings.model_copy(update={"solver": SolverSettings(), "uncertainty": UncertaintySettings()})


def _user_days(files: Sequence[Source], settings: Settings) -> list[UserDay]:
    """Return the days in `files`, or else those in the settings' file of orders.

    If that file holds a single day, the list is empty, and the study searches that day with many seeds.
    """
    orders, chosen = settings.demand.orders, settings.demand.date
    days = []
    readable = isinstance(orders, Frame) or (isinstance(orders, Path) and orders.exists())
    for path in files or ([cast(Source, orders)] if readable else []):
        dates = [] if chosen else inputs.order_days(path, settings.inputs)
        if len(dates) > 1:
            days += [UserDay(path, day, f"{path.name} {day}" if len(files) > 1 else str(day)) for day in dates]
        elif files:
            days.append(UserDay(path, chosen, path.name))
    return days
