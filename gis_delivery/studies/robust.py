"""`sweep --robust`: the choice of `design`, set beside planning for the first day and planning anew each day."""

from functools import partial

import pandas as pd

from gis_delivery.studies.charts import draw_stations
from gis_delivery.studies.days import Days
from gis_delivery.studies.design.networks import NOTHING
from gis_delivery.studies.design.study import CHOSEN, NO_DRONES, Design, means
from gis_delivery.studies.measures import MEASURES, NOMINAL, Basis
from gis_delivery.studies.modes import all_warnings, staff_note
from gis_delivery.studies.result import StudyResult
from gis_delivery.studies.runner import Runner

FIRST_DAY, EACH_DAY = "First day's set", "Anew each day"


def robust_stations(days: Days, runner: Runner) -> StudyResult:
    design = Design(days, None, runner)
    first_day_network = design.candidates.used_by(runner.run([design.choice.trials[0]], 1))
    tested = design.test({CHOSEN: design.network, FIRST_DAY: first_day_network, EACH_DAY: None, NO_DRONES: NOTHING})
    runs = pd.concat([design.training_runs(), tested], ignore_index=True)
    built, table = design.built("station"), means(tested)
    title = f"{days.city}: {days}"
    return StudyResult(
        kind="robust",
        settings=days.settings,
        runs=runs,
        tables={"stations": built, "candidates": design.finalists(), "held_out": table},
        charts={"stations": partial(draw_stations, design.first_day, design.sites, tested, days.basis, title)},
        text_tables=[_format_table(table, days.basis)],
        answer=[
            f"The stations were chosen on {len(design.training)} of {days}, "
            f"and the table shows the other {len(design.held_out)}.",
            design.in_words(),
            *staff_note(tested),
        ],
        results={"city": days.city, "days": days.count, "stations": list(built["id"]), "drones": design.network.drones},
        warnings=all_warnings(days, tested),
    )


def _format_table(table: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    columns = {
        "": ("choice", "{}"),
        MEASURES[basis.cost]: (basis.cost, "{:,.1f}"),
        "Worst day": ("worst" if basis is NOMINAL else "expected_worst", "{:,.1f}"),
        MEASURES[basis.on_time]: (basis.on_time, "{:.1%}"),
        "Stations": ("stations", "{:.1f}"),
    }
    return pd.DataFrame({title: table[name].map(form.format) for title, (name, form) in columns.items()})
