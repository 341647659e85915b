"""A paired comparison of plans with riders only and plans with drones, on the same days."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from gis_delivery._util.translation import lazy
from gis_delivery.export.captions import money
from gis_delivery.studies.business.report import BusinessReport
from gis_delivery.studies.charts import draw_modes
from gis_delivery.studies.days import Days
from gis_delivery.studies.measures import BASES, Basis, estimate
from gis_delivery.studies.modes import (
    JOINT,
    all_warnings,
    by_mode,
    comparison,
    format_comparison,
    locker_note,
    method_note,
    no_drone_note,
    repeats_one_day,
    run_modes,
    savings,
    staff_note,
    uses_couriers,
)
from gis_delivery.studies.result import StudyResult
from gis_delivery.studies.runner import Runner

FREE_CHOICE = lazy(
    "Each day's plan chooses its own stations and drones, and pays only for those. A network that is paid "
    "for every day would save less. The coverage and the investment count every site that any day uses."
)
MORE_DAYS = lazy("More days of orders are needed to tell.")


def compare_modes(days: Days, runner: Runner) -> StudyResult:
    """Plan each day in both modes, and estimate the mean saving."""
    runs = run_modes(days, [{}], runner)
    one_day, warnings = repeats_one_day(days), all_warnings(days, runs)
    table = comparison(runs, one_day=one_day)
    lowers_cost, answer = verdict(runs, days.basis, days.settings.output.currency, one_day=one_day)
    method, notes = method_note(days), [*_ways(runs), *locker_note(runs)]
    report = BusinessReport(days, runs, _sites_for_drones(runs), answer, [method, FREE_CHOICE, *notes], runner)
    remedy = []
    if lowers_cost is None:
        is_generated = days.orders_differ and not days.user_days
        remedy = ["Give more --seeds." if is_generated else "Give each day's orders with --day FILE."]
    return StudyResult(
        kind="compare",
        settings=days.settings,
        runs=runs,
        tables={"comparison": table},
        charts={"comparison": partial(draw_modes, runs, days.basis, f"{days.city}: {days}")},
        text_tables=[format_comparison(table)],
        answer=[
            method,
            *answer,
            *remedy,
            *no_drone_note(runs, days.basis),
            *notes,
            *report.sentences(),
            *staff_note(runs),
        ],
        results={
            "city": days.city,
            "days": days.count,
            "drones_pay": lowers_cost,
            "objective": days.basis.objective,
            **{basis.saving: estimate(savings(runs, basis), one_day=one_day)._asdict() for basis in BASES.values()},
            **report.results(),
        },
        warnings=warnings,
        files=report.files(),
    )


def _sites_for_drones(runs: pd.DataFrame) -> set[str]:
    """Return the sites that some plan with drones uses, apart from the hubs that riders use in any case."""
    riders, with_drones = (rows["outcome"] for rows in by_mode(runs).values())
    used = {site for day in with_drones if day.figures.drones for site in (*day.stations, *day.hubs)}
    return used.difference(*(day.hubs for day in riders))


def _ways(runs: pd.DataFrame) -> Iterator[str]:
    """Say how orders with a pickup point travel, and what the saving does not owe to drones."""
    if not uses_couriers(runs):
        return
    (_, riders), (_, with_drones) = by_mode(runs).items()
    means = with_drones[["orders", "by_courier", "couriers", "walked", "flown"]].mean()
    without = riders["couriers"].mean()
    yield lazy(
        "Without drones, {without:,.1f} couriers are used. With drones allowed, {couriers:,.1f} couriers take "
        "{by_courier:,.1f} of {orders:,.1f} orders, {walked:,.1f} are walked to a hub, and {flown:,.1f} fly.",
        without=without,
        couriers=means["couriers"],
        by_courier=means["by_courier"],
        orders=means["orders"],
        walked=means["walked"],
        flown=means["flown"],
    )
    if (with_drones["walked"] > with_drones["flown"]).any():
        yield lazy("Some orders are walked to a hub and ridden from there, so the change may not all be due to drones.")


def verdict(
    runs: pd.DataFrame, basis: Basis, currency: str = "", *, one_day: bool = False
) -> tuple[bool | None, list[str]]:
    """Return whether drones lower the cost, or None if the days cannot tell, and the same in sentences.

    The first sentence is the verdict. With `one_day`, the runs are repeated searches of the same orders.
    """
    (_, riders), (mode, with_drones) = by_mode(runs).items()
    saved = savings(runs, basis)
    saving = estimate(saved, one_day=one_day)
    # Days that agree exactly are copies of one day.
    one_day = one_day or saved.nunique() == 1
    if mode == JOINT and not with_drones["drones"].any():
        lines = [lazy("Drones do not pay here: the solver was free to use them, and no plan uses one.")]
        if pd.isna(saving.low):
            lines.append(lazy("That is for one day's orders, and other days may differ."))
        return False, lines
    amount = money(abs(saving.mean), currency, 1)
    more_unserved = with_drones["unserved"].mean() - riders["unserved"].mean()
    pays: bool | None = None
    if saving.mean <= 0:
        cost = lazy("the plans with them cost {amount} more", amount=amount)
        if mode != JOINT:
            cost = lazy("the plans that must fly every order cost {amount} more", amount=amount)
        if one_day:
            lines = [lazy("One day cannot show whether drones pay: on this day {cost}.", cost=cost), MORE_DAYS]
        elif saving.high < 0:
            pays, lines = False, [lazy("Drones do not pay here: {cost} on average.", cost=cost)]
        else:
            lines = [
                lazy("Drones may not pay here: {cost} on average, but that could be chance.", cost=cost),
                MORE_DAYS,
            ]
        if more_unserved > 0:
            lines.append(
                lazy(
                    "Drones leave {more_unserved:.1f} more orders unserved, and each has a penalty.",
                    more_unserved=more_unserved,
                )
            )
        return pays, lines
    share = saving.mean / riders[basis.cost].mean()
    amount = lazy("{amount}, or {share:.1%} of the {cost}", amount=amount, share=share, cost=basis.cost_in_words)
    if one_day:
        lines = [
            lazy("One day cannot show whether drones pay: on this day they save {amount}.", amount=amount),
            MORE_DAYS,
        ]
    elif saving.low > 0:
        count = len(saved)
        lines = [
            lazy(
                "Drones pay here: on an average day they save {amount} "
                "(95% interval {low:,.1f} to {high:,.1f}, from {count:,} days).",
                amount=amount,
                low=saving.low,
                high=saving.high,
                count=count,
            )
        ]
        pays = True
    else:
        lines = [
            lazy("Drones may pay here: on an average day they save {amount}, but that could be chance.", amount=amount),
            MORE_DAYS,
        ]
    if (extra := with_drones["delivery_cost"].mean() - riders["delivery_cost"].mean()) > 0:
        lines.append(
            lazy(
                "All of the saving is in penalties: delivery itself costs {amount} more.",
                amount=money(extra, currency, 1),
            )
        )
    if more_unserved < 0:
        lines.append(
            lazy(
                "Riders alone leave {more_unserved:.1f} more orders unserved, and each has a penalty.",
                more_unserved=-more_unserved,
            )
        )
    return pays, lines
