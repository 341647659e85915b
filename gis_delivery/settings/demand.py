"""The [demand], [penalty] and [uncertainty] tables: the orders, the price of missing them, and their delays."""

from contextlib import suppress
from datetime import date, datetime, time
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    field_validator,
)

from gis_delivery._util.limits import MAX_ORDERS
from gis_delivery.settings.base import AS_TEXT_IN_JSON, Section, Source, count_or_source


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("give the lower end first")
    return bounds


Day = date
"""The type, under a name that the setting `date` does not hide."""
Origin = Literal["hubs", "merchants"]
Range = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], AfterValidator(_ordered)]


class DemandSettings(Section):
    """The orders: your own, or generated at real buildings. The ranges also fill in what your file leaves out."""

    orders: Annotated[int | Source, count_or_source(1, MAX_ORDERS), AS_TEXT_IN_JSON] = 200
    """How many orders to generate, or a file of your own."""
    origin: Origin = "hubs"
    """Where generated orders start: at the hubs, or at merchants, which are the map's restaurants and malls."""
    trip_km: PositiveFloat = 2
    """The mean straight distance from merchant to door, of orders that are generated at merchants."""
    seed: NonNegativeInt | None = None
    """Seed of the generated orders; the solver's if unset."""
    ready_min: Range = (0, 60)
    """The range of minutes in which generated orders become ready. An order of yours with no times is ready at 0."""
    weight_kg: Range = (0.5, 1)
    """The range of the generated orders' weights. An order of yours with no weight gets the middle of it."""
    promise_min: Range = (30, 45)
    """The range of the time from ready to due. An order of yours with no due time gets the longest."""
    grace_min: NonNegativeFloat = 15
    """How long after it is due an order is still delivered."""
    reach_km: PositiveFloat = 7
    """Orders are generated within this straight distance of a hub, or of some merchant."""
    collect_share: float = Field(default=0, ge=0, le=1)
    """Share of customers who ask to collect from a locker. Of your orders, it applies where `collect` is blank."""
    start: datetime | time | None = None
    """Local time of minute 0, such as "11:30" or "2026-05-13 11:30"; that of your first order if unset."""
    date: Day | None = None
    """The day to plan from a file of several, such as "2026-05-13". It replaces the date in `start`."""

    @field_validator("date", mode="before")
    @classmethod
    def _iso_date(cls, value: Any) -> Any:
        try:
            return value if value is None or isinstance(value, Day) else Day.fromisoformat(str(value).strip())
        except ValueError:
            raise ValueError('give a day such as "2026-05-13"') from None

    @field_validator("start", mode="before")
    @classmethod
    def _local_time(cls, value: Any) -> Any:
        if isinstance(value, str):
            # Text that cannot be read stays text, and is refused below.
            with suppress(ValueError):
                has_date = "-" in value[:5]
                value = datetime.fromisoformat(value) if has_date else time.fromisoformat(value.zfill(5))
        if value is not None and (not isinstance(value, datetime | time) or value.tzinfo):
            raise ValueError('give a local time such as "11:30" or "2026-05-13 11:30", with no time zone')
        return value


class PenaltySettings(Section):
    """What a missed window costs, in the currency of the other costs."""

    early_per_min: NonNegativeFloat = 0.5
    """For each minute before the window opens."""
    late_per_min: NonNegativeFloat = 1
    """For each minute after the order is due."""
    late_order: NonNegativeFloat = 10
    """For each late order, however little it is late."""
    unserved: NonNegativeFloat = 1000
    """For each order that is not delivered."""
    weight: NonNegativeFloat = 1
    """Multiplies all penalties."""


Minutes = Annotated[float, Field(ge=0, le=24 * 60)]
Spread = Annotated[float, Field(ge=0, le=3)]


class UncertaintySettings(Section):
    """The random delays that a plan allows for and is replayed under. The values are assumed: put in your own."""

    slack_min: Minutes = 0
    """Plan each order to arrive this long before it is due, so that a small delay does not make it late."""
    kitchen_late_share: float = Field(default=0.25, ge=0, le=1)
    """Share of orders that the kitchen finishes late."""
    kitchen_delay_min: Minutes = 3
    """Mean delay of those orders."""
    service_spread: Spread = 0.35
    """Standard deviation of the time at a door, as a share of that time."""
    rider_spread: Spread = 0.08
    """The same for a rider's riding times over the whole shift: some riders are slower than others."""
    ride_spread: Spread = 0.15
    """The same for each single ride, on top of that."""
    wind_m_per_s: float = Field(default=3, ge=0, le=50)
    """Mean wind at cruise level. Each Monte Carlo sample draws one speed and one direction."""
