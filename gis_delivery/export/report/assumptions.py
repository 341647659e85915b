"""What a plan takes for granted, in plain words."""

from pathlib import Path

from gis_delivery.export.captions import SIMULATED_NOTE, counted
from gis_delivery.model.problem import Drone, Penalty, Rider
from gis_delivery.runs.run import Run
from gis_delivery.settings.airspace import AirspaceSettings

_UNKNOWN_HEIGHTS = {
    "estimate": "A building with no known height is given a cautious estimate, which can still miss a tower.",
    "block": "Every building with no known height is avoided.",
    "ignore": "Buildings with no known height are taken to be low, which is unsafe.",
}


def assumptions(result: Run) -> dict[str, str]:
    """Return a paragraph for each topic."""
    problem, city = result.problem, result.scenario.study_area.city
    topics = {
        "Orders": _orders(result),
        "Map": "A plane with the paper's sites and obstacles, on which riders move along the axes.",
        "Drones": _drones(problem.drone),
        "Riders": _riders(problem.rider),
        "Penalties": _penalties(problem.penalty),
        "Delays": SIMULATED_NOTE,
    }
    if city:
        dated = f", dated {city.source_date}" if city.source_date else ", of unknown date"
        topics["Map"] = f"Streets, buildings and places are OpenStreetMap's, from {city.source}{dated}."
        topics["Airspace"] = _airspace(result.scenario.settings.airspace, len(result.unknown_buildings))
    return topics


def _orders(result: Run) -> str:
    settings = result.scenario.settings
    if isinstance(settings.demand.orders, Path):
        return f"They come from {settings.demand.orders.name}. Weights and times that it leaves out are assumed."
    if result.scenario.study_area.city is None:
        return f"Their places are the paper's. Weights and times are generated from seed {settings.demand_seed}."
    low, high = settings.demand.promise_min
    return (
        f"They are generated from seed {settings.demand_seed}, at real buildings, and are not real demand. "
        f"Each is due {low:g} to {high:g} minutes after it is ready."
    )


def _load(capacity_kg: float | None) -> str:
    return "any load" if capacity_kg is None else f"up to {capacity_kg:g} kg"


def _prices(vehicle: Drone | Rider) -> str:
    fleet = "" if vehicle.fleet is None else f" At most {vehicle.fleet} may be used."
    return f"Each one used costs {vehicle.fixed_cost:g}, and {vehicle.cost_per_km:g} a km.{fleet}"


def _drones(drone: Drone) -> str:
    energy = "" if drone.usable_wh is None else f", on at most {drone.usable_wh:.0f} Wh a flight"
    return (
        f"They cruise at {drone.speed_kmh:g} km/h with {_load(drone.capacity_kg)}{energy}. {_prices(drone)} "
        "The plan does not allow for wind, weather or the separation of drones from each other."
    )


def _riders(rider: Rider) -> str:
    reach = "" if rider.radius_km is None else f" They deliver within {rider.radius_km:g} km of a station."
    return (
        f"They travel at {rider.speed_kmh:g} km/h with {_load(rider.capacity_kg)}, and spend "
        f"{rider.service_min:g} min at a door unless the order says otherwise.{reach} {_prices(rider)}"
    )


def _penalties(prices: Penalty) -> str:
    weight = "" if prices.weight == 1 else f" All of these are multiplied by {prices.weight:g}."
    return (
        f"A late order costs {prices.late_order:g}, and {prices.late_per_min:g} a minute; an early one "
        f"{prices.early_per_min:g} a minute; an unserved one {prices.unserved:,g}.{weight}"
    )


def _airspace(air: AirspaceSettings, unsurveyed: int) -> str:
    levels = " or ".join(f"{level:g}" for level in air.cruise_m)
    closed = ", ".join(name.replace("_", " ") for name in (*air.restricted, *(rule.reason for rule in air.rules)))
    sentences = [
        f"Drones cruise {levels} m above the ground, which is taken as flat. They keep {air.clearance_m:g} m from "
        f"buildings that come within {air.vertical_margin_m:g} m of that height"
        + (f", and from these kinds of place: {closed}." if closed else "."),
        _UNKNOWN_HEIGHTS[air.unknown_heights],
        f"The flights pass over {counted(unsurveyed, 'building')} of unknown height." if unsurveyed else "",
        f"Supplied zones come from {', '.join(path.name for path in air.zones)}."
        if air.zones
        else "No official no-fly zones were supplied, and the authorities may close far more air than is shown.",
    ]
    return " ".join(filter(None, sentences))
