"""The rules of SORA 2.5 for a multirotor: the size of its footprint, and its intrinsic ground risk class.

The source is EASA's adoption of it, AMC1 Article 11 in the Annex to ED Decision 2025/018/R. The class is in section
S.4.2, and the distances are in A.5.2 of its Annex A.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from gis_delivery.settings.ground_risk import GroundRiskSettings

GRAVITY_M_PER_S2 = 9.81
GRID_M = 200
"""Population is smoothed to squares of this size. It is the finest that SORA suggests, and so the most cautious."""
DENSITY_LIMITS = (5, 50, 500, 5_000, 50_000)
"""In people per km². Each row of the table is for densities below its limit, and a last row is for all others."""
CITY_CENTRE_PER_KM2 = DENSITY_LIMITS[-1] - 1
"""A density in the row that SORA's Table 2 gives to city centres and dense skyscrapers, for use with no population map.

That table keeps the last row for assemblies of people.
"""


class _Column(NamedTuple):
    size_m: float
    speed_m_per_s: float
    classes: tuple[int | None, ...]


_TABLE = (
    _Column(1, 25, (2, 3, 4, 5, 6, 7)),
    _Column(3, 35, (3, 4, 5, 6, 7, 8)),
    _Column(8, 75, (4, 5, 6, 7, 8, None)),
    _Column(20, 120, (5, 6, 7, 8, 9, None)),
    _Column(40, 200, (6, 7, 8, 9, 10, None)),
)
HIGHEST_FINAL_CLASS = 7
"""An operation whose class is still higher after its mitigations is outside SORA."""


def intrinsic_class(per_km2: float, size_m: float, max_speed_m_per_s: float) -> int | None:
    """Return the intrinsic ground risk class, or None where SORA's table has none."""
    for column in _TABLE:
        if size_m <= column.size_m and max_speed_m_per_s <= column.speed_m_per_s:
            return column.classes[bisect_right(DENSITY_LIMITS, per_km2)]
    return None


@dataclass(frozen=True)
class Margins:
    """How far each part of the footprint reaches beyond the one inside it, and how high the contingency volume is."""

    geography_m: float
    contingency_m: float
    buffer_m: float
    contingency_top_m: float

    @property
    def reaches_m(self) -> tuple[float, float, float]:
        """The distance from the route to the outer edge of each part."""
        operational_m = self.geography_m + self.contingency_m
        return self.geography_m, operational_m, operational_m + self.buffer_m


def margins(height_m: float, speed_m_per_s: float, size_m: float, settings: GroundRiskSettings) -> Margins:
    """Return the margins of a drone that stops if it leaves its flight geography, and has no parachute."""
    reaction_m = speed_m_per_s * settings.reaction_s
    # The height that the drone gains if it turns all its speed into a climb.
    zoom_m = speed_m_per_s**2 / (2 * GRAVITY_M_PER_S2)
    braking_m = zoom_m / math.tan(math.radians(settings.pitch_deg))
    # While the pilot reacts, the drone is taken to climb at 45 degrees, whose sine SORA rounds to 0.7.
    top_m = height_m + settings.height_error_m + 0.7 * reaction_m + zoom_m
    fall_m = speed_m_per_s * math.sqrt(2 * top_m / GRAVITY_M_PER_S2) if settings.buffer == "ballistic" else top_m
    return Margins(
        geography_m=max(settings.corridor_m, 1.5 * size_m),
        contingency_m=settings.position_error_m + reaction_m + braking_m,
        buffer_m=fall_m + size_m / 2,
        contingency_top_m=top_m,
    )
