"""How the commands show progress on stderr: as bars for people, or as JSON lines for programs."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta

from rich import progress as bars
from rich.console import Console
from rich.text import Text

from gis_delivery._util.progress import Progress

JSON_EVENTS = ContextVar("json_events", default=False)
"""Whether the command was given --json-progress."""


def progress_display() -> Progress:
    """Return the display that the command was asked for."""
    return JsonProgress() if JSON_EVENTS.get() else ProgressBars()


def write_event(event: str, **values: object) -> None:
    """Write one line of --json-progress."""
    sys.stderr.write(json.dumps({"event": event, **values}) + "\n")
    sys.stderr.flush()


class JsonProgress(Progress):
    """A line of JSON for each report. The QGIS plugin reads these, so their keys stay the same between releases."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        write_event("stage", name=name)
        with super().stage(name):
            yield

    def advance(self, fraction: float, note: str = "") -> None:
        write_event("progress", fraction=fraction, note=note)

    def search(self, fraction: float, best_cost: float | None, seconds_left: float | None) -> None:
        write_event("search", fraction=fraction, best_cost=best_cost, seconds_left=seconds_left)

    def say(self, message: str) -> None:
        write_event("notice", text=message)


class _TimeLeft(bars.ProgressColumn):
    """Counts down between the reports of a search, which are seconds apart on a large problem."""

    def render(self, task: bars.Task) -> Text:
        if task.finished or task.fields["ends_at"] is None:
            return Text()
        seconds = math.ceil(task.fields["ends_at"] - task.get_time())
        return Text(f"{timedelta(seconds=max(0, seconds))} left", style="progress.remaining")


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
            bars.BarColumn(bar_width=24),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[note]}", markup=False),
            _TimeLeft(),
            console=self._console,
            refresh_per_second=4,
            disable=not self._console.is_terminal or bool(self._running),
        )
        self._running.append((display, display.add_task(name, total=None, note="", ends_at=None)))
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
            # A full bar would stop the stage's clock.
            display.update(task, total=1, completed=min(fraction, 0.999), note=note)

    def search(self, fraction: float, best_cost: float | None, seconds_left: float | None) -> None:
        for display, task in self._running[-1:]:
            display.update(task, ends_at=None if seconds_left is None else display.get_time() + seconds_left)
        super().search(fraction, best_cost, seconds_left)

    def say(self, message: str) -> None:
        if message not in self._printed:
            self._printed.add(message)
            self._console.print(message)
