"""A sensitivity analysis: the saving at each value, its break-even points, and a Pareto front of cost and service."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise, product
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gis_delivery._util.errors import InputError
from gis_delivery.settings.demand import UncertaintySettings
from gis_delivery.settings.loading import FLAGS, changed
from gis_delivery.studies.charts import draw_front, draw_sweep
from gis_delivery.studies.days import Days
from gis_delivery.studies.measures import BASES, MEASURES, NOMINAL, Basis, estimate
from gis_delivery.studies.modes import (
    MODE_NAMES,
    all_warnings,
    by_mode,
    column_name,
    locker_note,
    method_note,
    no_drone_note,
    repeats_one_day,
    run_modes,
    savings,
    staff_note,
    table_value,
)
from gis_delivery.studies.result import StudyResult
from gis_delivery.studies.runner import Runner

_DELAYS = tuple(f"uncertainty.{name}" for name in UncertaintySettings.model_fields if name != "slack_min")
_NOT_VARIABLE = {
    ("solver.seed", "demand.seed"): "Give --seeds N",
    ("solver.mode",): "Every sweep plans both modes",
    ("solver.workers", "output.", "ground_risk.", "investment.", "version", "case"): "It changes no plan",
}
ONE_DAY = "These are searches of one day's orders, so they cannot show what holds on other days."
Point = dict[str, Any]


class BreakEven(NamedTuple):
    """Neighbouring values of the first varied setting, at only one of which drones lower the cost on most days."""

    low: float
    high: float
    pays_above: bool
    others: Point


def parameter_grid(vary: Mapping[str, Sequence[Any]], days: Days) -> list[Point]:
    """Return every combination of the values in `vary`, each validated. A key is a dotted key or a flag's name."""
    grid: dict[str, list[Any]] = {}
    for name, values in vary.items():
        key = FLAGS.get(name.replace("-", "_"), name)
        for keys, remedy in _NOT_VARIABLE.items():
            if key.startswith(keys):
                raise InputError(f"{key} cannot be varied. {remedy}.")
        if key in _DELAYS and days.basis is NOMINAL:
            raise InputError(f"{key} cannot be varied. It changes no plan, unless you give --objective expected.")
        if key in grid:
            raise InputError(f"{key} is varied twice. Give all its values in one --vary.")
        grid[key] = _distinct(key, values)
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    for point in points:
        changed(days.settings, point)
    return points


def _distinct(key: str, values: Sequence[Any]) -> list[Any]:
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    distinct = [value for number, value in enumerate(values) if value not in values[:number]]
    if len(distinct) < 2:
        raise InputError(f"--vary {key} needs two or more values with commas between them. To fix one, use --set.")
    return distinct


def sweep_settings(days: Days, points: list[Point], bisections: int, runner: Runner) -> StudyResult:
    """Plan both modes at each point, and then locate each break-even point by bisection."""
    keys, basis = list(points[0]), days.basis
    if days.files and "demand.orders" in keys:
        raise InputError("demand.orders cannot be varied while --day gives the orders. Drop one of the two.")
    runs = run_modes(days, points, runner)
    for _ in range(bisections):
        if midpoints := list(_midpoints(days, keys[0], break_evens(points, runs, basis))):
            points, runs = points + midpoints, pd.concat([runs, run_modes(days, midpoints, runner)], ignore_index=True)
    if _is_numeric(points):
        points = sorted(points, key=lambda point: point[keys[0]])
    runs = pd.concat([_runs_at(point, runs) for point in points], ignore_index=True)
    one_day = repeats_one_day(days)
    saved = pd.DataFrame([_saving(point, runs, basis, one_day=one_day) for point in points])
    means, crossings = _means(keys, runs, one_day=one_day), break_evens(points, runs, basis)
    wide = means.pivot_table("mean", [*keys, "mode"], "measure", sort=False).reset_index()
    front = pareto_front(wide, basis)[[*keys, "mode", "delivery_cost", "on_time_share", "simulated_on_time_share"]]
    title, marks = f"{days.city}: {days}", [(crossing.low, crossing.high) for crossing in crossings]
    return StudyResult(
        kind="sweep",
        settings=days.settings,
        runs=runs,
        tables={"savings": saved, "sweep": means, "front": front},
        charts={
            "sweep": partial(draw_sweep, keys, basis, means, saved, marks, title),
            "front": partial(draw_front, keys, basis, wide, front, title),
        },
        text_tables=[_format_table(keys, saved, days)],
        answer=[
            method_note(days),
            *_answer(keys[0], crossings, saved["pays"]),
            *([ONE_DAY] if one_day else []),
            *no_drone_note(runs, basis),
            *staff_note(runs),
            *locker_note(runs),
        ],
        results={
            "city": days.city,
            "days": days.count,
            "objective": basis.objective,
            "varied": keys,
            "break_even": [c._asdict() for c in crossings],
        },
        warnings=all_warnings(days, runs),
    )


def break_evens(points: Sequence[Point], runs: pd.DataFrame, basis: Basis) -> list[BreakEven]:
    """Return the intervals across which drones start or cease to lower the cost on most days.

    Days are counted because the mean saving need not change sign: a joint plan can always leave the drones out.
    """
    if not _is_numeric(points):
        return []
    first, *rest = points[0]
    lines: dict[str, list[Point]] = {}
    for point in sorted(points, key=lambda point: point[first]):
        lines.setdefault(repr([point[key] for key in rest]), []).append(point)
    return [
        BreakEven(below[first], above[first], pays, {key: above[key] for key in rest})
        for line in lines.values()
        for below, above in pairwise(line)
        if (pays := _saving(above, runs, basis)["pays"]) != _saving(below, runs, basis)["pays"]
    ]


def pareto_front(table: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    """Return the rows that are not dominated in delivery cost and on-time share, cheapest first."""
    ranked = table.sort_values(["delivery_cost", basis.on_time], ascending=[True, False], kind="stable")
    return ranked[ranked[basis.on_time] > ranked[basis.on_time].cummax().shift(fill_value=-1)]


def _is_numeric(points: Sequence[Point]) -> bool:
    return not any(isinstance(table_value(next(iter(point.values()))), str) for point in points)


def _midpoints(days: Days, key: str, crossings: list[BreakEven]) -> Iterator[Point]:
    for low, high, _, others in crossings:
        is_count = isinstance(attrgetter(key)(changed(days.settings, {key: low, **others})), int)
        middle = int(low + high) // 2 if is_count else float(f"{(low + high) / 2:.6g}")
        if low < middle < high:
            yield {key: middle, **others}


def _runs_at(point: Point, runs: pd.DataFrame) -> pd.DataFrame:
    return runs[pd.concat([runs[key] == table_value(value) for key, value in point.items()], axis=1).all(axis=1)]


def _saving(point: Point, runs: pd.DataFrame, basis: Basis, *, one_day: bool = False) -> dict[str, Any]:
    runs = _runs_at(point, runs)
    (_, riders), (mode, with_drones) = by_mode(runs).items()
    saved, savings_by_column = savings(runs, basis), dict[str, float]()
    for each in BASES.values():
        columns = each.saving, f"{each.saving}_low", f"{each.saving}_high"
        savings_by_column |= dict(zip(columns, estimate(savings(runs, each), one_day=one_day), strict=True))
    return {
        **{key: table_value(value) for key, value in point.items()},
        "rider_only_cost": riders["total_cost"].mean(),
        f"{column_name(mode)}_cost": with_drones["total_cost"].mean(),
        "rider_only_expected_cost": riders["expected_total"].mean(),
        f"{column_name(mode)}_expected_cost": with_drones["expected_total"].mean(),
        **savings_by_column,
        f"{column_name(mode)}_simulated_on_time_share": with_drones["simulated_on_time_share"].mean(),
        f"{column_name(mode)}_on_time_share": with_drones["on_time_share"].mean(),
        "stations": with_drones["stations"].mean(),
        "rider_only_couriers": riders["couriers"].mean(),
        **{name: with_drones[name].mean() for name in ("couriers", "walked", "flown")},
        "days_paying": int((saved > 0).sum()),
        "pays": bool((saved > 0).mean() > 0.5),
    }


def _means(keys: list[str], runs: pd.DataFrame, *, one_day: bool) -> pd.DataFrame:
    rows = [
        (*labels, measure, *estimate(group[measure], one_day=one_day))
        for labels, group in runs.groupby([*keys, "mode"], sort=False)
        for measure in MEASURES
    ]
    return pd.DataFrame(rows, columns=[*keys, "mode", "measure", "mean", "low", "high"])


def _format_table(keys: list[str], saved: pd.DataFrame, days: Days) -> pd.DataFrame:
    mode, basis = days.settings.solver.mode, days.basis
    cost = "cost" if basis is NOMINAL else "expected_cost"
    columns = {
        "Riders only": (f"rider_only_{cost}", "{:,.1f}"),
        MODE_NAMES[mode]: (f"{column_name(mode)}_{cost}", "{:,.1f}"),
        "Saving": (basis.saving, "{:z,.1f}"),
        MEASURES[basis.on_time]: (f"{column_name(mode)}_{basis.on_time}", "{:.1%}"),
        "Stations": ("stations", "{:.1f}"),
        "Pays in searches" if repeats_one_day(days) else "Pays on": ("days_paying", f"{{}} of {days.count}"),
    }
    if saved[["rider_only_couriers", "walked"]].any(axis=None):
        columns |= {name.title(): (name, "{:.1f}") for name in ("couriers", "walked", "flown")}
    figures = {title: saved[name].map(form.format) for title, (name, form) in columns.items()}
    return saved[keys].map(lambda value: value if isinstance(value, str) else f"{value:g}").assign(**figures)


def _answer(key: str, crossings: list[BreakEven], pays: pd.Series) -> Iterator[str]:
    for low, high, pays_above, others in crossings:
        condition = "".join(f" with {name} = {table_value(value)}" for name, value in others.items())
        side = "above" if pays_above else "below"
        yield f"Break-even{condition}: {key} between {low:g} and {high:g}. Drones pay {side} that."
    if not pays.any():
        yield "No break-even: drones do not pay at any of these values."
    elif pays.all():
        yield "No break-even: drones pay at all of these values."
    elif not crossings:
        yield f"Drones pay on most days in {pays.sum()} of these {len(pays)} cases."
