"""The EPANET 2.2 library that WNTR ships, through ctypes, in the file's own units."""

from __future__ import annotations

import ctypes
import os
import re
import sys
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..arrays import Floats, Ints
from ..errors import HydraulicError, InputError
from ..folders import scratch_file
from .document import Document, Row
from .engine_input import Aliases, engine_input
from .library import library as library
from .library import wntr_folder as wntr_folder


class Node(IntEnum):
    ELEVATION = 0
    PATTERN = 2
    EMITTER = 3
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    TANK_DIAMETER = 17
    VOLUME_CURVE = 19
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    CAN_OVERFLOW = 26


class Link(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    HEAD_LOSS = 10
    SETTING = 12
    SPEED_PATTERN = 15
    STATE = 16
    POWER = 18
    HEAD_CURVE = 19


class Status(IntEnum):
    """Values of `Link.STATE`. Those below `CLOSED` mean closed by the hydraulics for now."""

    CLOSED = 2
    OPEN = 3
    ACTIVE = 4


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEAD_ERROR = 5
    FLOW_CHANGE = 6
    FRICTION = 7
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    DAMPING_LIMIT = 17


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    START_CLOCK = 10


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


FIRST_ERROR = 101
"""Lower return codes are warnings."""
_PARSER = threading.Lock()
"""EPANET's parser keeps its place with `strtok`, which all threads share."""
if sys.platform != "win32":
    os.register_at_fork(
        before=_PARSER.acquire, after_in_parent=_PARSER.release, after_in_child=_PARSER.release
    )


class Toolkit:
    """One open EPANET project. Its indices start at 1."""

    def __init__(self, document: Document, name: str) -> None:
        """Open a mended document, which is changed on the way."""
        rows, self.anchors, self._aliases = engine_input(document, name)
        self.library = library()
        self.handle = ctypes.c_void_p()
        text = "\n".join(row.text for row in rows) + "\n"
        with scratch_file(text.encode()) as source, _PARSER:
            self.library.EN_createproject(ctypes.byref(self.handle))
            paths = _c_path(source), _c_path(os.devnull), b""
            if (code := self.library.EN_open(self.handle, *paths)) >= FIRST_ERROR:
                # Only the report says which line is wrong, and closing flushes it.
                self.library.EN_close(self.handle)
                with scratch_file() as report:
                    self.library.EN_open(self.handle, paths[0], _c_path(report), b"")
                    self.library.EN_close(self.handle)
                    complaints = report.read_text("utf-8", "replace")
                self.library.EN_deleteproject(self.handle)
                raise _input_error(name, complaints, rows, self._aliases, code)
        self.close = weakref.finalize(self, _release, self.library, self.handle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, function: str, *arguments: Any) -> int:
        """Call `EN_<function>`. An error raises; a warning's code is returned.

        An identifier is passed in UTF-8, whatever the file's encoding.
        """
        if not self.close.alive:
            raise HydraulicError("this EPANET project is closed")
        if aliases := self._aliases.by_name:
            arguments = tuple(aliases.get(a, a) if isinstance(a, bytes) else a for a in arguments)
        converted = (ctypes.c_double(a) if isinstance(a, float) else a for a in arguments)
        code: int = getattr(self.library, f"EN_{function}")(self.handle, *converted)
        if code >= FIRST_ERROR:
            raise HydraulicError(f"EPANET: {_message(code)}")
        return code

    def number(self, function: str, *arguments: Any) -> float:
        value = ctypes.c_double()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def integer(self, function: str, *arguments: Any) -> int:
        value = ctypes.c_int()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def seconds(self, function: str, *arguments: Any) -> int:
        value = ctypes.c_long()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def set_time(self, parameter: Time, seconds: int) -> None:
        self.call("settimeparam", parameter, ctypes.c_long(seconds))

    def node_index(self, name: str) -> int:
        return self.integer("getnodeindex", name.encode())

    def link_index(self, name: str) -> int:
        return self.integer("getlinkindex", name.encode())

    def name(self, function: str, index: int) -> str:
        buffer = ctypes.create_string_buffer(64)
        self.call(function, index, buffer)
        return self._aliases.restore(buffer.value.decode(errors="replace"))

    def names(self, function: str, indices: Iterable[int]) -> tuple[str, ...]:
        """`name` of many elements. As in `integers`, the indices must exist."""
        read, buffer = getattr(self.library, f"EN_{function}"), ctypes.create_string_buffer(64)
        words = [b"" if read(self.handle, i, buffer) else buffer.value for i in indices]
        text = self._aliases.restore(b"\n".join(words).decode(errors="replace"))
        return tuple(text.split("\n")) if words else ()

    def integers(self, function: str, indices: Iterable[int]) -> Ints:
        """`integer` of many elements, at a quarter of the cost."""
        read, value = getattr(self.library, f"EN_{function}"), ctypes.c_int()
        handle, target = self.handle, ctypes.byref(value)
        return np.array([-1 if read(handle, i, target) else value.value for i in indices], np.int64)

    def ends(self, links: Iterable[int]) -> Ints:
        """A row of the links' start nodes and one of their end nodes."""
        start, end = ctypes.c_int(), ctypes.c_int()
        read, targets = self.library.EN_getlinknodes, (ctypes.byref(start), ctypes.byref(end))
        pairs = [
            (0, 0) if read(self.handle, i, *targets) else (start.value, end.value) for i in links
        ]
        return np.array(pairs, dtype=np.int64).T.copy()

    def demands(self, junctions: Sequence[int]) -> tuple[Ints, Ints, Floats]:
        """For each demand category: its place among `junctions`, its pattern and its base."""
        counts = self.integers("getnumdemands", junctions)
        places = np.repeat(np.arange(len(counts)), counts)
        categories = np.arange(len(places)) - (np.cumsum(counts) - counts)[places] + 1
        pairs = list(zip(np.take(junctions, places).tolist(), categories.tolist(), strict=True))

        def each(read: Any, value: Any) -> list[Any]:
            handle, target = self.handle, ctypes.byref(value)
            return [0 if read(handle, node, at, target) else value.value for node, at in pairs]

        bases = np.array(each(self.library.EN_getbasedemand, ctypes.c_double()), dtype=float)
        patterns = np.zeros(len(places), dtype=np.int64)
        if self.integer("getcount", Count.PATTERNS):
            patterns[:] = each(self.library.EN_getdemandpattern, ctypes.c_int())
        return places, patterns, bases

    def values(self, parameter: Node | Link, indices: Iterable[int]) -> Floats:
        """One property of many nodes or links."""
        node = isinstance(parameter, Node)
        read = self.library.EN_getnodevalue if node else self.library.EN_getlinkvalue
        value, handle, code = ctypes.c_double(), self.handle, int(parameter)
        target = ctypes.byref(value)
        return np.array([np.nan if read(handle, i, code, target) else value.value for i in indices])


def _c_path(path: Path | str) -> bytes:
    """EPANET opens files with C's `fopen`, which on Windows takes the ANSI code page."""
    return str(path).encode("mbcs", "replace") if sys.platform == "win32" else os.fsencode(path)


def _release(engine: ctypes.CDLL, handle: ctypes.c_void_p) -> None:
    engine.EN_closeH(handle)
    engine.EN_deleteproject(handle)


def _message(code: int) -> str:
    buffer = ctypes.create_string_buffer(256)
    library().EN_geterror(code, buffer, 255)
    return buffer.value.decode(errors="replace").partition(": ")[2].replace(" %s", "")


def _input_error(
    name: str, report: str, rows: list[Row], aliases: Aliases, code: int
) -> InputError:
    """The first complaint in EPANET's report, with its line in the user's file."""
    complaint = re.search(r"Error \d+: (?:Error \d+: )?(.*)\n(.*)", report)
    if complaint is None:
        return InputError(f"{name}: {_message(code)}")
    cause, echo = " ".join(complaint[1].split()).rstrip(":"), complaint[2].split()
    matches = [row for row in _rows_meant(cause, rows) if row.text.split() == echo]
    if about := re.search(r"(tank node|pump|curve) (\S+)$", cause):
        section = f"[{about[1].split()[0].upper()}S]"
        matches = [row for row in _rows_meant(section, rows) if row.tokens[0] == about[2]]
    if not matches:
        return InputError(f"{name}: {aliases.restore(cause)}")
    row = matches[-1 if "duplicate" in cause else 0]
    quote = aliases.restore(" ".join(row.text.split()))[:80]
    return InputError(f"{row.place(name)}: {aliases.restore(cause)}: {quote}")


def _rows_meant(cause: str, rows: list[Row]) -> Iterator[Row]:
    """The rows of the section that a complaint names, or else all."""
    named, section = re.search(r"\[[A-Z]+\]", cause), ""
    for row in rows:
        if row.text.startswith("["):
            section = row.text
        elif named is None or section == named[0]:
            yield row
