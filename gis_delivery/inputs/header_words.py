"""Infer a column from the words of its header, such as `USER_LONG`, `Gewicht (kg)` or `商家经度`."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from gis_delivery.inputs.units import KILOGRAMS, MINUTES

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
    ("ready", "ready pickup", "time order merchant start"),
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
    if header_concepts - {"time", "date", "ready"} in ({"start"}, {"end"}) and header_concepts - {"start", "end"} != {
        "date"
    }:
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
    return (
        ColumnGuess("point", doubtful)
        if named or header_concepts & {"place", "customer", "delivery", "merchant"}
        else None
    )


@lru_cache(maxsize=4096)
def _compound(run: str) -> tuple[str, ...] | None:
    """Return the known words that a run of letters consists of, if it does."""
    if run in _CONCEPTS:
        return (run,)
    for size in range(len(run) - 1, 1, -1):
        if run[:size] in _CONCEPTS and not (len(run) - size == 1 and run.isascii()) and (rest := _compound(run[size:])):
            return (run[:size], *rest)
    return None
