"""Processes that carry out orders, one at a time each.

`solve` already shields its caller from the method. A runner also moves the clock and the EPANET
check out of the study's process, so that runs side by side do not wait for each other.
"""

from __future__ import annotations

import threading
from collections.abc import Callable

from ...data.processes import Parent, Process
from .order import Order, carry_out
from .records import RunRecord

_MAIN = f"from {__name__} import main; main()"


class Runners:
    """Starts a runner whenever none is free. Any number of threads may call `execute`."""

    def __init__(self, on_compiling: Callable[[], object] | None = None) -> None:
        self._on_compiling = on_compiling
        self._free: list[Process] = []
        self._all: set[Process] = set()
        self._lock = threading.Lock()
        self._closed = False

    def execute(self, order: Order) -> RunRecord:
        with self._lock:
            if self._closed:
                raise RuntimeError("the study has ended")
            runner = self._free.pop() if self._free else Process("-c", _MAIN, verbose=True)
            self._all.add(runner)
        runner.send(order)
        while (message := runner.receive())[0] == "compiling":
            if self._on_compiling:
                self._on_compiling()
        event, answer, *_ = message
        record: RunRecord = (
            answer if event == "record" else RunRecord("failed", f"The run failed: {answer}.")
        )
        if record.outcome == "failed":
            # Whatever a failed method has left in its process must not reach the next run.
            self._all.discard(runner)
            runner.kill()
        else:
            self._free.append(runner)
        return record

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for runner in list(self._all):
            runner.kill()


def main() -> None:
    """The runner's side. It ends, in mid-run if need be, as soon as the study is gone."""
    parent = Parent()
    while True:
        (order,) = parent.messages.get()
        parent.send("record", carry_out(order, lambda: parent.send("compiling")))
