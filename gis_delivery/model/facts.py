"""A plan's figures in words, for the console and for the summaries of results."""

from gis_delivery.model.figures import Figures


def plan_facts(figures: Figures, simulated_on_time_share: float | None = None) -> list[tuple[str, str]]:
    """Return the main figures, each as a name and a value."""
    penalty = figures.total - figures.delivery
    misses = f"{figures.late} late, {figures.early} early, {figures.unserved} unserved"
    facts = [
        ("Cost", f"{figures.total:,.2f} (delivery {figures.delivery:,.2f}, penalty {penalty:z,.2f})"),
        ("On time", f"{figures.on_time_share:.1%} of {figures.orders:,} orders ({misses})"),
    ]
    if simulated_on_time_share is not None:
        facts.append(("", f"{simulated_on_time_share:.1%} on average under the assumed delays of `simulate`"))
    facts += [
        ("Stations", f"{figures.stations}"),
        ("Drones", f"{figures.drones} ({figures.flights} flights, {figures.air_km:,.1f} km, {figures.flown} orders)"),
    ]
    if figures.pads:
        busiest = f"the busiest taken {figures.busiest_pad_share:.0%} of the time"
        holds = f"{figures.held_flights} of the flights held, {figures.hold_min:.1f} min in all"
        facts.append(("Pads", f"{figures.pads} ({busiest}; {holds})"))
    if not figures.couriers:
        return [*facts, ("Riders", f"{figures.riders} ({figures.trips} trips, {figures.street_km:,.1f} km)")]
    through_hubs = figures.orders - figures.unserved - figures.by_courier
    return [
        *facts,
        ("Riders", f"{figures.riders} ({figures.trips} trips, {through_hubs:,} orders)"),
        ("Couriers", f"{figures.couriers} ({figures.by_courier:,} orders from merchant to door)"),
        ("Streets", f"{figures.street_km:,.1f} km by riders and couriers"),
    ]
