"""A run's folder, read back so that its shift can go on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from pydantic import BaseModel, Field, ValidationError

from gis_delivery.errors import InputError
from gis_delivery.export.folder import SUMMARY, finish_publishing
from gis_delivery.export.geojson import read_geojson
from gis_delivery.export.layers import LAST_MINUTE
from gis_delivery.export.outputs import PLAN, PROBLEM
from gis_delivery.files import read_json
from gis_delivery.model.check import check_plan
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.operations.waypoints import waypoints_of
from gis_delivery.progress import Progress
from gis_delivery.scenario.clock import Clock
from gis_delivery.scenario.given import RETURN_MIN
from gis_delivery.scenario.ground import Ground, load_map, street_router, survey_ground
from gis_delivery.scenario.sites import with_extras
from gis_delivery.settings.loading import from_document
from gis_delivery.settings.whole import Settings

CHANGES = "changes.json"


class Standing(BaseModel):
    """What earlier replans of a shift settled, and each later one must respect. It is saved in changes.json."""

    at_min: float = 0
    dropped_riders: dict[str, str] = Field(default_factory=dict)
    """Each one's site."""
    dropped_drones: dict[str, str] = Field(default_factory=dict)
    held_until: dict[str, float] = Field(default_factory=dict)
    """When each order that a rider brings back, or that was added, can first be picked up."""


class _Changes(BaseModel):
    standing: Standing


class _Summary(BaseModel):
    city: str
    clock: Clock
    settings: dict[str, object]
    files: list[str]


@dataclass(frozen=True, eq=False)
class SavedRun:
    folder: Path
    name: str
    settings: Settings
    clock: Clock
    problem: Problem
    plan: Plan
    standing: Standing

    @classmethod
    def read(cls, folder: Path) -> "SavedRun":
        """Read a folder, whose plan must keep the rules."""
        finish_publishing(folder)
        if not (folder / PLAN).is_file():
            raise InputError(f"{folder} has no {PLAN}. Give a folder that `gis-delivery build` or `replan` wrote.")
        path, standing = folder / SUMMARY, Standing()
        try:
            summary = _Summary.model_validate(read_json(path))
            if CHANGES in summary.files:
                standing = _Changes.model_validate(read_json(path := folder / CHANGES)).standing
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"])) or "its content"
            raise InputError(f"{path}: {place} is not as a run wrote it. Restore the file, or build again.") from None
        problem, plan = Problem.load(folder / PROBLEM), Plan.load(folder / PLAN)
        check_plan(problem, plan).require()
        settings = from_document(summary.settings, folder / SUMMARY)
        return cls(folder, summary.city, settings, summary.clock, problem, plan, standing)

    def layer(self, name: str, needed: tuple[str, ...] = ()) -> GeoDataFrame:
        return read_geojson(self.folder / f"{name}.geojson", needed)

    def ground(self, settings: Settings, last_min: float, progress: Progress) -> Ground:
        """Load the same map again, and close the air as `settings` now say for a shift that ends by `last_min`."""
        if settings.case == "paper":
            from gis_delivery.studies.paper_scenario import paper_scenario

            return paper_scenario(settings, progress).ground
        with progress.stage("map"):
            city = load_map(self.name, settings, progress)
            router = street_router(city, settings)
        period = None
        if self.clock.has_date and settings.inputs.timezone:
            start = self.clock.start.replace(tzinfo=ZoneInfo(settings.inputs.timezone))
            period = start, start + timedelta(minutes=min(last_min, LAST_MINUTE) + RETURN_MIN)
        with progress.stage("zones"):
            return survey_ground(city, router, settings, period)

    def sites(self, ground: Ground) -> pd.DataFrame:
        """Return the real sites as a scenario has them."""
        waypoints = waypoints_of(self.problem)
        sites = [site for site in self.problem.sites if site.id not in waypoints]
        table = pd.DataFrame([dict(site) for site in sites]).astype({"capacity_kg": float, "closes_min": float})
        layer = self._rows("sites", [site.id for site in sites], ("name", "no_flight_reason"))
        table = table.assign(**ground.placed(table["lon"], table["lat"]), name=layer["name"])
        return with_extras(table, _users_columns(layer, "no_flight_reason"))

    def orders(self, ground: Ground) -> pd.DataFrame:
        """Return the orders as a scenario has them."""
        orders = self.problem.orders
        columns = ["id", "hub", "lon", "lat", "weight_kg", "service_min"]
        table = pd.DataFrame([dict(order) for order in orders], columns=columns).astype({"service_min": float})
        _, earliest, due, latest = np.reshape([order.window_min for order in orders], (-1, 4)).T
        times = {"ready": [order.ready_min for order in orders], "earliest": earliest, "due": due, "latest": latest}
        table = table.assign(**ground.placed(table["lon"], table["lat"]), **times)
        layer = self._rows("orders", [order.id for order in orders], ("reason",))
        last = "deliver_clock" if self.clock.has_time and "deliver_clock" in layer else "reason"
        return with_extras(table, _users_columns(layer, last))

    def _rows(self, name: str, ids: Sequence[str], needed: tuple[str, ...]) -> pd.DataFrame:
        layer = pd.DataFrame(self.layer(name, ("id", *needed)).drop(columns="geometry"))
        return layer.drop_duplicates("id").set_index("id").reindex(ids).reset_index(drop=True)


def _users_columns(layer: pd.DataFrame, last_of_ours: str) -> pd.DataFrame:
    return layer.iloc[:, list(layer).index(last_of_ours) + 1 :]
