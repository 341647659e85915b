"""CSV files that Excel opens correctly with a double-click."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")
"""Where a formula could start. Where lists are separated by semicolons, Excel starts a new cell inside ours."""
_DIGITS_AT_RISK = re.compile(r"0[0-9]+|[0-9]{12,}|[0-9]+[eE][0-9]+")
"""Text that Excel would read as a number, and lose digits of."""


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write `table` without its index, in UTF-8 with the byte-order mark by which Excel knows the encoding.

    Text that would run as a formula gets an apostrophe before it, and an id such as 007 gets a tab after it.
    """
    cells = pd.DataFrame([[_as_text(cell) for cell in row] for row in table.to_numpy(object)], dtype=object)
    cells = cells.reindex(columns=range(table.shape[1]))
    header = [_as_text(str(name)) for name in table.columns]
    cells.to_csv(path, header=header, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return f"{cell}\t" if _DIGITS_AT_RISK.fullmatch(cell) else _FORMULA.sub("'", cell)
