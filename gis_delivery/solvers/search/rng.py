"""A random number generator whose state belongs to one search, so that threads do not affect results."""

import numpy as np

from gis_delivery._util.jit import inlined
from gis_delivery.solvers.search.arrays import Workspace

BLINK_RATE = 0.02
"""The probability of skipping a position, which keeps greedy insertion from always rebuilding the same plan."""


@inlined
def uniform(workspace: Workspace) -> float:
    """Draw from [0, 1) with the 64-bit generator of Marsaglia (2003), "Xorshift RNGs"."""
    bits = workspace.rng_state[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    workspace.rng_state[0] = bits
    return (bits >> np.uint64(11)) / 2.0**53


@inlined
def random_index(workspace: Workspace, count: int) -> int:
    return int(uniform(workspace) * count)


@inlined
def happens(workspace: Workspace, probability: float) -> bool:
    return uniform(workspace) < probability


@inlined
def random_seed_order(workspace: Workspace) -> int:
    """Draw one of the orders on which a move may be centred."""
    return workspace.seed_orders[random_index(workspace, workspace.params.seed_count)]


@inlined
def blinks(workspace: Workspace) -> bool:
    """Whether an insertion overlooks a position. One that may delay no flight, as in a second attempt, never does."""
    return not workspace.insertion.no_flight_delay and happens(workspace, BLINK_RATE)
