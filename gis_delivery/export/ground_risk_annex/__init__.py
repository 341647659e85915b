"""ground_risk.html, a printable annex to an application for the plan's flights. Start at `write_annex`."""

from base64 import b64encode
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame

from gis_delivery._util.translation import lazy
from gis_delivery.export import captions, legend, palette, wording
from gis_delivery.export.charts import chart
from gis_delivery.export.legend import LegendEntry
from gis_delivery.export.report import static_map
from gis_delivery.export.templates import render
from gis_delivery.ground_risk import sora
from gis_delivery.ground_risk.assessment import closing_setting
from gis_delivery.runs.run import Run
from gis_delivery.scenario.site_names import site_labels

ANNEX = "ground_risk.html"
LISTED = 60
"""A table of zones, places or buildings has at most this many rows. The layers have all of them."""
_ZONE = LegendEntry(lazy("No-fly zone"), "#c3c8ce")
_ZONE_REACHED = LegendEntry(
    lazy("No-fly zone around an obstacle or place that a straying drone could reach"), palette.INK
)
_WIDTH_IN = 8


def write_annex(run: Run, folder: Path) -> None:
    risk = run.ground_risk
    zones = run.no_fly_zones.assign(kind=legend.zone_kinds(run))
    reached = risk.zones_reached.merge(zones[["id", "kind"]], on="id")
    places, routes = risk.sensitive_places, risk.ground_risk_buffer
    overflown = places[(places["within"] == "flight_geography") & ~places["closed"]]
    page = render(
        "ground_risk_annex/page.html",
        run=run,
        risk=risk,
        sora=sora,
        captions=captions,
        site_labels=site_labels(run.sites),
        legend=legend,
        wording=wording,
        listed=LISTED,
        picture=b64encode(_footprint_map(run)).decode(),
        keys=[*legend.FOOTPRINT.values(), _ZONE, _ZONE_REACHED],
        routes=_rows(routes),
        sites=_rows(run.sites[run.sites["id"].isin([*routes["from"], *routes["to"]])]),
        densest=_rows(risk.densest_place),
        places=_rows(places),
        closing=closing_setting(overflown, run.scenario) if len(overflown) else None,
        zone_keys=legend.zone_entries(run),
        zone_counts=zones["kind"].value_counts(),
        supplied_zones=_rows(zones[zones["reason"] == "official"]),
        reached=_rows(reached),
        unknown=_rows(run.unknown_buildings.sort_values("height_m", ascending=False, kind="stable")),
        population_warnings=risk.people.warnings if risk.people else (),
        safety_warnings=[warning for warning in run.warnings if warning.severity == "safety"],
    )
    (folder / ANNEX).write_text(page, encoding="utf-8")


def _rows(layer: GeoDataFrame) -> list[dict[Any, Any]]:
    """Return the features with None for what is missing, and with the latitude and longitude of a point in each."""
    points = shapely.get_coordinates(shapely.point_on_surface(layer.geometry.to_numpy()))
    table = layer.drop(columns="geometry").assign(position=[f"{lat:.5f}, {lon:.5f}" for lon, lat in points])
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _footprint_map(run: Run) -> bytes:
    """Return a PNG picture of the footprints, with the zones and the places that they reach."""
    study_area, risk = run.scenario.study_area, run.ground_risk
    parts = {part: getattr(risk, part).to_crs(study_area.crs) for part in legend.FOOTPRINT}
    low, high = parts["ground_risk_buffer"].total_bounds.reshape(2, 2)
    inches = np.array([_WIDTH_IN, np.clip(_WIDTH_IN * (high - low)[1] / (high - low)[0], 4, 9)])
    half_m, centre = 0.56 * inches * ((high - low) / inches).max(), (low + high) / 2
    zones = study_area.airspace.zones
    is_reached = zones["id"].isin(risk.zones_reached["id"])
    with TemporaryDirectory(prefix="gis-delivery-") as scratch:
        with chart(path := Path(scratch, "map.png"), tuple(inches), dpi=170, layout=None) as figure:
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_xlim(centre[0] - half_m[0], centre[0] + half_m[0])
            axes.set_ylim(centre[1] - half_m[1], centre[1] + half_m[1])
            static_map.draw_basemap(axes, run)
            static_map.draw_layer(axes, zones[~is_reached], facecolor=_ZONE.colour)
            for part, key in reversed(legend.FOOTPRINT.items()):
                opacity = legend.ZONE_OPACITY if part == "ground_risk_buffer" else 1
                static_map.draw_layer(axes, parts[part], facecolor=key.colour, alpha=opacity)
            static_map.draw_layer(axes, zones[is_reached], facecolor=_ZONE_REACHED.colour, alpha=0.45)
            places = risk.sensitive_places.to_crs(study_area.crs)
            static_map.draw_layer(axes, places, edgecolor=legend.SENSITIVE_PLACE.colour, linewidth=0.8, linestyle="--")
            sites = run.scenario.sites[run.sites["open"].to_numpy()]
            axes.plot(sites["x"], sites["y"], "s", color=palette.DRONE, markeredgecolor="white")
            densest = risk.densest_place.to_crs(study_area.crs).geometry
            axes.plot(densest.x, densest.y, "p", color=legend.DENSEST.colour, markeredgecolor="white", markersize=11)
            static_map.label_sites(axes, run)
            static_map.draw_scale_bar(axes)
            if credit := study_area.description.credit:
                static_map.draw_credit(axes, credit.text)
        return path.read_bytes()
