"""Population algorithms on the unit cube. Each evaluates its whole population once an iteration."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gis_delivery.solvers.beetles import Landmarks, move_beetles, role_counts
from gis_delivery.solvers.tables import Floats


@dataclass
class Objective:
    """Evaluates positions, counts them and remembers the best."""

    function: Callable[[Floats], Floats]
    best: Floats
    best_value: float = np.inf
    evaluations: int = 0

    def __call__(self, positions: Floats) -> Floats:
        values = self.function(positions)
        self.evaluations += len(values)
        if values.min() < self.best_value:
            self.best, self.best_value = positions[values.argmin()].copy(), float(values.min())
        return values


# Each algorithm takes the share of the budget spent at each iteration, and yields after the start and each iteration.


def dung_beetles(
    objective: Objective, rng: np.random.Generator, start: Floats, clock: Iterable[float], schedule: str, length: int
) -> Iterator[None]:
    """Algorithm 1 of the paper; DBO itself with a uniform start and the `fixed` schedule."""
    here, values = start, objective(start)
    before, tried, tried_values = here, here, values
    yield
    for spent in clock:
        roles = np.repeat(np.arange(4), role_counts(schedule, len(here), spent, length))
        marks = Landmarks(objective.best, tried[tried_values.argmin()], tried[tried_values.argmax()])
        tried = move_beetles(rng, here, before, roles, marks, spent)
        tried_values = objective(tried)
        better = tried_values < values
        before, here, values = here, np.where(better[:, None], tried, here), np.minimum(values, tried_values)
        yield


def grey_wolves(objective: Objective, rng: np.random.Generator, pack: Floats, clock: Iterable[float]) -> Iterator[None]:
    """Mirjalili, Mirjalili and Lewis (2014): each wolf moves to the mean of steps toward the three best so far."""
    leaders, ranks, values = pack[:0], np.empty(0), objective(pack)
    yield
    for spent in clock:
        ranks, leaders = np.concatenate([ranks, values]), np.concatenate([leaders, pack])
        top = np.argsort(ranks, kind="stable")[:3]
        ranks, leaders = ranks[top], leaders[top]
        reach = 2 * (1 - spent) * rng.uniform(-1, 1, (3, *pack.shape))
        distance = np.abs(rng.uniform(0, 2, reach.shape) * leaders[:, None] - pack)
        pack = np.clip((leaders[:, None] - reach * distance).mean(axis=0), 0, 1)
        values = objective(pack)
        yield


def whales(objective: Objective, rng: np.random.Generator, pod: Floats, clock: Iterable[float]) -> Iterator[None]:
    """Mirjalili and Lewis (2016): encircle the best or a random whale, or spiral in on the best."""
    column = (len(pod), 1)
    objective(pod)
    yield
    for spent in clock:
        reach, turn = 2 * (1 - spent) * rng.uniform(-1, 1, column), rng.uniform(-1, 1, column)
        prey = np.where(np.abs(reach) < 1, objective.best, pod[rng.integers(len(pod), size=len(pod))])
        circled = prey - reach * np.abs(rng.uniform(0, 2, column) * prey - pod)
        spiralled = np.abs(objective.best - pod) * np.exp(turn) * np.cos(2 * np.pi * turn) + objective.best
        pod = np.clip(np.where(rng.random(column) < 0.5, circled, spiralled), 0, 1)
        objective(pod)
        yield


def genetic(objective: Objective, rng: np.random.Generator, people: Floats, clock: Iterable[float]) -> Iterator[None]:
    """A generational GA: binary tournaments, uniform crossover at 0.8, one reset gene on average, one elite."""
    size, values = len(people), objective(people)
    yield
    for _ in clock:
        one, other = rng.integers(size, size=(2, 2, size))
        mothers, fathers = people[np.where(values[one] <= values[other], one, other)]
        crossed = (rng.random((size, 1)) < 0.8) & (rng.random(people.shape) < 0.5)
        mutated = rng.random(people.shape) < 1 / people.shape[1]
        people = np.where(mutated, rng.random(people.shape), np.where(crossed, fathers, mothers))
        values = objective(people)
        worst = values.argmax()
        people[worst], values[worst] = objective.best, objective.best_value
        yield
