"""The report's statement of the assumptions behind a plan."""

from collections import Counter

from gis_delivery._util.translation import _, translated
from gis_delivery.export.captions import at_time, counted, joined
from gis_delivery.model.problem import Drone, Penalty, Problem, Rider, Separation
from gis_delivery.runs.run import Run
from gis_delivery.runs.saving import CHANGES
from gis_delivery.settings.base import Source
from gis_delivery.settings.demand import UncertaintySettings


def assumptions(run: Run) -> dict[str, str]:
    """Return a paragraph for each topic on which there is something to say."""
    problem = run.problem
    topics = {
        _("Orders"): _orders(run),
        _("Replanning"): _replanning(run),
        _("Map"): run.scenario.study_area.description.map_note,
        _("Drones"): _drones(problem.drone),
        _("Flying"): _flying(run),
        _("Staff"): _staff(problem.drone),
        _("Wind"): _wind(run),
        _("Separation"): _separation(problem.separation),
        _("Cruise levels"): _levels(run),
        _("Ground"): run.scenario.study_area.description.terrain_note,
        _("Riders"): _riders(problem.rider),
        _("Couriers"): _couriers(problem),
        _("Walks"): _walks(run),
        _("Lockers"): _lockers(run),
        _("Penalties"): _penalties(problem.penalty),
        _("Delays"): _delays(run.scenario.settings.uncertainty),
        _("Airspace"): _airspace(run),
    }
    return {topic: translated(text) for topic, text in topics.items() if text}


def _orders(run: Run) -> str:
    if isinstance(source := run.scenario.settings.demand.orders, Source):
        return _("The orders come from {name}. Any weights and times that it leaves out are assumed.", name=source.name)
    return run.scenario.study_area.description.generated_orders_note


def _replanning(run: Run) -> str:
    if run.change_log is None:
        return ""
    events = run.change_log["events"]
    added = " " + _("Further orders come from {add}.", add=events["add"]) if events["add"] else ""
    return _(
        "The shift was replanned {time}. What had begun by then is taken to have gone as planned, and all "
        "figures are of the whole shift.{added} {changes} lists what changed.",
        time=at_time(run.scenario.clock, events["at_min"]),
        added=added,
        changes=CHANGES,
    )


def _load(capacity_kg: float | None) -> str:
    return _("any load") if capacity_kg is None else _("up to {capacity_kg:g} kg", capacity_kg=capacity_kg)


def _prices(vehicle: Drone | Rider) -> str:
    fleet = "" if vehicle.fleet is None else " " + _("At most {fleet} may be used.", fleet=vehicle.fleet)
    return _(
        "Each one that is used costs {fixed_cost:g} for the shift, plus {cost_per_km:g} per km.{fleet}",
        fixed_cost=vehicle.fixed_cost,
        cost_per_km=vehicle.cost_per_km,
        fleet=fleet,
    )


def _drones(drone: Drone) -> str:
    load, prices = _load(drone.capacity_kg), _prices(drone)
    if drone.usable_wh is None:
        return _(
            "Drones cruise at {speed_kmh:g} km/h and carry {load}. {prices}",
            speed_kmh=drone.speed_kmh,
            load=load,
            prices=prices,
        )
    return _(
        "Drones cruise at {speed_kmh:g} km/h and carry {load}. A flight may use at most {usable_wh:.0f} Wh of the "
        "battery. {prices}",
        speed_kmh=drone.speed_kmh,
        load=load,
        usable_wh=drone.usable_wh,
        prices=prices,
    )


def _flying(run: Run) -> str:
    if run.scenario.settings.drone.physics == "paper":
        return _(
            "Flight times and energy follow the equations of the research paper that this planner is based on. Real "
            "flights take longer and use more energy."
        )
    return _(
        "Each leg, from one take-off to the next landing, is timed as an autopilot would fly it, with its "
        "acceleration, its turns and a slow final approach. Its energy is the power that the drone needs, multiplied "
        "by its time in the air."
    )


def _staff(drone: Drone) -> str:
    if not drone.prices_staff:
        return _("Pilots, and the people who load drones and change their batteries, are not priced.")
    pilots = _("Pilots are not priced.")
    if drone.pilot_cost:
        pilots = _(
            "Each pilot costs {pilot_cost:g}, and watches up to {drones}.",
            pilot_cost=drone.pilot_cost,
            drones=counted(drone.drones_per_pilot, "drone"),
        )
    return _(
        "Handling each flight costs {cost_per_flight:g}. {pilots}", cost_per_flight=drone.cost_per_flight, pilots=pilots
    )


def _delays(delays: UncertaintySettings) -> str:
    slack = (
        " " + _("The plan aims to be {slack_min:g} min ahead of each due time.", slack_min=delays.slack_min)
        if delays.slack_min
        else ""
    )
    return _(
        "Kitchens finish {kitchen_late_share:.0%} of the orders late, by {kitchen_delay_min:g} min on average. The "
        "time at a door typically varies by {service_spread:.0%}, a rider's pace by {rider_spread:.0%}, and each ride "
        "by a further {ride_spread:.0%}. The mean wind is {wind_m_per_s:g} m/s. These values are assumed, not "
        "measured. The figures also assume that nobody changes the plan when a delay occurs.{slack}",
        kitchen_late_share=delays.kitchen_late_share,
        kitchen_delay_min=delays.kitchen_delay_min,
        service_spread=delays.service_spread,
        rider_spread=delays.rider_spread,
        ride_spread=delays.ride_spread,
        wind_m_per_s=delays.wind_m_per_s,
        slack=slack,
    )


def _wind(run: Run) -> str:
    if run.problem.drone.wind_factor is None:
        return _("The plan assumes still air, and allows for no other weather.")
    return _(
        "Every flight returns with its battery reserve intact in a steady wind of {design_wind_m_per_s:g} m/s from "
        "the worst direction. The planned times, energy use and distances between drones are for still air. The plan "
        "does not allow for gusts or other weather.",
        design_wind_m_per_s=run.scenario.settings.drone.design_wind_m_per_s,
    )


def _separation(separation: Separation | None) -> str:
    if separation is None:
        return _("Drones are not kept apart, and a pad holds any number of them.")
    times = _("as long as they keep to the planned times")
    if separation.time_margin_s:
        times = _(
            "even if each flight is up to {time_margin_s:g} s early or late", time_margin_s=separation.time_margin_s
        )
    return _(
        "Any two drones stay at least {horizontal_m:g} m apart sideways or {vertical_m:g} m apart in height, in the "
        "air and on the pads, {times}. A drone that is delayed by more needs a new take-off time. The plan knows "
        "nothing of other aircraft.",
        horizontal_m=separation.horizontal_m,
        vertical_m=separation.vertical_m,
        times=times,
    )


def _levels(run: Run) -> str:
    airspace, legs = run.scenario.study_area.airspace, Counter(leg.route.altitude_m for leg in run.timeline.air)
    levels = sorted({*airspace.settings.levels_m, *filter(None, legs)})
    listed = joined([f"{level:g} m ({counted(legs[level], 'leg')})" for level in levels])
    lower = " " + _("Over uneven ground a drone flies at or below its cruise level.") if airspace.terrain else ""
    if len(levels) == 1:
        return _("The cruise level is {listed} above the ground.{lower}", listed=listed, lower=lower)
    return _("The cruise levels are {listed} above the ground.{lower}", listed=listed, lower=lower)


def _riders(rider: Rider) -> str:
    reach = (
        ""
        if rider.radius_km is None
        else " " + _("They deliver within {radius_km:g} km of a station.", radius_km=rider.radius_km)
    )
    load, prices = _load(rider.capacity_kg), _prices(rider)
    return _(
        "Riders travel at {speed_kmh:g} km/h and carry {load}. They spend {service_min:g} min at each door unless the "
        "order says otherwise, and {pickup_min:g} min loading before each trip.{reach} {prices}",
        speed_kmh=rider.speed_kmh,
        load=load,
        service_min=rider.service_min,
        pickup_min=rider.pickup_min,
        reach=reach,
        prices=prices,
    )


def _lockers(run: Run) -> str:
    if all(order.lockers is None for order in run.problem.orders):
        return ""
    sites = run.scenario.settings.sites
    return _(
        "A customer who collects an order walks up to {collect_radius_m:g} m to a locker. The order is on time if it "
        "is in the locker by its due time. Unless a site has values of its own, a locker has {compartments}, and an "
        "order occupies one for {stay_min:g} min.",
        collect_radius_m=sites.collect_radius_m,
        compartments=counted(sites.compartments, "compartment"),
        stay_min=sites.stay_min,
    )


def _couriers(problem: Problem) -> str:
    if not problem.has_pickups:
        return ""
    hiring = (
        _(
            "They are hired as needed at a rider's prices, and nothing is charged for reaching the first merchant "
            "or for leaving the last door."
        )
        if problem.roster is None
        else _(
            "Only the {couriers} of the roster may be used. Each has a rider's capacity and prices unless the "
            "roster gives others.",
            couriers=counted(len(problem.roster), "courier"),
        )
    )
    return _(
        "Couriers take orders from merchant to door at a rider's speed, several at a time, and spend {pickup_min:g} "
        "min on each pickup. {hiring}",
        pickup_min=problem.rider.pickup_min,
        hiring=hiring,
    )


def _walks(run: Run) -> str:
    if not run.problem.has_pickups:
        return ""
    sites = run.scenario.settings.sites
    return _(
        "An order can go through a hub only if its merchant is within {merchant_radius_m:g} m of it. The walk "
        "there is assumed to follow the streets at {walk_speed_kmh:g} km/h, to begin as soon as the order is "
        "ready, and to cost {walk_cost:g} an order.",
        merchant_radius_m=sites.merchant_radius_m,
        walk_speed_kmh=sites.walk_speed_kmh,
        walk_cost=run.problem.walk_cost,
    )


def _penalties(prices: Penalty) -> str:
    weight = "" if prices.weight == 1 else " " + _("All of these are multiplied by {weight:g}.", weight=prices.weight)
    return _(
        "Penalties put a price on poor service. A late order costs {late_order:g}, plus {late_per_min:g} for each "
        "minute that it is late. An early order costs {early_per_min:g} for each minute, and an order that is not "
        "delivered costs {unserved:,g}.{weight}",
        late_order=prices.late_order,
        late_per_min=prices.late_per_min,
        early_per_min=prices.early_per_min,
        unserved=prices.unserved,
        weight=weight,
    )


def _airspace(run: Run) -> str:
    description, unknown = run.scenario.study_area.description, len(run.unknown_buildings)
    overflown = (
        _("The flights pass over {buildings} of unknown height.", buildings=counted(unknown, "building"))
        if unknown
        else ""
    )
    return " ".join(filter(None, map(translated, (description.obstacles_note, overflown, description.zones_note))))
