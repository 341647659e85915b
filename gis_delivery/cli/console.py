"""What the commands show: progress on stderr, and results on stdout."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from gis_delivery._util.progress import Progress
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import Plan, Unserved

SHOWN_ORDERS = 3
MAX_UNFOLDED = 3
"""More warnings than this with one code are folded into one line."""


class ProgressBars(Progress):
    """A bar for each stage on a terminal, and a line for each in a log."""

    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._running: list[tuple[bars.Progress, bars.TaskID]] = []
        self._printed: set[str] = set()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        display = bars.Progress(
            bars.TextColumn("{task.description:<8}", markup=False),
            bars.BarColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[note]}", markup=False),
            console=self._console,
            refresh_per_second=4,
            disable=not self._console.is_terminal or bool(self._running),
        )
        self._running.append((display, display.add_task(name, total=None, note="")))
        if not self._console.is_terminal:
            print(f"{name} ...", file=sys.stderr, flush=True)
        try:
            if not display.disable:
                display.start()
            with super().stage(name):
                yield
            display.update(self._running[-1][1], total=1, completed=1)
        finally:
            self._running.pop()
            if not display.disable:
                display.stop()

    def advance(self, fraction: float, note: str = "") -> None:
        for display, task in self._running[-1:]:
            display.update(task, total=1, completed=fraction, note=note)

    def say(self, message: str) -> None:
        if message not in self._printed:
            self._printed.add(message)
            self._console.print(message)


def show_figures(figures: Figures, simulated_on_time_share: float | None = None) -> None:
    penalty = figures.total - figures.delivery
    print(f"Cost      {figures.total:,.2f} (delivery {figures.delivery:,.2f}, penalty {penalty:z,.2f})")
    print(
        f"On time   {figures.on_time_share:.1%} of {figures.orders:,} orders "
        f"({figures.late} late, {figures.early} early, {figures.unserved} unserved)"
    )
    if simulated_on_time_share is not None:
        print(f"          {simulated_on_time_share:.1%} on average under the assumed delays of `simulate`")
    print(f"Stations  {figures.stations}")
    print(f"Drones    {figures.drones} ({figures.flights} flights, {figures.air_km:,.1f} km, {figures.flown} orders)")
    if figures.pads:
        print(
            f"Pads      {figures.pads} (the busiest taken {figures.busiest_pad_share:.0%} of the time; "
            f"{figures.held_flights} of the flights held, {figures.hold_min:.1f} min in all)"
        )
    if not figures.couriers:
        print(f"Riders    {figures.riders} ({figures.trips} trips, {figures.street_km:,.1f} km)")
        return
    through_hubs = figures.orders - figures.unserved - figures.by_courier
    print(f"Riders    {figures.riders} ({figures.trips} trips, {through_hubs:,} orders)")
    print(f"Couriers  {figures.couriers} ({figures.by_courier:,} orders from merchant to door)")
    print(f"Streets   {figures.street_km:,.1f} km by riders and couriers")


def show_unserved(plan: Plan) -> None:
    """Print why orders are unserved, the commonest reason first. Reasons that differ only in numbers are one."""
    groups: dict[str, list[Unserved]] = {}
    for unserved in plan.unserved:
        groups.setdefault(_without_numbers(unserved.reason), []).append(unserved)
    for group in sorted(groups.values(), key=len, reverse=True):
        names = ", ".join(unserved.order for unserved in group[:SHOWN_ORDERS]) + ", ..." * (len(group) > SHOWN_ORDERS)
        example = f"for example {group[0].order}, " if len({unserved.reason for unserved in group}) > 1 else ""
        reason = group[0].reason or "the plan gives no reason"
        print(f"Unserved  {len(group):,} order{'s' * (len(group) > 1)} ({names}): {example}{reason}")


def show_warnings(warnings: Iterable[PlanWarning]) -> None:
    """Print warnings, with many of one code folded into one line. A safety warning is always printed in full."""
    groups: dict[tuple[str, str], list[PlanWarning]] = {}
    for warning in dict.fromkeys(warnings):
        groups.setdefault((warning.code, warning.severity), []).append(warning)
    for (_, severity), group in groups.items():
        is_folded = severity != "safety" and len(group) > MAX_UNFOLDED
        for line in [f"{group[0]} ({len(group) - 1:,} more are like it.)"] if is_folded else group:
            print(f"Warning   {line}")


def _without_numbers(text: str) -> str:
    return re.sub(r"(over )?-?[0-9][0-9.,]*", "", text)
