"""A street graph and the doors that are linked to it, from which any distance between doors can be computed."""

import threading
from dataclasses import dataclass, field
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from gis_delivery.model.distance_labels.labels import Labels

STREET_DECIMALS = 5
"""Street distances and times are rounded to this many decimals, which for km is a centimetre."""
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_LABELLING = threading.Lock()


@dataclass(eq=False)
class DoorGraph:
    """Lengths and links are in the unit of the matrix that the graph stands for: km or minutes."""

    vertices: int
    tail: Integers
    head: Integers
    length: Floats
    cost: Floats | None
    """What a path minimises, if that is not its length."""
    door_source: Integers
    door_target: Integers
    """The vertices at which paths from each door start, and at which paths to it end."""
    door_link: Floats
    """Between each door and the street, and infinite if the door is cut off."""
    _labels: "Labels | None" = field(default=None, init=False, repr=False)

    def block(self, sources: Integers, targets: Integers) -> Floats:
        """Return the distance from each of some doors to each of some others."""
        from gis_delivery.model.distance_labels.labels import block_lengths

        (sources, rows), (targets, columns) = (np.unique(doors, return_inverse=True) for doors in (sources, targets))
        street = block_lengths(*self._labelled(), self.door_source[sources], self.door_target[targets])
        return self._door_to_door(street, sources[:, None], targets).take(columns, axis=1).take(rows, axis=0)

    def pairs(self, sources: Integers, targets: Integers) -> Floats:
        """Return the distance from each door of `sources` to the one in the same position of `targets`."""
        from gis_delivery.model.distance_labels.labels import paired_lengths

        street = paired_lengths(*self._labelled(), self.door_source[sources], self.door_target[targets])
        return self._door_to_door(street, sources, targets)

    def between(self, source: int, target: int) -> float:
        """Return the distance from one door to another, in a fraction of the time that arrays of one would take."""
        from gis_delivery.model.distance_labels.labels import single_length

        if source == target:
            return 0.0
        total = single_length(*self._labelled(), self.door_source.item(source), self.door_target.item(target))
        total += self.door_link.item(source) + self.door_link.item(target)
        return round(total * 10**STREET_DECIMALS) / 10**STREET_DECIMALS if isfinite(total) else total

    def _door_to_door(self, street: Floats, sources: Integers, targets: Integers) -> Floats:
        street += self.door_link[sources] + self.door_link[targets]
        street[sources == targets] = 0.0
        return street.round(STREET_DECIMALS, out=street)

    def _labelled(self) -> "Labels":
        with _LABELLING:
            if self._labels is None:
                from gis_delivery.model.distance_labels.labels import build_labels

                ends = np.column_stack([self.tail, self.head]).astype(np.int32)
                cost = self.length if self.cost is None else self.cost
                wanted = np.append(self.door_source, self.door_target)
                self._labels = build_labels(self.vertices, ends, cost, self.length, wanted)
            return self._labels
