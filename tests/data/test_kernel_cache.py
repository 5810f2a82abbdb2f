"""Cached kernels after an edit or an upgrade, side by side, and in a folder that is read-only."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from numba import njit
from .parts import FACTOR, make, shift

@njit(cache=True)
def kernel(pair):
    return FACTOR * shift(pair.first)
"""
PARTS = """
from typing import NamedTuple
from numba.extending import register_jitable
from .constants import FACTOR

class Pair(NamedTuple):
    first: float

def make():
    return Pair(1.0)

@register_jitable
def shift(value):
    return value + 1
"""
PROGRAM = """
import os, sys, importlib, pipebound
pipebound.__path__.append(".")
if sys.argv[1:]:  # root may write anywhere, so the folder has to pretend
    access = os.access
    os.access = lambda path, mode: "__pycache__" not in str(path) and access(path, mode)

def call():
    for name in [name for name in sys.modules if name.startswith("pipebound.own")]:
        del sys.modules[name]
    from pipebound.data.kernel_cache import source_key
    source_key.cache_clear()
    own = importlib.import_module("pipebound.own.kernel")
    print(own.kernel(own.make()), "compiled" if own.kernel.stats.cache_misses else "loaded")

def edit(file, old, new):
    text = open(file).read()
    open(file, "w").write(text.replace(old, new))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "own").mkdir()
    for name, text in {"kernel": KERNEL, "parts": PARTS, "constants": "FACTOR = 2"}.items():
        (tmp_path / "own" / f"{name}.py").write_text(text)

    def begin(script, *arguments, cache=""):
        command = [sys.executable, "-B", "-c", PROGRAM + script, *arguments]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
        )

    return begin


def lines(process):
    return process.communicate()[0].splitlines()


def test_a_change_in_another_file_compiles_anew(start):
    script = """
call(); call()
edit("own/parts.py", "value + 1", "value + 2"); call()
edit("own/constants.py", "2", "10"); call()
edit("own/parts.py", "Pair", "Couple"); call()
"""
    expected = ["4.0 compiled", "4.0 loaded", "6.0 compiled", "30.0 compiled", "30.0 compiled"]
    assert lines(start(script)) == expected


def test_one_process_compiles_for_all_and_a_read_only_cache_still_serves(start, tmp_path):
    both = [start("call()") for _ in range(2)]
    assert sorted(map(lines, both)) == [["4.0 compiled"], ["4.0 loaded"]]
    assert lines(start("call()", "read-only", cache=str(tmp_path / "other"))) == ["4.0 loaded"]


def test_a_cached_kernel_runs_without_numbas_library_of_functions(start):
    script = "call(); print('numba.np.arraymath' in sys.modules)"
    assert lines(start(script)) == ["4.0 compiled", "True"]
    assert lines(start(script)) == ["4.0 loaded", "False"]


def test_others_can_call_a_step_that_has_no_machine_code_of_its_own(start):
    script = """
call()
import numba
from pipebound.own.kernel import kernel, make, shift
print(numba.njit(lambda pair: shift(pair.first) + kernel(pair))(make()))
"""
    assert lines(start(script)) == ["4.0 compiled", "6.0"]
