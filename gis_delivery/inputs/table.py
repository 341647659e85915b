"""A table of points, whatever file it came from, and its columns as ids and numbers."""

import difflib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from gis_delivery.inputs.cells import Numbers, is_blank, text_of
from gis_delivery.inputs.columns import Match, Vocabulary, plain
from gis_delivery.inputs.crs import Floats
from gis_delivery.inputs.features import Layer
from gis_delivery.inputs.report import Fault, Report, quoted
from gis_delivery.settings.inputs import InputSettings

T = TypeVar("T")


@dataclass
class Table:
    """Rows under a header. `row_numbers` are the spreadsheet's; `layer` is set if the file is a map."""

    headers: list[str]
    rows: list[Sequence[object]]
    row_numbers: list[int]
    vocabulary: Vocabulary
    settings: InputSettings
    report: Report
    layer: Layer | None = None
    _used: set[int] = field(default_factory=set)

    @cached_property
    def columns(self) -> dict[str, list[Match]]:
        """The headers that fit each known column, best first."""
        return self.vocabulary.match(self.headers, self.settings.columns)

    @cached_property
    def numbers(self) -> Numbers:
        """The reader of this file's numbers."""
        numeric = self.columns.keys() - {"id", "name", "hub"}
        cells = (row[self.columns[name][0].position] for name in numeric for row in self.rows)
        return Numbers.of(cells, self.settings.decimal)

    def place(self, index: int) -> str:
        """Name the row at `index` as the user would."""
        return f"{'feature' if self.layer else 'row'} {self.row_numbers[index]}"

    def fault(self, index: int, text: str) -> None:
        """Note a fault in the row at `index`."""
        self.report.fault(self.place(index), text, self.row_numbers[index])

    def header(self, name: str) -> str:
        """Return the user's header for a column."""
        return self.headers[self.columns[name][0].position]

    def cells(self, name: str) -> list[object]:
        """Return a column, all None if the file lacks it. It no longer counts as extra."""
        if name not in self.columns:
            return [None] * len(self.rows)
        best, *others = self.columns[name]
        if others and best.rank >= 0:
            both = f"{quoted(self.header(name))} and {quoted(self.headers[others[0].position])} could both be {name}"
            if others[0].rank == best.rank:
                raise self.report.error(f"the columns {both}. Rename one.")
            if self.headers[others[0].position] != "feature_id":
                self.report.warn(f"the columns {both}; the first is used. Set inputs.columns to choose.")
        self._used.add(best.position)
        return [row[best.position] for row in self.rows]

    def parsed(self, name: str, parse: Callable[[object], T]) -> list[T | None]:
        """Return a column through `parse`, with None for blanks and for the faults, which are noted."""
        values: list[T | None] = []
        for index, cell in enumerate(self.cells(name)):
            try:
                values.append(None if is_blank(cell) else parse(cell))
            except Fault as fault:
                self.fault(index, f"{self.header(name)} {fault}")
                values.append(None)
        return values

    def amounts(self, name: str) -> Floats:
        """Return a column of numbers that cannot be negative, in our unit, with NaN for blanks."""
        units = self.vocabulary.units.get(name)
        unit = self.columns[name][0].unit if name in self.columns else ""
        if units and unit and unit not in units:
            raise self.report.error(f"the unit in {quoted(self.header(name))} is not known. Name the column {name}.")

        def parse(cell: object) -> float:
            if (value := self.numbers.read(cell, units, unit)) < 0:
                raise Fault(f"{quoted(text_of(cell))} is negative; give 0 or more, or leave it blank")
            return value

        return np.array([math.nan if value is None else value for value in self.parsed(name, parse)])

    def ids(self, prefix: str, generated_from: Sequence[str] = ()) -> list[str]:
        """Return unique ids. A blank one becomes its entry in `generated_from`, or `prefix` and a number."""
        ids = [text_of(cell) for cell in self.cells("id")]
        first: dict[str, int] = {}
        for index, name in enumerate(ids):
            if name and first.setdefault(name, index) != index:
                self.fault(index, f"the id {quoted(name)} is also in {self.place(first[name])}; give each its own")
        for index in (index for index, name in enumerate(ids) if not name):
            name = generated_from[index] if generated_from else ""
            name = name if name and name not in first else f"{prefix}{index + 1}"
            while name in first:
                name += "+"
            ids[index], first[name] = name, index
        return ids

    def extra(self) -> pd.DataFrame:
        """Return the columns that have not been read, as text."""
        columns: dict[str, list[str]] = {}
        absent = {plain(name): name for name in self.vocabulary.names if name not in self.columns and len(name) > 4}
        absent |= {name.removesuffix("kg"): full for name, full in absent.items()}
        for position, header in enumerate(self.headers):
            texts = [] if position in self._used else [text_of(row[position]) for row in self.rows]
            if position in self._used or not (header or any(texts)):
                continue
            if close := difflib.get_close_matches(plain(header), absent, 1, 0.8):
                self.report.warn(
                    f"the column {quoted(header)} is only carried along. Rename it if it is {absent[close[0]]}."
                )
            name = header or f"column {position + 1}"
            columns[f"{name} ({position + 1})" if name in columns else name] = texts
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self.rows)), dtype=str)
