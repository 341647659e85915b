"""Finding the table in a file: its format, its sheet or layer, and its header row."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import shapely

from gis_delivery.inputs.cells import text_of
from gis_delivery.inputs.column_content import values_fit_column
from gis_delivery.inputs.columns import INFERRED_RANK, ColumnSchema, Match, normalised_name
from gis_delivery.inputs.content import is_zip, load, unzip
from gis_delivery.inputs.delimited import HEADER_WITHIN_ROWS, delimited_rows
from gis_delivery.inputs.features import Layer
from gis_delivery.inputs.formats import layers_or_text
from gis_delivery.inputs.report import Report, quoted
from gis_delivery.inputs.table import Table
from gis_delivery.settings.inputs import InputSettings

_MAX_COLUMNS = 1000
_SHEET_NAMES = {
    "couriers": ("courier", "roster", "骑手"),
    "orders": ("order", "订单"),
    "hubs": ("hub", "集散点"),
    "stations": ("station", "站点"),
}


def read_table(path: Path, settings: InputSettings, what: str, schema: ColumnSchema, limit: int) -> Table:
    """Return the table of `what` (orders, hubs, stations or couriers), which has from one to `limit` rows."""
    report = Report(Path(path))
    table = _TableFinder(settings, what, schema, limit, report).read()
    if not table.rows:
        raise report.error(f"it lists no {what}. Add at least one.")
    for name, header in settings.columns.items():
        if header and name in schema.names and normalised_name(header) not in map(normalised_name, table.headers):
            report.warn(
                "column-not-found", f"there is no column {quoted(header)}, which inputs.columns gives for {name}."
            )
    return table


def _ends_in_total(table: Table) -> bool:
    """The label is not enough, since a site at a filling station may well be called Total."""
    first = next((text for cell in table.rows[-1] if (text := text_of(cell))), "")
    if normalised_name(first) not in ("total", "totals", "sum", "合计", "总计"):
        return False
    positions = [table.columns[name][0].position for name in ("lon", "lat", "point") if name in table.columns]
    columns = [[text_of(row[position]) for row in table.rows] for position in positions]
    return all(column[-1] in ("", first) or _ends_in_sum(column) for column in columns)


def _ends_in_sum(column: Sequence[str]) -> bool:
    try:
        *values, last = (float(text.replace(",", ".")) for text in column)
    except ValueError:
        return False
    return len(values) > 1 and math.isclose(sum(values), last, rel_tol=1e-4)


@dataclass(frozen=True)
class _TableFinder:
    settings: InputSettings
    what: str
    schema: ColumnSchema
    limit: int
    report: Report

    def read(self) -> Table:
        content = load(self.report)
        if is_zip(content) and "xl/workbook.xml" in (members := unzip(content, self.report)):
            from gis_delivery.inputs.workbook import sheets

            return self._from_sheets(sheets(content, members, self.report))
        found = layers_or_text(content, self.settings.encoding, self.report)
        if isinstance(found, str):
            return self._from_rows(delimited_rows(found, self._find_header, self.report))
        points = [layer for layer in found if any(shapely.get_dimensions(f.geometry) == 0 for f in layer.features)]
        layers = {layer.name: layer for layer in points or found}
        return self._from_layer(layers[self._choose(layers)] if layers else Layer("", []))

    def _find_header(self, top: Sequence[Sequence[object]]) -> int | None:
        """A title may have words such as "location" too, so inferred headers need values below."""
        if not self.schema.needs_point:
            return self._row_with_most_headers(top)

        def has_values(name: str, match: Match, index: int) -> bool:
            below = (row[match.position] for row in top[index + 1 :] if len(row) > match.position)
            cells = [cell for cell in below if text_of(cell)]
            return values_fit_column(name, cells) if cells else name != "point"

        inferred = []
        for index, row in enumerate(top):
            found = self.schema.match([text_of(cell) for cell in row[:_MAX_COLUMNS]], self.settings.columns)
            for names in (("lon", "lat"), ("point",)):
                if len(row) > 1 and all(name in found and found[name][0].rank < INFERRED_RANK for name in names):
                    return index
                if all(any(has_values(name, match, index) for match in found.get(name, ())) for name in names):
                    inferred.append(index)
        return max(inferred, key=lambda index: len([cell for cell in top[index] if text_of(cell)]), default=None)

    def _row_with_most_headers(self, top: Sequence[Sequence[object]]) -> int | None:
        rows = ([text_of(cell) for cell in row[:_MAX_COLUMNS]] for row in top)
        # A cell with a delimiter in it is a row that was split at the wrong one.
        found = (
            self.schema.match([c for c in row if not re.search(r"[;|\t]", c)], self.settings.columns) for row in rows
        )
        counts = [sum(matches[0].rank <= INFERRED_RANK for matches in columns.values()) for columns in found]
        return counts.index(max(counts)) if any(counts) else None

    def _from_sheets(self, sheets: Mapping[str, Callable[[], Iterable[Sequence[object]]]]) -> Table:
        tops = {name: list(islice(rows(), HEADER_WITHIN_ROWS)) for name, rows in sheets.items()}
        names = [name for name, top in tops.items() if self._find_header(top) is not None]
        return self._from_rows(sheets[self._choose(names or list(sheets)[:1])]() if sheets else [])

    def _choose(self, names: Collection[str]) -> str:
        asked = [name for name in names if name.casefold() == (self.settings.sheet or "\0").casefold()]
        named = [name for name in names if normalised_name(name).removesuffix("s") in _SHEET_NAMES[self.what]]
        # One setting serves all files, and it is the orders that come in a sheet a day.
        chosen = (asked or named) if self.what == "orders" else (named or asked)
        missed = self.settings.sheet is not None and not asked and self.what == "orders"
        if len(names) > 1 and (missed or not chosen):
            raise self.report.error(
                f"several sheets or layers hold points: {', '.join(map(quoted, names))}. "
                f"Set inputs.sheet to one of them, or name it {self.what}."
            )
        name = next(iter(chosen or names))
        if missed and name:
            self.report.warn(
                "sheet-not-found", f"no sheet or layer {quoted(self.settings.sheet)} holds points; read {quoted(name)}."
            )
        return name

    def _from_rows(self, rows: Iterable[Sequence[object]]) -> Table:
        rows = iter(rows)
        top = list(islice(rows, HEADER_WITHIN_ROWS))
        if (index := self._find_header(top)) is not None:
            below = enumerate(chain(top[index + 1 :], rows), index + 2)
            return self._under_header([text_of(cell) for cell in top[index]], below)
        widest = max(([text for cell in row if (text := text_of(cell))] for row in top), key=len, default=[])
        found = ", ".join(map(quoted, widest[:12])) or "nothing"
        if not self.schema.needs_point:
            raise self.report.error(
                f"no row near the top names the columns (found {found}). Add a header row that has at least id."
            )
        raise self.report.error(
            f"no row near the top names the coordinate columns (found {found}). "
            "Call them lon and lat, or give your headers in inputs.columns. Addresses are not looked up."
        )

    def _under_header(self, headers: list[str], numbered: Iterable[tuple[int, Sequence[object]]]) -> Table:
        headers = headers[: max(_MAX_COLUMNS, *(position + 1 for position, name in enumerate(headers) if name))]
        self._check_size(0, len(headers))
        table = Table(headers, [], [], self.schema, self.settings, self.report)
        for number, row in numbered:
            if not any(map(text_of, row)) or [text_of(cell) for cell in row] == headers:
                continue
            table.rows.append([*row[: len(headers)], *[None] * (len(headers) - len(row))])
            table.row_numbers.append(number)
            self._check_size(len(table.rows), len(headers))
            if any(map(text_of, row[len(headers) :])):
                table.fault(-1, "it has more cells than the header; name every column, and quote text with commas")
        if table.rows and _ends_in_total(table):
            table.rows.pop()
            self.report.warn(
                "total-row-skipped", f"row {table.row_numbers.pop()} is a total, so it is left out.", "info"
            )
        return table

    def _from_layer(self, layer: Layer) -> Table:
        keys = list(dict.fromkeys(key for feature in layer.features for key in feature.properties))
        self._check_size(len(layer.features), len(keys))
        rows: list[Sequence[object]] = [[feature.properties.get(key) for key in keys] for feature in layer.features]
        numbers = [feature.number for feature in layer.features]
        return Table([text_of(key) for key in keys], rows, numbers, self.schema, self.settings, self.report, layer)

    def _check_size(self, rows: int, columns: int) -> None:
        if rows > self.limit:
            raise self.report.error(f"more than the limit of {self.limit:,} {self.what}. Split it by area or by time.")
        if columns > _MAX_COLUMNS:
            raise self.report.error(f"more than the limit of {_MAX_COLUMNS:,} columns. Delete the ones not needed.")
