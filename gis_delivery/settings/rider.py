"""The [rider] table."""

from pathlib import Path

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from gis_delivery.settings.base import Section


class RiderSettings(Section):
    """The riders and couriers. Their costs and times are assumed: put in your own."""

    speed_kmh: PositiveFloat = 15
    """Mean speed on the street."""
    capacity_kg: PositiveFloat = 40
    """Load on one trip."""
    fixed_cost: NonNegativeFloat = 40
    """Cost of each rider used."""
    cost_per_km: NonNegativeFloat = 0.2
    """Cost of a km ridden."""
    service_min: NonNegativeFloat = 4
    """Time at each door, unless the order gives its own."""
    pickup_min: NonNegativeFloat = 1
    """Time to collect the orders of a trip, and for a courier each order at its merchant."""
    may_wait: bool = True
    """Whether a rider who is early may wait at the door."""
    fleet: NonNegativeInt | None = None
    """The most riders that may be used; no limit if unset."""
    max_trips: NonNegativeInt | None = None
    """The most trips of one rider; no limit if unset."""
    radius_km: PositiveFloat | None = None
    """How far by street a station's riders deliver; no limit if unset."""
    roster: Path | None = None
    """A file of your couriers, who take orders from their pickup points; hired as needed if unset."""
