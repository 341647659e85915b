"""What can happen during a shift, and what each event does to the work that has already left."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.plan import DroneShift, Plan, RiderShift
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import street_legs
from gis_delivery.operations.underway import left_before, written_off
from gis_delivery.runs.saved_run import SavedRun, ShiftState


@dataclass(frozen=True)
class Events:
    """The events at one minute of a shift. `add` is a file of orders, and `drop` names drones and riders."""

    at_min: float
    add: Path | None = None
    cancel: Sequence[str] = ()
    drop: Sequence[str] = ()
    close: Sequence[str] = ()
    zones: Sequence[Path] = ()

    def check(self, run: SavedRun) -> None:
        if self.at_min < run.state.at_min:
            raise InputError(
                f"{run.folder} was replanned at minute {run.state.at_min:g}, which is after {self.at_min:g}. "
                "Give a later time, or start from an earlier folder."
            )
        vehicles = [*(s.id for s in run.plan.drones), *(s.id for s in run.plan.riders)]
        vehicles += [*run.state.dropped_drones, *run.state.dropped_riders]
        stations = {site.id for site in run.problem.sites if site.kind == "station"}
        _require(self.cancel, run.problem.order_index, "order", run)
        _require(self.drop, vehicles, "drone or rider", run)
        _require(self.close, stations, "station", run)


def _require(names: Sequence[str], known: Collection[str], noun: str, run: SavedRun) -> None:
    for name in (name for name in names if name not in known):
        like = get_close_matches(name.upper(), sorted(known), 3, 0)
        raise InputError(f"{run.folder} has no {noun} {name!r}." + f" Its ids are like {', '.join(like)}." * bool(like))


@dataclass(frozen=True)
class FixedWork:
    """The work that is fixed, what later replans must respect, and the orders that are really cancelled."""

    done: Plan
    state: ShiftState
    cancelled: list[str]
    warnings: list[PlanWarning]


def apply_events(run: SavedRun, events: Events) -> FixedWork:
    """Fix the flights and trips that have left, except for the orders that the events remove from them."""
    done, warnings = left_before(run.plan, events.at_min), []
    state = run.state.model_copy(update={"at_min": events.at_min}, deep=True)
    state.dropped_drones |= {s.id: s.hub for s in run.plan.drones if s.id in events.drop}
    state.dropped_riders |= {s.id: s.site for s in run.plan.riders if s.id in events.drop}
    riders = []
    for shift in done.riders:
        brought_back: list[str] = []
        if shift.id in events.drop:
            shift, brought_back = _turned_back(run.problem, shift, events.at_min)
        if brought_back:
            back = street_legs(run.problem, shift)[-1].arrive_min
            state.held_until |= dict.fromkeys(brought_back, back)
            warnings.append(
                PlanWarning(
                    "orders-brought-back",
                    f"{shift.id} brings {', '.join(brought_back)} back to {shift.site} by minute {back:.1f}.",
                )
            )
        riders.append(shift)
    aboard = {name: shift.id for shift in riders for trip in shift.trips for name in trip.orders}
    lockers = {name: stop.site for s in done.drones for f in s.flights for stop in f.stops for name in stop.orders}
    cancelled = []
    for name in dict.fromkeys(events.cancel):
        if name in aboard:
            warnings.append(
                PlanWarning("cancelled-too-late", f"{name} is not cancelled: {aboard[name]} has already left with it.")
            )
            continue
        cancelled.append(name)
        if name in lockers:
            warnings.append(
                PlanWarning(
                    "cancelled-in-locker",
                    f"{name} is cancelled but already flown. It stays in the locker at {lockers[name]}.",
                )
            )
    return FixedWork(written_off(done.replace(riders=riders), cancelled), state, cancelled, warnings)


def _turned_back(problem: Problem, shift: RiderShift, at_min: float) -> tuple[RiderShift, list[str]]:
    """A rider who drops out makes the delivery under way, and takes the rest back to the site if that is quicker."""
    trip, legs = shift.trips[-1], street_legs(problem, shift)
    begun = sum(leg.trip == len(shift.trips) and leg.depart_min < at_min for leg in legs)
    cut = shift.replace(trips=[*shift.trips[:-1], trip.replace(stops=trip.stops[:begun])])
    if street_legs(problem, cut)[-1].arrive_min > legs[-1].arrive_min + TOLERANCE:
        return shift, []
    return cut, trip.orders[begun:]


def with_dropped(done: Plan, state: ShiftState) -> Plan:
    """List the vehicles that dropped out before any work too, so that their ids and places in the fleet stay taken."""
    working = {shift.id for shift in done.drones} | {shift.id for shift in done.riders}
    drones = [DroneShift(id=n, hub=hub, flights=()) for n, hub in state.dropped_drones.items() if n not in working]
    riders = [RiderShift(id=n, site=site, trips=()) for n, site in state.dropped_riders.items() if n not in working]
    return done.replace(drones=[*done.drones, *drones], riders=[*done.riders, *riders])
