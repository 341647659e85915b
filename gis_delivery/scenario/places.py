"""The places of a problem: its merchants, and where the couriers of a roster start and end."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import pandas as pd

from gis_delivery.model.problem import Place


class PlaceRegister:
    """Keeps one place for each distinct point. Its id differs from those in `taken`, and `known` places keep theirs."""

    def __init__(self, known: Iterable[Place], taken: Iterable[str]) -> None:
        self.places = list(known)
        self._at = {(place.lon, place.lat): place.id for place in reversed(self.places)}
        self._taken = {*taken, *(place.id for place in self.places)}
        self._numbers = count(1)

    def add(self, lon: float, lat: float, names: Iterable[str] = ()) -> str:
        """Return the id of the place at a point. A new one gets the first of `names` that is free, or a number."""
        if (lon, lat) not in self._at:
            name = next((name for name in names if name not in self._taken), None)
            while name is None or name in self._taken:
                name = f"P{next(self._numbers)}"
            self._at[lon, lat] = name
            self._taken.add(name)
            self.places.append(Place(id=name, lon=lon, lat=lat))
        return self._at[lon, lat]

    def add_merchants(self, orders: pd.DataFrame) -> list[str | None]:
        """Return each order's place, or None if it has no pickup point.

        A merchant's name is the id if it is the only name at its point, and is found at no other.
        """
        rows = orders.reindex(columns=["pickup_lon", "pickup_lat", "merchant"]).itertuples(index=False)
        pickups = [(None if pd.isna(lon) else (lon, lat), name) for lon, lat, name in rows]
        names_at, points_of = defaultdict(set), defaultdict(set)
        for point, name in pickups:
            if point and isinstance(name, str) and name:
                names_at[point].add(name)
                points_of[name].add(point)
        # Names go first, so that no number takes one of them.
        for point, (name, *others) in names_at.items():
            if not others and len(points_of[name]) == 1:
                self.add(*point, (name, f"merchant {name}"))
        return [self.add(*point) if point else None for point, _ in pickups]
