"""Chooses a city's hubs, orders and candidate stations, from the user's files or else from the map."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city import City, Router
from gis_delivery.scenario.coverage import require_orders_in_area
from gis_delivery.scenario.demand import generate_orders, user_orders
from gis_delivery.scenario.hub_assignment import with_hubs
from gis_delivery.scenario.hubs import candidates_from_map, hubs_among_pickups, place_hubs
from gis_delivery.scenario.merchant_demand import generate_merchant_orders
from gis_delivery.scenario.pads import PadFinder
from gis_delivery.scenario.sites import place_stations, user_sites
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.scenario.user_inputs import UserInputs
from gis_delivery.settings.root import Settings


class ScenarioBuilder:
    """Builds `sites` and `orders`, with `warnings` of what was assumed or moved. Sites that are passed in are kept."""

    def __init__(
        self,
        city: City,
        router: Router,
        study_area: StudyArea,
        inputs: UserInputs,
        settings: Settings,
        sites: pd.DataFrame | None,
    ) -> None:
        self.city, self.router, self.study_area = city, router, study_area
        self.inputs, self.settings = inputs, settings
        self.warnings = inputs.warnings
        supplied = self._orders_before_hubs()
        hubs = self._hubs(supplied) if sites is None else sites[sites["kind"] == "hub"]
        self.orders = self._orders(supplied, hubs)
        self.sites = pd.concat([hubs, self._stations(hubs)], ignore_index=True) if sites is None else sites

    @cached_property
    def _pads(self) -> PadFinder:
        return PadFinder(self.city, self.router, self.study_area.airspace, self.settings.sites.max_move_m)

    def _orders_before_hubs(self) -> pd.DataFrame | None:
        """Return the user's orders or those generated at merchants. Any others need the hubs first."""
        city, router, settings = self.city, self.router, self.settings
        if self.inputs.orders:
            orders = user_orders(self.inputs.orders, self.study_area, settings.demand, self.warnings)
            require_orders_in_area(orders, city, router, settings)
            if settings.demand.origin == "merchants" and orders["pickup_lon"].isna().all():
                text = "--origin applies to generated orders only. Yours have no pickup points, so they start at hubs."
                self.warnings.append(PlanWarning("origin-ignored", text))
            return orders
        if settings.demand.origin == "hubs":
            return None
        count = _count(settings.demand.orders)
        return generate_merchant_orders(count, city, router, self.study_area, settings, self.warnings)

    def _hubs(self, supplied: pd.DataFrame | None) -> pd.DataFrame:
        study_area, sites = self.study_area, self.settings.sites
        if self.inputs.hubs:
            return user_sites("hub", self.inputs.hubs, study_area, sites)
        if supplied is not None and len(pickups := self._usable_pickups(supplied)):
            return hubs_among_pickups(pickups, study_area, self._pads, sites, self.warnings)
        candidates = candidates_from_map(
            _count(sites.hubs or 1), self.city, study_area, self._pads, sites, self.warnings
        )
        return place_hubs(candidates, study_area, self._pads, sites, self.warnings)

    def _usable_pickups(self, orders: pd.DataFrame) -> np.ndarray:
        """Return the pickup point of each order that has one beside a street."""
        rows = orders[orders["pickup_lon"].notna()]
        xy = self.study_area.project(rows["pickup_lon"], rows["pickup_lat"])
        return xy[self.router.snap(xy).link_m <= self.settings.streets.max_link_m] if len(xy) else xy

    def _orders(self, supplied: pd.DataFrame | None, hubs: pd.DataFrame) -> pd.DataFrame:
        if supplied is None:
            count = _count(self.settings.demand.orders)
            return generate_orders(count, self.city, self.router, self.study_area, hubs, self.settings)
        made_at_hub = supplied[supplied["hub"].notna() & supplied["pickup_lon"].isna()]
        if not (unknown := made_at_hub[~made_at_hub["hub"].isin(hubs["id"])]).empty:
            raise InputError(
                f"{self.settings.demand.orders}: {len(unknown)} orders name a hub that is unknown, such as order "
                f"{unknown['id'].iloc[0]} with {unknown['hub'].iloc[0]!r}. The hubs are {', '.join(hubs['id'])}. "
                "List yours with --hubs FILE, or leave the hub column blank."
            )
        return with_hubs(supplied, hubs, self.study_area, self.settings.sites, self.warnings)

    def _stations(self, hubs: pd.DataFrame) -> pd.DataFrame:
        sites = self.settings.sites
        if self.inputs.stations:
            return user_sites("station", self.inputs.stations, self.study_area, sites)
        customers = self.orders[["x", "y"]].to_numpy()
        customers = customers[shapely.dwithin(self.city.boundary, shapely.points(customers), sites.max_move_m)]
        return place_stations(
            _count(sites.stations), customers, hubs, self.study_area, self._pads, sites, self.warnings
        )


def _count(setting: object) -> int:
    """A setting that names no file is a number."""
    assert isinstance(setting, int)
    return setting
