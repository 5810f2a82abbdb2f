"""Small methods and studies whose outcome is known, for the tests of studies and reports."""

import os
import time

import numpy as np

from pipebound import UnsupportedError, register_method


def descend(problem, run, *, step: int = 1):
    """Shrink random pipes, from the start or from the largest sizes."""
    choices = np.full(len(problem.sized), len(problem.diameters) - 1)
    if run.start is not None:
        sizes = np.array(list(run.start.diameters_mm.values())) / 1000
        choices = np.abs(sizes[:, None] - problem.diameters).argmin(axis=1)
    while not run.done:
        trial = choices.copy()
        pipe = run.rng.integers(len(trial))
        trial[pipe] = max(trial[pipe] - step, 0)
        if run.submit(problem.design(trial)).feasible:
            choices = trial


def largest(problem, run, *, bound: float = 0.0):
    """The largest sizes, which cost 4,400,000 on two-loop, with any bound one likes."""
    run.submit(problem.design(np.full(len(problem.sized), len(problem.diameters) - 1)))
    if bound:
        run.prove(bound)


def trouble(problem, run, *, kind: str = "raise"):
    """Go wrong on seed 1 alone."""
    largest(problem, run)
    if run.seed != 1:
        return
    if kind == "crash":
        os._exit(9)
    if kind == "hang":
        time.sleep(3600)
    if kind == "grow":
        ballast = np.ones(80_000_000)
        time.sleep(3600 * ballast[0])
    if kind == "refuse":
        raise UnsupportedError("it takes no <pump>")
    raise MemoryError


def register():
    for method in (descend, largest, trouble):
        register_method("size", method.__name__, method)


def study(*methods, **keys):
    """The two-loop sizing problem under `methods`."""
    register()
    return {"max_evaluations": 20, "instance": ["two-loop"], "method": list(methods), **keys}
