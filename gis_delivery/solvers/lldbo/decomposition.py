"""The search of a large plan by decomposition, in the manner of POPMUSIC (Taillard and Voss 2002).

The plan is cooled as a whole, but each annealing run sees only one of its `parts`, with a street matrix of its own.
Time and memory so grow in step with the orders. The parts of one wave have no route in common, are searched at the same
time, and are merged in a fixed order.

Finding slots in crowded air is slow and needs one core. So most of the cooling ignores separation, and congestion tolls
steer it towards a plan that the pads have room for. Then every flight gets its slot. From there on, the more crowded
the air, the more waves leave all flights as they are.
"""

import math
from concurrent.futures import Executor

import numpy as np

from gis_delivery.solvers.encoding import EncodedProblem, with_constants
from gis_delivery.solvers.lldbo.cooling import WARM_STAGE, CoolingSchedule
from gis_delivery.solvers.lldbo.parts import Members, Part, PartSelector, members_of
from gis_delivery.solvers.lldbo.site_selection import SiteSelector
from gis_delivery.solvers.lldbo.states import (
    copy_state,
    fleets,
    new_workspace,
    objective,
    plan_cost,
    recount,
    run_annealing,
    with_thread_arrays,
)
from gis_delivery.solvers.lldbo.tuning import Tuning
from gis_delivery.solvers.search.arrays import INFEASIBLE, NONE, FlightState, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.slots import all_reservations, schedule_flights
from gis_delivery.solvers.tables import Mask, Table, rides

FIRST_STAGE = 0.3
"""A large plan gets few steps for each order, so its cooling leaves out the hottest stages."""
GREEDY_STAGE = 0.93
"""After this stage a part returns the best plan that it has seen, rather than its last."""
PART_STEPS = 20
"""The annealing steps for each order of a part."""
ORDERS_PER_WORKER = 6000
"""A wave has a part for each so many orders, and at least two. Parts compete for drones, so more would hurt."""
SAMPLED_ORDERS = 1200
"""The first sites are chosen for a random sample of this many orders."""
SEPARATION_SHARE = 0.45
"""The share of the budget after which the drones are kept apart."""
BUSY_PAD_SHARE, LEAST_RUSH_MIN = 0.22, 15.0
"""The full toll is due where pads are busy for this share of the rush. The rush is taken to last at least so long."""
CROWDED_HOLD_MIN = 0.5
"""When the mean hold is this long, half of the waves leave the flights as they are."""


class PartSearch:
    """The search of one large plan. The waves depend on the seed alone, and not on the number of workers."""

    def __init__(self, encoded: EncodedProblem, tuning: Tuning, executor: Executor, start: PlanState) -> None:
        self.encoded, self.tuning, self.executor = encoded, tuning, executor
        self.data = with_constants(encoded.outline, is_separated=False)
        self.awaits_slots = bool(encoded.outline.constants.is_separated and encoded.run.may_fly)
        self.state = copy_state(start)
        self.rng = np.random.default_rng(encoded.run.settings.seed)
        self.selector = PartSelector(encoded, self.rng)
        orders = len(self.data.orders)
        self.parts_per_wave = 2 * int(np.clip(orders // (2 * ORDERS_PER_WORKER), 1, 4))
        self.part_orders = min(tuning.part_orders, math.ceil(orders / self.parts_per_wave))
        if self.data.in_reach.any():
            # Two parts could be given the same compartment.
            self.parts_per_wave = 1
        self.steps = self.steps_due = 0
        self.least_cost = np.inf
        self.is_warm = start.totals[0].unserved < orders
        self.first_stage = WARM_STAGE if self.is_warm else FIRST_STAGE
        if self.is_warm:
            self._begin_separation()
        self._construct()

    def run_generation(self, budget_used: float, steps: int) -> None:
        """Run about `steps` annealing steps, given that the share `budget_used` of the iterations or time is used."""
        self.steps_due += steps
        if budget_used >= SEPARATION_SHARE:
            self._begin_separation()
        if self.steps >= self.steps_due:
            return
        stage = self.first_stage + (1 - self.first_stage) * budget_used
        share = _free_air_share(self.state)
        if self.rng.random() < share:
            self._run(self.data, self._wave(), stage, math.ceil(share * PART_STEPS))
        else:
            wave = self.selector.wave(self.state, self.parts_per_wave, self.part_orders)
            for members in wave:
                members.drones = members.drones[:0]
            self._run(self._with_flights_fixed(), wave, stage, PART_STEPS)
        if ((self.state.visits["rider"] == NONE) & (self.state.visits["flight"] != NONE)).any():
            self._settle()

    def best_cost(self) -> float:
        """Return the least cost that the plan has had. Until `finish`, that may be a little above the true one."""
        self.least_cost = min(self.least_cost, plan_cost(self.data, self.state) + self.state.totals[0].risk)
        return self.least_cost

    def expected_misses(self) -> float:
        return float(self.state.totals[0].expected_misses)

    def set_miss_price(self, price: float) -> None:
        if price != self.data.constants.miss_price:
            self.least_cost = np.inf
        self.data.constants.miss_price = self.encoded.outline.constants.miss_price = price

    def separated_plan(self) -> PlanState | None:
        """Return the present plan, unless its flights have no slots yet."""
        return None if self.awaits_slots else self.finish()

    def evaluate_again(self) -> None:
        """Work out all times and costs afresh, after a change to the problem."""
        self.least_cost = np.inf
        self._settle(anew=True)

    def finish(self) -> PlanState:
        """Return the plan with its slots, times and totals up to date. The search can go on afterwards."""
        self._begin_separation()
        self._settle()
        totals = self.state.totals[0]
        totals.cost = plan_cost(self.data, self.state)
        totals.objective = totals.cost + totals.risk
        return self.state

    def _begin_separation(self) -> None:
        """Give every flight a slot, once."""
        if self.awaits_slots:
            self.awaits_slots = False
            self.data = self.encoded.outline
            self.least_cost = np.inf
            self._settle(anew=True)

    def _wave(self) -> list[Members]:
        """Return the next parts. Under separation there is one, as flights of two could be given the same air."""
        parts = 1 if self.data.constants.is_separated else self.parts_per_wave
        return self.selector.wave(self.state, parts, self.part_orders)

    def _with_flights_fixed(self) -> ProblemData:
        """Return the problem for parts that have no drones: they can add none, and so need no slots."""
        return with_constants(self.data, is_separated=False, drone_fleet=self.state.totals[0].drones)

    def _construct(self) -> None:
        """Make the warm start feasible, and insert every other order."""
        state, problem, rows = self.state, self.encoded.problem, self.encoded.rows
        # A courier who is out and has no further order is in no part, and still rides to the end of the shift.
        for courier in state.couriers[: state.totals[0].courier_slots]:
            if courier.has_left and not courier.length and courier.end < len(rows):
                km = rides(problem, [rows[courier.start]], [rows[courier.end]])[0].item()
                courier.cost = km * problem.rider.cost_per_km
        self._settle(anew=True)
        chosen = None if self.is_warm else self._first_sites()
        self.selector.searches[:] = state.visits["rider"] != NONE
        # Greedy insertion would make order after order late rather than hire a rider, so lateness costs more here.
        late_order = self.data.constants.late_order + self.data.constants.rider_cost
        while not self.selector.searches.all():
            if chosen is not None:
                state.site_states["open"] |= chosen
            self._run(with_constants(self.data, late_order=late_order), self._wave(), self.first_stage, 0)
        self.steps = 0
        self.selector.searches[:] = 0
        self._settle(anew=True)

    def _first_sites(self) -> Mask:
        orders = len(self.data.orders)
        sample = members_of(self.state, np.sort(self.rng.permutation(orders)[:SAMPLED_ORDERS]))
        part = Part(self.encoded, self.data, self.state, sample, self.state.visits["at_site"], share=1.0)
        selector = SiteSelector(CoolingSchedule(part.data(), self.tuning), orders / len(sample.orders))
        return selector.initial_sites(self.rng.random(len(self.data.sites)), selector.merchant_hubs)

    def _settle(self, *, anew: bool = False) -> None:
        """Schedule again the routes whose times are out of date, or all of them, until none is out of date."""
        state, visits = self.state, self.state.visits
        if anew:
            for table in fleets(state):
                table["dirty"] = table["length"] > 0
        while True:
            schedule_flights(self.data, state, self._plain_workspace())
            recount(self.data, state)
            is_stale = (visits["rider"] >= 0) & state.riders["dirty"][np.maximum(visits["rider"], 0)]
            is_stale |= (visits["courier"] != NONE) & state.couriers["dirty"][visits["courier"]]
            is_empty = state.riders["length"] == 0
            for field in ("cost", "risk", "misses", "late_chances", "dirty"):
                state.riders[field][is_empty] = 0
            if not is_stale.any():
                return
            route = np.where(visits["rider"] >= 0, visits["rider"], len(state.riders) + visits["courier"])
            stale = np.unique(route[is_stale])
            for routes in np.array_split(stale, min(len(stale), 1 + is_stale.sum() // self.part_orders)):
                members = members_of(state, np.flatnonzero(is_stale & np.isin(route, routes)))
                self._run(self._with_flights_fixed(), [members], 1.0, 0)

    def _run(self, data: ProblemData, wave: list[Members], stage: float, steps_per_order: int) -> None:
        state, visits = self.state, self.state.visits
        # A rider who is searched in this wave counts on the present landing times, and any other can wait a little.
        landed, landings = visits["at_site"].copy(), visits["landing"].copy()
        deadlines = np.maximum(visits["needed_by"], landed)
        for members in wave:
            deadlines[members.orders] = landed[members.orders]
        toll_riders = self.tuning.expected_toll_riders if data.constants.is_uncertain else self.tuning.toll_riders
        tolled = _with_tolls(data, state, toll_riders) if self.awaits_slots else data
        parts = [Part(self.encoded, tolled, state, members, deadlines, 1 / len(wave)) for members in wave]
        if data.constants.is_separated:
            self._reserve_others(parts[0])
        # The parts get equal steps, so that no core waits long for another.
        steps = steps_per_order * sum(part.routed for part in parts) // len(parts)
        seeds = [int(self.rng.integers(2**63)) for _ in parts]
        results = list(self.executor.map(lambda part, seed: self._search(part, stage, steps, seed), parts, seeds))
        failed = []
        for members, part, found in zip(wave, parts, results, strict=True):
            if found is None and len(members.drones):
                failed.append(members_of(state, members.orders))
                continue
            self.steps += steps + 1
            if found is not None:
                part.merge(found, state)
        for part in parts:
            handed_over = part.numbers["orders"][part.routed :]
            has_moved = (visits["at_site"] != landed) | (visits["landing"] != landings)
            riders = visits["rider"][handed_over[has_moved[handed_over]]]
            state.riders["dirty"][riders[riders >= 0]] = True
        recount(self.data, state)
        # A part fails if it delays an order that it hands over. Without its drones it has none.
        for members in failed:
            self._run(data, [members], stage, steps_per_order)

    def _search(self, part: Part, stage: float, steps: int, seed: int) -> PlanState | None:
        """Return the part's plan after annealing at one stage, or None if not even its start could be scheduled."""
        data, plan, best = part.data(), part.state, copy_state(part.state)
        workspace = CoolingSchedule(data, self.tuning, len(self.data.orders)).workspace(stage, steps, seed)
        run_annealing(data, plan, best, workspace, self.encoded.run.stop_flag)
        if objective(best) >= INFEASIBLE:
            return None
        return best if stage > GREEDY_STAGE else plan

    def _reserve_others(self, part: Part) -> None:
        """Give a part the reservations of all other flights, as fixed ones."""
        flights = self.state.flights.copy()
        flights["has_slot"][part.numbers["flights"]] = False
        workspace = self._plain_workspace()
        count = all_reservations(self.data, self.state._replace(flights=flights), workspace)
        airways = self.data.airways._replace(fixed=workspace.reservations[:count].copy())
        part.outline = part.outline._replace(airways=airways)

    def _plain_workspace(self) -> Workspace:
        return with_thread_arrays(self.data, new_workspace(len(self.data.orders)))


def _flights(state: PlanState) -> Table[FlightState]:
    flights = state.flights[: state.totals[0].flight_slots]
    return flights[flights["length"] > 0]


def _free_air_share(state: PlanState) -> float:
    """Return 1 if no flight is held, and less the longer the mean hold is."""
    holds = _flights(state)["hold"]
    mean_hold_min = holds.sum() / max(1, len(holds))
    return float(CROWDED_HOLD_MIN / (CROWDED_HOLD_MIN + mean_hold_min))


def _with_tolls(data: ProblemData, state: PlanState, toll_riders: float) -> ProblemData:
    """Return the problem with a toll on each landing, which rises with the cube of the use of that site's pads."""
    airways, sites = data.airways, len(data.sites)
    flown = state.visits[state.visits["flight"] != NONE]
    stops = np.unique(flown["flight"].astype(np.int64) * sites + flown["site"]) % sites
    returns = state.drones["hub"][_flights(state)["drone"]]
    # While the plan is under construction, the landings are scaled up to those of a whole one.
    served_share = max(1 - state.totals[0].unserved / len(data.orders), 0.1)
    landings = np.bincount(np.append(stops, returns), minlength=sites) / served_share
    climbs = airways.climbs[airways.climbs != NONE]
    pad_min = (airways.pieces["minutes"][climbs] + airways.pieces["minutes"][climbs + 1]).sum() / max(1, len(climbs))
    rush_min = max(np.ptp(np.quantile(data.orders["ready"], [0.05, 0.95])) / 0.9, LEAST_RUSH_MIN)
    crowding = landings * pad_min / (airways.pad_counts * rush_min) / BUSY_PAD_SHARE
    tolls = toll_riders * data.constants.rider_cost * crowding * crowding * crowding
    air = data.air.copy()
    air["cost"] += tolls * (1 - np.eye(sites))
    return data._replace(air=air)
