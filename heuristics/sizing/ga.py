"""A genetic algorithm over pipe sizes, scored by the ΔQ method (Ivetić et al. 2014)."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.run import Run
from ...data.sizing_problem import SizingProblem
from ...data.solutions import Design
from ...hydraulics.evaluator import Engine
from ..genetic import Breeder, Population
from .scoring import (
    Scorer,
    default_penalty,
    known_design,
    largest_design,
    require_population,
    require_range,
)

Survival = Literal["fittest", "crowding"]


def ga(
    problem: SizingProblem,
    run: Run[Design],
    *,
    population: int = 50,
    generations: int = 1000,
    penalty: float | None = None,
    crossover: float = 0.9,
    mutations: float = 2.0,
    creep: float = 0.5,
    tournament: int = 2,
    survival: Survival = "fittest",
    patience: int = 0,
    engine: Engine = "auto",
) -> None:
    """Minimise cost + penalty * violation, the paper's equation 3."""
    require_population("population", population, problem)
    require_range("generations", generations, 1)
    require_range("penalty", penalty, 1e-9)
    breeder = Breeder(
        problem.first_choice, largest_design(problem), crossover, mutations, creep, tournament
    )
    price = penalty or default_penalty(problem)
    scorer = Scorer(problem, run, engine)

    def fitness(genes: Ints) -> Floats:
        scores = scorer.score(genes)
        return scores.cost + price * scores.violation

    def found(genes):
        return Population(genes, fitness(genes))

    people = found(first_generation(breeder, run.rng, population, known_design(problem, run)))
    best, stale = np.inf, 0
    for _ in range(generations - 1):
        if not (count := scorer.affordable(population)):
            return
        if patience and stale > patience:
            people, best, stale = found(breeder.random(run.rng, count)), np.inf, 0
            continue
        children = found(breeder.children(run.rng, people, count))
        if survival == "crowding":
            people.crowd(children)
        else:
            people = people.merged(children, population)
        now = people.fitness.min()
        best, stale = (now, 0) if now < best else (best, stale + 1)


def first_generation(
    breeder: Breeder, rng: np.random.Generator, size: int, start: Ints | None
) -> Ints:
    """Random individuals. A start and its neighbours take the place of half of them."""
    genes = breeder.random(rng, size)
    genes[-1] = breeder.high
    if start is not None:
        genes[: size // 2] = breeder.around(rng, start, size // 2)
    return genes
