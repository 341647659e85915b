"""The words that the map, the report and the QGIS project have in common."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gis_delivery.result import Result

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"
OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
NO_CLEARANCE = "This is planning output, and no clearance to fly."
SIMULATED_NOTE = (
    "The simulated on-time share is the mean that gis-delivery simulate gives with its defaults. "
    "Its kitchen delays, service times, rider speeds and wind are assumed in the [uncertainty] settings, not measured."
)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Format a share so that one late order in 5,000 does not read as 100%."""
    return f"{share if share == 1 else min(share, 0.999):.1%}".replace(".0%", "%")


def title(result: "Result") -> str:
    ground = result.scenario.ground
    if ground.city is None:
        return "The paper's case"
    return ground.name.replace("_", " ").title() if re.fullmatch("[a-z _-]+", ground.name) else ground.name


def subtitle(result: "Result") -> str:
    """Say what was planned, and whether the orders are real."""
    given = isinstance(result.scenario.settings.demand.orders, Path) or result.scenario.ground.city is None
    orders = counted(result.figures.orders, "order" if given else "generated order")
    return f"{'Drone and rider' if result.figures.drones else 'Rider'} delivery plan for {orders}"


def headline(result: "Result") -> list[tuple[str, str]]:
    """Return the main figures, each as a number and what it counts."""
    figures = result.figures
    counts = {"station": figures.stations, "drone": figures.drones, "rider": figures.riders}
    mean = "–" if figures.mean_delivery_min is None else f"{figures.mean_delivery_min:.0f} min"
    return [
        (f"{figures.total:,.0f}", "total cost"),
        (percent(figures.on_time_share), "on time as planned"),
        (percent(result.simulated_on_time_share), "with assumed delays"),
        (mean, "mean delivery"),
        *((f"{number:,}", noun if number == 1 else f"{noun}s") for noun, number in counts.items()),
    ]


def span_min(result: "Result") -> tuple[float, float]:
    """Return the minutes at which the first vehicle leaves and the last is back."""
    legs = [(leg.depart_min, leg.arrive_min) for leg in result.timeline.air]
    legs += [(leg.depart_min, leg.arrive_min) for leg in result.timeline.street]
    first = min((depart for depart, _ in legs), default=0.0)
    return first, max([first + 1, *(arrive for _, arrive in legs)])
