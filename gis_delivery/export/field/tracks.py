"""Riders' routes as GPX 1.1, and flights as KML 2.2."""

import html
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

import shapely
from markupsafe import Markup

from gis_delivery.export import captions, palette
from gis_delivery.export.templates import render
from gis_delivery.model.lines import points_of
from gis_delivery.runs.run import Run
from gis_delivery.scenario.clock import Clock
from gis_delivery.validation.routes import has_no_length


def rider_gpx(run: Run) -> Iterator[tuple[str, str]]:
    """Yield each rider's id and file, which has a waypoint for each stop and a track for each trip that moves.

    Times are in descriptions, since GPX's own are in UTC and a plan may have no date or time zone.
    """
    clock, journeys = run.scenario.clock, run.timeline.journeys
    credit = run.scenario.study_area.description.credit
    for rider, rider_legs in groupby(run.rider_legs.to_dict("records"), itemgetter("rider")):
        legs = list(rider_legs)
        stops = [(*legs[0]["geometry"].coords[0], legs[0]["from"], "Collect the orders here")]
        trips = {}
        for trip, group in groupby(legs, itemgetter("trip")):
            rides = list(group)
            for number, leg in enumerate(rides[:-1], 1):
                when = _at(clock, journeys[leg["order"]].deliver_min or 0)
                stops.append((*leg["geometry"].coords[-1], leg["order"], f"Trip {trip}, stop {number}, {when}"))
            if not _has_length(rides):
                continue
            points = shapely.get_coordinates([leg["geometry"] for leg in rides]).tolist()
            # Track points hold only numbers and need no escaping. Rendering each through the template would be slow.
            track = "\n".join(f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}"/>' for (lon, lat), _ in groupby(points))
            trips[trip] = (f"Leaves {_at(clock, rides[0]['depart_min'])}", Markup(track))
        yield rider, render("field/gpx.xml", rider=rider, stops=stops, trips=trips, credit=credit)


def flights_kml(run: Run) -> str:
    """Return a folder for each drone, with the track of each flight that goes somewhere."""
    clock, drones = run.scenario.clock, dict[str, list[tuple[int, str, Markup]]]()

    @cache
    def coordinates(track: str) -> str:
        return " ".join(f"{lon:.7f},{lat:.7f},{height:g}" for lon, lat, height, _ in points_of(track).tolist())

    for (drone, flight), group in groupby(run.timeline.air, attrgetter("drone", "flight")):
        legs = list(group)
        if all(map(has_no_length, legs)):
            continue
        # A viewer reads a description as HTML, so ids are escaped for that as well as for XML.
        itinerary = html.escape(" → ".join([legs[0].source, *(leg.target for leg in legs)]))
        line = Markup(" ".join(coordinates(leg.route.track) for leg in legs if leg.route.track))
        drones.setdefault(drone, []).append((flight, f"{itinerary}, leaving {_at(clock, legs[0].depart_min)}", line))
    red, green, blue = (palette.DRONE[at : at + 2] for at in (1, 3, 5))
    return render(
        "field/kml.xml",
        title=captions.title(run),
        captions=captions,
        credit=run.scenario.study_area.description.credit,
        colour=blue + green + red,
        sites=run.sites[run.sites["open"]].to_dict("records"),
        drones=drones,
        altitude_mode="relativeToGround" if run.scenario.study_area.airspace.terrain is None else "absolute",
    )


def _has_length(legs: list[dict[Any, Any]]) -> bool:
    return any(leg["geometry"].length > 0 for leg in legs)


def _at(clock: Clock, minute: float) -> str:
    return f"at {'' if clock.has_time else 'minute '}{clock.label(minute)}"
