"""report.html, one printable page that needs no other file, and map.png. Start at `write_report`."""

from base64 import b64encode
from pathlib import Path

import pandas as pd

from gis_delivery._util.translation import lazy
from gis_delivery.export import captions, legend, palette, wording
from gis_delivery.export.report import plots
from gis_delivery.export.report.assumptions import assumptions
from gis_delivery.export.report.carriage import Carriage
from gis_delivery.export.report.plots import Schedule
from gis_delivery.export.report.static_map import draw_map
from gis_delivery.export.side_views import side_views
from gis_delivery.export.templates import render
from gis_delivery.model.facts import duration
from gis_delivery.runs.run import Run
from gis_delivery.scenario.site_names import site_labels

TIGHTEST_ROUTES = 4
AT_RISK_ORDERS, AT_RISK_BELOW = 10, 0.95
"""At most so many orders are listed as at risk, and only those with a lower chance of being on time than this."""
LISTED_ORDERS = 25
"""A list of late, unserved or flown orders names at most this many."""
TIMELINE_ROWS = 200
"""The timeline shows at most this many vehicles of each kind."""
_PENALTIES = {
    "late": lazy("Penalties for late orders"),
    "early": lazy("Penalties for early orders"),
    "unserved": lazy("Penalties for unserved orders"),
}


def write_report(run: Run, folder: Path) -> None:
    draw_map(run, folder / "map.png")
    orders, sites = run.orders, run.sites
    late = orders[orders["status"] == "late"].sort_values("late_min", ascending=False, kind="stable")
    at_risk = orders[orders["status"].isin(["on_time", "early"]) & (orders["on_time_chance"] < AT_RISK_BELOW)]
    page = render(
        "report/page.html",
        run=run,
        figures=run.figures,
        captions=captions,
        currency=run.scenario.settings.output.currency,
        credit=run.scenario.study_area.description.credit,
        palette=palette,
        picture=b64encode((folder / "map.png").read_bytes()).decode(),
        costs=_costs(run),
        penalties=_PENALTIES.values(),
        listed=LISTED_ORDERS,
        duration=duration,
        wording=wording,
        safety_warnings=[warning for warning in run.warnings if warning.severity == "safety"],
        other_warnings=[warning for warning in run.warnings if warning.severity != "safety"],
        at_risk=at_risk.sort_values("on_time_chance", kind="stable").head(AT_RISK_ORDERS),
        delivery_times=plots.delivery_times(run),
        battery_use=plots.battery_use(run),
        energy_wh=plots.flight_energy(run),
        convergence=plots.convergence(run),
        sites=sites[sites["open"] | (sites["pads"].fillna(0) > 0)]
        .sort_values("orders", ascending=False, kind="stable")
        .to_dict("records"),
        unopened=list(site_labels(sites[legend.site_kinds(sites) == "unused_hub"]).values()),
        missed=pd.concat([orders[orders["status"] == "unserved"], late]),
        tightest=sorted(side_views(run).views, key=lambda view: view.margin_m)[:TIGHTEST_ROUTES],
        carriage=Carriage(run),
        schedule=Schedule(run),
        vehicles=legend.VEHICLES,
        timeline_rows=TIMELINE_ROWS,
        assumptions=assumptions(run),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _costs(run: Run) -> dict[str, float]:
    """Return the parts of the planned cost that are not 0, with the staff apart from the drones and their distance."""
    figures, drone, costs = run.figures, run.problem.drone, run.figures.costs
    pilots, handling = figures.pilots * drone.pilot_cost, figures.flights * drone.cost_per_flight
    parts = {
        lazy("Riders"): costs["riders"],
        lazy("Couriers"): costs["couriers"],
        lazy("Distance ridden"): costs["street"],
        lazy("Drones"): costs["drones"] - pilots,
        lazy("Pilots"): pilots,
        lazy("Handling of flights"): handling,
        lazy("Distance flown"): costs["air"] - handling,
        lazy("Hubs and stations"): costs["sites"],
        lazy("Walks to hubs"): costs["walking"],
        **{label: costs[name] for name, label in _PENALTIES.items()},
    }
    return {label: cost for label, cost in parts.items() if round(cost, 2)}
