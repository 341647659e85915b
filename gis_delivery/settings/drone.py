"""The [drone] table."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from gis_delivery.settings.base import Section


class DroneSettings(Section):
    """The drone. A value that is unset comes from the profile, or is derived from the physical values."""

    profile: Literal["paper", "light", "custom"] = "paper"
    """paper (5 kg), light (2.5 kg for 10 km), or custom, which needs speed, capacity, mass and battery."""
    speed_kmh: PositiveFloat | None = None
    """Cruise speed."""
    capacity_kg: PositiveFloat | None = None
    """Payload."""
    empty_kg: NonNegativeFloat | None = None
    """Mass with the battery and no load."""
    battery_wh: PositiveFloat | None = None
    """Energy of a new, full battery."""
    reserve: float = Field(default=0.2, ge=0, lt=1)
    """Share of the battery that must be left on landing."""
    design_wind_m_per_s: NonNegativeFloat = 6
    """Every flight must return with its reserve intact in a steady wind of this speed, from any direction."""
    battery_health: float = Field(default=1, gt=0, le=1)
    """Share of its first capacity that the battery still holds."""
    lift_to_drag: PositiveFloat = 3
    """Lift-to-drag ratio in cruise."""
    efficiency: float = Field(default=0.505, gt=0, le=1)
    """Share of the battery's energy that becomes thrust work."""
    climb_m_per_s: PositiveFloat = 4
    """Speed of climb and descent."""
    handling_min: NonNegativeFloat = 1
    """Time on the ground at the end of each leg."""
    turnaround_min: NonNegativeFloat = 2
    """Time at the hub between flights."""
    fixed_cost: NonNegativeFloat = 10
    """Cost of each drone used."""
    cost_per_km: NonNegativeFloat = 0.25
    """Cost of a km flown."""
    arc_cost_per_km: NonNegativeFloat | None = None
    """Cost of a km flown on arcs; as cost_per_km if unset."""
    arc_speed_kmh: PositiveFloat | None = None
    """Speed on arcs; as speed_kmh if unset."""
    fleet: NonNegativeInt | None = None
    """The most drones that may be used; no limit if unset."""
    max_trips: NonNegativeInt | None = None
    """The most flights of one drone; no limit if unset."""
    leg_min: NonNegativeFloat | None = None
    """Measured time of climb, descent and handling, used at every altitude in place of the derived one."""
    wh_per_kg_km: NonNegativeFloat | None = None
    """Measured energy of level flight, in place of the derived one."""
    wh_per_kg_leg: NonNegativeFloat | None = None
    """Measured energy of climb and descent, used at every altitude in place of the derived one."""
    usable_wh: PositiveFloat | None = None
    """Energy that one flight may use, in place of battery, health and reserve."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = ["speed_kmh", "capacity_kg", "empty_kg", *([] if self.usable_wh else ["battery_wh"])]
        if self.profile == "custom" and (missing := [name for name in needed if getattr(self, name) is None]):
            raise ValueError(f"the custom profile needs {', '.join(missing)}; give them, or choose paper or light")
        return self
