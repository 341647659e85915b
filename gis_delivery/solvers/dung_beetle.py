"""The position updates of the dung beetle optimiser (DBO), and the initialisation and role shares that LLDBO adds.

DBO is from Xue and Shen (2023), "Dung beetle optimizer: a new meta-heuristic algorithm for global optimization". LLDBO,
the logistic-logarithmic DBO, is from Lu, Liu and Bi (2025), "Drone-Rider Joint Delivery Routing with Arc Obstacle
Avoidance", whose equation numbers are used here. A beetle is a point of the unit cube, and its role (rolling,
breeding, foraging or stealing, numbered 0 to 3) selects the formula that moves it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gis_delivery.solvers.tables import Floats, each

MU = 3.82
"""The parameter of the logistic map."""
DEFLECTION, LIGHT = 0.1, 0.3
"""In a rolling move, the weights of the previous position and of the distance from the worst one."""
THEFT = 0.5
"""The scale of a stealing move."""
FIXED_SHARES = np.array([6, 6, 7, 11]) / 30


def logistic_start(rng: np.random.Generator, beetles: int, dimensions: int, *, rescale: bool = False) -> Floats:
    """Return initial positions from one orbit of the logistic map x' = mu x (1 - x) (eq. 23).

    The orbit stays within about 0.164-0.955; `rescale` maps that range onto the unit interval.
    """
    orbit, value = np.empty(beetles * dimensions), rng.uniform(0.05, 0.95)
    for number in range(len(orbit)):
        value = orbit[number] = MU * value * (1 - value)
    if rescale:
        top = MU / 4
        bottom = MU * top * (1 - top)
        orbit = np.clip((orbit - bottom) / (top - bottom), 0, 1)
    return orbit.reshape(beetles, dimensions)


def role_counts(schedule: str, beetles: int, budget_used: float, iterations: int) -> NDArray[np.int64]:
    """Return how many beetles roll, breed, forage and steal when the share `budget_used` of the iterations is done.

    The schedule `printed` is eq. 24-26 as published, whose shares hardly change. `shifting` follows the paper's prose:
    the rolling share falls logarithmically from a half to a tenth. `fixed` is DBO's 6/6/7/11 of 30.
    """
    step = 1 + budget_used * iterations
    if schedule == "printed":
        bases = np.maximum(iterations / np.array([1.5, 1.3, 1.2, 1.0]), 1.5)
        shares = 1 / (math.log(step + 1) / each(math.log, bases) + 1)
    elif schedule == "shifting":
        rollers = 0.5 - 0.4 * math.log(step) / math.log(1 + iterations)
        shares = np.array([rollers, *((1 - rollers) * FIXED_SHARES[1:] / FIXED_SHARES[1:].sum())])
    else:
        shares = FIXED_SHARES
    # The largest remainder method, since shares that are rounded one by one do not always add up.
    exact = beetles * shares / shares.sum()
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: beetles - counts.sum()]] += 1
    return counts


@dataclass(frozen=True)
class ReferencePositions:
    """The best position so far (Xb in the paper), and the best (X*) and worst positions of the last iteration."""

    best: Floats
    local_best: Floats
    worst: Floats


def move_beetles(
    rng: np.random.Generator,
    positions: Floats,
    previous: Floats,
    roles: NDArray[np.int64],
    references: ReferencePositions,
    budget_used: float,
) -> Floats:
    """Return each beetle's next position in the unit cube. `previous` holds the positions of one iteration ago."""
    column, radius = (len(positions), 1), 1 - budget_used

    def region(centre: Floats) -> tuple[Floats, Floats]:  # eq. 29 and 31
        return np.maximum(centre * (1 - radius), 0), np.minimum(centre * (1 + radius), 1)

    alpha = np.where(rng.random(column) < 0.1, -1, 1)
    rolled = positions + alpha * DEFLECTION * previous + LIGHT * np.abs(positions - references.worst)  # eq. 27
    degrees = rng.integers(1, 181, column)
    slope = np.where(degrees % 90, each(math.tan, np.radians(degrees)), 0)
    danced = positions + slope * np.abs(positions - previous)  # eq. 28
    low, high = region(references.local_best)
    bred = (
        references.local_best
        + rng.random(positions.shape) * (positions - low)
        + rng.random(positions.shape) * (positions - high)
    )  # eq. 30
    bred = np.clip(bred, low, high)
    low, high = region(references.best)
    foraged = (
        positions + rng.standard_normal(column) * (positions - low) + rng.random(positions.shape) * (positions - high)
    )  # eq. 32
    distance = np.abs(positions - references.local_best) + np.abs(positions - references.best)
    stolen = references.best + THEFT * rng.standard_normal(positions.shape) * distance  # eq. 33
    moves = (np.where(rng.random(column) < 0.9, rolled, danced), bred, foraged, stolen)
    return np.clip(np.choose(roles[:, None], moves), 0, 1)
