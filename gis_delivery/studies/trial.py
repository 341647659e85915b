"""One run of a study: a problem and a solver go in, and plain figures come out."""

import hashlib
import time
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator
from pyproj import Geod

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.figures import Figures, sites_in_use
from gis_delivery.model.problem import AIR_MATRICES, STREET_MATRICES, Problem
from gis_delivery.model.replay import Forecast
from gis_delivery.model.street_matrix import StreetMatrix
from gis_delivery.model.timeline import unfold
from gis_delivery.settings.demand import UncertaintySettings
from gis_delivery.settings.solver import Objective, SolverSettings
from gis_delivery.solvers import Solution, solve

_SOURCES = ("model/**/*.py", "solvers/**/*.py", "studies/trial.py")
_LIBRARIES = ("highspy", "numba", "numpy")
_warmed_up: set[str] = set()


@dataclass(frozen=True, eq=False)
class Trial:
    """A problem, and how to solve it. `uncertainty` has the slack to leave and the delays to plan for and replay."""

    problem: Problem
    solver: SolverSettings
    uncertainty: UncertaintySettings = field(default_factory=UncertaintySettings)
    default_objective: Objective = "nominal"

    def solve(self, **solver_changes: Any) -> Solution:
        """Solve on one thread, since a study fills the cores with runs."""
        return solve(
            self.problem,
            self.solver.model_copy(update={"workers": 1, **solver_changes}),
            time_buffer_min=self.uncertainty.slack_min,
            uncertainty=self.uncertainty,
            default_objective=self.default_objective,
        )

    def key(self) -> str:
        """Return a digest of all that decides the outcome: the problem, the solver's settings and its code."""
        digest, matrices = hashlib.sha256(code_digest().encode()), (*AIR_MATRICES, *STREET_MATRICES)
        digest.update(self.solver.model_dump_json(exclude={"workers"}).encode())
        digest.update(f"{self.uncertainty.model_dump_json()}{self.default_objective}".encode())
        digest.update(self.problem.model_dump_json(exclude=set(matrices)).encode())
        for name in matrices:
            if (matrix := getattr(self.problem, name)) is not None:
                digest.update(name.encode())
                if isinstance(matrix, StreetMatrix):
                    digest.update(orjson.dumps(matrix.document(), option=orjson.OPT_SERIALIZE_NUMPY))
                else:
                    digest.update(matrix.data)
        return digest.hexdigest()[:32]


def _read_warning(value: Any) -> PlanWarning:
    try:
        return value if isinstance(value, PlanWarning) else PlanWarning(**value)
    except TypeError as error:
        raise ValueError("a warning needs a code, a severity and a text") from error


_StoredWarning = Annotated[PlanWarning, PlainValidator(_read_warning), PlainSerializer(PlanWarning.as_dict)]


class Outcome(BaseModel):
    """What a study keeps of a checked plan. The last three fields have an entry for each order."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    figures: Figures
    forecast: Forecast
    stations: tuple[str, ...]
    hubs: tuple[str, ...]
    history: tuple[float, ...]
    cpu_s: float
    evaluations: int
    bound: float | None
    optimal: bool
    warnings: tuple[_StoredWarning, ...]
    walked: int
    """How many orders are walked from their merchant to a hub."""
    origin_km: tuple[float, ...]
    """The straight-line distance from the order's merchant, or from its hub if it has no pickup point."""
    delivery_min: tuple[float | None, ...]
    on_time: tuple[bool, ...]

    @property
    def misses_target(self) -> bool:
        """Whether the plan falls short of the share on time that was asked for."""
        return any(warning.code == "on-time-target-missed" for warning in self.warnings)


@cache
def code_digest() -> str:
    """Return a digest of the solver's source code and of the versions of its libraries."""
    package = Path(__file__).parents[1]
    texts = [path.read_text("utf-8") for pattern in _SOURCES for path in sorted(package.glob(pattern))]
    return hashlib.sha256("".join([*texts, *map(version, _LIBRARIES)]).encode()).hexdigest()


def run_trial(trial: Trial, expected_code: str) -> Outcome:
    """Solve a trial and replay its plan. This may be on another machine."""
    if code_digest() != expected_code:
        raise InputError(
            f"A worker has other versions of gis-delivery, {', '.join(_LIBRARIES)} than this machine, so its results "
            "could differ. Install the same ones everywhere, and restart the workers."
        )
    problem, interrupted = trial.problem, _warm_up(trial)
    started = time.process_time()
    if interrupted or (solution := trial.solve()).interrupted:
        # The solver takes Ctrl-C as a request for its best plan so far, which must not be saved as a complete run.
        raise KeyboardInterrupt
    cpu_s = time.process_time() - started
    used, journeys = sites_in_use(solution.plan), unfold(problem, solution.plan).journeys.values()
    return Outcome(
        figures=solution.figures,
        forecast=solution.forecast,
        stations=tuple(site.id for site in problem.sites if site.kind == "station" and site.id in used),
        hubs=tuple(site.id for site in problem.sites if site.kind == "hub" and site.id in used),
        history=tuple(step.cost for step in solution.history),
        cpu_s=cpu_s,
        evaluations=solution.evaluations,
        bound=solution.bound,
        optimal=solution.optimal,
        warnings=solution.warnings,
        walked=sum(journey.is_walked for journey in journeys),
        origin_km=_origin_km(problem),
        delivery_min=tuple(None if j.deliver_min is None else j.deliver_min - j.order.ready_min for j in journeys),
        on_time=tuple(journey.status == "on_time" for journey in journeys),
    )


def _warm_up(trial: Trial) -> bool:
    """Load a solver's compiled code before its first run is timed. Return whether Ctrl-C was pressed meanwhile."""
    if trial.solver.name == "exact" or trial.solver.name in _warmed_up:
        return False
    solution = trial.solve(iterations=1, time_limit_s=None)
    _warmed_up.add(trial.solver.name)
    return solution.interrupted


def _origin_km(problem: Problem) -> tuple[float, ...]:
    places = {place.id: place for place in problem.places}
    starts = [
        places[order.pickup.place] if order.pickup else problem.sites[problem.site_index[order.hub or ""]]
        for order in problem.orders
    ]
    ends = np.array([(s.lon, s.lat, o.lon, o.lat) for s, o in zip(starts, problem.orders, strict=True)], float)
    return tuple(round(metres / 1000, 3) for metres in Geod(ellps="WGS84").inv(*ends.T.tolist())[2])
