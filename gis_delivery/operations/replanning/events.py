"""What can happen during a shift, and what each event does to the work that has already left."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.ground import ground_route, ground_shifts, orders_of
from gis_delivery.model.plan import CourierShift, DroneShift, Plan, RiderShift
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import Timeline
from gis_delivery.operations.open_routes import (
    begun_route,
    continued,
    is_feasible,
    on_board,
    rides_to_stops,
    until_empty,
)
from gis_delivery.operations.underway import drops_of, left_before, walked_before, written_off
from gis_delivery.runs.saved_run import SavedRun, ShiftState
from gis_delivery.settings.base import Source
from gis_delivery.solvers.run import Underway


@dataclass(frozen=True)
class Events:
    """The events at one minute of a shift. `add` is a file of orders, and `drop` names drones, riders and couriers."""

    at_min: float
    add: Source | None = None
    cancel: Sequence[str] = ()
    drop: Sequence[str] = ()
    close: Sequence[str] = ()
    zones: Sequence[Source] = ()

    def check(self, run: SavedRun) -> None:
        if self.at_min < run.state.at_min:
            raise InputError(
                f"{run.folder} was replanned at minute {run.state.at_min:g}, which is after {self.at_min:g}. "
                "Give a later time, or start from an earlier folder."
            )
        vehicles = [shift.id for shift in (*run.plan.drones, *ground_shifts(run.plan))]
        vehicles += [*_dropped(run.state), *run.problem.roster_index]
        stations = {site.id for site in run.problem.sites if site.kind == "station"}
        _require(self.cancel, run.problem.order_index, "order", run)
        _require(self.drop, vehicles, "drone, rider or courier" if run.problem.places else "drone or rider", run)
        _require(self.close, stations, "station", run)


def _require(names: Sequence[str], known: Collection[str], noun: str, run: SavedRun) -> None:
    for name in names:
        if name not in known:
            nearest = get_close_matches(name.upper(), sorted(known), 3, 0)
            hint = f" The nearest ids are {', '.join(nearest)}." if nearest else ""
            raise InputError(f"{run.folder} has no {noun} {name!r}.{hint}")


@dataclass(frozen=True)
class FixedWork:
    """The work that is fixed, what later replans must respect, and the orders that are really cancelled."""

    done: Plan
    state: ShiftState
    cancelled: list[str]
    retired: frozenset[str]
    """Those who have dropped out, and couriers who have set out for home."""
    warnings: list[PlanWarning]

    def underway(self, change_cost: float = 0.0) -> Underway:
        """Return the state of the shift as the solver needs it."""
        return Underway(
            self.state.at_min,
            with_dropped(self.done, self.state),
            retired=self.retired,
            change_cost=change_cost,
            held_until=self.state.held_until,
            walked=frozenset(self.state.walked),
            busy_until=self.state.busy_until,
        )


def apply_events(run: SavedRun, timeline: Timeline, events: Events) -> FixedWork:
    """Fix the work that has begun, except for the orders that the events remove from it."""
    problem, plan, at_min = run.problem, run.plan, events.at_min
    state = run.state.model_copy(update={"at_min": at_min}, deep=True)
    state.dropped_drones |= {s.id: s.hub for s in plan.drones if s.id in events.drop}
    state.dropped_riders |= {s.id: s.site for s in plan.riders if s.id in events.drop}
    known = {*problem.roster_index, *(shift.id for shift in plan.couriers)}
    state.dropped_couriers = sorted({*state.dropped_couriers, *known.intersection(events.drop)})

    done, warnings = left_before(plan, at_min), list[PlanWarning]()
    trips = [_turned_back(run, s, state, warnings) if s.id in events.drop else s for s in done.riders]
    routes = [_fixed_route(problem, shift, events.cancel, state, warnings) for shift in plan.couriers]
    done = done.replace(riders=trips, couriers=[shift for shift in routes if shift.stops])

    walked = {*state.walked, *walked_before(timeline, at_min)}
    cancelled = _cancellable(run, done, walked, events.cancel, warnings)
    state.walked = sorted(walked - {*cancelled})
    gone_home = [
        route.id
        for route in timeline.ground
        for stop in route.stops[-1:]
        if stop.action == "end" and stop.ride and stop.ride.depart_min < at_min
    ]
    retired = frozenset({*_dropped(state), *gone_home})
    return FixedWork(written_off(done, {*cancelled}), state, cancelled, retired, warnings)


def _dropped(state: ShiftState) -> list[str]:
    return [*state.dropped_drones, *state.dropped_riders, *state.dropped_couriers]


def _cancellable(
    run: SavedRun, done: Plan, walked: set[str], names: Sequence[str], warnings: list[PlanWarning]
) -> list[str]:
    """Return those of the named orders that nobody has left with for the door, and warn of any that has moved."""
    aboard = {name: shift.id for shift in ground_shifts(done) for name in orders_of(shift, "pickup")}
    lockers = {name: run.site_labels[stop.site] for stop in drops_of(done) for name in stop.orders}
    collected = {entry.order: run.site_labels[entry.site] for entry in done.collections}
    for name in dict.fromkeys(names):
        if name in collected:
            text = f"{name} is not cancelled: it has been delivered to the locker at {collected[name]}."
            warnings.append(PlanWarning("cancelled-too-late", text))
        elif name in aboard:
            text = f"{name} is not cancelled: {aboard[name]} has already left with it."
            warnings.append(PlanWarning("cancelled-too-late", text))
        elif name in lockers:
            text = f"{name} is cancelled but already flown. It stays in the locker at {lockers[name]}."
            warnings.append(PlanWarning("cancelled-in-locker", text))
        elif name in walked:
            hub = run.site_labels[str(run.problem.order(name).hub)]
            text = f"{name} is cancelled but has left its merchant. It stays at {hub}."
            warnings.append(PlanWarning("cancelled-at-hub", text))
    return [name for name in dict.fromkeys(names) if name not in aboard and name not in collected]


def _turned_back(run: SavedRun, shift: RiderShift, state: ShiftState, warnings: list[PlanWarning]) -> RiderShift:
    """A rider who drops out makes the delivery under way, and takes the rest back to the site if that is quicker."""
    trip, legs = shift.trips[-1], ground_route(run.problem, shift).legs
    begun = sum(leg.trip == len(shift.trips) and leg.depart_min < state.at_min for leg in legs)
    cut = shift.replace(trips=[*shift.trips[:-1], trip.replace(stops=trip.stops[:begun])])
    back_min, brought_back = ground_route(run.problem, cut).legs[-1].arrive_min, trip.orders[begun:]
    if not brought_back or back_min > legs[-1].arrive_min + TOLERANCE:
        return shift
    state.held_until |= dict.fromkeys(brought_back, back_min)
    site = run.site_labels[shift.site]
    text = f"{shift.id} brings {', '.join(brought_back)} back to {site} by minute {back_min:.1f}."
    warnings.append(PlanWarning("orders-brought-back", text))
    return cut


def _fixed_route(
    problem: Problem, planned: CourierShift, cancelled: Collection[str], state: ShiftState, warnings: list[PlanWarning]
) -> CourierShift:
    """Fix the stops that a courier has made or set out for, but for a pickup that is no longer wanted.

    A route consists of stops, so it cannot hold a ride that is given up. The courier is taken to ride back to the stop
    before, in as long as the way out has taken. One who drops out delivers what is on board, as nobody else has it.
    """
    at_min, drops_out = state.at_min, planned.id in state.dropped_couriers
    begun = begun_route(problem, planned, at_min)
    shift, free_min, turning_back = begun, max(at_min, state.busy_until.get(planned.id, at_min)), []
    ahead = [stop for stop in begun.stops if stop.action == "pickup" and stop.time_min >= at_min]
    if ahead and (drops_out or ahead[0].order in cancelled) and (ride := rides_to_stops(problem, begun)[-1]):
        shift = begun.replace(stops=begun.stops[:-1])
        free_min += min(at_min, ride.arrive_min) - ride.depart_min
        if ride.length_km > 0:
            text = (
                f"{shift.id} had set out to collect {ahead[0].order}, and is back at {ride.source} by minute "
                f"{free_min:.1f}. That ride is left out of the plan and its cost."
            )
            turning_back.append(PlanWarning("courier-turned-back", text))
    if free_min > at_min:
        state.busy_until[planned.id] = free_min
    if not drops_out or not (aboard := on_board(shift)):
        warnings += turning_back
        return shift
    deliveries = [stop for stop in planned.stops if stop.order in aboard and stop.action == "deliver"]
    route = continued(problem, shift, deliveries, free_min)
    if is_feasible(problem, route):
        warnings += turning_back
    else:
        # Turning back takes too long. The planned times can still be kept, by riding on past the merchant.
        route = shift.replace(stops=[*shift.stops, *deliveries])
        if not is_feasible(problem, route):
            route = until_empty(problem, begun, planned)
    last = [stop for stop in route.stops[len(shift.stops) :] if stop.action == "deliver"]
    text = (
        f"{shift.id} drops out with food on board, and still delivers {', '.join(stop.order for stop in last)} "
        f"by minute {last[-1].time_min:.1f}."
    )
    warnings.append(PlanWarning("courier-finishes-deliveries", text))
    return route


def with_dropped(done: Plan, state: ShiftState) -> Plan:
    """List the vehicles that dropped out before any work too, so that their ids and places in the fleet stay taken."""
    working = {shift.id for shift in (*done.drones, *ground_shifts(done))}
    drones = [DroneShift(id=n, hub=hub, flights=()) for n, hub in state.dropped_drones.items() if n not in working]
    riders = [RiderShift(id=n, site=site, trips=()) for n, site in state.dropped_riders.items() if n not in working]
    couriers = [CourierShift(id=name, stops=()) for name in state.dropped_couriers if name not in working]
    return done.replace(
        drones=[*done.drones, *drones], riders=[*done.riders, *riders], couriers=[*done.couriers, *couriers]
    )
