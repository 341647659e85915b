"""The results that the commands print."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from gis_delivery._util.warning import PlanWarning
from gis_delivery.cli.progress import JSON_EVENTS, write_event
from gis_delivery.model.facts import plan_facts
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import Plan, Unserved
from gis_delivery.model.replay import Forecast

if TYPE_CHECKING:
    from gis_delivery.runs.run import Run

SHOWN_ORDERS = 3
SHOWN_SITES, SITES_PER_LINE = 15, 5
MAX_UNFOLDED = 3
"""More warnings than this with one code are folded into one line."""


def show_figures(figures: Figures, forecast: Forecast | None = None) -> None:
    for name, value in plan_facts(figures, forecast):
        print(f"{name:<10}{value}")


def show_sites(run: "Run") -> None:
    """Print the hubs and stations that a plan uses, with their names. Of many, only the first are printed."""
    # Imported here, so that a command that needs no map starts quickly.
    from gis_delivery.scenario.site_names import site_labels

    labels = list(site_labels(run.sites[run.sites["open"]]).values())
    shown = labels[:SHOWN_SITES]
    lines = [", ".join(shown[first : first + SITES_PER_LINE]) for first in range(0, len(shown), SITES_PER_LINE)]
    if len(labels) > SHOWN_SITES:
        lines.append(f"and {len(labels) - SHOWN_SITES:,} more, which are in sites.geojson")
    if lines:
        print("Sites     " + ",\n          ".join(lines))


def show_unserved(plan: Plan) -> None:
    """Print why orders are unserved, the commonest reason first. Reasons that differ only in numbers are one."""
    groups: dict[str, list[Unserved]] = {}
    for unserved in plan.unserved:
        groups.setdefault(_without_numbers(unserved.reason), []).append(unserved)
    for group in sorted(groups.values(), key=len, reverse=True):
        names = ", ".join(unserved.order for unserved in group[:SHOWN_ORDERS])
        if len(group) > SHOWN_ORDERS:
            names += ", ..."
        example = f"for example {group[0].order}, " if len({unserved.reason for unserved in group}) > 1 else ""
        reason = group[0].reason or "the plan gives no reason"
        print(f"Unserved  {len(group):,} {'orders' if len(group) > 1 else 'order'} ({names}): {example}{reason}")


def show_warnings(warnings: Iterable[PlanWarning], *, fold: bool = True) -> None:
    """Print warnings, with many of one code folded into one line. A safety warning is always printed in full."""
    groups: dict[tuple[str, str], list[PlanWarning]] = {}
    for warning in dict.fromkeys(warnings):
        groups.setdefault((warning.code, warning.severity), []).append(warning)
    for (code, severity), group in groups.items():
        is_folded = fold and severity != "safety" and len(group) > MAX_UNFOLDED
        for line in [f"{group[0]} ({len(group) - 1:,} more warnings are of this kind.)"] if is_folded else group:
            if JSON_EVENTS.get():
                write_event("warning", code=code, severity=severity, text=line)
            else:
                print(f"Warning   {line}")


def _without_numbers(text: str) -> str:
    return re.sub(r"(over )?-?[0-9][0-9.,]*", "", text)
