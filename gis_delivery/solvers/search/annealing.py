"""The search loop: change the plan, rebuild it, and keep the result by the Metropolis rule."""

import math
from typing import Any

from gis_delivery.compiled import entry, kernel
from gis_delivery.solvers.search.airlift import ground_flights
from gis_delivery.solvers.search.chance import below, uniform
from gis_delivery.solvers.search.layout import NONE, Desk, Rules, State
from gis_delivery.solvers.search.recreate import mend, recreate, refly, take_out
from gis_delivery.solvers.search.ruin import empty_rider, remove_strings, small_rider
from gis_delivery.solvers.search.score import score
from gis_delivery.solvers.search.stations import change_site, close_site, move_site, open_site
from gis_delivery.solvers.search.tails import swap_drone_tails, swap_rider_tails


@entry
def anneal(rules: Rules, kept: State, state: State, best: State, desk: Desk, wanted: Any, halt: Any) -> None:
    """Give the plan `kept` the `wanted` sites and improve it for `desk.dials.steps` steps.

    `state` is scratch space, and `best` is overwritten whenever a plan of better merit is seen.
    """
    dials = desk.dials
    _copy(kept, state)
    for step in range(dials.steps + 1):
        choice = desk.choice
        choice.free_riders, choice.free_drones, choice.free_site = 0, 0, NONE
        choice.serve_all = uniform(desk) < 0.5
        choice.stretch = dials.longest_stretch * uniform(desk) if uniform(desk) < dials.stretch_share else 0.0
        grounded = _change(rules, state, desk) if step else _adopt(rules, state, desk, wanted)
        choice.free_riders = max(choice.free_riders, dials.rider_goal - state.totals[0].riders)
        choice.free_drones = max(choice.free_drones, dials.drone_goal - state.totals[0].drones)
        refly(rules, state, desk, grounded)
        mend(rules, state, desk)
        # Drawn before the rebuilding, which can then give up on a plan that would be refused, as most are.
        ceiling = kept.totals[0].energy - dials.temperature * math.log(1 - uniform(desk)) if step else math.inf
        is_whole = recreate(rules, state, desk, ceiling)
        if is_whole:
            score(rules, state, desk)
            if state.totals[0].merit < best.totals[0].merit - 1e-9:
                _copy(state, best)
        if is_whole and state.totals[0].energy <= ceiling:
            _copy(state, kept)
        else:
            _copy(kept, state)
        if halt[0]:
            return


@kernel
def _change(rules: Rules, state: State, desk: Desk) -> int:
    """Make one random move. Return how many orders it left in `desk.grounded`, in need of a flight."""
    dials, choice, draw = desk.dials, desk.choice, uniform(desk)
    seed = desk.seeds[below(desk, dials.seeds)]
    visit = state.visits[seed]
    if visit.rider != NONE:
        if (draw := draw - dials.station_share) < 0:
            return change_site(rules, state, desk, seed)
        if (draw := draw - dials.rider_share) < 0:
            slot = small_rider(state, desk, seed)
            seed = state.riders[slot].first
            empty_rider(rules, state, desk, slot)
        elif (draw := draw - dials.flight_share) < 0:
            if visit.flight != NONE and not rules.terms.air_is_free:
                for number in range(ground_flights(rules, state, desk, seed, 2, 0.0)):
                    take_out(rules, state, desk, desk.grounded[number])
                choice.free_drones = uniform(desk) < 0.1
                return 0
        elif (draw := draw - dials.tail_share) < 0:
            swap_rider_tails(rules, state, desk, seed)
            return 0
        elif draw < dials.drone_share and visit.flight != NONE and not rules.terms.air_is_free:
            if uniform(desk) < 0.6:
                return ground_flights(rules, state, desk, seed, 3, 0.2)
            swap_drone_tails(state, desk, visit.flight)
            return 0
    remove_strings(rules, state, desk, seed)
    choice.free_riders, choice.free_drones = uniform(desk) < 0.03, uniform(desk) < 0.03
    return 0


@kernel
def _adopt(rules: Rules, state: State, desk: Desk, wanted: Any) -> int:
    """Reprice the plan, and make its sites the wanted ones: `wanted[site]` is where a site's riders should be.

    That is the site itself to keep or open it, another site to move them there, or NONE to close it.
    """
    totals, grounded = state.totals[0], 0
    for slot in range(totals.rider_slots):
        state.riders[slot].dirty = True
    for slot in range(totals.drone_slots):
        state.drones[slot].dirty = True
    for site in range(len(rules.sites)):
        if wanted[site] == site and not state.depots[site].open:
            is_target = False
            for source in range(len(rules.sites)):
                is_target |= source != site and wanted[source] == site
            if not is_target:
                open_site(rules, state, desk, site, _fair_share(rules, wanted))
    for site in range(len(rules.sites)):
        if wanted[site] == NONE:
            close_site(rules, state, desk, site)
        elif wanted[site] != site:
            grounded = move_site(rules, state, desk, site, wanted[site], grounded)
    for order in range(len(rules.orders)):
        if state.visits[order].rider == NONE:
            take_out(rules, state, desk, order)
    return grounded


@kernel
def _fair_share(rules: Rules, wanted: Any) -> int:
    sites = 1
    for site in range(len(wanted)):
        sites += wanted[site] == site
    return 1 + len(rules.orders) // sites


@kernel
def _copy(source: State, target: State) -> None:
    totals = target.totals[0] = source.totals[0]
    for number in range(len(source.visits)):
        target.visits[number] = source.visits[number]
    for number in range(totals.rider_slots):
        target.riders[number] = source.riders[number]
    for number in range(totals.flight_slots):
        target.flights[number] = source.flights[number]
    for number in range(totals.drone_slots):
        target.drones[number] = source.drones[number]
    for number in range(len(source.depots)):
        target.depots[number] = source.depots[number]
