"""summary.json: what a run found, and all that is needed to repeat it."""

import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gis_delivery.export.captions import OSM_CREDIT, SIMULATED_NOTE
from gis_delivery.export.folder import RUN_FORMAT
from gis_delivery.settings.loading import as_document

if TYPE_CHECKING:
    from gis_delivery.result import Result

_PACKAGES = ("gis-delivery", "geopandas", "numba", "numpy", "osmium", "osmnx", "pyproj", "scikit-learn", "shapely")


def summarise(result: "Result", files: list[str]) -> dict[str, Any]:
    scenario, solution, settings = result.scenario, result.solution, result.scenario.settings
    city, clock = scenario.ground.city, scenario.clock
    return {
        "format": RUN_FORMAT,
        "version": 1,
        "city": scenario.ground.name,
        "results": asdict(result.figures) | {"simulated_on_time_share": result.simulated_on_time_share},
        "notes": {"simulated_on_time_share": SIMULATED_NOTE},
        "warnings": result.warnings,
        "seed": settings.solver.seed,
        "data": {
            "source": city.source if city else "a plane, not a place",
            "date": city.source_date if city else None,
            "credit": OSM_CREDIT if city else None,
            "orders": settings.demand.orders.name if isinstance(settings.demand.orders, Path) else "generated",
            "crs": scenario.ground.crs.srs,
        },
        "clock": asdict(clock),
        "airspace": {"zones": len(result.no_fly_zones), "arc_recoveries": scenario.air.recoveries},
        "solver": {
            "name": settings.solver.name,
            "evaluations": solution.evaluations,
            "bound": solution.bound,
            "optimal": solution.optimal,
            "interrupted": solution.interrupted,
            "history": [step._asdict() for step in solution.history],
        },
        "seconds": {stage: round(seconds, 3) for stage, seconds in result.progress.seconds.items()},
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "settings": as_document(settings),
        "files": files,
    }
