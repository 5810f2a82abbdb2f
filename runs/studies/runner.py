"""Processes that carry out orders, one at a time each.

`solve` already shields its caller from the method. A runner also moves the clock and the EPANET
check out of the study's process, so that runs side by side do not wait for each other.
"""

from __future__ import annotations

import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress

from ..process.job import read_messages, write_message
from ..process.tree import kill_descendants
from .order import Order, carry_out
from .records import RunRecord


class Runners:
    """Starts a runner whenever none is free. Any number of threads may call `execute`."""

    def __init__(self) -> None:
        self._free: list[_Runner] = []
        self._all: set[_Runner] = set()
        self._lock = threading.Lock()
        self._closed = False

    def execute(self, order: Order) -> RunRecord:
        with self._lock:
            if self._closed:
                raise RuntimeError("the study has ended")
            runner = self._free.pop() if self._free else _Runner()
            self._all.add(runner)
        record = runner.ask(order)
        if record is not None and record.outcome != "failed":
            self._free.append(runner)
            return record
        # Whatever a failed method has left in its process must not reach the next run.
        self._all.discard(runner)
        code = runner.end()
        return record or RunRecord("failed", f"The run's process ended with status {code}.")

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for runner in list(self._all):
            runner.end()


class _Runner:
    def __init__(self) -> None:
        paths = os.pathsep.join(path or os.curdir for path in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            # Out of Ctrl-C's reach, or a run that it cut short would be recorded as done.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def ask(self, order: Order) -> RunRecord | None:
        """None if the process dies first."""
        assert self._process.stdin is not None and self._process.stdout is not None
        with suppress(OSError, ValueError):
            write_message(self._process.stdin, (order,))
        record: RunRecord | None = next(read_messages(self._process.stdout), (None,))[0]
        return record

    def end(self) -> int:
        if self._process.poll() is None:
            kill_descendants(self._process.pid)
            self._process.kill()
        with suppress(OSError), self._process:  # closes the pipes
            pass
        return self._process.wait()


def main() -> None:
    """The runner's side. It ends, in mid-run if need be, as soon as the study is gone."""
    inbox, outbox = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a user's module may print when it is imported
    orders: queue.SimpleQueue[Order] = queue.SimpleQueue()

    def listen() -> None:
        try:
            for (order,) in read_messages(inbox):
                orders.put(order)
        finally:
            os._exit(0)  # its worker follows, for the same reason

    threading.Thread(target=listen, daemon=True).start()
    while True:
        write_message(outbox, (carry_out(orders.get()),))
