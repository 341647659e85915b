"""Read the rows of CSV and other delimited text."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from gis_delivery.inputs.report import Report

HEADER_WITHIN_ROWS = 50
HeaderFinder = Callable[[Sequence[Sequence[object]]], int | None]
"""Returns which of the first rows is the header, if any is."""
_DELIMITERS = ",;\t|，"


def delimited_rows(text: str, find_header: HeaderFinder, report: Report) -> Iterator[list[str]]:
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
