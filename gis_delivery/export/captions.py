"""The words that the map, the report and the QGIS project have in common."""

import re
from pathlib import Path

from gis_delivery.city.city import OSM_CREDIT as OSM_CREDIT
from gis_delivery.runs.run import Run
from gis_delivery.runs.summary import SIMULATED_NOTE as SIMULATED_NOTE

OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
NO_CLEARANCE = "This is planning output, and no clearance to fly."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Format a share so that one late order in 5,000 does not read as 100%."""
    return f"{share if share == 1 else min(share, 0.999):.1%}".replace(".0%", "%")


def title(result: Run) -> str:
    study_area = result.scenario.study_area
    if study_area.city is None:
        return "The paper's case"
    return study_area.name.replace("_", " ").title() if re.fullmatch("[a-z _-]+", study_area.name) else study_area.name


def subtitle(result: Run) -> str:
    """Say what was planned, and whether the orders are real."""
    given = isinstance(result.scenario.settings.demand.orders, Path) or result.scenario.study_area.city is None
    orders = counted(result.figures.orders, "order" if given else "generated order")
    return f"{'Drone and rider' if result.figures.drones else 'Rider'} delivery plan for {orders}"


def headline(result: Run) -> list[tuple[str, str]]:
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


def span_min(result: Run) -> tuple[float, float]:
    """Return the minutes at which the first vehicle leaves and the last is back."""
    legs = [(leg.depart_min, leg.arrive_min) for leg in result.timeline.air]
    legs += [(leg.depart_min, leg.arrive_min) for leg in result.timeline.street]
    first = min((depart for depart, _ in legs), default=0.0)
    return first, max([first + 1, *(arrive for _, arrive in legs)])
