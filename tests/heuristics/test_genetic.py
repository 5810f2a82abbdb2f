import numpy as np
import pytest

from pipebound import InputError
from pipebound.heuristics.genetic import Breeder, Population

LOW, HIGH = np.arange(100) % 3, np.arange(100) % 3 + np.arange(100) % 7


def people(genes, fitness):
    return Population(np.array(genes), np.array(fitness, dtype=float))


def test_children_stay_in_range_and_repeat_with_the_seed():
    breeder = Breeder(LOW, HIGH, mutations=30)
    parents = people(breeder.random(np.random.default_rng(0), 20), range(20))
    first, again = (breeder.children(np.random.default_rng(1), parents, 200) for _ in range(2))
    assert (first == again).all()
    assert (first.min(axis=0) >= LOW).all() and (first.max(axis=0) <= HIGH).all()


def test_crossover_mixes_every_gene_evenly():
    breeder = Breeder(LOW * 0, LOW * 0 + 1, crossover=1, mutations=0, tournament=1)
    children = breeder.children(
        np.random.default_rng(0), people([[0] * 100, [1] * 100], [0, 0]), 2000
    )
    mixed = children[np.ptp(children, axis=1) > 0]
    assert 900 < len(mixed) < 1100
    assert abs(np.corrcoef(mixed.T) - np.eye(100)).max() < 0.2


def test_merging_keeps_the_fittest_and_repeats_last():
    merged = people([[0], [1]], [2, np.inf]).merged(people([[2], [3], [4]], [1, 2, 3]), 3)
    assert merged.genes.ravel().tolist() == [2, 0, 4]


def test_a_child_competes_only_with_its_nearest_kin():
    living = people([[0, 0], [9, 9]], [1, 5])
    living.crowd(people([[0, 1], [8, 9]], [2, 4]))
    assert living.genes.tolist() == [[0, 0], [8, 9]]


def test_rates_are_checked():
    with pytest.raises(InputError, match="crossover"):
        Breeder(LOW, HIGH, crossover=1.5)
