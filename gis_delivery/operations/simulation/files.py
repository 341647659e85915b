"""The files of a simulation: its summary, each order's risk as a layer and a table, and a chart."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from gis_delivery._util.files import write_json
from gis_delivery.export.spreadsheet import write_csv
from gis_delivery.model.problem import Problem
from gis_delivery.operations.simulation.chart import draw_risk
from gis_delivery.operations.simulation.monte_carlo import Simulation
from gis_delivery.runs.folder import SIMULATION_FORMAT, SUMMARY, check_free, files_in, publishing
from gis_delivery.runs.geojson import write_geojson

LAYER, TABLE, CHART = "late_risk.geojson", "late_risk.csv", "simulation.png"


def check_risk_folder(folder: Path) -> None:
    """Refuse, before the replays, a folder that the files could not be written to."""
    check_free(folder, (LAYER, TABLE, CHART, SUMMARY), SIMULATION_FORMAT)


def write_risk(folder: Path, problem: Problem, simulation: Simulation, streets: GeoDataFrame | None = None) -> None:
    """Write all files or none. `streets` are the riders' routes, for the chart's map."""
    table = risk_table(simulation)
    placed = table.dropna(subset=["lon", "lat"])
    with publishing(folder) as staging:
        write_csv(staging / TABLE, table.sort_values("late_chance", ascending=False, kind="stable"))
        points = shapely.points(placed[["lon", "lat"]].to_numpy(float))
        write_geojson(staging / LAYER, GeoDataFrame(placed.drop(columns=["lon", "lat"]), geometry=points, crs=4326))
        draw_risk(staging / CHART, problem, simulation, table, streets)
        header = {"format": SIMULATION_FORMAT, "version": 1}
        files = sorted([*files_in(staging), SUMMARY])
        write_json(
            staging / SUMMARY, header | simulation.summary() | {"plan": asdict(simulation.planned), "files": files}
        )


def risk_table(simulation: Simulation) -> pd.DataFrame:
    """Return a row for each order, with its probability of being late or missed and its planned delivery."""
    journeys = simulation.timeline.journeys.values()
    due = np.array([journey.order.window_min[2] for journey in journeys])
    planned = np.array([journey.deliver_min for journey in journeys], float)
    merchants = [journey.order.pickup and journey.order.pickup.place for journey in journeys]
    table = pd.DataFrame(
        {
            "id": [journey.order.id for journey in journeys],
            "late_chance": simulation.late_chance,
            "missed_chance": simulation.missed_chance,
            "mean_delay_min": simulation.mean_delay_min,
            "slack_min": due - planned,
            "due_min": due,
            "deliver_min": planned,
            **{name: [getattr(j, name) for j in journeys] for name in ("status", "site", "drone", "rider")},
            **({"merchant": merchants} if any(merchants) else {}),
        }
    ).round(4)
    return table.assign(lon=[j.order.lon for j in journeys], lat=[j.order.lat for j in journeys])
