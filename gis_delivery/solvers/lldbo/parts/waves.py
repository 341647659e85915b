"""Cools a large plan in waves. The parts of one wave are searched at the same time, and merged in a fixed order."""

import math
from concurrent.futures import Executor

import numpy as np

from gis_delivery.solvers.encoding import EncodedProblem, with_constants
from gis_delivery.solvers.lldbo.beetle import run_annealing, with_thread_arrays
from gis_delivery.solvers.lldbo.conversion import copy_state
from gis_delivery.solvers.lldbo.cooling import CoolingSchedule, new_workspace
from gis_delivery.solvers.lldbo.parts.congestion import free_air_share, with_flights_fixed, with_tolls
from gis_delivery.solvers.lldbo.parts.part import Part
from gis_delivery.solvers.lldbo.parts.selection import Members, PartSelector, members_of
from gis_delivery.solvers.lldbo.site_selection import Mask, SiteSelector, target_sites
from gis_delivery.solvers.lldbo.totals import plan_cost, recount
from gis_delivery.solvers.lldbo.tuning import Tuning
from gis_delivery.solvers.search.arrays import INFEASIBLE, NONE, PlanState, ProblemData
from gis_delivery.solvers.search.flights import all_reservations, schedule_flights
from gis_delivery.solvers.tables import rides

SAMPLED_ORDERS = 1200
"""The first sites are chosen for a random sample of this many orders."""


class PartSearch:
    """The search of one large plan. The waves depend on the seed alone, and not on the number of workers."""

    def __init__(self, encoded: EncodedProblem, tuning: Tuning, executor: Executor, start: PlanState) -> None:
        self.encoded, self.data, self.tuning, self.executor = encoded, encoded.outline, tuning, executor
        self.state, self.rng = copy_state(start), np.random.default_rng(encoded.run.settings.seed)
        self.selector, orders = PartSelector(encoded, self.rng), len(self.data.orders)
        self.width = int(np.clip(orders // tuning.orders_per_worker // 2 * 2, 2, 8))
        self.size = min(tuning.part_orders, -(-orders // self.width))
        self.steps = self.steps_due = 0
        self.is_warm, self.least_cost = start.totals[0]["unserved"] < orders, np.inf
        self.first_stage = tuning.warm_stage if self.is_warm else tuning.first_part_stage
        self.awaits_slots = bool(self.data.constants["is_separated"] and encoded.run.may_fly)
        self.data = with_constants(self.data, is_separated=False)
        if self.is_warm:
            self._begin_separation()
        self._construct()

    def run_generation(self, budget_used: float, steps: int) -> None:
        """Run about `steps` annealing steps, given that the share `budget_used` of the iterations or time is used."""
        self.steps_due += steps
        if budget_used >= self.tuning.separation_stage:
            self._begin_separation()
        if self.steps >= self.steps_due:
            return
        stage, part_steps = self.first_stage + (1 - self.first_stage) * budget_used, self.tuning.part_steps
        share = free_air_share(self.state, self.tuning)
        if self.rng.random() < share:
            self._run(self.data, self._wave(), stage, math.ceil(share * part_steps))
        else:
            wave = self.selector.wave(self.state, self.width, self.size)
            for members in wave:
                members.drones = members.drones[:0]
            self._run(with_flights_fixed(self.data, self.state), wave, stage, part_steps)
        if ((self.state.visits["rider"] == NONE) & (self.state.visits["flight"] != NONE)).any():
            self._settle()

    def best_cost(self) -> float:
        """Return the least cost that the plan has had. Until `finish`, that may be a little above the true one."""
        self.least_cost = min(self.least_cost, plan_cost(self.data, self.state))
        return self.least_cost

    def finish(self) -> PlanState:
        self._begin_separation()
        self._settle()
        self.state.totals["cost"] = plan_cost(self.data, self.state)
        return self.state

    def _begin_separation(self) -> None:
        """Give every flight a slot, once."""
        if self.awaits_slots:
            self.data, self.awaits_slots, self.least_cost = self.encoded.outline, False, np.inf
            self._settle(anew=True)

    def _wave(self) -> list[Members]:
        """Return the next parts. Under separation there is one, as flights of two could be given the same air."""
        return self.selector.wave(self.state, 1 if self.data.constants["is_separated"] else self.width, self.size)

    def _construct(self) -> None:
        """Make the warm start feasible, and insert every other order."""
        state = self.state
        for courier in state.couriers[: state.totals[0]["courier_slots"]]:
            if courier["has_left"] and not courier["size"] and courier["end"] < len(rows := self.encoded.rows):
                km = rides(self.encoded.problem, rows[[courier["start"]]], rows[[courier["end"]]])[0].item()
                courier["cost"] = km * self.encoded.problem.rider.cost_per_km
        self._settle(anew=True)
        chosen = None if self.is_warm else self._first_sites()
        self.selector.searches[:] = state.visits["rider"] != NONE
        # Greedy insertion would make order after order late rather than hire a rider, so lateness costs more here.
        constants = self.data.constants
        late_order = constants["late_order"] + self.tuning.first_late_riders * constants["rider_cost"]
        while not self.selector.searches.all():
            if chosen is not None:
                state.site_states["open"] |= chosen
            self._run(with_constants(self.data, late_order=late_order), self._wave(), self.first_stage, 0)
        self.steps = self.selector.searches[:] = 0
        self._settle(anew=True)

    def _first_sites(self) -> Mask:
        orders = len(self.data.orders)
        sample = np.sort(self.rng.permutation(orders)[:SAMPLED_ORDERS])
        part = Part(
            self.encoded, self.data, self.state, members_of(self.state, sample), self.state.visits["at_site"], 1.0
        )
        selector = SiteSelector(CoolingSchedule(part.data(), self.tuning), orders / len(sample))
        return selector.initial_sites(self.rng.random(len(self.data.sites)), selector.merchant_hubs)

    def _settle(self, *, anew: bool = False) -> None:
        """Schedule again the routes whose times are out of date, or all of them, until none is out of date."""
        state = self.state
        for table in (state.riders, state.couriers, state.drones) if anew else ():
            table["dirty"] = table["size"] > 0
        while True:
            schedule_flights(self.data, state, with_thread_arrays(self.data, new_workspace(len(self.data.orders))))
            recount(self.data, state)
            visits = state.visits
            is_stale = (visits["rider"] >= 0) & (state.riders["dirty"][np.maximum(visits["rider"], 0)] > 0)
            is_stale |= (visits["courier"] != NONE) & (state.couriers["dirty"][visits["courier"]] > 0)
            emptied = state.riders[: state.totals[0]["rider_slots"]]
            for field in ("cost", "misses", "dirty"):
                emptied[field][emptied["size"] == 0] = 0
            if not is_stale.any():
                return
            route = np.where(visits["rider"] >= 0, visits["rider"], len(state.riders) + visits["courier"])
            stale = np.unique(route[is_stale])
            for routes in np.array_split(stale, min(len(stale), 1 + is_stale.sum() // self.size)):
                members = members_of(state, np.flatnonzero(is_stale & np.isin(route, routes)))
                self._run(with_flights_fixed(self.data, state), [members], 1.0, 0)

    def _run(self, data: ProblemData, wave: list[Members], stage: float, steps_per_order: int) -> None:
        state, visits = self.state, self.state.visits
        # A rider who is searched in this wave counts on the present landing times, and any other can wait a little.
        landed = visits["at_site"].copy()
        deadlines = np.maximum(visits["needed_by"], landed)
        for members in wave:
            deadlines[members.orders] = landed[members.orders]
        tolled = with_tolls(data, state, self.tuning) if self.awaits_slots else data
        parts = [Part(self.encoded, tolled, state, members, deadlines, 1 / len(wave)) for members in wave]
        if data.constants["is_separated"]:
            self._reserve_others(parts[0])
        # The parts get equal steps, so that no core waits long for another.
        steps = steps_per_order * sum(part.routed for part in parts) // len(parts)
        searches = [
            self.executor.submit(self._search, part, stage, steps, int(self.rng.integers(2**63))) for part in parts
        ]
        failed = []
        for members, part, found in zip(wave, parts, [search.result() for search in searches], strict=True):
            if found is None and len(members.drones):
                failed.append(members_of(state, members.orders))
                continue
            self.steps += steps + 1
            if found is not None:
                part.merge(found, state)
        for part in parts:
            handed_over = part.numbers["orders"][part.routed :]
            riders = visits["rider"][handed_over[visits["at_site"][handed_over] != landed[handed_over]]]
            state.riders["dirty"][riders[riders >= 0]] = True
        recount(self.data, state)
        # A part fails if it delays an order that it hands over. Without its drones it has none.
        for members in failed:
            self._run(data, [members], stage, steps_per_order)

    def _search(self, part: Part, stage: float, steps: int, seed: int) -> PlanState | None:
        """Return the part's plan after annealing at one stage, or None if not even its start could be scheduled."""
        data, plan = part.data(), part.state
        schedule = CoolingSchedule(data, self.tuning)
        workspace, best = schedule.workspace(stage, steps, seed), copy_state(plan)
        run_annealing(data, plan, copy_state(plan), best, workspace, target_sites(plan), self.encoded.run.stop_flag)
        if best.totals[0]["objective"] >= INFEASIBLE:
            return None
        return best if stage > self.tuning.greedy_stage else plan

    def _reserve_others(self, part: Part) -> None:
        """Give a part the reservations of all other flights, as fixed ones."""
        flights = self.state.flights.copy()
        flights["has_slot"][part.numbers["flights"]] = False
        workspace = with_thread_arrays(self.data, new_workspace(len(self.data.orders)))
        count = all_reservations(self.data, self.state._replace(flights=flights), workspace)
        part.outline = part.outline._replace(
            airways=self.data.airways._replace(fixed=workspace.reservations[:count].copy())
        )
