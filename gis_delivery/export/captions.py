"""The captions that the web map, the report and the QGIS project share."""

from gis_delivery._util.translation import _, lazy, ngettext, translated
from gis_delivery.export.wording import term
from gis_delivery.model.facts import duration
from gis_delivery.runs.run import Run
from gis_delivery.scenario.site_names import site_labels
from gis_delivery.scenario.study_area import Clock
from gis_delivery.settings.base import Source

NO_CLEARANCE = lazy("This is only a plan, and gives no permission to fly.")


def counted(number: int, noun: str) -> str:
    """Return a number with its noun. Each noun is a message of its own, since Chinese has a measure word for each."""
    return {
        "order": ngettext("{count:,} order", "{count:,} orders", number),
        "generated order": ngettext("{count:,} generated order", "{count:,} generated orders", number),
        "station": ngettext("{count:,} station", "{count:,} stations", number),
        "drone": ngettext("{count:,} drone", "{count:,} drones", number),
        "rider": ngettext("{count:,} rider", "{count:,} riders", number),
        "courier": ngettext("{count:,} courier", "{count:,} couriers", number),
        "flight": ngettext("{count:,} flight", "{count:,} flights", number),
        "trip": ngettext("{count:,} trip", "{count:,} trips", number),
        "leg": ngettext("{count:,} leg", "{count:,} legs", number),
        "pad": ngettext("{count:,} pad", "{count:,} pads", number),
        "site": ngettext("{count:,} site", "{count:,} sites", number),
        "building": ngettext("{count:,} building", "{count:,} buildings", number),
        "compartment": ngettext("{count:,} compartment", "{count:,} compartments", number),
        "replay": ngettext("{count:,} replay", "{count:,} replays", number),
        "warning": ngettext("{count:,} warning", "{count:,} warnings", number),
    }[noun]


def joined(words: list[str]) -> str:
    if len(words) < 2:
        return "".join(words)
    return _("{others} and {last}", others=words[:-1], last=words[-1])


def percent(share: float, *, in_column: bool = False) -> str:
    """Format a share so that one late order in 5,000 does not read as 100%. In a column it always has its decimal."""
    text = f"{share if share == 1 else min(share, 0.999):.1%}"
    return text if in_column else text.replace(".0%", "%")


def money(amount: float, currency: str, decimals: int = 2) -> str:
    return f"{amount:z,.{decimals}f} {currency}".rstrip()


def at_time(clock: Clock, minute: float) -> str:
    time = clock.label(minute)
    return _("at {time}", time=time) if clock.has_time else _("at minute {time}", time=time)


def title(run: Run) -> str:
    return translated(run.scenario.study_area.description.title)


def subtitle(run: Run) -> str:
    """Say what was planned, and whether the orders are real."""
    from_file = isinstance(run.scenario.settings.demand.orders, Source)
    noun = "order" if from_file else run.scenario.study_area.description.generated_order_noun
    figures = run.figures
    counts = {term("drone"): figures.drones, term("rider"): figures.riders, term("courier"): figures.couriers}
    fleets = joined([noun for noun, number in counts.items() if number] or [term("rider")])
    return _("{fleets} delivery plan for {orders}", fleets=fleets.capitalize(), orders=counted(figures.orders, noun))


def terrain_notice(run: Run) -> str:
    """Return the notice that the terrain's licence requires wherever its heights appear, if it requires one."""
    terrain = run.scenario.study_area.airspace.terrain
    return _("Terrain: {credit}.", credit=terrain.credit) if terrain and terrain.credit else ""


def headline(run: Run) -> list[tuple[str, str]]:
    """Return the main figures, each as a number and what it counts."""
    figures = run.figures
    counts = {"station": figures.stations, "drone": figures.drones, "rider": figures.riders}
    if run.problem.has_pickups:
        counts["courier"] = figures.couriers
    minutes = figures.mean_delivery_min
    mean = "–" if minutes is None else _("{minutes:.0f} min", minutes=minutes)
    return [
        (money(run.forecast.expected_total, run.scenario.settings.output.currency, 0), _("expected cost")),
        (percent(run.forecast.on_time_share), _("on time with delays")),
        (percent(figures.on_time_share), _("as planned")),
        (mean, _("mean delivery")),
        *((f"{number:,}", term(noun if number == 1 else f"{noun}s")) for noun, number in counts.items()),
    ]


def pads(run: Run) -> str:
    """Say how many pads the plan needs and how long drones wait, or nothing if there is no limit on pads."""
    figures = run.figures
    if not figures.pads:
        return ""
    busiest = run.pads.iloc[run.pads["busy_share"].argmax()]
    holds = _("No flight waits for another.")
    if figures.held_flights == 1:
        holds = _("One flight waits {hold_min} for other drones to clear its way.", hold_min=duration(figures.hold_min))
    elif figures.held_flights:
        holds = _(
            "{held_flights:,} of the {flights:,} flights wait for other drones to clear their way, for {hold_min} in "
            "all. The longest wait is {longest_hold_min}.",
            held_flights=figures.held_flights,
            flights=figures.flights,
            hold_min=duration(figures.hold_min),
            longest_hold_min=duration(figures.longest_hold_min),
        )
    return _(
        "The plan needs {pads} at {sites}. The busiest, at {site}, is in use {busy_share:.0%} of the time. {holds}",
        pads=counted(figures.pads, "pad"),
        sites=counted(run.pads["site"].nunique(), "site"),
        site=site_labels(run.sites)[busiest["site"]],
        busy_share=busiest["busy_share"],
        holds=holds,
    )


def time_span_min(run: Run) -> tuple[float, float]:
    """Return the minutes at which the first vehicle leaves and the last is back."""
    legs = [(leg.depart_min, leg.arrive_min) for leg in run.timeline.air]
    legs += [(leg.depart_min, leg.arrive_min) for leg in run.timeline.street]
    first = min((depart for depart, _ in legs), default=0.0)
    return first, max([first + 1, *(arrive for _, arrive in legs)])
