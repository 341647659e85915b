"""Overloads at a price, which let the search pass between plans whose capacities are full. No best plan has one."""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import EPSILON, INFEASIBLE, PlanState, Workspace

PRICE_STEP = 0.005
"""The share by which the price changes in each step."""
LEAST_PRICE, GREATEST_PRICE = 0.03, 1000.0
"""As multiples of the typical price."""


@inlined
def excess(kg: float, capacity_kg: float) -> float:
    return kg - capacity_kg if kg > capacity_kg + EPSILON else 0.0


@inlined
def overload_cost(workspace: Workspace, is_soft: int, load_kg: float, added_kg: float, capacity_kg: float) -> float:
    """Return the price of adding to a load: nothing if it fits, and INFEASIBLE if it may not be overloaded."""
    kg = min(added_kg, excess(load_kg + added_kg, capacity_kg))
    if kg <= 0:
        return 0.0
    return min(INFEASIBLE, kg * workspace.insertion.overload_price) if is_soft else INFEASIBLE


@kernel
def adapt_overload_price(current: PlanState, state: PlanState, workspace: Workspace) -> None:
    """Raise the price while the plan is overloaded and lower it otherwise, so that the search keeps near the limit."""
    totals, typical = current.totals[0], workspace.params.overload_price
    price = totals.overload_price * (1 + PRICE_STEP if totals.overload_kg > 0 else 1 - PRICE_STEP)
    price = min(max(price, LEAST_PRICE * typical), GREATEST_PRICE * typical) if totals.overload_price else typical
    totals.search_objective += (price - totals.overload_price) * totals.overload_kg
    totals.overload_price = state.totals[0].overload_price = workspace.insertion.overload_price = price
