"""Run a job in workers, keep the record of their findings, and hold the time limit."""

from __future__ import annotations

import math
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...data.lazy import Lazy
from ...data.problems.base import Solution
from ...data.results.file import TracePoint
from ...data.results.run import relative_gap
from ..methods import Method
from .job import Job, Message
from .rehearsal import rehearse
from .worker import Worker

_POLL_SECONDS = 0.1
_KEPT_SOLUTIONS = 30


class Progress(NamedTuple):
    """A run's state, for a live display."""

    seconds: float
    evaluations: int
    objective: float | None
    bound: float | None
    compiling: bool


@dataclass
class Record:
    """What the workers reported. Nothing in it has been checked yet."""

    solutions: deque[Solution] = field(default_factory=lambda: deque(maxlen=_KEPT_SOLUTIONS))
    """The best one last."""
    objective: float = math.inf
    bound: float = -math.inf
    near_miss: Solution | None = None
    evaluations: int = 0
    trace: list[TracePoint] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] | None = None
    failures: list[str] = field(default_factory=list)
    interrupted: bool = False
    compile_seconds: float = 0.0

    def point(self, seconds: float) -> TracePoint:
        objective, bound = (x if math.isfinite(x) else None for x in (self.objective, self.bound))
        return TracePoint(seconds, self.evaluations, objective, bound)


@dataclass(frozen=True)
class _Pickled:
    """A function on its way from one worker to another. To open it here would import its module."""

    pickled: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.pickled,)

    def __call__(self, *arguments: Any, **options: Any) -> None:
        pickle.loads(self.pickled)(*arguments, **options)


class Supervisor:
    """One job, and the peers that its method launches. `began` is on `time.perf_counter`."""

    def __init__(
        self, job: Job, record: Record, began: float, progress: Callable[[Progress], None] | None
    ) -> None:
        self._job, self._record, self._began, self._progress = job, record, began, progress
        self._inbox: queue.SimpleQueue[tuple[Worker, Message]] = queue.SimpleQueue()
        self._busy: list[Worker] = []
        self._lead: Worker | None = None
        self._evaluations: dict[Worker, int] = {}
        self._paused: dict[Worker, bool] = {}
        """The workers that stop the clock, and whether each compiles or only loads a kernel."""
        self._rehearsals: list[Worker | None] = []
        self._paused_at = 0.0
        self._kill_at = job.time_limit + min(0.4 + 0.03 * job.time_limit, 5.0)

    @property
    def seconds(self) -> float:
        """Wall time, less compilation."""
        now = self._paused_at if self._paused else time.perf_counter()
        return now - self._began - self._record.compile_seconds

    def run(self) -> None:
        try:
            self._lead = self._start(self._job)
            while self._busy and self.seconds < self._kill_at:
                try:
                    self._poll()
                except KeyboardInterrupt:
                    if self._record.interrupted or self._paused:
                        self._kill_at = -math.inf
                    self._record.interrupted = True
                    self._stop(grace=1.0)
        finally:
            for worker in self._busy:
                worker.kill()
                self._set_paused(worker, False)
            for worker in filter(None, self._rehearsals):
                worker.kill()
        while not self._inbox.empty():  # what arrived just before the end still counts
            worker, (event, _, *values) = self._inbox.get()
            if event in ("solution", "bound", "note", "detail"):
                self._handle(worker, event, values)

    def _start(self, job: Job) -> Worker:
        worker = Worker.hire(self._inbox)
        self._busy.append(worker)
        record = self._record
        news: list[Message] = [("bound", record.bound)]
        if record.solutions:
            news.append(("solution", record.solutions[-1], record.objective))
        worker.assign(replace(job, time_limit=job.time_limit - self.seconds), news)
        return worker

    def _poll(self) -> None:
        try:
            worker, (event, evaluations, *values) = self._inbox.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            pass
        else:
            if (more := evaluations - self._evaluations.get(worker, 0)) > 0:
                self._record.evaluations += more
                self._evaluations[worker] = evaluations
            if worker in self._busy:
                self._handle(worker, event, values)
        if self._progress:
            self._progress(Progress(*self._record.point(self.seconds), any(self._paused.values())))

    def _handle(self, worker: Worker, event: str, values: list[Any]) -> None:
        record = self._record
        match event, values:
            case "solution", [solution, objective] if objective < record.objective:
                record.solutions.append(solution)
                record.objective = objective
                self._share(worker, event, values)
            case "bound", [bound] if bound > record.bound:
                record.bound = bound
                self._share(worker, event, values)
            case "near_miss", [solution]:
                record.near_miss = solution
            case "note", [text] if text not in record.notes:
                record.notes.append(text)
            case "detail", [key, value]:
                record.details[key] = value
            case "options", [options] if worker is self._lead and record.options is None:
                record.options = options
            case "paused", [paused]:
                self._set_paused(worker, paused)
            case "compiling", [] if worker in self._paused:
                self._paused[worker] = True
                if len(self._busy) < self._job.threads and not self._rehearsals:
                    self._rehearsals.append(rehearse(self._job))
            case "launch", [pickled, options]:
                method = Method(self._job.kind.name, self._job.method.name, _Pickled(pickled), "")
                seed = self._job.seed + 1_000_003 * len(self._busy)
                self._start(
                    replace(self._job, method=method, options=options, seed=seed, threads=1)
                )
            case "refused", [error] if worker is self._lead:
                raise error
            case "refused", [error]:
                record.notes.append(f"Part of the method did not apply: {error}")
            case (("failed" | "died"), [cause, log]):
                record.failures.append(f"The method failed: {cause}")
                record.notes.append(record.failures[-1])
                record.details["error"] = log
        if event in ("ended", "died"):
            self._set_paused(worker, False)
            self._busy.remove(worker)
            self._evaluations.pop(worker, None)
            if worker is self._lead:
                self._lead = None
            if event == "ended":
                worker.release()

    def _share(self, finder: Worker, event: str, values: list[Any]) -> None:
        record = self._record
        record.trace.append(record.point(self.seconds))
        for worker in self._busy:
            if worker is not finder:
                worker.send(event, *values)
        settled = relative_gap(record.objective, record.bound) <= self._job.gap
        if len(self._busy) > 1 and (settled or record.bound == math.inf):
            self._stop(grace=0.5)

    def _stop(self, grace: float) -> None:
        self._kill_at = min(self._kill_at, self.seconds + grace)
        for worker in self._busy:
            worker.send("stop")

    def _set_paused(self, worker: Worker, paused: bool) -> None:
        now = time.perf_counter()
        if self._paused:
            self._record.compile_seconds += now - self._paused_at
        self._paused_at = now
        if paused:
            self._paused[worker] = False
        else:
            self._paused.pop(worker, None)


def preload(method: Method) -> None:
    """Have a worker import `method` now, so that the next run's time is the method's alone."""
    inbox: queue.SimpleQueue[tuple[Worker, Message]] = queue.SimpleQueue()
    worker = Worker.hire(inbox)
    worker.send("import", method.target if method.built_in else Lazy("runs.solve:solve"))
    while (event := inbox.get()[1][0]) not in ("ended", "died"):
        pass
    if event == "ended":
        worker.release()
