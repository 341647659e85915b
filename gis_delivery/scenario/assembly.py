"""Computes the air and street distance matrices, and assembles the Problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gis_delivery._util.errors import InputError
from gis_delivery._util.limits import MAX_SITES
from gis_delivery._util.warning import PlanWarning
from gis_delivery.airspace import AirPaths
from gis_delivery.airspace.energy import drone_model
from gis_delivery.model.problem import Order, Penalty, Problem, Rider, Separation, Site
from gis_delivery.model.records import repeated
from gis_delivery.scenario.air_paths import problem_pads, problem_paths
from gis_delivery.scenario.clock import Clock
from gis_delivery.scenario.pad_layout import lay_out_pads
from gis_delivery.scenario.study_area import StreetRoutes, StudyArea
from gis_delivery.settings.airspace import AirspaceSettings
from gis_delivery.settings.root import Settings

DECIMALS = 5
"""Street distances and times in the problem are rounded to this many decimals, which for km is a centimetre."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A problem and the geography behind it. The rows of `sites` and `orders` are in the problem's order."""

    study_area: StudyArea
    settings: Settings
    clock: Clock
    sites: pd.DataFrame
    """id, kind, name, lon, lat, x, y, cost, capacity_kg, closes_min, and perhaps the user's columns in `extra`."""
    orders: pd.DataFrame
    """id, hub, lon, lat, x, y, weight_kg, ready, earliest, due, latest, service_min, and perhaps `extra`."""
    air: AirPaths
    routes: StreetRoutes
    problem: Problem
    warnings: tuple[PlanWarning, ...]


def assemble(
    study_area: StudyArea,
    settings: Settings,
    clock: Clock,
    sites: pd.DataFrame,
    orders: pd.DataFrame,
    warnings: Sequence[PlanWarning] = (),
    pads: Sequence[np.ndarray] | None = None,
) -> Scenario:
    """Compute the flight paths between `sites` and the street routes between all points, and return the scenario.

    `pads` are the positions of each site's pads, if they are laid out already.
    """
    if duplicates := repeated(sites["id"]):
        raise InputError(f"A hub and a station are both called {duplicates[0]!r}. Give one of them another id.")
    if len(sites) > MAX_SITES:
        raise InputError(f"There are {len(sites)} hubs and stations, and the limit is {MAX_SITES}. Give fewer.")
    site_xy, order_xy = sites[["x", "y"]].to_numpy(), orders[["x", "y"]].to_numpy()
    air = study_area.airspace.paths(site_xy, settings.drone, list(sites["id"]))
    routes = study_area.router.routes(np.vstack([site_xy, order_xy]))
    off_street = [
        barrier or _off_street_reason(study_area, settings, xy, link)
        for xy, link, barrier in zip([*site_xy, *order_xy], routes.link_m, routes.unreachable, strict=True)
    ]
    problem = Problem(
        sites=[
            Site(
                **_non_null_fields(row, Site.model_fields),
                pads=problem_pads(xy, study_area.airspace, settings.drone, study_area.crs),
            )
            for row, xy in zip(sites.to_dict("records"), pads or lay_out_pads(sites, study_area, settings), strict=True)
        ],
        orders=[
            _order(row, reason) for row, reason in zip(orders.to_dict("records"), off_street[len(sites) :], strict=True)
        ],
        drone=drone_model(settings.drone, settings.airspace),
        rider=Rider(**settings.rider.model_dump()),
        penalty=Penalty(**settings.penalty.model_dump()),
        air_km=air.km,
        air_arc_km=air.arc_km,
        air_leg_min=air.leg_min,
        air_leg_wh_per_kg=air.leg_wh_per_kg,
        air_paths=problem_paths(air, list(sites["id"]), study_area.crs),
        separation=_separation(settings.airspace),
        street_km=routes.km.round(DECIMALS, out=routes.km),
        street_min=None if routes.minutes is None else routes.minutes.round(DECIMALS, out=routes.minutes),
    )
    all_warnings = (*study_area.warnings, *warnings, *_site_warnings(problem, air, off_street))
    return Scenario(study_area, settings, clock, sites, orders, air, routes, problem, all_warnings)


def _separation(settings: AirspaceSettings) -> Separation | None:
    if not settings.separation_m:
        return None
    return Separation(horizontal_m=settings.separation_m, vertical_m=settings.vertical_separation_m)


def _non_null_fields(row: dict[Any, Any], fields: Any) -> dict[str, Any]:
    return {name: value for name, value in row.items() if name in fields and not pd.isna(value)}


def _order(row: dict[Any, Any], unservable: str | None) -> Order:
    window = (min(row["ready"], row["earliest"]), row["earliest"], row["due"], row["latest"])
    return Order(
        **_non_null_fields(row, Order.model_fields), ready_min=row["ready"], window_min=window, unservable=unservable
    )


def _off_street_reason(study_area: StudyArea, settings: Settings, xy: np.ndarray, link_m: float) -> str | None:
    if link_m <= settings.streets.max_link_m:
        return None
    if (outside_km := study_area.airspace.boundary.distance(shapely.Point(xy)) / 1000) > 0.1:
        return f"it lies {'over 1,000' if outside_km > 1000 else f'{outside_km:.1f}'} km outside the study area"
    return f"it is {link_m:.0f} m from a usable street, and streets.max_link_m is {settings.streets.max_link_m:g}"


def _site_warnings(problem: Problem, air: AirPaths, off_street: list[str | None]) -> Iterator[PlanWarning]:
    for site, reason in zip(problem.sites, off_street, strict=False):
        if reason:
            yield PlanWarning("site-unreachable-by-rider", f"No rider can reach {site.kind} {site.id}: {reason}.")
        if site.id in air.unreachable:
            text = f"No drone can reach {site.kind} {site.id}: {air.unreachable[site.id]}. It stays where it is."
            yield PlanWarning("site-unreachable-by-drone", text)
