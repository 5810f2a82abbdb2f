"""The worker's side: run jobs one after another and report each finding at once."""

from __future__ import annotations

import gc
import importlib
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle

from ...data.errors import InputError, PipeboundError, UnsupportedError
from ...data.lazy import Lazy, when_imported
from ...data.problems.base import Solution
from ...data.problems.kinds import is_built_in, register_kind
from ...data.processes import Message, Parent
from ...data.results.run import Run
from ...hydraulics.check import judge
from ..options import resolve_options
from .job import Job

_TICK_SECONDS = 0.2
_COMPILE = "numba:compile"


class _ReportingRun(Run[Any]):
    """A run whose findings go to the parent, and which hears of its peers' findings."""

    def __init__(self, job: Job, send: Callable[..., None]) -> None:
        super().__init__(
            partial(judge, job.problem),
            time_limit=job.time_limit,
            max_evaluations=job.max_evaluations,
            gap=job.gap,
            seed=job.seed,
            start=job.start,
            threads=job.threads,
        )
        self._send = send
        self._repeatable = job.max_evaluations is not None
        self._last_tick = 0.0
        self._lock = threading.RLock()

    def publish(self, event: str, *values: Any) -> None:
        self._send(event, self.evaluations, *values)

    def count(self, evaluations: int = 1) -> None:
        super().count(int(evaluations))
        if self.seconds > self._last_tick + _TICK_SECONDS:
            self._last_tick = self.seconds
            self.publish("tick")

    def offer(self, solution: Solution, objective: float) -> bool:
        with self._lock:
            return super().offer(solution, objective)

    def launch(self, method: Callable[..., None], **options: Any) -> bool:
        if self.threads < 2 or self._repeatable:
            return False
        self.threads -= 1
        self.publish("launch", cloudpickle.dumps(method), options)
        return True

    def hear(self, event: str, *values: Any) -> None:
        with self._lock:
            if event == "stop":
                self.interrupted = True
            elif event == "bound":
                self.bound = max(self.bound, values[0])
            elif event == "solution" and values[1] < self.objective:
                self.best, self.objective = values


class _Child:
    """The job loop. It stops the run's clock while Numba compiles."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._run: _ReportingRun | None = None
        self._news: list[Message] = []
        """What was heard for a job that has not begun."""
        self._hearing = threading.Lock()
        self._pauses: list[float] = []
        self._preloaded = False
        self._connected = threading.Event()

    def serve(self) -> None:
        self._follow(_COMPILE)
        self.send = Parent(self.hear).send
        self._connected.set()
        while True:
            self._jobs.get()()

    def hear(self, name: str, *values: Any) -> None:
        self._connected.wait()
        with self._hearing:
            if name == "job":
                *order, self._news = values
                self._jobs.put(partial(self._accept, *order))
            elif name == "prepare":
                self._jobs.put(partial(_prepare, *values))
            elif name == "import":
                self._jobs.put(partial(self._attempt, partial(self._preload, *values)))
            elif self._run is not None:
                self._run.hear(name, *values)
            else:
                self._news.append((name, *values))

    def _follow(self, kind: str) -> None:
        """Listen to Numba, which only a method that needs it imports."""

        def register() -> None:
            from numba.core import event

            handlers = {"on_start": self._on_start, "on_end": self._on_end}
            event.register(kind, type("Listener", (event.Listener,), handlers)())

        when_imported("numba", register)

    def _preload(self, method: Lazy) -> None:
        """A study imports a method ahead to time it alone, so loading kernels stops the clock."""
        if not self._preloaded:
            self._preloaded = True
            self._follow("numba:compiler_lock")
        method.load()

    def _accept(self, pickled: bytes, sent: float, place: tuple[str, list[str]]) -> None:
        try:
            os.chdir(place[0])
            if sys.path != place[1]:  # the caller may have added to it since this worker started
                sys.path[:] = place[1]
                importlib.invalidate_caches()
            job: Job = pickle.loads(pickled)
        except Exception as error:  # a user's method may need a module that is not to be found
            self.send("failed", 0, f"the job did not load: {error!r}", traceback.format_exc())
            self.send("ended", 0)
            return
        run = _ReportingRun(job, self.send)
        run.discount(min(sent - time.time(), 0))
        with self._hearing:
            self._run = run
            for message in self._news:
                run.hear(*message)
        self._attempt(partial(_execute, job, run), run)

    def _attempt(self, work: Callable[[], object], run: _ReportingRun | None = None) -> None:
        report = run.publish if run else lambda name, *values: self.send(name, 0, *values)
        try:
            work()
        except (InputError, UnsupportedError) as error:
            report("refused", error)
        except Exception as error:
            cause = str(error) if isinstance(error, PipeboundError) else repr(error)
            report("failed", cause, traceback.format_exc())
        self._run = None
        report("ended")

    def _on_start(self, event: Any) -> None:
        self._pauses.append(time.perf_counter())
        if self._run and len(self._pauses) == 1:
            self._run.publish("paused", True)
        if self._run and event.kind == _COMPILE:
            self._run.publish("compiling")

    def _on_end(self, _: object) -> None:
        began = self._pauses.pop()
        if self._run and not self._pauses:
            self._run.discount(time.perf_counter() - began)
            self._run.publish("paused", False)


def _prepare(method: Lazy) -> None:
    """The imports that a job will need. If they fail, they fail again then, and are reported."""
    with suppress(Exception):
        method.load()


def _execute(job: Job, run: _ReportingRun) -> None:
    if not is_built_in(job.kind.name):
        register_kind(job.kind)
    function = job.method.load()
    options = resolve_options(function, job.options)
    run.publish("options", options)
    if not gc.isenabled():  # a worker starts so, since imports leave little to collect
        gc.freeze()
        gc.enable()
    function(job.problem, run, **options)


def main() -> None:
    _Child().serve()
