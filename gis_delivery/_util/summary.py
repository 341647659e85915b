"""How a result shows itself: as text in a console, and as HTML on the last line of a notebook's cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from gis_delivery._util.warning import PlanWarning

Rows = Sequence[Sequence[str]]
MAX_WARNINGS = 5
"""Beyond so many, only warnings about safety are shown."""


@dataclass(frozen=True)
class Summary:
    """A result in brief. `facts` are pairs of a name and a value, and each of `tables` starts with its header."""

    title: str
    facts: Rows = ()
    tables: Sequence[Rows] = ()
    sentences: Sequence[str] = ()
    warnings: Sequence[PlanWarning] = ()

    def text(self) -> str:
        lines = [self.title, *aligned(self.facts, to_right=False)]
        lines += [line for table in self.tables for line in aligned(table)]
        return "\n".join([*lines, *self.sentences, *self._warning_lines()])

    def html(self) -> str:
        facts = "".join(_row(fact, "td", "left") for fact in self.facts)
        tables = [
            f"<thead>{_row(header, 'th', 'right')}</thead><tbody>{''.join(_row(row, 'td', 'right') for row in rows)}"
            "</tbody>"
            for header, *rows in self.tables
        ]
        warnings = "".join(f"<li>{escape(line)}</li>" for line in self._warning_lines())
        parts = [
            f"<p><strong>{escape(self.title)}</strong></p>",
            *(f"<table>{table}</table>" for table in (facts, *tables) if table),
            *(f"<p>{escape(sentence)}</p>" for sentence in self.sentences),
            f"<ul>{warnings}</ul>" if warnings else "",
        ]
        # The classes keep Jupyter from reading a user's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _warning_lines(self) -> list[str]:
        safety = [f"Safety: {warning}" for warning in self.warnings if warning.severity == "safety"]
        others = [f"Warning: {warning}" for warning in self.warnings if warning.severity == "warning"]
        others += [f"Note: {warning}" for warning in self.warnings if warning.severity == "info"]
        room = max(0, MAX_WARNINGS - len(safety))
        rest = [f"See .warnings for {len(others) - room:,} more."] if len(others) > room else []
        return [*safety, *others[:room], *rest]


class Summarised:
    """A result whose `repr` and notebook display are its summary."""

    def _summarise(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summarise().text()

    def _repr_html_(self) -> str:
        return self._summarise().html()


def aligned(rows: Rows, *, to_right: bool = True) -> list[str]:
    """Return a table as lines of text, with its first column to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = str.rjust if to_right else str.ljust
    return ["  ".join([name.ljust(widths[0]), *map(pad, cells, widths[1:])]).rstrip() for name, *cells in rows]


def _row(row: Sequence[str], tag: str, side: str) -> str:
    name, *cells = map(escape, row)
    values = "".join(f'<{tag} style="text-align: {side}">{cell}</{tag}>' for cell in cells)
    return f'<tr><th style="text-align: left">{name}</th>{values}</tr>'
