"""Made-up orders that keep riders and drones ready for those that are still to come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gis_delivery.model.problem import Order

PREFIX = "\0stand-in "
"""No real id begins like this."""
RECENT_MIN = 20
"""The rate of orders is measured over so many minutes."""
AHEAD_MIN = 30
"""How far past the known orders stand-ins reach."""


class ForecastOrder(NamedTuple):
    order: Order
    door: int
    """The number of the real order at whose door it is."""


class OrderForecast:
    """Draws stand-ins from the orders seen so far: their doors, weights and promises, at later ready times."""

    def __init__(self, seed: int, rush_min: float) -> None:
        self.rng, self.rush_min, self.drawn = np.random.default_rng(seed), rush_min, 0
        self.current: list[ForecastOrder] = []

    def renew(self, seen: Sequence[Order], known_until: float, next_replan: float) -> None:
        """Go on at the recent rate until the rush ends. Those still ahead stay, since the last plan has placed them.

        None is ready before the next replan, so nothing that carries one ever leaves.
        """
        start, span = max(known_until, next_replan), min(RECENT_MIN, known_until)
        # Orders that were waiting when the shift began say nothing of the rate.
        rate = sum(order.ready_min > known_until - span for order in seen) / max(1.0, span)
        self.current = [stand_in for stand_in in self.current if stand_in.order.ready_min > start]
        covered = max((stand_in.order.ready_min for stand_in in self.current), default=start)
        end = max(covered, min(start + AHEAD_MIN, self.rush_min))
        doors = np.resize(self.rng.permutation(len(seen)), round(rate * (end - covered))).tolist()
        for door, ready in zip(doors, np.linspace(covered, end, len(doors) + 1)[1:].tolist(), strict=True):
            model, self.drawn = seen[door], self.drawn + 1
            window = tuple(minute + ready - model.ready_min for minute in model.window_min)
            order = model.replace(id=f"{PREFIX}{self.drawn}", ready_min=ready, window_min=window)
            self.current.append(ForecastOrder(order, door))

    def clear(self) -> None:
        self.current = []
