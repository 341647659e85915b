"""A paired comparison of plans with riders only and plans with drones, on the same days."""

from functools import partial

import pandas as pd

from gis_delivery.studies.charts.modes import draw_modes
from gis_delivery.studies.days import Days
from gis_delivery.studies.measures import estimate
from gis_delivery.studies.modes import JOINT, all_warnings, by_mode, comparison, format_comparison, run_modes, savings
from gis_delivery.studies.result import StudyResult
from gis_delivery.studies.runner import Runner


def compare_modes(days: Days, runner: Runner) -> StudyResult:
    """Plan each day in both modes, and estimate the mean saving."""
    runs = run_modes(days, [{}], runner)
    table, (lowers_cost, answer) = comparison(runs), verdict(runs)
    return StudyResult(
        kind="compare",
        settings=days.settings,
        runs=runs,
        tables={"comparison": table},
        charts={"comparison": partial(draw_modes, runs, f"{days.city}: {days}")},
        text_tables=[format_comparison(table)],
        answer=[f"Means of {days}.", *answer],
        results={
            "city": days.city,
            "days": days.count,
            "drones_pay": lowers_cost,
            "saving": estimate(savings(runs))._asdict(),
        },
        warnings=all_warnings(days, runs),
    )


def verdict(runs: pd.DataFrame) -> tuple[bool | None, list[str]]:
    """Return whether drones lower the cost, or None if the saving is not significant, and the same in sentences."""
    (_, riders), (mode, with_drones) = by_mode(runs).items()
    saving = estimate(savings(runs))
    if mode == JOINT and not with_drones["drones"].any():
        return False, ["Drones do not pay here: the solver was free to use them, and no plan does."]
    if saving.mean <= 0:
        plans = "with them" if mode == JOINT else "that must fly every order"
        lines = [f"Drones do not pay here: the plans {plans} cost {-saving.mean:z,.1f} more on average."]
        if (more_unserved := with_drones["unserved"].mean() - riders["unserved"].mean()) > 0:
            lines.append(f"They leave {more_unserved:.1f} more orders unserved, each priced at penalty.unserved.")
        return False, lines
    amount = f"{saving.mean:,.1f}, or {saving.mean / riders['total_cost'].mean():.1%} of the total cost"
    if not saving.low > 0:
        return None, [f"Drones may pay here: they save {amount}, but that could be chance. Give more --seeds."]
    lines = [f"Drones pay here: they save {amount} (95% interval {saving.low:,.1f} to {saving.high:,.1f})."]
    if (extra := with_drones["delivery_cost"].mean() - riders["delivery_cost"].mean()) > 0:
        lines.append(f"All of that is in penalties: delivery itself costs {extra:,.1f} more with drones.")
    if (fewer_unserved := riders["unserved"].mean() - with_drones["unserved"].mean()) > 0:
        lines.append(f"Riders alone leave {fewer_unserved:.1f} more orders unserved, each priced at penalty.unserved.")
    return True, lines
