"""CSV files that Excel opens correctly with a double-click."""

import csv
import re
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
    rows = [map(str, table.columns), *table.to_numpy(object)]
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(_as_text, row) for row in rows)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if pd.isna(cell) is True else cell
    return f"{cell}\t" if _DIGITS_AT_RISK.fullmatch(cell) else _FORMULA.sub("'", cell)
