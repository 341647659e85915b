"""Read the user's roster of couriers."""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import pandas as pd

from gis_delivery._util import limits
from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs.cells import text_of
from gis_delivery.inputs.column_content import values_fit_column
from gis_delivery.inputs.columns import ROSTER_COLUMNS
from gis_delivery.inputs.points import Bounds, optional_points
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.roster_times import shift_minutes
from gis_delivery.inputs.table import Table
from gis_delivery.inputs.table_files import read_table
from gis_delivery.settings.inputs import InputSettings

_TIME_COLUMNS = {"shift_start": "earliest", "shift_end": "due", "shift": "window"}
"""A shift is read by the code that reads an order's window, and so under the same names."""
_OTHER_MEANINGS = (("earliest", "start_point"), ("due", "end_point"), ("shift_hours", "window"))
"""Under start and end there may be times or points, and under hours a length or a window."""


@dataclass(frozen=True)
class RosterTable:
    """Couriers as the file gives them."""

    couriers: pd.DataFrame
    """id, start_lon, start_lat, end_lon, end_lat, from_min, until_min, capacity_kg and cost; NaN if not given."""
    warnings: list[PlanWarning]


def read_roster(
    path: Path,
    settings: InputSettings,
    *,
    near: Bounds | None = None,
    start: datetime | None = None,
    day: date | None = None,
) -> RosterTable:
    """Read couriers, or raise one InputError that lists every fault by row.

    `near` is as for orders. `start` is the local time of minute 0, if the plan has one, and `day` is its date, if
    that is known. Couriers whose shift is on another day, or is over by then, are left out.
    """
    own = {_TIME_COLUMNS.get(n, n): h for n, h in settings.columns.items() if n not in _TIME_COLUMNS.values()}
    table = read_table(
        path, settings.model_copy(update={"columns": own}), "couriers", ROSTER_COLUMNS, limits.MAX_ORDERS
    )
    _settle_meanings(table)
    if "date" not in table.columns:
        # Any other column of dates is more likely to say when a courier was hired.
        table.settings = settings.model_copy(update={"columns": own | {"date": ""}})
    from_min, until_min = shift_minutes(table, start, day)
    columns = {
        "id": table.ids("C", generated_from=[text_of(cell) for cell in table.cells("name")]),
        "from_min": from_min.clip(min=0),
        "until_min": until_min,
        **{name: table.amounts(name) for name in ("capacity_kg", "cost")},
    }
    for end in ("start", "end"):
        columns[f"{end}_lon"], columns[f"{end}_lat"] = optional_points(table, end, near, or_geometry=end == "start")
    table.report.raise_faults()
    known = {"feature_id", table.header("date") if "date" in table.columns else None}
    if unread := [header for header in table.unread_headers() if header not in known]:
        text = f"these columns are not used: {', '.join(map(quoted, unread))}. Set inputs.columns if one should be."
        table.report.warn("column-ignored", text)
    *others, last = (sum(bool(text_of(cell)) for cell in row) for row in table.rows)
    if last == 1 < min(others, default=1):
        text = f"{table.place(-1)}, the last, has only one cell and is read as a courier. Delete it if it is a note."
        table.report.warn("lone-last-row", text)
    couriers = pd.DataFrame(columns)
    if (is_over := couriers["until_min"] <= 0).all():
        raise table.report.error("every shift is over when the plan starts. Check the times, and demand.start.")
    if is_over.any():
        text = f"{is_over.sum():,} of its couriers finish before the plan starts, and are left out."
        table.report.warn("shift-before-start", text, "info")
    return RosterTable(couriers[~is_over].reset_index(drop=True), table.report.warnings)


def _settle_meanings(table: Table) -> None:
    for usual, other in _OTHER_MEANINGS:
        for match in list(table.columns.get(usual, ())):
            cells = table.sample(match.position)
            if values_fit_column(other, cells) and not values_fit_column("due", cells):
                table.columns.setdefault(other, []).append(match._replace(unit=""))
                table.columns[usual].remove(match)
        if not table.columns.get(usual):
            table.columns.pop(usual, None)
