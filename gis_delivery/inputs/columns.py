"""The columns of order, site and roster tables, and the matching of headers to them."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gis_delivery.inputs.header_words import ColumnGuess, axes, order_column, roster_column, site_column, words
from gis_delivery.inputs.units import KILOGRAMS, MINUTES, Units

INFERRED_RANK, DOUBTFUL_RANK = 1000, 1001
"""The ranks of a header that is not listed but inferred from its words, and of one whose words leave doubt."""


def normalised_name(header: str) -> str:
    """Return a name without what people vary: case, width, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def unit_in(header: str, units: Units) -> str:
    """Return the unit among a header's words, or "" unless there is just one."""
    named = {units[word]: word for word in words(header) if word in units}
    return named.popitem()[1] if len(named) == 1 else ""


class Match(NamedTuple):
    """A header that names a column. Of several, the lowest rank is the one meant."""

    rank: int
    position: int
    unit: str


@dataclass(frozen=True)
class ColumnSchema:
    """For each column, its other headers in order of preference, and its units if it has any."""

    names: dict[str, str]
    units: dict[str, Units] = field(default_factory=dict)
    infer: Callable[[str], ColumnGuess | None] | None = None
    """Infers the column of a header that is not listed."""
    needs_point: bool = True
    """Whether every row has coordinates, by whose headers the header row is then found."""

    @cached_property
    def _headers(self) -> dict[str, tuple[str, int, str]]:
        known: dict[str, tuple[str, int, str]] = {}
        for name, others in self.names.items():
            for rank, header in enumerate([name, *others.split()]):
                for unit in ["", *self.units.get(name, ())]:
                    known.setdefault(normalised_name(header) + unit, (name, rank, unit))
                    if unit and header.endswith(f"_{unit}"):
                        known[normalised_name(header)] = (name, rank, unit)
        return known

    def match(self, headers: Sequence[str], user_headers: Mapping[str, str] | None = None) -> dict[str, list[Match]]:
        """Return the headers that fit each column, best first. `user_headers` maps columns to the user's headers."""
        chosen = {normalised_name(header): name for name, header in (user_headers or {}).items() if name in self.names}
        found: dict[str, list[Match]] = {}
        for position, header in enumerate(headers):
            bare, *notes = re.split(r"[(\[/]", unicodedata.normalize("NFKC", header), maxsplit=1)
            note = normalised_name("".join(notes))
            guess = self.infer(header) if self.infer else None
            shortened = self._headers.get(normalised_name(bare))
            # In "Latitude (venue)" and "lat/lon", what follows the name is no unit.
            if shortened and guess and axes(header) and guess.column != shortened[0]:
                shortened = None
            if normalised_name(header) and normalised_name(header) in chosen:
                found.setdefault(chosen[normalised_name(header)], []).append(Match(-1, position, note))
            elif entry := self._headers.get(normalised_name(header)) or shortened:
                name, rank, unit = entry
                found.setdefault(name, []).append(Match(rank, position, note or unit))
            elif guess:
                rank, unit = (
                    DOUBTFUL_RANK if guess.doubtful else INFERRED_RANK,
                    unit_in(header, self.units.get(guess.column, {})),
                )
                found.setdefault(guess.column, []).append(Match(rank, position, unit))
        return {name: sorted(matches) for name, matches in found.items()}


def _prefixed(prefixes: str, endings: str) -> str:
    return " ".join(prefix + ending for prefix in prefixes.split() for ending in endings.split())


_LON, _LAT = "lon longitude lng long 经度 經度", "lat latitude 纬度 緯度"
_CUSTOMER = "delivery dropoff customer dest destination recipient 收货 收货地址 送达 用户 顾客 客户 配送"
_MERCHANT = "pickup merchant restaurant store shop sender origin 取货 取餐 商家 商户 门店"
_POINT = {
    "lon": f"{_LON} {_prefixed(_CUSTOMER, _LON)} x easting east point_x xcoord x坐标",
    "lat": f"{_LAT} {_prefixed(_CUSTOMER, _LAT)} y northing north point_y ycoord y坐标",
    "point": "wkt geometry geom lonlat lnglat 经纬度 坐标",
}

# service_mi and capacity_k are what a Shapefile leaves of the names, which it cuts to ten characters.
ORDER_COLUMNS = ColumnSchema(
    {
        "id": "order_id order_no order_number order 订单号 订单编号 订单id 单号 运单号 编号 feature_id",
        **_POINT,
        "weight_kg": "weight mass kg 重量 订单重量 货重",
        "ready": "ready_min ready_time ready_at release pickup_time 出餐时间 备餐完成时间 取餐时间 就绪时间",
        "earliest": "earliest_min earliest_time window_start tw_start not_before 最早送达时间 最早送达 最早时间",
        "due": "due_min due_time due_at due_by window_end tw_end deadline promised 期望送达时间 预计送达时间 "
        "要求送达时间 承诺送达时间 送达时间 截止时间",
        "latest": "latest_min latest_time not_after 最晚送达时间 最晚送达 最晚时间 最迟送达时间",
        "window": "",
        "ordered": "",
        "date": "delivery_date 配送日期 日期",
        "hub": "hub_id depot depot_id 集散点 集散点编号 枢纽 起飞点",
        "service_min": "service service_time service_mi 服务时间 服务时长",
        "pickup_lon": _prefixed(_MERCHANT, f"{_LON} x"),
        "pickup_lat": _prefixed(_MERCHANT, f"{_LAT} y"),
        "pickup_point": "",
    },
    {"weight_kg": KILOGRAMS, "service_min": MINUTES},
    order_column,
)
SITE_COLUMNS = ColumnSchema(
    {
        "id": "site_id hub_id station_id depot_id code 编号 站点编号 集散点编号 hub station feature_id",
        "name": "site_name hub_name station_name 名称 站点名称 集散点名称",
        **_POINT,
        "cost": "fixed_cost opening_cost 成本 固定成本 费用",
        "capacity_kg": "capacity capacity_k 容量",
        "closes_min": "closes close closing closing_time 关闭时间",
    },
    {"capacity_kg": KILOGRAMS, "closes_min": MINUTES},
    site_column,
)
ROSTER_COLUMNS = ColumnSchema(
    {
        "id": "courier_id rider_id driver_id employee_id courier rider driver code 编号 骑手编号 骑手id 工号 骑手",
        "name": "courier_name rider_name driver_name 姓名 骑手姓名",
        "start_lon": f"{_LON} x easting",
        "start_lat": f"{_LAT} y northing",
        "start_point": "point wkt geometry geom 经纬度 坐标",
        "end_lon": "",
        "end_lat": "",
        "end_point": "",
        "earliest": "shift_start shift_star from_min start_min start_time start from 上班时间 开始时间",
        "due": "shift_end until_min end_min end_time end until to 下班时间 结束时间",
        "window": "shift 班次",
        "date": "shift_date 日期",
        "shift_hours": "shift_hour shift_length hours working_hours duration 工时 工作时长",
        "capacity_kg": "capacity capacity_k max_load max_weight payload 容量 载重",
        "cost": "fixed_cost shift_cost cost_per_shift 成本 固定成本 费用",
    },
    {"capacity_kg": KILOGRAMS, "shift_hours": MINUTES},
    roster_column,
    needs_point=False,
)
