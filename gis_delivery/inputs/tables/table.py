"""A table of points, whatever it came from. It records how each column is read, and what is wrong with each row."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gis_delivery.inputs.files.features import Layer
from gis_delivery.inputs.report import Ambiguity, Fault, Report, quoted
from gis_delivery.inputs.tables.column_content import holds_units, values_fit_column
from gis_delivery.inputs.tables.columns import (
    DOUBTFUL_RANK,
    INFERRED_RANK,
    PINNED_RANK,
    ColumnSchema,
    Match,
    normalised_name,
    unit_in,
)
from gis_delivery.inputs.values.cells import (
    KILOGRAMS,
    NumberParser,
    flag_of,
    is_blank,
    normalised_text,
    read_flag,
    text_of,
)
from gis_delivery.inputs.values.crs import Floats
from gis_delivery.inputs.values.times import duration_format, read_duration
from gis_delivery.settings.files import InputSettings

T = TypeVar("T")
SAMPLE_SIZE = 50
"""How many cells show what a column holds."""
UNIT_COLUMNS = {"weight_kg": "weight_unit", "capacity_kg": "capacity_unit", "service_min": "service_unit"}
"""The column that may give, row by row, the unit of another."""
_AXES = ("lon", "lat", *(f"{role}_{axis}" for role in ("pickup", "start", "end") for axis in ("lon", "lat")))
_LONGEST_SERVICE_MIN = 120


class Reading(NamedTuple):
    """What a column is read as, and its first values as they were understood."""

    role: str
    unit: str = ""
    values: Sequence[object] = ()


@dataclass
class Table:
    """Rows under a header. `row_numbers` are the spreadsheet's. A map's `layer` has its geometry as the last column."""

    headers: list[str]
    rows: list[Sequence[object]]
    row_numbers: list[int]
    schema: ColumnSchema
    settings: InputSettings
    report: Report
    layer: Layer | None = None
    row_labels: dict[int, str] = field(default_factory=dict)
    """What a frame's rows are called, by row number."""
    column_crs: dict[str, str | None] = field(default_factory=dict)
    """The CRS of each of a frame's columns that has its own, by header."""
    readings: dict[int, Reading] = field(default_factory=dict)
    """The columns that have been read, by position. All others are carried along."""
    also_carried: set[int] = field(default_factory=set)
    """The columns that are read and yet go to the output as they are, as a date does."""
    remarks: dict[int, str] = field(default_factory=dict)
    """What a warning has said of a column that is carried along."""
    row_faults: dict[int, list[str]] = field(default_factory=dict)
    """What is wrong with single rows, by row number."""
    is_accounted_for: bool = False
    """Whether the reading came to its end, so that each column is either read or carried along."""

    # Columns

    @property
    def geometry(self) -> int | None:
        """The position of a layer's own geometry."""
        return len(self.headers) - 1 if self.layer else None

    @cached_property
    def readable_headers(self) -> list[str]:
        """The headers, with "" in place of those that inputs.carry names."""
        carried = set(map(normalised_name, self.settings.carry))
        return ["" if normalised_name(header) in carried else header for header in self.headers]

    def is_left_alone(self, position: int) -> bool:
        """Whether inputs.carry names a column."""
        return position < len(self.readable_headers) and self.readable_headers[position] != self.headers[position]

    @cached_property
    def columns(self) -> dict[str, list[Match]]:
        """The headers that fit each known column, best first. An inferred one must also have fitting values."""
        found = {}
        for name, matches in self.schema.match(self.readable_headers, self.settings.columns).items():
            listed = [m for m in matches if m.rank < INFERRED_RANK and (m.position != self.geometry or m.rank < 0)]
            inferred = [
                match
                for match in matches
                if match.rank >= INFERRED_RANK
                and values_fit_column(name, self.sample(match.position), doubtful=match.rank == DOUBTFUL_RANK)
            ]
            if (kept := listed or inferred) and self.settings.columns.get(name) != "":
                found[name] = kept
        for name, other in (("pickup_lon", "pickup_lat"), ("pickup_lat", "pickup_lon")):
            if name in found and other not in found and found[name][0].rank >= INFERRED_RANK:
                del found[name]
        if "collect" in found and not self._holds_flags(found["collect"][0]):
            header = quoted(self.headers[found.pop("collect")[0].position])
            text = (
                f"the column {header} does not hold yes and no, so it is not read as whether the customer collects "
                "the order. If it should be, write yes or no in each row."
            )
            self.report.warn("column-ignored", text)
        return found

    def _holds_flags(self, match: Match) -> bool:
        """Whether most of a column's distinct values are yes or no. An amount of cash to collect may often be 0."""
        values = {text_of(row[match.position]) for row in self.rows if not is_blank(row[match.position])}
        return (
            match.rank == PINNED_RANK
            or not values
            or 2 * sum(flag_of(value) is not None for value in values) > len(values)
        )

    @cached_property
    def numbers(self) -> NumberParser:
        """The reader of this file's numbers."""
        numeric = self.columns.keys() - {"id", "name", "hub", "date", "collect"}
        cells = (row[self.position(name)] for name in numeric for row in self.rows)
        numbers = NumberParser.of(cells, self.settings.decimal)
        if len(numbers.seen) == 1:
            self.report.choices["decimal"] = min(numbers.seen)
        return numbers

    def position(self, name: str) -> int:
        return self.columns[name][0].position

    def header(self, name: str) -> str:
        """Return the user's header for a column."""
        return self.headers[self.position(name)]

    def is_pinned(self, name: str) -> bool:
        """Whether inputs.columns says which header this column has."""
        return name in self.columns and self.columns[name][0].rank == PINNED_RANK

    def sample(self, position: int) -> list[object]:
        """Return the first cells of a column that are not blank."""
        return list(islice((row[position] for row in self.rows if not is_blank(row[position])), SAMPLE_SIZE))

    def texts(self, position: int) -> list[str]:
        return [text_of(row[position]) for row in self.rows]

    def unclaimed(self) -> list[int]:
        """Return the columns that are not read, and whose header does not make them the first choice for anything."""
        claimed = {self.position(name) for name in self.columns}
        return [position for position in self.unread() if position not in claimed and position != self.geometry]

    def unread(self) -> list[int]:
        """Return the columns that have values and have not been read, but for those that inputs.carry names."""
        positions = (at for at in range(len(self.headers)) if at not in self.readings and not self.is_left_alone(at))
        return [position for position in positions if self.sample(position)]

    def understood(self, position: int, role: str, unit: str = "", values: Iterable[object] = ()) -> None:
        """Record that a column is read."""
        self.readings[position] = Reading(role, unit, list(islice(values, SAMPLE_SIZE)))

    def extra(self) -> pd.DataFrame:
        """Return the columns that are carried along, as text."""
        columns: dict[str, list[str]] = {}
        for position, header in enumerate(self.headers):
            is_carried = (position not in self.readings or position in self.also_carried) and position != self.geometry
            if is_carried and (any(texts := self.texts(position)) or header):
                name = header or f"column {position + 1}"
                columns[f"{name} ({position + 1})" if name in columns else name] = texts
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self.rows)), dtype=str)

    # Values

    def cells(self, name: str) -> list[object]:
        """Read a column, which is all None if the file lacks it."""
        if name not in self.columns:
            return [None] * len(self.rows)
        best, *others = self.columns[name]
        if others and best.rank != PINNED_RANK:
            both = f"{quoted(self.header(name))} and {quoted(self.headers[others[0].position])} could both be {name}"
            if others[0].rank == best.rank and (best.rank < INFERRED_RANK or name in _AXES):
                raise self.report.error(f"the columns {both}. Rename one, or choose with inputs.columns.")
            if self.headers[others[0].position] != "feature_id":
                self.remarks[others[0].position] = f"could be {name}"
                self.report.warn(
                    "ambiguous-columns", f"the columns {both}; the first is used. Set inputs.columns to choose."
                )
        if best.rank == DOUBTFUL_RANK and name != "ordered":
            self.report.warn(
                "column-inferred",
                f"the column {quoted(self.header(name))} is taken as {name}. "
                "If that is wrong, name the right column in inputs.columns.",
            )
        cells = [row[best.position] for row in self.rows]
        self.understood(best.position, name, values=map(text_of, cells))
        return cells

    def parsed(self, name: str, parse: Callable[..., T], *alongside: Sequence[object]) -> list[T | None]:
        """Read a column through `parse`, with None for blanks and for the faults, which are noted.

        `parse` receives a cell, and the same row's entry in each list `alongside`.
        """
        values: list[T | None] = []
        for index, (cell, *others) in enumerate(zip(self.cells(name), *alongside, strict=True)):
            try:
                values.append(None if is_blank(cell) else parse(cell, *others))
            except Fault as fault:
                self.cell_fault(index, self.header(name), fault)
                values.append(None)
        return values

    def amounts(self, name: str) -> Floats:
        """Read a column of numbers that cannot be negative, in our unit, with NaN for blanks."""
        if name not in self.columns:
            return np.full(len(self.rows), np.nan)
        units, unit, header = self.schema.units.get(name), self.columns[name][0].unit, self.header(name)
        is_duration = name == "service_min"
        if units and unit and unit not in units:
            unit = unit_in(header, units)
            if not unit and not (is_duration and "mm" in normalised_name(header)):
                raise self.report.error(
                    f"the unit in {quoted(header)} is not known. "
                    f"Convert its values to {next(iter(units))}, and rename the column to {name}."
                )
        if name == "shift_hours":
            unit = unit or "h"
        form = duration_format(header, unit, self.cells(name)) if is_duration else None
        row_units = self._row_units(name, unit)

        def parse(cell: object, own_unit: str) -> float:
            if units and own_unit and own_unit not in units:
                raise Fault(f"has the unit {quoted(own_unit)}, which is not known")
            numbers = self.numbers
            value = read_duration(cell, numbers, form, own_unit) if is_duration else numbers.read(cell, units, own_unit)
            if value < 0:
                raise Fault(f"{quoted(text_of(cell))} is negative; give 0 or more, or leave it blank")
            return value

        values = self.parsed(name, parse, row_units)
        usual = np.median([value for value in values if value] or [0])
        if is_duration and not any(row_units) and usual >= _LONGEST_SERVICE_MIN:
            raise self.report.error(
                f"in minutes, {quoted(header)} would keep a rider {usual:g} minutes at a door. "
                "Name its unit in the header: service_s or service_min."
            )
        ours = next(iter(units or [""]))
        shown = [value if value is None else f"{value:g} {ours}".strip() for value in values[:SAMPLE_SIZE]]
        self.understood(self.position(name), name, ", ".join(dict.fromkeys(own or ours for own in row_units)), shown)
        return np.array([math.nan if value is None else value for value in values])

    def flags(self, name: str) -> list[bool | None]:
        """Read a column of yes and no, with None for blanks."""
        values = self.parsed(name, read_flag)
        if name in self.columns:
            shown = (None if value is None else "yes" if value else "no" for value in values)
            self.understood(self.position(name), name, values=shown)
        return values

    def unit_cells(self, unit_column: str) -> list[str]:
        """Read a column of the names of units, with "" for blanks."""
        return ["" if is_blank(cell) else normalised_text(cell).rstrip(".") for cell in self.cells(unit_column)]

    def _row_units(self, name: str, header_unit: str) -> list[str]:
        """Return each row's unit. Unless the header names one, a weight takes it from the one column of such units."""
        unit_column = UNIT_COLUMNS.get(name, "")
        if header_unit and not self.is_pinned(unit_column):
            return [header_unit] * len(self.rows)
        if self.schema.units.get(name) is KILOGRAMS and unit_column not in {*self.columns, *self.settings.columns}:
            found = [
                at
                for at in self.unclaimed()
                if holds_units(self.sample(at), KILOGRAMS) or self._names_unit_of(at, name)
            ]
            if len(found) == 1:
                self.columns[unit_column] = [Match(DOUBTFUL_RANK, found[0], "")]
        return [unit or header_unit for unit in self.unit_cells(unit_column)]

    def _names_unit_of(self, position: int, name: str) -> bool:
        """Whether a column of words has the header of another and a word for "unit", as weightUom has."""
        header, own = normalised_name(self.headers[position]), normalised_name(self.header(name))
        has_digits = any(text_of(cell)[0].isdigit() for cell in self.sample(position))
        return own in header and bool(re.search("unit|uom|einheit|单位", header)) and not has_digits

    def ids(self, prefix: str, generated_from: Sequence[str] = ()) -> list[str]:
        """Return unique ids. A blank one becomes its entry in `generated_from`, or `prefix` and a number."""
        ids = [text_of(cell) for cell in self.cells("id")]
        first: dict[str, int] = {}
        for index, name in enumerate(ids):
            if name and (earlier := first.setdefault(name, index)) != index:
                # Nothing says which of the two is right, so neither is.
                for own, other in ((index, earlier), (earlier, index)):
                    self.fault(own, f"the id {quoted(name)} is also in {self.place(other)}; give each its own")
        for index in (index for index, name in enumerate(ids) if first.get(name) != index):
            name = ids[index] or (generated_from[index] if generated_from else "")
            name = name if ids[index] or (name and name not in first) else f"{prefix}{index + 1}"
            while name in first:
                name += "+"
            ids[index], first[name] = name, index
        return ids

    # Rows

    def keep(self, indices: Sequence[int]) -> None:
        """Leave out all other rows, and their faults with them."""
        self.rows, self.row_numbers = [self.rows[i] for i in indices], [self.row_numbers[i] for i in indices]
        if self.layer:
            self.layer = replace(self.layer, features=[self.layer.features[i] for i in indices])

    def place(self, index: int) -> str:
        """Name the row at `index` as the user would."""
        number = self.row_numbers[index]
        return self.row_labels.get(number) or f"{'feature' if self.layer else 'row'} {number}"

    def fault(self, index: int, text: str) -> None:
        """Note a fault that concerns only the row at `index`."""
        self.row_faults.setdefault(self.row_numbers[index], []).append(text)

    def faults(self, index: int) -> list[str]:
        return self.row_faults.get(self.row_numbers[index], [])

    def refuse(self, index: int, text: str) -> None:
        """Note a fault that shows in the row at `index`, and puts the reading of the whole file in doubt."""
        self.report.fault(self.place(index), text, self.row_numbers[index])

    def cell_fault(self, index: int, header: str, fault: Fault) -> None:
        """Note why a cell cannot be read."""
        (self.refuse if isinstance(fault, Ambiguity) else self.fault)(index, f"{header} {fault}")

    def raise_faults(self, tolerated_share: float = 0) -> None:
        """Raise all faults as one error, unless they concern single rows, and at most this share of them."""
        faulty = [index for index in range(len(self.rows)) if self.faults(index)]
        if self.report.has_faults or len(faulty) > tolerated_share * len(self.rows):
            for index in faulty:
                for text in self.faults(index):
                    self.refuse(index, text)
            self.report.raise_faults()
