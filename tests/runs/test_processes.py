"""On Windows, a thread that waits on piped standard input stalls the first import of SciPy."""

import os
import pickle
import shlex
from contextlib import closing
from types import SimpleNamespace

import cloudpickle

from pipebound.data.processes import Process
from pipebound.runs.process.packing import pack
from pipebound.runs.studies.runner import Runners

_CHILD = """
import os
from pipebound.data.processes import Parent
parent = Parent()
print("noise", flush=True)
parent.send(*parent.messages.get(), os.read(0, 9))
raise SystemExit(3)
"""


def test_messages_do_not_pass_through_the_standard_streams():
    process = Process("-c", _CHILD, verbose=False)
    process.send("echo")
    assert process.receive(60) == ("echo", b"")
    event, cause, log = process.receive(60)
    assert (event, cause, log.strip()) == ("died", "its process ended with exit status 3", "noise")


def test_a_study_runner_has_no_pipe_on_standard_input():
    def look():
        raise ValueError(os.path.samestat(os.fstat(0), os.stat(os.devnull)))  # noqa: PTH116

    class Problem:
        def __reduce__(self):
            return look, ()

    pickled = cloudpickle.dumps(Problem())
    order = SimpleNamespace(run=None, problem=pickled, method=pickled)
    with closing(Runners()) as runners:
        assert runners.execute(order).reason == "ValueError: True"


def test_a_function_from_the_standard_library_is_packed_by_name():
    assert pickle.loads(pack(shlex.join, shlex.join)) is shlex.join
