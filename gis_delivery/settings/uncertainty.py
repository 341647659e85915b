"""The [uncertainty] table."""

from typing import Annotated

from pydantic import Field

from gis_delivery.settings.base import Section

Minutes = Annotated[float, Field(ge=0, le=24 * 60)]
Spread = Annotated[float, Field(ge=0, le=3)]


class UncertaintySettings(Section):
    """The slack that a plan leaves, and what `simulate` draws at random. The values are assumed: put in your own."""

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
