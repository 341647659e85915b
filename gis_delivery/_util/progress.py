"""Progress reporting for long jobs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Progress:
    """Times the stages of a run and shows nothing. The command line overrides it to draw bars."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Run a block as the stage `name`."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started

    def advance(self, fraction: float, note: str = "") -> None:
        """Report the share of the current stage that is done."""

    def search(self, fraction: float, best_cost: float | None, seconds_left: float | None) -> None:
        """Report a search. It has no cost before its first plan, and no time left before that can be estimated."""
        self.advance(fraction, "finding a first plan" if best_cost is None else f"best cost {best_cost:,.2f}")

    def say(self, message: str) -> None:
        """Report something that the user should know now, such as why a wait is long."""
