"""The [penalty] table."""

from pydantic import NonNegativeFloat

from gis_delivery.settings.base import Section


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
