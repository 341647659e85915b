"""Read the user's own buildings. Where the attributes of one allow several heights, the tallest counts."""

import math
import re
from collections.abc import Mapping
from typing import Any

import geopandas as gpd

from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.heights import LOWEST_STOREY_M, STOREY_M, TALLEST_M, parse_height, parse_levels
from gis_delivery.inputs.files.formats import read_layers
from gis_delivery.inputs.polygons.attributes import (
    GROUND_REFERENCE,
    STOREY_UNIT,
    Attribute,
    Attributes,
    AttributeSchema,
    is_descriptive,
    is_named_as_height,
    is_named_as_unit,
    label,
    mentioned_unit_m,
    mentions_length,
    mentions_other_datum,
    name_words,
    unique_ids,
    unread_number,
)
from gis_delivery.inputs.polygons.geometry import area_of, layer_crs
from gis_delivery.inputs.report import Fault, FeatureWarnings, Report, quoted
from gis_delivery.inputs.values.cells import LENGTH_UNIT, METRES, normalised_text, text_of
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import InputSettings

_HEIGHT = "(?:(?:building|bldg|roof|measured)?height|heightroof|hgt|(?:建筑)?高度|楼高)"
_SCHEMA = AttributeSchema(
    {
        "height": f"{_HEIGHT}(?P<unit>{LENGTH_UNIT})?(?:agl)?",
        "unit": f"{_HEIGHT}(?:units?|uni|uom|单位)",
        "reference": f"{_HEIGHT}(?:ref|reference|datum|dat|基准)",
        "levels": "(?:building)?levels|buildingl|(?:num)?floors|floor|storeys|stories|(?:楼|地上)?层数|楼层",
    }
)
_HEIGHT_WITH_REMARK = re.compile(rf"{_HEIGHT} ?[(\[/]")
_UNKNOWN = ("unknown", "未知", "?")
_UNIT_WORD = re.compile(rf"{LENGTH_UNIT}|{STOREY_UNIT}|cm|in|inches|f")
_OTHER_WORD = re.compile(rf"{GROUND_REFERENCE}|a?msl|above|sea|about|approx|ca|c|est|to|e|约")
_TERRAIN_NAME = re.compile(r"ground|terrain|gelande|elev|地面|\bsol\b")
_ADDED_NAME = re.compile(r"base|podium|antenna|spire|mast")


def height_role(key: str) -> str | None:
    """Return the role of an attribute of this name: height, levels, unit or reference, or else doubtful or None.

    It is doubtful if it is not read, but named like a height.
    """
    return _SCHEMA.role(key) or ("doubtful" if is_named_as_height(Attribute(key, "")) else None)


def height_and_levels(properties: Mapping[str, Any]) -> tuple[float, float, list[PlanWarning]]:
    """Return a building's height in metres and its levels, each NaN if not given, and warnings about doubts."""
    attributes = _SCHEMA.classify(properties)
    warnings: list[PlanWarning] = []
    height = _greatest([_height_m(attribute, attributes, warnings) for attribute in attributes["height"]])
    levels = _greatest(
        [_checked(parse_levels(text_of(attribute.value)), attribute) for attribute in attributes["levels"]]
    )
    if height < levels * LOWEST_STOREY_M:
        height = levels * STOREY_M
        warnings.append(
            PlanWarning(
                "height-taken-from-levels",
                "its height is too low for its levels, so the height is taken from the levels",
            )
        )
    stated = levels * STOREY_M if math.isnan(height) else height
    for attribute in attributes.unread:
        if not attributes["height"] and _HEIGHT_WITH_REMARK.match(normalised_text(attribute.key)):
            raise Fault(f"the unit in {quoted(attribute.key)} is not known; call it height_m or height_ft")
        if math.isnan(other := _unread_height_m(attribute, stated)):
            if _may_be_taller(attribute, stated):
                text = f"{quoted(attribute.key)} is not read, and its number could be a height; if so, call it height_m"
                warnings.append(PlanWarning("attribute-not-read", text, "safety" if math.isnan(stated) else "warning"))
        elif math.isnan(stated):
            warnings.append(
                PlanWarning(
                    "height-attribute-ignored",
                    f"{quoted(attribute.key)} is not read as its height; call it height_m or height_ft",
                    "safety",
                )
            )
        elif stated < other <= TALLEST_M:
            height = _greatest([height, other])
            warnings.append(
                PlanWarning(
                    "taller-height-used",
                    f"{quoted(attribute.key)} may make it taller than its stated height, so the taller is used",
                )
            )
    return height, levels, warnings


def _height_m(height: Attribute, attributes: Attributes, warnings: list[PlanWarning]) -> float:
    text = normalised_text(height.value)
    if math.isnan(metres := _checked(parse_height(text), height)):
        return metres
    words = re.findall(r"[^\W\d_]+|'", re.sub("(sea|ground) level", r"\1", text))
    if not all(_UNIT_WORD.fullmatch(word) or _OTHER_WORD.fullmatch(word) for word in words):
        raise Fault(f"the unit or reference in {height} is not known; give metres or feet above ground")
    _check_reference(height, attributes, warnings)

    units_m = {_stated_unit_m(attribute) for attribute in attributes["unit"]}
    units_m |= {METRES[height.unit]} if height.unit else set()
    if any(map(_UNIT_WORD.fullmatch, words)):
        number = parse_height(re.sub(r"[^\d.,;-]+", " ", text))
        readings = [metres, *(number * unit_m for unit_m in units_m)]
    else:
        readings = [metres * unit_m for unit_m in units_m or {1}]
        for attribute in attributes.unread:
            unit_m = _unread_unit_m(attribute, required=not units_m)
            if unit_m and unit_m not in (units_m or {1}):
                readings.append(metres * unit_m)
                warnings.append(
                    PlanWarning("height-unit-inferred", f"{attribute} may be the unit of {quoted(height.key)}")
                )
    if max(readings) > min(readings) * 1.01:
        warnings.append(
            PlanWarning(
                "height-unit-ambiguous",
                f"{quoted(height.key)} can be read in several units, so the tallest reading is used",
            )
        )
    if max(readings) > TALLEST_M:
        raise Fault(f"{height.key} {quoted(text)} is taller than any building; correct it or its unit")
    return max(readings)


def _unread_unit_m(attribute: Attribute, required: bool) -> float | None:
    """Return the unit that an unread attribute may give to a height. `required` says that the height has no other."""
    text = normalised_text(attribute.value)
    if re.fullmatch(STOREY_UNIT, text) and required and not is_descriptive(attribute):
        return STOREY_M
    # A count of dwelling units, or a unit's letter, is not a unit of measure.
    if is_named_as_unit(attribute) and text.isalpha() and (text in METRES or (required and len(text) > 1)):
        return _stated_unit_m(attribute)
    unit_m = mentioned_unit_m(attribute)
    return unit_m if unit_m and unit_m <= 1 and required else None


def _stated_unit_m(unit: Attribute) -> float:
    text = normalised_text(unit.value)
    if re.fullmatch(STOREY_UNIT, text):
        return STOREY_M
    if text not in METRES:
        raise Fault(f"the unit {unit} is not known; give m or ft, or call the height height_m")
    return METRES[text]


def _check_reference(height: Attribute, attributes: Attributes, warnings: list[PlanWarning]) -> None:
    """Warn of a height above sea level, and refuse one above anything else but the ground, such as a podium."""
    for attribute in attributes["reference"]:
        is_ground = re.fullmatch(GROUND_REFERENCE, normalised_text(attribute.value))
        if not is_ground and not _gives_other_datum(attribute):
            raise Fault(
                f"the reference {attribute} is not known; give heights above ground, and AGL as their reference"
            )
    for attribute in filter(_gives_other_datum, (height, *attributes["reference"], *attributes.unread)):
        warnings.append(
            PlanWarning(
                "height-above-sea-level",
                f"{quoted(attribute.key)} suggests a height above sea level; it is read as above ground, "
                "which is too tall unless the ground lies below sea level",
            )
        )


def _gives_other_datum(attribute: Attribute) -> bool:
    # A number under a name such as ground_amsl is another measurement, and says nothing about the height.
    is_text = isinstance(attribute.value, str | bool) and not re.fullmatch(
        "[-0-9.,]+", normalised_text(attribute.value)
    )
    return is_text and mentions_other_datum(attribute)


def _unread_height_m(attribute: Attribute, stated_m: float) -> float:
    """Return the height that an unread attribute such as `max_height` or `base_height` may imply, or NaN."""
    words = name_words(attribute.key)
    if not is_named_as_height(attribute) or _TERRAIN_NAME.search(words):
        return math.nan
    if not normalised_text(attribute.value)[:1].isdigit():
        return math.nan
    # A roof's altitude above sea level does not contradict a height above ground.
    if mentions_other_datum(attribute) and not math.isnan(stated_m):
        return math.nan
    metres = parse_height(normalised_text(attribute.value))
    if not mentions_length(attribute):
        unit = words.split()[-1]
        metres *= STOREY_M if re.fullmatch(STOREY_UNIT, unit) else METRES.get(unit, 1)
    # In OpenStreetMap the height includes min_height, which cannot be so if min_height is the greater.
    is_added = _ADDED_NAME.search(words) or (words.startswith("min") and metres >= stated_m)
    return metres + stated_m if is_added and not math.isnan(stated_m) else metres


def _may_be_taller(attribute: Attribute, stated_m: float) -> bool:
    """Return whether an unread number, whatever its name, would make a building taller if it were its height."""
    if _TERRAIN_NAME.search(name_words(attribute.key)) or mentions_other_datum(attribute):
        return False
    return (0 if math.isnan(stated_m) else stated_m) < unread_number(attribute) <= TALLEST_M


def _checked(number: float, attribute: Attribute) -> float:
    """Return the number. Surveys write an unknown value as zero or less; text with no digit is an error."""
    text = normalised_text(attribute.value)
    if math.isnan(number) and text not in _UNKNOWN and not any(map(str.isdigit, text)):
        raise Fault(f"{attribute.key} {quoted(text)} is not a number; correct it, or leave it blank")
    return number


def _greatest(numbers: list[float]) -> float:
    return max((number for number in numbers if not math.isnan(number)), default=math.nan)


_ID_NAMES = "id building_id osm_id 编号 feature_id"
_NAME_NAMES = "name building_name 名称 建筑名称"


def read_buildings(source: Source, settings: InputSettings | None = None) -> gpd.GeoDataFrame:
    """Return footprints with id, name, height_m and levels (NaN if not given), and warnings in attrs["warnings"]."""
    settings, report = settings or InputSettings(), Report(source)
    warnings = FeatureWarnings("building")
    rows: list[tuple[object, ...]] = []
    for layer in read_layers(settings.encoding, report):
        crs = layer_crs(layer, settings, report)
        for feature in layer.features:
            building_id = label(feature.properties, _ID_NAMES) or f"{source.stem}-{len(rows) + 1}"
            name = label(feature.properties, _NAME_NAMES)
            with report.at(layer.place(feature)):
                height_m, levels, height_warnings = height_and_levels(feature.properties)
                warnings.add(name or building_id, height_warnings)
                rows.append((building_id, name, height_m, levels, area_of(feature, crs)))
    report.raise_faults()
    warnings.write_to(report)
    if not rows:
        raise report.error("it holds no building. Export the footprints as polygons.")
    buildings = gpd.GeoDataFrame(rows, columns=["id", "name", "height_m", "levels", "geometry"], crs="EPSG:4326")
    buildings["id"] = unique_ids(list(buildings["id"]))
    if unknown := int(buildings[["height_m", "levels"]].isna().all(axis=1).sum()):
        report.warn(
            "building-heights-missing",
            f"{unknown} of its {len(rows)} buildings have no height_m and no levels, so their height is unknown. "
            "Fill in one of those attributes.",
            "safety",
        )
    buildings.attrs["warnings"] = report.warnings
    return buildings
