"""Parse one cell as text, a number or a coordinate, and the units that a header or a cell may name."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import orjson
import shapely

from gis_delivery.inputs.report import Ambiguity, Fault, quoted

Units = Mapping[str, float]


def unit_table(sizes: Mapping[str, float]) -> Units:
    """Return the size of each unit, from the sizes of groups of names."""
    return {name: size for names, size in sizes.items() for name in names.split()}


METRES = unit_table(
    {"m metre metres meter meters 米": 1, "ft feet foot ' 英尺": 0.3048, "km 公里 千米": 1000, "nm nmi": 1852}
)
LENGTH_UNIT = "|".join(sorted(METRES, key=len, reverse=True))
"""A regular expression for the length units that can be converted to metres."""
KILOGRAMS = unit_table(
    {
        "kg kgs kilo kilos kilogram kilograms kilogramm кг 千克 公斤": 1,
        "g gr gram grams gramm grammes gramos г 克": 1e-3,
        "斤": 0.5,
        "lb lbs pound pounds": 0.45359237,
        "oz ounce ounces": 0.028349523125,
    }
)
MINUTES = unit_table(
    {
        "min mins minute minutes minuten minutos minuti minuter minuuttia мин минуты 分 分钟 分鐘": 1,
        "s sec secs second seconds sek sekunden sekunder secondes secondi seg segundos sekuntia сек секунды 秒": 1 / 60,
        "ms millis milliseconds 毫秒": 1 / 60_000,
        "h hr hrs hour hours std stunde stunden heure heures hora horas ore uur timmar tuntia ч часы 小时 小時": 60,
    }
)


_INVISIBLE = "\0 \t\r\n\xa0\u3000\u200b\u200e\u200f\u202f\ufeff"
_YES = "1 yes y true t x ja wahr oui vrai si sí kyllä tosi 是 自提 自取 collect locker"
_NO = "0 no n false f nein falsch non faux ei epätosi 否 不 配送 door"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_NO_VALUE = {"", "-", "--", "—", "–", "na", "n/a", "null", "none", "nan", "nat", "<na>", "#n/a", "\\n", "无"}
_NUMBER = re.compile(r"([+-]?[0-9.,][0-9.,' ]*(?:e[+-]?[0-9]+)?)([^0-9]*)")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PART = r"([0-9]+(?:[.,][0-9]+)?)"
_ANGLE = re.compile(rf"([nsew+-]?){_PART}(?:[°o度](?:{_PART}['′’分](?:{_PART}(?:\"|′′|''|”|秒))?)?)?([nsew]?)")
_AXIS = r"([+-]?[0-9]{1,9}(?:\.[0-9]+)?)"
_PAIR = re.compile(
    rf"(?:srid=4326; ?)?(point ?z?m? ?)?[(\[]? ?{_AXIS}(?: ?[,;] ?| ){_AXIS}(?(1)(?: {_AXIS}){{0,2}}) ?[)\]]?"
)
_LONGEST = 64


def text_of(cell: object) -> str:
    """Return a cell as its author would write it."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, dict | list):
        try:
            return orjson.dumps(cell).decode()
        except orjson.JSONEncodeError:
            return "(nested too deeply to show)"
    # An id must match itself whether it was typed on a Mac or copied from a web page.
    text = unicodedata.normalize("NFC", str(cell)).strip(_INVISIBLE).replace("\xa0", " ")
    # Exports write ="007" so that Excel keeps the zeros.
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else text


def normalised_text(cell: object) -> str:
    """Return a cell's text in lower case, with full-width digits and typeset signs made plain."""
    text = unicodedata.normalize("NFKC", text_of(cell)).casefold().replace("−", "-").replace("’", "'")
    return " ".join(text.lstrip("'").split())


def is_blank(cell: object) -> bool:
    """Whether a number or time is left out, in any of the ways that programs write it."""
    return normalised_text(cell) in _NO_VALUE


def flag_of(cell: object) -> bool | None:
    """Return whether a cell says yes or no, as people and programs write them, or None if it says neither."""
    return _FLAGS.get(re.sub(r"[.,]0+$", "", normalised_text(cell)))


def read_flag(cell: object) -> bool:
    """Read a cell that must say yes or no."""
    if (flag := flag_of(cell)) is None:
        raise Fault(f"{quoted(text_of(cell))} is neither yes nor no; write one of those, or 1 or 0")
    return flag


def read_pair(cell: object) -> tuple[float, float]:
    """Return the two coordinates in a cell as they are written. A WKT point may have a height, which is left out."""
    if isinstance(cell, shapely.Geometry) and len(xy := shapely.get_coordinates(cell)) == 1:
        return float(xy[0, 0]), float(xy[0, 1])
    if not (match := _PAIR.fullmatch(normalised_text(cell))):
        raise Fault(f"{quoted(text_of(cell))} is not a point; write lon,lat or POINT (lon lat)")
    return float(match[2]), float(match[3])


@dataclass(frozen=True)
class NumberParser:
    """Reads the numbers of one file. The decimal mark matters only for the likes of 1,250."""

    declared: str | None = None
    """The decimal mark that the settings give."""
    seen: frozenset[str] = frozenset()
    """The decimal marks of the file's unambiguous numbers."""
    assumes_point: bool = True
    """Whether 1.250 is a fraction if the file shows no decimal mark. If not, it is refused, as 1,250 is."""

    @classmethod
    def of(cls, cells: Iterable[object], declared: str | None, *, assumes_point: bool = True) -> "NumberParser":
        """Learn the decimal mark from the cells that can be read only one way."""
        texts = (cell.strip() for cell in cells if isinstance(cell, str))
        clear = (re.fullmatch(r"-?[0-9]+([.,])[0-9]+", t) for t in texts if not _THOUSANDS_OR_DECIMAL.fullmatch(t))
        return cls(declared, frozenset(match[1] for match in clear if match), assumes_point)

    def measure(self, cell: object) -> tuple[float, str]:
        """Return a cell's number and the text that follows it."""
        text = normalised_text(cell).strip("¥$€£元 ")
        if len(text) > _LONGEST or not (match := _NUMBER.fullmatch(text)):
            raise Fault(f"{quoted(text_of(cell))} is not a number")
        try:
            value = float(self._standard_digits(match[1].strip()) if isinstance(cell, str) else match[1])
        except Fault:
            raise
        except ValueError:
            raise Fault(f"{quoted(text_of(cell))} is not a number") from None
        if abs(value) > 1e15:
            raise Fault(f"{quoted(text_of(cell))} is too large")
        return value, match[2].strip()

    def read(self, cell: object, units: Units | None = None, unit: str = "") -> float:
        """Return a cell's number in the base of `units`. `unit` is the header's, for cells that name none."""
        value, cell_unit = self.measure(cell)
        if cell_unit and cell_unit not in (units or ()):
            raise Fault(f"{quoted(text_of(cell))} is not a number")
        return value * (units or {}).get(cell_unit or unit, 1)

    def coordinate(self, cell: object, hemispheres: str) -> float:
        """Return a coordinate, which may be in degrees, minutes and seconds. `hemispheres` is "ew" or "ns"."""
        text = normalised_text(cell)
        if len(text) > _LONGEST or not (match := _ANGLE.fullmatch(re.sub(r"(?<![0-9]) | (?![0-9])", "", text))):
            return self.read(cell)
        degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4))
        side = match[1] + match[5]
        if side not in ("", "+", "-", *hemispheres) or minutes >= 60 or seconds > 60:
            raise Fault(f"{quoted(text_of(cell))} is not a {'longitude' if hemispheres == 'ew' else 'latitude'}")
        return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "w", "s") else 1)

    def _standard_digits(self, digits: str) -> str:
        marks = re.findall("[.,]", digits)
        if _THOUSANDS_OR_DECIMAL.fullmatch(digits):
            is_decimal_mark = marks[0] in self.seen if self.seen else self.assumes_point and marks[0] == "."
            if not self.declared and not is_decimal_mark:
                raise Ambiguity(f'{quoted(digits)} may be a fraction or thousands; set inputs.decimal to "." or ","')
            decimal = self.declared or marks[0]
        else:
            decimal = marks[-1] if marks and marks.count(marks[-1]) == 1 else "none"
        integer_part, _, fraction = digits.partition(decimal)
        if re.fullmatch(r"[+-]?[0-9]{1,3}([.,' ])[0-9]{3}(\1[0-9]{3})*", integer_part):
            integer_part = re.sub("[.,' ]", "", integer_part)
        return f"{integer_part}.{fraction}" if decimal in digits else integer_part
