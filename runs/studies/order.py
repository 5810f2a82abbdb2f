"""One run, packed so that any process on any machine can carry it out."""

from __future__ import annotations

import math
import os
import pickle
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import psutil

from ...data.errors import PipeboundError, UnsupportedError
from ...data.problems.base import Problem, Solution
from ...data.problems.kinds import Kind, is_built_in, kind_of, register_kind
from ...data.processes import kill_descendants
from ..methods import Method, register_method
from ..process.packing import pack
from ..process.supervisor import Progress, preload
from ..solve import solve
from .machine import this_machine
from .records import PlannedRun, RunRecord

_MEMORY_CHECK_SECONDS = 0.25


@dataclass(frozen=True, kw_only=True)
class Order:
    """It refers to no file. The problem and the method are pickled once for all their runs."""

    run: PlannedRun
    problem: bytes
    method: bytes
    start: Solution | None
    timeout: float
    memory_limit_gb: float | None


def pack_problem(problem: Problem) -> bytes:
    """With its kind, which may be the user's own."""
    return pack((kind_of(problem.kind), problem), type(problem), getattr(problem, "extend", None))


def carry_out(order: Order, on_compiling: Callable[[], object] = lambda: None) -> RunRecord:
    """Solve on one thread, with the imports done beforehand. Whatever goes wrong is recorded."""
    run, machine = order.run, this_machine()
    try:
        problem = _unpack_problem(order.problem)
        method: Method = pickle.loads(order.method)
        if method.name not in kind_of(problem.kind).methods:
            register_method(method.problem, method.name, method.target)
        preload(method)
        watchdog = _Watchdog(order, on_compiling)
        result = solve(
            problem,
            method.name,
            time_limit=run.time_limit or math.inf,
            max_evaluations=run.max_evaluations,
            gap=run.gap,
            seed=run.seed,
            start=order.start,
            options=run.options,
            threads=1,
            progress=watchdog.watch,
        )
    except UnsupportedError as error:
        return RunRecord("skipped", str(error), machine)
    except PipeboundError as error:
        return RunRecord("failed", str(error), machine)
    except Exception as error:
        return RunRecord("failed", traceback.format_exception_only(error)[-1].strip(), machine)
    if result.start:
        result = replace(result, start={"run": run.start, **result.start})
    reason = watchdog.complaint or result.details.get("failure", "")
    return RunRecord("failed" if reason else "done", reason, machine, replace(result, source=None))


@lru_cache(maxsize=2)
def _unpack_problem(pickled: bytes) -> Problem:
    """Kept between runs, with the load cases that it has worked out."""
    unpacked: tuple[Kind, Problem] = pickle.loads(pickled)
    kind, problem = unpacked
    if not is_built_in(kind.name):
        register_kind(kind)
    return problem


class _Watchdog:
    """Ends a run that hangs or outgrows its memory as Ctrl-C would: its findings are kept.

    The timeout is not passed on as a time limit, since a method plans by its time limit, and a
    run with an evaluation budget would then no longer repeat.
    """

    def __init__(self, order: Order, on_compiling: Callable[[], object]) -> None:
        self._unsaid = [on_compiling]
        self._timeout = order.timeout if order.run.time_limit is None else math.inf
        self._memory_gb = order.memory_limit_gb
        self._next_check = time.monotonic() + _MEMORY_CHECK_SECONDS
        self.complaint = ""

    def watch(self, progress: Progress) -> None:
        if progress.compiling and self._unsaid:
            self._unsaid.pop()()
        if self.complaint:
            return
        if progress.seconds > self._timeout:
            self.complaint = f"It had not ended at the study's timeout of {self._timeout:g} s."
        elif self._memory_gb and time.monotonic() > self._next_check:
            self._next_check = time.monotonic() + _MEMORY_CHECK_SECONDS
            if _workers_memory_gb() > self._memory_gb:
                self.complaint = f"It passed the study's memory limit of {self._memory_gb:g} GB."
                kill_descendants(os.getpid())  # at once: a grace period could exhaust the machine
        if self.complaint:
            raise KeyboardInterrupt


def _workers_memory_gb() -> float:
    total = 0
    for worker in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total += worker.memory_info().rss
    return total / 2**30
