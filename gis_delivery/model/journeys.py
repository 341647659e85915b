"""An order's journey: the stages by which it gets from its kitchen to its customer.

Each stage takes the order from where the one before left it, and an order is served once a stage has brought it to the
customer. So a way to deliver is a sequence of stages, and what reads a journey need not know which sequences exist.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gis_delivery.model.ground import Role
from gis_delivery.model.problem import TOLERANCE, Order

Mode = Literal["walk", "drone", "locker"] | Role
Status = Literal["on_time", "early", "late", "unserved"]


class Stage(NamedTuple):
    """A part of a journey. With no `from_site` it begins at the merchant; with no `to_site` it ends at the customer."""

    mode: Mode
    from_site: str | None
    to_site: str | None
    take_min: float
    """When the handover begins, and so when the order must be there."""
    leave_min: float
    arrive_min: float | None
    """None if the plan ends with the order still on board, as the part of a shift that has begun may."""
    carrier: str | None = None
    number: int | None = None
    """Which of the carrier's flights or trips it is."""


@dataclass
class Journey:
    """What happens to one order. `reason` says why it is unserved, if the plan does."""

    order: Order
    stages: list[Stage] = field(default_factory=list)
    reason: str | None = None

    def add(self, stage: Stage) -> None:
        """Append a stage. An order from a merchant is first walked to its hub, if the stage begins at a site."""
        order = self.order
        if stage.from_site and order.pickup and order.hub and not self.stages:
            self.stages.append(Stage("walk", None, order.hub, order.ready_min, order.ready_min, order.at_hub_min))
        self.stages.append(stage)

    def stage(self, mode: Mode) -> Stage | None:
        for stage in self.stages:
            if stage.mode == mode:
                return stage
        return None

    @property
    def way(self) -> tuple[Mode, ...]:
        """How it travels, apart from any walk to its hub."""
        return tuple(stage.mode for stage in self.stages if stage.mode != "walk")

    @property
    def last_mile(self) -> Stage | None:
        """The stage that brings it to the customer."""
        return self.stages[-1] if self.stages and self.stages[-1].to_site is None else None

    @property
    def deliver_min(self) -> float | None:
        return last.arrive_min if (last := self.last_mile) else None

    @property
    def is_served(self) -> bool:
        return self.deliver_min is not None

    @property
    def early_min(self) -> float:
        return 0.0 if (minute := self.deliver_min) is None else max(0.0, self.order.window_min[1] - minute)

    @property
    def late_min(self) -> float:
        return 0.0 if (minute := self.deliver_min) is None else max(0.0, minute - self.order.window_min[2])

    @property
    def status(self) -> Status:
        _, soft_from, soft_to, _ = self.order.window_min
        if (minute := self.deliver_min) is None:
            return "unserved"
        if minute > soft_to + TOLERANCE:
            return "late"
        return "early" if minute < soft_from - TOLERANCE else "on_time"

    @property
    def site(self) -> str | None:
        """The last site that it reaches. None if it passes no site, or if nothing has moved it yet."""
        if not self.stages:
            return None
        last = self.stages[-1]
        return last.to_site or last.from_site

    @property
    def at_site_min(self) -> float | None:
        """When it is at `site`."""
        if self.site is None:
            return None
        arrivals = [stage.arrive_min for stage in self.stages if stage.to_site]
        return arrivals[-1] if arrivals else self.order.ready_min

    @property
    def served_from(self) -> str | None:
        """The site that hands it out for the last mile."""
        return last.from_site if (last := self.last_mile) else None

    @property
    def pickup_min(self) -> float | None:
        """When it is taken from its merchant."""
        return self.stages[0].take_min if self.stages and self.stages[0].from_site is None else None

    @property
    def collect_min(self) -> float | None:
        """When it leaves its site on the last mile, or is picked up for that at its merchant."""
        if (last := self.last_mile) is None or self.is_collected:
            return None
        return last.leave_min if last.from_site else last.take_min

    @property
    def drone(self) -> str | None:
        return flight.carrier if (flight := self.stage("drone")) else None

    @property
    def flight(self) -> int | None:
        return flight.number if (flight := self.stage("drone")) else None

    @property
    def fly_min(self) -> float | None:
        return flight.leave_min if (flight := self.stage("drone")) else None

    @property
    def rider(self) -> str | None:
        """Who carries it on the last mile, in whichever role."""
        return last.carrier if (last := self.last_mile) else None

    @property
    def role(self) -> Mode | None:
        return last.mode if (last := self.last_mile) else None

    @property
    def trip(self) -> int | None:
        return last.number if (last := self.last_mile) else None

    @property
    def is_walked(self) -> bool:
        return self.stage("walk") is not None

    @property
    def by_courier(self) -> bool:
        return self.role == "courier"

    @property
    def is_collected(self) -> bool:
        """Whether its customer fetches it from a locker."""
        return self.role == "locker"

    @property
    def in_locker_min(self) -> float | None:
        """When a collected order takes its compartment. A drone unloads into one, even before the window opens."""
        if not self.is_collected:
            return None
        return flight.arrive_min if (flight := self.stage("drone")) else self.deliver_min
