"""Where orders go: to processes on this machine, or to a Dask scheduler."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial

from ...data.errors import InputError, SolverError
from .order import Order
from .records import RunRecord
from .runner import Runners


@dataclass(frozen=True)
class Executor:
    submit: Callable[[Order], Future[RunRecord]]
    capacity: Callable[[], int]
    """How many orders to have under way."""
    collect: Callable[[Future[RunRecord]], RunRecord] = Future.result


@contextmanager
def on_this_machine(
    jobs: int, on_compiling: Callable[[], object] | None = None
) -> Iterator[Executor]:
    runners, threads = Runners(on_compiling), ThreadPoolExecutor(jobs)
    try:
        # Spare orders keep the runners busy while a record is being written.
        yield Executor(lambda order: threads.submit(runners.execute, order), lambda: 2 * jobs)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        runners.close()


@contextmanager
def on_dask(address: str) -> Iterator[Executor]:
    """The scheduler gives the runs of a lost worker to another."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'pipebound[dask]'") from None

    def lost(cause: object) -> SolverError:
        return SolverError(f"Dask at {address} failed ({cause!r}); run the study again to resume")

    def capacity() -> int:
        try:
            return 2 * max(int(sum(client.nthreads().values())), 1)
        except Exception as error:
            raise lost(error) from None

    def collect(future: Future[RunRecord]) -> RunRecord:
        try:
            return future.result()
        except KilledWorker:
            return RunRecord("failed", "Every Dask worker that took this run died.")
        except Exception as error:
            raise lost(error) from None

    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        submit = client.get_executor(pure=False).submit
        yield Executor(partial(submit, _execute_remotely), capacity, collect)


def _execute_remotely(order: Order) -> RunRecord:
    return _runners_of_this_worker().execute(order)


@cache
def _runners_of_this_worker() -> Runners:
    return Runners()
