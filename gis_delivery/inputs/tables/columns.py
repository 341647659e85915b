"""The columns of order, site and roster tables, and the matching of headers to them.

A header is pinned in the settings, listed here, or inferred from its words, as `USER_LONG` or `商家经度` are. The words
are only a convenience: a column that none of them fits is still judged by its content, in `carried`.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from gis_delivery.inputs.values.cells import KILOGRAMS, MINUTES, Units

_WORDS = {
    "lon": "lon long lng longitude longitud longitudine langengrad lange pituusaste долгота 经度 經度 経度",
    "lat": "lat latitude latitud latitudine breitengrad breite leveysaste широта 纬度 緯度",
    "x": "x easting",
    "y": "y northing",
    "place": "location loc position pos coordinate coordinates coord coords point gps geo address wkt geometry "
    "koordinaten coordenadas coordonnees sijainti 坐标 位置 地址",
    "customer": "customer cust user client consumer recipient receiver consignee buyer door home "
    "kunde kunden kund cliente asiakas klant 用户 顾客 客户 收货 收件人",
    "delivery": "delivery deliver dropoff drop dest destination dst ship shipping arrival "
    "liefer lieferung ziel livraison entrega destino consegna toimitus leverans 送达 配送 终点",
    "merchant": "merchant restaurant venue store shop vendor seller sender kitchen outlet origin source src "
    "restaurante ristorante ravintola origen origem 商家 商户 门店 餐厅 起点",
    "pickup": "pickup pick collection collect abholung abhol recogida nouto 取货 取餐",
    "fleet": "courier rider driver drone vehicle person hub depot station site warehouse 骑手 站点 集散点",
    "start": "from start begin open opens earliest after von ab debut desde inicio alku 开始 最早",
    "end": "to end until close closes by before bis fin hasta loppu 结束",
    "ready": "ready release prepared available fertig bereit prete listo pronto valmis 出餐 就绪",
    "due": "due deadline promised promise expected estimated estimate requested scheduled target eta frist fallig "
    "echeance limite 期望 预计 承诺 截止",
    "latest": "latest 最晚 最迟",
    "order": "order ordered placed placement created creation create received purchase "
    "bestell bestellung commande pedido ordine tilaus 下单 订单 创建",
    "window": "window tw slot timeslot fenster creneau ventana 时段 时间段 时间窗",
    "time": "time timestamp datetime ts at epoch unix clock hh mm ss hhmm zeit uhrzeit uhr horario ora aika klo tid "
    "время 时间 时刻 時間",
    "date": "date day weekday week dt datum tag fecha dia jour paiva paivamaara pvm dag дата 日期 日付",
    "weight": "weight mass wt gewicht poids peso paino vikt вес 重量",
    "service": "service dwell handover servicio palvelu 服务",
    "duration": "duration dauer duree duracion kesto 时长",
    "past": "actual delivered completed finished 实际 完成",
    "record": "birth birthday dob signup registered registration joined member expiry expires updated modified "
    "exported export last first",
    "": "of the in on de du la del up off since midnight local utc gmt wgs deg degrees decimal dd total gross parcel "
    "package optional required",
}
"""The words for each concept, without accents. Those of the last change nothing."""
_CONCEPTS = (
    dict.fromkeys(MINUTES, "time")
    | dict.fromkeys(KILOGRAMS, "")
    | {word: concept for concept, words in _WORDS.items() for word in words.split()}
)
UNKNOWN = "unknown"
"""The concept of every other word."""

TIME_COLUMNS = ("ordered", "ready", "earliest", "due", "latest")
_LONGEST_HEADER = 80
_DOOR, _MERCHANT = {"customer", "delivery", "end"}, {"merchant", "pickup", "start"}
_RULES = (
    # The column, the concepts of which a header needs one, and the others that it may have.
    ("weight_kg", "weight", "order delivery"),
    ("service_min", "service", "time duration delivery customer"),
    ("ready", "ready pickup", "time order merchant start window"),
    ("latest", "latest", "time delivery order"),
    ("earliest", "start", "time window delivery customer"),
    ("due", "due end", "time window delivery customer order"),
    ("window", "window", "time delivery customer due"),
    ("due", "delivery", "time"),
    ("ordered", "order time", ""),
)


class ColumnGuess(NamedTuple):
    """The column that a header's words point to. It is `doubtful` if they may as well mean something else."""

    column: str
    doubtful: bool = False


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """Return a header's words in lower case, split at punctuation and capitals and within compounds."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header[:_LONGEST_HEADER])
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced).casefold() if not unicodedata.combining(c))
    return tuple(part for run in re.findall(r"[^\W\d_]+", bare) for part in _compound(run) or (run,))


def concepts(header: str) -> frozenset[str]:
    """Return what a header's words stand for."""
    return frozenset(_CONCEPTS.get(word, UNKNOWN) for word in words(header)) - {""}


def axes(header: str) -> list[str]:
    """Return "lon" and "lat" in the order in which a header names them."""
    named = ({"x": "lon", "y": "lat"}.get(concept := _CONCEPTS.get(word, ""), concept) for word in words(header))
    return [axis for axis in dict.fromkeys(named) if axis in ("lon", "lat")]


def order_column(header: str) -> ColumnGuess | None:
    """Return the column of a table of orders that a header describes."""
    header_concepts = concepts(header)
    if place := _coordinates(header):
        if "fleet" in header_concepts:
            return None
        return place._replace(column=f"pickup_{place.column}") if header_concepts & _MERCHANT else place
    for column, needed, allowed in _RULES:
        if header_concepts & set(needed.split()) and header_concepts <= {*needed.split(), *allowed.split(), "date"}:
            # "to" may be anything, and "delivery time" is as often how long a delivery took.
            is_vague = (
                needed == "delivery" or not header_concepts & {"time", "window"} or header_concepts <= {"time", "date"}
            )
            return ColumnGuess(column, doubtful=is_vague and column in TIME_COLUMNS)
    return None


def names_merchant(header: str) -> bool:
    """Whether a header, such as `restaurant`, `Store ID` or `商家名称`, says which merchant an order is from."""
    rest = re.sub(r"(name|id|no|number|code|名称|名|编号)$", "", "".join(words(header)))
    return concepts(rest) == {"merchant"}


def site_column(header: str) -> ColumnGuess | None:
    """Return the column of a table of hubs or stations that a header describes."""
    return _coordinates(header)


def roster_column(header: str) -> ColumnGuess | None:
    """Return the column of a roster that a header describes. A point is the start unless it is called the end."""
    header = re.sub("(?i)finish|destination|终点", " end ", re.sub("(?i)shift|work|schicht", " ", header))
    header_concepts = concepts(header) - {"fleet"}
    is_end = "end" in header_concepts
    if place := _coordinates(header):
        return place._replace(column=f"{'end' if is_end else 'start'}_{place.column}")
    names_one_end = header_concepts - {"time", "date", "ready"} in ({"start"}, {"end"})
    # A "start date" says when a courier was hired, and not when a shift begins.
    is_only_a_date = header_concepts - {"start", "end"} == {"date"}
    if names_one_end and not is_only_a_date:
        return ColumnGuess("due" if is_end else "earliest")
    return None


def _coordinates(header: str) -> ColumnGuess | None:
    header_concepts, named = concepts(header), axes(header)
    doubtful = not header_concepts <= {"lon", "lat", "x", "y", "place", "order", "fleet", *_DOOR, *_MERCHANT}
    # A header with a delimiter in it is a row that was split at the wrong one.
    if re.search(r"[;|\t]", header) or (doubtful and not header_concepts & {"lon", "lat"}):
        return None
    if len(named) == 1:
        return ColumnGuess(named[0], doubtful)
    if named or header_concepts & {"place", "customer", "delivery", "merchant"}:
        return ColumnGuess("point", doubtful)
    return None


@lru_cache(maxsize=4096)
def _compound(run: str) -> tuple[str, ...] | None:
    """Return the known words that a run of letters consists of, if it does."""
    if run in _CONCEPTS:
        return (run,)
    for size in range(len(run) - 1, 1, -1):
        if run[:size] in _CONCEPTS and not (len(run) - size == 1 and run.isascii()) and (rest := _compound(run[size:])):
            return (run[:size], *rest)
    return None


PINNED_RANK, INFERRED_RANK, DOUBTFUL_RANK = -1, 1000, 1001
"""The ranks of a header that the settings name, of one inferred from its words, and of one that leaves doubt."""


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
    def listed_headers(self) -> dict[str, tuple[str, int, str]]:
        """The column, the rank and the unit of each header that is known by its whole name."""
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
            shortened = self.listed_headers.get(normalised_name(bare))
            # In "Latitude (venue)" and "lat/lon", what follows the name is no unit.
            if shortened and guess and axes(header) and guess.column != shortened[0]:
                shortened = None
            if normalised_name(header) and normalised_name(header) in chosen:
                name = chosen[normalised_name(header)]
                unit = unit_in(header, self.units.get(name, {})) or (note if shortened else "")
                found.setdefault(name, []).append(Match(PINNED_RANK, position, unit))
            elif entry := self.listed_headers.get(normalised_name(header)) or shortened:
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
_MERCHANT_NAMES = "pickup merchant restaurant store shop sender origin 取货 取餐 商家 商户 门店"
_POINT = {
    "lon": f"{_LON} {_prefixed(_CUSTOMER, _LON)} x easting east point_x xcoord x坐标",
    "lat": f"{_LAT} {_prefixed(_CUSTOMER, _LAT)} y northing north point_y ycoord y坐标",
    "point": "wkt geometry geom lonlat lnglat 经纬度 坐标",
}

# Names such as service_mi and capacity_k are what is left in a Shapefile, which cuts them to ten characters.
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
        "collect": "collects self_collect self_colle customer_collects locker_pickup self_pickup self_picku 自提 自取 "
        "是否自提 是否自取",
        "pickup_lon": _prefixed(_MERCHANT_NAMES, f"{_LON} x"),
        "pickup_lat": _prefixed(_MERCHANT_NAMES, f"{_LAT} y"),
        "pickup_point": "",
        **dict.fromkeys(("stop_type", "weight_unit", "time_unit", "service_unit"), ""),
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
        "compartments": "compartmen locker_compartments 格口数 格口数量",
        "stay_min": "stay stay_time 存放时间 存放时长",
        "capacity_unit": "",
    },
    {"capacity_kg": KILOGRAMS, "closes_min": MINUTES, "stay_min": MINUTES},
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
        "capacity_unit": "",
    },
    {"capacity_kg": KILOGRAMS, "shift_hours": MINUTES},
    roster_column,
    needs_point=False,
)
ANY_COLUMNS = ColumnSchema({}, needs_point=False)
"""For a table of unknown kind, whose header is the first of its fullest rows."""
