"""A zone's floor, top and radius. Whatever is in doubt is read the way that closes more air."""

import math
import re

from gis_delivery.inputs.attributes import Attribute
from gis_delivery.inputs.cells import Numbers, folded, text_of
from gis_delivery.inputs.columns import METRES
from gis_delivery.inputs.report import Fault, quoted

_GROUND = ("agl", "sfc", "gnd", "asfc", "ground", "surface", "above ground", "above ground level", "真高")
_UNLIMITED = ("unl", "unltd", "unlim", "unlimited", "inf", "infinity", "无限", "不限")
_UNIT_AND_REFERENCE = re.compile(rf"({'|'.join(sorted(METRES, key=len, reverse=True))})?[ .,]*\(?(.*?)\)?")
_SMALLEST_BARE_RADIUS_M = 20
# With no decimal mark counted as seen, both 1,500 and 1.500 are refused as ambiguous.
_NUMBERS = Numbers(seen=frozenset({"neither"}))


def vertical_limits(found: dict[str, Attribute]) -> tuple[float, float, list[str]]:
    """Return the floor and top in metres above ground, and what had to be assumed."""
    doubts: list[str] = []
    floor, top = _limit(found, "floor", 0, doubts), _limit(found, "top", math.inf, doubts)
    if "floor" not in found and "top" in found and found["top"].key.casefold() == "ceiling":
        return 0, math.inf, ["a ceiling with no floor may be the height allowed, so it is closed at all heights"]
    if top <= floor:
        return 0, math.inf, ["the top is not above the floor, so it is closed at all heights"]
    return floor, top, doubts


def radius_m(found: dict[str, Attribute]) -> float | None:
    """Return the radius, if there is one."""
    if (radius := found.get("radius")) is None:
        return None
    shown = f"its {radius.key} {quoted(text_of(radius.value))}"
    try:
        value, own = _NUMBERS.measure(radius.value)
    except Fault:
        raise Fault(f"{shown} is not a plain number; give metres, such as 1500") from None
    unit = own or radius.unit or folded(found.get("radius_unit", Attribute()).value)
    if value <= 0 or (unit and unit not in METRES):
        raise Fault(f"{shown} is not a length above zero; give it in m, km, ft or NM")
    if not unit and value < _SMALLEST_BARE_RADIUS_M:
        raise Fault(f"{shown} may be metres, kilometres or miles; call it radius_m, radius_km or radius_nm")
    return value * METRES[unit or "m"]


def _limit(found: dict[str, Attribute], name: str, cautious: float, doubts: list[str]) -> float:
    if (limit := found.get(name)) is None or folded(limit.value) in (_GROUND if name == "floor" else _UNLIMITED):
        return cautious
    outcome = "so it is closed from the ground" if name == "floor" else "so it is closed with no top"
    try:
        value, rest = _NUMBERS.measure(limit.value)
    except Fault:
        doubts.append(f"the {name} {quoted(text_of(limit.value))} is not a height above ground, {outcome}")
        return cautious
    if name == "floor" and value <= 0:
        return 0
    unit, references = _unit_and_references(found, name, rest)
    if elsewhere := [reference for reference in references if reference not in _GROUND]:
        doubts.append(
            f"the {name} is measured from {quoted(elsewhere[0].upper())} and terrain is not modelled, {outcome}"
        )
        return cautious
    if not unit:
        unit = "ft" if name == "floor" else "m"
        doubts.append(
            f"the {name} has no unit, so it is read in {unit}, which closes more; call it {name}_m or {name}_ft"
        )
    return value * METRES[unit]


def _unit_and_references(found: dict[str, Attribute], name: str, rest: str) -> tuple[str, list[str]]:
    """Gather what the value, its name and the attributes beside it say. The nearest unit counts."""
    beside = [found.get(key, Attribute()).value for key in (f"{name}_unit", f"{name}_reference")]
    shared = [found.get(key, Attribute()).value for key in ("unit", "reference")]
    notes = [rest, found[name].unit, *(folded(own or common) for own, common in zip(beside, shared, strict=True))]
    units, references = [], []
    for note in notes:
        match = None if note in ("msl", "fl") else _UNIT_AND_REFERENCE.fullmatch(note)
        unit, reference = match.groups() if match else (None, note)
        units += [unit] if unit else []
        references += [reference] if reference else []
    return next(iter(units), ""), references
