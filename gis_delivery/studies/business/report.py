"""The business case of a study as sentences, as values for its summary, and as files."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gis_delivery.export import captions
from gis_delivery.export.templates import render
from gis_delivery.scenario.site_names import site_labels
from gis_delivery.settings.base import Source
from gis_delivery.studies.business import coverage_maps
from gis_delivery.studies.business.case import BusinessCase
from gis_delivery.studies.business.coverage import coverage
from gis_delivery.studies.business.what_ifs import EFFORT, FASTER, PROMISE_STEP_MIN, what_ifs
from gis_delivery.studies.days import Days
from gis_delivery.studies.measures import Estimate, estimate
from gis_delivery.studies.modes import repeats_one_day, staff_note
from gis_delivery.studies.runner import Runner


class BusinessReport:
    """The case for drones on the paired `runs` of some days.

    `built` has the ids of the sites that the drones need. The first sentence of `verdict` is the report's headline,
    and `notes` say how the study was made. `is_rejected` says that the study advises against building those sites.
    """

    def __init__(
        self,
        days: Days,
        runs: pd.DataFrame,
        built: Collection[str],
        verdict: Sequence[str],
        notes: Sequence[str],
        runner: Runner,
        *,
        is_rejected: bool = False,
    ) -> None:
        self.days, self.verdict, self.notes, self.is_rejected = days, verdict, notes, is_rejected
        self.scenario = days.scenario(0, {})
        self.built = self.scenario.sites[self.scenario.sites["id"].isin(list(built))]
        self.staff_is_unpriced = bool(staff_note(runs))
        self.case = BusinessCase.of(runs, days.basis, self.scenario.problem.drone, one_day=repeats_one_day(days))
        self.cash_ceiling = self.case.flight_ceiling(self.case.cash_saved)
        self.total_ceiling = self.case.flight_ceiling(self.case.saving)
        self.payback = self.case.payback(days.settings.investment, len(self.built))
        self.coverage = coverage(self.scenario, built)
        self.what_ifs = what_ifs(days, runner) if days.settings.output.report else []

    def sentences(self) -> Iterator[str]:
        if self.cash_ceiling and self.total_ceiling:
            cash, total = (self._money(ceiling.mean) for ceiling in (self.cash_ceiling, self.total_ceiling))
            yield (
                f"These plans break even at a drone.cost_per_flight of {cash} in cash alone, and of {total} with "
                "penalties counted."
            )
        if self.coverage:
            yield (
                "Of {buildings:,} buildings, {without_drones:,} can be reached from a hub within {promise_min:g} "
                "minutes without drones, and {with_drones:,} with them."
            ).format(**self.coverage.counts)

    def results(self) -> dict[str, Any]:
        case = self.case
        return {
            "business_case": {
                "currency": self.days.settings.output.currency,
                "without_drones": case.side(case.without)._asdict(),
                "with_drones": case.side(case.with_drones)._asdict(),
                **{name: saved._asdict() for name, saved in self._savings().items()},
                "max_cost_per_flight_in_cash": self.cash_ceiling and self.cash_ceiling._asdict(),
                "max_cost_per_flight": self.total_ceiling and self.total_ceiling._asdict(),
                "payback": self.payback and self.payback._asdict(),
                "repriced": dict(case.repriced()),
                "what_ifs": {what_if.name: what_if.saving for what_if in self.what_ifs},
            },
            "coverage": self.coverage and self.coverage.counts,
        }

    def files(self) -> dict[str, Callable[[Path], None]]:
        output = self.days.settings.output
        files: dict[str, Callable[[Path], None]] = {"report.html": self._write_page} if output.report else {}
        if self.coverage:
            files["coverage.geojson"] = partial(coverage_maps.write_layer, self.coverage)
            if output.map:
                files["map.html"] = partial(
                    coverage_maps.write_map, self.coverage, self.scenario.study_area, is_rejected=self.is_rejected
                )
        return files

    def _money(self, amount: float, decimals: int = 2) -> str:
        return captions.money(amount, self.days.settings.output.currency, decimals)

    def _savings(self) -> dict[str, Estimate]:
        case = self.case
        by_day = {"cash_saved": case.cash_saved, "penalties_avoided": case.penalties_avoided, "saving": case.saving}
        return {name: estimate(saved, one_day=case.one_day) for name, saved in by_day.items()}

    def _write_page(self, path: Path) -> None:
        settings, case, study_area = self.days.settings, self.case, self.scenario.study_area
        repriced = sorted(case.repriced(), key=lambda row: -abs(row[1][1] - row[1][0]))
        page = render(
            "business_case/page.html",
            report=self,
            case=case,
            settings=settings,
            description=study_area.description,
            is_generated=not self.days.user_days and not isinstance(settings.demand.orders, Source),
            sides=[case.side(case.without), case.side(case.with_drones)],
            savings=self._savings(),
            built=list(site_labels(self.built).values()),
            repriced=repriced,
            price_scale=_scale([saving for _, row in repriced for saving in row]),
            what_if_scale=_scale([what_if.saving for what_if in self.what_ifs]),
            effort=EFFORT,
            faster=FASTER,
            promise_step_min=PROMISE_STEP_MIN,
            picture=self.coverage and coverage_maps.picture(self.coverage, study_area),
            colours=coverage_maps.COLOURS,
            money=self._money,
            percent=captions.percent,
            isnan=math.isnan,
            no_clearance=captions.NO_CLEARANCE,
        )
        path.write_text(page, encoding="utf-8")


def _scale(savings: list[float]) -> tuple[float, float]:
    """Return the start and the length of an axis that holds these savings and 0."""
    lowest, highest = min([0, *savings]), max([0, *savings])
    return lowest, highest - lowest or 1
