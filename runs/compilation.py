"""Compile the kernels ahead, by running each method on a small problem."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from ..data.benchmarks.generator import generate
from ..data.errors import PipeboundError, UnsupportedError
from ..data.folders import scratch_folder
from ..data.problems.base import Problem
from ..data.problems.file import benchmark, read_problem
from ..data.problems.kinds import kinds
from .methods import Method, find_method, methods
from .process.rehearsal import smallest_problem
from .process.supervisor import preload
from .solve import available_cores, solve

_EVALUATIONS, _SECONDS = 2000, 10.0
_HARD_PIPES, _HARD_NODES, _HARD_SECONDS = 300, 100, 60.0
"""A sizing problem that is hard enough to call for the grid bound."""


class Step(NamedTuple):
    """One method's run."""

    problem: str
    method: str
    network: str
    failure: str
    """Empty if all went well."""


def compile_kernels(jobs: int | None = None) -> Iterator[Step]:
    """Each method's step as it ends. `jobs` of them run side by side; by default one a core."""
    problems = {kind: problem for kind in kinds() if (problem := smallest_problem(kind))}
    work = [(problems[kind], m) for kind in problems for m in methods(kind) if m.built_in]
    # These have the most to compile, and at first they need different kernels.
    work.sort(key=lambda pair: pair[1].name not in ("global", "search"))
    pool = ThreadPoolExecutor(jobs or available_cores())
    try:
        steps = [pool.submit(_run, *pair) for pair in work]
        hard = _hard_problem(), find_method("size", "global")
        steps.append(pool.submit(_run, *hard, _HARD_SECONDS, max_nodes=_HARD_NODES))
        steps += [pool.submit(_run, problem, method) for problem, method in _rare_cases()]
        for step in as_completed(steps):
            yield step.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _hard_problem() -> Problem:
    texts = generate(_HARD_PIPES, 0)
    with scratch_folder() as folder:
        Path(folder, "network.inp").write_text(texts.network, encoding="utf-8")
        (file := Path(folder, "problem.toml")).write_text(texts.problem, encoding="utf-8")
        return read_problem(file, "size")


def _rare_cases() -> Iterator[tuple[Problem, Method]]:
    """For the kernels of `extend`, and that of a pump in a valve bound."""
    yield benchmark("two-loop", "size", extend=_limit_heads), find_method("size", "search")
    yield benchmark("two-loop", "valves", extend=_limit_drops), find_method("valves", "global")
    yield benchmark("net1", "valves", count=1, hours=0), find_method("valves", "global")


def _limit_heads(model: Any) -> None:
    from pyomo.environ import Constraint

    model.own = Constraint(expr=model.case[0].head["3"] + model.case[0].head["7"] >= 385)


def _limit_drops(model: Any) -> None:
    from pyomo.environ import Constraint

    model.own = Constraint(expr=sum(model.case[0].drop.values()) <= 5)


def _run(problem: Problem, method: Method, seconds: float = _SECONDS, **options: int) -> Step:
    try:
        preload(method)
        result = solve(
            problem,
            method.name,
            time_limit=seconds,
            max_evaluations=_EVALUATIONS,
            threads=1,
            options=options,
        )
        failure = result.details.get("failure", "")
    except UnsupportedError:
        failure = ""
    except PipeboundError as error:
        failure = str(error)
    return Step(method.problem, method.name, problem.network.name, failure)
