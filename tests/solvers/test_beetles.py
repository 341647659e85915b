import numpy as np
import pytest

from gis_delivery.solvers.dung_beetle import logistic_start, role_counts
from gis_delivery.solvers.random_key import optimisers


def test_the_logistic_start_keeps_to_the_maps_range_unless_rescaled():
    plain = logistic_start(np.random.default_rng(0), 30, 50).ravel()
    assert plain[1:] == pytest.approx(3.82 * plain[:-1] * (1 - plain[:-1]))
    assert (plain.min(), plain.max()) == pytest.approx((0.164, 0.955), abs=2e-3)
    wide = logistic_start(np.random.default_rng(0), 30, 50, rescale=True)
    assert (wide.min(), wide.max()) == pytest.approx((0, 1), abs=2e-3)


@pytest.mark.parametrize("schedule", ["printed", "shifting", "fixed"])
def test_role_counts_add_up(schedule):
    for beetles in range(4, 40):
        for spent in (0, 0.3, 0.99):
            assert role_counts(schedule, beetles, spent, 200).sum() == beetles


def test_printed_roles_stand_still_and_shifting_ones_move():
    assert {tuple(role_counts("printed", 30, spent, 200)) for spent in np.linspace(0, 0.99, 20)} == {(7, 7, 8, 8)}
    assert role_counts("fixed", 30, 0.5, 200).tolist() == [6, 6, 7, 11]
    rollers = [role_counts("shifting", 30, spent, 200)[0] for spent in (0, 0.1, 0.99)]
    assert rollers[0] > rollers[1] > rollers[2]


def beetles(objective, rng, start, clock):
    return optimisers.dung_beetles(objective, rng, start, clock, "printed", 200)


@pytest.mark.parametrize("algorithm", [beetles, optimisers.grey_wolves, optimisers.whales, optimisers.genetic])
def test_each_algorithm_beats_random_search_on_a_shifted_sphere(algorithm):
    """The shift matters: these moves pull toward the origin, which flatters them on the usual sphere."""
    rng = np.random.default_rng(0)
    centre = rng.uniform(0.2, 0.8, 10)
    objective = optimisers.Objective(lambda x: ((x - centre) ** 2).sum(axis=1), np.zeros(10))
    list(algorithm(objective, rng, rng.random((30, 10)), np.arange(200) / 200))
    assert objective.best_value < objective.function(rng.random((objective.evaluations, 10))).min() / 2
