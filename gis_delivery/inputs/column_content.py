"""Whether a column's values bear out what the words of its header suggest."""

from collections.abc import Sequence

from gis_delivery.inputs.cells import Numbers, folded, read_pair
from gis_delivery.inputs.report import Fault
from gis_delivery.inputs.times import (
    Number,
    Time,
    evident_date_order,
    is_no_deadline,
    read_duration,
    read_time,
    split_window,
)
from gis_delivery.inputs.units import KILOGRAMS

_NUMBERS = Numbers(declared=".")


def could_be(column: str, cells: Sequence[object]) -> bool:
    """Whether most of the cells are values of `column`: a pickup_location may as well hold addresses."""
    return 2 * sum(_is_value(column, cell) for cell in cells) > len(cells)


def holds_clock_times(cells: Sequence[object]) -> bool:
    """Whether most of the cells are times of day or timestamps, and not small numbers."""
    return could_be("ordered", cells)


def _is_value(column: str, cell: object) -> bool:
    try:
        match column.removeprefix("pickup_"):
            case "lon":
                _NUMBERS.coordinate(cell, "ew")
            case "lat":
                _NUMBERS.coordinate(cell, "ns")
            case "point":
                return any(coordinate % 1 or abs(coordinate) > 1000 for coordinate in read_pair(cell))
            case "weight_kg":
                _NUMBERS.read(cell, KILOGRAMS)
            case "service_min":
                read_duration(cell, _NUMBERS, "mm:ss", "")
            case "window":
                return all(_is_value("due", end) for end in split_window(cell))
            case "ordered":
                # A column called "order" or "time" with small numbers holds ids or durations.
                value = _time(cell)
                return not isinstance(value, Number) or 1e9 <= value.value < 4e12
            case _:
                return is_no_deadline(cell) or _time(cell) is not None
    except Fault:
        return False
    return True


def _time(cell: object) -> Time:
    return read_time(cell, _NUMBERS, evident_date_order(folded(cell)) or "dmy")
