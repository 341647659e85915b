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
from gis_delivery.model.problem import Courier, Order, Penalty, Pickup, Place, Problem, Rider, Separation, Site
from gis_delivery.model.records import repeated
from gis_delivery.scenario.air_paths import (
    AirLegs,
    drone_model,
    drone_performance,
    lay_out_pads,
    plan_legs,
    problem_pads,
    problem_paths,
)
from gis_delivery.scenario.lockers import with_lockers
from gis_delivery.scenario.places import PlaceRegister, roster_warnings
from gis_delivery.scenario.site_names import site_labels
from gis_delivery.scenario.study_area import Clock, StreetRoutes, StudyArea
from gis_delivery.settings.airspace import AirspaceSettings
from gis_delivery.settings.fleet import PAPER_PHYSICS_NOTE
from gis_delivery.settings.root import Settings


@dataclass(frozen=True, eq=False)
class Scenario:
    """A problem and the geography behind it. The rows of `sites`, `orders` and `places` are in the problem's order."""

    study_area: StudyArea
    settings: Settings
    clock: Clock
    sites: pd.DataFrame
    """id, kind, name, lon, lat, x, y, cost, capacity_kg, closes_min, and perhaps the user's columns in `extra`."""
    orders: pd.DataFrame
    """id, hub, lon, lat, x, y, weight_kg, ready, earliest, due, latest, service_min, and perhaps `extra`.

    Orders that may have pickup points also have pickup_lon, pickup_lat, merchant (its name) and walk_min.
    If some customer asks to collect, `collect` says who does and `lockers` lists the sites within their walk.
    """
    places: pd.DataFrame
    """id, lon, lat, x and y of the merchants, and of where the couriers of a roster start and end."""
    air: AirLegs
    routes: StreetRoutes
    """Over the sites, then the orders, then the places."""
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
    *,
    places: Sequence[Place] = (),
    roster: Sequence[Courier] | None = None,
) -> Scenario:
    """Compute the flight paths between `sites` and the street routes between all points, and return the scenario.

    `pads` are the positions of each site's pads, if they are laid out already. `places` are those that have ids
    already, which include all that the `roster` names. A place is added for each other pickup point.
    """
    if duplicates := repeated(sites["id"]):
        raise InputError(f"A hub and a station are both called {duplicates[0]!r}. Give one of them another id.")
    if len(sites) > MAX_SITES:
        raise InputError(f"There are {len(sites)} hubs and stations, and the limit is {MAX_SITES}. Give fewer.")
    warnings = list(warnings)
    sites, orders = with_lockers(sites, orders, study_area, settings, warnings)
    register = PlaceRegister(places, taken=[*sites["id"], *orders["id"]])
    merchants = register.add_merchants(orders)
    place_table = study_area.points_from_lonlat(*np.reshape([(p.lon, p.lat) for p in register.places], (-1, 2)).T)
    place_table["id"] = pd.Series([place.id for place in register.places], dtype=object)
    points = np.vstack([table[["x", "y"]].to_numpy() for table in (sites, orders, place_table)])
    air = plan_legs(study_area.airspace, points[: len(sites)], list(sites["id"]), settings.drone)
    routes = study_area.router.routes(points)
    off_street = [
        barrier or _off_street_reason(study_area, settings, xy, link)
        for xy, link, barrier in zip(points, routes.link_m, routes.unreachable, strict=True)
    ]
    cut_off = dict(zip(place_table["id"], off_street[len(sites) + len(orders) :], strict=True))
    problem = Problem(
        sites=[
            Site(
                **_non_null_fields(row, Site.model_fields),
                pads=problem_pads(xy, study_area.airspace, settings.drone, study_area.crs),
            )
            for row, xy in zip(sites.to_dict("records"), pads or lay_out_pads(sites, study_area, settings), strict=True)
        ],
        orders=[
            _order(row, merchant, reason or _merchant_reason(merchant, cut_off))
            for row, merchant, reason in zip(
                orders.to_dict("records"), merchants, off_street[len(sites) :], strict=False
            )
        ],
        places=register.places,
        roster=roster,
        walk_cost=settings.sites.walk_cost if register.places else 0.0,
        drone=drone_model(settings.drone, settings.airspace),
        rider=Rider(**settings.rider.model_dump(exclude={"roster"})),
        penalty=Penalty(**settings.penalty.model_dump()),
        air_km=air.km,
        air_arc_km=air.arc_km,
        air_leg_min=air.leg_min,
        air_leg_wh_per_kg=air.leg_wh_per_kg,
        air_paths=problem_paths(air, list(sites["id"]), study_area.crs),
        separation=_separation(settings.airspace),
        street_km=routes.km,
        street_min=routes.minutes,
    )
    all_warnings = (
        *study_area.warnings,
        *warnings,
        *_site_warnings(problem, site_labels(sites), air, off_street),
        *_physics_warnings(settings),
        *roster_warnings(problem, cut_off),
    )
    return Scenario(study_area, settings, clock, sites, orders, place_table, air, routes, problem, all_warnings)


def _separation(settings: AirspaceSettings) -> Separation | None:
    if not settings.separation_m:
        return None
    return Separation(
        horizontal_m=settings.separation_m,
        vertical_m=settings.vertical_separation_m,
        time_margin_s=settings.time_margin_s,
    )


def _non_null_fields(row: dict[Any, Any], fields: Any) -> dict[str, Any]:
    return {name: value for name, value in row.items() if name in fields and not pd.isna(value)}


def _order(row: dict[Any, Any], merchant: str | None, unservable: str | None) -> Order:
    window = (min(row["ready"], row["earliest"]), row["earliest"], row["due"], row["latest"])
    # The merchant's name is stored only where the id of its place does not give it already.
    stated = ["walk_min"] if row.get("merchant") in (merchant, "") else ["walk_min", "merchant"]
    pickup = Pickup(place=merchant, **_non_null_fields(row, stated)) if merchant else None
    # A reason that the row gives itself comes before the map's.
    fields = {"unservable": unservable} | _non_null_fields(row, Order.model_fields)
    return Order(**fields, pickup=pickup, ready_min=row["ready"], window_min=window)


def _merchant_reason(merchant: str | None, cut_off: dict[str, str | None]) -> str | None:
    return f"its merchant {merchant} cannot be reached: {cut_off[merchant]}" if merchant and cut_off[merchant] else None


def _off_street_reason(study_area: StudyArea, settings: Settings, xy: np.ndarray, link_m: float) -> str | None:
    if link_m <= settings.streets.max_link_m:
        return None
    if (outside_km := study_area.airspace.boundary.distance(shapely.Point(xy)) / 1000) > 0.1:
        return f"it lies {'over 1,000' if outside_km > 1000 else f'{outside_km:.1f}'} km outside the study area"
    return f"it is {link_m:.0f} m from a usable street, and streets.max_link_m is {settings.streets.max_link_m:g}"


def _physics_warnings(settings: Settings) -> Iterator[PlanWarning]:
    """Say so if a real drone would not keep the plan's times. The paper's case is no place, and nothing flies there."""
    drone, level_m = settings.drone, settings.airspace.levels_m[-1]
    if drone.physics == "paper":
        if settings.case != "paper":
            yield PlanWarning("paper-physics", PAPER_PHYSICS_NOTE, "safety")
        return
    performance = drone_performance(drone)
    if (share := performance.vertical_time_share(level_m)) < 1:
        text = (
            f"drone.leg_min is {drone.leg_min:g}, which is only {share:.0%} of the time that the autopilot takes to "
            f"climb to {level_m:g} m and land. The plan uses your figure, so its missions would run late. Give the "
            "speeds of climb and landing that it was measured with."
        )
        yield PlanWarning("leg-time-too-short", text, "safety")
    if (spare_m_per_s := (performance.max_airspeed_kmh - performance.speed_kmh) / 3.6) < drone.design_wind_m_per_s:
        text = (
            f"The drone keeps its timetable in winds of up to {spare_m_per_s:.1f} m/s, which is less than the design "
            f"wind of {drone.design_wind_m_per_s:g} m/s. In a stronger headwind it falls behind, and may lose its "
            "separation. Give its real drone.max_airspeed_kmh, or a lower drone.speed_kmh."
        )
        yield PlanWarning("airspeed-limit-binds", text)


def _site_warnings(
    problem: Problem, labels: dict[str, str], air: AirLegs, off_street: list[str | None]
) -> Iterator[PlanWarning]:
    for site, reason in zip(problem.sites, off_street, strict=False):
        if reason:
            yield PlanWarning(
                "site-unreachable-by-rider", f"No rider can reach {site.kind} {labels[site.id]}: {reason}."
            )
        if site.id in air.unreachable:
            text = f"No drone can reach {site.kind} {labels[site.id]}: {air.unreachable[site.id]}. It was not moved."
            yield PlanWarning("site-unreachable-by-drone", text)
