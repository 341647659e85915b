"""CSV files that Excel opens correctly with a double-click."""

import csv
import re
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")
"""Where a formula could start. In locales that separate by semicolons, Excel starts a new cell after each one."""
_DIGITS_AT_RISK = re.compile(r"0[0-9]+|[0-9]{12,}|[0-9]+[eE][0-9]+")
"""Text that Excel would read as a number, and lose digits of."""


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write `table` without its index, in UTF-8 with the byte-order mark by which Excel knows the encoding.

    Text that would run as a formula gets an apostrophe before it, and an id such as 007 gets a tab after it.
    """
    _write_rows(path, _cells(table.columns.map(str)), zip(*_columns(table), strict=True))


def write_csv_groups(table: pd.DataFrame, by: str, path_of: Callable[[Any], Path]) -> None:
    """Write a file like that of `write_csv` for each value of the column `by`."""
    header, rows = _cells(table.columns.map(str)), list(zip(*_columns(table), strict=True))
    for value, numbers in table.groupby(by, sort=False).indices.items():
        _write_rows(path_of(value), header, (rows[number] for number in numbers))


def _write_rows(path: Path, header: list[Any], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def _columns(table: pd.DataFrame) -> list[list[Any]]:
    return [_cells(column.astype(object).where(column.notna(), "").tolist()) for _, column in table.items()]


def _cells(values: Iterable[Any]) -> list[Any]:
    as_text = cache(_as_text)
    return [as_text(value) if isinstance(value, str) else value for value in values]


def _as_text(cell: str) -> str:
    return f"{cell}\t" if _DIGITS_AT_RISK.fullmatch(cell) else _FORMULA.sub("'", cell)
