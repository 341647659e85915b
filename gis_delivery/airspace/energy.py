"""The drone's time and energy figures, from its physical values (Lu, Liu and Bi 2025, section 3.4)."""

import math

from gis_delivery.model.problem import Drone
from gis_delivery.settings.airspace import AirspaceSettings
from gis_delivery.settings.drone import DroneSettings

GRAVITY = 9.81

PROFILES: dict[str, dict[str, float]] = {
    # Speed and payload are the paper's. It gives no mass or battery, so those are assumed.
    "paper": {"speed_kmh": 60, "capacity_kg": 5, "empty_kg": 9, "battery_wh": 375},
    # Assumed, with the battery sized to carry the full payload 10 km at 120 m and keep the default reserve.
    "light": {"speed_kmh": 60, "capacity_kg": 2.5, "empty_kg": 7, "battery_wh": 222},
    "custom": {},
}


def drone_model(drone: DroneSettings, airspace: AirspaceSettings) -> Drone:
    """The drone as the solver sees it. With several cruise levels, a leg's figures are those of the highest."""
    return drone_at(drone, airspace.cruise_m[-1])


def drone_at(drone: DroneSettings, altitude_m: float) -> Drone:
    """The drone's figures when it cruises at `altitude_m`.

    Level flight over d metres takes m g d / (3600 x lift-to-drag x efficiency) Wh. The paper charges climb and
    descent as level flight over twice the height; that can be less than the work of lifting, m g h / efficiency,
    so the larger of the two is taken.
    """
    values = PROFILES[drone.profile] | drone.model_dump(exclude_none=True)
    lift_wh_per_kg_m = GRAVITY / (3600 * drone.efficiency)
    derived = {
        "wh_per_kg_km": _round_up(1000 * lift_wh_per_kg_m / drone.lift_to_drag),
        "wh_per_kg_leg": _round_up(altitude_m * lift_wh_per_kg_m * max(1, 2 / drone.lift_to_drag)),
        "leg_min": drone.handling_min + 2 * altitude_m / drone.climb_m_per_s / 60,
    }
    if drone.usable_wh is None:
        derived["usable_wh"] = values["battery_wh"] * drone.battery_health * (1 - drone.reserve)
    return Drone.model_validate(
        {name: value for name, value in (derived | values).items() if name in Drone.model_fields}
    )


def _round_up(wh: float) -> float:
    """The inputs do not justify more than two decimals, and rounding must never flatter the battery."""
    return math.ceil(wh * 100) / 100
