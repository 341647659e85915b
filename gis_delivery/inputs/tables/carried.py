"""Account for the columns that were not read. One whose content could change the plan is named in a warning.

Headers come in every spelling and language, so a column is judged by what it holds: coordinates near the others, times,
units, a status, or a key that several rows share. Each warning gives the setting that would read the column. Numbers
and categories whose meaning does not show are named together in one note. Only names and free text get no mention.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, permutations, product
from typing import NamedTuple

import numpy as np

from gis_delivery._util.warning import Severity
from gis_delivery.inputs.report import Fault, listed, quoted
from gis_delivery.inputs.tables.column_content import holds_clock_times, holds_units, values_fit_column
from gis_delivery.inputs.tables.columns import concepts, words
from gis_delivery.inputs.tables.order_rows import rows_by_value
from gis_delivery.inputs.tables.points import Bounds, is_near, is_same_point
from gis_delivery.inputs.tables.table import SAMPLE_SIZE, UNIT_COLUMNS, Table
from gis_delivery.inputs.values.cells import MINUTES, Units, flag_of, is_blank, normalised_text, read_pair, text_of
from gis_delivery.inputs.values.crs import Floats, Pair, to_wgs84
from gis_delivery.inputs.values.time_zones import is_zone_name
from gis_delivery.settings.loading import as_toml

_CALLED_OFF = re.compile(r"(?<![a-z])(cancel|storn|ann?ull?(e|é|at|ad))|取消")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,5})([.,][0-9]+)?( ?[^\W\d]{1,6})?")
"""An amount, perhaps with a unit. A telephone number is longer, or begins with a zero."""
_GRID_SPREAD = 300_000
"""A city is no wider than this, in metres or in millionths of a degree."""
_MOST_CATEGORIES = 12


class Finding(NamedTuple):
    """Carried columns, what they hold, and the sentence that says how to have them read."""

    code: str
    positions: Sequence[int]
    holds: str
    remedy: str
    severity: Severity = "warning"


def account_for_carried_columns(table: Table, points: Sequence[Pair], near: Bounds | None) -> None:
    """Warn of the carried columns that could change the plan. `points` are the ones that were read, in WGS84."""
    findings = chain(
        _coordinates(table, points, near), _cancellations(table), _times(table), _units(table), _keys(table)
    )
    # Each search is a generator, so it passes over the columns that an earlier one has named.
    for code, positions, holds, remedy, severity in chain(findings, _numbers_and_categories(table)):
        headers = [table.headers[position] for position in positions]
        verbs = "are not used in the plan, but hold" if len(headers) > 1 else "is not used in the plan, but holds"
        text = f"{listed(list(map(quoted, headers)))} {verbs} {holds}. {remedy}"
        if all(headers):
            text += f" To silence this warning, set inputs.carry = {as_toml(headers)}."
        table.report.warn(code, text, severity)
        table.remarks |= dict.fromkeys(positions, holds)
    table.is_accounted_for = True


def _unexplained(table: Table) -> list[int]:
    return [position for position in table.unread() if position not in table.remarks]


def _set_columns(table: Table, **positions: int) -> str:
    if not all(table.headers[position] for position in positions.values()):
        return f"call it {' and '.join(positions)}"
    return f"set inputs.columns = {as_toml({name: table.headers[at] for name, at in positions.items()})}"


def _coordinates(table: Table, points: Sequence[Pair], near: Bounds | None) -> Iterator[Finding]:
    """Find two columns of numbers, or one of pairs, that lie among the points that were read and are not those."""
    lon, lat = np.concatenate(points, axis=1)
    if np.isfinite(lon).any():
        (west, south), (east, north) = np.nanpercentile([lon, lat], [10, 90], axis=1)
        near = west, south, east, north
    if near is None:
        return
    numbers = {position: _numbers(table, position) for position in table.unread()}
    singles = {at: values[0] for at, values in numbers.items() if len(values) == 1}
    candidates: dict[tuple[int, ...], Floats] = {(at,): values for at, values in numbers.items() if len(values) == 2}
    candidates |= {(x, y): np.array([singles[x], singles[y]]) for x, y in permutations(list(singles)[:40], 2)}
    taken: set[int] = set()
    for positions in sorted(candidates, key=lambda positions: abs(positions[-1] - positions[0])):
        if not taken.isdisjoint(positions) or table.remarks.keys() >= set(positions):
            continue
        if found := _placed_near(table, positions, candidates[positions], near):
            taken.update(positions)
            has_point = np.isfinite(found[0] + found[1])
            if any(is_same_point(found, known)[has_point].all() for known in points):
                table.remarks |= dict.fromkeys(positions, "repeats a point that is read")
            else:
                remedy = _how_to_read_points(table, positions)
                yield Finding("coordinates-ignored", positions, "other coordinates in the area", remedy)
        # Beside a layer's geometry, such columns are usually its own point in some other system.
        elif not table.layer and positions[-1] == positions[0] + 1 and _is_on_a_grid(candidates[positions]):
            taken.update(positions)
            remedy = f"They must be in the system of the others. {_how_to_read_points(table, positions)}"
            yield Finding("coordinates-ignored", positions, "what may be coordinates", remedy)


def _is_on_a_grid(xy: Floats) -> bool:
    """Whether pairs are as large and as close together as the eastings and northings of one city."""
    pairs = np.abs(xy[:, np.isfinite(xy).all(axis=0)])
    return bool(pairs.size and pairs.min() >= 1e5 and pairs.max() < 2e8 and np.ptp(pairs, axis=1).max() < _GRID_SPREAD)


def _numbers(table: Table, position: int) -> Floats:
    """Return a column as one row of numbers or two, or as none if they are too round to be coordinates."""
    sample = table.sample(position)
    holds_pairs = values_fit_column("point", sample) and not values_fit_column("weight_kg", sample)
    if not holds_pairs and not any(re.search(r"[.,][0-9]{2}|[0-9]{5}|°", text_of(cell)) for cell in sample):
        return np.empty((0, 0))
    values = np.full((2 if holds_pairs else 1, len(table.rows)), np.nan)
    for index, row in enumerate(table.rows):
        with suppress(Fault):
            values[:, index] = (
                read_pair(row[position]) if holds_pairs else table.numbers.coordinate(row[position], "nsew")
            )
        if index == SAMPLE_SIZE and np.isnan(values).all() and not is_blank(row[position]):
            break
    return values if np.isfinite(values).any() else np.empty((0, 0))


def _placed_near(table: Table, positions: Sequence[int], xy: Floats, near: Bounds) -> Pair | None:
    """Return the points in WGS84 if some reading puts most of them near, as degrees or in the table's CRS."""
    declared = table.column_crs.get(table.headers[positions[0]]) or (table.layer.crs if table.layer else None)
    systems = dict.fromkeys([declared or table.settings.crs, None])
    count = np.isfinite(xy).all(axis=0).sum()
    for crs, (x, y) in product(systems, [xy, xy[::-1]] if len(positions) == 1 else [xy]):
        # A few rows rule most readings out, at a fraction of the cost.
        some = np.flatnonzero(np.isfinite(x + y))[:SAMPLE_SIZE]
        if count and is_near(*to_wgs84(x[some], y[some], crs), near).mean() > 0.5:
            return to_wgs84(x, y, crs)
    return None


def _how_to_read_points(table: Table, positions: Sequence[int]) -> str:
    def setting(prefix: str) -> str:
        parts = ("lon", "lat") if len(positions) == 2 else ("point",)
        return _set_columns(table, **{prefix + part: at for part, at in zip(parts, positions, strict=True)})

    if "end_lon" in table.schema.names:
        return f"If that is where a courier ends, {setting('end_')}; if it is the start, {setting('start_')}."
    if "pickup_lon" not in table.schema.names:
        return f"If that is the pad, {setting('')}."
    has_pickups = any(reading.role.startswith(("pickup", "stop")) for reading in table.readings.values())
    effect = "" if has_pickups else "Every order therefore starts at a hub. "
    if table.geometry in table.readings:
        effect += "The layer's own points, which are elsewhere, are used as the delivery points. "
    return f"{effect}If that is the merchant, {setting('pickup_')}; if it is the delivery point, {setting('')}."


def _cancellations(table: Table) -> Iterator[Finding]:
    """Find a value that says that a row is cancelled, among the few of a column, or a header that asks if it is."""
    for position in _unexplained(table):
        header, counts = table.headers[position], Counter(table.texts(position))
        given, has_few = [text for text in counts if not is_blank(text)], len(counts) <= _MOST_CATEGORIES
        if _CALLED_OFF.search(" ".join(words(header))):
            unwanted = [text for text in given if flag_of(text) is not False]
        else:
            unwanted = [text for text in given if has_few and len(text) < 40 and _CALLED_OFF.search(text.casefold())]
        if unwanted:
            count, setting = sum(counts[text] for text in unwanted), as_toml({header: unwanted if has_few else ["*"]})
            holds = f"a cancellation in {count:,} of {len(table.rows):,} rows"
            remedy = f"All rows are planned. To leave those out, set inputs.skip_rows = {setting}."
            yield Finding("status-ignored", [position], holds, remedy)


def _times(table: Table) -> Iterator[Finding]:
    """Find times of day, timestamps and windows, and a time zone other than the one in which timestamps are read."""
    read = {reading.role for reading in table.readings.values()}
    has_timestamps = any("timestamps" in reading.unit for reading in table.readings.values())
    for position in _unexplained(table):
        cells, meaning = table.sample(position), concepts(table.headers[position])
        texts = set(map(normalised_text, cells))
        is_window = values_fit_column("window", cells) and any(re.search(":|[ap]m", text) for text in texts)
        if is_window or (holds_clock_times(cells) and _are_close(cells)):
            # When an order was placed, changed or really delivered is history, beside the times that were read.
            is_history = meaning & {"past", "record"} or ("order" in meaning and read & {"ready", "ordered"})
            remedy = _how_to_read_times(table, position, is_window=is_window)
            yield Finding("time-column-ignored", [position], "times", remedy, "info" if is_history else "warning")
        elif has_timestamps and all(map(is_zone_name, texts)) and texts != {normalised_text(table.settings.timezone)}:
            remedy = "Timestamps with no offset are local times. Write the zone after each, and set inputs.timezone."
            yield Finding("time-column-ignored", [position], "time zones", remedy)


def _how_to_read_times(table: Table, position: int, *, is_window: bool) -> str:
    if "closes_min" in table.schema.names:
        return "The site is taken to be open throughout. If it closes, give that minute of the plan as closes_min."
    if "shift_hours" in table.schema.names:
        roles = ["shift"] if is_window else ["shift_start", "shift_end"]
    else:
        roles = ["ready", "window" if is_window else "due"]
    return " ".join(f"To read it as {role}, {_set_columns(table, **{role: position})}." for role in roles)


def _are_close(cells: Sequence[object]) -> bool:
    """Ten digits are as often a telephone number as a Unix time, unless they all fall within a year."""
    numbers = [float(text[:10]) for cell in cells if (text := text_of(cell)).isdecimal() and text.isascii()]
    return not numbers or max(numbers) - min(numbers) < 366 * 86_400


def _units(table: Table) -> Iterator[Finding]:
    """Find the name of a unit other than the one in which an amount or a time is read."""
    in_use = {reading.role: reading.unit for reading in table.readings.values()}
    amounts = {column: (name, table.schema.units[name]) for name, column in UNIT_COLUMNS.items() if name in in_use}
    if timed := next((name for name, unit in in_use.items() if "minutes" in unit or "seconds" in unit), None):
        amounts["time_unit"] = (timed, MINUTES)
    for position in _unexplained(table):
        remedies = [
            f"If they are those of {name}, {_set_columns(table, **{column: position})}."
            for column, (name, units) in amounts.items()
            if _has_other_unit(table.texts(position), units, in_use[name].split()[0])
        ]
        if remedies:
            yield Finding("unit-column-ignored", [position], "the names of units", " ".join(remedies))


def _has_other_unit(texts: list[str], units: Units, in_use: str) -> bool:
    """A lone letter, such as the S of a size, is a unit only among other units."""
    given = [text.casefold() for text in texts if text]
    others = {text for text in given if text in units and units[text] != units.get(in_use)}
    return bool(others) and (max(map(len, others)) > 1 or holds_units(given, units))


def _keys(table: Table) -> Iterator[Finding]:
    """Find a value that is shared by the items of an order, which have one door and time, or by its two stops."""
    if "stop_type" not in table.schema.names:
        return
    own = ("id", "weight_kg", "weight_unit")
    same = [position for position, reading in table.readings.items() if reading.role not in own]
    columns = {position: table.texts(position) for position in _unexplained(table)}
    kinds = [position for position, texts in columns.items() if len(set(texts)) == 2]
    for position, texts in columns.items():
        groups = rows_by_value(texts)
        shared = [group for group in groups if len(group) > 1]
        # With no id, the first column is likely to be the key. Elsewhere anything may repeat in a few rows.
        is_likely_id = position == 0 and "id" not in table.columns and 3 * len(groups) > len(texts)
        if not shared or not (is_likely_id or len(groups) >= 3 or "order" in concepts(table.headers[position])):
            continue
        are_pairs = all(len(group) == 2 for group in groups)
        kind = next(
            (at for at in kinds if are_pairs and all(columns[at][a] != columns[at][b] for a, b in groups)), None
        )
        are_items = all(len({tuple(text_of(table.rows[i][at]) for at in same) for i in group}) == 1 for group in shared)
        if kind is not None and not are_items:
            setting = _set_columns(table, id=position, stop_type=kind)
            remedy = f"Every row is planned as a delivery. If each pair is a pickup and its delivery, {setting}."
            yield Finding("repeated-key", [position, kind], "values that put the rows in pairs", remedy)
            return
        if are_items or is_likely_id:
            remedy = (
                f"Every row is planned as an order. If such rows are the items of one order, "
                f"{_set_columns(table, id=position)}."
            )
            yield Finding("repeated-key", [position], "a value that several rows share", remedy)
            return


def _numbers_and_categories(table: Table) -> Iterator[Finding]:
    """Find whatever else has the shape of an amount or a status. No value is quoted, since it may be personal."""
    if positions := [position for position in _unexplained(table) if _is_number_or_category(table, position)]:
        remedy = (
            "Such columns change nothing in the plan. Name a weight, a time or a unit in inputs.columns, and a status "
            "in inputs.skip_rows; multiply a quantity into the weight. `gis-delivery inspect` shows every column."
        )
        yield Finding("column-ignored", positions, "numbers or categories", remedy, "info")


def _is_number_or_category(table: Table, position: int) -> bool:
    header, texts = table.headers[position], table.texts(position)
    given = [text for text in texts if not is_blank(text)]
    rest = " ".join(word for word in words(header) if word not in ("id", "name", "feature"))
    names_someone = bool(words(header)) and (not rest or concepts(rest) in ({"customer"}, {"merchant"}, {"place"}))
    if position == table.geometry or names_someone:
        return False
    if 2 * sum(bool(_NUMBER.fullmatch(text)) for text in given) > len(given):
        return True
    # A phrase is a category, and not free text, only if rows share it.
    most_words = 3 if 2 * len(set(given)) <= len(given) else 1
    are_short = all(len(text.split()) <= most_words and not re.search("[0-9]{4}|@", text) for text in set(given))
    return are_short and 1 < len(set(texts)) <= _MOST_CATEGORIES
