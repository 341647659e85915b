"""When each flight of a replay takes off: once its drone and orders are there, and its whole way is clear.

Flights are cleared in the order in which they become ready, and one that is cleared keeps its slot. The wind of a
replay is steady and known at take-off. It changes the speed of each cruise evenly, and nothing else.
"""

import heapq
from itertools import groupby
from typing import Any

import numpy as np

from gis_delivery._util.jit import entry, inlined
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline
from gis_delivery.operations.simulation.encounters import Encounters, find_encounters
from gis_delivery.solvers.tables import Floats

GAP_MIN = 0.001
"""Added to both ends of every forbidden span, so that rounded times cannot lose the separation."""
NONE = -1
FLIGHT = np.dtype(
    [
        ("depart", "f8"),
        ("idle", "f8"),
        ("is_first", "?"),
        *((name, "i8") for name in ("first_leg", "end_leg", "first_passage", "end_passage")),
    ],
    align=True,
)
"""A flight as planned. `is_first` is among its drone's flights, and `idle` is that drone's spare time before it."""
_SLOT = np.dtype([("start", "f8"), ("end", "f8"), ("stretch", "f8"), ("next", "i8"), ("as_planned", "?")], align=True)
"""A passage as it is flown. `next` links the slots on one piece."""


class Departures:
    """The flights of a plan, in the order of its timeline, prepared once for any number of replays."""

    def __init__(self, problem: Problem, timeline: Timeline) -> None:
        self._encounters = find_encounters(timeline.air, problem.separation)
        rows, first, free = [], 0, 0.0
        for (_, number), group in groupby(timeline.air, lambda leg: (leg.drone, leg.flight)):
            legs = list(group)
            depart, bounds = legs[0].depart_min, (first, first + len(legs))
            passages = np.searchsorted(self._encounters.passages["leg"], bounds)
            rows.append((depart, max(0.0, depart - free), number == 1, *bounds, *passages))
            first, free = bounds[1], legs[-1].arrive_min + problem.drone.turnaround_min
        self.flights = np.array(rows, FLIGHT)

    def delays(self, kitchen_min: Floats, wind_min: Floats) -> tuple[Floats, Floats]:
        """Return how late each flight takes off, and how much of that it is held for other drones.

        `kitchen_min` is how late each flight's orders are, and `wind_min` is what the wind adds to each leg. All four
        arrays have a column for each replay.
        """
        kitchen, wind = (np.ascontiguousarray(table.T) for table in (kitchen_min, wind_min))
        delay, hold = np.zeros((2, *kitchen_min.T.shape))
        slots = np.zeros(len(self._encounters.passages), _SLOT)
        if len(self.flights):
            _clear_flights(self.flights, self._encounters, slots, kitchen, wind, delay, hold)
        return delay.T, hold.T


@entry
def _clear_flights(
    flights: Any, encounters: Encounters, slots: Any, kitchen: Floats, wind: Floats, delay: Floats, hold: Floats
) -> None:
    passages, rows, first_row = encounters.passages, encounters.rows, encounters.first_row
    newest, spans = np.empty(len(encounters.piece_minutes), np.int64), [(0.0, 0.0)]
    for replay in range(len(delay)):
        newest[:] = NONE
        delay[replay] = kitchen[replay]
        ready = [(flights[n].depart + delay[replay, n], n) for n in range(len(flights)) if flights[n].is_first]
        heapq.heapify(ready)
        while ready:
            now, number = heapq.heappop(ready)
            flight, shift, as_planned = flights[number], delay[replay, number], delay[replay, number] == 0
            spans.clear()
            for mine in range(flight.first_passage, flight.end_passage):
                passage, slot = passages[mine], slots[mine]
                longer = wind[replay, passage.leg] if passage.is_cruise else 0.0
                slot.start, slot.end = passage.start + shift, passage.start + shift + passage.minutes + longer
                slot.stretch = (slot.end - slot.start) / encounters.piece_minutes[passage.piece]
                shift, as_planned = shift + longer, as_planned and longer == 0
                for row in rows[first_row[passage.piece] : first_row[passage.piece + 1]]:
                    before, theirs = NONE, newest[row.other]
                    while theirs != NONE:
                        other = slots[theirs]
                        if other.end >= now - GAP_MIN:
                            before = theirs
                            if other.end >= slot.start - GAP_MIN:
                                low, high = _forbidden_holds(row, slot, other)
                                if high > 0:
                                    # Two passages that keep to the plan have passed its check, if only just.
                                    spans.append((max(0.0, low) if as_planned and other.as_planned else low, high))
                        elif before == NONE:
                            newest[row.other] = other.next
                        else:
                            slots[before].next = other.next
                        theirs = other.next
            wait, has_moved = 0.0, True
            while has_moved:
                has_moved = False
                for low, high in spans:
                    if low < wait < high:
                        wait, has_moved = high, True
            for mine in range(flight.first_passage, flight.end_passage):
                slot, piece = slots[mine], passages[mine].piece
                slot.start, slot.end, slot.as_planned = slot.start + wait, slot.end + wait, as_planned and wait == 0
                slot.next, newest[piece] = newest[piece], mine
            hold[replay, number] = wait
            delay[replay, number] += wait
            if number + 1 < len(flights) and not flights[number + 1].is_first:
                following = flights[number + 1]
                back = delay[replay, number] + wind[replay, flight.first_leg : flight.end_leg].sum()
                delay[replay, number + 1] = max(delay[replay, number + 1], back - following.idle)
                heapq.heappush(ready, (following.depart + delay[replay, number + 1], number + 1))


@inlined
def _forbidden_holds(encounter: Any, mine: Any, theirs: Any) -> tuple[float, float]:
    """Return a span that contains every hold with which `mine` would meet `theirs` in this encounter.

    With stretches a and b, the drones meet when mine starts b u - a t later, for times t and u along the two pieces.
    That is bounded in three ways, each by two of t, u and t - u, and the tightest bounds are taken.
    """
    a, b, own, other, lead = mine.stretch, theirs.stretch, encounter.own_time, encounter.other_time, encounter.lead
    by_own, by_other = ((b - a) * own[0], (b - a) * own[1]), ((b - a) * other[0], (b - a) * other[1])
    low = max(b * other[0] - a * own[1], min(by_own) - b * lead[1], min(by_other) - a * lead[1])
    high = min(b * other[1] - a * own[0], max(by_own) - b * lead[0], max(by_other) - a * lead[0])
    return theirs.start - mine.start + low - GAP_MIN, theirs.start - mine.start + high + GAP_MIN
