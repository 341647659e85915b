"""Random numbers whose state belongs to one search, so that threads do not affect results."""

import numpy as np

from gis_delivery.compiled import inlined
from gis_delivery.solvers.search.layout import Desk


@inlined
def uniform(desk: Desk) -> float:
    """Draw from [0, 1) with Marsaglia's xorshift."""
    bits = desk.random[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    desk.random[0] = bits
    return (bits >> np.uint64(11)) / 2.0**53


@inlined
def below(desk: Desk, count: int) -> int:
    return int(uniform(desk) * count)
