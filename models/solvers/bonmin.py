"""Bonmin from the CasADi wheel, in a process of its own.

It overruns time limits, prints, takes over Ctrl-C and can abort. Its incumbents are sent here
as they appear, so that the process can be ended at any moment without loss.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...data.arrays import Floats
from . import ipopt
from .outcome import Model, Outcome, Request, Status
from .program import CONTRADICTION, Program

_STOPPED = "stopped at its limit"
_STATUS = {
    "SUCCESS": Status.LOCALLY_OPTIMAL,
    "INFEASIBLE": Status.LOCALLY_INFEASIBLE,
    "CONTINUOUS_UNBOUNDED": Status.UNBOUNDED,
    "LIMIT_EXCEEDED": Status.LIMIT,
    _STOPPED: Status.LIMIT,
}
_DEFAULTS = {"sb": "yes", "nlp_failure_behavior": "fathom", "honor_original_bounds": "yes"}
_POLL_SECONDS = 0.05


def solve(model: Model, request: Request) -> Outcome:
    deadline = time.perf_counter() + request.time_limit
    program = Program(model, "Bonmin")
    if not program.variables:
        return ipopt.solve(model, replace(request, options={}))
    if program.is_contradictory():
        return CONTRADICTION
    arguments = program.arguments()
    options: dict[str, Any] = {**_DEFAULTS, "random_generator_seed": request.seed % 2**31}
    if request.gap is not None:
        options["allowable_fraction_gap"] = request.gap
    best = _value_of_start(program, arguments) if request.warm_start else math.inf
    if best < math.inf:
        options["cutoff"] = best
    job = program.function, program.discrete, arguments, options | dict(request.options)

    own, reported = _STOPPED, best
    with closing(_messages(job, request.verbose)) as messages:
        for kind, *values in messages:
            if kind == "point" and values[0] < best:
                best = values[0]
                program.load(values[1])
            elif kind == "moved on" and best < reported:
                request.on_solution(program.sense * (reported := best))
            elif kind == "end":
                own = values[0]
                break
            if time.perf_counter() >= deadline or request.should_stop():
                break
    if best < reported:
        request.on_solution(program.sense * best)
    status = _STATUS.get(own, Status.FAILED)
    if best == math.inf:
        return Outcome(status, own)
    if status is Status.LOCALLY_INFEASIBLE:  # nothing beats the cut-off
        status = Status.LOCALLY_OPTIMAL
    return Outcome(status, own, program.sense * best)


def _value_of_start(program: Program, arguments: dict[str, Floats]) -> float:
    """What the starting point is worth to a minimiser: infinity unless it is feasible."""
    start = arguments["x0"]
    objective = program.objective_if_feasible(start, arguments)
    if objective is None or np.any(start[program.discrete] % 1):
        return math.inf
    program.load(start)
    return program.sense * objective


def _messages(job: tuple[Any, ...], verbose: bool) -> Generator[tuple[Any, ...], None, None]:
    """What Bonmin's process says, and "quiet" when it says nothing. Closing ends the process."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    process = subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("bonmin_process.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if verbose else subprocess.DEVNULL,
        env=environment,
    )
    inbox: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
    threading.Thread(
        target=_converse, args=[process, pickle.dumps(job), inbox], daemon=True
    ).start()
    try:
        while True:
            try:
                yield inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                yield ("quiet",)
    finally:
        process.kill()
        process.wait()


def _converse(
    process: subprocess.Popen[bytes], job: bytes, inbox: queue.SimpleQueue[tuple[Any, ...]]
) -> None:
    assert process.stdin is not None
    assert process.stdout is not None
    with suppress(OSError, EOFError, pickle.UnpicklingError), process.stdin, process.stdout:
        process.stdin.write(job)
        process.stdin.flush()
        while True:
            inbox.put(pickle.load(process.stdout))
    inbox.put(("end", f"its process ended with status {process.wait()}"))
