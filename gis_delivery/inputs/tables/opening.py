"""Find the table in a file or a frame: its format, its delimiter, its sheet or layer, its header and its rows."""

import csv
import io
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import shapely

from gis_delivery.inputs.files.content import is_zip, load, unzip
from gis_delivery.inputs.files.features import Layer
from gis_delivery.inputs.files.formats import layers_or_text, read_frame
from gis_delivery.inputs.report import Report, quoted
from gis_delivery.inputs.tables.column_content import values_fit_column
from gis_delivery.inputs.tables.columns import INFERRED_RANK, ColumnSchema, Match, normalised_name
from gis_delivery.inputs.tables.table import Table
from gis_delivery.inputs.values.cells import KILOGRAMS, MINUTES, is_blank, normalised_text, text_of
from gis_delivery.settings.base import Frame, Source
from gis_delivery.settings.files import InputSettings

HEADER_WITHIN_ROWS = 50
HeaderFinder = Callable[[Sequence[Sequence[object]]], int | None]
"""Returns which of the first rows is the header, if any is."""
_DELIMITERS = ",;\t|，"
_MAX_COLUMNS = 1000
_SHEET_NAMES = {
    "couriers": ("courier", "roster", "骑手"),
    "orders": ("order", "订单"),
    "hubs": ("hub", "集散点"),
    "stations": ("station", "站点"),
}


def read_table(source: Source, settings: InputSettings, what: str, schema: ColumnSchema, limit: int) -> Table:
    """Return the table of `what` (orders, hubs, stations or couriers), which has from one to `limit` rows."""
    report = Report(source)
    table = _TableFinder(settings, what, schema, limit, report).read()
    if not table.rows:
        raise report.error(f"it lists no {what}. Add at least one.")
    _skip_rows(table)
    if not table.rows:
        raise report.error(f"inputs.skip_rows leaves out all of its {what}. Check that setting.")
    for name, header in settings.columns.items():
        # One setting serves all files, so a table of sites or couriers may well have a header of its own.
        has_its_own = what != "orders" and (name in table.columns or (table.layer and name in ("lon", "lat", "point")))
        if header and name in schema.names and not table.is_pinned(name) and not has_its_own:
            report.warn(
                "column-not-found",
                f"there is no column {quoted(header)}, which inputs.columns gives for {name}. Check its spelling.",
            )
    return table


def _skip_rows(table: Table) -> None:
    """Leave out the rows that inputs.skip_rows names."""
    unwanted = {normalised_name(header): values for header, values in table.settings.skip_rows.items()}
    for position, header in enumerate(table.headers):
        if (values := unwanted.get(normalised_name(header))) is None:
            continue
        skipped = set(map(normalised_text, values))
        cells = [normalised_text(row[position]) for row in table.rows]
        kept = [i for i, cell in enumerate(cells) if cell not in skipped and ("*" not in skipped or is_blank(cell))]
        table.report.warn(
            "rows-skipped",
            f"inputs.skip_rows leaves out {len(cells) - len(kept):,} of its {len(cells):,} rows by {quoted(header)}.",
            "info",
        )
        table.keep(kept)
        table.understood(position, "skip_rows", values=table.texts(position))
        table.also_carried.add(position)


def _read_row_of_units(table: Table) -> None:
    """Move units from a row of their own, under the header, into the header."""
    if len(table.rows) < 2 or any(re.search("[0-9]", text_of(cell)) for cell in table.rows[0]):
        return
    units = [normalised_text(cell).strip("()[]") for cell in table.rows[0]]
    above_numbers = [at for at, cell in enumerate(table.rows[1]) if text_of(cell)[:1].isdigit()]
    if known := [at for at in above_numbers if units[at] in KILOGRAMS or units[at] in MINUTES]:
        for position in known:
            table.headers[position] += f" ({units[position]})"
        table.report.warn("unit-row-read", f"{table.place(0)} is read as the units of the columns.", "info")
        table.keep(range(1, len(table.rows)))


def _ends_in_total(table: Table) -> bool:
    """The label is not enough, since a site at a filling station may well be called Total."""
    first = next((text for cell in table.rows[-1] if (text := text_of(cell))), "")
    if normalised_name(first) not in ("total", "totals", "sum", "合计", "总计"):
        return False
    positions = [table.position(name) for name in ("lon", "lat", "point") if name in table.columns]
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
        if isinstance(source := self.report.path, Frame):
            return self._from_frame(read_frame(source, self.report))
        content = load(source, self.report)
        if is_zip(content) and "xl/workbook.xml" in (members := unzip(content, self.report)):
            from gis_delivery.inputs.files.workbook import sheets

            return self._from_sheets(sheets(content, members, self.report))
        found = layers_or_text(source, content, self.settings.encoding, self.report)
        if isinstance(found, str):
            return self._from_rows(_delimited_rows(found, self._find_header, self.report))
        points = [layer for layer in found if any(shapely.get_dimensions(f.geometry) == 0 for f in layer.features)]
        layers = {layer.name: layer for layer in points or found}
        return self._from_layer(layers[self._choose(layers)] if layers else Layer("", []))

    def _find_header(self, top: Sequence[Sequence[object]]) -> int | None:
        """A title may have words such as "location" too, so inferred headers need values below."""
        if not self.schema.names:
            widths = [sum(map(bool, map(text_of, row))) for row in top]
            return widths.index(max(widths)) if max(widths, default=0) > 1 else None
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
        named = [name for name in names if normalised_name(name).removesuffix("s") in _SHEET_NAMES.get(self.what, ())]
        # One setting serves all files, and it is the orders that come in a sheet a day.
        chosen = (asked or named) if self.what == "orders" else (named or asked)
        missed = self.settings.sheet is not None and not asked and self.what == "orders"
        if len(names) > 1 and (missed or not chosen):
            raise self.report.error(
                f"several sheets or layers hold points: {', '.join(map(quoted, names))}. "
                f"Set inputs.sheet to one of them, or rename the right one to {self.what}."
            )
        name = next(iter(chosen or names))
        if len(names) > 1:
            self.report.choices["sheet"] = name
        if missed and name:
            self.report.warn(
                "sheet-not-found",
                f"no sheet or layer named {quoted(self.settings.sheet)} holds points, so {quoted(name)} is read "
                "instead. Check inputs.sheet.",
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
                f"no row near the top names the columns (the fullest row has {found}). "
                "Add a header row that has at least id."
            )
        raise self.report.error(
            f"no row near the top names the coordinate columns (the fullest row has {found}). "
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
        _read_row_of_units(table)
        if table.rows and _ends_in_total(table):
            table.rows.pop()
            self.report.warn(
                "total-row-skipped", f"row {table.row_numbers.pop()} is a total, so it is left out.", "info"
            )
        return table

    def _from_frame(self, layer: Layer) -> Table:
        """A frame with geometry is read as a map layer is, and any other as a sheet whose first row is its header."""
        if any(feature.geometry is not None for feature in layer.features) or not layer.features:
            table, header_rows = self._from_layer(layer), 0
        else:
            rows = [list(feature.properties.values()) for feature in layer.features]
            table, header_rows = self._from_rows([list(layer.features[0].properties), *rows]), 1
        table.row_labels = {feature.number + header_rows: feature.label for feature in layer.features}
        table.column_crs = layer.attribute_crs
        return table

    def _from_layer(self, layer: Layer) -> Table:
        keys = list(dict.fromkeys(key for feature in layer.features for key in feature.properties))
        self._check_size(len(layer.features), len(keys))
        rows: list[Sequence[object]] = [
            [*map(feature.properties.get, keys), feature.geometry] for feature in layer.features
        ]
        numbers = [feature.number for feature in layer.features]
        headers = [*map(text_of, keys), "geometry"]
        return Table(headers, rows, numbers, self.schema, self.settings, self.report, layer)

    def _check_size(self, rows: int, columns: int) -> None:
        if rows > self.limit:
            raise self.report.error(
                f"it has more than the limit of {self.limit:,} {self.what}. Split it by area or by time."
            )
        if columns > _MAX_COLUMNS:
            raise self.report.error(
                f"it has more than the limit of {_MAX_COLUMNS:,} columns. Delete the ones not needed."
            )


def _delimited_rows(text: str, find_header: HeaderFinder, report: Report) -> Iterator[list[str]]:
    """Yield the rows as a spreadsheet shows them, split by the delimiter under which a header is found."""
    # Excel obeys a first line such as sep=; and does not count it as a row.
    text = re.sub(r'\A"?sep=."?(\r\n|\r|\n)', "", text, flags=re.IGNORECASE)
    top = text[:200_000]
    delimiter = next((mark for mark in _DELIMITERS if _shows_header(top, mark, find_header)), None)
    delimiter = delimiter or max(_DELIMITERS, key=top.count)
    # The strict reader, which is what notices a stray quote, allows no space after a closing one.
    text = re.sub(rf'(?<=[^"{delimiter}\s])" +(?=[{delimiter}\r\n]|\Z)', '"', text)
    count, width, above, last = 0, 0, 0, ""
    try:
        for row in _reader(text, delimiter, strict=True):
            count, width, above, last = count + 1, len(row), width, "".join(row)
            yield row
    except csv.Error as error:
        raise report.error(
            f"row {count + 1} has a quotation mark that is not closed, or is not CSV ({error}). "
            "Mend it there, or export the file again if it is cut short."
        ) from error
    if last.strip() and width < above and not text.endswith(("\n", "\r")):
        raise report.error(
            f"row {count}, the last, stops after {width} of {above} cells, so the file seems cut short. "
            "Export it again, or end that row with a line break if it is whole."
        )


def _reader(text: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _shows_header(top: str, delimiter: str, find_header: HeaderFinder) -> bool:
    try:
        return find_header(list(islice(_reader(top, delimiter, strict=False), HEADER_WITHIN_ROWS))) is not None
    except csv.Error:
        return False
