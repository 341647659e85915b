"""Reading the linked lists of a plan's state, and naming its new vehicles."""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from gis_delivery.solvers.search.arrays import NONE


def chain(table: Any, link: str, first: int, end: int = NONE) -> Iterator[int]:
    """Yield the rows of a linked list from `first` up to but excluding `end`."""
    links = table[link]
    while first != end:
        yield int(first)
        first = links[first]


def unused_ids(prefix: str, taken: Iterable[str]) -> Iterator[str]:
    names = set(taken)
    return (name for number in count(1) if (name := f"{prefix}{number}") not in names)
