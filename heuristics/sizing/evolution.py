"""The generational loop that the genetic algorithms for sizing share."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...data.arrays import Floats, Ints
from ..genetic import Breeder, Population
from .scoring import Scorer


def first_generation(
    breeder: Breeder, rng: np.random.Generator, size: int, start: Ints | None
) -> Ints:
    """Random individuals and the largest. A start and its neighbours take half of the places."""
    genes = breeder.random(rng, size)
    genes[-1] = breeder.high
    if start is not None:
        genes[: size // 2] = breeder.around(rng, start, size // 2)
    return genes


def evolve(
    scorer: Scorer, breeder: Breeder, fitness: Callable[[Ints], Floats], genes: Ints, crowding: bool
) -> Iterator[Population]:
    """Generation after generation from `genes`, for as long as the run allows."""
    size = len(genes)
    if not (count := scorer.affordable(size)):
        return
    people = Population(genes[:count], fitness(genes[:count]))
    yield people
    while count := scorer.affordable(size):
        genes = breeder.children(scorer.run.rng, people, count)
        children = Population(genes, fitness(genes))
        if crowding:
            people.crowd(children)
        else:
            people = people.merged(children, size)
        yield people
