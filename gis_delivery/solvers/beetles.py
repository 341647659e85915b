"""The dung beetle optimiser's moves (Xue and Shen 2023) and LLDBO's start and role shares (Lu, Liu and Bi 2025).

Equation numbers are those of Lu, Liu and Bi.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gis_delivery.solvers.tables import Floats

ROLL, BREED, FORAGE, STEAL = range(4)
MU = 3.82
DEFLECTION = 0.1
LIGHT = 0.3
THEFT = 0.5
FIXED_SHARES = np.array([6, 6, 7, 11]) / 30


def logistic_start(rng: np.random.Generator, beetles: int, dimensions: int, *, rescale: bool = False) -> Floats:
    """Fill the population from one orbit of x' = mu x (1 - x) (eq. 23).

    The orbit keeps to about 0.164-0.955; `rescale` stretches that over the whole unit interval.
    """
    orbit, value = np.empty(beetles * dimensions), rng.uniform(0.05, 0.95)
    for number in range(len(orbit)):
        value = orbit[number] = MU * value * (1 - value)
    if rescale:
        top = MU / 4
        bottom = MU * top * (1 - top)
        orbit = np.clip((orbit - bottom) / (top - bottom), 0, 1)
    return orbit.reshape(beetles, dimensions)


def role_counts(schedule: str, beetles: int, spent: float, iterations: int) -> NDArray[np.int64]:
    """Return how many beetles roll, breed, forage and steal when the share `spent` of the iterations is done.

    `printed` is eq. 24-26 as they stand, which hardly change. `shifting` is what the paper's prose describes: rollers
    give way, on a logarithmic curve, from half the population to a tenth. `fixed` is DBO's 6/6/7/11 of 30.
    """
    step = 1 + spent * iterations
    if schedule == "printed":
        bases = np.maximum(iterations / np.array([1.5, 1.3, 1.2, 1.0]), 1.5)
        shares = 1 / (np.log(step + 1) / np.log(bases) + 1)
    elif schedule == "shifting":
        rollers = 0.5 - 0.4 * np.log(step) / np.log(1 + iterations)
        shares = np.array([rollers, *((1 - rollers) * FIXED_SHARES[1:] / FIXED_SHARES[1:].sum())])
    else:
        shares = FIXED_SHARES
    # Largest remainders, since rounding each share by itself does not always add up.
    exact = beetles * shares / shares.sum()
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: beetles - counts.sum()]] += 1
    return counts


@dataclass(frozen=True)
class Landmarks:
    """What the beetles steer by: the best position so far (Xb), and the best (X*) and worst of the last iteration."""

    best: Floats
    local_best: Floats
    worst: Floats


def move_beetles(
    rng: np.random.Generator, here: Floats, before: Floats, roles: NDArray[np.int64], marks: Landmarks, spent: float
) -> Floats:
    """Return each beetle's next position in the unit cube. `before` is where it was an iteration ago."""
    column, radius = (len(here), 1), 1 - spent

    def region(centre: Floats) -> tuple[Floats, Floats]:  # eq. 29 and 31
        return np.maximum(centre * (1 - radius), 0), np.minimum(centre * (1 + radius), 1)

    alpha = np.where(rng.random(column) < 0.1, -1, 1)
    rolled = here + alpha * DEFLECTION * before + LIGHT * np.abs(here - marks.worst)  # eq. 27
    degrees = rng.integers(1, 181, column)
    danced = here + np.where(degrees % 90, np.tan(np.radians(degrees)), 0) * np.abs(here - before)  # eq. 28
    low, high = region(marks.local_best)
    bred = marks.local_best + rng.random(here.shape) * (here - low) + rng.random(here.shape) * (here - high)  # eq. 30
    bred = np.clip(bred, low, high)
    low, high = region(marks.best)
    foraged = here + rng.standard_normal(column) * (here - low) + rng.random(here.shape) * (here - high)  # eq. 32
    distance = np.abs(here - marks.local_best) + np.abs(here - marks.best)
    stolen = marks.best + THEFT * rng.standard_normal(here.shape) * distance  # eq. 33
    moves = (np.where(rng.random(column) < 0.9, rolled, danced), bred, foraged, stolen)
    return np.clip(np.choose(roles[:, None], moves), 0, 1)
