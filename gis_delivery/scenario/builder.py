"""Deciding a city's hubs, orders and stations, from what the user gave and what the map suggests."""

from functools import cached_property

import pandas as pd
import shapely

from gis_delivery._util.errors import InputError
from gis_delivery.city import City, Router
from gis_delivery.scenario.coverage import require_orders_in_area
from gis_delivery.scenario.demand import generate_orders, user_orders, with_nearest_hubs
from gis_delivery.scenario.hubs import place_hubs, wishes_from_map, wishes_from_pickups
from gis_delivery.scenario.pads import PadFinder
from gis_delivery.scenario.sites import own_sites, place_stations
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.scenario.user_inputs import UserInputs
from gis_delivery.settings.root import Settings


class ScenarioBuilder:
    """Makes `sites` and `orders`, and notes in `warnings` what was assumed or moved. Fixed `sites` are kept."""

    def __init__(
        self,
        city: City,
        router: Router,
        study_area: StudyArea,
        given: UserInputs,
        settings: Settings,
        sites: pd.DataFrame | None,
    ) -> None:
        self.city, self.router, self.study_area, self.given, self.settings = city, router, study_area, given, settings
        self.warnings = given.warnings
        own = user_orders(given.orders, study_area, settings.demand, self.warnings) if given.orders else None
        if own is not None:
            require_orders_in_area(own, city, router, settings)
        hubs = self._hubs(own) if sites is None else sites[sites["kind"] == "hub"]
        self.orders = self._orders(own, hubs)
        self.sites = pd.concat([hubs, self._stations(hubs)], ignore_index=True) if sites is None else sites

    @cached_property
    def _pads(self) -> PadFinder:
        return PadFinder(self.city, self.router, self.study_area.airspace, self.settings.sites.max_move_m)

    def _hubs(self, own: pd.DataFrame | None) -> pd.DataFrame:
        study_area, sites = self.study_area, self.settings.sites
        if self.given.hubs:
            return own_sites("hub", self.given.hubs, study_area, sites)
        if own is not None and (has_pickup := own["pickup_lon"].notna()).any():
            pickups = study_area.project(own["pickup_lon"][has_pickup], own["pickup_lat"][has_pickup])
            wishes, group = wishes_from_pickups(pickups, sites.merchant_radius_m)
            own.loc[has_pickup, "hub"] = [f"H{number + 1}" for number in group]
        else:
            wishes = wishes_from_map(_count(sites.hubs), self.city, study_area, self._pads, sites, self.warnings)
        return place_hubs(wishes, study_area, self._pads, sites, self.warnings)

    def _orders(self, own: pd.DataFrame | None, hubs: pd.DataFrame) -> pd.DataFrame:
        if own is None:
            count = _count(self.settings.demand.orders)
            return generate_orders(count, self.city, self.router, self.study_area, hubs, self.settings)
        if not (unknown := own[own["hub"].notna() & ~own["hub"].isin(hubs["id"])]).empty:
            raise InputError(
                f"{self.settings.demand.orders}: {len(unknown)} orders name a hub that is unknown, such as order "
                f"{unknown['id'].iloc[0]} with {unknown['hub'].iloc[0]!r}. The hubs are {', '.join(hubs['id'])}. "
                "List yours with --hubs FILE, or leave the hub column blank."
            )
        return with_nearest_hubs(own, hubs, self.study_area, self.warnings)

    def _stations(self, hubs: pd.DataFrame) -> pd.DataFrame:
        sites = self.settings.sites
        if self.given.stations:
            return own_sites("station", self.given.stations, self.study_area, sites)
        doors = self.orders[["x", "y"]].to_numpy()
        doors = doors[shapely.dwithin(self.city.boundary, shapely.points(doors), sites.max_move_m)]
        return place_stations(_count(sites.stations), doors, hubs, self.study_area, self._pads, sites, self.warnings)


def _count(setting: object) -> int:
    """A setting that names no file is a number."""
    assert isinstance(setting, int)
    return setting
