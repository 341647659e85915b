"""Parse OSM height and level tags in the forms that mappers use. Of several values, the greatest counts."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

FOOT_M = 0.3048
TALLEST_M = 1000.0
LOWEST_STOREY_M = 2.0
STOREY_M = 3.5
_STOREY_M_BY_KIND = {
    **dict.fromkeys(("apartments", "residential", "house", "dormitory"), 3.2),
    **dict.fromkeys(("office", "commercial", "hotel", "retail"), 4.5),
}

# A minus is a sign at the start of a value, and a dash between two.
_NUMBER = r"(?P<minus>(?:^|(?<=[;,(]))\s*-)?(?P<number>\d+(?:[.,]\d+)*(?:e\+?\d{1,2}(?!\d))?|\.\d+)"
_LENGTH = re.compile(
    _NUMBER + r"\s*(?:(?P<feet>'|ft|feet|foot|英尺)\.?(?:\s*(?P<inches>\d+(?:\.\d+)?)\s*(?:\"|''|in|$))?"
    r"|(?P<storeys>层|層|楼|f\b|floor|stor|level)|(?P<km>km)|(?P<cm>cm))?",
    re.ASCII,
)
_COUNT = re.compile(r"(?:^|(?<=[;,(]))\s*-\d+|(\d+(?:\.\d+)?)", re.ASCII)
_LOOK_ALIKES = str.maketrans("′’‘´”“−–—、", "''''\"\"---;")


class Height(NamedTuple):
    """A height in metres and a number of levels, each NaN if unknown, and the source of the height."""

    metres: float
    levels: float
    source: str


def building_height(tags: Mapping[str, str]) -> Height:
    """Return a building's height above ground: as tagged, else from its levels."""
    tagged = _greatest(parse_height(tags[key]) for key in ("height", "building:height", "est_height") if key in tags)
    levels = _greatest(parse_levels(tags[key]) for key in ("building:levels", "levels") if key in tags)
    if math.isnan(levels):
        return Height(tagged, levels, "unknown" if math.isnan(tagged) else "tagged")
    # A height that cannot hold the levels is a podium's or a slip, and the levels are the safer of the two.
    if tagged >= levels * LOWEST_STOREY_M:
        return Height(tagged, levels, "tagged")
    storey = _STOREY_M_BY_KIND.get(tags.get("building", ""), STOREY_M)
    roof = _greatest([parse_height(tags.get("roof:height", "")), parse_levels(tags.get("roof:levels", "")) * storey])
    return Height(levels * storey + (0.0 if math.isnan(roof) else roof), levels, "levels")


@lru_cache(maxsize=4096)
def parse_height(text: str) -> float:
    """Return the metres in a tag such as `22 m`, `574'`, `89,10` or `237;16`, or NaN if it has no positive value."""
    return _greatest(_metres(match) for match in _LENGTH.finditer(_plain(text)) if not match["minus"])


@lru_cache(maxsize=4096)
def parse_levels(text: str) -> float:
    """Return the levels in a tag such as `3;30`, `G+12` or `1, 2, 3`, or NaN if it has no positive value."""
    entries = [entry for entry in re.split("[;,]", _plain(text)) if entry.strip()]
    greatest = _greatest(_sum_of_levels(entry) for entry in entries)
    # A longer list names each floor: "L, G1, G2, 1, 2" is five of them.
    return float(len(entries)) if len(entries) > max(greatest, 2) else greatest


def _sum_of_levels(entry: str) -> float:
    terms = [term.strip() for term in entry.split("+") if term.strip()]
    counts = [_greatest(float(number) for number in _COUNT.findall(term) if number) for term in terms]
    # Beside a number, a term with none is one named floor: the ground floor of "G+12".
    return math.nan if all(map(math.isnan, counts)) else sum(1.0 if math.isnan(count) else count for count in counts)


def _metres(match: re.Match[str]) -> float:
    units = {"feet": FOOT_M, "storeys": STOREY_M, "km": 1000.0, "cm": 0.01}
    unit = next((metres for name, metres in units.items() if match[name]), 1.0)
    return _value(match["number"], unit) * unit + float(match["inches"] or 0) * FOOT_M / 12


def _value(number: str, unit: float) -> float:
    """Read a comma as grouping thousands, else as a decimal mark, else as separating a list."""
    if re.fullmatch(r"[1-9],\d{3}(\.\d+)?", number) and float(number.replace(",", "")) * unit <= TALLEST_M:
        return float(number.replace(",", ""))
    if number.count(",") + number.count(".") <= 1:
        return float(number.replace(",", "."))
    return max(float(part) for part in re.findall(r"\d+(?:\.\d+)?", number))


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES).lower().replace("٫", ".")
    return text if text.isascii() else "".join(str(unicodedata.decimal(letter, letter)) for letter in text)


def _greatest(values: Iterable[float]) -> float:
    return max((value for value in values if 0 < value < math.inf), default=math.nan)
