"""Forecast orders: samples of the demand to come, which make the search keep riders and drones ready for it."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from gis_delivery.model.problem import Order

RECENT_MIN = 20
"""The arrival rate of orders is measured over this many minutes."""
AHEAD_MIN = 30
"""How far past the known orders the forecast reaches."""


class ForecastOrder(NamedTuple):
    """An order that nobody has placed. Only this type marks it as a forecast; its id is any that is unused."""

    order: Order
    address: int
    """The index of the real order whose address it shares."""


class OrderForecast:
    """Resamples the orders seen so far: their merchants, addresses, weights and time windows, at later ready times."""

    def __init__(self, seed: int, rush_min: float) -> None:
        self.rng, self.rush_min = np.random.default_rng(seed), rush_min
        self.current: list[ForecastOrder] = []
        self._ids = (f"forecast {number}" for number in count(1))

    def renew(self, seen: Sequence[Order], known_until: float, next_replan: float) -> None:
        """Extend the forecast at the recent arrival rate, until the rush ends.

        Forecast orders that still lie ahead are kept, since the last plan has placed them. None is ready before the
        next replan, so none is ever collected.
        """
        start, span = max(known_until, next_replan), min(RECENT_MIN, known_until)
        # Orders that were waiting when the shift began say nothing of the rate.
        rate = sum(order.ready_min > known_until - span for order in seen) / max(1.0, span)
        real_ids = {order.id for order in seen}
        unused_ids = (name for name in self._ids if name not in real_ids)
        self.current = [f for f in self.current if f.order.ready_min > start and f.order.id not in real_ids]
        covered = max((forecast.order.ready_min for forecast in self.current), default=start)
        end = max(covered, min(start + AHEAD_MIN, self.rush_min))
        addresses = np.resize(self.rng.permutation(len(seen)), round(rate * (end - covered))).tolist()
        for address, ready in zip(addresses, np.linspace(covered, end, len(addresses) + 1)[1:].tolist(), strict=True):
            template = seen[address]
            window = tuple(minute + ready - template.ready_min for minute in template.window_min)
            if (pickup := template.pickup) and pickup.latest_min is not None:
                pickup = pickup.replace(latest_min=pickup.latest_min + ready - template.ready_min)
            order = template.replace(id=next(unused_ids), ready_min=ready, window_min=window, pickup=pickup)
            self.current.append(ForecastOrder(order, address))

    def clear(self) -> None:
        self.current = []
