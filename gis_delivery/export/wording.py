"""Puts into the reader's language what the planner gives in English: single terms, warnings and reasons.

English output shows these as they are. Other languages get their meaning, and then the English text, marked as such.
A warning whose text `lazy` made is translated whole.
"""

from gis_delivery._util.translation import _, current_language, is_lazy, lazy, translated
from gis_delivery._util.warning import PlanWarning
from gis_delivery.export.warning_meanings import MEANINGS

_TERMS = (
    *(lazy("hub"), lazy("station"), lazy("stations")),
    *(lazy("drone"), lazy("drones"), lazy("rider"), lazy("riders"), lazy("courier"), lazy("couriers")),
    *(lazy("on time"), lazy("early"), lazy("late"), lazy("unserved")),
    *(lazy("expected"), lazy("nominal")),
    *(lazy("start"), lazy("collect"), lazy("pickup"), lazy("deliver"), lazy("return"), lazy("end")),
    *(lazy("airport"), lazy("military"), lazy("prison"), lazy("power plant"), lazy("government")),
    *(lazy("school"), lazy("university"), lazy("hospital"), lazy("stadium"), lazy("helipad")),
)
"""The kinds of site and vehicle, an order's statuses, the objectives, the actions at a stop and the kinds of place."""
_SEVERITIES = {
    "info": lazy("This is a note on an assumption or a choice."),
    "warning": lazy("This warning may affect the plan."),
    "safety": lazy("This warning concerns the safety of flights."),
}
_UNSERVED = {
    "impossible on its own": lazy("It could not be delivered even if it were the only order."),
    "did not fit the fleet": lazy(
        "It could be delivered alone, but no plan was found that serves it within the limits for less than its penalty."
    ),
}
"""By the words that a reason begins with, since a plan's file holds a reason only as text."""


def term(value: str) -> str:
    """Return the word for a value of a field, such as `on_time`."""
    word = value.replace("_", " ")
    return _(word) if word in _TERMS else word


def explained(warning: PlanWarning) -> str:
    """Return a warning for the reader. One whose code has no meaning listed is explained by its severity."""
    if is_lazy(warning.text):
        return translated(warning.text)
    return _with_meaning(MEANINGS.get(warning.code, _SEVERITIES[warning.severity]), warning.text)


def unserved_reason(reason: str) -> str:
    meaning = next((meaning for opening, meaning in _UNSERVED.items() if reason.startswith(opening)), "")
    return _with_meaning(meaning, reason)


def quoted_english(text: str) -> str:
    """Return a text that exists only in English, marked as English if the page is in another language."""
    return text if current_language() == "en" or not text else _("(In English: {text})", text=text)


def _with_meaning(meaning: str, text: str) -> str:
    return text if current_language() == "en" else translated(meaning) + quoted_english(text)
