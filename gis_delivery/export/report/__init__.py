"""report.html, one printable page that needs no other file, and map.png."""

from base64 import b64encode
from pathlib import Path

from gis_delivery.export import captions, palette
from gis_delivery.export.markup import render
from gis_delivery.export.report import plots
from gis_delivery.export.report.assumptions import assumptions
from gis_delivery.export.report.picture import draw_map
from gis_delivery.export.report.schedule import Schedule
from gis_delivery.runs.run import Run

_COSTS = {
    "riders": "Riders",
    "street": "Distance ridden",
    "drones": "Drones",
    "air": "Distance flown",
    "sites": "Hubs and stations",
    "late": "Late orders",
    "early": "Early orders",
    "unserved": "Unserved orders",
}


def write_report(result: Run, folder: Path) -> None:
    draw_map(result, folder / "map.png")
    orders, sites = result.orders, result.sites
    late = orders[orders["status"] == "late"].sort_values("late_min", ascending=False, kind="stable")
    page = render(
        "report/page.html",
        result=result,
        figures=result.figures,
        captions=captions,
        palette=palette,
        picture=b64encode((folder / "map.png").read_bytes()).decode(),
        costs={label: result.figures.costs[name] for name, label in _COSTS.items() if result.figures.costs[name]},
        delivery_times=plots.delivery_times(result),
        battery_use=plots.battery_use(result),
        energy=plots.flight_energy(result),
        convergence=plots.convergence(result),
        sites=sites[sites["open"]].sort_values("orders", ascending=False, kind="stable").to_dict("records"),
        missed=[*orders[orders["status"] == "unserved"].to_dict("records"), *late.to_dict("records")],
        schedule=Schedule(result),
        assumptions=assumptions(result),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
