"""Strategic deconfliction: each flight gets a departure slot and pads with which it keeps its distance from all others.

This is prioritised planning. A flight that has a slot keeps it, and a new or changed flight is held at its hub for as
long as it needs, on the first pad that is free at each site. The search calls this only for a plan that it would
otherwise accept, and then evaluates that plan again, so every hold is paid for in the objective.

A flight reserves pieces of track: the climb from a pad, the cruise, the descent to a pad, and the pad itself for as
long as the drone stands on it. A drone is never in its own way, however its flights shift in time.

The two entries at the end need no street matrix, and so can work on the whole of a plan that is searched in parts.
"""

import math

from gis_delivery._util.jit import entry, inlined, kernel
from gis_delivery._util.references import by_reference
from gis_delivery.solvers.search.arrays import (
    COLLECTED,
    INFINITE,
    NONE,
    PADS_PER_FLIGHT,
    Airways,
    FlightState,
    Piece,
    PlanState,
    ProblemData,
    Reservation,
    Workspace,
)
from gis_delivery.solvers.search.conflicts import boxes_are_near, cached_conflict, is_forbidden
from gis_delivery.solvers.search.drones import pad_at, remove_from_flight, schedule_drone
from gis_delivery.solvers.search.lockers import remove_from_locker, schedule_locker
from gis_delivery.solvers.search.riders import remove_from_rider
from gis_delivery.solvers.search.rng import random_index
from gis_delivery.solvers.tables import Table

Box = tuple[float, float, float, float]
"""West, east, south and north."""
GAP_MIN = 0.002
"""Added to both ends of every forbidden interval, so that rounded times cannot lose the separation."""
SAME_SLOT_MIN = 0.01
"""A flight of a warm start keeps its slot if it need wait no longer than this, as rounded tracks can make it."""
LANDED = -2
"""In place of a flight's next stop, once it is back at its hub."""
LOOK_AHEAD_MIN = 2.0
"""Other flights' reservations are listed for holds up to this long, and then listed again."""
LONGEST_HOLD_MIN = 4.0
"""A step that holds a flight for longer than this, and beyond its old slot, is rejected without further search."""


@kernel
def assign_slots(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Give a slot to every flight that has none. One flight, if it is held, is tried again: its way may now be free."""
    totals = state.totals[0]
    retried = random_index(workspace, totals.flight_slots) if workspace.params.steps > 0 else NONE
    for number in range(totals.flight_slots):
        flight = state.flights[number]
        if not flight.length or not flight.has_slot or (number == retried and flight.hold > 0):
            flight.has_slot, flight.slot_stops = False, 0
    if not workspace.insertion.limits_holds:
        _assign_in_time_order(data, state, workspace)
        return
    first = random_index(workspace, totals.drone_slots)
    for step in range(totals.drone_slots):
        slot = (first + step) % totals.drone_slots
        number = state.drones[slot].first
        while number != NONE:
            if not state.flights[number].has_slot:
                _find_slot(data, state, workspace, number)
                if workspace.insertion.has_failed:
                    return
                schedule_drone(data, state, workspace, slot)
            number = state.flights[number].next


@kernel
def _assign_in_time_order(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Serve flights first come, first served, which packs many flights more tightly than a random order does.

    Flights of a warm start claim their old slots before any other is served. Otherwise one flight that has to move
    would take the slot of the next, and in crowded air they would all lose theirs.
    """
    while True:
        first, turn = NONE, (True, math.inf)
        for number in range(state.totals[0].flight_slots):
            flight = state.flights[number]
            if flight.length and not flight.has_slot and (not flight.is_warm, flight.earliest) < turn:
                first, turn = number, (not flight.is_warm, flight.earliest)
        if first == NONE:
            return
        _find_slot(data, state, workspace, first)
        schedule_drone(data, state, workspace, state.flights[first].drone)


@kernel
def _find_slot(data: ProblemData, state: PlanState, workspace: Workspace, number: int) -> None:
    """Find the earliest departure at which a flight is clear.

    A flight of a warm start tries only its old slot. If that is not clear, it is left without a slot to wait its turn.
    """
    flight = state.flights[number]
    latest = max(flight.earliest + LONGEST_HOLD_MIN, flight.slot_time) if workspace.insertion.limits_holds else INFINITE
    if not flight.is_warm:
        flight.slot_time = -INFINITE
        for visit in range(PADS_PER_FLIGHT):
            flight.pads[visit] = 0
    is_claim = flight.is_warm and not workspace.insertion.limits_holds
    if is_claim and not _fits_old_slot(flight):
        flight.is_warm = False
        return
    depart = max(flight.earliest, flight.slot_time)
    listed_until = -INFINITE
    others = 0
    # A flight with a missing leg violates a hard constraint, and needs no slot.
    while flight.free_at < INFINITE:
        if depart > listed_until:
            listed_until = depart + LOOK_AHEAD_MIN
            end = listed_until + flight.free_at - flight.depart + data.airways.most_extra_min * 2 * (flight.length + 1)
            others = list_reservations(data, state, workspace, number, depart, end)
        hold = _reserve(data, state, workspace, number, depart, others, others)[0]
        if hold == 0:
            break
        depart += hold
        if is_claim and depart > flight.slot_time + SAME_SLOT_MIN:
            flight.is_warm = False
            return
        if depart > latest:
            workspace.insertion.has_failed = True
            return
    flight.slot_time = depart
    flight.slot_earliest = flight.earliest
    flight.slot_stops = flight.stops
    flight.is_warm = False


@inlined
def _fits_old_slot(flight: FlightState) -> bool:
    """Whether a flight of a warm start is ready by its old slot and, if it had no hold, is ready no sooner."""
    could_be_sooner = flight.slot_earliest == flight.slot_time and flight.earliest < flight.slot_time - SAME_SLOT_MIN
    return flight.earliest <= flight.slot_time + SAME_SLOT_MIN and not could_be_sooner


@kernel
def list_reservations(
    data: ProblemData, state: PlanState, workspace: Workspace, own: int, start: float, end: float
) -> int:
    """List in `workspace.reservations` what is reserved from `start` to `end` near flight `own`, and return its size.

    With NONE for the flight, all reservations are listed.
    """
    count = 0
    drone, drone_number = NONE, 0
    box = (-INFINITE, INFINITE, -INFINITE, INFINITE)
    if own != NONE:
        drone, box = state.flights[own].drone, _flight_box(data, state, own)
        drone_number = state.drones[drone].number
    start -= data.airways.shift_min + GAP_MIN
    end += data.airways.shift_min + GAP_MIN
    for fixed in data.airways.fixed:
        is_own = drone_number > 0 and fixed.drone_number == drone_number
        if fixed.start <= end and fixed.end >= start and not is_own and _is_in(data.airways.pieces[fixed.piece], box):
            workspace.reservations[count] = fixed
            count += 1
    for number in range(state.totals[0].flight_slots):
        flight = state.flights[number]
        if flight.has_slot and flight.drone != drone and flight.depart <= end and flight.free_at >= start:
            count = _reserve(data, state, workspace, number, flight.depart, count, 0)[1]
    return count


@kernel
def _flight_box(data: ProblemData, state: PlanState, number: int) -> Box:
    """Return the bounds outside which nothing can be in a flight's way."""
    airways, hub = data.airways, state.drones[state.flights[number].drone].hub
    west = INFINITE
    east = -INFINITE
    south = INFINITE
    north = -INFINITE
    here, stop = hub, state.flights[number].first
    while True:
        there = hub if stop == NONE else state.visits[stop].site
        piece = airways.pieces[airways.legs[here, there].piece]
        west, east = min(west, piece.west), max(east, piece.east)
        south, north = min(south, piece.south), max(north, piece.north)
        if stop == NONE:
            return west - airways.reach_m, east + airways.reach_m, south - airways.reach_m, north + airways.reach_m
        here, stop = there, state.visits[stop].next_stop


@inlined
def _is_in(piece: Piece, box: Box) -> bool:
    return piece.east >= box[0] and piece.west <= box[1] and piece.north >= box[2] and piece.south <= box[3]


@kernel
def _reserve(
    data: ProblemData, state: PlanState, workspace: Workspace, number: int, depart: float, count: int, others: int
) -> tuple[float, int]:
    """Append a flight's pieces to the `count` reservations, choosing pads that are clear of the first `others`.

    Return 0 and the new count or, if some piece is not clear, the least further hold that could help.
    """
    airways = data.airways
    flight = state.flights[number]
    reservations = workspace.reservations
    hub = state.drones[flight.drone].hub
    before, here, stop, visit = NONE, hub, flight.first, 0
    descend = arrive = depart
    while True:
        if stop == LANDED:
            there = NONE
        elif stop == NONE:
            there = hub
        else:
            there = state.visits[stop].site
        level_in = NONE if before == NONE else airways.legs[before, here].level
        level_out = NONE if there == NONE else airways.legs[here, there].level
        pad_count = airways.pad_counts[here] if visit < PADS_PER_FLIGHT else 1
        least = INFINITE
        pad = pad_at(flight, visit) % pad_count
        size = count
        for _ in range(pad_count):
            size = _reserve_pad(airways, reservations, count, here, pad, level_in, level_out, descend, arrive)
            if size != NONE:
                least = min(least, _hold(airways, workspace, count, size, others, flight.is_warm))
                if least == 0:
                    break
            pad = (pad + 1) % pad_count
        if least > 0:
            return least, count
        if visit < PADS_PER_FLIGHT:
            flight.pads[visit] = pad
        if there == NONE:
            return 0.0, size
        extra_min = airways.pads[here, pad].extra_min
        leave = arrive + (extra_min if before != NONE else 0.0)
        cruise = _write(airways, reservations[size], airways.legs[here, there].piece, reservations[size - 1].end)
        hold = _hold(airways, workspace, size, size + 1, others, flight.is_warm)
        if hold > 0:
            return hold, count
        descend, arrive = cruise, leave + extra_min + data.air[here, there].minutes
        before = here
        here = there
        count = size + 1
        visit += 1
        stop = LANDED if stop == NONE else state.visits[stop].next_stop


@inlined
def _reserve_pad(
    airways: Airways,
    reservations: Table[Reservation],
    count: int,
    site: int,
    pad: int,
    level_in: int,
    level_out: int,
    descend: float,
    arrive: float,
) -> int:
    """Append the pieces of one visit to a pad, the climb last. Return the new count, or NONE if a level is closed."""
    record, ground = airways.pads[site, pad], reservations[count]
    ground.piece = record.piece
    ground.start = ground.end = arrive
    size = count + 1
    if level_in != NONE:
        if airways.climbs[site, pad, level_in] == NONE:
            return NONE
        # The piece after a climb is the descent to the same pad.
        touch_down = _write(airways, reservations[size], airways.climbs[site, pad, level_in] + 1, descend)
        ground.end = arrive + record.extra_min
        ground.start = min(touch_down, ground.end)
        size += 1
    if level_out != NONE:
        if airways.climbs[site, pad, level_out] == NONE:
            return NONE
        _write(airways, reservations[size], airways.climbs[site, pad, level_out], ground.end)
        size += 1
    return size


@inlined
def _write(airways: Airways, reservation: Reservation, piece: int, start: float) -> float:
    reservation.piece = piece
    reservation.start = start
    reservation.end = start + airways.pieces[piece].minutes
    return reservation.end


@kernel
def _hold(airways: Airways, workspace: Workspace, first: int, end: int, others: int, is_old_slot: bool) -> float:
    """Return by how much the reservations from `first` to `end` must move to pass those that are now in their way.

    An old slot is lost only to a real conflict. It is tested against the exact intervals and with half of the gap,
    since the flights that have left are now whole tracks, which have many more intervals and are rounded differently.
    """
    hold, reservations, cache = 0.0, workspace.reservations, workspace.conflict_cache
    apart = airways.shift_min + GAP_MIN
    for number in range(first, end):
        mine = reservations[number]
        piece = airways.pieces[mine.piece]
        for theirs in reservations[:others]:
            if theirs.start >= mine.end + apart or mine.start >= theirs.end + apart:
                continue
            other = airways.pieces[theirs.piece]
            if not boxes_are_near(airways, piece, other):
                continue
            # A pad is a piece that takes no time, and its reservation lasts for as long as the drone needs it.
            their_stay = theirs.end - theirs.start - other.minutes
            my_stay = mine.end - mine.start - piece.minutes
            least, most = mine.start - theirs.start - their_stay, mine.start - theirs.start + my_stay
            found, needed = cached_conflict(airways, cache, theirs.piece, mine.piece), 0.0
            for interval in range(found.count):
                if found.low[interval] - GAP_MIN < most and least < found.high[interval] + GAP_MIN:
                    needed = max(needed, found.high[interval] + GAP_MIN - least + 1e-6)
            if needed > hold and (
                not is_old_slot
                or is_forbidden(airways, cache, theirs.piece, mine.piece, least - GAP_MIN / 2, most + GAP_MIN / 2)
            ):
                hold = needed
    return hold


@entry
def schedule_flights(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Take unserved orders off their flights, and schedule the drones and lockers that are marked dirty.

    An order that makes one of them infeasible becomes unserved. Riders whose orders' times change are marked dirty.
    """
    data = by_reference(data)
    state = by_reference(state)
    workspace = by_reference(workspace)
    while True:
        for order in range(len(state.visits)):
            if state.visits[order].rider == NONE:
                remove_from_flight(state, order)
        for slot in range(state.totals[0].drone_slots):
            if state.drones[slot].dirty:
                schedule_drone(data, state, workspace, slot)
        if data.constants.is_separated:
            assign_slots(data, state, workspace)
        is_feasible = True
        for drone in state.drones[: state.totals[0].drone_slots]:
            if drone.violator != NONE:
                if state.visits[drone.violator].rider == COLLECTED:
                    remove_from_locker(state, drone.violator)
                else:
                    remove_from_rider(data, state, drone.violator)
                is_feasible = False
        for site in range(state.totals[0].locker_slots):
            if state.lockers[site].dirty:
                schedule_locker(data, state, site)
            if state.lockers[site].violator != NONE:
                remove_from_locker(state, state.lockers[site].violator)
                is_feasible = False
        if is_feasible:
            return


@entry
def all_reservations(data: ProblemData, state: PlanState, workspace: Workspace) -> int:
    """List in `workspace.reservations` what the flights that have a slot reserve, and return its size."""
    return list_reservations(
        by_reference(data), by_reference(state), by_reference(workspace), NONE, -INFINITE, INFINITE
    )
