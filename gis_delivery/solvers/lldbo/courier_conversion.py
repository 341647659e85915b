"""Converts between the couriers of a Plan and those of the search's PlanState."""

from collections.abc import Iterable

from gis_delivery.model.plan import CourierShift, CourierStop, Plan
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.lldbo.routes import chain, unused_ids
from gis_delivery.solvers.search.arrays import BY_COURIER, FIRST_COURIER, INFINITE, NONE, PlanState


class CourierConverter:
    """`names` has the id of the courier in each slot before the search."""

    def __init__(self, encoded: EncodedProblem, order_ids: list[str]) -> None:
        self.encoded, self.problem, self.data, self.order_ids = encoded, encoded.problem, encoded.outline, order_ids
        self.done = {shift.id: shift for shift in encoded.underway.done.couriers}
        self.names = [shift.id for shift in encoded.courier_shifts]

    def load(self, state: PlanState, plan: Plan | None) -> None:
        """Give the couriers the part of a warm start that is still to do and allowed, as far as the fleet has room."""
        index = {name: number for number, name in enumerate(self.order_ids)}
        slots, orders = {name: slot for slot, name in enumerate(self.names)}, self.data.orders
        is_hired = (state.riders["size"] > 0) & (state.riders["in_service"] == 0)
        room = self.data.constants["rider_fleet"] - is_hired.sum()
        for shift in plan.couriers if plan else ():
            if shift.id not in slots and self.data.constants["hires_couriers"] and shift.id not in self.done:
                slots[shift.id] = self._hire(state, shift.id)
            if (slot := slots.get(shift.id)) is None or state.couriers[slot]["size"]:
                continue
            stops = [2 * index[s.order] + (s.action == "deliver") for s in shift.stops if s.order in index]
            orders["original_rider"][[stop >> 1 for stop in stops]] = FIRST_COURIER + slot
            if state.couriers[slot]["in_service"] or room > 0:
                self._load_route(state, slot, stops)
                room -= state.couriers[slot]["size"] > 0 and not state.couriers[slot]["in_service"]
        state.totals["courier_slots"] = len(self.names)

    def _hire(self, state: PlanState, name: str) -> int:
        row, constants = state.couriers[len(self.names)], self.data.constants
        row["start"] = row["end"] = len(self.encoded.rows)
        row["free_at"], row["until"] = max(0.0, constants["now_min"]), INFINITE
        row["capacity_kg"], row["fixed_cost"] = constants["rider_kg"], constants["rider_cost"]
        self.names.append(name)
        return len(self.names) - 1

    def _load_route(self, state: PlanState, slot: int, stops: list[int]) -> None:
        orders, courier = self.data.orders, state.couriers[slot]
        on_board = [stop - 1 for stop in stops if stop & 1 and orders["carrier"][stop >> 1] == slot]
        place = {stop: number for number, stop in enumerate(dict.fromkeys([*on_board, *stops]))}
        kept = {
            order
            for order in {stop >> 1 for stop in place}
            if place.get(2 * order, INFINITE) < place.get(2 * order + 1, NONE)
            and orders["by_courier"][order]
            and state.visits["rider"][order] == NONE
        }
        route = [stop for stop in place if stop >> 1 in kept]
        if route:
            state.stops["previous"][route], state.stops["next"][route] = [NONE, *route[:-1]], [*route[1:], NONE]
            state.visits["rider"][list(kept)], state.visits["courier"][list(kept)] = BY_COURIER, slot
            courier["first"], courier["size"] = route[0], len(kept)

    def shifts(self, state: PlanState, other_ids: Iterable[str]) -> list[CourierShift]:
        """Return the work already done followed by the work in `state`. New couriers avoid the `other_ids`."""
        shifts, new_ids = dict(self.done), unused_ids("C", [*self.done, *self.names, *other_ids])
        for slot, courier in enumerate(state.couriers[: state.totals[0]["courier_slots"]]):
            stops = [
                CourierStop(
                    order=self.order_ids[stop >> 1],
                    action="deliver" if stop & 1 else "pickup",
                    time_min=float(state.stops["time"][stop]),
                )
                for stop in chain(state.stops, "next", courier["first"])
                if stop & 1 or self.data.orders["carrier"][stop >> 1] == NONE
            ]
            if stops:
                name = self.names[slot] if slot < len(self.names) else next(new_ids)
                shifts[name] = CourierShift(id=name, stops=(*(shifts[name].stops if name in shifts else ()), *stops))
        return [shift for shift in shifts.values() if shift.stops]

    def sunk_cost(self, plan: Plan) -> float:
        """Return the fixed costs of couriers in service, less their last rides, which the search counts too."""
        problem, retired = self.problem, self.encoded.underway.retired
        fixed = sum(problem.courier(shift.id).fixed_cost or 0.0 for shift in plan.couriers if shift.id in self.done)
        to_ends = [
            leg for leg in self.encoded.past.street if leg.rider in self.done and not (leg.order or leg.collects)
        ]
        return fixed - problem.rider.cost_per_km * sum(leg.length_km for leg in to_ends if leg.rider not in retired)
