"""The units of length, weight and time that a header or a cell may name."""

from collections.abc import Mapping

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
