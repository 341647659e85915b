"""Planning the same orders with riders alone and with drones, with the same solver, seed and stopping rule."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import pandas as pd

from gis_delivery._util.translation import lazy
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.facts import STAFF_NOT_PRICED
from gis_delivery.settings.loading import changed
from gis_delivery.studies.days import Days
from gis_delivery.studies.measures import COURIER_MEASURES, MEASURES, Basis, estimate, names_of, runs_table
from gis_delivery.studies.runner import Runner
from gis_delivery.studies.trial import Outcome

RIDER_ONLY, JOINT, VIA_STATIONS = "rider-only", "joint", "via-stations"
MODE_NAMES = {RIDER_ONLY: "Riders only", JOINT: "With drones", VIA_STATIONS: "Via stations"}
RIDER_ONLY_CHANGES = {"solver.mode": RIDER_ONLY, "solver.open_stations": (), "solver.closed_stations": ()}
_DRONE_SETTINGS = ("drone.", "sites.station", "sites.walk_", "solver.max_stations", "airspace.avoidance")
"""Settings that do not affect a rider-only plan, so that one such plan serves for all their values."""
_ABOUT_THE_PROMISE = ("on-time-target-missed", "on-time-target-cost")


def by_mode(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split the rows of a study by mode, with riders only first."""
    return {mode: rows for mode in MODE_NAMES if len(rows := runs[runs["mode"] == mode])}


def column_name(mode: str) -> str:
    return mode.replace("-", "_")


def run_modes(days: Days, points: Sequence[Mapping[str, Any]], runner: Runner) -> pd.DataFrame:
    """Return a row for each day, each of the `points` of changed settings, and each mode.

    The joint search starts from nothing, since one that starts from couriers alone seldom opens a hub. If it ends
    dearer than the rider-only search, that plan is kept in its place.
    """
    days.load_first_day(runner.progress, points[0])
    modes = (RIDER_ONLY, days.settings.solver.mode)
    planned = [(day, point, mode) for day in range(days.count) for point in points for mode in modes]
    outcomes = runner.run((days.trial(day, _in_mode(point, mode)) for day, point, mode in planned), len(planned))
    labels = [
        {**{key: table_value(value) for key, value in point.items()}, **days.label(day), "mode": mode}
        for day, point, mode in planned
    ]
    for row, (_, point, mode) in enumerate(planned):
        # A rider-only plan is also a joint plan, unless some station must be used.
        may_stand_in = mode == JOINT and not changed(days.settings, point).solver.open_stations
        stands_in = may_stand_in and _rank(outcomes[row - 1], days.basis) < _rank(outcomes[row], days.basis)
        labels[row]["kept_rider_only"] = stands_in
        if stands_in:
            outcomes[row] = outcomes[row - 1].model_copy(
                update=outcomes[row].model_dump(include={"cpu_s", "evaluations"})
            )
    names = [
        names_of(outcome.stations, days.sites(_in_mode(point, mode)))
        for (_, point, mode), outcome in zip(planned, outcomes, strict=True)
    ]
    return runs_table(labels, outcomes).assign(station_names=names)


def _rank(outcome: Outcome, basis: Basis) -> tuple[bool, float]:
    """A plan that meets the target for punctuality is better than any that does not."""
    return outcome.misses_target, basis.cost_of(outcome)


def repeats_one_day(days: Days) -> bool:
    """Whether all of a study's runs are of the same orders."""
    return days.count == 1 or not days.orders_differ or len(set(days.user_days)) == 1


def uses_couriers(runs: pd.DataFrame) -> bool:
    return bool(runs[list(COURIER_MEASURES)].any(axis=None))


def method_note(days: Days) -> str:
    """Say what the figures are averaged over, and by which cost the plans are compared."""
    return lazy(
        "The figures are averages over {days}, and the plans are compared by their {cost}.",
        days=days.in_words(),
        cost=days.basis.cost_in_words,
    )


def staff_note(runs: pd.DataFrame) -> list[str]:
    """Return a sentence if plans fly drones whose staff have no price, since that flatters the saving."""
    figures = [outcome.figures for outcome in runs["outcome"]]
    is_priced = any(run.staff_priced for run in figures)
    return [STAFF_NOT_PRICED] if any(run.drones for run in figures) and not is_priced else []


def locker_note(runs: pd.DataFrame) -> list[str]:
    """Return a sentence if more customers collect with drones than without, since that flatters the saving."""
    without, with_drones = (fmean(day.figures.collected for day in rows["outcome"]) for rows in by_mode(runs).values())
    if with_drones <= without:
        return []
    note = lazy(
        "With drones, {more:,.1f} more customers a day collect from a locker. Riders could fill lockers too, but that "
        "is not planned, so the change may not all be due to drones.",
        more=with_drones - without,
    )
    return [note]


def no_drone_note(runs: pd.DataFrame, basis: Basis) -> list[str]:
    """Return a sentence if the saving is not the difference of the costs. Both modes' runs are in the same order."""
    riders, with_drones = (rows[basis.cost].to_numpy() for rows in by_mode(runs).values())
    uses_no_drone = _is_joint_without_drones(runs[runs["mode"] != RIDER_ONLY]).to_numpy()
    if not (uses_no_drone & (with_drones != riders)).any():
        return []
    return [
        "Some plans that were free to use drones use none, and still differ in cost from riders alone. The table "
        "shows their cost, but the saving counts them as 0, since the difference is not due to drones."
    ]


def _is_joint_without_drones(runs: pd.DataFrame) -> pd.Series:
    return (runs["mode"] == JOINT) & (runs["drones"] == 0)


def table_value(value: Any) -> float | str:
    """Return a setting's value as a table's cell."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, int | float) else str(value)


def savings(runs: pd.DataFrame, basis: Basis) -> pd.Series:
    """Return what drones save for each seed.

    A joint plan without drones counts as 0, whether it gains by the luck of the search or by walking orders to a hub.
    """
    riders, with_drones = (rows.set_index("seed") for rows in by_mode(runs).values())
    return (riders[basis.cost] - with_drones[basis.cost]).mask(_is_joint_without_drones(with_drones), 0.0)


def comparison(runs: pd.DataFrame, *, one_day: bool = False) -> pd.DataFrame:
    """Return each measure's mean in both modes, and the mean and 95% interval of the change, paired by seed."""
    modes = by_mode(runs)
    riders, with_drones = (rows.set_index("seed") for rows in modes.values())
    rows = [
        (
            name,
            riders[name].mean(),
            with_drones[name].mean(),
            *estimate(with_drones[name] - riders[name], one_day=one_day),
        )
        for name in MEASURES
    ]
    return pd.DataFrame(rows, columns=["measure", *map(column_name, modes), "change", "change_low", "change_high"])


def format_comparison(table: pd.DataFrame) -> pd.DataFrame:
    """Return a `comparison` as text. The change in a share is in percentage points."""
    rows, for_couriers = [], table["measure"].isin(COURIER_MEASURES)
    if not table[for_couriers].iloc[:, 1:3].any(axis=None):
        table = table[~for_couriers]
    for measure, riders, with_drones, change, low, high in table.itertuples(index=False):
        form, scale, unit = (".1%", 100, " points") if measure.endswith("_share") else (",.1f", 1, "")
        means = f"{riders:{form}}", f"{with_drones:{form}}"
        interval = "" if pd.isna(low) else f"{scale * low:+z,.1f} to {scale * high:+z,.1f}"
        rows.append((MEASURES[measure], *means, f"{scale * change:+z,.1f}{unit}", interval))
    titles = [title for mode, title in MODE_NAMES.items() if column_name(mode) in table]
    text = pd.DataFrame(rows, columns=["", *titles, "Change", "95% interval"])
    return text if table["change_low"].notna().any() else text.drop(columns="95% interval")


def all_warnings(days: Days, runs: pd.DataFrame) -> list[PlanWarning]:
    """Return each warning once: those of the scenarios, and then those of the solver.

    Riders alone may miss a promised share on time that drones meet, so such a warning names the plans that it is about.
    """
    warnings = list(days.warnings)
    names = runs["choice"] if "choice" in runs else runs["mode"].map(MODE_NAMES)
    for name, outcome in zip(names, runs["outcome"], strict=True):
        for warning in outcome.warnings:
            if warning.code in _ABOUT_THE_PROMISE:
                warning = PlanWarning(warning.code, f"{name}: {warning}", warning.severity)
            warnings.append(warning)
    return list(dict.fromkeys(warnings))


def _in_mode(point: Mapping[str, Any], mode: str) -> dict[str, Any]:
    if mode != RIDER_ONLY:
        return {**point, "solver.mode": mode}
    return {key: value for key, value in point.items() if not key.startswith(_DRONE_SETTINGS)} | RIDER_ONLY_CHANGES
