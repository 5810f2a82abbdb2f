import numpy as np
import pytest

from pipebound.heuristics.colony import Colony, Trail


def test_ants_follow_the_published_probabilities():
    pheromone, heuristic = (
        Trail(np.array([[1.0, 2, 3, 9]]), 2),
        Trail(np.array([[4.0, 1, 1, 1]]), 0.5),
    )
    colony = Colony(pheromone, heuristic, allowed=np.array([[True, True, True, False]]))
    paths = colony.walk(np.random.default_rng(0), 50_000)
    assert np.bincount(paths[:, 0]) / 50_000 == pytest.approx(np.array([2, 4, 9]) / 15, abs=0.01)


def test_an_update_evaporates_and_deposits():
    trail = Trail(np.ones((2, 2)), persistence=0.5)
    trail.update(np.array([1, 0]), 2)
    assert trail.level.tolist() == [[0.5, 2.5], [2.5, 0.5]]


def test_a_favoured_path_gets_its_share():
    colony = Colony(Trail(np.ones((2, 5)), exponent=2), Trail(np.ones((2, 5))))
    colony.pheromone.favour(np.array([3, 0]), 0.8)
    assert colony.probabilities()[[0, 1], [3, 0]] == pytest.approx(0.8)
