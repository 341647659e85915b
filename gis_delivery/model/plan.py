"""A plan: who flies and rides what, and when."""

from pathlib import Path

from gis_delivery.files import read_json, write_json
from gis_delivery.model.records import Id, Number, Record, header, parse_document


class Drop(Record):
    """A flight's stop, and the orders left in the locker there."""

    site: Id
    orders: tuple[Id, ...]


class Flight(Record):
    depart_min: Number
    stops: tuple[Drop, ...]

    @property
    def orders(self) -> list[str]:
        return [order for stop in self.stops for order in stop.orders]


class DroneShift(Record):
    id: Id
    hub: Id
    flights: tuple[Flight, ...]


class Delivery(Record):
    order: Id
    deliver_min: Number


class Trip(Record):
    depart_min: Number
    stops: tuple[Delivery, ...]

    @property
    def orders(self) -> list[str]:
        return [stop.order for stop in self.stops]


class RiderShift(Record):
    id: Id
    site: Id
    trips: tuple[Trip, ...]


class Unserved(Record):
    order: Id
    reason: str = ""


class Cost(Record):
    """`total = delivery + weight * penalty`."""

    total: Number
    delivery: Number | None = None
    penalty: Number | None = None


class Plan(Record):
    """The content of plan.json. `cost` is what its maker states; the check works it out again."""

    cost: Cost | None = None
    drones: tuple[DroneShift, ...]
    riders: tuple[RiderShift, ...]
    unserved: tuple[Unserved, ...]

    @classmethod
    def load(cls, path: str | Path) -> "Plan":
        """Read plan.json."""
        return parse_document(cls, read_json(Path(path)), path)

    def save(self, path: str | Path) -> None:
        """Write the plan as JSON."""
        write_json(Path(path), {**header(Plan), **self.model_dump(exclude_none=True)})
