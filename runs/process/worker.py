"""The caller's handle on a worker process. Idle workers are kept, with their imports done."""

from __future__ import annotations

import atexit
import os
import queue
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import Any

from .job import Message, read_messages, write_message
from .tree import kill_descendants

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "RAYON")
_idle: list[Worker] = []


class Worker:
    """A fresh interpreter, never a fork. It posts `(worker, message)` pairs to `inbox`."""

    def __init__(self) -> None:
        environment = os.environ | {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
        environment["PYTHONPATH"] = os.pathsep.join(path or os.curdir for path in sys.path)
        self.inbox: queue.SimpleQueue[tuple[Worker, Message]] = queue.SimpleQueue()
        self._owner = os.getpid()
        self._outbox: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        # Set PIPEBOUND_VERBOSE to see what solvers and methods print.
        self._log = None if os.environ.get("PIPEBOUND_VERBOSE") else tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__package__}.child import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment,
            # Ctrl-C is for the caller, which then stops its workers in good order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        for loop in (self._receive, self._transmit):
            threading.Thread(target=loop, daemon=True).start()

    @staticmethod
    def hire(inbox: queue.SimpleQueue[tuple[Worker, Message]]) -> Worker:
        """An idle worker or a new one, reporting to `inbox`."""
        while True:
            try:
                worker = _idle.pop()
            except IndexError:
                worker = Worker()
                break
            if worker._owner == os.getpid() and worker._process.poll() is None:
                break
        worker.inbox = inbox
        return worker

    def release(self) -> None:
        """Keep a worker that has ended its job for the next one."""
        _idle.append(self)

    def send(self, *message: Any) -> None:
        """Never blocks, even if the worker does not read."""
        self._outbox.put(message)

    def kill(self) -> None:
        if self._owner == os.getpid() and self._process.poll() is None:
            kill_descendants(self._process.pid)
            self._process.kill()
            self._process.wait()

    def _transmit(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as stream:
            while (message := self._outbox.get()) is not None:
                write_message(stream, message)

    def _receive(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            for message in read_messages(stream):
                self.inbox.put((self, message))
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)
        self.kill()  # if it still lives, it has sent something unreadable
        code, last_words = self._process.wait(), ""
        self._outbox.put(None)
        if self._log is not None:
            with self._log as log:
                log.seek(max(log.seek(0, os.SEEK_END) - 2000, 0))
                last_words = log.read().decode(errors="replace")
        cause = f"signal {-code}" if code < 0 else f"exit status {code}"
        self.inbox.put((self, ("died", 0, f"its process ended with {cause}", last_words)))


@atexit.register
def dismiss_idle_workers() -> None:
    """End the workers that wait for a job, and so free their memory."""
    while _idle:
        _idle.pop().kill()
