"""Translates the texts of the reports, maps and lists, from the gettext catalogues in gis_delivery/locale.

A text is written in English as `_("Delivered at {time}.", time=...)`, and comes back in the language of the enclosing
`with language(...)` block. Outside such a block it is English. The language is a context variable, so it belongs to
one thread and ends with its block.

A text that is made before the language is known, such as a constant, is written with `lazy` instead.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from gettext import GNUTranslations, NullTranslations
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from babel.messages import Catalog

Language = Literal["en", "zh"]
LANGUAGE_TAGS: dict[Language, str] = {"en": "en", "zh": "zh-Hans"}
"""What a page's `lang` attribute says for each language."""
CATALOGUES = Path(__file__).parents[1] / "locale"

_current: ContextVar[Language] = ContextVar("language", default="en")


@contextmanager
def language(code: Language) -> Iterator[None]:
    """Translate into this language until the block ends."""
    token = _current.set(code)
    try:
        yield
    finally:
        _current.reset(token)


def current_language() -> Language:
    return _current.get()


def _(message: str, /, **values: Any) -> str:
    """Translate a message, and fill in its placeholders as `str.format` does."""
    return translations().gettext(message).format(**_translated_values(values))


def ngettext(singular: str, plural: str, count: int, /, **values: Any) -> str:
    """Translate the form of a message that suits `count`, which also fills the placeholder of that name."""
    return translations().ngettext(singular, plural, count).format(count=count, **_translated_values(values))


class _LazyText(str):
    """English text that remembers the message and the values that it was made from."""

    message: str
    values: dict[str, Any]


def lazy(message: str, /, **values: Any) -> str:
    """Return a message in English, in a form that `translated`, `_` and the templates can translate later."""
    with language("en"):
        text = _LazyText(_(message, **values) if values else message)
    text.message, text.values = message, values
    return text


def is_lazy(text: str) -> bool:
    """Whether `lazy` made a text, so that it can be translated."""
    return isinstance(text, _LazyText)


def translated(text: str) -> str:
    """Translate a text that `lazy` made. Any other text, such as a user's, is returned as it is."""
    return _(text.message, **text.values) if isinstance(text, _LazyText) else text


def _translated_values(values: dict[str, Any]) -> dict[str, Any]:
    """Translate the lazy texts among a message's values, and join each list of texts with commas."""
    return {
        name: _(", ").join(map(translated, value)) if isinstance(value, list) else translated(value)
        for name, value in values.items()
    }


def script_messages() -> dict[str, str]:
    """Return the translation of each message that a page's scripts use, by its English text."""
    if current_language() == "en":
        return {}
    messages = {}
    for entry in catalogue(current_language()):
        if any(path.endswith(".js") for path, _line in entry.locations):
            if isinstance(entry.id, str):
                messages[entry.id] = translations().gettext(entry.id)
            else:
                singular, plural = entry.id
                messages[singular] = translations().ngettext(singular, plural, 1)
                messages[plural] = translations().ngettext(singular, plural, 2)
    return messages


def translations() -> NullTranslations:
    """Return the translations of the current language."""
    return _load(current_language())


@cache
def catalogue(code: Language) -> "Catalog":
    """Read the catalogue of a language other than English."""
    from babel.messages.pofile import read_po

    with (CATALOGUES / f"{code}.po").open("rb") as file:
        return read_po(file)


@cache
def _load(code: Language) -> NullTranslations:
    """Compile a catalogue in memory, so that there is no compiled file to build or to go stale."""
    if code == "en":
        return NullTranslations()
    from babel.messages.mofile import write_mo

    compiled = BytesIO()
    write_mo(compiled, catalogue(code))
    compiled.seek(0)
    return GNUTranslations(compiled)
