"""The [sites] table."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from gis_delivery._util.limits import MAX_PADS, MAX_SITES
from gis_delivery.settings.base import Section, count_or_file


class Venue(Section):
    """A place at which a hub is wanted. Its pad is put on the nearest open ground."""

    name: str = ""
    lon: float = Field(ge=-180, le=180)
    lat: float = Field(ge=-90, le=90)


class SiteSettings(Section):
    """The hubs, where orders start, and the candidate stations, among which the solver chooses."""

    hubs: Annotated[int | Path, BeforeValidator(count_or_file(1, MAX_SITES // 5))] | None = None
    """How many hubs to place, or a file of your own pads. If unset: 1, or up to 8 among the orders' pickup points."""
    venues: tuple[Venue, ...] = ()
    """Where the first hubs go, such as [{name = "Mall", lon = 114.05, lat = 22.54}]; not used with pickup points."""
    stations: Annotated[int | Path, BeforeValidator(count_or_file(0, MAX_SITES // 2))] = 24
    """How many candidate stations to place where demand clusters, at most, or a file of your own pads."""
    hub_cost: NonNegativeFloat | None = None
    """Cost of using a hub, unless your file gives one. If unset: 0, or a station's if placed among pickup points."""
    station_cost: NonNegativeFloat = 20
    """Cost of using a station, unless your file gives one."""
    station_capacity_kg: PositiveFloat | None = None
    """The most that a station hands to riders over the plan; no limit if unset."""
    hub_pads: int = Field(default=4, ge=1, le=MAX_PADS)
    """The most pads of a hub. Those after the first are put on open ground nearby, and used only when needed."""
    station_pads: int = Field(default=2, ge=1, le=MAX_PADS)
    """The same for a station."""
    max_move_m: PositiveFloat = 500
    """How far from the wanted spot a pad may be placed."""
    merchant_radius_m: PositiveFloat = 400
    """An order may be walked to a hub that is within this straight distance of its pickup point."""
    walk_speed_kmh: PositiveFloat = 4.5
    """Assumed speed of that walk, along the streets."""
    walk_cost: NonNegativeFloat = 1
    """Assumed cost of walking one order from its merchant to a hub."""
