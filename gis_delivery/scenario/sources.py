"""Where a study area, its sites and its orders come from: OpenStreetMap, or the plane of the paper's case."""

from typing import Protocol

import pandas as pd

from gis_delivery._util.jit import announce_compiling
from gis_delivery._util.progress import Progress
from gis_delivery.city import City
from gis_delivery.city.osmnx_data import NO_OSMNX_DATA, OsmnxData
from gis_delivery.scenario.assembly import Scenario, assemble
from gis_delivery.scenario.builder import ScenarioBuilder
from gis_delivery.scenario.clock import Period
from gis_delivery.scenario.paper_plane import PaperSource
from gis_delivery.scenario.study_area import StudyArea, bounds_of, build_study_area, load_map, street_router
from gis_delivery.scenario.user_inputs import read_user_inputs
from gis_delivery.settings.root import Settings


class MapSource(Protocol):
    def study_area(self, period: Period | None) -> StudyArea:
        """Return the streets and the airspace, without the zones that do not apply in `period`."""

    def scenario(self, sites: pd.DataFrame | None = None) -> Scenario:
        """Return the problem that the settings describe. `sites` from another scenario of this source are kept."""


def map_source(
    name: str,
    settings: Settings,
    progress: Progress,
    *,
    osmnx_data: OsmnxData = NO_OSMNX_DATA,
    city: City | None = None,
) -> MapSource:
    """Return the source that the settings ask for. A `city` that was saved with a run is used in place of OSM's."""
    if settings.case == "paper":
        return PaperSource(settings, progress)
    return OsmSource(name, settings, progress, osmnx_data, city)


class OsmSource:
    """A real city."""

    def __init__(
        self, name: str, settings: Settings, progress: Progress, osmnx_data: OsmnxData, city: City | None
    ) -> None:
        self.settings, self.progress = settings, progress
        with progress.stage("map"):
            self.city = city or load_map(name, settings, progress, osmnx_data)
            self.router = street_router(self.city, settings)

    def study_area(self, period: Period | None) -> StudyArea:
        with self.progress.stage("zones"):
            return build_study_area(self.city, self.router, self.settings, period)

    def scenario(self, sites: pd.DataFrame | None = None) -> Scenario:
        settings, progress = self.settings, self.progress
        inputs = read_user_inputs(settings, bounds_of(self.city))
        study_area = self.study_area(inputs.period(settings))
        with progress.stage("sites"):
            builder = ScenarioBuilder(self.city, self.router, study_area, inputs, settings, sites)
        with progress.stage("paths"), announce_compiling(progress):
            return assemble(study_area, settings, inputs.clock, builder.sites, builder.orders, builder.warnings)
