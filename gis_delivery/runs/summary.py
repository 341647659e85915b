"""summary.json: what a run found, and all that is needed to repeat it."""

import platform
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gis_delivery.runs.folder import RUN_FORMAT
from gis_delivery.runs.layers import user_columns
from gis_delivery.runs.run import Run
from gis_delivery.settings.loading import as_document

SUMMARY_VERSION = 2
SIMULATED_NOTE = (
    "The simulated on-time share is the mean that gis-delivery simulate gives with --replays set to simulated_replays. "
    "Its kitchen delays, service times, rider speeds and wind are assumed in the [uncertainty] settings, not measured."
)
_PACKAGES = ("gis-delivery", "geopandas", "numba", "numpy", "osmium", "osmnx", "pyproj", "scikit-learn", "shapely")


def summarise(run: Run, folder: Path, copies: Mapping[Path, Path], files: list[str]) -> dict[str, Any]:
    """Return the summary of a run in `folder`, which holds `files`. `copies` says where in it each input is."""
    scenario, solution, settings = run.scenario, run.solution, run.scenario.settings
    description, clock = scenario.study_area.description, scenario.clock
    return {
        "format": RUN_FORMAT,
        "version": SUMMARY_VERSION,
        "city": scenario.study_area.name,
        "results": asdict(run.figures) | {"simulated_on_time_share": run.simulated_on_time_share},
        "simulated_replays": run.simulated_replays,
        "pads": _pads_by_site(run),
        "notes": {"simulated_on_time_share": SIMULATED_NOTE, "terrain": description.terrain_note},
        "warnings": [warning.text for warning in run.warnings],
        "warning_details": [warning.as_dict() for warning in run.warnings],
        "seed": settings.solver.seed,
        "data": {
            "source": description.data_source,
            "date": description.data_date,
            "credit": description.credit.text if description.credit else None,
            "orders": settings.demand.orders.name if isinstance(settings.demand.orders, Path) else "generated",
            "terrain": terrain.source if (terrain := scenario.study_area.airspace.terrain) else None,
            "crs": scenario.study_area.crs.srs,
        },
        "clock": asdict(clock),
        "airspace": {"zones": len(run.no_fly_zones), "arc_recoveries": scenario.air.recoveries},
        "solver": {
            "name": settings.solver.name,
            "evaluations": solution.evaluations,
            "bound": solution.bound,
            "optimal": solution.optimal,
            "interrupted": solution.interrupted,
            "history": [step._asdict() for step in solution.history],
        },
        "seconds": {stage: round(seconds, 3) for stage, seconds in run.progress.seconds.items()},
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "settings": as_document(settings, folder, copies),
        "user_columns": user_columns(run, scenario),
        "files": files,
    }


def _pads_by_site(run: Run) -> dict[str, dict[str, float]]:
    """Return how many pads each site needs, the share of time that its busiest is taken, and the holds there."""
    return {
        str(site): {
            "pads": len(pads),
            "busy_share": float(pads["busy_share"].max()),
            "hold_min": round(float(pads["hold_min"].sum()), 5),
        }
        for site, pads in run.pads.groupby("site", sort=False)
    }
