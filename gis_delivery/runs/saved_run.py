"""The one reader of a run's folder, whichever release wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from pydantic import BaseModel, Field, ValidationError

from gis_delivery._util.errors import CheckError, InputError
from gis_delivery._util.files import read_json
from gis_delivery._util.warning import PlanWarning, Severity
from gis_delivery.city import City
from gis_delivery.city.cache import read_city
from gis_delivery.city.terrain import read_saved_terrain
from gis_delivery.model.check import check_plan
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.records import require_version
from gis_delivery.model.timeline import Timeline, flight_tracks
from gis_delivery.runs import migration
from gis_delivery.runs.flight_files import TERRAIN, TRACKS, read_flight_files
from gis_delivery.runs.folder import SUMMARY, finish_publishing
from gis_delivery.runs.geojson import read_geojson
from gis_delivery.runs.saving import CHANGES, CITY, PLAN, PROBLEM, SUMMARY_VERSION
from gis_delivery.scenario.site_names import site_labels
from gis_delivery.scenario.sites import with_extras
from gis_delivery.scenario.study_area import Clock, StudyArea
from gis_delivery.settings.loading import from_document
from gis_delivery.settings.root import Settings
from gis_delivery.settings.solver import Objective
from gis_delivery.solvers.run import PromiseCost
from gis_delivery.validation.ground import FLAT_GROUND
from gis_delivery.validation.routes import REQUIRED_PROPERTIES
from gis_delivery.validation.run_check import Crossing, FlightData, check_geometry
from gis_delivery.validation.statement import run_statement
from gis_delivery.validation.tracks import Tracks

Document = TypeVar("Document", bound=BaseModel)


class ShiftState(BaseModel):
    """What earlier replans of a shift decided, and each later one must respect. It is saved in changes.json."""

    at_min: float = 0
    dropped_riders: dict[str, str] = Field(default_factory=dict)
    """The site of each rider who has dropped out."""
    dropped_drones: dict[str, str] = Field(default_factory=dict)
    held_until: dict[str, float] = Field(default_factory=dict)
    """When each order that a rider brings back, or that was added, can first be picked up."""
    dropped_couriers: list[str] = Field(default_factory=list)
    busy_until: dict[str, float] = Field(default_factory=dict)
    """When each courier who has turned back can set out again."""
    walked: list[str] = Field(default_factory=list)
    """The orders that have left their merchants for a hub."""


class _ChangeLog(BaseModel):
    standing: ShiftState


class _Search(BaseModel):
    objective: Objective = "nominal"
    """The releases that state no objective had only this one."""
    promise_cost: PromiseCost | None = None


class _Warning(BaseModel):
    code: str
    text: str
    severity: Severity


class _Summary(BaseModel):
    version: Any
    city: str
    clock: Clock
    settings: dict[str, Any]
    files: list[str]
    solver: _Search = _Search()
    warning_details: tuple[_Warning, ...] = ()
    user_columns: dict[str, list[str]] | None = None


class Checked(NamedTuple):
    """The outcome of a check that has passed."""

    figures: Figures
    crossings: list[Crossing]
    """The crossings of zones that were declared after the flight left."""
    statement: str
    """What was checked, and what was not."""


@dataclass(frozen=True, eq=False)
class SavedRun:
    """A run's folder. Only the problem and the plan are read at once, and they are in today's form."""

    folder: Path
    problem: Problem
    plan: Plan

    @classmethod
    def read(cls, folder: Path) -> "SavedRun":
        finish_publishing(folder)
        if not (folder / PLAN).is_file():
            raise InputError(f"{folder} has no {PLAN}. Give a folder that `gis-delivery build` or `replan` wrote.")
        run = cls(folder, Problem.load(folder / PROBLEM), Plan.load(folder / PLAN))
        if run.problem.air_paths is not None:
            return run
        routes = run.layer("drone_routes", REQUIRED_PROPERTIES["drone_routes"])
        replanned_at = run.state.at_min if (folder / CHANGES).is_file() else None
        problem, plan = migration.with_paths_from_layer(run.problem, run.plan, routes, replanned_at)
        return cls(folder, *migration.with_level_tracks(problem, plan, run.settings.drone.climb_m_per_s))

    def check(self) -> Checked:
        """Repeat the run's check, or raise CheckError."""
        audit = check_plan(self.problem, self.plan)
        layers = {name: self.layer(name, required) for name, required in REQUIRED_PROPERTIES.items()}
        data = self._flight_data(audit.timeline)
        verdict = check_geometry(self.problem, audit.timeline, layers, data, self.settings)
        if broken := list(dict.fromkeys([*audit.broken, *verdict.faults])):
            raise CheckError(broken)
        return Checked(audit.figures, verdict.crossings, run_statement(data, verdict, self.settings))

    @property
    def name(self) -> str:
        return self._summary.city

    @property
    def knows_merchants(self) -> bool:
        """Whether orders can start at merchants. Version 1 moves a pickup point to the hub that is nearest it."""
        return self._summary.version > 1

    @property
    def clock(self) -> Clock:
        return self._summary.clock

    @property
    def objective(self) -> Objective:
        """What the search for this plan minimised."""
        return self._summary.solver.objective

    @property
    def promise_cost(self) -> PromiseCost | None:
        return self._summary.solver.promise_cost

    @property
    def warnings(self) -> list[PlanWarning]:
        """The run's warnings. There are none if its release saved no codes with them."""
        return [PlanWarning(saved.code, saved.text, saved.severity) for saved in self._summary.warning_details]

    @cached_property
    def site_labels(self) -> dict[str, str]:
        """Each site's id with its name, as a message gives them, by its id."""
        ids = [site.id for site in self.problem.sites]
        return site_labels(self._rows("sites", ids, ("name",)).assign(id=ids))

    @cached_property
    def settings(self) -> Settings:
        """The run's settings, with paths that lead from here to its files."""
        return from_document(migration.settings_document(self._summary.settings), self.folder / SUMMARY)

    @cached_property
    def state(self) -> ShiftState:
        return self._parsed(_ChangeLog, CHANGES).standing if CHANGES in self._summary.files else ShiftState()

    def city(self) -> City | None:
        """Return the map that the run was planned on, unless the folder has none, as those of version 1 do not."""
        if CITY.as_posix() not in self._summary.files:
            return None
        if (city := read_city(self.folder / CITY, self.name)) is None:
            raise InputError(f"{self.folder / CITY} is missing or damaged. Restore the file, or build again.")
        if TERRAIN in self._summary.files:
            return replace(city, terrain=read_saved_terrain(self.folder / TERRAIN, city.crs))
        return city

    def layer(self, name: str, required: tuple[str, ...] = ()) -> GeoDataFrame:
        return read_geojson(self.folder / f"{name}.geojson", required)

    def sites(self, study_area: StudyArea) -> pd.DataFrame:
        """Return the sites as a scenario has them."""
        sites = self.problem.sites
        table = pd.DataFrame([site.model_dump(exclude={"pads"}) for site in sites])
        table = table.astype({"capacity_kg": float, "closes_min": float})
        layer = self._rows("sites", [site.id for site in sites], ("name",))
        table = table.assign(**study_area.points_from_lonlat(table["lon"], table["lat"]), name=layer["name"])
        return with_extras(table, self._user_columns("sites", layer))

    def orders(self, study_area: StudyArea) -> pd.DataFrame:
        """Return the orders as a scenario has them."""
        orders = self.problem.orders
        columns = ["id", "hub", "lon", "lat", "weight_kg", "service_min"]
        table = pd.DataFrame([dict(order) for order in orders], columns=columns).astype({"service_min": float})
        _, earliest, due, latest = np.reshape([order.window_min for order in orders], (-1, 4)).T
        times = {"ready": [order.ready_min for order in orders], "earliest": earliest, "due": due, "latest": latest}
        table = table.assign(**study_area.points_from_lonlat(table["lon"], table["lat"]), **times)
        points = {place.id: (place.lon, place.lat) for place in self.problem.places}
        pickups = [(*points[o.pickup.place], o.pickup.walk_min) if o.pickup else (np.nan,) * 3 for o in orders]
        table[["pickup_lon", "pickup_lat", "walk_min"]] = np.array(pickups, float).reshape(-1, 3)
        table["collect"] = [order.lockers is not None for order in orders]
        table["merchant"] = [order.pickup.place if order.pickup else None for order in orders]
        return with_extras(table, self._user_columns("orders", self._rows("orders", list(table["id"]))))

    def _flight_data(self, timeline: Timeline) -> FlightData:
        if self._summary.version == 1:
            tracks = flight_tracks(timeline.air)
            return FlightData(Tracks(tracks, {key: track[:, 2] for key, track in tracks.items()}), None, FLAT_GROUND)
        data = read_flight_files(self.folder)
        if TERRAIN in self._summary.files and data.tracks.points and not data.tracks.above_sea_level:
            raise InputError(f"{self.folder / TRACKS} has no amsl_m, but the run has terrain. Restore the file.")
        city = self.city() if data.ground.crs else None
        return data._replace(water=tuple(city.water)) if city else data

    @cached_property
    def _summary(self) -> _Summary:
        summary = self._parsed(_Summary, SUMMARY)
        require_version(summary.version, SUMMARY_VERSION, self.folder / SUMMARY)
        return summary

    def _parsed(self, kind: type[Document], name: str) -> Document:
        try:
            return kind.model_validate(read_json(self.folder / name))
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"])) or "its content"
            raise InputError(
                f"{self.folder / name}: {place} is not as a run wrote it. Restore the file, or build again."
            ) from None

    def _rows(self, name: str, ids: Sequence[str], required: tuple[str, ...] = ()) -> pd.DataFrame:
        layer = pd.DataFrame(self.layer(name, ("id", *required)).drop(columns="geometry"))
        return layer.drop_duplicates("id").set_index("id").reindex(ids).reset_index(drop=True)

    def _user_columns(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        if self._summary.user_columns is None:
            return rows[migration.user_columns(name, list(rows), self.clock)]
        return rows.reindex(columns=self._summary.user_columns.get(name, []))
