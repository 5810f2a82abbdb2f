"""`run_study`: carry out whichever runs of a study its folder does not hold yet."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import cache, lru_cache
from os import PathLike
from pickle import PicklingError
from typing import TYPE_CHECKING, Any, NamedTuple

from ...data.errors import InputError
from ...data.problems.kinds import kinds
from ..methods import find_method, methods
from ..process.packing import pack
from .executors import Executor, on_dask, on_this_machine
from .folder import StudyFolder
from .maps import draw_maps
from .order import Order, pack_problem
from .plan import Plan, plan_study
from .records import PlannedRun, RunRecord
from .results import StudyResults
from .study_file import StudySource

if TYPE_CHECKING:
    from pandas import DataFrame


class StudyProgress(NamedTuple):
    """A run has ended, and its record is on disk."""

    run: PlannedRun
    record: RunRecord
    ended: int
    """With those of earlier sittings."""
    total: int


def run_study(
    study: StudySource,
    out: str | PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: Callable[[StudyProgress], None] | None = None,
    extend: Callable[[Any], object] | None = None,
    on_compiling: Callable[[], object] | None = None,
) -> DataFrame:
    """Run a study into the folder `out`, resuming it if it is there, and return its results.

    Args:
        study: A `.toml` file, a shipped study's name, or a mapping with a study file's keys.
        jobs: Runs side by side on this machine, each on one thread.
        scheduler: The address of a Dask scheduler, whose workers then take the runs.
        retry_failed: Redo the runs that are recorded as failed or skipped.
        progress: Called as each run ends.
        extend: Is given to every instance of a kind that takes one.
        on_compiling: Called, in another thread, when a run on this machine has to compile kernels.

    Raises:
        InputError: The study is wrong, or another one is running in `out`.
    """
    if type(jobs) is not int or jobs < 1:
        raise InputError(f"jobs must be a whole number, 1 or more, not {jobs}")
    if scheduler is not None and jobs != 1:
        raise InputError("give either jobs or a scheduler: Dask's workers set their own number")
    plan, folder = plan_study(study, extend), StudyFolder(out)
    total = len({run.key for run in plan.manifest.runs})
    executor = on_this_machine(jobs, on_compiling) if scheduler is None else on_dask(scheduler)
    with folder.claimed():
        records = folder.records(plan.manifest)
        pending = pending_runs(plan, records, retry_failed)
        with executor as place:
            folder.write_manifest(plan.manifest)
            for run in reversed(pending):  # followers first, so that none outlives its start
                folder.forget(run.key)
                records.pop(run.key, None)
            for run, record in _Dispatcher(plan, records, place).dispatch(pending):
                folder.write_record(run.key, record)
                records[run.key] = record
                if progress:
                    progress(StudyProgress(run, record, len(records), total))
        results = StudyResults(plan.manifest, records)
        draw_maps(results, plan.problems, folder)
    return results.frame()


def pending_runs(plan: Plan, records: dict[str, RunRecord], retry_failed: bool) -> list[PlannedRun]:
    """The runs without a record that stands, and those that follow them. Each key comes once."""
    pending: dict[str | None, PlannedRun] = {}
    for run in plan.manifest.runs:
        record = records.get(run.key)
        if record is None or run.start in pending or (retry_failed and record.outcome != "done"):
            pending.setdefault(run.key, run)
    return list(pending.values())


class _Dispatcher:
    """Hands out each run once the run that starts it is among `records`."""

    def __init__(self, plan: Plan, records: dict[str, RunRecord], executor: Executor) -> None:
        self._plan, self._records, self._executor = plan, records, executor
        self._pack_method = cache(_packed_method)
        self._pack_problem = lru_cache(4)(lambda name: pack_problem(plan.problems[name]))

    def dispatch(self, pending: list[PlannedRun]) -> Iterator[tuple[PlannedRun, RunRecord]]:
        """The caller adds each record to `records` before it asks for the next."""
        ready: deque[PlannedRun] = deque()
        followers: defaultdict[str, list[PlannedRun]] = defaultdict(list)
        for run in pending:
            if run.start is None or run.start in self._records:
                ready.append(run)
            else:
                followers[run.start].append(run)
        under_way: dict[Future[RunRecord], PlannedRun] = {}
        while ready or under_way:
            for _ in range(min(len(ready), self._executor.capacity() - len(under_way))):
                run = ready.popleft()
                under_way[self._submit(run)] = run
            # Waking now and then lets Ctrl-C through on Windows, and notices new Dask workers.
            for future in wait(under_way, timeout=1, return_when=FIRST_COMPLETED).done:
                run = under_way.pop(future)
                yield run, self._executor.collect(future)
                ready.extendleft(reversed(followers.pop(run.key, [])))

    def _submit(self, run: PlannedRun) -> Future[RunRecord]:
        method, study = self._plan.method(run), self._plan.study
        start = None if run.start is None else self._records[run.start]
        solution = start.result.solution if start and start.result else None
        if method is None:
            able = [k for k in kinds() if any(m.name == run.method for m in methods(k))]
            return _settled(RunRecord("skipped", f"It solves only {' and '.join(able)} problems."))
        if start and start.outcome == "skipped":
            return _settled(RunRecord("skipped", "Its start was skipped."))
        if start and solution is None:
            return _settled(RunRecord("failed", "Its start found no solution."))
        order = Order(
            run=run,
            problem=self._pack_problem(run.instance),
            method=self._pack_method(method.problem, method.name),
            start=solution,
            timeout=study.timeout,
            memory_limit_gb=study.memory_limit_gb,
        )
        return self._executor.submit(order)


def _packed_method(kind: str, name: str) -> bytes:
    method = find_method(kind, name)
    try:
        return pack(method, method.target)
    except (TypeError, PicklingError) as error:
        raise InputError(f"the method '{name}' cannot go to a worker: {error}") from None


def _settled(record: RunRecord) -> Future[RunRecord]:
    future: Future[RunRecord] = Future()
    future.set_result(record)
    return future
